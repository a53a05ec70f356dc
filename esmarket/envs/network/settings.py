"""From an environment's keywords on a case to its batteries and their descriptions."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from esmarket.battery.fleet import DEFAULT_BATTERY, Fleet, Site
from esmarket.battery.fleet_file import as_fleet
from esmarket.core.checks import keywords_of
from esmarket.core.errors import SettingError
from esmarket.data import Case
from esmarket.data.frames import DAY_NS
from esmarket.envs.energy_base import EnergyMarket
from esmarket.envs.network.planned import sustain_from_plan
from esmarket.markets.network.reserves import SPINNING
from esmarket.markets.network.rules import ClearingRules
from esmarket.markets.network.system import System
from esmarket.markets.trading.rules import TradingRules

#: What the operator's own batteries do about reserve is set by the environment's `reserve`.
CLEARING_KEYS = [key for key in keywords_of(ClearingRules) if not key.startswith("storage_")]
#: The price-takers' keywords that mean nothing on a case.
RECORDED_KEYS = ("prices", "signal", "rules", "forfeit_below", "cycle_signal")


def fleet_for(case: Case, fleet: Any, battery: Any, bus: Any) -> Fleet:
    """The fleet, or else the one battery, by default at the bus with the most load."""
    if fleet is None:
        load_mw = case.loads.groupby("bus", sort=False)["mw"].sum()
        usual = load_mw.idxmax() if len(load_mw) else case.buses.index[0]
        battery = DEFAULT_BATTERY if battery is None else battery
        return Fleet([Site(usual if bus is None else bus, battery)])
    if battery is not None or bus is not None:
        raise SettingError("A fleet has its own batteries and buses. Leave out battery and bus.")
    if not len(fleet := as_fleet(fleet)):
        if fleet.planned is not None and not (fleet.planned.sites or fleet.planned.missing):
            raise SettingError(
                "The plan built no storage, so there is nothing to run. Plan again with cheaper "
                "storage or a lower required return."
            )
        raise SettingError("The fleet has no batteries, so there is nothing to run. Add one.")
    checked: Fleet = fleet
    return checked


def check_products(settings: Mapping[str, Any], system: System) -> None:
    """Refuse what a fleet cannot sell on a network, or on this one."""
    if recorded := [key for key in RECORDED_KEYS if settings.get(key) is not None]:
        raise SettingError(f"{recorded[0]} is for recorded markets, not for a case. Leave it out.")
    if settings.get("settlement") == "hourly":
        raise SettingError(
            "On a case each interval is settled at its own price, since a battery could raise an "
            "hour's mean with one interval and be paid it in all. Leave out settlement."
        )
    if TradingRules(products=settings.get("products", ())).regulation:
        raise SettingError(
            "On a case, batteries sell energy and reserve, but no regulation. Take it out of "
            "products, or run on prices that the case has cleared."
        )
    # What a co-optimisation chooses to hold is bought day-ahead alone.
    in_real_time = system.requirements.table["product"][~system.requirements.chosen]
    if _sells_reserve(settings) and SPINNING not in set(in_real_time):
        raise SettingError(
            f"No spinning reserve is bought on {system.case.name} in real time. Add a requirement "
            "with case.with_reserves(spinning_share=0.03), or sell energy alone."
        )


def _sells_reserve(settings: Mapping[str, Any]) -> bool:
    listed = TradingRules(products=settings.get("products", ())).reserve
    return listed or bool(settings.get("reserve"))


def price_takers(
    kind: type[EnergyMarket], system: System, settings: Mapping[str, Any]
) -> list[Any]:
    """Each battery in the same market on placeholder prices.

    Those check the settings and describe the spaces, so both are as they are on recorded prices.
    """
    timeline = system.periods if kind.market == "day-ahead" else system.intervals
    rows = np.arange(3 * DAY_NS // timeline.step_ns)
    columns = {"day_ahead": 1.0 * (rows * timeline.step_ns // system.periods.step_ns)}
    if kind.market != "day-ahead":
        finer = ["real_time"] + ["reserve"] * _sells_reserve(settings)
        columns |= dict.fromkeys(finer, 1.0 * rows)
    first = timeline.day_starts[1]
    prices = pd.DataFrame(columns, timeline.stamps(first + rows))
    if _sells_reserve(settings):
        settings = {**sustain_from_plan(system.fleet), **settings}
    make: Any = kind
    return [
        make(**{**settings, "prices": prices, "battery": site.battery, "episode_days": 1})
        for site in system.fleet
    ]

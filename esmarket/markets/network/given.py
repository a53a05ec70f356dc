"""What a caller gives a clearing, checked and put in arrays: its days, bids and commitment."""

import datetime as dt
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from esmarket.core.arrays import Flags, Floats, one_for_each
from esmarket.core.checks import known_keys, number, whole_number
from esmarket.core.clock import calendar_day
from esmarket.core.errors import DataError, SettingError, blaming
from esmarket.data.cases.profiles import GIVE_PROFILES
from esmarket.markets.network.system import System
from esmarket.markets.trading.orders import EnergyBid, fill_curve_of, new_orders, self_schedule

Day: TypeAlias = str | dt.date | None
#: For each battery that does not leave itself to the operator, MW or a curve for each period.
Bids: TypeAlias = Mapping[str, Any] | pd.DataFrame | None


def horizons_for(system: System, date: Day, days: int | None) -> list[range]:
    """The periods of each clearing."""
    case, periods = system.case, system.periods
    if date is None and days is None and (case.one_horizon or case.forecast is None):
        return [range(periods.length)]
    if case.forecast is None:
        raise SettingError(f"{case.name} is a snapshot, which has no dates. {GIVE_PROFILES}")
    count = whole_number("days", 1 if days is None else days, at_least=1)
    begins, ends = periods.first_day, periods.stamp(periods.length - 1).date()
    first = 0 if date is None else (calendar_day("date", date) - begins).days
    if first < 0 or first + count - 1 > (ends - begins).days:
        wanted = f"{count:,} days from {date or begins}" if count > 1 else date
        raise DataError(
            f"{case.name} runs from {begins} to {ends}, so it lacks {wanted}. Choose within that."
        )
    return [system.periods_of(day) for day in range(first, first + count)]


def orders_for(system: System, bids: Bids, periods: range) -> tuple[int, dict[str, Floats]]:
    """The most segments that any curve has, and each bidder's orders."""
    if not isinstance(bids, Mapping | pd.DataFrame | None):
        raise SettingError(f"bids must map batteries' names to their bids, not {bids!r:.80}.")
    if bids is None:
        return 1, {}
    known_keys("battery", bids.keys(), system.fleet.names)
    times = system.periods.stamps(periods)
    listed = {name: _for_each_period(name, own, times) for name, own in bids.items()}
    curves = [bid for own in listed.values() for bid in own if isinstance(bid, EnergyBid)]
    sides = (side for bid in curves for side in (bid.charge_mw, bid.discharge_mw))
    segments = max([1, *map(len, sides)])
    orders = {name: new_orders(len(periods), segments) for name in listed}
    for name, own in listed.items():
        for order, bid in zip(orders[name], own, strict=True):
            if isinstance(bid, EnergyBid):
                fill_curve_of(order, bid)
            else:
                with blaming(f"The bids of {name!r}"):
                    self_schedule(order, number("A self-schedule's MW", bid))
    return segments, orders


def _for_each_period(name: str, given: Any, times: pd.DatetimeIndex) -> list[Any]:
    listed = one_for_each(given, len(times))
    _check_times(f"The bids of {name!r}", len(listed), getattr(given, "index", None), times)
    return listed


def _check_times(what: str, count: int, index: Any, times: pd.DatetimeIndex) -> None:
    dated = isinstance(index, pd.DatetimeIndex) and count > 0
    if count != len(times) or (dated and (index.tz is None or (index != times).any())):
        raise SettingError(
            f"{what} must have an entry for each of the {len(times):,} periods from {times[0]}, "
            f"not {count:,}{f' from {index[0]}' if dated else ''}."
        )


def commitment_for(system: System, given: Any, periods: range) -> Flags:
    """A user's commitment by period and unit. Units that always run may be left out."""
    units, rules = system.units, system.rules
    if not rules.commits or rules.look_ahead_hours:
        raise SettingError(
            "keep_commitment needs a commitment other than 'none', and no look_ahead_hours."
        )
    if not isinstance(given, pd.DataFrame) or not given.isin([0, 1]).all(axis=None):
        raise SettingError(
            "keep_commitment must be a frame of true and false, by period and generator."
        )
    if given.columns.has_duplicates:
        twice = given.columns[given.columns.duplicated()][0]
        raise SettingError(f"keep_commitment has {twice!r} twice. Keep one column.")
    known_keys("generator", given.columns, units.names)
    _check_times("keep_commitment", len(given), given.index, system.periods.stamps(periods))
    on = given.astype(float).reindex(columns=units.names).to_numpy()
    if (wrong := np.where(units.switched, np.isnan(on[0]), (on == 0).any(axis=0))).any():
        name = units.names[wrong.argmax()]
        fault = "lacks" if units.switched[wrong.argmax()] else "stops the must-run unit"
        raise SettingError(f"keep_commitment {fault} {name!r}. Correct it.")
    flags: Flags = on != 0
    return flags

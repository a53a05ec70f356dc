"""A clearing in other forms: prices for the readers and environments, and a summary."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from esmarket.battery.fleet import Bus, bus_name
from esmarket.core.checks import one_of
from esmarket.core.errors import SettingError, unknown
from esmarket.core.files import replacing
from esmarket.core.spreadsheet import as_text
from esmarket.data import Case
from esmarket.data.cases.profiles import GIVE_PROFILES
from esmarket.data.parquet import write_table
from esmarket.markets.network.planned import notes_on_plan
from esmarket.markets.network.reserves import SPINNING

if TYPE_CHECKING:
    from esmarket.markets.network.results import Cleared

JSON_FORMAT_VERSION = 1
_NOTABLE = 1e-6


def prices_at(cleared: "Cleared", bus: Bus) -> pd.DataFrame:
    """The price columns of one bus, with day-ahead ones repeated onto any real-time intervals."""
    bus = _known_bus(cleared.case, bus)
    frame = pd.DataFrame({column: prices[bus] for column, prices in _columns(cleared)})
    frame.attrs = {"node": str(bus), **_marks(cleared)}
    return frame


def _columns(cleared: "Cleared") -> Iterator[tuple[str, pd.DataFrame]]:
    if cleared.day_ahead is not None:
        for column, prices in _columns(cleared.day_ahead):
            yield column, prices.reindex(cleared.times, method="ffill")
    prefix = "day_ahead_" * (cleared.day_ahead is None)
    yield cleared.market.replace("-", "_"), cleared.lmp
    for product in cleared.reserves:
        name = "reserve" if product == SPINNING else product
        yield prefix + name, cleared.product_prices(product)


def _marks(cleared: "Cleared") -> dict[str, Any]:
    return {"synthetic": True} if cleared.case.synthetic else {}


def check_export(
    case: Case, path: str | os.PathLike[str], buses: Iterable[Bus] | None
) -> list[Bus]:
    """The buses whose prices would be written, if this file can hold them."""
    suffix = one_of("price file format", Path(path).suffix.lower(), (".csv", ".parquet"))
    if case.forecast is None:
        raise SettingError(f"{case.name} is a snapshot, with no series of prices. {GIVE_PROFILES}")
    if case.synthetic and suffix == ".csv":
        raise SettingError(
            f"These prices are synthetic, and {path} could not say so. Write a .parquet file."
        )
    wanted = case.buses.index if buses is None else [buses] if isinstance(buses, Bus) else buses
    return list(dict.fromkeys(_known_bus(case, bus) for bus in wanted))


def _known_bus(case: Case, given: Bus) -> Bus:
    if (bus := bus_name(given)) not in case.buses.index:
        raise unknown("bus", str(bus), map(str, case.buses.index))
    return bus


def write_prices(
    cleared: "Cleared", path: str | os.PathLike[str], buses: Iterable[Bus] | None
) -> None:
    """A plain table with a row for each interval and bus."""
    chosen, suffix = check_export(cleared.case, path, buses), Path(path).suffix.lower()
    values = {column: prices[chosen].to_numpy().ravel() for column, prices in _columns(cleared)}
    nodes, times = [str(bus) for bus in chosen], cleared.times
    if suffix == ".csv":
        nodes, times = list(map(as_text, nodes)), times.map(pd.Timestamp.isoformat)
    table = pd.DataFrame({"node": nodes * len(times), **values}, times.repeat(len(nodes)))
    if suffix == ".parquet":
        write_table(table, _marks(cleared), path)
        return
    with replacing(path) as file:
        table.to_csv(file, index_label="interval_start", lineterminator="\n")


def title_of(cleared: "Cleared") -> str:
    """The market, the case and the days in a line."""
    case, (first, last) = cleared.case, (time.date() for time in cleared.times[[0, -1]])
    days = (
        "a snapshot" if case.forecast is None else first if first == last else f"{first} to {last}"
    )
    synthetic = " with synthetic profiles" if case.synthetic else ""
    return f"{cleared.market.capitalize()} market on {case.name}{synthetic}, {days}"


def notes_on(cleared: "Cleared") -> Iterator[str]:
    """What a reader of its figures must know."""
    if cleared.case.synthetic:
        yield "The data is synthetic: these figures describe no real market."
    yield from cleared.case.notes
    yield from notes_on_plan(cleared.case, cleared.fleet, cleared.rules)
    if cleared.timed_out:
        yield "The time limit was reached, so the commitment is the best found and may not repeat."
    if cleared.worst_case_is == "searched":
        yield "The worst case was searched for and is not proven, so its cost may be understated."
    islands = cleared.islands
    if islands > 1:
        yield f"The network has {islands:,} islands, which clear separately but for any links."
    if cleared.shed.to_numpy().max() > _NOTABLE:
        yield f"Load was shed, at {cleared.rules.shed_price:,g} per MWh."
    if cleared.surplus.to_numpy().max() > _NOTABLE:
        yield f"Some output could not be turned down, at {cleared.rules.surplus_price:,g} per MWh."


def congested_paths(cleared: "Cleared") -> pd.DataFrame:
    """For how many hours each limit binds, and its mean shadow price, dearest first."""
    prices = cleared.shadow_prices
    hours = (prices > _NOTABLE).sum() * cleared.step_hours
    paths = pd.DataFrame({"hours": hours, "mean_shadow_price": prices.mean()})[hours > 0]
    return paths.sort_values("mean_shadow_price", ascending=False, kind="stable")


def summary_of(cleared: "Cleared") -> dict[str, Any]:
    """Totals, mean prices and congestion. In real time, those of the day ahead are inside."""
    hours, load = cleared.step_hours, cleared.load.clip(lower=0.0).to_numpy()
    energy = {"load": cleared.load, "shed": cleared.shed, "surplus": cleared.surplus}
    energy |= {"spill": cleared.spill, "reserve_shortage": cleared.reserve_shortage}
    paid = float((cleared.lmp.to_numpy() * load).sum())
    return {
        "format_version": JSON_FORMAT_VERSION,
        "title": title_of(cleared),
        "market": cleared.market,
        "case": cleared.case.name,
        "synthetic": cleared.case.synthetic,
        "rules": asdict(cleared.rules),
        "start": None if cleared.case.forecast is None else cleared.times[0].isoformat(),
        "hours": len(cleared.times) * hours,
        "cost": cleared.cost,
        "costs": cleared.costs.sum().to_dict(),
        "planned_cost": cleared.planned_cost,
        "planned_costs": cleared.planned_costs.sum().to_dict(),
        "worst_case_is": cleared.worst_case_is,
        "gap": cleared.gap,
        "timed_out": cleared.timed_out,
        **{f"{name}_mwh": float(mw.to_numpy().sum() * hours) for name, mw in energy.items()},
        "make_whole": float(cleared.make_whole.to_numpy().sum()),
        "congestion_rent": float(cleared.congestion_rent.sum()),
        "load_weighted_price": paid / float(load.sum()) if load.any() else None,
        "mean_lmp": cleared.lmp.mean().rename(str).to_dict(),
        "mean_reserve_prices": cleared.reserve_prices.mean().to_dict(),
        "mean_required_mw": cleared.reserve_requirements.mean().to_dict(),
        "mean_reserves_mw": {k: own.sum(axis=1).mean() for k, own in cleared.reserves.items()},
        "congested": congested_paths(cleared).to_dict("index"),
        "notes": list(notes_on(cleared)),
        "day_ahead": None if cleared.day_ahead is None else summary_of(cleared.day_ahead),
    }

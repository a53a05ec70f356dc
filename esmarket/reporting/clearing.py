"""A cleared network as text and as a picture."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from esmarket.core.errors import printable
from esmarket.markets import Cleared
from esmarket.markets.network.export import congested_paths, title_of
from esmarket.markets.network.rules import CO_OPTIMIZED, INTERVAL, ROBUST, STOCHASTIC
from esmarket.reporting.figures import tidy_times
from esmarket.reporting.tables import aligned, cells, money_cells

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_BUSES, _MOST_PATHS, _MOST_LABELS = 10, 8, 25
_AIMS = {
    STOCHASTIC: "expected cost",
    INTERVAL: "cost with both envelopes met",
    ROBUST: "worst-case cost",
    CO_OPTIMIZED: "cost with its corrections",
}
_SPIKE = 8  # times the usual price, beyond which a linear axis would flatten the rest


def clearing_table(cleared: Cleared) -> str:
    """Costs, prices, congestion and notes as aligned text."""
    markets = [market for market in (cleared.day_ahead, cleared) if market is not None]
    summaries = [market.to_dict() for market in markets]
    found = [dict(_totals(summary)) for summary in summaries]
    names = [name for name in found[0] if name == "cost" or any(own[name] for own in found)]
    totals = {"": names}
    for market, own in zip(markets, found, strict=True):
        totals[market.market] = [_total_cell(name, own[name], own["cost"]) for name in names]
    lines = [title_of(cleared), _how(cleared), ""]
    planned = _planned_columns(markets[0]), _reserve_columns(markets[0])
    for table in (totals, *planned, _price_columns(cleared), _path_columns(cleared)):
        lines += [*aligned(table), ""] if table else []
    notes = dict.fromkeys(note for summary in summaries for note in summary["notes"])
    return printable("\n".join([*lines, *notes]).rstrip())


def _how(cleared: Cleared) -> str:
    if not cleared.rules.commits:
        return "Economic dispatch."
    aim = _AIMS.get(cleared.rules.commitment, "cost")
    worst = f" The worst case is {cleared.worst_case_is}." if cleared.worst_case_is else ""
    return f"Units are committed, within {cleared.gap:.2%} of the least {aim}.{worst}"


def _planned_columns(cleared: Cleared) -> dict[str, list[str]]:
    if not cleared.rules.hedges:
        return {}
    parts, whole = cleared.planned_costs.sum().round(2), cleared.planned_cost
    parts = parts[parts != 0]
    names = [f"  {name.replace('_', ' ')}" for name in parts.index]
    costs = money_cells([whole, *parts], abs(whole))
    return {"": [_AIMS[cleared.rules.commitment], *names], "planned": costs}


def _reserve_columns(cleared: Cleared) -> dict[str, list[str]]:
    if cleared.rules.commitment != CO_OPTIMIZED:
        return {}
    held = pd.DataFrame({name: own.mean() for name, own in cleared.reserves.items()})
    count = len(cleared.case.generators)
    return {
        "reserve held, mean MW": [name.replace("_", " ") for name in held],
        "by generators": cells(held.iloc[:count].sum(), "z,.1f"),
        "by batteries": cells(held.iloc[count:].sum(), "z,.1f"),
    }


def _totals(summary: dict[str, Any]) -> Iterator[tuple[str, float]]:
    yield "cost", summary["cost"]
    for name, cost in summary["costs"].items():
        yield f"  {name.replace('_', ' ')}", round(cost, 2)
    for name in ("make_whole", "congestion_rent"):
        yield name.replace("_", " "), round(summary[name], 2)
    for name in ("load", "spill", "shed", "surplus"):
        yield f"{name}, MWh", round(summary[f"{name}_mwh"], 2)
    yield "price, weighted by load", summary["load_weighted_price"] or 0.0
    for name, price in summary["mean_reserve_prices"].items():
        yield f"price, {name}", round(price, 2)


def _total_cell(name: str, value: float, cost: float) -> str:
    if name.startswith("price") or name.endswith("MWh"):
        return cells([value], "z,.2f")[0]
    return money_cells([value], abs(cost))[0]


def _price_columns(cleared: Cleared) -> dict[str, list[str]]:
    """Every bus of a small network, or the cheapest and the dearest."""
    lmp = cleared.lmp
    if lmp.shape[1] > _MOST_BUSES:
        ordered = lmp.mean().sort_values(kind="stable").index
        lmp = lmp[[*ordered[: _MOST_BUSES // 2], *ordered[-_MOST_BUSES // 2 :]]]
    prices = {
        "mean price": lmp.mean(),
        "of it congestion": cleared.congestion_price.mean()[lmp.columns],
    }
    if len(lmp) > 1:
        prices |= {"lowest": lmp.min(), "highest": lmp.max()}
    header = "bus" if lmp.shape == cleared.lmp.shape else "cheapest and dearest buses"
    return {header: list(map(str, lmp))} | {
        name: cells(own, "z,.2f") for name, own in prices.items()
    }


def _path_columns(cleared: Cleared) -> dict[str, list[str]]:
    paths = congested_paths(cleared)
    if paths.empty:
        return {}
    more = f" ({_MOST_PATHS} of {len(paths):,})" if len(paths) > _MOST_PATHS else ""
    paths = paths[:_MOST_PATHS]
    return {
        f"congested{more}": list(paths.index),
        "hours": cells(paths["hours"], ",.4g"),
        "mean shadow price": cells(paths["mean_shadow_price"], ",.2f"),
    }


def clearing_figure(cleared: Cleared) -> "Figure":
    """The prices, their congestion part at each bus, and what the binding limits cost."""
    from matplotlib.figure import Figure  # slow to import, and a table does not need it

    figure = Figure(figsize=(10, 8), layout="constrained")
    figure.suptitle(title_of(cleared), parse_math=False)
    paths = congested_paths(cleared)[:_MOST_PATHS]
    if len(cleared.times) == 1:
        bus_axes, path_axes = figure.subplots(2, height_ratios=[2, 1])
        _draw_snapshot(bus_axes, path_axes, cleared, paths)
    else:
        price_axes, bus_axes, path_axes = figure.subplots(3, sharex=True, height_ratios=[3, 3, 2])
        _draw_prices(price_axes, cleared)
        ordered = cleared.congestion_price.mean().sort_values(kind="stable").index
        _draw_map(bus_axes, cleared, cleared.congestion_price[ordered], "Bus", "Congestion part")
        _draw_map(
            path_axes, cleared, cleared.shadow_prices[paths.index[::-1]], "Limit", "Shadow price"
        )
        tidy_times(price_axes, cleared.times.tz)
    return figure


def _edges(cleared: Cleared) -> pd.DatetimeIndex:
    return cleared.times.append(cleared.times[-1:] + pd.Timedelta(hours=cleared.step_hours))


def _draw_prices(axes: Any, cleared: Cleared) -> None:
    def held(values: Any) -> Any:
        return np.append(values, values[-1])

    lmp, edges = cleared.lmp.to_numpy(), _edges(cleared)
    ends = held(lmp.min(axis=1)), held(lmp.max(axis=1))
    axes.fill_between(edges, *ends, step="post", alpha=0.25, linewidth=0, label="Range over buses")
    for market, style in ((cleared, "C0"), (cleared.day_ahead, "k--")):
        if market is not None:
            mean = held(market.energy_price.mean(axis=1).to_numpy())
            label = f"Energy, {market.market}"
            axes.step(_edges(market), mean, style, where="post", linewidth=1.2, label=label)
    usual = max(float(np.median(np.abs(lmp))), 10.0)
    if np.abs(lmp).max() > _SPIKE * usual:
        axes.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(usual)), linscale=2)
        axes.yaxis.set_major_formatter("{x:,.0f}")
    axes.set_ylabel("Price per MWh")
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False)


def _draw_map(axes: Any, cleared: Cleared, frame: pd.DataFrame, kind: str, unit: str) -> None:
    sizes = np.abs(frame.to_numpy())
    if not (sizes > 0.005).any():
        _say_uncongested(axes)
        return
    # A few spikes would leave all else white.
    most, signed = np.quantile(sizes[sizes > 0.005], 0.98), kind == "Bus"
    colours = {"cmap": "RdBu_r" if signed else "Purples", "vmin": -most * signed, "vmax": most}
    rows = np.arange(frame.shape[1] + 1) - 0.5
    mesh = axes.pcolormesh(_edges(cleared), rows, frame.T, rasterized=True, **colours)
    axes.figure.colorbar(
        mesh, ax=axes, label=f"{unit} per MWh", extend="both" if signed else "max", pad=0.01
    )
    _name_rows(axes.yaxis, frame.columns, _MOST_LABELS // 2)
    axes.set_ylabel(kind)


def _draw_snapshot(bus_axes: Any, path_axes: Any, cleared: Cleared, paths: pd.DataFrame) -> None:
    lmp, energy = cleared.lmp.iloc[0], cleared.energy_price.iloc[0]
    if len(lmp) > _MOST_LABELS:
        lmp = lmp.sort_values(kind="stable")
    edges = np.arange(len(lmp) + 1) - 0.5
    bus_axes.stairs(
        lmp, edges, baseline=energy[lmp.index], fill=True, alpha=0.4, label="Congestion"
    )
    bus_axes.stairs(energy[lmp.index], edges, baseline=None, color="k", ls="--", label="Energy")
    bus_axes.stairs(lmp, edges, baseline=None, color="C0", linewidth=2, label="Price")
    _name_rows(bus_axes.xaxis, lmp.index, _MOST_LABELS // 2)
    bus_axes.set(xlabel="Bus", ylabel="Price per MWh", xlim=edges[[0, -1]])
    bus_axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False)
    if paths.empty:
        _say_uncongested(path_axes)
        return
    path_axes.barh(range(len(paths)), paths["mean_shadow_price"][::-1], color="C4", height=0.6)
    _name_rows(path_axes.yaxis, paths.index[::-1], _MOST_PATHS)
    path_axes.set(xlabel="Shadow price per MWh", ylabel="Limit", ylim=(-1, len(paths)))


def _name_rows(axis: Any, names: pd.Index, most: int) -> None:
    places = np.unique(np.linspace(0, len(names) - 1, most).round().astype(int))
    labels = [printable(f"{name!s:.28}") for name in names[places]]
    axis.set_ticks(places, labels, parse_math=False, fontsize="small")


def _say_uncongested(axes: Any) -> None:
    axes.text(0.5, 0.5, "No congestion", transform=axes.transAxes, ha="center", color="0.4")
    axes.set_yticks([])

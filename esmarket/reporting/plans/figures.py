"""The figures of a plan's page."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from esmarket.planning.result import Plan
from esmarket.reporting.plans.sheets import ranked_buses
from esmarket.reporting.report.style import (
    INK,
    MUTED,
    amounts,
    finished,
    legend_below,
    panel_title,
    plain_numbers,
    short_names,
    titled_figure,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_SITES = 30

_WITH, _WITHOUT, _COST = "#0072B2", "#b4bbc5", "#D55E00"
_MOST_NAMED_BUSES, _MOST_NAMED_DAYS = 30, 7
_HIGHEST_BOUND = 3  # times the last one. The first can be a thousand times as high.


def figures_of(plan: Plan) -> Iterator[tuple[str, "Figure"]]:
    """Each figure that has something to show, with its key."""
    steps = plan.convergence[["cost", "lower_bound"]].round(2).drop_duplicates()
    wanted = {
        "sites": (_sites, len(plan.sites) > 1),
        "money": (_money, len(plan.sites) > 0),
        "buses": (_buses, len(plan.buses) > 1),
        "days": (_days, len(plan.days) > 1),
        "curve": (_curve, len(plan.curve) > 1),
        "convergence": (_convergence, len(steps) > 1),
    }
    return ((key, finished(draw(plan))) for key, (draw, applies) in wanted.items() if applies)


def _sites(plan: Plan) -> "Figure":
    names = short_names(list(map(str, plan.sites.index)), "Site")
    sites = plan.sites.nlargest(MOST_SITES, "energy_mwh")
    figure = titled_figure("Ratings", 1.1 + 0.21 * len(sites), synthetic=plan.synthetic)
    panels, rows = figure.subplots(1, 2, sharey=True), range(len(sites))
    titles = {"power_mw": "Power, MW", "energy_mwh": "Energy, MWh"}
    for axes, (key, title) in zip(panels, titles.items(), strict=True):
        axes.barh(rows, sites[key], height=0.65, color=_WITH)
        axes.locator_params(axis="x", nbins=4)
        panel_title(axes, title)
        plain_numbers(axes.xaxis)
        axes.set_yticks(rows, [names[str(name)] for name in sites.index], parse_math=False)
    panels[0].set_ylim(len(sites) - 0.4, -0.6)
    return figure


def _money(plan: Plan) -> "Figure":
    sites = plan.sites
    parts = {
        "Energy sold less bought": sites["energy_revenue"].sum(),
        "Reserve and regulation": sites["reserve_revenue"].sum(),
        "Wear": -sites["wear_cost"].sum(),
        "Profit": plan.profit,
        "Capital cost": -plan.capital_cost,
        "Left after capital": plan.profit - plan.capital_cost,
    }
    values = list(parts.values())
    starts = [0, values[0], values[0] + values[1], 0, plan.profit, 0]
    colours = [_WITH if value >= 0 else _COST for value in values]
    colours[3] = colours[5] = INK
    figure = titled_figure("The fleet's money per day", 2.5, synthetic=plan.synthetic)
    axes = figure.subplots()
    axes.barh(list(parts), values, left=starts, height=0.62, color=colours)
    for row, label in enumerate(amounts(values)):
        end = max(starts[row], starts[row] + values[row])
        _label(axes, label, (end, row), (4, 0), va="center")
    axes.use_sticky_edges = False
    low, high = axes.get_xlim()
    axes.set(xlim=(low, high + 0.16 * (high - low)), ylim=(len(parts) - 0.4, -0.6))
    axes.axvline(0, color=MUTED, linewidth=0.8)
    axes.locator_params(axis="x", nbins=5)
    plain_numbers(axes.xaxis)
    return figure


def _buses(plan: Plan) -> "Figure":
    buses = ranked_buses(plan)
    ranks, chosen = buses["rank"], buses[buses["chosen"]]
    figure = titled_figure("Returns and prices by bus", 4.2, synthetic=plan.synthetic)
    returns, prices = figure.subplots(2, sharex=True)
    width = 0.75 if len(buses) <= 100 else 1
    returns.bar(ranks, buses["first_return"].fillna(0), width, color=_WITHOUT)
    entries = [(returns.axhline(1, color=INK, linewidth=0.9, linestyle="--"), "Breaks even")]
    panel_title(returns, "Return of a first small site")
    panel_title(prices, "A day's highest price less its lowest, per MWh")
    without = prices.bar(ranks, buses["price_range_without_storage"], width, color=_WITHOUT)
    entries.append((without, "Without storage"))
    if len(chosen):
        size = 5 if len(buses) <= _MOST_NAMED_BUSES else 2.5
        (dots,) = prices.plot(ranks, buses["price_range"], "o", color=_WITH, markersize=size)
        returns.bar(chosen["rank"], chosen["first_return"].fillna(0), width, color=_COST)
        (marks,) = returns.plot(chosen["rank"], chosen["first_return"], "v", color=_COST, ms=5)
        entries += [(dots, "With storage"), (marks, "Chosen site")]
    for axes in (returns, prices):
        axes.use_sticky_edges = True
        plain_numbers(axes.yaxis)
    prices.set_xlim(0.3, len(buses) + 0.7)
    if len(buses) <= _MOST_NAMED_BUSES:
        names = list(short_names(list(map(str, buses.index)), "Rank").values())
        crowded = len(names) * (max(map(len, names)) + 1) > 66
        prices.set_xticks(ranks, names, rotation=90 * crowded, parse_math=False)
        figure.set_figheight(figure.get_figheight() + 0.07 * max(map(len, names)) * crowded)
    prices.set_xlabel("Bus" if len(buses) <= _MOST_NAMED_BUSES else "Rank of the bus")
    legend_below(figure, entries)
    return figure


def _days(plan: Plan) -> "Figure":
    days, places = plan.days, np.arange(len(plan.days))
    spills = days[["spill_mwh_without_storage", "spill_mwh"]].max().max() >= 0.05
    figure = titled_figure("Typical days", 3.6 if spills else 2.2, synthetic=plan.synthetic)
    panels = figure.subplots(1 + spills, sharex=True, squeeze=False)[:, 0]
    panels[0].bar(places, 100 * days["weight"], 0.7, color=MUTED)
    panel_title(panels[0], "Weight, %")
    if spills:
        kinds = [("spill_mwh_without_storage", _WITHOUT, "Without storage")]
        kinds += [("spill_mwh", _WITH, "With storage")] if len(plan.sites) else []
        width, entries = 0.7 / len(kinds), []
        for number, (key, colour, label) in enumerate(kinds):
            middles = places - 0.35 + width * (number + 0.5)
            entries.append((panels[1].bar(middles, days[key], width, color=colour), label))
        panel_title(panels[1], "Renewable output spilled, MWh")
        legend_below(figure, entries)
    for axes in panels:
        plain_numbers(axes.yaxis)
    named = places[:: -(-len(days) // _MOST_NAMED_DAYS)]
    panels[-1].set_xticks(named, [f"{day.day} {day:%b}\n{day.year}" for day in days.index[named]])
    return figure


def _curve(plan: Plan) -> "Figure":
    curve = plan.curve.sort_index()
    figure = titled_figure("Plans by weight of profit", 3.2, synthetic=plan.synthetic)
    axes = figure.subplots()
    axes.plot(curve["profit"], curve["saving"], "o-", color=_WITH, linewidth=1.2)
    # Weights that give the same plan share a label.
    points = curve[["profit", "saving"]]
    places = ((points - points.min()) / (points.max() - points.min()).clip(lower=1) * 25).round()
    for _, same in curve.groupby([places["profit"], places["saving"]]):
        ends = dict.fromkeys(f"{weight:g}" for weight in same.index[[0, -1]])
        _label(axes, " to ".join(ends), tuple(same[["profit", "saving"]].iloc[0]), (5, 5))
    axes.set(xlabel="The fleet's profit per day", ylabel="Saving per day")
    axes.margins(0.14)
    axes.locator_params(axis="x", nbins=5)
    plain_numbers(axes.xaxis)
    plain_numbers(axes.yaxis)
    return figure


def _convergence(plan: Plan) -> "Figure":
    saved = plan.cost_without_storage - plan.convergence[["cost", "lower_bound"]]
    found, most = saved["cost"], saved["lower_bound"].replace(np.inf, np.nan)
    figure = titled_figure("Convergence", 2.8, synthetic=plan.synthetic)
    axes = figure.subplots()
    marked: dict[str, Any] = {"marker": "o", "markersize": 3} if len(saved) <= 40 else {}
    (line,) = axes.plot(found, color=_WITH, **marked)
    entries = [(line, "The plan so far")]
    if most.notna().any():
        (line,) = axes.plot(most, color=INK, linestyle="--", linewidth=1.1, **marked)
        entries.append((line, "Most that any plan saves"))
        top = _HIGHEST_BOUND * max(most.min(), found.abs().max())
        if 0 < top < most.max():
            axes.set_ylim(min(found.min(), 0) - 0.04 * top, top)
    axes.set(xlabel="Step", ylabel="Saving per day")
    axes.locator_params(axis="x", integer=True)
    plain_numbers(axes.yaxis)
    legend_below(figure, entries)
    return figure


def _label(axes: Any, text: str, point: Any, offset: tuple[int, int], **more: Any) -> None:
    axes.annotate(text, point, offset, textcoords="offset points", fontsize=9, color=INK, **more)

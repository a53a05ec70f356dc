"""The figures of a plan of sites, most of which a merchant's page has too."""

from typing import TYPE_CHECKING

import numpy as np

from esmarket.planning import Plan
from esmarket.reporting.plans.columns import VISIBLE_MWH
from esmarket.reporting.plans.drawing import (
    COST,
    WITH,
    WITHOUT,
    Drawings,
    by_sign,
    label,
    markers,
    money_bars,
    whole_steps,
)
from esmarket.reporting.plans.sheets import ranked_buses
from esmarket.reporting.plans.tables import Sited
from esmarket.reporting.report.style import (
    INK,
    MUTED,
    legend_below,
    panel_title,
    plain_numbers,
    short_names,
    titled_figure,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_SITES = 30

_MOST_NAMED_BUSES, _MOST_NAMED_DAYS = 30, 7
_HIGHEST_BOUND = 3  # times the last one. The first can be a thousand times as high.


def drawings(plan: Plan) -> Drawings:
    """Those of the sites, and those of the search."""
    steps = plan.convergence[["cost", "lower_bound"]].round(2).drop_duplicates()
    return site_drawings(plan) | {
        "curve": (_curve, len(plan.curve) > 1),
        "convergence": (_convergence, len(steps) > 1),
    }


def site_drawings(plan: Sited) -> Drawings:
    """Those of the sites, the buses and the days."""
    return {
        "sites": (_sites, len(plan.sites) > 1),
        "money": (_money, len(plan.sites) > 0),
        "buses": (_buses, len(plan.buses) > 1),
        "days": (_days, len(plan.days) > 1),
    }


def _sites(plan: Sited) -> "Figure":
    names = short_names(list(map(str, plan.sites.index)), "Site")
    sites = plan.sites.nlargest(MOST_SITES, "energy_mwh")
    figure = titled_figure("Ratings", 1.1 + 0.21 * len(sites), synthetic=plan.synthetic)
    panels, rows = figure.subplots(1, 2, sharey=True), range(len(sites))
    titles = {"power_mw": "Power, MW", "energy_mwh": "Energy, MWh"}
    for axes, (key, title) in zip(panels, titles.items(), strict=True):
        axes.barh(rows, sites[key], height=0.65, color=WITH)
        axes.locator_params(axis="x", nbins=4)
        panel_title(axes, title)
        plain_numbers(axes.xaxis)
        axes.set_yticks(rows, [names[str(name)] for name in sites.index], parse_math=False)
    panels[0].set_ylim(len(sites) - 0.4, -0.6)
    return figure


def _money(plan: Sited) -> "Figure":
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
    colours = by_sign(values)
    colours[3] = colours[5] = INK
    figure = titled_figure("The fleet's money per day", 2.5, synthetic=plan.synthetic)
    money_bars(figure.subplots(), list(parts), values, colours, starts)
    return figure


def _buses(plan: Sited) -> "Figure":
    buses = ranked_buses(plan)
    ranks, chosen = buses["rank"], buses[buses["chosen"]]
    figure = titled_figure("Returns and prices by bus", 4.2, synthetic=plan.synthetic)
    returns, prices = figure.subplots(2, sharex=True)
    width = 0.75 if len(buses) <= 100 else 1
    returns.bar(ranks, buses["first_return"].fillna(0), width, color=WITHOUT)
    entries = [(returns.axhline(1, color=INK, linewidth=0.9, linestyle="--"), "Breaks even")]
    panel_title(returns, "Return of a first small site")
    panel_title(prices, "A day's highest price less its lowest, per MWh")
    without = prices.bar(ranks, buses["price_range_without_storage"], width, color=WITHOUT)
    entries.append((without, "Without storage"))
    if len(chosen):
        size = 5 if len(buses) <= _MOST_NAMED_BUSES else 2.5
        (dots,) = prices.plot(ranks, buses["price_range"], "o", color=WITH, markersize=size)
        returns.bar(chosen["rank"], chosen["first_return"].fillna(0), width, color=COST)
        (marks,) = returns.plot(chosen["rank"], chosen["first_return"], "v", color=COST, ms=5)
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


def _days(plan: Sited) -> "Figure":
    days, places = plan.days, np.arange(len(plan.days))
    spills = days[["spill_mwh_without_storage", "spill_mwh"]].max().max() >= VISIBLE_MWH
    figure = titled_figure("Typical days", 3.6 if spills else 2.2, synthetic=plan.synthetic)
    panels = figure.subplots(1 + spills, sharex=True, squeeze=False)[:, 0]
    panels[0].bar(places, 100 * days["weight"], 0.7, color=MUTED)
    panel_title(panels[0], "Weight, %")
    if spills:
        kinds = [("spill_mwh_without_storage", WITHOUT, "Without storage")]
        kinds += [("spill_mwh", WITH, "With storage")] if len(plan.sites) else []
        width, entries = 0.7 / len(kinds), []
        for number, (key, colour, name) in enumerate(kinds):
            middles = places - 0.35 + width * (number + 0.5)
            entries.append((panels[1].bar(middles, days[key], width, color=colour), name))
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
    axes.plot(curve["profit"], curve["saving"], "o-", color=WITH, linewidth=1.2)
    # Weights that give the same plan share a label.
    points = curve[["profit", "saving"]]
    places = ((points - points.min()) / (points.max() - points.min()).clip(lower=1) * 25).round()
    for _, same in curve.groupby([places["profit"], places["saving"]]):
        ends = dict.fromkeys(f"{weight:g}" for weight in same.index[[0, -1]])
        label(axes, " to ".join(ends), tuple(same[["profit", "saving"]].iloc[0]), (5, 5))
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
    marked = markers(len(saved))
    (line,) = axes.plot(found, color=WITH, **marked)
    entries = [(line, "The plan so far")]
    if most.notna().any():
        (line,) = axes.plot(most, color=INK, linestyle="--", linewidth=1.1, **marked)
        entries.append((line, "Most that any plan saves"))
        top = _HIGHEST_BOUND * max(most.min(), found.abs().max())
        if 0 < top < most.max():
            axes.set_ylim(min(found.min(), 0) - 0.04 * top, top)
    axes.set_ylabel("Saving per day")
    whole_steps(axes, "Step")
    plain_numbers(axes.yaxis)
    legend_below(figure, entries)
    return figure

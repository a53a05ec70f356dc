"""Figures of wear, of regulation scores and of prices on a network."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from esmarket.battery import Site
from esmarket.envs import NetworkDescription
from esmarket.reporting.report.buses import bus_books, untouched_by
from esmarket.reporting.report.parts import DEPTH_BINS, batteries_of
from esmarket.reporting.report.series import extremes, held
from esmarket.reporting.report.style import (
    MUTED,
    Style,
    can_draw,
    dated,
    legend_below,
    panel_title,
    plain_numbers,
    short_names,
)
from esmarket.reporting.report.subject import Subject, books

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_PANELS = 6


def shown_batteries(subject: Subject) -> dict[str, str]:
    """The batteries that get a panel, with their labels. Of a large fleet, the most powerful."""
    batteries = batteries_of(subject.result)
    largest = sorted(batteries, key=lambda name: -batteries[name].power_mw)[:MOST_PANELS]
    labels = short_names(list(batteries), "Battery")
    return {name: label for name, label in labels.items() if name in largest}


def cycles_figure(
    subject: Subject, style: Style, depths: Mapping[str, Mapping[str, pd.DataFrame]]
) -> "Figure":
    """How many cycles of each depth there were and what they cost, by agent and battery."""
    batteries = shown_batteries(subject)
    figure = style.figure("Cycles by depth", 1.1 + 1.7 * len(batteries))
    grid = figure.subplots(len(batteries), 2, sharex=True, squeeze=False)
    width, keys = 0.84 * 100 / DEPTH_BINS / len(depths), {}
    for (battery, label), (count_axes, cost_axes) in zip(batteries.items(), grid, strict=True):
        for place, (agent, tables) in enumerate(depths.items()):
            table, colour = tables[battery], style.colours[agent]
            middles = (
                100 * (table.index - 0.5 / DEPTH_BINS) + (place - (len(depths) - 1) / 2) * width
            )
            keys[agent] = count_axes.bar(middles, table["cycles"], width, color=colour)
            cost_axes.bar(middles, table["aging_cost"], width, color=colour)
        counts = np.concatenate([tables[battery]["cycles"] for tables in depths.values()])
        title = f"{label}: cycles" if len(batteries_of(subject.result)) > 1 else "Cycles"
        # Regulation has thousands of tiny cycles for each deep one.
        if counts.any() and counts.max() > 300 * max(counts[counts > 0].min(), 1):
            count_axes.set(yscale="log", ylim=(0.3, None))
            count_axes.minorticks_off()
            title += " (log scale)"
        panel_title(count_axes, title)
        panel_title(cost_axes, style.in_money("Their aging cost"))
        for axes in (count_axes, cost_axes):
            plain_numbers(axes.yaxis)
            axes.set_ylim(bottom=max(axes.get_ylim()[0], 0))
    deepest = max(
        table.index[table["cycles"] > 0].to_numpy().max(initial=0.2)
        for tables in depths.values()
        for table in tables.values()
    )
    for axes in grid[-1]:
        axes.set(xlim=(0, min(100 * deepest + 5, 100)), xlabel="Depth, % of rated energy")
    legend_below(figure, [(key, style.label(agent)) for agent, key in keys.items()])
    return figure


def scores_figure(subject: Subject, style: Style) -> "Figure":
    """Each product's score over time, and for how much of its awards each agent kept a score."""
    result, rules = subject.result, subject.result.description.rules
    assert rules is not None
    figure = style.figure("Regulation scores", 2.6 + 1.5 * len(rules.suffixes))
    *over_time, ranked = figure.subplots(len(rules.suffixes) + 1)
    sellers = list(result.summary.index[result.summary["mean_score"].notna()])
    for axes, suffix in zip(over_time, rules.suffixes, strict=True):
        for name in reversed(subject.pair):
            rows = books(result, name, "hours", "episode", f"score{suffix}")
            times, scores = held(rows, rows[f"score{suffix}"])
            axes.plot(dated(times), scores, linewidth=1.2, **style.line(name))
        style.time_axis(axes)
        panel_title(axes, f"Score of each period{suffix.replace('_', ', ')}")
    for name in sellers:
        rows = books(result, name, "hours", "score").dropna().sort_values("score", ascending=False)
        edges = np.append(0, 100 * rows["hours"].cumsum() / rows["hours"].sum())
        shares, scores = np.repeat(edges, 2)[1:-1], np.repeat(rows["score"].to_numpy(), 2)
        kept = extremes(scores, 500)
        ranked.plot(shares[kept], scores[kept], linewidth=1.5, **style.line(name))
    weighted = ", weighted over both products" if rules.up_and_down else ""
    panel_title(ranked, f"Scores from best to worst{weighted}")
    ranked.set(xlim=(0, 100), xlabel="Share of the hours with an award, %")
    for axes in figure.axes:
        target = axes.axhline(rules.target_score, color=MUTED, linewidth=0.8, linestyle=":")
        axes.set_ylim(-0.04, 1.05)
        plain_numbers(axes.yaxis)
    style.legend(figure, sellers, (target, f"Target, {rules.target_score:g}"))
    return figure


def bus_prices_figure(subject: Subject, style: Style) -> "Figure":
    """The price at each battery's bus under the agent in focus, and with the fleet at rest."""
    figure, panels = _bus_panels(subject, style, "Prices at the batteries' buses")
    idle = untouched_by(subject.result)
    agents = list(dict.fromkeys(subject.pair if idle is None else [subject.agent, idle]))
    for site, axes in panels:
        for name in reversed(agents):
            rows = bus_books(subject.result, name, site.name)
            times, prices = held(rows, rows["price"])
            axes.plot(dated(times), prices, linewidth=0.9, **style.line(name))
        style.time_axis(axes)
    figure.supylabel(style.in_money("Price", "per MWh"), fontsize=9.5, color=MUTED)
    style.legend(figure, agents)
    return figure


def price_moves_figure(subject: Subject, style: Style) -> "Figure":
    """How each agent moved the price at each battery's bus, by the hour of the day."""
    figure, panels = _bus_panels(subject, style, "Mean change in price against idle")
    agents = list(subject.result.summary.index.drop(untouched_by(subject.result)))
    for site, axes in panels:
        for name in agents:
            moved = bus_books(subject.result, name, site.name)["moved"]
            hourly = moved.groupby(moved.index.hour).mean().reindex(range(24))
            axes.stairs(hourly, range(25), baseline=None, linewidth=1.4, **style.line(name))
        axes.axhline(0, color=MUTED, linewidth=0.6, zorder=0.9)
        axes.use_sticky_edges = False
        axes.set(xlim=(0, 24), xticks=range(0, 25, 3))
    panels[-1][1].set_xlabel("Hour of the day")
    figure.supylabel(style.in_money("Change", "per MWh"), fontsize=9.5, color=MUTED)
    style.legend(figure, agents)
    return figure


def _bus_panels(
    subject: Subject, style: Style, title: str
) -> tuple["Figure", list[tuple[Site, Any]]]:
    description, labels = subject.result.description, shown_batteries(subject)
    assert isinstance(description, NetworkDescription)
    sites = [site for site in description.fleet if site.name in labels]
    figure = style.figure(title, 1.5 + 1.3 * len(sites))
    panels = list(
        zip(sites, figure.subplots(len(sites), sharex=True, squeeze=False)[:, 0], strict=True)
    )
    for site, axes in panels:
        bus = str(site.bus)
        where = f" at bus {bus}" if len(bus) <= 30 and can_draw(bus) else ""
        panel_title(axes, labels[site.name] + where)
        plain_numbers(axes.yaxis)
    return figure, panels

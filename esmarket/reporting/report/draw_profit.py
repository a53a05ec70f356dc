"""Figures of profit: over time, against the baseline, by source, and day by day."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from esmarket.data.frames import when_shown
from esmarket.reporting.comparisons import group_label
from esmarket.reporting.report.days import CENT, Losses
from esmarket.reporting.report.series import accumulated, day_numbers
from esmarket.reporting.report.style import (
    INK,
    MUTED,
    Style,
    amounts,
    dated,
    legend_below,
    plain_numbers,
    short_names,
)
from esmarket.reporting.report.subject import Subject, books

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BACKING = {"facecolor": "white", "edgecolor": "none", "pad": 0.5}
_ABOVE: dict[str, Any] = {
    "textcoords": "offset points",
    "ha": "center",
    "fontsize": 8.5,
    "color": INK,
}
_FAR_BEHIND = 3  # a loss this many times the size of what matters would flatten all of that


def cumulative_figure(subject: Subject, style: Style) -> "Figure":
    """Each agent's profit so far. One that is far behind runs off the scale, and says so."""
    result = subject.result
    figure = style.figure("Cumulative profit", 3.5)
    axes, profit = figure.subplots(), result.summary["profit"].sort_values(ascending=False)
    lines, ranges = {}, {}
    for name in profit.index:
        rows = books(result, name, "hours", "episode", "profit")
        times, sums = accumulated(rows, rows["profit"])
        width, layer = (2.2, 3) if name == subject.agent else (1.3, 2)
        (lines[name],) = axes.plot(dated(times), sums, lw=width, zorder=layer, **style.line(name))
        ranges[name] = np.nanmin(sums), np.nanmax(sums)
    scale = np.abs([ranges[name] for name in _leading(subject)]).max()
    off = [name for name in profit.index if profit[name] < -_FAR_BEHIND * scale < 0]
    if off:
        low = min(own[0] for name, own in ranges.items() if name not in off)
        high = max(own[1] for own in ranges.values())
        axes.set_ylim(low - 0.15 * (high - low), high + 0.05 * (high - low))
    style.time_axis(axes)
    plain_numbers(axes.yaxis)
    axes.set_ylabel(style.in_money("Profit"))
    entries = [
        (lines[name], f"{style.label(name)}: {amount}{', off scale' * (name in off)}")
        for name, amount in zip(profit.index, amounts(list(profit)), strict=True)
    ]
    legend_below(figure, entries)
    return figure


def _leading(subject: Subject) -> list[str]:
    """The agents that set a scale: the best, the one in focus and the yardstick."""
    names = subject.result.summary["profit"].idxmax(), subject.agent, subject.yardstick
    return [name for name in names if name is not None]


def differences_figure(subject: Subject, style: Style) -> "Figure":
    """Each agent's difference from the baseline, with its interval."""
    assert subject.against is not None
    found = sorted(subject.comparisons, key=lambda comparison: comparison.difference)
    has_intervals = not math.isnan(found[0].low)
    title = f"Differences with {found[0].confidence:.0%} intervals"
    figure = style.figure(title if has_intervals else "Differences", 1.3 + 0.36 * len(found))
    axes, leading = figure.subplots(), set(_leading(subject))
    reach = [np.nanmax(np.abs([c.difference, c.low, c.high])) for c in found]
    scale = max(own for own, c in zip(reach, found, strict=True) if leading & set(c.agents))
    texts = amounts([comparison.difference for comparison in found])
    for row, comparison in enumerate(found):
        colour, difference = style.colours[comparison.agents[0]], comparison.difference
        amount = ("+" if difference > 0 else "") + texts[row]
        if difference < -_FAR_BEHIND * scale < 0:
            edge: dict[str, Any] = {"transform": axes.get_yaxis_transform(), "color": colour}
            axes.plot(0.012, row, "<", **edge)
            note = f"{amount}, off scale"
            axes.text(0.03, row, note, va="center", fontsize=8.5, bbox=_BACKING, **edge)
            continue
        axes.plot([comparison.low, comparison.high], [row, row], color=colour, linewidth=2)
        axes.plot(difference, row, "o", color=colour, markersize=6)
        axes.annotate(amount, (difference, row), (0, 6), bbox=_BACKING, **_ABOVE)
    groups = short_names([group_label(comparison) for comparison in found], "Group")
    labels = [
        style.label(c.agents[0]) if len(c.agents) == 1 else groups[group_label(c)] for c in found
    ]
    axes.set_yticks(range(len(found)), labels)
    axes.axvline(0, color=MUTED, linewidth=1)
    axes.margins(x=0.12)
    axes.set_ylim(-0.6, len(found) - 0.2)
    _money_across(axes, style.in_money(f"Profit less that of {style.label(subject.against)}"))
    return figure


def parts_figure(subject: Subject, style: Style, parts: pd.DataFrame) -> "Figure":
    """Each source and cost, and the profit that they leave, for the featured agents."""
    sizes = parts.abs().max(axis=1)
    scale = _FAR_BEHIND * sizes[subject.pair].max()
    agents = [name for name in subject.featured if 0 < sizes[name] <= scale] or subject.pair
    table = parts.loc[agents]
    table = table.loc[:, (table.abs() >= CENT).any()].assign(
        Profit=subject.result.summary["profit"]
    )
    rows, thickness = np.arange(table.shape[1]), 0.8 / len(agents)
    height = 1.0 + len(rows) * (0.1 + 0.17 * len(agents))
    figure = style.figure("Revenues, costs and profit", height)
    axes, entries = figure.subplots(), []
    texts = np.reshape(amounts(list(table.to_numpy().ravel())), table.shape)
    for place, name in enumerate(agents):
        values, middles = table.loc[name].round(6) + 0.0, rows - 0.4 + (place + 0.5) * thickness
        bars = axes.barh(middles, values, 0.9 * thickness, color=style.colours[name])
        axes.bar_label(bars, texts[place], padding=3, fontsize=8.5, color=INK)
        entries.append((bars, style.label(name)))
    axes.set_yticks(rows, table.columns)
    axes.get_yticklabels()[-1].set_fontweight("bold")
    axes.axhline(rows[-1] - 0.5, color=MUTED, linewidth=0.6)
    axes.axvline(0, color=MUTED, linewidth=1)
    low, high = min(table.min().min(), 0), max(table.max().max(), 0)
    room = 0.3 * (high - low) or 1
    axes.set(xlim=(low - room * (low < 0), high + room), ylim=(len(rows) - 0.5, -0.5))
    _money_across(axes, style.in_money("Amount"))
    legend_below(figure, entries)
    return figure


def losses_figure(subject: Subject, style: Style, losses: Losses) -> "Figure":
    """How far the agent fell behind the yardstick on each day, with the worst days marked."""
    assert subject.yardstick is not None
    figure = style.figure("Shortfall by day", 3.1)
    axes, daily, zone = figure.subplots(), losses.daily, subject.result.start.tz
    starts, ends = (
        dated(day_numbers(when_shown(daily.index + pd.Timedelta(days=n), zone))) for n in (0, 1)
    )
    middles, colour = (starts + ends) / 2, style.colours[subject.agent]
    if ends[-1] - starts[0] <= 100:
        axes.bar(middles, daily, 0.8, color=colour)
    else:  # a bar under a pixel wide may not be drawn at all
        axes.vlines(middles, 0, daily, color=colour, linewidth=0.9)
    worst = daily.index.get_indexer(losses.worst if len(daily) > 2 * len(losses.worst) else [])
    (marks,) = axes.plot(middles[worst], daily.iloc[worst], "o", color=INK, markersize=3.5)
    axes.axhline(0, color=MUTED, linewidth=0.8)
    style.time_axis(axes)
    if ends[-1] - starts[0] < 7.5:
        axes.set_xticks(middles, daily.index.strftime("%d %b"))
        axes.xaxis.grid(False)
    axes.set_xlim(starts[0] - 0.01 * len(daily), ends[-1] + 0.01 * len(daily))
    plain_numbers(axes.yaxis)
    axes.set_ylabel(style.in_money("Shortfall"))
    bars = f"{style.label(subject.yardstick)} less {style.label(subject.agent)}"
    (key,) = axes.plot([], [], color=colour, linewidth=5)
    legend_below(figure, [(key, bars), *([(marks, "The largest")] if len(worst) else [])])
    return figure


def _money_across(axes: Any, label: str) -> None:
    axes.set_xlabel(label)
    axes.locator_params(axis="x", nbins=5)
    axes.tick_params(axis="y", length=0)
    plain_numbers(axes.xaxis)

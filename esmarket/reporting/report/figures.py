"""Which figures a result gets, and under which keys."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pandas as pd

from esmarket.reporting.report import draw_markets, draw_profit
from esmarket.reporting.report.buses import untouched_by
from esmarket.reporting.report.draw_days import day_figure
from esmarket.reporting.report.findings import Findings
from esmarket.reporting.report.style import Style, finished
from esmarket.reporting.report.subject import Source, Subject, subject_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DAY_TITLES = {
    "best_day": "Best day",
    "typical_day": "Typical day",
    "worst_day": "Worst day",
    "one_day": "One day",
}


def report_figures(
    source: Source, *, agent: str | None = None, against: str | None = None
) -> dict[str, "Figure"]:
    """The figures of a report that apply to this result, by name.

    The names are "cumulative_profit", "comparison", "profit_parts", "best_day", "typical_day",
    "worst_day" or "one_day", "losses", "cycle_depths", "scores", "network_prices" and
    "price_moves".

    Args:
        source: A `Result`, a `Run` or a run's folder.
        agent: The one in focus. By default your own most profitable, or else the best baseline.
        against: The baseline of the intervals. By default the best other without foresight.
    """
    subject = subject_of(source, agent, against)
    drawn = draw(subject, Findings.of(subject), Style(subject.result))
    return {key: finished(figure) for key, figure in drawn}


def draw(subject: Subject, findings: Findings, style: Style) -> Iterator[tuple[str, "Figure"]]:
    """Each figure with its key, one at a time and not yet `finished`."""
    result = subject.result
    yield "cumulative_profit", draw_profit.cumulative_figure(subject, style)
    if subject.comparisons:
        yield "comparison", draw_profit.differences_figure(subject, style)
    if findings.parts.loc[subject.pair].any(axis=None):
        yield "profit_parts", draw_profit.parts_figure(subject, style, findings.parts)
    for key, date in findings.shown_days.items():
        whole = findings.days[subject.agent].loc[date, "whole"]
        title = f"{DAY_TITLES[key] if whole else 'Part of a day'}: {day_name(date)}"
        yield key, day_figure(subject, style, date, title)
    if findings.losses is not None and len(findings.losses.daily) > 1:
        yield "losses", draw_profit.losses_figure(subject, style, findings.losses)
    if findings.depths:
        yield "cycle_depths", draw_markets.cycles_figure(subject, style, findings.depths)
    if result.description.rules is not None and result.summary["mean_score"].notna().any():
        yield "scores", draw_markets.scores_figure(subject, style)
    if subject.on_network:
        yield "network_prices", draw_markets.bus_prices_figure(subject, style)
        if untouched_by(result) is not None and len(result.summary) > 1:
            yield "price_moves", draw_markets.price_moves_figure(subject, style)


def day_name(date: pd.Timestamp) -> str:
    """A date that reads the same in every country."""
    return f"{date:%a} {date.day} {date:%b %Y}"

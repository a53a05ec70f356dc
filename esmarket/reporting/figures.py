"""The comparison of agents as a picture."""

import datetime as dt
from collections.abc import Sequence
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from esmarket.evaluation import Result
from esmarket.reporting.tables import label_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CLOSE_UP = pd.Timedelta(days=2)
_MARKET_LABELS = {
    "capacity_price": "Capacity price",
    "instructed_mw": "Mean instruction, MW",
    "price": "Price per MWh",
}
_FAR_BEHIND = 1.5  # a loss this many times the best profit would flatten every other line


def comparison_figure(result: Result) -> "Figure":
    """Cumulative profit over the span, and the market and each agent's charge on its best days."""
    from matplotlib.figure import Figure  # slow to import, and a table does not need it

    figure = Figure(figsize=(10, 8), layout="constrained")
    figure.suptitle(result.title)
    profit_axes, market_axes, soc_axes = figure.subplots(3, height_ratios=[2, 1, 1.2])
    soc_axes.sharex(market_axes)
    ledgers = {name: _with_breaks(result.ledger.loc[name]) for name in result.summary.index}
    leader = result.ledger.loc[result.summary["profit"].idxmax()]
    best_end = leader["profit"].rolling(_CLOSE_UP).sum().idxmax() + _CLOSE_UP / 8
    first = max(min(best_end, result.end) - _CLOSE_UP, result.start)
    shown = slice(first, first + _CLOSE_UP)

    for name, ledger in ledgers.items():
        style = {"linestyle": "--" if result.summary.loc[name, "foresight"] else "-"}
        profit_axes.plot(ledger["profit"].cumsum(), **style)
        soc_axes.plot(100 * ledger["soc"][shown], linewidth=1.2, **style)
    _label_profits(profit_axes, result)
    column = next(column for column in _MARKET_LABELS if column in leader)
    market = ledgers[result.summary["profit"].idxmax()][column][shown]
    market_axes.plot(market, drawstyle="steps-pre", color="0.25", linewidth=1)
    market_axes.set_ylabel(_MARKET_LABELS[column])
    market_axes.set_title("Around the best agent's best days", loc="left", fontsize="medium")
    soc_axes.set(ylabel="State of charge, %", ylim=(0, 100))
    for axes in figure.axes:
        tidy_times(axes, result.start.tz)
    return figure


def profit_legend(axes: Any, handles: Sequence[Any], labels: Sequence[str], result: Result) -> None:
    """Put a legend of profits beside the axes. Its title explains any mark of foresight."""
    title = "Profit (* has foresight)" if result.summary["foresight"].any() else "Profit"
    legend = axes.legend(handles, labels, title=title, loc="upper left", bbox_to_anchor=(1, 1))
    for text in legend.get_texts():
        text.set_parse_math(False)  # a name with $ in it stays text


def tidy_times(axes: Any, timezone: dt.tzinfo) -> None:
    """Dates on the market's clock, a light grid and no frame."""
    dates: Any = import_module("matplotlib.dates")
    locator = dates.AutoDateLocator(tz=timezone)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=timezone))
    axes.grid(alpha=0.3)
    axes.margins(x=0)
    axes.spines[["top", "right"]].set_visible(False)


def _with_breaks(ledger: pd.DataFrame) -> pd.DataFrame:
    """The ledger by interval end, with a blank row after each stretch so no line spans a gap."""
    rows = ledger.set_axis(ledger.index + pd.to_timedelta(ledger["hours"].to_numpy(), unit="h"))
    last_rows = rows.index[np.flatnonzero(np.diff(rows["episode"]))]
    return rows.reindex(rows.index.union(last_rows + pd.Timedelta(milliseconds=1)))


def _label_profits(axes: Any, result: Result) -> None:
    profit = result.summary["profit"]
    labels = [f"{label_of(result, name)}: {value:z,.0f}" for name, value in profit.items()]
    profit_legend(axes, axes.lines, labels, result)
    axes.set_ylabel("Cumulative profit")
    axes.yaxis.set_major_formatter("{x:z,.0f}")
    if profit.max() > 0 and profit.min() < -_FAR_BEHIND * profit.max():
        axes.set_ylim(-0.6 * profit.max(), 1.15 * profit.max())

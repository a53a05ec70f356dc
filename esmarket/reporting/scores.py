"""Profit against score, as a picture."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from esmarket.core.errors import SettingError
from esmarket.evaluation import Result
from esmarket.reporting.tables import label_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MARKERS = "osD^vP"


def score_figure(result: Result) -> "Figure":
    """Each agent's profit against its mean score, and against how often it met the minimum.

    A line joins the `bidding` agents in order of confidence. Agents that sold nothing are left out.
    """
    from matplotlib.figure import Figure  # slow to import, and a table does not need it

    rules = result.description.rules
    if rules is None:
        raise SettingError("This market has no score to plot. Set rules, as in rules=linear.")
    sellers = result.summary[result.summary["mean_score"].notna()]
    figure = Figure(figsize=(11, 5), layout="constrained")
    figure.suptitle(f"{result.title}\nRules: {rules.name}", fontsize="medium")
    left, right = figure.subplots(1, 2, sharey=True)
    points = _draw(left, sellers, "mean_score", "Mean score")
    _draw(
        right, sellers, "passed_share", f"Share of hours that score {rules.target_score:g} or more"
    )
    right.xaxis.set_major_formatter("{x:.0%}")
    left.set_ylabel("Profit")
    left.yaxis.set_major_formatter("{x:z,.0f}")
    title = "* has foresight, or is in-sample" if sellers["foresight"].any() else None
    labels = [label_of(result, name) for name in sellers.index]
    legend = right.legend(points, labels, title=title, loc="upper left", bbox_to_anchor=(1, 1))
    for text in legend.get_texts():
        text.set_parse_math(False)  # a name with $ in it stays text
    return figure


def _draw(axes: Any, sellers: pd.DataFrame, column: str, label: str) -> list[Any]:
    if "confidence" in sellers:
        bidders = sellers.dropna(subset="confidence").sort_values("confidence")
        # Two at one confidence differ in something else, and make no curve.
        if bidders["confidence"].is_unique:
            axes.plot(bidders[column], bidders["profit"], color="0.6", linewidth=1)
        for _, row in bidders.iterrows():
            place = row[column], row["profit"]
            axes.annotate(
                f"{100 * row['confidence']:g}%", place, (6, 4), textcoords="offset points"
            )
    points = [
        axes.plot(row[column], row["profit"], _MARKERS[n // 10 % 6], color=f"C{n}", markersize=8)[0]
        for n, (_, row) in enumerate(sellers.iterrows())
    ]
    axes.axhline(0, color="0.3", linewidth=0.8)
    axes.set_xlabel(label)
    axes.margins(0.1)
    axes.locator_params(axis="x", nbins=6)
    axes.grid(alpha=0.3)
    axes.spines[["top", "right"]].set_visible(False)
    return points

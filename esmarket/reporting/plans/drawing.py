"""What the figures of every kind of plan share."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from esmarket.reporting.report.style import INK, MUTED, amounts, plain_numbers

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: By key, what draws a figure of a plan, and whether it has anything to show.
Drawings = dict[str, tuple[Callable[[Any], "Figure"], bool]]

WITH, WITHOUT, COST = "#0072B2", "#b4bbc5", "#D55E00"


def money_bars(
    axes: Any,
    names: Sequence[str],
    values: Sequence[float],
    colours: Sequence[str],
    starts: Sequence[float] | None = None,
    *,
    room: float = 0.16,
) -> None:
    """A bar for each amount, from the top down. The axis grows by the share `room` for labels."""
    starts = starts or [0.0] * len(values)
    axes.barh(names, values, left=starts, height=0.62, color=colours)
    for row, text in enumerate(amounts(values)):
        label(axes, text, (max(starts[row], starts[row] + values[row]), row), (4, 0), va="center")
    axes.use_sticky_edges = False
    low, high = axes.get_xlim()
    axes.set(xlim=(low, high + room * (high - low)), ylim=(len(values) - 0.4, -0.6))
    axes.axvline(0, color=MUTED, linewidth=0.8)
    axes.locator_params(axis="x", nbins=5)
    plain_numbers(axes.xaxis)


def by_sign(values: Sequence[float]) -> list[str]:
    """The colour of each gain or loss."""
    return [WITH if value >= 0 else COST for value in values]


def markers(points: int) -> dict[str, Any]:
    """The keywords that mark a line's points, unless they would run together."""
    return {"marker": "o", "markersize": 3} if points <= 40 else {}


def whole_steps(axes: Any, name: str) -> None:
    """Name the horizontal axis, and tick it at whole numbers."""
    axes.set_xlabel(name)
    axes.locator_params(axis="x", integer=True, min_n_ticks=1)


def label(axes: Any, text: str, point: Any, offset: tuple[int, int], **more: Any) -> None:
    """Put text so many points from a place."""
    axes.annotate(text, point, offset, textcoords="offset points", fontsize=9, color=INK, **more)

"""What all figures of a report share: each agent's colour and label, units and frames."""

import unicodedata
from collections.abc import Sequence
from functools import cached_property
from importlib import import_module
from typing import TYPE_CHECKING, Any

import pandas as pd

from esmarket.core.arrays import Floats
from esmarket.evaluation import Result
from esmarket.reporting.report.series import day_numbers
from esmarket.reporting.tables import money_cells

if TYPE_CHECKING:
    from matplotlib.figure import Figure

WIDE, NARROW = 6.4, 3.7  # inches. Either is still legible on a phone.
INK, MUTED, GRID = "#1c2430", "#5b6573", "#e3e6ea"

# Okabe and Ito's colours, then Tol's. No twelve are safe alone, so the later ones are also dotted.
COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"),
    *("#332288", "#882255", "#999933", "#44AA99", "#661100", "#AA4499"),
)
_DASHES = ("-", (0, (1, 1)), (0, (5, 1, 1, 1)), (0, (3, 1, 1, 1, 1, 1)), (0, (8, 2)))
_LONGEST_LABEL = 24


class Style:
    """The look of one result. It does not depend on which agent is in focus."""

    def __init__(self, result: Result) -> None:
        self.result = result
        fixed = {"idle": "#949ba5", result.yardstick: INK}
        others = [name for name in result.summary.index if name not in fixed]
        others.sort(key=lambda name: name == "random")  # the clearest colours go to strategies
        self.colours = {name: COLOURS[n % len(COLOURS)] for n, name in enumerate(others)}
        self.colours |= {name: colour for name, colour in fixed.items() if name is not None}
        self._dashes = {name: _DASHES[n // 6 % len(_DASHES)] for n, name in enumerate(others)}

    @cached_property
    def names(self) -> dict[str, str]:
        """What figures call each agent."""
        return short_names(list(self.result.summary.index), "Agent")

    def label(self, agent: str) -> str:
        """That name, starred if the agent has foresight."""
        return self.names[agent] + (" *" if self.result.summary.loc[agent, "foresight"] else "")

    def line(self, agent: str) -> dict[str, Any]:
        """The keywords of an agent's line."""
        dashes = (0, (4, 1.5)) if agent == self.result.yardstick else self._dashes.get(agent, "-")
        return {"color": self.colours[agent], "linestyle": dashes}

    def in_money(self, quantity: str, per: str = "") -> str:
        """An axis's label, with the currency if that is known."""
        currency = self.result.currency or ""
        unit = f"{currency if can_draw(currency) else '':.8} {per}".strip()
        return f"{quantity}, {unit}" if unit and unit != per else f"{quantity} {per}".strip()

    def figure(self, title: str, height: float, width: float = WIDE) -> "Figure":
        """An empty figure about the result."""
        return titled_figure(title, height, width, synthetic=self.result.synthetic)

    def legend(self, figure: "Figure", agents: Sequence[str], *more: tuple[Any, str]) -> None:
        """Name the agents' lines, and any others, under the figure."""
        lines: Any = import_module("matplotlib.lines")
        entries = [(lines.Line2D([], [], **self.line(name)), self.label(name)) for name in agents]
        legend_below(figure, [*entries, *more])

    def time_axis(self, axes: Any) -> None:
        """Dates over the whole span, for lines that went through `dated`."""
        dates: Any = import_module("matplotlib.dates")
        start, end = self.result.start, self.result.end
        locator = dates.AutoDateLocator(tz=start.tz, minticks=3, maxticks=8)
        # No year is set apart, as it would be that of the last tick, which may be past the span.
        formatter = dates.ConciseDateFormatter(
            locator,
            tz=start.tz,
            formats=["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S"],
            zero_formats=["%Y", "%b\n%Y", "%d %b\n%Y", "%d %b\n%Y", "%H:%M", "%H:%M"],
            show_offset=False,
        )
        axes.xaxis.set(major_locator=locator, major_formatter=formatter)
        axes.xaxis.grid(color=GRID)
        axes.set_xlim(dated(day_numbers(pd.DatetimeIndex([start, end]))))


def titled_figure(title: str, height: float, width: float = WIDE, *, synthetic: bool) -> "Figure":
    """An empty figure. Its title says if the data is made up, as it may be shown alone."""
    from matplotlib.figure import Figure  # slow to import, and a table does not need it

    figure = Figure(figsize=(width, height), layout="constrained")
    if synthetic:
        title += " (synthetic data)" if width == WIDE else "\nSynthetic data"
    figure.suptitle(title, x=0.01, ha="left", fontsize=11, fontweight="bold", color=INK)
    return figure


def dated(days: Floats) -> Floats:
    """`day_numbers` on matplotlib's scale, whose epoch a user may have moved."""
    dates: Any = import_module("matplotlib.dates")
    return days + float(dates.date2num(pd.Timestamp(0)))


def legend_below(figure: "Figure", entries: Sequence[tuple[Any, str]]) -> None:
    """A legend in as many columns as fit. The figure grows to hold it."""
    handles, labels = zip(*entries, strict=True)
    width, height = figure.get_size_inches()
    columns = max(int(width / (0.62 + 0.068 * max(map(len, labels)))), 1)
    figure.set_size_inches(width, height + 0.2 * -(-len(labels) // columns))
    place: Any = "outside lower left"
    legend = figure.legend(
        handles,
        [""] * len(labels),
        loc=place,
        ncols=columns,
        frameon=False,
        fontsize=9,
        columnspacing=1.2,
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)  # given at once, a name that starts with _ may be dropped


def finished(figure: "Figure") -> "Figure":
    """The figure with light frames, and with every name in it kept as plain text."""
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
        axes.spines[["left", "bottom"]].set_color("#aab1bb")
        axes.tick_params(color="#aab1bb", labelcolor=INK, labelsize=9)
        axes.set_axisbelow(True)
        for label in (axes.xaxis.label, axes.yaxis.label):
            label.set(color=MUTED, fontsize=9.5)
    texts: Any = import_module("matplotlib.text")
    for text in figure.findobj(texts.Text):
        text.set(parse_math=False, usetex=False)
    return figure


def panel_title(axes: Any, text: str) -> None:
    """Say above the axes what they show."""
    axes.set_title(text, loc="left", fontsize=9.5, color=MUTED, pad=4)


def plain_numbers(axis: Any) -> None:
    """Ticks in full, with no factor or offset set apart where it would be missed."""
    axis.set_major_formatter(lambda value, _: f"{round(value, 9):z,.10g}".replace("-", "\u2212"))
    axis.grid(color=GRID)


def short_names(names: Sequence[str], kind: str) -> dict[str, str]:
    """Labels that fit, differ and can be drawn. A name that has none goes by its number."""
    half = _LONGEST_LABEL // 2
    cut = [n if len(n) <= _LONGEST_LABEL else f"{n[:half]}…{n[1 - half :]}" for n in names]
    numbered = [f"{kind} {place + 1}" for place in range(len(names))]
    return {
        name: own
        if own.strip() and can_draw(own) and cut.count(own) == 1 and own not in numbered
        else number
        for name, own, number in zip(names, cut, numbered, strict=True)
    }


def can_draw(text: str) -> bool:
    """Whether the font has every letter, and they run from left to right."""
    fonts: Any = import_module("matplotlib.font_manager")
    font = fonts.get_font(fonts.findfont(fonts.FontProperties()))
    return text.isprintable() and all(
        font.get_char_index(ord(letter)) and unicodedata.bidirectional(letter) not in ("R", "AL")
        for letter in text
    )


def amounts(values: Sequence[float]) -> list[str]:
    """Money for the labels of one figure, all with cents or all without."""
    return [cell.replace("-", "\u2212") for cell in money_cells(values, 10 * max(map(abs, values)))]


def money(amount: float, currency: str | None) -> str:
    """An amount for a sentence, with cents only if it is small."""
    digits = format(abs(amount), ",.0f" if abs(amount) >= 100 else ",.2f")
    sign = "\u2212" if amount < 0 and digits != "0.00" else ""
    if currency and currency[-1].isalpha():
        return f"{sign}{digits} {currency}"
    return f"{sign}{currency or ''}{digits}"

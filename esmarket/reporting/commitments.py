"""A study of commitments as text and as a picture."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from esmarket.core.arrays import Floats
from esmarket.core.errors import printable
from esmarket.evaluation import CommitmentStudy
from esmarket.evaluation.commitments.study import NOTABLE_MWH
from esmarket.reporting.tables import aligned, cells, money_cells

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COSTS = {
    "mean": "mean_cost",
    "median": "median_cost",
    "95th percentile": "p95_cost",
    "worst": "worst_cost",
    "standard deviation": "std_cost",
}
_QUANTITIES = {
    "spill, MWh": ("mean_spill_mwh", "z,.1f"),
    "shed, MWh": ("mean_shed_mwh", "z,.2f"),
    "days with shed": ("days_with_shed", ",d"),
    "median, s": ("median_solve_seconds", ",.1f"),
    "longest, s": ("longest_solve_seconds", ",.1f"),
    "worst gap": ("worst_gap", "z.2%"),
    "timed out": ("days_timed_out", ",d"),
}
_PANELS = {
    "real_time_cost": ("Real-time cost", "Per day"),
    "spill_mwh": ("Spill", "MWh per day"),
    "shed_mwh": ("Shed load", "MWh per day"),
    "solve_seconds": ("Solve time", "Seconds per day"),
}
_SIDES = {False: ("Without storage", "C0"), True: ("With storage", "C1")}
_SPIKE = 5  # times the usual value, beyond which a linear axis would flatten the rest
_WIDTH = 0.32
_GOLDEN = 0.618034  # its multiples spread dots evenly, and the same way each time


def commitment_table(study: CommitmentStudy) -> str:
    """Real-time costs, shortages, solve times, what storage saves and notes as aligned text."""
    summary = study.summary.reset_index()
    names = {"method": list(summary["method"])}
    if summary["storage"].any():
        names["storage"] = ["with" if storage else "without" for storage in summary["storage"]]
    largest = study.days["real_time_cost"].abs().max()
    costs = {header: money_cells(summary[name], largest) for header, name in _COSTS.items()}
    others = {header: cells(summary[name], style) for header, (name, style) in _QUANTITIES.items()}
    tables = {
        "Real-time cost per day": names | {"days": cells(summary["days"], ",d")} | costs,
        "Spill and shed load per day, and solve time": names | others,
        "Share that storage saves": _saving_columns(study.savings),
    }
    lines = [study.title, ""]
    for heading, table in tables.items():
        lines += [heading, *aligned(table), ""] if table else []
    return printable("\n".join([*lines, *study.notes]).rstrip())


def _saving_columns(savings: pd.DataFrame) -> dict[str, list[str]]:
    shown = savings.dropna(axis=1, how="all")
    if shown.empty:
        return {}
    wholes = {"real_time_cost": "real-time cost", "planned_cost": "planned cost"}
    names = [wholes.get(name, name.replace("planned_", "  ").replace("_", " ")) for name in shown]
    return {"": names} | {method: cells(own, "z,.1%") for method, own in shown.iterrows()}


def commitment_figure(study: CommitmentStudy) -> "Figure":
    """The spread over days of real-time cost, spill, shed load and solve time, by method.

    A box spans the quartiles, with a line at the median and a diamond at the mean. A dot is a day.
    """
    from matplotlib.figure import Figure  # slow to import, and a table does not need it
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    figure = Figure(figsize=(12, 8), layout="constrained")
    figure.suptitle(printable(study.title), parse_math=False)
    for axes, (name, (title, unit)) in zip(
        figure.subplots(2, 2).flat, _PANELS.items(), strict=True
    ):
        values = study.days[name].where(study.days[name].abs() > NOTABLE_MWH, 0.0)
        _draw_spread(axes, study.days, values)
        axes.set(title=title, ylabel=unit + _scale(axes, values.to_numpy()))
    sides = (_SIDES[storage] for storage in sorted(set(study.days["storage"])))
    keys: list[Any] = [Patch(color=colour, alpha=0.5, label=label) for label, colour in sides]
    keys += [
        Line2D([], [], ls="", marker="o", markersize=4, color="0.4", label="A day"),
        Line2D([], [], ls="", marker="D", markerfacecolor="w", color="k", label="Mean"),
        Line2D([], [], color="k", label="Median, in a box of the quartiles"),
    ]
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys), frameon=False)
    return figure


def _draw_spread(axes: Any, days: pd.DataFrame, values: pd.Series) -> None:
    methods, apart = list(dict.fromkeys(days["method"])), days["storage"].nunique() > 1
    for (method, storage), own in values.groupby([days["method"], days["storage"]], sort=False):
        place = methods.index(method) + apart * (0.6 if storage else -0.6) * _WIDTH
        colour, (low, middle, high) = _SIDES[storage][1], own.quantile([0.25, 0.5, 0.75])
        ends = place - _WIDTH / 2, place + _WIDTH / 2
        axes.fill_between(ends, low, high, color=colour, alpha=0.25, linewidth=0)
        axes.hlines(middle, *ends, color="k", zorder=3)
        spread = (0.5 + np.arange(len(own)) * _GOLDEN) % 1 - 0.5
        axes.scatter(place + 0.8 * _WIDTH * spread, own, 14, colour, alpha=0.7, linewidth=0)
        axes.plot(place, own.mean(), "kD", markerfacecolor="w", markersize=5, zorder=4)
    axes.set_xticks(range(len(methods)), methods, fontsize="small" if len(methods) > 5 else None)
    axes.set_xlim(-0.5, len(methods) - 0.5)
    axes.grid(axis="y", color="0.9")
    axes.set_axisbelow(True)


def _scale(axes: Any, values: Floats) -> str:
    """Choose an axis on which the usual days can be told apart, and give the words for it."""
    from matplotlib.ticker import LogLocator, NullFormatter

    sizes, words = np.abs(values), ""
    if not sizes.any():
        axes.text(0.5, 0.5, "None on any day", transform=axes.transAxes, ha="center", color="0.4")
        axes.set(ylim=(-0.05, 1), yticks=[0])
    elif sizes.max() > _SPIKE * np.median(sizes[sizes > 0]):
        if values.min() > sizes.max() / 1e4:
            axes.set_yscale("log")
            few_decades = sizes.max() < 300 * values.min()
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if few_decades else (1,)))
            axes.yaxis.set_minor_formatter(NullFormatter())
            words = ", log scale"
        else:  # zero has no logarithm
            usual = max(np.median(sizes[sizes > 0]), sizes.max() / 1e3)
            linear = 10 ** np.floor(np.log10(usual))
            axes.set_yscale("symlog", linthresh=linear)
            axes.set_ylim(min(2 * values.min(), -linear / 10), max(1.5 * values.max(), linear))
            words = f", log scale above {linear:,.10g}"
    axes.yaxis.set_major_formatter("{x:z,.10g}")
    return words

"""Differences between agents as text."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from esmarket.core.errors import SettingError
from esmarket.evaluation import Comparison
from esmarket.evaluation.comparison import FEWEST_UNITS, family_of
from esmarket.reporting.tables import aligned, cells, money_cells


def differences_table(comparisons: Sequence[Comparison]) -> str:
    """A row for each comparison with one baseline: the interval, and any spread over seeds."""
    table = aligned(difference_columns(comparisons))
    return "\n".join([*table, "", *interval_notes(comparisons[0])])


def difference_columns(comparisons: Sequence[Comparison]) -> dict[str, list[str]]:
    """The cells of that table under their headers."""
    if len({(c.baseline, c.confidence, c.unit, c.block) for c in comparisons}) != 1:
        raise SettingError("A table takes comparisons with one baseline, confidence and block.")
    first = comparisons[0]
    largest = np.nanmax(np.abs([(c.difference, c.low, c.high) for c in comparisons]))

    def money(name: str) -> list[str]:
        return money_cells([getattr(c, name) for c in comparisons], 10 * largest)

    def between(low: str, high: str) -> list[str]:
        return [
            a if a == "-" else f"{a} to {b}" for a, b in zip(money(low), money(high), strict=True)
        ]

    columns = {
        "agent": [group_label(comparison) for comparison in comparisons],
        f"less {first.baseline}": money("difference"),
        f"{100 * first.confidence:g}% interval": between("low", "high"),
    }
    several = [len(comparison.agents) > 1 for comparison in comparisons]
    if any(several):
        spans = zip(between("seed_lowest", "seed_highest"), several, strict=True)
        columns["over seeds"] = [span if shown else "-" for span, shown in spans]
        columns["their sd"] = money("seed_sd")
    if not math.isnan(first.gain_share):
        columns["of its gain over idle"] = cells([c.gain_share for c in comparisons], "z.1%")
    return columns


def group_label(comparison: Comparison) -> str:
    """The agent's name, or that of the seeds whose mean is compared."""
    agents = comparison.agents
    if len(agents) == 1:
        return agents[0]
    family = family_of(agents[0])
    return f"{family}, {len(agents)} seeds" if family else f"mean of {len(agents)}"


def interval_notes(comparison: Comparison) -> Iterator[str]:
    """How the interval was made, or why there is none."""
    if math.isnan(comparison.low):
        yield f"An interval needs at least {FEWEST_UNITS} {comparison.unit}s, and four blocks."
        return
    yield f"The interval is a paired bootstrap of {comparison.block}-{comparison.unit} blocks."
    if comparison.unit == "hour":
        yield "With so few days, it leaves out how one day differs from another."

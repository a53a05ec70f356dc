"""Cells under their headers, as the text and the page of every kind of plan set them."""

from collections.abc import Iterable, Mapping

import pandas as pd

from esmarket.planning.planner import AnyPlan
from esmarket.planning.result import CONVERGED
from esmarket.reporting.report.sheets import Sheet
from esmarket.reporting.tables import aligned, cells, money_cells

Columns = dict[str, list[str]]

#: Less energy than this rounds to nothing.
VISIBLE_MWH = 0.05

_KINDS = {"siting": "Storage plan", "merchant": "Merchant plan", "expansion": "Expansion plan"}


def kind_of(plan: AnyPlan) -> str:
    """What a heading calls it."""
    return _KINDS[plan.study.planner]


def title_of(plan: AnyPlan) -> str:
    """The kind, the case, and whether that is made up."""
    return f"{kind_of(plan)} for {plan.case}" + " (synthetic)" * plan.synthetic


def heading_of(plan: AnyPlan, basis: str) -> str:
    """The first line of the text."""
    ending = "" if plan.status == CONVERGED else f", not converged ({plan.status})"
    return f"{title_of(plan)}: {basis}{ending}"


def counted(count: int, noun: str) -> str:
    """A number with its noun."""
    return f"{count:,} {noun}{'s' * int(count != 1)}"


def money_columns(table: pd.DataFrame, headers: Mapping[str, str]) -> Columns:
    """These columns under these headers, all with cents or all without."""
    largest = table[list(headers)].abs().max().max()
    return {header: money_cells(table[key], largest) for key, header in headers.items()}


def sizes(values: pd.Series) -> list[str]:
    """MW or MWh, with the digits that tell the smallest from nothing."""
    return cells(values, "z,.3f" if ((values > 0) & (values < 0.1)).any() else "z,.1f")


def places(buses: Iterable[object], to_buses: Iterable[object]) -> list[str]:
    """Each is a bus, or the two ends of a line."""
    return [str(a) if pd.isna(b) else f"{a} to {b}" for a, b in zip(buses, to_buses, strict=True)]


def table_lines(columns: Columns) -> list[str]:
    """A table as text, and an empty line."""
    # A line break in a name would pass for another row.
    whole = {header: [own.replace("\n", " ") for own in texts] for header, texts in columns.items()}
    return [*aligned(whole), ""]


def sheet_of(columns: Columns, strong: str = "") -> Sheet:
    """A table for a page."""
    rows = list(zip(*columns.values(), strict=True))
    return Sheet(list(map(capital, columns)), rows, [None] * len(rows), strong)


def capital(text: str) -> str:
    """With its first letter raised, and the units in it left alone."""
    return text[:1].upper() + text[1:]

"""A time column and columns named as esmarket names its prices."""

import warnings
from difflib import get_close_matches
from zoneinfo import ZoneInfo

import pandas as pd

from esmarket.core.checks import one_of
from esmarket.core.errors import DataError, EsmarketWarning, blaming
from esmarket.data.frames import PRICE_COLUMNS
from esmarket.data.tables import Table
from esmarket.data.times import TIME_HEADERS, interval_starts

DESCRIPTION = "a table with 'interval_start' and prices under 'real_time' or 'day_ahead'"


def matches(table: Table) -> bool:
    """Whether the table has this layout."""
    return bool(table.first_of(*TIME_HEADERS) and table.first_of(*PRICE_COLUMNS))


def names_nodes(table: Table) -> bool:
    """Whether the rows say which node they are for."""
    return table.first_of("node") is not None


def read(table: Table, node: str | None, timezone: ZoneInfo | None) -> pd.DataFrame:
    """The table's prices, indexed by interval start."""
    if names_nodes(table):
        table = _rows_of(table, node)
    starts = interval_starts(table, str(table.first_of(*TIME_HEADERS)), timezone)
    columns = [column for column in PRICE_COLUMNS if table.first_of(column)]
    absent = [column for column in PRICE_COLUMNS if column not in columns]
    for header in table.cells.columns.difference(columns):
        for near in get_close_matches(header, absent, n=1, cutoff=0.85):
            message = f"{table.name}: the column {header!r} is not read. Did you mean {near!r}?"
            warnings.warn(message, EsmarketWarning, stacklevel=2)
    return pd.DataFrame({column: table.numbers(column) for column in columns}, starts)


def _rows_of(table: Table, node: str | None) -> Table:
    nodes = table.cells["node"].unique().tolist()
    if node is None and len(nodes) > 1:
        raise DataError(
            f"{table.name} has several nodes. Choose one with node= or --node: {', '.join(nodes)}."
        )
    with blaming(table.name):
        chosen = nodes[0] if node is None else one_of("node", node, nodes)
    return Table(table.name, table.cells[table.cells["node"] == chosen])

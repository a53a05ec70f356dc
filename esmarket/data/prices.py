"""Reading prices."""

import warnings
from zoneinfo import ZoneInfo

import pandas as pd

from esmarket.core.clock import zone
from esmarket.core.errors import DataError, EsmarketWarning
from esmarket.data.frames import PRICE_COLUMNS, is_day_ahead
from esmarket.data.layouts import LAYOUTS
from esmarket.data.merging import joined, merged
from esmarket.data.tables import Paths, Table, load_tables
from esmarket.data.times import common_zone


def read_prices(
    paths: Paths, *, node: str | None = None, timezone: str | None = None
) -> pd.DataFrame:
    """Read one file or several into a frame with a row for every interval.

    The layout is recognised by content. Gaps stay NaN. Mixed steps go on the finest, with the
    coarser values repeated.

    Args:
        paths: CSV files, plain or gzipped.
        node: The location to take from files that hold several.
        timezone: The market's zone. Needed for stamps with no UTC offset; stamps with one are
            converted to it.

    Returns:
        Columns from `PRICE_COLUMNS`, indexed by the zone-aware start of each interval.
    """
    stated = None if timezone is None else zone(timezone)
    parts = [(table.name, _read(table, node, stated)) for table in load_tables(paths)]
    names = " + ".join(name for name, _ in parts)
    shared = common_zone([frame.index for _, frame in parts], names)
    columns = {
        column: merged(
            [(name, frame[column]) for name, frame in parts if column in frame],
            shared,
            one_step=not is_day_ahead(column),
        )
        for column in PRICE_COLUMNS
        if any(column in frame for _, frame in parts)
    }
    return joined(columns, names).rename_axis("interval_start")


def _read(table: Table, node: str | None, timezone: ZoneInfo | None) -> pd.DataFrame:
    for layout in LAYOUTS:
        if layout.matches(table):
            if node is not None and not layout.names_nodes(table):
                message = f"{table.name} names no node. It is read as it is, whatever {node!r} is."
                warnings.warn(message, EsmarketWarning, stacklevel=2)
            return layout.read(table, node, timezone)
    found = ", ".join(header[:40] for header in table.cells.columns[:8])
    known = " or ".join(layout.DESCRIPTION for layout in LAYOUTS)
    raise DataError(
        f"{table.name}: no known layout has the columns ({found}). Give {known}, with "
        "the header on the first line."
    )

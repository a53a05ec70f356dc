"""MISO's LMPs and clearing prices, on Eastern standard time all year.

Hours run across the columns, numbered by their ends. A daily file's title has its market and date.
"""

import datetime as dt
from functools import partial

import numpy as np

from esmarket.core.arrays import Ints
from esmarket.core.errors import DataError
from esmarket.data.cells.numbers import numbers
from esmarket.data.cells.shapes import is_time
from esmarket.data.cells.stamps import days_of, read_stamps
from esmarket.data.cells.zones import read_instants
from esmarket.data.frames import HOUR_NS
from esmarket.data.head import Head
from esmarket.data.layouts.layout import (
    MONTH_FIRST,
    Layout,
    by_product,
    market_in,
    named_for,
    part_of,
)
from esmarket.data.merging import Part
from esmarket.data.stated import asking
from esmarket.data.steps import FIVE_MINUTES_NS
from esmarket.data.table import Table

_OFFSET_HOURS = -5
_ZONE = dt.timezone(dt.timedelta(hours=_OFFSET_HOURS))
_HOURS = [f"he{hour}" for hour in range(1, 25)]
_PRODUCTS = {"LMP": "energy", "GENREGMCP": "regulation", "GENSPINMCP": "reserve"}


def recognise(head: Head) -> Layout | None:
    """The layout, if the header is MISO's."""
    layout = partial(Layout, date_order=MONTH_FIRST)
    if (time := head.find("MKTHOUR_EST")) and head.find("LMP"):
        nodes = [head.find("PNODENAME")]
        return layout(name="MISO five-minute LMPs", key=time, nodes=nodes, read=_five_minutes)
    kind = head.find("Value", "MCP Type")
    if not (kind and all(hour in head.positions for hour in _HOURS)):
        return None
    # Clearing prices have their node and its zone, with no headers, beside the kind.
    unnamed = [
        c for c, at in head.positions.items() if c[0] == "#" and abs(at - head.positions[kind]) == 2
    ]
    return layout(
        name=f"MISO hourly {'LMPs' if kind == 'value' else 'clearing prices'}",
        key=kind,
        pattern=r"(?i)^\W*(LMP|MCC|MLC|\w+MCP)\W*$",
        nodes=[head.find("Node", "Pnode") or next(iter(unnamed), None)],
        market_wide=("MISO Wide", "Miso-Wide"),
        read=partial(_hourly, kind=kind),
    )


def _hourly(table: Table, kind: str) -> list[Part]:
    market = next(filter(None, map(market_in, table.head.title)), table.stated.market)
    if market is None:
        raise asking(f"{table.sheet.name} has no title that names its market.", "market")
    parts = []
    for product, rows in by_product(table, kind, _PRODUCTS):
        starts = _days(rows)[:, None] + (np.arange(24) - _OFFSET_HOURS) * HOUR_NS
        prices = np.column_stack([numbers(rows, hour) for hour in _HOURS])
        values = {named_for(market, product): prices.ravel()}
        parts.append(Part(starts.ravel(), HOUR_NS, values, rows.lines.repeat(24), _ZONE))
    return parts


def _days(table: Table) -> Ints:
    if column := table.head.find("MARKET_DAY"):
        return read_stamps(table, column).wall
    # The report's own date follows its name; one before that is somebody's note.
    title = table.head.title
    named = next((number for number, cell in enumerate(title) if market_in(cell)), 0)
    day = next(filter(is_time, title[named:]), None)
    if day is None:
        raise DataError(f"{table.sheet.name} has lost the date above its header. Put it back.")
    date = day.removesuffix(":00").removesuffix(":00").removesuffix(" 00").removesuffix(" 0")
    return days_of(table, [date], np.zeros(len(table), np.int64), f"the date {day!r}")


def _five_minutes(table: Table) -> list[Part]:
    starts = read_instants(table, "mkthourest", _ZONE)
    return [part_of(table, starts, FIVE_MINUTES_NS, _ZONE, {"real_time": "lmp"})]

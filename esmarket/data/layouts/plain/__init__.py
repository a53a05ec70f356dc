"""Any table with times and prices. That covers gridstatus's frames and exports, and our own."""

from dataclasses import replace
from functools import partial

import numpy as np

from esmarket.core.errors import DataError
from esmarket.data.cells.shapes import bare
from esmarket.data.files.sheet import Sheet
from esmarket.data.frames import HOUR_NS, PRICE_COLUMNS
from esmarket.data.head import Head, likeliest_head
from esmarket.data.layouts.layout import (
    LONGEST_DISPATCH_NS,
    Layout,
    market_in,
    named_for,
    part_dispatched,
    part_of,
)
from esmarket.data.layouts.plain.intervals import read_clock, read_intervals
from esmarket.data.layouts.plain.scale import per_mwh
from esmarket.data.layouts.plain.time_columns import TIME_HEADERS, TimeColumns, time_columns
from esmarket.data.layouts.plain.value_columns import (
    OWN_NAMES,
    PRODUCTS,
    named_columns,
    price_columns,
    unknown_layout,
    unread_prices,
)
from esmarket.data.merging import Part
from esmarket.data.scanning import spelling
from esmarket.data.stated import Stated, asking
from esmarket.data.steps import published_steps
from esmarket.data.table import Table

_NODES = (
    *("node", "location", "location name", "pnode name", "settlement point", "hub", "zone"),
    *("reserve zone", "region", "area", "price area", "bidding zone"),
)
_HINTS = {*TIME_HEADERS, *OWN_NAMES, "price", "lmp"}


def recognise(sheet: Sheet, stated: Stated) -> tuple[Head, Layout]:
    """The header and the layout, from what is stated and what the headers leave no doubt of."""
    head = likeliest_head(sheet, _HINTS | set(map(bare, stated.columns.values())))
    named = named_columns(head, stated)
    times = time_columns(head, named)
    if times is None or (times.date is None and times.counted):
        raise unknown_layout(head, "no column of times")
    free = [c for c in head.positions if c not in times.used and c not in named.values()]
    columns = {role: column for role, column in named.items() if role in PRICE_COLUMNS}
    nodes = [named.get("node") or head.find(*_NODES), head.find("location id", "pnode id")]
    chosen = set(map(spelling, stated.nodes))
    by_tab = sheet.tab if chosen & set(map(spelling, sheet.tabs)) else None
    by_column = [column for column in free if spelling(head.header(column)) in chosen]
    notes: list[str] = []
    if len(by_column) > 1:
        raise DataError(f"{sheet.name} has a column for more than one of the nodes. Choose one.")
    if by_column:
        columns = columns or {"energy": by_column[0]}
    elif not columns:
        columns = price_columns(head, free, stated)
        notes += unread_prices(head, [c for c in free if c not in columns.values()], columns)
    node, currency = (str(sheet.attrs.get(key) or "") or None for key in ("node", "currency"))
    is_gridstatus = head.find("interval start*") and head.find("location*") and head.find("market")
    layout = Layout(
        name="gridstatus export" if is_gridstatus else "plain table",
        key=times.date or times.time,
        nodes=nodes,
        node=head.header(by_column[0]) if by_column else by_tab or node,
        currency=currency,
        is_plain=True,
        read=partial(_read, times=times, columns=columns, notes=notes),
    )
    return head, layout


def _read(
    table: Table, times: TimeColumns, columns: dict[str, str], notes: list[str]
) -> list[Part]:
    table.found.notes.extend(notes)
    label = None if table.stated.columns.keys() & PRICE_COLUMNS else table.head.find("market")
    texts, codes = table.coded(label) if label else ([], table.lines)
    markets = [market_in(text) for text in texts]
    if not (label and any(markets)):
        return [_part(table, times, columns, None)]
    problem = "is neither a day-ahead nor a real-time market. Delete such rows."
    table.refuse(np.array([market is None for market in markets])[codes], label, problem)
    return [
        _part(table.where((np.array(markets) == market)[codes]), times, columns, market)
        for market in dict.fromkeys(markets)
    ]


def _part(table: Table, times: TimeColumns, columns: dict[str, str], market: str | None) -> Part:
    stamps = read_clock(table, times)
    starts, lengths, zone = read_intervals(table, times, stamps)
    if "energy" in columns and not (market or table.stated.market):
        table.found.notes.append(
            f"{table.head.header(columns['energy'])!r} is read as real_time. State "
            "market='day-ahead' or market='real-time' to settle it."
        )
    named = {_name(table, role, column, market): column for role, column in columns.items()}
    if len(named) < len(columns):
        raise asking(f"{table.sheet.name} has two columns for one price.", "columns")
    # gridstatus passes on NYISO's uneven ends, each with a start 5 minutes before it.
    uneven = ((starts % lengths != 0) | (HOUR_NS % lengths != 0)).any()
    if times.end and uneven and lengths.max() <= LONGEST_DISPATCH_NS:
        part = part_dispatched(table, times.time, starts + lengths, zone, named, starts)
    else:
        part = part_of(table, starts, lengths, zone, named)
    attrs = table.sheet.attrs
    own = {
        name: published_steps(attrs, table.head.header(column), part.starts, part.lengths)
        for name, column in named.items()
        if "steps" in attrs
    }
    return replace(part, values=per_mwh(table, named, dict(part.values)), published=own)


def _name(table: Table, role: str, column: str, market: str | None) -> str:
    if role not in PRODUCTS or role in table.stated.columns:
        return role
    # One of our own names says its market, unless a column of markets says otherwise.
    return named_for(market or (None if column in OWN_NAMES else table.stated.market), role)

"""Any table with times and prices. That covers gridstatus's frames and exports, and our own."""

import re
from dataclasses import replace
from difflib import get_close_matches
from functools import partial

import numpy as np

from esmarket.core.arrays import Floats
from esmarket.core.errors import DataError, blaming, unknown
from esmarket.data.cells.shapes import bare, is_number, words
from esmarket.data.cells.units import Unit, unit_in
from esmarket.data.files.sheet import Sheet
from esmarket.data.frames import HOUR_NS, PRICE_COLUMNS
from esmarket.data.head import Head, likeliest_head
from esmarket.data.layouts import plain_times
from esmarket.data.layouts.layout import (
    LONGEST_DISPATCH_NS,
    Layout,
    market_in,
    named_for,
    part_dispatched,
    part_of,
)
from esmarket.data.layouts.plain_times import TIME_HEADERS, TimeColumns
from esmarket.data.merging import Part
from esmarket.data.scanning import spelling
from esmarket.data.stated import Stated, UnknownLayoutError, asking
from esmarket.data.steps import published_steps
from esmarket.data.table import Table

_NODES = (
    *("node", "location", "location name", "pnode name", "settlement point", "hub", "zone"),
    *("reserve zone", "region", "area", "price area", "bidding zone"),
)
_PRICE_WORDS = {"price", "prices", "lmp", "lbmp", "spp", "spot", "rrp", "energy", "mcp"}
_COMPONENTS = {"congestion", "loss", "losses", "component", "forecast", "gas", "fuel", "carbon"}
_MARKET_WORDS = re.compile(r"^(?:dayahead|realtime|dam?|rtm?)|(?:dayahead|realtime|dam?|rtm?)$")
_PRODUCTS = {
    "energy": "",
    "reserve": "(?:10min)?(?:spin(?:ning)?|responsive)(?:reserves?)?|reserves?",
    "regulation": "reg(?:ulation)?(?:capacity)?",
    "regulation_up": "reg(?:ulation)?up(?:service)?",
    "regulation_down": "reg(?:ulation)?(?:down|dn)(?:service)?",
    "mileage": "mileage",
    "mileage_ratio": "mileageratio",
}
_OWN_NAMES = {bare(name): name for name in PRICE_COLUMNS}
_HINTS = {*TIME_HEADERS, *_OWN_NAMES, "price", "lmp"}


def recognise(sheet: Sheet, stated: Stated) -> tuple[Head, Layout]:
    """The header and the layout, from what is stated and what the headers leave no doubt of."""
    head = likeliest_head(sheet, _HINTS | set(map(bare, stated.columns.values())))
    named = named_columns(head, stated)
    times = plain_times.time_columns(head, named)
    if times is None or (times.date is None and times.counted):
        raise unknown_layout(head, "no column of times")
    free = [c for c in head.positions if c not in times.used and c not in named.values()]
    columns = {role: column for role, column in named.items() if role in PRICE_COLUMNS}
    nodes = [named.get("node") or head.find(*_NODES), head.find("location id", "pnode id")]
    chosen = set(map(spelling, stated.nodes))
    by_tab = sheet.tab if chosen & set(map(spelling, sheet.tabs)) else None
    by_column = [column for column in free if spelling(head.header(column)) in chosen]
    if not columns:
        columns = {"energy": by_column[0]} if by_column else _price_columns(head, free, stated)
    is_gridstatus = head.find("interval start*") and head.find("location*") and head.find("market")
    layout = Layout(
        name="gridstatus export" if is_gridstatus else "plain table",
        key=times.date or times.time,
        nodes=nodes,
        node=head.header(by_column[0]) if by_column else by_tab or sheet.attrs.get("node"),
        currency=sheet.attrs.get("currency"),
        is_plain=True,
        read=partial(_read, times=times, columns=columns),
    )
    return head, layout


def named_columns(head: Head, stated: Stated) -> dict[str, str]:
    """The column for each role that the user stated."""
    found = {}
    for role, header in stated.columns.items():
        column = header if header in head.positions else head.find(header)
        if column is None and head.sheet.tab is not None:
            raise unknown_layout(head, f"no column {header!r}")
        if column is None:
            with blaming(head.sheet.name):
                raise unknown("column", header, map(head.header, head.positions))
        found[role] = column
    return found


def unknown_layout(head: Head, lack: str, keyword: str = "columns") -> DataError:
    """The error for a sheet that is no publisher's and lacks what a plain table needs."""
    if not any(any(row) for row in head.sheet.head):
        return UnknownLayoutError(f"{head.sheet.name} is empty. Check the download.")
    found = ", ".join(repr(head.header(column)[:40]) for column in list(head.positions)[:12])
    if not head.sample and head.row >= 0:
        return UnknownLayoutError(
            f"{head.sheet.name} has no rows under {found}. Check the download."
        )
    problem = f"{head.sheet.name} has no known layout, and {lack} among {found}."
    return asking(problem, keyword, UnknownLayoutError)


def value_columns(head: Head, free: list[str], *, lone: bool = True) -> list[str]:
    """The columns that hold numbers, less one that only counts the rows unless it is `lone`."""

    def counts_rows(column: str) -> bool:
        unnamed = re.fullmatch(r"#\d+|unnamed\d+|index|row|level0|id|n", column)
        return bool(unnamed) and all(cell.isdigit() for cell in head.sampled(column))

    numeric = [c for c in free if 2 * sum(map(is_number, cells := head.sampled(c))) > len(cells)]
    return [column for column in numeric if not counts_rows(column)] or (
        numeric[-1:] if lone else []
    )


def _price_columns(head: Head, free: list[str], stated: Stated) -> dict[str, str]:
    """Keys are price columns, or products such as "energy" whose market is not in the header."""
    found: dict[str, str] = {}
    for column in free:
        role = _role_of(head.header(column))
        if role in found:
            both = f"{head.header(found[role])!r} and {head.header(column)!r}"
            raise asking(f"{head.sheet.name} has prices of one kind under {both}.", "columns")
        if role:
            found[role] = column
    if found:
        return found
    values = value_columns(head, free)
    priced = [c for c in values if _is_priced(head.header(c))] or [
        c for c in values if len(values) == 1 and (c in ("value", "#2") or stated.market)
    ]
    if len(priced) != 1:
        raise unknown_layout(head, "no one column of prices")
    return {market_in(head.header(priced[0])) or "energy": priced[0]}


def _is_priced(header: str) -> bool:
    found = set(words(header))
    return bool(found & _PRICE_WORDS - {"energy"} or unit_in(header).currency) and not (
        found & _COMPONENTS
    )


def _role_of(header: str) -> str | None:
    if bare(header) in _OWN_NAMES:
        return _OWN_NAMES[bare(header)]
    priced = _is_priced(header)
    kept = [
        word
        for word in words(header)
        if not (priced and (word in _PRICE_WORDS or word in ("per", "h", "ct", "cents", "c")))
        and not (priced and unit_in(word) != Unit())
    ]
    market = market_in(header)
    rest = _MARKET_WORDS.sub("", "".join(kept)) if market else "".join(kept)
    for product, pattern in _PRODUCTS.items():
        if re.fullmatch(pattern, rest) and (rest or priced or market):
            return named_for(market, product) if market else product
    return None


def _read(table: Table, times: TimeColumns, columns: dict[str, str]) -> list[Part]:
    _note_near_misses(table, times, columns)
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
    stamps = plain_times.read_clock(table, times)
    starts, lengths, zone = plain_times.read_intervals(table, times, stamps)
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
    values = {name: _per_mwh(table, name, named[name], v) for name, v in part.values.items()}
    repeated = [name for name in values if "steps" in table.sheet.attrs]
    own = {n: published_steps(table.sheet.attrs, n, part.starts, part.lengths) for n in repeated}
    return replace(part, values=values, published=own)


def _name(table: Table, role: str, column: str, market: str | None) -> str:
    if role not in _PRODUCTS or role in table.stated.columns:
        return role
    # One of our own names says its market, unless a column of markets says otherwise.
    return named_for(market or (None if column in _OWN_NAMES else table.stated.market), role)


def _per_mwh(table: Table, name: str, column: str, values: Floats) -> Floats:
    if name.endswith("ratio"):
        return values
    head, factor = table.head, table.stated.unit.factor
    texts = [head.header(column), head.note_under(column)]
    for other in filter(None, [head.find("unit", "units"), head.find("currency")]):
        texts += table.coded(other)[0]
    units = [unit_in(text) for text in texts]
    table.found.currencies.update(unit.currency for unit in units if unit.currency)
    factors = {unit.factor for unit in units} - {None}
    if len(factors) > 1 or (factor and factors - {factor} and "kw" not in " ".join(texts).lower()):
        raise DataError(
            f"{table.sheet.name}: {head.header(column)!r} is given more than one unit, by the file "
            "or by unit=. Keep the right one."
        )
    factor = factor or next(iter(factors), None)
    if factor is None and any("kw" in cell.lower() for cell in head.title):
        raise asking(f"{table.sheet.name} speaks of kW above its header.", "unit")
    sizes = np.abs(values[np.isfinite(values)][:10_000])
    is_energy = name in ("day_ahead", "real_time") and not table.sheet.attrs
    if factor is None and is_energy and len(sizes) and 0 < np.median(sizes) < 0.6:
        table.found.notes.append(
            f"{head.header(column)!r} is read as per MWh, yet is small enough to be per kWh. "
            "State unit='$/kWh' or unit='$/MWh' to settle it."
        )
    return values * factor if factor else values


def _note_near_misses(table: Table, times: TimeColumns, columns: dict[str, str]) -> None:
    unread = table.head.positions.keys() - times.used - set(columns.values())
    absent = {key: name for key, name in _OWN_NAMES.items() if name not in columns}
    for column in () if table.stated.columns else sorted(unread):
        alike = [key for key in absent if key[0] == column[0]]
        for near in get_close_matches(column, alike, n=1, cutoff=0.87):
            header = table.head.header(column)
            table.found.notes.append(f"{header!r} is not read. Did you mean {absent[near]!r}?")

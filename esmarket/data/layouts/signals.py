"""The layouts of a regulation signal: a column for each date, times and values, or values alone."""

import datetime as dt
import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from esmarket.core.arrays import Floats, Ints
from esmarket.core.errors import DataError, SettingError
from esmarket.data.cells.dates import is_date
from esmarket.data.cells.numbers import numbers
from esmarket.data.cells.shapes import PADDING, bare, is_clock, is_number
from esmarket.data.cells.stamps import days_of, read_stamps
from esmarket.data.cells.zones import offsets_at
from esmarket.data.files.sheet import Sheet
from esmarket.data.frames import DAY_NS, SECOND_NS, SIGNAL_OVERSHOOT
from esmarket.data.head import Head, likeliest_head
from esmarket.data.layouts.layout import EASTERN
from esmarket.data.layouts.plain.intervals import read_clock, read_intervals
from esmarket.data.layouts.plain.time_columns import TIME_HEADERS, time_columns
from esmarket.data.layouts.plain.value_columns import named_columns, unknown_layout, value_columns
from esmarket.data.merging import Part
from esmarket.data.rows import Shape
from esmarket.data.scanning import scan
from esmarket.data.stated import Stated, asking
from esmarket.data.steps import lengths_of
from esmarket.data.table import Table

_NOMINAL_START = pd.Timestamp("2000-01-01")
_SIGNAL_HEADER = re.compile(r"signal|agc|^reg[ad]|^reg(ulation)?$")
_MIDNIGHT = re.compile(r"[T ](0?0:00(:00)?|12:00(:00)? ?AM)$")
_COUNTERS = (
    "time",
    "t",
    "seconds",
    "sec",
    "time s",
    "t s",
    "elapsed*",
    "sample",
    "index",
    "unnamed 0",
)
_ANY_VALUE = r"(?i)^\W*(\d|nan?\b|n/a|null)"


@dataclass(frozen=True)
class SignalTerms:
    """What the user stated of a signal."""

    stated: Stated
    step_ns: int | None
    start: pd.Timestamp | None
    capacity_mw: float | None


@dataclass(frozen=True)
class SignalSheet:
    """What a sheet held."""

    layout: str
    parts: list[Part]
    notes: list[str]
    dated: bool = True


def read_sheet(sheet: Sheet, terms: SignalTerms) -> SignalSheet:
    """Recognise a sheet's layout and read it."""
    if head := _head_of_dates(sheet):
        return _by_date(head, terms)
    hints = {*TIME_HEADERS, "signal", *map(bare, terms.stated.columns.values())}
    head = likeliest_head(sheet, hints)
    named = named_columns(head, terms.stated)
    counter = _counter(head, named)
    times = None if counter and counter == named.get("time") else time_columns(head, named)
    column = named.get("signal") or _value_column(head, times.used if times else {counter})
    if times is None:
        return _bare(head, column, counter, terms)
    table = scan(head, Shape(key=times.date or times.time), terms.stated).table
    stamps = read_clock(table, times, dated=False)
    dated = stamps.days is not None
    if not dated:
        first = _first_instant(sheet, terms)
        midnights = np.cumsum(np.diff(stamps.clock, prepend=0) < -DAY_NS // 2)
        day = first.tz_localize(None).value
        day -= stamps.clock[0] if day % DAY_NS else 0  # a stated time is the first sample's
        stamps = replace(stamps, days=day + midnights * DAY_NS)
        table = replace(table, stated=replace(terms.stated, timezone=first.tz))
    starts, lengths, zone = read_intervals(table, times, stamps)
    part = Part(starts, lengths, {"signal": _values(table, column, terms)}, table.lines, zone)
    return SignalSheet("signal, times and values", [part], table.found.notes, dated)


def _counter(head: Head, named: dict[str, str]) -> str | None:
    """A column that counts the samples or the seconds."""
    column = named.get("time") or head.find(*_COUNTERS)
    if column is None and len(head.positions) > 1 and next(iter(head.positions)) == "#1":
        column = "#1"
    cells = head.sampled(column) if column else []
    return column if cells and re.fullmatch(r"\d{1,4}([.,]\d+)?", cells[0]) else None


def _value_column(head: Head, used: set[str | None]) -> str:
    columns = value_columns(head, [c for c in head.positions if c not in used])
    if len(columns) > 1:
        columns = [column for column in columns if _SIGNAL_HEADER.search(column)]
    if len(columns) != 1:
        raise unknown_layout(head, "no one column of values", "signal_columns")
    return columns[0]


def _values(table: Table, column: str, terms: SignalTerms) -> Floats:
    values = numbers(table, column) / (terms.capacity_mw or 1)
    beyond = np.abs(values) > 1 + SIGNAL_OVERSHOOT
    if terms.capacity_mw:
        table.refuse(beyond, column, f"is beyond the {terms.capacity_mw:g} MW stated. Check both.")
    table.ask(beyond, column, "is outside [-1, 1].", "capacity_mw")
    return values


def _first_instant(sheet: Sheet, terms: SignalTerms) -> pd.Timestamp:
    zone = terms.stated.timezone
    if terms.start is None:
        return _NOMINAL_START.tz_localize(zone or dt.UTC)
    if terms.start.tz is not None:
        return terms.start.tz_convert(zone or terms.start.tz)
    if zone is None:
        raise asking(f"The start given for {sheet.name} has no UTC offset.", "timezone")
    first = terms.start.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    if first is pd.NaT:
        raise DataError(f"The clocks of {zone} change at {terms.start}. Give start a UTC offset.")
    return first


def _bare(head: Head, column: str, counter: str | None, terms: SignalTerms) -> SignalSheet:
    if terms.step_ns is None:
        raise asking(f"{head.sheet.name} has values but no times.", "step")
    table = scan(head, Shape(key=counter or column, pattern=_ANY_VALUE), terms.stated).table
    samples = _counted(table, counter, terms.step_ns) if counter else _by_position(table)
    first = _first_instant(head.sheet, terms)
    values = {"signal": _values(table, column, terms)}
    part = Part(first.value + samples * terms.step_ns, terms.step_ns, values, table.lines, first.tz)
    return SignalSheet("signal, values alone", [part], table.found.notes, dated=False)


def _counted(table: Table, counter: str, step_ns: int) -> Ints:
    counts = numbers(table, counter)
    moves = np.diff(counts)
    # Each sample adds one, or its seconds, or its milliseconds.
    units = np.array([1, step_ns / SECOND_NS, step_ns / 1e6])
    unit = units[np.argmin(np.abs(units - moves.min(initial=units.max())))]
    samples = np.rint((counts - counts[0]) / unit)
    wrong = ~np.isclose(samples * unit, counts - counts[0], rtol=0, atol=unit / 100)
    wrong[1:] |= (moves <= 0) | (np.diff(samples).min(initial=np.inf) != 1)
    table.refuse(wrong, counter, "does not follow the row before by the stated step. Check both.")
    positions: Ints = samples.astype(np.int64)
    return positions


def _by_position(table: Table) -> Ints:
    head = table.head
    if head.sheet.is_frame:
        return table.lines - head.row - 1  # a row that is left out held NaN
    spacing = np.diff(table.lines)
    usual = spacing.min() if len(spacing) else 1
    blank = (table.lines[:-1] + usual)[spacing > usual].tolist()
    if head.row >= 0 and usual == 1 and not "".join(head.sheet.head[head.row + 1]).strip():
        blank.insert(0, table.lines[0] - 1)
    if blank:
        raise DataError(
            f"{head.sheet.place(blank[0])} has no number, and with no times that shifts all that "
            "follows. Write NaN for a missing sample, or delete the row."
        )
    return np.arange(len(table))


def _date_in(cell: str) -> str | None:
    date = _MIDNIGHT.sub("", cell.strip(PADDING))
    if re.fullmatch(r"[345]\d{4}", date):  # a spreadsheet's number for the day
        return str(dt.date(1899, 12, 30) + dt.timedelta(int(date)))
    return date if is_date(date) else None


def _head_of_dates(sheet: Sheet) -> Head | None:
    """The head, if dates stand just above the first row with a time of day and numbers."""
    above = None
    for number, row in enumerate(sheet.head):
        # A workbook's times may have lost their format, and show as shares of a day.
        timed = any(map(is_clock, row)) or (sheet.tab and row[0] == "0")
        if timed and not any(map(_date_in, row)):
            return None if above is None else Head(sheet, above)
        if any(map(is_number, row)) and number > 20:
            break
        if any(cell.strip(PADDING) for cell in row):
            above = number if any(map(_date_in, row)) else None
    return None


def _by_date(head: Head, terms: SignalTerms) -> SignalSheet:
    if terms.stated.columns or terms.stated.stamps == "end":
        raise SettingError(f"{head.sheet.name} has PJM's layout. Leave columns and stamps out.")
    clock = max(head.positions, key=lambda column: any(map(is_clock, head.sampled(column))))
    dates = {c: _date_in(head.header(c)) for c in head.positions if c != clock}
    if undated := value_columns(head, [c for c in dates if dates[c] is None], lone=False):
        raise DataError(
            f"{head.sheet.name}: the header {head.header(undated[0])!r} is not a date. Write it "
            "like 2020-07-16, or delete the column."
        )
    table = scan(head, Shape(key=clock), terms.stated).table
    times = read_stamps(table, clock, dated=False).clock
    kept = np.ones(len(times), bool)
    kept[-1] = len(times) == 1 or not times[-1] % DAY_NS == times[0] == 0  # next day's first
    table, times = table.where(kept), times[kept]
    lengths = lengths_of(table, clock, times, ends=False)
    texts = {column: text for column, text in dates.items() if text}
    days = days_of(table, list(texts.values()), np.arange(len(texts)), "a date in the header")
    zone, parts = terms.stated.timezone or EASTERN, []
    for column, day in zip(texts, days.tolist(), strict=True):
        before, after = offsets_at(day + times, zone)
        real = before == after  # one column cannot hold the autumn hour twice, so it is a gap
        values = {"signal": _values(table, column, terms)[real]}
        starts = (day + times - before)[real]
        if real.any():
            parts.append(Part(starts, lengths[real], values, table.lines[real], zone))
    return SignalSheet("PJM signal, a column for each date", parts, table.found.notes)

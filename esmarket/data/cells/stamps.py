"""A column of dates and times as wall-clock readings and UTC offsets.

A stamp is cut into its date, its hour and the rest. Each has few distinct values, so they are
parsed once each, and a forgiving parser is also a fast one.
"""

import datetime as dt
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from esmarket.core.arrays import Flags, Ints
from esmarket.core.clock import zone
from esmarket.data.cells import dates
from esmarket.data.cells.shapes import is_number
from esmarket.data.frames import DAY_NS, HOUR_NS, MINUTE_NS, SECOND_NS, nanoseconds, wall_clock
from esmarket.data.table import Table, coded

#: In place of the offset of a stamp that has none.
NO_OFFSET = np.iinfo(np.int64).min
_BAD = np.iinfo(np.int64).max

_ZONE_HOURS = {
    **{"Z": 0, "UTC": 0, "GMT": 0, "BST": 1, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2},
    **{"MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3, "AEST": 10, "AEDT": 11, "EST": -5, "EDT": -4},
    **{"CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7},
}
_OFFSET = re.compile(r"(?:UTC|GMT)?([-+])(\d\d?)(?::?([0-5]\d))?")
_REST = re.compile(r"(?::([0-5]\d)(?::([0-5]\d)([.,]\d+)?)?)? ?(?:([AP])\.?M\.?)? ?\(?(.*?)\)?")
_COMPACT = re.compile(r"(\d{8})[T ]?(\d\d)(\d\d)?(\d\d)?(Z|[-+]\d{4})?", re.I)
_NO_COLON = re.compile(r"(.*\d)[T ](\d\d?)(?:[.h](\d\d)(?:\.(\d\d))?)?( ?[AP]M|Z)?", re.I)
_SEASONAL_NAME = re.compile("[SDE]T")
_HOUR_NUMBER = re.compile(r"(?:HE ?)?(\d\d?)(?:[.,]0*|(?::00){1,2})? ?([AP]M)?")
_EXCEL_EPOCH_DAYS = 25_569
_NOT_A_TIME = "is not a time. Write it like 2019-07-01 13:05."


@dataclass(frozen=True)
class Stamps:
    """Nanoseconds. `days` is `None` for times of day alone, and `zone` is a typed column's."""

    days: Ints | None
    clock: Ints
    offsets: Ints
    zone: dt.tzinfo | None = None
    #: Whether offsets come from names such as EST, which people use loosely.
    lettered: bool = False

    @cached_property
    def wall(self) -> Ints:
        """What the clock and the calendar showed."""
        return self.clock if self.days is None else self.days + self.clock

    def where(self, rows: Flags) -> "Stamps":
        """Some of the stamps."""
        days = None if self.days is None else self.days[rows]
        return replace(self, days=days, clock=self.clock[rows], offsets=self.offsets[rows])


def offset_of(text: str) -> int | None:
    """The offset for "-05:00", "EST" or the like."""
    text = text.strip().upper()
    if text in _ZONE_HOURS:
        return _ZONE_HOURS[text] * HOUR_NS
    match = _OFFSET.fullmatch(text)
    if match is None or int(match[2]) > 14:
        return None
    return int(f"{match[1]}1") * (int(match[2]) * HOUR_NS + int(match[3] or 0) * MINUTE_NS)


def hour_number(text: str) -> int:
    """The number in "7", "HE07" or "07:00", or else -1."""
    match = _HOUR_NUMBER.fullmatch(text.upper())
    if match is None:
        return -1
    return int(match[1]) % 12 + 12 * (match[2] == "PM") if match[2] else int(match[1])


def zone_named(name: str) -> dt.tzinfo:
    """The zone for a place's name, or for an offset such as "+10:00" or "UTC"."""
    offset = offset_of(name) if name[0] in "+-" or name == "UTC" else None
    if offset is None:
        return zone(name)
    return dt.timezone(dt.timedelta(minutes=offset // MINUTE_NS))


def read_stamps(table: Table, column: str, *, dated: bool = True) -> Stamps:
    """Parse a column. With `dated=False`, it may hold times of day alone."""
    cells = table.cells(column)
    if pa.types.is_timestamp(cells.type):
        return _typed(table, column)
    text = table.text(column)
    colons = pc.find_substring(text, ":").to_numpy()
    if colons.min() < 0:
        if is_number(text[0].as_py()) and (counted := _counted(text, dated)) is not None:
            return counted
        texts, codes = coded(text)
        if all(map(dates.is_date, texts)):
            return _split(days_of(table, texts, codes, column), NO_OFFSET)
        text = pa.array([_with_colon(stamp) for stamp in texts], pa.string()).take(codes)
        colons = pc.find_substring(text, ":").to_numpy()
    (day_texts, day_codes), (hour_texts, hour_codes), (rests, rest_codes) = _cut(text, colons)
    hours = np.array([int(h) if h.isdecimal() else _BAD for h in map(_hour, hour_texts)])
    within, half_days, offsets = np.array([_rest(rest) for rest in rests]).T[:, rest_codes]
    hours = hours[hour_codes]
    bad = (within == _BAD) | (hours > 24) | ((hours == 24) & (within > 0))
    if (half_days >= 0).any():
        bad |= (half_days >= 0) & (hours > 12)
        hours = np.where(half_days >= 0, hours % 12 + 12 * half_days, hours)
    # "05JAN2021:05:00" must not lose two digits of its year to the hour.
    joined = np.array([day[-1:] not in " Tt_" for day in day_texts])
    if joined.any():
        bad |= joined[day_codes] & np.array([h[0].isdecimal() for h in hour_texts])[hour_codes]
    table.refuse(bad, column, _NOT_A_TIME)
    day_texts = [day.rstrip(" Tt_,") for day in day_texts]
    undated = not dated and not any(day_texts)
    days = None if undated else days_of(table, day_texts, day_codes, column)
    lettered = _SEASONAL_NAME.search("".join(rests)) is not None
    return Stamps(days, hours * HOUR_NS + within, offsets, lettered=lettered)


def days_of(table: Table, texts: Sequence[str], codes: Ints, column: str) -> Ints:
    """The midnights of `texts[codes]`. `column` is for messages."""

    def rows(test: Callable[[dates.Date], bool]) -> Flags:
        flags: Flags = np.array([test(date) for date in parsed])[codes]
        return flags

    parsed = [dates.parse_date(text) for text in texts]
    day_first = True
    if any(date.separator for date in parsed):
        if dates.is_half_converted(parsed) or dates.year_may_be_first(texts):
            problem = "has parts that may be mixed up. Write all dates like 2019-07-01."
            table.refuse(rows(lambda date: bool(date.separator)), column, problem)
        known = table.stated.day_first
        if known is None:
            known = table.found.day_first_shown = dates.order_shown(parsed)
        if known is None:
            doubtful = rows(lambda date: date.day_first != date.month_first)
            known = table.assumed_order({date.separator for date in parsed}, doubtful, column)
        day_first = known
    days = [date.under(day_first) for date in parsed]
    if None in days:
        table.refuse(rows(lambda date: date == dates.Date()), column, _NOT_A_TIME)
        order = "day" if day_first else "month"
        problem = f"is not a date with the {order} first. Write all dates like 2019-07-01."
        table.refuse(rows(lambda date: date.under(day_first) is None), column, problem)
    midnights: Ints = np.array(days, np.int64)[codes] * DAY_NS
    return midnights


def _cut(text: pa.Array, colons: Ints) -> list[tuple[list[str], Ints]]:
    """The distinct dates, hours and rests, with each row's numbers among them."""
    binary = text.view(pa.binary())
    places = np.flatnonzero(np.bincount(colons)).tolist()
    pieces: list[tuple[list[str], Ints]] = [([], np.empty(len(text), np.int64)) for _ in range(3)]
    for colon in places:
        rows = np.flatnonzero(colons == colon) if len(places) > 1 else slice(None)
        group = binary.take(rows) if len(places) > 1 else binary
        hour = max(colon - 2, 0)
        for (texts, codes), ends in zip(
            pieces, ((0, hour), (hour, colon), (colon, 99)), strict=True
        ):
            distinct = pc.binary_slice(group, *ends).dictionary_encode()
            codes[rows] = distinct.indices.to_numpy() + len(texts)
            texts += [piece.decode(errors="replace") for piece in distinct.dictionary.to_pylist()]
    pieces[1][0][:] = [hour or "?" for hour in pieces[1][0]]
    return pieces


def _hour(text: str) -> str:
    return text.lstrip(" Tt_")


@lru_cache(2**13)
def _rest(text: str) -> tuple[int, int, int]:
    """The time past the hour, 0 for AM or 1 for PM or else -1, and the offset."""
    match = _REST.fullmatch(" ".join(text.upper().split()))
    offset = None if match is None else offset_of(match[5]) if match[5] else NO_OFFSET
    if match is None or offset is None or match[1] is None:
        return _BAD, -1, NO_OFFSET
    seconds = float((match[2] or "0") + (match[3] or "").replace(",", "."))
    within = int(match[1]) * MINUTE_NS + round(seconds * 1000) * 10**6
    return within, "AP".find(match[4] or "?"), offset


def _with_colon(stamp: str) -> str:
    """A stamp with no time, as spreadsheets write midnight, or with a time of another form."""
    if ":" in stamp:
        return stamp
    match = (
        None if dates.is_date(stamp) else _COMPACT.fullmatch(stamp) or _NO_COLON.fullmatch(stamp)
    )
    if match is None:
        return f"{stamp} 00:00"
    return f"{match[1]} {match[2]}:{match[3] or '00'}:{match[4] or '00'}{match[5] or ''}"


def _counted(text: pa.Array, dated: bool) -> Stamps | None:
    """Stamps that are numbers: a spreadsheet's days, or seconds or milliseconds since 1970."""
    try:
        counts = pc.replace_substring(text, ",", ".").cast(pa.float64()).to_numpy()
    except pa.ArrowInvalid:
        return None
    low, high = counts.min(), counts.max()
    if (20_000 < low <= high < 80_000) or (not dated and 0 <= low <= high <= 1):
        seconds = np.rint(counts * 86_400).astype(np.int64)
        wall = (seconds - (_EXCEL_EPOCH_DAYS * 86_400 if low > 1 else 0)) * SECOND_NS
        return _split(wall, NO_OFFSET) if low > 1 else Stamps(None, wall, wall * 0 + NO_OFFSET)
    # Ten digits from 199... on are a date and an hour, such as 2019070113.
    for per_second, highest in ((1, 1.99e9), (1000, 4e12)):
        if 6e8 * per_second < low <= high < highest:
            return _split(np.rint(counts * (1000 / per_second)).astype(np.int64) * 10**6, 0)
    return None


def _split(wall: Ints, offsets: Ints | int, zone: dt.tzinfo | None = None) -> Stamps:
    clock = wall % DAY_NS
    return Stamps(wall - clock, clock, np.broadcast_to(offsets, wall.shape), zone)


def _typed(table: Table, column: str) -> Stamps:
    index = pd.DatetimeIndex(table.cells(column).to_pandas())
    first, last = (pd.Timestamp(year, 1, 1, tz=index.tz and "UTC") for year in (1900, 2200))
    table.refuse(~((index > first) & (index < last)), column, _NOT_A_TIME)
    wall = wall_clock(index)
    if index.tz is None:
        return _split(wall, NO_OFFSET)
    return _split(wall, wall - nanoseconds(index), zone_named(table.cells(column).type.tz))

"""Which columns of a plain table hold the time, and the intervals that they mean."""

import datetime as dt
import re
from dataclasses import dataclass, replace
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow.compute as pc

from esmarket.core.arrays import Ints
from esmarket.core.errors import DataError
from esmarket.data.cells.numbers import numbers
from esmarket.data.cells.shapes import is_number, is_time, words
from esmarket.data.cells.stamps import NO_OFFSET, Stamps, offset_of, read_stamps, zone_named
from esmarket.data.cells.zones import instants, zone_of
from esmarket.data.frames import DAY_NS, HOUR_NS, MINUTE_NS
from esmarket.data.head import Head
from esmarket.data.stated import Stated, asking
from esmarket.data.steps import lengths_of
from esmarket.data.table import Table

#: Bare headers that mark a column of times even where its cells are plain numbers.
TIME_HEADERS = {"intervalstart", "time", "timestamp", "datetime", "date", "ts", "epoch", "unixtime"}

_STARTS = {"start", "starting", "begin", "beginning", "from", "hb"}
_ENDS = {"end", "ending", "ended", "to", "until", "he"}
_HOURS = {"hour", "hr", "he", "hb", "hourending", "hourbeginning"}
_PREVAILING = {
    **{"ept": "America/New_York", "cpt": "America/Chicago", "mpt": "America/Denver"},
    **{"ppt": "America/Los_Angeles", "cest": "Europe/Brussels", "eest": "Europe/Helsinki"},
}
_UTC = re.compile(r"(?<![a-z])(?:utc|gmt)(?![a-z]) ?([-+][\d:]+)?")
_CLOCK = re.compile(r"\d\d?:\d\d")
_RANGE = re.compile(r"\d\d?:\d\d ?- ?(\d\d?:\d\d)")


@dataclass(frozen=True)
class TimeColumns:
    """`time` has whole stamps, or with `date` the time of day, or with `counted` the hour."""

    time: str
    date: str | None = None
    counted: bool = False
    end: str | None = None
    local: str | None = None

    @property
    def used(self) -> set[str | None]:
        """The columns that hold no values."""
        return {self.time, self.date, self.end, self.local}


def time_columns(head: Head, named: dict[str, str]) -> TimeColumns | None:
    """The columns of time, as `named` by role or else as they look."""
    timed = [column for column in head.positions if _holds_times(head, column)]
    clocks = [c for c in timed if all(map(_CLOCK.match, head.sampled(c)))]
    dated = [column for column in timed if column not in clocks]
    days = [c for c in dated if not any(map(_shows_a_time, head.sampled(c)))]
    hours = [c for c in head.positions if _HOURS & _words(head, c) and c not in dated]
    time = named.get("time") or named.get("hour")
    if time is None and "date" not in named:
        time = _best(head, [column for column in dated if column not in days])
    time = time or _best(head, clocks or (hours if days else []))
    if time is None:
        return TimeColumns(days[0]) if days else None
    counted = time == named.get("hour") or (time in hours and "time" not in named)
    if time in clocks or counted:
        return TimeColumns(time, named.get("date") or _best(head, days), time not in clocks)
    others = [column for column in dated if column not in days and column != time]
    ends = [c for c in others if _side(head, c) == "end" and _side(head, time) == "start"]
    local = [
        c for c in others if "local" in _words(head, c) and _side(head, c) == _side(head, time)
    ]
    return TimeColumns(time, end=_best(head, ends), local=_best(head, local))


def _words(head: Head, column: str) -> set[str]:
    return set(words(head.header(column)))


def _holds_times(head: Head, column: str) -> bool:
    cells = head.sampled(column)
    if 2 * sum(map(is_time, cells)) > len(cells):
        return True
    named = column in TIME_HEADERS or bool(_words(head, column) & TIME_HEADERS)
    return named and bool(cells) and all(is_number(c) and re.match(r"\d{5}", c) for c in cells)


def _shows_a_time(cell: str) -> bool:
    """Whether a stamp is more than a date. A typed date comes with a time of midnight."""
    if is_number(cell):
        return not re.fullmatch(r"\d{5}|\d{8}", cell)
    return bool(re.search(r"\d[T _]\d\d?(?!\d)|\dT\d|:", re.sub(r"[T ]0?0:00[:.0]*$", "", cell)))


def _side(head: Head, column: str) -> str | None:
    found = _words(head, column)
    joined = re.sub("utc$|gmt$|local$|time$", "", column)
    if found & _STARTS or joined.endswith(("start", "beginning")):
        return "start"
    return "end" if found & _ENDS or joined.endswith(("intervalend", "ending")) else None


def _best(head: Head, columns: list[str]) -> str | None:
    """Starts come before ends, and UTC before local time."""

    def rank(column: str) -> tuple[int, bool, bool]:
        side = {"start": 2, None: 1, "end": 0}[_side(head, column)]
        known = bool(_words(head, column) & TIME_HEADERS)
        return side, _clock_named(head, column) is not None, known

    ranked = sorted(columns, key=rank, reverse=True)
    tied = len(ranked) > 1 and rank(ranked[0]) == rank(ranked[1])
    if tied and head.sampled(ranked[0]) != head.sampled(ranked[1]):
        found = " and ".join(repr(head.header(column)) for column in ranked[:2])
        raise asking(f"{head.sheet.name} has times under both {found}.", "columns")
    return ranked[0] if ranked else None


def _clock_named(head: Head, column: str) -> dt.tzinfo | None:
    """The zone in a header, where it leaves no doubt. "EST" is often written for either season."""
    header = head.header(column)
    if match := _UTC.search(header.lower()) or _UTC.search(" ".join(words(header))):
        return None if offset_of(match[1] or "Z") is None else zone_named(match[1] or "UTC")
    names = [_PREVAILING[word] for word in _words(head, column) if word in _PREVAILING]
    return ZoneInfo(names[0]) if names else None


def read_clock(table: Table, columns: TimeColumns, *, dated: bool = True) -> Stamps:
    """The stamps, from one column or from a date and a time of day."""
    if columns.counted:
        hours = numbers(table, columns.time)
        problem = "is not an hour from 0 to 24. Number the hours as the clock does."
        table.refuse(~np.isin(hours, np.arange(25)), columns.time, problem)
        stamps = Stamps(None, hours.astype(np.int64) * HOUR_NS, np.full(len(hours), NO_OFFSET))
    else:
        if _is_range(table.head, columns.time):
            first = pc.list_element(pc.split_pattern(table.text(columns.time), "-"), 0)
            table = table.with_text(columns.time, first)
        stamps = read_stamps(table, columns.time, dated=dated and columns.date is None)
    return replace(stamps, days=read_stamps(table, columns.date).days) if columns.date else stamps


def _is_range(head: Head, column: str) -> bool:
    """ "00:00-01:00" is a range and not an offset if its second half moves."""
    return len({match[1] for match in map(_RANGE.fullmatch, head.sampled(column)) if match}) > 1


def read_intervals(
    table: Table, columns: TimeColumns, stamps: Stamps
) -> tuple[Ints, Ints, dt.tzinfo]:
    """Each row's start and length, and the market's zone."""
    time, stated = columns.time, table.stated
    local = stamps.offsets == NO_OFFSET
    named = _clock_named(table.head, time)
    clock = named or stated.timezone
    if local.all():
        table.ask(local & (clock is None), time, "has no UTC offset.", "timezone")
    else:
        table.refuse(local, time, "has no UTC offset, unlike other rows. Add it.")
    ends = _are_ends(table, columns, stamps, stated)
    marks, lengths = _placed(table, columns, stamps, clock or dt.UTC, ends=ends)
    zone = stated.timezone or _zone_beside(table, columns, marks) or stamps.zone
    if zone is None:
        zone = clock if clock and local.all() else zone_of(marks, stamps.offsets, table.sheet.name)
    return marks - lengths if ends else marks, lengths, zone


def _are_ends(table: Table, columns: TimeColumns, stamps: Stamps, stated: Stated) -> bool:
    side = stated.stamps or _side(table.head, columns.time)
    if side is not None or _is_range(table.head, columns.time):
        return side == "end"
    midnight, closing = (stamps.clock == 0).any(), (stamps.clock == DAY_NS).any()
    if closing and not midnight:
        return True
    wall = stamps.wall
    first = wall == wall.min()
    if columns.counted or (columns.date and wall.min() % DAY_NS):
        table.ask(first & (not midnight), columns.time, "could be a start or an end.", "stamps")
    if len(wall) > 2 and wall.max() % DAY_NS == 0:
        step = wall[~first].min(initial=wall.max()) - wall.min()
        problem = "is one step after midnight, and the last time is midnight, as with ends."
        table.ask(first & (0 < wall.min() % DAY_NS == step), columns.time, problem, "stamps")
    return False


def _placed(
    table: Table, columns: TimeColumns, stamps: Stamps, clock: dt.tzinfo, *, ends: bool
) -> tuple[Ints, Ints]:
    try:
        marks = instants(table, columns.time, stamps, clock)
    except DataError as error:
        if not ends or len(table) < 2:
            raise
        # Ends are also written on the clock of their starts: 02:00, 04:00 in spring.
        step = int(np.diff(np.unique(stamps.wall)).min(initial=HOUR_NS))
        try:
            earlier = replace(stamps, clock=stamps.clock - step)
            marks = instants(table, columns.time, earlier, clock) + step
        except DataError:
            raise error from None
    if columns.end and not ends:
        closing = read_stamps(table, columns.end)
        named = _clock_named(table.head, columns.end)
        if isinstance(named, dt.timezone) or (closing.offsets != NO_OFFSET).all():
            lengths = instants(table, columns.end, closing, named or clock) - marks
        else:
            lengths = closing.wall - stamps.wall
            changing = np.abs(lengths - np.median(lengths)) == HOUR_NS
            lengths = np.where(changing, (lengths - 1) % HOUR_NS + 1, lengths)
        table.refuse(lengths <= 0, columns.end, "is not after the start. Correct it.")
        # An end may be the interval's last minute or second, such as 00:59:59.
        if not (HOUR_NS % lengths).all():
            return marks, lengths
    return marks, lengths_of(table, columns.time, marks, ends=ends)


def _zone_beside(table: Table, columns: TimeColumns, marks: Ints) -> dt.tzinfo | None:
    """The market's zone, from a column of local times beside the UTC ones."""
    if columns.local is None:
        return None
    local = read_stamps(table, columns.local)
    offsets = local.wall - marks
    wrong = (offsets % (15 * MINUTE_NS) != 0) | (np.abs(offsets) > 14 * HOUR_NS)
    table.refuse(wrong, columns.local, "is not the same time as the row's other one. Correct it.")
    return local.zone or zone_of(marks, offsets, table.sheet.name)

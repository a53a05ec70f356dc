"""Which columns of a plain table hold the time, and what their headers say of it."""

import datetime as dt
import re
from dataclasses import dataclass
from zoneinfo import ZoneInfo

from esmarket.data.cells.shapes import is_clock, is_number, is_time, words
from esmarket.data.cells.stamps import offset_of, zone_named
from esmarket.data.head import Head
from esmarket.data.stated import asking

#: Bare headers that mark a column of times even where its cells are plain numbers.
TIME_HEADERS = {"intervalstart", "time", "timestamp", "datetime", "date", "ts", "epoch", "unixtime"}

# Each side has words of its own, and parts of a header whose words are run together.
_SIDES = {
    "start": ({"from", "hb", "von"}, re.compile("start|begin")),
    "end": ({"to", "until", "he", "bis"}, re.compile("(?<!week)end(?!ar|or)")),
}
_HOURS = {"hour", "hr", "he", "hb", "hourending", "hourbeginning", "hourend"}
_BOOKKEEPING = re.compile("updated|creat|publi|modif|issued|retriev|load|insert|asof|fetch|export")
_PREVAILING = {
    **{"ept": "America/New_York", "cpt": "America/Chicago", "mpt": "America/Denver"},
    **{"ppt": "America/Los_Angeles", "cest": "Europe/Brussels", "eest": "Europe/Helsinki"},
}
_UTC = re.compile(r"(?:utc|(?<!m)gmt) ?(?:([-+\u2212\u2013]) ?([\d:]*))?")


@dataclass(frozen=True)
class TimeColumns:
    """`time` has whole stamps, or with `date` the time of day, or with `counted` the hour."""

    time: str
    date: str | None = None
    counted: bool = False
    minute: str | None = None
    end: str | None = None
    local: str | None = None

    @property
    def used(self) -> set[str | None]:
        """The columns that hold no values."""
        return {self.time, self.date, self.minute, self.end, self.local}


def time_columns(head: Head, named: dict[str, str]) -> TimeColumns | None:
    """The columns of time, as `named` by role or else as they look."""
    timed = [column for column in head.positions if _holds_times(head, column)]
    timed = [c for c in timed if c in named.values() or not _BOOKKEEPING.search(c)]
    clocks = [c for c in timed if all(map(is_clock, head.sampled(c)))]
    days = [c for c in timed if c not in clocks and not any(map(_shows_a_time, head.sampled(c)))]
    whole = [column for column in timed if column not in clocks + days]
    hours = [c for c in head.positions if _HOURS & _words(head, c) and c not in days + whole]
    time = named.get("time") or named.get("hour")
    if time is None and named.get("date") in whole:
        time = named["date"]
    elif time is None and "date" not in named:
        time = _best(head, whole)
        if time and days and (clocks or hours) and _rank(head, time) == (0, 0, False):
            raise _two_times(head, time, days[0])
    time = time or _best(head, clocks or (hours if days or "date" in named else []))
    if time is None:
        return TimeColumns(named.get("date") or days[0]) if days else None
    if time in clocks or time == named.get("hour") or (time in hours and "time" not in named):
        date, counted = named.get("date") or _best(head, days), time not in clocks
        return TimeColumns(time, date, counted, head.find("minute", "min") if counted else None)
    side, others = side_of(head, time), [column for column in whole if column != time]
    ends = [column for column in others if side == "start" and side_of(head, column) == "end"]
    local = [c for c in others if side_of(head, c) == side and _is_local(head, c)]
    return TimeColumns(time, end=_best(head, ends), local=_best(head, local))


def side_of(head: Head, column: str) -> str | None:
    """Whether a header says "start" or "end"."""
    found = _words(head, column)
    return next(
        (s for s, (own, part) in _SIDES.items() if found & own or part.search(column)), None
    )


def clock_named(head: Head, column: str) -> dt.tzinfo | None:
    """The zone in or under a header, if beyond doubt. "EST" is often written for either season."""
    text = f"{head.header(column)} {head.note_under(column)}"
    if match := _UTC.search(text.lower()):
        offset = f"{'+' if match[1] == '+' else '-'}{match[2]}" if match[2] else "UTC"
        return None if offset_of(offset) is None else zone_named(offset)
    names = [_PREVAILING[word] for word in words(text) if word in _PREVAILING]
    return ZoneInfo(names[0]) if names else None


def _words(head: Head, column: str) -> set[str]:
    return set(words(head.header(column)))


def _is_local(head: Head, column: str) -> bool:
    return "local" in column or isinstance(clock_named(head, column), ZoneInfo)


def _holds_times(head: Head, column: str) -> bool:
    cells = head.sampled(column)[:5]
    if 2 * sum(map(is_time, cells)) > len(cells):
        return True
    named = column in TIME_HEADERS or bool(_words(head, column) & TIME_HEADERS)
    return named and bool(cells) and all(is_number(c) and re.match(r"\d{5}", c) for c in cells)


def _shows_a_time(cell: str) -> bool:
    """Whether a stamp is more than a date. A typed date comes with a time of midnight."""
    if is_number(cell):
        return not re.fullmatch(r"\d{5}|\d{8}", cell)
    return bool(re.search(r"\d[T _]\d\d?(?!\d)|\dT\d|:", re.sub(r"[T ]0?0:00[:.0]*$", "", cell)))


def _rank(head: Head, column: str) -> tuple[int, int, bool]:
    """What says most comes first: starts, then ends; UTC, then a named zone."""
    clock = clock_named(head, column)
    return (
        {"start": 2, "end": 1, None: 0}[side_of(head, column)],
        0 if clock is None else 1 + isinstance(clock, dt.timezone),
        column.startswith(("#", "unnamed")) or bool(_words(head, column) & TIME_HEADERS),
    )


def _best(head: Head, columns: list[str]) -> str | None:
    if len(columns) < 2:
        return columns[0] if columns else None
    ranks = {column: _rank(head, column) for column in columns}
    first, second, *_ = sorted(columns, key=ranks.__getitem__, reverse=True)
    if ranks[first] == ranks[second] and head.sampled(first) != head.sampled(second):
        raise _two_times(head, first, second)
    return first


def _two_times(head: Head, first: str, second: str) -> Exception:
    both = f"{head.header(first)!r} and {head.header(second)!r}"
    return asking(f"{head.sheet.name} has times under both {both}.", "columns")

"""Dates in their many spellings, and whether the day or the month comes first."""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from esmarket.data.cells.shapes import MONTHS, WEEKDAYS

_EPOCH = dt.date(1970, 1, 1).toordinal()
_YEARS = range(1900, 2200)
_YEAR_FIRST = re.compile(r"(\d{4})([-/. ]?) ?(\d\d?)\2 ?(\d\d?)\.?")
_YEAR_LAST = re.compile(r"(\d\d?)([-/. ]) ?(\d\d?)\2 ?(\d{4}|\d\d)\.?")
_NAME = r"(?P<month>[a-z]{3,9})\.?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?"
_NAMED = [
    re.compile(rf"{_DAY}[-/ ]?{_NAME}[-/, ]*(?P<year>\d{{4}}|\d\d)"),
    re.compile(rf"{_NAME}[-/ ]{_DAY}[-/, ]+(?P<year>\d{{4}}|\d\d)"),
    re.compile(rf"(?P<year>\d{{4}})[-/ ]{_NAME}[-/ ]{_DAY}"),
]
_WEEKDAY = re.compile(rf"{WEEKDAYS}\.?,? +")


@dataclass(frozen=True)
class Date:
    """Days since 1970, under each order of day and month that gives a real date.

    `separator` is empty where the spelling leaves no choice.
    """

    day_first: int | None = None
    month_first: int | None = None
    separator: str = ""

    def under(self, day_first: bool) -> int | None:
        """The date under one order."""
        return self.day_first if day_first else self.month_first


@lru_cache(2**14)
def parse_date(text: str) -> Date:
    """What a date can mean. Text that is no date means nothing under either order."""
    text = _WEEKDAY.sub("", text.strip().lower())
    if match := _YEAR_LAST.fullmatch(text):
        first, separator, second, year = match.groups()
        return Date(_days(year, second, first), _days(year, first, second), separator)
    days = None
    if (match := _YEAR_FIRST.fullmatch(text)) and (match[2] or len(text) == 8):
        days = _days(match[1], match[3], match[4])
    for spelling in _NAMED if match is None else ():
        if (match := spelling.fullmatch(text)) and match["month"][:3] in MONTHS:
            days = _days(match["year"], MONTHS.index(match["month"][:3]) + 1, match["day"])
    return Date(days, days)


def is_date(text: str) -> bool:
    """Whether text is a date and nothing more."""
    return len(text) < 40 and parse_date(text) != Date()


def _days(year: str, month: str | int, day: str) -> int | None:
    number = int(year) + (0 if len(year) == 4 else 1900 if int(year) >= 70 else 2000)
    try:
        date = dt.date(number, int(month), int(day))
    except ValueError:
        return None
    return date.toordinal() - _EPOCH if number in _YEARS else None


def order_shown(dates: Sequence[Date]) -> bool | None:
    """Whether the day comes first, if a date can be read only one way."""
    for date in dates:
        if (date.day_first is None) != (date.month_first is None):
            return date.month_first is None
    return None


def is_half_converted(dates: Sequence[Date]) -> bool:
    """Whether a spreadsheet took for dates just those that it could read with the other order."""
    left = [date for date in dates if date.separator]
    taken = [date.day_first for date in dates if not date.separator and date.day_first is not None]
    return (
        bool(left)
        and len(taken) > 1
        and all(None in (date.day_first, date.month_first) for date in left)
        and all(dt.date.fromordinal(days + _EPOCH).day <= 12 for days in taken)
    )


def year_may_be_first(texts: Sequence[str]) -> bool:
    """Whether dates such as 21/06/01 run through more of their last number than of the others.

    One date with dashes, such as 24-06-15, could be either.
    """
    matches = map(_YEAR_LAST.fullmatch, {text.strip() for text in texts})
    short = [match for match in matches if match and len(match[4]) == 2]
    if len(short) == 1 and short[0][2] == "-":
        return True
    return len({m[4] for m in short}) > max(len({m[1] for m in short}), len({m[3] for m in short}))

"""Quick looks at a cell, to tell data from titles, headers and footers."""

import re
import unicodedata
from functools import lru_cache

#: What surrounds a value without being part of it. Exports write ="1" and '1 to keep text.
PADDING = " \t\r\n\0\xa0\u202f\ufeff\"'="

MISSING = {"", "-", "--", "nan", "na", "n/a", "#n/a", "<na>", "n/e", "null", "none"}

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
WEEKDAYS = "(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*"

# These two run in Arrow as well as in Python, so they keep to the syntax of both.
_MONTH = f"(?:{'|'.join(MONTHS)})[a-z]*"
TIME_PATTERN = (
    rf"""(?i)^[\s"'=]*(?:\d+(?:[-/:]\d|\.\d\d?\.|T\d|\.? \d|[a-z.]{{0,2}}[- /]?{_MONTH})"""
    rf"|(?:{_MONTH}|{WEEKDAYS})\.?,?[- /](?:\d|{_MONTH}))"
)
NUMBER_PATTERN = r"^\W*\d[\d.,' ]*(?:[eE][-+]?\d+)?\W*(?:[A-Z]{3})?$"

_TIME, _NUMBER = re.compile(TIME_PATTERN), re.compile(NUMBER_PATTERN)
_CLOCK = re.compile(r"\W*\d\d?:\d\d")
_DOTTED_DATE = re.compile(r"\d\.\d\d?\.\d")
_CODE_FIRST = re.compile(r"[A-Z]{3} ?[-(]?\d+[.,]\d+\)?")


@lru_cache(4096)
def is_number(cell: str) -> bool:
    """Whether a cell looks like an amount."""
    if _NUMBER.match(cell):
        return not _DOTTED_DATE.search(cell)
    return bool(_CODE_FIRST.fullmatch(cell))


@lru_cache(4096)
def is_time(cell: str) -> bool:
    """Whether a cell looks like a date or a time, and not like an amount."""
    return bool(_TIME.match(cell)) and not is_number(cell)


def is_clock(cell: str) -> bool:
    """Whether a cell looks like a time of day with no date."""
    return bool(_CLOCK.match(cell))


@lru_cache(4096)
def bare(header: str) -> str:
    """A header less its case, spaces and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", header).casefold()))


@lru_cache(4096)
def words(header: str) -> tuple[str, ...]:
    """The words of a header such as "DayAheadPrice (EUR/MWh)", in lower case."""
    parted = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", header)
    return tuple(re.findall(r"[^\W_]+", parted.casefold()))

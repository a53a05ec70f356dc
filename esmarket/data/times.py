"""From a file's stamps to instants in the market's zone."""

import datetime as dt
import re
from collections.abc import Sequence
from itertools import chain
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from esmarket.core.arrays import Ints
from esmarket.core.errors import DataError
from esmarket.data.frames import MINUTE_NS, nanoseconds, wall_clock
from esmarket.data.tables import Table

#: Headers of a column of interval starts.
TIME_HEADERS = ("interval_start", "time", "timestamp", "datetime")

_STAMP = re.compile(r"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?) ?(Z|[+-]\d\d(?::?\d\d)?)?")

# Zones that share a file's offsets give the same instants and days; these have the usual names.
_MARKET_ZONES = (
    "America/New_York",
    "America/Chicago",
    "America/Denver",
    "America/Los_Angeles",
    "Europe/London",
    "Europe/Brussels",
    "Europe/Helsinki",
    "Australia/Sydney",
)


def interval_starts(table: Table, column: str, timezone: ZoneInfo | None) -> pd.DatetimeIndex:
    """A column of ISO 8601 stamps, in `timezone` or else in the zone that their offsets follow."""
    matches = [_STAMP.fullmatch(text) for text in table.cells[column].tolist()]
    clock = [match[1] if match else "" for match in matches]
    wall = pd.DatetimeIndex(pd.to_datetime(clock, format="ISO8601", errors="coerce"))
    unreadable = wall.isna() | (wall.year < 1900) | (wall.year > 2200)
    table.refuse(unreadable, column, "is not a time. Write it like 2019-07-01T13:05-04:00.")
    suffixes, which = np.unique([m[2] or "" for m in matches if m], return_inverse=True)
    if list(suffixes) == [""]:
        return _localized(table, column, wall, timezone)
    table.refuse(suffixes[which] == "", column, "has no UTC offset, unlike other rows. Add it.")
    offsets = np.array([_offset_ns(suffix) for suffix in suffixes])[which]
    utc = pd.to_datetime(nanoseconds(wall) - offsets, utc=True)
    return utc.tz_convert(timezone or _zone_with(utc, offsets, table.name))


def common_zone(indexes: Sequence[pd.DatetimeIndex], name: str) -> dt.tzinfo:
    """One zone in which all the indexes keep their local times."""
    if len({str(index.tz) for index in indexes}) == 1:
        shared: dt.tzinfo = indexes[0].tz
        return shared
    utc = pd.to_datetime(np.concatenate([nanoseconds(index) for index in indexes]), utc=True)
    return _zone_with(utc, np.concatenate([_offsets(index) for index in indexes]), name)


def _localized(
    table: Table, column: str, wall: pd.DatetimeIndex, timezone: ZoneInfo | None
) -> pd.DatetimeIndex:
    if timezone is None:
        raise DataError(
            f"{table.name}, line {table.cells.index[0]}: the times have no UTC offset. State "
            "their zone, as in timezone='America/New_York' (or --set timezone=America/New_York)."
        )
    first = wall.tz_localize(timezone, ambiguous=np.ones(len(wall), bool), nonexistent="NaT")
    table.refuse(first.isna(), column, f"does not exist in {timezone}. Check the zone.")
    repeated = wall.tz_localize(timezone, ambiguous="NaT").isna()
    if not repeated.any():
        return first
    # Row order alone tells the autumn hour's two passes apart.
    paired = wall.duplicated(keep=False) & wall[~repeated].is_monotonic_increasing
    table.refuse(
        repeated & ~paired,
        column,
        f"happens twice in {timezone}, and the rows do not tell which is meant. Add UTC offsets.",
    )
    return wall.tz_localize(timezone, ambiguous=~wall.duplicated())


def _offset_ns(suffix: str) -> int:
    digits = suffix[1:].replace(":", "").ljust(4, "0")
    return (-1 if suffix[0] == "-" else 1) * (int(digits[:2]) * 60 + int(digits[2:])) * MINUTE_NS


def _offsets(index: pd.DatetimeIndex) -> Ints:
    return wall_clock(index) - nanoseconds(index)


def _zone_with(utc: pd.DatetimeIndex, offsets: Ints, name: str) -> dt.tzinfo:
    if (offsets == offsets[0]).all() and abs(offsets[0]) <= 14 * 60 * MINUTE_NS:
        return dt.timezone(dt.timedelta(minutes=int(offsets[0]) // MINUTE_NS))
    samples = np.unique(offsets, return_index=True)[1]
    for key in chain(_MARKET_ZONES, sorted(available_timezones())):
        candidate = ZoneInfo(key)
        if all(
            np.array_equal(_offsets(utc[rows].tz_convert(candidate)), offsets[rows])
            for rows in (samples, slice(None))
        ):
            return candidate
    raise DataError(
        f"{name}: the UTC offsets follow no one time zone. State the market's, as in "
        "timezone='America/New_York' (or --set timezone=America/New_York)."
    )

"""From wall-clock readings to instants, and from UTC offsets to a zone."""

import datetime as dt
from collections.abc import Iterator, Sequence
from functools import lru_cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from esmarket.core.arrays import Flags, Ints
from esmarket.data.cells.stamps import NO_OFFSET, Stamps, read_stamps
from esmarket.data.frames import DAY_NS, HOUR_NS, MINUTE_NS, SECOND_NS, index_of, wall_clock
from esmarket.data.stated import asking
from esmarket.data.table import Table

_EPOCH = dt.datetime(1970, 1, 1)
_QUARTER_NS = 15 * MINUTE_NS  # clocks change on a quarter of an hour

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


def read_instants(table: Table, column: str, zone: dt.tzinfo) -> Ints:
    """A column's stamps, which are on the clock of `zone` unless they have offsets."""
    return instants(table, column, read_stamps(table, column), zone)


def instants(table: Table, column: str, stamps: Stamps, zone: dt.tzinfo) -> Ints:
    """Stamps as nanoseconds since 1970. `column` is for messages."""
    local = stamps.offsets == NO_OFFSET
    if local.all():
        return localized(table, column, stamps.wall, zone)
    result = stamps.wall - np.where(local, 0, stamps.offsets)
    if local.any():
        result[local] = localized(table.where(local), column, stamps.wall[local], zone)
    return result


def localized(
    table: Table, column: str, wall: Ints, zone: dt.tzinfo, second: Flags | None = None
) -> Ints:
    """Wall-clock readings as instants.

    `second` marks the rows in the second pass of the autumn hour. Without it, row order tells.
    """
    earlier, later = offsets_at(wall, zone)
    table.refuse(
        earlier < later,
        column,
        f"falls in the hour that {zone} skips in spring. Delete the row if it only fills the day; "
        "state a zone such as 'Etc/GMT+5' only if the file keeps standard time all year.",
    )
    twice = earlier > later
    if second is None:
        second = _second_pass(table, column, wall, twice, zone) if twice.any() else twice
    problem = f"is marked as the repeated hour, which {zone} does not have then. Check the date."
    table.refuse(second & ~twice, column, problem)
    return wall - np.where(second, later, earlier)


def offsets_at(wall: Ints, zone: dt.tzinfo) -> tuple[Ints, Ints]:
    """The offsets before and after any change of the clocks at each reading."""

    def offsets(readings: Ints, fold: int = 0) -> Ints:
        return np.array([_offset(zone, at, fold) for at in readings.tolist()], np.int64)

    # No zone changes its clocks twice in a week, so equal offsets around a week hold within it.
    week = 7 * DAY_NS
    weeks = wall // week
    first = weeks.min()
    edges = np.arange(first, weeks.max() + 2) * week
    before = offsets(edges[:-1] - DAY_NS)
    earlier = before[weeks - first]
    changing = np.flatnonzero((before != offsets(edges[1:] + DAY_NS))[weeks - first])
    if not len(changing):
        return earlier, earlier
    later = earlier.copy()
    days, which = np.unique(wall[changing] // DAY_NS * DAY_NS, return_inverse=True)
    morning = offsets(days - 2 * HOUR_NS)
    earlier[changing] = later[changing] = morning[which]
    changing = changing[(morning != offsets(days + DAY_NS + 2 * HOUR_NS))[which]]
    quarters, which = np.unique(wall[changing] // _QUARTER_NS * _QUARTER_NS, return_inverse=True)
    earlier[changing], later[changing] = offsets(quarters)[which], offsets(quarters, 1)[which]
    return earlier, later


@lru_cache(2**14)
def _offset(zone: dt.tzinfo, wall: int, fold: int) -> int:
    time = _EPOCH + dt.timedelta(seconds=wall // SECOND_NS)
    offset = zone.utcoffset(time.replace(fold=fold)) or dt.timedelta()
    return round(offset.total_seconds()) * SECOND_NS


def _second_pass(table: Table, column: str, wall: Ints, twice: Flags, zone: dt.tzinfo) -> Flags:
    second, untold = np.zeros(len(wall), bool), np.zeros(len(wall), bool)
    moves = np.diff(wall[~twice])
    rising, falling = ((sign * moves < 0).sum() <= len(moves) // 10 for sign in (1, -1))
    rows = np.flatnonzero(twice)
    apart = (np.diff(rows) > 1) | (np.abs(np.diff(wall[rows])) > DAY_NS)
    for hour in np.split(rows, np.flatnonzero(apart) + 1):
        # Newest first, two equal stamps could have been reversed or left in place by a sort.
        if falling and not rising and len(hour) > 2 and wall[hour[0]] != wall[hour[1]]:
            hour = hour[::-1]
        elif not rising:
            untold[hour] = True
            continue
        readings = wall[hour]
        returns = np.flatnonzero(np.diff(readings) <= 0)
        if len(returns) == 1 and (len(hour) == 2 or np.diff(readings)[returns[0]] < 0):
            second[hour[returns[0] + 1 :]] = True
        elif np.array_equal(readings[::2], readings[1::2]) and (np.diff(readings[::2]) > 0).all():
            second[hour[1::2]] = True  # sorted by the clock, which keeps equal stamps in order
        else:
            untold[hour] = True
    table.refuse(
        untold,
        column,
        f"happens twice in {zone}, and the rows do not tell which is meant. Add UTC offsets, or "
        "delete that hour to leave a gap. Check also that the file follows summer time.",
    )
    return second


def zone_of(utc: Ints, offsets: Ints, name: str) -> dt.tzinfo:
    """A zone that has these offsets at these instants."""
    if (offsets == offsets[0]).all():
        return dt.timezone(dt.timedelta(minutes=int(offsets[0]) // MINUTE_NS))
    changes = np.flatnonzero((np.diff(offsets) != 0) | (np.diff(utc // DAY_NS) != 0))
    rows = np.concatenate([changes, changes + 1, [0, -1]])
    few = np.unique(offsets, return_index=True)[1] if len(rows) > 8 else rows
    for key in _zone_names():
        zone = ZoneInfo(key)
        if all(np.array_equal(_offsets(utc[some], zone), offsets[some]) for some in (few, rows)):
            return zone
    raise asking(f"{name}: the UTC offsets follow no one time zone.", "timezone")


def _zone_names() -> Iterator[str]:
    yield from _MARKET_ZONES
    yield from sorted(available_timezones())


def common_zone(series: Sequence[tuple[Ints, dt.tzinfo]], name: str) -> dt.tzinfo:
    """One zone in which all the series keep their local times."""
    zones = list({str(zone): zone for _, zone in series}.values())
    if len(zones) == 1:
        return zones[0]
    utc = np.concatenate([starts for starts, _ in series])
    offsets = np.concatenate([_offsets(starts, zone) for starts, zone in series])
    for zone in zones:
        if not isinstance(zone, dt.timezone) and np.array_equal(_offsets(utc, zone), offsets):
            return zone
    return zone_of(utc, offsets, name)


def _offsets(utc: Ints, zone: dt.tzinfo) -> Ints:
    return wall_clock(index_of(utc, zone)) - utc

"""When a market closes its bidding and publishes its prices."""

import datetime as dt
from dataclasses import dataclass
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from esmarket.core.checks import number
from esmarket.core.errors import SettingError


@dataclass(frozen=True, init=False)
class MarketClock:
    """Who knows what, when. Times of day are local, as `datetime.time` or "HH:MM".

    Args:
        gate_closure: When bids for day D close, on D-1.
        day_ahead_publication: When the day-ahead prices for D appear, on D-1.
        real_time_delay_minutes: How long after its interval's end a real-time price appears.
        timezone: The zone whose midnights start operating days. By default the data's own.
    """

    gate_closure: dt.time
    day_ahead_publication: dt.time
    real_time_delay_minutes: float
    timezone: str | None

    def __init__(
        self,
        *,
        gate_closure: dt.time | str = "11:00",
        day_ahead_publication: dt.time | str = "13:30",
        real_time_delay_minutes: float = 0,
        timezone: str | None = None,
    ) -> None:
        closes = _time_of_day("gate_closure", gate_closure)
        appears = _time_of_day("day_ahead_publication", day_ahead_publication)
        if appears <= closes:
            raise SettingError(
                f"day_ahead_publication ({appears:%H:%M}) must come after gate_closure "
                f"({closes:%H:%M}), or bids would be placed knowing the prices."
            )
        if timezone is not None:
            zone(timezone)
        delay = number("real_time_delay_minutes", real_time_delay_minutes, at_least=0, at_most=1e5)
        object.__setattr__(self, "gate_closure", closes)
        object.__setattr__(self, "day_ahead_publication", appears)
        object.__setattr__(self, "real_time_delay_minutes", delay)
        object.__setattr__(self, "timezone", timezone)


def zone(name: str) -> ZoneInfo:
    """The time zone with this IANA name."""
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, TypeError, OSError):
        raise SettingError(
            f"Unknown timezone {name!r}. Use an IANA name such as 'America/New_York'."
        ) from None


def calendar_day(name: str, value: object, *, any_year: bool = False) -> dt.date:
    """`value` as a date. A time other than midnight is refused, not dropped.

    So is a year that time stamps cannot safely hold, unless the caller has limits of its own.
    """
    day = value
    if isinstance(value, str):
        try:
            day = dt.datetime.fromisoformat(value)
        except ValueError:
            day = None
    if isinstance(day, dt.datetime):
        day = day.date() if day == day and day.time() == dt.time() else None  # NaT != NaT
    if not isinstance(day, dt.date):
        raise SettingError(f"{name} must be a day such as 2019-07-01, not {value!r}.")
    if not (any_year or 1900 <= day.year <= 2200):
        raise SettingError(f"{name} ({day}) is out of range. Check the year.")
    return day


def _time_of_day(name: str, value: object) -> dt.time:
    try:
        parsed = dt.time.fromisoformat(value) if isinstance(value, str) else value
    except ValueError:
        parsed = None
    if not isinstance(parsed, dt.time) or parsed.tzinfo is not None:
        raise SettingError(f"{name} must be a local time of day such as '09:30', not {value!r}.")
    return parsed

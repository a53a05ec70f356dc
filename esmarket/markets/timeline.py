"""A regular grid of intervals, and the operating days that it falls into."""

import datetime as dt
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from esmarket.core.arrays import Ints
from esmarket.data.frames import HOUR_NS, index_of, nanoseconds, when_shown

_DAY = dt.timedelta(days=1)
_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)


class Timeline:
    """Intervals numbered from 0. Numbers before and after the data are valid too.

    An interval belongs to the operating day in which it starts.
    """

    def __init__(self, first: pd.Timestamp, step_ns: int, length: int) -> None:
        self.timezone: dt.tzinfo = first.tz
        self.first_ns: int = first.as_unit("ns").value
        self.step_ns = step_ns
        self.length = length
        self.step_hours = step_ns / HOUR_NS
        self.first_day: dt.date = first.date()

    @classmethod
    def of(cls, index: pd.DatetimeIndex, timezone: str | None = None) -> "Timeline":
        """The intervals of checked data, in its own zone unless another is named."""
        first = index[0].tz_convert(timezone) if timezone else index[0]
        return cls(first, (index[1] - index[0]).as_unit("ns").value, len(index))

    def instant(self, interval: Any) -> Any:
        """When an interval starts, in nanoseconds since the epoch."""
        return self.first_ns + interval * self.step_ns

    def stamp(self, interval: int) -> pd.Timestamp:
        """When an interval starts."""
        return pd.Timestamp(self.instant(interval), tz="UTC").tz_convert(self.timezone)

    def text(self, interval: int) -> str:
        """When an interval starts, in ISO format. It takes a tenth of the time of a `stamp`."""
        since = dt.timedelta(microseconds=self.instant(interval) // 1000)
        return (_EPOCH + since).astimezone(self.timezone).isoformat()

    def stamps(self, intervals: range | Ints) -> pd.DatetimeIndex:
        """When each of the intervals starts."""
        if isinstance(intervals, range):
            intervals = np.arange(intervals.start, intervals.stop, intervals.step)
        return index_of(self.instant(intervals), self.timezone)

    def containing(self, instant_ns: Any) -> Any:
        """The interval under way at each instant."""
        return (instant_ns - self.first_ns) // self.step_ns

    def local_instants(self, first: dt.date, days: int, time: dt.time) -> Ints:
        """When the wall clock first shows `time` on each of `days` days from `first`."""
        wall = pd.date_range(dt.datetime.combine(first, time), periods=days, freq="D")
        return nanoseconds(when_shown(wall, self.timezone))

    def starts_of(self, first: dt.date, days: int) -> Ints:
        """The first interval of each of `days` operating days from `first`."""
        starts: Ints = -(
            (self.first_ns - self.local_instants(first, days, dt.time())) // self.step_ns
        )
        return starts

    @cached_property
    def day_starts(self) -> Ints:
        """The first interval of each day that has data, and of the two days that follow."""
        days = (self.stamp(self.length - 1).date() - self.first_day).days + 1
        return self.starts_of(self.first_day, days + 2)

    def day_of(self, interval: Any) -> Any:
        """The number of each interval's operating day, counted from `first_day`."""
        return self.day_starts.searchsorted(interval, side="right") - 1

    def on_eves(self, time: dt.time, days: range | None = None) -> Ints:
        """When the wall clock shows `time` on the day before each of `days`, or of `day_starts`."""
        days = range(len(self.day_starts)) if days is None else days
        return self.local_instants(self.first_day + (days.start - 1) * _DAY, len(days), time)

    def intervals_into(self, period_ns: int, interval: int) -> int:
        """How far an interval lies into its period, such as its hour, on the wall clock."""
        wall_ns: int = self.stamp(interval).tz_localize(None).value
        return wall_ns % period_ns // self.step_ns

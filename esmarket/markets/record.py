"""Recorded prices and signal, each with the time at which it became known."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from esmarket.core.arrays import Floats, Ints
from esmarket.core.clock import MarketClock
from esmarket.core.errors import DataError
from esmarket.data.frames import (
    MINUTE_NS,
    checked_prices,
    checked_signal,
    is_day_ahead,
    is_synthetic,
    wall_clock,
)
from esmarket.data.steps import published_steps
from esmarket.markets.timeline import Timeline

_MARKET_STEPS_NS = [minutes * MINUTE_NS for minutes in (60, 30, 15, 10, 5)]


@dataclass(frozen=True, eq=False)
class Recorded:
    """One series on its own step. NaN is a gap."""

    timeline: Timeline
    values: Floats
    #: Where some values were repeated from a coarser step: the first interval of each one's own.
    own_starts: Ints | None = None

    def at(self, intervals: Any) -> Floats:
        """The values of numbered intervals, NaN outside the data."""
        inside = (intervals >= 0) & (intervals < len(self.values))
        return np.where(inside, self.values[np.where(inside, intervals, 0)], np.nan)


class Record:
    """All the data of one environment, and the one place that says who knows what, when."""

    def __init__(self, prices: object, signal: object, clock: MarketClock) -> None:
        self.clock = clock
        self.series: dict[str, Recorded] = {}
        self.synthetic = False
        if prices is not None:
            frame = checked_prices(prices)
            self.synthetic |= is_synthetic(frame)
            self.series = _on_own_steps(self._timeline(frame.index), frame)
        if signal is not None:
            samples = checked_signal(signal)
            self.synthetic |= is_synthetic(samples)
            values = samples.to_numpy(copy=True)
            self.series["signal"] = Recorded(self._timeline(samples.index), values)
        self._publications = {
            column: series.timeline.on_eves(clock.day_ahead_publication)
            for column, series in self.series.items()
            if is_day_ahead(column)
        }

    @property
    def price_columns(self) -> tuple[str, ...]:
        """The prices that there are."""
        return tuple(column for column in self.series if column != "signal")

    def require(self, column: str, user: str) -> Recorded:
        """The series `column`, which `user` cannot do without."""
        if column not in self.series:
            raise DataError(
                f"{user} needs the column {column!r}, and the prices have "
                f"{', '.join(map(repr, self.price_columns)) or 'none'}. Add a file that has it."
            )
        return self.series[column]

    def published(self, column: str, now_ns: Any) -> Any:
        """At each instant, the first interval of a series that is not yet known.

        This follows from the clock alone, so it may lie before or after the data.
        """
        timeline = self.series[column].timeline
        if column == "signal":
            return timeline.containing(now_ns) + 1
        if is_day_ahead(column):
            days = self._publications[column].searchsorted(now_ns, side="right")
            return timeline.day_starts[np.minimum(days, len(timeline.day_starts) - 1)]
        running = timeline.containing(
            now_ns - round(self.clock.real_time_delay_minutes * MINUTE_NS)
        )
        own_starts = self.series[column].own_starts
        if own_starts is None:
            return running
        inside = np.clip(running, 0, len(own_starts) - 1)
        return np.where(running == inside, own_starts[inside], running)

    def _timeline(self, index: pd.DatetimeIndex) -> Timeline:
        first = index[0].tz_convert(self.clock.timezone) if self.clock.timezone else index[0]
        return Timeline(first, (index[1] - index[0]).as_unit("ns").value, len(index))


def _on_own_steps(timeline: Timeline, frame: pd.DataFrame) -> dict[str, Recorded]:
    """Undo the repeating of coarser columns.

    An hourly price left on 5-minute rows would be known 55 minutes before its hour ends.
    """
    given = {column: Recorded(timeline, frame[column].to_numpy(copy=True)) for column in frame}
    coarsest = {column: _coarsest(series) for column, series in given.items()}
    mixed = any(series.timeline is timeline for series in coarsest.values())
    # With no column moving at the frame's step, flat real-time prices are only flat, unless
    # the reader says that it repeated them.
    repeated = given if mixed else frame.attrs.get("steps", ())
    own = {c: coarsest[c] if c in repeated or is_day_ahead(c) else given[c] for c in given}
    return {column: _with_own_starts(own[column], frame, column) for column in own}


def _with_own_starts(series: Recorded, frame: pd.DataFrame, column: str) -> Recorded:
    """Mark the coarse part of a series whose step changes, as AEMO's did in 2021."""
    if column not in frame.attrs.get("steps", ()) or is_day_ahead(column):
        return series
    timeline = series.timeline
    intervals = np.arange(timeline.length)
    steps = published_steps(frame.attrs, column, timeline.instant(intervals), timeline.step_ns)
    into = wall_clock(timeline.stamps(intervals)) % steps // timeline.step_ns
    return replace(series, own_starts=intervals - into) if into.any() else series


def _coarsest(series: Recorded) -> Recorded:
    """The series on the longest market step within which it never changes."""
    timeline = series.timeline
    for step_ns in _MARKET_STEPS_NS:
        rows, left_over = divmod(step_ns, timeline.step_ns)
        if rows < 2 or left_over:
            continue
        lead = timeline.intervals_into(step_ns, 0)
        padding = (lead, -(lead + timeline.length) % rows)
        blocks = np.pad(series.values, padding, constant_values=np.nan).reshape(-1, rows)
        highest = np.fmax.reduce(blocks, axis=1)
        if not (blocks < highest[:, None]).any():
            return Recorded(Timeline(timeline.stamp(-lead), step_ns, len(blocks)), highest)
    return series

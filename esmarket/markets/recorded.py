"""One recorded series, on the step on which it was published."""

import math
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from esmarket.core.arrays import Floats, Ints
from esmarket.core.errors import EsmarketWarning
from esmarket.data.frames import MINUTE_NS, describe_step, is_day_ahead, wall_clock
from esmarket.data.steps import published_steps
from esmarket.markets.timeline import Timeline

_MARKET_STEPS_NS = [minutes * MINUTE_NS for minutes in (60, 30, 15, 10, 5)]
_REPEATS_WORTH_A_WARNING = 20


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

    def within(self, timeline: Timeline) -> Floats:
        """A row for each interval of another timeline, with the values of its equal parts."""
        offsets = np.arange(0, timeline.step_ns, math.gcd(timeline.step_ns, self.timeline.step_ns))
        starts = timeline.instant(np.arange(timeline.length))
        return self.at(self.timeline.containing(starts[:, None] + offsets))

    def mean_before(self, stops: Ints, duration_ns: int | Ints) -> Floats:
        """The mean of the values present in the time before each stop, or NaN if there are none."""
        sums = np.append(0.0, np.nancumsum(self.values))
        counts = np.append(0, np.cumsum(~np.isnan(self.values)))
        firsts = np.clip(stops - duration_ns // self.timeline.step_ns, 0, len(self.values))
        stops = np.clip(stops, 0, len(self.values))
        present = counts[stops] - counts[firsts]
        means: Floats = (sums[stops] - sums[firsts]) / np.where(present > 0, present, np.nan)
        return means


def on_own_steps(timeline: Timeline, frame: pd.DataFrame) -> dict[str, Recorded]:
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
    own = {column: _with_own_starts(own[column], frame, column) for column in own}
    if "real_time" in own:
        _warn_of_unmarked_repeats(own["real_time"], own.get("day_ahead"))
    return own


def _with_own_starts(series: Recorded, frame: pd.DataFrame, column: str) -> Recorded:
    """Mark the coarse part of a series whose step changes, as AEMO's did in 2021."""
    if is_day_ahead(column) or column not in frame.attrs.get("steps", ()):
        return series
    timeline = series.timeline
    intervals = np.arange(timeline.length)
    instants = timeline.instant(intervals)
    steps = published_steps(frame.attrs, column, instants, timeline.step_ns)
    # A frame may have been put on a clock whose hours are not the market's.
    for clock in (wall_clock(timeline.stamps(intervals)), instants):
        own_starts = intervals - clock % steps // timeline.step_ns
        if not (np.abs(series.at(own_starts) - series.values) > 0).any():
            break
    return replace(series, own_starts=own_starts) if (own_starts < intervals).any() else series


def _warn_of_unmarked_repeats(series: Recorded, day_ahead: Recorded | None) -> None:
    """Prices that change on nearly every hour or half hour for a day, and never in between."""
    changes = np.flatnonzero(np.abs(np.diff(series.values)) > 0) + 1
    if series.own_starts is not None:
        changes = changes[series.own_starts[changes - 1] == changes - 1]
    if day_ahead is not None:  # a gap filled with those gives nothing away
        hours = day_ahead.timeline.containing(series.timeline.instant(changes))
        changes = changes[series.values[changes] != day_ahead.at(hours)]
    waits_ns = np.diff(changes) * series.timeline.step_ns
    for step_ns in (step for step in _MARKET_STEPS_NS[:3] if step > series.timeline.step_ns):
        on_step = np.append(0, np.cumsum(waits_ns % step_ns == 0))
        run = _REPEATS_WORTH_A_WARNING
        starts = np.flatnonzero(on_step[run:] - on_step[:-run] == run)
        if len(starts):
            warnings.warn(
                f"From {series.timeline.stamp(changes[starts[0]])}, real_time changes only every "
                f"{describe_step(step_ns)}. If those prices were repeated onto finer rows, agents "
                "see each before its interval ends. Join the original files with data.read_prices, "
                "or use data.resample.",
                EsmarketWarning,
                stacklevel=2,
            )
            return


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

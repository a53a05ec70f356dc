"""Which intervals can be run: stretches without a gap, and the episodes within them."""

import copy
import datetime as dt
from dataclasses import dataclass

import numpy as np

from esmarket.core.arrays import Flags
from esmarket.core.checks import number, whole_number
from esmarket.core.clock import calendar_day
from esmarket.core.errors import DataError, SettingError
from esmarket.data.frames import DAY_NS, describe_step
from esmarket.markets.timeline import Timeline


@dataclass(frozen=True)
class Span:
    """A run of days, less its gaps. `stop` is the interval after its last."""

    stretches: list[range]
    stop: int
    hours: float
    skipped_hours: float


@dataclass(frozen=True)
class LeadIn:
    """The data before the interval `stop`, which is only history. `reason` is a clause on why."""

    stop: int
    reason: str


class Spans:
    """The usable parts of a timeline.

    Args:
        timeline: The market's intervals.
        present: Which of them have all their data.
        whole_days: Whether a day that lacks any interval is unusable.
        lead_in: What no span includes, or counts as skipped. A start within it is refused.
    """

    def __init__(
        self,
        timeline: Timeline,
        present: Flags,
        *,
        whole_days: bool = False,
        lead_in: LeadIn | None = None,
    ) -> None:
        self.timeline, self.whole_days, self.lead_in = timeline, whole_days, lead_in
        self._first = 0 if lead_in is None else lead_in.stop
        present = present.copy()
        present[: self._first] = False
        edges = np.flatnonzero(np.diff(present, prepend=False, append=False)).reshape(-1, 2)
        if whole_days:
            midnights = timeline.day_starts
            edges[:, 0] = midnights[midnights.searchsorted(edges[:, 0])]
            edges[:, 1] = midnights[timeline.day_of(edges[:, 1])]
        self.stretches = [range(first, stop) for first, stop in edges.tolist() if first < stop]

    @property
    def total_days(self) -> float:
        """How much can be run."""
        return sum(map(len, self.stretches)) * self.timeline.step_ns / DAY_NS

    @property
    def longest_days(self) -> float:
        """How much can be run without a gap."""
        return max(map(len, self.stretches), default=0) * self.timeline.step_ns / DAY_NS

    def day_at(self, interval: int) -> dt.date:
        """The day on which an interval starts."""
        day: dt.date = self.timeline.stamp(interval).date()
        return day

    def days_of(self, span: Span) -> tuple[dt.date, dt.date]:
        """The first and the last day on which any of a span is run."""
        return self.day_at(span.stretches[0].start), self.day_at(span.stretches[-1].stop - 1)

    def within(self, start: object, end: object) -> "Spans":
        """These spans with nothing usable before the day `start` or after the day `end`."""
        narrowed = copy.copy(self)
        narrowed.stretches = self.span(start, end).stretches
        return narrowed

    def episodes(self, days: float) -> list[range]:
        """Every episode of this length, starting at midnights where the data allows."""
        if self.whole_days:
            whole_number("episode_days", days, at_least=1)
        duration_ns = number("episode_days", days, above=0, at_most=1e5) * DAY_NS
        length = max(round(duration_ns / self.timeline.step_ns), 1)
        found = self._from_midnights(int(days)) if days == int(days) else []
        if not found and not self.whole_days:
            found = [
                range(first, first + length)
                for stretch in self.stretches
                for first in range(stretch.start, stretch.stop - length + 1, length)
            ]
        if not found:
            unit = " of whole operating days" if self.whole_days else ""
            why = f"{self._why_not_earlier()} " if self.lead_in else ""
            raise DataError(
                f"The data is shorter than an episode: episode_days is {days:g}, and its longest "
                f"stretch{unit} without a gap is "
                f"{describe_step(self.longest_days * DAY_NS)}. "
                f"{why}Give more data or lower episode_days."
            )
        return found

    def episode_on(self, start: object, episodes: list[range]) -> range:
        """The first of `episodes` that starts on the day `start`."""
        day = calendar_day("start", start)
        self._refuse_early("start", day)
        first, stop = self._between(day, day)
        for episode in episodes:
            if first <= episode.start < stop:
                return episode
        raise DataError(
            f"No episode starts on {day}: the data has a gap or ends too soon. Episodes start "
            f"from {self.day_at(episodes[0].start)} to {self.day_at(episodes[-1].start)}."
        )

    def span(self, start: object = None, end: object = None) -> Span:
        """What can be run from the day `start` to the day `end`, both included."""
        first_day, last_day = self.day_at(0), self.day_at(self.timeline.length - 1)
        begin = first_day if start is None else calendar_day("start", start)
        finish = last_day if end is None else calendar_day("end", end)
        if start is not None and end is not None and finish < begin:
            raise SettingError(f"end ({finish}) is before start ({begin}). Swap them.")
        self._refuse_early(*(("end", finish) if start is None else ("start", begin)))
        first, stop = self._between(begin, finish)
        first = self._first if start is None else first
        stop = self.timeline.length if end is None else stop
        parts = (range(max(part.start, first), min(part.stop, stop)) for part in self.stretches)
        stretches = [part for part in parts if part]
        if not stretches:
            raise DataError(
                f"Nothing can be run from {start or 'the start'} to {end or 'the end'}. The data "
                f"runs from {first_day} to {last_day}; choose days within it that have no gap."
            )
        run, hours = sum(map(len, stretches)), self.timeline.step_hours
        return Span(
            stretches, min(stop, self.timeline.length), run * hours, (stop - first - run) * hours
        )

    def _refuse_early(self, name: str, day: dt.date) -> None:
        if self.lead_in and day < self.day_at(self._first):
            raise DataError(
                f"{name} ({day}) is too early. {self._why_not_earlier()} Choose that day or a "
                "later one."
            )

    def _why_not_earlier(self) -> str:
        assert self.lead_in is not None
        return f"Nothing can be run before {self.day_at(self._first)}, as {self.lead_in.reason}."

    def _from_midnights(self, days: int) -> list[range]:
        midnights = self.timeline.day_starts
        found: list[range] = []
        for stretch in self.stretches:
            inside = midnights[(midnights >= stretch.start) & (midnights <= stretch.stop)].tolist()
            found += map(range, inside, inside[days:])
        return found

    def _between(self, first: dt.date, last: dt.date) -> tuple[int, int]:
        return (
            int(self.timeline.starts_of(first, 1)[0]),
            int(self.timeline.starts_of(last, 2)[1]),
        )

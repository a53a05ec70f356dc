"""Which units run in real time: the day-ahead commitment, and the fast starts added to it."""

import numpy as np

from esmarket.core.arrays import Flags, Floats
from esmarket.markets.network.system import System
from esmarket.markets.network.units import UnitState, periods_in

_IDLE_MW = 1e-6
_NEVER = np.iinfo(np.int64).max // 2


class Roster:
    """The units' state in real time. Its columns are those of the units that may be off.

    Args:
        system: What is cleared.
        interval: The first one.
        state: The units' before it. Their output is taken to be free.

    Attributes:
        above_mw: Every unit's last output above its minimum, or None before the first interval.
        on: Whether each was on in the last interval.
    """

    def __init__(self, system: System, interval: int, state: UnitState) -> None:
        units, self._system, self._hours = system.units, system, system.intervals.step_hours
        self.columns = own = np.flatnonzero(units.switched)
        self.above_mw: Floats | None = None
        self.on: Flags = state.hours[own] > 0
        self._known = ~np.isnan(state.hours[own])
        self._since = interval - np.nan_to_num(np.abs(state.hours[own]) / self._hours, nan=np.inf)
        self._first, self._planned = interval, np.zeros((0, len(own)), bool)
        self._ceiling_mw = np.zeros(self._planned.shape)
        self._range_mw = units.range_mw[own]
        self._ramp_down_mw = np.minimum(
            units.ramp_down_mw_per_hour[own] * self._hours, self._range_mw
        )
        self._up_intervals, self._down_intervals = (
            periods_in(least[own], self._hours)
            for least in (units.min_up_hours, units.min_down_hours)
        )
        self._lead = int(periods_in(system.rules.fast_start_minutes / 60, self._hours))
        self._called_for = np.full(len(own), _NEVER)

    def plan(self, on: Flags, interval: int) -> None:
        """Add the next days' commitment, by period and unit, and drop what is before `interval`."""
        kept = max(interval - 1, self._first)
        more = on[:, self.columns].repeat(self._system.per_period, axis=0)
        if not len(self._planned):
            self.on = np.where(self._known, self.on, more[0])
        self._first, self._planned = kept, np.vstack([self._planned[kept - self._first :], more])
        # A unit that is to stop is led down its ramp in time, and one that starts begins low.
        planned, units = self._planned, self._system.units
        now = np.arange(len(planned))[:, None]
        stops = np.minimum.accumulate(np.where(planned, _NEVER, now)[::-1])[::-1]
        last_mw = np.minimum(units.stop_room_mw[self.columns], self._ramp_down_mw)
        ceiling_mw = np.minimum(last_mw + (stops - now - 1.0) * self._ramp_down_mw, self._range_mw)
        ceiling_mw = np.where(stops == _NEVER, self._range_mw, ceiling_mw)
        starts = planned & ~np.vstack([self.on, planned[:-1]])
        started_mw = np.minimum(ceiling_mw, units.start_room_mw[self.columns])
        self._ceiling_mw = np.where(starts, started_mw, ceiling_mw) * planned

    def window(self, interval: int, length: int) -> tuple[Flags, Floats]:
        """Whether each is on from this interval on, and the most that it may add to its minimum."""
        rows = np.arange(interval - self._first, interval - self._first + length)
        on = self._planned.take(rows, axis=0, mode="clip")
        ceiling_mw = self._ceiling_mw.take(rows, axis=0, mode="clip")
        if (called := self._called_for <= interval).any():
            on[:, called], ceiling_mw[:, called] = True, self._range_mw[called]
        return on, ceiling_mw

    def coming_from(self, ceiling_mw: Floats, on: Flags) -> Floats:
        """Every unit's last output, lowered where its ramp could not reach the next ceiling."""
        assert self.above_mw is not None
        above_mw, own = self.above_mw.copy(), self.columns
        above_mw[own] = np.minimum(above_mw[own], ceiling_mw + self._ramp_down_mw) * on
        return above_mw

    def advance(self, interval: int, on: Flags, above_mw: Floats) -> Floats | None:
        """Note an interval's dispatch. Returns each unit's start cost in it, if any has one."""
        self.above_mw, costs = above_mw, None
        if (changed := on != self.on).any():
            units, off_hours = self._system.units, np.zeros(self._system.units.count)
            off_hours[self.columns] = (interval - self._since) * self._hours
            costs = np.zeros(units.count)
            costs[self.columns] = (changed & on) * units.start_costs(off_hours)[self.columns]
            self.on, self._since = on, np.where(changed, interval, self._since)
        for unit in np.flatnonzero(self._called_for <= interval).tolist():
            if self._may_release(unit, interval + 1):
                self._called_for[unit] = _NEVER
        return costs

    def _may_release(self, unit: int, interval: int) -> bool:
        """Once it has run an hour and its least time, is idle, and could rest before its plan."""
        assert self.above_mw is not None
        served = interval - self._since[unit] >= max(self._up_intervals[unit], 1 / self._hours)
        coming = self._planned[interval - self._first :, unit][
            : int(self._down_intervals[unit]) + 1
        ]
        if not served or (coming[:-1].any() and not coming[0]):
            return False
        return bool(coming[:1].any() or self.above_mw[self.columns[unit]] <= _IDLE_MW)

    def standing_by(self, interval: int) -> tuple[Flags, Flags]:
        """The fast-start units that could be called now, and all that are about to be on anyway."""
        first = interval - self._first
        coming = self._planned[first + 1 : first + self._lead + 1].any(axis=0)
        coming |= self._called_for < _NEVER
        rested = interval + self._lead - self._since >= self._down_intervals
        fast = self._system.units.fast_start[self.columns]
        return fast & rested & ~(self.on | coming), coming

    def call(self, units: Flags, interval: int) -> None:
        """Start these, to be on after their lead time."""
        self._called_for[units] = interval + self._lead

"""Which units run in real time: the day-ahead commitment, and the fast starts added to it."""

import numpy as np

from esmarket.core.arrays import Flags, Floats, Ints
from esmarket.markets.network.system import System
from esmarket.markets.network.units import Units, UnitState, periods_in

_IDLE_MW = 1e-6
_NEVER = np.iinfo(np.int64).max // 2
_LONGEST_TRANSITION_HOURS = 1.0


def lead_intervals(system: System) -> int:
    """How many intervals after its call a fast-start unit is on."""
    return int(periods_in(system.rules.fast_start_minutes / 60, system.intervals.step_hours))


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
        self._units, self._per_period = system.units, system.per_period
        units, self._hours = system.units, system.intervals.step_hours
        self.columns = own = np.flatnonzero(units.switched)
        self.above_mw: Floats | None = None
        self.on: Flags = state.hours[own] > 0
        self._known = ~np.isnan(state.hours[own])
        self._since = interval - np.nan_to_num(np.abs(state.hours[own]) / self._hours, nan=np.inf)
        self._first, self._planned = interval - 1, np.zeros((0, len(own)), bool)
        self._share = self._ceiling_mw = np.zeros(self._planned.shape)
        self._range_mw = units.range_mw[own]
        self._fall_mw = np.minimum(units.ramp_down_mw_per_hour[own] * self._hours, self._range_mw)
        self._up_intervals = periods_in(units.min_up_hours[own], self._hours)
        self._down_intervals = periods_in(units.min_down_hours[own], self._hours)
        self._lead, self._called_for = lead_intervals(system), np.full(len(own), _NEVER)

    def plan(self, on: Flags, interval: int) -> None:
        """Add the next days' commitment, by period and unit, and drop what is long past."""
        more = on[:, self.columns].repeat(self._per_period, axis=0)
        if not len(self._planned):
            self.on = np.where(self._known, self.on, more[0])
            self._planned = self.on[None]
        kept = max(interval - round(_LONGEST_TRANSITION_HOURS / self._hours) - 1, self._first)
        self._first, self._planned = kept, np.vstack([self._planned[kept - self._first :], more])
        self._share = _transitions(self._units, self._planned, self._hours)
        self._ceiling_mw = self._ceilings()

    def _ceilings(self) -> Floats:
        """A unit that is to stop is led down its ramp in time, and one that starts begins low."""
        planned, units, own = self._planned, self._units, self.columns
        last_mw = np.minimum(units.stop_room_mw[own], self._fall_mw)
        left = _until(~planned)
        falling_mw = np.minimum(last_mw + (left - 1) * self._fall_mw, self._range_mw)
        ceiling_mw = np.where(left > len(planned), self._range_mw, falling_mw)
        starts = planned & ~np.vstack([planned[:1], planned[:-1]])
        started_mw = np.minimum(ceiling_mw, units.start_room_mw[own])
        ceilings: Floats = np.where(starts, started_mw, ceiling_mw) * planned
        return ceilings

    def window(self, interval: int, length: int) -> tuple[Floats, Floats]:
        """From this interval on, each one's share of its minimum, and the most that it may add."""
        rows = np.arange(interval - self._first, interval - self._first + length)
        share = self._share.take(rows, axis=0, mode="clip")
        ceiling_mw = self._ceiling_mw.take(rows, axis=0, mode="clip")
        if (called := self._called_for <= interval).any():
            share[:, called], ceiling_mw[:, called] = 1.0, self._range_mw[called]
        return share, ceiling_mw

    def coming_from(self, ceiling_mw: Floats, on: Flags) -> Floats:
        """Every unit's last output, lowered where its ramp could not reach the next ceiling."""
        assert self.above_mw is not None
        above_mw, own = self.above_mw.copy(), self.columns
        above_mw[own] = np.minimum(above_mw[own], ceiling_mw + self._fall_mw) * on
        return above_mw

    def advance(self, interval: int, on: Flags, above_mw: Floats) -> Floats | None:
        """Note an interval's dispatch. Returns each unit's start cost in it, if any has one."""
        self.above_mw, costs = above_mw, None
        if (changed := on != self.on).any():
            off_hours, costs = np.zeros((2, self._units.count))
            off_hours[self.columns] = (interval - self._since) * self._hours
            costs[self.columns] = (changed & on) * self._units.start_costs(off_hours)[self.columns]
            self.on, self._since = on, np.where(changed, interval, self._since)
        for unit in np.flatnonzero(self._called_for <= interval).tolist():
            if self._may_release(unit, interval + 1):
                self._called_for[unit] = _NEVER
        return costs

    def _may_release(self, unit: int, interval: int) -> bool:
        """Once it has run an hour and its least time, is idle, and could rest before its plan."""
        assert self.above_mw is not None
        served = interval - self._since[unit] >= max(self._up_intervals[unit], 1 / self._hours)
        first = interval - self._first
        coming = self._planned[first : first + int(self._down_intervals[unit]) + 1, unit]
        if not served or (coming[:-1].any() and not coming[0]):
            return False
        return bool(coming[:1].any() or self.above_mw[self.columns[unit]] <= _IDLE_MW)

    def supply_ahead(self, interval: int) -> tuple[float, float]:
        """What all units could reach by their ramps, and could hold, just after the lead time."""
        assert self.above_mw is not None
        units, steps, own = self._units, self._lead + 1, self.columns
        row = min(interval - self._first + steps, len(self._planned) - 1)
        called, share, ceiling_mw = (
            self._called_for < _NEVER,
            np.ones(units.count),
            units.range_mw.copy(),
        )
        share[own] = np.maximum(self._share[row], called)
        ceiling_mw[own] = np.where(called, self._range_mw, self._ceiling_mw[row])
        reach_mw = self.above_mw + steps * self._hours * units.ramp_up_mw_per_hour
        least_mw = units.min_mw @ share
        return least_mw + np.minimum(reach_mw, ceiling_mw).sum(), least_mw + ceiling_mw.sum()

    def standing_by(self, interval: int) -> tuple[Flags, Flags]:
        """The fast-start units that could be called now, and all that are about to be on anyway."""
        first = interval - self._first
        coming = self._planned[first + 1 : first + self._lead + 1].any(axis=0)
        coming |= self._called_for < _NEVER
        rested = interval + self._lead - self._since >= self._down_intervals
        return self._units.fast_start[self.columns] & rested & ~(self.on | coming), coming

    def call(self, units: Ints, interval: int) -> None:
        """Start these, to be on after their lead time."""
        self._called_for[units] = interval + self._lead


def _until(flags: Flags) -> Floats:
    """In how many rows each column is next true. If never, it is far more than there are."""
    now = np.arange(len(flags))[:, None]
    next_true = np.minimum.accumulate(np.where(flags, now, _NEVER)[::-1])[::-1]
    return np.asarray(next_true - now, float)


def _transitions(units: Units, planned: Flags, hours: float) -> Floats:
    """The share of its minimum that each unit produces, which is 1 while it is on.

    It ramps between nothing and its minimum just outside its committed hours. A jump at the top
    of the hour would make a price spike that no real market has, and that an agent could learn.
    """
    own = units.switched
    share: Floats = np.zeros(planned.shape)
    least_mw = np.maximum(units.min_mw[own], _IDLE_MW)
    for away, ramp in (
        (_until(planned), units.ramp_up_mw_per_hour),
        (_until(planned[::-1])[::-1], units.ramp_down_mw_per_hour),
    ):
        step = np.clip(ramp[own] * hours / least_mw, hours / _LONGEST_TRANSITION_HOURS, 1.0)
        np.maximum(share, 1 - away * step, out=share)
    return share

"""The constraints on turning generators on and off."""

from itertools import pairwise
from typing import Self

import numpy as np

from esmarket.core.arrays import Flags, Floats, Ints
from esmarket.core.errors import SettingError
from esmarket.markets.network.changes import Changes
from esmarket.markets.network.model import Model
from esmarket.markets.network.system import System
from esmarket.markets.network.units import UnitState, periods_in
from esmarket.solver.linear import Linear, grouping
from esmarket.solver.programme import Programme

_HAIR = 1e-6


class Commitment:
    """Starts and stops of the units that may be off, with a row for each period.

    Args:
        programme, system: Where they are stated, and whose they are.
        on: The variables of whether each is on.
        model: Any dispatch in the same programme that they limit.
    """

    def __init__(
        self, programme: Programme, system: System, on: Ints, model: Model | None = None
    ) -> None:
        units, hours = system.units, system.periods.step_hours
        self._programme, self._units, self._hours = programme, units, hours
        self._own = own = np.flatnonzero(units.switched)
        self.on = on
        self.starts = programme.variables(on.shape, upper=1, cost=units.start_cost[own])
        self.stops = programme.variables(on.shape, upper=1)
        self._up_periods, self._down_periods = (
            np.maximum(periods_in(least[own], hours), 1)
            for least in (units.min_up_hours, units.min_down_hours)
        )
        self._changes = self._count_changes()
        self._keep_minimum_times()
        if model is not None:
            Changes(model, Linear.of(self.starts), Linear.of(self.stops).delayed(-1)).limit_output()
        self._price_warm_starts()
        #: The variables whose costs add up to those of the starts.
        self.start_columns = np.arange(self.starts.flat[0], len(programme.costs))

    @classmethod
    def of(cls, model: Model) -> Self:
        """That of a model's own generators."""
        return cls(model.programme, model.system, model.made.on, model)

    def _count_changes(self) -> Ints:
        """on - on before = start - stop. The first row's limits stand for the period before."""
        on, starts, stops = map(Linear.of, (self.on, self.starts, self.stops))
        return self._programme.hold(on - on.delayed() - starts + stops, lower=0, upper=0)

    def _keep_minimum_times(self) -> None:
        """Recent starts <= on, and recent stops <= 1 - on."""
        on, starts, stops = map(Linear.of, (self.on, self.starts, self.stops))
        self._programme.hold(_recent(starts, 0, self._up_periods) - on, upper=0)
        self._programme.hold(_recent(stops, 0, self._down_periods) + on, upper=1)

    def _price_warm_starts(self) -> None:
        """A start saves on a cold one's cost if the unit stopped recently enough, and only once."""
        units, programme = self._units, self._programme
        saving = units.start_cost[units.warm_unit] - units.warm_cost
        possible = units.warm_within_hours > units.min_down_hours[units.warm_unit]
        kinds = np.flatnonzero(units.switched[units.warm_unit] & possible & (saving > 0))
        self._warm_place = place = self._own.searchsorted(units.warm_unit[kinds])
        self._warm_hours = units.warm_within_hours[kinds]
        self._warm_starts = programme.variables((len(self.on), len(kinds)), cost=-saving[kinds])
        warm = Linear.of(self._warm_starts)
        within = periods_in(self._warm_hours, self._hours)
        stopped = _recent(Linear.of(self.stops[:, place]), self._down_periods[place], within)
        self._warm = programme.hold(warm - stopped, upper=0)
        once = warm @ grouping(place, len(self._own)) - Linear.of(self.starts)
        programme.hold(once[:, np.unique(place)], upper=0)

    def of_unit(self, unit: int) -> Ints:
        """All the variables of one unit that may be off."""
        warm = self._warm_starts[:, self._warm_place == unit].T
        return np.concatenate([self.on[:, unit], self.starts[:, unit], self.stops[:, unit], *warm])

    def match_warm_starts(self, unit: int) -> None:
        """Have each of its stops warm just one start, as at whole numbers they do anyway."""
        programme, periods = self._programme, len(self.on)
        used, least = Linear.zeros((periods,)), int(self._down_periods[unit])
        for kind in np.flatnonzero(self._warm_place == unit):
            matched = Linear.zeros((periods,))
            for rest in range(
                least, int(min(periods_in(self._warm_hours[kind], self._hours), periods))
            ):
                pairs = Linear.of(programme.variables(periods))  # by the period of the stop
                used, matched = used + pairs, matched + pairs.delayed(rest)
            from_before = programme.limits[1, self._warm[:, kind]]
            programme.hold(Linear.of(self._warm_starts[:, kind]) - matched, upper=from_before)
        programme.hold(used - Linear.of(self.stops[:, unit]), upper=0)

    def begin(self, state: UnitState) -> None:
        """Open every choice that the units' past leaves."""
        programme, units, own = self._programme, self._units, self._own
        held, elapsed = state.hours[own], np.arange(len(self.on))[:, None] * self._hours
        was_on, was_off = held > 0, held < 0
        programme.limits[:, self._changes[0]] = was_on, ~was_off
        too_high = state.above_mw[own] > units.stop_room_mw[own] + _HAIR
        programme.set_upper(self.starts[0], was_off)
        programme.set_upper(self.stops[0], was_on & ~too_high)

        def within(hours: Floats, of: Floats) -> Flags:
            inside: Flags = periods_in(hours - np.abs(of) - elapsed, self._hours) > 0
            return inside

        programme.bounds[0, self.on] = was_on & within(units.min_up_hours[own], held)
        programme.bounds[1, self.on] = ~(was_off & within(units.min_down_hours[own], held))
        place = self._warm_place
        programme.limits[1, self._warm] = was_off[place] & within(self._warm_hours, held[place])

    def wait_for_ramps(self, state: UnitState) -> None:
        """Keep each on until it can have come down. A dispatch's own rows would see to that."""
        units, own = self._units, self._own
        fall_mw = np.minimum(units.ramp_down_mw_per_hour * self._hours, units.range_mw)[own]
        left_mw = state.above_mw[own] - np.arange(len(self.on))[:, None] * fall_mw
        too_high = left_mw > np.minimum(units.stop_room_mw[own], fall_mw) + _HAIR
        self._programme.bounds[0, self.on[too_high]] = 1.0

    def keep(self, on: Flags) -> None:
        """Fix a commitment with a column for every unit, if it is among the open choices."""
        own, bounds = on[:, self._own], self._programme.bounds[:, self.on]
        broken = ((own < bounds[0]) | (own > bounds[1])).any(axis=0)
        was_on, may_be_on = self._programme.limits[:, self._changes[0]] > 0
        broken |= was_on & ~own[0] & (self._programme.bounds[1, self.stops[0]] == 0)
        path = np.vstack([np.where(was_on == may_be_on, was_on, own[0]), own])
        for place, running in enumerate(path.T):
            for first, stop in pairwise(np.flatnonzero(np.diff(running)) + 1):
                least = self._up_periods if running[first] else self._down_periods
                broken[place] |= stop - first < least[place]
        if broken.any():
            name = self._units.names[self._own[broken.argmax()]]
            raise SettingError(
                f"keep_commitment has {name!r} start or stop sooner than its minimum times or its "
                "output allow. Change it, or those limits."
            )
        self._programme.fix(self.on, own)

    def rounded_up(self, relaxed: Floats) -> Flags:
        """A commitment with each unit on that a relaxation uses at all, and through short rests."""
        was_on = self._programme.limits[0, self._changes[0]] > 0
        on: Flags = np.vstack([was_on, relaxed[self.on] > _HAIR])
        for unit, least in enumerate(self._down_periods):
            for last, next_on in pairwise(np.flatnonzero(on[:, unit])):
                on[last:next_on, unit] |= next_on - last - 1 < least
        return on[1:]


def _recent(events: Linear, first: Floats | int, stop: Floats) -> Linear:
    """The sum of each column from `first` periods back up to, but without, `stop` periods back."""
    total = Linear.zeros(events.shape)
    for back in range(int(min(stop.max(initial=0), events.shape[0]))):
        total += events.delayed(back) * ((first <= back) & (back < stop))
    return total

"""What is decided before the wind is known: the commitment and the batteries' schedule."""

import math
import time
from collections.abc import Callable
from itertools import count
from typing import NamedTuple

import numpy as np

from esmarket.core.arrays import Floats
from esmarket.markets.network.commitment import Commitment
from esmarket.markets.network.day_ahead_fleet import DayAheadFleet
from esmarket.markets.network.hedging.day import Day, Hedge
from esmarket.markets.network.hedging.dispatch import point_of
from esmarket.solver.linear import Linear
from esmarket.solver.programme import Programme

#: The share of the gap that is left to the batteries' schedule and to corrections.
SETTLING_SHARE = 0.1
_CORE = 0.6, 0.02  # on, and starting or stopping, at a point well inside what is feasible
_NUDGE = 1e-4
_RELAXING_ROUNDS, _STALLED = range(8, 100), 5e-5
_LATE_ROUNDS = 40  # that a schedule still gets after the time limit
_SLACK = 1e-3


class Settled(NamedTuple):
    """A solution and its true cost."""

    values: Floats
    cost: float


def open_commitment(programme: Programme, day: Day) -> Commitment:
    """One with no dispatch, and with every choice that the units' past leaves."""
    units = day.system.units
    no_load = units.cost_at_min_per_hour[units.switched] * day.system.periods.step_hours
    on = programme.variables((day.periods, len(no_load)), cost=no_load)
    commitment = Commitment(programme, day.system, on)
    commitment.begin(day.state)
    commitment.wait_for_ramps(day.state)
    return commitment


class FirstStage:
    """A programme of those decisions alone, in which cuts stand for the dispatch.

    Args:
        fleet: With its entries. Its limits change where a schedule could not be delivered.
        day: What is cleared.
        method: Makes the second stage.

    Attributes:
        commitment: None if every unit must run.
        deadline: When the time limit ends.
    """

    def __init__(
        self, fleet: DayAheadFleet, day: Day, method: Callable[[Programme, Linear, Day], Hedge]
    ) -> None:
        self._fleet, self.day, system = fleet, day, day.system
        self.deadline = time.monotonic() + (system.rules.time_limit_seconds or math.inf)
        self.programme = programme = fleet.alone()
        self.commitment = open_commitment(programme, day) if system.units.switched.any() else None
        self._own, self._point = len(programme.costs), point_of(self.commitment, fleet.batteries)
        self._core = self._inner_point()
        self.hedge = method(programme, self._point, day)
        self.hedge.cut(self._core, None)

    def _inner_point(self) -> Floats:
        point = np.zeros(self._point.shape)
        if self.commitment is not None:
            lower, upper = self.programme.bounds[:, self.commitment.on]
            free = upper - lower
            parts = np.hstack([lower + _CORE[0] * free, _CORE[1] * free, _CORE[1] * free])
            point[:, : parts.shape[1]] = parts
        return point

    def _at(self, values: Floats) -> Floats:
        """A solution's point, less the solver's noise that would leave no dispatch feasible."""
        point, system = self._point.at(values), self.day.system
        brief = system.units.brief(system.periods.step_hours)[system.units.switched]
        on, starting, stopping = np.hsplit(point[:, : 3 * len(brief)], 3)
        np.minimum(starting, on, out=starting)
        np.minimum(stopping, on - starting * ~brief, out=stopping)
        return point

    @property
    def is_late(self) -> bool:
        """Whether the time limit has been reached."""
        return time.monotonic() >= self.deadline

    def solve(self) -> Floats:
        """The best solution by the cuts so far."""
        values: Floats = np.clip(self.programme.priced().values, *self.programme.bounds)
        return values

    def scale(self, solution: Settled) -> float:
        """What a gap is a share of: the cost without the bids, which may be of any size."""
        return abs(solution.cost - self.bids(solution.values))

    def bids(self, values: Floats) -> float:
        """What the batteries' orders add to the objective."""
        return float(self.programme.costs[self._fleet.orders] @ values[self._fleet.orders])

    def relax(self) -> Settled:
        """Cut until the relaxation's cost, which is a bound, stalls.

        Cuts are taken halfway to the last point, since those at a vertex say little of the rest.
        """
        centre, last = self._core, -math.inf
        for done in range(_RELAXING_ROUNDS.stop):
            values = self.solve()
            relaxed = Settled(values, float(self.programme.costs @ values))
            centre = (centre + self._at(values)) / 2
            stalled = done in _RELAXING_ROUNDS and relaxed.cost - last <= _STALLED * self.scale(
                relaxed
            )
            if self.is_late or (stalled and not self.hedge.widen(centre)):
                break
            self.hedge.cut(centre, values)
            last = relaxed.cost
        self._core = 0.9 * centre + 0.1 * self._core
        return relaxed

    def settle(self, enough: float = math.inf) -> Settled:
        """The best schedule for a commitment that is fixed, unless it must cost over `enough`."""
        programme, tolerance = self.programme, SETTLING_SHARE * self.day.system.rules.gap
        # Of the many planes at a vertex, one from just inside is the highest elsewhere.
        values = self.solve()
        self.hedge.cut((1 - _NUDGE) * self._at(values) + _NUDGE * self._core, values)
        first_row, best = programme.limits.shape[1], None
        for done in count(1):
            values = self.solve()
            least = float(programme.costs @ values)
            found, added = self._tried(values)
            best = found if best is None or found.cost < best.cost else best
            if least > enough:
                best = Settled(values, math.inf)
                break
            hurried = self.is_late and done >= _LATE_ROUNDS
            if added and best.cost - least > tolerance * self.scale(best) and not hurried:
                continue
            if not self.hedge.widen(self._at(best.values)):
                break
            if hurried:
                best = self._tried(best.values)[0]
                break
            best = None
        self._drop_slack_cuts(first_row, values)
        assert best is not None
        return best

    def _tried(self, values: Floats) -> tuple[Settled, bool]:
        cost, added = self.hedge.cut(self._at(values), values)
        own = slice(self._own)
        return Settled(values, float(self.programme.costs[own] @ values[own]) + cost), added

    def _drop_slack_cuts(self, first_row: int, values: Floats) -> None:
        """They were steps towards one schedule, and would slow the search for a commitment."""
        limits, matrix = self.programme.limits, self.programme.handle.matrix[first_row:]
        if matrix.shape[1] == len(values):
            limits[0, first_row:][matrix @ values > limits[0, first_row:] + _SLACK] = -np.inf

    def stop_burning(self, solution: Settled, again: Callable[[], Settled]) -> Settled:
        """Close directions and solve `again`, until no battery charges and discharges at once."""
        while self._fleet.close_some(solution.values):
            self._fleet.pass_on(self.programme)
            while self._fleet.close_some(self.solve()):
                self._fleet.pass_on(self.programme)
            solution = again()
        return solution

    def deliverable(self, solution: Settled, again: Callable[[], Settled]) -> Settled:
        """The same, with bids cut as far as they must be too."""
        solution = self.stop_burning(solution, again)
        return self.cut_bids(solution, lambda: self.stop_burning(again(), again))[0]

    def cut_bids(self, solution: Settled, again: Callable[[], Settled]) -> tuple[Settled, bool]:
        """Cut them and solve `again`, until they can be delivered. Tell whether any was cut."""
        for passes in count():
            if not self._fleet.cut_bids(solution.values, passes):
                break
            self._fleet.pass_on(self.programme)
            solution = again()
        return solution, passes > 0

"""What is decided before the wind is known: the commitment and the batteries' schedule."""

import math
import time
from collections.abc import Callable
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
_SLACK = 1e-3


class Settled(NamedTuple):
    """A solution and its true cost."""

    values: Floats
    cost: float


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
        units, self.commitment = system.units, None
        if units.switched.any():
            no_load = units.cost_at_min_per_hour[units.switched] * system.periods.step_hours
            on = programme.variables((day.periods, len(no_load)), cost=no_load)
            self.commitment = Commitment(programme, system, on)
            self.commitment.begin(day.state)
            self.commitment.wait_for_ramps(day.state)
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
            centre = (centre + self._point.at(values)) / 2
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
        self.hedge.cut((1 - _NUDGE) * self._point.at(values) + _NUDGE * self._core, values)
        first_row, best = programme.limits.shape[1], None
        while True:
            values = self.solve()
            least = float(programme.costs @ values)
            found, added = self._tried(values)
            best = found if best is None or found.cost < best.cost else best
            if least > enough:
                best = Settled(values, math.inf)
                break
            if added and best.cost - least > tolerance * self.scale(best) and not self.is_late:
                continue
            if not self.hedge.widen(self._point.at(best.values)):
                break
            if self.is_late:
                best = self._tried(best.values)[0]
                break
            best = None
        self._drop_slack_cuts(first_row, values)
        return best

    def _tried(self, values: Floats) -> tuple[Settled, bool]:
        cost, added = self.hedge.cut(self._point.at(values), values)
        own = slice(self._own)
        return Settled(values, float(self.programme.costs[own] @ values[own]) + cost), added

    def _drop_slack_cuts(self, first_row: int, values: Floats) -> None:
        """They were steps towards one schedule, and would slow the search for a commitment."""
        limits, matrix = self.programme.limits, self.programme.handle.matrix[first_row:]
        if matrix.shape[1] == len(values):
            limits[0, first_row:][matrix @ values > limits[0, first_row:] + _SLACK] = -np.inf

    def deliverable(self, solution: Settled, again: Callable[[], Settled]) -> tuple[Settled, bool]:
        """Solve `again` until batteries can deliver it. Tell whether their limits had to change."""
        passes = 0
        while self._fleet.mend(solution.values, passes):
            self._fleet.pass_on(self.programme)
            solution, passes = again(), passes + 1
        return solution, passes > 0

"""Two-stage programmes by Benders's cuts, with a cut for each period.

The second stage is a linear programme over some periods. It depends on the first through a
*point*: an array with a row of quantities for each period.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from esmarket.core.arrays import Flags, Floats, Ints
from esmarket.solver.highs import Solution
from esmarket.solver.linear import Linear, grouping, label_ranges
from esmarket.solver.programme import Programme

_FLAT = 1e-8  # a slope or a dual that is the solver's noise
_SHORT, _SHORT_SHARE = 1e-5, 1e-9  # by how much an estimate must fall short to be worth a cut


class Plane(NamedTuple):
    """Each period's cost at a point and its slopes there, which it never falls under elsewhere.

    That holds only in sum for periods that a row of theirs has `joined` to the one before.
    """

    point: Floats
    costs: Floats
    slopes: Floats
    joined: Flags


def mean_of(planes: Iterable[Plane], weights: Floats) -> Plane:
    """The plane of a weighted sum of second stages, all at one point."""
    points, costs, slopes, joined = map(np.array, zip(*planes, strict=True))
    return Plane(points[0], weights @ costs, np.tensordot(weights, slopes, 1), joined.max(axis=0))


class Link:
    """How a second stage depends on a point, and which of its variables are of which period.

    Args:
        programme: The second stage. Rows that it gets later must each be of one period.
        by_period: Its variables, with the periods on their first axis. Others are of the first.
        fixed: Those that take the values of the point, each in the point's shape.
        capped: Pairs of others, and of the columns of the point that are their upper bounds.
    """

    def __init__(
        self,
        programme: Programme,
        by_period: Iterable[Ints],
        fixed: Iterable[tuple[Ints, Ints]],
        capped: Iterable[tuple[Ints, Ints]] = (),
    ) -> None:
        self._period = np.zeros(len(programme.costs), np.int64)
        for own in by_period:
            self._period[own.T] = np.arange(len(own))
        self._fixed, self._capped = _flat(fixed), _flat(capped)
        first, last = label_ranges(programme.handle.matrix, self._period)
        self._ties = np.flatnonzero(first < last)
        self._tied = last[self._ties]

    def take(self, point: Floats, bounds: Floats) -> None:
        """Put a point into the second stage's bounds."""
        variables, columns = self._fixed
        bounds[:, variables] = point[self._period[variables], columns]
        variables, columns = self._capped
        bounds[1, variables] = np.maximum(point[self._period[variables], columns], 0.0)

    def plane(
        self, point: Floats, matrix: Any, costs: Floats, solution: Solution, fixed_costs: Floats
    ) -> Plane:
        """The plane from the solution at a point. `fixed_costs` are each period's besides."""
        reduced, slopes = costs - solution.duals @ matrix, np.zeros(point.size)
        for (variables, columns), most in ((self._fixed, np.inf), (self._capped, 0.0)):
            places = self._period[variables] * point.shape[1] + columns
            slopes += np.bincount(places, np.minimum(reduced[variables], most), point.size)
        slopes[np.abs(slopes) < _FLAT] = 0.0
        joined = np.zeros(len(point), bool)
        joined[self._tied[np.abs(solution.duals[self._ties]) > _FLAT]] = True
        spent = np.bincount(self._period, costs * solution.values, len(point))
        return Plane(point, spent + fixed_costs, slopes.reshape(point.shape), joined)


def _flat(pairs: Iterable[tuple[Ints, Ints]]) -> Ints:
    parts = [np.reshape(np.broadcast_arrays(*pair), (2, -1)) for pair in pairs]
    return np.hstack([np.zeros((2, 0), np.int64), *parts])


class Estimate:
    """Variables of a first stage that cuts keep above each period's second-stage cost.

    Args:
        programme: The first stage.
        point: Its sums that the second depends on.
        cost: What the estimate counts for in the objective.
    """

    def __init__(self, programme: Programme, point: Linear, cost: float = 1.0) -> None:
        self._programme, self._point = programme, point
        self.variables = programme.variables(point.shape[0], lower=-np.inf, cost=cost)
        self._first = True

    def cut(self, plane: Plane, values: Floats | None) -> bool:
        """Add those of a plane's cuts that a solution breaks, or all. Tell if there were any."""
        run = np.cumsum(~plane.joined) - 1
        sums = grouping(run, run[-1] + 1).T
        periods, width = plane.point.shape
        rows = np.arange(periods).repeat(width), np.arange(periods * width)
        slopes = sparse.csr_array((plane.slopes.ravel(), rows), (periods, periods * width))
        rising = Linear(slopes @ self._point.matrix, (periods,))
        cuts = (Linear.of(self.variables) - rising) @ sums.T
        least = sums @ (plane.costs - (plane.slopes * plane.point).sum(axis=1))
        wanted = np.ones(len(least), bool)
        if values is not None and not self._first:
            wanted = least - cuts.at(values) > _SHORT + _SHORT_SHARE * np.abs(sums @ plane.costs)
        self._first = False
        if wanted.any():
            self._programme.hold(cuts[wanted], lower=least[wanted])
        return bool(wanted.any())

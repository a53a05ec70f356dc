"""Robust commitment: the least worst-case cost, by column-and-constraint generation."""

import math

import numpy as np

from esmarket.core.arrays import Floats
from esmarket.markets.network.decision import Possible, Weighed
from esmarket.markets.network.hedging.day import Day
from esmarket.markets.network.hedging.dispatch import Outcomes
from esmarket.markets.network.hedging.worst_case import WorstCase, is_worse
from esmarket.solver.cuts import Estimate, Plane
from esmarket.solver.linear import Linear
from esmarket.solver.programme import Programme


class Robust:
    """A `Hedge` against the outcomes generated so far, each with a whole dispatch of its own.

    Where periods are apart, the cost is the sum of each period's worst. That covers every
    splicing of those outcomes too, so that a few of them are enough.
    """

    def __init__(self, programme: Programme, point: Linear, day: Day) -> None:
        self._programme, self._point, self._outcomes = programme, point, Outcomes(day)
        self._worst = WorstCase(day, self._outcomes)
        self._known: list[Floats] = []
        self._estimates = [Estimate(programme, point)] if self._worst.apart else []
        if not self._worst.apart:
            self._highest = Linear.of(programme.variables(1, lower=-np.inf, cost=1.0))

    def _planes(self, point: Floats) -> list[Plane]:
        winds = map(self._worst.wind_mw, self._known)
        return [self._outcomes.plane(*own, point) for own in enumerate(winds)]

    def _cost_of(self, planes: list[Plane]) -> float:
        costs = np.array([plane.costs for plane in planes])
        return float(costs.max(axis=0).sum() if self._worst.apart else costs.sum(axis=1).max())

    def cut(self, point: Floats, values: Floats | None) -> tuple[float, bool]:
        """By each known outcome's plane, or by each period's worst."""
        if not self._known:
            self.widen(point)
        if values is not None and len(values) < len(self._programme.costs):
            values = None  # they are from before the last outcome, and have no estimate of it
        planes = self._planes(point)
        cost = self._cost_of(planes)
        if self._worst.apart:
            costs = [plane.costs for plane in planes]
            slopes = self._worst.worst_of([plane.slopes for plane in planes], costs)
            planes = [planes[0]._replace(costs=np.max(costs, axis=0), slopes=slopes)]
        added = [own.cut(plane, values) for own, plane in zip(self._estimates, planes, strict=True)]
        return cost, any(added)

    def widen(self, point: Floats) -> bool:
        """Generate the worst case at a point, unless one as bad is known."""
        worst = self._worst.at(point, self._known)
        plane = self._outcomes.plane("tried", self._worst.wind_mw(worst), point)
        if self._known and not is_worse(plane.costs.sum(), self._cost_of(self._planes(point))):
            return False
        self._known.append(worst)
        if not self._worst.apart:
            self._estimates.append(Estimate(self._programme, self._point, cost=0.0))
            whole = Linear.of(self._estimates[-1].variables) @ np.ones((len(point), 1))
            self._programme.hold(whole - self._highest, upper=0)
        self._estimates[-1].cut(plane, None)
        return True

    def weighed(self, point: Floats) -> Weighed:
        """The costs of the worst case."""
        wind_mw = self._worst.wind_mw(self._worst.at(point, self._known))
        outcome, costs = self._outcomes.read("tried", wind_mw, point)
        return Weighed(costs, (Possible("worst", math.nan, outcome),), self._worst.exact)

"""Fleets that the owner has tried, each judged after the operator's reply among some grids."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from esmarket.core.arrays import Floats
from esmarket.planning.merchant.market import Market, Upgrades
from esmarket.planning.merchant.operator import Operator
from esmarket.planning.result import rounding_of

_CLOSE = 0.01  # as a share of the fleet's capital cost, how near a rival grid is worth reading
_HAIR = 1e-5
_SPECK = 1e-3  # as a share of the largest site's capital


class Plane(NamedTuple):
    """The operator's cost on one grid is at least constant - slopes x ratings.

    Where it touches, the slopes are what each MW and MWh earns.
    """

    constant: float
    slopes: Floats

    def at(self, ratings: Floats) -> float:
        """Its value."""
        return self.constant - float((self.slopes * ratings).sum())


class Judged(NamedTuple):
    """A fleet, the operator's reply, and its profit less capital cost if it earns enough.

    Attributes:
        planes: Of all the grids. Those that were `read` touch.
    """

    ratings: Floats
    reply: Upgrades
    profit: float
    net: float
    planes: Mapping[Upgrades, Plane]
    read: Sequence[Upgrades]


class Judge:
    """It keeps the `best` fleet. A fleet that misses the least return has a `net` of -inf.

    Attributes:
        burns: Whether any day had to be held to one direction.
    """

    def __init__(self, market: Market, operator: Operator, grids: Sequence[Upgrades]) -> None:
        self.market, self._operator, self.grids = market, operator, tuple(grids)
        self.problem, self.burns = market.problem, False
        self.least_return = self.problem.study.min_return or 1.0
        self.tried: dict[bytes, Judged] = {}
        self.best = self.empty = self._judged(np.zeros(self.problem.capital.shape), self.grids)
        self.tried[self.best.ratings.tobytes()] = self.best

    def __call__(self, ratings: Floats, also: Sequence[Upgrades] = ()) -> Judged:
        """It reads the grids that could be the reply, and `also` these."""
        ratings = self.problem.tidied(ratings, np.arange(ratings.shape[1]))
        known = self.tried.get(ratings.tobytes())
        if known is None or not set(also) <= set(known.read):
            also = [*also, *(known.read if known else ())]
            known = self.tried[ratings.tobytes()] = self._judged(ratings, also)
        if known.net > self.best.net + rounding_of(self.best.net):
            self.best = known
        return known

    def worth(self) -> float:
        """The net profit that a fleet must promise to be worth trying."""
        rounding = rounding_of(self.empty.planes[self.empty.reply].constant)
        return self.best.net * (1 + self.problem.study.tolerance / 2) + rounding

    def promise(self, plane: Plane, ratings: Floats) -> float:
        """The net profit of a fleet at a plane's prices, or -inf if its return is too low."""
        return self.net(float((plane.slopes * ratings).sum()), ratings)

    def settled(self) -> Judged:
        """The best fleet, or a hair less if it lies just on a step, where any price would clear."""
        self._sweep_up()
        while True:
            best = self.best
            if not best.ratings.any():
                return best
            less, more = (self._judged(best.ratings * (1 + way * _HAIR)) for way in (-1, 1))
            rates = less.profit / (1 - _HAIR), more.profit / (1 + _HAIR)
            if less.reply == best.reply and np.allclose(rates, best.profit, rtol=1e-6):
                return best
            del self.tried[best.ratings.tobytes()]
            self.tried[less.ratings.tobytes()] = less
            self.best = max(self.tried.values(), key=lambda own: own.net)
            if self.best is less:
                return less

    def _sweep_up(self) -> None:
        """Keeping a hair from a step leaves specks at the sites that a climb has left."""
        best = self.best
        spent = (self.problem.capital * best.ratings).sum(axis=0)
        if (specks := (spent > 0) & (spent < _SPECK * spent.max())).any():
            swept = self(best.ratings * ~specks)
            self.best = swept if swept.net >= best.net * (1 - _SPECK / 2) else best

    def _judged(self, ratings: Floats, also: Sequence[Upgrades] = ()) -> Judged:
        market, read, least = self.market, [], np.inf
        close = _CLOSE * self.problem.capital_cost(ratings)
        for bound, grid in sorted((market.least_cost(own, ratings), own) for own in self.grids):
            if grid in also or bound <= least + close + rounding_of(least):
                self.burns |= market.read(grid, ratings).burns
                least = min(least, market.least_cost(grid, ratings))
                read.append(grid)
        reply = self._operator.cheapest(read, ratings)
        profit = market.read(reply, ratings).profit
        planes = {own: Plane(*market.plane(own, ratings)) for own in self.grids}
        return Judged(ratings, reply, profit, self.net(profit, ratings), planes, read)

    def net(self, profit: float, ratings: Floats) -> float:
        """Less the capital cost, or -inf if the return is too low."""
        capital = self.problem.capital_cost(ratings)
        return profit - capital if profit >= self.least_return * capital * (1 - 1e-9) else -np.inf

"""The climb from a fleet to the best one for which its prices may still hold.

While prices and the operator's reply hold, net profit is linear, so that is a linear programme. A
try that finds other prices adds a plane, and so narrows where the old ones hold.
"""

import heapq
from collections.abc import Iterator

import numpy as np

from esmarket.core.arrays import Floats
from esmarket.core.errors import SolverError
from esmarket.planning.merchant.judging import Judge, Judged
from esmarket.planning.merchant.market import Upgrades
from esmarket.planning.merchant.segments import HAIR
from esmarket.solver.linear import Linear
from esmarket.solver.programme import Programme

_CLIMBS, _CLIMBS_PER_SITE = 40, 2
_PROMISING = 0.5  # the share of the best net profit below which a start is passed over

_Start = tuple[bytes, Upgrades]


class Climber:
    """`largest` limits the ratings. One that is `thorough` tries far more starts."""

    def __init__(self, judge: Judge, largest: Floats, *, thorough: bool) -> None:
        self._judge, self._sites, self._thorough = judge, judge.market.working, thorough
        self._largest = largest[:, self._sites]
        self._started: set[_Start] = set()

    def climb(self) -> None:
        """From the fleets that were tried since the last time, the most promising first."""
        judge = self._judge
        waiting: list[tuple[float, _Start]] = []
        for _ in range(_CLIMBS + _CLIMBS_PER_SITE * len(self._sites)):
            for start in self._new_starts():
                heapq.heappush(waiting, (-np.inf, start))
            while waiting and -waiting[0][0] > judge.worth():
                start = heapq.heappop(waiting)[1]
                judge.market.sharing.deadline.check()
                promise, ratings = self._summit(judge.tried[start[0]], start[1])
                if promise <= judge.worth():
                    continue
                if not waiting or promise >= -waiting[0][0]:
                    known = len(judge.tried)
                    judge(ratings)
                    if len(judge.tried) > known:
                        heapq.heappush(waiting, (-promise, start))
                    break
                heapq.heappush(waiting, (-promise, start))
            else:
                return

    def _new_starts(self) -> Iterator[_Start]:
        """A fleet may lie near one that keeps the operator to another grid, which pays better."""
        judge, least = self._judge, _PROMISING * self._judge.best.net
        replies = sorted({own.reply for own in judge.tried.values()})
        for key, own in judge.tried.items():
            for grid in replies if self._thorough else [own.reply]:
                if (key, grid) not in self._started:
                    self._started.add((key, grid))
                    always = self._thorough and grid == own.reply
                    if always or judge.promise(own.planes[grid], own.ratings) >= least:
                        yield key, grid

    def _summit(self, start: Judged, grid: Upgrades) -> tuple[float, Floats]:
        """The most net profit at a fleet's prices on a grid, where that may be the reply."""
        judge, problem, sites = self._judge, self._judge.problem, self._sites
        slopes = np.tensordot(
            judge.market.weights, judge.market.read(grid, start.ratings).slopes, 1
        )
        earned, capital = slopes[:, sites].ravel(), problem.capital[:, sites].ravel()
        if ((earned - capital).clip(0) @ self._largest.ravel()) <= judge.worth():
            return -np.inf, start.ratings
        programme, (matrix, room) = Programme(), self._region(start, grid)
        ratings, _ = problem.add_ratings(programme, sites)
        programme.set_upper(ratings, self._largest)
        programme.set_cost(ratings.ravel(), capital - earned)
        programme.hold(Linear(matrix, room.shape), upper=room)
        short = judge.least_return * capital - earned
        missed = max(float(short @ start.ratings[:, sites].ravel()), 0.0)
        programme.hold(Linear.of(ratings.ravel()) @ short[:, None], upper=missed)
        found = start.ratings.copy()
        try:
            found[:, sites] = programme.solve()[ratings]
        except SolverError:  # the grid is nowhere the reply at these prices
            return -np.inf, start.ratings
        promise = judge.net(float((slopes * found).sum()), found)
        if found.any() and (matrix @ found[:, sites].ravel() > room - 1e-6).any():
            found += HAIR * (start.ratings - found)
        return promise, found

    def _region(self, start: Judged, grid: Upgrades) -> tuple[Floats, Floats]:
        """matrix x ratings <= room, where no known plane shows other prices or another reply."""
        market, sites = self._judge.market, self._sites
        own, reading = start.ratings[:, sites].ravel(), market.read(grid, start.ratings)
        constants, slopes = market.planes(grid)
        prices = (reading.slopes - slopes)[..., sites].reshape(-1, len(own))
        constant, mean = market.plane(grid, start.ratings)
        rivals = [plane for other, plane in start.planes.items() if other != grid]
        replies = np.reshape([(plane.slopes - mean)[:, sites] for plane in rivals], (-1, len(own)))
        matrix = np.vstack([prices, replies])
        matrix[np.abs(matrix) < 1e-7] = 0.0
        room = np.append(reading.constants - constants, [o.constant - constant for o in rivals])
        # The start's own region holds it. From outside, the hair back towards it needs room.
        over = np.maximum(matrix @ own - room, 0.0)
        outside = (np.arange(len(room)) >= len(prices)) & (grid != start.reply)
        room += np.where(outside, -2 * HAIR, 1.0) * over
        used = matrix.any(axis=1) | (room < 0)
        return matrix[used], room[used]

"""The top level: the search for the fleet of most net profit, after the operator's reply."""

import heapq
from collections.abc import Iterator, Sequence

import numpy as np

from esmarket.core.arrays import Floats
from esmarket.planning.merchant.judging import Judge, Judged
from esmarket.planning.merchant.segments import HAIR, along
from esmarket.planning.problem import ENERGY, POWER, built, most_moved_mw
from esmarket.solver.linear import Linear
from esmarket.solver.programme import Programme

_TRIES = 12  # along a line
_TRIES_TO_PROVE = 300
_CLIMBS, _CLIMBS_PER_SITE = 40, 2
_MANY_SITES = 5
_STREWN, _SPREAD = 4, 0.2  # fleets for each size to choose, and by what share they differ
_REACH = 3  # times the fleet's capital, which is the most that one move adds


class Owner:
    """Net profit is not concave and not even continuous, so this finds a good fleet.

    It ends, because each pass must gain more than the tolerance.

    Attributes:
        bound: No fleet of the working sites nets more. Only a search of one size gives one.
    """

    def __init__(self, judge: Judge, ratios: Floats) -> None:
        self._judge, self._problem, self._ratios = judge, judge.problem, ratios
        problem, self._sites, self.bound = judge.problem, judge.market.working, np.inf
        self._largest = problem.ample(most_moved_mw(problem.system, problem.conditions))
        self._climbed: set[bytes] = set()

    def search(self, seeds: Sequence[Floats]) -> None:
        """Start from these fleets. The judge keeps the best."""
        judge, sites, ratios = self._judge, self._sites, self._problem.ratios
        for seed in seeds:
            judge(seed)
        if len(sites) == 1 and np.ptp(ratios[:, sites]) == 0:
            none = judge.empty.ratings
            most = self._farthest(none, self._unit(none, sites[0]))
            bound = along(judge, none, most, _TRIES_TO_PROVE, every=True)
            self.bound = np.inf if judge.burns else bound
            return
        centre = judge.empty
        while len(sites):
            worth = judge.worth()
            self._move_from(centre)
            self._climb()
            if judge.best.net <= worth and (centre is not judge.empty or judge.best is centre):
                self._look_around()
                if judge.best.net <= worth:
                    return
            centre = judge.best

    def _look_around(self) -> None:
        """Climb from fleets strewn about the best, since no one move crosses a valley.

        Among many sites, a few such fleets would find too little for their time.
        """
        problem, sites, best = self._problem, self._sites, self._judge.best.ratings
        if len(sites) >= _MANY_SITES or not best.any():
            return
        draw, free = np.random.default_rng(0), np.ptp(problem.ratios[:, sites], axis=0) > 0
        units = np.array([self._unit(best, site) for site in sites])
        units *= problem.capital_cost(best) / (units * problem.capital).sum((1, 2), keepdims=True)
        for _ in range(_STREWN * (len(sites) + free.sum())):
            ratings = best + np.tensordot(draw.normal(0, _SPREAD, len(sites)), units, 1)
            ratings[POWER, sites] *= draw.lognormal(0, 2 * _SPREAD, len(sites))
            ratings = problem.tidied(ratings[:, sites], sites)
            spent = problem.capital_cost(ratings)
            self._judge(ratings / max(spent / (problem.study.budget_per_day or np.inf), 1))
        self._climb()

    def _move_from(self, centre: Judged) -> None:
        """Along each way in turn, from the best so far unless the centre is empty."""
        judge, moving = self._judge, bool(centre.ratings.any())
        for site in [*self._sites, None]:
            for number in range(3):
                ratings = (judge.best if moving else centre).ratings
                ways = list(self._ways(ratings, site))
                for way in (ways[number], -ways[number]) if number < len(ways) else ():
                    ends = ratings, self._farthest(ratings, way)
                    smaller, larger = sorted(ends, key=self._problem.capital_cost)
                    along(judge, smaller, larger, _TRIES)

    def _ways(self, ratings: Floats, site: int | None) -> Iterator[Floats]:
        """The size of a site and each of its ratings, or the size of the whole fleet."""
        if site is None:
            everywhere = sum(self._unit(ratings, own) for own in self._sites)
            yield ratings if ratings.any() else np.asarray(everywhere)
            return
        yield (way := self._unit(ratings, site))
        if ratings[ENERGY, site] and np.ptp(self._problem.ratios[:, site]):
            yield from (way * (np.arange(2) == row)[:, None] for row in (POWER, ENERGY))

    def _unit(self, ratings: Floats, site: int) -> Floats:
        """A MWh more at a site, with the power that it has or that suits it."""
        way, (power, energy) = np.zeros(ratings.shape), ratings[:, site]
        way[:, site] = power / energy if energy else self._ratios[site], 1.0
        return way

    def _farthest(self, ratings: Floats, way: Floats) -> Floats:
        """How far the limits let a fleet go."""
        problem, budget = self._problem, self._problem.study.budget_per_day
        spent = problem.capital_cost(ratings)
        most = min(np.inf if budget is None else budget, (1 + _REACH) * spent or np.inf)

        def rooms(own: Floats) -> Floats:
            ratios = np.array([[1], [-1]]) * (own[POWER] - problem.ratios * own[ENERGY])
            parts = own, -own, ratios, [-problem.capital_cost(own)]
            return np.concatenate([np.ravel(part) for part in parts])

        zeros = np.zeros(way.size)
        room = rooms(ratings) + np.concatenate([zeros, self._largest.ravel(), zeros, [most]])
        falling = (use := -rooms(way)) > 1e-9 * np.abs(way).max()
        farthest: Floats = ratings + way * max((room[falling] / use[falling]).min(), 0.0)
        return farthest

    def _climb(self) -> None:
        """Go to the best fleet that each tried one's prices may still hold for, the best first.

        A try that finds other prices adds a plane, and so narrows where the old ones hold.
        """
        judge, few = self._judge, len(self._sites) < _MANY_SITES
        waiting: list[tuple[float, bytes]] = []
        for _ in range(_CLIMBS + _CLIMBS_PER_SITE * len(self._sites)):
            for key in [key for key in judge.tried if key not in self._climbed]:
                self._climbed.add(key)
                own = judge.tried[key]
                if own is judge.best or own.net >= 0.5 * judge.best.net or few:
                    heapq.heappush(waiting, (-np.inf, key))
            while waiting and -waiting[0][0] > judge.worth():
                key = heapq.heappop(waiting)[1]
                judge.market.sharing.deadline.check()
                promise, ratings = self._summit(judge.tried[key])
                if promise <= judge.worth():
                    continue
                if not waiting or promise >= -waiting[0][0]:
                    known = len(judge.tried)
                    judge(ratings)
                    if len(judge.tried) > known:
                        heapq.heappush(waiting, (-promise, key))
                    break
                heapq.heappush(waiting, (-promise, key))
            else:
                return

    def _summit(self, start: Judged) -> tuple[float, Floats]:
        """The most net profit at a fleet's prices, where no known plane shows that they change."""
        judge, problem, sites = self._judge, self._problem, self._sites
        own, plane = start.ratings[:, sites].ravel(), start.planes[start.reply]
        earned, capital = plane.slopes[:, sites].ravel(), problem.capital[:, sites].ravel()
        if ((earned - capital).clip(0) @ self._largest[:, sites].ravel()) <= judge.worth():
            return -np.inf, start.ratings
        reading = judge.market.read(start.reply, start.ratings)
        constants, slopes = judge.market.planes(start.reply)
        rows = [*(reading.slopes - slopes)[..., sites].reshape(-1, len(own))]
        most = [*(reading.constants - constants).ravel()]
        for rival in start.planes.values():
            rows.append((rival.slopes - plane.slopes)[:, sites].ravel())
            most.append(rival.constant - plane.constant)
        matrix = np.array(rows)
        matrix[np.abs(matrix) < 1e-7] = 0.0
        used = matrix.any(axis=1)
        programme = Programme()
        ratings, _ = problem.add_ratings(programme, sites)
        programme.set_upper(ratings, self._largest[:, sites])
        programme.set_cost(ratings.ravel(), capital - earned)
        sums = Linear.of(ratings.ravel())
        room = np.maximum(most, matrix @ own)[used]
        programme.hold(Linear(matrix[used], room.shape), upper=room)
        short = judge.least_return * capital - earned
        programme.hold(sums @ short[:, None], upper=max(float(short @ own), 0.0))
        found = start.ratings.copy()
        found[:, sites] = programme.solve()[ratings]
        promise = judge.promise(plane, found)
        if len(built(found)) and (matrix[used] @ found[:, sites].ravel() > room - 1e-6).any():
            found += HAIR * (start.ratings - found)
        return promise, found

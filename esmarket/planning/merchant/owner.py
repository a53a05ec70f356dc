"""The top level: the search for the fleet of most net profit, after the operator's reply."""

from collections.abc import Iterator, Sequence

import numpy as np

from esmarket.core.arrays import Floats
from esmarket.planning.merchant.climbing import Climber
from esmarket.planning.merchant.judging import Judge, Judged
from esmarket.planning.merchant.segments import along
from esmarket.planning.problem import ENERGY, POWER, built, most_moved_mw

_TRIES = 12  # along a line
_TRIES_TO_PROVE = 300
_MANY_SITES, _MOST_NEW_SITES = 5, 8
_STREWN, _SPREADS = 3, (0.15, 0.5)  # fleets for each size to choose, and how far they lie
_OTHER_PEAKS, _NEARLY, _APART = 3, 0.9, 0.2  # so many, that net this share and differ by this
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
        self._draw = np.random.default_rng(problem.study.seed)
        self._climber = Climber(judge, self._largest, thorough=len(self._sites) < _MANY_SITES)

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
            self._climber.climb()
            if judge.best.net <= worth and (centre is not judge.empty or judge.best is centre):
                self._look_further()
                if judge.best.net <= worth:
                    return
            centre = judge.best

    def _look_further(self) -> None:
        """No one move crosses a valley. Among many sites this would take too long."""
        judge, cost = self._judge, self._problem.capital_cost
        if len(self._sites) >= _MANY_SITES or not judge.best.ratings.any():
            return
        for spread in _SPREADS:
            self._look_around(spread)
        centres = [judge.best.ratings]
        for own in sorted(judge.tried.values(), key=lambda own: -own.net):
            if own.net < _NEARLY * judge.best.net or len(centres) > _OTHER_PEAKS:
                break
            if all(cost(abs(own.ratings - other)) > _APART * cost(other) for other in centres):
                centres.append(own.ratings)
                self._move_from(own)
        self._climber.climb()

    def _look_around(self, spread: float) -> None:
        """Climb from fleets strewn about the best."""
        problem, sites, best = self._problem, self._sites, self._judge.best.ratings
        draw, free = self._draw, np.ptp(problem.ratios[:, sites], axis=0) > 0
        units = np.array([self._unit(best, site) for site in sites])
        units *= problem.capital_cost(best) / (units * problem.capital).sum((1, 2), keepdims=True)
        for _ in range(_STREWN * (len(sites) + free.sum())):
            ratings = best + np.tensordot(draw.normal(0, spread, len(sites)), units, 1)
            ratings[POWER, sites] *= draw.lognormal(0, 2 * spread, len(sites))
            ratings = problem.tidied(ratings[:, sites], sites)
            spent = problem.capital_cost(ratings)
            self._judge(ratings / max(spent / (problem.study.budget_per_day or np.inf), 1))
        self._climber.climb()

    def _move_from(self, centre: Judged) -> None:
        """Along each way in turn, and on from any better fleet if the centre is the best."""
        judge, moving = self._judge, centre is self._judge.best and centre.ratings.any()
        for site in [*self._worth_moving(centre), None]:
            for number in range(3):
                ratings = (judge.best if moving else centre).ratings
                ways = list(self._ways(ratings, site))
                for way in (ways[number], -ways[number]) if number < len(ways) else ():
                    ends = ratings, self._farthest(ratings, way)
                    smaller, larger = sorted(ends, key=self._problem.capital_cost)
                    along(judge, smaller, larger, _TRIES)

    def _worth_moving(self, centre: Judged) -> list[int]:
        """Of many sites, those that are built and the few others that would earn the most."""
        if len(self._sites) <= _MOST_NEW_SITES:
            return list(self._sites)
        ratings, slopes = centre.ratings, centre.planes[centre.reply].slopes
        units = {
            site: self._unit(ratings, site) for site in self._sites if not ratings[ENERGY, site]
        }
        returns = {
            k: (own * slopes).sum() / self._problem.capital_cost(own) for k, own in units.items()
        }
        # Buses with the same prices would only repeat one another.
        best = {round(own, 3): site for site, own in reversed(returns.items()) if own > 1}
        return [*built(ratings), *(best[own] for own in sorted(best)[-_MOST_NEW_SITES:])]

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

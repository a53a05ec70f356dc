"""Benders's method by day, year and scenario: first with fractions, and then in whole numbers."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from esmarket.core.arrays import Floats
from esmarket.planning.expansion.cuts import Cuts
from esmarket.planning.expansion.master import Aim, Master
from esmarket.planning.result import rounding_of

_SHORTEST_STEP = 0.25  # of the way from the best builds to the master's
_MOST_IDLE_STEPS = 10  # that move neither the cost nor the bound
_MOST_ROUNDS = 30  # in whole numbers
_CRUMBS = (0.1, 0.03, 0.01, 0.001)  # as shares of the largest vintage's investment


class Search:
    """Its costs are those with commitments in fractions, and so are its bounds.

    Attributes:
        best, cost: The plan so far in whole numbers.
        bound: No plan costs less.
    """

    def __init__(self, cuts: Cuts, aim: Aim, tell: Callable[["Search"], None]) -> None:
        self._cuts, self.aim, self._tell = cuts, aim, tell
        self._assets, self._tolerance = cuts.horizon.assets, cuts.horizon.study.tolerance
        self.best = self._centre = self._assets.nothing()
        self.cost = self.idle_cost = self.leading_cost = math.inf
        self.bound = -math.inf

    def run(self) -> None:
        """Search until half of the tolerance is left for commitments, or no step helps."""
        self.cost = self.idle_cost = self._cost(self.best)
        self._master, assets = Master(self._cuts, self.aim), self._assets
        relaxed = self._descend(self.best, np.full(self.best.shape, np.nan), share=0.1)
        self._try_whole_numbers(assets.rounded(relaxed))
        self._retime()
        self._sweep_up()
        self._tell(self)

    def _try_whole_numbers(self, builds: Floats) -> None:
        """The master may repeat itself for want of a known cut, so only without one is it stuck."""
        assets, master, deadline = self._assets, self._master, self._cuts.sharing.deadline
        tried: set[bytes] = set()
        rows = None
        while len(tried) < _MOST_ROUNDS:
            if (key := builds[:, assets.whole].tobytes()) not in tried:
                tried.add(key)
                self._descend(builds, np.where(assets.whole, builds, np.nan), share=0.1)
            elif rows == len(master):
                return
            if self._is_near(self.cost, self.bound, 0.4) or not assets.whole.any():
                return
            rows = len(master)
            builds, bound = master.whole(self.best, self.cost, self._room(0.1), deadline.left)
            self._note(bound)
            deadline.check()
            if self._is_near(self.cost, self.bound, 0.4):
                return

    @property
    def best_so_far(self) -> Floats:
        """If it is cut short before any whole numbers are tried, its fractions are rounded."""
        return self.best if self.best.any() else self._assets.rounded(self._centre)

    def _cost(self, builds: Floats) -> float:
        """Of any builds, which become the best if they are whole and cheaper."""
        cost, whole = self._cuts.cost(builds, self.aim.probabilities), builds[:, self._assets.whole]
        if cost < self.cost and (whole == whole.round()).all():
            self.best, self.cost = builds, cost
        if cost < self.leading_cost:
            self._centre, self.leading_cost = builds, cost
        return cost

    def _room(self, share: float) -> float:
        """This share of the money that the tolerance stands for."""
        least = max(self.leading_cost, self.bound)  # fractions may save far more than a plan can
        scale = min(abs(least), self.idle_cost - least)
        return share * self._tolerance * max(scale, 0.0) + rounding_of(least)

    def _is_near(self, cost: float, bound: float, share: float) -> bool:
        return cost - bound <= self._room(share)

    def _note(self, bound: float) -> None:
        self.bound = max(self.bound, bound)
        self._tell(self)

    def _descend(self, centre: Floats, fixed: Floats, share: float) -> Floats:
        """The best builds among those that are not `fixed`.

        The master's optimum leaps about, so each step goes only part of the way to it.
        """
        cost, step, idle, gap = self._cost(centre), _SHORTEST_STEP, 0, math.inf
        while idle < _MOST_IDLE_STEPS:
            slack = max(min(gap, abs(cost)) / 20, self._room(share) / 4)
            target, bound = self._master.relaxed(fixed, slack if gap < math.inf else 0.0)
            self._note(bound if np.isnan(fixed).all() else -math.inf)
            idle = idle + 1 if cost - bound > gap - rounding_of(cost) else 0
            gap = min(gap, cost - bound)
            if self._is_near(cost, bound, share) or bound > self.cost + self._room(0.5):
                break
            builds = np.where(np.isnan(fixed), centre + step * (target - centre), fixed)
            found = self._cost(builds)
            kept = (cost - found) / (step * (cost - bound))  # of what the cuts promised
            step = min(2 * step, 1.0) if kept > 0.6 else max(step / 2, _SHORTEST_STEP)
            if found < cost:
                centre, cost = builds, found
        return centre

    def _retime(self) -> None:
        """A line costs so little beside the tolerance that the bound leaves its year open."""
        while True:
            before = self.cost
            for year, column in np.argwhere(self.best * self._assets.whole)[::-1]:
                while (moved := self._move(year, column)) is not None:
                    year = moved
            for column in np.flatnonzero(self._assets.whole & self.aim.allowed):
                builds = self.best.copy()
                builds[np.flatnonzero(self._assets.arrives[:, column])[-1], column] += 1
                self._improves(builds)
            if self.cost >= before:
                return
            self._tell(self)

    def _move(self, year: int, column: int) -> int | None:
        """Drop one, or build it a year later or sooner, if that saves. Returns any new year."""
        return next((to for to, own in self._moves(year, column) if self._improves(own)), None)

    def _improves(self, builds: Floats) -> bool:
        assets, before = self._assets, self.cost - rounding_of(self.cost)
        return (
            bool((assets.standing(builds) <= assets.most)[:, assets.whole].all())
            and self._cuts.least_cost(builds, self.aim.probabilities) < before
            and self._cost(builds) < before
        )

    def _moves(self, year: int, column: int) -> Iterator[tuple[int | None, Floats]]:
        assets, best = self._assets, self.best
        for to in (None, year + 1, year - 1) if best[year, column] else ():
            builds = best.copy()
            builds[year, column] -= 1
            if to is not None:
                if not (0 <= to < assets.years and assets.arrives[to, column]):
                    continue
                builds[to, column] += 1
            yield to, builds

    def _sweep_up(self) -> None:
        """Part steps leave many tiny vintages. A plan without them will do if it is as near."""
        best, allowed = self.best, max(self.cost + self._room(0.05), self.bound + self._room(0.5))
        for share in _CRUMBS:
            builds = best
            while (kept := self._without_crumbs(builds, share)) is not builds:
                fixed = np.where(self._assets.whole | (kept == 0), kept, np.nan)
                builds = kept if self._cost(kept) <= allowed else self._descend(kept, fixed, 0.1)
            if (found := self._cost(builds)) <= allowed:
                self.best, self.cost = builds, found
                return

    def _without_crumbs(self, builds: Floats, share: float) -> Floats:
        assets, kept = self._assets, builds.copy()
        spent = (builds * assets.investment)[:, assets.ratings].sum(axis=1)
        small = spent <= share * spent.max(initial=0.0)
        kept[:, assets.ratings] *= ~small[:, None]
        return kept if spent[small].any() else builds

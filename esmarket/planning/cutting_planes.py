"""Fix the ratings, clear each day alone, add cuts from the duals, and go on."""

from functools import partial

import numpy as np

from esmarket.core.arrays import Floats
from esmarket.planning.master import Master
from esmarket.planning.polish import polished
from esmarket.planning.prospects import Prospects, prospects
from esmarket.planning.record import Record
from esmarket.planning.result import STALLED, gap_of, rounding_of
from esmarket.planning.work import Trial, Work

_STEP = 0.5  # the share of the gap that each step sets out to close
_PASSES = 4  # of the search for the ratios of the sites
_WORTH_A_SEARCH = 0.9  # the return above which a site's ratio is searched for
_MOST_IDLE_STEPS = 25  # that move neither the cost nor the bound
_FINEST_BUDGET = 1e-3  # as a share of what is spent when no return is required


def cutting_planes(work: Work, record: Record, master: Master, first: Prospects) -> None:
    """`master` has the cuts of the days without storage, and `first` their prospects."""
    least = work.problem.study.min_return
    if least is not None and first.most_return.max() < least:
        return  # a fleet earns no more at the prices that it causes than at those
    search = _Search(work, record, master, first.ratios)
    free = search.within(None)
    record.best = free if free.earns(least) else search.earning(free)


class _Search:
    def __init__(self, work: Work, record: Record, master: Master, ratios: Floats) -> None:
        self._work, self._record, self._master = work, record, master
        self._study, self._base = work.problem.study, record.base
        self._tried, self._ratios = [record.base], ratios

    def earning(self, free: Trial) -> Trial:
        """Bisect the budget for the most saving that earns the least return. Cuts are kept.

        The budgets tried depend on that return only through which of them meet it. So a higher
        one can only turn to a lower budget, and never spends more.
        """
        best, low, high = self._base, 0.0, free
        top = free.capital_cost
        while top - low > _FINEST_BUDGET * free.capital_cost:
            if self._is_near(high.cost, best):
                break
            budget = (low + top) / 2
            trial = self.within(budget)
            if not trial.earns(self._study.min_return):
                top, high = trial.capital_cost, trial
            else:
                low = budget
                best = trial if trial.capital_cost >= best.capital_cost else best
        return best

    def within(self, budget: float | None) -> Trial:
        """A plan within the tolerance for a budget below the study's, or for its own."""
        record, master, base = self._record, self._master, self._base
        allowed = self._tried
        if budget is not None:
            master.limit_capital(budget)
            allowed = [own for own in allowed if own.capital_cost <= budget]
        best, idle, before = min(allowed, key=lambda own: own.cost), 0, np.inf
        while True:
            bound = master.optimum()
            if budget is None:
                record.raise_bound(bound)
            record.log()
            if self._is_near(bound, best):
                return polished(self._work, best, partial(self._is_near, bound))
            idle = idle + 1 if best.cost - bound > before - rounding_of(base.cost) else 0
            if idle > _MOST_IDLE_STEPS:
                record.status = STALLED
                return best
            before = best.cost - bound
            trial = self._try(master.nearest(best.ratings, best.cost - _STEP * before))
            best = min(best, trial, key=lambda own: own.cost)

    def _is_near(self, bound: float, trial: Trial) -> bool:
        return gap_of(trial.cost, bound, self._base.cost) <= self._study.tolerance

    def _try(self, ratings: Floats) -> Trial:
        work = self._work
        trial = work.trial(ratings)
        self._record.offer(trial)
        if all(
            own.cost > trial.cost or own.capital_cost > trial.capital_cost for own in self._tried
        ):
            self._tried.append(trial)
        found = prospects(work, trial, self._ratios, passes=_PASSES, above=_WORTH_A_SEARCH)
        self._ratios = found.ratios
        self._master.add_cuts(trial, found)
        return trial

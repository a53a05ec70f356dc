"""From a study of many years to its plan."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from esmarket.core.arrays import Floats
from esmarket.planning.deadline import OutOfTime, despite_interrupts
from esmarket.planning.expansion.clearing import Cleared, Clearing
from esmarket.planning.expansion.cuts import Cuts
from esmarket.planning.expansion.findings import Findings, plan_of
from esmarket.planning.expansion.horizon import Horizon
from esmarket.planning.expansion.master import Aim
from esmarket.planning.expansion.result import DETERMINISTIC, ExpansionPlan, cost_gap_of
from esmarket.planning.expansion.screening import screened
from esmarket.planning.expansion.search import Search
from esmarket.planning.expansion.undivided import is_small, undivided
from esmarket.planning.result import INTERRUPTED, TIMED_OUT, gap_of
from esmarket.planning.sharing import Sharing

_MOST_NODES = 2000


def plan_expansion(
    horizon: Horizon, sharing: Sharing, tell: Callable[[float], None]
) -> ExpansionPlan:
    """`tell` is given the gap whenever it may have changed."""
    work = _Work(horizon, sharing, Clearing(horizon, sharing), Findings(horizon.assets), tell)
    try:
        work.run()
    except OutOfTime:
        work.found.status = TIMED_OUT
    except KeyboardInterrupt:
        work.found.status = INTERRUPTED
    return despite_interrupts(work.finish)


def _cost_of(aim: Aim, cleared: Cleared) -> float:
    operation = cleared.horizon.mean(cleared.each("cost"), aim.probabilities)
    return operation + cleared.assets.capital_cost(cleared.builds)


@dataclass
class _Work:
    horizon: Horizon
    sharing: Sharing
    clearing: Clearing
    found: Findings
    tell: Callable[[float], None]
    search: Search | None = field(default=None, init=False)

    def run(self) -> None:
        """The plan goes first, so that a time limit cuts the comparisons and not that."""
        horizon, found, clearing = self.horizon, self.found, self.clearing
        if (kept := screened(horizon, self.sharing)) is not None:
            horizon.assets = horizon.assets.only(*kept)
        cuts, everything = Cuts(horizon, self.sharing), np.ones(len(horizon.assets), bool)
        self.search = Search(cuts, Aim(everything, horizon.probabilities), self._log)
        self.search.run()
        found.offer(clearing.of(self.search.best))
        found.idle = clearing.of(horizon.assets.nothing())
        found.offer(found.idle)
        if clearing.hurried:
            raise OutOfTime
        assert found.best is not None
        found.offer(self._mended(self.search, found.best))
        found.finished = True
        for name, aim in self._comparisons():
            self.sharing.deadline.check()
            search = Search(cuts, aim, lambda _: None)
            search.run()
            cleared = clearing.of(search.best)
            if clearing.hurried:  # its cost is overstated, which would flatter the plan
                raise OutOfTime
            # As in a study of its own, whole commitments may make it better to build nothing.
            cleared = self._mended(search, min(found.idle, cleared, key=partial(_cost_of, aim)))
            found.offer(cleared)
            found.others[name] = cleared, np.nan if name == DETERMINISTIC else search.bound
        with suppress(OutOfTime):
            assert found.best is not None
            found.cost_of_one_way = clearing.cost_of_one_way(found.best)

    def _mended(self, search: Search, cleared: Cleared) -> Cleared:
        """Where fractions of commitments have misled a small study, solve it with whole ones."""
        aim, tolerance, deadline = search.aim, self.horizon.study.tolerance, self.sharing.deadline
        near = cost_gap_of(_cost_of(aim, cleared), search.bound) <= tolerance
        if near or not is_small(self.horizon, aim):
            return cleared
        found = undivided(self.horizon, aim, tolerance / 2, deadline.left, _MOST_NODES)
        deadline.check()
        if found is None:
            return cleared
        search.bound, mended = max(search.bound, found.bound), self.clearing.of(found.builds)
        if self.clearing.hurried:
            raise OutOfTime
        return min(cleared, mended, key=partial(_cost_of, aim))

    def finish(self) -> ExpansionPlan:
        """First clear what a search that was cut short has not."""
        found, clearing, assets = self.found, self.clearing, self.horizon.assets
        if self.search is not None:
            found.bound = self.search.bound
        if found.idle is None:
            clearing.hurried = True
            found.idle = clearing.of(assets.nothing())
        found.offer(found.idle)
        if self.search is not None and not found.finished:
            found.offer(clearing.of(self.search.best_so_far))
        found.hurried = clearing.hurried
        return plan_of(found, self.sharing.deadline.elapsed)

    def _comparisons(self) -> Iterator[tuple[str, Aim]]:
        horizon, study = self.horizon, self.horizon.study
        if not study.compare:
            return
        for kind in study.kinds if len(study.kinds) > 1 else ():
            yield kind, Aim(horizon.assets.kinds == kind, horizon.probabilities)
        if len(study.scenarios) > 1:
            likeliest: Floats = np.eye(len(study.scenarios))[horizon.probabilities.argmax()]
            yield DETERMINISTIC, Aim(np.ones(len(horizon.assets), bool), likeliest)

    def _log(self, search: Search) -> None:
        self.found.steps.append((self.sharing.deadline.elapsed, search.cost, search.bound))
        self.tell(gap_of(search.leading_cost, search.bound, search.idle_cost))

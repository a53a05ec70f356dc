"""The rounds between owner and operator.

The owner plans against all the grids that the operator has answered with so far, and not against
the last one's prices. So a round either adds a grid or is the last, and none can come again.
"""

from collections.abc import Callable, Sequence

import numpy as np

from esmarket.core.arrays import Floats
from esmarket.planning.deadline import Deadline
from esmarket.planning.master import Master
from esmarket.planning.merchant.judging import Judge, Judged
from esmarket.planning.merchant.market import Market, Reading, Upgrades
from esmarket.planning.merchant.operator import Operator
from esmarket.planning.merchant.owner import Owner
from esmarket.planning.merchant.result import LINES, PLAN, STORAGE, THEN_LINES
from esmarket.planning.prospects import Prospects, first_prospects
from esmarket.planning.result import CONVERGED, STALLED
from esmarket.planning.work import Trial, Work

_FEW_GRIDS = 16  # that the owner knows from the start
_FEW_SITES = 8  # that are all worked on
_MORE_SITES = 64  # at a time. An idle site costs little, and each addition starts the search anew.
_MOST_ROUNDS = 20
_OTHER_SIZES = (0.5, 1.5, 2.5, 4.0, 8.0)


class Game:
    """Whenever it stops, `finish` makes `outcomes` whole.

    Attributes:
        outcomes: By row of the plan's comparison, the ratings and the upgrades.
        rounds: For each, the seconds, the fleet, and the fleet after the operator's reply.
        replied: Whether the operator has finished its search for a reply to the plan.
        is_over: Whether the plan is final, whatever became of the comparisons.
    """

    def __init__(
        self, market: Market, most_lines: int | None, tell: Callable[[float], None]
    ) -> None:
        self.market, self.operator, self._tell = market, Operator(market, most_lines), tell
        self._problem = problem = market.problem
        self._none = np.zeros(problem.capital.shape)
        self._ratios = np.sqrt(problem.ratios.prod(axis=0))
        self.knows_all = self.operator.count <= _FEW_GRIDS
        self._grids: list[Upgrades] = list(self.operator.grids()) if self.knows_all else [()]
        self._seeds: list[Floats] = []
        self._judge: Judge | None = None
        self._bound = np.inf
        self.outcomes: dict[str, tuple[Floats, Upgrades]] = {}
        self.rounds: list[tuple[float, Judged, Judged]] = []
        self.status, self.proven, self.replied, self.is_over = CONVERGED, False, False, False

    def play(self) -> None:
        """The first round is the owner's plan for the grid as it is."""
        if len(self._problem.sites) <= _FEW_SITES:
            self.market.work_on(np.arange(len(self._problem.sites)))
        known: Sequence[Upgrades] = [()]
        for _ in range(_MOST_ROUNDS):
            fleet = self._round(known)
            if len(known) == len(self._grids):
                self.outcomes[PLAN], self.replied = (fleet.ratings, fleet.reply), True
                self.is_over, self.proven = True, self.knows_all and self._is_proven()
                self._compare(fleet)
                if len(known) == len(self._grids):  # else the comparisons have found a new one
                    return
                self.replied = self.is_over = False
                del self.outcomes[PLAN]
            known = list(self._grids)
        self.status = STALLED

    def _round(self, known: Sequence[Upgrades]) -> Judged:
        """The operator proves its reply only where that would end the game."""
        fleet = self._best_against(known)
        self.outcomes.setdefault(STORAGE, (fleet.ratings, ()))
        reply = self._reply(fleet.ratings, prove=False)
        if not self.rounds:  # storage may pay best on the grid that the operator would build alone
            self._reply(self._none, prove=False)
        if len(known) == len(self._grids):
            self._sound_out(fleet.ratings if fleet.ratings.any() else self.outcomes[STORAGE][0])
        if len(known) == len(self._grids):
            reply = self._reply(fleet.ratings, prove=True)
        after = Judge(self.market, self.operator, [reply])(fleet.ratings)
        self.rounds.append((self.market.sharing.deadline.elapsed, fleet, after))
        self._tell(0.5 ** len(self.rounds))
        return fleet

    def _sound_out(self, ratings: Floats) -> None:
        """A fleet of quite another size may get a reply that suits the owner better."""
        problem, budget = self._problem, self._problem.study.budget_per_day
        if self.knows_all or not self.operator.can_prove or not ratings.any():
            return
        for size in _OTHER_SIZES:
            size = min(size, (budget or np.inf) / problem.capital_cost(ratings))
            other = problem.tidied(size * ratings, np.arange(len(problem.sites)))
            self._reply(other, prove=False)

    def _compare(self, plan: Judged) -> None:
        """Later rounds may have come upon a better fleet for the grid as it is."""
        judge = Judge(self.market, self.operator, [()])
        for ratings in (self.outcomes[STORAGE][0], plan.ratings):
            judge(ratings)
        self.outcomes[STORAGE] = (alone := judge.settled().ratings), ()
        same = np.array_equal(alone, plan.ratings)
        self.outcomes[THEN_LINES] = alone, plan.reply if same else self._reply(alone, prove=True)
        self.outcomes[LINES] = self._none, self._reply(self._none, prove=True)

    def finish(self) -> None:
        """Judge the best fleets so far against every grid that has come up."""
        if PLAN in self.outcomes:
            return
        self.market.sharing.deadline = Deadline(np.inf)
        grids = list(dict.fromkeys([*self._grids, self.operator.leading]))
        judge = Judge(self.market, self.operator, grids)
        for ratings in [*self._seeds, *([self._judge.best.ratings] if self._judge else [])]:
            judge(ratings)
        best = judge.settled()
        self.outcomes[PLAN], self.replied = (best.ratings, best.reply), self.knows_all

    @property
    def reading(self) -> Reading:
        """The search's own of the plan, once it has finished."""
        ratings, upgrades = self.outcomes[PLAN]
        return self.market.read(upgrades, ratings)

    def _among_known(self, ratings: Floats) -> Judged:
        return Judge(self.market, self.operator, self._grids)(ratings)

    def _reply(self, ratings: Floats, *, prove: bool) -> Upgrades:
        reply = self._among_known(ratings).reply
        if not self.knows_all:
            reply = self.operator.reply(ratings, reply, prove=prove)
        if reply not in self._grids:
            self._grids.append(reply)
        return reply

    def _best_against(self, grids: Sequence[Upgrades]) -> Judged:
        """Search, and go on while the prices show sites that pay and were left out."""
        self._widen([(own, self._none) for own in grids])
        while True:
            self._judge = judge = Judge(self.market, self.operator, grids)
            owner = Owner(judge, self._ratios)
            owner.search(self._seeds)
            best, self._bound = judge.settled(), owner.bound
            self._seeds.append(best.ratings)
            if not self._widen([(best.reply, best.ratings)]):
                return best

    def _widen(self, where: Sequence[tuple[Upgrades, Floats]]) -> bool:
        """Work on the best sites that would pay at these prices too. Tell if there were any."""
        working, returns = self.market.working, np.zeros(len(self._ratios))
        if len(working) == len(returns) and not np.ptp(self._problem.ratios, axis=0).any():
            return False
        for upgrades, ratings in where:
            found = self._prospects(upgrades, ratings)[1]
            self._ratios = np.where(found.most_return > returns, found.ratios, self._ratios)
            returns = np.maximum(returns, found.most_return)
        returns[working] = 0.0
        best = np.argsort(-returns.round(6), kind="stable")[: max(_MORE_SITES, len(working))]
        # Any profit is worth a search while there is none.
        least = 1 + self._problem.study.tolerance * where[0][1].any()
        if len(new := best[returns[best] > least]):
            self.market.work_on(np.union1d(working, new))
        return bool(len(new))

    def _prospects(self, upgrades: Upgrades, ratings: Floats) -> tuple[Trial, Prospects]:
        sharing = self.market.sharing
        trial = Trial(self._problem, ratings, self.market.days(upgrades, ratings))
        work = Work(self._problem, sharing.pool, sharing.deadline)
        return trial, first_prospects(work, trial)

    def _is_proven(self) -> bool:
        """On no grid does a fleet earn more than it would at the prices without storage."""
        judge = self._judge
        assert judge is not None
        worth = judge.worth() + judge.best.net * self._problem.study.tolerance / 2
        if self._bound <= worth and len(self.market.working) == len(self._problem.sites):
            return True
        for upgrades in self._grids:
            trial, found = self._prospects(upgrades, self._none)
            if found.most_return.max() >= judge.least_return:
                days = [day._replace(slopes=np.zeros((2, 0))) for day in trial.days]
                master = Master(base := Trial(self._problem, self._none, days))
                master.add_cuts(base, found)
                if base.cost - master.optimum() > worth:
                    return False
        return True

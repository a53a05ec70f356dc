"""The state of a search, from which a plan can be made whenever it stops."""

import math
from collections.abc import Callable

from esmarket.planning.deadline import Deadline
from esmarket.planning.result import CONVERGED, gap_of
from esmarket.planning.work import Trial


class Record:
    """It starts from the days without storage.

    Attributes:
        best: The plan so far.
        bound: No plan costs less.
        steps: For each, its seconds, and the cost, the bound and the number of sites by then.
        curve: The plan for each weight on profit.
        notes: What the method has to tell.
    """

    def __init__(self, base: Trial, deadline: Deadline, tell: Callable[[float], None]) -> None:
        self.base = self.best = base
        self.bound, self.status = -math.inf, CONVERGED
        self.steps: list[tuple[float, float, float, int]] = []
        self.curve: dict[float, Trial] = {}
        self.notes: list[str] = []
        self._deadline, self._tell = deadline, tell

    def offer(self, trial: Trial) -> None:
        """Keep a trial if it is the cheapest that earns the least return."""
        if trial.cost < self.best.cost and trial.earns(trial.problem.study.min_return):
            self.best = trial

    def rebase(self, base: Trial) -> None:
        """Take cheaper days without storage."""
        self.base = base
        if base.cost <= self.best.cost or not len(self.best.built):
            self.best = base

    def raise_bound(self, bound: float) -> None:
        """Keep a bound if it is the highest."""
        self.bound = max(self.bound, bound)

    @property
    def lower_bound(self) -> float:
        """The bound, which rounding may not lift above a cost that is known."""
        return min(self.bound, self.best.cost)

    def log(self) -> None:
        """Note where the search stands."""
        cost, seconds = self.best.cost, self._deadline.elapsed
        self.steps.append((seconds, cost, self.lower_bound, len(self.best.built)))
        self._tell(gap_of(cost, self.lower_bound, self.base.cost))

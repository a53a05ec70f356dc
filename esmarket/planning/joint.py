"""All the typical days and the ratings in one programme."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from esmarket.core.arrays import Floats, Ints
from esmarket.core.errors import SettingError
from esmarket.planning.day import Day
from esmarket.planning.problem import ENERGY, Problem
from esmarket.solver.linear import Linear
from esmarket.solver.programme import Programme

_LEAK = 1e-3  # the share of the capital that may lie at sites which count as not built


class Joint:
    """The programme's own costs are each day's in full. The solver is given them weighted.

    Args:
        problem: What is planned.
        among: The sites that may be built.
        alone: A day that stands for all, if any.

    Attributes:
        chosen: The variables that say whether each site is built, if their number is limited.
    """

    def __init__(self, problem: Problem, among: Ints, alone: int | None = None) -> None:
        self.problem, self.among = problem, among
        self.programme = programme = Programme(problem.solvers)
        self.ratings, _ = problem.add_ratings(programme, among)
        self.chosen = self._limit_sites()
        conditions = problem.conditions if alone is None else [problem.conditions[alone]]
        self.days = [
            Day(programme, problem.system, problem.sites[among], self.ratings, len(own.load_mw))
            for own in conditions
        ]
        for day, own in zip(self.days, conditions, strict=True):
            day.meet(own)
        self._scale = len(conditions)  # so that a day's costs are of the size that they have alone
        self._weights = self._scale * (problem.weights.to_numpy() if alone is None else np.ones(1))

    def _limit_sites(self) -> Ints:
        """energy <= largest x chosen, and the number chosen <= the most sites."""
        programme, most = self.programme, self.problem.study.max_sites
        if most is None or most >= len(self.among):
            return programme.variables(0)
        chosen = programme.variables(len(self.among), upper=1)
        room = Linear.of(chosen) * self.problem.largest[ENERGY, self.among]
        programme.hold(Linear.of(self.ratings[ENERGY]) - room, upper=0)
        programme.hold(Linear.of(chosen) @ np.ones((len(chosen), 1)), upper=most)
        return chosen

    def keep(self, on: Sequence[Floats]) -> None:
        """Fix each day's commitment."""
        for day, own in zip(self.days, on, strict=True):
            self.programme.fix(day.model.made.on, own)

    @contextmanager
    def weighted(
        self,
        *,
        capital_factor: float = 1.0,
        profit_weight: float = 0.0,
        prices: Sequence[Floats] = (),
    ) -> Iterator[None]:
        """Inside, the programme has the solver's objective. Profit is at each day's `prices`."""
        programme = self.programme
        own, programme.costs = programme.costs, programme.costs.copy()
        programme.costs[self.ratings] *= self._scale * capital_factor
        for number, (day, weight) in enumerate(zip(self.days, self._weights, strict=True)):
            if profit_weight:
                day.stores.add_profit(programme.costs, prices[number], profit_weight)
            programme.costs[day.columns] *= weight
        try:
            yield
        finally:
            programme.costs = own

    def ratings_at(self, values: Floats) -> Floats:
        """Those of all the sites."""
        ratings = values[self.ratings]
        if len(self.chosen):
            capital = (self.problem.capital[:, self.among] * ratings).sum(axis=0)
            is_chosen = np.round(values[self.chosen])
            if capital @ (1 - is_chosen) > _LEAK * max(capital.sum(), 1.0):
                raise SettingError(
                    "The largest site is so far above any that pays that the solver cannot count "
                    "the sites. Lower max_site_mwh or max_site_mw."
                )
            ratings = ratings * is_chosen
        return self.problem.tidied(ratings, self.among)

    def per_day(self, objective: float) -> float:
        """The money that a value of the solver's objective stands for."""
        return objective / self._scale + self._mean([day.fixed_cost for day in self.days])

    def offset_from(self, costs: Sequence[float]) -> float:
        """What makes the objective the change from these costs of the days."""
        return self._scale * (self.per_day(0.0) - self._mean(costs))

    def _mean(self, values: Sequence[float]) -> float:
        return float(self._weights @ values) / self._scale

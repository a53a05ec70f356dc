"""The work that every method shares out by day, and the trials that come of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import repeat
from typing import Any

import numpy as np

from esmarket.core.arrays import Floats, Ints
from esmarket.core.executors import Pool
from esmarket.planning.day import Operation
from esmarket.planning.deadline import Deadline
from esmarket.planning.dispatching import Basis, Fixed, Start, dispatch
from esmarket.planning.price_takers import Asked, planes
from esmarket.planning.problem import Problem, built
from esmarket.planning.sharing import Sharing


@dataclass(frozen=True, eq=False)
class Trial:
    """Ratings of all the sites, and each typical day with those that are built."""

    problem: Problem
    ratings: Floats
    days: Sequence[Operation]

    @cached_property
    def built(self) -> Ints:
        """The sites that have any size."""
        return built(self.ratings)

    @cached_property
    def capital_cost(self) -> float:
        """Per day."""
        return self.problem.capital_cost(self.ratings)

    @cached_property
    def cost(self) -> float:
        """Operation plus capital."""
        return float(self.mean("cost")) + self.capital_cost

    def mean(self, field: str) -> Any:
        """A field of the days, weighted."""
        return self._weighted([getattr(day, field) for day in self.days])

    def revenues(self, priced: "Trial | None" = None) -> Floats:
        """Each built site's from energy and from reserves, at these prices or another trial's."""
        buses, pairs = (
            self.problem.sites.bus[self.built],
            zip(self.days, (priced or self).days, strict=True),
        )
        revenues: Floats = self._weighted(
            [own.revenues(buses, other.prices) for own, other in pairs]
        )
        return revenues

    def profit(self, priced: "Trial | None" = None) -> float:
        """The fleet's revenues less its wear."""
        return float(self.revenues(priced).sum() - self.mean("wear_cost").sum())

    def earns(self, least: float | None) -> bool:
        """Whether the fleet's profit is at least this multiple of its capital cost."""
        return least is None or self.profit() >= least * self.capital_cost * (1 - 1e-7)

    def improved_by(self, other: "Trial") -> "Trial":
        """With each day of another trial of the same ratings where that costs less."""
        days = [
            new._replace(excess=max(old.excess + new.cost - old.cost, 0.0))
            if new.cost < old.cost
            else old
            for old, new in zip(self.days, other.days, strict=True)
        ]
        return Trial(self.problem, self.ratings, days)

    def _weighted(self, values: Sequence[Any]) -> Any:
        return np.tensordot(self.problem.weights.to_numpy(), np.array(values), 1)


class Work(Sharing):
    """Solves the days of a problem, each from where it was last, until the `deadline`."""

    def __init__(self, problem: Problem, pool: Pool, deadline: Deadline) -> None:
        super().__init__(pool, deadline)
        self.problem = problem
        self._bases: list[Basis | None] = [None] * len(problem.weights)

    def trial(
        self,
        ratings: Floats,
        *,
        on: Sequence[Floats] | None = None,
        keep: bool = False,
        one_way: bool = False,
        timed: bool = True,
    ) -> Trial:
        """Clear the days, with any commitments `on` to improve on or to `keep`."""
        problem, numbers = self.problem, built(ratings)
        each = zip(problem.conditions, self._bases, on or repeat(None), strict=False)
        starts = [Start(*own, keep) for own in each]
        system, sites = problem.system, problem.sites[numbers]
        seconds = self.share_of_time(len(starts))
        fixed = Fixed(
            system, sites, numbers, ratings[:, numbers], problem.solvers, seconds, one_way
        )
        singly = {"most": 1} if problem.commits else {}
        found = self.each(partial(dispatch, fixed), starts, timed=timed, **singly)
        self._bases = [basis for _, basis in found]
        return Trial(problem, ratings, [operation for operation, _ in found])

    def planes(self, trial: Trial, among: Ints, ratios: Floats, *, timed: bool = True) -> Floats:
        """By day, what a MW and a MWh would earn at some sites, at the prices of a trial."""
        asked = Asked(self.problem.system, self.problem.sites[among], ratios)
        prices = [day.prices for day in trial.days]
        return np.array(self.each(partial(planes, asked), prices, timed=timed))

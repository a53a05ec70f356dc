"""The work that every method shares out by day, and the trials that come of it."""

import math
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import repeat
from typing import Any, TypeVar

import numpy as np

from esmarket.core.arrays import Floats, Ints
from esmarket.core.executors import Pool, completed
from esmarket.planning.day import Operation
from esmarket.planning.deadline import Deadline
from esmarket.planning.dispatching import Basis, Fixed, Start, dispatch
from esmarket.planning.price_takers import Asked, planes
from esmarket.planning.problem import Problem, built

Item = TypeVar("Item")
Value = TypeVar("Value")

_MOST_DAYS_AT_ONCE = 10  # they share the building of a programme, and the clock waits for them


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


class Work:
    """Solves the days of a problem, each from where it was last, until the `deadline`."""

    def __init__(self, problem: Problem, pool: Pool, deadline: Deadline) -> None:
        self.problem, self._pool, self.deadline = problem, pool, deadline
        self._bases: list[Basis | None] = [None] * len(problem.weights)

    def share_of_time(self, searches: int) -> float:
        """The seconds for each of some searches, which leave half of the time to what follows."""
        return self.deadline.left / 2 / math.ceil(searches / max(self._pool.width(), 1))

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
        found = self.each(partial(dispatch, fixed), starts, singly=problem.commits, timed=timed)
        self._bases = [basis for _, basis in found]
        return Trial(problem, ratings, [operation for operation, _ in found])

    def planes(self, trial: Trial, among: Ints, ratios: Floats, *, timed: bool = True) -> Floats:
        """By day, what a MW and a MWh would earn at some sites, at the prices of a trial."""
        asked = Asked(self.problem.system, self.problem.sites[among], ratios)
        prices = [day.prices for day in trial.days]
        return np.array(self.each(partial(planes, asked), prices, timed=timed))

    def each(
        self,
        function: Callable[[Sequence[Item]], list[Value]],
        items: Sequence[Item],
        *,
        singly: bool = False,
        timed: bool = True,
    ) -> list[Value]:
        """The results of a function of several items, which is given a few of them at a time."""
        even = math.ceil(len(items) / max(self._pool.width(), 1))
        size = 1 if singly else min(even, _MOST_DAYS_AT_ONCE)
        batches = [(first, items[first : first + size]) for first in range(0, len(items), size)]
        found: dict[int, list[Value]] = {}
        if timed:
            self.deadline.check()
        with closing(completed(self._pool, partial(_apply, function), batches)) as finished:
            for (first, _), values in finished:
                if isinstance(values, Exception):
                    raise values
                found[first] = values
                if timed and len(found) < len(batches):
                    self.deadline.check()
        return [value for first in sorted(found) for value in found[first]]


def _apply(function: Callable[[Any], Value], batch: tuple[int, Any]) -> Value:
    return function(batch[1])

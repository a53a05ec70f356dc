"""A plan's days as the market clears them: on each year's own case, with whole commitments."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from esmarket.core.arrays import Floats
from esmarket.planning.day import Operation
from esmarket.planning.dispatching import Fixed, Start, dispatch
from esmarket.planning.expansion.assets import Assets
from esmarket.planning.expansion.horizon import Horizon
from esmarket.planning.expansion.study import GENERATORS, LINES
from esmarket.planning.problem import built
from esmarket.planning.sharing import Sharing

_YEARS_PER_WORKER = 4  # between two looks at the clock


@dataclass(frozen=True, eq=False)
class Cleared:
    """Builds, and how each typical day goes with them, by scenario and year."""

    horizon: Horizon
    assets: Assets
    builds: Floats
    days: Sequence[Sequence[Sequence[Operation]]]

    def each(self, field: str) -> Floats:
        """A figure of the days, summed over any sites."""
        return np.array(
            [[[np.sum(getattr(own, field)) for own in year] for year in by] for by in self.days]
        )

    @cached_property
    def operating_cost(self) -> float:
        """The expected present value."""
        return self.horizon.mean(self.each("cost"), self.horizon.probabilities)

    @cached_property
    def cost(self) -> float:
        """With the payments for what is built."""
        return self.operating_cost + self.assets.capital_cost(self.builds)


class Clearing:
    """It keeps each year that it has cleared, so one that is cut short can go on.

    Attributes:
        hurried: Whether commitments are rounded up and never searched for, as after the deadline.
    """

    def __init__(self, horizon: Horizon, sharing: Sharing) -> None:
        self._horizon, self._sharing, self.hurried = horizon, sharing, False
        self._known: dict[Any, Sequence[Operation]] = {}

    def of(self, builds: Floats) -> Cleared:
        """Clear all the years and scenarios."""
        horizon, sharing = self._horizon, self._sharing
        standing = horizon.assets.standing(builds)
        keys = [
            [(int(situation), own.tobytes()) for situation, own in zip(by, standing, strict=True)]
            for by in horizon.situations
        ]
        wanted = {key: own for by in keys for key, own in zip(by, standing, strict=True)}
        while left := [key for key in wanted if key not in self._known]:
            self.hurried |= sharing.deadline.has_passed
            seconds = 0.0 if self.hurried else sharing.share_of_time(len(left))
            some = left[: _YEARS_PER_WORKER * max(sharing.pool.width(), 1)]
            years = [(self._fixed(wanted[key], seconds), self._starts(key[0])) for key in some]
            found = sharing.each(_clear_years, years, most=1, timed=False)
            self._known |= dict(zip(some, found, strict=True))
        days = [[self._known[key] for key in by] for by in keys]
        return Cleared(horizon, horizon.assets, builds, days)

    def cost_of_one_way(self, cleared: Cleared) -> float:
        """What the present cost rises by if storage keeps to one direction in each period."""
        horizon, standing = self._horizon, cleared.assets.standing(cleared.builds)
        places, years = np.argwhere((cleared.each("two_way_mwh") > 1e-3).any(axis=2)), []
        for scenario, year in places:
            fixed = self._fixed(standing[year], np.inf)._replace(one_way=True)
            starts = self._starts(horizon.situations[scenario, year])
            pairs = zip(starts, cleared.days[scenario][year], strict=True)
            years.append((fixed, [own._replace(on=day.on, keep=True) for own, day in pairs]))
        costs = cleared.each("cost")
        for at, days in zip(places, self._sharing.each(_clear_years, years, most=1), strict=True):
            costs[tuple(at)] = [day.cost for day in days]
        return horizon.mean(costs, horizon.probabilities) - cleared.operating_cost

    def _fixed(self, standing: Floats, seconds: float) -> Fixed:
        horizon, assets = self._horizon, self._horizon.assets
        lines, counts = (standing[assets.columns(kind)] for kind in (LINES, GENERATORS))
        system = horizon.system_with(assets.lines[lines > 0], assets.plants, counts)
        ratings = standing[assets.ratings]
        own, solvers = built(ratings), horizon.problem.solvers
        sites = assets.sites[own]
        return Fixed(system, sites, own, ratings[:, own], solvers, seconds, False, True)

    def _starts(self, situation: int) -> list[Start]:
        return [Start(day) for day in self._horizon.conditions[situation]]


def _clear_years(years: Sequence[tuple[Fixed, Sequence[Start]]]) -> list[Sequence[Operation]]:
    return [[operation for operation, _ in dispatch(*year)] for year in years]

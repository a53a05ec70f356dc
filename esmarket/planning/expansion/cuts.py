"""The relaxed cost of plans, and the planes under it that clearing their days gives."""

from functools import partial
from typing import NamedTuple

import numpy as np

from esmarket.core.arrays import Floats, Ints
from esmarket.planning.expansion.horizon import Horizon
from esmarket.planning.expansion.open_day import Asked, Blueprint, Tangent, tangents
from esmarket.planning.expansion.study import GENERATORS, LINES
from esmarket.planning.sharing import Sharing
from esmarket.solver.bases import Bookmark

# Where nothing stands, many planes touch the cost. Just inside, only one that is of use does.
# It may pass a little under the cost at the point itself, so a fine tolerance goes less far in.
_INSIDE = 1e-6, 1e-5
_MOST_DAYS_AT_ONCE = 40


class Planes(NamedTuple):
    """cost >= constant + slopes x standing, for one typical day, with a constant by situation."""

    slopes: Floats
    constants: Floats


class Cuts:
    """A day's duals hold for any load and wind, so each cut serves every year and scenario.

    Attributes:
        planes: By typical day.
    """

    def __init__(self, horizon: Horizon, sharing: Sharing) -> None:
        self.horizon, self.sharing = horizon, sharing
        self._blueprint = blueprint = Blueprint(horizon, horizon.assets)
        self._numbers = [
            np.array([blueprint.day(own).numbers(own) for own in by_situation])
            for by_situation in zip(*horizon.conditions, strict=True)
        ]
        none = Planes(np.zeros((0, len(horizon.assets))), np.zeros((0, len(horizon.factors))))
        self.planes = [none] * len(self._numbers)
        self._costs: dict[tuple[int, bytes], Floats] = {}
        self._bases: dict[tuple[int, int], Bookmark] = {}

    def cost(self, builds: Floats, probabilities: Floats) -> float:
        """Clear the days that are not known yet, in the scenarios that have any probability."""
        horizon, standing = self.horizon, self.horizon.assets.standing(builds).round(9) + 0.0
        keys = {
            (scenario, year): (int(situation), standing[year].tobytes())
            for (scenario, year), situation in np.ndenumerate(horizon.situations)
            if probabilities[scenario]
        }
        self._clear({key: standing[at[1]] for at, key in keys.items() if key not in self._costs})
        costs = np.zeros((*horizon.situations.shape, len(self.planes)))
        for at, key in keys.items():
            costs[at] = self._costs[key]
        return horizon.mean(costs, probabilities) + horizon.assets.capital_cost(builds)

    def least_cost(self, builds: Floats, probabilities: Floats) -> float:
        """What the planes so far say of the same."""
        horizon, standing = self.horizon, self.horizon.assets.standing(builds)
        years = np.tile(np.arange(len(standing)), len(probabilities))
        costs = self.highest(standing[years], horizon.situations.ravel())[0]
        by_scenario = costs.reshape(*horizon.situations.shape, -1)
        return horizon.mean(by_scenario, probabilities) + horizon.assets.capital_cost(builds)

    def highest(self, standing: Floats, situations: Ints) -> tuple[Floats, Ints]:
        """By row of these and by typical day, the highest plane's cost and its number."""
        values = [own.slopes @ standing.T + own.constants[:, situations] for own in self.planes]
        return (
            np.array([own.max(axis=0) for own in values]).T,
            np.array([own.argmax(axis=0) for own in values]).T,
        )

    def _clear(self, wanted: dict[tuple[int, bytes], Floats]) -> None:
        if not wanted:
            return
        situations, points = np.array([key[0] for key in wanted]), np.array(list(wanted.values()))
        inside, days = _inside(self.horizon, points), range(len(self.planes))
        asked = [
            Asked(self.horizon.conditions[situation][day], point, self._bases.get((situation, day)))
            for day in days
            for situation, point in zip(situations, inside, strict=True)
        ]
        solve = partial(tangents, self._blueprint)
        found = self.sharing.each(solve, asked, most=_MOST_DAYS_AT_ONCE)
        costs = np.zeros((len(points), len(days)))
        for day in days:
            own = found[day * len(points) : (day + 1) * len(points)]
            new = self._planes(day, own, situations, inside)
            at_own = new.constants[np.arange(len(points)), situations]
            costs[:, day] = at_own + (new.slopes * points).sum(axis=1)
            self.planes[day] = Planes(*map(np.vstack, zip(self.planes[day], new, strict=True)))
            for situation, point, one in zip(situations, points, own, strict=True):
                if point.any():  # from that of nothing, the next takes longer than from none
                    self._bases[situation, day] = one.basis
        self._costs |= dict(zip(wanted, costs, strict=True))

    def _planes(self, day: int, found: list[Tangent], situations: Ints, points: Floats) -> Planes:
        slopes = np.array([own.slopes for own in found])
        slopes[np.abs(slopes) < 1e-7] = 0.0
        moved = np.array([own.by_number for own in found]) @ self._numbers[day].T
        moved -= moved[np.arange(len(found)), situations][:, None]
        constants = [own.cost for own in found] - (slopes * points).sum(axis=1)
        return Planes(slopes, constants[:, None] + moved)


def _inside(horizon: Horizon, points: Floats) -> Floats:
    assets, towards = horizon.assets, np.zeros(points.shape)
    towards[:, assets.ratings] = 10 * np.sqrt(assets.ratios.prod(axis=0)) ** [[0.5], [-0.5]]
    towards[:, assets.columns(GENERATORS)] = 1.0
    towards[:, assets.columns(LINES)] = 0.5 - points[:, assets.columns(LINES)]
    return points + float(np.clip(horizon.study.tolerance / 100, *_INSIDE)) * towards

"""What the cuts so far say of the saving at any ratings. They never understate it."""

import numpy as np

from esmarket.core.arrays import Floats, Ints
from esmarket.planning.problem import ENERGY, POWER
from esmarket.planning.prospects import Prospects
from esmarket.planning.work import Trial
from esmarket.solver.highs import AT_LOWER, BASIC
from esmarket.solver.linear import Linear
from esmarket.solver.programme import Programme


class Master:
    """One small programme, which gives both the bound and the next ratings to try.

    Args:
        base: The days without storage.
    """

    def __init__(self, base: Trial) -> None:
        self._problem = problem = base.problem
        self._programme = programme = Programme()
        self._base, self._sites = base, np.arange(len(problem.sites))
        self._ratings, self._budget = problem.add_ratings(programme, self._sites)
        self._savings = programme.variables(
            len(base.days),
            lower=-np.inf,
            upper=[max(day.cost - day.floor, 0.0) for day in base.days],
            cost=-problem.weights.to_numpy(),
        )
        self._moves = programme.variables((2, *self._ratings.shape))
        self._net_costs = programme.costs.copy()
        ratings, up, down = map(Linear.of, (self._ratings, *self._moves))
        self._centre = programme.hold(ratings - up + down)
        every = Linear.of(np.arange(len(self._net_costs)))
        self._level = programme.hold(every @ self._net_costs[:, None])
        self._distances = np.zeros(len(self._net_costs))
        # A MW counts for the capital of a typical site that has one, and so does a MWh.
        ratio = np.sqrt(problem.ratios.prod(axis=0))
        per_mwh = problem.capital[POWER] * ratio + problem.capital[ENERGY]
        self._distances[self._moves] = problem.capital + 0.1 * np.array([per_mwh / ratio, per_mwh])
        self._bases: dict[str, tuple[Ints, Ints]] = {}

    def add_cuts(self, trial: Trial, found: Prospects) -> None:
        """saving <= the trial's saving - its storage's profit + what the ratings would earn.

        That holds for each day, at the trial's prices. A site that is built has its own duals.
        """
        own, slopes = trial.ratings[:, trial.built], found.slopes.copy()
        slopes[..., trial.built] = [day.slopes for day in trial.days]
        pairs = zip(self._base.days, trial.days, strict=True)
        rest = [without.cost - day.cost - (day.slopes * own).sum() for without, day in pairs]
        earned = Linear.of(self._ratings.ravel()) @ slopes.reshape(len(slopes), -1).T
        self._programme.hold(Linear.of(self._savings) - earned, upper=rest)
        self._add_bent_cut(found.sides, float(self._problem.weights @ rest))

    def _add_bent_cut(self, sides: Floats, rest: float) -> None:
        """The same for the mean of the days, where each site earns the lesser of two planes.

        One plane cannot tell that power at one bus is no use without energy at the same bus.
        """
        programme, bent = self._programme, (sides[0] != sides[1]).any(axis=0)
        if not bent.any():
            return
        profits = Linear.of(programme.variables(int(bent.sum())))
        power, energy = (Linear.of(self._ratings[row, bent]) for row in (POWER, ENERGY))
        for side in sides[..., bent]:
            programme.hold(profits - power * side[POWER] - energy * side[ENERGY], upper=0)
        earned = Linear.of(self._ratings.ravel()) @ (sides[0] * ~bent).reshape(-1, 1)
        earned += profits @ np.ones((int(bent.sum()), 1))
        saved = Linear.of(self._savings) @ self._problem.weights.to_numpy()[:, None]
        programme.hold(saved - earned, upper=rest)

    def limit_capital(self, most: float) -> None:
        """Replace the budget."""
        self._programme.limits[1, self._budget] = most

    def optimum(self) -> float:
        """The least that any plan could cost."""
        limits = self._programme.limits
        limits[0, self._centre], limits[1, self._centre] = -np.inf, np.inf
        limits[1, self._level] = np.inf
        values = self._solved("optimum", self._net_costs)
        return self._base.cost + float(self._net_costs @ values)

    def nearest(self, ratings: Floats, cost: float) -> Floats:
        """The ratings that promise this cost and move the least capital from those given.

        Such a step changes few sites, and does not zigzag as the optimum does.
        """
        limits = self._programme.limits
        limits[:, self._centre], limits[1, self._level] = ratings, cost - self._base.cost
        values = self._solved("nearest", self._distances)
        return self._problem.tidied(values[self._ratings], self._sites)

    def _solved(self, purpose: str, costs: Floats) -> Floats:
        programme, handle = self._programme, self._programme.handle
        programme.costs[: len(costs)] = costs
        handle.forget()
        if purpose in self._bases:
            columns, rows = self._bases[purpose]
            handle.start_from(
                np.pad(columns, (0, len(programme.costs) - len(columns)), constant_values=AT_LOWER),
                np.pad(rows, (0, programme.limits.shape[1] - len(rows)), constant_values=BASIC),
            )
        values = programme.priced().values
        self._bases[purpose] = handle.basis
        return values[: len(costs)]

"""The choice of builds for all years, with the cuts standing in for the days."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from esmarket.core.arrays import Flags, Floats, Ints
from esmarket.planning.expansion.assets import Assets
from esmarket.planning.expansion.cuts import Cuts
from esmarket.planning.expansion.horizon import Horizon
from esmarket.planning.problem import keep_ratios
from esmarket.solver.linear import Linear
from esmarket.solver.programme import Programme

_TYPICAL_COST = 1e3  # of a day, in the programme's own money
_MOST_ROWS_PER_ESTIMATE = 12
_FEW_ROWS = 1000  # cost no time, and a small master that forgets any goes round in circles


class Aim(NamedTuple):
    """The columns that may be built, and what each scenario counts for."""

    allowed: Flags
    probabilities: Floats


class Proposal(NamedTuple):
    """Builds, and the least that any within the same limits could cost."""

    builds: Floats
    bound: float


def add_builds(programme: Programme, assets: Assets, money: float) -> tuple[Ints, Ints]:
    """standing = the builds in service, and each vintage keeps its ratios.

    Returns the variables of both. A unit of the objective is so much `money`.
    """
    shape = assets.years, len(assets)
    builds = programme.variables(shape, cost=assets.present_cost / money)
    standing = programme.variables(shape, upper=assets.most)
    year, decided, column = np.nonzero(assets.serving)
    entries = (
        assets.serving[year, decided, column],
        (year * shape[1] + column, builds[decided, column]),
    )
    serving = sparse.csr_array(entries, (standing.size, len(programme.costs)))
    programme.hold(Linear.of(standing) - Linear(serving, shape), lower=0, upper=0)
    keep_ratios(programme, builds[:, assets.ratings], assets.ratios)
    return builds, standing


def nodes_of(horizon: Horizon, aim: Aim) -> tuple[Ints, Ints, Floats]:
    """Each different year and situation that counts, and the present weight of its days."""
    years, counted = horizon.assets.years, aim.probabilities > 0
    pairs = np.broadcast_arrays(np.arange(years), horizon.situations[counted])
    (year, situation), which = np.unique(np.reshape(pairs, (2, -1)), axis=1, return_inverse=True)
    chances = np.bincount(which.ravel(), aim.probabilities[counted].repeat(years))
    return year, situation, np.outer(chances * horizon.assets.discounts[year], horizon.day_weights)


class Master:
    """It takes only the cuts that it is found to break, and drops them when it grows large."""

    def __init__(self, cuts: Cuts, aim: Aim) -> None:
        self._cuts, self._aim, self._assets = cuts, aim, cuts.horizon.assets
        self._years, self._situations, self._weights = nodes_of(cuts.horizon, aim)
        self._idle, first = cuts.highest(self._assets.nothing()[self._years], self._situations)
        # The days without anything may shed load, at a hundred times the usual cost.
        self._unit = (float(np.median(np.abs(self._idle))) or 1.0) / _TYPICAL_COST
        self._money = self._unit * float(self._weights.mean())  # of a unit of the objective
        self._offset = float((self._weights * self._idle).sum())
        self._build(np.column_stack([*np.nonzero(first >= 0), first.ravel()]))

    def __len__(self) -> int:
        """The number of its cuts."""
        return len(self._taken)

    def _build(self, taken: np.ndarray) -> None:
        """Start anew, with the cuts `taken`."""
        assets, self._taken = self._assets, np.zeros((0, 3), np.int64)
        self._programme = programme = Programme(self._cuts.horizon.problem.solvers, grows=True)
        self._builds, self._standing = add_builds(programme, assets, self._money)
        costs = self._weights / self._weights.mean()
        self._estimates = programme.variables(costs.shape, lower=-np.inf, cost=costs)
        self._first_cut = programme.limits.shape[1]
        self._take(taken)

    def _take(self, cuts: np.ndarray) -> None:
        """Each row is a node, a typical day and the number of a plane."""
        slopes, constants = np.zeros((len(cuts), len(self._assets))), np.zeros(len(cuts))
        node, day, number = cuts.T
        for k, planes in enumerate(self._cuts.planes):
            slopes[day == k] = planes.slopes[number[day == k]]
            constants[day == k] = planes.constants[
                number[day == k], self._situations[node[day == k]]
            ]
        rising = Linear.of(self._standing[self._years[node]]) * (
            slopes * self._aim.allowed / self._unit
        )
        excess = Linear.of(self._estimates[node, day][:, None]) - rising @ np.ones(
            (len(self._assets), 1)
        )
        self._programme.hold(
            excess, lower=((constants - self._idle[node, day]) / self._unit)[:, None]
        )
        self._taken = np.vstack([self._taken, cuts])

    def relaxed(self, fixed: Floats, slack: float) -> Proposal:
        """The optimum with fractions. Builds are free where `fixed` is NaN.

        Cuts that it breaks by less than `slack` in all are left out.
        """
        while True:
            self._limit(fixed)
            values, duals = self._programme.handle.solve(self._programme.numbers)
            proposal = self._proposal(values, float(self._programme.costs @ values))
            if not self._take_broken(values, slack):
                break
        if len(self) > max(_MOST_ROWS_PER_ESTIMATE * self._estimates.size, _FEW_ROWS):
            self._keep_nearest(values, duals)
        return proposal

    def whole(self, best: Floats, cost: float, slack: float, seconds: float) -> Proposal:
        """The optimum in whole numbers, to within `slack`. `best` is known to have this `cost`."""
        programme, assets = self._programme, self._assets
        self._limit(np.full(best.shape, np.nan))
        start, standing = np.zeros(len(programme.costs)), assets.standing(best)
        start[self._builds], start[self._standing] = best, standing
        estimates = self._cuts.highest(standing[self._years], self._situations)[0]
        start[self._estimates] = (estimates - self._idle) / self._unit + 1e-7
        # A solver's gap is a share of the objective, so that is moved to a known size.
        gap = 0.01
        moved = (slack / gap - cost + self._offset) / self._money
        found = programme.search(
            self._standing[:, assets.whole].ravel(), gap, seconds, moved, start
        )
        assert found.values is not None
        proposal = self._proposal(found.values, found.bound)
        self._take_broken(found.values, 0.0)
        return proposal._replace(builds=assets.rounded(proposal.builds))

    def _limit(self, fixed: Floats) -> None:
        free, bounds = np.isnan(fixed), self._programme.bounds
        most = np.where(self._assets.arrives & self._aim.allowed, np.inf, 0.0)
        bounds[:, self._builds] = np.where(free, 0.0, fixed), np.where(free, most, fixed)

    def _proposal(self, values: Floats, objective: float) -> Proposal:
        builds = self._assets.tidied(values[self._builds])
        return Proposal(builds, objective * self._money + self._offset)

    def _take_broken(self, values: Floats, slack: float) -> bool:
        costs, numbers = self._cuts.highest(values[self._standing][self._years], self._situations)
        short = (costs - self._idle - values[self._estimates] * self._unit) * self._weights
        if short.sum() <= slack:
            return False
        nodes, days = np.nonzero(short > slack / short.size / 2)
        known = set(map(tuple, self._taken.tolist()))
        broken = np.column_stack([nodes, days, numbers[nodes, days]])
        new = broken[[tuple(own) not in known for own in broken.tolist()]]
        if len(new):
            self._take(new)
        return bool(len(new))

    def _keep_nearest(self, values: Floats, duals: Floats) -> None:
        programme, cuts = self._programme, slice(self._first_cut, len(duals))
        room = (programme.handle.matrix @ values - programme.limits[0])[cuts]
        node, day, _ = self._taken.T
        room *= self._weights[node, day] * (duals[cuts] == 0)
        kept = max(len(room) // 3, int((duals[cuts] != 0).sum()))
        self._build(self._taken[np.sort(np.argsort(room, kind="stable")[:kept])])

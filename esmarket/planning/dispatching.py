"""Clearing days one by one with given ratings. Any worker can, as the bases travel along."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from esmarket.core.arrays import Floats, Ints
from esmarket.markets.network.commitment import Commitment
from esmarket.markets.network.horizon import best_commitment
from esmarket.markets.network.system import Conditions, System
from esmarket.planning.day import Day, Operation
from esmarket.planning.deadline import Deadline
from esmarket.planning.problem import Sites
from esmarket.solver.highs import AT_LOWER, BASIC
from esmarket.solver.programme import OWN_SOLVER, Programme, Solvers

_MOST_NODES = 100  # storage can stand in for any one unit, and a proof can take hours


class Fixed(NamedTuple):
    """Sites with their ratings, their numbers among all that may be built, and how to solve.

    With `rounds_first` a commitment is searched for only if the relaxation, rounded up, is not
    within the gap, and if there are any `seconds`. That search is kept short.
    """

    system: System
    sites: Sites
    numbers: Ints
    ratings: Floats
    solvers: Solvers
    seconds: float
    one_way: bool
    rounds_first: bool = False


class Basis(NamedTuple):
    """Statuses of the variables and of the rows: the network's, and a column for each site's."""

    numbers: Ints
    of_sites: tuple[Ints, ...]
    of_network: tuple[Ints, ...]


class Start(NamedTuple):
    """A day, with any basis to start from and any commitment to improve on or to `keep`."""

    conditions: Conditions
    basis: Basis | None = None
    on: Floats | None = None
    keep: bool = False


def dispatch(fixed: Fixed, starts: Sequence[Start]) -> list[tuple[Operation, Basis | None]]:
    """Each day's result depends on nothing but its own start, however days are shared out."""
    deadline, found = Deadline(fixed.seconds), []
    by_length: dict[int, _Dispatch] = {}
    for start in starts:
        periods = len(start.conditions.load_mw)
        if periods not in by_length:
            by_length[periods] = _Dispatch(fixed, periods)
        found.append(by_length[periods].clear(start, deadline.left))
    return found


class _Dispatch:
    def __init__(self, fixed: Fixed, periods: int) -> None:
        self._programme = programme = Programme(fixed.solvers)
        ratings = programme.variables(fixed.ratings.shape, lower=fixed.ratings, upper=fixed.ratings)
        self._day = Day(programme, fixed.system, fixed.sites, ratings, periods)
        self._fixed, self._numbers = fixed, fixed.numbers

    def clear(self, start: Start, seconds: float) -> tuple[Operation, Basis | None]:
        programme, day, excess = self._programme, self._day, 0.0
        day.meet(start.conditions)
        day.stores.box_in(self._fixed.ratings)
        programme.handle.forget()
        if start.keep and start.on is not None:
            programme.fix(day.model.made.on, start.on)
        elif day.commitment is not None:
            excess = self._commit(day.commitment, start, seconds)
        elif start.basis is not None:
            self._start_from(start.basis)
        solution = day.model.solve()
        operation = day.read(solution)._replace(excess=excess)
        if self._fixed.one_way:  # its limits on power leave the ratings no duals
            one_way = day.read(day.one_way(self._fixed.ratings, solution))
            operation = one_way._replace(excess=excess, slopes=operation.slopes)
        keeps_basis = day.commitment is None and programme.solvers.linear == OWN_SOLVER
        return operation, self._basis() if keeps_basis else None

    def _commit(self, commitment: Commitment, start: Start, seconds: float) -> float:
        """Fix a commitment, and return the most by which it costs more than the best."""
        programme, day, on, known = self._programme, self._day, start.on, None
        if self._fixed.rounds_first:
            relaxed = day.model.solve().values
            on = commitment.rounded_up(relaxed).astype(float)
        if on is not None:
            programme.fix(commitment.on, on)
            known = day.model.solve().values
            if self._fixed.rounds_first:
                cost, bound = (float(programme.costs @ own) for own in (known, relaxed))
                allowed = day.model.system.rules.gap * abs(cost + day.fixed_cost)
                if cost - bound <= allowed or not self._fixed.seconds:
                    return max(cost - bound, 0.0)
            day.meet(start.conditions)
        nodes = _MOST_NODES if self._fixed.rounds_first else None
        on, proof = best_commitment(day.model, commitment, day.fixed_cost, seconds, known, nodes)
        programme.fix(commitment.on, on)
        return proof.excess

    def _basis(self) -> Basis:
        parts = list(zip(self._programme.handle.basis, self._day.network_starts, strict=True))
        count = max(len(self._numbers), 1)
        of_sites = tuple(part[:first].reshape(-1, count) for part, first in parts)
        return Basis(self._numbers, of_sites, tuple(part[first:] for part, first in parts))

    def _start_from(self, basis: Basis) -> None:
        """A new site starts idle."""
        _, new, old = np.intersect1d(self._numbers, basis.numbers, return_indices=True)
        parts = []
        for axis, idle in enumerate((AT_LOWER, BASIC)):
            of_sites = np.full(self._day.network_starts[axis], idle)
            if len(new):
                of_sites.reshape(-1, len(self._numbers))[:, new] = basis.of_sites[axis][:, old]
            parts.append(np.concatenate([of_sites, basis.of_network[axis]]))
        self._programme.handle.start_from(*parts, sound=len(old) == len(basis.numbers))

"""A storage problem in which each period's limits are bought, and oblige the battery to move.

Such ties between steps are no flow, so this is a linear programme for HiGHS.
"""

from dataclasses import dataclass

import numpy as np

from esmarket.battery.rainflow import residue
from esmarket.core.arrays import Floats, Ints
from esmarket.core.errors import SolverError
from esmarket.solver.storage import StorageProblem

_PER_SOC = 100.0  # keeps the shallowest moves far above the solver's tolerance


@dataclass(frozen=True, kw_only=True)
class Shares:
    """Each period takes a share from 0 to `most`, which scales the limits of its steps.

    Attributes:
        period: The period of each of the problem's first steps. Later ones belong to none.
        gain: What each period earns for a whole share.
        most: The largest share of each.
        rise_weight, fall_weight: What a move of each kind counts for, per unit of charge.
        needed: The part of all that its limits allow, so weighted, which a period must move.
    """

    period: Ints
    gain: Floats
    most: Floats
    rise_weight: float
    fall_weight: float
    needed: float


def best_shares(problem: StorageProblem, shares: Shares) -> tuple[Floats, Floats]:
    """Each step's change in the state of charge, and each period's share."""
    from scipy import optimize, sparse  # slow to import and needed only here

    segments, history = problem.segments, residue(problem.history)
    # A move is a step's rise or its fall. The history's come first, and are forced.
    rises, falls = np.flatnonzero(problem.rise_limit), np.flatnonzero(problem.fall_limit)
    order = np.argsort(np.append(rises, falls), kind="stable")
    step = np.append(rises, falls)[order]
    past = np.diff(history)
    rising = np.append(past > 0, order < len(rises))
    limit = np.append(problem.rise_limit[rises], problem.fall_limit[falls])[order]
    limit = _PER_SOC * np.append(np.abs(past), limit)
    price = np.append(problem.rise_price[rises], -problem.fall_price[falls])[order]
    wear = np.outer(
        np.where(rising, problem.charge_share, 1 - problem.charge_share),
        segments.cycle_cost_per_mwh,
    )
    costs = (wear + np.append(0 * past, price)[:, None]) * segments.battery.energy_mwh / _PER_SOC

    # The variables are the shares, the segments' contents before and after each move, and each
    # move by segment.
    moves, count, periods = len(limit), len(segments.cycle_cost_per_mwh), len(shares.gain)
    cells, tied = moves * count, np.flatnonzero(step < len(shares.period))
    places = len(past) + tied, shares.period[step[tied]]
    of_period = sparse.csr_array((np.ones(len(tied)), places), (moves, periods))
    total = sparse.kron(sparse.eye(moves), np.ones((1, count)), "csr")
    ends = sparse.kron(sparse.eye(moves + 1, format="csr")[[0, moves]], np.ones((1, count)))
    weight = np.where(rising, shares.rise_weight, shares.fall_weight)
    rows = sparse.bmat(
        [
            [
                None,
                sparse.eye(cells, cells + count, k=count) - sparse.eye(cells, cells + count),
                sparse.diags(np.repeat(np.where(rising, -1.0, 1.0), count)),
            ],
            [None, ends, None],
            [-sparse.diags(limit) @ of_period, None, total],
            [
                sparse.diags(-shares.needed * (of_period.T @ (weight * limit))),
                None,
                of_period.T @ sparse.diags(weight) @ total,
            ],
        ]
    )
    levels = _PER_SOC * (np.array([history[0], *problem.end_soc]) - segments.battery.min_soc)
    forced = np.where(np.arange(moves) < len(past), limit, -np.inf)
    free = np.where(of_period.sum(axis=1) > 0, 0.0, limit)
    lower = np.concatenate([np.zeros(cells), levels[[0, 1]], forced, np.zeros(periods)])
    upper = np.concatenate([np.zeros(cells), levels[[0, 2]], free, np.full(periods, np.inf)])
    sizes = np.tile(_PER_SOC * np.diff(segments.edges), 2 * moves + 1)
    solution = optimize.milp(
        np.concatenate([-shares.gain, np.zeros(cells + count), costs.ravel()]),
        constraints=optimize.LinearConstraint(rows, lower, upper),
        bounds=optimize.Bounds(0, np.append(shares.most, sizes)),
    )
    if not solution.success:
        raise SolverError(f"The plan for regulation could not be solved: {solution.message}")
    moved = np.where(rising, 1.0, -1.0) * (total @ solution.x[periods + cells + count :]) / _PER_SOC
    changes = np.bincount(step, moved[len(past) :], len(problem.rise_limit)).astype(float)
    return changes, np.clip(solution.x[:periods], 0, shares.most)

"""All the years in one MILP, commitments and all. That will do only for a small study."""

import numpy as np
from scipy import sparse

from esmarket.core.arrays import Ints
from esmarket.planning.expansion.horizon import Horizon
from esmarket.planning.expansion.master import Aim, Proposal, add_builds, nodes_of
from esmarket.planning.expansion.open_day import Blueprint, OpenDay
from esmarket.solver.linear import Linear
from esmarket.solver.programme import Programme

_MOST_COMMITMENTS = 1500


def is_small(horizon: Horizon, aim: Aim) -> bool:
    """Whether there are commitments, and few enough."""
    switched = Blueprint(horizon, horizon.assets).system.units.switched.sum()
    periods = sum(len(day.load_mw) for day in horizon.conditions[0])
    return bool(0 < switched * periods * len(nodes_of(horizon, aim)[0]) <= _MOST_COMMITMENTS)


def undivided(
    horizon: Horizon, aim: Aim, gap: float, seconds: float, nodes: int | None = None
) -> Proposal | None:
    """The best builds found, if any. A plant's units are counted, not told apart."""
    assets, (years, situations, weights) = horizon.assets, nodes_of(horizon, aim)
    programme, money = Programme(horizon.problem.solvers), float(weights.mean())
    builds, standing = add_builds(programme, assets, money)
    programme.set_upper(builds, np.where(assets.arrives & aim.allowed, np.inf, 0.0))
    blueprint, whole, fixed_cost = Blueprint(horizon, assets), [standing[:, assets.whole]], 0.0
    for (node, number), weight in np.ndenumerate(weights / money):
        conditions = horizon.conditions[situations[node]][number]
        day = blueprint.day(conditions)
        day.model.meet(conditions)
        whole.append(_copy_into(programme, day, standing[years[node]], weight)[day.model.made.on])
        fixed_cost += weight * day.model.fixed_cost(conditions).sum()
    integers = np.concatenate([own.ravel() for own in whole])
    found = programme.search(integers, gap, seconds, fixed_cost, None, nodes)
    if found.values is None:
        return None
    chosen = assets.rounded(assets.tidied(found.values[builds]))
    return Proposal(chosen, (found.bound + fixed_cost) * money)


def _copy_into(programme: Programme, day: OpenDay, standing: Ints, weight: float) -> Ints:
    """Returns what each of the day's variables has become. Its first are those `standing`."""
    costs, (lower, upper), limits = day.programme.numbers
    own = slice(len(standing), None)
    new = programme.variables(
        len(costs[own]), lower=lower[own], upper=upper[own], cost=weight * costs[own]
    )
    columns, entries = np.append(standing, new), day.programme.handle.matrix.tocoo()
    shape = entries.shape[0], len(programme.costs)
    matrix = sparse.csr_array((entries.data, (entries.row, columns[entries.col])), shape)
    programme.hold(Linear(matrix, shape[:1]), lower=limits[0], upper=limits[1])
    return columns

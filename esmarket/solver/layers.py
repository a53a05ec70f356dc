"""A storage problem as part of a linear programme, for when more ties its steps together."""

from typing import NamedTuple

import numpy as np

from esmarket.core.arrays import Ints
from esmarket.solver.programme import Programme, Term
from esmarket.solver.storage import StorageProblem

#: Variables are in hundredths of rated energy, which keeps shallow moves far above tolerances.
PER_SOC = 100.0


class Storage(NamedTuple):
    """The variables of a storage problem.

    Attributes:
        rise, fall: Each step's moves. Nothing keeps a step from making both.
        level: The charge above the minimum, at the start and after each step.
    """

    rise: Ints
    fall: Ints
    level: Ints


def add_storage(programme: Programme, problem: StorageProblem, *drifts: Term) -> Storage:
    """Add the moves, their prices and their wear. `drifts` raise the charge in each step too."""
    segments, battery = problem.segments, problem.segments.battery
    steps, per_unit = len(problem.rise_limit), battery.energy_mwh / PER_SOC
    fall_price, rise_price = problem.prices_with_least_wear()
    rise = programme.variables(
        steps, upper=problem.rise_limit * PER_SOC, cost=rise_price * per_unit
    )
    fall = programme.variables(
        steps, upper=problem.fall_limit * PER_SOC, cost=-fall_price * per_unit
    )
    limits = np.tile([battery.min_soc, battery.max_soc], (steps + 1, 1))
    limits[0], limits[-1] = problem.history[-1], problem.end_soc
    lower, upper = PER_SOC * (limits.T - battery.min_soc)
    level = programme.variables(steps + 1, lower=lower, upper=upper)
    programme.require(
        (1, level[:-1]), (1, rise), (-1, fall), *drifts, (-1, level[1:]), lower=0, upper=0
    )

    # The first k segments together are one store. What passes it goes on to dearer ones, so each
    # inner edge adds the step in cost for every move of the charge that lies beyond it.
    depths, dearer = segments.edges[1:-1], np.diff(segments.cycle_cost_per_mwh) * per_unit
    least, most = np.zeros((2, steps + 1, len(depths)))
    most[:] = depths
    least[0], most[0] = segments.held_within(problem.history)[:, 1:-1]
    held = programme.variables(most.shape, lower=least * PER_SOC, upper=most * PER_SOC)
    drained = programme.variables((steps, len(depths)), cost=dearer)
    column = level[:, None]
    programme.require(
        (1, drained), (1, column[1:]), (-1, held[1:]), (-1, column[:-1]), (1, held[:-1]), lower=0
    )
    # Filling is draining plus the change from start to end.
    programme.add_cost(column[-1], problem.charge_share * dearer)
    programme.add_cost(held[[0, -1]], problem.charge_share * np.array([dearer, -dearer]))
    return Storage(rise, fall, level)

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
        held: The same for the segments up to each inner edge.
    """

    rise: Ints
    fall: Ints
    level: Ints
    held: Ints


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
    level = programme.variables(steps + 1, upper=PER_SOC * battery.usable_depth)
    programme.require(
        (1, level[:-1]), (1, rise), (-1, fall), *drifts, (-1, level[1:]), lower=0, upper=0
    )

    # The first k segments together are one store. What passes it goes on to dearer ones, so each
    # inner edge adds the step in cost for every move of the charge that lies beyond it.
    depths, dearer = segments.edges[1:-1], np.diff(segments.cycle_cost_per_mwh) * per_unit
    held = programme.variables((steps + 1, len(depths)), upper=depths * PER_SOC)
    drained = programme.variables((steps, len(depths)), cost=dearer)
    column = level[:, None]
    programme.require(
        (1, drained), (1, column[1:]), (-1, held[1:]), (-1, column[:-1]), (1, held[:-1]), lower=0
    )
    # Filling is draining plus the change from start to end.
    programme.add_cost(column[-1], problem.charge_share * dearer)
    programme.add_cost(held[[0, -1]], problem.charge_share * np.array([dearer, -dearer]))
    storage = Storage(rise, fall, level, held)
    set_ends(programme, storage, problem)
    return storage


def set_ends(programme: Programme, storage: Storage, problem: StorageProblem) -> None:
    """Start from the problem's history, and end within its `end_soc`."""
    segments, soc = problem.segments, problem.history[-1]
    ends = np.array([(soc, soc), problem.end_soc]).T
    programme.bounds[:, storage.level[[0, -1]]] = PER_SOC * (ends - segments.battery.min_soc)
    programme.bounds[:, storage.held[0]] = segments.held_within(problem.history)[:, 1:-1] * PER_SOC

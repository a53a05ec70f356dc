"""The constraints on generators that are on: blocks, capacity and ramps."""

from typing import NamedTuple

import numpy as np

from esmarket.core.arrays import Ints
from esmarket.markets.network.units import Units
from esmarket.solver.linear import Linear, grouping
from esmarket.solver.programme import Programme


class Generators(NamedTuple):
    """Variables and sums with a row for each period.

    Attributes:
        blocks: The output of each block.
        on: Whether each unit that may be off is on. It is fixed at 1 until it is set otherwise.
        above: Each unit's output above its minimum.
        running: `on` with a column for every unit, which is empty for the others.
        output: Each one's output, less the minimum of those that are always on.
    """

    blocks: Ints
    on: Ints
    above: Linear
    running: Linear
    output: Linear


def add_generators(programme: Programme, units: Units, periods: int, hours: float) -> Generators:
    """output = minimum x on + blocks, with each block between zero and its size."""
    shape, switched = (periods, len(units.block_mw)), np.flatnonzero(units.switched)
    blocks = programme.variables(shape, upper=units.block_mw, cost=units.block_price * hours)
    no_load = units.cost_at_min_per_hour[switched] * hours
    on = programme.variables((periods, len(switched)), lower=1, upper=1, cost=no_load)
    above = Linear.of(blocks) @ grouping(units.block_unit, units.count)
    running = Linear.of(on) @ grouping(switched, units.count)
    return Generators(blocks, on, above, running, above + running * units.min_mw)


def limit_capacity(
    programme: Programme, units: Units, made: Generators, up: Linear, down: Linear, holding: Ints
) -> tuple[Ints, Ints]:
    """above + reserve up <= range x on, and above - reserve down >= 0.

    The first rows are for the units that may be off. The second are those of the others that
    are `holding` reserve, and all that hold it downward.
    """
    used = made.above + up - made.running * units.range_mw
    of_switched = programme.hold(used[:, units.switched], upper=0)
    steady = holding[~units.switched[holding]]
    of_steady = programme.hold(used[:, steady], upper=units.range_mw[steady])
    falling = holding if down.matrix.nnz else holding[:0]
    return of_switched, np.hstack(
        [of_steady, programme.hold((made.above - down)[:, falling], lower=0)]
    )


def limit_ramps(
    programme: Programme, units: Units, made: Generators, shared: Linear, hours: float
) -> Ints:
    """-ramp down <= above - above before <= ramp up - the reserve that is `shared` with it.

    Returns the variables that hold `above` before the first period. Until fixed they are free.
    """
    before = programme.variables(units.count, upper=units.range_mw)
    periods = made.above.shape[0]
    first = Linear.of(np.tile(before, (periods, 1))) * (np.arange(periods) == 0)[:, None]
    change = made.above - made.above.delayed() - first
    up_mw, down_mw = units.ramp_up_mw_per_hour * hours, units.ramp_down_mw_per_hour * hours
    slow = units.slow(hours)
    programme.hold(change[:, slow], lower=-down_mw[slow], upper=up_mw[slow])
    if shared.matrix.nnz:
        programme.hold((change + shared)[:, slow], upper=up_mw[slow])
    return before

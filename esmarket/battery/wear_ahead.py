"""The life that moves to several goals would use, for many batteries at once.

It gives what `rainflow.look_ahead` does, in another order. Arrays have a column for each battery,
so that every loop runs in vector registers.
"""

import numpy as np

from esmarket.battery.rainflow import makes_a_cycle
from esmarket.battery.stress import quick_stresses
from esmarket.core.arrays import Floats
from esmarket.core.kernels import inner_kernel, kernel


@inner_kernel
def _lay_out(stacks: Floats, points: Floats, swings: Floats) -> None:
    """The turning points from the newest back, the oldest repeated, and the depths between."""
    for i in range(len(stacks)):
        top = int(stacks[i, 0])
        for back in range(len(points)):
            points[back, i] = stacks[i, np.uint64(max(top - back, 1))]
    for back in range(len(swings)):
        for i in range(len(stacks)):
            swings[back, i] = abs(points[back, i] - points[back + 1, i])


@inner_kernel
def _swings_that_count(swings: Floats) -> int:
    """How many of the newest have a part in a cycle that could still close, and at least one."""
    for back in range(len(swings) - 1, 0, -1):
        narrowing = 0
        for i in range(swings.shape[1]):
            narrowing += (swings[back - 1, i] > 0.0) & (swings[back - 1, i] <= swings[back, i])
        if narrowing:
            return back + 1
    return 1


@inner_kernel
def _swap_sides(points: Floats, values: Floats, swapped: Floats) -> None:
    """Turn rows for charging and discharging into rows for turning round and going on, or back."""
    for k in range(values.shape[1]):
        for i in range(values.shape[2]):
            rising, first, second = points[0, i] > points[1, i], values[0, k, i], values[1, k, i]
            swapped[0, k, i] = second if rising else first
            swapped[1, k, i] = first if rising else second


@inner_kernel
def _close_cycles(
    points: Floats, stresses: Floats, side: int, goals: Floats, bases: Floats, settled: Floats
) -> None:
    """For one goal of each battery, where its open half cycle starts and the stress of the rest.

    A move that goes on (side 1) takes over the last swing, and one that turns round starts anew.
    """
    for i in range(len(goals)):
        bases[i], settled[i] = points[side, i], -side * stresses[0, i]
    for back in range(side, len(stresses) - 1, 2):
        closed = 0
        for i in range(len(goals)):
            near, far, beyond = points[back, i], points[back + 1, i], points[back + 2, i]
            closes = (bases[i] == near) & makes_a_cycle(goals[i], near, far, beyond)
            bases[i] = beyond if closes else bases[i]
            settled[i] += (stresses[back, i] - stresses[back + 1, i]) * closes
            closed += closes
        if not closed:
            break
    for i in range(len(goals)):
        bases[i] = abs(goals[i] - bases[i])


@kernel
def stresses_ahead(stacks: Floats, goals: Floats, curve: Floats) -> Floats:
    """What each move would use if its half cycles counted whole.

    `goals[0, k, i]` are those of charging from `stacks[i]`, and `goals[1, k, i]` of discharging.
    """
    deepest = 2
    for i in range(len(stacks)):
        deepest = max(deepest, int(stacks[i, 0]))
    points, swings = np.empty((deepest, len(stacks))), np.empty((deepest - 1, len(stacks)))
    _lay_out(stacks, points, swings)
    swings = swings[: _swings_that_count(swings)]
    stresses = quick_stresses(curve, swings.ravel()).reshape(swings.shape)
    work: Floats = np.empty((3, *goals.shape))
    ahead, depths, settled = work[0], work[1], work[2]
    _swap_sides(points, goals, ahead)
    for side in range(2):
        for k in range(goals.shape[1]):
            _close_cycles(points, stresses, side, ahead[side, k], depths[side, k], settled[side, k])
    still_open, total = quick_stresses(curve, depths.ravel()), settled.ravel()
    for i in range(len(total)):
        total[i] = max(total[i] + still_open[i], 0.0)
    _swap_sides(points, settled, ahead)
    return np.asarray(ahead)

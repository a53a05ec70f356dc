"""The life that moves to several goals would use, for many batteries at once.

It gives what `rainflow.look_ahead` does, in another order: the stress of all the depths is found
in two long loops, and each stack is walked once for all its goals in one direction.
"""

import numpy as np

from esmarket.battery.rainflow import closes, resumed
from esmarket.battery.stress import quick_stresses
from esmarket.core.arrays import Floats
from esmarket.core.kernels import inner_kernel, kernel


@inner_kernel
def _list_swings(stacks: Floats, depths: Floats) -> int:
    """Put the depth from each turning point to the next in a row, and return their number."""
    count = 0
    for stack in stacks:
        for point in range(1, int(stack[0])):
            depths[np.uint64(count)] = abs(stack[point + 1] - stack[point])
            count += 1
    return count


@inner_kernel
def _walk(stacks: Floats, swings: Floats, goals: Floats, settled: Floats, depths: Floats) -> None:
    """For each goal, the stress that is settled on the way and the depth that stays open."""
    first = -1  # `swings[first + k]` starts at point k
    for i in range(len(stacks)):
        stack = stacks[i]
        for side in range(2):
            top = resumed(stack, side == 0)
            stress = -swings[first + top - 1] if top == stack[0] else 0.0
            for k in range(goals.shape[2]):
                goal = goals[i, side, k]
                while closes(stack, top, goal):
                    stress += swings[first + top - 2] - swings[first + top - 3]
                    top -= 2
                settled[i, side, k], depths[i, side, k] = stress, abs(goal - stack[top - 1])
        first += int(stack[0]) - 1


@kernel
def stresses_ahead(stacks: Floats, goals: Floats, curve: Floats) -> Floats:
    """What each move would use if its half cycles counted whole.

    `goals[i]` has a row for charging and one for discharging from `stacks[i]`, nearest first.
    """
    swings = np.empty(int(stacks[:, 0].sum()))
    swings = quick_stresses(curve, swings[: _list_swings(stacks, swings)])
    settled, depths = np.empty(goals.shape), np.empty(goals.shape)
    _walk(stacks, swings, goals, settled, depths)
    stresses, before = quick_stresses(curve, depths.ravel()), settled.ravel()
    for i in range(len(stresses)):
        stresses[i] = max(stresses[i] + before[i], 0.0)
    return stresses.reshape(goals.shape)

"""The cycles of a finished state-of-charge path, one by one."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from esmarket.battery.rainflow import CHARGE_SHARES, checked_path, makes_a_cycle
from esmarket.core.arrays import Floats
from esmarket.core.checks import one_of
from esmarket.core.kernels import kernel


class Cycles(NamedTuple):
    """A rainflow count. The path's life loss is `counts @ stress(depths)`.

    Attributes:
        depths: Each cycle's range, as a share of rated energy.
        counts: 1 for a whole cycle, and for a half what the convention gives it.
    """

    depths: Floats
    counts: Floats


def count_cycles(soc: ArrayLike, *, half_cycles: str = "both") -> Cycles:
    """The whole cycles of a path, then the halves that it leaves open.

    Args:
        soc: The state of charge at each step.
        half_cycles: As for a `Battery`.
    """
    charge_share = CHARGE_SHARES[one_of("half_cycles", half_cycles, CHARGE_SHARES)]
    whole, residue = _close_cycles(checked_path(soc))
    moves = np.diff(residue)
    halves = np.where(moves > 0, charge_share, 1 - charge_share)
    return Cycles(np.append(whole, np.abs(moves)), np.append(np.ones(len(whole)), halves))


@kernel
def _close_cycles(path: Floats) -> tuple[Floats, Floats]:
    """The depths of the whole cycles, and the turning points that are left."""
    points, depths = np.empty(len(path)), np.empty(len(path) // 2)
    top, closed = -1, 0
    for soc in path:
        if top >= 0 and soc == points[top]:
            continue
        if top < 1 or (points[top] > points[top - 1]) != (soc > points[top]):
            top += 1
        while top >= 3 and makes_a_cycle(soc, points[top - 1], points[top - 2], points[top - 3]):
            depths[closed] = abs(points[top - 1] - points[top - 2])
            closed += 1
            top -= 2
        points[top] = soc
    return depths[:closed], points[: top + 1]

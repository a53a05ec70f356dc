"""Rainflow counting that is exact after every sample.

The turning points that no cycle has closed yet (the residue) are a stack in one array:
element 0 is their number, and the top is the present state of charge.
"""

import numpy as np
from numpy.typing import ArrayLike

from esmarket.battery.stress import Stress, checked_stress, stress_at
from esmarket.core.arrays import Floats
from esmarket.core.checks import one_of
from esmarket.core.errors import DataError
from esmarket.core.kernels import inner_kernel, kernel

#: The share of a cycle's wear that falls on its charging half, under each convention.
CHARGE_SHARES = {"both": 0.5, "discharge": 0.0}


@inner_kernel
def present_soc(stack: Floats) -> float:
    """The top of the stack."""
    soc: float = stack[int(stack[0])]
    return soc


@inner_kernel
def makes_a_cycle(soc: float, near: float, far: float, beyond: float) -> bool:
    """Whether the middle two of four points in a row, newest first, are a whole cycle."""
    return abs(near - far) <= min(abs(soc - near), abs(far - beyond))


@inner_kernel
def look_ahead(stack: Floats, soc: float, curve: Floats, charge_share: float) -> tuple[float, int]:
    """The life that moving to `soc` would use, and where on the stack `soc` would go."""
    top = int(stack[0])
    here = stack[top]
    if soc == here:
        return 0.0, top
    rising = soc > here
    if top == 1 or (here > stack[top - 1]) != rising:
        top += 1
    loss = 0.0
    while top >= 4 and makes_a_cycle(soc, stack[top - 1], stack[top - 2], stack[top - 3]):
        # The inner two points close a cycle, and the half cycle that they interrupted resumes.
        inner = abs(stack[top - 1] - stack[top - 2])
        loss += stress_at(curve, inner) - stress_at(curve, abs(here - stack[top - 1]))
        here = stack[top - 2]
        top -= 2
    base = stack[top - 1]
    loss += stress_at(curve, abs(soc - base)) - stress_at(curve, abs(here - base))
    return max(loss, 0.0) * (charge_share if rising else 1.0 - charge_share), top


@inner_kernel
def move_to(stack: Floats, soc: float, curve: Floats, charge_share: float) -> float:
    """Add a sample and return the life that it used. The stack needs one free place."""
    loss, top = look_ahead(stack, soc, curve, charge_share)
    stack[top] = soc
    stack[0] = top
    return loss


@kernel
def _move_along(stack: Floats, path: Floats, curve: Floats, charge_share: float) -> Floats:
    losses = np.empty(len(path))
    for i in range(len(path)):
        losses[i] = move_to(stack, path[i], curve, charge_share)
    return losses


def new_stack(path: Floats, room: int) -> Floats:
    """The stack that `path` leaves, with places for `room` more samples.

    Each sample adds at most one point. Places that are never reached take no memory.
    """
    stack = np.zeros(1 + len(path) + room)
    stack[:2] = 1, path[0]
    if len(path) > 1:
        _move_along(stack, path[1:], np.zeros(2), 0.0)
    return stack


def points_on(stack: Floats) -> Floats:
    """A copy of the stack's turning points, oldest first."""
    return stack[1 : int(stack[0]) + 1].copy()


def residue(path: ArrayLike) -> Floats:
    """The turning points that `path` leaves open. They wear what follows just as `path` does."""
    return points_on(new_stack(np.array(path, dtype=float), 0))


class RainflowCounter:
    """The life used along a state-of-charge path, as its samples arrive.

    Args:
        stress: The stress function.
        soc: The first state of charge.
        half_cycles: "both" counts each half cycle as half a cycle; "discharge" counts
            discharging halves whole and charging halves as nothing.
    """

    def __init__(self, stress: Stress, soc: float, *, half_cycles: str = "both") -> None:
        self._curve = checked_stress(stress).packed()
        self._charge_share = CHARGE_SHARES[one_of("half_cycles", half_cycles, CHARGE_SHARES)]
        self._stack = new_stack(checked_path(soc), 0)
        self.life_loss = 0.0

    @property
    def turning_points(self) -> Floats:
        """The residue, ending at the present state of charge."""
        return points_on(self._stack)

    def add(self, soc: ArrayLike) -> Floats:
        """Count one sample or several, and return the life that each one used."""
        path = checked_path(soc)
        needed = 1 + int(self._stack[0]) + len(path)
        if needed > len(self._stack):
            self._stack = new_stack(self.turning_points, needed)
        losses = _move_along(self._stack, path, self._curve, self._charge_share)
        self.life_loss += float(losses.sum())
        return losses


def life_loss(soc: ArrayLike, stress: Stress, *, half_cycles: str = "both") -> float:
    """The share of a battery's life that a state-of-charge path uses."""
    path = checked_path(soc)
    counter = RainflowCounter(stress, path[0] if len(path) else 0.0, half_cycles=half_cycles)
    counter.add(path)
    return counter.life_loss


def checked_path(soc: ArrayLike) -> Floats:
    """A user's states of charge as floats."""
    try:
        path = np.array(soc, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise DataError("soc must be a sequence of numbers.") from None
    if path.ndim != 1:
        raise DataError(f"soc must be one path, not an array of shape {path.shape}.")
    # The slack admits rounding in paths that solvers and meters produce.
    outside = np.flatnonzero(~((path >= -1e-6) & (path <= 1 + 1e-6)))
    if len(outside):
        raise DataError(
            f"soc[{outside[0]}] is {path[outside[0]]:g}. A state of charge is a share of rated "
            "energy from 0 to 1, not a percentage or MWh."
        )
    return path

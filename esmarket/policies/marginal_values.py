"""The marginal value of stored energy, stepped back in time through a chain of price states.

The recursion is that of Zheng, Jaworski and Xu (arXiv 2108.06000), whose wear is flat. Depth
enters by running it at a few levels of wear. A MWh is valued at the level of its own marginal
wear, where cycling costs the mean wear down to that depth.
"""

from typing import Any, NamedTuple

import numpy as np

from esmarket.battery.physics import cost_of_storing, soc_per_mw, value_of_releasing
from esmarket.battery.ratings import Battery
from esmarket.battery.stress import stress_at
from esmarket.core.arrays import Floats, Ints
from esmarket.core.kernels import inner_kernel, kernel

#: The usable range of charge is cut into this many cells.
CELLS = 16

_LEVEL_DEPTHS = (1e-4, 0.25, 1.0)  # of the usable depth
_BEYOND = 1e30  # the value of a MWh below empty, and less that of one above full


class WearLevels(NamedTuple):
    """Wear per stored MWh at a few depths: of one more MWh, and the mean down to there."""

    marginal: Floats
    mean: Floats

    @classmethod
    def of(cls, battery: Battery, curve: Floats) -> "WearLevels":
        """The levels of a packed stress function. Flat wear has one."""
        depths = battery.usable_depth * np.array(_LEVEL_DEPTHS)
        at, below = (np.array([stress_at(curve, d) for d in depths * f]) for f in (1, 1 - 1e-6))
        cost = battery.replacement_cost_per_mwh
        marginal, mean = cost * (at - below) / (1e-6 * depths), cost * at / depths
        distinct = np.append(True, np.diff(marginal) > 1e-6 * marginal[-1])
        return cls(marginal[distinct], mean[distinct])


def cell_socs(battery: Battery) -> Floats:
    """The state of charge in the middle of each cell."""
    return battery.min_soc + battery.usable_depth * (np.arange(CELLS) + 0.5) / CELLS


def marginal_values(
    battery: Battery,
    levels: WearLevels,
    step_hours: float,
    prices: Floats,
    chain: tuple[np.ndarray, Ints],
    last: Floats,
    *,
    friction: Floats | float = 0.0,
    holding: Floats | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Values by [interval, level, cell, state] after each interval, and by the rest at the start.

    Args:
        battery: The battery.
        levels: Its wear.
        step_hours: The length of an interval.
        prices: What each interval's decision is paid in each state. NaN is not traded at.
        chain: Matrices of the chance of each state [to, from], and the one after each interval.
        last: The value in each level and cell at the end.
        friction: A charge per MWh traded.
        holding: What a MWh in each cell earns for being there at each interval's start.
    """
    buy = np.nan_to_num(cost_of_storing(battery, prices + friction), nan=_BEYOND)
    sell = np.nan_to_num(value_of_releasing(battery, prices - friction), nan=-_BEYOND)
    cells_per_soc = battery.power_mw * CELLS / battery.usable_depth
    rise, fall = (min(soc * cells_per_soc, CELLS) for soc in soc_per_mw(battery, step_hours))
    shape = len(levels.mean), CELLS, prices.shape[1]
    now = np.broadcast_to(np.broadcast_to(last, shape[:2])[..., None], shape).astype(
        np.float32, order="C"
    )
    values = np.empty((len(prices), *shape), np.float32)
    earned = np.zeros((0, CELLS)) if holding is None else holding
    numbers = (array.astype(np.float32) for array in (buy, sell, levels.mean, earned))
    _step_back(now, values, *chain, tuple(numbers), rise, fall)
    return values, now


@inner_kernel
def _least(one: Any, other: Any) -> Any:
    """Unlike `min`, this runs in vector registers."""
    return one if one < other else other


@inner_kernel
def _most(one: Any, other: Any) -> Any:
    return one if one > other else other


@kernel
def _step_back(
    now: np.ndarray,
    values: np.ndarray,
    transitions: np.ndarray,
    which: Ints,
    numbers: tuple[np.ndarray, ...],
    rise: float,
    fall: float,
) -> None:
    """Fill `values`, and turn `now` from the value at the end into that at the start.

    One more MWh is worth what it saves in buying, earns in selling, or is worth after the move.
    A move ends between two cells, and takes from each in proportion.
    """
    buy, sell, wear, holding = numbers
    levels, cells, states = now.shape
    up, down, size = int(rise), int(fall), cells * states
    far_up, far_down = np.float32(rise - up), np.float32(fall - down)
    near_up, near_down = np.float32(1) - far_up, np.float32(1) - far_down
    # Each array has all cells and states in a row, so that one long loop does the work.
    padded = np.full((down + cells + up + 2) * states, -_BEYOND, np.float32)
    padded[: (down + 1) * states] = _BEYOND
    lowest, lower, here = padded, padded[states:], padded[(down + 1) * states :]
    higher, highest = here[up * states :], here[(up + 1) * states :]
    buying, selling = np.empty(size, np.float32), np.empty(size, np.float32)
    for t in range(len(values) - 1, -1, -1):
        flat = (levels * cells, states)
        np.dot(now.reshape(flat), transitions[which[t]], values[t].reshape(flat))
        for cell in range(cells):
            to_buy, to_sell = buying[cell * states :], selling[cell * states :]
            for s in range(states):
                to_buy[s], to_sell[s] = buy[t, s], sell[t, s]
        for level in range(levels):
            after, before, cost = values[t, level].ravel(), now[level].ravel(), wear[level]
            for i in range(size):
                here[i] = after[i]
            for i in range(size):
                sold = selling[i] - cost
                value = near_down * _least(sold, lower[i]) + far_down * _least(sold, lowest[i])
                value = _least(buying[i], _most(value, here[i]))
                before[i] = near_up * _most(value, higher[i]) + far_up * _most(value, highest[i])
            for cell in range(cells if len(holding) else 0):
                now[level, cell] += holding[t, cell]

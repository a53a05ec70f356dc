"""Observations from a table of the market's slots."""

import numpy as np

from esmarket.core.arrays import Ints, Observation
from esmarket.core.kernels import kernel
from esmarket.envs.observations import BATTERY_SLOTS

_FIRST = len(BATTERY_SLOTS)


@kernel
def rows_of(table: Observation, rows: Ints, slots: int) -> Observation:
    """New observations with these rows after the battery's slots. The others are left unset."""
    seen = np.empty((len(rows), slots), np.float32)
    for i in range(len(rows)):
        row = np.uint64(rows[i])
        for k in range(table.shape[1]):
            seen[i, _FIRST + k] = table[row, k]
    return seen

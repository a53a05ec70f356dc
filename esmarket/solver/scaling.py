"""Making a part of a programme as many times as large as a variable says."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from esmarket.core.arrays import Floats, Ints
from esmarket.solver.linear import Linear, label_ranges
from esmarket.solver.programme import Programme


def scale(programme: Programme, groups: Sequence[Ints], sizes: Ints) -> None:
    """Multiply the bounds of each group of variables by its one of the variables `sizes`.

    The same goes for the limits of the rows that have no other variables than a group's.
    """
    matrix, owner = programme.handle.matrix, np.full(len(programme.costs), -1)
    for number, group in enumerate(groups):
        owner[group] = number
    first, last = label_ranges(matrix, owner)
    row_owner = np.where(first == last, last, -1)
    columns = sparse.eye_array(len(owner), format="csr")
    for ends, sums, owners in (("limits", matrix, row_owner), ("bounds", columns, owner)):
        for side, name in enumerate(("lower", "upper")):
            given: Floats = getattr(programme, ends)[side, : len(owners)]
            moved = np.flatnonzero((owners >= 0) & np.isfinite(given) & (given != 0))
            excess = (
                Linear(sums[moved], moved.shape) - Linear.of(sizes[owners[moved]]) * given[moved]
            )
            given[moved] = np.inf if side else -np.inf
            programme.hold(excess, **{name: 0.0})

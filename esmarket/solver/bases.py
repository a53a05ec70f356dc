"""HiGHS's bases, in its own form and as arrays."""

from typing import Any

import numpy as np

from esmarket.core.arrays import Ints


class Bookmark:
    """A basis to come back to. Arrays of it are slow to make, so only pickling makes them."""

    def __init__(self, basis: Any) -> None:
        self.basis = basis

    def __reduce__(self) -> tuple[Any, ...]:
        arrays = self.basis if isinstance(self.basis, tuple) else arrays_of(self.basis)
        return Bookmark, (tuple(part.astype(np.int8) for part in arrays),)


def library() -> Any:
    """The package highspy."""
    import highspy  # most runs never need it

    return highspy


def arrays_of(basis: Any) -> tuple[Ints, Ints]:
    """The status of each variable and of each row."""
    parts = basis.col_status, basis.row_status
    columns, rows = (np.fromiter(map(int, part), np.int64, len(part)) for part in parts)
    return columns, rows


def basis_of(of_columns: list[Any], of_rows: list[Any]) -> Any:
    """One with these statuses, which are HiGHS's own objects."""
    basis = library().HighsBasis()
    basis.col_status, basis.row_status = of_columns, of_rows
    basis.valid, basis.alien = True, False
    return basis

"""Arrays of linear expressions, so that a constraint reads as its inequality does."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from esmarket.core.arrays import Floats, Ints


class Linear:
    """An array of sums of a programme's variables, with no constant.

    It adds, scales and is indexed as an array is. `@` maps its last axis through a matrix.

    Attributes:
        matrix: A row of coefficients for each element.
    """

    __array_ufunc__ = None  # so that an array on the left leaves the product to this class

    def __init__(self, matrix: Any, shape: tuple[int, ...]) -> None:
        self.matrix = sparse.csr_array(matrix)
        self.shape = shape

    @classmethod
    def of(cls, variables: Ints) -> "Linear":
        """The variables themselves."""
        count, width = variables.size, int(variables.max(initial=0)) + 1
        entries = np.ones(count), variables.ravel(), np.arange(count + 1)
        return cls(sparse.csr_array(entries, (count, width)), variables.shape)

    @classmethod
    def zeros(cls, shape: tuple[int, ...]) -> "Linear":
        """Sums of nothing."""
        return cls(sparse.csr_array((int(np.prod(shape)), 1)), shape)

    @classmethod
    def beside(cls, parts: Sequence["Linear"]) -> "Linear":
        """The parts joined along their last axis."""
        edges = np.cumsum([0, *(part.shape[-1] for part in parts)])
        whole = cls.zeros((*parts[0].shape[:-1], int(edges[-1])))
        for part, ends in zip(parts, pairwise(edges), strict=True):
            whole += part @ grouping(np.arange(*ends), edges[-1])
        return whole

    def __add__(self, other: "Linear") -> "Linear":
        assert self.shape == other.shape, (self.shape, other.shape)
        width = max(self.matrix.shape[1], other.matrix.shape[1])
        return Linear(self._widened(width) + other._widened(width), self.shape)

    def __sub__(self, other: "Linear") -> "Linear":
        return self + -other

    def __neg__(self) -> "Linear":
        return Linear(-self.matrix, self.shape)

    def __mul__(self, factors: ArrayLike) -> "Linear":
        scaled = self.matrix.copy()
        scaled.data *= np.broadcast_to(factors, self.shape).ravel().repeat(np.diff(scaled.indptr))
        return Linear(scaled, self.shape)

    __rmul__ = __mul__

    def __getitem__(self, index: Any) -> "Linear":
        places = np.arange(self.matrix.shape[0]).reshape(self.shape)[index]
        return Linear(self.matrix[places.ravel()], places.shape)

    def __matmul__(self, mapping: Any) -> "Linear":
        copies = sparse.eye_array(int(np.prod(self.shape[:-1])))
        spread = sparse.kron(copies, sparse.csr_array(mapping).T, "csr")
        return Linear(spread @ self.matrix, (*self.shape[:-1], mapping.shape[1]))

    def delayed(self, steps: int = 1) -> "Linear":
        """What each row was that many before, or after if negative. Beyond the ends it is 0."""
        count, each = self.matrix.shape[0], int(np.prod(self.shape[1:]))
        if abs(steps) * each >= count:
            return Linear.zeros(self.shape)
        return Linear(sparse.eye_array(count, k=-steps * each) @ self.matrix, self.shape)

    def at(self, values: Floats) -> Floats:
        """The sums at a solution."""
        sums: Floats = self.matrix @ values[: self.matrix.shape[1]]
        return sums.reshape(self.shape)

    def _widened(self, width: int) -> Any:
        own = self.matrix
        return sparse.csr_array((own.data, own.indices, own.indptr), (own.shape[0], width))


def grouping(groups: ArrayLike, count: int) -> Any:
    """The matrix by which `@` adds each element of a last axis to its one of `count` groups."""
    places = np.asarray(groups, np.int64)
    entries = np.ones(len(places)), places, np.arange(len(places) + 1)
    return sparse.csr_array(entries, (len(places), count))


def label_ranges(matrix: Any, labels: Ints) -> tuple[Ints, Ints]:
    """The least and the greatest label of each row's variables. In an empty row they cross."""
    entries, rows = matrix.tocoo(), matrix.shape[0]
    least, greatest = np.full(rows, labels.max() + 1), np.full(rows, labels.min() - 1)
    np.minimum.at(least, entries.row, labels[entries.col])
    np.maximum.at(greatest, entries.row, labels[entries.col])
    return least, greatest

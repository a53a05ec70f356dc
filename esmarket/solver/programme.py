"""The bridge to HiGHS: state a linear programme on arrays, change its numbers, solve it warm."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from esmarket.core.arrays import Floats, Ints
from esmarket.core.errors import SolverError

#: Coefficients and the variables that they multiply.
Term: TypeAlias = tuple[ArrayLike, Ints]

_LARGEST_COST = 1e4  # costs are scaled to this, so that tolerances suit any currency and size
# On dispatch problems presolve and steepest-edge pricing cost more than they save. 1 is Devex.
_OPTIONS = {"output_flag": False, "presolve": "off", "simplex_dual_edge_weight_strategy": 1}


class Programme:
    """Minimise a linear cost. Variables are numbered, and nothing is added after a solve."""

    def __init__(self) -> None:
        self._lower, self._upper, self._costs = np.zeros((3, 0))
        self._entries: list[list[Any]] = []
        self._row_limits = np.zeros((2, 0))
        self._highs: Any = None

    def variables(
        self,
        shape: int | tuple[int, ...],
        *,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        cost: ArrayLike = 0.0,
    ) -> Ints:
        """An array of new variables."""
        first = len(self._costs)
        self._lower = np.append(self._lower, np.broadcast_to(lower, shape))
        self._upper = np.append(self._upper, np.broadcast_to(upper, shape))
        self._costs = np.append(self._costs, np.broadcast_to(cost, shape))
        return np.arange(first, len(self._costs)).reshape(shape)

    def require(
        self,
        *terms: Term,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        groups: Ints | None = None,
    ) -> None:
        """Keep the sum of the terms within limits, element by element or added up by `groups`."""
        shape = np.broadcast_shapes(*(np.shape(part) for term in terms for part in term))
        rows = np.arange(int(np.prod(shape))).reshape(shape) if groups is None else groups
        for term in terms:
            parts = (*term, rows + self._row_limits.shape[1])
            self._entries.append([np.broadcast_to(part, shape).ravel() for part in parts])
        limited = shape if groups is None else (int(groups.max()) + 1,)
        limits = [np.broadcast_to(limit, limited).ravel() for limit in (lower, upper)]
        self._row_limits = np.hstack([self._row_limits, limits])

    def add_cost(self, variables: Ints, cost: ArrayLike) -> None:
        """Add to the costs of variables, which may be named more than once."""
        np.add.at(self._costs, *np.broadcast_arrays(variables, cost))

    def set_cost(self, variables: Ints, cost: ArrayLike) -> None:
        """Replace the costs of variables."""
        self._costs[variables] = cost

    def set_upper(self, variables: Ints, upper: ArrayLike) -> None:
        """Replace the upper limits of variables."""
        self._upper[variables] = upper

    def solve(self) -> Floats:
        """The best value of every variable, starting from the last solution if there is one."""
        import highspy  # needed only here

        highs = self._highs = self._highs or self._loaded(highspy)
        count = len(self._costs)
        every = np.arange(count, dtype=np.int32)
        scale = _LARGEST_COST / (np.abs(self._costs).max() or 1.0)
        highs.changeColsCost(count, every, self._costs * scale)
        highs.changeColsBounds(count, every, self._lower, self._upper)
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            status = highs.modelStatusToString(highs.getModelStatus())
            raise SolverError(f"A plan could not be solved. HiGHS reports: {status}.")
        values: Floats = np.clip(highs.getSolution().col_value, self._lower, self._upper)
        return values

    def _loaded(self, highspy: Any) -> Any:
        from scipy import sparse  # slow to import

        values, columns, rows = map(np.concatenate, zip(*self._entries, strict=True))
        shape = self._row_limits.shape[1], len(self._costs)
        matrix = sparse.csr_array((values.astype(float), (rows, columns)), shape)
        matrix.eliminate_zeros()
        highs = highspy.Highs()
        for option in _OPTIONS.items():
            highs.setOptionValue(*option)
        highs.addVars(shape[1], self._lower, self._upper)
        highs.addRows(
            shape[0], *self._row_limits, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        )
        return highs

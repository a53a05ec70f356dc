"""State a linear programme on arrays, change its numbers, and solve it warm."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from esmarket.core.arrays import Floats, Ints
from esmarket.solver.highs import AT_LOWER, BASIC, Handle, Numbers, Search, Solution
from esmarket.solver.pyomo_bridge import solve_with

if TYPE_CHECKING:
    from esmarket.solver.linear import Linear

#: Coefficients and the variables that they multiply.
Term: TypeAlias = tuple[ArrayLike, Ints]

OWN_SOLVER = "highs"

_LARGEST_COST = 1e4  # costs are scaled to this, so that tolerances suit any currency and size


class Solvers(NamedTuple):
    """Of linear programmes, and of those with whole numbers. Others than HiGHS start cold."""

    linear: str = OWN_SOLVER
    whole: str = OWN_SOLVER


class Programme:
    """Minimise a linear cost. Variables and rows are numbered in the order of their making.

    Args:
        solvers: By default HiGHS.
        grows: Whether a solve starts from the last basis even if variables or rows were added.

    Attributes:
        costs: Each variable's.
        bounds: Each variable's lower and, in a second row, upper bound.
        limits: The same for each row.
    """

    def __init__(self, solvers: Solvers | None = None, *, grows: bool = False) -> None:
        self.solvers, self.grows = solvers or Solvers(), grows
        self.costs, self.bounds, self.limits = np.zeros(0), np.zeros((2, 0)), np.zeros((2, 0))
        self._entries: list[list[Any]] = []
        self._handle: Handle | None = None

    def variables(
        self,
        shape: int | tuple[int, ...],
        *,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        cost: ArrayLike = 0.0,
    ) -> Ints:
        """An array of new variables."""
        first = len(self.costs)
        self.bounds = _with_more(self.bounds, shape, lower, upper)
        self.costs = np.append(self.costs, np.broadcast_to(cost, shape))
        return np.arange(first, len(self.costs)).reshape(shape)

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
            parts = (*term, rows + self.limits.shape[1])
            self._entries.append([np.broadcast_to(part, shape).ravel() for part in parts])
        limited = shape if groups is None else (int(groups.max()) + 1,)
        self.limits = _with_more(self.limits, limited, lower, upper)

    def hold(
        self, sums: "Linear", *, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf
    ) -> Ints:
        """Keep each of the sums within limits, and return their rows."""
        first = self.limits.shape[1]
        self.limits = _with_more(self.limits, sums.shape, lower, upper)
        rows = np.arange(first, self.limits.shape[1]).reshape(sums.shape)
        self.add_to(rows, sums)
        return rows

    def add_to(self, rows: Ints, sums: "Linear") -> None:
        """Add terms to rows that have not been solved yet."""
        entries = sums.matrix.tocoo()
        self._entries.append([entries.data, entries.col, rows.ravel()[entries.row]])

    def copy(self) -> "Programme":
        """One with the same variables, rows and numbers, that `grows` on its own."""
        twin = Programme(self.solvers, grows=True)
        twin.costs, twin.bounds, twin.limits = (part.copy() for part in self.numbers)
        twin._entries = list(self._entries)
        return twin

    def add_cost(self, variables: Ints, cost: ArrayLike) -> None:
        """Add to the costs of variables, which may be named more than once."""
        np.add.at(self.costs, *np.broadcast_arrays(variables, cost))

    def set_cost(self, variables: Ints, cost: ArrayLike) -> None:
        """Replace the costs of variables."""
        self.costs[variables] = cost

    def set_upper(self, variables: Ints, upper: ArrayLike) -> None:
        """Replace the upper limits of variables."""
        self.bounds[1, variables] = upper

    def fix(self, variables: Ints, values: ArrayLike) -> None:
        """Leave variables no other values than these."""
        self.bounds[0, variables] = self.bounds[1, variables] = values

    @property
    def numbers(self) -> Numbers:
        """All that may change between solves."""
        return Numbers(self.costs, self.bounds, self.limits)

    @property
    def handle(self) -> Handle:
        """The solver. If variables or rows were added since it was made, there is a new one."""
        shape = self.limits.shape[1], len(self.costs)
        if self._handle is None or self._handle.matrix.shape != shape:
            from scipy import sparse  # slow to import

            values, columns, rows = map(np.concatenate, zip(*self._entries, strict=True))
            matrix = sparse.csr_array((values.astype(float), (rows, columns)), shape)
            matrix.eliminate_zeros()
            before = self._handle
            self._entries, self._handle = [[values, columns, rows]], Handle(matrix)
            if self.grows and before is not None and before.is_warm:
                new = zip(before.basis, shape[::-1], (AT_LOWER, BASIC), strict=True)
                self._handle.start_from(
                    *(np.append(old, np.full(size - len(old), kind)) for old, size, kind in new)
                )
        return self._handle

    def solve(self) -> Floats:
        """The best value of every variable, starting from the last solution if there is one."""
        scale = _LARGEST_COST / (np.abs(self.costs).max() or 1.0)
        scaled = self.numbers._replace(costs=self.costs * scale)
        values: Floats = np.clip(self.handle.solve(scaled, repeatable=False).values, *self.bounds)
        return values

    def priced(self) -> Solution:
        """The optimum with its duals. It depends on the numbers and the last basis alone."""
        if self.solvers.linear == OWN_SOLVER:
            return self.handle.solve(self.numbers)
        solution = self.priced_once(math.inf)
        assert solution is not None
        return solution

    def priced_once(self, seconds: float) -> Solution | None:
        """The same from nothing, by the method that suits a large one. None if time runs out."""
        if self.solvers.linear == OWN_SOLVER:
            return self.handle.solve_large(self.numbers, seconds)
        found = solve_with(self.solvers.linear, self.handle.matrix, self.numbers, seconds=seconds)
        if found.timed_out or found.values is None or found.duals is None:
            return None
        return Solution(found.values, found.duals)

    def search(
        self,
        whole: Ints,
        gap: float,
        seconds: float,
        fixed_cost: float,
        start: Floats | None = None,
        nodes: int | None = None,
    ) -> Search:
        """The best solution found with the variables `whole` at whole numbers, or the `start`.

        Only the built-in solver stops after so many `nodes`.
        """
        if self.solvers.whole == OWN_SOLVER:
            found = self.handle.search(self.numbers, whole, gap, seconds, fixed_cost, start, nodes)
        else:
            limits: dict[str, Any] = {"gap": gap, "seconds": seconds, "fixed_cost": fixed_cost}
            matrix = self.handle.matrix
            other = solve_with(self.solvers.whole, matrix, self.numbers, whole=whole, **limits)
            found = Search(other.values, other.bound, other.timed_out)
        known = [values for values in (found.values, start) if values is not None]
        return found._replace(values=min(known, key=self.costs.__matmul__, default=None))


def _with_more(ends: Floats, shape: Any, lower: ArrayLike, upper: ArrayLike) -> Floats:
    return np.hstack([ends, [np.broadcast_to(end, shape).ravel() for end in (lower, upper)]])

"""The one handle on HiGHS. It pickles, and a copy goes on exactly as the original does."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from esmarket.core.arrays import Floats, Ints
from esmarket.core.errors import SolverError
from esmarket.solver.bases import Bookmark, arrays_of, basis_of, library
from esmarket.solver.interrupts import Interrupted, run_until_interrupted

# On dispatch problems presolve and steepest-edge pricing cost more than they save. 1 is Devex.
_LINEAR = {"output_flag": False, "presolve": "off", "simplex_dual_edge_weight_strategy": 1}
# On a programme of cuts, heuristics take most of the time and find nothing that branching does not.
_HEURISTICS = ("rins", "rens", "root_reduced_cost", "feasibility_jump")
_BRANCHING: dict[str, Any] = {f"mip_heuristic_run_{name}": False for name in _HEURISTICS}
_BRANCHING |= {"mip_find_analytic_centre": False, "mip_improving_solution_save": True}
_FEASIBLE = 2  # HiGHS's status of a solution
#: HiGHS's statuses of a variable or a row in a basis.
AT_LOWER, BASIC = 0, 1


class Numbers(NamedTuple):
    """What may change between solves. `bounds` and `limits` have a lower row and an upper."""

    costs: Floats
    bounds: Floats
    limits: Floats


class Solution(NamedTuple):
    """Each variable's value, and what raising each row's limits by one would cost."""

    values: Floats
    duals: Floats


class Search(NamedTuple):
    """The best values found with whole numbers, if any, and the least cost that could be."""

    values: Floats | None
    bound: float
    timed_out: bool


class Handle:
    """Solves one matrix again and again, each time from the last basis."""

    def __init__(self, matrix: Any) -> None:
        self.matrix = matrix
        self._rows, self._columns = (np.arange(count, dtype=np.int32) for count in matrix.shape)
        self._highs: Any = None
        self._basis: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return {"matrix": self.matrix, "basis": self.basis if self.is_warm else None}

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        Handle.__init__(self, state["matrix"])
        if state["basis"] is not None:
            self.start_from(*state["basis"])

    @property
    def basis(self) -> tuple[Ints, Ints]:
        """The status of each variable and of each row after the last solve."""
        return arrays_of(self._basis)

    def bookmark(self) -> Bookmark:
        """The same, for `go_to`."""
        return Bookmark(self._basis)

    def go_to(self, bookmark: Bookmark | None) -> None:
        """Start the next solve from there, or from nothing."""
        self._basis = None if bookmark is None else bookmark.basis
        if isinstance(self._basis, tuple):
            self.start_from(*self._basis)

    def start_from(self, columns: Ints, rows: Ints, *, sound: bool = True) -> None:
        """Take a basis. One that may not be `sound`, as rows have gone, is mended first."""
        kinds = np.array(sorted(library().HighsBasisStatus.__members__.values(), key=int), object)
        self._basis = basis_of(kinds[columns].tolist(), kinds[rows].tolist())
        self._basis.alien = not sound

    @property
    def is_warm(self) -> bool:
        """Whether there is a basis to start from."""
        return self._basis is not None

    def forget(self) -> None:
        """Drop the basis, so that the next solve depends on nothing before it."""
        self._basis = None

    def solve(self, numbers: Numbers, *, repeatable: bool = True) -> Solution:
        """The optimum of the linear programme.

        Among equal optima HiGHS chooses by its whole inner state, which cannot be copied. To be
        `repeatable`, it is given just the basis.
        """
        highs = self._highs = self._highs or self._loaded(_LINEAR)
        if repeatable:
            highs.clearSolver()
        self._send(highs, numbers)
        if repeatable and self._basis is not None:
            highs.setBasis(self._basis)
        highs.run()
        if not _is_optimal(highs):  # presolve gets round most numerical trouble
            highs = self._loaded({"output_flag": False})
            self._send(highs, numbers)
            highs.run()
        if not _is_optimal(highs):
            raise _failure(highs)
        self._basis = highs.getBasis()
        return _solution(highs)

    def solve_large(self, numbers: Numbers, seconds: float) -> Solution | None:
        """An optimal vertex by the interior point method, or None if time runs out."""
        highs = self._loaded({"output_flag": False, "solver": "ipm", "time_limit": seconds})
        self._send(highs, numbers)
        if run_until_interrupted(highs):
            raise KeyboardInterrupt
        return None if _has_timed_out(highs) else _solution(highs)

    def start_by_stages(self, numbers: Numbers, columns: Ints, rows: Ints) -> None:
        """Take a basis from solving alike stages, such as periods, each without the others.

        `columns` and `rows` have a row for each stage. The simplex method then only has to
        mend what ties the stages together, which on a large network is far less work.
        """
        kinds, stage = library().HighsBasisStatus, Handle(self.matrix[rows[0]][:, columns[0]])
        of_columns = np.full(len(self._columns), kinds.kLower, object)
        of_rows = np.full(len(self._rows), kinds.kBasic, object)
        costs, bounds, limits = numbers
        for own_columns, own_rows in zip(columns, rows, strict=True):
            own = Numbers(costs[own_columns], bounds[:, own_columns], limits[:, own_rows])
            try:
                stage.solve(own, repeatable=not stage.is_warm)
            except SolverError:  # a stage may need what is left out of it
                return
            basis = stage._basis
            of_columns[own_columns], of_rows[own_rows] = basis.col_status, basis.row_status
        self._basis = basis_of(of_columns.tolist(), of_rows.tolist())

    def search(
        self,
        numbers: Numbers,
        whole: Ints,
        gap: float,
        seconds: float,
        fixed_cost: float,
        start: Floats | None = None,
        nodes: int | None = None,
    ) -> Search:
        """Minimise with the variables `whole` at whole numbers, from nothing or from a `start`.

        `gap` is a share of the objective plus `fixed_cost`. Ctrl-C raises `Interrupted`.
        """
        options = {"mip_rel_gap": gap, "time_limit": seconds}
        options |= {} if nodes is None else {"mip_max_nodes": nodes}
        return self._searched(numbers, whole, fixed_cost, start, options)[0]

    def branch(
        self,
        numbers: Numbers,
        whole: Ints,
        start: Floats,
        *,
        gap: float,
        seconds: float,
        fixed_cost: float,
        nodes: int | None = None,
    ) -> tuple[list[Floats], float]:
        """The same for a small programme. Returns each best in its turn, and the bound."""
        options = _BRANCHING | {"mip_rel_gap": gap, "time_limit": seconds}
        if nodes is not None:
            options |= {"mip_max_nodes": nodes, "mip_allow_restart": False}
        search, highs = self._searched(numbers, whole, fixed_cost, start, options)
        found = [np.array(own.col_value) for own in highs.getSavedMipSolutions()]
        if search.values is not None and not (found and np.allclose(found[-1], search.values)):
            found.append(search.values)
        return found, search.bound

    def _searched(
        self,
        numbers: Numbers,
        whole: Ints,
        fixed_cost: float,
        start: Floats | None,
        options: Mapping[str, Any],
    ) -> tuple[Search, Any]:
        highs, columns = self._loaded({"output_flag": False, **options}), whole.astype(np.int32)
        self._send(highs, numbers)
        highs.changeColsIntegrality(len(columns), columns, np.ones(len(columns), np.uint8))
        highs.changeObjectiveOffset(fixed_cost)
        if start is not None:
            highs.setSolution(len(start), self._columns, start)
        interrupted = run_until_interrupted(highs)
        timed_out, info = interrupted or _has_timed_out(highs), highs.getInfo()
        found = info.primal_solution_status == _FEASIBLE
        values = np.array(highs.getSolution().col_value) if found else None
        search = Search(values, info.mip_dual_bound - fixed_cost, timed_out)
        if interrupted:
            raise Interrupted(search)
        return search, highs

    def _send(self, highs: Any, numbers: Numbers) -> None:
        costs, bounds, limits = numbers
        highs.changeColsCost(len(costs), self._columns, costs)
        highs.changeColsBounds(len(costs), self._columns, bounds[0], bounds[1])
        highs.changeRowsBounds(len(self._rows), self._rows, limits[0], limits[1])

    def _loaded(self, options: Mapping[str, Any]) -> Any:
        highs, matrix = library().Highs(), self.matrix
        for option in options.items():
            highs.setOptionValue(*option)
        rows, columns = matrix.shape
        highs.addVars(columns, *np.zeros((2, columns)))
        entries = matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        highs.addRows(rows, *np.zeros((2, rows)), *entries)
        return highs


def _is_optimal(highs: Any) -> bool:
    return bool(highs.getModelStatus() == library().HighsModelStatus.kOptimal)


def _has_timed_out(highs: Any) -> bool:
    """Any other end than that, a limit on nodes or the optimum is an error."""
    status, kinds = highs.getModelStatus(), library().HighsModelStatus
    timed_out = status == kinds.kTimeLimit
    if not (timed_out or status == kinds.kSolutionLimit or _is_optimal(highs)):
        raise _failure(highs)
    return bool(timed_out)


def _solution(highs: Any) -> Solution:
    found = highs.getSolution()
    if not found.dual_valid:
        raise SolverError("A programme has no prices. Look for a cost of an extreme size.")
    parts = found.col_value, found.row_dual
    return Solution(*(np.fromiter(part, float, len(part)) for part in parts))


def _failure(highs: Any) -> SolverError:
    status = highs.modelStatusToString(highs.getModelStatus())
    return SolverError(f"A programme could not be solved. HiGHS reports: {status}.")

"""Any solver that Pyomo knows, given the same matrices as HiGHS is. Each solve starts cold."""

import io
import math
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any, NamedTuple

import numpy as np

from esmarket.core.arrays import Floats, Ints
from esmarket.core.checks import one_of
from esmarket.core.errors import EsmarketWarning, SettingError, SolverError
from esmarket.core.extras import extra
from esmarket.solver.highs import Numbers

# Each solver's names for the relative gap and the time limit. Pyomo's own `timelimit` is no use:
# some interfaces ignore it, and others kill the solver and lose what it has found.
_OPTIONS = {
    "cbc": ("ratioGap", "seconds"),
    "cplex": ("mip_tolerances_mipgap", "timelimit"),
    "glpk": ("mipgap", "tmlim"),
    "gurobi": ("MIPGap", "TimeLimit"),
    "highs": ("mip_rel_gap", "time_limit"),
    "scip": ("limits/gap", "limits/time"),
    "xpress": ("miprelstop", "timelimit"),
}
_OPTIMAL = ("optimal", "globallyOptimal", "locallyOptimal")
_IMPOSSIBLE = ("infeasible", "unbounded", "infeasibleOrUnbounded")
_GAP_REACHED = (("glpk", "feasible"), ("scip", "other"))
_TOLERANCE = 1e-5  # some solvers report through files, with 8 digits


class Found(NamedTuple):
    """The best values found, if any, and the least cost that could be.

    `duals` are what raising each row's limits by one would cost. Only a solved LP has them.
    """

    values: Floats | None
    duals: Floats | None
    bound: float
    timed_out: bool


def check_solver(name: str) -> None:
    """Refuse a solver that Pyomo does not know or cannot find."""
    _solver(name)


def solve_with(
    name: str,
    matrix: Any,
    numbers: Numbers,
    *,
    whole: Ints | None = None,
    gap: float | None = None,
    seconds: float = math.inf,
    fixed_cost: float = 0.0,
) -> Found:
    """Minimise with the variables `whole` at whole numbers.

    `gap` is a share of the objective plus `fixed_cost`, and by default the solver's own. The bound
    leaves out `fixed_cost`. An LP that runs out of time has no values and no bound.
    """
    solver, matrix = _solver(name), matrix.tocsr()
    whole = np.zeros(0, np.int64) if whole is None else whole
    numbers, is_linear = _tightened(matrix, numbers, whole), not len(whole)
    family = next((part for part in name.split("_") if part in _OPTIONS), "")
    options = _options(name, family, None if is_linear else gap, seconds)
    with _quiet(), _pyomo("common.gc_manager").PauseGC():
        model, rows = _model(matrix, numbers, whole, fixed_cost)
    began = time.monotonic()
    results = _run(name, solver, model, options)
    ending = str(results.solver.termination_condition)
    # Several interfaces have no word for a time limit, or none that differs from that for a gap.
    late = bool(family) and time.monotonic() - began >= seconds
    timed_out = ending == "maxTimeLimit" or (late and ending not in _OPTIMAL + _IMPOSSIBLE)
    within_gap = not is_linear and gap is not None and (family, ending) in _GAP_REACHED
    if not (timed_out or within_gap or ending in _OPTIMAL):
        # GLPK's interface takes one for the other.
        raise _failure(name, "infeasible or unbounded" if ending in _IMPOSSIBLE else ending)
    values = _values(model, results, numbers)
    if timed_out:
        if is_linear:
            return Found(None, None, -math.inf, True)
        usable = values is not None and _is_feasible(matrix, numbers, whole, values)
        return Found(values if usable else None, None, _stated_bound(results) - fixed_cost, True)
    if values is None:
        raise _failure(name, "success, with no values")
    cost = float(numbers.costs @ values)
    if is_linear:
        return Found(values, _duals(name, model, rows, matrix, numbers, values), cost, False)
    bound = _final_bound(results, cost + fixed_cost, (gap or 0.0) if family else 0.0)
    return Found(values, None, bound - fixed_cost, False)


def _pyomo(module: str = "environ") -> Any:
    return extra(f"pyomo.{module}", "solvers", "Another solver than the built-in one needs Pyomo")


@contextmanager
def _quiet() -> Iterator[None]:
    """Pyomo logs to standard output, where results go, and solvers print their licences there."""
    log = _pyomo("common.log").LoggingIntercept(io.StringIO(), "pyomo")
    with log, redirect_stdout(io.StringIO()):
        yield


def _solver(name: str) -> Any:
    factory = _pyomo().SolverFactory
    # Pyomo would run any other name as a program, and this one may come from a study's file.
    one_of("solver", name, sorted(known for known in factory if not known.startswith("_")))
    with _quiet():
        try:
            solver, cause = factory(name), ""
            if solver.available(exception_flag=False):
                return solver
        except Exception as error:  # each interface fails in its own way
            cause = f" ({error})"
    raise SettingError(
        f"Pyomo cannot use the solver {name!r}{cause}. Install it with any licence that it needs, "
        "and put its program on the PATH or its package in this Python."
    )


def _options(name: str, family: str, gap: float | None, seconds: float) -> dict[str, float]:
    limits: list[float | None] = [None if gap is None else float(gap), None]
    if seconds < math.inf:
        limits[1] = math.ceil(max(seconds, 0)) if family == "glpk" else max(float(seconds), 0.0)
    keys = _OPTIONS.get(family, ("gap", "time limit"))
    options = {key: limit for key, limit in zip(keys, limits, strict=True) if limit is not None}
    if family or not options:
        return options
    warnings.warn(
        f"The {' and the '.join(options)} cannot be passed on to {name}, which keeps its own "
        f"defaults. Limits are passed on to {', '.join(_OPTIONS)}.",
        EsmarketWarning,
        stacklevel=3,
    )
    return {}


def _tightened(matrix: Any, numbers: Numbers, whole: Ints) -> Numbers:
    """With whole bounds on whole numbers, and checked for what no solver will be shown."""
    costs, bounds, limits = numbers
    bounds = bounds.astype(float)
    bounds[0, whole] = np.ceil(bounds[0, whole] - _TOLERANCE)
    bounds[1, whole] = np.floor(bounds[1, whole] + _TOLERANCE)
    crossed = (bounds[0] > bounds[1] + _TOLERANCE).any()
    if crossed or not _within(0.0, limits[:, _sizes(matrix) == 0], 0.0):
        raise SolverError("A programme could not be solved. It is infeasible.")
    bounds[0] = bounds.min(axis=0)
    return Numbers(costs, bounds, limits)


def _sizes(matrix: Any) -> Floats:
    sizes: Floats = abs(matrix) @ np.ones(matrix.shape[1])
    return sizes


def _model(matrix: Any, numbers: Numbers, whole: Ints, fixed_cost: float) -> tuple[Any, Ints]:
    """Pyomo's model, and the row of the matrix that each of its constraints is from."""
    pyomo, expression = _pyomo(), _pyomo("core.expr").LinearExpression
    model, (costs, bounds, limits) = pyomo.ConcreteModel(), numbers
    ends = [tuple(pair) for pair in bounds.T.tolist()]
    model.x = pyomo.Var(range(len(costs)), bounds=lambda _, column: ends[column])
    variables = np.fromiter(model.x.values(), object, len(costs))
    for variable in variables[whole]:
        variable.domain = pyomo.Integers

    def total(factors: Floats, columns: Ints) -> Any:
        return expression(linear_coefs=factors.tolist(), linear_vars=variables[columns].tolist())

    # Some interfaces drop a constant cost, and some fail on a model with no constraint.
    model.one = pyomo.Var(bounds=(0, 2))
    model.is_one = pyomo.Constraint(expr=model.one == 1)
    paid = np.flatnonzero(costs)
    model.cost = pyomo.Objective(expr=total(costs[paid], paid) + float(fixed_cost) * model.one)
    model.rows, rows, starts = pyomo.ConstraintList(), [], matrix.indptr.tolist()
    for row in np.flatnonzero((_sizes(matrix) > 0) & np.isfinite(limits).any(axis=0)).tolist():
        entries, (low, high) = slice(starts[row], starts[row + 1]), limits[:, row].tolist()
        body = total(matrix.data[entries], matrix.indices[entries])
        # A range is stated as its two sides, because interfaces differ over its dual.
        sides = [(low, body, None)] * (low > -math.inf) + [(None, body, high)] * (high < math.inf)
        for side in [(body, low)] if low == high else sides:
            model.rows.add(side)
            rows.append(row)
    if not len(whole):
        model.dual = pyomo.Suffix(direction=pyomo.Suffix.IMPORT)
    return model, np.array(rows, np.int64)


def _run(name: str, solver: Any, model: Any, options: dict[str, float]) -> Any:
    try:
        with _quiet():
            if name.endswith("_persistent"):
                solver.set_instance(model)
            return solver.solve(model, load_solutions=False, options=options)
    except Exception as error:  # such as a licence's limit on size
        if isinstance(error, NotImplementedError) and "dual" in str(error):
            raise _no_duals(name) from error
        raise _failure(name, str(error).strip().rstrip(".") or type(error).__name__) from error


def _values(model: Any, results: Any, numbers: Numbers) -> Floats | None:
    if not len(results.solution):
        return None
    results.solver.status = _pyomo().SolverStatus.ok  # or a search cut short may not be loaded
    with _quiet():
        model.solutions.load_from(results)
    if model.one.value is None:
        return None
    # A variable with no cost and in no row is never shown to the solver.
    values = np.array([variable.value or 0.0 for variable in model.x.values()], float)
    inside: Floats = np.clip(values, *numbers.bounds)
    return inside


def _duals(
    name: str, model: Any, rows: Ints, matrix: Any, numbers: Numbers, values: Floats
) -> Floats:
    """The duals, once they are seen to prove the optimum. Some solvers give zeros for none."""
    (costs, bounds, limits), duals = numbers, np.zeros(matrix.shape[0])
    np.add.at(duals, rows, [model.dual.get(row) or 0.0 for row in model.rows.values()])
    unproven = _slack_worth(duals, matrix @ values, limits)
    unproven += _slack_worth(costs - duals @ matrix, values, bounds)
    if not unproven <= _TOLERANCE * (1 + np.abs(costs) @ (1 + np.abs(values))):
        raise _no_duals(name)
    return duals


def _slack_worth(prices: Floats, levels: Floats, ends: Floats) -> float:
    """What is charged for ends that are not reached, which at an optimum is nothing."""
    slack = np.abs(levels - np.where(prices > 0, *ends))
    return float(np.abs(prices) @ np.minimum(slack, 1 + np.abs(levels)))


def _is_feasible(matrix: Any, numbers: Numbers, whole: Ints, values: Floats) -> bool:
    """A solver that has found nothing may hand back its relaxation, or zeros."""
    is_whole = np.allclose(values[whole], values[whole].round(), rtol=0, atol=_TOLERANCE)
    return is_whole and _within(matrix @ values, numbers.limits, abs(matrix) @ np.abs(values))


def _within(levels: Floats | float, ends: Floats, size: Floats | float) -> bool:
    room = _TOLERANCE * (1 + size)
    return bool(((ends[0] - room <= levels) & (levels <= ends[1] + room)).all())


def _stated_bound(results: Any) -> float:
    for bound in (results.problem.lower_bound, getattr(results.solver, "dual_bound", None)):
        if isinstance(bound, int | float) and abs(bound) < 1e20:  # the solvers' infinity
            return float(bound)
    return -math.inf


def _final_bound(results: Any, cost: float, gap: float) -> float:
    """The bound of a search that ended. If the solver states none, that which its gap proves."""
    stated = _stated_bound(results)
    if stated > -math.inf:
        return min(stated, cost)
    if cost >= 0:
        return cost * (1 - gap) if gap < 1 else -math.inf
    return cost / (1 - gap) if gap < 1 else -math.inf  # the gap may be a share of the bound


def _failure(name: str, status: str) -> SolverError:
    return SolverError(f"A programme could not be solved. {name} reports: {status}.")


def _no_duals(name: str) -> SolverError:
    return SolverError(
        f"{name} gave no valid duals for a linear programme, and prices come from them. "
        "Choose another solver."
    )

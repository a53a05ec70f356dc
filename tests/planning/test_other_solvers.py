import itertools
import logging
import math
import sys

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import sparse

from esmarket.core.errors import EsmarketWarning, MissingExtraError, SettingError, SolverError
from esmarket.solver.highs import Handle, Numbers
from esmarket.solver.pyomo_bridge import check_solver, solve_with

INF = math.inf


@pytest.fixture(params=["highs", "appsi_highs"])
def name(request):
    return request.param


def programme(rows, costs, bounds, limits):
    """`bounds` and `limits` have a pair for each variable and each row."""
    matrix = sparse.csr_array(np.reshape(rows, (-1, len(costs))).astype(float))
    ends = (np.reshape(pairs, (-1, 2)).T.astype(float) for pairs in (bounds, limits))
    return matrix, Numbers(np.array(costs, float), *ends)


def random_programme(seed, rows=15, columns=20):
    """Rows of every kind around a point of whole numbers. The optimum and its duals are unique."""
    draw = np.random.default_rng(seed)
    dense = draw.normal(size=(rows, columns)) * (draw.random((rows, columns)) < 0.6)
    levels = dense @ draw.integers(-2, 3, columns)
    reach = np.resize([(1, 1), (1, INF), (INF, 1), (0, 0), (INF, INF)], (rows, 2))
    limits = levels[:, None] + reach * draw.uniform(0.5, 2, (rows, 2)) * (-1, 1)
    return programme(dense, draw.normal(size=columns), [(-3, 4)] * columns, limits)


def knapsack(seed, rows, columns):
    draw = np.random.default_rng(seed)
    sizes = draw.uniform(10, 100, (rows, columns))
    costs = -sizes.mean(axis=0) - draw.uniform(0, 10, columns)
    return programme(sizes, costs, [(0, 1)] * columns, [(-INF, s / 2) for s in sizes.sum(axis=1)])


def two_plants():
    """Plants at 10 and 30 serve 100, and a line holds the first to 60."""
    rows = [(1, 1, 0), (1, 0, 0), (0, 1, 0), (1, -1, 0), (0, 0, 0)]
    limits = [(100, 100), (-60, 60), (5, INF), (-INF, INF), (-1, 1)]
    return programme(rows, [10, 30, 0], [(0, INF), (-INF, INF), (2, 3)], limits)


@pytest.fixture
def stand_in(monkeypatch):
    """Register HiGHS under another name. `alter` changes its results, and its options are kept."""

    def register(name, alter=lambda results: None):
        given = {}

        class Solver:
            def available(self, exception_flag):
                return True

            def solve(self, model, options, **more):
                given.update(options)
                results = pyo.SolverFactory("appsi_highs").solve(model, **more)
                alter(results)
                return results

        monkeypatch.setitem(pyo.SolverFactory._cls, name, Solver)
        return given

    return register


def test_duals_are_the_cost_of_raising_limits(name, capfd):
    found = solve_with(name, *two_plants(), fixed_cost=500, gap=0.5)
    assert found.values[:2] == pytest.approx([60, 40])
    assert 2 <= found.values[2] <= 3
    assert found.duals == pytest.approx([30, 10 - 30, 0, 0, 0])
    assert (found.bound, found.timed_out) == (pytest.approx(60 * 10 + 40 * 30), False)
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize("seed", range(3))
def test_linear_programmes_match_the_handle(name, seed):
    matrix, numbers = random_programme(seed)
    found, expected = solve_with(name, matrix, numbers), Handle(matrix).solve(numbers)
    assert found.values == pytest.approx(expected.values, abs=1e-5)
    assert found.duals == pytest.approx(expected.duals, abs=1e-5)


@pytest.mark.parametrize("seed", range(2))
def test_searches_match_the_handle(name, seed):
    (matrix, numbers), whole = random_programme(seed), np.arange(0, 20, 4)
    found = solve_with(name, matrix, numbers, whole=whole, gap=0, seconds=60, fixed_cost=70)
    expected = Handle(matrix).search(numbers, whole, 0, INF, 70)
    assert found.values == pytest.approx(expected.values, abs=1e-4)
    assert found[1:] == (None, pytest.approx(expected.bound, abs=1e-3), False)


@pytest.mark.parametrize(("gap", "fixed_cost"), [(0.2, 0), (0.01, 1e4), (0.2, 400)])
def test_the_bound_holds_and_is_within_the_gap(name, gap, fixed_cost):
    matrix, numbers = knapsack(0, 3, 12)
    every = np.array(list(itertools.product((0, 1), repeat=12)))
    best = (every[(every @ matrix.T <= numbers.limits[1]).all(axis=1)] @ numbers.costs).min()
    found = solve_with(name, matrix, numbers, whole=np.arange(12), gap=gap, fixed_cost=fixed_cost)
    cost = numbers.costs @ found.values
    assert found.bound - 1e-4 <= best <= cost + 1e-4
    assert cost - found.bound <= gap / (1 - gap) * abs(cost + fixed_cost) + 1e-4


def test_a_programme_may_have_no_rows_or_no_costs(name):
    found = solve_with(name, *programme([], [1, -1], [(2, 3), (4, 5)], []))
    assert (found.values.tolist(), found.duals.tolist(), found.bound) == ([2, 5], [], -3)
    free = programme([(1, 0)], [0, 0], [(0, 9), (0.5, 1.5)], [(4, 4)])
    assert solve_with(name, *free, whole=np.arange(2)).values == pytest.approx([4, 1])


def test_a_search_out_of_time_keeps_what_it_has(name):
    matrix, numbers = knapsack(0, 20, 150)
    found = solve_with(name, matrix, numbers, whole=np.arange(150), gap=0, seconds=0.1)
    assert found.timed_out
    if found.values is not None:  # a busy machine may have found nothing yet
        assert found.values == pytest.approx(found.values.round(), abs=1e-5)
        assert (matrix @ found.values <= numbers.limits[1] + 1e-3).all()
        assert found.bound < numbers.costs @ found.values


def test_a_linear_programme_out_of_time_has_nothing(name):
    assert solve_with(name, *random_programme(0), seconds=0) == (None, None, -INF, True)


@pytest.mark.parametrize("whole", [None, np.array([0])])
@pytest.mark.parametrize(
    "impossible",
    [
        programme([(1, 1)], [1, 1], [(0, 1), (0, 1)], [(3, INF)]),
        programme([(1, -1)], [-1, 0], [(0, INF), (0, INF)], [(0, 1)]),
        programme([(0, 0)], [1, 1], [(0, 1), (0, 1)], [(3, INF)]),
        programme([(1, 0)], [1, 0], [(0, 1), (2, 1)], [(0, 1)]),
    ],
    ids=["infeasible", "unbounded", "empty row", "crossed bounds"],
)
def test_no_optimum_is_an_error(name, impossible, whole):
    with pytest.raises(SolverError, match=r"could not be solved.*infeasible"):
        solve_with(name, *impossible, whole=whole)


@pytest.mark.parametrize("factor", [None, 0, -1])
def test_missing_or_wrong_duals_are_an_error(stand_in, factor):
    def alter(results):
        for row in results.solution(0).constraint.values():
            dual = row.pop("Dual")
            row.update({} if factor is None else {"Dual": factor * dual})

    stand_in("other", alter)
    with pytest.raises(SolverError, match="other gave no valid duals"):
        solve_with("other", *two_plants())


@pytest.mark.parametrize("first", [59.5, 61])
def test_values_that_are_no_solution_are_dropped(stand_in, first):
    def alter(results):
        results.solver.termination_condition = pyo.TerminationCondition.maxTimeLimit
        for entry in results.solution(0).variable.values():
            entry["Value"] = {60: first, 40: 100 - first}.get(entry["Value"], entry["Value"])

    stand_in("cbc", alter)
    found = solve_with("cbc", *two_plants(), whole=np.array([0]), seconds=9)
    assert found == (None, None, pytest.approx(1800), True)


@pytest.mark.parametrize(("fixed_cost", "bound"), [(200, 2000 * 0.9), (-2700, -900 / 0.9)])
def test_with_no_bound_stated_the_gap_gives_one(stand_in, fixed_cost, bound):
    def alter(results):
        results.solver.termination_condition = pyo.TerminationCondition.feasible
        results.problem.lower_bound = -INF

    stand_in("glpk", alter)
    found = solve_with("glpk", *two_plants(), whole=np.array([0]), gap=0.1, fixed_cost=fixed_cost)
    assert found[2:] == (pytest.approx(bound - fixed_cost), False)


@pytest.mark.parametrize(
    ("solver", "options"),
    [
        ("glpk", {"mipgap": 0.1, "tmlim": 30}),
        ("gurobi_direct", {"MIPGap": 0.1, "TimeLimit": 29.5}),
        ("appsi_cbc", {"ratioGap": 0.1, "seconds": 29.5}),
    ],
)
def test_limits_go_by_each_solvers_own_names(stand_in, solver, options):
    given = stand_in(solver)
    solve_with(solver, *two_plants(), whole=np.array([0]), gap=0.1, seconds=29.5)
    assert given == options


def test_limits_that_cannot_be_passed_on_are_named(stand_in):
    given = stand_in("other")
    with pytest.warns(EsmarketWarning, match="gap and the time limit cannot be passed on to other"):
        solve_with("other", *two_plants(), whole=np.array([0]), gap=0.1, seconds=30)
    assert given == {}


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (RuntimeError("Too large for this licence."), r"reports: Too large for this licence\.$"),
        (NotImplementedError("The loader lacks 'get_duals'."), "other gave no valid duals"),
    ],
)
def test_a_solver_that_fails_is_explained(stand_in, error, message):
    def alter(results):
        raise error

    stand_in("other", alter)
    with pytest.raises(SolverError, match=message):
        solve_with("other", *two_plants())


def test_solvers_are_checked_quietly(monkeypatch, capfd, caplog):
    check_solver("appsi_highs")
    with pytest.raises(SettingError, match=r"Unknown solver 'gurobbi'. Did you mean 'gurobi'"):
        check_solver("gurobbi")
    monkeypatch.setattr(pyo.SolverFactory.get_class("_glpk_shell"), "_default_executable", absent)
    with pytest.raises(SettingError, match=r"cannot use the solver 'glpk'. Install it"):
        check_solver("glpk")
    assert capfd.readouterr().out == caplog.text == ""


def absent(solver):
    logging.getLogger("pyomo.solvers").warning("Could not locate the executable")


def test_pyomo_comes_with_an_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyomo.environ", None)
    with pytest.raises(MissingExtraError, match=r"esmarket\[solvers\]"):
        check_solver("cbc")

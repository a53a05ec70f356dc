"""Planes and cuts of a second stage that is small enough for arithmetic."""

import numpy as np
import pytest

from esmarket.solver.cuts import Estimate, Link, mean_of
from esmarket.solver.linear import Linear
from esmarket.solver.programme import Programme


def plane_of(point, demand, ramp=np.inf):
    """A point is what can be had at 1 and what is given. The rest of the demand costs 5."""
    programme, point = Programme(), np.array(point, float)
    cheap, dear, given = (programme.variables((2, 1), cost=cost) for cost in (1.0, 5.0, 0.0))
    supply = Linear.of(cheap) + Linear.of(dear) + Linear.of(given)
    programme.hold(supply, lower=np.array(demand, float)[:, None])
    programme.hold(Linear.of(cheap[1:]) - Linear.of(cheap[:1]), upper=ramp)
    link = Link(programme, [cheap, dear, given], [(given, np.array([1]))], [(cheap, np.array([0]))])
    link.take(point, programme.bounds)
    fixed_costs = np.array([100.0, 200.0])
    solution = programme.priced()
    return link.plane(point, programme.handle.matrix, programme.costs, solution, fixed_costs)


def test_a_plane_has_each_period_s_cost_and_slopes():
    plane = plane_of([[4, 1], [9, 2]], [10, 8])
    assert plane.costs == pytest.approx([100 + 4 + 5 * 5, 200 + 6])
    assert plane.slopes == pytest.approx(np.array([[-4, -5], [0, -1]]))
    assert not plane.joined.any()


def test_more_of_a_cap_that_goes_unused_costs_nothing():
    assert plane_of([[0, 20], [0, 20]], [10, 8]).slopes == pytest.approx(0)


def test_a_binding_ramp_joins_periods_whose_sum_stays_above_the_plane():
    plane = plane_of([[2, 0], [9, 0]], [3, 8], ramp=1)
    assert plane.joined.tolist() == [False, True]
    assert plane.slopes[:, 0] == pytest.approx([-8, 0])
    for point in np.random.default_rng(0).uniform(0, 9, (20, 2, 2)):
        reckoned = plane.costs.sum() + (plane.slopes * (point - plane.point)).sum()
        assert plane_of(point, [3, 8], ramp=1).costs.sum() >= reckoned - 1e-9


def test_a_mean_is_joined_where_any_plane_is():
    planes = [plane_of([[2, 0], [9, 0]], [3, 8], ramp) for ramp in (1, np.inf)]
    mean = mean_of(planes, np.array([0.25, 0.75]))
    assert mean.costs == pytest.approx([107, 200 + 0.25 * 28 + 0.75 * 8])
    assert mean.slopes[0, 0] == pytest.approx(0.25 * -8 + 0.75 * -4)
    assert mean.joined.tolist() == [False, True]


@pytest.mark.parametrize(("ramp", "cost"), [(np.inf, 300 + 11 * 2.5), (1, 300 + 7 * 2.5 + 4 * 5)])
def test_cuts_lead_to_the_optimum_and_then_stop(ramp, cost):
    """Capacity costs 1.5, so what is cheap costs 2.5 in all."""
    first = Programme(grows=True)
    point = first.variables((2, 2), upper=[20, 0], cost=1.5)
    estimate = Estimate(first, Linear.of(point))
    assert estimate.cut(plane_of(np.zeros((2, 2)), [3, 8], ramp), None)
    for _ in range(20):
        values = first.priced().values
        if not estimate.cut(plane_of(values[point], [3, 8], ramp), values):
            break
    else:
        pytest.fail("The cuts did not stop.")
    assert first.costs @ values == pytest.approx(cost)

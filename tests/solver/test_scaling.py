"""A part of a programme that is scaled by n is n copies of that part."""

import numpy as np
import pytest

from esmarket.solver import Programme
from esmarket.solver.linear import Linear
from esmarket.solver.scaling import scale


def extremes(programme, weights):
    """The least and the most of a sum of all the variables."""
    found = []
    for sign in (1, -1):
        programme.costs[:] = sign * np.array(weights)
        found.append(np.array(weights) @ programme.priced().values)
    return found


@pytest.mark.parametrize("size", [0, 0.5, 3])
def test_bounds_and_own_rows_are_multiplied(size):
    programme = Programme()
    sizes = programme.variables(1, lower=size, upper=size)
    own = programme.variables(2, lower=[-2, 1], upper=[5, 4])
    programme.hold(Linear.of(own) @ np.ones((2, 1)), lower=1, upper=7)
    scale(programme, [own], sizes)
    for weights, ends in (([0, 1, 0], [-2, 5]), ([0, 0, 1], [1, 4]), ([0, 1, 1], [1, 7])):
        assert extremes(programme, weights) == pytest.approx(size * np.array(ends))


def test_each_group_has_its_own_size_and_shared_rows_stay():
    programme = Programme()
    sizes = programme.variables(2, lower=[2, 3], upper=[2, 3])
    first, second, other = (programme.variables(1, upper=10) for _ in range(3))
    programme.hold(Linear.of(first) + Linear.of(second), upper=45)
    programme.hold(Linear.of(first) + Linear.of(other), lower=4)
    scale(programme, [first, second], sizes)
    assert [extremes(programme, own)[1] for own in np.eye(5)[2:]] == pytest.approx([20, 30, 10])
    assert extremes(programme, [0, 0, 1, 1, 0])[1] == pytest.approx(45)
    assert extremes(programme, [0, 0, 1, 0, 1])[0] == pytest.approx(4)


def test_a_size_can_be_chosen_and_an_equality_holds():
    """Each copy makes exactly 4, so 10 take two and a half."""
    programme = Programme()
    sizes, made, wanted = programme.variables(1), programme.variables(1), programme.variables(1)
    programme.fix(wanted, 10)
    programme.hold(Linear.of(made), lower=4, upper=4)
    programme.hold(Linear.of(made) - Linear.of(wanted), lower=0, upper=0)
    scale(programme, [made], sizes)
    assert extremes(programme, [1, 0, 0]) == pytest.approx([2.5, 2.5])

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from esmarket import PowerLaw
from esmarket.battery import RainflowCounter, life_loss
from tests.references import rainflow_loss

EXAMPLE = np.array([60, 10, 20, 30, 20, 30, 40, 50, 40, 30, 40, 30, 20, 10, 60]) / 100
STRESS = PowerLaw(5.24e-4, 2.03)

# Few levels make ties and plateaus common.
paths = st.lists(st.integers(0, 8).map(lambda n: n / 8) | st.floats(0, 1), min_size=1, max_size=80)


def test_the_worked_example_totals_43(figure):
    total = life_loss(EXAMPLE, PowerLaw(100, 2))
    figure(f"Rainflow example: {total:.6f}")
    assert total == pytest.approx(43)


def test_the_worked_example_step_by_step_with_discharge_halves_counted_whole():
    counter = RainflowCounter(PowerLaw(100, 2), EXAMPLE[0], half_cycles="discharge")
    assert counter.add(EXAMPLE[1:]) == pytest.approx([25, 0, 0, 1, 0, 0, 0, 1, 3, 0, 1, 5, 7, 0])


@settings(max_examples=300)
@given(paths)
def test_every_prefix_agrees_with_the_rainflow_package(path):
    steps = RainflowCounter(STRESS, path[0]).add(path)
    expected = [rainflow_loss(path[: n + 1], 5.24e-4, 2.03) for n in range(len(path))]
    assert (steps >= 0).all()
    assert np.cumsum(steps) == pytest.approx(expected, rel=1e-10, abs=1e-18)


@given(paths, st.integers(2, 7), st.sampled_from(["both", "discharge"]))
def test_finer_sampling_costs_the_same(path, times, half_cycles):
    finer = np.interp(np.arange((len(path) - 1) * times + 1) / times, np.arange(len(path)), path)
    assert life_loss(finer, STRESS, half_cycles=half_cycles) == pytest.approx(
        life_loss(path, STRESS, half_cycles=half_cycles), rel=1e-10, abs=1e-18
    )

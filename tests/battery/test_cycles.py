from collections import Counter

import numpy as np
import pytest
import rainflow
from hypothesis import given
from hypothesis import strategies as st

from esmarket.battery.cycles import count_cycles
from esmarket.core import DataError, SettingError


def tally(depths, counts):
    found = Counter()
    for depth, count in zip(depths, counts, strict=True):
        found[round(depth, 12)] += count
    return {depth: count for depth, count in found.items() if depth and count}


def test_the_example_of_astm_e1049():
    path = (np.array([-2, 1, -3, 5, -1, 3, -4, 4, -2]) + 5) / 10
    assert tally(*count_cycles(path)) == {0.3: 0.5, 0.4: 1.5, 0.6: 0.5, 0.8: 1, 0.9: 0.5}


# Few levels make ties and plateaus common.
@given(st.lists(st.integers(0, 8).map(lambda n: n / 8), min_size=3, max_size=80))
def test_the_count_agrees_with_the_rainflow_package(path):
    expected = {depth: count for depth, count in rainflow.count_cycles(path) if depth}
    assert tally(*count_cycles(path)) == expected


def test_discharging_halves_can_count_whole():
    path = [0.5, 0.9, 0.6, 0.7, 0.1, 0.3]
    assert tally(*count_cycles(path, half_cycles="discharge")) == {0.1: 1, 0.8: 1}


@pytest.mark.parametrize("path", [[], [0.5], [0.5, 0.5, 0.5]])
def test_a_path_that_never_moves_has_no_cycles(path):
    assert len(count_cycles(path).depths) == 0


def test_percentages_and_unknown_conventions_are_refused():
    with pytest.raises(DataError, match="not a percentage"):
        count_cycles([50, 60])
    with pytest.raises(SettingError, match="half_cycles"):
        count_cycles([0.5], half_cycles="charge")

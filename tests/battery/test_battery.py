import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from esmarket import Battery, CycleTable, EsmarketError, EsmarketWarning, PowerLaw
from esmarket.battery import DepthSegments, RainflowCounter, life_loss, preset
from tests.references import greedy_segments, rainflow_loss


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"power_mw": 0}, "power_mw must be above 0"),
        ({"energy_mwh": math.nan}, "energy_mwh must be a finite number"),
        ({"energy_mwh": "4"}, "energy_mwh must be a finite number"),
        ({"charge_efficiency": 95}, "charge_efficiency must be above 0 and at most 1, not 95"),
        ({"min_soc": 0.6, "max_soc": 0.6}, "must be below max_soc"),
        ({"min_soc": 0.6}, r"initial_soc \(0.5\) must lie between"),
        ({"replacement_cost_per_mwh": -1}, "at least 0"),
        ({"shelf_life_years": 0}, "shelf_life_years must be above 0"),
        ({"stress": lambda depth: depth}, "must be a PowerLaw or a CycleTable"),
        ({"half_cycles": "discharging"}, "Did you mean 'discharge'"),
    ],
)
def test_impossible_values_are_named(changes, message):
    with pytest.raises(EsmarketError, match=message):
        Battery(**{"power_mw": 1, "energy_mwh": 4} | changes)


def test_presets_have_their_stated_cycle_lives():
    assert 1 / preset("xu-arbitrage").stress(0.8) == pytest.approx(3000, rel=0.005)
    assert 1 / preset("xu-regulation").stress(0.8) == pytest.approx(1000, rel=0.005)
    assert preset("lfp-4h", power_mw=50).energy_mwh == 100
    with pytest.raises(EsmarketError, match="Did you mean 'power_mw'"):
        preset("lfp-4h", power=50)


def test_life_expectancy_is_that_of_table_5_1():
    battery = preset("xu-arbitrage")
    lives = [battery.expected_life_years(loss / 2, 4380) for loss in (0.244, 0, 0.003, 0.77)]
    assert np.round(lives, 1).tolist() == [2.9, 10.0, 9.7, 1.1]
    assert Battery(1, 1, shelf_life_years=math.inf).expected_life_years(0, 24) == math.inf


def test_a_power_law_is_recovered_from_its_table():
    depths = np.array([1, 0.2, 0.5])
    law = PowerLaw.fit(depths, 4000 / depths**1.7)
    assert (law.coefficient, law.exponent) == pytest.approx((1 / 4000, 1.7))


def test_a_convex_table_is_met_exactly():
    curve = CycleTable([0.5, 1.0], [10_000, 2_500])  # slopes of 2e-4, then 6e-4
    assert curve([0.25, 0.5, 0.75, 1]) == pytest.approx([5e-5, 1e-4, 2.5e-4, 4e-4])
    assert curve.slope([0, 0.7]) == pytest.approx([2e-4, 6e-4])
    assert [curve.depth_at_slope(slope) for slope in (1e-4, 3e-4, 7e-4)] == [0, 0.5, 1]
    assert life_loss([0, 1, 0.5, 1], curve) == pytest.approx(4e-4 / 2 + 1e-4)


@pytest.mark.parametrize("fit", [CycleTable, PowerLaw.fit])
def test_a_concave_table_is_made_convex_with_a_warning(fit):
    with pytest.warns(EsmarketWarning, match="where the table has"):
        curve = fit([0.2, 0.5, 1.0], [10_000, 6_000, 5_000])
    assert (np.diff(curve(np.linspace(0, 1, 50)), 2) > -1e-18).all()


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: PowerLaw(1e-4, 0.8), "convex"),
        (lambda: CycleTable([20, 80], [9000, 3000]), "share of rated energy"),
        (lambda: CycleTable([0.2, 0.8], [3000, 9000]), "no more cycles than at a shallower"),
        (lambda: CycleTable([0.2, 0.8], [3000]), "same length"),
        (lambda: life_loss([60, 10], PowerLaw(1, 2)), r"soc\[0\] is 60.*not a percentage"),
        (lambda: life_loss([0.5, np.nan], PowerLaw(1, 2)), r"soc\[1\] is nan"),
    ],
)
def test_bad_curves_and_paths_are_refused(build, message):
    with pytest.raises(EsmarketError, match=message):
        build()


def test_the_stack_grows_under_a_damped_oscillation():
    path = 0.5 + np.linspace(0.5, 0.001, 3000) * (-1) ** np.arange(3000)
    counter = RainflowCounter(PowerLaw(1e-3, 2), path[0])
    for soc in path[1:]:
        counter.add(soc)
    assert len(counter.turning_points) == 3000
    counter.add(1.0)
    assert counter.life_loss == pytest.approx(rainflow_loss(np.append(path, 1), 1e-3, 2))
    assert len(counter.turning_points) == 3


def test_segment_costs_are_the_recomputed_ones():
    costs = DepthSegments.equal(preset("xu-arbitrage", min_soc=0, max_soc=1), 16)
    assert costs.discharge_cost_per_mwh[[0, 1, 2, -1]] == pytest.approx(
        [9.52, 29.35, 49.65, 325.11], abs=0.005
    )


@given(st.lists(st.floats(0, 1), min_size=1, max_size=30), st.integers(1, 16))
def test_segments_fill_and_empty_shallowest_first(path, count):
    battery = Battery(1, 10)
    segments = DepthSegments.equal(battery, count)
    contents, cost = greedy_segments(battery, count, path)
    assert segments.contents_mwh(path) == pytest.approx(contents, abs=1e-9)
    assert segments.predicted_cost(path) == pytest.approx(cost, abs=1e-6)


def test_segments_predict_rainflows_cost_for_a_path_on_their_edges():
    battery = Battery(1, 1, stress=PowerLaw(100, 2), replacement_cost_per_mwh=1)
    path = np.array([60, 10, 20, 30, 20, 30, 40, 50, 40, 30, 40, 30, 20, 10, 60]) / 100
    assert DepthSegments.equal(battery, 10).predicted_cost(path) == pytest.approx(43)


@pytest.mark.parametrize(
    "stress", [PowerLaw(1e-3, 2.03), PowerLaw(1e-3, 1), CycleTable([0.3, 1], [9e3, 1e3])]
)
def test_chords_overstate_and_tangents_understate(stress):
    battery = Battery(1, 1, max_soc=0.9, stress=stress, replacement_cost_per_mwh=1)
    depths, knots = np.linspace(0, 0.9, 91), np.array([0.1, 0.5, 0.8])

    def wear(segments, at):
        passed = np.clip(at[:, None] - segments.edges[:-1], 0, np.diff(segments.edges))
        return passed @ segments.cycle_cost_per_mwh

    above, below = DepthSegments.chords(battery, knots), DepthSegments.tangents(battery, knots)
    assert (wear(below, depths) <= stress(depths) + 1e-15).all()
    assert (wear(above, depths) >= stress(depths) - 1e-15).all()
    assert wear(above, knots) == pytest.approx(stress(knots))
    assert wear(below, knots) == pytest.approx(stress(knots))

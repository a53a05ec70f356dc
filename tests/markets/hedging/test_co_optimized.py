"""The reserves that a co-optimisation chooses, against arithmetic."""

from dataclasses import replace

import pandas as pd
import pytest

from esmarket.markets import WindOutlook, clear_day_ahead
from tests.hedging_references import DOWN, SPIN, UP, Whole, random_toy, seeds
from tests.helpers import ideal_battery, stamps
from tests.network_references import case_of, unit

FALLING, RISING = [50, 48, 44, 38, 30, 20], [50, 52, 56, 62, 70, 80]  # by 2, 4, 6, 8 and 10 MW


def hour(path, units=None, price=25, **keywords):
    """130 MW of load and 50 of wind. A step beyond regulation costs 120 / 12 for each MW."""
    pair = [unit(name, 1, 300, own, regulation_price=price) for name, own in (("a", 10), ("b", 20))]
    case = case_of(
        [own | {"must_run": True} for own in units or pair],
        {1: [130, 130]},
        renewables=[{"name": "wind", "bus": 1, "mw": 50}],
    )
    steps = pd.DataFrame({"wind": [*path, *path[-1:] * 6]}, stamps(12, "10min"))
    keywords = {"gap": 0, "shed_price": 120, "wind": WindOutlook(scenarios=[steps])} | keywords
    return clear_day_ahead(case, commitment="co-optimized", **keywords)


def test_spinning_reserve_covers_the_largest_unit_without_its_own():
    units = [unit("a", 1, 200, 10), unit("b", 1, 100, 20, reserve_price=3)]
    cleared = hour([50] * 6, units)
    assert cleared.dispatch.iloc[0].tolist() == pytest.approx([80, 0, 50])
    assert cleared.reserves[SPIN].iloc[0].tolist() == pytest.approx([0, 80])
    assert cleared.reserve_requirements["largest_unit"].tolist() == pytest.approx([80, 80])
    assert cleared.planned_costs["spinning"].item() == pytest.approx(2 * 80 * 3)
    assert cleared.lmp[1].tolist() == pytest.approx([13, 13], abs=1e-3)


def test_a_lone_unit_serves_load_that_no_reserve_covers():
    cleared = hour([50] * 6, [unit("a", 1, 200, 10)])
    assert cleared.dispatch["a"].tolist() == pytest.approx([80, 80])
    assert cleared.planned_costs["reserve_shortage"].item() == pytest.approx(2 * 80 * 120 / 5)


def test_wind_that_no_scenario_has_is_not_counted_as_spilled():
    parts = hour([10] * 6, spill_price=20).planned_costs.iloc[0]
    assert parts["spill"] == pytest.approx(0, abs=1e-6)
    assert parts["generation"] + parts["recourse"] == pytest.approx(2 * 120 * 10, abs=0.01)


@pytest.mark.parametrize(("price", "held_mw"), [(5, 10), (25, 6), (45, 2), (55, 0)])
@pytest.mark.parametrize(("path", "product", "other"), [(FALLING, UP, DOWN), (RISING, DOWN, UP)])
def test_regulation_is_held_up_to_the_step_that_pays_for_it(path, product, other, price, held_mw):
    cleared = hour(path, price=price, spill_price=120)
    required = cleared.reserve_requirements
    assert required[f"wind_{product}"].tolist() == pytest.approx([held_mw, 0])
    assert cleared.reserves[product].sum(axis=1).tolist() == pytest.approx([held_mw, 0])
    assert required[f"wind_{other}"].tolist() == pytest.approx([0, 0])


def test_the_cost_splits_by_service():
    cleared = hour(FALLING)
    steps_missed, made_up = (2 + 4) * 10, (0 + 2 + 6 + 12 + 20 + 30) / 6 * 10
    parts = cleared.planned_costs.iloc[0]
    # The second hour's 30 MW cost the same whether they are scheduled or corrected.
    expected = (80 + 110) * 10 + steps_missed + made_up
    assert parts["generation"] + parts["recourse"] == pytest.approx(expected, abs=0.01)
    assert parts["recourse"] == pytest.approx(steps_missed + made_up, abs=0.01)
    assert parts["regulation"] == pytest.approx(6 * 25)
    assert cleared.planned_cost == pytest.approx(expected + 6 * 25, abs=0.01)
    assert cleared.cost == pytest.approx(cleared.planned_cost - parts["recourse"])


def test_a_battery_takes_over_regulation_as_far_as_its_rating():
    battery = ideal_battery(power_mw=4, initial_soc=0.5, charge_cost_per_mwh=100)
    cleared = hour(FALLING, fleet={1: battery})
    assert cleared.reserves[UP]["battery_1"].iloc[0] == pytest.approx(4)
    assert cleared.planned_costs["regulation"].item() == pytest.approx((6 - 4) * 25)
    barred = hour(FALLING, fleet={1: battery}, storage_reserves=False)
    assert barred.planned_costs["regulation"].item() == pytest.approx(6 * 25)


def test_flat_wind_needs_no_regulation_and_no_corrections():
    cleared = hour([50] * 6, spill_price=20)
    parts = cleared.planned_costs.iloc[0]
    assert parts[["regulation", "recourse"]].tolist() == pytest.approx([0, 0], abs=1e-6)
    assert cleared.planned_cost == pytest.approx(2 * 80 * 10)


@pytest.mark.parametrize("seed", seeds(8, 0))
def test_no_accepted_reserve_is_paid_less_than_its_offer(seed):
    toy = random_toy(seed, periods=3)
    cleared = toy.cleared("co-optimized", gap=0.02)
    margins = [
        paid - own["reserve_price" if product == SPIN else "regulation_price"]
        for product, held in cleared.reserves.items()
        for own in toy.units
        for paid in cleared.product_prices(product)[own["bus"]][held[own["name"]] > 1e-5]
    ]
    assert min(margins) > -1e-6


@pytest.mark.lengthy
def test_a_short_sustain_time_limits_a_battery_s_corrections():
    toy = random_toy(3, periods=2, ramps=True).under(storage_sustain_minutes=5)
    toy = replace(toy, required={})
    least = Whole(toy, "co-optimized").least()
    assert toy.cleared("co-optimized").planned_cost == pytest.approx(least, abs=0.05)

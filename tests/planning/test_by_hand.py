"""Plans that arithmetic can check, by every method."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest

from esmarket import PowerLaw
from esmarket.markets import clear_day_ahead
from esmarket.planning import plan
from tests.network_references import case_of, line, unit
from tests.planning.references import peak_case, study_of, technology

WITHOUT = 20 * 50 * 20 + 4 * (100 * 20 + 20 * 60 + 10 * 100)


@pytest.fixture(params=["cutting-plane", "direct", "milp"])
def method(request):
    return request.param


def planned(method, case, *technologies, **more):
    exact = {"commitment": "none"} if method == "milp" else {}
    more["rules"] = exact | more.get("rules", {})
    return plan(study_of(case, *technologies, method=method, **more))


def ratings(found):
    return found.sites[["power_mw", "energy_mwh"]].to_numpy().ravel().tolist()


def near(value):
    return pytest.approx(value, rel=1e-4, abs=1e-3)


# A MW for four hours saves 4 x 80 against the peak unit and 4 x 40 against the middle one.
@pytest.mark.parametrize(("mw", "mwh", "size_mw"), [(100, 25, 10), (40, 25, 30), (0, 50, 10)])
def test_storage_grows_until_it_saves_less_than_it_costs(method, mw, mwh, size_mw):
    found = planned(method, peak_case(), technology(mw, mwh, max_power_ratio=0.25))
    saved = 320 * 10 + 160 * (size_mw - 10)
    assert ratings(found) == near([size_mw, 4 * size_mw])
    assert found.cost_without_storage == near(WITHOUT)
    assert found.operating_cost == near(WITHOUT - saved)
    assert found.capital_cost == near(size_mw * (mw + 4 * mwh))
    assert found.investment == near(365 * found.capital_cost)
    assert found.lower_bound == near(WITHOUT - saved + size_mw * (mw + 4 * mwh))
    assert found.status == "converged"
    assert found.rate_of_return >= 1 - 1e-6


def test_losses_and_wear_count(method):
    kind = technology(100, 20, charge_efficiency=0.8, discharge_efficiency=0.5, wear_cost_per_mwh=5)
    found = planned(method, peak_case(), replace(kind, cost_factor=0.5))
    # 40 MWh to the grid take 80 in store, and 100 from the grid.
    assert ratings(found) == near([10, 80])
    assert found.saving == near(40 * 100 - 100 * 20 - 40 * 5 - 0.5 * (10 * 100 + 80 * 20))
    assert (found.sites.discharged_mwh.sum(), found.sites.wear_cost.sum()) == near((40, 200))


@pytest.mark.parametrize(
    ("ends", "expected"), [((0.5, 2), [20, 40]), ((0.05, 0.2), [10, 50]), ((0.25, 0.25), [10, 40])]
)
def test_the_ratio_of_power_to_energy_stays_in_its_range(method, ends, expected):
    kind = technology(50, 30, min_power_ratio=ends[0], max_power_ratio=ends[1])
    assert ratings(planned(method, peak_case(), kind)) == near(expected)


@pytest.mark.parametrize(
    "limit", [{"budget_per_day": 1200}, {"max_site_mw": 6}, {"max_site_mwh": 24}]
)
def test_a_limit_leaves_the_peak_price_standing(method, limit):
    found = planned(method, peak_case(), technology(100, 25), **limit)
    assert ratings(found) == near([6, 24])
    assert (found.profit, found.rate_of_return) == (near(6 * 320), near(320 / 200))
    assert found.sites.rating_value.sum() == near(6 * 320)


def test_days_count_by_their_weights(method):
    units = [unit("base", 1, 100, 20), unit("peak", 1, 50, 100)]
    case = case_of(units, {1: [50] * 16 + [110] * 4 + [50] * 28})
    found = planned(method, case, technology(100, 25), weights=[3, 1])
    assert found.saving == near(10 * (0.75 * 320 - 200))
    assert found.days.weight.tolist() == [0.75, 0.25]
    assert found.days.operating_cost.tolist() == near([20 * (20 * 50 + 4 * 110), 20 * 24 * 50])
    assert not planned(method, case, technology(100, 25), weights=[1, 1]).fleet


def test_it_builds_behind_the_congested_line(method):
    units = [unit("base", 1, 500, 20), unit("peak", 2, 50, 100)]
    case = case_of(units, {2: [50] * 16 + [110] * 4 + [50] * 4}, [line(1, 2, 100)])
    found = planned(method, case, technology(100, 25), max_site_mw=8)
    assert (found.sites.bus.tolist(), ratings(found)) == ([2], near([8, 32]))
    assert found.buses.first_return.tolist() == pytest.approx([0, 320 / 200], rel=2e-3, abs=1e-9)
    assert found.buses.price_range_without_storage.tolist() == near([0, 80])
    elsewhere = planned(method, case, technology(100, 25), buses=[1])
    assert not elsewhere.fleet
    assert math.isnan(elsewhere.buses.first_return[2])


def test_the_cheaper_technology_is_built(method):
    kinds = technology(100, 25, name="air"), technology(20, 40, name="cells")
    found = planned(method, peak_case(), *kinds)
    assert (found.fleet.names, ratings(found)) == (("cells_1",), near([10, 40]))


def test_a_price_on_spill_pays_for_storage(method):
    case = case_of([unit("gas", 1, 100, 20)], {1: [50] * 24})
    wind = [{"name": "wind", "bus": 1, "mw": 60, "profile": "wind"}]
    forecast = case.forecast.assign(wind=[1.0] * 2 + [0.0] * 22)
    case, kind = replace(case, renewables=wind, forecast=forecast), technology(20, 20)
    assert not planned(method, case, kind).fleet
    found = planned(method, case, kind, rules={"spill_price": 15})
    assert ratings(found) == near([10, 20])
    assert (found.spill_mwh_without_storage, found.spill_mwh) == (near(20), near(0))
    assert found.saving == near(20 * (20 + 15) - 10 * 20 - 20 * 20)


@pytest.mark.parametrize(("minutes", "size_mwh"), [(60, 10), (15, 2.5)])
def test_the_sustain_rule_sets_the_energy_behind_regulation(method, minutes, size_mwh):
    reserves = [{"name": "up", "product": "regulation_up", "mw": 10, "response_minutes": 5}]
    case = case_of([unit("gas", 1, 100, 20, regulation_price=8)], {1: [50] * 24}, reserves=reserves)
    kind = technology(50, 40, initial_soc=1, wear_cost_per_mwh=10)
    found = planned(method, case, kind, rules={"storage_sustain_minutes": minutes})
    assert ratings(found) == near([10, size_mwh])
    # A tenth of the regulation is delivered, and wears.
    assert found.saving == near(24 * 10 * (8 - 1) - 500 - 40 * size_mwh)
    assert not planned(method, case, kind, rules={"storage_reserves": False}).fleet


@pytest.mark.parametrize(("start", "hours"), [("2021-03-14", 23), ("2021-11-07", 25)])
def test_a_day_on_which_the_clocks_change_is_whole(method, start, hours):
    units = [unit("base", 1, 100, 20), unit("peak", 1, 50, 100)]
    load = [50] * (hours - 4) + [110] * 4 + [50] * 20 + [110] * 4
    found = planned(method, case_of(units, {1: load}, start=start), technology(100, 25))
    assert found.saving == near(10 * 120)
    assert found.days.operating_cost.tolist() == near(1000 * np.array([hours, 24]) + 4800)


def test_quarter_hours_give_the_plan_of_hours(method):
    units = [unit("base", 1, 100, 20), unit("peak", 1, 50, 100)]
    case = case_of(units, {1: np.repeat([50] * 16 + [110] * 4 + [50] * 4, 4)}, step="15min")
    found = planned(method, case, technology(100, 25, wear_cost_per_mwh=5), max_site_mw=5)
    assert (ratings(found), found.profit) == (near([5, 20]), near(20 * 75))


def test_storage_that_is_too_dear_is_explained(method):
    found = planned(method, peak_case(), technology(400, 100))
    assert (len(found.fleet), found.saving, found.gap, found.status) == (0, 0, 0, "converged")
    assert math.isnan(found.rate_of_return)
    assert found.notes[0] == (
        "Nothing is built, because storage is too dear. The best site, storage at bus 1, would "
        "earn 40.0% of its capital cost. It would break even at a cost_factor of 0.4."
    )
    assert (
        "even if it were free"
        in planned(method, peak_case(), technology(wear_cost_per_mwh=90)).notes[0]
    )
    assert "budget_per_day is 0" in planned(method, peak_case(), budget_per_day=0).notes[0]


# Up to 10 MW earn 320 for a cost of 120, and up to 30 MW earn 160.
@pytest.mark.parametrize("method", ["cutting-plane", "direct"])
@pytest.mark.parametrize(("least", "size_mw"), [(1, 30), (1.3, 30), (1.4, 10), (2.6, 10), (2.7, 0)])
def test_a_least_return_stops_where_the_price_would_fall(method, least, size_mw):
    found = planned(method, peak_case(), technology(20, 25), min_return=least, tolerance=1e-3)
    assert found.sites.power_mw.sum() == pytest.approx(size_mw, rel=5e-3)
    assert found.profit >= least * found.capital_cost * (1 - 1e-6)
    assert found.lower_bound <= WITHOUT - (10 * 200 + 20 * 40) + 1e-6
    assert ("min_return" in " ".join(found.notes)) == (size_mw < 30)


def test_shed_load_is_told(method):
    short = case_of([unit("base", 1, 100, 20)], {1: [50] * 23 + [110]})
    assert "10.0 MWh of load a day are shed" in " ".join(planned(method, short).notes)


def test_what_is_saved_by_burning_energy_is_told(method):
    paid_to_run = case_of([unit("hydro", 1, 100, -50)], {1: [50] * 24})
    lossy = technology(1, 1, charge_efficiency=0.5, min_power_ratio=10)
    found = planned(method, paid_to_run, lossy, max_site_mw=3)
    # Each hour it takes 2 MW and gives back 1, but for what it keeps at the end.
    assert found.sites.two_way_mwh.sum() == pytest.approx(24, abs=0.5)
    (note,) = (own for own in found.notes if "within the same period" in own)
    assert f"in place of {found.saving:,.0f}" in note
    # One way at a time, twelve cycles of its 0.3 MWh lose as much each, and the last is kept.
    assert 0 < float(re.search(r"about (\d+) a day", note)[1]) <= 50 * 13 * 0.3


def test_a_profit_that_rests_on_a_step_is_the_markets_and_is_told(method):
    kind = technology(20, 25, charge_efficiency=0.8, stress=PowerLaw(1e-4, 1))
    found = planned(method, peak_case(), kind)
    # Just short of 30 MW the evening's price is 60, and beyond it is the night's.
    assert found.profit == near(120 * (60 - 20 / 0.8))
    cleared = clear_day_ahead(peak_case(), fleet=found.fleet)
    assert cleared.lmp[1] @ cleared.dispatch["storage_1"] == near(found.profit)
    assert found.notes == (
        "The profit rests on a step in prices: a fleet 1% larger would earn 0% of it.",
    )


def test_a_cases_own_commitment_is_said_to_be_left_out():
    found = plan(study_of(peak_case(rules={"commitment": "deterministic"})))
    assert "commitment (deterministic) is left out" in found.notes[-1]


@pytest.mark.parametrize(
    ("method", "commitment", "told"),
    [("direct", "none", "without commitment"), ("milp", "deterministic", "the forecast alone")],
)
def test_the_method_decides_on_a_case_that_allows_for_errors(method, commitment, told):
    found = plan(study_of(peak_case(rules={"commitment": "co-optimized"}), method=method))
    assert found.fleet.planned.rules["commitment"] == commitment
    assert found.saving == near(plan(study_of(peak_case(), method=method)).saving)
    assert "commitment (co-optimized) is left out" in found.notes[-1]
    assert told in found.notes[-1]


def test_a_battery_is_not_named_as_a_generator_is():
    units = [unit("storage_1", 1, 100, 20), unit("peak", 1, 50, 100)]
    found = plan(study_of(case_of(units, {1: [50] * 20 + [110] * 4})))
    assert found.fleet.names == ("storage_1_new",)

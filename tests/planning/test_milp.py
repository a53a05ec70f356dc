"""Siting with commitment, against enumeration and arithmetic."""

from dataclasses import replace

import numpy as np
import pytest

from esmarket.core.errors import SettingError
from esmarket.markets import clear_day_ahead
from esmarket.planning import plan
from tests.network_references import case_of, line, unit
from tests.planning.references import (
    assert_equals_enumeration,
    chain,
    chain_study,
    generated,
    peak_case,
    study_of,
    technology,
)

CONVEX = {"commitment": "none"}


@pytest.mark.parametrize(("seed", "least_hours", "sites"), [(0, 14, 1), (1, 24, 2)])
def test_it_equals_enumeration(seed, least_hours, sites):
    assert_equals_enumeration(seed, [1.0], least_hours, sites)


def test_the_market_commits_the_fleet_at_the_planned_cost():
    study = chain_study(chain(2, 2, 3)[0], weights=[0.7, 0.3], rules={"gap": 0.0})
    found, rules = plan(study), study.rules | {"commitment": "deterministic"}
    costs = [
        clear_day_ahead(study.case, day, fleet=found.fleet, **rules).cost for day in study.days
    ]
    assert found.fleet
    assert found.days.operating_cost.tolist() == pytest.approx(costs, rel=1e-7)


def test_storage_that_only_saves_a_start_is_found():
    """At the prices of the first commitment it would earn nothing."""
    units = [unit("base", 1, 100, 20, must_run=True)]
    units.append(unit("peak", 1, 50, 20, min_mw=10, cost_at_min_per_hour=300, start_cost=900))
    case = case_of(units, {1: [50] * 12 + [105] + [50] * 11})
    found = plan(study_of(case, technology(10, 10), method="milp", rules={"gap": 0.0}))
    assert found.buses.first_return[1] == pytest.approx(0, abs=1e-9)
    # It is a hair larger than it need be, so that it is not paid the price of shed load.
    assert found.saving == pytest.approx(900 + 100 - (5 * 10 + 5 * 10) * (1 + 1e-5))
    assert found.profit == pytest.approx(0, abs=1e-6)


def two_towns():
    """Each day has its peak in another town. A MW for four hours saves 320 or 240."""
    units = [unit("base", 1, 500, 20), unit("east", 2, 50, 100), unit("west", 3, 50, 80)]
    peak, flat = [50] * 16 + [110] * 4 + [50] * 4, [50] * 24
    lines = [line(1, 2, 100), line(1, 3, 100), line(1, 4)]
    return case_of(units, {2: peak + flat, 3: flat + peak}, lines)


@pytest.mark.parametrize("jobs", [1, 2])
def test_screening_keeps_each_days_choice_and_bounds_by_their_mean(jobs):
    limits = {"max_sites": 1, "max_site_mw": 5, "weights": [1, 3], "rules": {"gap": 0.0}}
    study = study_of(two_towns(), technology(10, 10), method="milp", screen=True, **limits)
    found = plan(study, jobs=jobs)
    assert found.sites.bus.tolist() == [3]
    assert found.saving == pytest.approx(5 * (0.75 * 240 - 50))
    possible = 5 * (0.25 * 320 + 0.75 * 240 - 50)
    assert found.cost_without_storage - found.lower_bound <= possible + 1e-6
    assert found.lower_bound <= found.cost
    assert "among 4 sites, and all days together among the 2" in found.notes[0]


def test_screening_that_finds_no_site_builds_nothing():
    found = plan(
        study_of(two_towns(), technology(500, 10), method="milp", screen=True, rules=CONVEX)
    )
    assert (len(found.fleet), found.gap) == (0, 0)
    assert "too dear" in found.notes[0]


def test_a_weight_on_profit_trades_saving_for_it():
    # The MW from 10 to 30 save 160 and cost 200, but would earn 320 at the old prices.
    limits = {"max_site_mw": 25, "rules": CONVEX, "profit_weight": 0.2, "curve": [0.1, 1]}
    found = plan(
        study_of(peak_case(), technology(100, 25, min_power_ratio=0.25), method="milp", **limits)
    )
    curve, short = found.curve, 10 * (1 - 1e-5)  # of the step at 10 MW
    assert curve.index.tolist() == [0, 0.1, 0.2, 1]
    assert curve.power_mw.tolist() == pytest.approx([short, short, 25, 25])
    assert curve.saving.tolist() == pytest.approx([120 * short] * 2 + [1200 - 15 * 40] * 2)
    assert curve.profit_at_old_prices.tolist() == pytest.approx(
        320 * np.array([short, short, 25, 25])
    )
    assert (found.saving, found.profit) == (pytest.approx(600), pytest.approx(25 * 160))
    assert found.gap == pytest.approx(0.5)
    assert found.notes == (
        "The lower bound ignores profit_weight, so the gap includes what that costs.",
        "The fleet earns 80% of its capital cost at the prices that it causes, so it does not pay "
        "for itself.",
    )


def test_a_limit_too_large_to_count_sites_by_gives_no_wrong_plan():
    study = generated(1, days=1, method="milp", rules=CONVEX, max_sites=1, max_site_mwh=1e9)
    with pytest.raises(SettingError, match=r"cannot count the sites\. Lower max_site_mwh"):
        plan(study)


def test_prices_are_not_blamed_where_units_are_committed():
    found = plan(replace(chain_study(chain(0, 1, 6)[0]), technologies=[technology(1e4, 1e4)]))
    assert found.notes[0].startswith("Nothing is built, because no fleet was found that saves")


def test_another_solver_finds_the_same():
    study = chain_study(chain(0, 1, 6)[0])
    assert plan(replace(study, solver="appsi_highs")).cost == pytest.approx(plan(study).cost)

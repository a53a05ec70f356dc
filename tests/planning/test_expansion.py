"""Plans of several years against the reference, and the futures that they give."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from esmarket import markets
from esmarket.core.errors import DataError, SettingError
from esmarket.planning import plan
from tests.helpers import make, run
from tests.network_references import case_of, line, unit
from tests.planning.expansion_references import least_cost
from tests.planning.expansion_studies import (
    assert_adds_up,
    assert_survives_json,
    drawn,
    excess_over_the_optimum,
    lengthy,
    study_of,
)
from tests.planning.references import technology


@cache
def growing():
    """A plan with one of each kind, which comes in years 2, 2 and 1."""
    peak = {"min_mw": 5, "cost_at_min_per_hour": 600, "start_cost": 100}
    units = [unit("far", 1, 200, 20), unit("near", 2, 200, 90, **peak)]
    case = case_of(units, {2: [20] * 18 + [70] * 6}, [line(1, 2, 30)])
    case = replace(
        case,
        loads=[
            {"name": "town", "bus": 2, "mw": 1, "profile": "at 2"},
            {"name": "mill", "bus": 1, "mw": 7, "fixed": True},
        ],
        renewables=[
            {"name": "farm", "kind": "wind", "bus": 1, "mw": 10},
            {"name": "roofs", "kind": "solar", "bus": 1, "mw": 2},
        ],
    )
    ratios = {"min_power_ratio": 0.25, "max_power_ratio": 0.25}
    kind = technology(mwh=30, life_years=3, fade_per_year=0.1, wear_cost_per_mwh=2, **ratios)
    offers = {
        "lines": {"name": "1-2", "added_mw": 10},
        "generators": {"price": 40, "mw": 5, "buses": [2], "max_units": 2, "delay_years": 1},
    }
    scenarios = [
        {"name": "calm"},
        {"name": "boom", "weight": 3, "load_per_year": 0.1, "wind_per_year": 0.5},
    ]
    more = {"buses": [2], "max_site_mw": 5, "rules": {"gap": 0.0}, "tolerance": 0.01}
    return plan(study_of(case, kind, scenarios=scenarios, interest_rate=0.05, **offers | more))


@pytest.mark.parametrize(("seed", "commits"), [(7, False), lengthy(11, False), lengthy(51, True)])
def test_a_drawn_study_is_planned_as_the_reference_would(seed, commits):
    found = plan(drawn(seed, commits=commits))
    assert found.saving > 0
    excess_over_the_optimum(found)
    assert_adds_up(found)


def test_tables_add_up_and_survive_json():
    assert_adds_up(growing())
    again, first = assert_survives_json(growing()).future(), growing().future()
    assert again.case.generators.equals(first.case.generators)
    assert again.case.lines.equals(first.case.lines)
    assert [site.battery for site in again.fleet] == [site.battery for site in first.fleet]


@pytest.mark.parametrize(
    ("year", "scenario", "load", "wind"), [(1, "calm", 1, 1), (None, None, 1.2, 2)]
)
def test_a_future_has_what_is_in_service_and_clears_at_the_planned_cost(year, scenario, load, wind):
    found = growing()
    future = found.future(year, scenario)
    case, (site,), later = future.case, future.fleet, year is None
    assert (future.year, future.scenario) == (year or 3, scenario or "boom")
    line = case.lines.loc["1-2", ["limit_mw", "reactance"]].tolist()
    assert line == approx([40, 0.075] if later else [30, 0.1])
    assert case.generators.max_mw.tolist() == [200, 200] + [5, 5] * later
    assert case.loads.mw.tolist() == approx([load, 7])
    assert case.renewables.mw.tolist() == approx([10 * wind, 2])
    ratings = site.battery.power_mw, site.battery.energy_mwh
    assert ratings == approx((5, 20 * 0.9 ** (future.year - 1)), rel=0.01)
    rules = {"commitment": "deterministic", "wear_segments": 1}
    cleared = markets.clear_day_ahead(case, fleet=future.fleet, **rules)
    planned = found.scenarios.operating_cost[future.scenario, future.year]
    assert 365 * cleared.cost == approx(planned)


@pytest.mark.lengthy
def test_an_environment_runs_on_a_future():
    future = growing().future()
    env = make("day-ahead", case=future.case, fleet=future.fleet, episode_days=1)
    rewards = run(env, lambda _: np.full(env.action_space.shape, -0.1, np.float32), seed=0)[2]
    assert rewards.sum() == approx(env.unwrapped.ledger.profit.sum())
    assert rewards.sum() != 0


def test_a_future_that_was_not_planned_is_refused():
    found = growing()
    with pytest.raises(SettingError, match="year"):
        found.future(4)
    with pytest.raises(SettingError, match="bust"):
        found.future(1, "bust")
    case = replace(found.study.case, lines=found.study.case.lines.assign(limit_mw=31.0))
    with pytest.raises(DataError, match="changed since"):
        replace(found, study=replace(found.study, case=case)).future()


@pytest.mark.lengthy
def test_workers_do_not_change_the_plan():
    def told(found):
        return found.to_dict() | {"seconds": 0, "convergence": found.convergence.cost.tolist()}

    study = drawn(3, compare=True, screen_sites=1)
    alone = told(plan(study))
    with ThreadPoolExecutor(3) as threads:
        assert told(plan(study, executor=threads)) == alone
    assert told(plan(study, jobs=2)) == alone


@pytest.mark.lengthy
@pytest.mark.parametrize("seed", [11, 39])
def test_all_kinds_and_all_scenarios_together_cost_no_more_than_any_alone(seed):
    scenarios = [{"name": "calm", "weight": 2}, {"load_per_year": 0.4, "wind_per_year": 0.5}]
    study = drawn(seed, tolerance=1e-4, scenarios=scenarios)
    found, rows = plan(study), plan(replace(study, compare=True)).comparison
    missed = study.tolerance * abs(found.cost)
    for kind in study.kinds:
        alone = plan(replace(study, build=[kind]))
        assert set(alone.investments.index.get_level_values("kind")) <= {kind}
        assert found.lower_bound <= alone.cost
        assert found.cost <= alone.cost + missed
        least = least_cost(alone.study)
        assert rows.lower_bound[kind] <= least + 1e-7 * abs(least)
        assert [rows.cost[kind], alone.cost] == approx([least] * 2, rel=study.tolerance)
    for scenario in study.scenarios:
        certain = plan(replace(study, scenarios=[scenario]))
        assert found.cost <= least_cost(study, certain.investments) + missed

"""The cutting planes against the direct programme, on generated networks."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from esmarket import PowerLaw
from esmarket.core.executors import serial
from esmarket.markets import clear_day_ahead
from esmarket.planning import plan
from esmarket.planning.deadline import Deadline
from esmarket.planning.problem import Problem
from esmarket.planning.prospects import prospects
from esmarket.planning.work import Work
from tests.planning.references import assert_within_tolerance, generated, technology


def directly(study):
    return plan(replace(study, method="direct"))


def earned_in_the_market(found):
    """On the plan's one day, by a fleet with no wear."""
    cleared = clear_day_ahead(found.study.case, fleet=found.fleet, **found.study.rules)
    sold = [(cleared.dispatch, cleared.lmp)]
    sold += [(mw, cleared.product_prices(name)) for name, mw in cleared.reserves.items()]
    return sum(mw[site.name] @ prices[site.bus] for site in found.fleet for mw, prices in sold)


@pytest.mark.parametrize("seed", range(6))
def test_the_saving_is_within_the_tolerance_and_the_bound_holds(seed):
    study = generated(seed, days=2, tolerance=0.05 if seed % 2 else 0.002)
    exact = directly(study)
    assert exact.saving > 0
    assert_within_tolerance(plan(study), exact)


@pytest.mark.parametrize(
    "limit", [{"budget_per_day": 400}, {"max_site_mwh": 10}, {"buses": [4, 5]}]
)
def test_so_it_is_within_limits_and_with_two_technologies(limit):
    kinds = [
        technology(60, 3, name="slow", min_power_ratio=0.05, max_power_ratio=0.25),
        technology(10, 25, name="fast", min_power_ratio=0.5, max_power_ratio=4),
    ]
    study = replace(generated(1, days=2), technologies=kinds, **limit)
    found = plan(study)
    assert_within_tolerance(found, directly(study))
    assert 0 < found.capital_cost <= limit.get("budget_per_day", np.inf) * (1 + 1e-9)
    assert found.sites.energy_mwh.max() <= limit.get("max_site_mwh", np.inf)
    assert set(found.sites.bus) <= set(limit.get("buses", range(7)))


@pytest.mark.parametrize("seed", [2, 3])
def test_no_plane_promises_less_than_storage_saves(seed):
    """The paper's split of a price-taker's profit would, at ratios below 1."""
    wide = technology(30, 10, min_power_ratio=0.05, max_power_ratio=0.9, charge_efficiency=0.85)
    problem = Problem(replace(generated(seed, days=2), technologies=[wide]))
    work, sites = Work(problem, serial(), Deadline(np.inf)), np.arange(6)
    base, draw = work.trial(np.zeros((2, 6))), np.random.default_rng(seed)
    planes = [prospects(work, base, np.full(6, 0.3), passes=n).slopes for n in (1, 8)]
    shares = []
    for site, ratio in zip(sites.repeat(2), draw.uniform(0.05, 0.9, 12), strict=True):
        ratings = np.outer([ratio, 1], sites == site) * 0.01
        saved = [
            old.cost - new.cost
            for old, new in zip(base.days, work.trial(ratings).days, strict=True)
        ]
        shares += [saved / (own * ratings).sum(axis=(1, 2)) for own in planes]
    assert 0.9 < np.max(shares) <= 1 + 1e-5


@pytest.mark.parametrize("seed", [1, 2, 4])
def test_the_market_clears_the_fleet_at_the_planned_cost(seed):
    study = generated(seed, days=2)
    flat = replace(study.technologies[0], stress=PowerLaw(1e-4, 1), regulation_wear_share=0)
    found = plan(replace(study, technologies=[flat]))
    assert found.fleet
    for day, row in found.days.iterrows():
        cleared = clear_day_ahead(study.case, day, fleet=found.fleet, **study.rules)
        assert cleared.cost == pytest.approx(row.operating_cost, rel=1e-7)
        without = clear_day_ahead(study.case, day, **study.rules)
        assert without.cost == pytest.approx(row.operating_cost_without_storage, rel=1e-9)


@pytest.mark.parametrize(
    ("method", "seed"),
    [
        pytest.param("cutting-plane", 1, marks=pytest.mark.lengthy),
        ("cutting-plane", 6),
        ("direct", 1),
    ],
)
def test_a_higher_return_never_spends_more_and_is_met(method, seed):
    study, returns = generated(seed, days=1, method=method), [1, 1.1, 1.3, 1.6, 2.5, 1000]
    study = replace(study, technologies=[replace(study.technologies[0], wear_cost_per_mwh=0)])
    plans = [plan(replace(study, min_return=least)) for least in returns]
    spent = np.array([own.capital_cost for own in plans])
    assert (np.diff(spent) <= 1e-6).all()
    assert len(set(spent.round())) > 3
    assert spent[-1] == 0
    for least, own in zip(returns, plans, strict=True):
        assert own.profit >= least * own.capital_cost * (1 - 1e-6)
        assert earned_in_the_market(own) == pytest.approx(own.profit, rel=1e-3)


def test_the_plan_is_the_same_in_any_number_of_processes():
    study = generated(5)
    alone, shared = plan(study), plan(study, jobs=2)
    for table in ("sites", "days", "buses"):
        pd.testing.assert_frame_equal(
            getattr(alone, table), getattr(shared, table), check_exact=True
        )
    assert alone.lower_bound == shared.lower_bound


def test_another_solver_finds_the_same():
    study = generated(3, days=1, buses=[2, 5])
    exact, other = directly(study), replace(study, solver="appsi_highs")
    assert directly(other).cost == pytest.approx(exact.cost, rel=1e-8)
    assert_within_tolerance(plan(other), exact)

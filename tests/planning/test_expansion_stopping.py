"""A time limit and Ctrl-C leave the best plan of several years so far, and claim no more."""

import itertools
import signal
from dataclasses import replace
from functools import cache

import pytest

from esmarket.planning import plan
from esmarket.planning.deadline import Deadline
from esmarket.planning.expansion import planner
from esmarket.planning.expansion.clearing import Clearing
from esmarket.planning.expansion.search import Search
from esmarket.planning.sharing import Sharing
from tests.network_references import case_of, line, unit
from tests.planning.expansion_references import least_cost
from tests.planning.expansion_studies import assert_adds_up, assert_survives_json, study_of
from tests.planning.references import technology

INTERRUPTED, TIMED_OUT = STATUSES = "interrupted", "time limit"


@cache
def study(min_mw=8):
    steam = {"min_mw": min_mw, "cost_at_min_per_hour": 60 * min_mw, "start_cost": 500}
    units = [unit("far", 1, 200, 20), unit("steam", 2, 60, 50, **steam), unit("peak", 2, 99, 90)]
    case = case_of(units, {2: [20] * 12 + [45] * 6 + [90] * 6}, [line(1, 2, 40)])
    upgrade = {"name": "1-2", "added_mw": 30, "cost": 1.5e8, "delay_years": 0}
    more = {"screen_sites": 1, "compare": True, "time_limit_seconds": 1e3, "rules": {"gap": 0.0}}
    return study_of(
        case,
        technology(mwh=25, min_power_ratio=0.2, max_power_ratio=0.2),
        years=1,
        lines=upgrade,
        tolerance=0.05,
        **more,
    )


@cache
def least():
    return least_cost(study())


def stopped(monkeypatch, status, owner, name, count, changed=None):
    """The plan if the end comes just before a function's call of that number."""
    calls, function = itertools.count(), getattr(owner, name)

    def counted(*arguments, **keywords):
        if next(calls) == count:
            if status == INTERRUPTED:
                signal.raise_signal(signal.SIGINT)
            patch.setattr(Deadline, "has_passed", True)
        return function(*arguments, **keywords)

    with monkeypatch.context() as patch:
        patch.setattr(owner, name, counted)
        return plan(changed or study())


def assert_honest(found):
    assert found.lower_bound <= least() * (1 + 1e-9)
    assert found.cost <= found.cost_without
    rounded = "rounded up" in found.notes[0]
    for name, built in {"plan": found.investments, **found.alternatives}.items():
        priced, told = least_cost(study(), built), found.comparison.cost[name]
        assert told >= priced * (1 - 1e-7) if rounded else told == pytest.approx(priced)
    assert not (rounded and found.alternatives)
    assert_adds_up(found)


def test_no_time_at_all_gives_an_empty_plan_that_claims_nothing():
    found = plan(replace(study(), time_limit_seconds=1e-3))
    assert (found.status, len(found.investments)) == (TIMED_OUT, 0)
    assert (found.gap, found.cost_gap) == (1, 1)
    assert "does not show that nothing pays. Commitments were rounded up" in found.notes[0]
    assert_survives_json(found)


def test_ctrl_c_in_the_search_keeps_what_was_found(monkeypatch):
    convex = replace(study(), rules={"commitment": "none"}, screen_sites=None)
    found = stopped(monkeypatch, INTERRUPTED, Search, "_retime", 0, convex)
    assert found.status == INTERRUPTED
    assert found.saving > 0
    assert "This is the best plan so far." in found.notes[0]
    assert found.cost == pytest.approx(least_cost(convex, found.investments))


@pytest.mark.lengthy
def test_a_comparison_that_was_cleared_in_a_hurry_is_left_out(monkeypatch):
    found = stopped(monkeypatch, TIMED_OUT, Clearing, "of", 2)
    assert (found.status, found.alternatives) == (TIMED_OUT, {})
    assert "after the plan was made" in found.notes[0]


@pytest.mark.lengthy
def test_ctrl_c_while_the_tables_are_made_loses_nothing(monkeypatch):
    alone = replace(study(), compare=False)
    assert stopped(monkeypatch, INTERRUPTED, planner, "plan_of", 0, alone).cost == plan(alone).cost


@pytest.mark.lengthy
@pytest.mark.parametrize("status", STATUSES)
def test_a_plan_may_be_stopped_before_any_batch_of_days(monkeypatch, status):
    """The two ways take turns."""
    told = set()
    for count in itertools.count(STATUSES.index(status), 2):
        found = stopped(monkeypatch, status, Sharing, "each", count)
        assert_honest(found)
        if found.status != status:
            break
        told.add(found.notes[0])
    assert set(found.alternatives) == {"storage", "lines"}
    for words in ("before anything was found", "best plan so far", "after the plan was made"):
        assert any(words in note for note in told)


@pytest.mark.lengthy
def test_storage_that_burns_energy_is_told_of_even_without_time_to_price_it(monkeypatch):
    case = case_of([unit("paid", 1, 50, -100)], {1: [10] * 24})
    kind = technology(mw=10, mwh=1000, charge_efficiency=0.5)
    burning = study_of(case, kind, years=1, time_limit_seconds=1e3)
    assert any("leaves a saving of about" in note for note in plan(burning).notes)
    found = stopped(monkeypatch, TIMED_OUT, Clearing, "cost_of_one_way", 0, burning)
    assert any("no time to find how much" in note for note in found.notes)


@pytest.mark.lengthy
def test_a_lead_within_the_gap_of_the_commitments_is_not_claimed(monkeypatch):
    monkeypatch.setattr("esmarket.planning.expansion.undivided._MOST_COMMITMENTS", 0)  # as if large
    rough = plan(replace(study(30), rules={"gap": 0.9}, screen_sites=None))
    overstated = [
        name
        for name, built in rough.alternatives.items()
        if least_cost(study(30), built) < rough.cost < rough.comparison.cost[name]
    ]
    assert overstated
    (note,) = (own for own in rough.notes if "is not proven" in own)
    assert all(repr(name) in note for name in overstated)

"""A time limit and Ctrl-C leave the best plan so far, and a gap that is true."""

import itertools
import signal
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from esmarket.planning import plan
from esmarket.planning.deadline import Deadline
from esmarket.planning.work import Work
from esmarket.solver import Programme, highs
from esmarket.solver.interrupts import Interrupted
from esmarket.solver.linear import Linear
from tests.planning.references import chain, chain_study, generated

STUDY = generated(1, days=2, tolerance=1e-4)


@cache
def least_cost():
    return plan(replace(STUDY, method="direct")).cost


def after_trials(monkeypatch, count, act):
    calls, trial = itertools.count(), Work.trial

    def counted(*arguments, **keywords):
        if next(calls) == count:
            act()
        return trial(*arguments, **keywords)

    monkeypatch.setattr(Work, "trial", counted)


def press():
    signal.raise_signal(signal.SIGINT)


@pytest.fixture
def press_in_search(monkeypatch):
    """Ctrl-C comes while HiGHS is in its long run of that number."""

    def arrange(number):
        calls, run = itertools.count(1), highs.run_until_interrupted

        def pressed(solver):
            if next(calls) == number:
                for callback in (solver.cbMipInterrupt, solver.cbIpmInterrupt):
                    callback.subscribe(lambda event: press())
            return run(solver)

        monkeypatch.setattr(highs, "run_until_interrupted", pressed)

    return arrange


@pytest.mark.parametrize("status", ["interrupted", "time limit"])
def test_cutting_planes_stop_with_a_fleet_and_a_true_gap(monkeypatch, status):
    def run_out():
        monkeypatch.setattr(Deadline, "elapsed", 1e4)

    least = least_cost()
    after_trials(monkeypatch, 7, press if status == "interrupted" else run_out)
    found = plan(replace(STUDY, time_limit_seconds=1e3))
    assert found.status == status
    assert found.lower_bound <= least < found.cost < found.cost_without_storage
    assert 1 - found.saving / (found.cost_without_storage - least) <= found.gap < 1
    assert found.notes[0].endswith("This is the best plan so far.")


def test_a_stopped_plan_still_earns_its_return(monkeypatch):
    after_trials(monkeypatch, 12, press)
    found = plan(replace(STUDY, min_return=1.3))
    assert found.status == "interrupted"
    assert found.profit >= 1.3 * found.capital_cost


@pytest.mark.parametrize("method", ["cutting-plane", "direct", "milp"])
def test_no_time_at_all_gives_an_empty_plan_that_claims_nothing(method):
    found = plan(replace(STUDY, method=method, time_limit_seconds=1e-3))
    assert (found.status, len(found.fleet), found.gap) == ("time limit", 0, 1)
    assert "does not show that none pays" in found.notes[0]


def test_ctrl_c_ends_the_direct_programme(press_in_search):
    least = least_cost()
    press_in_search(1)
    found = plan(replace(STUDY, method="direct"))
    assert (found.status, len(found.fleet)) == ("interrupted", 0)
    assert -np.inf < found.lower_bound <= least
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_ctrl_c_in_a_milp_keeps_the_fleet_of_the_first_commitments(press_in_search):
    study = chain_study(chain(0, 1, 3)[0])
    least = plan(study).cost
    press_in_search(3)  # after the day without storage, and the sites for its commitment
    found = plan(study)
    assert found.status == "interrupted"
    assert found.lower_bound <= least <= found.cost + 1e-6 < found.cost_without_storage


def test_a_weight_on_profit_that_is_cut_short_leaves_the_plan_of_least_cost(press_in_search):
    study = replace(STUDY, method="milp", rules={"commitment": "none"}, max_site_mwh=40)
    least = plan(study).cost
    press_in_search(2)
    found = plan(replace(study, profit_weight=1, curve=[0.5]))
    assert (found.cost, found.curve.index.tolist()) == (pytest.approx(least), [0])
    assert "This plan ignores it" in found.notes[0]


def test_ctrl_c_before_there_is_any_plan_is_passed_on(monkeypatch):
    after_trials(monkeypatch, 0, press)
    with pytest.raises(KeyboardInterrupt):
        plan(STUDY)


def test_an_interrupted_search_hands_over_what_it_has(press_in_search):
    programme, draw = Programme(), np.random.default_rng(0)
    taken = programme.variables(40, upper=1, cost=-draw.uniform(1, 2, 40))
    programme.hold(Linear.of(taken) @ draw.uniform(1, 2, (40, 10)), upper=25)
    press_in_search(1)
    with pytest.raises(Interrupted) as caught:
        programme.search(taken, 0, np.inf, 0, start=1.0 * (taken < 3))
    assert programme.costs @ caught.value.found.values <= programme.costs[:3].sum() + 1e-9

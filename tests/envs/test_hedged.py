"""The environments on a case whose commitment allows for errors of the wind's forecast."""

import copy
import pickle
from dataclasses import replace
from functools import cache

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from esmarket import Battery, Fleet, MarketClock, Site, envs, evaluate
from esmarket.core.errors import DataError, SettingError
from esmarket.evaluation import replay
from esmarket.markets.network.hedging.search import Search
from esmarket.training.split import split_days
from tests import helpers
from tests.helpers import run
from tests.network_references import case_of, unit
from tests.references import aging_cost

KINDS = ["stochastic", "interval", "robust", "co-optimized"]
# Seven whole days of errors must be over when the eve begins: June 1 to 7, so the eve is the 8th.
FIRST, SECOND, THIRD = "2021-06-09", "2021-06-10", "2021-06-11"
BATTERY = Battery(10, 20, min_soc=0.1, max_soc=0.9, replacement_cost_per_mwh=20_000)
every_kind = pytest.mark.parametrize("kind", KINDS)


@cache
def windy(days=11):
    """One bus in hours, whose wind misses its forecast by up to 40 MW. The peaker is slow."""
    draw, hours = np.random.default_rng(0), np.arange(24 * days)
    units = [
        unit("base", 1, 100, 10, must_run=True),
        unit("middle", 1, 30, 30, must_run=True),
        unit("peaker", 1, 70, 50, min_mw=20, cost_at_min_per_hour=1200, start_cost=100),
    ]
    case = case_of(units, {1: 130 + 35 * np.sin(2 * np.pi * hours / 24)})
    return replace(
        case,
        renewables=[{"name": "wind", "bus": 1, "mw": 100, "profile": "wind"}],
        forecast=case.forecast.assign(wind=0.5),
        actual=pd.DataFrame({"wind": draw.uniform(0.1, 0.9, len(hours))}, case.forecast.index),
    )


def settings_for(kind, **settings):
    one = {} if "fleet" in settings else {"battery": BATTERY}
    return {"case": windy(), "commitment": kind, "scenarios": 2} | one | settings


def make(market, kind, **settings):
    return helpers.make(market, **settings_for(kind, **settings))


def at_random(env, seed=0):
    generator = np.random.default_rng(seed)
    return lambda _: generator.uniform(-1, 1, env.action_space.shape).astype(np.float32)


def calm_from(time):
    actual = windy().actual.copy()
    actual.loc[time:, "wind"] = 0.0
    return replace(windy(), actual=actual)


def forbid_searching(monkeypatch):
    monkeypatch.setattr(Search, "run", lambda *_, **__: pytest.fail("searched"))


@pytest.mark.parametrize("market", ["day-ahead", "real-time"])
def test_episodes_and_their_history_start_only_on_days_with_enough_errors(market):
    env = make(market, "robust", case=windy(10), episode_days=1, history_days=3)
    starts = {env.reset(seed=seed)[1]["start"][:10] for seed in range(4)}
    assert starts == {FIRST, SECOND}
    env.reset(options={"start": SECOND})
    assert str(env.unwrapped.view().prices("day_ahead").dropna().index[0].date()) == FIRST
    with pytest.raises(DataError, match=f"too early. Nothing can be run before {FIRST}, as the"):
        env.reset(options={"start": "2021-06-08"})


def test_owners_batches_and_training_keep_to_those_days():
    settings = settings_for("robust", fleet=Fleet([Site(1, BATTERY, owner="me")]), end="truncate")
    owners = envs.parallel_env("day-ahead", **settings)
    assert owners.reset(seed=0)[1]["me"]["start"].startswith(FIRST)
    batch = gym.make_vec("esmarket/DayAhead-v0", 2, **settings | {"case": windy(9)})
    batch.reset(seed=0)
    assert batch.step(at_random(batch)(None))[3].all()  # its one day is over
    days = split_days(owners.market, None, None, None)
    firsts = [str(own[0]) for own in (days.train, days.validation, days.test)]
    assert firsts == [FIRST, SECOND, THIRD]
    with pytest.raises(DataError, match=r"train: start \(2021-06-01\) is too early"):
        split_days(owners.market, f"2021-06-01..{FIRST}", SECOND, THIRD)


def test_an_evaluation_tells_of_the_days_it_leaves_out_and_refuses_to_be_asked_for_them():
    env = make("day-ahead", "interval", case=windy(10))
    whole, later = (evaluate(env, ["idle"], start=start) for start in (None, SECOND))
    told = f"The days before {FIRST} are left out, as the first 8 days of"
    assert (whole.hours, whole.skipped_hours) == (2 * 24, 0)
    assert [any(told in note for note in own.notes) for own in (whole, later)] == [True, False]
    assert not any("spread" in note for note in whole.notes)
    for name in ("start", "end"):
        with pytest.raises(DataError, match=rf"{name} \(2021-06-08\) is too early"):
            evaluate(env, ["idle"], **{name: "2021-06-08"})


@pytest.mark.parametrize(
    ("settings", "error", "message"),
    [
        ({"case": windy(8)}, DataError, r"its last day has 6 past days.* Use a longer case\.$"),
        ({"case": replace(windy(), actual=None)}, DataError, r"no actual values.* its actual\.$"),
        ({"case": "pjm-5"}, DataError, "has no renewables"),
        ({"uncertain": "solar"}, SettingError, r"any of: wind\.$"),
        ({"wind_history_days": 6}, SettingError, "7 days are needed"),
        ({"episode_days": 4}, DataError, f"shorter than an episode.* before {FIRST}"),
        ({"clock": MarketClock(real_time_delay_minutes=661)}, SettingError, "Lower it to 660,"),
        ({"reserve": True}, SettingError, "No spinning reserve is bought"),
    ],
)
def test_what_cannot_work_is_refused_when_the_environment_is_made(settings, error, message):
    with pytest.raises(error, match=message):
        make("real-time", "co-optimized", **settings)


def test_co_optimisation_leaves_the_cases_own_spinning_reserve_for_sale():
    case = windy().with_reserves(spinning_share=0.03)
    env = make("real-time", "co-optimized", case=case, reserve=True)
    assert env.unwrapped.description.trading.reserve
    with pytest.raises(SettingError, match="No spinning reserve is bought"):
        make("real-time", "co-optimized", case=case, reserve=True, buy_reserves=False)


@every_kind
def test_the_books_balance_and_copies_and_remembered_commitments_repeat_them(kind, monkeypatch):
    env = make("two-settlement", kind, case=windy(10), episode_days=2, end="truncate")
    # At noon the bids are in, and tomorrow has not cleared.
    _, morning, earned = run(env, at_random(env), 12, seed=0)
    pickled, copied = pickle.loads(pickle.dumps(env)), copy.deepcopy(env)

    def rest_of(each):
        act = at_random(each, seed=1)
        return np.array([np.append(*each.step(act(None))[:2]) for _ in range(36)])

    rest, ledger = rest_of(env), env.unwrapped.ledger
    assert earned.sum() + rest[:, -1].sum() == pytest.approx(ledger.profit.sum())
    assert ledger.aging_cost.sum() == pytest.approx(aging_cost(env.unwrapped.soc_path, BATTERY))
    assert ledger.position_mw.any()
    assert np.array_equal(rest_of(pickled), rest)  # it remembers nothing, so it searches anew
    forbid_searching(monkeypatch)
    assert np.array_equal(rest_of(copied), rest)
    actions = iter(morning)
    run(env, lambda _: next(actions), 12, seed=0)
    assert np.array_equal(rest_of(env), rest)


@every_kind
def test_wind_that_is_unpublished_at_gate_closure_moves_no_day_ahead_price(kind):
    clock = MarketClock(gate_closure="02:00", real_time_delay_minutes=120)

    def first_day(case):
        env = make("day-ahead", kind, case=case, clock=clock, episode_days=1, end="truncate")
        observations = run(env, at_random(env), options={"start": FIRST})[0]
        return np.append(observations, env.unwrapped.ledger[["price", "system_cost"]])

    usual = first_day(windy())
    assert np.array_equal(first_day(calm_from("2021-06-08")), usual)
    assert not np.array_equal(first_day(calm_from("2021-06-04")), usual)


@pytest.mark.parametrize(
    ("market", "kind"),
    [("day-ahead", "co-optimized"), ("real-time", "stochastic"), ("two-settlement", "robust")],
)
def test_the_operator_runs_and_its_run_replays_without_a_search(
    market, kind, tmp_path, monkeypatch
):
    case = windy(10 if market == "two-settlement" else 9)
    result = evaluate(make(market, kind, case=case, end="truncate"), ["operator"], out=tmp_path)
    assert result.summary.discharge_mwh.item() > 0
    assert any("spread" in note for note in result.notes) == (market == "two-settlement")
    forbid_searching(monkeypatch)
    again = replay(tmp_path)
    assert again.confirmed
    assert again.result.notes == result.notes


def test_a_what_if_under_other_rules_finds_its_own_commitments(tmp_path):
    def cost(out=None, **rules):
        env = make("day-ahead", "robust", case=windy(9), **rules)
        return evaluate(env, ["idle"], out=out).summary.system_cost.item()

    changes = {"uncertainty_budget": 0}
    recorded, fresh = cost(tmp_path), cost(**changes)
    assert fresh < recorded
    assert replay(tmp_path, changes).result.summary.system_cost.item() == fresh


@pytest.mark.parametrize("market", ["day-ahead", "real-time"])
def test_the_digest_follows_the_past_errors_that_commitments_draw_on(market):
    def digest(kind, case):
        env = make(market, kind, case=case).unwrapped
        return env.digest(env.spans.span(FIRST, FIRST).stretches[0])

    for part in ("actual", "forecast"):
        profiles = getattr(windy(), part).copy()
        profiles.loc["2021-06-03", "wind"] = 0.0
        other = replace(windy(), **{part: profiles})
        assert digest("robust", other) != digest("robust", windy())
        assert digest("deterministic", other) == digest("deterministic", windy())
    assert digest("robust", calm_from(SECOND)) == digest("robust", windy())

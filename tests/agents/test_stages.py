"""One settlement for a learner, and the other for a baseline."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import check_env

from esmarket import agents, data, evaluate
from esmarket.agents import OneStage
from esmarket.core.errors import ActionError, EpisodeError, SettingError
from esmarket.markets import EnergyBid
from tests.helpers import ideal_battery, make, price_frame, run

STAGES = ("real-time", "day-ahead")


def market(**settings):
    prices = data.synthetic_prices(4, seed=2).resample("h").mean()
    return make("two-settlement", **{"prices": prices} | settings)


@pytest.mark.parametrize("stage", STAGES)
@pytest.mark.parametrize("settings", [{}, {"action": "bids", "products": ["reserve"]}])
def test_a_learner_that_copies_the_baseline_gets_the_baselines_books(stage, settings):
    whole = market(**settings)
    observations, actions, _ = run(
        whole, agents.attach(agents.make("piecewise-aging", whole), whole)
    )
    described = whole.unwrapped.description
    if stage == "day-ahead":
        gates = observations[:-1, described.observation_names.index("gate_open")] == 1
        own = iter(actions[gates][:, described.day_ahead_slots])
    else:
        own = iter(actions[:, described.real_time_slots])
    env = OneStage(market(**settings), stage)
    rewards = run(env, lambda _: next(own))[2]
    assert len(rewards) == (4 if stage == "day-ahead" else 96)
    assert whole.unwrapped.ledger.position_mw.any()
    pd.testing.assert_frame_equal(env.unwrapped.ledger, whole.unwrapped.ledger)
    assert rewards.sum() == pytest.approx(whole.unwrapped.ledger.profit.sum())


def test_a_day_ahead_step_runs_from_gate_to_gate():
    prices = price_frame(day_ahead=[50] * 72, real_time=[20] * 72)
    inner = make("two-settlement", prices=prices, battery=ideal_battery(), virtual=True)
    env = OneStage(inner, "day-ahead", "idle")
    assert env.action_space.shape == (25,)
    rewards = run(env, lambda _: env.action_for([1] * 24))[2]
    assert rewards == pytest.approx([30 * 11, 30 * 24, 30 * 13])


def test_the_real_time_stage_takes_curves_and_offers():
    env = OneStage(market(action="bids", products=["reserve"]), "real-time")
    env.reset()
    env.step(env.action_for(EnergyBid(discharge_mw=5, discharge_price=-99), reserve_mw=3))
    assert env.action_space.shape == (22,)
    assert env.unwrapped.ledger[["power_mw", "reserve_mw"]].iloc[0].tolist() == pytest.approx(
        [5, 3]
    )


@pytest.mark.parametrize("stage", STAGES)
def test_it_passes_the_checker_is_evaluated_and_is_copied(stage):
    env = OneStage(market(), stage)
    with pytest.warns(UserWarning, match="different from the unwrapped"):
        check_env(env)

    def act(_):
        return np.full(env.action_space.shape, 0.2, np.float32)

    result = evaluate(env, {"mine": act, "oracle": "oracle"})
    assert result.summary.profit["mine"] == pytest.approx(run(env, act)[2].sum())
    run(env, act, 2)
    twins = copy.deepcopy(env), pickle.loads(pickle.dumps(env)), env
    assert len({tuple(twin.step(act(None))[1] for _ in range(2)) for twin in twins}) == 1


def test_an_episode_that_ends_before_gate_closure_takes_one_step():
    env = OneStage(market(episode_days=0.25), "day-ahead", "random")
    rewards = run(env, lambda _: np.zeros(25), options={"start": "2021-06-02"})[2]
    assert rewards.tolist() == pytest.approx([env.unwrapped.ledger.profit.sum()])
    with pytest.raises(EpisodeError, match="has ended"):
        env.step(np.zeros(25))


def test_results_tell_of_the_partner_and_of_its_foresight():
    inner = market()
    later = data.synthetic_prices(5, start="2022-01-01")
    env = OneStage(inner, "day-ahead", agents.make("stochastic-dp", inner, history=later))
    named = {"mine": lambda observation, view: view.action_for(), "idle": "idle"}
    result = evaluate(gym.wrappers.RecordEpisodeStatistics(env), named)
    assert result.summary.foresight.tolist() == [True, False]
    assert "'mine' acts in the day-ahead stage" in " ".join(result.notes)


def test_bad_input():
    for arguments, message in [
        ((make("real-time"), "real-time"), "two-settlement market"),
        ((market(), "dayahead"), "Did you mean 'day-ahead'"),
        ((market(), "real-time", "oracle"), "cannot have foresight"),
        ((gym.wrappers.FrameStackObservation(market(), 2), "real-time"), "inside any wrapper"),
    ]:
        with pytest.raises(SettingError, match=message):
            OneStage(*arguments)
    env = OneStage(market(), "day-ahead")
    env.reset()
    with pytest.raises(ActionError, match=r"takes \(25,\)"):
        env.step(np.zeros(24))
    with pytest.raises(SettingError, match="reserve_mw"):
        env.action_for([0] * 24, reserve_mw=1)

import json

import gymnasium as gym
import numpy as np
import pytest

from esmarket import EsmarketError, data, evaluate
from esmarket.agents import attach
from esmarket.agents import make as make_agent
from tests.helpers import make, playing, price_frame, round_battery, signal_series
from tests.references import aging_cost


@pytest.fixture
def env():
    return make("real-time", prices=data.synthetic_prices(3))


def test_the_summary_by_arithmetic():
    prices = price_frame(real_time=[20, 100] + [20] * 22)
    env = make("real-time", prices=prices, battery=round_battery(initial_soc=0))
    given = {
        "half": playing(env, [-5, 10] + [0] * 22),
        "loser": playing(env, [0, -5, 10] + [0] * 21),
        "oracle": "oracle",
    }
    summary = evaluate(env, given).summary
    best, half = 400 - 200 - 1000 * 0.08**2, 200 - 100 - 1000 * 0.04**2
    loser = 40 - 500 - 1000 * 0.04**2
    assert summary.profit.tolist() == pytest.approx([half, loser, best])
    assert summary.oracle_share.tolist() == pytest.approx([half / best, np.nan, 1], nan_ok=True)
    assert summary.regret.tolist() == pytest.approx([best - half, best - loser, 0])
    assert summary.cycles.tolist() == pytest.approx([0.04, 0.04, 0.08])
    assert summary.expected_life_years["oracle"] == pytest.approx(1 / (0.1 + 365e-4 * 0.08**2))
    assert summary.foresight.tolist() == [False, False, True]


def test_charge_and_wear_carry_across_midnight(env):
    result = evaluate(env, ["random"])
    (path,) = result.soc_paths["random"]
    assert len(path) == 3 * 288 + 1
    assert result.summary.aging_cost.item() == pytest.approx(
        aging_cost(path, env.unwrapped.battery)
    )


def test_start_and_end_are_both_included_and_earlier_days_stay_as_history(env):
    known = []

    def agent(observation, view):
        known.append(len(view.prices("real_time")))
        return 0.0

    result = evaluate(env, {"it": agent}, start="2021-06-02", end="2021-06-02")
    assert (result.hours, result.skipped_hours) == (24, 0)
    assert known == list(range(288, 576))
    assert evaluate(env, ["idle"], start="2021-05-31").skipped_hours == 24


def test_a_training_start_does_not_leak_into_an_evaluation():
    env = make("real-time", prices=data.synthetic_prices(2), initial_state="lived-in")
    assert evaluate(env, ["idle"]).soc_paths["idle"][0][0] == 0.5


def test_an_agent_with_predict_gets_batches_and_its_state_back(env):
    calls = []

    class Recurrent:
        def predict(self, observation, state=None, episode_start=None, deterministic=False):
            calls.append((observation.ndim, state, episode_start.tolist(), deterministic))
            return np.zeros((1, 1), np.float32), len(calls)

    evaluate(env, {"it": Recurrent()}, end="2021-06-01")
    assert calls[:2] == [(2, None, [True], True), (2, 1, [False], True)]


def test_wrappers_reach_the_users_agent_but_not_the_baselines(env):
    wrapped = gym.wrappers.TransformAction(env, lambda action: -action, env.action_space)
    given = {"mine": lambda observation: np.array([0.01]), "base": "piecewise-aging"}
    result, plain = evaluate(wrapped, given), evaluate(env, given)
    assert result.ledger.loc["mine"].requested_mw.to_numpy() == pytest.approx(-0.25)
    assert result.summary.profit["base"] == plain.summary.profit["base"]


def test_a_time_limit_is_refused(env):
    with pytest.raises(EsmarketError, match="without time limits"):
        evaluate(gym.wrappers.TimeLimit(env, 10), {"it": lambda observation: 0.0})


def test_json_has_no_nan_and_no_share_without_an_oracle(env):
    row = json.loads(json.dumps(evaluate(env, ["idle"]).to_dict(), allow_nan=False))["summary"]
    assert (row["idle"]["profit"], row["idle"]["oracle_share"]) == (0, None)


def test_an_unproven_oracle_says_so():
    prices = price_frame("5min", real_time=np.random.default_rng(0).normal(-30, 1, 288))
    result = evaluate(make("real-time", prices=prices, battery="xu-arbitrage"), ["oracle"])
    assert "not a proven optimum" in " ".join(result.notes)


@pytest.mark.parametrize(
    ("agents", "options", "message"),
    [
        ({"it": lambda observation: np.nan}, {}, "'it' failed at 2021-06-01 00:00.*NaN"),
        ({"it": lambda observation: 1 / 0}, {}, r"ZeroDivisionError.*test_evaluate\.py, line"),
        ({"it": 3}, {}, "is not an agent"),
        ({"it": dict}, {}, "Pass an instance"),
        ([lambda observation: 0], {}, "must map names to agents"),
        (["idle"], {"start": "2022-01-01"}, "runs from 2021-06-01 to 2021-06-03"),
        (["idle"], {"start": "06/02/2021"}, "start must be a day"),
        (["idle"], {"start": "2021-06-02 12:00"}, "start must be a day"),
        (["idle"], {"start": "2021-06-02", "end": "2021-06-01"}, "before start"),
    ],
)
def test_bad_input(env, agents, options, message):
    with pytest.raises(EsmarketError, match=message):
        evaluate(env, agents, **options)


def test_what_a_wrapper_learns_from_one_agent_does_not_reach_the_next(env):
    def agent(observation):
        return np.tanh(observation[env.unwrapped.observation_names.index("last_price")])

    profit = evaluate(
        gym.wrappers.NormalizeObservation(env), {"a": agent, "b": agent}
    ).summary.profit
    assert profit["a"] == profit["b"] != 0


def test_a_baseline_cannot_be_attached_to_rescaled_actions(env):
    rescaled = gym.wrappers.RescaleAction(env, np.float32(0), np.float32(1))
    with pytest.raises(EsmarketError, match=r"env\.unwrapped"):
        attach(make_agent("idle", env), rescaled)


def test_the_seed_and_the_view_go_only_to_arguments_that_ask_for_them(env):
    got = []

    class Keywords:
        def reset(self, *, seed=None):
            got.append(seed)

        def __call__(self, observation, *, view):
            return 0 * view.soc

    class Unrelated:
        def reset(self, hard=False):
            got.append(hard)

        def predict(self, features):
            raise AssertionError

        def __call__(self, observation, scale=0.0):
            return scale

    evaluate(env, {"a": Keywords(), "b": Unrelated()}, seed=7, end="2021-06-01")
    assert got == [7, False]


def test_beating_the_oracle_is_pointed_out():
    signal, prices = signal_series([0.1, 0.1], "h"), price_frame(real_time=[900, 20])
    env = make("regulation", signal=signal, prices=prices, battery=round_battery(), end="truncate")
    notes = evaluate(env, {"trader": playing(env, [10, 0]), "oracle": "oracle"}).notes
    assert "between zero and the signal" in notes[-2]
    assert "'trader' beats the oracle" in notes[-1]


def test_json_states_the_battery_in_full(env):
    battery = evaluate(env, iter(["idle"])).to_dict()["battery"]
    assert battery["charge_efficiency"] == 0.93
    assert battery["stress"] == {"coefficient": 1 / 6000, "exponent": 1.5}

import json

import gymnasium as gym
import numpy as np
import pytest

from esmarket import EsmarketError, data, evaluate
from tests.helpers import make, playing, price_frame, round_battery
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
    assert "not a proven optimum" in result.notes[-1]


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

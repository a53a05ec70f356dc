import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from esmarket import evaluate
from esmarket.core.errors import ActionError, SettingError
from esmarket.envs import DiscreteActions, StoredEnergyReward
from tests.helpers import ideal_battery, make, price_frame, run


def market(**changes):
    prices = price_frame(real_time=[20, 40] + [30] * 22)
    return make("real-time", prices=prices, battery=ideal_battery(initial_soc=0.3), **changes)


def test_levels_run_evenly_from_charging_to_discharging():
    env, numbers = DiscreteActions(market(), 5), iter([0, 1, 2, np.int64(3), np.array([4])])
    run(env, lambda _: int(np.ravel(next(numbers))[0]), 5)
    assert env.unwrapped.ledger["power_mw"].tolist() == [-10, -5, 0, 5, 10]


def test_listed_actions_may_be_bids():
    env = market(action="bids")
    listed = [env.unwrapped.description.action_for(mw) for mw in (0, 7.5)]
    run(DiscreteActions(env, listed), lambda _: 1, 1)
    assert env.unwrapped.ledger["power_mw"].tolist() == [7.5]
    with pytest.raises(SettingError, match="has 20 slots"):
        DiscreteActions(env, 3)


@pytest.mark.parametrize("action", [-1, 3, 0.5, np.nan, "1", [0, 1], None])
def test_a_number_outside_the_choices_is_refused(action):
    env = DiscreteActions(market())
    env.reset()
    with pytest.raises(ActionError, match="whole number from 0 to 2"):
        env.step(action)


@pytest.mark.parametrize("actions", [1, 2.5, "three", [[0.0]], [[0], [2]], [[0], [np.nan]], None])
def test_bad_choices(actions):
    with pytest.raises(SettingError, match="discrete actions"):
        DiscreteActions(market(), actions)


@pytest.mark.parametrize(("end", "last_value"), [("settle", 0), ("truncate", 25 * -30)])
def test_stored_energy_counts_in_rewards_and_not_in_the_ledger(end, last_value):
    env, shares = StoredEnergyReward(market(end=end), 25), iter([-1, 1, 1] + [0] * 21)
    rewards = run(env, lambda _: [next(shares)])[2]
    # 10 MWh bought at 20 and sold at 40 and at 30, each worth 25; 30 MWh is 20 under the middle.
    assert rewards[:4] == pytest.approx([50, 150, 50, 0], abs=1e-3)
    ledger = env.unwrapped.ledger
    assert ledger["profit"][:3].tolist() == [-200, 400, 300]
    assert rewards.sum() == pytest.approx(ledger["profit"].sum() + last_value + 25 * 20, abs=1e-3)


def test_the_price_may_be_an_observed_one():
    rewards = run(StoredEnergyReward(market(), "last_price"), lambda _: [-1], 2)[2]
    assert rewards == pytest.approx([-200 + 20 * -10, -400 + 40 * 0 - 20 * -10], abs=1e-3)


def test_evaluate_reports_the_ledgers_profit_through_both():
    env = DiscreteActions(StoredEnergyReward(market(end="truncate"), 1000))
    assert evaluate(env, {"buyer": lambda _: 0}).summary["profit"].item() == pytest.approx(-2100)


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped")
def test_gymnasiums_checker_passes_both():
    check_env(DiscreteActions(StoredEnergyReward(make("real-time"))))

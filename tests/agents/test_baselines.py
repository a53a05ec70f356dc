import numpy as np
import pytest

from esmarket import CycleTable, EsmarketError, agents, data, evaluate
from esmarket.battery import preset
from esmarket.policies import regret_bound
from tests.helpers import make, price_frame, round_battery, run, signal_series


@pytest.mark.parametrize(
    ("name", "options"),
    [("idle", {}), ("follow", {}), ("follow", {"gain": 0.2}), ("threshold", {})],
)
def test_the_compiled_path_equals_stepping(name, options):
    signal = data.synthetic_signal(1, seed=2)[:10_000]
    env = make("regulation", signal=signal, capacity_mw=7, penalty_per_mwh=(30, 90))
    agent = agents.make(name, env, **options)
    result = evaluate(env, {"compiled": agent, "stepped": lambda observation: agent(observation)})
    compiled, stepped = result.ledger.loc["compiled"], result.ledger.loc["stepped"]
    # Stepping passes through float32 observations and actions.
    assert compiled.to_numpy() == pytest.approx(stepped.to_numpy(), rel=1e-5, abs=1e-4)
    assert result.soc_paths["compiled"][0] == pytest.approx(
        result.soc_paths["stepped"][0], abs=1e-6
    )


def test_threshold_keeps_the_range_of_charge_to_the_best_depth():
    # The slope 2e-4 u meets (8 / 0.8 + 20 * 0.5) / 1e6 at u = 0.1.
    battery = round_battery(replacement_cost_per_mwh=1e6)
    signal = signal_series([0.2, -1, -1, 1, 1], "h")
    env = make("regulation", signal=signal, battery=battery, penalty_per_mwh=(8, 20))
    path = evaluate(env, ["threshold"]).soc_paths["threshold"][0]
    assert path == pytest.approx([0.5, 0.46, 0.54, 0.56, 0.46, 0.46])


@pytest.mark.parametrize(
    "changes",
    [
        {"stress": CycleTable([0.05, 0.2, 1], [2e5, 2e4, 700])},
        {"variable_cost_per_mwh": 15, "charge_cost_per_mwh": 5},
        {"half_cycles": "discharge"},
        {"replacement_cost_per_mwh": 0},
    ],
)
def test_threshold_keeps_its_bound_for_other_batteries(changes):
    battery = preset("xu-control", **changes)
    for seed in range(10):
        signal = signal_series(np.random.default_rng(seed).uniform(-1, 1, 100), "5min")
        env = make("regulation", signal=signal, battery=battery, penalty_per_mwh=(70, 40))
        regret = evaluate(env, ["threshold", "oracle"]).summary.regret["threshold"]
        assert -1e-3 < regret < regret_bound(battery, 70, 40) + 1e-3


def test_threshold_does_not_freeze_on_a_lived_in_battery():
    env = make("regulation", initial_state="lived-in", episode_days=2 / 24)
    agent = agents.make("threshold", env)
    for seed in range(3):  # one agent, never reset, as in a hand-written loop
        run(env, agent, seed=seed)
        assert np.ptp(env.unwrapped.soc_path) == pytest.approx(agent.depth, abs=1e-4)


def test_predict_takes_a_batch():
    env = make("regulation", episode_days=1 / 24)
    agent = agents.make("threshold", env)
    singles = [run(env, agents.attach(agent, env), 600, seed=seed) for seed in (1, 2)]
    state = None
    for step in range(600):
        batch = np.array([observations[step] for observations, _, _ in singles])
        actions, state = agent.predict(batch, state, np.full(2, step == 0), deterministic=True)
        assert np.array_equal(actions, [single[1][step] for single in singles])


def two_price_day(cheap, dear):
    return [10.0 if hour == cheap else 200.0 if hour == dear else 20.0 for hour in range(24)]


def traded_hours(env, **options):
    agent = agents.make("piecewise-aging", env, segments=0, **options)
    power = evaluate(env, {"it": agent}).ledger.power_mw.to_numpy()
    return np.flatnonzero(power < -9).tolist(), np.flatnonzero(power > 1).tolist()


@pytest.mark.parametrize(
    ("forecast", "expected"),
    [
        (None, ([2, 24 + 3], [12, 24 + 13])),
        ("past-days", ([24 + 4], [24 + 14])),  # nothing is known on the first day
        ("perfect", ([4, 24 + 5], [14, 24 + 15])),
    ],
)
def test_piecewise_aging_trades_on_its_forecast(forecast, expected):
    prices = price_frame(
        day_ahead=two_price_day(2, 12) + two_price_day(3, 13),
        real_time=two_price_day(4, 14) + two_price_day(5, 15),
    )
    env = make("real-time", prices=prices, battery=round_battery(max_soc=0.08, initial_soc=0))
    assert traded_hours(env, forecast=forecast) == expected
    assert agents.make("piecewise-aging", env, forecast=forecast).foresight == (
        forecast == "perfect"
    )


def test_a_longer_horizon_charges_tonight_once_tomorrows_prices_are_out():
    day_ahead = two_price_day(22, None) + two_price_day(None, 0)
    prices = price_frame(day_ahead=day_ahead, real_time=day_ahead)
    env = make("real-time", prices=prices, battery=round_battery(max_soc=0.08, initial_soc=0))
    assert traded_hours(env) == ([], [])
    assert traded_hours(env, horizon_days=2) == ([22], [24])


def test_piecewise_aging_carries_its_segments_across_midnight():
    # Four segments cost 2.5, 7.5, 12.5 and 17.5 a MWh. With refilled ones it would sell again.
    battery = round_battery(
        power_mw=100, charge_efficiency=1, discharge_efficiency=1, initial_soc=1
    )
    env = make("day-ahead", prices=price_frame(day_ahead=[10.0] * 48), battery=battery)
    agent = agents.make("piecewise-aging", env, segments=4, forecast="perfect", end_soc=0)
    sold = evaluate(env, {"it": agent}).ledger.discharge_mwh.to_numpy()
    assert [sold[:24].sum(), sold[24:].sum()] == pytest.approx([50, 0], abs=1e-4)


def test_a_schedule_is_made_again_when_the_battery_is_off_it():
    prices = price_frame(real_time=two_price_day(4, 14))
    env = make("real-time", prices=prices, battery=round_battery(initial_soc=0))
    planned = agents.attach(agents.make("oracle", env), env)

    def overruled(observation):
        action = planned(observation)
        return action * 0 if env.unwrapped.view().elapsed == 4 else action

    run(env, overruled)
    assert env.unwrapped.ledger.cut_mwh.sum() < 1e-4
    assert env.unwrapped.ledger.power_mw.iloc[14] == pytest.approx(10)


@pytest.mark.parametrize(
    ("market", "name", "options", "message"),
    [
        ("real-time", "orcale", {}, "Did you mean 'oracle'"),
        ("real-time", "threshold", {}, "does not work in the real-time market"),
        ("real-time", "piecewise-aging", {"segment": 4}, "Did you mean 'segments'"),
        ("real-time", "piecewise-aging", {"segments": 2.5}, "whole number"),
        ("real-time", "piecewise-aging", {"forecast": "prefect"}, "Did you mean 'perfect'"),
        ("real-time", "idle", {"gain": 1}, "none to set"),
        ("day-ahead", "piecewise-aging", {"forecast": "day-ahead"}, "bids close before"),
    ],
)
def test_bad_choices(market, name, options, message):
    with pytest.raises(EsmarketError, match=message):
        agents.make(name, make(market), **options)


def test_a_planner_called_without_its_view_gives_the_remedy():
    env = make("real-time")
    with pytest.raises(EsmarketError, match=r"agents\.attach"):
        agents.make("piecewise-aging", env)(env.reset()[0])


def test_an_agent_made_for_another_battery_is_refused():
    agent = agents.make("oracle", make("real-time"))
    with pytest.raises(EsmarketError, match="another battery"):
        evaluate(make("real-time", battery="xu-arbitrage"), {"it": agent})


def test_random_attached_without_a_seed_draws_anew_in_each_episode():
    env = make("day-ahead")
    act = agents.attach(agents.make("random", env), env)
    assert not np.array_equal(run(env, act, seed=0)[1], run(env, act, seed=0)[1])

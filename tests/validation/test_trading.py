"""Bids and two settlements on real prices."""

import numpy as np
import pandas as pd
import pytest

from esmarket import agents, data, evaluate
from esmarket.battery import preset
from tests.helpers import NYC_2019, flat_wear_battery, make, run
from tests.references import aging_cost

#: From `tangent_bound`, which `test_the_oracle_with_flat_wear_over_a_year` holds the oracle to.
BEST_PROFIT = {0.5: 12_758.82, 0.25: 7_190.18}
ERCOT_2021 = "iso/ercot/rpt.00013060.0000000000000000.DAMLZHBSPP_2021.xlsx"


@pytest.fixture(scope="module")
def history(real_prices):
    return pd.concat(real_prices(NYC_2019.replace("2019", str(y))) for y in (2016, 2017, 2018))


@pytest.mark.parametrize(
    ("power_mw", "least"), [(0.5, 0.72), pytest.param(0.25, 0.69, marks=pytest.mark.lengthy)]
)
def test_stochastic_dp_out_of_sample(real_prices, history, power_mw, least, figure):
    battery = flat_wear_battery(power_mw)
    env = make("real-time", prices=real_prices(NYC_2019), battery=battery, action="bids")
    named = {"fitted": agents.make("stochastic-dp", env, history=history)}
    summary = evaluate(env, named | {n: n for n in ("stochastic-dp", "piecewise-aging")}).summary
    share = summary.profit / BEST_PROFIT[power_mw]
    figure(f"Share of the oracle on NYC 2019, {power_mw} MW: {share.round(3).to_dict()}")
    assert least < share["fitted"] < 1
    assert share.is_monotonic_decreasing
    assert not summary.foresight.any()


@pytest.mark.lengthy
def test_the_baselines_with_rainflow_wear(real_prices, history, figure):
    env = make("real-time", prices=real_prices(NYC_2019), battery="xu-arbitrage", action="bids")
    named = {str(n): agents.make("piecewise-aging", env, segments=n) for n in (0, 1, 4, 16, 64)}
    result = evaluate(env, named | {"dp": agents.make("stochastic-dp", env, history=history)})
    profit, aging = result.summary.profit, result.summary.aging_cost
    predicted = pd.Series(
        {n: agent.segments.predicted_cost(result.soc_paths[n][0]) for n, agent in named.items()}
    )
    error = (predicted / aging[predicted.index] - 1).drop("0")
    figure(f"NYC 2019: profit {profit.round().to_dict()}, predicted {predicted.round().to_dict()}")
    assert profit["0"] < 0 < profit["1"] < profit["16"] < profit["dp"]
    assert error.abs().is_monotonic_decreasing
    assert abs(error["16"]) < 0.02


def test_a_battery_that_never_moves_gains_only_if_virtual(real_prices, figure):
    prices = real_prices(NYC_2019)
    spread = (prices.day_ahead - prices.real_time).resample("h").mean()
    days = [np.sign(day.to_numpy()) for _, day in spread.groupby(spread.index.date)]

    def profit(share, **settings):
        env = make("two-settlement", prices=prices, battery=flat_wear_battery(), **settings)
        described, tomorrows = env.unwrapped.description, iter([*days[1:], days[0]])
        gate, rest = described.observation_names.index("gate_open"), described.action_for()

        def speculate(seen):
            return described.action_for(day_ahead=share * next(tomorrows)) if seen[gate] else rest

        row = evaluate(env, {"it": speculate}).summary.loc["it"]
        assert row.discharge_mwh == row.charge_mwh == 0
        return row.profit

    # The second stays within the band, so it pays no charge for deviating.
    profits = profit(0.5), profit(0.05), profit(0.5, virtual=True)
    figure(f"Never moving, at the rating, within the band and virtual: {np.round(profits)}")
    assert max(profits[:2]) <= 0
    assert profits[2] == pytest.approx(0.5 * spread.iloc[24:].abs().sum())


@pytest.fixture(scope="module")
def winter_storm(real_file):
    return data.read_prices(real_file(ERCOT_2021), node="HB_NORTH").loc["2021-02"]


@pytest.mark.parametrize(
    ("name", "action"),
    [
        ("day-ahead", "power"),
        ("day-ahead", "bids"),
        ("real-time", "bids"),
        ("two-settlement", "bids"),
    ],
)
def test_prices_of_thousands_keep_observations_finite_and_the_books_right(
    winter_storm, name, action
):
    # An hour's delay stands in for real-time prices.
    prices = winter_storm.assign(real_time=winter_storm.day_ahead.shift().bfill())
    assert prices.day_ahead.max() > 8000
    env = make(name, prices=prices, action=action, episode_days=28)
    paid = prices["day_ahead" if name == "day-ahead" else "real_time"]
    profits = {}
    for baseline in agents.baselines_for(env):
        observations, _, rewards = run(env, agents.attach(agents.make(baseline, env), env, seed=0))
        ledger = env.unwrapped.ledger
        spread = ledger.get("position_mw", 0) * (prices.day_ahead - paid)
        cash = (ledger.power_mw * paid + spread - ledger.penalty + ledger.stored_energy_value).sum()
        wear = aging_cost(env.unwrapped.soc_path, preset("lfp-4h"))
        assert all(observation in env.observation_space for observation in observations)
        assert [rewards.sum(), ledger.profit.sum()] == pytest.approx([cash - wear] * 2, rel=1e-9)
        profits[baseline] = rewards.sum()
    assert max(profits, key=profits.get) == "oracle"

from dataclasses import replace

import numpy as np
import pytest

from esmarket import Battery, PowerLaw, evaluate
from esmarket.battery import DepthSegments, preset
from esmarket.markets.terms import Terms
from esmarket.policies import offline_optimum, plan_arbitrage
from tests.helpers import make, price_frame, round_battery
from tests.references import greedy_segments, modelled_profit, thesis_dispatch


def random_case(seed, length, mean_price):
    generator = np.random.default_rng(seed)
    low, high = generator.uniform(0, 0.3), generator.uniform(0.7, 1)
    battery = Battery(
        generator.uniform(2, 20),
        10,
        charge_efficiency=generator.uniform(0.7, 1),
        discharge_efficiency=generator.uniform(0.7, 1),
        min_soc=low,
        max_soc=high,
        stress=PowerLaw(5e-4, generator.uniform(1, 2.5)),
        replacement_cost_per_mwh=generator.choice([1e4, 1e5, 3e5]),
        variable_cost_per_mwh=generator.choice([0, 3]),
        charge_cost_per_mwh=generator.choice([0, 1]),
    )
    # Repeats make runs of equal prices, which the solver joins.
    price = np.repeat(generator.normal(mean_price, 60, length), generator.integers(1, 4, length))
    history = generator.uniform(low, high, generator.integers(1, 9))
    count = int(generator.choice([0, 1, 4, 16]))
    return battery, price[:length], history, count, float(generator.choice([0.25, 0.5]))


def ours_and_theirs(battery, price, history, count, hours, binaries):
    end_soc = min(history[-1] + 0.1, battery.max_soc)
    plan = plan_arbitrage(DepthSegments.equal(battery, count), price, hours, history, end_soc)
    assert plan.soc[-1] >= end_soc - 1e-9
    contents, _ = greedy_segments(battery, count, history)
    best = thesis_dispatch(battery, price, hours, count, contents, end_soc, binaries=binaries)
    return modelled_profit(battery, count, price, hours, history, plan), best, plan.gap


@pytest.mark.parametrize("seed", range(30))
def test_it_equals_the_thesis_programme_in_highs(seed):
    battery, price, history, count, hours = random_case(seed, 48, mean_price=80)
    ours, best, gap = ours_and_theirs(battery, np.abs(price), history, count, hours, False)
    assert ours == pytest.approx(best, abs=1e-4)
    assert gap == 0


@pytest.mark.parametrize("seed", range(30))
def test_at_negative_prices_it_equals_the_programme_with_a_binary_in_every_step(seed):
    ours, best, _ = ours_and_theirs(*random_case(seed, 14, mean_price=-30), True)
    assert ours == pytest.approx(best, abs=1e-3)


def test_a_full_battery_does_not_burn_energy_within_a_step():
    # The linear programme takes 10 MW in and 4 MW out at once, and is paid 600 for nothing.
    battery, price = round_battery(initial_soc=1), np.array([-100.0])
    assert thesis_dispatch(battery, price, 1, 0, [100], 1, binaries=False) == pytest.approx(600)
    plan = plan_arbitrage(DepthSegments.equal(battery, 0), price, 1, np.array([1.0]), 1)
    assert plan.power_mw.tolist() == [0]


def test_it_may_burn_energy_over_two_steps():
    segments = DepthSegments.equal(round_battery(), 0)
    plan = plan_arbitrage(segments, np.array([-100.0, -100.0]), 1, np.array([1.0]), 1)
    assert plan.power_mw == pytest.approx([4, -10])


@pytest.mark.parametrize(
    "seed", [0, 2, *(pytest.param(seed, marks=pytest.mark.lengthy) for seed in (1, 3))]
)
def test_a_long_span_with_negative_spells_is_near_the_optimum_and_says_how_near(seed):
    battery, price, history, _, hours = random_case(seed, 900, mean_price=90)
    price = np.abs(price) + np.random.default_rng(seed).normal(0, 0.01, 900)
    price[100:108] = price[380:390] = price[-6:] = -150
    ours, best, gap = ours_and_theirs(battery, price, history, 2, hours, True)
    assert best * (1 - 2e-4) <= ours <= best + 1e-3
    assert best <= ours + gap + 1e-3


def test_a_cycle_begun_yesterday_is_priced_at_its_whole_depth():
    # Four segments cost 2.5, 7.5, 12.5 and 17.5 a MWh.
    battery = round_battery(power_mw=100, charge_efficiency=1, discharge_efficiency=1)
    segments, price = DepthSegments.equal(battery, 4), np.array([10.0])
    fresh = plan_arbitrage(segments, price, 1, np.array([0.5]), 0)
    halfway_down = plan_arbitrage(segments, price, 1, np.array([1.0, 0.5]), 0)
    assert fresh.power_mw == pytest.approx([50])
    assert halfway_down.power_mw.tolist() == [0]


def test_an_end_target_out_of_reach_is_approached():
    segments = DepthSegments.equal(round_battery(), 4)
    plan = plan_arbitrage(segments, np.array([5.0, np.nan, 7.0]), 1, np.array([0.1]), 0.9)
    assert plan.power_mw == pytest.approx([-10, 0, -10])


def test_flat_prices_cause_no_trade_even_without_losses_or_wear():
    battery = round_battery(charge_efficiency=1, discharge_efficiency=1)
    plan = plan_arbitrage(
        DepthSegments.equal(battery, 0), np.full(9, 30.0), 1, np.array([0.5]), 0.5
    )
    assert not plan.power_mw.any()


def test_the_optimum_cycles_until_marginal_wear_meets_the_spread():
    # A cycle of depth u earns 100 * 12 u and costs 1000 u^2, so the best is u = 0.6.
    battery = round_battery(power_mw=100, charge_efficiency=1, discharge_efficiency=1)
    terms = Terms(step_hours=1, price=np.array([-6.0, 6.0] * 3))
    plan = offline_optimum(battery, terms, np.array([0.2, 0.8, 0.2]), segments=1000)
    assert plan.power_mw[2:4] == pytest.approx([-60, 60], abs=0.1)


@pytest.mark.parametrize("half_cycles", ["both", "discharge"])
@pytest.mark.parametrize("end", ["settle", "truncate"])
@pytest.mark.parametrize("last_price", [-40, 5, 300])
def test_no_schedule_on_a_grid_beats_the_oracle(last_price, end, half_cycles):
    battery = replace(preset("xu-regulation"), power_mw=2, half_cycles=half_cycles)
    prices = price_frame(real_time=[150, last_price])
    env = make("real-time", prices=prices, battery=battery, end=end, episode_days=2 / 24).unwrapped
    oracle = evaluate(env, ["oracle"]).summary.loc["oracle", "profit"]
    profits = []
    for actions in np.dstack(np.meshgrid(*[np.linspace(-1, 1, 81)] * 2)).reshape(-1, 2):
        env.reset()
        profits.append(sum(env.step(action)[1] for action in actions))
    assert oracle - 3 < max(profits) < oracle + 0.1

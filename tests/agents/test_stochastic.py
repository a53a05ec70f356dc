"""`stochastic-dp`: its recursion, its chain, and what it is fitted on."""

import pickle

import numpy as np
import pandas as pd
import pytest

from esmarket import EsmarketError, agents, data, evaluate
from esmarket.core.errors import SettingError
from esmarket.policies.marginal_values import CELLS, WearLevels, marginal_values
from esmarket.policies.price_chain import PriceChain
from tests.helpers import flat_wear_battery, ideal_battery, make, round_battery, run

PRICES = data.synthetic_prices(60, seed=8)
EARLIER, SCORED = PRICES.iloc[: 50 * 288], PRICES.iloc[50 * 288 :]


def market(prices=SCORED, **settings):
    defaults = {"battery": flat_wear_battery(), "action": "bids"}
    return make("real-time", prices=prices, **defaults | settings)


@pytest.mark.parametrize("seed", range(4))
def test_marginal_values_are_the_slopes_of_a_plain_dynamic_programme(seed):
    # An hour at the rating stores 2 cells or releases 5, so no move ends between two.
    battery = round_battery(power_mw=2.5, energy_mwh=CELLS, variable_cost_per_mwh=3)
    generator, wear = np.random.default_rng(seed), 4.0
    prices, last = (
        generator.uniform(0, 200, (30, 3)),
        np.sort(generator.uniform(0, 60, CELLS))[::-1],
    )
    chances = generator.dirichlet(np.ones(3), (2, 3))
    which = generator.integers(0, 2, 30)
    chain = np.ascontiguousarray(chances.transpose(0, 2, 1), np.float32), which
    levels = WearLevels(np.array([wear]), np.array([wear]))
    _, ours = marginal_values(battery, levels, 1.0, prices, chain, last)

    value = np.tile(np.append(0, np.cumsum(last)), (3, 1))
    stored = np.arange(CELLS + 1) - np.arange(CELLS + 1)[:, None]  # [from, to]
    for price, chance in zip(prices[::-1, :, None, None], chances[which[::-1]], strict=True):
        cash = np.where(stored > 0, -price / 0.8, -((price - 3) * 0.5 - wear)) * stored
        reachable = np.where((stored <= 2) & (stored >= -5), cash, -np.inf)
        value = (reachable + (chance @ value)[:, None, :]).max(axis=2)
    assert pytest.approx(np.diff(value), rel=1e-4) == ours[0].T


def test_the_chain_recovers_known_chances():
    generator, high = np.random.default_rng(0), [False]
    for draw in generator.random(200_000):
        high.append(draw < (0.7 if high[-1] else 0.1))
    price = np.where(high, 90.0, 20.0)
    chain = PriceChain.fit(
        price, np.full(len(price), 30.0), np.arange(len(price)) // 12 % 24, 1 / 12
    )
    now, after = (chain.prices(np.array([30.0]), np.array([5]), ahead)[0] for ahead in (0, 1))
    assert np.unique(now) == pytest.approx([20, 90])
    common = chain.frequency > 0.03
    expected = 20 + 70 * np.where(now > 50, 0.7, 0.1)
    assert after[common] == pytest.approx(expected[common], abs=4)
    assert chain.transitions.sum(axis=1) == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"battery": "lfp-4h"},
        {"battery": "xu-arbitrage"},
        {"prices": SCORED[["real_time"]]},
        {"bid_lead_minutes": 60},
        {"reserve": True},
    ],
    ids=str,
)
def test_it_beats_bids_on_a_single_forecast(settings):
    env = market(**settings)
    fitted = agents.make("stochastic-dp", env, history=EARLIER)
    profit = evaluate(env, {"dp": fitted, "single": "piecewise-aging"}).summary.profit
    assert profit["dp"] > max(profit["single"], 0)


def test_it_asks_more_the_deeper_it_has_discharged():
    def asked(wear):
        battery = ideal_battery(energy_mwh=10, initial_soc=0.9, replacement_cost_per_mwh=wear)
        env = market(SCORED.resample("h").mean(), battery=battery)
        act = agents.attach(agents.make("stochastic-dp", env, history=EARLIER), env)
        bid = env.unwrapped.description.bids_for(act(env.reset(seed=0)[0]))[0]
        return np.array(bid.discharge_price)

    # With a stress of 1e-4 u^2, each 0.18 of depth adds 2e-4 * 0.18 of the cells' cost to a MWh.
    assert np.diff(asked(1e7)) == pytest.approx([360] * 4, rel=0.1)
    assert np.diff(asked(0)).max() < 36


def test_history_from_files_is_history_from_a_frame(tmp_path):
    for name, part in (("a", EARLIER.iloc[:5000]), ("b", EARLIER.iloc[5000:])):
        part.to_csv(tmp_path / f"{name}.csv")
    (tmp_path / "dp.toml").write_text(
        'agent = "stochastic-dp"\noptions.history = ["a.csv", "b.csv"]'
    )
    env = market(SCORED.iloc[:576])
    fitted = agents.make("stochastic-dp", env, history=EARLIER)
    named = {"frame": fitted, "files": tmp_path / "dp.toml", "none": "stochastic-dp"}
    profit = evaluate(env, named | {"again": fitted}).summary.profit
    assert profit["frame"] == pytest.approx(profit["files"])
    assert profit["frame"] == profit["again"] != profit["none"]


def test_without_history_it_fits_on_what_is_published_before_the_span():
    env = market(PRICES)
    named = {"seen": "stochastic-dp", "given": agents.make("stochastic-dp", env, history=EARLIER)}
    profit = evaluate(env, named, start=SCORED.index[0].date()).summary.profit
    assert profit["seen"] == pytest.approx(profit["given"], rel=1e-6)


@pytest.mark.parametrize("rows", [slice(None), slice(0, 50 * 288 + 1), slice(-600, None)])
def test_history_that_overlaps_the_span_needs_foresight(rows):
    env, history = market(), PRICES.iloc[rows].tz_convert("UTC")
    with pytest.raises(EsmarketError, match=r"overlaps the span.*in_sample=True"):
        evaluate(env, {"it": agents.make("stochastic-dp", env, history=history)})
    agent = agents.make("stochastic-dp", env, history=history, in_sample=True)
    assert evaluate(env, {"it": agent}, end=SCORED.index[0].date()).summary.foresight.item()


def test_history_from_after_the_span_is_foresight_too():
    env = market(EARLIER.iloc[:576])
    result = evaluate(env, {"it": agents.make("stochastic-dp", env, history=SCORED)})
    assert result.summary.foresight.item()
    assert "after the span" in " ".join(result.notes)


def test_a_loop_of_ones_own_is_refused_too():
    env = market()
    act = agents.attach(agents.make("stochastic-dp", env, history=PRICES), env)
    observation, _ = env.reset(seed=0)
    with pytest.raises(SettingError, match="overlaps"):
        act(observation)


def test_it_pickles_mid_episode():
    env = market(episode_days=2)
    act = agents.attach(agents.make("stochastic-dp", env, history=EARLIER), env)
    observation = run(env, act, 100, seed=0)[0][-1]
    pairs = pickle.loads(pickle.dumps((env, act))), (env, act)
    for twin, twins_act in pairs:
        seen = observation
        for _ in range(300):
            seen = twin.step(twins_act(seen))[0]
    pd.testing.assert_frame_equal(*(twin.unwrapped.ledger for twin, _ in pairs))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"history": EARLIER[["day_ahead"]]}, "needs the column 'real_time'"),
        ({"history": EARLIER.iloc[:300]}, "under two days"),
        ({"history": EARLIER.resample("h").mean()}, "at least as fine"),
        ({"history": EARLIER.tz_localize(None)}, "no zone"),
        ({"history": "missing.csv"}, "missing.csv"),
        ({"history": 2018}, "not int"),
        ({"in_sample": True}, "there is none"),
        ({"histroy": EARLIER}, "Did you mean 'history'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_history(options, message):
    with pytest.raises(EsmarketError, match=message):
        agents.make("stochastic-dp", market(), **options)


def test_it_says_where_it_does_not_work():
    with pytest.raises(SettingError, match="does not work in the day-ahead market"):
        agents.make("stochastic-dp", make("day-ahead"))
    with pytest.raises(SettingError, match="cannot plan for regulation"):
        agents.make("stochastic-dp", make("two-settlement", products=["regulation"]))


@pytest.mark.parametrize(("growth", "offset"), [(1, 0.15 * 30), (0, 1.5 * 30)])
def test_the_history_says_whether_misses_grow_with_the_price(growth, offset):
    guide = np.tile([0.0, 20, 70], 2000)
    price = guide + np.random.default_rng(0).laplace(size=6000) * (4 + growth * guide)
    chain = PriceChain.fit(price, guide, np.arange(6000) % 24, 1)
    assert chain.settings[0] == pytest.approx(offset)


@pytest.mark.parametrize("action", ["power", "bids"])
@pytest.mark.parametrize("battery", ["xu-arbitrage", "lfp-4h"])
def test_with_dear_reserve_it_keeps_up_with_a_battery_that_stays_full(battery, action):
    def stay_full(observation, view):
        return view.action_for(-99, reserve_mw=99)

    prices = PRICES.assign(reserve=PRICES.reserve + 20)
    env = market(prices, battery=battery, action=action, reserve=True)
    named = {"dp": "stochastic-dp", "full": stay_full}
    profit = evaluate(env, named, start=SCORED.index[0].date()).summary.profit
    assert profit["dp"] > 0.99 * profit["full"]

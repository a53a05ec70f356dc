"""What must hold in every environment."""

import copy
import pickle
import random
import sys

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import check_env

from esmarket import Battery, EsmarketError, MarketClock, agents, data, evaluate
from esmarket.core.errors import ActionError, DataError, EpisodeError, SettingError
from esmarket.envs import IDS
from tests import helpers
from tests.helpers import run
from tests.references import aging_cost

BATTERY = Battery(
    10,
    8,
    min_soc=0.1,
    max_soc=0.9,
    replacement_cost_per_mwh=100_000,
    variable_cost_per_mwh=1,
    charge_cost_per_mwh=0.5,
)
FIRST_DAY = "2021-11-05"  # the clocks go back on the 7th


# Each id as it comes, and with each kind of rule. A name is a market and then its variant.
EVERYTHING = {"action": "bids", "bid_lead_minutes": 60, "settlement": "hourly"}
VARIANTS = {
    "regulation linear": {"rules": "linear"},
    "day-ahead bids": {"action": "bids"},
    "real-time bids": {"action": "bids"},
    "real-time lead": EVERYTHING | {"reserve": True},
    "two-settlement stacked": EVERYTHING | {"products": ["reserve", "regulation"]},
    "regulation caiso-rem": {"rules": "caiso-rem"},
    "regulation-bidding caiso-rem": {"rules": "caiso-rem"},
}
WITH_ORACLE = [name for name in (*IDS, *VARIANTS) if "caiso" not in name]
with_oracle = pytest.mark.parametrize("name", WITH_ORACLE)


@pytest.fixture(params=[*IDS, *VARIANTS])
def name(request):
    return request.param


def make(name, **settings):
    return helpers.make(name.partition(" ")[0], **VARIANTS.get(name, {}) | settings)


def daily(name):
    return name.startswith("day-ahead")


def power_action(env, shares):
    """The action that asks for these shares of the rating, in a market of any kind but offers."""
    described = env.unwrapped.description
    return getattr(described, "control", described).action_for(10 * np.asarray(shares))


def bids(name):
    return name.startswith("regulation-bidding")


def inputs(name, start=FIRST_DAY):
    given = {"prices": data.synthetic_prices(5, seed=4, start=start)}
    if name.startswith("regulation") or name.endswith("stacked"):
        given["signal"] = data.synthetic_signal(5, seed=4, start=start)[::150]
    return given


def market(name, **settings):
    return make(name, **inputs(name) | {"battery": BATTERY, "episode_days": 4} | settings)


def at_random(env, seed=0, scale=1.0):
    generator = np.random.default_rng(seed)
    return lambda _: (scale * generator.uniform(-1, 1, env.action_space.shape)).astype(np.float32)


def test_the_registry_is_all_that_is_registered():
    assert {key for key in gym.registry if key.startswith("esmarket/")} == set(IDS.values())


@pytest.mark.parametrize("settings", [{}, {"end": "truncate", "initial_state": "lived-in"}])
def test_gymnasiums_checker_has_no_warning(name, settings):
    check_env(make(name, **settings).unwrapped)  # warnings are errors in this suite


def test_with_no_arguments_the_data_is_marked_synthetic(name):
    result = evaluate(make(name), ["idle"])
    assert result.synthetic
    assert "synthetic" in result.title


@pytest.mark.parametrize("initial_state", ["fresh", "lived-in"])
@pytest.mark.parametrize("end", ["settle", "truncate"])
def test_the_books_balance(name, end, initial_state):
    own = {"controller": lambda seen: 3 * seen[13:14], "basepoint": True} if bids(name) else {}
    env = market(name, end=end, initial_state=initial_state, **own)
    observations, _, rewards = run(env, at_random(env, scale=1.3), seed=5)
    ledger, path = env.unwrapped.ledger, env.unwrapped.soc_path
    history = env.unwrapped.episode.history
    wear = aging_cost(np.append(history, path), BATTERY) - aging_cost(history, BATTERY)
    costs = ledger[["penalty", "variable_cost", "aging_cost"]].sum().sum()
    stored_mwh = 0.95 * ledger.charge_mwh.sum() - ledger.discharge_mwh.sum() / 0.95

    assert rewards.sum() == pytest.approx(ledger.profit.sum(), rel=1e-10)
    assert ledger.revenue.sum() - costs == pytest.approx(ledger.profit.sum(), rel=1e-10)
    assert ledger.aging_cost.sum() == pytest.approx(wear, rel=1e-9)
    assert stored_mwh == pytest.approx((path[-1] - path[0]) * 8, abs=1e-9)
    assert 0.1 <= path.min() < path.max() <= 0.9
    assert ledger.filter(like="cut_").to_numpy().sum() > 0
    assert all(observation in env.observation_space for observation in observations)


def test_aging_is_exact_after_every_step(name):
    env = market(name)
    act = at_random(env, scale=0.3)
    env.reset(seed=0)
    for _ in range(4):
        env.step(act(None))
        expected = aging_cost(env.unwrapped.soc_path, BATTERY)
        assert env.unwrapped.ledger.aging_cost.sum() == pytest.approx(expected, rel=1e-9)


def with_another_future(given, now, clock, sold=True, cleared=False):
    """The data with everything changed that is not published at `now`, by the stated rules."""
    changed = {key: value.copy() for key, value in given.items()}
    prices, generator = changed["prices"], np.random.default_rng(9)
    delay = pd.Timedelta(minutes=5 + clock.real_time_delay_minutes)
    # A bid that has cleared tells of its price, however late that is published.
    hidden = prices.index >= now if cleared else prices.index + delay > now
    for column in ("real_time", "reserve"):
        prices.loc[hidden, column] = generator.normal(100, 400, hidden.sum())
    known_until = now.date() + pd.Timedelta(days=int(now.time() >= clock.day_ahead_publication))
    hidden = prices.index.date > known_until
    prices.loc[hidden, "day_ahead"] = 500 - 7 * prices.loc[hidden, "day_ahead"]
    # A period's regulation price is known at its start, but not to the offer for it.
    hidden = prices.index >= now.floor("h", ambiguous=bool(now.dst())) + pd.Timedelta(
        hours=int(sold)
    )
    for column in ("regulation", "regulation_up", "regulation_down", "mileage"):
        prices.loc[hidden, column] = 40 - 2 * prices.loc[hidden, column]
    if "signal" in changed:
        changed["signal"][changed["signal"].index > now] *= -0.5
    return changed


def causal_agents(env):
    made = [agents.make(name, env) for name in agents.baselines_for(env)]
    if "piecewise-aging" in agents.baselines_for(env):
        made.append(agents.make("piecewise-aging", env, segments=3, horizon_days=2))
        past = {"horizon_days": 3, "forecast": "past-days"}
        made.append(agents.make("piecewise-aging", env, segments=3, **past))
    return [agent for agent in made if not agent.foresight]


def trace(env, agent, steps):
    return run(env, agents.attach(agent, env, seed=1), steps, options={"start": "2021-11-06"})


@pytest.mark.parametrize(
    "clock",
    [
        MarketClock(),
        MarketClock(gate_closure="09:00", day_ahead_publication="16:00", real_time_delay_minutes=7),
    ],
)
@pytest.mark.parametrize("moment", range(4))
def test_nothing_unpublished_changes_an_observation_or_a_baselines_action(name, moment, clock):
    # Gate closures; or 11:00, just before and at 13:30, and the repeated hour.
    steps = (
        moment if daily(name) else [132, 161, 162, 288 + 24][moment] // (12 if bids(name) else 1)
    )
    env = market(name, clock=clock)
    trace(env, agents.make("idle", env), steps)
    seen = env.unwrapped.view()
    sold = not (bids(name) or name.endswith("stacked"))
    cleared = VARIANTS.get(name, {}).get("action") == "bids" and not daily(name)
    changed = with_another_future(inputs(name), seen.now, clock, sold, cleared)
    other = market(name, clock=clock, **changed)

    for agent in causal_agents(env):
        ours, theirs = trace(env, agent, steps + 1), trace(other, agent, steps + 1)
        assert np.array_equal(ours[0][: steps + 1], theirs[0][: steps + 1])
        assert np.array_equal(ours[1], theirs[1])
        assert ours[2][:steps] == pytest.approx(theirs[2][:steps], abs=1e-6) or not cleared
    trace(other, agents.make("idle", env), steps)
    for column in ("real_time", "day_ahead"):
        pd.testing.assert_series_equal(seen.prices(column), other.unwrapped.view().prices(column))


@with_oracle
def test_the_same_change_does_reach_an_agent_with_foresight(name):
    env, clock = market(name, episode_days=2), MarketClock()
    env.reset(options={"start": "2021-11-06"})
    changed = with_another_future(inputs(name), env.unwrapped.view().now, clock)
    other = market(name, episode_days=2, **changed)
    oracle = agents.make("oracle", env)
    assert not np.array_equal(trace(env, oracle, 20)[1], trace(other, oracle, 20)[1])


def test_only_an_agent_marked_as_having_foresight_is_shown_the_future(name):
    def peek(observation, view):
        assert len(view.future) == view.intervals_left
        return np.zeros(view.description.action_shape)

    with pytest.raises(EsmarketError, match="no attribute 'future'"):
        evaluate(market(name), {"peek": peek})
    peek.foresight = True
    assert evaluate(market(name), {"peek": peek}).summary.loc["peek", "foresight"]


def test_a_view_cannot_change_the_market(name):
    env = market(name)
    env.reset(options={"start": "2021-11-06"})
    before = env.unwrapped.view().prices("real_time")
    taken = env.unwrapped.view().prices("real_time")
    taken[:] = 0
    env.unwrapped.view().turning_points[:] = 0
    pd.testing.assert_series_equal(env.unwrapped.view().prices("real_time"), before)
    assert env.unwrapped.view().soc == 0.5
    with pytest.raises(ValueError, match="read-only"):
        env.unwrapped.foresight().future.price[0] = 0


def test_baselines_are_settled_as_any_agent_and_the_oracle_leads(name):
    given = {key: value.loc[:"2021-11-07"] for key, value in inputs(name).items()}
    env = market(name, episode_days=3, **given)
    summary = evaluate(env, seed=3).summary
    assert (summary.profit.idxmax() == "oracle") == (name in WITH_ORACLE)
    for baseline in summary.index:
        _, _, rewards = run(env, agents.attach(agents.make(baseline, env), env, seed=3))
        assert rewards.sum() == pytest.approx(summary.loc[baseline, "profit"], rel=1e-5)


def test_a_baseline_keeps_no_hold_on_the_environment(name):
    env = market(name)
    for baseline in agents.baselines_for(env):
        saved = pickle.dumps(agents.make(baseline, env))
        assert b"Record" not in saved
        assert len(saved) < len(pickle.dumps(env.unwrapped.description)) + 4000


def test_a_step_does_not_touch_pandas(name):
    env, files = market(name), set()
    act = at_random(env)
    run(env, act, 2, seed=0)
    sys.setprofile(lambda frame, event, argument: files.add(frame.f_code.co_filename))
    try:
        env.step(act(None))
    finally:
        sys.setprofile(None)
    assert any("esmarket" in file for file in files)
    assert not [file for file in files if "pandas" in file or "solver" in file]


def test_a_seed_repeats_and_no_global_generator_is_used(name):
    def episode(seed):
        env = market(name, episode_days=1, initial_state="lived-in")
        return run(env, agents.attach(agents.make("random", env), env, seed=seed), seed=seed)[2]

    before = random.getstate(), pickle.dumps(np.random.get_state())  # noqa: NPY002
    assert np.array_equal(episode(1), episode(1))
    assert not np.array_equal(episode(1), episode(2))
    assert (random.getstate(), pickle.dumps(np.random.get_state())) == before  # noqa: NPY002


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_made_mid_episode_goes_on_alike_and_apart(name, clone):
    env = market(name)
    run(env, at_random(env), 2, seed=0)
    twin = clone(env)
    outcomes = []
    for each in (env, twin):
        act, done, rewards = at_random(each, seed=1), False, []
        while not done:
            _, reward, done, _, _ = each.step(act(None))
            rewards.append(reward)
        outcomes.append((rewards, each.unwrapped.ledger, each.reset()[1]))
    assert outcomes[0][0] == outcomes[1][0]
    pd.testing.assert_frame_equal(outcomes[0][1], outcomes[1][1])
    assert outcomes[0][2] == outcomes[1][2]


def last_interval_trade(name, share, **settings):
    """The profit of resting until the episode's last interval and trading in it."""

    def act(observation):
        episode, action = env.unwrapped.episode, np.zeros(25 if daily(name) else 1)
        if 0 < (left := episode.length - episode.elapsed - episode.lead) <= len(action):
            action[left - 1] = share
        return power_action(env, action)

    env = market(name, **settings, **({"controller": act} if bids(name) else {}))
    offer = agents.make("idle", env) if bids(name) else act
    rewards = run(env, offer, options={"start": FIRST_DAY})[2]
    assert env.unwrapped.ledger.power_mw.any()
    return rewards.sum()


@pytest.mark.parametrize("last_price", [-900, -20, 0, 35, 5000])
@pytest.mark.parametrize("level", [-60, 0])
def test_filling_up_or_emptying_on_the_last_step_gains_nothing(name, level, last_price):
    given = inputs(name)
    given["prices"] += level
    given["prices"].loc[f"{FIRST_DAY} 23:00" : f"{FIRST_DAY} 23:55"] = last_price
    free = {"regulation": {"penalty_per_mwh": 0}}.get(name, {})
    free |= {"capacity_mw": 0} if name.startswith("regulation ") else {}
    wearless = Battery(10, 8, replacement_cost_per_mwh=0)
    settings = given | free | {"battery": wearless, "episode_days": 1}
    assert max(last_interval_trade(name, share, **settings) for share in (-1, -0.1, 0.1, 1)) < 1e-6


def test_selling_with_nothing_stored_earns_nothing(name):
    def sell(observation):
        return power_action(env, np.ones(25 if daily(name) else 1))

    own = {"controller": sell} if bids(name) else {}
    env = market(name, battery=Battery(10, 8, initial_soc=0), **own)
    run(env, agents.attach(agents.make("price-taker", env), env) if own else sell, seed=0)
    ledger = env.unwrapped.ledger
    lead_hours = VARIANTS.get(name, {}).get("bid_lead_minutes", 0) / 60
    assert not ledger.revenue.any()
    assert ledger.cut_mwh.sum() == pytest.approx(10 * (ledger.hours.sum() - lead_hours))


def test_churning_at_a_flat_price_loses(name):
    given = inputs(name)
    given["prices"].loc[:, :] = 0.0
    given["prices"].loc[:, ["day_ahead", "real_time"]] = 40.0
    env = market(name, **given)
    act = agents.attach(agents.make("price-taker", env), env) if bids(name) else at_random(env)
    assert run(env, act, seed=0)[2].sum() < 0
    if name in WITH_ORACLE:
        assert evaluate(env, ["oracle"]).summary.profit.item() <= 1e-6


@pytest.mark.parametrize(("day", "hours"), [("2021-03-14", 23), ("2021-11-07", 25)])
def test_days_follow_the_clock_changes(name, day, hours):
    env = market(name, **inputs(name, str(pd.Timestamp(day).date() - pd.Timedelta(days=2))))
    run(env, at_random(env), options={"start": day, "episode_days": 1})
    ledger = env.unwrapped.ledger
    assert ledger.hours.sum() == pytest.approx(hours)
    assert {str(date) for date in ledger.index.date} == {day}


def test_nothing_runs_across_a_gap_and_skipped_hours_are_reported(name):
    given = inputs(name)
    given["prices"] = given["prices"].drop(given["prices"].loc["2021-11-06 10:00":].index[:24])
    env = market(name, **given, episode_days=1)
    result = evaluate(env, ["random"])
    assert result.skipped_hours == pytest.approx(24 if daily(name) else 2)
    assert result.hours + result.skipped_hours == pytest.approx(5 * 24 + 1)
    assert [path[0] for path in result.soc_paths["random"]] == [0.5, 0.5]
    scores = result.ledger.filter(regex="^(score|precision)").columns  # none without an award
    assert np.isfinite(result.ledger.drop(columns=scores).to_numpy()).all()
    assert "skipped" in " ".join(result.notes)
    assert "2021-11-06" not in {env.reset(seed=seed)[1]["start"][:10] for seed in range(40)}
    with pytest.raises(DataError, match="No episode starts on 2021-11-06"):
        env.reset(options={"start": "2021-11-06"})


def test_the_end_terminates_or_truncates_and_then_refuses_a_step(name):
    for end, flags in {"settle": (True, False), "truncate": (False, True)}.items():
        env = market(
            name, end=end, episode_days=1, **({"controller": "follow"} if bids(name) else {})
        )
        env.reset(seed=0)
        sell = agents.make("price-taker", env).act(None) if bids(name) else None
        sell = power_action(env, np.ones(25 if daily(name) else 1)) if sell is None else sell
        while not any(last := env.step(sell)[2:4]):
            pass
        assert last == flags
        assert env.unwrapped.ledger.stored_energy_value.any() == (end == "settle")
        with pytest.raises(EpisodeError, match=r"has ended\. Call reset"):
            env.step(env.action_space.high)


def test_a_bad_action_is_refused_and_changes_nothing(name):
    env = market(name)
    env.reset(seed=0)
    shape = env.action_space.shape
    for action, message in [
        (np.full(shape, np.nan, np.float32), "NaN in slot 0"),
        (np.full(shape, np.inf, np.float32), "infinite"),
        (np.zeros(3), r"shape \(3,\)"),
        (np.zeros((1, *shape)), "shape"),
        ("0.5", "numbers"),
        (None, "numbers"),
        ([[1], [1, 2]], "numbers"),
    ]:
        with pytest.raises(ActionError, match=message):
            env.unwrapped.step(action)
    assert env.unwrapped.ledger.empty


@pytest.mark.parametrize(
    ("settings", "error", "message"),
    [
        ({"episode_days": 6}, DataError, "shorter than an episode"),
        ({"episode_days": 0}, SettingError, "episode_days must be"),
        ({"episode_day": 1}, SettingError, "Did you mean 'episode_days'"),
        ({"end": "setle"}, SettingError, "Did you mean 'settle'"),
        ({"battery": "lfp4h"}, SettingError, "Did you mean 'lfp-4h'"),
        ({"battery": 10}, SettingError, "must be a Battery"),
        ({"clock": "11:00"}, SettingError, "must be a MarketClock"),
        ({"prices": [1, 2]}, DataError, "must be a DataFrame"),
        ({"prices": inputs("")["prices"].tz_localize(None)}, DataError, "no zone"),
        ({"prices": inputs("")["prices"].add_prefix("lmp_")}, DataError, "Name each price column"),
        ({"prices": inputs("")["prices"].assign(real_time=np.inf)}, DataError, "infinite at"),
        ({"prices": inputs("")["prices"].astype(str)}, DataError, "not numbers"),
        ({"prices": inputs("")["prices"].iloc[[0, 1, 1, 2]]}, DataError, "more than once"),
    ],
)
def test_bad_settings_get_one_clear_error(name, settings, error, message):
    with pytest.raises(error, match=message):
        market(name, **settings)


def test_missing_prices_name_their_column(name):
    prices = inputs(name)["prices"][["real_time"]].rename(columns={"real_time": "reserve"})
    with pytest.raises(
        DataError, match=r"needs the column '(real_time|day_ahead|regulation(_up)?)'"
    ):
        market(name, prices=prices)


def test_changing_the_callers_data_afterwards_changes_nothing(name):
    given = inputs(name)
    env = market(name, **given)
    before = evaluate(env, ["random"]).summary
    for frame in given.values():
        frame.iloc[:] = 0.0
    pd.testing.assert_frame_equal(evaluate(env, ["random"]).summary, before)


def test_every_slot_has_a_name_and_every_docstring_its_headings(name):
    env = make(name).unwrapped
    assert len(set(env.observation_names)) == env.observation_space.shape[0]
    for heading in ("Actions", "Observations", "Rewards", "Start", "End", "Arguments"):
        assert f"## {heading}\n" in env.__doc__


def test_a_gap_ahead_changes_no_observation_and_no_baselines_action(name):
    def observations(agent, prices):
        env, seen = market(name, prices=prices, episode_days=1), []
        act = agents.attach(agent, env, seed=0)
        evaluate(env, {"it": lambda observation: seen.append(observation) or act(observation)})
        return np.array(seen)

    whole = inputs(name)["prices"]
    broken, column = whole.copy(), "day_ahead" if daily(name) else "real_time"
    broken.loc["2021-11-06 12:00":"2021-11-06 12:55", column] = np.nan
    steps = 1 if daily(name) else 36 if bids(name) else 288 + 144
    for agent in causal_agents(market(name)):
        assert np.array_equal(
            observations(agent, whole)[:steps], observations(agent, broken)[:steps]
        )

"""The energy environments on a case. They keep every promise of those on recorded prices."""

import copy
import pickle
import sys
from dataclasses import replace
from functools import cache

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test

from esmarket import Battery, Fleet, MarketClock, Site, agents, envs, evaluate, markets
from esmarket.core.errors import ActionError, AgentError, SettingError
from esmarket.markets import EnergyBid
from tests import helpers
from tests.helpers import ROOT, ideal_battery, playing, run
from tests.network_references import case_of, line, random_case, unit
from tests.references import aging_cost

EVE, DAY = "2021-11-05", "2021-11-06"  # the clocks go back on the 7th
BATTERY = Battery(
    20, 30, min_soc=0.1, max_soc=0.9, replacement_cost_per_mwh=20_000, variable_cost_per_mwh=1
)
FLEET = Fleet(
    [
        Site(2, BATTERY, name="a", owner="north"),
        Site(5, replace(BATTERY, power_mw=8), name="b", owner="south"),
        Site(2, replace(BATTERY, energy_mwh=60), name="c", owner="north"),
    ]
)
EVERYTHING = {"action": "bids", "bid_lead_minutes": 30}
VARIANTS = {
    "day-ahead": {},
    "day-ahead bids": {"action": "bids"},
    "real-time": {},
    "real-time reserve": {"reserve": True},
    "real-time everything": EVERYTHING
    | {"reserve": True, "clock": MarketClock(real_time_delay_minutes=7)},
    "two-settlement": {},
    "two-settlement everything": EVERYTHING | {"products": ["reserve"]},
}
MARKETS = ["day-ahead bids", "real-time everything", "two-settlement"]
every_variant = pytest.mark.parametrize("name", VARIANTS)
every_market = pytest.mark.parametrize("name", MARKETS)


@cache
def network():
    return random_case(7, days=4, start=EVE)


def make(name, **settings):
    return helpers.make(name.partition(" ")[0], **VARIANTS[name] | {"episode_days": 2} | settings)


def on_case(name, **settings):
    one = {} if "fleet" in settings else {"battery": BATTERY, "bus": 2}
    return make(name, **{"case": network()} | one | settings)


def at_random(env, seed=0):
    generator = np.random.default_rng(seed)
    return lambda _: generator.uniform(-1.1, 1.1, env.action_space.shape).astype(np.float32)


def from_day(env, act, steps=np.inf):
    return run(env, act, steps, options={"start": DAY}, seed=0)


def scaled(battery, factor):
    return replace(
        battery, power_mw=battery.power_mw * factor, energy_mwh=battery.energy_mwh * factor
    )


@cache
def exported():
    """The prices at the bus without any battery, in the columns that the environments show."""
    prices = markets.clear_real_time(network(), days=4).prices(2)
    return prices[["day_ahead", "real_time", "reserve"]]


@every_market
@pytest.mark.parametrize("fleet", [None, FLEET])
def test_gymnasiums_checker_has_no_warning(name, fleet):
    settings = {"fleet": fleet} if fleet else {}
    check_env(on_case(name, history_days=0, initial_state="lived-in", **settings).unwrapped)


@every_variant
def test_a_tiny_battery_sees_and_earns_what_it_does_on_the_exported_prices(name):
    tiny = scaled(BATTERY, 1e-5)
    sells = VARIANTS[name].get("reserve") or "products" in VARIANTS[name]
    moving = on_case(name, battery=tiny)
    taking = make(name, battery=tiny, prices=exported() if sells else exported().iloc[:, :2])
    ours, theirs = (from_day(env, at_random(env)) for env in (moving, taking))
    ledger, expected = moving.unwrapped.ledger, taking.unwrapped.ledger
    assert moving.unwrapped.observation_names == taking.unwrapped.observation_names
    assert ours[0] == pytest.approx(theirs[0], abs=2e-3)
    assert list(ledger) == [*expected, "system_cost"]
    assert ledger.hours.sum() == 49
    for column, values in expected.items():
        size = values.abs().max()
        assert ledger[column].to_numpy() == pytest.approx(values, abs=2e-3 * size), column
    assert ours[2].sum() == pytest.approx(theirs[2].sum(), rel=1e-4)


@pytest.mark.parametrize("name", ["day-ahead", "real-time", "two-settlement"])
def test_a_large_battery_earns_less_per_mw_than_a_tiny_one(name):
    def per_mw(factor, **market):
        env = make(name, battery=scaled(BATTERY, factor), **market)
        summary = evaluate(env, ["piecewise-aging"], start=DAY, end="2021-11-07").summary
        return summary.profit.item() / factor

    taker = per_mw(1, prices=exported().iloc[:, :2])
    tiny, large = (per_mw(factor, case=network(), bus=2) for factor in (1e-5, 5))
    assert tiny == pytest.approx(taker, rel=1e-3)
    assert large < 0.8 * tiny
    assert tiny > 0


@every_variant
def test_each_batterys_books_balance_and_sum_to_the_fleets(name):
    env = on_case(name, fleet=FLEET, initial_state="lived-in")
    observations, _, rewards = from_day(env, at_random(env))
    market = env.unwrapped
    assert env.action_space.shape[0] == 3
    assert all(observation in env.observation_space for observation in observations)
    assert rewards.sum() == pytest.approx(market.ledger.profit.sum(), rel=1e-10)
    assert rewards.sum() == pytest.approx(sum(own.profit.sum() for own in market.ledgers.values()))
    for site, path, books in zip(FLEET, market.soc_path, market.episode.books, strict=True):
        ledger, history = market.ledgers[site.name], books.history
        wear = aging_cost(np.append(history, path), site.battery) - aging_cost(
            history, site.battery
        )
        stored_mwh = 0.95 * ledger.charge_mwh.sum() - ledger.discharge_mwh.sum() / 0.95
        assert ledger.aging_cost.sum() == pytest.approx(wear, rel=1e-9)
        assert stored_mwh == pytest.approx((path[-1] - path[0]) * site.battery.energy_mwh, abs=1e-7)
        assert 0.1 <= path.min() < path.max() <= 0.9
    assert market.ledgers["a"].price.equals(market.ledgers["c"].price)


@pytest.mark.parametrize("name", ["day-ahead", "real-time"])
@pytest.mark.parametrize("rules", [{"spill_price": 4}, {"commitment": "deterministic", "gap": 0.1}])
def test_with_an_idle_fleet_the_market_is_the_one_that_is_cleared_alone(name, rules):
    case = random_case(2, days=2, spare=0.8)
    alone = markets.clear_real_time(case, days=2, **rules)
    alone = alone.day_ahead if name == "day-ahead" else alone
    result = evaluate(make(name, case=case, bus=3, **rules), ["idle"])
    # Another basis may pick other duals where they are not unique.
    assert np.isclose(result.ledger.price, alone.lmp[3], atol=1e-6).mean() > 0.97
    assert result.summary.system_cost.item() == pytest.approx(alone.cost, rel=1e-6)


def with_another_future(case, now, clock):
    """Everything changed that is not published at `now`, by the stated rules."""
    forecast, actual = case.forecast.copy(), case.actual.copy()
    known_until = now.date() + pd.Timedelta(days=int(now.time() >= clock.gate_closure))
    forecast[forecast.index.date > known_until] *= 0.8
    actual[actual.index >= now] *= 0.7
    return replace(case, forecast=forecast, actual=actual)


@pytest.mark.parametrize(
    ("name", "steps"),
    [
        ("day-ahead bids", 0),
        ("real-time", 131),
        ("real-time", 170),
        ("two-settlement everything", 133),
    ],
)
def test_nothing_unpublished_changes_an_observation_a_view_or_an_action(name, steps):
    env = on_case(name, real_time_look_ahead_minutes=10)
    from_day(env, agents.make("idle", env), steps)
    seen = env.unwrapped.view()
    changed = with_another_future(network(), seen.now, MarketClock())
    other = on_case(name, case=changed, real_time_look_ahead_minutes=10)
    from_day(other, agents.make("idle", env), steps)
    for read in ("forecast", "actual"):
        pd.testing.assert_frame_equal(
            *(getattr(v, read)(None) for v in (seen, other.unwrapped.view()))
        )
    for baseline in agents.baselines_for(env)[2:]:
        ours, theirs = (
            from_day(e, agents.attach(agents.make(baseline, e), e), steps + 1) for e in (env, other)
        )
        assert np.array_equal(ours[0][: steps + 1], theirs[0][: steps + 1])
        assert np.array_equal(ours[1], theirs[1])
    assert not np.array_equal(*(from_day(e, agents.make("idle", e))[0] for e in (env, other)))


def test_the_view_has_forecasts_from_gate_closure_and_actual_values_after_their_interval():
    env, load_mw = on_case("real-time"), network().loads.mw.to_numpy()
    for steps, last_hour in ((131, f"{DAY} 23:00"), (132, "2021-11-07 23:00")):
        from_day(env, agents.make("idle", env), steps)
        view = env.unwrapped.view()
        forecast, actual = view.forecast(), view.actual()
        assert forecast.index[-1].tz_localize(None) == pd.Timestamp(last_hour)
        assert actual.index[-1] == view.now - pd.Timedelta(minutes=5)
    expected = network().forecast.loc[forecast.index]
    ahead = on_case("real-time", look_ahead_hours=6)
    from_day(ahead, agents.make("idle", ahead), 0)
    assert ahead.unwrapped.view().forecast().index[-1].hour == 4  # the clocks go back that night
    assert forecast.load_mw.to_numpy() == pytest.approx(expected.iloc[:, :6] @ load_mw)
    assert actual.renewables_mw.to_numpy() == pytest.approx(
        160 * network().actual.wind[actual.index]
    )


@every_market
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_made_mid_episode_goes_on_alike_and_apart(name, clone):
    # Alike units leave many optima, among which a copy must make the same choice.
    units = network().generators.assign(regulation_price=0, reserve_price=0)
    case = replace(
        network(),
        generators=units,
        offers=network().offers.assign(price=network().offers.price // 20),
    )
    env, untouched = (on_case(name, case=case, fleet=FLEET) for _ in range(2))
    for each in (env, untouched):
        from_day(each, at_random(each), 1 if name.startswith("day") else 140)
    outcomes = []
    for each in (clone(env), env, untouched):
        act, steps = at_random(each, seed=1), 1 if name.startswith("day") else 160
        outcomes.append([each.step(act(None))[:2] for _ in range(steps)])
    for first, *others in zip(*outcomes, strict=True):
        assert all(np.array_equal(first[0], seen) and first[1] == paid for seen, paid in others)


@every_market
def test_an_episode_does_not_depend_on_those_before_it(name):
    used, fresh = (on_case(name, episode_days=1) for _ in range(2))
    from_day(used, at_random(used, seed=3))
    run(used, at_random(used), options={"start": "2021-11-08"})
    assert np.array_equal(*(from_day(env, at_random(env))[2] for env in (used, fresh)))


def test_a_real_time_step_touches_no_pandas_and_builds_no_programme():
    env, called = on_case("two-settlement everything", fleet=FLEET), set()
    act = at_random(env)
    from_day(env, act, 2)
    sys.setprofile(lambda frame, event, argument: called.add(frame.f_code.co_filename))
    try:
        env.step(act(None))
    finally:
        sys.setprofile(None)
    assert any("highs" in file for file in called)
    assert not [file for file in called if "pandas" in file or "linear" in file]


TWO_PRICES = case_of(
    [unit("cheap", 1, 100, 10), unit("dear", 1, 100, 50)], {1: [50] * 12 + [130] * 12}
)


def test_a_battery_that_cannot_deliver_moves_no_price_for_its_neighbour():
    full, seller = (ideal_battery(power_mw=80, initial_soc=soc) for soc in (1, 0.5))
    fleet = Fleet([Site(1, full, name="full"), Site(1, seller, name="seller")])
    for name, plays in (("real-time", [-80, 5]), ("day-ahead", [[-80] * 24, [5] * 24])):
        env = make(name, case=TWO_PRICES, fleet=fleet, episode_days=1)
        env.reset()
        env.step(env.unwrapped.description.action_for(plays))
        assert env.unwrapped.ledgers["seller"].price.iloc[0] == pytest.approx(10)
        assert env.unwrapped.ledgers["full"].iloc[0][["requested_mw", "power_mw"]].tolist() == [
            -80,
            0,
        ]


@pytest.mark.parametrize("name", ["day-ahead", "real-time", "two-settlement"])
def test_pushing_up_prices_does_not_raise_the_value_of_stored_energy(name):
    load_mw, schedule_mw = [50] * 12 + [99] * 12, [-15] * 12 + [-1.1] * 12
    case = case_of([unit("only", 1, 100, 20)], {1: load_mw}, actual={1: np.repeat(load_mw, 12)})
    env = make(name, case=case, battery=ideal_battery(power_mw=50, energy_mwh=400), episode_days=1)
    run(env, playing(env, [schedule_mw] if name == "day-ahead" else np.repeat(schedule_mw, 12)))
    ledger = env.unwrapped.ledger
    assert ledger.price.iloc[-1] == pytest.approx(5000)
    assert ledger.stored_energy_value.sum() == pytest.approx(20 * 12 * 16.1)


def test_in_real_time_alone_the_operator_meets_the_same_commitment_as_any_agent():
    peaker = unit("peaker", 1, 50, 50, min_mw=20, cost_at_min_per_hour=3000)
    load_mw = np.tile([50] * 22 + [105] * 2, 2)
    case = case_of(
        [unit("cheap", 1, 100, 10), peaker], {1: load_mw}, actual={1: np.repeat(load_mw, 12)}
    )
    settings = {"case": case, "battery": ideal_battery(), "commitment": "deterministic"}
    alone, both = (
        evaluate(make(name, **settings), ["idle", "operator"]).summary.system_cost
        for name in ("real-time", "two-settlement")
    )
    assert alone["operator"] == pytest.approx(alone["idle"])
    assert both["operator"] == pytest.approx(both["idle"] - 2 * (3000 - 200))


def test_a_real_time_bid_that_sets_the_price_clears_in_part_and_is_not_cut():
    env = make(
        "real-time",
        case=TWO_PRICES,
        battery=ideal_battery(power_mw=80),
        action="bids",
        episode_days=1,
    )
    env.reset()
    env.step(env.unwrapped.description.action_for(EnergyBid(charge_mw=80, charge_price=30)))
    row = env.unwrapped.ledger.iloc[0]
    assert row[["price", "power_mw", "cut_mwh"]].tolist() == pytest.approx([30, -50, 0], abs=1e-3)


@every_market
def test_trading_at_a_flat_price_loses(name):
    flat = case_of([unit("only", 1, 500, 40)], {1: [100] * 73}, start=EVE).with_reserves(
        spinning_share=0.01
    )
    env = on_case(name, case=flat, bus=1, battery=replace(BATTERY, replacement_cost_per_mwh=0))
    assert from_day(env, at_random(env))[2].sum() < 0


@every_market
def test_too_little_supply_sheds_load_and_never_ends_an_episode(name):
    short = case_of(
        [unit("small", 1, 20, 10)], {2: [100] * 73}, [line(1, 2, 5), line(2, 3, 1)], start=EVE
    )
    settings = {"case": short.with_reserves(spinning_share=0.1), "commitment": "deterministic"}
    env = make(name, fleet=dict.fromkeys((2, 3), BATTERY), **settings)
    observations, _, rewards = from_day(env, at_random(env))
    assert np.isfinite(rewards).all()
    assert all(observation in env.observation_space for observation in observations)
    assert env.unwrapped.ledgers["battery_2"].price.min() == pytest.approx(5000)


def test_the_operator_is_a_benchmark_that_a_large_owner_beats_by_holding_back():
    battery = ideal_battery(power_mw=100, energy_mwh=1000, initial_soc=0, variable_cost_per_mwh=1)
    env = make("day-ahead", case=TWO_PRICES, battery=battery, episode_days=1)

    def holds_back(observation, view):
        return view.action_for([-25] * 12 + [25] * 12)

    result = evaluate(env, {"mine": holds_back, "best": "oracle"})
    # The operator moves 360 MWh, which takes the dear unit off and leaves the battery its cost.
    assert result.summary.profit.tolist() == pytest.approx([300 * 39, 0], abs=0.01)
    assert result.summary.system_cost.tolist() == pytest.approx([21_600 + 60 * 40, 21_600])
    assert not result.summary.foresight.any()
    assert "a benchmark, not a bound" in " ".join(result.notes)
    assert "beats the oracle" not in " ".join(result.notes)


@every_market
def test_the_baselines_run_a_fleet_and_the_operator_lowers_the_systems_cost(name):
    result = evaluate(on_case(name, fleet=FLEET), start=DAY, end="2021-11-07")
    summary, by_battery = result.summary, result.battery_ledger.profit.groupby("agent").sum()
    assert list(summary.index) == [
        *("idle", "random", "piecewise-aging"),
        *["stochastic-dp"] * (not name.startswith("day")),
        "operator",
    ]
    assert by_battery[summary.index].to_numpy() == pytest.approx(summary.profit)
    assert summary.loc["operator", "oracle_share"] == 1
    total = (
        summary.system_cost
        + summary.aging_cost
        + summary.variable_cost
        - summary.stored_energy_value
    )
    assert total["operator"] < total["idle"]
    assert result.to_dict()["network"]["fleet"][1]["owner"] == "south"


@pytest.mark.parametrize("name", ["real-time", "two-settlement"])
def test_the_operator_keeps_to_its_schedule_but_answers_a_shortage(name):
    load_mw = np.tile([50] * 12 + [130] * 12, 2)
    actual = np.repeat(load_mw, 12)
    actual[288 + 24 : 288 + 27] = 205  # the generators have 200 MW
    units = [unit("cheap", 1, 100, 10), unit("dear", 1, 100, 50)]
    battery = ideal_battery(energy_mwh=240, initial_soc=0.25, variable_cost_per_mwh=1)
    env = make(name, case=case_of(units, {1: load_mw}, actual={1: actual}), battery=battery)
    ledger = evaluate(env, ["operator"]).ledger.loc["operator"]
    assert ledger.power_mw.to_numpy()[:312] == pytest.approx(np.repeat([-10, 10, -10], 144)[:312])
    assert ledger.power_mw.to_numpy()[312:316] == pytest.approx([5, 5, 5, -10])
    assert ledger.price.iloc[312] == pytest.approx(50 + 1, abs=1e-3)
    if name == "two-settlement":
        assert ledger.position_mw.to_numpy() == pytest.approx(np.repeat([0, 0, -10, 10], 144))


def test_agents_made_for_recorded_prices_run_one_battery_or_each_of_a_fleet():
    bands, days = ROOT / "agents/price_bands.py", {"start": DAY, "end": DAY}
    taker = make("real-time", battery=BATTERY, prices=exported().iloc[:, :2])
    alone, fleet = on_case("real-time"), on_case("real-time", fleet={2: BATTERY})
    one = {
        "bands": agents.make(bands, alone, margin=0.1),
        "plan": agents.make("piecewise-aging", taker),
    }
    each = {
        "bands": agents.make(bands, fleet, per_battery=True, margin=0.1),
        "plan": "piecewise-aging",
    }
    results = evaluate(alone, one, **days), evaluate(fleet, each, **days)
    assert results[0].summary.discharge_mwh.all()
    pd.testing.assert_frame_equal(results[0].summary, results[1].summary)
    with pytest.raises(AgentError, match="made for an environment with other observations"):
        evaluate(fleet, {"plan": one["plan"]}, **days)
    with pytest.raises(AgentError, match="foresight"):
        evaluate(alone, {"seer": agents.make("piecewise-aging", alone, forecast="perfect")}, **days)


def test_a_fleets_actions_are_built_by_name_or_in_order():
    described = on_case("two-settlement", fleet=FLEET).unwrapped.description
    action = described.action_for({"b": -4}, day_ahead={"c": [10] * 24})
    assert action[:, :2].tolist() == [[0, 0], [-0.5, 0], [0, 0.5]]
    assert described.action_for([5, 2, -20])[:, 0].tolist() == [0.25, 0.25, -1]
    assert described.observation_names[len(described.members[0].slots)] == "b.soc"
    with pytest.raises(ActionError, match="2 entries, and the fleet has 3"):
        described.action_for([1, 2])


def test_a_bad_action_moves_no_battery():
    env = on_case("real-time", fleet=FLEET).unwrapped
    env.reset()
    for action, message in (([[1], [0], [np.nan]], r"NaN in slot \(2, 0\)"), ([1, 0, 0], "shape")):
        with pytest.raises(ActionError, match=message):
            env.step(np.array(action, np.float32))
    assert env.ledger.empty


def test_owners_are_agents_who_are_paid_for_their_own_batteries():
    settings = {"case": network(), "fleet": FLEET, "episode_days": 1}
    parallel_api_test(
        envs.parallel_env("day-ahead", **settings | {"episode_days": 2}), num_cycles=3
    )
    owners, whole = (
        envs.parallel_env("esmarket/RealTime-v0", **settings),
        make("real-time", **settings),
    )
    seen, _ = owners.reset(seed=4)
    observations, actions, _ = run(whole, at_random(whole), seed=4)
    earned = dict.fromkeys(owners.agents, 0.0)
    for observation, action in zip(observations, actions, strict=False):
        assert np.array_equal(seen["south"], observation.reshape(3, -1)[1])
        seen, rewards, ended, _, _ = owners.step({"north": action[[0, 2]], "south": action[[1]]})
        earned = {owner: earned[owner] + rewards[owner] for owner in earned}
    profit = {name: ledger.profit.sum() for name, ledger in whole.unwrapped.ledgers.items()}
    assert earned == pytest.approx({"north": profit["a"] + profit["c"], "south": profit["b"]})
    assert all(ended.values())
    assert not owners.agents


def test_a_batch_steps_as_single_environments_do():
    settings = {"case": network(), "fleet": FLEET, "episode_days": 1}
    batches = [
        gym.make_vec("esmarket/DayAhead-v0", 2, vectorization_mode=mode, **settings)
        for mode in ("vector_entry_point", "sync")
    ]
    assert np.array_equal(*(batch.reset(seed=1)[0] for batch in batches))
    for seed in range(3):
        ours, theirs = (batch.step(at_random(batch, seed)(None)) for batch in batches)
        assert all(map(np.array_equal, ours[:4], theirs[:4]))


def test_one_stage_leaves_the_other_to_a_baseline():
    env = agents.OneStage(on_case("two-settlement"), "day-ahead")
    rewards = from_day(env, lambda _: env.action_for([-5] * 25))[2]
    assert rewards.sum() == pytest.approx(env.unwrapped.ledger.profit.sum())
    assert env.unwrapped.ledger.position_mw.min() == pytest.approx(-5)


def test_a_snapshot_gets_synthetic_profiles_and_says_so():
    result = evaluate(helpers.make("day-ahead", case="pjm-5"), ["operator"], end="2021-06-02")
    assert "pjm-5 on synthetic data" in result.title
    assert result.description.fleet.sites[0].bus == 4


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("real-time", {"bus": 99}, "bus 99, which pjm-5 does not have"),
        ("real-time", {"fleet": {1: BATTERY}, "bus": 1}, "Leave out battery and bus"),
        ("real-time", {"settlement": "hourly"}, "settled at its own price"),
        ("real-time", {"battery": 0}, "battery must be"),
        ("real-time", {"fleet": []}, "no batteries"),
        ("real-time", {"case": None, "fleet": {1: BATTERY}}, "Give its case"),
        ("real-time", {"prices": pd.DataFrame()}, "prices is for recorded markets"),
        ("real-time", {"reserve": True}, "No spinning reserve is bought on pjm-5"),
        ("real-time", {"comitment": "none"}, "Did you mean 'commitment'"),
        ("real-time", {"episode_days": 0.5}, "episode_days must be"),
        ("two-settlement", {"products": ["regulation"]}, "no regulation"),
        ("regulation", {}, "does not run on a case"),
    ],
)
def test_bad_settings_are_named(name, settings, message):
    with pytest.raises(SettingError, match=message):
        helpers.make(name, **{"case": "pjm-5"} | settings)

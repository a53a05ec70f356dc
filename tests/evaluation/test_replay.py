"""Recording a run and replaying it, as it was and with other settings."""

import shutil

import numpy as np
import pandas as pd
import pytest
import torch

from esmarket import Battery, CycleTable, MarketClock, agents, data, evaluate, read_run, replay
from esmarket.core.errors import DataError, SettingError
from esmarket.envs import IDS, DiscreteActions, RealTimeEnv
from esmarket.envs.making import KINDS
from esmarket.markets import EnergyBid, RegulationOffer, regulation_rules
from esmarket.markets.network import horizon
from tests.helpers import ideal_battery, make, playing, price_frame, round_battery, signal_series
from tests.network_references import case_of, unit

START = "2021-11-06"  # the clocks go back on the 7th
PRICES = data.resample(data.synthetic_prices(3, seed=4, start=START), "15min")
SIGNAL = data.synthetic_signal(3, seed=4, start=START)[::150]
BATTERY = Battery(10, 8, min_soc=0.1, max_soc=0.9, replacement_cost_per_mwh=100_000)
STACKED = {"products": ["reserve", "regulation"], "action": "bids", "bid_lead_minutes": 60}
RIVALS = {"rivals": [RegulationOffer([20, 20], [5, 30])], "requirement_mw": 25}


def half_way(observation):
    """A controller of a user's own."""
    return 0.5 * observation[13:14]


MARKETS = {
    **{name: {} for name in IDS},
    "day-ahead bids": {"action": "bids", "clock": MarketClock(gate_closure="09:00")},
    "real-time hourly": {"settlement": "hourly", "reserve": True},
    "two-settlement stacked": STACKED,
    "regulation three-part": {
        "rules": regulation_rules(
            "pjm-three-part",
            sample_seconds=300,
            latency_seconds=0,
            window_seconds=1800,
            window_step_seconds=300,
        ),
        "basepoint": True,
    },
    "regulation-bidding caiso": {"rules": "caiso-rem", **RIVALS, "controller": "follow"},
    "regulation-bidding own controller": {"controller": half_way},
}


def market(name, **settings):
    given = {"prices": PRICES, "battery": BATTERY}
    if name.startswith("regulation") or name.endswith("stacked"):
        given["signal"] = SIGNAL
    return make(name.partition(" ")[0], **given | MARKETS.get(name, {}) | settings)


def in_doubles(env):
    """Random actions that are no float32, and that go beyond the box."""
    generator = np.random.default_rng(1)
    return lambda _: generator.uniform(-1.2, 1.2, env.action_space.shape).tolist()


def assert_same(result, expected, tolerance=0.0):
    options = {"check_freq": False, "rtol": 0, "atol": tolerance}
    pd.testing.assert_frame_equal(result.ledger, expected.ledger, **options)
    pd.testing.assert_frame_equal(result.summary, expected.summary, **options)
    for name, paths in expected.soc_paths.items():
        for path, again in zip(paths, result.soc_paths[name], strict=True):
            np.testing.assert_allclose(again, path, rtol=0, atol=tolerance, strict=True)


def assert_kept_and_replayed(result, folder):
    kept = read_run(folder).result
    assert_same(kept, result)
    assert kept.description == result.description
    assert kept.to_dict() == result.to_dict()
    replayed = replay(folder)
    assert replayed.confirmed
    assert_same(replayed.result, result, 1e-6)
    return replayed


@pytest.mark.parametrize("name", MARKETS)
def test_every_market_is_kept_whole_and_replays_without_its_agents(name, tmp_path):
    env = market(name)
    names = agents.baselines_for(env)
    slow = {"stochastic-dp", *(["oracle"] if name.endswith("stacked") else [])}
    chosen = {own: own for own in names if own not in slow} | {"mine": in_doubles(env)}
    result = evaluate(env, chosen, start="2021-11-07", out=tmp_path / "run")
    assert result.summary["profit"].nunique() >= 3
    assert_kept_and_replayed(result, tmp_path / "run")


def test_recording_changes_no_figure(tmp_path):
    env, names = market("regulation-bidding"), ["price-taker", "random"]
    assert_same(evaluate(env, names, out=tmp_path), evaluate(env, names))


@pytest.mark.parametrize("name", ["real-time", "two-settlement", "regulation-bidding"])
def test_each_stretch_between_gaps_has_its_own_actions(name, tmp_path):
    prices = PRICES.copy()
    prices.iloc[100:120] = np.nan
    battery = Battery(10, 8, stress=CycleTable([0.2, 1], [9000, 2000]), capacity_fade=0.2)
    env = market(name, prices=prices, battery=battery)
    result = evaluate(env, ["random", "idle"], out=tmp_path)
    assert result.ledger["episode"].max() == 1
    assert_kept_and_replayed(result, tmp_path)


@pytest.mark.parametrize("stage", ["day-ahead", "real-time"])
def test_actions_are_recorded_behind_the_wrappers(stage, tmp_path):
    env = agents.OneStage(market("two-settlement"), stage)
    act = in_doubles(env)
    if stage == "real-time":
        env, generator = DiscreteActions(env, 5), np.random.default_rng(0)
        act = lambda _: generator.integers(5)  # noqa: E731
    assert_kept_and_replayed(evaluate(env, {"mine": act}, out=tmp_path), tmp_path)


def test_a_tensor_is_recorded_as_its_numbers(tmp_path):
    result = evaluate(market("real-time"), {"mine": lambda _: torch.tensor([0.25])}, out=tmp_path)
    assert set(pd.read_parquet(tmp_path / "actions.parquet")["slot_0"]) == {0.25}
    assert_kept_and_replayed(result, tmp_path)


def test_a_signal_without_dates_replays(tmp_path):
    rows = (f"00:{second // 60:02}:{second % 60:02},0.5\n" for second in range(0, 3600, 2))
    (tmp_path / "signal.csv").write_text("time,signal\n" + "".join(rows))
    signal = data.read_signal(tmp_path / "signal.csv")
    assert signal.attrs["undated"]
    env = make("regulation", signal=signal, battery=ideal_battery())
    result = evaluate(env, ["follow"], out=tmp_path / "run")
    assert result.summary.loc["follow", "discharge_mwh"] == pytest.approx(5)
    assert_kept_and_replayed(result, tmp_path / "run")


def test_the_files_hold_each_action_at_its_time(tmp_path):
    env = make("real-time", prices=price_frame(real_time=[10] * 24), battery=ideal_battery())
    evaluate(env, {"mine": playing(env, [-5, 0, 2.5] + [0] * 21)}, out=tmp_path)
    actions, soc = (pd.read_parquet(tmp_path / f"{name}.parquet") for name in ("actions", "soc"))
    assert actions["slot_0"].tolist()[:4] == [-0.5, 0, 0.25, 0]
    assert actions["time"].dt.hour.tolist() == list(range(24))
    assert soc["soc"].tolist()[:4] == pytest.approx([0.5, 0.55, 0.55, 0.525])


@pytest.mark.parametrize("name", ["day-ahead", "real-time", "two-settlement"])
def test_a_fleet_on_a_case_replays(name, tmp_path):
    case = data.read_case("pjm-5").with_profiles(days=3)
    env = make(name, case=case, fleet={2: BATTERY, 4: "lfp-4h"}, history_days=0)
    first = env.unwrapped.spans.day_at(0)
    last = first + pd.Timedelta(days=int(name == "two-settlement"))
    result = evaluate(env, ["random", "operator"], end=last, out=tmp_path)
    replayed = assert_kept_and_replayed(result, tmp_path)
    pd.testing.assert_frame_equal(read_run(tmp_path).result.battery_ledger, result.battery_ledger)
    assert replayed.result.yardstick == "operator"


def test_commitments_are_kept_and_not_searched_for_again(tmp_path, monkeypatch):
    units = [unit("base", 1, 60, 10, min_mw=20, start_cost=50), unit("peak", 1, 60, 40, min_mw=10)]
    case = case_of(units, {1: [30] * 12 + [80] * 12})
    limited = {"commitment": "deterministic", "time_limit_seconds": 60}
    env = make("day-ahead", case=case, battery=round_battery(), **limited)
    result = evaluate(env, ["random"], out=tmp_path)
    monkeypatch.setattr(horizon, "best_commitment", lambda *_: pytest.fail("searched"))
    assert_kept_and_replayed(result, tmp_path)


def test_an_environment_made_by_hand_is_given_to_the_replay(tmp_path):
    evaluate(RealTimeEnv(prices=PRICES), ["random"], out=tmp_path)
    with pytest.raises(SettingError, match="give that as env"):
        replay(tmp_path)
    assert replay(tmp_path, env=RealTimeEnv(prices=PRICES)).confirmed
    with pytest.raises(DataError, match="it differs in real_time"):
        replay(
            tmp_path, env=RealTimeEnv(prices=PRICES.assign(real_time=PRICES["real_time"] + 0.01))
        )


def two_trades(folder, **settings):
    """Buys 8 MWh at 10 in the second hour, and sells them at 50 in the fifth."""
    prices = price_frame(real_time=[30, 10, 30, 30, 50] + [30] * 19)
    env = make("real-time", prices=prices, battery=ideal_battery(), **settings)
    result = evaluate(
        env, {"mine": playing(env, [0, -8, 0, 0, 8] + [0] * 19), "best": "oracle"}, out=folder
    )
    assert result.summary.loc["mine", "profit"] == pytest.approx(320)
    return prices


def test_a_difference_is_named_with_its_step(tmp_path):
    prices = two_trades(tmp_path)
    env = RealTimeEnv(prices=prices, battery=ideal_battery(variable_cost_per_mwh=0.01))
    replayed = replay(tmp_path, env=env)
    (found,) = (own for own in replayed.mismatches if own.agent == "mine")
    assert not replayed.confirmed
    assert (found.step, found.time.hour, found.quantity) == (5, 4, "variable_cost")
    assert (found.recorded, found.replayed) == pytest.approx((0, 0.08))


def test_fractions_of_a_cent_count_once_they_add_up(tmp_path):
    prices = price_frame(real_time=[10] * 24)
    env = make("real-time", prices=prices, battery=ideal_battery())
    evaluate(env, {"mine": lambda _: [0.1]}, out=tmp_path)
    dearer = RealTimeEnv(prices=prices, battery=ideal_battery(variable_cost_per_mwh=0.002))
    (found,) = replay(tmp_path, env=dearer).mismatches
    assert (found.step, found.quantity) == (3, "variable_cost so far")


def test_within_an_hourly_row_the_sample_is_named(tmp_path):
    signal = signal_series([0] * 7 + [1] * 53, step="min")
    evaluate(make("regulation", signal=signal, battery=round_battery()), ["follow"], out=tmp_path)
    other = make("regulation", signal=signal, battery=round_battery(discharge_efficiency=0.6))
    (found,) = replay(tmp_path, env=other).mismatches
    assert (found.step, found.time.minute, found.quantity) == (8, 7, "soc")


@pytest.mark.parametrize("action", ["power", "bids"])
@pytest.mark.parametrize(
    ("changes", "profit", "cut_mwh"),
    [
        ({"battery.power_mw": 40}, 320, 0),
        ({"battery.power_mw": 5}, 5 * 40, 6),
        # Two half cycles of 8%, at 500 u^2 each.
        ({"battery.replacement_cost_per_mwh": 100_000}, 320 - 2 * 500 * 0.08**2, 0),
        ({"battery.variable_cost_per_mwh": 2}, 320 - 16, 0),
    ],
)
def test_a_what_if_asks_for_the_same_mw(action, changes, profit, cut_mwh, tmp_path):
    two_trades(tmp_path, action=action)
    replayed = replay(tmp_path, changes)
    row = replayed.result.summary.loc["mine"]
    assert (row["profit"], row["cut_mwh"]) == pytest.approx((profit, cut_mwh), abs=1e-4)
    assert replayed.confirmed
    assert replayed.result.yardstick is None
    assert replayed.result.summary["regret"].isna().all()
    assert any("No agent has adapted" in note for note in replayed.result.notes)


def test_a_what_if_keeps_every_price_and_mw_of_two_settlements(tmp_path):
    bid = EnergyBid(charge_mw=[1, 2], charge_price=[30, 20], discharge_mw=3, discharge_price=45)

    def bidder(observation, view):
        offers = {"reserve_mw": 2.0, "reserve_price": 3, "regulation_mw": 1.0}
        return view.action_for(bid, day_ahead=[bid] * len(view.tomorrow()), **offers)

    evaluate(market("two-settlement stacked"), {"it": bidder}, out=tmp_path)
    larger = market("two-settlement stacked", battery=Battery(**vars(BATTERY) | {"power_mw": 20}))
    expected = evaluate(larger, {"it": bidder})
    assert expected.ledger[["position_mw", "reserve_mw", "capacity_mw"]].abs().max().min() > 0
    assert_same(replay(tmp_path, {"battery.power_mw": 20}).result, expected, 1e-3)


@pytest.mark.parametrize(
    ("changes", "capacity_mw"),
    [({"battery.power_mw": 20}, 20), ({"capacity_mw": 4}, 4), ({"penalty_per_mwh": 99}, 10)],
)
def test_in_regulation_a_request_keeps_its_share_of_the_capacity(changes, capacity_mw, tmp_path):
    signal = signal_series([0.5] * 60, step="min")
    evaluate(make("regulation", signal=signal, battery=ideal_battery()), ["follow"], out=tmp_path)
    row = replay(tmp_path, changes).result.summary.loc["follow"]
    assert (row["discharge_mwh"], row["penalty"]) == pytest.approx((capacity_mw / 2, 0))


def test_offers_are_carried_to_other_rules(tmp_path):
    def offering(observation, view):
        return view.description.action_for_offer(RegulationOffer([2, 3], [5, 14.5]))

    evaluate(market("regulation-bidding"), {"it": offering}, out=tmp_path)
    larger = Battery(**vars(BATTERY) | {"power_mw": 20})
    expected = evaluate(
        market("regulation-bidding", rules="caiso-rem", battery=larger), {"it": offering}
    )
    assert expected.summary.loc["it", "revenue"] > 0
    assert_same(
        replay(tmp_path, {"rules": "caiso-rem", "battery.power_mw": 20}).result, expected, 1e-6
    )
    with pytest.raises(SettingError, match=r"asks 14\.5, above the price cap of 10"):
        replay(tmp_path, {"rules.price_cap": 10})
    with pytest.raises(SettingError, match=r"made for rules\.period_minutes=60"):
        replay(tmp_path, {"rules.period_minutes": 30})


@pytest.mark.parametrize("name", ["regulation-bidding", "regulation-bidding own controller"])
def test_a_what_ifs_controller_takes_the_place_of_any_other(name, tmp_path):
    names = ["random", "price-taker"]
    recorded = evaluate(market(name), names, out=tmp_path)
    expected = evaluate(market("regulation-bidding", controller={"depth": 0.1}), names)
    assert (recorded.summary["profit"] != expected.summary["profit"]).all()
    assert_same(replay(tmp_path, {"controller": {"depth": 0.1}}).result, expected)


@pytest.mark.parametrize("name", ["two-settlement", "regulation-bidding"])
def test_a_run_keeps_the_defaults_of_its_day(name, tmp_path, monkeypatch):
    result = evaluate(market(name, battery=None), ["random"], out=tmp_path)
    monkeypatch.setattr(KINDS[name], "default_battery", "xu-control")
    monkeypatch.setattr("esmarket.envs.two_settlement._DEVIATION_CHARGE", 9.0)
    monkeypatch.setitem(MarketClock.__init__.__kwdefaults__, "gate_closure", "08:00")
    monkeypatch.setitem(KINDS["regulation-bidding"].__init__.__kwdefaults__, "rules", "caiso")
    assert market(name, battery=None).unwrapped.description != result.description
    assert_kept_and_replayed(result, tmp_path)


def test_a_what_if_is_a_run_of_its_own_and_takes_a_new_oracle(tmp_path):
    two_trades(tmp_path / "a")
    changes = {"battery.power_mw": 5}
    result = replay(tmp_path / "a", changes, agents=["oracle"], out=tmp_path / "b").result
    assert result.yardstick == "oracle"
    shutil.rmtree(tmp_path / "a")
    assert_kept_and_replayed(result, tmp_path / "b")


@pytest.mark.parametrize(
    "given",
    [{"changes": "x"}, {"changes": {"prices": PRICES}}, {"prices": PRICES}, {"agents": [half_way]}],
)
def test_arguments_of_the_wrong_kind_get_one_error(given, tmp_path):
    two_trades(tmp_path)
    with pytest.raises(SettingError, match=r"changes must be|is a path|with their names"):
        replay(tmp_path, **given)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"action": "bids"}, "made for action=power, and would mean something else with bids"),
        ({"reserve": True}, "needs the column 'reserve'"),
        ({"bid_lead_minutes": 60}, "made for bid_lead_minutes=0"),
        ({"last_day": "2021-06-01"}, "last_day cannot be set"),
        ({"battery.preset": "lfp-4h"}, "Set battery=NAME"),
        ({"battery.power": 5}, "Did you mean 'battery.power_mw'"),
    ],
)
def test_a_what_if_that_would_change_the_meaning_of_the_actions_is_refused(
    changes, message, tmp_path
):
    two_trades(tmp_path)
    with pytest.raises((SettingError, DataError), match=message):
        replay(tmp_path, changes)

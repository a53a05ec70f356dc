"""`Regulation-v0` under rule sets."""

import numpy as np
import pandas as pd
import pytest

from esmarket import Battery, agents, data, evaluate
from esmarket.core.errors import DataError, SettingError
from esmarket.markets import REGULATION_RULES, regulation_rules, score_response
from tests.helpers import make, playing, price_frame, round_battery, run, signal_series, stamps

WEARLESS = round_battery(replacement_cost_per_mwh=0)
SIGNAL = data.synthetic_signal(1, seed=5)[: 3 * 1800]
CAPACITY_PRICES = data.synthetic_prices(1, seed=5).drop(columns="real_time")


def small(values, rules="linear", battery=WEARLESS, step="30min", prices=None, **settings):
    """Hours of a made-up signal, at 20 per MW and 2 for mileage unless `prices` say otherwise."""
    signal = signal_series(values, step)
    hours = max(signal.index[-1].hour + 24 * signal.index[-1].day - 23, 2)
    columns = {"regulation": 20, "mileage": 2} | (prices or {})
    frame = price_frame(**{name: np.broadcast_to(v, hours) for name, v in columns.items()})
    return make("regulation", signal=signal, prices=frame, battery=battery, rules=rules, **settings)


def ledger_of(env, powers_mw):
    rewards = run(env, playing(env, powers_mw), seed=0)[2]
    assert rewards.sum() == pytest.approx(env.unwrapped.ledger.profit.sum())
    return env.unwrapped.ledger


def test_pay_is_the_score_times_capacity_and_mileage_and_a_poor_period_is_forfeited():
    env = small([1, -1] * 3, capacity_mw=4, prices={"mileage_ratio": [3, 5, 5]})
    ledger = ledger_of(env, [4, -4, 4, -1, 2, -2])
    assert ledger.score.tolist() == pytest.approx([1, 0.75, 2 / 3])
    assert ledger.capacity_payment.tolist() == pytest.approx([80, 60, 0])
    assert ledger.mileage_payment.tolist() == pytest.approx([4 * 3 * 2, 0.75 * 4 * 5 * 2, 0])
    assert ledger.forfeited.tolist() == pytest.approx([0, 0, 2 / 3 * 4 * 30])
    assert ledger.revenue.tolist() == pytest.approx([104, 90, 0])
    assert ledger.rolling_score.iloc[-1] == pytest.approx((97 + 1 + 0.75 + 2 / 3) / 100)
    assert not ledger.penalty.any()


def test_a_score_right_at_the_limit_is_paid():
    ledger = ledger_of(small([1, 1], capacity_mw=10), [5.5, 5.5])
    assert ledger.revenue.item() == pytest.approx(0.7 * 10 * 26)


def test_energy_settles_at_the_real_time_price_beside_the_payments():
    env = small([0.5, 0.5, -1, 0], prices={"real_time": [40, 10]}, end="truncate")
    ledger = ledger_of(env, [5, 5, -10, 0])
    assert ledger.energy_revenue.tolist() == [200, -50]
    assert ledger.revenue.tolist() == pytest.approx([460, 210])


def test_finer_prices_are_averaged_and_a_part_of_a_period_is_paid_in_part():
    prices = price_frame("30min", regulation=[10, 30, 50, 70], real_time=[0, 0, 0, 0])
    signal = signal_series([0.5, 0.5, 0.5], "30min", "2021-06-01 00:30")
    env = make("regulation", signal=signal, prices=prices, battery=WEARLESS, rules="linear")
    result = evaluate(env, ["follow"])
    assert result.ledger.capacity_payment.tolist() == pytest.approx([20 * 10 / 2, 60 * 10])
    assert "only capacity is paid" in " ".join(result.notes)


def test_agents_see_only_the_first_of_a_periods_finer_prices():
    def trace(last_price):
        prices = price_frame("5min", regulation=[10] * 11 + [last_price])
        env = make(
            "regulation", signal=SIGNAL[:1800], prices=prices, rules="linear", forfeit_below=0
        )
        observations, _, rewards = run(env, agents.make("threshold", env), seed=0)
        return observations[:-1], rewards, env.unwrapped

    (ours, cheap, _), (theirs, dear, env) = trace(22), trace(1210)
    assert np.array_equal(ours, theirs)
    assert np.array_equal(cheap[:-1], dear[:-1])
    assert dear[-1] - cheap[-1] == pytest.approx(10 * 99 * env.ledger.score.item())
    assert "change within a period" in " ".join(env.notes)


def test_precision_has_half_hour_periods():
    env = small([0.5] * 360, "precision", step="10s")
    ledger = ledger_of(env, [4] * 180 + [1] * 180)
    assert ledger.hours.tolist() == pytest.approx([0.5, 0.5])
    assert ledger.score.tolist() == pytest.approx([0.8, 0.2])
    assert ledger.revenue.tolist() == pytest.approx([0.8 * 10 * 26 / 2, 0])


def test_finer_rows_share_their_periods_pay():
    ledger = ledger_of(small([1, -1, 1, 1], capacity_mw=4, ledger_minutes=0), [4, -1, 4, 4])
    assert ledger.score.tolist() == pytest.approx([0.75, 0.75, 1, 1])
    assert ledger.revenue.tolist() == pytest.approx([39, 39, 52, 52])


def test_up_and_down_pay_capacity_in_full_and_mileage_by_accuracy():
    prices = {"regulation_up": 7, "regulation_down": 3}
    ledger = ledger_of(small([1, -1, 0.5, -1], "caiso", prices=prices), [8, -5, 5, -1])
    assert ledger.score_up.tolist() == pytest.approx([0.8, 1])
    assert ledger.score_down.tolist() == pytest.approx([0.5, 0.1])
    # Up moves 1 to 0, then to 0.5 and back. Down moves 0 to -1, then back and to -1 again.
    assert ledger[["mileage_up", "mileage_down"]].to_numpy().tolist() == [[1, 1], [1, 2]]
    assert ledger.capacity_payment.tolist() == pytest.approx([70 + 30, 70])
    assert ledger.mileage_payment.tolist() == pytest.approx([10 * 2 * (0.8 + 0.5), 10 * 2])
    assert ledger.forfeited.tolist() == pytest.approx([0, 30 + 0.1 * 10 * 2 * 2])


@pytest.mark.parametrize(("rules", "up", "down"), [("caiso", 0.5, 3.75), ("caiso-rem", 2, 10)])
def test_an_award_must_be_sustainable(rules, up, down):
    # 1 MWh in the cells gives 0.5, and the room for 3 takes 3.75.
    battery = round_battery(energy_mwh=4, initial_soc=0.25)
    env = small([0, 0], rules, battery, prices={"regulation_up": 1, "regulation_down": 1})
    row = ledger_of(env, [0, 0]).iloc[0]
    assert (row.capacity_up_mw, row.capacity_down_mw) == pytest.approx((up, down))
    assert row.cut_capacity_up_mw == pytest.approx(10 - up)
    assert row.capacity_payment == pytest.approx(up + down)


def test_with_no_award_for_up_a_stray_discharge_counts_against_down():
    battery = round_battery(initial_soc=0)
    env = small([-1, 1], "caiso", battery, prices={"regulation_up": 1, "regulation_down": 1})
    row = ledger_of(env, [-10, 2]).iloc[0]
    assert (row.capacity_up_mw, row.score_down) == pytest.approx((0, 0.8))


def test_silence_is_disqualified_when_the_rolling_score_falls_under_the_limit():
    # After n silent hours it is 1 - n / 150, which is 0.4 at 90.
    env = small([1, -1] * 120)
    result = evaluate(env, ["idle"])
    assert result.ledger.capacity_mw.tolist() == [10] * 91 + [0] * 29
    assert result.summary.disqualified_hours.item() == 29
    assert "'idle' was disqualified" in " ".join(result.notes)


def test_forfeit_below_0_ends_forfeiture_and_disqualification():
    summary = evaluate(small([1, -1] * 120, forfeit_below=0), ["idle"]).summary
    assert summary.revenue.item() == pytest.approx(120 * 10 * 26 / 3)
    assert summary.passed_share.item() == 0


def test_the_rolling_score_forgets():
    rules = regulation_rules(rolling_hours=2, disqualify_below=0)
    ledger = ledger_of(small([0.5] * 8, rules), [0, 0, 5, 5, 5, 5, 0, 0])
    assert ledger.rolling_score.tolist() == pytest.approx([2 / 3, 2 / 3, 1, 2 / 3])


def test_zero_capacity_is_neither_scored_nor_paid():
    ledger = ledger_of(small([1, 1], capacity_mw=0), [3, 3])
    assert np.isnan(ledger.score.item())
    assert (ledger.revenue.item(), ledger.rolling_score.item()) == (0, 1)


@pytest.mark.parametrize("gain", [0, 0.01, 0.5])
def test_under_the_default_rules_silence_and_slivers_earn_nothing(gain):
    env = make("regulation", signal=SIGNAL, prices=CAPACITY_PRICES, rules="linear")
    summary = evaluate(env, {"it": agents.make("follow", env, gain=gain)}).summary
    assert summary.revenue.item() == 0
    assert summary.forfeited.item() > 0


def test_a_three_part_comparison_always_shows_the_sliver():
    result = evaluate(small(np.sin(np.arange(360) / 5), "pjm-three-part", step="10s"), ["follow"])
    assert result.summary.mean_score["sliver"] == pytest.approx(2.01 / 3)
    assert "Correlation ignores scale" in " ".join(result.notes)


def rewards_at(gain, rules, ahead=1, **settings):
    signal = SIGNAL * np.where(np.arange(len(SIGNAL)) > 900, ahead, 1)
    env = make(
        "regulation",
        signal=signal,
        prices=CAPACITY_PRICES,
        rules=rules,
        battery=WEARLESS,
        **settings,
    )
    slot = env.unwrapped.observation_names.index("instruction")
    return run(env, lambda seen: gain * seen[[slot]], seed=0)[2], env.unwrapped.ledger


@pytest.mark.parametrize("rules", REGULATION_RULES)
@pytest.mark.parametrize("gain", [1, 0.6, 0.01, -1])
def test_each_periods_rewards_sum_to_its_settled_pay(rules, gain):
    rewards, ledger = rewards_at(gain, rules)
    by_period = rewards.reshape(len(ledger), -1).sum(axis=1)
    assert by_period == pytest.approx(ledger.capacity_payment + ledger.mileage_payment, abs=1e-9)


@pytest.mark.parametrize(
    ("rules", "gain"),
    [("linear", 1), ("linear", 0.6), ("precision", 0.5), ("pjm-three-part", 0.01)],
)
def test_little_of_the_pay_waits_for_the_periods_end(rules, gain):
    rewards, ledger = rewards_at(gain, rules)
    last = rewards.reshape(len(ledger), -1)[:, -1]
    assert (np.abs(last) < 0.02 * ledger.revenue).all()


@pytest.mark.parametrize(
    ("rules", "gain"),
    [("linear", 0), ("linear", 0.4), ("linear", 0.53), ("caiso", 0.2), ("precision", 0.2)],
)
def test_a_period_that_will_be_forfeited_has_nothing_to_give_back_at_its_end(rules, gain):
    rewards, ledger = rewards_at(gain, rules)
    paid_so_far = rewards.reshape(len(ledger), -1).cumsum(axis=1)
    assert not ledger.revenue.any()
    assert (np.abs(paid_so_far[:, -100:]).max(axis=1) < 0.04 * ledger.forfeited).all()
    assert (paid_so_far.max() > 0) == (gain > 0)


@pytest.mark.parametrize("before", [0, 1])
def test_a_better_response_is_better_rewarded_at_once_even_when_far_behind(before):
    def reward_for(share):
        env = small([0.5] * 60, step="min")
        return run(env, playing(env, [5 * before] * 30 + [5 * share]), 31, seed=0)[2][-1]

    rewards = [reward_for(share) for share in (-1, 0, 0.5, 1)]
    assert (np.diff(rewards) > 0).all()
    assert reward_for(1.5) < rewards[-1]
    if before:  # a minute's pay, less the thesis's cost of missing 5 MW for a minute
        assert rewards[1] == pytest.approx(260 / 60 - 2 / 3 * 26 / 0.5 * 5 / 60)


def test_a_reward_does_not_depend_on_later_signal():
    ours, theirs = (rewards_at(0.6, "pjm-three-part", ahead)[0] for ahead in (1, 0.1))
    assert np.array_equal(ours[:901], theirs[:901])


def test_the_observation_has_the_periods_terms_and_only_a_past_mileage_ratio():
    env = small([1, -0.5, 1, 1], capacity_mw=4, prices={"mileage_ratio": [5, 9]})
    seen = env.unwrapped.description.read(run(env, playing(env, [1, -2, 4, 4]), seed=0)[0][:-1])
    assert seen["regulation_price"] == pytest.approx([26, 26, 30, 30])
    assert seen["miss_cost"][::2] == pytest.approx([2 / 3 * 26 / 0.5, 2 / 3 * 30 / 0.75])
    assert seen["period_elapsed"].tolist() == [0, 0.5, 0, 0.5]
    assert seen["period_score"] == pytest.approx([1, 0.5, 1, 1])
    assert seen["capacity"] == pytest.approx([0.4] * 4)


@pytest.mark.parametrize("rules", REGULATION_RULES)
@pytest.mark.parametrize("basepoint", [False, True])
@pytest.mark.parametrize("options", [{}, {"reset_extremes": False}])
def test_the_compiled_controller_equals_stepping(rules, basepoint, options):
    env = make(
        "regulation", signal=SIGNAL, prices=CAPACITY_PRICES, rules=rules, basepoint=basepoint
    )
    agent = agents.make("threshold", env, **options)
    ledger = evaluate(env, {"compiled": agent, "stepped": lambda seen: agent(seen)}).ledger
    assert ledger.loc["compiled"].to_numpy() == pytest.approx(
        ledger.loc["stepped"].to_numpy(), rel=1e-4, abs=1e-3
    )


@pytest.mark.parametrize("rules", ["linear", "pjm-three-part", "precision"])
def test_the_ledgers_score_is_that_of_the_power_delivered(rules):
    env = make("regulation", signal=SIGNAL, rules=rules, basepoint=True, ledger_minutes=0)
    ledger = evaluate(env, ["threshold"]).ledger.loc["threshold"]
    scores = score_response(SIGNAL, ledger.power_mw - ledger.basepoint_mw, 10, rules)
    assert ledger.loc[scores.index, scores.columns].to_numpy() == pytest.approx(scores.to_numpy())


def test_the_basepoint_steers_to_the_middle_and_is_no_error():
    # 10 MWh too many leave the cells as 5, and 4 too few take 5 from the grid.
    for initial_soc, basepoint_mw in ((0.6, 5), (0.46, -5)):
        battery = round_battery(initial_soc=initial_soc)
        ledger = evaluate(small([0] * 4, battery=battery, basepoint=True), ["threshold"]).ledger
        assert ledger.basepoint_mw.tolist() == pytest.approx([basepoint_mw, 0])
        assert ledger.soc.tolist() == pytest.approx([0.5, 0.5])
        assert ledger.score.tolist() == [1, 1]


def test_the_basepoint_keeps_a_biased_signal_from_filling_the_battery():
    def scores(**settings):
        env = small([-0.6, 0.2] * 24, battery=Battery(10, 8), capacity_mw=4, **settings)
        return evaluate(env, ["follow"]).ledger.score

    assert scores().iloc[-1] < 0.7
    assert scores(basepoint=True).tolist() == pytest.approx([1] * 24)


@pytest.mark.parametrize("reset_extremes", [True, False])
def test_threshold_control_does_not_freeze_when_the_price_drops(reset_extremes):
    # The slope 2e-4 u meets (1 / 0.8 + 0.5) (2 / 3) price / 0.5 / 1e6 at u = 0.035 for 3.
    battery = round_battery(energy_mwh=10, replacement_cost_per_mwh=1e6)
    signal = np.tile(np.repeat([0.5, -0.5], 30), 4)
    prices = {"regulation": [60, 3, 0, 3], "mileage": 0}
    env = small(signal, battery=battery, step="min", prices=prices, forfeit_below=0)
    agent = agents.make("threshold", env, reset_extremes=reset_extremes)
    hours = evaluate(env, {"it": agent}).soc_paths["it"][0][1:].reshape(4, 60)
    assert np.ptp(hours, axis=1)[1:] == pytest.approx([0.035, 0, 0.035])
    assert np.ptp(hours[0]) > 0.3


def test_day_ahead_regulation_prices_serve_where_there_are_no_others():
    prices = price_frame(day_ahead_regulation_up=[7, 7], day_ahead_regulation_down=[3, 3])
    env = make("regulation", signal=SIGNAL[:1800], prices=prices, rules="caiso", battery=WEARLESS)
    result = evaluate(env, ["follow"])
    assert result.summary.revenue.item() == pytest.approx(100)
    assert "paid at day-ahead prices" in " ".join(result.notes)


def test_made_up_data_fits_what_was_given():
    coarse = make("regulation", signal=signal_series([0.1] * 8, "15min"), rules="linear")
    assert evaluate(coarse, ["idle"]).hours == 2
    given = {"prices": price_frame(regulation=[5] * 72), "rules": "linear"}
    assert "first 2 days" in " ".join(evaluate(make("regulation", **given), ["idle"]).notes)
    assert evaluate(make("regulation", **given, cycle_signal=True), ["idle"]).hours == 72


def test_the_view_has_the_signal_of_whole_past_periods_only():
    signal = signal_series(np.arange(8) / 10, "30min", "2021-06-01 00:30")
    env = make("regulation", signal=signal, rules="linear")
    seen = []
    for steps in (0, 1, 3, 4, 5):
        run(env, lambda _: [0], steps, seed=0)
        seen.append((10 * env.unwrapped.view().past_periods(5)).round().tolist())
    assert seen == [[], [], [1, 2], [1, 2], [1, 2, 3, 4]]
    assert env.unwrapped.view().past_periods(1).tolist() == [0.3, 0.4]


def test_a_period_without_its_price_is_skipped():
    env = small([1, -1] * 4, prices={"regulation": [20, np.nan, 20, 20]})
    assert evaluate(env, ["follow"]).skipped_hours == 1


@pytest.mark.parametrize(
    ("settings", "error", "message"),
    [
        ({"penalty_per_mwh": 50}, SettingError, "but not both"),
        ({"rules": None, "basepoint": True}, SettingError, "Add rules='linear'"),
        ({"rules": "caiso"}, DataError, "'regulation_up'.*rules such as 'linear'"),
        ({"rules": 3}, SettingError, "rules must be one of"),
        ({"rules": "precision"}, SettingError, "step \\(30 minutes\\) must divide"),
        ({"rules": {"period_minutes": 30}, "ledger_minutes": 60}, SettingError, "divide a period"),
        ({"forfeit_below": 1.2}, SettingError, "no capacity can reach"),
        ({"cycle_signal": "no"}, SettingError, "true or false"),
        ({"prices": {"mileage_ratio": np.nan}}, DataError, "2021-06-01; mileage_ratio never"),
        ({"rules": None}, DataError, "Without rules.*'real_time'"),
        ({"prices": {"mileage_ratio": -1}}, DataError, "negative"),
    ],
)
def test_bad_input(settings, error, message):
    with pytest.raises(error, match=message):
        small([0, 0], **settings)


def test_no_pay_is_lost_when_the_clock_changes_by_half_a_period():
    index = stamps(3 * 48, "30min", "2021-10-02", "Australia/Lord_Howe")
    signal, prices = pd.Series(0.0, index), pd.DataFrame({"regulation": 20.0}, index)
    env = make("regulation", signal=signal, prices=prices, rules="linear")
    rewards = run(env, lambda _: [0], options={"start": "2021-10-04"})[2]
    assert rewards.sum() == pytest.approx(24 * 200)
    assert env.unwrapped.ledger.revenue.sum() == pytest.approx(24 * 200)
    assert env.unwrapped.ledger.revenue.tolist() == pytest.approx(200 * env.unwrapped.ledger.hours)

"""Scores against cases worked out by arithmetic."""

import numpy as np
import pandas as pd
import pytest

from esmarket import EsmarketWarning, data
from esmarket.core.errors import DataError, SettingError
from esmarket.markets import REGULATION_RULES, RegulationRules, regulation_rules, score_response
from tests.helpers import signal_series
from tests.regulation_references import three_part

# Three hours that jump at random between -1 and 1 every 10 s, so no shift resembles another.
JUMPS = np.repeat(np.random.default_rng(0).choice([-1.0, 1.0], 3 * 360), 5)
RAMP = np.linspace(-1, 1, 3 * 1800)


def second_hour(signal, response, rules, capacity_mw=4):
    """The first hour gives a late response something to be compared with."""
    scores = score_response(signal_series(signal), capacity_mw * response, capacity_mw, rules)
    return scores.loc["2021-06-01 01:00"].to_dict()


def late(signal, seconds):
    return np.roll(signal, seconds // 2)


@pytest.mark.parametrize("rules", REGULATION_RULES)
@pytest.mark.parametrize("signal", [JUMPS, RAMP, 0 * RAMP + 0.4, 0 * RAMP])
def test_a_perfect_response_scores_1_in_every_part(rules, signal):
    assert list(second_hour(signal, signal, rules).values()) == pytest.approx(
        [1] * (2 if rules in ("linear", "precision") else 4)
    )


@pytest.mark.parametrize(
    ("gain", "linear", "precision", "three_parts"),
    [
        (0.5, 1 - 2 / 3 * 0.5, 0.5, (1, 1, 0.5)),
        (0.01, 1 - 2 / 3 * 0.99, 0.01, (1, 1, 0.01)),
        (1.25, 1 - 2 / 3 * 0.25, 0.75, (1, 1, 0.75)),
        (0, 1 / 3, 0, (0, 0, 0)),
    ],
)
def test_a_scaled_or_silent_response(gain, linear, precision, three_parts):
    assert second_hour(JUMPS, gain * JUMPS, "linear")["score"] == pytest.approx(linear)
    if gain:  # silence and a sliver may take either of the two lags
        assert second_hour(JUMPS, gain * JUMPS, "precision")["score"] == pytest.approx(precision)
    assert second_hour(JUMPS, gain * JUMPS, "caiso")["score_up"] == pytest.approx(precision)
    assert list(second_hour(JUMPS, gain * JUMPS, "pjm-three-part").values()) == pytest.approx(
        [np.mean(three_parts), *three_parts]
    )


def test_an_inverted_response_scores_0():
    # The error is twice the signal. On a ramp every shift correlates at -1, so none is taken.
    for rules in ("linear", "precision"):
        assert second_hour(RAMP, -RAMP, rules)["score"] == 0
    assert second_hour(RAMP, -RAMP, "pjm-three-part") == pytest.approx(
        {"score": 0, "correlation": -1, "delay": 1, "precision": 0}
    )


@pytest.mark.parametrize(("seconds", "delay"), [(10, 1), (20, 290 / 300), (70, 240 / 300)])
def test_a_delay_beyond_the_latency_costs_its_share_of_300_s(seconds, delay):
    parts = second_hour(JUMPS, late(JUMPS, seconds), "pjm-three-part")
    assert (parts["correlation"], parts["delay"]) == pytest.approx((1, delay))


def test_a_late_square_wave_misses_twice_the_signal_after_each_edge():
    # An edge every 300 s. 40 s late is 40 s of error, or 30 s beyond the latency.
    wave = np.where(np.arange(3 * 1800) // 150 % 2, -1.0, 1.0)
    assert second_hour(wave, late(wave, 40), "linear")["score"] == pytest.approx(
        1 - 2 / 3 * 80 / 300
    )
    assert second_hour(wave, late(wave, 40), "precision")["score"] == pytest.approx(1 - 60 / 300)
    assert second_hour(wave, late(wave, 10), "precision")["score"] == pytest.approx(1)


def test_a_flat_signal_is_correlated_by_slopes():
    flat = np.full(3 * 1800, 0.5)
    assert second_hour(flat, 0 * flat, "pjm-three-part") == pytest.approx(
        {"score": 2 / 3, "correlation": 1, "delay": 1, "precision": 0}
    )
    # This rises by 0.0005 of the capacity in each sample of 10 s.
    drifting = second_hour(flat, 0.0001 * np.arange(len(flat)), "pjm-three-part")
    assert (drifting["correlation"], drifting["delay"]) == pytest.approx((0.9995, 1))


@pytest.mark.parametrize("rules", ["linear", "precision"])
def test_any_response_to_an_all_zero_signal_is_all_error(rules):
    assert second_hour(0 * RAMP, 0 * RAMP + 0.001, rules)["score"] == 0


@pytest.mark.parametrize("rules", REGULATION_RULES)
def test_zero_capacity_has_no_score(rules):
    assert score_response(signal_series(JUMPS), JUMPS, 0, rules).isna().all(axis=None)


def test_up_and_down_are_scored_apart():
    response = np.where(JUMPS > 0, 0.9, -0.2)
    parts = second_hour(JUMPS, response, "caiso")
    assert (parts["score_up"], parts["score_down"]) == pytest.approx((0.9, 0.2))


def test_a_response_is_averaged_so_it_cannot_show_up_only_when_sampled():
    response = JUMPS * (np.arange(len(JUMPS)) % 5 == 0)
    assert second_hour(JUMPS, response, "precision")["score"] == pytest.approx(0.2)


def test_each_number_is_a_parameter():
    assert second_hour(JUMPS, 0 * JUMPS, RegulationRules(mismatch_weight=0.25))["score"] == 0.75
    rules = regulation_rules(
        "pjm-three-part", weights=(0, 3, 0), latency_seconds=0, max_delay_seconds=200
    )
    assert second_hour(JUMPS, late(JUMPS, 50), rules)["score"] == pytest.approx(150 / 200)
    assert rules.name.startswith("pjm-three-part with latency_seconds=0, max_delay_seconds=200")


def test_periods_follow_the_clock_and_one_with_a_gap_has_no_score():
    signal = signal_series([1, 1, 1, np.nan, 1, 1], "30min", "2021-06-01 00:30")
    scores = score_response(signal, [0.5, 1, 0, 0, 0, 1], 1)["score"]
    assert scores.index.hour.tolist() == [0, 1, 2, 3]
    assert scores.tolist() == pytest.approx([2 / 3, 2 / 3, np.nan, 1], nan_ok=True)


def responses_to(signal):
    noise = np.random.default_rng(1).normal(0, 0.2, len(signal))
    lagging = pd.Series(signal).ewm(span=40).mean().to_numpy()
    return {
        "noisy and late": late(signal, 46) + noise,
        "sluggish": lagging,
        "stalling": signal * (np.arange(len(signal)) // 400 % 2),
        "inverted": -signal,
    }


def compare_with_the_plain_version(signal, hours, stride):
    rules = regulation_rules("pjm-three-part", window_step_seconds=10 * stride)
    values, worst = signal.to_numpy(), 0
    for response in responses_to(values).values():
        ours = score_response(signal, 3 * response, 3, rules).to_numpy()
        for hour in hours:
            first, stop = 1800 * hour, 1800 * hour + 1800
            plain = three_part(values[first - 155 : stop], response[first:stop], stride)
            worst = max(worst, np.abs(ours[hour] - [np.mean(plain), *plain]).max())
    return worst


def test_the_compiled_three_part_score_equals_a_plain_one():
    assert compare_with_the_plain_version(data.synthetic_signal(1, seed=3), [5], 1) < 1e-9


@pytest.mark.lengthy
def test_it_does_on_real_regd_too(regd, figure):
    worst = max(
        compare_with_the_plain_version(regd, range(1, 48), 30),
        compare_with_the_plain_version(regd, [9, 40], 1),
    )
    figure(f"Three-part score against the plain version on RegD: {worst:.1e} at most")
    assert worst < 1e-9


def test_a_slight_overshoot_is_clipped_with_a_warning():
    with pytest.warns(EsmarketWarning, match="clipped"):
        assert score_response(signal_series([1.01, 1]), [1, 1], 1)["score"].item() == 1


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ((signal_series([0, 3]), [0, 0], 1), DataError, r"outside \[-1, 1\]"),
        ((signal_series([0, 1]), [0], 1), DataError, "each of the signal's 2 rows"),
        ((signal_series([0, 1]), ["a", "b"], 1), DataError, "must be numbers"),
        ((signal_series([0, 1]), signal_series([0, 1], "4s"), 1), DataError, "different times"),
        ((signal_series([0, 1]), [0, 1], -1), SettingError, "at least 0"),
        ((signal_series([0, 1], "4s"), [0, 1], 1, "precision"), SettingError, "must divide"),
        ((signal_series([0, 1]), [0, 1], 1, "pjm"), SettingError, "Choose from: linear, pjm-"),
    ],
)
def test_bad_input(arguments, error, message):
    with pytest.raises(error, match=message):
        score_response(*arguments)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"forfeit_below": 70}, "70, which no capacity can reach"),
        ({"minimum_score": 1.01}, "no capacity can reach"),
        ({"forfeit": 0}, "Did you mean 'forfeit_below'"),
        ({"period_minutes": 45}, "must divide an hour"),
        ({"up_and_down": "no"}, "must be true or false"),
        ({"weights": (0, 0, 0)}, "three numbers"),
        ({"initial_score": 0.3}, "nothing could be sold"),
    ],
)
def test_bad_rules(changes, message):
    with pytest.raises(SettingError, match=message):
        regulation_rules(**changes)

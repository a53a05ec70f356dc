"""Scenarios and envelopes from past errors."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from scipy.spatial.distance import cdist

from esmarket import Fleet
from esmarket.core.errors import DataError, SettingError
from esmarket.data import Case
from esmarket.markets.network.rules import ClearingRules
from esmarket.markets.network.system import System
from esmarket.markets.network.wind.outlook import first_day_with_history, outlook_for
from esmarket.markets.network.wind.reduction import reduced

FARMS = ["north", "south"]


def windy(forecast, actual=None, *, start="2021-01-01", zone="UTC", minutes=60):
    """A case with a solar plant and two farms of 100 MW, from their MW by time."""

    def profiles(mw, minutes):
        times = pd.date_range(start, periods=len(mw), freq=pd.Timedelta(minutes=minutes), tz=zone)
        return pd.DataFrame(np.reshape(mw, (len(mw), -1)) * np.ones(2) / 100, times, FARMS)

    return Case(
        buses=[{"bus": "A"}],
        generators=[{"name": "gas", "bus": "A", "max_mw": 500}],
        offers=[{"generator": "gas", "up_to_mw": 500, "price": 30}],
        renewables=[
            {"name": "roof", "bus": "A", "kind": "Solar", "mw": 5},
            *({"name": n, "bus": "A", "kind": "Wind", "mw": 100, "profile": n} for n in FARMS),
        ],
        forecast=profiles(forecast, minutes),
        actual=None if actual is None else profiles(actual, minutes * len(forecast) / len(actual)),
    )


@cache
def system_of(case, **rules):
    return System(case, Fleet(()), ClearingRules(**rules))


def on_day(case, day, steps=1, given=None, **rules):
    system = system_of(case, **rules)
    own = system.periods_of(day)
    return outlook_for(system, range(own.start, own.stop + system.look_ahead), steps, given)


def same(one, other):
    return all(map(np.array_equal, one, other))


def noise(hours, per_hour=1, seed=0):
    return np.random.default_rng(seed).uniform(10, 90, (hours * per_hour, 2))


@pytest.mark.parametrize("steps", [1, 6])
@pytest.mark.parametrize("ahead", [0, 6])
def test_nothing_after_the_start_of_the_eve_is_used(steps, ahead):
    forecast, actual = noise(16 * 24), noise(16 * 24, 12, seed=1)
    rules = {"scenarios": 7, "look_ahead_hours": ahead}
    before = on_day(windy(forecast, actual), 12, steps, **rules)
    actual[11 * 288 :] = 300  # above the rating, so a cap that peeked would move too
    forecast[13 * 24 + ahead :] = 300
    assert same(before, on_day(windy(forecast, actual), 12, steps, **rules))
    actual[10 * 288 : 11 * 288] = 0
    assert not same(before, on_day(windy(forecast, actual), 12, steps, **rules))


def test_the_paths_are_the_errors_of_the_latest_days():
    case = windy(np.full(20 * 24, 50), 50 + np.arange(20).repeat(24))  # day k is k MW over
    outlook = on_day(case, 15, scenarios=8, wind_history_days=8)
    assert outlook.farms.tolist() == [1, 2]
    assert_allclose(np.sort(outlook.paths_mw, axis=0).T, np.tile(np.arange(56, 64), (2, 24, 1)))
    assert_allclose(outlook.probabilities, 1 / 8)


def test_perfect_forecasts_leave_the_forecast_alone():
    forecast = noise(15 * 24)
    case = windy(forecast, forecast.repeat(12, axis=0))
    outlook, expected = on_day(case, 14), 100 * case.forecast.to_numpy()[-24:]
    assert outlook.probabilities.tolist() == [1]
    for mw in (outlook.paths_mw[0], outlook.lower_mw, outlook.upper_mw):
        assert_array_equal(mw, expected)


def test_a_day_keeps_its_rank_and_takes_the_errors_of_todays_level():
    # Mornings are forecast at 20 MW and day k is k tenths over. Evenings are at 100 and 2(9 - k)
    # tenths under. Errors so small leave nothing to gain by smoothing the step between them.
    days = np.arange(12)[:, None] / 10
    forecast = np.tile(np.repeat([20.0, 100.0], 12), (12, 1))
    actual = np.minimum(forecast + np.where(forecast < 50, days, -2 * (0.9 - days)), 100)
    forecast[-1] = forecast[-1, ::-1]
    outlook = on_day(windy(forecast.ravel(), actual.ravel()), 11, scenarios=10)
    paths = outlook.paths_mw[outlook.paths_mw[:, 0, 0].argsort(), :, 0]
    assert_allclose(paths, np.hstack([98.2 + 2 * days[:10], 20 + days[:10]]).repeat(12, axis=1))


def test_a_noisy_forecast_does_not_make_the_paths_ramp():
    # The wind is a day's level plus white noise of 2 MW, so a ramp is normal with a deviation of
    # 2 sqrt(2) and a mean size of 4 / sqrt(pi) = 2.26 MW. The forecast has its own noise of 8 MW.
    # Errors added to it would ramp by sqrt(2 (4 + 64 + 64)) sqrt(2 / pi) = 13 MW.
    rng = np.random.default_rng(3)
    level = rng.uniform(35, 65, (62, 2)).repeat(24, axis=0)
    forecast, actual = (level + rng.normal(0, mw, level.shape) for mw in (8, 2))
    paths = on_day(windy(forecast, actual), 61, scenarios=60).paths_mw
    assert np.abs(np.diff(paths, axis=1)).mean() == pytest.approx(4 / np.pi**0.5, rel=0.1)
    # Today's level is known as well as a mean of 24 hours can tell it: to 8 / sqrt(24) MW.
    assert_allclose(paths.mean(axis=(0, 1)), level[-1], atol=3 * 8 / 24**0.5)


def test_a_path_does_not_jump_between_bins():
    # Days forecast at 20 MW are 10 over, and those at 80 are 10 under: a slope of 2/3 between.
    forecast = np.tile([20.0, 80.0], 7).repeat(24)
    actual = np.where(forecast < 50, 30, 70)
    forecast[-24:] = np.linspace(20, 80, 24)
    (path,) = on_day(windy(forecast, actual), 13).paths_mw
    assert_allclose(path[:, 0], np.linspace(30, 70, 24))


def test_a_level_that_most_periods_share_has_a_bin_to_itself():
    forecast = noise(20 * 24) * (np.arange(20 * 24) % 24 > 14)[:, None]  # as the sun's
    outlook = on_day(windy(forecast, noise(20 * 24, seed=1) * (forecast > 0)), 19)
    assert not outlook.paths_mw[:, :15].any()
    assert not outlook.upper_mw[:15].any()
    assert outlook.paths_mw[:, 15:].std(axis=0).min() > 5


@pytest.mark.parametrize("coverage", [0, 0.5, 0.9, 1])
def test_envelopes_are_quantiles_widened_to_the_forecast(coverage):
    actual = noise(14 * 24) * [1, 0.5]  # the south is always under its forecast
    outlook = on_day(windy(np.full(14 * 24, 50), actual), 13, envelope_coverage=coverage)
    tails = [(1 - coverage) / 2, (1 + coverage) / 2]
    low, high = np.quantile(actual[: 12 * 24], tails, axis=0, method="hazen")
    assert_allclose(outlook.lower_mw, np.tile(np.minimum(low, 50), (24, 1)))
    assert_allclose(outlook.upper_mw, np.tile([max(high[0], 50), 50], (24, 1)))


@pytest.mark.parametrize(("peak", "cap"), [(90, 100), (110, 110)])
def test_output_lies_between_zero_and_the_rating_or_a_higher_past_value(peak, cap):
    forecast, actual = np.full(14 * 24, 50), np.tile([10, peak], 14 * 12)
    forecast[-24:] = np.repeat([5, 95], 12)
    outlook = on_day(windy(forecast, actual), 13)
    assert_allclose(outlook.paths_mw[0, [0, 1, 12, 13], 0], [0, peak - 45, 55, cap])
    assert_allclose([outlook.lower_mw.min(), outlook.upper_mw.max()], [0, cap])


def test_correlation_in_time_and_between_farms_is_kept():
    hours, lag, between = 202 * 24, 0.8, 0.6
    shocks = np.random.default_rng(2).multivariate_normal(
        [0, 0], [[1, between], [between, 1]], hours
    )
    forecast = 40 + noise(hours) / 4
    actual = forecast + 3 * lfilter([1], [1, -lag], shocks, axis=0)
    outlook = on_day(windy(forecast, actual), 201, scenarios=200, wind_history_days=200)
    errors = outlook.paths_mw - forecast[-24:]
    in_time = np.corrcoef(errors[:, 1:].ravel(), errors[:, :-1].ravel())[0, 1]
    assert in_time == pytest.approx(lag, abs=0.03)
    assert np.corrcoef(errors.reshape(-1, 2).T)[0, 1] == pytest.approx(between, abs=0.05)
    assert errors.std() == pytest.approx(3 / (1 - lag**2) ** 0.5, rel=0.1)


@pytest.mark.parametrize("per_hour", [12, 6, 15, 10, 4, 1])
def test_short_steps_on_a_level_forecast_replay_each_past_day(per_hour):
    actual = noise(9 * 24, per_hour)
    case = windy(np.full(9 * 24, 50), actual)
    hourly, fine = (on_day(case, 8, steps, scenarios=4) for steps in (1, 6))
    assert same(hourly[2:], fine[2:])
    days = actual[:, 0].reshape(9, -1)
    for hours, path in zip(hourly.paths_mw[..., 0], fine.paths_mw[..., 0], strict=True):
        (day,) = days[np.isclose(days.reshape(9, 24, -1).mean(axis=2), hours).all(axis=1)]
        expected = day.repeat(60 // per_hour).reshape(144, 10).mean(axis=1)  # by way of minutes
        if per_hour < 6:
            middles = (np.arange(len(day)) + 0.5) * 60 / per_hour
            expected = np.interp(np.arange(5, 1440, 10), middles, day)
        assert_allclose(path, expected)


def test_short_steps_add_a_past_days_ripple_to_a_ramp_with_no_jumps():
    forecast, ripple = np.full(14 * 24, 50.0), np.tile([1, -1], 14 * 72)
    forecast[-24:] = 10 + 3 * np.arange(24)
    (path,) = on_day(windy(forecast, 50 + ripple), 13, 6).paths_mw
    ramp = np.clip(10 + (np.arange(144) - 2.5) / 2, 10, 79)
    assert_allclose(path[:, 0], ramp + ripple[:144])


@pytest.mark.parametrize(
    ("start", "day", "hours", "latest"),
    [
        ("2021-03-01", 13, 23, 11),
        ("2021-03-01", 15, 24, 12),  # 24 hours from the start of the short day reach into the eve
        ("2021-10-25", 13, 25, 10),  # and so do 25 hours from that of a usual one
        ("2021-10-25", 15, 24, 13),
    ],
)
@pytest.mark.parametrize("per_hour", [1, 4])
def test_clock_changes(start, day, hours, latest, per_hour):
    zone, count = "America/New_York", 18 * 24 * per_hour
    wall = pd.date_range(start, periods=count, freq=f"{60 // per_hour}min", tz=zone)
    days = (wall.tz_localize(None) - pd.Timestamp(start)).days.to_numpy()
    case = windy(np.full(count, 50), 50 + days, start=start, zone=zone, minutes=60 / per_hour)
    paths = on_day(case, day, scenarios=7, wind_history_days=7).paths_mw
    assert paths.shape == (7, hours * per_hour, 2)
    assert_allclose(np.sort(paths[:, 0, 0]), 50 + np.arange(latest - 6, latest + 1))


def test_reduction_by_hand():
    kept, probabilities = reduced(np.array([0.0, 1, 2, 10, 11, 11, 11])[:, None], 2)
    assert kept.tolist() == [3, 1]
    assert_allclose(probabilities, [4 / 7, 3 / 7])
    kept, probabilities = reduced(np.array([5.0, 5, 5, 8])[:, None], 3)
    assert (kept.tolist(), probabilities.tolist()) == ([0, 3], [0.75, 0.25])


@pytest.mark.parametrize("seed", range(5))
def test_each_pick_is_the_best_by_brute_force(seed):
    paths = np.random.default_rng(seed).normal(size=(12, 3, 2))
    kept, probabilities = reduced(paths, 4)
    distances = cdist(*[paths.reshape(12, 6)] * 2)
    for count, pick in enumerate(kept):
        costs = [distances[[*kept[:count], other]].min(axis=0).sum() for other in range(12)]
        assert costs[pick] == pytest.approx(min(costs))
    nearest = [min(kept, key=row.__getitem__) for row in distances]
    assert_allclose(probabilities, [nearest.count(pick) / 12 for pick in kept])


@pytest.fixture(scope="module")
def case():
    return windy(noise(15 * 24), noise(15 * 24, seed=1))


def test_farms_are_chosen_by_kind_or_name_and_must_be_measured(case):
    assert on_day(case, 13, uncertain="solar, SOU").farms.tolist() == [2]
    assert on_day(replace(case, actual=case.actual[["north"]]), 13).farms.tolist() == [1]


@pytest.mark.parametrize(
    ("start", "rules", "first"),
    [
        ("2021-01-01", {}, 12),
        ("2021-01-01", {"scenarios": 1}, 8),
        ("2021-01-01", {"look_ahead_hours": 1}, 13),
        ("2021-01-01 12:00", {}, 13),
    ],
)
def test_the_first_day_with_history(start, rules, first):
    case = windy(noise(16 * 24), noise(16 * 24, seed=1), start=start)
    assert first_day_with_history(system_of(case, **rules)) == first
    on_day(case, first, **rules)
    need = first - 1 if "scenarios" in rules else 11
    for day, found in ((first - 1, need - 1), (1, 0), (0, 0)):
        message = f"{found} past days .* {need} days are needed.* on 2021-01-{first + 1:02} or"
        with pytest.raises(DataError, match=message):
            on_day(case, day, **rules)


@pytest.mark.parametrize(
    ("changes", "rules", "error", "message"),
    [
        ({}, {"uncertain": "tidal"}, SettingError, "Set uncertain to any of: Solar, Wind; .*wind="),
        ({}, {"uncertain": "solar"}, DataError, "no actual values for roof"),
        ({"actual": None}, {}, DataError, "no actual values for north, south.*wind="),
        ({"renewables": None}, {}, DataError, "no renewables"),
        ({}, {"wind_history_days": 10}, SettingError, "wind_history_days=10 .* 11 days are needed"),
        ({}, {"scenarios": 14}, DataError, "even its last day has 13 .* 14 days are needed"),
        ({}, {"scenarios": 40}, DataError, "even its last day has 13 .* 40 days are needed"),
        (
            {"forecast": None, "actual": None, "renewables": [{"name": "w", "bus": "A", "mw": 1}]},
            {},
            DataError,
            "snapshot.*wind=",
        ),
    ],
)
def test_cases_and_rules_that_give_no_history(case, changes, rules, error, message):
    system = system_of(replace(case, **changes), **rules)
    with pytest.raises(error, match=message):
        first_day_with_history(system)
    with pytest.raises(error, match=message):
        outlook_for(system, system.periods_of(0))

"""Wind scenarios and envelopes against what RTS-GMLC's four farms went on to produce.

The method was chosen on January to June. July to December is kept for measuring: do not tune on it.
"""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from esmarket import Fleet, data
from esmarket.markets.network.rules import ClearingRules
from esmarket.markets.network.system import System
from esmarket.markets.network.wind.outlook import outlook_for

pytestmark = pytest.mark.lengthy

DAYS = range(182, 366)


@pytest.fixture(scope="module")
def year():
    """Ratings, forecast and actual MW by day, hour and farm, and each day's outlook."""
    case = data.read_case("rts-gmlc")
    farms = case.renewables[case.renewables["kind"] == "Wind"]
    ratings = farms["mw"].to_numpy()
    forecast, actual = (
        ratings * frame[farms["profile"]].resample("h").mean().to_numpy().reshape(366, 24, 4)
        for frame in (case.forecast, case.actual)
    )
    usual = System(case, Fleet(()), ClearingRules())
    outlooks = {day: outlook_for(usual, usual.periods_of(day)) for day in DAYS}
    return case, ratings, forecast, actual, outlooks


@pytest.fixture(scope="module")
def unreduced(year):
    case, *_, outlooks = year
    system, every = System(case, Fleet(()), ClearingRules()), {}
    for day in outlooks:
        system.rules = ClearingRules(scenarios=min(day - 1, 60))
        every[day] = outlook_for(system, system.periods_of(day))
    return every


def energy_score(paths, probabilities, outcome):
    points = paths.reshape(len(paths), -1)
    miss = probabilities @ np.linalg.norm(points - outcome.ravel(), axis=1)
    return miss - probabilities @ cdist(points, points) @ probabilities / 2


def moments(errors, weights):
    """The farms' mean standard deviation, lag-1 correlation and correlation between pairs."""

    def covariance(*series):
        by_hour = weights.repeat(series[0].shape[1])
        return np.cov([own.ravel() for own in series], aweights=by_hour)

    def correlation(*series):
        both = covariance(*series)
        return both[0, 1] / np.sqrt(both[0, 0] * both[1, 1])

    farms = np.moveaxis(errors, -1, 0)
    return (
        np.sqrt(covariance(*farms).diagonal()).mean(),
        np.mean([correlation(own[:, 1:], own[:, :-1]) for own in farms]),
        np.mean([correlation(farms[i], farms[j]) for i in range(4) for j in range(i)]),
    )


def test_the_envelopes_hold_about_nine_hours_in_ten(year, figure):
    *_, actual, outlooks = year
    under = np.array([actual[day] < own.lower_mw - 1e-6 for day, own in outlooks.items()])
    over = np.array([actual[day] > own.upper_mw + 1e-6 for day, own in outlooks.items()])
    inside = ~under & ~over
    figure(
        f"wind, {len(outlooks)} days: {inside.mean():.1%} of farm-hours inside the 90% envelopes "
        f"({', '.join(f'{own:.1%}' for own in inside.mean(axis=(0, 1)))}), {under.mean():.1%} "
        f"under, {over.mean():.1%} over; {inside.all(axis=(1, 2)).mean():.1%} of days wholly inside"
    )
    assert inside.mean() == pytest.approx(0.9, abs=0.05)


def test_the_errors_are_spread_and_correlated_as_the_actual_ones(year, unreduced, figure):
    *_, forecast, actual, outlooks = year
    found = {"actual": moments((actual - forecast)[list(outlooks)], np.ones(len(outlooks)))}
    for name, drawn in (("all days", unreduced), ("11 scenarios", outlooks)):
        errors = np.concatenate([own.paths_mw - forecast[day] for day, own in drawn.items()])
        found[name] = moments(errors, np.concatenate([own.probabilities for own in drawn.values()]))
    for name, (spread, lag, between) in found.items():
        figure(f"wind errors, {name}: {spread:.1f} MW, lag 1 {lag:.3f}, farms {between:.3f}")
    # Reduction keeps central days, so its errors spread less.
    for name, share in (("all days", 0.1), ("11 scenarios", 0.2)):
        assert found[name][0] == pytest.approx(found["actual"][0], rel=share)
        assert found[name][1:] == pytest.approx(found["actual"][1:], abs=0.1)


def ramp(paths):
    """The mean size of a step in the farms' total."""
    return np.abs(np.diff(paths.sum(axis=-1))).mean(axis=-1)


def expected_ramp(outlooks):
    return np.mean([own.probabilities @ ramp(own.paths_mw) for own in outlooks])


def test_hourly_ramps_are_within_a_quarter_of_the_winds(year, unreduced, figure):
    _, ratings, forecast, actual, outlooks = year
    added = [
        ramp(np.clip(forecast[day] + (actual - forecast)[max(day - 61, 0) : day - 1], 0, ratings))
        for day in DAYS
    ]
    found = {
        "actual": ramp(actual[DAYS]).mean(),
        "all days": expected_ramp(unreduced.values()),
        "11 scenarios": expected_ramp(outlooks.values()),
        "errors added": np.mean([own.mean() for own in added]),
        "the forecast": ramp(forecast[DAYS]).mean(),
    }
    for name, mw in found.items():
        figure(f"wind ramps an hour, {name}: {mw:.1f} MW")
    for name in ("all days", "11 scenarios"):
        assert found[name] == pytest.approx(found["actual"], rel=0.25)


@pytest.mark.xfail(
    strict=True,
    raises=AssertionError,
    reason="11 scenarios ramp 14.9 MW in 10 minutes and the wind 20.3 MW: 27% less",
)
def test_ten_minute_ramps_are_within_a_quarter_of_the_winds(year, figure):
    case, ratings, *_ = year
    system = System(case, Fleet(()), ClearingRules())
    profiles = case.renewables["profile"][case.renewables["kind"] == "Wind"]
    fine = ratings * case.actual[profiles].to_numpy().reshape(366, 144, 2, 4).mean(axis=2)
    ours = expected_ramp(outlook_for(system, system.periods_of(day), 6) for day in DAYS)
    true = ramp(fine[DAYS]).mean()
    figure(f"wind ramps in 10 minutes, 11 scenarios: {ours:.1f} MW, actual {true:.1f} MW")
    assert ours == pytest.approx(true, rel=0.25)


def test_the_scenarios_score_better_than_added_errors(year, unreduced, figure):
    _, ratings, forecast, actual, outlooks = year
    scores = {}
    for day, own in outlooks.items():
        past = (actual - forecast)[max(day - 61, 0) : day - 1]
        added = np.clip(forecast[day] + past, 0, ratings)
        for name, paths, probabilities in (
            ("11 scenarios", own.paths_mw, own.probabilities),
            ("all days", unreduced[day].paths_mw, unreduced[day].probabilities),
            ("all days' errors added", added, np.full(len(past), 1 / len(past))),
            ("the latest 11 days' errors added", added[-11:], np.full(11, 1 / 11)),
            ("the forecast alone", forecast[day, None], np.ones(1)),
        ):
            scores.setdefault(name, []).append(energy_score(paths, probabilities, actual[day]))
    mean = {name: np.mean(own) for name, own in scores.items()}
    for name, score in mean.items():
        figure(f"wind energy score, {name}: {score:.0f} MW")
    assert mean["all days"] < mean["all days' errors added"]
    assert mean["11 scenarios"] < mean["the latest 11 days' errors added"]
    assert mean["11 scenarios"] < mean["the forecast alone"]

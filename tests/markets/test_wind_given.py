"""A user's own outlook."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from esmarket import EsmarketError
from esmarket.markets.network.wind.frames import wind_outlook
from esmarket.markets.network.wind.given import WindOutlook, as_wind
from esmarket.markets.network.wind.outlook import outlook_for
from tests.markets.test_wind import noise, on_day, same, system_of, windy

CASE = windy(np.full(4 * 24, 50))
SYSTEM = system_of(CASE)


def frame(mw, minutes=60, start="2021-01-02", zone="UTC"):
    times = pd.date_range(start, periods=len(mw), freq=f"{minutes}min", tz=zone)
    return pd.DataFrame({"north": mw}, times)


def path(table, steps=1, case=CASE, **rules):
    return on_day(case, 1, steps, WindOutlook(scenarios=[table]), **rules).paths_mw[0, :, 0]


DAY = frame([40.0] * 24)


@pytest.mark.parametrize("rules", [{}, {"look_ahead_hours": 5, "scenarios": 7}])
def test_the_operators_outlook_given_back_is_the_same(rules):
    clock = {"start": "2021-10-25", "zone": "America/New_York"}
    case = replace(windy(noise(16 * 24), noise(16 * 24, 12, seed=1), **clock), synthetic=True)
    shown, system = wind_outlook(case, "2021-11-07", **rules), system_of(case, **rules)
    assert shown.lower.shape == (25 + rules.get("look_ahead_hours", 0), 2)
    assert shown.lower.index[0] == pd.Timestamp("2021-11-07", tz=clock["zone"])
    assert shown.scenarios[0].attrs == {"synthetic": True}
    given = shown.dated(system, system.periods_of(13))
    assert same(on_day(case, 13, **rules), on_day(case, 13, given=given, **rules))


def test_defaults_and_the_order_of_farms():
    given = WindOutlook(
        scenarios=[
            {"south": 70, "north": 20},
            {"north": 0, "south": 0},
            {"north": 30, "south": 40},
        ],
        probabilities=np.array([0.25, 0, 0.75]),
    )
    outlook = on_day(CASE, 1, given=given)
    assert outlook.farms.tolist() == [1, 2]
    assert outlook.paths_mw.tolist() == [[[20, 70]] * 24, [[30, 40]] * 24]
    assert outlook.probabilities.tolist() == [0.25, 0.75]
    assert outlook.lower_mw.tolist() == [[20, 40]] * 24
    assert outlook.upper_mw.tolist() == [[50, 70]] * 24
    for probabilities in (None, [0.3333333] * 3):
        outlook = on_day(CASE, 1, given=replace(given, probabilities=probabilities))
        assert_allclose(outlook.probabilities, [1 / 3] * 3, rtol=1e-12)
    assert repr(given) == "WindOutlook(south, north: 3 scenarios)"


def test_envelopes_alone_serve_all_but_the_methods_with_scenarios():
    given = WindOutlook(lower=DAY)
    outlook = on_day(CASE, 1, given=given, commitment="robust")
    assert [np.unique(part).tolist() for part in outlook] == [[1], [50], [1], [40], [50]]
    for method in ("stochastic", "co-optimized"):
        with pytest.raises(EsmarketError, match=f"'{method}' needs scenarios"):
            given.dated(system_of(CASE, commitment=method), range(24, 48))


@pytest.mark.parametrize("kind", [dict, pd.DataFrame])
def test_undated_rows_run_through_all_that_is_cleared(kind):
    given = WindOutlook(scenarios=[kind({"north": range(48)})])
    given = given.dated(system_of(CASE, look_ahead_hours=2), range(24, 72))
    first, second = (on_day(CASE, day, given=given, look_ahead_hours=2) for day in (1, 2))
    assert first.paths_mw.ravel().tolist() == [*range(26)]
    assert second.paths_mw.ravel().tolist() == [*range(24, 48), 50, 50]


def test_a_number_holds_through_the_look_ahead_and_in_a_snapshot():
    assert path({"north": 7}, look_ahead_hours=2).tolist() == [7] * 26
    farm = [{"name": "north", "bus": "A", "mw": 50}]
    snapshot = system_of(replace(CASE, forecast=None, renewables=farm))
    given = WindOutlook(scenarios=[{"north": 7}, {"north": [9]}]).dated(snapshot, range(1))
    assert outlook_for(snapshot, range(1), 2, given).paths_mw.ravel().tolist() == [7, 7, 9, 9]
    with pytest.raises(EsmarketError, match="a snapshot has none"):
        WindOutlook(lower=DAY).dated(snapshot, range(1))


@pytest.mark.parametrize("minutes", [4, 5, 10, 15, 60])
def test_frames_of_any_step(minutes):
    mw = noise(1440 // minutes)[:, 0]
    by_minute, middles = mw.repeat(minutes), (np.arange(len(mw)) + 0.5) * minutes
    table = frame(mw, minutes).tz_convert("Asia/Tokyo")[::-1]
    assert_allclose(path(table), by_minute.reshape(24, 60).mean(axis=1))
    lines = np.interp(np.arange(5, 1440, 10), middles, mw)
    assert_allclose(path(table, 6), lines if minutes > 10 else by_minute.reshape(144, 10).mean(1))


def test_a_frame_coarser_than_the_periods_runs_on_across_midnight():
    table, case = frame(np.arange(72), start="2021-01-01"), windy(np.full(144, 50), minutes=30)
    assert_allclose(path(table, case=case), 23.75 + np.arange(48) / 2)


def test_a_look_ahead_that_is_not_wholly_covered_takes_the_forecast():
    assert path(frame([40] * 51, 30), look_ahead_hours=3).tolist() == [40] * 25 + [50] * 2
    assert path(DAY, 2, look_ahead_hours=1).tolist() == [40] * 47 + [42.5, 47.5, 50]
    apart = pd.concat([DAY, frame([30] * 24, start="2021-01-04")])
    assert path(apart, look_ahead_hours=25).tolist() == [40] * 24 + [50] * 24 + [30]


def test_later_edits_of_a_frame_do_not_get_past_the_checks():
    given = WindOutlook(lower=(own := DAY.copy()))
    own.iloc[0] = np.nan
    assert on_day(CASE, 1, given=given).lower_mw[0] == 40


def at_three(mw):
    return frame([50.0] * 3 + [mw] + [50.0] * 20)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({}, "is empty"),
        ({"scenarios": DAY}, "scenarios must be a list .* not DataFrame"),
        ({"scenarios": [[1, 2]]}, r"scenarios\[0\] must be a frame .* not list"),
        ({"scenarios": [DAY] * 2, "probabilities": [0.5, 0.4]}, "sum to 0.9"),
        ({"scenarios": [DAY] * 2, "probabilities": [1.5, -0.5]}, r"\[1\] must be at least 0"),
        ({"scenarios": [DAY] * 2, "probabilities": [1, np.nan]}, r"\[1\] must be a finite"),
        ({"scenarios": [DAY] * 2, "probabilities": [1]}, "1 probabilities for 2 scenarios"),
        ({"scenarios": [DAY], "probabilities": 1}, "probabilities must be a list"),
        (
            {"lower": at_three(45), "upper": at_three(40)},
            "'north' at 2021-01-02 03:00.* lower is 45 MW, above upper at 40 MW",
        ),
        ({"lower": at_three(51)}, "03:00.* lower is 51 MW, above the forecast at 50"),
        ({"upper": at_three(49)}, "03:00.* the forecast is 50 MW, above upper at 49"),
        ({"lower": at_three(np.nan)}, "lower has nan MW for 'north' at 2021-01-02 03:00"),
        ({"lower": at_three(np.nan).astype("Float64")}, "lower has nan MW"),
        ({"upper": {"north": np.inf}}, r"upper has inf MW for 'north'\."),
        ({"lower": {"north": [1, -2]}}, "lower has -2 MW for 'north' in row 1"),
        *(
            ({"lower": {"north": mw}}, "a number or a list of numbers")
            for mw in ("5", True, None, [], [[1, 2]], [[1], [1, 2]])
        ),
        ({"lower": {"nort": 1}}, "Unknown renewable 'nort'. Did you mean 'north'"),
        ({"lower": {}}, "Name each renewable once"),
        ({"lower": DAY[["north", "north"]]}, "Name each renewable once"),
        ({"scenarios": [DAY], "lower": {"south": 1}}, r"lower .* south, and scenarios\[0\] has no"),
        ({"lower": {"north": DAY["north"], "south": 1}}, "different times"),
        ({"lower": {"north": [1] * 23}}, "23 values for 'north'.* each of the 24 periods"),
        ({"lower": {"north": [1] * 144}}, "144 values for 'north'"),
        ({"lower": DAY[:-1]}, "lacks .* the period from 2021-01-02 23:00"),
        ({"lower": DAY[1:]}, "lacks .* the period from 2021-01-02 00:00"),
        ({"lower": DAY.drop(DAY.index[5])}, "lacks .* the period from 2021-01-02 05:00"),
        ({"lower": frame([1] * 47, 30)}, "lacks .* the period from 2021-01-02 23:00"),
        ({"lower": frame([1] * 30, start="2021-01-01 23:30")}, "out of step"),
        ({"lower": pd.concat([DAY, DAY[:1]])}, "more than once"),
        ({"lower": DAY.tz_localize(None)}, "no zone"),
        ({"lower": DAY.set_axis(DAY.index.astype(str))}, "pd.to_datetime"),
    ],
)
def test_bad_outlooks(given, message):
    with pytest.raises(EsmarketError, match=message):
        WindOutlook(**given).dated(SYSTEM, range(24, 48))


def test_a_fault_on_a_later_day_is_found_before_any_clearing():
    with pytest.raises(EsmarketError, match=r"lacks .* 2021-01-03 00:00"):
        WindOutlook(lower=DAY).dated(SYSTEM, range(24, 72))


def test_wind_must_be_an_outlook():
    with pytest.raises(EsmarketError, match="WindOutlook, not DataFrame"):
        as_wind(DAY)

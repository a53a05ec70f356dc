import datetime as dt
import itertools
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

from esmarket.core.errors import DataError, SettingError
from esmarket.planning import days as module
from esmarket.planning.clustering import k_means, ward
from esmarket.planning.days import CLUSTERINGS, typical_days, weighted_days
from tests.helpers import ZONE
from tests.network_references import case_of, line, unit

SNAPSHOT = case_of([unit("gas", 1, 900, 30)], {1: 100}, [line(1, 2)])
either = pytest.mark.parametrize("clustering", CLUSTERINGS)


@pytest.fixture(scope="module", autouse=True)
def _check_each_case_once():
    """Checking a case's tables takes far longer than clustering its days."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(module, "_system_of", cache(module._system_of))
        yield


def june(*days):
    return [dt.date(2021, 6, day) for day in days]


@cache
def windy(levels, swings=0.0, *, start="2021-06-01", step="h", load_swing=20.0, **farm):
    """A day for each level of wind in MW. It swings with the load by `swings`, or against it."""
    first = pd.Timestamp(start)
    ends = (end.tz_localize(ZONE) for end in (first, first + pd.Timedelta(days=len(levels))))
    times = pd.date_range(*ends, freq=step, inclusive="left")
    day = (times.tz_localize(None) - first).days
    shape = np.sin(2 * np.pi * (times.hour + times.minute / 60).to_numpy() / 24)
    wind = np.array(levels)[day] + np.broadcast_to(swings, len(levels))[day] * shape
    return replace(
        SNAPSHOT,
        loads=[{"name": "town", "bus": 1, "mw": 1, "profile": "load"}],
        renewables=[{"name": "farm", "bus": 2, "mw": 1, "profile": "w", "kind": "Wind"} | farm],
        forecast=pd.DataFrame({"load": 100 + load_swing * shape, "w": wind}, times),
    )


@cache
def cut(case, start, stop):
    return replace(case, forecast=case.forecast.iloc[start:stop])


def assert_weights(found, days, weights):
    expected = pd.Series(weights, pd.Index(days, name="day"), name="weight", dtype=float)
    pd.testing.assert_series_equal(found, expected)
    assert {type(day) for day in found.index} == {dt.date}


@either
@pytest.mark.parametrize("step", ["h", "15min"])
def test_the_middle_day_of_each_cluster_has_its_share(clustering, step):
    case = windy((90, 10, 52, 14, 50, 11, 49, 12, 13), step=step)
    found = typical_days(case, 3, clustering=clustering)
    assert_weights(found, june(1, 5, 8), [1 / 9, 3 / 9, 5 / 9])


@either
def test_wind_with_the_load_is_told_from_wind_against_it(clustering):
    case = windy((50, 50, 51, 51, 53, 53, 51), (9, -9, 9, -9, 9, -9, -9))
    assert_weights(typical_days(case, 2, clustering=clustering), june(3, 4), [3 / 7, 4 / 7])


def test_hierarchical_days_tell_where_the_wind_blows():
    case = windy((80, 20, 81, 21, 83, 23, 21))
    other = {"name": "other", "bus": 1, "mw": 1, "profile": "rest", "kind": "wind"}
    case = replace(
        case,
        renewables=[other, other | {"name": "farm", "bus": 2, "profile": "w"}],
        forecast=case.forecast.assign(rest=100 - case.forecast["w"]),
    )
    assert_weights(typical_days(case, 2), june(3, 4), [3 / 7, 4 / 7])


def test_hierarchical_days_need_no_renewables():
    case = case_of([unit("gas", 1, 900, 30)], {1: np.repeat([100, 300, 110, 130], 24)})
    assert_weights(typical_days(case, 2), june(2, 3), [1 / 4, 3 / 4])


@either
def test_actual_values_play_no_part(clustering):
    case = windy((10, 11, 13, 90))
    case = replace(case, actual=windy((90, 10, 11, 13), step="5min").forecast)
    assert_weights(typical_days(case, 2, clustering=clustering), june(2, 4), [3 / 4, 1 / 4])


@either
@pytest.mark.parametrize(("start", "step"), [("2021-03-13", "h"), ("2021-11-06", "30min")])
def test_a_day_of_23_or_25_hours_can_be_typical(clustering, start, step):
    case = windy((40, 50, 60, 200), 5, start=start, step=step)
    days = [dt.date.fromisoformat(start) + dt.timedelta(days=later) for later in (1, 3)]
    assert_weights(typical_days(case, 2, clustering=clustering), days, [3 / 4, 1 / 4])
    assert_weights(weighted_days(case, days), days, [1 / 2, 1 / 2])


@either
def test_days_that_the_case_has_in_part_are_left_out(clustering):
    case = cut(windy((500, 10, 11, 13, 900)), 1, -1)
    assert_weights(typical_days(case, 1, clustering=clustering), june(3), [1])
    found = typical_days(case, 3, clustering=clustering, first_day="2021-06-01")
    assert_weights(found, june(2, 3, 4), [1 / 3] * 3)


@either
def test_days_are_chosen_between_the_first_and_the_last(clustering):
    ends = {"first_day": "2021-06-02", "last_day": dt.date(2021, 6, 5)}
    found = typical_days(windy((11, 10, 11, 13, 90, 90)), 2, clustering=clustering, **ends)
    assert_weights(found, june(3, 5), [3 / 4, 1 / 4])
    assert_weights(typical_days(windy((7,)), 1, clustering=clustering), june(1), [1])


@either
@pytest.mark.parametrize("count", [1, 2, 4, 5])
def test_identical_days_still_give_as_many_as_were_asked_for(clustering, count):
    found = typical_days(windy((0.1,) * 5, load_swing=0), count, clustering=clustering)
    assert found.index.is_unique
    assert len(found) == count
    assert found.sum() == pytest.approx(1)
    assert found.min() >= 1 / 5


@either
def test_the_earlier_of_two_days_stands_for_both(clustering):
    found = typical_days(windy((0.7, 0.1, 33.3, 33.1)), 2, clustering=clustering)
    assert_weights(found, june(1, 3), [1 / 2, 1 / 2])


def test_rounding_in_the_correlation_is_not_blown_up():
    case = windy((10, 11, 13, 50, 51, 53), (1, 3, 7, 0.1, 0.3, 9))  # all are 1 but for rounding
    assert_weights(typical_days(case, 2, clustering="k-means"), june(2, 5), [1 / 2, 1 / 2])


def variance_within(points, groups):
    return sum(points[groups == g].var(axis=0).sum() * (groups == g).sum() for g in set(groups))


@pytest.mark.parametrize("seed", range(3))
def test_k_means_finds_the_best_of_all_splits(seed):
    points = np.random.default_rng(seed).normal(size=(8, 2))
    splits = (np.array((0, *rest)) for rest in itertools.product((0, 1), repeat=7))
    best = min(variance_within(points, groups) for groups in splits)
    assert variance_within(points, k_means(points, 2, seed)) == pytest.approx(best)


def test_ward_joins_the_pair_that_adds_least_variance():
    points, groups = np.random.default_rng(0).normal(size=(9, 3)), np.arange(9)
    for count in range(8, 0, -1):
        pairs = itertools.combinations(set(groups), 2)
        joined = [np.where(groups == one, other, groups) for one, other in pairs]
        groups = min(joined, key=lambda own: variance_within(points, own))
        found = ward(points, count)
        assert np.array_equal(found[:, None] == found, groups[:, None] == groups)


def test_k_means_repeats():
    draw = np.random.default_rng(1)
    case = windy(tuple(draw.uniform(20, 90, 40)), tuple(draw.uniform(-9, 9, 40)))
    first, second = (typical_days(case, 12, clustering="k-means", seed=5) for _ in range(2))
    assert first.equals(second)


@pytest.mark.parametrize("farm", [{"kind": "Offshore WIND"}, {"kind": "", "name": "309_WIND_1"}])
def test_wind_is_known_by_its_kind_or_else_its_name(farm):
    found = typical_days(windy((10, 11, 13), **farm), 1, clustering="k-means")
    assert_weights(found, june(2), [1])


@pytest.mark.parametrize(
    ("case", "message"),
    [
        (windy((1, 2), kind="solar", name="Windsor"), "only renewables of the kinds solar"),
        (replace(windy((1, 2)), renewables=None), "has none. Use 'hierarchical'"),
        (windy((0, 0)), "is zero from 2021-06-01 to 2021-06-02"),
    ],
)
def test_k_means_needs_wind(case, message):
    with pytest.raises(SettingError, match=message):
        typical_days(case, 1, clustering="k-means")


@pytest.fixture(scope="module")
def ragged():
    """June 2 to 4 in full, and parts of June 1 and 5."""
    return cut(windy((1, 2, 3, 4, 5)), 6, -6)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"count": 4}, "4 typical days from the 3 .* 2021-06-02 to 2021-06-04. Ask for 3 at most"),
        ({"count": 0}, "typical days must be at least 1"),
        ({"count": 1.5}, "whole number"),
        ({"clustering": "kmeans"}, "Did you mean 'k-means'"),
        ({"seed": -1}, "seed must be at least 0"),
        ({"first_day": "June"}, "first_day must be a day"),
        ({"first_day": "2021-05-31"}, r"does not have first_day \(2021-05-31\)"),
        ({"last_day": "2021-06-06"}, r"does not have last_day \(2021-06-06\)"),
        ({"first_day": "2021-06-04", "last_day": "2021-06-03"}, "must not come after"),
        ({"first_day": "2021-06-05"}, "no whole day between"),
    ],
)
def test_bad_settings_are_named(ragged, settings, message):
    with pytest.raises(SettingError, match=message):
        typical_days(ragged, **{"count": 1} | settings)


@pytest.mark.parametrize(
    ("case", "message"),
    [(SNAPSHOT, "snapshot.*Give it profiles"), (cut(windy((1, 2)), 1, -1), "no whole day")],
)
def test_a_case_needs_a_whole_day(case, message):
    with pytest.raises(DataError, match=message):
        typical_days(case, 1)
    with pytest.raises(DataError, match=message):
        weighted_days(case, ["2021-06-01"])


def test_named_days_are_sorted_and_their_weights_scaled(ragged):
    days = ["2021-06-04", dt.date(2021, 6, 2), pd.Timestamp("2021-06-03")]
    assert_weights(weighted_days(ragged, days), june(2, 3, 4), [1 / 3] * 3)
    assert_weights(weighted_days(ragged, days, np.array([6, 2, 0])), june(2, 4), [1 / 4, 3 / 4])
    assert_weights(weighted_days(ragged, days, [1e308] * 3), june(2, 3, 4), [1 / 3] * 3)
    assert_weights(weighted_days(ragged, "2021-06-03", 5), june(3), [1])


def test_typical_days_can_be_named_again(ragged):
    found = typical_days(ragged, 2)
    pd.testing.assert_series_equal(weighted_days(ragged, found.index, found), found)


@pytest.mark.parametrize(
    ("days", "weights", "message"),
    [
        (june(2, 3), [1, -1], "weight of 2021-06-03 must be at least 0, not -1"),
        (june(2, 3), [np.nan, 1], "weight of 2021-06-02 must be a finite number, not nan"),
        (june(2, 3), [1, "2"], "weight of 2021-06-03 must be a finite number, not '2'"),
        (june(2, 3), [0, 0], "All weights are zero"),
        (june(2, 3), [1], "one weight for each day"),
        (june(2, 3), {"2021-06-02": 1, "2021-06-03": 1}, "weights must be a list, not a dict"),
        ([*june(2, 3), "2021-06-02"], None, "repeats 2021-06-02"),
        (june(2, 1), None, "only part of 2021-06-01. Choose days from 2021-06-02 to 2021-06-04"),
        (june(5), None, "only part of 2021-06-05"),
        (june(6), None, "does not have 2021-06-06"),
        (["2021-05-30"], None, "does not have 2021-05-30"),
        (["Monday"], None, "must be a day such as"),
        ([], None, "days is empty"),
    ],
)
def test_bad_days_and_weights_are_named(ragged, days, weights, message):
    with pytest.raises(SettingError, match=message):
        weighted_days(ragged, days, weights)

"""The days that a plan is made on, and the share of all days that each stands for."""

import datetime as dt
from collections import Counter
from collections.abc import Iterable, Mapping, Set
from typing import Any

import numpy as np
import pandas as pd

from esmarket.battery.fleet import Fleet
from esmarket.core.arrays import Flags, Floats
from esmarket.core.checks import number, one_of, whole_number
from esmarket.core.clock import calendar_day
from esmarket.core.errors import DataError, SettingError, listed
from esmarket.data import Case
from esmarket.data.frames import HOUR_NS, nanoseconds
from esmarket.markets.network.clearing import as_case
from esmarket.markets.network.rules import ClearingRules
from esmarket.markets.network.system import System
from esmarket.planning.clustering import k_means, nearest_centres, standardised, ward

CLUSTERINGS = ("hierarchical", "k-means")

_HOURS = 24
_ROUNDING = 1e-9  # a series that varies by less than this share of its size is constant

#: The day-ahead periods of each day, in date order.
_Days = dict[dt.date, range]


def typical_days(
    case: Any,
    count: int,
    *,
    clustering: str = "hierarchical",
    first_day: dt.date | str | None = None,
    last_day: dt.date | str | None = None,
    seed: int = 0,
) -> pd.Series:
    """Weights by day, which sum to 1, from clusters of the case's day-ahead forecasts.

    Each day is the one nearest its cluster's centre, and its weight is the cluster's share of the
    days. A day that the case has only in part is left out.

    Args:
        case: A `Case`, or what `data.read_case` takes.
        count: How many days.
        clustering: "hierarchical" is Ward's method on the hourly MW of load and of renewables, by
            bus and in all. "k-means" is on each day's mean wind and its correlation with load.
        first_day, last_day: The days to choose among, both included. By default all.
        seed: Of the starts of k-means.
    """
    count = whole_number("The number of typical days", count, at_least=1)
    one_of("clustering", clustering, CLUSTERINGS)
    seed = whole_number("seed", seed, at_least=0)
    system = _system_of(case)
    days = _between(system, first_day, last_day)
    if count > len(days):
        raise SettingError(
            f"Cannot choose {count:,} typical days from the {len(days):,} that {system.case.name} "
            f"has in full from {min(days)} to {max(days)}. Ask for {len(days):,} at most."
        )
    if clustering == "hierarchical":
        points = _profiles(system, days)
        groups = ward(points, count)
    else:
        points = _wind_and_correlation(system, days)
        groups = k_means(points, count, seed)
    dates = list(days)
    chosen = [dates[row] for row in nearest_centres(points, groups)]
    return _weights(chosen, np.bincount(groups).astype(float))


def weighted_days(case: Any, days: Any, weights: Any = None) -> pd.Series:
    """Weights by day, which sum to 1, for days of the caller's choice.

    Args:
        case: A `Case`, or what `data.read_case` takes.
        days: Dates or ISO text. The case must have each in full.
        weights: One for each day, in the same order and on any scale. By default they are equal.
            A day whose weight is zero is left out.
    """
    dates = [calendar_day("Each of days", day) for day in _in_order("days", days)]
    if not dates:
        raise SettingError("days is empty. Name at least one day, such as 2019-07-01.")
    if repeated := [day for day, times in Counter(dates).items() if times > 1]:
        raise SettingError(f"days repeats {repeated[0]}. Name it once, with a greater weight.")
    shares = np.ones(len(dates)) if weights is None else _checked_weights(weights, dates)
    system = _system_of(case)
    whole = _whole_days(system)
    for day in dates:
        if day not in whole:
            how = "has only part of" if _has_some_of(system, day) else "does not have"
            raise SettingError(
                f"{system.case.name} {how} {day}. Choose days from {min(whole)} to {max(whole)}."
            )
    return _weights(dates, shares)


def _weights(days: list[dt.date], shares: Floats) -> pd.Series:
    weights = pd.Series(shares, pd.Index(days, object, name="day"), name="weight")
    if shares.max() > np.finfo(float).max / len(shares):  # their sum would overflow
        weights = weights / shares.max()
    return (weights[weights > 0] / weights.sum()).sort_index()


def _in_order(name: str, given: Any) -> list[Any]:
    """A user's list, or a single value as a list of one."""
    if isinstance(given, Mapping | Set):
        raise SettingError(f"{name} must be a list, not a {type(given).__name__}.")
    given = given.tolist() if hasattr(given, "tolist") else given
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _checked_weights(weights: Any, days: list[dt.date]) -> Floats:
    given = _in_order("weights", weights)
    if len(given) != len(days):
        raise SettingError(
            f"weights has a length of {len(given):,} and days of {len(days):,}. "
            "Give one weight for each day."
        )
    pairs = zip(days, given, strict=True)
    shares = np.array([number(f"The weight of {day}", own, at_least=0) for day, own in pairs])
    if not shares.any():
        raise SettingError("All weights are zero. Give at least one day a weight above zero.")
    return shares


def _system_of(given: Any) -> System:
    case = as_case(given)
    if case.forecast is None:
        raise DataError(
            f"{case.name} is a snapshot, with no days to plan on. Give it profiles, "
            "as `Case.with_profiles` does."
        )
    return System(case, Fleet(), ClearingRules.of(case, {}))


def _whole_days(system: System) -> _Days:
    timeline, starts = system.periods, system.periods.day_starts.tolist()
    days = {
        timeline.first_day + dt.timedelta(days=day): range(starts[day], starts[day + 1])
        for day in range(len(starts) - 1)
        if 0 <= starts[day] < starts[day + 1] <= timeline.length
    }
    if not days:
        raise DataError(
            f"{system.case.name} has no whole day to plan on: it runs from {timeline.text(0)} to "
            f"{timeline.text(timeline.length)}. Give it profiles from midnight to midnight."
        )
    return days


def _has_some_of(system: System, day: dt.date) -> bool:
    number_of_day = (day - system.periods.first_day).days
    return 0 <= number_of_day < len(system.periods.day_starts) - 1 and bool(
        system.periods_of(number_of_day)
    )


def _between(system: System, first_day: object, last_day: object) -> _Days:
    days = _whole_days(system)
    remedy, ends = f"Choose days from {min(days)} to {max(days)}.", []
    for name, given, end in (("first_day", first_day, min), ("last_day", last_day, max)):
        ends.append(end(days) if given is None else calendar_day(name, given))
        if not _has_some_of(system, ends[-1]):
            raise SettingError(f"{system.case.name} does not have {name} ({ends[-1]}). {remedy}")
    first, last = ends
    if first > last and first_day is not None and last_day is not None:
        raise SettingError(f"first_day ({first}) must not come after last_day ({last}).")
    if not (kept := {day: periods for day, periods in days.items() if first <= day <= last}):
        raise SettingError(
            f"{system.case.name} has no whole day between first_day and last_day. {remedy}"
        )
    return kept


def _profiles(system: System, days: _Days) -> Floats:
    """A row for each day, of its hourly load and renewables in MW."""
    timeline, rows = system.periods, []
    wall_ns = nanoseconds(timeline.stamps(range(timeline.length)).tz_localize(None))
    hours = wall_ns // HOUR_NS % _HOURS
    for periods in days.values():
        forecast = system.forecast(periods)
        parts = forecast.load_mw, forecast.most_renewable_mw @ system.renewable_buses
        # By bus alone, load would count for little: it is spread thinly, and wind is not.
        totals = [part.sum(axis=1, keepdims=True) for part in parts]
        rows.append(_hourly_means(hours[periods]) @ np.hstack([*totals, *parts]))
    points = np.reshape(rows, (len(days), -1))
    varies = np.ptp(points, axis=0) > 0
    return points[:, varies] if varies.any() else points[:, :1]


def _hourly_means(hours: Any) -> Floats:
    """The matrix that takes periods starting in these hours of the wall clock to 24 hours.

    An hour in which none starts, as when the clocks go forward, repeats the one before.
    """
    known = np.unique(hours)
    taken = known[np.maximum(known.searchsorted(np.arange(_HOURS), side="right") - 1, 0)]
    within = taken[:, None] == hours
    means: Floats = within / within.sum(axis=1, keepdims=True)
    return means


def _wind_and_correlation(system: System, days: _Days) -> Floats:
    """A row for each day, of its mean wind and the correlation of wind with load, standardised."""
    is_wind, rows = wind_farms(system.case, "The clustering 'k-means'", "Use 'hierarchical'"), []
    for periods in days.values():
        forecast = system.forecast(periods)
        wind_mw = forecast.most_renewable_mw[:, is_wind].sum(axis=1)
        rows.append((wind_mw.mean(), _correlation(wind_mw, forecast.load_mw.sum(axis=1))))
    points = np.array(rows)
    if not points[:, 0].any():
        raise SettingError(
            f"The clustering 'k-means' goes by wind, and that of {system.case.name} is zero from "
            f"{min(days)} to {max(days)}. Use 'hierarchical'."
        )
    return standardised(points, _ROUNDING * np.array([points[:, 0].max(), 1.0]))


def wind_farms(case: Case, needed_by: str, remedy: str) -> Flags:
    """Whether each renewable's kind says "wind" or, if it has no kind, its name or profile does.

    A case with none is refused.
    """
    table = case.renewables
    is_wind = [
        "wind" in (kind or f"{name} {profile}").lower()
        for name, kind, profile in zip(table.index, table["kind"], table["profile"], strict=True)
    ]
    if not any(is_wind):
        kinds = listed(sorted(set(table["kind"]) - {""}))
        has = f"only renewables of the kinds {kinds}" if kinds else "none"
        raise SettingError(
            f"{needed_by} goes by wind, and {case.name} has {has}. "
            f"{remedy}, or give its wind farms the kind 'wind' among the renewables."
        )
    return np.array(is_wind)


def _correlation(first: Floats, second: Floats) -> float:
    """Pearson's, or 0 if either is constant and so goes neither with the other nor against it."""
    if any(np.ptp(mw) <= _ROUNDING * np.abs(mw).max() for mw in (first, second)):
        return 0.0
    first, second = first - first.mean(), second - second.mean()
    return float(first @ second / np.sqrt((first @ first) * (second @ second)))

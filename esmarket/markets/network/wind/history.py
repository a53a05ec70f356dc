"""Scenarios and envelopes from the errors that were known when a day's market closed."""

import datetime as dt

import numpy as np
import pandas as pd

from esmarket.core.arrays import Floats, Ints
from esmarket.core.errors import DataError, SettingError, listed
from esmarket.markets.network.system import System
from esmarket.markets.network.wind.levels import SAME_MW, ErrorsByLevel
from esmarket.markets.network.wind.reduction import reduced
from esmarket.markets.network.wind.smoothing import smoothed
from esmarket.markets.network.wind.steps import in_steps, resampled

_LEAST_DAYS, _DAYS_PER_BIN, _MOST_BINS = 7, 3, 5
_OWN = "give clear_day_ahead an outlook of your own as wind="


def uncertain_farms(system: System) -> Ints:
    """The positions of the renewables that the rules call uncertain and that were measured."""
    case, uncertain = system.case, system.rules.uncertain
    table = case.renewables
    if table.empty:
        raise DataError(
            f"{case.name} has no renewables, so nothing is uncertain. Add some, or use "
            "commitment='deterministic'."
        )
    if case.forecast is None:
        raise DataError(
            f"{case.name} is a snapshot, with no past errors of a forecast. Give it profiles, "
            f"or {_OWN}."
        )
    words = [word.strip().casefold() for word in uncertain.split(",") if word.strip()]
    named = np.array(
        [
            any(word in text.casefold() for word in words for text in texts)
            for texts in zip(table.index, table["kind"], strict=True)
        ]
    )
    if not named.any():
        known = listed(dict.fromkeys(kind or name for name, kind in table["kind"].items()))
        raise SettingError(
            f"No renewable of {case.name} has uncertain={uncertain!r} in its kind or name. "
            f"Set uncertain to any of: {known}; or {_OWN}."
        )
    measured = table["profile"].isin([] if case.actual is None else case.actual.columns)
    if not (farms := np.flatnonzero(named & measured.to_numpy())).size:
        raise DataError(
            f"{case.name} has no actual values for {listed(table.index[named], 5)}, so no past "
            f"errors. Add their profiles to its actual, or {_OWN}."
        )
    return farms


def first_day(system: System) -> int:
    """The first day with enough windows. No later day has fewer."""
    uncertain_farms(system)
    needed, last = _needed(system), int(system.periods.day_of(system.periods.length - 1))
    found = 0
    for day in range(min(needed, last), last + 1):
        found = len(_window_starts(system, system.with_look_ahead(system.periods_of(day))))
        if found >= needed:
            return day
    raise DataError(
        f"{system.case.name} has too little history: even its last day has {found:,} past days of "
        f"errors, and {_need(needed)}. Use a longer case, or {_OWN}."
    )


def from_history(
    system: System, farms: Ints, periods: range, steps: int
) -> tuple[Floats, Floats, Floats, Floats]:
    """Paths by step, scenario and farm; their probabilities; the lower and upper envelopes."""
    case, rules, per_period = system.case, system.rules, system.per_period
    starts = _window_starts(system, periods)
    _check_enough(system, periods, len(starts))
    past = range(starts[0], starts[-1] + len(periods))
    rows = np.arange(len(periods))[:, None] + (starts - past.start)  # by period and past day

    today, expected = (_mw(system, case.forecast, farms, span) for span in (periods, past))
    measured = _mw(system, case.actual, farms, system.in_intervals(past))
    means = resampled(measured, len(past), per_period)
    ratings = case.renewables["mw"].to_numpy(float)[farms]
    cap = np.max([ratings, *(mw.max(axis=0) for mw in (today, expected, measured))], axis=0)

    tails = 0.5 + np.array([-0.5, 0.5]) * rules.envelope_coverage
    bins, drawn = min(len(starts) // _DAYS_PER_BIN, _MOST_BINS), []
    for farm in range(len(farms)):
        actual = means[rows, farm]
        now, then = smoothed(
            today[:, farm], expected[rows, farm], actual, system.periods.step_hours
        )
        errors = np.where(np.abs(actual - then) < SAME_MW, 0.0, actual - then)
        levels = ErrorsByLevel(then, errors, bins)
        # The envelopes go along as two more paths.
        both = np.hstack([levels.errors_at(now, levels.ranks), levels.quantiles(now, tails)])
        drawn.append(now[:, None] + both)
    mapped = np.clip(np.stack(drawn, axis=-1), 0.0, cap)

    kept, probabilities = reduced(mapped[:, :-2].swapaxes(0, 1), rules.scenarios)
    paths = mapped[:, kept]
    if steps > 1:
        own = measured[np.arange(len(periods) * per_period)[:, None] + rows[0, kept] * per_period]
        fine = resampled(own, len(periods) * steps, per_period / steps)
        ripple = fine - in_steps(means[rows[:, kept]], steps)
        paths = np.clip(in_steps(paths, steps) + ripple, 0.0, cap)
    return paths, probabilities, np.minimum(mapped[:, -2], today), np.maximum(mapped[:, -1], today)


def _mw(system: System, profiles: pd.DataFrame, farms: Ints, rows: range) -> Floats:
    table = system.case.renewables
    names = table["profile"].to_numpy()[farms]
    columns = [profiles[name].to_numpy()[rows.start : rows.stop] for name in names]
    mw: Floats = table["mw"].to_numpy(float)[farms] * np.column_stack(columns)
    return mw


def _window_starts(system: System, periods: range) -> Ints:
    """The latest days from whose start a horizon this long was over when the eve began."""
    starts, day = system.periods.day_starts, int(system.periods.day_of(periods.start))
    eve = starts[max(day - 1, 0)]
    whole: Ints = starts[(starts >= 0) & (starts + len(periods) <= eve)]
    return whole[-system.rules.wind_history_days :]


def _needed(system: System) -> int:
    rules = system.rules
    if rules.wind_history_days < (needed := max(_LEAST_DAYS, rules.scenarios)):
        raise SettingError(
            f"wind_history_days={rules.wind_history_days} is too little history: {_need(needed)}. "
            "Raise it."
        )
    return needed


def _need(needed: int) -> str:
    reason = ", one for each of the scenarios" if needed > _LEAST_DAYS else ""
    return f"{needed:,} days are needed{reason}"


def _check_enough(system: System, periods: range, found: int) -> None:
    if found < (needed := _needed(system)):
        first = system.periods.first_day + dt.timedelta(days=first_day(system))
        raise DataError(
            f"{system.case.name} has too little history for "
            f"{system.periods.stamp(periods.start).date()}: {found:,} past days of errors are "
            f"known when its market closes, and {_need(needed)}. Start on {first} or later, "
            f"or {_OWN}."
        )

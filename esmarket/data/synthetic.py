"""Seeded, made-up prices, signals and load. Results from them are marked "synthetic"."""

import datetime as dt

import numpy as np
import pandas as pd

from esmarket.core.arrays import Floats
from esmarket.core.checks import whole_number
from esmarket.core.clock import calendar_day, zone
from esmarket.core.kernels import kernel

DEFAULT_START, DEFAULT_ZONE = "2021-06-01", "America/New_York"

_PER_HOUR = 12
_WARM_UP = 2000  # samples for the signal's filters to forget their start


def synthetic_prices(
    days: int = 28,
    *,
    seed: int = 0,
    start: str | dt.date = DEFAULT_START,
    timezone: str = DEFAULT_ZONE,
) -> pd.DataFrame:
    """Hourly day-ahead and 5-minute real-time prices, like New York City's in 2016 to 2018.

    The day-ahead price has a daily shape and a level that drifts over days. The real-time price
    wanders around it, with clustered spikes and short negative spells. Hourly regulation prices
    are about the size of PJM's in July 2022. The 5-minute reserve price is modelled on no market.
    """
    index = _intervals(start, days, timezone, "5min")
    level, swing, hourly, slow, fast, spikes, dips, *ancillary, scarcity = _generators(seed, 12)
    hours = index[::_PER_HOUR]
    hour_of_day = hours.hour.to_numpy() + 0.5
    shape = (
        0.12 * _bump(hour_of_day, 11, 3)
        + 0.27 * _bump(hour_of_day, 18, 2.2)
        - 0.45 * _bump(hour_of_day, 3.5, 2.8)
    )
    log_price = (
        0.33 * _wander(level, len(hours), 150)
        + (1 + 0.3 * _wander(swing, len(hours), 48)) * shape
        + 0.06 * _wander(hourly, len(hours), 3)
        - 0.08 * (hours.day_of_week.to_numpy() >= 5)
    )
    day_ahead = np.repeat(33 * np.exp(log_price), _PER_HOUR)[: len(index)]

    unease = _wander(slow, len(index), 36)
    ratio = 0.87 * np.exp(0.3 * unease + 0.17 * _wander(fast, len(index), 3))
    ratio += _bursts(spikes, 0.0035 * np.exp(1.1 * unease), median=2.5, spread=0.9)
    ratio -= _bursts(dips, 0.0018 * np.exp(-0.8 * unease), median=0.8, spread=0.7)
    columns = {"day_ahead": day_ahead, "real_time": day_ahead * ratio}
    for column, values in _regulation_prices(ancillary, log_price).items():
        columns[column] = np.repeat(values, _PER_HOUR)[: len(index)]
    # Reserve is often worth nothing, and shares in the real-time spikes.
    tightness = np.maximum(_wander(scarcity, len(index), 48) + 0.5 * unease, 0.0)
    columns["reserve"] = day_ahead * (0.1 * tightness + 0.3 * np.maximum(ratio - 2, 0.0))
    prices = pd.DataFrame(columns, index).round(2)
    prices.attrs["synthetic"] = True
    return prices


def synthetic_signal(
    days: int = 2,
    *,
    seed: int = 0,
    start: str | dt.date = DEFAULT_START,
    timezone: str = DEFAULT_ZONE,
) -> pd.Series:
    """A 2-second regulation signal with the size, mileage and memory of PJM's RegD.

    Unlike real RegD it has no bias towards charging.
    """
    index = _intervals(start, days, timezone, "2s")
    values = _generators(seed, 1)[0].standard_normal(_WARM_UP + len(index))
    _shape_like_regd(values)
    signal = pd.Series(values[_WARM_UP:], index, name="signal", copy=False)
    signal.attrs["synthetic"] = True
    return signal


def synthetic_load(
    days: int = 28,
    *,
    seed: int = 0,
    start: str | dt.date = DEFAULT_START,
    timezone: str = DEFAULT_ZONE,
) -> tuple[pd.Series, pd.Series]:
    """An hourly forecast and 5-minute actual values of load, as shares of a peak.

    The forecast runs from about 0.55 at night to 0.95 in the evening, and misses by about 1.5%.
    """
    index = _intervals(start, days, timezone, "5min")
    level, slow, fast = _generators(seed, 3)
    hours = index[::_PER_HOUR]
    hour_of_day = hours.hour.to_numpy() + 0.5
    shape = 0.76 + 0.07 * _bump(hour_of_day, 11, 3) + 0.17 * _bump(hour_of_day, 18, 2.5)
    shape -= 0.2 * _bump(hour_of_day, 3.5, 2.8) + 0.04 * (hours.day_of_week.to_numpy() >= 5)
    forecast = shape * (1 + 0.06 * np.tanh(_wander(level, len(hours), 60)))
    smooth = np.interp((np.arange(len(index)) + 0.5) / _PER_HOUR - 0.5, range(len(hours)), forecast)
    miss = 0.014 * _wander(slow, len(index), 48) + 0.004 * _wander(fast, len(index), 3)
    return pd.Series(forecast, hours).round(5), pd.Series(smooth * (1 + miss), index).round(5)


def _regulation_prices(
    generators: list[np.random.Generator], log_energy_price: Floats
) -> dict[str, Floats]:
    """Capacity is dear when energy is, since a generator gives up energy sales to hold it."""
    slow, fast, side, moving = generators
    hours = len(log_energy_price)
    spread = 0.4 * _wander(slow, hours, 8) + 0.4 * _wander(fast, hours, 1)
    capacity = 42 * np.exp(log_energy_price + spread)
    upward = 0.5 + 0.25 * np.tanh(_wander(side, hours, 6))
    return {
        "regulation": capacity,
        "regulation_up": capacity * upward,
        "regulation_down": capacity * (1 - upward),
        "mileage": 1.15 * np.exp(0.68 * _wander(moving, hours, 2)),
    }


def _intervals(start: str | dt.date, days: int, timezone: str, step: str) -> pd.DatetimeIndex:
    first = calendar_day("start", start)
    stop = first + dt.timedelta(days=whole_number("days", days, at_least=1, at_most=36_600))
    ends = [dt.datetime.combine(day, dt.time(), zone(timezone)) for day in (first, stop)]
    begin, end = (moment.astimezone(dt.UTC) for moment in ends)
    utc = pd.date_range(begin, end, freq=step, inclusive="left", name="interval_start")
    return utc.tz_convert(zone(timezone))


def _generators(seed: int, count: int) -> list[np.random.Generator]:
    """One stream for each ingredient, so that a longer series begins as a shorter one does."""
    return np.random.default_rng(whole_number("seed", seed, at_least=0)).spawn(count)


def _bump(hour_of_day: Floats, peak: float, width: float) -> Floats:
    hours_away = (hour_of_day - peak + 12) % 24 - 12
    return np.exp(-0.5 * (hours_away / width) ** 2)


def _wander(generator: np.random.Generator, length: int, memory: float) -> Floats:
    """A first-order autoregression with unit variance that forgets over `memory` samples."""
    keep = np.exp(-1 / memory)
    shocks = generator.standard_normal(length)
    shocks[1:] *= np.sqrt(1 - keep**2)
    return _accumulate(shocks, keep)


@kernel
def _accumulate(shocks: Floats, keep: float) -> Floats:
    for i in range(1, len(shocks)):
        shocks[i] += keep * shocks[i - 1]
    return shocks


def _bursts(generator: np.random.Generator, chance: Floats, median: float, spread: float) -> Floats:
    """Short spells of lognormal height that start with the given chance in each interval."""
    onsets, details = generator.spawn(2)
    heights = np.zeros(len(chance))
    for onset in np.flatnonzero(onsets.random(len(chance)) < chance):
        length, height = details.geometric(1 / 3), median * details.lognormal(0, spread)
        heights[onset : onset + length] = height
    return heights


@kernel
def _shape_like_regd(values: Floats) -> None:
    """Filter white noise in place: a need that fades in minutes, smoothed, less its slow mean."""
    need = smooth = smoother = mean = 0.0
    for i in range(len(values)):
        need = 0.9915 * need + 0.106 * values[i]
        smooth += 0.13 * (need - smooth)
        smoother += 0.25 * (smooth - smoother)
        mean += 0.0007 * (smoother - mean)
        values[i] = min(max(smoother - mean, -1.0), 1.0)

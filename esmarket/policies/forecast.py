"""Price forecasts made from what has been published."""

import numpy as np
import pandas as pd

from esmarket.core.arrays import Flags, Floats, Ints
from esmarket.data.frames import DAY_NS, wall_clock

#: How much history the forecast from past days uses.
PAST_DAYS = 7


def usual_for(periods: pd.DatetimeIndex, prices: pd.Series, step_ns: int) -> Floats:
    """The mean of `prices` at each period's time of day, or NaN where there is none."""
    known = prices.dropna()
    slots, slot_count = _slots(known.index, step_ns), DAY_NS // step_ns
    sums = np.bincount(slots, known.to_numpy(), slot_count)
    counts = np.bincount(slots, minlength=slot_count)
    means: Floats = sums / np.where(counts > 0, counts, np.nan)
    return means[_slots(periods, step_ns)]


def _slots(index: pd.DatetimeIndex, step_ns: int) -> Ints:
    return wall_clock(index) % DAY_NS // step_ns


def past_days_guide(values: Floats, per_day: int, smoothing: int = 1) -> Floats:
    """For each interval, the mean of the values at its time on the past days, or NaN.

    Each is first averaged with the `smoothing` around it. No interval's guide needs its own value.
    """
    known, window = ~np.isnan(values), np.ones(smoothing)
    parts = [np.convolve(part, window)[smoothing // 2 :] for part in (np.nan_to_num(values), known)]
    sums, counts = np.zeros((2, len(values)))
    for shift in range(per_day, min(PAST_DAYS * per_day + 1, len(values)), per_day):
        sums[shift:] += parts[0][: len(values) - shift]
        counts[shift:] += parts[1][: len(values) - shift]
    guide: Floats = sums / np.where(counts > 0, counts, np.nan)
    return guide


def period_opens(periods: pd.DatetimeIndex, period_ns: int) -> Flags:
    """Whether each interval starts a period of this length on the wall clock."""
    opens: Flags = wall_clock(periods) % period_ns == 0
    return opens

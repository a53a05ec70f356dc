"""Making a regulation signal energy-neutral, repeating it, and knowing it again."""

import numpy as np
import pandas as pd

from esmarket.battery import Battery
from esmarket.core.errors import DataError, SettingError
from esmarket.data.frames import DAY_NS, checked_signal, nanoseconds, step_of, wall_clock

_LEVELS = 20_000


def energy_neutral(signal: pd.Series, battery: Battery) -> pd.Series:
    """The signal moved by one constant, and cut to [-1, 1], so that following it keeps the charge.

    Losses are counted. The constant comes from the whole signal and is kept in `attrs["shift"]`.
    """
    samples = checked_signal(signal)
    if not isinstance(battery, Battery):
        raise SettingError(f"battery must be a Battery, not {battery!r:.80}.")
    values = samples.dropna().to_numpy()
    if not len(values):
        raise DataError("signal has no values to make neutral. Check the data.")
    # Searching on the means of narrow bins takes the same time for a year as for a day.
    bins = ((values + 1) * (_LEVELS / 2)).astype(int)
    counts = np.bincount(bins)
    levels = np.bincount(bins, values) / np.maximum(counts, 1)
    low, high = -1.0, 1.0
    for _ in range(50):
        shift = (low + high) / 2
        moved = np.clip(levels + shift, -1, 1)
        taken = moved * np.where(
            moved > 0, 1 / battery.discharge_efficiency, battery.charge_efficiency
        )
        low, high = (low, shift) if counts @ taken > 0 else (shift, high)
    neutral = (samples + shift).clip(-1, 1)
    neutral.attrs = samples.attrs | {"shift": samples.attrs.get("shift", 0.0) + shift}
    return neutral


def repeated(signal: pd.Series, start: pd.Timestamp, end: pd.Timestamp) -> pd.Series:
    """A checked signal over and over, from `start` until `end`.

    It keeps its own dates if they are among those, and otherwise starts at the same time of day.
    """
    step_ns = step_of(signal.index, "signal")
    known = signal.loc[signal.first_valid_index() : signal.last_valid_index()]
    index = pd.date_range(start, end, freq=pd.Timedelta(step_ns), inclusive="left")
    if known.index[0] < end and known.index[-1] >= start:
        offset_ns = nanoseconds(index[:1])[0] - nanoseconds(known.index[:1])[0]
    else:
        offset_ns = (wall_clock(index[:1])[0] - wall_clock(known.index[:1])[0]) % DAY_NS
    values = np.resize(np.roll(known.to_numpy(), -(offset_ns // step_ns)), len(index))
    series = pd.Series(values, index, name="signal", copy=False)
    series.attrs.update(signal.attrs)
    return series


def outline(signal: pd.Series) -> pd.Series:
    """Enough of a signal for `overlaps`: its 5-minute means."""
    return signal.tz_convert("UTC").resample("5min").mean().dropna()


def overlaps(one: pd.Series, other: pd.Series) -> bool:
    """Whether two signals are in part the same, at the same times, if shifted or resampled."""
    ours, theirs = outline(one).align(outline(other), join="inner")
    if len(ours) < 3 or not (np.ptp(ours.to_numpy()) and np.ptp(theirs.to_numpy())):
        return bool(len(ours) and np.allclose(ours, theirs))
    # Unrelated signals correlate within about one over the root of their length.
    return bool(np.corrcoef(ours, theirs)[0, 1] > np.clip(4 / np.sqrt(len(ours)), 0.3, 0.95))

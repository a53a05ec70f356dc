"""Changing the step, and splitting into training and test spans."""

import datetime as dt
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from esmarket.core.clock import calendar_day
from esmarket.core.errors import SettingError
from esmarket.data.frames import (
    DAY_NS,
    HOUR_NS,
    as_frame,
    describe_step,
    index_of,
    like,
    nanoseconds,
    step_of,
    wall_clock,
)
from esmarket.data.stated import duration_ns
from esmarket.data.steps import published_steps, step_changes


def resample(data: Any, step: object) -> Any:
    """Prices or a signal on another step, such as "1h".

    A coarser interval gets the mean of its parts, or NaN if any is missing. Finer intervals
    repeat their value, and `attrs["steps"]` keeps environments from publishing it early.
    """
    frame = as_frame(data)
    old, new = step_of(frame.index, "data"), duration_ns("step", step)
    if HOUR_NS % new or max(old, new) % min(old, new):
        raise SettingError(
            f"A step of {describe_step(new)} does not fit the data's {describe_step(old)}. It must "
            "divide an hour, and one of the two must divide the other."
        )
    first = int(nanoseconds(frame.index[:1])[0])
    values = frame.to_numpy()
    if new > old:
        lead, rows = int(wall_clock(frame.index[:1])[0]) % new // old, new // old
        padded = np.pad(
            values, ((lead, -(lead + len(values)) % rows), (0, 0)), constant_values=np.nan
        )
        first, values = first - lead * old, padded.reshape(-1, rows, values.shape[1]).mean(axis=1)
    else:
        values = values.repeat(old // new, axis=0)
    starts = first + np.arange(len(values)) * new
    index = index_of(starts, frame.index.tz)
    own = {column: published_steps(frame.attrs, column, starts, max(old, new)) for column in frame}
    steps = {column: step_changes(index, own[column]) for column in own if own[column].max() > new}
    return like(data, pd.DataFrame(values, index, frame.columns), {"steps": steps})


def split(data: Any, *days: dt.date | str) -> tuple[Any, ...]:
    """Prices or a signal cut at the start of each operating day given.

    `train, test = split(prices, "2019-01-01")` puts that day first in `test`.
    """
    frame = as_frame(data)
    dates = [calendar_day("A day to split at", day) for day in days]
    midnights = np.array(dates, "M8[D]").astype(np.int64) * DAY_NS
    cuts = [0, *np.maximum.accumulate(wall_clock(frame.index)).searchsorted(midnights), len(frame)]
    if not dates or any(stop <= start for start, stop in pairwise(cuts)):
        raise SettingError(
            f"Give one or more days to split at, in order, after {frame.index[0]:%Y-%m-%d} and up "
            f"to {frame.index[-1]:%Y-%m-%d}, so that no part is empty."
        )
    return tuple(like(data, frame.iloc[start:stop].copy(), {}) for start, stop in pairwise(cuts))

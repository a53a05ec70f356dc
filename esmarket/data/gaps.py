"""Finding gaps, and filling short ones on purpose."""

from collections.abc import Iterator
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from esmarket.core.arrays import Floats, Ints
from esmarket.core.checks import whole_number
from esmarket.core.errors import SettingError
from esmarket.data.frames import HOUR_NS, as_frame, like, nanoseconds, step_of
from esmarket.data.stated import duration_ns


def find_gaps(data: Any) -> pd.DataFrame:
    """Each run of missing intervals in a frame or series: `column`, `start`, `end`, `intervals`.

    `end` is where the last missing interval ends.
    """
    frame = as_frame(data)
    return gaps_on_grid(frame, pd.Timedelta(step_of(frame.index, "data")))


def gaps_on_grid(frame: pd.DataFrame, step: pd.Timedelta) -> pd.DataFrame:
    """As `find_gaps`, for a frame that has a row for every interval."""
    runs = [(column, *_runs(frame[column].to_numpy())) for column in frame]
    firsts, stops = (np.concatenate([run[n] for run in runs]) for n in (1, 2))
    return pd.DataFrame(
        {
            "column": [column for column, starts, _ in runs for _ in starts],
            "start": frame.index[firsts],
            "end": frame.index[stops - 1] + step,
            "intervals": stops - firsts,
        }
    )


def fill_gaps(data: Any, limit: object) -> Any:
    """A copy in which each gap of at most `limit` holds the value before it.

    Longer gaps stay whole. Holding, unlike interpolating, uses nothing from the future.
    `attrs["filled"]` counts each column's filled intervals.

    Args:
        data: Prices or a signal.
        limit: A duration such as "15min", or a number of intervals.
    """
    frame = as_frame(data)
    if isinstance(limit, Real) and not isinstance(limit, np.timedelta64):
        most = whole_number("limit", limit, at_least=1)
    else:
        most = duration_ns("limit", limit) // step_of(frame.index, "data")
    if not most:
        raise SettingError(f"limit={limit!r} is less than one interval, so it would fill nothing.")
    columns, filled = {}, dict(frame.attrs.get("filled", {}))
    for column in frame:
        values = frame[column].to_numpy(copy=True)
        firsts, stops = _runs(values)
        short = (stops - firsts <= most) & (firsts > 0) & (stops < len(values))
        rows = np.flatnonzero(np.isnan(values))[short.repeat(stops - firsts)]
        values[rows] = values[firsts[short] - 1].repeat((stops - firsts)[short])
        columns[column] = values
        if len(rows):
            filled[column] = filled.get(column, 0) + len(rows)
    return like(data, pd.DataFrame(columns, frame.index), {"filled": filled} if filled else {})


def gap_report(data: Any, name: str) -> Iterator[str]:
    """What to tell a user whose prices or signal, fresh from a reader, have gaps."""
    frame = data.to_frame() if isinstance(data, pd.Series) else data
    missing = np.isnan(frame.to_numpy())
    if not missing.any():
        return
    hours = np.diff(nanoseconds(frame.index[:2])).sum() / HOUR_NS
    found = [
        f"{column} lacks {rows.sum() * hours:,.6g} hours, first at {frame.index[rows.argmax()]}"
        for column, rows in zip(frame, missing.T, strict=True)
        if rows.any()
    ]
    yield f"{name} has gaps: {'; '.join(found)}. data.find_gaps lists them."


def _runs(values: Floats) -> tuple[Ints, Ints]:
    edges = np.flatnonzero(np.diff(np.isnan(values), prepend=False, append=False))
    return edges[::2], edges[1::2]

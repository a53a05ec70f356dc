"""Several files' values as one series."""

import datetime as dt
from collections.abc import Sequence

import numpy as np
import pandas as pd

from esmarket.core.errors import DataError
from esmarket.data.frames import describe_step, on_grid, step_of


def merged(
    parts: Sequence[tuple[str, pd.Series]], timezone: dt.tzinfo, *, one_step: bool
) -> pd.Series:
    """Join (file name, series) pairs on the finest step. Overlaps must agree.

    Args:
        parts: The series.
        timezone: The zone of the result.
        one_step: Whether their steps must be the same. Repeating a value that is published at
            its interval's end would make it known before then.
    """
    distinct = [(name, _agreed([(name, part.tz_convert(timezone))])) for name, part in parts]
    steps = [step_of(part.index, name) for name, part in distinct]
    if one_step and min(steps) < max(steps):
        coarse, fine = (parts[steps.index(step)][0] for step in (max(steps), min(steps)))
        raise DataError(
            f"{coarse} has a step of {describe_step(max(steps))} and {fine} of "
            f"{describe_step(min(steps))} for the same series. Use them separately, or average "
            "the finer one onto the coarser step."
        )
    repeated = [
        (name, _repeated(part, step, min(steps), name))
        for (name, part), step in zip(distinct, steps, strict=True)
    ]
    return on_grid(_agreed(repeated), " + ".join(name for name, _ in parts))


def joined(columns: dict[str, pd.Series], name: str) -> pd.DataFrame:
    """Columns side by side on the finest step, with coarser values repeated."""
    steps = {column: step_of(series.index, name) for column, series in columns.items()}
    finest = min(steps.values())
    fine = {key: _repeated(series, steps[key], finest, name) for key, series in columns.items()}
    frame = on_grid(pd.concat(fine, axis=1, sort=True), name)
    frame.attrs["repeated"] = [column for column, step in steps.items() if step > finest]
    return frame


def _repeated(series: pd.Series, step_ns: int, finest_ns: int, name: str) -> pd.Series:
    times, left_over = divmod(step_ns, finest_ns)
    if left_over:
        raise DataError(
            f"{name}: steps of {describe_step(step_ns)} and {describe_step(finest_ns)} do not "
            "fit one grid. Resample one of them."
        )
    if times == 1:
        return series
    offsets = pd.to_timedelta(np.tile(np.arange(times) * finest_ns, len(series)))
    return pd.Series(series.to_numpy().repeat(times), series.index.repeat(times) + offsets)


def _agreed(parts: Sequence[tuple[str, pd.Series]]) -> pd.Series:
    """One value per instant, in order."""
    series = pd.concat([part for _, part in parts])
    if series.index.is_unique:
        return series.sort_index()
    values = series.groupby(level=0)
    lowest, highest = values.min(), values.max()
    clashes = (highest - lowest > 1e-9).to_numpy()
    if clashes.any():
        stamp = lowest.index[np.argmax(clashes)]
        names = " and ".join(name for name, part in parts if stamp in part.index)
        raise DataError(
            f"{names}: {stamp} has both {lowest[stamp]:g} and {highest[stamp]:g}. "
            "Give one location at a time, and one version of each interval."
        )
    return lowest

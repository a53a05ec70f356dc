"""One table of a user's MW: checked, pinned in time, and put on the periods."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from esmarket.core.arrays import Floats
from esmarket.core.errors import DataError, SettingError
from esmarket.data.frames import nanoseconds, step_of
from esmarket.markets.network.system import System
from esmarket.markets.network.wind.steps import in_steps, resampled

#: MW by time and renewable, or by renewable's name a list or a number.
Table: TypeAlias = pd.DataFrame | Mapping[str, Any]


def checked(what: str, given: object) -> Table:
    """A copy in floats: a sorted frame if it has times, or else an array for each name."""
    if not isinstance(given, pd.DataFrame | Mapping):
        raise SettingError(
            f"{what} must be a frame of MW with a column for each renewable, or map their names "
            f"to lists or numbers, not {type(given).__name__}."
        )
    names = [str(name).strip() for name, _ in given.items()]
    if not names or len(set(names)) < len(names):
        raise SettingError(f"{what} has the columns {names}. Name each renewable once.")
    columns = [column for _, column in given.items()]
    times = _times(what, columns)
    mw = {name: _mw(what, name, own, times) for name, own in zip(names, columns, strict=True)}
    if times is None:
        return mw
    frame = pd.DataFrame(mw, times).sort_index()
    if len(frame) > 1:
        step_of(frame.index, what)
    frame.attrs.update(getattr(given, "attrs", {}))
    return frame


def _times(what: str, columns: list[Any]) -> pd.DatetimeIndex | None:
    indexes = [own.index if isinstance(own, pd.Series) else None for own in columns]
    # Times read as text must not pass for rows that are merely numbered.
    times = next((own for own in indexes if own is not None and own.dtype.kind not in "iu"), None)
    if times is None:
        return None
    if not isinstance(times, pd.DatetimeIndex) or times.hasnans:
        raise DataError(
            f"{what} must be indexed by the time at which each row starts, or by row numbers. "
            "Convert its index with pd.to_datetime."
        )
    if times.tz is None:
        raise DataError(f"{what} has times with no zone. Add the case's with tz_localize.")
    if not all(times.equals(own) for own in indexes):
        raise DataError(f"The columns of {what} have different times. Give them as one frame.")
    return times


def _mw(what: str, name: str, given: Any, times: pd.DatetimeIndex | None) -> Floats:
    if isinstance(given, pd.Series) and given.dtype.kind in "fiu":
        given = given.to_numpy(float, na_value=np.nan)
    try:
        values = np.asarray(given)
    except ValueError:  # lists of unequal lists
        values = np.asarray(None)
    if values.ndim > 1 or values.dtype.kind not in "fiu" or not values.size:
        raise DataError(f"{what} must have a number or a list of numbers, in MW, for {name!r}.")
    if (bad := ~np.isfinite(values) | (values < 0)).any():
        row = int(bad.argmax())
        place = f" at {times[row]}" if times is not None else f" in row {row}" * values.ndim
        raise DataError(
            f"{what} has {values.flat[row]:g} MW for {name!r}{place}. Give a finite number of at "
            "least 0."
        )
    return values.astype(float)


def pinned(what: str, table: Table, system: System, whole: range, horizon: range) -> pd.DataFrame:
    """A checked table with times. Undated rows are the periods from the start of `whole`."""
    if isinstance(table, pd.DataFrame):
        return table
    farms = system.case.renewables.index.get_indexer(list(table))
    mw, times = system.forecast(horizon).most_renewable_mw[:, farms], system.periods.stamps(horizon)
    for column, (name, own) in enumerate(table.items()):
        if own.ndim and not len(whole) <= len(own) <= len(horizon):
            more = f", or up to {len(horizon):,} with the look-ahead" * (horizon != whole)
            raise DataError(
                f"{what} has {len(own):,} values for {name!r}. Give one for each of the "
                f"{len(whole):,} periods from {times[0]}{more}, or a frame with times."
            )
        mw[: len(own) if own.ndim else None, column] = own
    return pd.DataFrame(mw, times, list(table))


def on_periods(
    what: str, frame: pd.DataFrame, system: System, own: range, forecast: pd.DataFrame, steps: int
) -> Floats:
    """MW by step and farm for the forecast's periods, which fills any that it lacks after `own`."""
    period_ns, start_ns = system.periods.step_ns, system.periods.instant(own.start)
    expected, count = forecast.to_numpy(), len(forecast)
    times = nanoseconds(frame.index) - start_ns
    step_ns = step_of(frame.index, what) if len(frame) > 1 else period_ns
    if times[0] % np.gcd(step_ns, period_ns):
        raise DataError(
            f"{what} has a row at {frame.index[0]}, out of step with the periods from "
            f"{forecast.index[0]}. Give the time at which each row starts."
        )
    grid = np.arange(-(-times[0] % step_ns), count * period_ns, step_ns)
    if step_ns > period_ns:  # with its neighbours, a period gets the same MW in any horizon
        beside = np.array([grid[0] - step_ns, grid[-1] + step_ns])
        grid = np.union1d(grid, beside[np.isin(beside, times)])
    rows = np.minimum(times.searchsorted(grid), len(times) - 1)
    absent = times[rows] != grid

    edges = (np.arange(count + 1) * period_ns - grid[0]) / step_ns
    absent_before = np.append(0, absent.cumsum())
    lacks = absent_before[np.ceil(edges[1:]).astype(int)] > absent_before[edges[:-1].astype(int)]
    if lacks[: len(own)].any():
        if system.case.forecast is None:
            raise DataError(f"{what} has times, and a snapshot has none. Give a number a farm.")
        raise DataError(
            f"{what} lacks all or part of the period from {forecast.index[lacks.argmax()]}. "
            f"Give it for each of the {len(own):,} periods from {forecast.index[0]}."
        )
    mw = frame.to_numpy()[rows][:, frame.columns.get_indexer(forecast.columns)]
    mw[absent] = expected[grid[absent] // period_ns]
    mw = resampled(mw, count * steps, period_ns / (steps * step_ns), edges[0])
    if step_ns != period_ns:  # else the lines already run on into the forecast, with no jump
        mw = np.where(lacks.repeat(steps)[:, None], in_steps(expected, steps), mw)
    filled: Floats = mw
    return filled

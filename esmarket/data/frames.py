"""What a frame of prices and a regulation signal must look like."""

import copy
import datetime as dt
import warnings
from collections.abc import Container, Mapping
from typing import Any

import numpy as np
import pandas as pd

from esmarket.core.arrays import Floats, Ints
from esmarket.core.errors import DataError, EsmarketWarning

_ANCILLARY = (
    "reserve",
    "regulation",
    "regulation_up",
    "regulation_down",
    "mileage",
    "mileage_ratio",
)
PRICE_COLUMNS = (
    "day_ahead",
    "real_time",
    *_ANCILLARY,
    *(f"day_ahead_{name}" for name in _ANCILLARY),
)

#: The `attrs` that say what was made up, which a copy of the data must keep.
MARKS = ("synthetic", "filled", "undated", "shift")

SECOND_NS = 10**9
MINUTE_NS = 60 * SECOND_NS
HOUR_NS = 60 * MINUTE_NS
DAY_NS = 24 * HOUR_NS

_MOST_INTERVALS = 200_000_000  # twelve years of 2-second samples
_EQUAL_GAPS = 12
SIGNAL_OVERSHOOT = 0.02


def is_synthetic(data: Any) -> bool:
    """Whether a frame or series is marked as made up."""
    return bool(data.attrs.get("synthetic", False))


def marks_in(attrs: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the `attrs` that are among `MARKS`."""
    return {key: attrs[key] for key in MARKS if key in attrs}


def is_day_ahead(column: str) -> bool:
    """Whether a column's prices are published the day before."""
    return column.startswith("day_ahead")


def ancillary_column(name: str, columns: Container[str]) -> str | None:
    """A product's real-time column, or the day-ahead one where there is only that."""
    return next((column for column in (name, f"day_ahead_{name}") if column in columns), None)


def nanoseconds(index: pd.DatetimeIndex) -> Ints:
    """Stamps as integers: since the epoch if they have a zone, else on the wall clock."""
    stamps: Ints = index.as_unit("ns").asi8
    return stamps


def index_of(starts: Ints, zone: dt.tzinfo) -> pd.DatetimeIndex:
    """Nanoseconds since the epoch as the index of a frame."""
    utc = pd.DatetimeIndex(starts.view("M8[ns]"), name="interval_start").tz_localize(dt.UTC)
    return utc.tz_convert(zone)


def wall_clock(index: pd.DatetimeIndex) -> Ints:
    """What the local clock shows at each stamp, in nanoseconds."""
    return nanoseconds(index.tz_localize(None))


def when_shown(wall: pd.DatetimeIndex, zone: dt.tzinfo) -> pd.DatetimeIndex:
    """When a zone's clocks first show these times, or jump past them."""
    return wall.tz_localize(zone, ambiguous=np.ones(len(wall), bool), nonexistent="shift_forward")


def describe_step(step_ns: float) -> str:
    """A duration in the words of a message."""
    for unit_ns, unit in ((DAY_NS, "day"), (HOUR_NS, "hour"), (MINUTE_NS, "minute")):
        if step_ns >= unit_ns:
            return f"{step_ns / unit_ns:.4g} {unit}{'' if step_ns == unit_ns else 's'}"
    return f"{step_ns / SECOND_NS:.4g} s"


def step_of(index: pd.DatetimeIndex, name: str) -> int:
    """The usual distance between sorted stamps, in nanoseconds."""
    if len(index) < 2:
        raise DataError(f"{name} has {len(index)} rows, too few to tell the step. Give more data.")
    distances = np.diff(index.asi8)
    usual = distances[0]
    if (distances != usual).any():
        values, counts = np.unique(distances, return_counts=True)
        usual = values[np.argmax(counts)]
        if values[0] == 0:
            stamp = index[np.argmin(distances)]
            raise DataError(f"{name} has {stamp} more than once. Keep one row per interval.")
        if (values % usual).any():
            stamp = index[np.argmax(distances % usual != 0) + 1]
            raise DataError(
                f"{name} has uneven steps: {stamp} is off the grid of the other rows. "
                "Resample it to one step."
            )
        _refuse_a_second_step(index, distances, usual, name)
    step_ns = int(pd.Timedelta(int(usual), index.unit).value)
    if HOUR_NS % step_ns:
        raise DataError(
            f"{name} has a step of {describe_step(step_ns)}. The step must divide an hour."
        )
    return step_ns


def _refuse_a_second_step(index: pd.DatetimeIndex, distances: Ints, usual: int, name: str) -> None:
    """Many equal gaps in a row, of an hour or less, are a coarser step and not missing data."""
    hour = HOUR_NS // pd.Timedelta(1, index.unit).value
    rows = np.flatnonzero((distances != usual) & (distances <= hour))
    starts, ends = rows[:-_EQUAL_GAPS], rows[_EQUAL_GAPS:]
    for row in starts[ends - starts == _EQUAL_GAPS].tolist():
        if np.ptp(distances[row : row + _EQUAL_GAPS + 1]) == 0:
            step = describe_step((index[row + 1] - index[row]).as_unit("ns").value)
            raise DataError(
                f"{name} changes its step: from {index[row]} rows are {step} apart. Pass it "
                "through data.read_prices, or average the finer part onto the coarser step."
            )


def on_grid(data: Any, name: str) -> Any:
    """A frame or series sorted, with a row for every interval. Missing intervals are NaN."""
    index = data.index
    if not isinstance(index, pd.DatetimeIndex) or index.hasnans:
        raise DataError(f"{name} must be indexed by the time at which each interval starts.")
    if index.tz is None:
        raise DataError(
            f"{name} has times with no zone. Add the market's, as in "
            f"{name}.tz_localize('America/New_York')."
        )
    if not index.is_monotonic_increasing:
        data = data.sort_index()
    step = pd.Timedelta(step_of(data.index, name))
    length = (data.index[-1] - data.index[0]) // step + 1
    if length == len(data):
        return data
    if length > _MOST_INTERVALS:
        raise DataError(
            f"{name} runs from {data.index[0]} to {data.index[-1]}, which is more than "
            f"{_MOST_INTERVALS:,} steps. Check its dates, or use a part of it."
        )
    return data.reindex(pd.date_range(data.index[0], periods=length, freq=step, name=index.name))


def checked_prices(prices: object, name: str = "prices") -> pd.DataFrame:
    """The price columns of a user's frame, as floats on a full grid."""
    if not isinstance(prices, pd.DataFrame):
        raise DataError(
            f"{name} must be a DataFrame such as data.read_prices returns, not "
            f"{type(prices).__name__}."
        )
    columns = [column for column in prices.columns if column in PRICE_COLUMNS]
    if not columns or len(set(columns)) < len(columns):
        raise DataError(
            f"{name} has the columns {list(prices.columns)}. Name each price column once, from: "
            f"{', '.join(PRICE_COLUMNS)}."
        )
    frame = on_grid(prices[columns], name)
    checked = pd.DataFrame(
        {column: _floats(frame[column], f"{name}[{column!r}]") for column in columns}, frame.index
    )
    checked.attrs.update(prices.attrs)
    return checked


def checked_signal(signal: object, name: str = "signal") -> pd.Series:
    """A user's signal as floats in [-1, 1] on a full grid."""
    if not isinstance(signal, pd.Series):
        raise DataError(
            f"{name} must be a Series indexed by time, such as data.read_signal returns, not "
            f"{type(signal).__name__}."
        )
    series = on_grid(signal, name)
    values = _floats(series, name)
    if (values > 1).any() or (values < -1).any():
        worst = np.nanargmax(np.abs(values))
        found = f"{name} is {values[worst]:g} at {series.index[worst]}, outside [-1, 1]"
        if abs(values[worst]) > 1 + SIGNAL_OVERSHOOT:
            raise DataError(f"{found}. If it is in MW, divide it by the capacity.")
        warnings.warn(f"{found}; it is clipped.", EsmarketWarning, stacklevel=2)
        values = np.clip(values, -1, 1)
    checked = pd.Series(values, series.index, name="signal", copy=False)
    checked.attrs.update(signal.attrs)
    return checked


def as_frame(data: object, name: str = "data") -> pd.DataFrame:
    """Prices, a column of them or a signal, as a frame of floats on a full grid."""
    if not isinstance(data, pd.DataFrame | pd.Series):
        raise DataError(
            f"Give prices or a signal, as the readers return them, not {type(data).__name__}."
        )
    given = data.to_frame(data.name or "signal") if isinstance(data, pd.Series) else data
    if given.columns.has_duplicates or given.columns.empty or given.columns.nlevels > 1:
        raise DataError(f"data has the columns {list(given.columns)}. Name each column once.")
    given = on_grid(given, name)
    frame = pd.DataFrame({c: _floats(given[c], f"data[{c!r}]") for c in given}, given.index)
    frame.attrs = copy.deepcopy(data.attrs)
    return frame


def like(data: Any, frame: pd.DataFrame, changes: Mapping[str, Any]) -> Any:
    """`frame` in the form of `data`, with its `attrs`. An empty change removes that one."""
    result = frame.iloc[:, 0].rename(data.name) if isinstance(data, pd.Series) else frame
    attrs = copy.deepcopy(data.attrs) | dict(changes)
    result.attrs = {key: value for key, value in attrs.items() if value or key not in changes}
    return result


def _floats(series: pd.Series, name: str) -> Floats:
    if series.dtype.kind not in "fiu":
        raise DataError(f"{name} holds {series.dtype}, not numbers. Convert it with pd.to_numeric.")
    values: Floats = series.astype(float).to_numpy()
    if np.isinf(values).any():
        stamp = series.index[np.argmax(np.isinf(values))]
        raise DataError(f"{name} is infinite at {stamp}. Correct it, or make it NaN for a gap.")
    return values

"""Long series as lines of bounded size, which keep their extremes and break at gaps."""

import numpy as np
import pandas as pd

from esmarket.core.arrays import Floats, Ints
from esmarket.data.frames import HOUR_NS

MOST_BUCKETS = 1200  # more than a figure has pixels across


def day_numbers(times: pd.DatetimeIndex) -> Floats:
    """Instants as days since 1970 in UTC."""
    numbers: Floats = times.as_unit("ns").asi8 / (24 * HOUR_NS)
    return numbers


def extremes(values: Floats, buckets: int) -> Ints:
    """The places of the first and the last value, and of each bucket's lowest and highest."""
    if len(values) <= 2 * buckets + 2:
        return np.arange(len(values))
    size = -(-len(values) // buckets)
    rows = np.pad(values, (0, -len(values) % size), mode="edge").reshape(-1, size)
    blank, firsts = np.isnan(rows), np.arange(len(rows)) * size
    lowest = np.where(blank, np.inf, rows).argmin(axis=1)
    highest = np.where(blank, -np.inf, rows).argmax(axis=1)
    # One blank of each bucket is kept too, so that no line is drawn where there was no value.
    places = [[0, len(values) - 1], *(firsts + own for own in (lowest, highest, blank.argmax(1)))]
    return np.unique(np.concatenate(places))


def joined(pieces: list[tuple[Floats, Floats]]) -> tuple[Floats, Floats]:
    """The times and values of one thinned line, with a blank after each piece."""
    total = sum(len(values) for _, values in pieces)
    times, values = [np.zeros(0)], [np.zeros(0)]
    for own_times, own_values in pieces:
        kept = extremes(own_values, max(MOST_BUCKETS * len(own_values) // total, 1))
        times += [own_times[kept], own_times[-1:]]
        values += [own_values[kept], np.array([np.nan])]
    return np.concatenate(times), np.concatenate(values)


def held(rows: pd.DataFrame, values: pd.Series) -> tuple[Floats, Floats]:
    """The steps of a value that holds for each row of a ledger."""
    starts, ends = _edges(rows)
    numbers = values.to_numpy(float)
    return joined(
        [
            (np.column_stack([starts[own], ends[own]]).ravel(), np.repeat(numbers[own], 2))
            for own in stretches(rows)
        ]
    )


def accumulated(rows: pd.DataFrame, values: pd.Series) -> tuple[Floats, Floats]:
    """The running sum over a ledger's rows, from zero. It is carried over each gap."""
    starts, ends = _edges(rows)
    sums = np.append(0.0, values.to_numpy(float).cumsum())
    return joined(
        [
            (np.append(starts[own.start], ends[own]), sums[own.start : own.stop + 1])
            for own in stretches(rows)
        ]
    )


def stretches(rows: pd.DataFrame) -> list[slice]:
    """The runs of a ledger's rows that have no gap."""
    breaks = np.flatnonzero(np.diff(rows.get("episode", [0]))) + 1
    return [slice(*ends) for ends in zip([0, *breaks], [*breaks, len(rows)], strict=True)]


def _edges(rows: pd.DataFrame) -> tuple[Floats, Floats]:
    starts = day_numbers(rows.index)
    return starts, starts + rows["hours"].to_numpy() / 24

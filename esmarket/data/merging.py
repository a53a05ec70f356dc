"""Several files' values as one frame."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from esmarket.core.arrays import Floats, Ints
from esmarket.core.errors import DataError
from esmarket.data.cells.zones import common_zone
from esmarket.data.files.limits import check_rows
from esmarket.data.frames import HOUR_NS, describe_step, index_of
from esmarket.data.steps import step_changes


@dataclass(frozen=True, eq=False)
class Part:
    """Intervals from one sheet, in any order. Times are nanoseconds, and NaN is no value.

    `published` has the steps of any columns that were repeated from coarser ones.
    """

    starts: Ints
    lengths: Ints | int
    values: Mapping[str, Floats]
    lines: Ints
    zone: dt.tzinfo
    published: Mapping[str, Ints] = field(default_factory=dict)

    @property
    def is_whole(self) -> bool:
        """Whether the intervals follow one another with no gap and no overlap."""
        order = np.argsort(self.starts, kind="stable")
        lengths = np.broadcast_to(self.lengths, self.starts.shape)[order]
        return lengths.max() <= HOUR_NS and np.array_equal(
            np.diff(self.starts[order]), lengths[:-1]
        )


@dataclass(frozen=True)
class Origin:
    """A sheet's name, and what a message puts before the number of one of its rows."""

    name: str
    place: str


Parts = Sequence[tuple[Origin, Part]]


def name_of(parts: Parts) -> str:
    """The sheets, for a message."""
    first, *others = dict.fromkeys(origin.name for origin, _ in parts)
    more = f"{len(others):,} more" if len(others) > 1 else "".join(others)
    return f"{first} and {more}" if more else first


def finest_step(parts: Parts) -> int:
    """The length of the shortest interval."""
    return min(int(np.min(part.lengths)) for _, part in parts)


def merged(parts: Parts, columns: Sequence[str], zone: dt.tzinfo | None) -> pd.DataFrame:
    """A row for every interval of the finest step, with coarser values repeated.

    Overlaps must agree. `attrs["steps"]` tells which values were repeated. With no `zone`, it is
    one in which all the parts keep their local times.
    """
    name = name_of(parts)
    zone = zone or common_zone([(part.starts, part.zone) for _, part in parts], name)
    step = finest_step(parts)
    first = min(int(part.starts.min()) for _, part in parts)
    length = (max(int((part.starts + part.lengths).max()) for _, part in parts) - first) // step
    check_rows(name, length)
    spread = [(origin, part, *_spread(origin, part, first, step)) for origin, part in parts]
    index = index_of(np.arange(first, first + length * step, step), zone)
    values, steps = {}, {}
    for column in columns:
        holders = [found for found in spread if column in found[1].values]
        if holders:
            values[column], own = _column(holders, column, index, step)
            if own is not None:
                known = np.flatnonzero(own)
                steps[column] = step_changes(index[known], own[known])
    frame = pd.DataFrame(values, index, copy=False)
    if steps:
        frame.attrs["steps"] = steps
    return frame


def _spread(origin: Origin, part: Part, first: int, step: int) -> tuple[Ints, Ints]:
    """The slots of the grid that a part covers, and its row for each."""
    slots, off_grid = np.divmod(part.starts - first, step)
    times, left_over = np.divmod(part.lengths, step)
    misfits = (off_grid != 0) | (left_over != 0) | (HOUR_NS % part.lengths != 0)
    if misfits.any():
        row = int(np.argmax(misfits))
        length = np.broadcast_to(part.lengths, slots.shape)[row]
        raise DataError(
            f"{origin.place} {part.lines[row]}: its interval of {describe_step(length)} does not "
            f"fit one grid with the others, whose step is {describe_step(step)}. Steps must divide "
            "an hour and one another. Correct the time, or resample."
        )
    rows = np.arange(len(slots))
    if np.max(times) == 1:
        return slots, rows
    times = np.broadcast_to(times, slots.shape)
    rows = rows.repeat(times)
    return slots[rows] + np.arange(len(rows)) - (times.cumsum() - times)[rows], rows


_Spread = tuple[Origin, Part, Ints, Ints]


def _column(
    holders: Sequence[_Spread], column: str, index: pd.DatetimeIndex, step: int
) -> tuple[Floats, Ints | None]:
    """The values, and unless all are on the grid's step, their own steps."""
    values = np.full(len(index), np.nan)
    coarse = any(np.max(p.published.get(column, p.lengths)) > step for _, p, _, _ in holders)
    own = np.zeros(len(index), np.int64) if coarse else None
    for _, part, slots, rows in holders:
        new = part.values[column][rows]
        if not (known := ~np.isnan(new)).all():
            slots, rows, new = slots[known], rows[known], new[known]
        before = values[slots]
        values[slots] = np.where(np.isnan(before), new, before)
        clashes = np.abs(values[slots] - new) > 1e-9 * np.maximum(np.abs(new), 1)
        if clashes.any():
            raise _conflict(holders, column, index, int(slots[np.argmax(clashes)]))
        if own is not None:
            steps = np.broadcast_to(part.published.get(column, part.lengths), part.starts.shape)
            own[slots] = np.maximum(own[slots], steps[rows])
    return values, own if own is not None and own.max() > step else None


def _conflict(
    holders: Sequence[_Spread], column: str, index: pd.DatetimeIndex, slot: int
) -> DataError:
    places: dict[float, str] = {}
    for origin, part, slots, rows in holders:
        for row in rows[slots == slot].tolist():
            if not np.isnan(value := float(part.values[column][row])):
                places.setdefault(value, f"{origin.place} {part.lines[row]}")
    (one, here), *others = places.items()
    other, there = max(others, key=lambda found: abs(found[0] - one))
    return DataError(
        f"{here} and {there}: {column} at {index[slot]} has both {one:.10g} and {other:.10g}. "
        "Give one location, one market and one version of each interval at a time."
    )

"""How long each row's interval is, and the step on which each price was published."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from esmarket.core.arrays import Floats, Ints
from esmarket.core.errors import DataError
from esmarket.data.frames import HOUR_NS, MINUTE_NS, SECOND_NS, describe_step
from esmarket.data.table import Table

FIVE_MINUTES_NS = 5 * MINUTE_NS

_RUN_ROWS = 12
# Rows further apart than the finest step are gaps, unless they keep it up for a day.
_COARSE_SPELL_NS = 22 * HOUR_NS


def lengths_of(
    table: Table, column: str, stamps: Ints, *, ends: bool, minutes: Sequence[int] = ()
) -> Ints:
    """The length of each row's interval. `minutes` are the steps that the publisher has used."""
    times = -stamps if ends else stamps  # backwards, an end is a start
    distances = np.diff(stamps)
    regular = len(stamps) > 1 and distances[0] > 0 and (distances == distances[0]).all()
    usual = [m * MINUTE_NS for m in minutes if stamps[0] % (m * MINUTE_NS) == 0]
    if regular and (distances[0] in usual if minutes else HOUR_NS % distances[0] == 0):
        return np.broadcast_to(distances[0], stamps.shape)
    distinct, which = np.unique(times, return_inverse=True)
    distances = np.diff(distinct)
    firsts = np.flatnonzero(np.diff(distances, prepend=0))
    counts = np.diff(firsts, append=len(distances))
    steps = distances[firsts]
    if minutes:
        fitting = [m * MINUTE_NS for m in minutes if not (distinct % (m * MINUTE_NS)).any()]
        finest = max(fitting, default=min(minutes) * MINUTE_NS)
        off_grid = distinct % finest != 0
    else:
        finest = _finest(table, steps, counts)
        off_grid = (
            distinct - distinct[firsts[np.argmax(counts * (steps == finest))]]
        ) % finest != 0
    problem = f"is off the grid of the other rows, which are {describe_step(finest)} apart."
    table.refuse(off_grid[which], column, f"{problem} Correct it, or resample these uneven steps.")
    lengths = np.full(len(distinct), finest)
    spells = (steps > finest) & (HOUR_NS % steps == 0) & (counts * steps >= _COARSE_SPELL_NS)
    for step in np.unique(steps[spells]).tolist():
        if not minutes or step // MINUTE_NS in minutes:
            _mark_coarse(lengths, distances, firsts[spells & (steps == step)], step)
    return lengths[which]


def _finest(table: Table, steps: Ints, counts: Ints) -> int:
    if not len(steps):
        raise DataError(f"{table.sheet.name} has one time, too few to tell the step. Give more.")
    usual = steps[counts >= _RUN_ROWS] if counts.max() >= _RUN_ROWS else steps
    finest = int(usual.min())
    if HOUR_NS % finest:
        raise DataError(
            f"{table.sheet.name} has a step of {describe_step(finest)}. The step must divide an "
            "hour: check the column of times, and their order of day and month."
        )
    return finest


def _mark_coarse(lengths: Ints, distances: Ints, spell_starts: Ints, step: int) -> None:
    """Give `step` to the rows from each spell of it up to the finer ones before or after."""
    finer = np.append(np.flatnonzero(distances % step != 0), len(distances))
    for first in spell_starts.tolist():
        place = finer.searchsorted(first)
        first, last = (finer[place - 1] + 1 if place else 0), finer[place]
        if first > 0 and last < len(distances):
            continue  # a market does not go back to its finer step, so these are missing rows
        room = last == len(distances) or distances[last] >= step
        lengths[first : last + room] = step


def by_duration(starts: Ints, ends: Ints, values: Floats) -> tuple[Ints, Floats]:
    """Means over each 5 minutes of sorted intervals, of up to 15, that do not overlap.

    Five minutes that are not wholly covered by values have none.
    """
    touched = np.concatenate([np.minimum(starts + n * FIVE_MINUTES_NS, ends - 1) for n in range(4)])
    slots = np.unique(touched // FIVE_MINUTES_NS) * FIVE_MINUTES_NS
    cuts = np.unique(np.concatenate([starts, ends, slots, slots + FIVE_MINUTES_NS]))
    rows = np.minimum(ends.searchsorted(cuts[:-1], side="right"), len(ends) - 1)
    inside = (starts[rows] <= cuts[:-1]) & (cuts[:-1] < ends[rows])
    shares = np.diff(cuts) / FIVE_MINUTES_NS
    weighted = np.where(inside, values[rows], np.nan) * shares
    # The pieces between one slot and the next one that is not adjacent belong to neither.
    edges = cuts.searchsorted(np.column_stack([slots, slots + FIVE_MINUTES_NS]).ravel())
    return slots, np.add.reduceat(np.append(weighted, 0), edges)[::2]


def step_changes(index: pd.DatetimeIndex, steps: Ints) -> dict[str, float]:
    """The form in which `attrs["steps"]` holds a column's steps: seconds from each time on."""
    rows = np.flatnonzero(np.diff(steps, prepend=0)).tolist()
    return {index[row].isoformat(): int(steps[row]) / SECOND_NS for row in rows}


def published_steps(attrs: Mapping[str, Any], column: str, starts: Ints, step_ns: Any) -> Ints:
    """The step on which each row's value was published, which is never below the rows' own."""
    try:
        changes = attrs.get("steps", {}).get(column) or {"1970-01-01T00:00Z": 0}
        pairs = sorted((pd.Timestamp(t).value, round(s * SECOND_NS)) for t, s in changes.items())
    except (AttributeError, OverflowError, TypeError, ValueError):
        raise DataError("attrs['steps'] is not as the readers write it. Remove it.") from None
    times, steps = np.array(pairs).T
    own: Ints = np.maximum(steps[np.maximum(times.searchsorted(starts, "right") - 1, 0)], step_ns)
    return own

"""The intervals that a plain table's times mean."""

import datetime as dt
import re
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from esmarket.core.arrays import Ints
from esmarket.core.errors import DataError
from esmarket.data.cells.numbers import numbers
from esmarket.data.cells.stamps import NO_OFFSET, Stamps, hour_number, offset_of, read_stamps
from esmarket.data.cells.zones import instants, offsets_at, zone_of
from esmarket.data.frames import DAY_NS, HOUR_NS, MINUTE_NS, describe_step
from esmarket.data.head import Head
from esmarket.data.layouts.plain.time_columns import TimeColumns, clock_named, side_of
from esmarket.data.steps import lengths_of
from esmarket.data.table import Table

_RANGE = re.compile(r"\d\d?:\d\d ?- ?(\d\d?:\d\d)")


def read_clock(table: Table, columns: TimeColumns, *, dated: bool = True) -> Stamps:
    """The stamps, from one column or from a date and a time of day."""
    if columns.counted:
        stamps = Stamps(None, _counted(table, columns), np.full(len(table), NO_OFFSET))
    else:
        if _is_range(table.head, columns.time):
            first = pc.list_element(pc.split_pattern(table.text(columns.time), "-"), 0)
            table = table.with_text(columns.time, first)
        stamps = read_stamps(table, columns.time, dated=dated and columns.date is None)
    if columns.date:
        stamps = replace(stamps, days=read_stamps(table, columns.date).days)
    return _with_zone_column(table, stamps)


def _counted(table: Table, columns: TimeColumns) -> Ints:
    texts, codes = table.coded(columns.time)
    hours: Ints = np.array([hour_number(text) for text in texts])[codes]
    problem = "is not an hour from 0 to 24. Number the hours as the clock does."
    table.refuse((hours < 0) | (hours > 24), columns.time, problem)
    if columns.minute is None:
        return hours * HOUR_NS
    minutes = numbers(table, columns.minute)
    table.refuse(~np.isin(minutes, np.arange(60)), columns.minute, "is not from 0 to 59.")
    problem = "is a 24th hour with minutes. Write the times of day as the clock does."
    table.refuse((hours == 24) & (minutes > 0), columns.time, problem)
    return hours * HOUR_NS + minutes.astype(np.int64) * MINUTE_NS


def _is_range(head: Head, column: str) -> bool:
    """Whether a cell such as 00:00-01:00 has an end, which moves, and not an offset."""
    return len({match[1] for match in map(_RANGE.fullmatch, head.sampled(column)) if match}) > 1


def _with_zone_column(table: Table, stamps: Stamps) -> Stamps:
    column = table.head.find("time zone", "tz", "utc offset")
    if column is None or (stamps.offsets != NO_OFFSET).any():
        return stamps
    texts, codes = table.coded(column)
    offsets = [offset_of(text) for text in texts]
    if None in offsets:
        return stamps
    lettered = any(text.isalpha() for text, offset in zip(texts, offsets, strict=True) if offset)
    return replace(stamps, offsets=np.array(offsets)[codes], lettered=lettered)


def read_intervals(
    table: Table, columns: TimeColumns, stamps: Stamps
) -> tuple[Ints, Ints, dt.tzinfo]:
    """Each row's start and length, and the market's zone."""
    time, stated = columns.time, table.stated
    local = stamps.offsets == NO_OFFSET
    named = clock_named(table.head, time) or (
        columns.date and clock_named(table.head, columns.date)
    )
    clock = named or stated.timezone
    if local.all():
        table.ask(local & (clock is None), time, "has no UTC offset.", "timezone")
    else:
        table.refuse(local, time, "has no UTC offset, unlike other rows. Add it.")
    _note_other_clocks(table, stamps, on_stated_clock=bool(local.all() and not named))
    ends = _are_ends(table, columns, stamps)
    if ends:
        # The end of a day's last interval may be written 00:00 under that same day.
        closing = (stamps.clock == 0) & (np.diff(stamps.wall, prepend=0) <= -23 * HOUR_NS)
        closing &= np.diff(stamps.wall // DAY_NS, prepend=0) == 0
        stamps = replace(stamps, clock=stamps.clock + closing * DAY_NS)
    marks = _placed(table, time, stamps, clock or dt.UTC, ends=ends)
    lengths = _stated_lengths(table, columns, stamps, marks) if columns.end and not ends else None
    if lengths is None:
        lengths = lengths_of(table, time, marks, ends=ends)
        if lengths.max() > lengths.min():
            steps = " and ".join(map(describe_step, np.unique(lengths)))
            table.found.notes.append(f"its step is taken to change, between {steps}.")
    zone = stated.timezone or _zone_beside(table, columns, marks) or stamps.zone
    if zone is None:
        zone = clock if clock and local.all() else zone_of(marks, stamps.offsets, table.sheet.name)
    return marks - lengths if ends else marks, lengths, zone


def _note_other_clocks(table: Table, stamps: Stamps, *, on_stated_clock: bool) -> None:
    zone = table.stated.timezone
    if zone is None:
        return
    if stamps.lettered and not np.equal(offsets_at(stamps.wall, zone), stamps.offsets).any(0).all():
        table.found.notes.append(
            f"its times name another clock than that of {zone}, and are taken at their word, with "
            "EST, CST, MST and PST as North America's standard times."
        )
    if on_stated_clock and re.search(r"\b(UTC|GMT)\b", " ".join(table.head.title)):
        table.found.notes.append(
            f"its title speaks of UTC, yet its times are read on the clock of {zone}. If they are "
            "in UTC, put that in their header."
        )


def _are_ends(table: Table, columns: TimeColumns, stamps: Stamps) -> bool:
    if _is_range(table.head, columns.time):
        return False  # its start has been taken
    stated, own = table.stated, side_of(table.head, columns.time)
    if own and stated.stamps not in (None, own):
        if "time" in stated.columns:
            return stated.stamps == "end"
        if "format_version" not in table.sheet.attrs:
            header = table.head.header(columns.time)
            table.found.notes.append(
                f"{header!r} is read as {own}s, as it says. To overrule that, name it in columns=."
            )
    if side := own or stated.stamps:
        return side == "end"
    midnight, closing = (stamps.clock == 0).any(), (stamps.clock == DAY_NS).any()
    if closing and not midnight:
        return True
    wall = stamps.wall
    first = wall == wall.min()
    if columns.counted or (columns.date and wall.min() % DAY_NS):
        table.ask(first & (not midnight), columns.time, "could be a start or an end.", "stamps")
    if len(wall) > 2 and wall[-1] % DAY_NS == 0:
        step = np.abs(wall[wall != wall[0]][:1] - wall[0]).sum()
        problem = "is one step after midnight, and the last time is midnight, as with ends."
        doubtful = (wall == wall[0]) & (0 < wall[0] % DAY_NS == step)
        table.ask(doubtful, columns.time, problem, "stamps")
    return False


def _placed(table: Table, column: str, stamps: Stamps, clock: dt.tzinfo, *, ends: bool) -> Ints:
    try:
        return instants(table, column, stamps, clock)
    except DataError as error:
        if not ends or len(table) < 2:
            raise
        # Ends are also written on the clock of their starts: 02:00, 04:00 in spring.
        step = int(np.diff(np.unique(stamps.wall)).min(initial=HOUR_NS))
        try:
            return instants(table, column, replace(stamps, clock=stamps.clock - step), clock) + step
        except DataError:
            raise error from None


def _stated_lengths(table: Table, columns: TimeColumns, stamps: Stamps, marks: Ints) -> Ints | None:
    end = str(columns.end)
    closing, named = read_stamps(table, end), clock_named(table.head, end)
    if isinstance(named, dt.timezone) or (closing.offsets != NO_OFFSET).all():
        lengths = instants(table, end, closing, named or dt.UTC) - marks
    else:
        lengths = closing.wall - stamps.wall
        changing = np.abs(lengths - np.median(lengths)) == HOUR_NS
        lengths = np.where(changing, (lengths - 1) % HOUR_NS + 1, lengths)
    table.refuse(lengths <= 0, end, "is not after the start. Correct it.")
    # An end may be the interval's last minute or second, such as 00:59:59.
    return None if (HOUR_NS % lengths).all() else lengths


def _zone_beside(table: Table, columns: TimeColumns, marks: Ints) -> dt.tzinfo | None:
    """The market's zone, from a column of local times beside the UTC ones."""
    if columns.local is None:
        return None
    local = read_stamps(table, columns.local)
    offsets = local.wall - marks
    wrong = (offsets % (15 * MINUTE_NS) != 0) | (np.abs(offsets) > 14 * HOUR_NS)
    table.refuse(wrong, columns.local, "is not the same time as the row's other one. Correct it.")
    named = clock_named(table.head, columns.local)
    return local.zone or named or zone_of(marks, offsets, table.sheet.name)

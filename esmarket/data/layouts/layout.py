"""What a publisher's module returns, and the steps that several of them share."""

import datetime as dt
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np

from esmarket.core.arrays import Flags, Ints
from esmarket.data.cells.numbers import numbers
from esmarket.data.cells.shapes import bare, words
from esmarket.data.cells.stamps import hour_number, read_stamps
from esmarket.data.cells.zones import offsets_at
from esmarket.data.frames import HOUR_NS
from esmarket.data.merging import Part
from esmarket.data.rows import Shape
from esmarket.data.steps import FIVE_MINUTES_NS, by_duration
from esmarket.data.table import DateOrder, Table

EASTERN = ZoneInfo("America/New_York")
CENTRAL = ZoneInfo("America/Chicago")
MONTH_FIRST = DateOrder(day_first=False, separators="/")

LONGEST_DISPATCH_NS = 3 * FIVE_MINUTES_NS

Columns = Mapping[str, str | None]


@dataclass(frozen=True, kw_only=True)
class Layout(Shape):
    """A kind of price file.

    Attributes:
        name: What to call it.
        read: Turns one node's rows into intervals with prices.
        currency: That of the publisher, if it has only one.
        node: The node of a sheet that has no column for it.
        market_wide: Names of the whole market, whose prices go with those of any node in it.
        presumed_zone: Set where the header could be anybody's: stating another zone then makes
            it a plain table.
        is_plain: Whether it heeds the keywords that describe a plain table.
    """

    name: str
    read: Callable[[Table], list[Part]]
    currency: str | None = "USD"
    node: str | None = None
    market_wide: Sequence[str] = ()
    presumed_zone: ZoneInfo | None = None
    is_plain: bool = False


def part_of(
    table: Table, starts: Ints, lengths: Ints | int, zone: dt.tzinfo, columns: Columns
) -> Part:
    """The rows as intervals. `columns` maps a price's name to its column, if the table has one."""
    values = {name: numbers(table, column) for name, column in columns.items() if column}
    return Part(starts, lengths, values, table.lines, zone)


def part_dispatched(
    table: Table,
    column: str,
    ends: Ints,
    zone: dt.tzinfo,
    columns: Columns,
    starts: Ints | None = None,
) -> Part:
    """Dispatch intervals of uneven length averaged onto 5 minutes.

    Each begins no earlier than the one before ends. Where `starts` are not known, a longer wait
    between two stamps on the grid is missing rows, not a long interval.
    """
    distinct, first, which = np.unique(ends, return_index=True, return_inverse=True)
    waits = np.diff(distinct, prepend=(distinct[0] - 1) // FIVE_MINUTES_NS * FIVE_MINUTES_NS)
    off_grid = (distinct % FIVE_MINUTES_NS != 0) | (waits % FIVE_MINUTES_NS != 0)
    longest = np.where(off_grid & (waits < LONGEST_DISPATCH_NS), waits, FIVE_MINUTES_NS)
    starts = distinct - np.minimum(waits, longest if starts is None else distinct - starts[first])
    means, slots = {}, starts
    for name, header in columns.items():
        if header:
            values = numbers(table, header)
            differs = np.abs(values - values[first][which]) > 0
            table.refuse(
                differs,
                column,
                "has two different prices. If times have lost their seconds, download it anew.",
            )
            slots, means[name] = by_duration(starts, distinct, values[first])
    lines = table.lines[first[np.minimum(distinct.searchsorted(slots, "right"), len(first) - 1)]]
    return Part(slots, FIVE_MINUTES_NS, means, lines, zone)


def by_product(table: Table, column: str, names: Mapping[str, str]) -> Iterator[tuple[str, Table]]:
    """The rows of each product that has a name here. Keys are as the column spells them."""
    texts, codes = table.coded(column)
    known = {bare(text): name for text, name in names.items()}
    found = [known.get(bare(text)) for text in texts]
    for name in dict.fromkeys(filter(None, found)):
        yield name, table.where(np.array([other == name for other in found])[codes])


def named_for(market: str | None, product: str) -> str:
    """The price column of "energy" or of an ancillary product, in a market."""
    if product == "energy":
        return market or "real_time"
    return f"day_ahead_{product}" if market == "day_ahead" else product


def market_in(text: str) -> str | None:
    """The market that a title or a label such as "DAY_AHEAD_HOURLY" names."""
    tokens, joined = set(words(text)), bare(text)
    day_ahead = "dayahead" in joined or bool(tokens & {"da", "dam"})
    real_time = "realtime" in joined or bool(tokens & {"rt", "rtm", "rtd", "rtpd", "rtbm", "fmm"})
    return None if day_ahead == real_time else "day_ahead" if day_ahead else "real_time"


def hour_starts(table: Table, date: str, hour: str, zone: dt.tzinfo) -> tuple[Ints, Flags]:
    """Wall-clock starts from a date and an hour ending, and which rows were moved.

    In spring the hour from 01:00 is called 2 or 3, and one called 3 is moved there.
    """
    texts, codes = table.coded(hour)
    hours = np.array([_hour_ending(text) for text in texts])[codes]
    table.refuse((hours < 1) | (hours > 24), hour, "is not an hour ending from 1 to 24.")
    days = read_stamps(table, date)
    table.refuse(days.clock != 0, date, "is not a date alone. Write it like 2019-07-01.")
    wall = days.wall + (hours - 1) * HOUR_NS
    before, after = offsets_at(wall, zone)
    return wall - np.maximum(after - before, 0), before < after


def _hour_ending(text: str) -> int:
    hour = hour_number(text.rstrip("Xx"))
    return 24 if hour == 0 and ":" in text else hour  # a spreadsheet's way of showing 24:00

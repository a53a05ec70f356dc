"""Day-ahead prices from the ENTSO-E Transparency Platform, in its old layout and its new.

One cell holds the start and the end, day first, on the clock that the header names.
"""

import datetime as dt
from functools import partial
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow.compute as pc

from esmarket.core.errors import DataError
from esmarket.data.cells.numbers import numbers
from esmarket.data.cells.stamps import read_stamps
from esmarket.data.cells.units import currency_of, unit_in
from esmarket.data.cells.zones import instants, offsets_at
from esmarket.data.frames import HOUR_NS
from esmarket.data.head import Head
from esmarket.data.layouts.layout import Layout
from esmarket.data.merging import Part
from esmarket.data.table import DateOrder, Table

# The auction's day is the central European one, whatever clock a download uses.
_AUCTION = ZoneInfo("Europe/Brussels")
_CLOCKS: dict[str, dt.tzinfo] = {
    "mtuutc": dt.UTC,
    "mtucet": _AUCTION,
    "mtueet": ZoneInfo("Europe/Helsinki"),
    "mtuwet": ZoneInfo("Europe/Lisbon"),
}


def recognise(head: Head) -> Layout | None:
    """The layout, if the header is ENTSO-E's."""
    time, price = head.find("MTU*"), head.find("Day-ahead Price*")
    if not (time and price):
        return None
    area = head.find("BZN*")
    return Layout(
        name="ENTSO-E day-ahead prices",
        key=time,
        nodes=[head.find("Area")],
        node=head.header(area) if area else None,
        date_order=DateOrder(day_first=True, separators="./"),
        currency=None,
        read=partial(_read, time=time, price=price),
    )


def _read(table: Table, time: str, price: str) -> list[Part]:
    clock = _CLOCKS.get(time[:6])
    if clock is None:
        raise DataError(
            f"{table.sheet.name}: {table.head.header(time)!r} names no known clock. Download it "
            "with the time zone set to UTC."
        )
    if sequence := table.head.find("Sequence"):
        # A second sequence is a separate, local auction.
        second = table.flags(sequence, lambda text: text[-1:] in tuple("23456789"))
        table = table if second.all() else table.where(~second)
    halves = pc.split_pattern(
        pc.replace_substring(table.text(time), "\u2013", "-"), " - ", max_splits=1
    )
    lone = pc.list_value_length(halves).to_numpy() != 2
    table.refuse(lone, time, "is not a start and an end. Download the file again.")
    starting, ending = (table.with_text(time, pc.list_element(halves, n)) for n in (0, 1))
    values, stamps = numbers(table, price), read_stamps(starting, time)
    before, after = offsets_at(stamps.wall, clock)
    real = (before >= after) | ~np.isnan(values)  # the old layout has a blank row for spring
    # Only minutes count, as the clocks may change between a start and its end.
    lengths = (read_stamps(ending, time).clock - stamps.clock - 1) % HOUR_NS + 1
    starts = instants(starting.where(real), time, stamps.where(real), clock)
    _note_currencies(table, price)
    zone = _AUCTION if clock is dt.UTC else clock
    return [Part(starts, lengths[real], {"day_ahead": values[real]}, table.lines[real], zone)]


def _note_currencies(table: Table, price: str) -> None:
    column = table.head.find("Currency")
    listed = {currency_of(text) for text in table.coded(column)[0] if text} if column else set()
    table.found.currencies.update(
        listed or filter(None, [unit_in(table.head.header(price)).currency])
    )

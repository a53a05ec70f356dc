"""NYISO's daily files and custom reports, of LBMPs and of ancillary prices.

Hourly stamps are starts. Real-time dispatch stamps are ends, and come unevenly.
"""

import re
from dataclasses import replace
from functools import partial
from pathlib import PurePath

import numpy as np

from esmarket.core.arrays import Ints
from esmarket.core.errors import DataError
from esmarket.data.cells.stamps import NO_OFFSET, offset_of, read_stamps
from esmarket.data.cells.zones import instants, offsets_at
from esmarket.data.frames import HOUR_NS, MINUTE_NS
from esmarket.data.head import Head
from esmarket.data.layouts.layout import (
    EASTERN,
    MONTH_FIRST,
    Columns,
    Layout,
    market_in,
    named_for,
    part_dispatched,
    part_of,
)
from esmarket.data.merging import Part
from esmarket.data.stated import asking
from esmarket.data.table import Table

# Old headers are cut short, and those of custom reports start with the market.
_PRODUCTS = {
    "energy": re.compile(r"(dam|rtd|twi)?(?:zonal|gen|generator)?lbmp(?:mwhr?)?"),
    "reserve": re.compile(r"(dam|rtd|twi)?10min(?:spinningreserve(?:mwhr?)?|sync)"),
    "regulation": re.compile(r"(dam|rtd|twi)?(?:nycaregulationcapacity(?:mwhr?)?|regulationmwhr?)"),
    "mileage": re.compile(r"(dam|rtd|twi)?nycaregulationmovement(?:mw)?"),
}
_SIDES = ("east", "west")
_ADVISORY_NS = 15 * MINUTE_NS


def recognise(head: Head) -> Layout | None:
    """The layout, if the header is NYISO's."""
    time = head.find("RTD End Time Stamp", "Eastern Date Hour", "Time Stamp")
    if time is None:
        return None
    name = head.find("Name", "Zone Name", "Gen Name", "Generator Name")
    number = head.find("PTID", "Zone PTID", "Gen PTID", "Generator PTID")
    sided = bool(head.find("East 10 Min*"))
    columns = _columns(head, "east" if sided else "")
    # A plain table may well have a "timestamp" and an "lbmp".
    sure = time != "timestamp" or number or sided
    if not columns or not (sure or any(key.endswith("mwhr") for key in columns.values())):
        return None
    return Layout(
        name=f"NYISO {'LBMPs' if 'energy' in columns else 'ancillary prices'}",
        key=time,
        nodes=[name, number],
        date_order=MONTH_FIRST,
        presumed_zone=None if sure else EASTERN,
        read=partial(_read, time=time, sided=sided),
    )


def _columns(head: Head, side: str) -> dict[str, str]:
    return {
        product: key
        for product, pattern in _PRODUCTS.items()
        for key in head.positions
        if pattern.fullmatch(key.removeprefix(side))
    }


def _read(table: Table, time: str, sided: bool) -> list[Part]:
    columns = _columns(table.head, _side(table) if sided else "")
    stamps = _instants(table, time)
    dispatched = time.startswith("rtd") or bool((stamps % HOUR_NS).any())
    market = "real_time" if dispatched else _hourly_market(table, columns)
    named: Columns = {named_for(market, product): key for product, key in columns.items()}
    if not dispatched:
        return [part_of(table, stamps, HOUR_NS, EASTERN, named)]
    settled = stamps <= _last_dispatch(table, stamps)
    return [part_dispatched(table.where(settled), time, stamps[settled], EASTERN, named)]


def _side(table: Table) -> str:
    """Until June 2016 ancillary prices had columns for the east and for the west."""
    sides = [node.lower() for node in table.stated.nodes if node.lower() in _SIDES]
    if len(sides) != 1:
        raise DataError(
            f"{table.sheet.name} has prices for two regions. Add 'East' or 'West' to the nodes."
        )
    table.found.nodes.add(sides[0])
    return sides[0]


def _instants(table: Table, time: str) -> Ints:
    stamps = read_stamps(table, time)
    if column := table.head.find("Time Zone", "Eastern Date Hour Time Zone"):
        texts, codes = table.coded(column)
        offsets = np.array([offset_of(text) or NO_OFFSET for text in texts])[codes]
        before, after = offsets_at(stamps.wall, EASTERN)
        wrong = (offsets != NO_OFFSET) & (offsets != before) & (offsets != after)
        if len(np.unique(stamps.wall[wrong])) > 1:  # the moment of the change can have either
            table.refuse(wrong, column, "is not in force at that time. Check the date.")
        stamps = replace(stamps, offsets=offsets)
    return instants(table, time, stamps, EASTERN)


def _hourly_market(table: Table, columns: dict[str, str]) -> str:
    prefix = next(iter(columns.values()))[:3]
    if prefix in ("dam", "twi"):
        return "day_ahead" if prefix == "dam" else "real_time"
    # The hourly means of real-time prices differ from day-ahead files only in name and quoting.
    if own_name := re.findall(r"(rt|dam)(?:lbmp|asp)", table.sheet.name.lower()):
        return "real_time" if own_name[-1] == "rt" else "day_ahead"
    named_otherwise = market_in(PurePath(table.sheet.name).name) == "real_time"
    quoted = any(
        re.fullmatch(r'"[\d/]{10} \d\d:00","[^"]+",\d+,[-\d.,]+', line)
        for line in table.sheet.lines[1:3]
    )
    if table.stated.market is None and (quoted or named_otherwise):
        problem = "could hold day-ahead prices or hourly real-time ones."
        raise asking(f"{table.sheet.name} {problem}", "market")
    return table.stated.market or "day_ahead"


def _last_dispatch(table: Table, ends: Ints) -> int:
    """Today's file goes on with forecasts, every 15 minutes."""
    distinct = np.unique(ends)
    waits = np.diff(distinct)
    ahead = int(np.argmax(np.append(waits[::-1] != _ADVISORY_NS, True)))
    if ahead < 2:
        return int(distinct[-1])
    if ahead == len(waits):
        raise DataError(
            f"{table.sheet.name} has a price every 15 minutes, as NYISO's advisory forecasts do. "
            "Download the real-time dispatch (RTD) prices."
        )
    table.found.notes.append("its last rows are forecasts 15 minutes apart, and are left out.")
    return int(distinct[-ahead - 2])

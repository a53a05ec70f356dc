"""ISO New England's yearly SMD workbook, and its daily reports.

Hours are numbered by their ends, and the repeated one is 02X. Until 2023 the workbook has 24 rows
on every day: spring's hour 2 does not exist, and autumn's stands for two hours, as their sum
until 2015 and as their mean since.
"""

import re
from dataclasses import replace
from functools import partial

import numpy as np

from esmarket.core.arrays import Ints
from esmarket.core.errors import DataError
from esmarket.data.cells.numbers import numbers
from esmarket.data.cells.stamps import days_of, read_stamps
from esmarket.data.cells.zones import localized, offsets_at
from esmarket.data.frames import HOUR_NS, MINUTE_NS
from esmarket.data.head import Head
from esmarket.data.layouts.layout import (
    EASTERN,
    MONTH_FIRST,
    Columns,
    Layout,
    hour_starts,
    market_in,
    part_of,
)
from esmarket.data.merging import Part
from esmarket.data.stated import asking
from esmarket.data.steps import FIVE_MINUTES_NS
from esmarket.data.table import Table

_FIRST_MEAN_NS = int(np.datetime64("2016", "ns").astype(np.int64))
# The 2015 workbook fills this column with zeros from here on.
_REGCP_ENDED_NS = int(np.datetime64("2015-03-31", "ns").astype(np.int64))
_REPORT_FOR = re.compile(r"Report for:? *(\S+)", re.I)


def recognise(head: Head) -> Layout | None:
    """The layout, if the header is ISO New England's."""
    layout = partial(Layout, date_order=MONTH_FIRST)
    typed = "H" in head.headers
    nodes = [head.find("Location Name", "Location"), head.find("Location ID")]
    columns = {
        "day_ahead": head.find("DA_LMP"),
        "real_time": head.find("RT_LMP"),
        "regulation": head.find(
            "Reg_Capacity_Price", "RegCP", "Regulation Capacity Clearing Price"
        ),
        "mileage": head.find("Reg_Service_Price", "Regulation Service Clearing Price"),
    }
    hour = head.find("Hr_End", "Hour Ending", "Hour")
    # Anybody's table may have a date, an hour and a "da_lmp".
    sure = head.find("DA_EC", "RT_EC", "DA_DEMD", "DryBulb", "Dry_Bulb")
    likely = head.find("DA_Demand") or {"Hr_End", "DEMAND"} & set(head.headers)
    if head.find("Date") and hour and (sure or likely) and any(columns.values()):
        return layout(
            name="ISO-NE yearly SMD data",
            key="date",
            node=head.sheet.tab,
            presumed_zone=None if sure else EASTERN,
            read=partial(_yearly, hour=hour, columns=columns),
        )
    price = head.find("Locational Marginal Price") or (head.find("LMP") if typed else None)
    if head.find("Date") and hour and price and (typed or head.find("Location Name")):
        read = partial(_daily, hour=hour, price=price)
        return layout(name="ISO-NE hourly report", key="date", nodes=nodes, read=read)
    if typed and head.find("Local Time") and (price or columns["regulation"]):
        read = partial(_five_minutes, columns=columns | {"real_time": price})
        return layout(name="ISO-NE five-minute report", key="localtime", nodes=nodes, read=read)
    return None


def _yearly(table: Table, hour: str, columns: Columns) -> list[Part]:
    wall, moved = hour_starts(table, "date", hour, EASTERN)
    real = moved | ~np.isin(wall, wall[moved])
    table, wall = table.where(real), wall[real]
    marked = table.flags(hour, lambda text: text.endswith("X"))
    part = part_of(table, localized(table, hour, wall, EASTERN, marked), HOUR_NS, EASTERN, columns)
    before, after = offsets_at(wall, EASTERN)
    doubled = np.flatnonzero((before > after) & ~np.isin(wall, wall[marked]))
    share = np.ones(len(wall))
    share[doubled] = [0.5 if _holds_a_sum(table, wall, row) else 1 for row in doubled.tolist()]
    rows = np.concatenate([np.arange(len(wall)), doubled])
    values = {name: prices * share for name, prices in part.values.items()}
    if columns["regulation"] == "regcp":
        values["regulation"][(wall >= _REGCP_ENDED_NS) & (values["regulation"] == 0)] = np.nan
    return [
        replace(
            part,
            starts=np.concatenate([part.starts, part.starts[doubled] + HOUR_NS]),
            values={name: prices[rows] for name, prices in values.items()},
            lines=part.lines[rows],
        )
    ]


def _holds_a_sum(table: Table, wall: Ints, row: int) -> bool:
    """Demand is summed with the prices, so it shows a sum where the sheet has it."""
    column = table.head.find("DEMAND", "RT_Demand")
    hour_before = np.flatnonzero(wall == wall[row] - HOUR_NS)
    if column and len(hour_before):
        both = np.isin(np.arange(len(wall)), [hour_before[0], row])
        demand = numbers(table.where(both), column)
        before, doubled = demand if hour_before[0] < row else demand[::-1]
        if before > 0 and doubled > 0:
            return bool(doubled > 1.5 * before)
    return bool(wall[row] < _FIRST_MEAN_NS)


def _daily(table: Table, hour: str, price: str) -> list[Part]:
    title = " ".join(table.head.title)
    market = market_in(title) or table.stated.market
    if market is None:
        raise asking(f"{table.sheet.name} has lost the title that names its market.", "market")
    _note_missing_trailer(table)
    wall, _ = hour_starts(table, "date", hour, EASTERN)
    marked = table.flags(hour, lambda text: text.endswith("X"))
    starts = localized(table, hour, wall, EASTERN, marked if marked.any() else None)
    return [part_of(table, starts, HOUR_NS, EASTERN, {market: price})]


def _five_minutes(table: Table, columns: Columns) -> list[Part]:
    _note_missing_trailer(table)
    stamps = read_stamps(table, "localtime", dated=False)
    wall = stamps.wall // MINUTE_NS * MINUTE_NS  # some are a second late
    if stamps.days is None:
        day = _REPORT_FOR.search(" ".join(table.head.title))
        if day is None:
            raise DataError(
                f"{table.sheet.name} has lost its 'Report for' line. Download it again."
            )
        wall = wall + days_of(table, [day[1]], np.zeros(len(table), np.int64), repr(day[0]))
    starts = localized(table, "localtime", wall, EASTERN)
    return [part_of(table, starts, FIVE_MINUTES_NS, EASTERN, columns)]


def _note_missing_trailer(table: Table) -> None:
    if "H" in table.head.headers and not any("T" in line.split() for line in table.footer):
        table.found.notes.append('it has no closing "T" line, so it may be cut off.')

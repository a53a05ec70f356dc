"""ERCOT's settlement point prices and day-ahead ancillary prices, yearly or daily.

Hours are numbered by their ends, and a flag marks the second pass of the autumn hour.
"""

from functools import partial

import numpy as np

from esmarket.data.cells.numbers import numbers
from esmarket.data.cells.zones import localized
from esmarket.data.frames import HOUR_NS, MINUTE_NS
from esmarket.data.head import Head
from esmarket.data.layouts.layout import (
    CENTRAL,
    MONTH_FIRST,
    Columns,
    Layout,
    by_product,
    hour_starts,
    named_for,
    part_of,
)
from esmarket.data.merging import Part
from esmarket.data.table import Table

_DATE, _QUARTER = "deliverydate", "deliveryinterval"
_HOURS = ("Hour Ending", "Delivery Hour")
_PRODUCTS = {"REGUP": "regulation_up", "REGDN": "regulation_down", "RRS": "reserve"}
_FLAGS = {"Y": True, "TRUE": True, "1": True, "N": False, "FALSE": False, "0": False, "": False}


def recognise(head: Head) -> Layout | None:
    """The layout, if the header is ERCOT's."""
    if not (head.find(_DATE) and head.find(*_HOURS)):
        return None
    layout = partial(Layout, key=_DATE, date_order=MONTH_FIRST)
    market = "real_time" if head.find(_QUARTER) else "day_ahead"
    bus = head.find("Bus Name")
    if price := head.find("Settlement Point Price*") or (bus and head.find("LMP")):
        return layout(
            name="ERCOT settlement point prices",
            nodes=[head.find("Settlement Point Name", "Settlement Point") or bus],
            read=lambda table: _parts(table, {market: price}),
        )
    ancillary = partial(layout, name="ERCOT ancillary prices", market_wide=("ERCOT",))
    if (kind := head.find("Ancillary Type", "AS Type")) and head.find("MCPC"):
        return ancillary(
            read=lambda table: [
                part
                for product, rows in by_product(table, kind, _PRODUCTS)
                for part in _parts(rows, {named_for(market, product): "mcpc"})
            ]
        )
    wide = {named_for(market, product): head.find(name) for name, product in _PRODUCTS.items()}
    return ancillary(read=lambda table: _parts(table, wide)) if any(wide.values()) else None


def _parts(table: Table, columns: Columns) -> list[Part]:
    if kind := table.head.find("Settlement Point Type"):
        # A load zone is listed again with an energy-weighted price.
        weighted = table.flags(kind, lambda text: text.endswith("EW"))
        table = table if weighted.all() else table.where(~weighted)
    hour = str(table.head.find(*_HOURS))
    wall, _ = hour_starts(table, _DATE, hour, CENTRAL)
    length = HOUR_NS
    if table.head.find(_QUARTER):
        quarters, length = numbers(table, _QUARTER), 15 * MINUTE_NS
        table.refuse(~np.isin(quarters, (1, 2, 3, 4)), _QUARTER, "is not a quarter from 1 to 4.")
        wall = wall + (quarters.astype(np.int64) - 1) * length
    second = None
    if flag := table.head.find("Repeated Hour Flag", "Repeat Hour Flag", "DST Flag"):
        table.refuse(table.flags(flag, lambda text: text not in _FLAGS), flag, "is not Y or N.")
        second = table.flags(flag, _FLAGS.get)
    return [part_of(table, localized(table, hour, wall, CENTRAL, second), length, CENTRAL, columns)]

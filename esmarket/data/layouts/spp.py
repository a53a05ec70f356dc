"""SPP's LMPs and clearing prices. Stamps are ends, and only their spacing tells the market."""

import datetime as dt
from functools import partial

import numpy as np

from esmarket.data.cells.zones import read_instants
from esmarket.data.frames import HOUR_NS
from esmarket.data.head import Head
from esmarket.data.layouts.layout import CENTRAL, MONTH_FIRST, Columns, Layout, named_for, part_of
from esmarket.data.merging import Part
from esmarket.data.steps import FIVE_MINUTES_NS
from esmarket.data.table import Table


def recognise(head: Head) -> Layout | None:
    """The layout, if the header is SPP's."""
    time = head.find("GMTIntervalEnd", "GMT Interval")
    products = {
        "energy": head.find("LMP"),
        "regulation_up": head.find("RegUP", "RegUPService"),
        "regulation_down": head.find("RegDN", "RegDNService"),
        "reserve": head.find("Spin"),
    }
    if not (time and any(products.values())):
        return None
    return Layout(
        name=f"SPP {'LMPs' if products['energy'] else 'clearing prices'}",
        key=time,
        nodes=[head.find("Settlement Location*", "Pnode*", "Reserve Zone")],
        market_wide=("SPP",),
        date_order=MONTH_FIRST,
        read=partial(_read, time=time, products=products),
    )


def _read(table: Table, time: str, products: Columns) -> list[Part]:
    ends = read_instants(table, time, dt.UTC)
    # Real-time prices also come as a file for each 5 minutes, and day-ahead ones never alone.
    hourly = not (ends % HOUR_NS).any() and np.ptp(ends) > 0
    market, length = ("day_ahead", HOUR_NS) if hourly else ("real_time", FIVE_MINUTES_NS)
    columns = {named_for(market, product): column for product, column in products.items()}
    return [part_of(table, ends - length, length, CENTRAL, columns)]

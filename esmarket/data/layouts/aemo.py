"""AEMO's price and demand files. Stamps are ends, on UTC+10 all year.

The step is 30 minutes until September 2021, and 5 minutes since.
"""

import datetime as dt

from esmarket.data.cells.zones import read_instants
from esmarket.data.head import Head
from esmarket.data.layouts.layout import Layout, part_of
from esmarket.data.merging import Part
from esmarket.data.steps import lengths_of
from esmarket.data.table import DateOrder, Table

_ZONE = dt.timezone(dt.timedelta(hours=10))
_TIME = "settlementdate"


def recognise(head: Head) -> Layout | None:
    """The layout, if the header is AEMO's."""
    if not (head.find(_TIME) and head.find("RRP")):
        return None
    return Layout(
        name="AEMO price and demand",
        key=_TIME,
        nodes=[head.find("REGION", "REGIONID")],
        date_order=DateOrder(day_first=True, separators=""),  # AEMO writes the year first
        currency="AUD",
        read=_read,
    )


def _read(table: Table) -> list[Part]:
    if kind := table.head.find("PERIODTYPE"):
        table = table.where(~table.flags(kind, lambda text: text in ("PD", "FORECAST")))
    if not len(table):
        return []
    ends = read_instants(table, _TIME, _ZONE)
    lengths = lengths_of(table, _TIME, ends, ends=True, minutes=(5, 30))
    return [part_of(table, ends - lengths, lengths, _ZONE, {"real_time": "rrp"})]

"""CAISO's OASIS reports of LMPs and ancillary prices. Rows come in any order, with GMT stamps."""

import datetime as dt
from functools import partial
from zoneinfo import ZoneInfo

from esmarket.data.cells.zones import read_instants
from esmarket.data.head import Head
from esmarket.data.layouts.layout import MONTH_FIRST, Layout, by_product, named_for, part_of
from esmarket.data.merging import Part
from esmarket.data.stated import asking
from esmarket.data.steps import lengths_of
from esmarket.data.table import Table

_PACIFIC = ZoneInfo("America/Los_Angeles")
_START, _END = "intervalstarttimegmt", "intervalendtimegmt"
_MARKETS = {"DAM": "day_ahead"} | dict.fromkeys(("RTM", "RTD", "RTPD", "HASP"), "real_time")
_ENERGY = {"LMP": "energy", "LMP_PRC": "energy"}
_ANCILLARY = {
    **{"RU": "regulation_up", "RD": "regulation_down", "SR": "reserve"},
    **{"RU_CLR_PRC": "regulation_up", "RD_CLR_PRC": "regulation_down", "SP_CLR_PRC": "reserve"},
}


def recognise(head: Head) -> Layout | None:
    """The layout, if the header is CAISO's."""
    price = head.find("MW", "VALUE", "PRC")
    kind = head.find("LMP_TYPE", "ANC_TYPE", "XML_DATA_ITEM")
    if not (head.find(_START) and price and kind):
        return None
    region = head.find("ANC_REGION")
    return Layout(
        name=f"CAISO OASIS {'ancillary prices' if region else 'LMPs'}",
        key=_START,
        nodes=[region or head.find("NODE", "NODE_ID", "NODE_ID_XML", "PNODE_RESMRID")],
        market_wide=("AS_CAISO_EXP",),
        date_order=MONTH_FIRST,
        read=partial(_read, price=price, kind=kind),
    )


def _read(table: Table, price: str, kind: str) -> list[Part]:
    if table.head.find("MARKET_RUN_ID"):
        markets = list(by_product(table, "marketrunid", _MARKETS))
    elif table.stated.market:
        markets = [(table.stated.market, table)]
    else:
        raise asking(f"{table.sheet.name} has lost its column MARKET_RUN_ID.", "market")
    return [
        _part(rows, {named_for(market, product): price})
        for market, in_market in markets
        for product, rows in by_product(in_market, kind, _ENERGY | _ANCILLARY)
    ]


def _part(table: Table, columns: dict[str, str]) -> Part:
    starts = read_instants(table, _START, dt.UTC)
    if table.head.find(_END):
        lengths = read_instants(table, _END, dt.UTC) - starts
        table.refuse(lengths <= 0, _END, "is not after the start. Correct it.")
    else:
        lengths = lengths_of(table, _START, starts, ends=False, minutes=(5, 15, 60))
    return part_of(table, starts, lengths, _PACIFIC, columns)

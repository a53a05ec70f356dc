"""PJM's Data Miner 2: LMPs, reserve and regulation results, and regulation mileage.

Stamps are starts, hourly or every 5 minutes. The UTC column is used where there is one.
"""

import datetime as dt
from dataclasses import replace
from functools import partial

import numpy as np

from esmarket.data.cells.zones import read_instants
from esmarket.data.head import Head
from esmarket.data.layouts.layout import (
    EASTERN,
    MONTH_FIRST,
    Columns,
    Layout,
    by_product,
    named_for,
    part_of,
)
from esmarket.data.merging import Part
from esmarket.data.stated import asking
from esmarket.data.steps import lengths_of
from esmarket.data.table import Table

_TIMES = ("datetime_beginning_utc", "datetime_beginning_ept")
# The day-ahead feed spells the services out, and the real-time one does not.
_SERVICES = {"REG": "regulation", "SR": "reserve", "Synchronized Reserve": "day_ahead_reserve"}
_LISTED = {
    "RTO Regulation Capability": "regulation",
    "RTO Regulation Mileage": "mileage",
    "RTO Regulation Performance": "mileage",
    "RTO Mileage Ratio": "mileage_ratio",
    "RTO Synchronized Reserve": "reserve",
}


def recognise(head: Head) -> Layout | None:
    """The layout, if the header is PJM's."""
    if not (time := head.find(*_TIMES)):
        return None
    layout = partial(Layout, key=time, date_order=MONTH_FIRST)
    regional = partial(
        layout,
        nodes=[head.find("locale", "area")],
        market_wide=("PJM_RTO", "PJM RTO Reserve Zone", "RTO"),
    )
    energy = {"day_ahead": head.find("total_lmp_da"), "real_time": head.find("total_lmp_rt")}
    if any(energy.values()):
        nodes = [head.find("pnode_name"), head.find("pnode_id")]
        return layout(name="PJM LMPs", nodes=nodes, read=lambda table: _parts(table, energy))
    if head.find("service") and head.find("mcp", "mcp_capped", "reg_ccp"):
        return regional(name="PJM reserve market results", read=_services)
    if _regulation(head)["regulation"]:
        return regional(name="PJM regulation prices", read=lambda t: _parts(t, _regulation(head)))
    if head.find("regd_hourly") and head.find("rega_hourly"):
        return regional(name="PJM regulation market results", read=_mileage_ratio)
    if head.find("ancillary_service") and head.find("value"):
        return regional(name="PJM ancillary service prices", read=_listed)
    return None


def _regulation(head: Head) -> Columns:
    return {
        "regulation": head.find("reg_ccp", "rmccp", "capability_clearing_price"),
        "mileage": head.find("reg_pcp", "rmpcp", "performance_clearing_price"),
    }


def _parts(table: Table, columns: Columns) -> list[Part]:
    if current := table.head.find("row_is_current"):
        table = table.where(~table.flags(current, lambda text: text in ("FALSE", "0")))
    if not len(table):
        return []
    time = str(table.head.find(*_TIMES))
    starts = read_instants(table, time, dt.UTC if time.endswith("utc") else EASTERN)
    lengths = lengths_of(table, time, starts, ends=False, minutes=(5, 60))
    return [part_of(table, starts, lengths, EASTERN, columns)]


def _services(table: Table) -> list[Part]:
    price = table.head.find("mcp_capped", "mcp")
    return [
        part
        for name, rows in by_product(table, "service", _SERVICES)
        for part in _parts(rows, _regulation(table.head) if name == "regulation" else {name: price})
    ]


def _mileage_ratio(table: Table) -> list[Part]:
    parts = []
    for part in _parts(table, {"fast": "regdhourly", "slow": "regahourly"}):
        slow = np.where(part.values["slow"] > 0, part.values["slow"], np.nan)
        parts.append(replace(part, values={"mileage_ratio": part.values["fast"] / slow}))
    return parts


def _listed(table: Table) -> list[Part]:
    products = dict(by_product(table, "ancillaryservice", _LISTED))
    market = "real_time" if products.keys() - {"reserve"} else table.stated.market
    if market is None:
        raise asking(f"{table.sheet.name} does not say which market its prices are of.", "market")
    return [
        part
        for name, rows in products.items()
        for part in _parts(rows, {named_for(market, name): "value"})
    ]

"""Made-up files in each publisher's layout.

A writer takes interval starts in the market's zone and prices, and returns rows of cells. It adds
a second node, and components where the publisher has them, with other prices.
"""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

EASTERN, CENTRAL = "America/New_York", "America/Chicago"
US, US_MINUTES, US_SECONDS = "%m/%d/%Y", "%m/%d/%Y %H:%M", "%m/%d/%Y %H:%M:%S"


@dataclass(frozen=True)
class When:
    """A cell that a spreadsheet would take for a date."""

    time: dt.datetime
    spelling: str


def when(stamp, spelling, zone=None):
    return When((stamp.tz_convert(zone) if zone else stamp).tz_localize(None), spelling)


def both_nodes(starts, prices):
    for start, price in zip(starts, prices, strict=True):
        yield start, "ELSEWHERE", 8, price + 100
        yield start, "HERE", 7, price


def pjm(starts, prices, column="total_lmp_da"):
    spelling = "%m/%d/%Y %I:%M:%S %p"
    yield [
        *("datetime_beginning_utc", "datetime_beginning_ept", "pnode_id", "pnode_name", "voltage"),
        *("system_energy_price", column, "row_is_current"),
    ]
    for t, node, number, price in both_nodes(starts, prices):
        times = [when(t, spelling, "UTC"), when(t, spelling)]
        if t.hour == 5:
            yield [*times, number, node, "", 0.5, price + 9, "False"]
        yield [*times, number, node, "", 0.5, price, "True"]


def pjm_real_time(starts, prices):
    return pjm(starts, prices, "total_lmp_rt")


def pjm_reserves(starts, prices):
    yield ["datetime_beginning_utc", "locale", "service", "mcp", "reg_ccp", "reg_pcp"]
    for t, node, _, price in both_nodes(starts, prices):
        yield [when(t, US_MINUTES, "UTC"), node, "REG", price + 0.25, price, 0.25]
        yield [when(t, US_MINUTES, "UTC"), node, "SR", 3.5, "", ""]
        yield [when(t, US_MINUTES, "UTC"), node, "30MIN", 1.5, "", ""]


def nyiso(starts, prices, shift="0min", spelling=US_MINUTES):
    yield ["Time Stamp", "Name", "PTID", "LBMP ($/MWHr)", "Marginal Cost Congestion ($/MWH"]
    for t, node, number, price in both_nodes(starts + pd.Timedelta(shift), prices):
        yield [when(t, spelling), node, number, price, -1.5]


def nyiso_real_time(starts, prices):
    return nyiso(starts, prices, "5min", US_SECONDS)


def nyiso_ancillary(starts, prices):
    yield [
        *("Time Stamp", "Time Zone", "Name", "PTID", "10 Min Spinning Reserve ($/MWHr)"),
        *("10 Min Non-Synchronous Reserve ($/MWHr)", "NYCA Regulation Capacity ($/MWHr)"),
    ]
    for t, node, number, price in both_nodes(starts, prices):
        yield [when(t, US_MINUTES), t.tzname(), node, number, 2.5, 1.5, price]


def nyiso_custom(starts, prices, market="DAM"):
    yield [
        *("Eastern Date Hour", "Eastern Date Hour Time Zone", "Zone Name", "Zone PTID"),
        *(f"{market} Zonal LBMP", f"{market} Zonal Losses"),
    ]
    for t, node, number, price in both_nodes(starts, prices):
        yield [when(t, "%Y/%m/%d %H:%M:%S"), t.tzname(), node, number, price, 0.5]


def nyiso_custom_hourly_means(starts, prices):
    return nyiso_custom(starts, prices, "TWI")


def nyiso_custom_dispatch(starts, prices):
    """Sorted by the clock, which interleaves the two passes of the autumn hour."""
    yield ["RTD End Time Stamp", "Gen Name", "Gen PTID", "RTD Gen LBMP", "RTD Gen Losses"]
    rows = both_nodes(starts + pd.Timedelta("5min"), prices)
    for t, node, number, price in sorted(rows, key=lambda row: row[0].tz_localize(None)):
        yield [when(t, "%Y/%m/%d %H:%M:%S"), node, number, price, 0.5]


def isone_hour(t):
    return f"{t.hour + 1:02}{'X' if t.fold else ''}"


def isone_yearly(starts, prices):
    yield ["Date", "Hr_End", "DA_Demand", "RT_Demand", "DA_LMP", "DA_EC"]
    for t, price in zip(starts, prices, strict=True):
        yield [when(t.normalize(), "%Y-%m-%d"), isone_hour(t), 900, 950, price, 1.5]


def isone_daily(starts, prices):
    yield ["C", "Real-Time Energy Market Hourly LMP Report"]
    yield ["C", f"Report for: {starts[0]:%m/%d/%Y} - {starts[-1]:%m/%d/%Y}"]
    yield ["H", "Date", "Hour Ending", "Location ID", "Location Name", "Locational Marginal Price"]
    yield ["H", "Date", "HE", "String", "String", "Number"]
    for t, node, number, price in both_nodes(starts, prices):
        yield ["D", when(t.normalize(), US), isone_hour(t), number, node, price]
    yield ["T", f"{2 * len(starts)} lines"]


def caiso(starts, prices, run="DAM", column="MW"):
    yield [
        *("INTERVALSTARTTIME_GMT", "INTERVALENDTIME_GMT", "OPR_DT", "NODE", "MARKET_RUN_ID"),
        *("LMP_TYPE", column),
    ]
    spelling, step = "%Y-%m-%dT%H:%M:%S-00:00", starts[1] - starts[0]
    rows = [
        [when(t, spelling, "UTC"), when(t + step, spelling, "UTC"), f"{t:%F}", node, run, *value]
        for t, node, _, price in both_nodes(starts, prices)
        for value in (("LMP", price), ("MCC", 0.5))
    ]
    yield from (rows[row] for row in np.random.default_rng(0).permutation(len(rows)))


def caiso_five_minutes(starts, prices):
    return caiso(starts, prices, "RTM", "VALUE")


def caiso_quarters(starts, prices):
    return caiso(starts, prices, "RTPD", "PRC")


def caiso_ancillary(starts, prices):
    yield ["INTERVALSTARTTIME_GMT", "ANC_TYPE", "ANC_REGION", "MARKET_RUN_ID", "MW"]
    for t, node, _, price in both_nodes(starts, prices):
        for product, value in (("RD", 2.5), ("RU", price), ("NR", 0.5)):
            yield [f"{t.tz_convert('UTC'):%FT%T}-00:00", product, node, "DAM", value]


def ercot(starts, prices):
    yield [
        *("Delivery Date", "Hour Ending", "Repeated Hour Flag", "Settlement Point"),
        "Settlement Point Price",
    ]
    for t, node, _, price in both_nodes(starts, prices):
        yield [when(t.normalize(), US), f"{t.hour + 1:02}:00", "NY"[t.fold], node, price]


def ercot_real_time(starts, prices):
    yield [
        *("DeliveryDate", "DeliveryHour", "DeliveryInterval", "SettlementPointName"),
        *("SettlementPointType", "SettlementPointPrice", "DSTFlag"),
    ]
    for t, node, _, price in both_nodes(starts, prices):
        for kind, value in (("LZEW", price + 1), ("LZ", price)):
            day = when(t.normalize(), US)
            yield [day, t.hour + 1, t.minute // 15 + 1, node, kind, value, "NY"[t.fold]]


def ercot_ancillary(starts, prices):
    yield ["Delivery Date", "Hour Ending", "Repeated Hour Flag", "REGDN", "REGUP ", "RRS", "NSPIN"]
    for t, price in zip(starts, prices, strict=True):
        yield [when(t.normalize(), US), f"{t.hour + 1:02}:00", "NY"[t.fold], 1.5, price, 2.5, 3.5]


def miso(starts, prices):
    yield from (["Realtime Market LMPs"], [when(starts[0], US)], [])
    yield ["", "", "", "All Hours-Ending are Eastern Standard Time (EST)"]
    yield ["Node", "Type", "Value", *(f"HE {hour}" for hour in range(1, 25))]
    yield ["ELSEWHERE", "Hub", "LMP", *(prices + 100)]
    yield ["HERE", "Hub", "MCC", *(prices * 0 + 0.5)]
    yield ["HERE", "Hub", "LMP", *prices]


def miso_ancillary(starts, prices):
    hours = [f" HE {hour}" for hour in range(1, 25)]
    yield from (["Dayahead Market MCPs."], [], [when(starts[0], US), "", "All Hours-Ending"], [])
    yield ["", "", "MCP Type", *hours]
    yield ["MISO Wide", "-", "GENREGMCP", *(prices + 100)]
    yield from ([], ["Pnode", "Zone", "MCP Type", *hours])
    yield ["HERE", "Zone 1", "GENREGMCP", *prices]
    yield ["HERE", "Zone 1", "DEMREGMCP", *(prices + 1)]


def spp(starts, prices):
    yield ["Interval", "GMTIntervalEnd", "Settlement Location", "Pnode", "LMP", "MLC"]
    for t, node, _, price in both_nodes(starts + (starts[1] - starts[0]), prices):
        yield [when(t, US_SECONDS), when(t, US_SECONDS, "UTC"), node, "BUS", price, 0.5]


def spp_ancillary(starts, prices):
    yield ["Interval", "GMTIntervalEnd", "Reserve Zone", "RegUP", "RegDN", "Spin", "Supp"]
    for t, node, _, price in both_nodes(starts + (starts[1] - starts[0]), prices):
        yield [when(t, US_SECONDS), when(t, US_SECONDS, "UTC"), node, 1.5, price, 2.5, 0.5]


def aemo(starts, prices):
    yield ["REGION", "SETTLEMENTDATE", "TOTALDEMAND", "RRP", "PERIODTYPE"]
    for t, node, _, price in both_nodes(starts + (starts[1] - starts[0]), prices):
        yield [node, when(t, "%Y/%m/%d %H:%M:%S"), 7000.5, price, "TRADE"]


def entsoe_old(starts, prices):
    yield ["MTU (CET/CEST)", "Day-ahead Price [EUR/MWh]", "Currency", "BZN|HERE"]
    hour = pd.Timedelta("1h")
    for t, price in zip(starts, prices, strict=True):
        wall = t.tz_localize(None)
        yield [f"{wall:%d.%m.%Y %H:%M} - {wall + hour:%d.%m.%Y %H:%M}", price, "EUR"]
        if (t + hour).hour == t.hour + 2:
            yield [f"{wall + hour:%d.%m.%Y %H:%M} - {wall + 2 * hour:%d.%m.%Y %H:%M}", "", ""]


def entsoe_new(starts, prices):
    def spelt(t):
        near = (t - pd.Timedelta("61min")).tzname() != (t + pd.Timedelta("1h")).tzname()
        return f"{t:%d/%m/%Y %H:%M:%S}" + (f" ({t.tzname()})" if near else "")

    yield ["MTU (CET/CEST)", "Area", "Sequence", "Day-ahead Price (EUR/MWh)", "Intraday Price"]
    for t, price in zip(starts, prices, strict=True):
        both = f"{spelt(t)} - {spelt(t + (starts[1] - starts[0]))}"
        yield [both, "BZN|HERE", "Sequence Sequence 1", price, ""]
        yield [both, "BZN|HERE", "Sequence Sequence 2", price + 1, ""]


def gridstatus_library(starts, prices):
    yield ["Time", "Interval Start", "Interval End", "Market", "Location", "LMP", "Energy", "Loss"]
    for t, node, _, price in both_nodes(starts, prices):
        end = t + (starts[1] - starts[0])
        yield [str(t), str(t), str(end), "DAY_AHEAD_HOURLY", node, price, 1.5, 0.5]


def gridstatus_site(starts, prices):
    yield [
        *("interval_start_local", "interval_start_utc", "interval_end_local", "interval_end_utc"),
        *("location", "market", "spp"),
    ]
    for t, node, _, price in both_nodes(starts, prices):
        ends = (t, t + (starts[1] - starts[0]))
        times = [end.tz_convert(zone).isoformat() for end in ends for zone in (t.tz, "UTC")]
        yield [*times, node, "REAL_TIME_15_MIN", price]


def plain(starts, prices):
    yield ["Time (UTC)", "Node", "Real-time price"]
    for t, node, _, price in both_nodes(starts, prices):
        yield [when(t, "%Y-%m-%d %H:%M", "UTC"), node, price]


@dataclass(frozen=True)
class Kind:
    write: Callable
    zone: str
    minutes: int
    column: str
    node: str | None = "HERE"
    days: int = 3

    def __str__(self):
        return f"{self.write.__name__}-{self.minutes}"

    def series(self, season):
        """Prices around a change of the clocks, on days that show the order of the date."""
        european = self.zone.startswith("Europe")
        day = {"spring": "2021-03-27" if european else "2021-03-13"}.get(season)
        first = pd.Timestamp(day or ("2021-10-30" if european else "2010-11-06"))
        first += pd.Timedelta(days=int(self.days == 1))
        ends = [(first + pd.Timedelta(days=n)).tz_localize(self.zone) for n in (0, self.days)]
        starts = pd.date_range(*ends, freq=f"{self.minutes}min", inclusive="left")
        prices = np.random.default_rng(len(starts)).integers(-30_000, 250_000, len(starts)) / 100
        return pd.Series(prices, starts)

    def rows(self, series):
        return list(self.write(series.index, series.to_numpy()))


KINDS = [
    Kind(pjm, EASTERN, 60, "day_ahead"),
    Kind(pjm_real_time, EASTERN, 5, "real_time"),
    Kind(pjm_reserves, EASTERN, 60, "regulation"),
    Kind(nyiso, EASTERN, 60, "day_ahead", days=1),
    Kind(nyiso_real_time, EASTERN, 5, "real_time", days=1),
    Kind(nyiso_ancillary, EASTERN, 60, "day_ahead_regulation", days=1),
    Kind(nyiso_custom, EASTERN, 60, "day_ahead"),
    Kind(nyiso_custom_hourly_means, EASTERN, 60, "real_time"),
    Kind(nyiso_custom_dispatch, EASTERN, 5, "real_time"),
    Kind(isone_yearly, EASTERN, 60, "day_ahead", node=None),
    Kind(isone_daily, EASTERN, 60, "real_time", days=1),
    Kind(caiso, "America/Los_Angeles", 60, "day_ahead"),
    Kind(caiso_five_minutes, "America/Los_Angeles", 5, "real_time", days=1),
    Kind(caiso_quarters, "America/Los_Angeles", 15, "real_time"),
    Kind(caiso_ancillary, "America/Los_Angeles", 60, "day_ahead_regulation_up"),
    Kind(ercot, CENTRAL, 60, "day_ahead"),
    Kind(ercot_real_time, CENTRAL, 15, "real_time"),
    Kind(ercot_ancillary, CENTRAL, 60, "day_ahead_regulation_up", node=None),
    Kind(miso, "Etc/GMT+5", 60, "real_time", days=1),
    Kind(miso_ancillary, "Etc/GMT+5", 60, "day_ahead_regulation", days=1),
    Kind(spp, CENTRAL, 60, "day_ahead"),
    Kind(spp, CENTRAL, 5, "real_time", days=1),
    Kind(spp_ancillary, CENTRAL, 60, "day_ahead_regulation_down"),
    Kind(aemo, "Etc/GMT-10", 5, "real_time"),
    Kind(aemo, "Etc/GMT-10", 30, "real_time"),
    Kind(entsoe_old, "Europe/Brussels", 60, "day_ahead", node=None),
    Kind(entsoe_new, "Europe/Brussels", 60, "day_ahead", node="BZN|HERE"),
    Kind(entsoe_new, "Europe/Brussels", 15, "day_ahead", node=None),
    Kind(gridstatus_library, CENTRAL, 60, "day_ahead"),
    Kind(gridstatus_site, CENTRAL, 15, "real_time"),
    Kind(plain, "UTC", 15, "real_time"),
]

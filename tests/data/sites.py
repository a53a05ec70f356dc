"""Made-up answers in each publisher's format, served in place of gridstatus's HTTP layer.

Every price is a function of its interval's start in UTC, so a shifted stamp is a wrong number.
Stamps are made with the standard library, which the code under test does not use for them.
"""

import datetime as dt
import io
import json
import re
import socket
import time
import urllib.error
import urllib.request
import zipfile
from email.message import Message
from functools import cache
from urllib.parse import parse_qsl, unquote, urlsplit
from urllib.response import addinfourl
from zoneinfo import ZoneInfo

import pytest

EASTERN, CENTRAL = ZoneInfo("America/New_York"), ZoneInfo("America/Chicago")
PACIFIC, EST = ZoneInfo("America/Los_Angeles"), dt.timezone(dt.timedelta(hours=-5))
MINUTE, DAY = dt.timedelta(minutes=1), dt.timedelta(days=1)
KEYS = {
    "PJM_API_KEY": "made-up-key-5150",
    "ISONE_API_USERNAME": "made-up-user",
    "ISONE_API_PASSWORD": "made-up-password",
}
REAL_TIME, OTHER_NODE = 0.25, 5000  # what these add to a price
PJM_NODES = [
    (11, "WESTERN HUB", "HUB"),
    (12, "OTHER HUB", "HUB"),
    (13, "TWIN", "GEN"),
    (14, "TWIN", "GEN"),
]


def price(start, real_time=False):
    """A dollar for each minute since 2021 began."""
    return (start - dt.datetime(2021, 1, 1, tzinfo=dt.UTC)) / MINUTE + real_time * REAL_TIME


def starts(day, zone, minutes):
    """In UTC, the start of each interval of a day."""
    first, end = (
        dt.datetime.combine(d, dt.time(), zone).astimezone(dt.UTC) for d in (day, day + DAY)
    )
    return [first + n * minutes * MINUTE for n in range((end - first) // (minutes * MINUTE))]


def days_from(first, last):
    return [first + n * DAY for n in range((last - first).days + 1)]


def csv(*rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows).encode()


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


class Refused(Exception):
    """An answer with this HTTP status."""


class Sites:
    """All seven publishers. They have prices for `days` and for no others."""

    def __init__(self, monkeypatch):
        import requests

        self.days = set()
        self.failing = {}  # day -> the HTTP status to answer with, or an exception to raise
        self.dropped = set()  # starts of intervals that are left out
        self.nyiso_ends = {}  # day -> [(end, price)] in place of the regular real-time rows
        self.asked = []
        self.served_days = []

        def send(adapter, request, **options):
            response = requests.Response()
            response.status_code, body = self._answer(request.url, request.headers)
            response.raw, response.url, response.request = io.BytesIO(body), request.url, request
            response.headers["Content-Type"] = "text/csv"
            response.headers["Content-Disposition"] = "inline; filename=report.zip;"
            return response

        def urlopen(request, *args, **options):
            status, body = self._answer(request.full_url, {})
            if status != 200:
                raise urllib.error.HTTPError(request.full_url, status, "", Message(), io.BytesIO())
            return addinfourl(io.BytesIO(body), Message(), request.full_url, status)

        monkeypatch.setattr(requests.adapters.HTTPAdapter, "send", send)
        monkeypatch.setattr(urllib.request, "urlopen", urlopen)
        monkeypatch.setattr(time, "sleep", lambda seconds: None)
        for owner, name in ((socket, "getaddrinfo"), (socket.socket, "__init__")):
            monkeypatch.setattr(owner, name, lambda *a, **k: pytest.fail("a socket was opened"))
        for name, value in KEYS.items():
            monkeypatch.setenv(name, value)

    def publish(self, first, last):
        self.days.update(days_from(*(dt.date.fromisoformat(str(day)) for day in (first, last))))

    def _answer(self, url, headers):
        self.asked.append(unquote(url))
        self.headers, self.query = headers, dict(parse_qsl(urlsplit(url).query))
        for pattern, route in ROUTES.items():
            if found := re.search(pattern, unquote(url)):
                try:
                    body = route(self, *found.groups())
                except Refused as refusal:
                    return refusal.args[0], b"refused"
                return 200, body if isinstance(body, bytes) else json.dumps(body).encode()
        # Not an Exception, so neither gridstatus nor the code under test can swallow it.
        return pytest.fail(f"no made-up answer for {url}")

    def intervals(self, days, zone, minutes):
        """The published starts in these days."""
        for day in self.failing.keys() & set(days):
            failure = self.failing[day]
            raise Refused(failure) if isinstance(failure, int) else failure
        published = [day for day in days if day in self.days]
        self.served_days += published
        every = (start for day in published for start in starts(day, zone, minutes))
        return [start for start in every if start not in self.dropped]

    def daily(self, text, zone, minutes):
        """The starts in a file for one day, which is not found if there are none."""
        if found := self.intervals([dt.date.fromisoformat(text)], zone, minutes):
            return found
        raise Refused(404)


def caiso(sites, report):
    """Unsorted, the end left out, a row per component, and none for greenhouse gas."""
    first, end = (
        dt.datetime.strptime(sites.query[key], "%Y%m%dT%H:%M%z")
        for key in ("startdatetime", "enddatetime")
    )
    real_time, node = report == "PRC_INTVL_LMP", sites.query["node"]
    assert sites.query["market_run_id"] == ("RTM" if real_time else "DAM")
    assert end - first <= 31 * DAY
    minutes = 5 if real_time else 60
    days = days_from(first.astimezone(PACIFIC).date(), (end - MINUTE).astimezone(PACIFIC).date())
    rows = [
        (start.isoformat(), (start + minutes * MINUTE).isoformat(), node, kind, value)
        for start in reversed(sites.intervals(days, PACIFIC, minutes))
        for kind, value in (("MCC", 1), ("LMP", price(start, real_time)), ("MCE", 2), ("MCL", 3))
        if first <= start < end and node == "TH_SP15_GEN-APND"
    ]
    header = (
        "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,NODE,LMP_TYPE",
        "VALUE" if real_time else "MW",
    )
    return zipped({"a.csv": csv(header, *rows)} if rows else {"INVALID_REQUEST.xml": "<none/>"})


def ercot_list(sites, report):
    years = ["map"] if report == "10008" else sorted({day.year for day in sites.days})
    documents = [
        {
            "DocID": f"{report}-{year}",
            "FriendlyName": f"PRICES_{year}",
            "ConstructedName": f"rpt.{report}.PRICES_{year}.zip",
            "PublishDate": "2024-01-02T08:00:00-06:00",
        }
        for year in years
    ]
    return {"ListDocsByRptTypeRes": {"DocumentList": [{"Document": d} for d in documents]}}


def ercot_file(sites, report, year):
    if year == "map":
        return zipped({"Settlement_Points.csv": csv(["RESOURCE_NODE"], ["UNIT_RN"])})
    days = sorted(day for day in sites.days if day.year == int(year))
    found = sites.intervals(days, CENTRAL, 15 if report == "13061" else 60)
    return _ercot_workbook(report == "13061", tuple(found))


@cache
def _ercot_workbook(real_time, found):
    """A sheet a month, some empty. In real time a load zone has two rows under one name."""
    from openpyxl import Workbook

    time_columns = ["Delivery Hour", "Delivery Interval"] if real_time else ["Hour Ending"]
    point = (
        ["Settlement Point Name", "Settlement Point Type"] if real_time else ["Settlement Point"]
    )
    book = Workbook(write_only=True)
    sheets = [book.create_sheet(str(month)) for month in range(1, 13)]
    for sheet in sheets:
        sheet.append(
            ["Delivery Date", *time_columns, "Repeated Hour Flag", *point, "Settlement Point Price"]
        )
    for start in found:
        local = start.astimezone(CENTRAL)
        when = (
            [local.hour + 1, local.minute // 15 + 1] if real_time else [f"{local.hour + 1:02}:00"]
        )
        points = [(["LZ_WEST", "LZEW"], OTHER_NODE), (["LZ_WEST", "LZ"], 0)]
        for names, more in points if real_time else [(["HB_PAN"], OTHER_NODE), (["LZ_WEST"], 0)]:
            sheets[local.month - 1].append(
                [
                    f"{local:%m/%d/%Y}",
                    *when,
                    "NY"[local.fold],
                    *names,
                    price(start, real_time) + more,
                ]
            )
    buffer = io.BytesIO()
    book.save(buffer)
    return zipped({"prices.xlsx": buffer.getvalue()})


_ISONE_NODES = [(4001, ".Z.MAINE", OTHER_NODE), (4000, ".H.INTERNAL_HUB", 0)]


def isone_day_ahead(sites, day):
    rows = []
    for start in sites.intervals([dt.date.fromisoformat(day)], EASTERN, 60):
        local = start.astimezone(EASTERN)
        hour = f"{local.hour + 1:02}{'X' * local.fold}"
        rows += [
            ("D", f"{local:%m/%d/%Y}", hour, number, name, "ZONE", price(start) + more, 1, 2, 3)
            for number, name, more in _ISONE_NODES
        ]
    header = (
        "H,Date,Hour Ending,Location ID,Location Name,Location Type,Locational Marginal Price",
        "Energy Component,Congestion Component,Marginal Loss Component",
    )
    report = csv(*[("C", "Made up")] * 4, header, ("H", "Date"), *rows, ("T", len(rows)))
    return report if rows else b"No data exists for this period."


def isone_real_time(sites, day):
    assert sites.headers["Authorization"].startswith("Basic ")
    rows = [
        {
            "BeginDate": start.astimezone(EASTERN).isoformat(timespec="milliseconds"),
            "Location": {"@LocId": number, "@LocType": "ZONE", "$": name},
            "LmpTotal": price(start, True) + more,
        }
        | {"EnergyComponent": 1, "CongestionComponent": 2, "LossComponent": 3}
        for start in sites.intervals([dt.date.fromisoformat(day)], EASTERN, 60)
        for number, name, more in _ISONE_NODES
    ]
    return {"HourlyLmps": {"HourlyLmp": rows} if rows else ""}


def miso(sites, day, report):
    found = sites.daily(day, EST, 60)
    header = "Node,Type,Value", *(f"HE {start.astimezone(EST).hour + 1}" for start in found)
    rows = [
        (
            node,
            "Hub",
            kind,
            *(price(start, report == "rt_lmp_final") + more + part for start in found),
        )
        for node, more in (("ARKANSAS.HUB", OTHER_NODE), ("INDIANA.HUB", 0))
        for kind, part in (("LMP", 0), ("MCC", 1), ("MLC", 2))
    ]
    return csv(["Made up"], [day], [], [",,,Standard time"], header, *rows)


def _nyiso_csv(kind, rows):
    nodes = {"zone": ("CAPITL", "N.Y.C."), "gen": ("OTHER_GT", "MADE UP/GT_1")}[kind]
    header = (
        "Time Stamp,Name,PTID,LBMP ($/MWHr)",
        "Marginal Cost Losses ($/MWHr),Marginal Cost Congestion ($/MWHr)",
    )
    lines = [
        (f"{stamp.astimezone(EASTERN):%m/%d/%Y %H:%M:%S}", node, 1, value + more, 1, 2)
        for stamp, value in rows
        for node, more in zip(nodes, (OTHER_NODE, 0), strict=True)
    ]
    return csv(header, *lines)


def nyiso_day(sites, report, kind, day):
    """Day-ahead stamps are starts and real-time stamps are ends, with no offset on either."""
    if report == "damlbmp":
        return _nyiso_csv(kind, [(start, price(start)) for start in sites.daily(day, EASTERN, 60)])
    rows = [(start + 5 * MINUTE, price(start, True)) for start in sites.daily(day, EASTERN, 5)]
    return _nyiso_csv(kind, sites.nyiso_ends.get(dt.date.fromisoformat(day), rows))


def nyiso_month(sites, month):
    days = [text for day in sorted(sites.days) if (text := f"{day:%Y%m%d}").startswith(month)]
    return zipped({f"{d}realtime_zone.csv": nyiso_day(sites, "realtime", "zone", d) for d in days})


def nyiso_latest(sites, kind):
    noon = dt.datetime.combine(dt.datetime.now(EASTERN).date(), dt.time(12), EASTERN)
    return _nyiso_csv(kind.lower(), [(noon, 1)])


def pjm(sites, feed):
    """Both ends included. What is older than 731 days cannot be filtered by node."""
    if sites.headers["Ocp-Apim-Subscription-Key"] != KEYS["PJM_API_KEY"]:
        raise Refused(401)
    if feed == "pnode":
        items = [
            {"pnode_id": number, "pnode_name": name, "pnode_subtype": kind}
            | {"effective_date": "2010-01-01T00:00:00", "voltage_level": None}
            for number, name, kind in PJM_NODES
        ]
        return {"totalRows": len(items), "items": items}
    query, market = sites.query, feed[:2]
    first, last = (
        dt.datetime.strptime(text, "%m/%d/%Y %H:%M").replace(tzinfo=EASTERN)
        for text in query["datetime_beginning_ept"].split("to")
    )
    archived = first.date() < dt.datetime.now(EASTERN).date() - 731 * DAY
    if first.year != last.year or (archived and "pnode_id" in query):
        raise Refused(400)
    items = [
        {"datetime_beginning_utc": f"{start:%Y-%m-%dT%H:%M:%S}", "type": kind}
        | {"pnode_id": number, "pnode_name": name}
        | {f"total_lmp_{market}": price(start, market == "rt") + (number - 11) * OTHER_NODE}
        | {f"{part}_price_{market}": 1 for part in ("system_energy", "congestion", "marginal_loss")}
        for start in sites.intervals(days_from(first.date(), last.date()), EASTERN, 60)
        for number, name, kind in PJM_NODES
        if first <= start <= last
        and query.get("pnode_id", str(number)) == str(number)
        and query.get("type", kind).strip("*") == kind
    ]
    return {"totalRows": len(items), "items": items}


def spp(sites, report, day):
    """Stamps are ends. The real-time file spells its header differently."""
    real_time = report != "DA-LMP"
    minutes = 5 if real_time else 60
    header = "Interval,GMTIntervalEnd,Settlement Location,Pnode,LMP,MLC,MCC,MEC"
    if real_time:
        header = "Interval, GMT Interval, Settlement Location Name, PNODE Name, LMP, MLC, MCC, MEC"
    rows = []
    for start in sites.daily(day, CENTRAL, minutes):
        end = start + minutes * MINUTE
        stamps = [f"{stamp:%m/%d/%Y %H:%M:%S}" for stamp in (end.astimezone(CENTRAL), end)]
        for node, more in (("SPPNORTH_HUB", OTHER_NODE), ("SPPSOUTH_HUB", 0)):
            rows.append((*stamps, node, "P", price(start, real_time) + more, 1, 2, 3))
    return csv([header], *rows)


ROUTES = {
    r"oasis\.caiso\.com/oasisapi/SingleZip.*queryname=(PRC_LMP|PRC_INTVL_LMP)&": caiso,
    r"ercot\.com/misapp/.*reportTypeId=(13060|13061|10008)&": ercot_list,
    r"ercot\.com/misdownload/.*doclookupId=(\d+)-(\w+)": ercot_file,
    r"iso-ne\.com/isoexpress/": lambda sites: b"a page that sets a cookie",
    r"iso-ne\.com/.*/WW_DALMP_ISO_(\d{8})\.csv": isone_day_ahead,
    r"webservices\.iso-ne\.com/.*/hourlylmp/rt/final/day/(\d{8})": isone_real_time,
    r"misoenergy\.org/marketreports/(\d{8})_(da_expost_lmp|rt_lmp_final)\.csv": miso,
    r"nysdi\.com/.*/(damlbmp|realtime)_(zone|gen)-(\d{8})\.csv": nyiso_day,
    r"nysdi\.com/RT_LBMP_(ZONE|GEN)/CSV/current\.csv": nyiso_latest,
    r"mis\.nyiso\.com/public/csv/realtime/(\d{6})01realtime_zone_csv\.zip": nyiso_month,
    r"api\.pjm\.com/api/v1/(pnode|da_hrl_lmps|rt_hrl_lmps)\?": pjm,
    r"portal\.spp\.org/.*/By_Day/(DA-LMP|RTBM-LMP-DAILY)-SL-(\d{8})": spp,
}

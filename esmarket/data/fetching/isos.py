"""How each ISO is asked, checked against the source of gridstatus 0.37.

Given a range, most of its methods print an error, skip that part and carry on, and those for
prices refuse `error="raise"`. Given a single day they raise. So days are asked for singly, or
as a range whose missing days are then asked for singly.
"""

import datetime as dt
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, lru_cache, partial
from typing import Any
from urllib.parse import quote

import pandas as pd

from esmarket.core.errors import DataError, SettingError
from esmarket.data.fetching.feeds import NYISO_ZONES, Days, Download, Request, unknown_node

START, END = "Interval Start", "Interval End"

_DAY = dt.timedelta(days=1)
_PJM_ARCHIVE_AGE = dt.timedelta(days=729)  # two days early, so that midnight cannot matter
_PJM_RETRIES = 6  # waits of 1 to 32 s, which outlast a limit on requests per minute


def caiso(gridstatus: Any, request: Request) -> Download:
    """The OASIS report itself: `get_lmp` fails on one with no greenhouse-gas component."""
    client = gridstatus.CAISO()
    dataset = "lmp_day_ahead_hourly" if request.day_ahead else "lmp_real_time_5_min"
    price = "MW" if request.day_ahead else "VALUE"

    def download(days: Days) -> Iterator[pd.DataFrame]:
        rows = client.get_oasis_dataset(
            dataset=dataset,
            date=request.midnight(days[0]),
            end=request.midnight(days[-1] + _DAY),
            params={"node": quote(request.node, safe="")},
            raw_data=False,
            error="raise",
        )
        if not rows.empty:
            yield rows[rows["LMP_TYPE"] == "LMP"].rename(columns={"NODE": "Location", price: "LMP"})
        elif days[0] <= request.today:  # gridstatus returns a refusal as an empty frame too
            raise DataError(
                f"OASIS sent nothing for {request.node!r} from {days[0]} to {days[-1]}. It is "
                "busy, does not know the node, or no longer keeps those days."
            )

    return download


def ercot(gridstatus: Any, request: Request) -> Download:
    """The yearly workbooks of hubs and load zones. `get_spp` sees only recent postings."""

    class Client(gridstatus.Ercot):  # type: ignore[misc]
        def parse_doc(self, doc: pd.DataFrame, *args: Any, **kwargs: Any) -> pd.DataFrame:
            # gridstatus tells a zone's energy-weighted price from its plain one only under this
            # spelling. Under the workbook's it returns both with one name, in no fixed order.
            renamed = doc.rename(columns={"Settlement Point Type": "SettlementPointType"})
            return super().parse_doc(renamed, *args, **kwargs)

    method = Client().get_dam_spp if request.day_ahead else Client().get_rtm_spp
    workbook = lru_cache(maxsize=1)(partial(_if_published, method))

    def download(days: Days) -> Iterator[pd.DataFrame]:
        if (rows := workbook(days[0].year)) is not None:
            yield rows.rename(columns={"SPP": "LMP"})

    return download


def isone(gridstatus: Any, request: Request) -> Download:
    """The public daily files, or the web service, which alone gives final real-time prices."""
    if request.day_ahead:
        return partial(_day_by_day, gridstatus.ISONE().get_lmp_day_ahead_hourly)
    from gridstatus.isone_api.isone_api import ISONEAPI

    class Client(ISONEAPI):  # type: ignore[misc]
        def make_api_call(self, *args: Any, **kwargs: Any) -> Any:
            answer = super().make_api_call(*args, **kwargs)
            if not (answer["HourlyLmps"] or {}).get("HourlyLmp"):  # not final yet
                raise gridstatus.NoDataFoundException
            return answer

    return partial(_day_by_day, Client().get_lmp_real_time_hourly_final)


def miso(gridstatus: Any, request: Request) -> Download:
    """The daily ex-post reports."""
    client = gridstatus.MISO()
    if request.day_ahead:
        return partial(_day_by_day, client.get_lmp_day_ahead_hourly)
    return partial(_day_by_day, client.get_lmp_real_time_hourly_final)


def nyiso(gridstatus: Any, request: Request) -> Download:
    """`get_lmp`, though deprecated: its successors download every generator to give one zone."""
    is_zone = request.node in NYISO_ZONES
    method = partial(
        gridstatus.NYISO().get_lmp,
        market="DAY_AHEAD_HOURLY" if request.day_ahead else "REAL_TIME_5_MIN",
        location_type="zone" if is_zone else "generator",
    )
    # Zones come in one archive a month. A month of all generators is millions of rows.
    return partial(_range_then_days if is_zone else _day_by_day, method)


def pjm(gridstatus: Any, request: Request) -> Download:
    """`get_lmp`, though deprecated: its successors download every node."""
    client = gridstatus.PJM(retries=_PJM_RETRIES)
    client.get_pnode_ids = cache(client.get_pnode_ids)  # or each call downloads the list again
    number, kind = _pjm_node(client.get_pnode_ids(include_terminated=True), request)
    market = "DAY_AHEAD_HOURLY" if request.day_ahead else "REAL_TIME_HOURLY"

    def download(days: Days) -> Iterator[pd.DataFrame]:
        # The archive cannot be filtered by node, only by kind, and some kinds have thousands.
        archived = days[0] < request.today - _PJM_ARCHIVE_AGE
        by_kind = kind if archived and kind in client.location_types else None
        method = partial(client.get_lmp, market=market, locations=[number], location_type=by_kind)
        ask = _day_by_day if archived and kind not in ("HUB", "ZONE") else _range_then_days
        for rows in ask(method, days):
            yield rows[rows["Location Id"] == number].assign(Location=request.node)

    return download


def spp(gridstatus: Any, request: Request) -> Download:
    """The daily files by settlement location. By default real time is a file per interval."""
    client = gridstatus.SPP()
    if request.day_ahead:
        return partial(_day_by_day, client.get_lmp_day_ahead_hourly)
    method = partial(client.get_lmp_real_time_5_min_by_location, use_daily_files=True)
    return partial(_day_by_day, method)


DOWNLOADS: dict[str, Callable[[Any, Request], Download]] = {
    "CAISO": caiso,
    "ERCOT": ercot,
    "ISO-NE": isone,
    "MISO": miso,
    "NYISO": nyiso,
    "PJM": pjm,
    "SPP": spp,
}


def operating_days(rows: pd.DataFrame) -> pd.Series:
    """By each row's end: gridstatus can start NYISO's first short interval on the day before."""
    return (rows[END] - pd.Timedelta(seconds=1)).dt.date


def as_table(request: Request, rows: pd.DataFrame) -> pd.DataFrame:
    """One node's rows in a layout that `read_prices` knows."""
    if request.iso == "NYISO" and not request.day_ahead:
        # gridstatus starts every interval 5 minutes before its end, but extra dispatches make
        # them uneven. Under NYISO's own headers they are read by their ends alone.
        return pd.DataFrame({"RTD End Time Stamp": rows[END], "RTD Zonal LBMP": rows["LMP"]})
    return rows.assign(Market=request.column.upper())


def _day_by_day(method: Callable[..., pd.DataFrame], days: Days) -> Iterator[pd.DataFrame]:
    for day in days:
        if (rows := _if_published(method, day.isoformat())) is not None:
            yield rows


def _range_then_days(method: Callable[..., pd.DataFrame], days: Days) -> Iterator[pd.DataFrame]:
    rows = None
    with suppress(ValueError):  # every part failed; asking for a single day will show why
        rows = method(days[0].isoformat(), end=(days[-1] + _DAY).isoformat())
    if rows is not None:
        yield rows
        arrived = set(operating_days(rows))
        days = [day for day in days if day not in arrived]
    yield from _day_by_day(method, days)


def _if_published(method: Callable[..., pd.DataFrame], when: str | int) -> pd.DataFrame | None:
    """None if the publisher answers that it has no such file. Any other error is a failure."""
    from gridstatus import NoDataFoundException

    try:
        return method(when)
    except (NoDataFoundException, pd.errors.EmptyDataError):
        return None
    except OSError as error:  # the errors of both urllib and requests
        response = getattr(error, "response", None)
        if getattr(response, "status_code", getattr(error, "code", None)) == 404:
            return None
        raise
    except ValueError as error:
        if "No objects to concatenate" in str(error):  # a day that NYISO's archive lacks
            return None
        raise


def _pjm_node(directory: pd.DataFrame, request: Request) -> tuple[int, str]:
    """The number and the kind of the node that has this name or number."""
    numbers, names = directory["pnode_id"].astype(str), directory["pnode_name"]
    found = directory[(numbers == request.node) | (names == request.node)]
    if found.empty:
        raise unknown_node(request, names)
    if len(found) > 1:
        raise SettingError(
            f"PJM has several nodes named {request.node!r}. Give the number of one: "
            f"{', '.join(numbers[found.index])}."
        )
    return int(found["pnode_id"].iloc[0]), str(found["pnode_subtype"].iloc[0])

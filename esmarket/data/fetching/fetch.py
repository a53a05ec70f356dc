"""Fetching a span of days, month by month."""

import datetime as dt
import os
import sys
import warnings
from itertools import groupby
from typing import Any

import pandas as pd

from esmarket.core.clock import calendar_day
from esmarket.core.errors import DataError, EsmarketWarning, SettingError, listed
from esmarket.data.fetching.cache import MonthCache
from esmarket.data.fetching.feeds import Days, Download, Request, unknown_node
from esmarket.data.fetching.isos import DOWNLOADS, END, START, as_table, operating_days
from esmarket.data.fetching.library import cause_of, load_gridstatus, require_keys, silenced
from esmarket.data.prices import read_prices

_FIRST_MARKET_DAY = dt.date(1998, 1, 1)
_FURTHEST_AHEAD = dt.timedelta(days=366)
_MOST_DAYS_NAMED = 5


def fetch_prices(
    iso: str,
    *,
    market: str,
    node: str,
    start: dt.date | str,
    end: dt.date | str,
    cache: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """Download one node's energy prices through gridstatus (the extra `esmarket[iso]`).

    Each month is cached as it arrives, so the same call resumes after an interruption. Days that
    are recent or incomplete are asked for again every time.

    Args:
        iso: CAISO, ERCOT, ISO-NE, MISO, NYISO, PJM or SPP.
        market: "day-ahead" or "real-time".
        node: The location, spelled as the ISO spells it. For PJM its number works too.
        start: The first operating day.
        end: The last operating day, included.
        cache: The folder for the months. By default `esmarket` in the user's cache folder.
        progress: Whether to print a line for each month on standard error.

    Returns:
        The column `day_ahead` or `real_time`, with a row for every interval of those days,
        indexed by its zone-aware start. What the ISO has not published is NaN, with a warning.
    """
    request = Request.checked(iso, market, node)
    days = _days(request, start, end)
    run = _Run(load_gridstatus(), request, MonthCache.under(cache, request), progress)
    months = [run.month(list(part)) for _, part in groupby(days, lambda day: (day.year, day.month))]
    prices = pd.concat(months).reindex(request.blank(days[0], days[-1]).index)
    _report_gaps(request, prices)
    return request.framed(prices)


class _Run:
    """What one call carries from month to month."""

    def __init__(self, gridstatus: Any, request: Request, cache: MonthCache, progress: bool):
        self.gridstatus = gridstatus
        self.request = request
        self.cache = cache
        self.progress = progress
        self.download: Download | None = None  # made when needed: cached months take no key
        self.node_exists = False

    def month(self, days: Days) -> pd.Series:
        """The month of these days, with those of them that the cache lacks downloaded."""
        request, prices = self.request, self.cache.read(days[0])
        self.node_exists |= bool(prices.notna().any())
        lacking = set(_days_with_gaps(prices)).intersection(days)
        wanted = sorted(day for day in lacking if day <= request.last_published)
        if self.progress:
            state = "not published yet" if lacking else "cached"
            state = f"fetching {len(wanted)} of {len(days)} days" if wanted else state
            print(f"{request} {days[0]:%Y-%m}: {state}", file=sys.stderr, flush=True)
        if wanted:
            require_keys(request.keys, str(request))
            self.cache.check_writable()
            prices = prices.fillna(self._fetched(wanted).reindex(prices.index))
            self.cache.write(days[0], prices)
        return prices

    def _fetched(self, days: Days) -> pd.Series:
        try:
            with silenced():
                return _on_grid(self.request, self._rows(days), days)
        except SettingError:
            raise
        except DataError as error:
            cause = str(error).rstrip(".")
        except Exception as error:  # gridstatus passes on whatever a site or a parser raises
            cause = cause_of(error, self.request.keys)
        # Raised out here so that it holds no link to an error that may quote a key.
        raise DataError(
            f"{self.request} prices for {days[0]:%Y-%m} could not be fetched. {cause}. "
            f"Finished months are kept in {self.cache.folder}; ask again to resume."
        )

    def _rows(self, days: Days) -> list[pd.DataFrame]:
        """The node's rows for these days, thinned as they arrive: a file holds every node."""
        request = self.request
        self.download = self.download or DOWNLOADS[request.iso](self.gridstatus, request)
        parts = []
        for rows in self.download(days):
            own = rows.loc[rows["Location"] == request.node, [START, END, "Location", "LMP"]]
            if own.empty and not rows.empty and not self.node_exists:
                when = f" of {max(days[0], operating_days(rows).min())}"
                raise unknown_node(request, rows["Location"].dropna(), when)
            self.node_exists |= not own.empty
            parts.append(own[operating_days(own).isin(days) & own["LMP"].notna()])
        return [part for part in parts if not part.empty]


def _on_grid(request: Request, parts: list[pd.DataFrame], days: Days) -> pd.Series:
    blank = request.blank(days[0], days[-1])
    if not parts:
        return blank
    rows = as_table(request, pd.concat(parts, ignore_index=True))
    prices = read_prices(rows, timezone=request.timezone)[request.column]
    # Reindexing alone would pick one price in twelve from a feed that had changed its step.
    steps = prices.index[1:] - prices.index[:-1]
    if (steps != request.step).any() or not prices.index.isin(blank.index).all():
        minutes = request.step // pd.Timedelta(minutes=1)
        raise DataError(f"The intervals sent are not the {minutes}-minute ones of this market.")
    return pd.Series(prices.to_numpy(), prices.index.as_unit("ns").tz_convert(blank.index.tz))


def _days(request: Request, start: object, end: object) -> Days:
    first, last = (
        calendar_day("start", start, any_year=True),
        calendar_day("end", end, any_year=True),
    )
    if last < first:
        raise SettingError(f"end ({last}) must not come before start ({first}).")
    if first < _FIRST_MARKET_DAY:
        raise SettingError(f"start ({first}) is before any of these markets opened. Check it.")
    if first > request.last_published:
        raise SettingError(
            f"start ({first}) is too late: {request} prices can be fetched up to "
            f"{request.last_published} at most."
        )
    if last > request.today + _FURTHEST_AHEAD:
        raise SettingError(f"end ({last}) is more than a year from now. Check it.")
    return list(pd.date_range(first, last).date)


def _days_with_gaps(prices: pd.Series) -> Days:
    return sorted(set(prices.index[prices.isna()].date))


def _report_gaps(request: Request, prices: pd.Series) -> None:
    days = _days_with_gaps(prices)
    if prices.isna().all():
        raise DataError(
            f"{request} has no prices for {request.node!r} from {days[0]} to {days[-1]}. They are "
            "not published yet, or no longer kept. Choose other days."
        )
    if days:
        warnings.warn(
            f"{request} has no price for {request.node!r} in {prices.isna().sum():,} of "
            f"{len(prices):,} intervals, on {listed(map(str, days), _MOST_DAYS_NAMED)}. "
            "They are NaN, and the next fetch asks for those days again.",
            EsmarketWarning,
            stacklevel=3,
        )

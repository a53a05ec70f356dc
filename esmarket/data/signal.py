"""Reading regulation signals."""

import re
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from esmarket.core.clock import zone
from esmarket.core.errors import DataError
from esmarket.data.frames import checked_signal
from esmarket.data.merging import merged
from esmarket.data.tables import Paths, Table, load_tables
from esmarket.data.times import TIME_HEADERS, common_zone, interval_starts

_PJM_ZONE = ZoneInfo("America/New_York")
_DATE_HEADER = re.compile(r"(\d{4}-\d\d-\d\d)([t_]00:00(:00)?)?")


def read_signal(paths: Paths, *, timezone: str | None = None) -> pd.Series:
    """Read one file or several into a signal in [-1, 1], positive to inject. Gaps stay NaN.

    A file has either a time column and a value column, or PJM's layout: the time of day down
    the first column and a column for each date.

    Args:
        paths: CSV files, plain or gzipped.
        timezone: The zone of stamps with no UTC offset. PJM's layout defaults to Eastern time.
    """
    stated = None if timezone is None else zone(timezone)
    parts = [(table.name, _read(table, stated)) for table in load_tables(paths)]
    names = " + ".join(name for name, _ in parts)
    signal = merged(parts, common_zone([part.index for _, part in parts], names), one_step=True)
    return checked_signal(signal.rename_axis("interval_start"), names)


def _read(table: Table, timezone: ZoneInfo | None) -> pd.Series:
    headers = list(table.cells.columns)
    if any(_DATE_HEADER.fullmatch(header) for header in headers):
        return _read_by_date(table, timezone or _PJM_ZONE)
    time = table.first_of(*TIME_HEADERS)
    others = [header for header in headers if header != time]
    value = others[0] if len(others) == 1 else table.first_of("signal")
    if time is None or value is None:
        raise DataError(
            f"{table.name} is not a known layout of signal. Give the columns 'interval_start' and "
            "'signal', or the time of day and then a column for each date (such as 2020-07-16), "
            "with the header on the first line."
        )
    return pd.Series(table.numbers(value), interval_starts(table, time, timezone))


def _read_by_date(table: Table, timezone: ZoneInfo) -> pd.Series:
    clock, *dates = table.cells.columns
    text = table.cells[clock]
    readable = text.str.fullmatch(r"([01]?\d|2[0-3]):[0-5]\d:[0-5]\d|24:00:00").to_numpy(bool)
    table.refuse(~readable, clock, "is not a time of day. Write it like 13:05:02.")
    times = pd.TimedeltaIndex(pd.to_timedelta(text))
    # A last row at midnight repeats the next day's first sample.
    rows = len(times) - int(len(times) > 1 and times[-1].seconds == 0 and times[0].seconds == 0)
    days = []
    for header in dates:
        match = _DATE_HEADER.fullmatch(header)
        day = pd.to_datetime(match[1] if match else "", format="%Y-%m-%d", errors="coerce")
        if day is pd.NaT:
            raise DataError(f"{table.name}: the header {header!r} is not a date like 2020-07-16.")
        # One column cannot hold both passes of the autumn hour, so that hour is a gap.
        starts = (day + times[:rows]).tz_localize(timezone, ambiguous="NaT", nonexistent="NaT")
        values = table.numbers(header)[:rows]
        days.append(pd.Series(values, starts)[np.asarray(starts.notna())])
    return pd.concat(days)

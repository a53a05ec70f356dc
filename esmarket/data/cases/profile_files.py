"""forecast.csv and actual.csv: the time, then a column for each profile."""

import datetime as dt
import re
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from esmarket.core.errors import DataError
from esmarket.core.spreadsheet import from_text
from esmarket.data.cases.grid import grid_of, plain_name, refuse_twins
from esmarket.data.cases.sources import text_of

TIME = "interval_start"

_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d?:\d\d(?::\d\d(?:\.\d+)?)?)?( ?(?:Z|[-+][\d:]+))?")
_SPELT = re.compile(
    r"(\d{1,4})[-/.](\d\d?)[-/.](\d{1,4})(?:[ T,]+(\d\d?):(\d\d)(?::00)? ?([ap]m)?)?", re.IGNORECASE
)


def read_profiles(path: Path, zone: str) -> pd.DataFrame:
    """The profiles in a file. Times without an offset are on the clock of `zone`."""
    stamps, frame = _as_written(path) or _as_saved(path)
    refuse_twins(frame.columns)
    return frame.set_axis(_times(stamps, zone))


def _as_written(path: Path) -> tuple[list[str], pd.DataFrame] | None:
    """The quick way, for a file of plain numbers. A year of 5-minute rows has millions."""
    options = pyarrow.csv.ConvertOptions(column_types={TIME: pa.string()}, null_values=[])
    with suppress(pa.ArrowException, UnicodeDecodeError), path.open("rb") as file:
        table = pyarrow.csv.read_csv(file, convert_options=options)
        first, *names = (from_text(name.strip()) for name in table.column_names)
        stamps, *columns = table.columns
        plain = all(cells.type in (pa.float64(), pa.int64()) for cells in columns)
        if first == TIME and plain and names and all(names):
            values = np.array([cells.to_numpy() for cells in columns], float).T
            return [str(s).strip() for s in stamps.to_pylist()], pd.DataFrame(values, columns=names)
    return None


def _as_saved(path: Path) -> tuple[list[str], pd.DataFrame]:
    grid = grid_of(text_of(path), [TIME])
    plain = [plain_name(name) for name in grid.names]
    if TIME not in plain or len(plain) < 2:
        raise DataError(f"it needs the column {TIME!r}, and one for each profile. Add them.")
    time = plain.index(TIME)
    numbers = grid.numbers(place for place in range(len(plain)) if place != time)
    names = [grid.names[place] for place in numbers]
    return grid.columns[time], pd.DataFrame(np.array(list(numbers.values())).T, columns=names)


def _times(stamps: list[str], zone: str) -> pd.DatetimeIndex:
    matches = [_ISO.fullmatch(stamp) for stamp in stamps]
    offsets = {bool(match[1]) for match in matches if match}
    if len(offsets) > 1:
        raise DataError("some of its times have an offset and some have none. Write them alike.")
    if all(matches):
        times = pd.to_datetime(stamps, format="ISO8601", utc=True in offsets, errors="coerce")
        if times.hasnans:
            raise _not_a_time(stamps[int(np.argmax(times.isna()))])
    else:
        odd = next(stamp for stamp, match in zip(stamps, matches, strict=True) if not match)
        times = _in_the_even_order(stamps, odd)
    if times.tz is not None:
        return times.tz_convert(zone)
    try:
        return times.tz_localize(zone, ambiguous="infer")
    except Exception:  # pandas 2 raises pytz's errors, which are not ValueErrors
        raise DataError(
            f"its times skip or repeat an hour differently from the clocks of {zone}. Add their "
            "offsets, as in 2024-03-10T03:00-04:00, or correct the timezone in case.toml."
        ) from None


def _in_the_even_order(stamps: list[str], odd: str) -> pd.DatetimeIndex:
    """Dates as a spreadsheet spells them, if only one order of day and month leaves no gaps."""
    parts = [_SPELT.fullmatch(stamp) for stamp in stamps]
    if not all(parts):
        raise _not_a_time(odd if not _SPELT.fullmatch(odd) else stamps[parts.index(None)])
    readings = set()
    for order in ((1, 2, 3), (3, 1, 2), (3, 2, 1)):
        with suppress(ValueError):
            times = tuple(_moment(part, order) for part in parts if part)
            if np.all(np.diff(np.sort(np.array(times, "M8[m]"))) <= np.timedelta64(2, "h")):
                readings.add(times)
    if len(readings) != 1:
        raise _not_a_time(odd)
    return pd.DatetimeIndex(readings.pop())


def _moment(part: re.Match[str], order: tuple[int, int, int]) -> dt.datetime:
    year, month, day = (int(part[place]) for place in order)
    if not 1900 <= year <= 2200:
        raise ValueError(year)
    hour = int(part[4] or 0)
    if part[6]:
        hour = hour % 12 + 12 * (part[6].lower() == "pm")
    return dt.datetime(year, month, day, hour, int(part[5] or 0))


def _not_a_time(stamp: str) -> DataError:
    return DataError(f"{stamp[:40]!r} is not one certain time. Write it like 2024-07-31 13:00.")

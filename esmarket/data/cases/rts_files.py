"""The files of a folder in the RTS-GMLC's layout: its tables, and the series they point to."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from esmarket.core.errors import DataError
from esmarket.data.cases.sources import reading, text_of

#: The data are of the desert Southwest, and have no daylight saving.
ZONE = "Etc/GMT+7"
DAY_AHEAD, REAL_TIME = "DAY_AHEAD", "REAL_TIME"
_DATE = ["Year", "Month", "Day"]


def located(folder: Path, relative: str) -> Path:
    """A path under `folder` in any letter case. The published pointers were made on Windows."""
    path = folder
    for part in relative.replace("\\", "/").split("/"):
        if not (path / part).exists() and path.is_dir():
            alike = (p.name for p in sorted(path.iterdir()) if p.name.lower() == part.lower())
            part = next(alike, part)
        path = path / part
    return path


def source_table(folder: Path, file: str, texts: Sequence[str], numbers: Sequence[str] = ()) -> Any:
    """A table of SourceData, in which every row has these `texts` and `numbers`."""
    path = located(folder, file)
    with reading(path):
        try:
            frame = pd.read_csv(io.StringIO(text_of(path)), dtype=dict.fromkeys(texts, str))
        except ValueError as error:
            raise DataError(f"it is not a table: {error}") from None
        frame = frame.dropna(how="all")
        for name in (*texts, *numbers):
            if name not in frame:
                raise DataError(f"it lacks the column {name!r}. Add it.")
        curves = [name for name in frame if name.startswith(("Output_pct_", "HR_incr_"))]
        for name in (*texts, *numbers, *curves):
            cells = frame[name] if name in texts else pd.to_numeric(frame[name], errors="coerce")
            bad = cells.isna() & (frame[name].notna() | (name in (*texts, *numbers)))
            if bad.any():
                wanted = "given" if name in texts else "a number"
                raise DataError(f"line {bad.idxmax() + 2}: {name} must be {wanted}. Correct it.")
            frame[name] = cells
        return frame


class Series:
    """The series in MW, by simulation, object and parameter. Each file is read once."""

    def __init__(self, folder: Path, pointers: pd.DataFrame) -> None:
        keys = pointers[["Simulation", "Object", "Parameter"]].itertuples(index=False, name=None)
        self._folder = folder
        self._files = dict(zip(keys, pointers["Data File"], strict=True))
        self._frames: dict[str, pd.DataFrame] = {}
        self._times: dict[str, pd.DatetimeIndex] = {}

    def has(self, name: str, parameter: str) -> bool:
        """Whether there is a forecast of it."""
        return (DAY_AHEAD, name, parameter) in self._files

    def get(self, name: str, parameter: str, column: str | None = None) -> dict[str, pd.Series]:
        """The series of each simulation that has one. The forecast must be among them."""
        if not self.has(name, parameter):
            raise DataError(
                f"timeseries_pointers.csv has no {DAY_AHEAD} row for the {parameter} of {name}. "
                "Add one."
            )
        return {
            simulation: self._column(simulation, file, [name, column or name])
            for simulation in (DAY_AHEAD, REAL_TIME)
            if (file := self._files.get((simulation, name, parameter)))
        }

    def _column(self, simulation: str, file: str, names: list[str]) -> pd.Series:
        path = located(self._folder, file)
        with reading(path):
            if file not in self._frames:
                self._frames[file] = _read(path)
            frame = self._frames[file]
            if not frame.index.equals(self._times.setdefault(simulation, frame.index)):
                raise DataError(f"its times differ from those of the other {simulation} files.")
            for name in (*names, ""):
                if name in frame:
                    return frame[name]
            raise DataError(f"it has no column {names[-1]!r}. Add it.")


def _read(path: Path) -> pd.DataFrame:
    """A file with a row for each period, or with a row for each day and one nameless series."""
    try:
        with path.open("rb") as file:
            table = pyarrow.csv.read_csv(file)
        columns = {
            name.strip(): cells.cast(pa.float64()).to_numpy()
            for name, cells in zip(table.column_names, table.columns, strict=True)
        }
        year, month, day = (columns.pop(name) for name in _DATE)
    except (pa.ArrowException, UnicodeDecodeError, KeyError) as error:
        raise DataError(f"it is not a table of numbers by Year, Month and Day: {error}") from None
    if not len(year) or not np.isfinite([year, month, day, *columns.values()]).all():
        raise DataError("it is empty or has a blank cell. Give a number for each period.")
    months = ((year - 1970) * 12 + month - 1).astype(np.int64).astype("M8[M]")
    days = months.astype("M8[D]") + (day - 1).astype(np.int64)
    if "Period" in columns:
        periods = columns.pop("Period").astype(np.int64) - 1
    else:
        count = len(columns)
        if not count or list(columns) != [str(period + 1) for period in range(count)]:
            raise DataError("it needs a column Period, or a column for each of 1, 2, 3 and so on.")
        periods, days = np.tile(np.arange(count), len(days)), days.repeat(count)
        columns = {"": np.column_stack(list(columns.values())).ravel()}
    seconds = periods * 86_400 // max(periods.max() + 1, 1)
    times = pd.DatetimeIndex((days.astype("M8[s]") + seconds).astype("M8[ns]")).tz_localize(ZONE)
    return pd.DataFrame(columns, times, copy=False)

"""Reading regulation signals."""

import datetime as dt
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import pandas as pd

from esmarket.core.checks import number
from esmarket.core.errors import DataError, EsmarketWarning, SettingError, blaming, unknown
from esmarket.data.cells.shapes import bare
from esmarket.data.files.sheet import Sheet
from esmarket.data.files.sources import Sources, each_sheet
from esmarket.data.frames import checked_signal, marks_in
from esmarket.data.gaps import gap_report
from esmarket.data.layouts.signals import SignalTerms, read_sheet
from esmarket.data.merging import Origin, Part, finest_step, merged, name_of
from esmarket.data.stated import SIGNAL_ROLES, PassedOverError, Stated, duration_ns

_REGD_SHEET = "Dynamic"


def read_signal(
    paths: Sources,
    *,
    timezone: str | None = None,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
    stamps: str | None = None,
    step: object = None,
    start: dt.date | str | None = None,
    capacity_mw: float | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
) -> pd.Series:
    """Read a signal in [-1, 1], positive to inject. Gaps stay NaN and get a warning.

    A file has times and values, or a column of values alone, or PJM's layout: the time of day
    down the first column and a column for each date.

    Args:
        paths: A file, folder, pattern, DataFrame or Series, or a list of those.
        timezone: The clock of times with no UTC offset. PJM's layout defaults to Eastern time.
        sheet: The sheet to take from a workbook. In PJM's it defaults to "Dynamic", or RegD.
        columns: The header for "time" (or "date" and "time") and for "signal".
        stamps: Whether times are each sample's "start" or "end".
        step: The time between values that have no times, such as "2s".
        start: The day or time at which a file with no dates begins. Without it, such a file is
            put on 1 January 2000 and marked in `attrs["undated"]`.
        capacity_mw: What to divide a signal in MW by.
        day_first: Whether 01/02/2024 is in February, for files in which no date shows it.
        decimal: The decimal mark, for files in which no number shows it.
    """
    reading = SignalReading.of(
        timezone=timezone,
        sheet=sheet,
        columns=columns,
        stamps=stamps,
        step=step,
        start=start,
        capacity_mw=capacity_mw,
        day_first=day_first,
        decimal=decimal,
    )
    signal = reading.read(paths)
    for note in (*reading.notes, *gap_report(signal, reading.name)):
        warnings.warn(note, EsmarketWarning, stacklevel=2)
    return signal


@dataclass
class SignalReading:
    """One call of the reader, and what it learnt on the way."""

    terms: SignalTerms
    sheet: str | None
    name: str = ""
    notes: list[str] = field(default_factory=list)
    layouts: dict[str, None] = field(default_factory=dict)
    _parts: list[tuple[Origin, Part]] = field(default_factory=list)
    _attrs: dict[str, Any] = field(default_factory=dict)
    _all_dated: bool = True
    _in_workbook: bool = False

    @classmethod
    def of(cls, **given: Any) -> Self:
        """From the keywords as typed."""
        step, start, capacity = map(given.get, ("step", "start", "capacity_mw"))
        terms = SignalTerms(
            Stated.of(SIGNAL_ROLES, **given),
            None if step is None else duration_ns("step", step),
            None if start is None else _start(start),
            None if capacity is None else number("capacity_mw", capacity, above=0),
        )
        return cls(terms, given.get("sheet"))

    def read(self, paths: Sources) -> pd.Series:
        """The merged signal."""
        self.notes.extend(each_sheet(paths, self._add))
        self.name = name_of(self._parts)
        if self.sheet and not self._in_workbook:
            raise SettingError(f"{self.name} is not a workbook. Leave sheet out.")
        if self.terms.start is not None and self._all_dated:
            raise SettingError(
                f"{self.name} has its own dates. Leave start out, or read the original."
            )
        frame = merged(self._parts, ["signal"], self.terms.stated.timezone)
        if frame.attrs or self.terms.step_ns not in (None, finest_step(self._parts)):
            raise DataError(
                f"{self.name} has more than one step, or not the one stated. Read the parts "
                "separately, and bring them to one step with data.resample."
            )
        signal = frame["signal"]
        if not signal.count():
            raise DataError(f"{self.name} has times but no values. Check the download.")
        signal.attrs = self._attrs
        return checked_signal(signal, self.name)

    def _add(self, sheet: Sheet) -> None:
        self._pass_over_unless_chosen(sheet)
        held = read_sheet(sheet, self.terms)
        self.layouts[held.layout] = None
        self._parts += [(Origin(sheet.name, sheet.place()), part) for part in held.parts]
        self._attrs |= marks_in(sheet.attrs)
        self.notes += [f"{sheet.name}: {note}" for note in held.notes]
        self._in_workbook |= sheet.tab is not None
        self._all_dated &= held.dated
        if not held.dated and self.terms.start is None:
            self._attrs["undated"] = True

    def _pass_over_unless_chosen(self, sheet: Sheet) -> None:
        tabs = {bare(tab) for tab in sheet.tabs}
        wanted = self.sheet or (_REGD_SHEET if bare(_REGD_SHEET) in tabs else None)
        if wanted is None or sheet.tab is None:
            return
        book = sheet.name.rpartition(", sheet")[0]
        if bare(str(wanted)) not in tabs:
            with blaming(book):
                raise unknown("sheet", wanted, sheet.tabs)
        if bare(sheet.tab) != bare(str(wanted)):
            raise PassedOverError(f"{book}: the sheet {wanted!r} is empty. Choose another.")


def _start(value: object) -> pd.Timestamp:
    try:
        parsed = dt.datetime.fromisoformat(value) if isinstance(value, str) else value
    except ValueError:
        parsed = None
    if not isinstance(parsed, dt.date) or parsed is pd.NaT or not 1900 < parsed.year < 2200:
        raise SettingError(f"start must be like 2020-07-16 or 2020-07-16T13:00, not {value!r}.")
    return pd.Timestamp(parsed).as_unit("ns")

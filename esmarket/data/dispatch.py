"""Reading a log of what a battery did."""

import re
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from esmarket.core.arrays import Floats
from esmarket.core.checks import one_of
from esmarket.core.clock import zone
from esmarket.core.errors import DataError, EsmarketWarning, SettingError
from esmarket.data.cells.numbers import numbers
from esmarket.data.cells.shapes import bare, words
from esmarket.data.files.sheet import Sheet
from esmarket.data.files.sources import Sources, each_sheet
from esmarket.data.frames import HOUR_NS
from esmarket.data.head import likeliest_head
from esmarket.data.layouts.plain.intervals import read_clock, read_intervals
from esmarket.data.layouts.plain.power_columns import UNITS, check_direction, power_columns, unit_of
from esmarket.data.layouts.plain.time_columns import TIME_HEADERS, TimeColumns, time_columns
from esmarket.data.layouts.plain.value_columns import named_columns, unknown_layout
from esmarket.data.merging import Origin, Part, merged, name_of
from esmarket.data.rows import Shape
from esmarket.data.scanning import scan
from esmarket.data.stated import Stated, UnstatedError
from esmarket.data.table import Table

_ROLES = ("time", "date", "hour", "power", "charge", "discharge")
# A word such as CET, EPT or AEST, or one of a zone's name.
_OF_A_ZONE = re.compile(r"(?!(?:at|dt|last|next)$)[a-z]{1,3}t|utc\d*|america|europe|asia|australia")


def read_dispatch(
    paths: Sources,
    *,
    timezone: str | None = None,
    columns: Mapping[str, str] | None = None,
    unit: str | None = None,
    positive: str | None = None,
    stamps: str | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
) -> pd.Series:
    """Read a battery's mean injection in MW for each interval. Gaps stay NaN.

    A table has times, and one column of power or one each for charging and discharging.

    Args:
        paths: A file, folder, pattern, DataFrame or Series, or a list of those.
        columns: The header for "time" (or "date" with "time" or "hour"), and for "power" or for
            "charge" and "discharge".
        unit: "MW", "kW", "GW" or "W", or "MWh" and the like for each interval's energy. By
            default the header's, or else MW.
        positive: Whether a positive power is "discharge", as by default, or "charge".
        timezone, stamps, day_first, decimal: As for `read_prices`.
    """
    given: dict[str, Any] = {
        "timezone": timezone,
        "stamps": stamps,
        "day_first": day_first,
        "decimal": decimal,
    }
    return LogReading(columns=columns, unit=unit, positive=positive, **given).read(paths)


class LogReading:
    """One call of the reader, and what it took for granted.

    Args:
        market_zone: The clock of times for which nothing else names one.
        **given: The keywords of `read_dispatch`.

    Attributes:
        assumed: What a reader of the results must know, each to follow the log's name.
    """

    def __init__(self, market_zone: str | None = None, **given: Any) -> None:
        self._market_zone, self._stated = market_zone, Stated.of(_ROLES, **given | {"unit": None})
        self._unit, self._positive = given.get("unit"), given.get("positive")
        if self._unit is not None:
            one_of("unit", self._unit, UNITS)
        if self._positive is not None:
            one_of("direction", self._positive, ("discharge", "charge"))
        self._parts: list[tuple[Origin, Part]] = []
        self._warnings: list[str] = []
        self.assumed: list[str] = []

    def read(self, paths: Sources) -> pd.Series:
        """The merged series."""
        passed_over = each_sheet(paths, self._add)
        power_mw = merged(self._parts, ["power_mw"], self._stated.timezone)["power_mw"]
        if not power_mw.count():
            raise DataError(f"{name_of(self._parts)} has times but no power. Check the file.")
        power_mw.attrs = {}
        for note in (*self._warnings, *passed_over):
            warnings.warn(note, EsmarketWarning, stacklevel=3)
        return power_mw

    def _add(self, sheet: Sheet) -> None:
        stated = self._stated
        hints = {*TIME_HEADERS, "mw", "powermw", *map(bare, stated.columns.values())}
        head = likeliest_head(sheet, hints)
        named = named_columns(head, stated)
        times = time_columns(head, named)
        if times is None:
            raise unknown_layout(head, "no column of times", "dispatch_columns")
        chosen = {role: named[role] for role in _ROLES[3:] if role in named}
        chosen = chosen or power_columns(head, [c for c in head.positions if c not in times.used])
        if set(chosen) not in ({"power"}, {"charge", "discharge"}):
            raise SettingError("columns takes 'power' alone, or both 'charge' and 'discharge'.")
        table = scan(head, Shape(key=times.date or times.time), stated).table
        starts, lengths, own_zone = self._intervals(table, times)
        values = {"power_mw": self._power_mw(table, chosen, HOUR_NS / lengths) + 0.0}
        part = Part(starts, lengths, values, table.lines, own_zone)
        self._parts.append((Origin(sheet.name, sheet.place()), part))
        self._warnings += [f"{sheet.name}: {note}" for note in table.found.notes]

    def _intervals(self, table: Table, times: TimeColumns) -> Any:
        stamps = read_clock(table, times)
        try:
            return read_intervals(table, times, stamps)
        except UnstatedError as error:
            headers = [table.head.header(column) for column in times.used if column]
            names_one = any(map(_OF_A_ZONE.fullmatch, words(" ".join(headers))))
            if error.keyword != "timezone" or self._market_zone is None or names_one:
                raise
        self.assumed.append(
            f"has times with no UTC offset, read on the clock of {self._market_zone}."
        )
        stated = replace(table.stated, timezone=zone(self._market_zone))
        return read_intervals(replace(table, stated=stated), times, stamps)

    def _power_mw(self, table: Table, chosen: dict[str, str], per_hour: Floats) -> Floats:
        head, mw, said = table.head, {}, {}
        for role, column in chosen.items():
            unit = self._unit or unit_of(head, column)
            mw[role] = numbers(table, column) * UNITS[unit] * (per_hour if "h" in unit else 1.0)
            said[role] = f"{head.header(column)!r} in {unit}"
        if "power" not in mw:
            if self._positive is not None:
                raise SettingError(f"{table.sheet.name} has both directions. Leave positive out.")
            self.assumed.append(f"is {said['discharge']} less {said['charge']}.")
            return _net(table, chosen, mw)
        if self._positive is None:
            check_direction(head, chosen["power"], goes_negative=bool((mw["power"] < 0).any()))
        self.assumed.append(f"is {said['power']}, positive for {self._positive or 'discharge'}.")
        return -mw["power"] if self._positive == "charge" else mw["power"]


def _net(table: Table, chosen: dict[str, str], mw: dict[str, Floats]) -> Floats:
    """Charging is logged with either sign, and the direction that rests may be left blank."""
    charge, discharge = mw["charge"], mw["discharge"]
    problem = "has another sign than the rest of its column. Correct it, or log one net power."
    table.refuse(discharge < 0, chosen["discharge"], problem)
    table.refuse((charge < 0) & (charge > 0).any(), chosen["charge"], problem)
    net = np.nan_to_num(discharge) - np.abs(np.nan_to_num(charge))
    return np.where(np.isnan(charge) & np.isnan(discharge), np.nan, net)

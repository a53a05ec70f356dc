"""Reading a log of what a battery did."""

import re
import warnings
from collections.abc import Mapping

import numpy as np
import pandas as pd

from esmarket.core.arrays import Floats, Ints
from esmarket.core.checks import one_of
from esmarket.core.errors import DataError, EsmarketWarning, SettingError
from esmarket.data.cells.numbers import numbers
from esmarket.data.cells.shapes import bare, words
from esmarket.data.files.sheet import Sheet
from esmarket.data.files.sources import Sources, each_sheet
from esmarket.data.frames import HOUR_NS
from esmarket.data.head import Head, likeliest_head
from esmarket.data.layouts.plain.intervals import read_clock, read_intervals
from esmarket.data.layouts.plain.time_columns import TIME_HEADERS, time_columns
from esmarket.data.layouts.plain.value_columns import (
    is_price,
    named_columns,
    unknown_layout,
    value_columns,
)
from esmarket.data.merging import Origin, Part, merged, name_of
from esmarket.data.rows import Shape
from esmarket.data.scanning import scan
from esmarket.data.stated import Stated, asking
from esmarket.data.table import Table

_ROLES = ("time", "date", "hour", "power", "charge", "discharge")
#: In MW, or in MWh for each interval.
_UNITS = {"MW": 1.0, "kW": 1e-3, "W": 1e-6, "MWh": 1.0, "kWh": 1e-3, "Wh": 1e-6}

_INWARD = {"charge", "charging", "charged", "import", "imported", "consumption", "load", "demand"}
_OUTWARD = {"discharge", "discharging", "discharged", "export", "exported", "generation"}
_POWER = {"power", "dispatch", "output", "net", "injection"}
_NO_POWER = {
    *("signal", "revenue", "cost", "per", "soc", "soe", "state", "stored", "level"),
    *("limit", "max", "min", "capacity", "reactive", "cut", "reserve", "total", "cumulative"),
}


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
        unit: "MW", "kW" or "W", or "MWh", "kWh" or "Wh" for each interval's energy. By default
            the header's, or else MW.
        positive: Whether a positive power is "discharge", as by default, or "charge".
        timezone, stamps, day_first, decimal: As for `read_prices`.
    """
    stated = Stated.of(
        _ROLES,
        timezone=timezone,
        columns=columns,
        stamps=stamps,
        day_first=day_first,
        decimal=decimal,
    )
    unit = None if unit is None else one_of("unit", unit, _UNITS)
    if positive is not None:
        one_of("direction", positive, ("discharge", "charge"))
    parts: list[tuple[Origin, Part]] = []
    notes: list[str] = []

    def add(sheet: Sheet) -> None:
        part, found = _read_sheet(sheet, stated, unit, positive)
        parts.append((Origin(sheet.name, sheet.place()), part))
        notes.extend(f"{sheet.name}: {note}" for note in found)

    notes.extend(each_sheet(paths, add))
    power_mw = merged(parts, ["power_mw"], stated.timezone)["power_mw"]
    if not power_mw.count():
        raise DataError(f"{name_of(parts)} has times but no power. Check the file.")
    power_mw.attrs = {}
    for note in notes:
        warnings.warn(note, EsmarketWarning, stacklevel=2)
    return power_mw


def _read_sheet(
    sheet: Sheet, stated: Stated, unit: str | None, positive: str | None
) -> tuple[Part, list[str]]:
    head = likeliest_head(
        sheet, {*TIME_HEADERS, "mw", "powermw", *map(bare, stated.columns.values())}
    )
    named = named_columns(head, stated)
    times = time_columns(head, named)
    if times is None:
        raise unknown_layout(head, "no column of times", "dispatch_columns")
    chosen = {role: named[role] for role in _ROLES[3:] if role in named}
    chosen = chosen or _power_columns(head, [c for c in head.positions if c not in times.used])
    if set(chosen) not in ({"power"}, {"charge", "discharge"}):
        raise SettingError("columns takes 'power' alone, or both 'charge' and 'discharge'.")
    table = scan(head, Shape(key=times.date or times.time), stated).table
    starts, lengths, zone = read_intervals(table, times, read_clock(table, times))
    mw = {role: _in_mw(table, column, unit, lengths) for role, column in chosen.items()}
    if "power" in mw:
        power_mw = mw["power"] * _sign(head, chosen["power"], positive)
    elif positive is not None:
        raise SettingError(f"{sheet.name} has a column for each direction. Leave positive out.")
    else:
        power_mw = _net(table, chosen, mw)
    return Part(starts, lengths, {"power_mw": power_mw + 0.0}, table.lines, zone), table.found.notes


def _words(head: Head, column: str) -> set[str]:
    text = f"{head.header(column)} {head.note_under(column)}"
    return set(words(re.sub(r"(?<=[a-z])([Mk]Wh?)\b", r" \1", text)))


def _power_columns(head: Head, free: list[str]) -> dict[str, str]:
    said = {c: _words(head, c) for c in value_columns(head, free) if not is_price(head.header(c))}
    said = {column: own for column, own in said.items() if not own & _NO_POWER}
    if len(said) > 1:
        marks = _POWER | _INWARD | _OUTWARD | {unit.lower() for unit in _UNITS}
        said = {column: own for column, own in said.items() if own & marks}
    if len(said) == 1:
        return {"power": next(iter(said))}
    inward = [column for column, own in said.items() if own & _INWARD and not own & _OUTWARD]
    outward = [column for column, own in said.items() if own & _OUTWARD and not own & _INWARD]
    if len(said) == 2 and len(inward) == len(outward) == 1:
        return {"charge": inward[0], "discharge": outward[0]}
    raise unknown_layout(head, "no one column of power", "dispatch_columns")


def _in_mw(table: Table, column: str, unit: str | None, lengths: Ints) -> Floats:
    said = _words(table.head, column)
    shown = [known for known in _UNITS if known.lower() in said]
    if unit is None and (len(shown) > 1 or (not shown and "energy" in said)):
        header = table.head.header(column)
        raise asking(f"{table.sheet.name}: the unit of {header!r} is not clear.", "dispatch_unit")
    unit = unit or next(iter(shown), "MW")
    values = numbers(table, column) * _UNITS[unit]
    in_mw: Floats = values * (HOUR_NS / lengths) if unit.endswith("h") else values
    return in_mw


def _sign(head: Head, column: str, positive: str | None) -> float:
    if positive is None and _words(head, column) & _INWARD:
        problem = f"{head.sheet.name}: a positive {head.header(column)!r} may be charging."
        raise asking(problem, "positive")
    return -1.0 if positive == "charge" else 1.0


def _net(table: Table, chosen: dict[str, str], mw: dict[str, Floats]) -> Floats:
    """Charging is logged with either sign, and the direction that rests may be left blank."""
    charge, discharge = mw["charge"], mw["discharge"]
    problem = "has another sign than the rest of its column. Correct it, or log one net power."
    table.refuse(discharge < 0, chosen["discharge"], problem)
    table.refuse((charge < 0) & (charge > 0).any(), chosen["charge"], problem)
    net = np.nan_to_num(discharge) - np.abs(np.nan_to_num(charge))
    return np.where(np.isnan(charge) & np.isnan(discharge), np.nan, net)

"""The tables of a case: their columns, with units and defaults, and the form that they take."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from esmarket.battery.fleet import bus_name
from esmarket.core.errors import DataError, SettingError, unknown

PRODUCTS = ("regulation_up", "regulation_down", "spinning")
#: The usual times in which they must be delivered.
REGULATION_MINUTES, SPINNING_MINUTES = 5.0, 10.0
_INF, _MOST_MW = math.inf, 1e12
_TRUTHS = dict.fromkeys(("true", "yes", "1", "1.0"), True)
_TRUTHS |= dict.fromkeys(("false", "no", "0", "0.0"), False)


@dataclass(frozen=True)
class Column:
    """What a column holds: "text", "bus", "flag" or "number". Without a default it is required.

    A number is finite unless that is its default.
    """

    kind: str = "number"
    default: Any = None
    at_least: float = -_INF


_NAME, _BUS, _TEXT = Column("text"), Column("bus"), Column("text", "")
_ZERO, _UNLIMITED = Column(default=0.0, at_least=0), Column(default=_INF, at_least=0)

#: Each table's columns. A first one called "name" or "bus" becomes its index.
TABLES: Mapping[str, Mapping[str, Column]] = {
    "buses": {"bus": _BUS, "area": _TEXT},
    "lines": {
        "name": _NAME,
        "from_bus": _BUS,
        "to_bus": _BUS,
        "reactance": Column(),  # per unit on 100 MVA, times any tap ratio
        "limit_mw": _UNLIMITED,
        "shift_degrees": Column(default=0.0),
    },
    "links": {
        "name": _NAME,
        "from_bus": _BUS,
        "to_bus": _BUS,
        "min_mw": Column(),
        "max_mw": Column(),
    },
    "interfaces": {"name": _NAME, "min_mw": Column(default=-_INF), "max_mw": Column(default=_INF)},
    "interface_lines": {"interface": _NAME, "line": _NAME, "coefficient": Column(default=1.0)},
    "loads": {
        "name": _NAME,
        "bus": _BUS,
        "mw": Column(),
        "profile": _TEXT,
        "fixed": Column("flag", False),  # a shunt or a scheduled transfer, which is never scaled
    },
    "generators": {
        "name": _NAME,
        "bus": _BUS,
        "kind": _TEXT,
        "min_mw": Column(default=0.0),
        "max_mw": Column(),
        "cost_at_min_per_hour": Column(default=0.0),
        "ramp_up_mw_per_minute": _UNLIMITED,
        "ramp_down_mw_per_minute": _UNLIMITED,
        "must_run": Column("flag", False),
        "start_cost": _ZERO,
        "min_up_hours": _ZERO,
        "min_down_hours": _ZERO,
        "start_limit_mw": _UNLIMITED,
        "stop_limit_mw": _UNLIMITED,
        "fast_start": Column("flag", False),
        "holds_reserve": Column("flag", True),
        "regulation_price": _ZERO,
        "reserve_price": _ZERO,
        "initial_hours": Column(default=math.nan),  # on for so long; if negative, off
        "initial_mw": Column(default=math.nan),
    },
    "offers": {"generator": _NAME, "up_to_mw": Column(), "price": Column()},
    "warm_starts": {
        "generator": _NAME,
        "within_hours": Column(at_least=0),
        "cost": Column(at_least=0),
    },
    "renewables": {
        "name": _NAME,
        "bus": _BUS,
        "kind": _TEXT,
        "mw": Column(at_least=0),
        "profile": _TEXT,
        "minimum_profile": _TEXT,
        "price": Column(default=0.0),
    },
    "reserves": {
        "name": _NAME,
        "product": _NAME,
        "area": _TEXT,
        "mw": _ZERO,
        "profile": _TEXT,
        "load_share": _ZERO,
        "renewable_share": _ZERO,
        "response_minutes": _UNLIMITED,
        "shortage_price": Column(default=1000.0, at_least=0),
    },
}


def key_of(table: str) -> str | None:
    """The column that names a table's rows, if one does."""
    first = next(iter(TABLES[table]))
    return first if first in ("name", "bus") else None


def tidy(table: str, given: Any) -> pd.DataFrame:
    """A frame, or a list of rows, with every column in its type and blanks at their defaults."""
    columns, key = TABLES[table], key_of(table)
    frame = _as_frame(table, given)
    if key is not None and key not in frame and len(frame):
        frame = frame.rename_axis(key).reset_index()
    for name in frame:
        if name not in columns:
            raise DataError(f"{table}: {unknown('column', name, columns)}")
    names = frame[key].tolist() if key in frame else [""] * len(frame)
    rows = [
        row if pd.isna(name) is True or name == "" else name for row, name in enumerate(names, 1)
    ]
    tidied = pd.DataFrame(
        {name: _cells(table, name, frame, rows) for name in columns}, columns=list(columns)
    )
    if key is None:
        return tidied
    if (twice := tidied[key][tidied[key].duplicated()]).size:
        raise DataError(f"{table} has {twice.tolist()[0]!r} twice. Give each row its own {key}.")
    return tidied.set_index(key)


def _as_frame(table: str, given: Any) -> pd.DataFrame:
    try:
        frame = pd.DataFrame([] if given is None else given)
    except (TypeError, ValueError):
        raise DataError(f"{table} must be a table, not {given!r:.80}.") from None
    if frame.columns.has_duplicates:
        twice = frame.columns[frame.columns.duplicated()][0]
        raise DataError(f"{table} has the column {twice!r} twice. Keep one.")
    return frame


def _cells(table: str, name: str, frame: pd.DataFrame, rows: list[Any]) -> Any:
    column = TABLES[table][name]
    if name not in frame and column.default is None and len(frame):
        raise DataError(f"{table} lacks the column {name!r}. Add it.")
    cells = frame[name] if name in frame else pd.Series([None] * len(frame), dtype=object)
    blank = cells.isna().to_numpy() | (cells.astype(object) == "").to_numpy()

    def refuse(bad: Any, wanted: str) -> None:
        if np.any(bad):
            row = int(np.argmax(bad))
            found = "blank" if blank[row] else repr(cells.tolist()[row])
            raise DataError(f"{table}, row {rows[row]!r}: {name} is {found}. It must be {wanted}.")

    if column.default is None:
        refuse(blank, "given")
    if column.kind == "number":
        values = pd.to_numeric(cells.mask(blank), errors="coerce").to_numpy(float, na_value=np.nan)
        refuse(~(blank | np.isfinite(values) | (values == column.default)), "a finite number")
        if name == "mw":  # the solver would take more for infinite, and drop it
            refuse(np.abs(values) >= _MOST_MW, f"under {_MOST_MW:g}")
        refuse(values < column.at_least, f"at least {column.at_least:g}")
        return np.where(blank, np.nan if column.default is None else column.default, values)
    filled = [column.default if gap else cell for cell, gap in zip(cells, blank, strict=True)]
    if column.kind == "flag":
        flags = [_TRUTHS.get(str(cell).strip().lower()) for cell in filled]
        refuse([flag is None for flag in flags], "true or false")
        return np.array(flags, bool)
    if column.kind == "bus":
        return pd.Series(_bus_names(table, filled), dtype=object)
    return pd.Series([_text(cell) for cell in filled], dtype=object)


def _bus_names(table: str, cells: Iterable[Any]) -> list[int | str]:
    try:
        return [bus_name(_whole(cell)) for cell in cells]
    except SettingError as error:
        raise DataError(f"{table}: {error}") from None


def _whole(cell: Any) -> Any:
    """A spreadsheet may write bus 7 as "7.0"."""
    found = isinstance(cell, str) and re.fullmatch(r"\s*(-?[0-9]+)(?:\.0+)?\s*", cell)
    return int(found[1]) if found else cell


def _text(cell: Any) -> str:
    """A blank in a column of whole numbers makes pandas read all of them as floats."""
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell).strip()

"""MATPOWER case files of format version 2, under its DC flow model."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from esmarket.core.errors import DataError, listed
from esmarket.data.cases.case import Case
from esmarket.data.cases.costs import Curve, along_polynomial, through_points
from esmarket.data.cases.matlab import Literal, fields_of
from esmarket.data.cases.sources import text_of

Fields = Mapping[str, Literal]

#: The columns that are used, by MATPOWER's numbers.
_COLUMNS = {
    "bus": {"bus": 1, "type": 2, "load": 3, "shunt": 5, "area": 7},
    "gen": {"bus": 1, "status": 8, "max_mw": 9, "min_mw": 10},
    "branch": {
        "from_bus": 1,
        "to_bus": 2,
        "x": 4,
        "rating": 6,
        "tap": 9,
        "shift": 10,
        "status": 11,
    },
    "dcline": {"from_bus": 1, "to_bus": 2, "status": 3, "min_mw": 10, "max_mw": 11},
}
#: Those that a file may stop short of.
_LATER_COLUMNS = {
    "gen": {"ramp_agc": 17, "ramp_10": 18, "ramp_30": 19},
    "dcline": {"loss_mw": 16, "loss_share": 17},
}
_NAMES = ("gen_name", "gentype", "genfuel", "bus_name", "branch_name")
_KNOWN = {*_COLUMNS, *_NAMES, "version", "baseMVA", "gencost", "areas"}
_ISOLATED, _PIECEWISE, _POLYNOMIAL = 4, 1, 2


def read_matpower(path: Path) -> Case:
    """The snapshot in a file. What is out of service is left out, and all the rest runs."""
    fields = fields_of(text_of(path))
    _check_fields(fields)
    buses = _matrix(fields, "bus")
    isolated = buses["bus"][buses["type"] == _ISOLATED]
    buses = buses[buses["type"] != _ISOLATED]
    units, branches, links = (
        _in_service(_matrix(fields, name), isolated) for name in ("gen", "branch", "dcline")
    )
    system_mw = float(buses[["load", "shunt"]].abs().to_numpy().sum())
    notes = _notes(fields, units, links)
    units, links = _bounded(units, links, system_mw)
    generators, offers = _generators(fields, units, system_mw)
    return Case(
        name=path.stem,
        buses=buses[["bus", "area"]],
        lines=_lines(branches, _base_mva(fields)),
        links=links[["from_bus", "to_bus", "min_mw", "max_mw"]].rename("dc_{}".format),
        loads=_loads(buses),
        generators=generators,
        offers=offers,
        notes=notes,
    )


def _check_fields(fields: Fields) -> None:
    if "version" in fields and fields["version"].texts() != [["2"]]:
        raise DataError("it is not of format version 2. Save it again with MATPOWER's savecase.")
    for name in ("baseMVA", "bus", "gen", "branch", "gencost"):
        if name not in fields:
            raise DataError(f"it has no mpc.{name}, which a market needs. Add it.")


def _base_mva(fields: Fields) -> float:
    values = [value for row in fields["baseMVA"].numbers() for value in row]
    if len(values) != 1 or not 0 < values[0] < np.inf:
        raise DataError("mpc.baseMVA must be one positive number. Correct it.")
    return values[0]


def _matrix(fields: Fields, name: str) -> pd.DataFrame:
    """The used columns, indexed by the row's number in the file."""
    literal = fields.get(name, Literal([], []))
    rows, needed = literal.numbers(), max(_COLUMNS[name].values())
    width = max(int(np.bincount([len(row) for row in rows], minlength=1).argmax()), needed)
    for row, line in zip(rows, literal.lines, strict=True):
        if len(row) != width:
            raise DataError(
                f"line {line}: this row of mpc.{name} has {len(row)} numbers, not {width}. "
                "Correct it."
            )
    values = np.array(rows, float).reshape(len(rows), width)
    columns = _COLUMNS[name] | _LATER_COLUMNS.get(name, {})
    frame = pd.DataFrame(
        {key: values[:, number - 1] if number <= width else 0.0 for key, number in columns.items()},
        index=range(1, len(rows) + 1),
    )
    if (gaps := frame[list(_COLUMNS[name])].isna().to_numpy()).any():
        place, column = np.argwhere(gaps)[0]
        raise DataError(
            f"line {literal.lines[place]}: column {columns[frame.columns[column]]} of mpc.{name} "
            "is NaN. Give it a value."
        )
    return frame


def _in_service(rows: pd.DataFrame, isolated: pd.Series) -> pd.DataFrame:
    cut_off = rows.filter(like="bus").isin(isolated.tolist()).any(axis=1)
    return rows[(rows["status"] > 0) & ~cut_off]


def _bounded(units: pd.DataFrame, links: pd.DataFrame, system_mw: float) -> list[pd.DataFrame]:
    """Infinite limits become ones that the balance of power keeps from binding."""
    limits = np.concatenate([rows[["min_mw", "max_mw"]].to_numpy() for rows in (units, links)])
    # Ten times over, so that loads can still be scaled up.
    most = 10 * system_mw + np.abs(limits[np.isfinite(limits)]).sum()
    return [
        rows.replace({"min_mw": {-np.inf: -most}, "max_mw": {np.inf: most}})
        for rows in (units, links)
    ]


def _lines(branches: pd.DataFrame, base_mva: float) -> pd.DataFrame:
    taps = branches["tap"].replace(0, 1)
    lines = branches[["from_bus", "to_bus"]].assign(
        reactance=branches["x"] * taps * (100 / base_mva),
        limit_mw=branches["rating"].replace(0, np.inf),
        shift_degrees=branches["shift"],
    )
    return lines.rename("line_{}".format)


def _loads(buses: pd.DataFrame) -> list[dict[str, Any]]:
    return [
        {"name": f"{kind}_{bus:.0f}", "bus": bus, "mw": mw, "fixed": kind == "shunt"}
        for kind in ("load", "shunt")
        for bus, mw in zip(buses["bus"], buses[kind], strict=True)
        if mw
    ]


def _generators(
    fields: Fields, units: pd.DataFrame, system_mw: float
) -> tuple[pd.DataFrame, list[dict[str, Any]]]:
    count, costs = len(fields["gen"].rows), fields["gencost"].numbers()
    if len(costs) not in (count, 2 * count):  # the second half prices reactive power
        raise DataError(f"mpc.gencost has {len(costs)} rows for {count} generators. Give one each.")
    names, kinds = _labels(fields, count)
    rows, offers = [], []
    for number, unit in zip(units.index, units.to_dict("records"), strict=True):
        name, cost, line = names[number - 1], costs[number - 1], fields["gencost"].lines[number - 1]
        try:
            curve = _curve(name, cost, unit["min_mw"], unit["max_mw"], system_mw)
        except DataError as error:
            raise DataError(f"line {line}: {error}") from None
        ramps = (unit["ramp_agc"], unit["ramp_30"] / 30, unit["ramp_10"] / 10)
        ramp = next((ramp for ramp in ramps if ramp > 0), np.inf)
        rows.append(
            {key: unit[key] for key in ("bus", "min_mw", "max_mw")}
            | {"name": name, "kind": kinds[number - 1], "must_run": True}
            | {"cost_at_min_per_hour": curve.cost[0], "start_cost": cost[1]}
            | {"ramp_up_mw_per_minute": ramp, "ramp_down_mw_per_minute": ramp}
        )
        offers += curve.offers(name)
    return pd.DataFrame(rows), offers


def _labels(fields: Fields, count: int) -> tuple[list[str], list[str]]:
    """Each generator's name and kind. Names that do not tell all of them apart are not used."""

    def column(field: str, place: int) -> list[str]:
        rows = fields[field].texts() if field in fields else []
        if len(rows) == 1 and count > 1:  # written along a row
            rows = [[word] for word in rows[0]]
        cells = [row[place] for row in rows if len(row) > place]
        return cells if len(cells) == count else []

    names = column("gen_name", 0)
    if len(set(names) - {""}) < count:
        names = [f"gen_{number}" for number in range(1, count + 1)]
    kinds = column("genfuel", 0) or column("gentype", 0) or column("gen_name", 1)
    return names, kinds or [""] * count


def _curve(name: str, row: list[float], low: float, high: float, system_mw: float) -> Curve:
    if not np.isfinite([low, high]).all():
        raise DataError(f"{name!r} runs from {low:g} to {high:g} MW. Correct its limits.")
    if len(row) < 4 or row[0] not in (_PIECEWISE, _POLYNOMIAL) or not np.isfinite(row[:4]).all():
        raise DataError(f"the cost of {name!r} must start with its model (1 or 2) and 3 numbers.")
    size = row[3] * (2 if row[0] == _PIECEWISE else 1)
    values = np.array(row[4 : 4 + max(int(size), 0)])
    if row[3] % 1 or len(values) != size or not np.isfinite(values).all():
        raise DataError(f"the cost of {name!r} needs {size:g} finite numbers after its fourth.")
    if row[0] == _PIECEWISE:
        return through_points(name, values[::2], values[1::2], low, high)
    return along_polynomial(name, values, low, high, system_mw)


def _notes(fields: Fields, units: pd.DataFrame, links: pd.DataFrame) -> tuple[str, ...]:
    notes = []
    if others := [f"mpc.{name}" for name in fields if name not in _KNOWN]:
        notes.append(f"These fields of the file are left out: {listed(others)}.")
    if links[["loss_mw", "loss_share"]].to_numpy().any():
        notes.append("The losses of DC lines are left out.")
    if any(np.isinf(rows[["min_mw", "max_mw"]].to_numpy()).any() for rows in (units, links)):
        notes.append("Infinite limits of generators and DC lines are over ten times the load.")
    return tuple(notes)

"""The unit commitment benchmarks of the IEEE PES Power Grid Library, which have no network."""

import datetime as dt
import json
import math
import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from esmarket.core.arrays import Floats
from esmarket.core.checks import known_keys, number, whole_number
from esmarket.core.errors import DataError, blaming
from esmarket.data.cases.case import Case
from esmarket.data.cases.costs import through_points
from esmarket.data.cases.sources import text_of
from esmarket.data.synthetic import DEFAULT_START

Rows = list[dict[str, Any]]

_KEYS = ("time_periods", "demand", "reserves", "thermal_generators", "renewable_generators")
_BUS = 1
_SHORTAGE_PRICE = 4000.0
# A unit that has only just started or stopped. Zero hours would not say which.
_MOMENT_HOURS = 1e-6
_SAME_NAMES = {
    "min_mw": "power_output_minimum",
    "max_mw": "power_output_maximum",
    "min_up_hours": "time_up_minimum",
    "min_down_hours": "time_down_minimum",
    "start_limit_mw": "ramp_startup_limit",
    "stop_limit_mw": "ramp_shutdown_limit",
}


@dataclass(frozen=True)
class _Entry:
    """A JSON object whose errors say which one it is."""

    name: str
    values: Any

    def get(self, key: str) -> Any:
        if not isinstance(self.values, dict) or key not in self.values:
            raise DataError(f"{self.name} lacks {key!r}, which pglib-uc's format has. Add it.")
        return self.values[key]

    def number(self, key: str) -> float:
        with blaming(self.name):
            return number(key, self.get(key))

    def flag(self, key: str) -> bool:
        if self.get(key) not in (0, 1):
            raise DataError(f"{self.name}: {key} must be 0 or 1, not {self.get(key)!r:.40}.")
        return bool(self.get(key))

    def series(self, key: str, hours: int) -> Floats:
        values = self.get(key)
        if not isinstance(values, list) or len(values) != hours:
            raise DataError(f"{self.name}: {key} must be a list of {hours} values, one per period.")
        with blaming(self.name):
            return np.array([number(key, value) for value in values])

    def pairs(self, key: str, first: str, second: str) -> list[tuple[float, float]]:
        if not isinstance(items := self.get(key), list) or not items:
            raise DataError(f"{self.name}: {key} must be a list with at least one entry.")
        entries = [_Entry(f"{key} of {self.name}", item) for item in items]
        return sorted((entry.number(first), entry.number(second)) for entry in entries)

    def members(self, key: str) -> list["_Entry"]:
        if not isinstance(found := self.values.get(key, {}), dict):
            raise DataError(f"{key} must be an object with a key for each generator.")
        return [_Entry(name, values) for name, values in found.items()]


def read_pglib_uc(path: Path) -> Case:
    """The benchmark in a file, as one bus and one hourly horizon."""
    whole = _Entry("the file", _parsed(text_of(path)))
    hours = whole_number("time_periods", whole.get("time_periods"), at_least=2)
    whole.get("thermal_generators")
    known_keys("key", whole.values, _KEYS)
    tables: dict[str, Any] = {"generators": [], "offers": [], "warm_starts": [], "renewables": []}
    for unit in whole.members("thermal_generators"):
        for table, rows in _thermal(unit).items():
            tables[table] += rows
    profiles: dict[str, Floats] = {}

    def rated(name: str, mw: Floats) -> dict[str, Any]:
        peak = float(np.abs(mw).max())
        profiles[name] = mw / (peak or 1)
        return {"name": name, "mw": peak, "profile": name}

    tables["loads"] = [rated("load", whole.series("demand", hours)) | {"bus": _BUS}]
    if "reserves" in whole.values and (reserve := whole.series("reserves", hours)).any():
        terms = {"product": "spinning", "shortage_price": _SHORTAGE_PRICE}
        tables["reserves"] = [rated("spinning", reserve) | terms]
    for plant in whole.members("renewable_generators"):
        row = rated(f"{plant.name} maximum", plant.series("power_output_maximum", hours))
        if (least := plant.series("power_output_minimum", hours)).any():
            row["minimum_profile"] = f"{plant.name} minimum"
            profiles[row["minimum_profile"]] = least / (row["mw"] or 1)
        tables["renewables"].append(row | {"name": plant.name, "bus": _BUS})
    times = pd.date_range(_first_day(path), periods=hours, freq="h", tz="UTC")
    return Case(
        name=path.stem,
        buses=[{"bus": _BUS}],
        forecast=pd.DataFrame(profiles, times),
        rules={"commitment": "deterministic"},
        one_horizon=True,
        **tables,
    )


def _parsed(text: str) -> Any:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(found := dict(pairs)) < len(pairs):
            twice = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise DataError(f"it has the key {twice!r} twice in one place. Keep one.")
        return found

    try:
        return json.loads(text, object_pairs_hook=unique)
    except json.JSONDecodeError as error:
        raise DataError(f"it is not valid JSON: {error}. Correct it.") from None
    except RecursionError:
        raise DataError("it is nested too deeply to be a pglib-uc file.") from None


def _thermal(unit: _Entry) -> dict[str, Rows]:
    row: dict[str, Any] = {column: unit.number(key) for column, key in _SAME_NAMES.items()}
    mw, cost = zip(*unit.pairs("piecewise_production", "mw", "cost"), strict=True)
    curve = through_points(unit.name, mw, cost, row["min_mw"], row["max_mw"])
    starts = unit.pairs("startup", "lag", "cost")
    on = unit.flag("unit_on_t0")
    so_far = max(unit.number("time_up_t0" if on else "time_down_t0"), _MOMENT_HOURS)
    row |= {
        "name": unit.name,
        "bus": _BUS,
        "cost_at_min_per_hour": curve.cost[0],
        "ramp_up_mw_per_minute": unit.number("ramp_up_limit") / 60,
        "ramp_down_mw_per_minute": unit.number("ramp_down_limit") / 60,
        "must_run": unit.flag("must_run"),
        "start_cost": starts[-1][1],
        "initial_hours": math.copysign(so_far, on - 0.5),
        "initial_mw": unit.number("power_output_t0") if on else 0.0,
    }
    warm = [
        {"generator": unit.name, "within_hours": until, "cost": price}
        for (_, price), (until, _) in pairwise(starts)
    ]
    return {"generators": [row], "offers": curve.offers(unit.name), "warm_starts": warm}


def _first_day(path: Path) -> Any:
    if dated := re.search(r"(?:19|20)\d\d-\d\d-\d\d", path.stem):
        with suppress(ValueError):
            return dt.date.fromisoformat(dated[0])
    return DEFAULT_START

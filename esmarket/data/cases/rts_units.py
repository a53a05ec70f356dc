"""The thermal units of the RTS-GMLC's gen.csv."""

import math
from collections.abc import Mapping
from itertools import count, takewhile
from typing import Any

import numpy as np

from esmarket.data.cases.costs import Curve, through_points

Unit = Mapping[str, Any]

#: The columns that every unit needs a number in.
NUMBERS = (
    *("PMax MW", "PMin MW", "Min Down Time Hr", "Min Up Time Hr", "Ramp Rate MW/Min"),
    *("Start Time Cold Hr", "Start Time Warm Hr", "Non Fuel Start Cost $", "Fuel Price $/MMBTU"),
    *("Start Heat Cold MBTU", "Start Heat Warm MBTU", "Start Heat Hot MBTU", "HR_avg_0", "VOM"),
    "Output_pct_0",
)


def thermal_tables(units: list[Unit]) -> dict[str, list[dict[str, Any]]]:
    """Their rows of the generators, offers and warm_starts tables."""
    curves = [_curve(unit) for unit in units]
    pairs = list(zip(units, curves, strict=True))
    return {
        "generators": [_generator(unit, curve) for unit, curve in pairs],
        "offers": [row for unit, curve in pairs for row in curve.offers(unit["GEN UID"])],
        "warm_starts": [row for unit in units for row in _warm_starts(unit)],
    }


def _generator(unit: Unit, curve: Curve) -> dict[str, Any]:
    return {
        "name": unit["GEN UID"],
        "bus": unit["Bus ID"],
        "kind": unit["Category"],
        "min_mw": unit["PMin MW"],
        "max_mw": unit["PMax MW"],
        "cost_at_min_per_hour": curve.cost[0],
        "ramp_up_mw_per_minute": unit["Ramp Rate MW/Min"],
        "ramp_down_mw_per_minute": unit["Ramp Rate MW/Min"],
        "must_run": _is_nuclear(unit),
        "start_cost": _start_cost(unit, "Cold"),
        "min_up_hours": unit["Min Up Time Hr"],
        "min_down_hours": unit["Min Down Time Hr"],
        "start_limit_mw": unit["PMin MW"] or math.inf,
        "stop_limit_mw": unit["PMin MW"] or math.inf,
        "fast_start": unit["Unit Type"] == "CT",
        "holds_reserve": not _is_nuclear(unit),
    }


def _curve(unit: Unit) -> Curve:
    """Heat rates are in Btu per kWh, a thousand of which are one MMBtu per MWh."""
    blocks = list(takewhile(lambda n: math.isfinite(unit.get(f"Output_pct_{n}", np.nan)), count(1)))
    # The shares have nine digits, which would leave a sliver of a block at the minimum.
    mw = np.round([unit[f"Output_pct_{n}"] * unit["PMax MW"] for n in (0, *blocks)], 5)
    rates = np.array([unit.get(f"HR_incr_{n}", np.nan) for n in blocks])
    if not rates.any():  # the nuclear unit states only its average
        rates[:] = unit["HR_avg_0"]
    heat = np.cumsum([unit["HR_avg_0"] * mw[0], *(rates * np.diff(mw))]) / 1000
    cost = heat * unit["Fuel Price $/MMBTU"] + unit["VOM"] * mw
    return through_points(unit["GEN UID"], mw, cost, unit["PMin MW"], unit["PMax MW"])


def _warm_starts(unit: Unit) -> list[dict[str, Any]]:
    """A unit is hot until its warm time, and warm until its cold time."""
    rows, earliest = [], unit["Min Down Time Hr"]
    for state, colder in (("Hot", "Warm"), ("Warm", "Cold")):
        until = unit[f"Start Time {colder} Hr"]
        if until > earliest and not _is_nuclear(unit):
            cost = _start_cost(unit, state)
            rows.append({"generator": unit["GEN UID"], "within_hours": until, "cost": cost})
            earliest = until
    return rows


def _start_cost(unit: Unit, state: str) -> float:
    fuel = unit[f"Start Heat {state} MBTU"] * unit["Fuel Price $/MMBTU"]
    return float(fuel + unit["Non Fuel Start Cost $"])


def _is_nuclear(unit: Unit) -> bool:
    return bool(unit["Unit Type"] == "NUCLEAR")

"""Ready-made batteries."""

import math
from collections.abc import Mapping
from dataclasses import fields, replace
from types import MappingProxyType
from typing import Any

from esmarket.battery.ratings import Battery
from esmarket.battery.stress import CycleTable, PowerLaw, Stress
from esmarket.core.checks import known_keys, one_of
from esmarket.core.errors import SettingError

# The first three are from B. Xu, "Batteries in Electricity Markets", 2018, chapters 3, 4 and 5.
PRESETS: Mapping[str, Battery] = MappingProxyType(
    {
        # Table 3.1 follows from chapter 4's stress function, not from the one printed beside it.
        "xu-control": Battery(
            1,
            1,
            charge_efficiency=0.92,
            discharge_efficiency=0.92,
            min_soc=0.1,
            max_soc=0.95,
            stress=PowerLaw(1.57e-3, 2.03),
        ),
        "xu-regulation": Battery(10, 3, min_soc=0.1, max_soc=0.95, stress=PowerLaw(1.57e-3, 2.03)),
        "xu-arbitrage": Battery(
            20, 12.5, min_soc=0.15, max_soc=0.95, initial_soc=0.15, stress=PowerLaw(5.24e-4, 2.03)
        ),
        # Round figures for a lithium iron phosphate plant, not any one product's.
        "lfp-4h": Battery(
            25,
            100,
            charge_efficiency=0.93,
            discharge_efficiency=0.93,
            min_soc=0.05,
            max_soc=0.95,
            stress=PowerLaw(1 / 6000, 1.5),
            replacement_cost_per_mwh=100_000,
            shelf_life_years=20,
        ),
    }
)


def preset(name: str, /, **changes: Any) -> Battery:
    """The battery of that name in `PRESETS`, with any of its fields changed."""
    known_keys("battery key", changes, (field.name for field in fields(Battery)))
    return replace(PRESETS[one_of("battery preset", name, PRESETS)], **changes)


def battery_from(table: Mapping[str, Any]) -> Battery:
    """The battery that a settings file's table describes: a `preset`, and changes to it."""
    changes = dict(table)
    if "stress" in changes:
        changes["stress"] = stress_from(changes["stress"])
    if changes.get("shelf_life_years", math.inf) is None:  # as `table_of` writes it
        changes["shelf_life_years"] = math.inf
    return preset(changes.pop("preset"), **changes)


def table_of(battery: Battery) -> dict[str, Any]:
    """Every field in plain values, with None for an unlimited shelf life."""
    table = {field.name: getattr(battery, field.name) for field in fields(battery)}
    stress = battery.stress
    table["stress"] = {f.name: getattr(stress, f.name) for f in fields(stress) if f.init}
    return table | ({"shelf_life_years": None} if math.isinf(battery.shelf_life_years) else {})


def stress_from(table: object) -> Stress:
    """The stress function that a settings file's table describes."""
    if isinstance(table, Mapping) and set(table) == {"coefficient", "exponent"}:
        return PowerLaw(**table)
    if isinstance(table, Mapping) and set(table) == {"depths", "cycles"}:
        return CycleTable(**table)
    raise SettingError(
        "stress must be {coefficient = A, exponent = B} or {depths = [...], cycles = [...]}, "
        f"not {table!r}."
    )

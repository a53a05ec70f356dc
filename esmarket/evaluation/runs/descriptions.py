"""Settings as the plain values of JSON, and an environment's description back from them."""

import datetime as dt
import math
import os
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

from esmarket.battery import Battery, CycleTable, Fleet, Planned, PlannedSite, PowerLaw, Site
from esmarket.core.clock import MarketClock
from esmarket.envs import (
    BiddingDescription,
    Description,
    EnergyDescription,
    FleetDescription,
    NetworkDescription,
)
from esmarket.envs.observations import Slot
from esmarket.markets import ClearingRules, RegulationRules, TradingRules

# Recorded runs hold these names and the classes' fields, so a new field needs a default.
_KINDS: dict[str, Any] = {
    "description": Description,
    "bidding description": BiddingDescription,
    "energy description": EnergyDescription,
    "network description": NetworkDescription,
    "fleet description": FleetDescription,
    "slot": Slot,
    "battery": Battery,
    "power law": PowerLaw,
    "cycle table": CycleTable,
    "site": Site,
    "fleet": Fleet,
    "planned": Planned,
    "planned site": PlannedSite,
    "clock": MarketClock,
    "regulation rules": RegulationRules,
    "trading rules": TradingRules,
    "clearing rules": ClearingRules,
}
_NAMES = {kind: name for name, kind in _KINDS.items()}


def plain(value: Any, *, named: bool = False) -> Any:
    """`value` in the types of JSON, with None for infinity. `named` adds each table's "kind"."""
    if is_dataclass(value):
        table = {field.name: getattr(value, field.name) for field in fields(value) if field.init}
        if named and isinstance(value, Planned):  # as pairs, since a battery may be called "kind"
            table |= {key: list(table[key].items()) for key in ("rules", "sites", "checksums")}
        value = {"kind": _NAMES[type(value)], **table} if named else table
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return {str(key): plain(own, named=named) for key, own in value.items()}
    if isinstance(value, list | tuple | set | frozenset | range):
        return [plain(own, named=named) for own in value]
    if isinstance(value, dt.date | dt.time):
        return value.isoformat()
    if isinstance(value, dt.timedelta):
        return f"{value.total_seconds()}s"
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, str | int | None) else repr(value)


def restored(value: Any) -> Any:
    """What `plain` was given, if its tables are named."""
    if isinstance(value, list):
        return tuple(map(restored, value))
    if not isinstance(value, dict):
        return value
    table = {key: restored(own) for key, own in value.items()}
    if table.get("shelf_life_years", math.inf) is None:
        table["shelf_life_years"] = math.inf
    return _KINDS[table.pop("kind")](**table) if "kind" in table else table

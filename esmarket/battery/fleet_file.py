"""The TOML file that lists a fleet, with any plan that it came from."""

import os
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

import pydantic

from esmarket.battery.fleet import DEFAULT_BATTERY, Fleet, Site
from esmarket.battery.planned import Planned, PlannedSite
from esmarket.battery.presets import battery_from, table_of
from esmarket.core.errors import SettingError, blaming
from esmarket.core.files import replacing
from esmarket.core.settings_file import FORMAT_VERSION, Settings, read_settings, validated
from esmarket.core.toml_text import toml_text

_HEAD = "# Batteries on a network. Edit, add or remove any [[batteries]] table.\n"
_PLANNED_HEAD = (
    "# [plan] and each `planned` record what the planner expected, in money per day.\n"
    "# Leave them as they are: evaluations set them beside what the fleet earns.\n"
)


class _FleetFile(Settings):
    plan: dict[str, Any] | None = None
    batteries: list[dict[str, Any]]


class _PlanTable(Settings):
    case: str
    fingerprint: str
    days: list[Any]
    batteries: list[str] = pydantic.Field(default_factory=list)
    rules: dict[str, Any] = pydantic.Field(default_factory=dict)


class _PlannedTable(Settings):
    name: str
    power_mw: float
    energy_mwh: float
    energy_revenue: float
    reserve_revenue: float
    wear_cost: float
    capital_cost_per_mw: float
    capital_cost_per_mwh: float
    checksum: str


class _Record(NamedTuple):
    """A battery's name, checksum and figures when it was planned."""

    name: str
    checksum: str
    figures: PlannedSite


def read_fleet(path: str | os.PathLike[str]) -> Fleet:
    """The fleet in a TOML file, with a `[[batteries]]` table for each site."""
    contents = read_settings(Path(path))
    with blaming(path):
        return fleet_from(contents)


def write_fleet(fleet: Fleet, path: str | os.PathLike[str]) -> None:
    """Write a fleet and any plan as TOML, which `read_fleet` reads back exactly."""
    if not isinstance(fleet, Fleet):
        raise SettingError(f"Give a Fleet and then a path, not {fleet!r:.80}.")
    contents: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "plan": None,
        **contents_of(fleet),
    }
    for table in contents["batteries"]:  # left out, it would be the default preset's
        table["shelf_life_years"] = table["shelf_life_years"] or float("inf")
    # Under a heading of its own, `planned` would take a key that is added to the battery's end.
    text = toml_text(contents, inline=("stress", "planned"))
    text = _HEAD + (_PLANNED_HEAD if fleet.planned else "") + text
    with replacing(path) as file:
        file.write(text.encode())


def as_fleet(given: Any) -> Fleet:
    """What a `fleet=` argument stands for."""
    if isinstance(given, str | os.PathLike):
        return read_fleet(given)
    return given if isinstance(given, Fleet) else Fleet(() if given is None else given)


def fleet_from(contents: Mapping[str, Any] | list[dict[str, Any]]) -> Fleet:
    """The fleet of a file's contents, or of its `batteries` alone."""
    file = validated(
        _FleetFile, {"batteries": contents} if isinstance(contents, list) else contents
    )
    sites, records = [], {}
    for number, table in enumerate(file.batteries, 1):
        ratings = {"preset": DEFAULT_BATTERY, **table}
        with blaming(f"battery {number}"):
            if "bus" not in ratings:
                raise SettingError("The key 'bus' is missing. Add it.")
            bus, name, owner, planned = (
                ratings.pop(key, None) for key in ("bus", "name", "owner", "planned")
            )
            sites.append(site := Site(bus, battery_from(ratings), name=name, owner=owner))
            if planned is not None and file.plan is None:
                raise SettingError(
                    "It has the key 'planned', and there is no [plan]. Remove both or neither."
                )
            if planned is not None:
                records[site.name] = _record(planned)
    return Fleet(sites, planned=None if file.plan is None else _plan(file.plan, records))


def _record(table: object) -> _Record:
    with blaming("planned"):
        figures = validated(_PlannedTable, table).model_dump()
        return _Record(figures.pop("name"), figures.pop("checksum"), PlannedSite(**figures))


def _plan(table: Mapping[str, Any], records: Mapping[str, _Record]) -> Planned:
    """A battery that was renamed keeps its figures, and a copy of one does not get them too."""
    heirs = {name: name for name, own in records.items() if own.name == name}
    for name, own in records.items():
        heirs.setdefault(own.name, name)
    kept = {name: own for name, own in records.items() if heirs[own.name] == name}
    with blaming("plan"):
        stated = validated(_PlanTable, table).model_dump()
        return Planned(
            missing=tuple(name for name in stated.pop("batteries") if name not in heirs),
            sites={name: own.figures for name, own in kept.items()},
            checksums={name: own.checksum for name, own in kept.items()},
            **stated,
        )


def contents_of(fleet: Fleet) -> dict[str, Any]:
    """The plain values from which `fleet_from` makes the fleet again."""
    tables: list[dict[str, Any]] = [
        {"name": site.name, "bus": site.bus, "owner": site.owner, **table_of(site.battery)}
        for site in fleet
    ]
    if (planned := fleet.planned) is None:
        return {"batteries": tables, "plan": None}
    for table in tables:
        if (name := table["name"]) in planned.sites:
            figures = asdict(planned.sites[name])
            table["planned"] = {"name": name, **figures, "checksum": planned.checksums[name]}
    plan = {
        "case": planned.case,
        "fingerprint": planned.fingerprint,
        "days": list(planned.days),
        "batteries": [*planned.sites, *planned.missing],
        "rules": dict(planned.rules),
    }
    return {"batteries": tables, "plan": plan}

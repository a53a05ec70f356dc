"""The TOML file that lists a fleet, with any plan that it came from."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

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
    "# [plan] and each [batteries.planned] record what the planner expected, in money per day.\n"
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
    power_mw: float
    energy_mwh: float
    energy_revenue: float
    reserve_revenue: float
    wear_cost: float
    capital_cost: float
    checksum: str | None = None


def read_fleet(path: str | os.PathLike[str]) -> Fleet:
    """The fleet in a TOML file, with a `[[batteries]]` table for each site."""
    contents = read_settings(Path(path))
    with blaming(path):
        file = validated(_FleetFile, contents)
        return fleet_from_tables(file.batteries, file.plan)


def write_fleet(fleet: Fleet, path: str | os.PathLike[str]) -> None:
    """Write a fleet and any plan as TOML, which `read_fleet` reads back exactly."""
    if not isinstance(fleet, Fleet):
        raise SettingError(f"Give a Fleet and then a path, not {fleet!r:.80}.")
    batteries, plan = tables_of(fleet)
    for table in batteries:  # left out, it would be the default preset's
        table["shelf_life_years"] = table["shelf_life_years"] or float("inf")
    contents = {"format_version": FORMAT_VERSION, "plan": plan, "batteries": batteries}
    text = _HEAD + (_PLANNED_HEAD if plan else "") + toml_text(contents, inline=("stress",))
    with replacing(path) as file:
        file.write(text.encode())


def as_fleet(given: Any) -> Fleet:
    """What a `fleet=` argument stands for."""
    if isinstance(given, str | os.PathLike):
        return read_fleet(given)
    return given if isinstance(given, Fleet) else Fleet(() if given is None else given)


def fleet_from_tables(
    tables: Iterable[Mapping[str, Any]], plan: Mapping[str, Any] | None = None
) -> Fleet:
    """Each table has `bus`, any `name`, `owner` and `planned`, and a `preset` and changes to it."""
    sites, expected, checksums = [], {}, {}
    for number, table in enumerate(tables, 1):
        ratings = {"preset": DEFAULT_BATTERY, **table}
        with blaming(f"battery {number}"):
            if "bus" not in ratings:
                raise SettingError("The key 'bus' is missing. Add it.")
            bus, name, owner, planned = (
                ratings.pop(key, None) for key in ("bus", "name", "owner", "planned")
            )
            sites.append(site := Site(bus, battery_from(ratings), name=name, owner=owner))
            if planned is None:
                continue
            if plan is None:
                raise SettingError(
                    "It has a planned table, and there is no [plan]. Remove both or neither."
                )
            with blaming("planned"):
                figures = validated(_PlannedTable, planned).model_dump()
                if (checksum := figures.pop("checksum")) is not None:
                    checksums[site.name] = checksum
                expected[site.name] = PlannedSite(**figures)
    if plan is None:
        return Fleet(sites)
    with blaming("plan"):
        stated = validated(_PlanTable, plan).model_dump()
        missing = tuple(name for name in stated.pop("batteries") if name not in expected)
        whole = Planned(**stated, sites=expected, missing=missing, checksums=checksums)
    return Fleet(sites, planned=whole)


def tables_of(fleet: Fleet) -> tuple[list[dict[str, Any]], dict[str, Any] | None]:
    """The arguments from which `fleet_from_tables` makes the fleet again."""
    tables: list[dict[str, Any]] = [
        {"name": site.name, "bus": site.bus, "owner": site.owner, **table_of(site.battery)}
        for site in fleet
    ]
    if (planned := fleet.planned) is None:
        return tables, None
    for table in tables:
        if (name := table["name"]) in planned.sites:
            table["planned"] = asdict(planned.sites[name]) | {"checksum": planned.checksums[name]}
    return tables, {
        "case": planned.case,
        "fingerprint": planned.fingerprint,
        "days": list(planned.days),
        "batteries": [*planned.sites, *planned.missing],
        "rules": dict(planned.rules),
    }

"""Planned sites as a fleet that remembers its plan."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

import pandas as pd

from esmarket.battery.fleet import Fleet, Site
from esmarket.battery.planned import Planned, PlannedSite
from esmarket.data import Case
from esmarket.planning.problem import Sites
from esmarket.planning.technologies import Technology


def site_names(case: Case, sites: Sites) -> list[str]:
    """A battery may not share its name with a generator or with another battery."""
    taken, names = {*case.generators.index, *case.renewables.index}, []
    for kind, bus in zip(sites.kind, case.buses.index[sites.bus], strict=True):
        name = f"{sites.technologies[kind].name}_{bus}"
        while name in taken:
            name += "_new"
        taken.add(name)
        names.append(name)
    return names


def planned_fleet(
    table: pd.DataFrame,
    technologies: Sequence[Technology],
    case: str,
    fingerprint: str,
    days: pd.DataFrame,
    rules: Mapping[str, Any],
) -> Fleet:
    """`table` has each site's `bus`, `technology` and the fields of a `PlannedSite`."""
    by_name, sites, expected = {own.name: own for own in technologies}, [], {}
    for name, row in table.iterrows():
        battery = by_name[row["technology"]].battery(row["power_mw"], row["energy_mwh"])
        sites.append(Site(row["bus"], battery, name=name))
        expected[name] = PlannedSite(**{own.name: row[own.name] for own in fields(PlannedSite)})
    seen = tuple(days["weight"].sort_values(ascending=False, kind="stable").index)
    planned = Planned(case=case, fingerprint=fingerprint, days=seen, rules=rules, sites=expected)
    return Fleet(sites, planned=planned)

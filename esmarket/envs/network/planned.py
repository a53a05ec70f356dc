"""What a planned fleet brings to an environment: its rules, and notes on what has changed since."""

from collections.abc import Iterator, Mapping
from typing import Any

from esmarket.battery.fleet import Fleet
from esmarket.battery.planned import Planned
from esmarket.core.errors import brief, listed
from esmarket.data import Case
from esmarket.markets.network.planned import OF_THE_MARKET, other_data, over_the_plan, stated_rules
from esmarket.markets.network.rules import ClearingRules
from esmarket.markets.network.system import System

_COMPARED = (*OF_THE_MARKET, "commitment")
_MOST_NAMED = 5


def rules_from_plan(case: Case, fleet: Fleet, given: Mapping[str, Any]) -> ClearingRules:
    """The rules that are `given`, or else those of the fleet's plan, or else the case's."""
    return ClearingRules.of(case, over_the_plan(fleet, given, OF_THE_MARKET))


def sustain_from_plan(fleet: Fleet) -> dict[str, float]:
    """The default for a fleet that sells reserve."""
    minutes = stated_rules(fleet).get("storage_sustain_minutes")
    return {} if minutes is None else {"reserve_sustain_minutes": minutes}


def departures(system: System) -> Iterator[str]:
    """A note on each way in which the case, the rules or the batteries are not as planned."""
    if (planned := system.fleet.planned) is None:
        return
    yield from other_data(system.case, system.fleet)
    stated, now = stated_rules(system.fleet), vars(system.rules)
    if changed := [key for key in _COMPARED if stated.get(key, now[key]) != now[key]]:
        pairs = (f"{key}={brief(now[key])} (planned {brief(stated[key])})" for key in changed)
        yield f"The market is cleared otherwise than in the plan: {', '.join(pairs)}."
    yield from _edits(system.fleet, planned)


def _edits(fleet: Fleet, planned: Planned) -> Iterator[str]:
    kept = {site.name: site.checksum for site in fleet if site.name in planned.sites}
    kinds = {
        "changed": [name for name in kept if kept[name] != planned.checksums[name]],
        "added": [name for name in fleet.names if name not in kept],
        "removed": [*planned.missing, *(name for name in planned.sites if name not in kept)],
    }
    parts = [f"{how} {listed(map(repr, own), _MOST_NAMED)}" for how, own in kinds.items() if own]
    if parts:
        yield (
            f"The fleet is not as planned: {'; '.join(parts)}. Planned figures are those of the "
            "batteries that remain, as they were then."
        )

"""What a planned fleet brings to an environment: its rules, and notes on what has changed since."""

from collections.abc import Iterator, Mapping
from typing import Any

from esmarket.battery.fleet import Fleet
from esmarket.battery.planned import Planned
from esmarket.core.checks import keywords_of, known_keys
from esmarket.core.errors import blaming, brief, listed
from esmarket.data import Case
from esmarket.data.fingerprints import forecast_fingerprint
from esmarket.markets.network.rules import ClearingRules
from esmarket.markets.network.system import System

#: The rules that say what the market is. The others say how exactly, and how slowly, it is cleared.
_INHERITED = ("buy_reserves", "shed_price", "surplus_price", "spill_price")
_COMPARED = (*_INHERITED, "commitment")
_MOST_NAMED = 5


def rules_from_plan(case: Case, fleet: Fleet, given: Mapping[str, Any]) -> ClearingRules:
    """The rules that are `given`, or else those of the fleet's plan, or else the case's."""
    stated = _stated(fleet.planned)
    inherited = {key: stated[key] for key in _INHERITED if key in stated}
    return ClearingRules.of(case, inherited | {k: v for k, v in given.items() if v is not None})


def sustain_from_plan(fleet: Fleet) -> dict[str, float]:
    """The default for a fleet that sells reserve."""
    minutes = _stated(fleet.planned).get("storage_sustain_minutes")
    return {} if minutes is None else {"reserve_sustain_minutes": minutes}


def departures(system: System) -> Iterator[str]:
    """A note on each way in which the case, the rules or the batteries are not as planned."""
    if (planned := system.fleet.planned) is None:
        return
    if planned.fingerprint != forecast_fingerprint(system.case):
        yield (
            f"The fleet was planned on {planned.case!r}, and this case has other data. If the "
            "study has case_options, evaluate the plan's scenario.toml, or give each of them as "
            "--set case_options.KEY=VALUE."
        )
    stated, now = _stated(planned), vars(system.rules)
    if changed := [key for key in _COMPARED if stated.get(key, now[key]) != now[key]]:
        pairs = (f"{key}={brief(now[key])} (planned {brief(stated[key])})" for key in changed)
        yield f"The market is cleared otherwise than in the plan: {', '.join(pairs)}."
    yield from _edits(system.fleet, planned)


def _stated(planned: Planned | None) -> dict[str, Any]:
    """The rules that a plan states, checked since its file may have been edited."""
    if planned is None:
        return {}
    with blaming("The rules of the fleet's plan"):
        known_keys("clearing rule", planned.rules, keywords_of(ClearingRules))
        checked = ClearingRules(**planned.rules)
    return {key: getattr(checked, key) for key in planned.rules}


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

"""The rules that a planned fleet brings to a market, and notes on them and on the case."""

from collections.abc import Iterator, Mapping
from typing import Any

from esmarket.battery.fleet import Fleet
from esmarket.core.checks import keywords_of, known_keys
from esmarket.core.errors import blaming, brief
from esmarket.data import Case
from esmarket.data.fingerprints import forecast_fingerprint
from esmarket.markets.network.rules import ClearingRules

#: The rules that say what the market is. The others say how exactly, and how slowly, it is cleared.
OF_THE_MARKET = ("buy_reserves", "shed_price", "surplus_price", "spill_price")
#: With those for batteries that the operator dispatches.
_OF_THE_OPERATOR = (*OF_THE_MARKET, "storage_reserves", "storage_sustain_minutes")


def stated_rules(fleet: Fleet) -> dict[str, Any]:
    """The rules that its plan states, checked since the file may have been edited."""
    if fleet.planned is None:
        return {}
    with blaming("The rules of the fleet's plan"):
        known_keys("clearing rule", fleet.planned.rules, keywords_of(ClearingRules))
        checked = ClearingRules(**fleet.planned.rules)
    return {key: getattr(checked, key) for key in fleet.planned.rules}


def over_the_plan(
    fleet: Fleet, given: Mapping[str, Any], inherited: tuple[str, ...] = _OF_THE_OPERATOR
) -> dict[str, Any]:
    """The rules that are `given`, and the plan's for those of `inherited` that are not."""
    stated = stated_rules(fleet)
    return {
        **given,
        **{key: stated[key] for key in inherited if key in stated and given.get(key) is None},
    }


def other_data(case: Case, fleet: Fleet) -> Iterator[str]:
    """A note if the fleet was planned on another case."""
    if (planned := fleet.planned) is not None and planned.fingerprint != forecast_fingerprint(case):
        yield (
            f"The fleet was planned on {planned.case!r}, and this case has other data. If the "
            "study has case_options, evaluate the plan's scenario.toml, or give each of them as "
            "--set case_options.KEY=VALUE."
        )


def notes_on_plan(case: Case, fleet: Fleet, rules: ClearingRules) -> Iterator[str]:
    """What a clearing's reader must know to set it beside the plan, or one without the fleet."""
    if fleet.planned is None:
        return
    yield from other_data(case, fleet)
    now, usual = vars(rules), vars(ClearingRules.of(case, {}))
    planned = over_the_plan(fleet, {})
    if taken := [key for key, value in planned.items() if now[key] == value != usual[key]]:
        pairs = ", ".join(f"{key}={brief(now[key])}" for key in taken)
        yield f"These rules are those of the fleet's plan, and not the case's: {pairs}."

"""Carrying recorded actions over to another battery or other rules, with their meaning kept."""

from collections.abc import Container, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from esmarket.core.arrays import Floats
from esmarket.core.errors import ActionError, SettingError, brief
from esmarket.envs import BiddingDescription, Description, EnergyDescription, NetworkDescription
from esmarket.evaluation.runs.tape import Tape, step_slots


def check_fit(recorded: Description, now: Description) -> None:
    """Refuse settings under which the recorded numbers would ask for something else."""
    before, after = dict(_coding(recorded)), dict(_coding(now))
    for key in before | after:
        if before.get(key) != after.get(key):
            raise SettingError(
                f"The actions were made for {key}={brief(before.get(key))}, and would mean "
                f"something else with {brief(after.get(key))}. Evaluate the agents again for that."
            )
    if isinstance(recorded, NetworkDescription) and isinstance(now, NetworkDescription):
        for name, other in zip(recorded.fleet.names, now.fleet.names, strict=True):
            if name != other and name in now.fleet.names:
                raise SettingError(
                    f"Actions go to a fleet's batteries in order, and {name!r} has changed its "
                    "place. List them as in the run."
                )


def carried_over(tape: Tape, recorded: Description, now: Description) -> Tape:
    """The tape that asks for the same MW at the same prices.

    In `Regulation-v0` a request answers an instruction, so it keeps its share of the capacity.
    """
    if isinstance(recorded, BiddingDescription) and isinstance(now, BiddingDescription):
        return replace(tape, actions=_offers(tape.actions, recorded, now))
    if not isinstance(recorded, EnergyDescription):
        share = now.capacity_mw / recorded.capacity_mw if recorded.capacity_mw else 1.0
        factor = share * recorded.battery.power_mw / now.battery.power_mw
        return tape if factor == 1 else replace(tape, actions=tape.actions * factor)
    ratios = _ratings(recorded) / _ratings(now)
    factors, cut = np.where(_is_power(recorded), ratios[:, None], 1.0), step_slots(recorded)
    day_bids = tape.day_bids * factors[:, cut:].ravel() if len(tape.day_bids) else tape.day_bids
    return replace(tape, actions=tape.actions * factors[:, :cut].ravel(), day_bids=day_bids)


def under_settings(tape: Tape, settings: Container[str]) -> Tape:
    """The tape without its own controller or basepoint, where a what-if sets that."""
    brought = {key: value for key, value in tape.brought.items() if key not in settings}
    responses_mw = np.zeros(0) if "controller" in settings else tape.responses_mw
    return replace(tape, brought=brought, responses_mw=responses_mw)


def _coding(description: Description) -> Iterator[tuple[str, Any]]:
    """The settings that decide which interval each slot is for, and what it says."""
    yield "env", description.market
    yield "step_minutes", description.step_hours * 60
    yield "batteries", len(_ratings(description))
    if isinstance(description, BiddingDescription):
        yield "rules.period_minutes", description.rules.period_minutes
    if isinstance(description, EnergyDescription):
        trading = description.trading
        of_bids = ("segments", "price_floor", "price_cap") if trading.bids else ()
        for key in ("action", "products", "bid_lead_minutes", *of_bids):
            yield key, getattr(trading, key)
        yield "day_ahead_periods", description.day_periods
        if description.day_periods:
            yield "clock.timezone", description.clock.timezone
    if description.market == "two-settlement":
        yield "clock.gate_closure", description.clock.gate_closure


def _ratings(description: Description) -> Floats:
    members = getattr(description, "members", (description,))
    return np.array([member.battery.power_mw for member in members])


def _is_power(description: EnergyDescription) -> Any:
    """Which of a battery's slots are MW. The others are prices."""
    trading = description.trading
    if not trading.bids:
        return np.ones(description.action_shape[-1], bool)
    curve = [True] * 2 * trading.segments + [False] * 2 * trading.segments
    real_time = curve + [True, False] * (len(trading.products) - 1)
    return np.array(
        real_time * (description.market != "day-ahead") + curve * description.day_periods
    )


def _offers(actions: Floats, recorded: BiddingDescription, now: BiddingDescription) -> Floats:
    def coding(own: BiddingDescription) -> tuple[Any, ...]:
        return own.battery.power_mw, own.rules.price_cap, own.rules.up_and_down, own.segments

    if coding(recorded) == coding(now):
        return actions
    carried = []
    for action in actions:
        offer, *others = dict.fromkeys(recorded.offers_for(action))
        try:
            carried.append(now.action_for_offer(offer, *others))
        except ActionError as error:
            raise SettingError(f"A recorded offer does not fit these settings. {error}") from None
    return np.array(carried, float)

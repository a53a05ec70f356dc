"""The slots that start every observation: the charge, its extremes and the wear ahead."""

import numpy as np

from esmarket.battery.physics import CHARGE_SHARE, ENERGY_MWH, MAX_SOC, MIN_SOC, REPLACEMENT_COST
from esmarket.battery.rainflow import present_soc
from esmarket.battery.wear_ahead import stresses_ahead
from esmarket.core.arrays import Floats, Observation
from esmarket.core.kernels import inner_kernel, kernel
from esmarket.envs.observations import WEAR_PERCENTS, scale_one_price
from esmarket.markets.settlement import HIGHEST_SOC, LOWEST_SOC, Account

_GOALS = len(WEAR_PERCENTS)
_SHARES = tuple(percent / 100 for percent in WEAR_PERCENTS)
_BLOCK = 128  # batteries at a time, whose work then stays in cache

# Rows of what is gathered of each battery. The last two are the money per MWh of a unit of stress
# in a move of unit depth, charging and discharging.
_SOC, _LOW, _HIGH, _COST = range(4)


@inner_kernel
def _gather(ratings: Floats, stacks: Floats, facts: Floats) -> None:
    for i in range(len(stacks)):
        facts[_SOC, i] = present_soc(stacks[i])
        facts[_LOW, i], facts[_HIGH, i] = ratings[i, MIN_SOC], ratings[i, MAX_SOC]
        cost = ratings[i, REPLACEMENT_COST] / ratings[i, ENERGY_MWH]
        facts[_COST, i] = cost * ratings[i, CHARGE_SHARE]
        facts[_COST + 1, i] = cost - facts[_COST, i]


@inner_kernel
def _set_goals(facts: Floats, goals: Floats) -> None:
    for k in range(_GOALS):
        share = _SHARES[k]
        for i in range(facts.shape[1]):
            soc, low, high = facts[_SOC, i], facts[_LOW, i], facts[_HIGH, i]
            goals[0, k, i] = min(soc + share * (high - low), max(high, soc))
            goals[1, k, i] = max(soc - share * (high - low), min(low, soc))


@inner_kernel
def _to_prices(facts: Floats, goals: Floats, wear: Floats) -> None:
    for side in range(2):
        for k in range(_GOALS):
            for i in range(facts.shape[1]):
                moved = max(abs(goals[side, k, i] - facts[_SOC, i]), 1e-9)
                wear[side, k, i] = scale_one_price(
                    wear[side, k, i] * facts[_COST + side, i] / moved
                )


@inner_kernel
def _fill(socs: Floats, states: Floats, left: Floats, wear: Floats, seen: Observation) -> None:
    for i, soc in enumerate(socs):
        seen[i, 0], seen[i, 3] = soc, min(left[i], 1.0)
        seen[i, 1], seen[i, 2] = soc - states[i, LOWEST_SOC], states[i, HIGHEST_SOC] - soc
        for k in range(_GOALS):
            seen[i, 4 + k], seen[i, 4 + _GOALS + k] = wear[0, k, i], wear[1, k, i]


@kernel
def observe_batteries(
    ratings: Floats, curve: Floats, stacks: Floats, states: Floats, left: Floats, seen: Observation
) -> None:
    """Fill `BATTERY_SLOTS`. All but `curve` have a row for each battery; `left` is `time_left`."""
    for first in range(0, len(stacks), _BLOCK):
        block = stacks[first : first + _BLOCK]
        facts, goals = np.empty((_COST + 2, len(block))), np.empty((2, _GOALS, len(block)))
        _gather(ratings[first:], block, facts)
        _set_goals(facts, goals)
        wear = stresses_ahead(block, goals, curve)
        _to_prices(facts, goals, wear)
        _fill(facts[_SOC], states[first:], left[first:], wear, seen[first:])


@kernel
def observe_battery(account: Account, time_left: float, observation: Observation) -> None:
    """`observe_batteries` for one."""
    ratings, curve, stack, state = account[:4]
    left, seen = np.full(1, time_left), observation.reshape(1, -1)
    observe_batteries(
        ratings.reshape(1, -1), curve, stack.reshape(1, -1), state.reshape(1, -1), left, seen
    )

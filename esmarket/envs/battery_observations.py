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


@inner_kernel
def _set_goals(ratings: Floats, stacks: Floats, goals: Floats, per_stress: Floats) -> None:
    """Where each move ends, and the money per MWh that a unit of its stress comes to."""
    for i in range(len(stacks)):
        soc, low, high = present_soc(stacks[i]), ratings[i, MIN_SOC], ratings[i, MAX_SOC]
        cost, share = (
            ratings[i, REPLACEMENT_COST] / ratings[i, ENERGY_MWH],
            ratings[i, CHARGE_SHARE],
        )
        for k in range(_GOALS):
            up = min(soc + _SHARES[k] * (high - low), max(high, soc))
            down = max(soc - _SHARES[k] * (high - low), min(low, soc))
            goals[i, 0, k], goals[i, 1, k] = up, down
            per_stress[i, 0, k] = cost * share / max(up - soc, 1e-9)
            per_stress[i, 1, k] = cost * (1.0 - share) / max(soc - down, 1e-9)


@inner_kernel
def _fill(stacks: Floats, states: Floats, left: Floats, wear: Floats, seen: Observation) -> None:
    for i in range(len(stacks)):
        soc = present_soc(stacks[i])
        seen[i, 0], seen[i, 3] = soc, min(left[i], 1.0)
        seen[i, 1], seen[i, 2] = soc - states[i, LOWEST_SOC], states[i, HIGHEST_SOC] - soc
        for k in range(2 * _GOALS):
            seen[i, 4 + k] = wear[np.uint64(2 * _GOALS * i + k)]


@kernel
def observe_batteries(
    ratings: Floats, curve: Floats, stacks: Floats, states: Floats, left: Floats, seen: Observation
) -> None:
    """Fill `BATTERY_SLOTS`. All but `curve` have a row for each battery; `left` is `time_left`."""
    goals, per_stress = np.empty((len(stacks), 2, _GOALS)), np.empty((len(stacks), 2, _GOALS))
    _set_goals(ratings, stacks, goals, per_stress)
    wear, factors = stresses_ahead(stacks, goals, curve).ravel(), per_stress.ravel()
    for i in range(len(wear)):
        wear[i] = scale_one_price(wear[i] * factors[i])
    _fill(stacks, states, left, wear, seen)


@kernel
def observe_battery(account: Account, time_left: float, observation: Observation) -> None:
    """`observe_batteries` for one."""
    ratings, curve, stack, state = account[:4]
    left, seen = np.full(1, time_left), observation.reshape(1, -1)
    observe_batteries(
        ratings.reshape(1, -1), curve, stack.reshape(1, -1), state.reshape(1, -1), left, seen
    )

"""Threshold control (Xu, chapter 3): follow the signal while cycles stay worth their wear."""

import math

import numpy as np

from esmarket.battery.physics import MAX_SOC, MIN_SOC, cost_of_storing, respond, value_of_releasing
from esmarket.battery.ratings import Battery
from esmarket.core.arrays import Floats
from esmarket.core.kernels import inner_kernel, kernel
from esmarket.markets.settlement import (
    CAPACITY_MW,
    HIGHEST_SOC,
    HOURS,
    LOWEST_SOC,
    Account,
    settle_interval,
)


def best_depth(battery: Battery, surplus_penalty: float, shortfall_penalty: float) -> float:
    """The depth at which a full cycle's marginal wear equals the penalty that it avoids."""
    return _depth_worth(battery, sum(_gains(battery, surplus_penalty, shortfall_penalty)), 1.0)


def best_half_cycle_depths(
    battery: Battery, surplus_penalty: float, shortfall_penalty: float
) -> tuple[float, float]:
    """The same for a lone charging and a lone discharging half cycle."""
    charging, discharging = _gains(battery, surplus_penalty, shortfall_penalty)
    return (
        _depth_worth(battery, charging, battery.charge_share),
        _depth_worth(battery, discharging, 1 - battery.charge_share),
    )


def regret_bound(battery: Battery, surplus_penalty: float, shortfall_penalty: float) -> float:
    """The most that threshold control loses to the offline optimum, however long the run.

    That optimum's response stays between zero and the signal, and no energy is settled.
    """
    full = best_depth(battery, surplus_penalty, shortfall_penalty)
    halves = best_half_cycle_depths(battery, surplus_penalty, shortfall_penalty)
    gains = _gains(battery, surplus_penalty, shortfall_penalty)
    shares = (battery.charge_share, 1 - battery.charge_share)
    charging, discharging = (
        share * battery.replacement_cost * float(battery.stress(full) - battery.stress(half))
        - gain * battery.energy_mwh * (full - half)
        for share, gain, half in zip(shares, gains, halves, strict=True)
    )
    # The kind of half cycle that should be shallower than a full one can occur twice.
    return charging + discharging + (charging if halves[1] > halves[0] else discharging)


def _gains(battery: Battery, surplus: float, shortfall: float) -> tuple[float, float]:
    """What a MWh into and out of the cells saves when the signal asks for it."""
    return -cost_of_storing(battery, -surplus), value_of_releasing(battery, shortfall)


def _depth_worth(battery: Battery, gain_per_mwh: float, share: float) -> float:
    wear_price = share * battery.replacement_cost_per_mwh
    slope = gain_per_mwh / wear_price if wear_price else math.inf
    return battery.stress.depth_at_slope(slope) if gain_per_mwh > 0 else 0.0


@inner_kernel
def _control(
    ratings: Floats,
    hours: float,
    depth: float,
    instructed_mw: float,
    soc: float,
    lowest: float,
    highest: float,
) -> tuple[float, float, float]:
    """The power to request, and the extremes to remember. An infinite depth means no band."""
    if depth == np.inf:
        return instructed_mw, lowest, highest
    lowest, highest = min(lowest, soc), max(highest, soc)
    if highest - lowest > depth:
        # Extremes wider than the band would make ceiling and floor cross, and freeze the battery.
        shrink = depth / (highest - lowest)
        lowest, highest = soc - (soc - lowest) * shrink, soc + (highest - soc) * shrink
    floor, ceiling = max(ratings[MIN_SOC], highest - depth), min(ratings[MAX_SOC], lowest + depth)
    return respond(ratings, soc, instructed_mw, hours, floor, ceiling)[0], lowest, highest


@kernel
def control_batch(
    ratings: Floats, hours: float, depth: float, instructed_mw: Floats, soc: Floats, memory: Floats
) -> Floats:
    """One step for each of several batteries. `memory` holds their (lowest, highest)."""
    requests_mw = np.empty(len(soc))
    for i in range(len(soc)):
        requests_mw[i], memory[i, 0], memory[i, 1] = _control(
            ratings, hours, depth, instructed_mw[i], soc[i], memory[i, 0], memory[i, 1]
        )
    return requests_mw


@kernel
def control_episode(depth: float, gain: float, account: Account, first: int, stop: int) -> float:
    """Control and settle a run of intervals, and return their profit."""
    ratings, _, _, state, _, signal, _, path = account
    lowest, highest = state[LOWEST_SOC], state[HIGHEST_SOC]
    profit = 0.0
    for i in range(first, stop):
        instructed_mw = gain * state[CAPACITY_MW] * signal[i]
        request_mw, lowest, highest = _control(
            ratings, state[HOURS], depth, instructed_mw, path[i], lowest, highest
        )
        profit += settle_interval(account, i, request_mw)
    return profit

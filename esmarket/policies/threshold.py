"""Threshold control (Xu, chapter 3): follow the signal while cycles stay worth their wear."""

import math
from typing import Any

from esmarket.battery.physics import cost_of_storing, value_of_releasing
from esmarket.battery.ratings import Battery


def best_depth(battery: Battery, surplus_penalty: float, shortfall_penalty: float) -> float:
    """The depth at which a full cycle's marginal wear equals the penalty that it avoids."""
    return _depth_worth(battery, sum(_gains(battery, surplus_penalty, shortfall_penalty)), 1.0)


def penalty_for_depth(battery: Battery, depth: Any) -> Any:
    """The penalty, the same on both sides, just above which the best depth reaches each depth."""
    wear = battery.replacement_cost_per_mwh * battery.stress.slope(depth * (1 - 1e-12))
    at_zero = sum(_gains(battery, 0.0, 0.0))
    return (wear - at_zero) / (sum(_gains(battery, 1.0, 1.0)) - at_zero)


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

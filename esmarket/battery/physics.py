"""How power at the grid moves the state of charge."""

from typing import Any

import numpy as np

from esmarket.battery.ratings import HOURS_PER_YEAR, Battery
from esmarket.core.arrays import Floats
from esmarket.core.kernels import inner_kernel

# Places in the packed ratings that kernels read.
(
    POWER_MW,
    ENERGY_MWH,
    SOC_PER_MWH_CHARGED,
    SOC_PER_MWH_DISCHARGED,
    MIN_SOC,
    MAX_SOC,
    REPLACEMENT_COST,
    VARIABLE_COST,
    CHARGE_COST,
    CHARGE_SHARE,
    _SOC_PER_LIFE,
    _LIFE_PER_HOUR,
    _LAST_MAX_SOC,
) = range(13)


def packed_ratings(battery: Battery) -> Floats:
    """The form that kernels read."""
    faded_soc = battery.capacity_fade * battery.usable_depth
    return np.array(
        [
            battery.power_mw,
            battery.energy_mwh,
            battery.charge_efficiency / battery.energy_mwh,
            1 / (battery.discharge_efficiency * battery.energy_mwh),
            battery.min_soc,
            battery.max_soc,
            battery.replacement_cost,
            battery.variable_cost_per_mwh,
            battery.charge_cost_per_mwh,
            battery.charge_share,
            faded_soc,
            1 / battery.shelf_life_years / HOURS_PER_YEAR,
            battery.max_soc - faded_soc,
        ]
    )


@inner_kernel
def within_rating(ratings: Floats, power_mw: float) -> float:
    """A power cut to the rating."""
    rating_mw: float = ratings[POWER_MW]
    return min(max(power_mw, -rating_mw), rating_mw)


@inner_kernel
def respond(
    ratings: Floats, soc: float, request_mw: float, hours: float, floor: float, ceiling: float
) -> tuple[float, float]:
    """The feasible power nearest the request that keeps within the band, and the soc after it."""
    power_mw = within_rating(ratings, request_mw)
    if power_mw > 0.0:
        soc_per_mw, limit = hours * ratings[SOC_PER_MWH_DISCHARGED], min(floor, soc)
        within = soc - power_mw * soc_per_mw >= limit
    else:
        soc_per_mw, limit = hours * ratings[SOC_PER_MWH_CHARGED], max(ceiling, soc)
        within = soc - power_mw * soc_per_mw <= limit
    if within:
        return power_mw, soc - power_mw * soc_per_mw
    return (soc - limit) / soc_per_mw, limit


@inner_kernel
def soc_change(ratings: Floats, power_mw: float, hours: float) -> float:
    """How far an injection moves the state of charge, whatever the limits."""
    per_mwh: float = ratings[SOC_PER_MWH_DISCHARGED if power_mw > 0.0 else SOC_PER_MWH_CHARGED]
    return -power_mw * hours * per_mwh


@inner_kernel
def fade(ratings: Floats, life_loss: float, hours: float) -> float:
    """Lower the highest state of charge for some cycling and some time, and return by how much."""
    if ratings[_SOC_PER_LIFE] == 0.0:
        return 0.0
    lost: float = ratings[_SOC_PER_LIFE] * (life_loss + hours * ratings[_LIFE_PER_HOUR])
    lost = min(lost, max(ratings[MAX_SOC] - ratings[_LAST_MAX_SOC], 0.0))
    ratings[MAX_SOC] -= lost
    return lost


def soc_per_mw(battery: Battery, hours: float) -> tuple[float, float]:
    """How far a MW held for `hours` moves the state of charge: (charging, discharging)."""
    ratings = packed_ratings(battery)
    return hours * ratings[SOC_PER_MWH_CHARGED], hours * ratings[SOC_PER_MWH_DISCHARGED]


def cycle_wear_per_mwh(battery: Battery) -> float:
    """The wear of its deepest cycle, for each MWh that the cells give in it."""
    depth = battery.usable_depth
    return float(battery.stress(depth)) * battery.replacement_cost_per_mwh / depth


def cost_of_storing(battery: Battery, price_per_mwh: Any) -> Any:
    """What one more MWh in the cells costs at a grid price, before wear."""
    return (price_per_mwh + battery.charge_cost_per_mwh) / battery.charge_efficiency


def value_of_releasing(battery: Battery, price_per_mwh: Any) -> Any:
    """What one MWh out of the cells earns at a grid price, before wear."""
    return (price_per_mwh - battery.variable_cost_per_mwh) * battery.discharge_efficiency

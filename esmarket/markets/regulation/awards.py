"""What a battery takes on for a period: its basepoint, and the capacity that it can back."""

from typing import NamedTuple

from esmarket.battery.ratings import Battery
from esmarket.markets.regulation.rules import RegulationRules


class Award(NamedTuple):
    """One product's capacity for a period, what was offered but not let in, and the prices.

    `unmet_mw` is the part of the market's requirement that no offer met.
    """

    capacity_mw: float
    cut_capacity_mw: float
    capacity_price: float
    mileage_price: float
    unmet_mw: float = 0.0


def steering_basepoint(battery: Battery, soc: float, hours: float) -> float:
    """The injection that would bring the charge to the middle of its range in `hours`."""
    surplus_mwh = (soc - (battery.min_soc + battery.max_soc) / 2) * battery.energy_mwh
    efficiency = battery.discharge_efficiency if surplus_mwh > 0 else 1 / battery.charge_efficiency
    return min(max(surplus_mwh * efficiency / hours, -battery.power_mw), battery.power_mw)


def sustainable_mw(
    battery: Battery, rules: RegulationRules, soc: float, max_soc: float, basepoint_mw: float
) -> tuple[float, ...]:
    """The most that each product can be awarded: what could be held on top of the basepoint."""
    up = down = battery.power_mw
    if rules.sustain_minutes:
        mw_per_soc = battery.energy_mwh * 60 / rules.sustain_minutes
        up = (soc - battery.min_soc) * mw_per_soc * battery.discharge_efficiency
        down = (max_soc - soc) * mw_per_soc / battery.charge_efficiency
        # A basepoint uses up energy on one side, and is not counted on to free any on the other.
        up = min(max(up - max(basepoint_mw, 0.0), 0.0), battery.power_mw)
        down = min(max(down + min(basepoint_mw, 0.0), 0.0), battery.power_mw)
    return (up, down) if rules.up_and_down else (min(up, down),)

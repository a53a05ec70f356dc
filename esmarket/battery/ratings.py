"""A battery's description."""

import math
from dataclasses import KW_ONLY, dataclass, field

from esmarket.battery.rainflow import CHARGE_SHARES
from esmarket.battery.stress import PowerLaw, Stress, checked_stress
from esmarket.core.checks import number, one_of
from esmarket.core.errors import SettingError

HOURS_PER_YEAR = 8760

_LIMITS: dict[str, dict[str, float]] = {
    "power_mw": {"above": 0},
    "energy_mwh": {"above": 0},
    "charge_efficiency": {"above": 0, "at_most": 1},
    "discharge_efficiency": {"above": 0, "at_most": 1},
    "min_soc": {"at_least": 0, "at_most": 1},
    "max_soc": {"at_least": 0, "at_most": 1},
    "initial_soc": {"at_least": 0, "at_most": 1},
    "replacement_cost_per_mwh": {"at_least": 0},
    "variable_cost_per_mwh": {"at_least": 0},
    "charge_cost_per_mwh": {"at_least": 0},
    "capacity_fade": {"at_least": 0, "at_most": 1},
}


@dataclass(frozen=True)
class Battery:
    """Ratings, losses and costs. Vary one with `dataclasses.replace`.

    Args:
        power_mw: The limit on charging and on discharging, at the grid side.
        energy_mwh: Rated energy. A state of charge (soc) is a share of it.
        charge_efficiency: The share of energy from the grid that reaches the cells.
        discharge_efficiency: The share of energy from the cells that reaches the grid.
        min_soc: The lowest state of charge allowed.
        max_soc: The highest state of charge allowed.
        initial_soc: Where an episode starts.
        stress: Life used by one full cycle, against its depth.
        replacement_cost_per_mwh: The price of new cells, per MWh of rated energy.
        variable_cost_per_mwh: A flat cost per MWh discharged to the grid.
        charge_cost_per_mwh: A flat cost per MWh charged from the grid.
        shelf_life_years: Life with no cycling. It counts for expected life and fade, not profit.
        capacity_fade: The share of the usable range that is lost by the end of life. The highest
            state of charge falls with the life used by cycling and by time.
        half_cycles: "both" counts each half cycle as half a cycle; "discharge" counts
            discharging halves whole and charging halves as nothing.
    """

    power_mw: float
    energy_mwh: float
    _: KW_ONLY
    charge_efficiency: float = 0.95
    discharge_efficiency: float = 0.95
    min_soc: float = 0.0
    max_soc: float = 1.0
    initial_soc: float = 0.5
    stress: Stress = field(default=PowerLaw(5.24e-4, 2.03))
    replacement_cost_per_mwh: float = 300_000.0
    variable_cost_per_mwh: float = 0.0
    charge_cost_per_mwh: float = 0.0
    shelf_life_years: float = 10.0
    capacity_fade: float = 0.0
    half_cycles: str = "both"

    def __post_init__(self) -> None:
        for name, limits in _LIMITS.items():
            object.__setattr__(self, name, number(name, getattr(self, name), **limits))
        if self.shelf_life_years != math.inf:
            number("shelf_life_years", self.shelf_life_years, above=0)
        checked_stress(self.stress)
        one_of("half_cycles", self.half_cycles, CHARGE_SHARES)
        if self.min_soc >= self.max_soc:
            raise SettingError(
                f"min_soc ({self.min_soc:g}) must be below max_soc ({self.max_soc:g})."
            )
        if not self.min_soc <= self.initial_soc <= self.max_soc:
            raise SettingError(
                f"initial_soc ({self.initial_soc:g}) must lie between min_soc ({self.min_soc:g}) "
                f"and max_soc ({self.max_soc:g})."
            )

    @property
    def usable_depth(self) -> float:
        """The deepest cycle that the limits on charge allow."""
        return self.max_soc - self.min_soc

    @property
    def replacement_cost(self) -> float:
        """The cost of using up the whole life."""
        return self.energy_mwh * self.replacement_cost_per_mwh

    @property
    def charge_share(self) -> float:
        """The share of a cycle's wear that falls on its charging half."""
        return CHARGE_SHARES[self.half_cycles]

    def expected_life_years(self, life_loss: float, hours: float) -> float:
        """The life of a battery that goes on using `life_loss` of it every `hours`."""
        yearly = 1 / self.shelf_life_years + life_loss * HOURS_PER_YEAR / hours
        return 1 / yearly if yearly else math.inf

"""Kinds of storage that a planner may build, and what they cost."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import Any

from esmarket.battery.presets import stress_from
from esmarket.battery.ratings import Battery
from esmarket.battery.stress import PowerLaw, Stress, checked_stress
from esmarket.core.checks import keywords_of, known_keys, number, one_of, whole_number
from esmarket.core.errors import SettingError

DAYS_PER_YEAR = 365

_LIMITS: dict[str, dict[str, float]] = {
    "power_cost_per_mw": {"at_least": 0, "at_most": 1e12},
    "energy_cost_per_mwh": {"at_least": 0, "at_most": 1e12},
    "life_years": {"at_least": 0.01, "at_most": 1000},
    "min_power_ratio": {"at_least": 1e-4, "at_most": 1e3},
    "max_power_ratio": {"at_least": 1e-4, "at_most": 1e3},
    "charge_efficiency": {"at_least": 0.01, "at_most": 1},
    "discharge_efficiency": {"at_least": 0.01, "at_most": 1},
    "wear_cost_per_mwh": {"at_least": 0, "at_most": 1e9},
    "regulation_wear_share": {"at_least": 0, "at_most": 1},
    "initial_soc": {"at_least": 0, "at_most": 1},
    "cost_factor": {"at_least": 1e-6, "at_most": 1e3},
    "fade_per_year": {"at_least": 0, "at_most": 0.9},
}


@dataclass(frozen=True, kw_only=True)
class Technology:
    """Ratings are those of a `Battery`: power at the grid side, and energy in store.

    Attributes:
        name: What results call it.
        power_cost_per_mw, energy_cost_per_mwh: What it costs to build.
        life_years: Over how long that is paid off.
        min_power_ratio, max_power_ratio: The MW that a site may have for each MWh.
        charge_efficiency, discharge_efficiency: As a `Battery` has them.
        wear_cost_per_mwh: The planner's flat cost for each MWh discharged to the grid.
        regulation_wear_share: The MWh that a MW of regulation up discharges in an hour.
        initial_soc: Where each typical day starts. It ends no lower.
        cost_factor: Multiplies the costs of building, for a scenario of future prices.
        stress: How the true wear of a planned battery grows with depth. Its replacement cost is
            set so that a full cycle costs the flat wear.
        fade_per_year: In a plan of several years, the share of its energy that it loses in each.
        delay_years: In such a plan, the years from the decision until it is in service.
    """

    name: str = "storage"
    power_cost_per_mw: float
    energy_cost_per_mwh: float
    life_years: float
    min_power_ratio: float = 0.1
    max_power_ratio: float = 4.0
    charge_efficiency: float = 0.95
    discharge_efficiency: float = 0.95
    wear_cost_per_mwh: float = 0.0
    regulation_wear_share: float = 0.1
    initial_soc: float = 0.0
    cost_factor: float = 1.0
    stress: Stress = PowerLaw(1.5e-4, 2.03)  # noqa: RUF009 (it is frozen)
    fade_per_year: float = 0.0
    delay_years: int = 0

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise SettingError(f"A technology's name must be text, not {self.name!r:.80}.")
        for name, limits in _LIMITS.items():
            object.__setattr__(self, name, number(name, getattr(self, name), **limits))
        delay = whole_number("delay_years", self.delay_years, at_least=0)
        object.__setattr__(self, "delay_years", delay)
        if self.min_power_ratio > self.max_power_ratio:
            raise SettingError(
                f"The range of power-to-energy ratios is empty: min_power_ratio "
                f"({self.min_power_ratio:g}) is above max_power_ratio ({self.max_power_ratio:g}). "
                "Swap them, or make them equal for a fixed ratio."
            )
        if not (self.power_cost_per_mw or self.energy_cost_per_mwh):
            raise SettingError(
                "power_cost_per_mw and energy_cost_per_mwh are both 0, so no size is best. Give "
                "it a cost."
            )
        if checked_stress(self.stress)(1.0) <= 0 < self.wear_cost_per_mwh:
            raise SettingError("stress is 0 for a full cycle, so wear_cost_per_mwh must be 0 too.")

    @property
    def building_costs(self) -> tuple[float, float]:
        """Per MW and per MWh, with the `cost_factor`."""
        factor = self.cost_factor
        return self.power_cost_per_mw * factor, self.energy_cost_per_mwh * factor

    def daily_share(self, interest_rate: float) -> float:
        """The part of an investment that is due each day, to pay it off within the life."""
        return yearly_share(interest_rate, self.life_years) / DAYS_PER_YEAR

    def battery(self, power_mw: float, energy_mwh: float) -> Battery:
        """A plant of this size, with wear that depends on the depth of its cycles."""
        full_cycle = self.wear_cost_per_mwh * self.discharge_efficiency
        return Battery(
            power_mw,
            energy_mwh,
            charge_efficiency=self.charge_efficiency,
            discharge_efficiency=self.discharge_efficiency,
            initial_soc=self.initial_soc,
            stress=self.stress,
            replacement_cost_per_mwh=full_cycle and full_cycle / float(self.stress(1.0)),
            shelf_life_years=self.life_years,
        )


def yearly_share(interest_rate: float, life_years: float) -> float:
    """The part of an investment that is due each year, to pay it off within a life."""
    if not interest_rate:
        return 1 / life_years
    return interest_rate / -math.expm1(-life_years * math.log1p(interest_rate))


_SIX_HOURS = Technology(
    name="low-cost",
    power_cost_per_mw=500_000,
    energy_cost_per_mwh=20_000,
    life_years=10,
    min_power_ratio=1 / 6,
    max_power_ratio=1 / 6,
    charge_efficiency=0.9,
    discharge_efficiency=0.9,
)
# docs/planning.md names the papers that these figures are from.
_PRESETS = (
    Technology(
        name="lithium-ion",
        power_cost_per_mw=409_000,
        energy_cost_per_mwh=468_000,
        life_years=20,
        charge_efficiency=math.sqrt(0.9),
        discharge_efficiency=math.sqrt(0.9),
        wear_cost_per_mwh=87,
    ),
    Technology(
        name="compressed-air",
        power_cost_per_mw=1_250_000,
        energy_cost_per_mwh=150_000,
        life_years=20,
        min_power_ratio=0.05,
        max_power_ratio=0.25,
        charge_efficiency=math.sqrt(0.72),
        discharge_efficiency=math.sqrt(0.72),
    ),
    _SIX_HOURS,
    replace(_SIX_HOURS, name="high-cost", power_cost_per_mw=1.5e6, energy_cost_per_mwh=100_000),
    replace(
        _SIX_HOURS,
        name="fading",
        energy_cost_per_mwh=25_000,
        min_power_ratio=0.125,
        max_power_ratio=4.0,
        fade_per_year=0.06,
    ),
)
TECHNOLOGIES: Mapping[str, Technology] = MappingProxyType({own.name: own for own in _PRESETS})


def technology_from(given: Any, changes: Mapping[str, Any] = MappingProxyType({})) -> Technology:
    """A technology, the name of one, or a table of its fields with any `preset` to start from."""
    if isinstance(given, Technology):
        given = vars(given)
    if not isinstance(given, str | Mapping):
        raise SettingError(f"A technology is a name or a table of its fields, not {given!r:.80}.")
    table = {**({"preset": given} if isinstance(given, str) else given), **changes}
    known_keys("technology key", table, ["preset", *keywords_of(Technology)])
    if isinstance(table.get("stress"), Mapping):
        table["stress"] = stress_from(table["stress"])
    if "preset" in table:
        return replace(
            TECHNOLOGIES[one_of("technology", table.pop("preset"), TECHNOLOGIES)], **table
        )
    for key in ("power_cost_per_mw", "energy_cost_per_mwh", "life_years"):
        if key not in table:
            raise SettingError(f"A technology lacks {key}. Add it, or a preset to start from.")
    return Technology(**table)

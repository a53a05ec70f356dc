"""What a planner expected of a fleet, kept so that a run can be held against it."""

import datetime as dt
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, fields
from typing import Any

from esmarket.core.checks import number
from esmarket.core.errors import SettingError


@dataclass(frozen=True, kw_only=True)
class PlannedSite:
    """A battery's ratings as planned, and its money per day.

    Attributes:
        energy_revenue: Sales less purchases.
        reserve_revenue: For regulation and spinning reserve.
        wear_cost: Of cycling, with any flat costs per MWh.
        capital_cost_per_mw, capital_cost_per_mwh: The daily share of what it costs to build.
    """

    power_mw: float
    energy_mwh: float
    energy_revenue: float
    reserve_revenue: float
    wear_cost: float
    capital_cost_per_mw: float
    capital_cost_per_mwh: float

    def __post_init__(self) -> None:
        for name in (own.name for own in fields(self)):
            least = 0 if name.endswith(("_mw", "_mwh")) else None
            object.__setattr__(self, name, number(name, getattr(self, name), at_least=least))

    @property
    def capital_cost(self) -> float:
        """Of the planned ratings."""
        return self.capital_cost_of(self.power_mw, self.energy_mwh)

    def capital_cost_of(self, power_mw: float, energy_mwh: float) -> float:
        """Of other ratings."""
        return self.capital_cost_per_mw * power_mw + self.capital_cost_per_mwh * energy_mwh

    @property
    def profit(self) -> float:
        """Revenues less wear, before the capital cost."""
        return self.energy_revenue + self.reserve_revenue - self.wear_cost


@dataclass(frozen=True, kw_only=True)
class Planned:
    """The plan that a fleet came from.

    Attributes:
        case: The name of the case.
        fingerprint: Its `data.fingerprints.forecast_fingerprint`.
        days: The typical days that the planner optimised on, the weightiest first.
        rules: The fields of `markets.ClearingRules` that it used.
        sites: By the battery's name.
        missing: Names that the plan had and `sites` has lost, as its file was edited.
        checksums: Of each battery and its bus when it first joined a fleet, which fills them in.
    """

    case: str
    fingerprint: str
    days: tuple[dt.date, ...]
    rules: Mapping[str, Any]
    sites: Mapping[str, PlannedSite]
    missing: tuple[str, ...] = ()
    checksums: Mapping[str, str] = field(default_factory=dict, compare=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "days", tuple(map(_day, self.days)))
        object.__setattr__(self, "missing", tuple(self.missing))
        rules = {key: value for key, value in dict(self.rules).items() if value is not None}
        object.__setattr__(self, "rules", rules)  # TOML has no None
        for name in ("sites", "checksums"):
            object.__setattr__(self, name, dict(getattr(self, name)))
        for name, site in self.sites.items():
            if not isinstance(site, PlannedSite):
                raise SettingError(f"sites[{name!r}] must be a PlannedSite, not {site!r:.80}.")


def _day(given: object) -> dt.date:
    if isinstance(given, dt.date):
        return dt.date(given.year, given.month, given.day)  # a datetime equals no date
    with suppress(TypeError, ValueError):
        return dt.date.fromisoformat(given)  # type: ignore[arg-type]
    raise SettingError(f"days has {given!r:.80}, which is no date. Write it as in 2020-07-15.")

"""How load and wind may grow."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from esmarket.core.arrays import Floats
from esmarket.core.checks import number
from esmarket.core.errors import SettingError, blaming
from esmarket.data import Case
from esmarket.planning.days import wind_farms
from esmarket.planning.entries import several, table_of, text

_GROWING = ("load", "wind")
_LARGEST_FACTOR = 1000.0


@dataclass(frozen=True, kw_only=True)
class Growth:
    """One scenario. The first year is the case as it is, unless factors say otherwise.

    Attributes:
        name: What results call it.
        weight: Its probability, on any scale that the scenarios share.
        load_per_year, wind_per_year: What each year adds, as a share of the first year's.
        load_factors, wind_factors: In place of those, each year's multiple of the case's.
    """

    name: str = "base"
    weight: float = 1.0
    load_per_year: float = 0.0
    wind_per_year: float = 0.0
    load_factors: Sequence[float] | None = None
    wind_factors: Sequence[float] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", text("A scenario's name", self.name))
        with blaming(f"The scenario {self.name!r}"):
            object.__setattr__(self, "weight", number("weight", self.weight, above=0, at_most=1e12))
            for what in _GROWING:
                self._check(f"{what}_per_year", f"{what}_factors")

    def _check(self, steady: str, listed: str) -> None:
        rate = number(steady, getattr(self, steady), at_least=-1, at_most=1)
        object.__setattr__(self, steady, rate)
        if (given := getattr(self, listed)) is None:
            return
        if rate:
            raise SettingError(f"Give {steady} or {listed}, not both.")
        limits = {"at_least": 0, "at_most": _LARGEST_FACTOR}
        factors = (number(f"Each of {listed}", own, **limits) for own in several(listed, given))
        object.__setattr__(self, listed, tuple(factors))

    def factors(self, years: int) -> Floats:
        """By year, the multiple of the case's load and of its wind."""
        columns = []
        for what in _GROWING:
            given, rate = getattr(self, f"{what}_factors"), getattr(self, f"{what}_per_year")
            column = 1 + rate * np.arange(years) if given is None else np.array(given[:years])
            if len(column) < years:
                raise SettingError(
                    f"The scenario {self.name!r} has {len(column)} {what}_factors for {years} "
                    "years. Give one for each year."
                )
            if column.min() < 0:
                raise SettingError(
                    f"The scenario {self.name!r} takes {what} below zero in year "
                    f"{(column < 0).argmax() + 1}. Raise {what}_per_year."
                )
            columns.append(column)
        return np.array(columns).T


def growth_from(given: Any, changes: Mapping[str, Any]) -> Growth:
    """A scenario, or a table of its fields."""
    return Growth(**table_of(Growth, "scenario", given, changes))


def multiples(case: Case, factors: Floats) -> tuple[Floats, Floats]:
    """Of each of a case's loads and of each renewable, for a year's two factors."""
    load, wind = factors
    renewables = np.ones(len(case.renewables))
    if wind != 1:
        renewables[wind_farms(case, "A scenario's growth", "Let only load grow")] = wind
    return np.where(case.loads["fixed"], 1.0, load), renewables

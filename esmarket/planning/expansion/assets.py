"""What may be built, as columns: when each serves, how it fades, and what it costs."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from esmarket.core.arrays import Flags, Floats, Ints
from esmarket.planning.expansion.generators import Plants
from esmarket.planning.expansion.study import GENERATORS, LINES, STORAGE
from esmarket.planning.lines import Lines
from esmarket.planning.problem import Sites
from esmarket.planning.technologies import yearly_share


@dataclass(frozen=True, eq=False)
class Assets:
    """The columns are the MW of each site, then the MWh of each, the lines and the plants.

    `builds` have a row for each year of decision, and `standing` one for each year of service.

    Attributes:
        largest: The most MW and MWh that may stand at each site.
    """

    sites: Sites
    largest: Floats
    lines: Lines
    plants: Plants
    years: int
    interest_rate: float

    def __len__(self) -> int:
        return 2 * len(self.sites) + len(self.lines) + len(self.plants)

    def only(self, sites: Ints, lines: Ints, plants: Ints) -> Self:
        """With just these of each."""
        kept = self.sites[sites], self.largest[:, sites], self.lines[lines], self.plants[plants]
        return type(self)(*kept, self.years, self.interest_rate)

    @cached_property
    def ratings(self) -> Ints:
        """The columns of the sites: a row for power and one for energy."""
        return np.arange(2 * len(self.sites)).reshape(2, -1)

    def columns(self, kind: str) -> Ints:
        """Those of one kind."""
        return np.flatnonzero(self.kinds == kind)

    @cached_property
    def kinds(self) -> np.ndarray:
        """Each column's."""
        counts = 2 * len(self.sites), len(self.lines), len(self.plants)
        return np.repeat([STORAGE, LINES, GENERATORS], counts)

    @cached_property
    def whole(self) -> Flags:
        """Whether each comes in whole numbers."""
        whole: Flags = self.kinds != STORAGE
        return whole

    @cached_property
    def most(self) -> Floats:
        """That may stand."""
        parts = self.largest.ravel(), np.ones(len(self.lines)), self.plants.each("max_units")
        return np.concatenate(parts)

    @cached_property
    def ratios(self) -> Floats:
        """The least and the most MW per MWh of each site's vintages."""
        return np.array([self.sites.each(f"{end}_power_ratio") for end in ("min", "max")])

    @cached_property
    def investment(self) -> Floats:
        """In one of each."""
        storage, units = self.sites.each("building_costs").T, self.plants.each("cost_per_mw")
        parts = storage.ravel(), self.lines.each("investment"), units * self.plants.mw
        return np.concatenate(parts)

    @cached_property
    def yearly_cost(self) -> Floats:
        """The payment that pays off one of each within its life."""
        shares = [yearly_share(self.interest_rate, life) for life in self.each("life_years")]
        return self.investment * shares

    def each(self, term: str) -> Floats:
        """The `life_years` or the `delay_years` of each."""
        parts = np.tile(self.sites.each(term), 2), self.lines.each(term), self.plants.each(term)
        return np.concatenate(parts).astype(float)

    @cached_property
    def discounts(self) -> Floats:
        """What money of each year is worth in the first."""
        discounts: Floats = (1 + self.interest_rate) ** -np.arange(float(self.years))
        return discounts

    @cached_property
    def _ages(self) -> Floats:
        """By year and year of decision."""
        ages: Floats = np.subtract.outer(*[np.arange(float(self.years))] * 2)[..., None]
        return ages

    @cached_property
    def serving(self) -> Floats:
        """By year and year of decision, the share of what was built that is in service."""
        fade = np.zeros(len(self))
        fade[self.ratings[1]] = self.sites.each("fade_per_year")
        ages = self._ages - self.each("delay_years")
        shares: Floats = (1 - fade) ** np.maximum(ages, 0)
        return shares * ((ages >= 0) & (ages < self.each("life_years")))

    @cached_property
    def _due(self) -> Floats:
        """The same for payments, which run for a life from the year of the decision."""
        due: Floats = self.yearly_cost * (
            (self._ages >= 0) & (self._ages < self.each("life_years"))
        )
        return due

    @cached_property
    def present_cost(self) -> Floats:
        """By year of decision, the payments within the horizon, each discounted from its year."""
        cost: Floats = np.tensordot(self.discounts, self._due, 1)
        return cost

    @cached_property
    def arrives(self) -> Flags:
        """By year of decision, whether it would serve within the horizon."""
        return np.asarray(self.serving.any(axis=0))

    def nothing(self) -> Floats:
        """The builds of a plan that has none."""
        return np.zeros((self.years, len(self)))

    def standing(self, builds: Floats) -> Floats:
        """What is in service in each year."""
        standing: Floats = (self.serving * builds).sum(axis=1)
        return standing

    def payments(self, builds: Floats) -> Floats:
        """What falls due in each year."""
        payments: Floats = (self._due * builds).sum(axis=1)
        return payments

    def capital_cost(self, builds: Floats) -> float:
        """The present value of all payments."""
        return float((self.present_cost * builds).sum())

    def rounded(self, builds: Floats) -> Floats:
        """With whole numbers. Rounding the running totals keeps what stands within its limits."""
        totals = np.floor(np.cumsum(builds, axis=0).round(6) + 0.5)
        return np.where(self.whole, np.diff(totals, axis=0, prepend=0), builds)

    def tidied(self, builds: Floats) -> Floats:
        """Without what a solver's tolerances left."""
        builds = np.where(builds > 1e-9, builds, 0.0)
        power, energy = (builds[:, row] for row in self.ratings)
        energy[np.maximum(power, energy) < 1e-5] = 0.0
        builds[:, self.ratings[0]] = np.clip(power, *(self.ratios[:, None] * energy))
        builds[:, self.ratings[1]] = energy
        return builds

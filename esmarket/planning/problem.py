"""A study made ready to solve: its days' conditions, and the sites that may be built."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from esmarket.battery.fleet import Bus, Fleet
from esmarket.core.arrays import Floats, Ints
from esmarket.core.errors import SettingError, listed
from esmarket.data import Case
from esmarket.data.fingerprints import forecast_fingerprint
from esmarket.markets.network.rules import ClearingRules
from esmarket.markets.network.system import Conditions, System
from esmarket.planning.days import typical_days, weighted_days
from esmarket.planning.study import Study
from esmarket.planning.technologies import Technology
from esmarket.solver.linear import Linear
from esmarket.solver.programme import Programme, Solvers

#: The rows of every array of ratings, which has a column for each site.
POWER, ENERGY = 0, 1

# Storage saves a small share of the cost, so the gap of 1% that suits a clearing would hide it.
_MILP_RULES = {"commitment": "deterministic", "gap": 0.001}
_HOURS = 25  # of the longest day


@dataclass(frozen=True, eq=False)
class Sites:
    """Each is a technology at a bus. Both are given by number."""

    technologies: tuple[Technology, ...]
    kind: Ints
    bus: Ints

    def __len__(self) -> int:
        return len(self.bus)

    def __getitem__(self, which: Any) -> Self:
        return replace(self, kind=self.kind[which], bus=self.bus[which])

    def each(self, field: str) -> Floats:
        """A number of each one's technology."""
        values: Floats = np.array([getattr(own, field) for own in self.technologies])[self.kind]
        return values


class Problem:
    """What every method works on.

    Attributes:
        system: The case's, without its profiles.
        commits: Whether any unit may be off, so that a day's cost is not convex in the ratings.
        weights: Of the typical days, by date.
        periods, conditions: Those of each, and what it must meet.
        sites: All that may be built.
        investment, capital: What a MW and a MWh of each cost, in all and per day.
        ratios: The least and the most MW per MWh of each.
        largest: The most MW and MWh of each.
    """

    def __init__(self, study: Study) -> None:
        self.study, case = study, study.read_case()
        # A case's own way of committing is for its markets. Here the method decides.
        rules = _MILP_RULES if study.method == "milp" else {"commitment": "none"}
        rules = rules | {key: value for key, value in study.rules.items() if value is not None}
        system = System(case, Fleet(), ClearingRules.of(case, rules))
        # Many a solver of MILPs has no duals, so their prices come from HiGHS.
        self.solvers = Solvers(**{"whole" if study.method == "milp" else "linear": study.solver})
        self.sites = sites = _candidates(study, system)
        self.weights = _weights(study, case)
        numbers = [(day - system.periods.first_day).days for day in self.weights.index]
        self.periods = [system.periods_of(number) for number in numbers]
        self.conditions = list(map(system.forecast, self.periods))
        self.system, self.fingerprint = system.without_profiles(), forecast_fingerprint(case)
        self.commits = bool(system.units.switched.any())
        shares = np.array([own.daily_share(study.interest_rate) for own in sites.technologies])
        self.investment: Floats = sites.each("building_costs").T
        self.capital: Floats = self.investment * shares[sites.kind]
        self.ratios = np.array([sites.each("min_power_ratio"), sites.each("max_power_ratio")])
        most_mw, most_mwh = study.max_site_mw or np.inf, study.max_site_mwh or np.inf
        self.largest: Floats = np.array(
            [
                np.minimum(most_mw, most_mwh * self.ratios[1]),
                np.minimum(most_mwh, most_mw / self.ratios[0]),
            ]
        )

    def ample(self, most_mw: float) -> Floats:
        """The `largest` ratings, or less if a system that moves `most_mw` has no use for more."""
        power_mw = np.maximum(most_mw, _HOURS * most_mw * self.ratios[0])
        ample: Floats = np.minimum(self.largest, [power_mw, power_mw / self.ratios[0]])
        return ample

    def capital_cost(self, ratings: Floats) -> float:
        """Per day, of these ratings of all the sites."""
        return float((self.capital * ratings).sum())

    def add_ratings(self, programme: Programme, among: Ints) -> tuple[Ints, Ints]:
        """Each site keeps its ratios, and capital cost <= budget.

        Returns the variables of the sites `among` which to choose, and the budget's row.
        """
        capital = self.capital[:, among]
        ratings = programme.variables(capital.shape, upper=self.largest[:, among], cost=capital)
        keep_ratios(programme, ratings, self.ratios[:, among])
        spent = Linear.of(ratings.ravel()) @ capital.reshape(-1, 1)
        budget = self.study.budget_per_day
        return ratings, programme.hold(spent, upper=np.inf if budget is None else budget)

    def tidied(self, values: Floats, among: Ints) -> Floats:
        """The ratings of all the sites, without what a solver's tolerances left in these."""
        ratings = np.zeros(self.capital.shape)
        ratings[:, among] = values
        ratings[:, ratings.max(axis=0) < 1e-5] = 0.0
        ratings[ENERGY] = np.clip(ratings[ENERGY], 0.0, self.largest[ENERGY])
        within = np.clip(ratings[POWER], *(self.ratios * ratings[ENERGY]))
        ratings[POWER] = np.minimum(within, self.largest[POWER])
        return ratings


def keep_ratios(programme: Programme, ratings: Ints, ratios: Floats) -> None:
    """least ratio x energy <= power <= most ratio x energy. `ratings` may have leading axes."""
    power, energy = (Linear.of(ratings[..., row, :]) for row in (POWER, ENERGY))
    programme.hold(power - energy * ratios[0], lower=0)
    programme.hold(power - energy * ratios[1], upper=0)


def most_moved_mw(system: System, conditions: Iterable[Conditions]) -> float:
    """Twice all that is ever drawn, produced or held, which leaves room for storage."""
    varying = (np.abs(np.hstack(own)).sum(axis=1).max() for own in conditions)
    return 2 * float(max(varying) + np.abs(system.units.max_mw).sum())


def built(ratings: Floats) -> Ints:
    """The sites that have any size."""
    return np.flatnonzero(ratings[ENERGY] > 0)


def _weights(study: Study, case: Case) -> Any:
    if not isinstance(study.days, int):
        return weighted_days(case, study.days, study.weights)
    return typical_days(
        case,
        study.days,
        clustering=study.clustering,
        first_day=study.first_day,
        last_day=study.last_day,
        seed=study.seed,
    )


def bus_numbers(case: Case, buses: Sequence[Bus] | None) -> Ints:
    """Of a study's list of buses, or of all."""
    if buses is None:
        return np.arange(len(case.buses))
    numbers: Ints = case.buses.index.get_indexer(np.array(list(buses), object))
    if (numbers < 0).any():
        raise SettingError(
            f"buses has {buses[int(numbers.argmin())]!r}, and {case.name} has no such bus. "
            f"Choose from: {listed(map(str, case.buses.index))}."
        )
    return numbers


def _candidates(study: Study, system: System) -> Sites:
    buses = bus_numbers(system.case, study.buses)
    kinds = np.arange(len(study.technologies))
    return Sites(tuple(study.technologies), kinds.repeat(len(buses)), np.tile(buses, len(kinds)))

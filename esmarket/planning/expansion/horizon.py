"""A study made ready to solve: what each year and scenario must meet, and what may be built."""

from dataclasses import replace
from typing import Any

import numpy as np

from esmarket.battery.fleet import Fleet
from esmarket.core.arrays import Floats
from esmarket.data import Case
from esmarket.data.cases.tables import SPINNING_MINUTES
from esmarket.data.fingerprints import forecast_fingerprint
from esmarket.markets.network.reserves import SPINNING
from esmarket.markets.network.system import System
from esmarket.planning.expansion.assets import Assets
from esmarket.planning.expansion.generators import Plants
from esmarket.planning.expansion.growth import multiples
from esmarket.planning.expansion.study import GENERATORS, LINES, STORAGE, ExpansionStudy
from esmarket.planning.lines import Lines
from esmarket.planning.problem import ENERGY, Problem, most_moved_mw
from esmarket.planning.study import Study
from esmarket.planning.technologies import DAYS_PER_YEAR


def as_operated(study: ExpansionStudy, case: Case) -> Case:
    """The case with its slow units always on, and with any reserve that the study asks for."""
    changes: dict[str, Any] = {}
    notes, units = [], case.generators
    slow = units[["min_up_hours", "min_down_hours"]].max(axis=1) > study.fast_hours
    if (count := (slow & ~units["must_run"]).sum()) and study.rules.get("commitment") != "none":
        was_off = slow & (units["initial_hours"] < 0)
        past = {name: units[name].mask(was_off) for name in ("initial_hours", "initial_mw")}
        changes["generators"] = units.assign(must_run=units["must_run"] | slow, **past)
        notes.append(
            f"Units with a minimum time of over {study.fast_hours:g} hours stay on, which is "
            f"{count:,} of {len(units):,}."
        )
    shares = study.reserve_load_share, study.reserve_renewable_share
    if shares != (None, None):
        row = {"name": SPINNING, "product": SPINNING, "response_minutes": SPINNING_MINUTES}
        row |= {"load_share": shares[0] or 0.0, "renewable_share": shares[1] or 0.0}
        changes["reserves"] = [row] if any(shares) else []
    return replace(case, notes=(*case.notes, *notes), **changes) if changes else case


class Horizon:
    """What the search works on. A *situation* is a level of load and of wind.

    Attributes:
        problem: The first year's siting, which has the system, the sites and the typical days.
        fingerprint: Of the case as it was read.
        assets: All that may be built.
        factors: Each situation's multiples of load and of wind.
        situations: The one of each scenario in each year.
        probabilities: Of the scenarios.
        day_weights: The days of a year that each typical day stands for.
        conditions: By situation and typical day.
        most_mw: More than all that is ever produced or drawn.
    """

    def __init__(self, study: ExpansionStudy) -> None:
        self.study, read = study, study.read_case()
        self.fingerprint = forecast_fingerprint(read)
        self._case = case = as_operated(
            study, read if read.actual is None else replace(read, actual=None)
        )
        lines, plants = Lines.of(case, study.lines), Plants.of(case, study.generators)
        rules = {"gap": study.tolerance / 2, **study.rules}
        # What fades keeps its power, so here a limit on MWh implies none on MW.
        changes = {"case_options": {}, "method": "milp", "rules": rules, "max_site_mwh": None}
        siting = Study.within(study, case=case, **changes)
        self.problem = problem = Problem(siting)
        weights = np.array([own.weight for own in study.scenarios])
        self.probabilities: Floats = weights / weights.sum()
        self.day_weights: Floats = DAYS_PER_YEAR * problem.weights.to_numpy()
        by_year = np.concatenate([own.factors(study.years) for own in study.scenarios])
        self.factors, situations = np.unique(by_year.round(12), axis=0, return_inverse=True)
        self.situations = situations.reshape(len(weights), study.years)
        system = System(case, Fleet(), problem.system.rules)
        grown = (system.grown(*multiples(case, own)) for own in self.factors)
        self.conditions = [list(map(own.forecast, problem.periods)) for own in grown]
        self.most_mw = most_moved_mw(system, (day for own in self.conditions for day in own))
        largest = problem.ample(self.most_mw)
        largest[ENERGY] = np.minimum(largest[ENERGY], study.max_site_mwh or np.inf)
        every = Assets(problem.sites, largest, lines, plants, study.years, study.interest_rate)
        counts = {STORAGE: len(problem.sites), LINES: len(lines), GENERATORS: len(plants)}
        self.assets = every.only(*(np.arange(n * (k in study.kinds)) for k, n in counts.items()))
        self._systems: dict[tuple[Any, ...], System] = {}

    def system_with(self, lines: Lines, plants: Plants, counts: Floats) -> System:
        """That in which these lines stand, and so many units of each plant."""
        standing = plants[counts > 0]
        key = *lines.table.index, standing.designs, standing.buses, *counts[counts > 0]
        if key not in self._systems:
            case, system = self._case, self.problem.system
            if len(lines) or len(standing):
                case = replace(case, **lines.tables_of(case), **plants.tables_of(case, counts))
                system = System(case, Fleet(), system.rules).without_profiles()
            self._systems[key] = system
        return self._systems[key]

    def mean(self, costs: Floats, probabilities: Floats) -> float:
        """The present value of daily money by scenario, year and typical day."""
        return float(probabilities @ (costs @ self.day_weights) @ self.assets.discounts)

"""One year of a plan, as a case and a fleet that agents can run on."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from esmarket.battery.fleet import Fleet
from esmarket.core.checks import one_of, whole_number
from esmarket.core.errors import DataError
from esmarket.data import Case
from esmarket.data.fingerprints import forecast_fingerprint
from esmarket.planning.expansion.generators import Plants
from esmarket.planning.expansion.growth import multiples
from esmarket.planning.expansion.horizon import as_operated
from esmarket.planning.expansion.study import GENERATORS, LINES
from esmarket.planning.fleets import planned_fleet
from esmarket.planning.lines import Lines

if TYPE_CHECKING:
    from esmarket.planning.expansion.result import ExpansionPlan


@dataclass(frozen=True, kw_only=True, eq=False)
class Future:
    """What a plan has in service in one year of one scenario.

    Attributes:
        case: With that year's load, wind, lines and generators. Its dates are the first year's.
            To clear it at the plan's cost, give the market the plan's `commitment` and flat wear
            (`wear_segments=1`).
        fleet: A battery for each site, with the power and the faded energy of its vintages.
    """

    year: int
    scenario: str
    case: Case
    fleet: Fleet


def future_of(plan: "ExpansionPlan", year: int | None, scenario: str | None) -> Future:
    """By default the last year of the likeliest scenario."""
    study, last = plan.study, len(plan.years)
    year = last if year is None else whole_number("year", year, at_least=1, at_most=last)
    chances = plan.scenarios["probability"].xs(year, level="year")
    scenario = one_of("scenario", chances.idxmax() if scenario is None else scenario, chances.index)
    case = study.read_case()
    if forecast_fingerprint(case) != plan.fingerprint:
        raise DataError(
            f"{case.name} has changed since it was planned on. Put it back, or plan again."
        )
    case = _grown(as_operated(study, case), plan, year, scenario)
    places = plan.sites.index.droplevel("name").isin([(scenario, year)])
    sites = plan.sites[places].droplevel(["scenario", "year"])
    fleet = planned_fleet(
        sites, study.technologies, case.name, forecast_fingerprint(case), plan.days, plan.rules
    )
    return Future(year=year, scenario=scenario, case=case, fleet=fleet)


def _grown(case: Case, plan: "ExpansionPlan", year: int, scenario: str) -> Case:
    study, every = plan.study, plan.investments.reset_index()
    serving = every[(every["first_year"] <= year) & (year <= every["last_year"])]
    lines, plants = Lines.of(case, study.lines), Plants.of(case, study.generators)
    lines = lines[lines.table.index.isin(serving["name"][serving["kind"] == LINES])]
    units = serving[serving["kind"] == GENERATORS]
    counts = [
        units["units"][(units["candidate"] == design.candidate.name) & (units["bus"] == bus)].sum()
        for design, bus in zip(plants.designs, plants.buses, strict=True)
    ]
    factors = plan.scenarios.loc[(scenario, year), ["load_factor", "wind_factor"]].to_numpy(float)
    loads, renewables = multiples(case, factors)
    note = (
        f"Year {year} of a plan, in the scenario {scenario}: load x {factors[0]:.4g}, wind x "
        f"{factors[1]:.4g}, and new in service: lines {len(lines):,}, generators {sum(counts):,}. "
        "The dates are those of the first year."
    )
    return replace(
        case,
        name=f"{case.name}, year {year}" + f" of {scenario}" * (len(study.scenarios) > 1),
        loads=case.loads.assign(mw=case.loads["mw"] * loads),
        renewables=case.renewables.assign(mw=case.renewables["mw"] * renewables),
        rules={**case.rules, **{key: own for key, own in study.rules.items() if own is not None}},
        notes=(*case.notes, note),
        **lines.tables_of(case),
        **plants.tables_of(case, np.array(counts, float)),
    )

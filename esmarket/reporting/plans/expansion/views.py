"""A plan of many years as text, and what its page is filled with."""

import math
from typing import Any

from esmarket.core.errors import listed, printable
from esmarket.planning import ExpansionPlan, Future
from esmarket.planning.expansion.result import DETERMINISTIC
from esmarket.planning.expansion.study import GENERATORS, LINES, STORAGE
from esmarket.reporting.plans.columns import capital, counted, sheet_of, table_lines
from esmarket.reporting.plans.expansion.figures import MOST_PLACES, MOST_SCENARIOS
from esmarket.reporting.plans.expansion.tables import (
    OUTCOMES,
    built_columns,
    comparison_columns,
    fleet_columns,
    investment_columns,
    kinds_built,
    scenario_columns,
    scenario_year_columns,
    year_columns,
)
from esmarket.reporting.report.figures import day_name
from esmarket.reporting.tables import cells, money_cells

_MOST_NAMED = 20
_HOW_TO_READ = (
    'A year\'s amounts are its totals, not discounted. "Without" is with nothing built. A saving '
    "is after payments."
)


def basis_of(plan: ExpansionPlan) -> str:
    """The years, the scenarios and the days."""
    counts = {"year": plan.years, "scenario": plan.study.scenarios, "typical day": plan.days}
    return ", ".join(counted(len(own), noun) for noun, own in counts.items())


def lines_of(plan: ExpansionPlan) -> list[str]:
    """The totals come last, where a terminal still shows them."""
    lines = ["Nothing is built.", ""]
    if len(plan.investments):
        lines = ["Investment by year of decision and place", ""]
        lines += table_lines(investment_columns(plan))
        lines += ["In service and paid in each year", "", *table_lines(year_columns(plan))]
    for name in _scenarios(plan):
        lines += [f"Each year of the scenario {name!r}", ""]
        lines += table_lines(scenario_year_columns(plan, name))
    lines += ["Present values in year 1", ""]
    if len(plan.study.scenarios) > 1:
        lines += table_lines(scenario_columns(plan))
    lines += table_lines(comparison_columns(plan))
    if plan.alternatives:
        lines += ["Invested in all, and in service in the last year", ""]
        lines += table_lines(built_columns(plan))
    if missing := _missing(plan):
        lines.append(f"Not compared, as the run was cut short: {listed(missing)}.")
    lines += _saving_lines(plan)
    lines += [f"{what} kept by screening: {names}." for what, names in _screened(plan)]
    return [*lines, "", _HOW_TO_READ]


def context_of(plan: ExpansionPlan) -> dict[str, Any]:
    """The tables that apply, by name, and the facts that the page words."""
    compared = {"comparison": comparison_columns(plan), "built": built_columns(plan)}
    sheets = {
        key: sheet_of(own | {"outcome": list(map(capital, own["outcome"]))}, "Saving")
        for key, own in compared.items()
    }
    sheets["scenarios"] = sheet_of(scenario_columns(plan), "Saving")
    weights = plan.days["weight"]
    days = {"typical day": list(map(day_name, weights.index)), "weight": cells(weights, ".1%")}
    sheets["days"] = sheet_of(days)
    if len(plan.investments):
        sheets["investments"] = sheet_of(investment_columns(plan), "Investment")
        sheets["years"] = sheet_of(year_columns(plan))
    return {
        "MOST_PLACES": MOST_PLACES,
        "MOST_SCENARIOS": MOST_SCENARIOS,
        "sheets": sheets,
        "by_scenario": {
            name: sheet_of(scenario_year_columns(plan, name)) for name in _scenarios(plan)
        },
        "built": _built(plan),
        "most_saving": plan.cost_without - plan.lower_bound,
        "missing": _missing(plan),
        "screened": _screened(plan),
    }


def future_table(future: Future) -> str:
    """One year's case and batteries as aligned text."""
    case = future.case
    lines = [case.name + " (synthetic)" * case.synthetic, ""]
    some = len(future.fleet) > 0
    lines += table_lines(fleet_columns(future)) if some else ["No storage is in service.", ""]
    return printable("\n".join([*lines, *case.notes]))


def _scenarios(plan: ExpansionPlan) -> list[str]:
    return list(plan.scenarios.index.unique("scenario"))


def _built(plan: ExpansionPlan) -> list[str]:
    """Of each kind, all that is built over the years."""
    told = []
    for kind in kinds_built(plan):
        own = plan.investments.xs(kind, level="kind")
        mw, mwh, units = (own[key].sum() for key in ("power_mw", "energy_mwh", "units"))
        words = {
            STORAGE: f"{mw:,.1f} MW / {mwh:,.1f} MWh of storage",
            LINES: counted(units, "line"),
            GENERATORS: f"{counted(units, 'generator')} ({mw:,.1f} MW)",
        }
        told.append(words[kind])
    return told


def _missing(plan: ExpansionPlan) -> list[str]:
    """The comparisons that the study asks for and the plan lacks."""
    study = plan.study
    asked = [*study.kinds * (len(study.kinds) > 1), *[DETERMINISTIC] * (len(study.scenarios) > 1)]
    return [OUTCOMES[own] for own in asked if study.compare and own not in plan.comparison.index]


def _screened(plan: ExpansionPlan) -> list[tuple[str, str]]:
    study = plan.study
    limits = {
        STORAGE: ("Sites", study.screen_sites),
        LINES: ("Lines", study.screen_lines),
        GENERATORS: ("Generators", study.screen_generators),
    }
    return [
        (what, listed(plan.candidates[kind], _MOST_NAMED) or "none")
        for kind, (what, most) in limits.items()
        # More are left if the run was cut short before it had screened them.
        if most is not None and kind in plan.candidates and len(plan.candidates[kind]) <= most
    ]


def _saving_lines(plan: ExpansionPlan) -> list[str]:
    amounts = [plan.saving, plan.cost_without - plan.lower_bound, plan.cost, plan.lower_bound]
    saving, most, cost, bound = money_cells(amounts, abs(plan.cost_without))
    search = f"The search took {counted(len(plan.convergence), 'step')}."
    if not math.isfinite(plan.lower_bound):
        return [f"Saving {saving}. There is no bound on what another plan could save.", search]
    return [
        f"Saving {saving} of at most {most}, a gap of {plan.gap:.1%} of the saving.",
        f"Cost {cost} of at least {bound}, a gap of {plan.cost_gap:.2%} of the cost.",
        search,
    ]

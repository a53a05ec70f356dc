"""The cells that the text and the page of a plan of many years share."""

import numpy as np
import pandas as pd

from esmarket.planning import ExpansionPlan, Future
from esmarket.planning.expansion.result import DETERMINISTIC, NOTHING, PLAN
from esmarket.planning.expansion.study import GENERATORS, KINDS, LINES, STORAGE
from esmarket.reporting.plans.columns import VISIBLE_MWH, Columns, money_columns, places, sizes
from esmarket.reporting.tables import cells

#: Each kind's column of MW in `years`.
IN_SERVICE = {STORAGE: "storage_mw", LINES: "line_mw", GENERATORS: "generator_mw"}
OUTCOMES = {
    PLAN: "this plan",
    NOTHING: "nothing built",
    **{kind: f"{kind} alone" for kind in KINDS},
    DETERMINISTIC: "deterministic",
}

_NOUNS = {STORAGE: "storage", LINES: "line", GENERATORS: "generator"}
_LOSSES = {"shed_mwh": "shed", "spill_mwh": "spill"}
_OPERATING = {"operating_cost": "operating cost", "operating_cost_without": "with nothing built"}


def kinds_built(plan: ExpansionPlan) -> list[str]:
    """In their usual order."""
    return [kind for kind in KINDS if kind in plan.investments.index.get_level_values("kind")]


def losses(plan: ExpansionPlan) -> list[str]:
    """The columns of shed and spill that have enough to show, with the plan or without."""
    most = plan.scenarios.max()
    return [key for key in _LOSSES if max(most[key], most[f"{key}_without"]) >= VISIBLE_MWH]


def outcomes(plan: ExpansionPlan) -> pd.DataFrame:
    """The comparison under the names that a reader sees, with each saving and the `most`."""
    table = plan.comparison.rename(index=OUTCOMES)
    most = (plan.cost_without - table["lower_bound"]).replace(np.inf, np.nan)
    return table.assign(saving=plan.cost_without - table["cost"], most=most)


def investment_columns(plan: ExpansionPlan) -> Columns:
    """A row for each year of decision and each place, above any total."""
    table, kinds = plan.investments.reset_index(), kinds_built(plan)
    total, stores = [""] * (len(table) > 1), table["kind"] == STORAGE
    money = table[["investment", "present_cost"]]
    money = pd.concat([money, money.sum().to_frame().T]) if total else money
    spans = zip(table["first_year"], table["last_year"], strict=True)
    described = {
        "kind": [_NOUNS[kind] for kind in table["kind"]],
        "name": list(map(str, table["candidate"])),
        "bus": places(table["bus"], table["to_bus"]),
        "units": cells(table["units"].where(table["kind"] == GENERATORS), ",.0f"),
        "MW": sizes(table["power_mw"]),
        "MWh": sizes(table["energy_mwh"].where(stores)),
        "in service": [str(a) if a == b else f"{a} to {b}" for a, b in spans],
    }
    idle = {"units": GENERATORS not in kinds, "MWh": STORAGE not in kinds}
    return {
        "year": [*map(str, table["year"]), *["total"] * len(total)],
        **{header: texts + total for header, texts in described.items() if not idle.get(header)},
        **money_columns(money, {"investment": "investment", "present_cost": "present cost"}),
    }


def year_columns(plan: ExpansionPlan) -> Columns:
    """What serves in each year, and what is paid in it, expected over the scenarios."""
    years, columns = plan.years, {"year": list(map(str, plan.years.index))}
    for kind in kinds_built(plan):
        columns[f"{_NOUNS[kind]} MW"] = sizes(years[IN_SERVICE[kind]])
        if kind == STORAGE:
            columns["faded MWh"] = sizes(years["storage_mwh"])
    years = years.assign(payments=years.filter(like="_payments").sum(axis=1))
    return columns | money_columns(years, {"payments": "payments", **_OPERATING})


def scenario_columns(plan: ExpansionPlan) -> Columns:
    """The present values, should each scenario come true."""
    table = plan.scenarios
    worth = table[list(_OPERATING)].mul(plan.years["discount"], axis=0, level="year")
    worth = worth.groupby("scenario", sort=False).sum()
    worth["saving"] = worth["operating_cost_without"] - worth["operating_cost"] - plan.capital_cost
    last = table.xs(len(plan.years), level="year").loc[worth.index]
    built = len(plan.investments) > 0
    money = {**_OPERATING, "saving": "saving"} if built else {"operating_cost": "operating cost"}
    return {
        "scenario": list(worth.index),
        "probability": cells(last["probability"], ".1%"),
        **money_columns(worth, money),
        "last year's load": _multiples(last["load_factor"]),
        "last year's wind": _multiples(last["wind_factor"]),
    }


def scenario_year_columns(plan: ExpansionPlan, scenario: str) -> Columns:
    """Each year of one scenario, in that year's money."""
    table, built = plan.scenarios.xs(scenario, level="scenario"), len(plan.investments) > 0
    columns = {
        "year": list(map(str, table.index)),
        "load": _multiples(table["load_factor"]),
        "wind": _multiples(table["wind_factor"]),
        **money_columns(table, _OPERATING if built else {"operating_cost": "operating cost"}),
    }
    for key in losses(plan):
        columns[f"{_LOSSES[key]}, MWh"] = cells(table[key], "z,.1f")
        if built:
            columns[f"{_LOSSES[key]} without"] = cells(table[f"{key}_without"], "z,.1f")
    return columns


def comparison_columns(plan: ExpansionPlan) -> Columns:
    """The present values of each outcome."""
    table = outcomes(plan)
    money = {"saving": "saving", "most": "at most", "cost": "cost"}
    money |= {"operating_cost": "operating cost", "capital_cost": "capital cost"}
    if table["most"].isna().all():
        del money["most"]
    return {"outcome": list(table.index), **money_columns(table, money)}


def built_columns(plan: ExpansionPlan) -> Columns:
    """What each outcome invests, and what it has in service in the last year."""
    table, kinds = outcomes(plan).drop(OUTCOMES[NOTHING]), plan.study.kinds
    columns = {"outcome": list(table.index), **money_columns(table, {"investment": "investment"})}
    if STORAGE in kinds:
        columns["storage MW"] = sizes(table["storage_mw"])
        columns["faded MWh"] = sizes(table["storage_mwh"])
    if LINES in kinds:
        columns["lines"] = cells(table["lines"], ",.0f")
    if GENERATORS in kinds:
        columns["generator MW"] = sizes(table["generator_mw"])
    return columns


def fleet_columns(future: Future) -> Columns:
    """The batteries of one year."""
    sites = list(future.fleet)
    return {
        "site": [str(own.name) for own in sites],
        "bus": [str(own.bus) for own in sites],
        "MW": sizes(pd.Series([own.battery.power_mw for own in sites])),
        "faded MWh": sizes(pd.Series([own.battery.energy_mwh for own in sites])),
    }


def _multiples(factors: pd.Series) -> list[str]:
    return [f"x {factor:,.2f}" for factor in factors]

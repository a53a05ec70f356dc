"""The tables and the facts on a plan's page."""

from collections.abc import Iterator, Mapping

import pandas as pd

from esmarket.core.errors import brief, listed
from esmarket.planning.result import Plan
from esmarket.planning.technologies import Technology
from esmarket.reporting.plans.files import study_table
from esmarket.reporting.plans.tables import (
    Columns,
    curve_columns,
    money_columns,
    sheds,
    site_money,
    site_ratings,
    system_columns,
)
from esmarket.reporting.report.figures import day_name
from esmarket.reporting.report.sheets import Sheet
from esmarket.reporting.tables import cells, money_cells

BEST_BUSES = 10

_SITE_MONEY = {
    "profit": "profit",
    "capital_cost": "capital cost",
    "energy_revenue": "energy revenue",
    "reserve_revenue": "reserve revenue",
    "wear_cost": "wear",
}
_MOST_LISTED = 12


def sheets_of(plan: Plan) -> dict[str, Sheet]:
    """The tables that apply, by name."""
    system = system_columns(plan)
    sheets = {
        "system": _sheet(system | {"per day": list(map(_capital, system["per day"]))}, "Change"),
        "days": _sheet(_days(plan), "Weight"),
        "buses": _sheet(_buses(plan), "First return"),
        "technologies": _sheet(_technologies(plan)),
    }
    if len(plan.sites):
        sites = site_ratings(plan) | site_money(plan, {"investment": "investment"})
        # What matters most goes first, so that a narrow screen shows it.
        order = ("site", "MW", "MWh", "hours", "investment", "bus", "technology")
        sheets["sites"] = _sheet({key: sites[key] for key in order})
        money = site_money(plan, _SITE_MONEY)
        sheets["money"] = _sheet({key: money[key] for key in ("site", "return", *money)}, "Return")
    if len(plan.curve):
        sheets["curve"] = _sheet(curve_columns(plan))
    return sheets


def ranked_buses(plan: Plan) -> pd.DataFrame:
    """The buses by falling `first_return`, with their `rank` and whether each is `chosen`."""
    buses = plan.buses.sort_values("first_return", ascending=False, kind="stable")
    chosen = buses.index.map(str).isin(plan.sites["bus"].map(str))
    return buses.assign(rank=range(1, len(buses) + 1), chosen=chosen)


def study_facts(plan: Plan) -> Iterator[tuple[str, str]]:
    """The keys of the study that bear on the plan, without the folders of the machine."""
    study = plan.study
    table = study_table(study) | {"case": plan.case, "buses": study.buses or "all"}
    idle = ["technologies"]  # which have a table of their own
    idle += [] if isinstance(study.days, int) else ["clustering"]
    idle += [] if isinstance(study.days, int) and study.clustering == "k-means" else ["seed"]
    idle += ["tolerance"] if study.method == "direct" else []
    idle += [] if study.method == "milp" else ["profit_weight", "screen"]
    for key, value in table.items():
        if value is not None and key not in idle:
            yield _capital(key.replace("_mw", ", MW").replace("_", " ")), _plain(value)


def _plain(value: object) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{key} = {_plain(own)}" for key, own in value.items())
    if isinstance(value, list | tuple):
        return listed(map(_plain, value), _MOST_LISTED)
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:,.10g}" if isinstance(value, float) else brief(value)


def _sheet(columns: Columns, strong: str = "") -> Sheet:
    rows = list(zip(*columns.values(), strict=True))
    return Sheet(list(map(_capital, columns)), rows, [None] * len(rows), strong)


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def _days(plan: Plan) -> Columns:
    days = plan.days
    days = days.assign(saved=days["operating_cost_without_storage"] - days["operating_cost"])
    money = {"saved": "operating cost saved", "profit": "fleet's profit"} if len(plan.sites) else {}
    money["operating_cost_without_storage"] = "operating cost without storage"
    columns = {
        "day": [day_name(pd.Timestamp(day)) for day in days.index],
        "weight": cells(days["weight"], ".1%"),
        **money_columns(days, money),
    }
    for key, name in {"spill_mwh": "spill", "shed_mwh": "load shed"}.items():
        if key == "spill_mwh" or sheds(plan):
            without = days[f"{key}_without_storage"]
            columns[f"{name} without storage, MWh"] = cells(without, "z,.1f")
            if len(plan.sites):
                columns[f"{name} with it, MWh"] = cells(days[key], "z,.1f")
    return columns


def _buses(plan: Plan) -> Columns:
    buses = ranked_buses(plan)
    buses = buses[buses["chosen"] | (buses["rank"] <= BEST_BUSES)]
    built = plan.sites.groupby(plan.sites["bus"].map(str))["power_mw"].sum()
    names = list(map(str, buses.index))
    columns = {
        "bus": names,
        "first return": cells(buses["first_return"], "z,.2f"),
        "rank": cells(buses["rank"].where(buses["first_return"].notna()), ",.0f"),
        **({"built, MW": cells(built.reindex(names), ",.1f")} if len(built) else {}),
        "renewables, MW": cells(buses["renewable_mw"], ",.0f"),
    }
    for key in ("price_range", "mean_price"):
        name = key.replace("_", " ")
        columns[f"{name} without storage"] = cells(buses[f"{key}_without_storage"], "z,.2f")
        if len(plan.sites):
            columns[f"{name} with it"] = cells(buses[key], "z,.2f")
    return columns


def _technologies(plan: Plan) -> Columns:
    each: tuple[Technology, ...] = tuple(plan.study.technologies)
    per_mw, per_mwh = zip(*(own.building_costs for own in each), strict=True)
    ratios = [dict.fromkeys((own.min_power_ratio, own.max_power_ratio)) for own in each]
    return {
        "technology": [own.name for own in each],
        "cost per MW": money_cells(per_mw, max(per_mw + per_mwh)),
        "cost per MWh": money_cells(per_mwh, max(per_mw + per_mwh)),
        "life, years": cells([own.life_years for own in each], "g"),
        "MW per MWh": [" to ".join(cells(ends, ".3g")) for ends in ratios],
        "round trip": cells([o.charge_efficiency * o.discharge_efficiency for o in each], ".1%"),
        "wear per MWh": cells([own.wear_cost_per_mwh for own in each], ",.2f"),
    }

"""The tables on the page of a plan of sites, most of which a merchant's has too."""

from typing import Any

import pandas as pd

from esmarket.planning import Plan
from esmarket.reporting.plans.columns import Columns, capital, money_columns, sheet_of
from esmarket.reporting.plans.tables import (
    Sited,
    curve_columns,
    most_saving,
    sheds,
    site_money,
    site_ratings,
    system_columns,
)
from esmarket.reporting.report.figures import day_name
from esmarket.reporting.report.sheets import Sheet
from esmarket.reporting.tables import cells

BEST_BUSES = 10

_SITE_MONEY = {
    "profit": "profit",
    "capital_cost": "capital cost",
    "energy_revenue": "energy revenue",
    "reserve_revenue": "reserve revenue",
    "wear_cost": "wear",
}


def context_of(plan: Plan) -> dict[str, Any]:
    """The tables that apply, by name, and the bound."""
    system, sheets = system_columns(plan), site_sheets(plan)
    sheets["system"] = sheet_of(
        system | {"per day": list(map(capital, system["per day"]))}, "Change"
    )
    if len(plan.curve):
        sheets["curve"] = sheet_of(curve_columns(plan))
    return {"sheets": sheets, "most_saving": most_saving(plan)}


def site_sheets(plan: Sited) -> dict[str, Sheet]:
    """Those of the days, the buses and any sites."""
    sheets = {
        "days": sheet_of(_days(plan), "Weight"),
        "buses": sheet_of(_buses(plan), "First return"),
    }
    if len(plan.sites):
        sites = site_ratings(plan) | site_money(plan, {"investment": "investment"})
        # What matters most goes first, so that a narrow screen shows it.
        order = ("site", "MW", "MWh", "hours", "investment", "bus", "technology")
        sheets["sites"] = sheet_of({key: sites[key] for key in order})
        money = site_money(plan, _SITE_MONEY)
        sheets["money"] = sheet_of(
            {key: money[key] for key in ("site", "return", *money)}, "Return"
        )
    return sheets


def ranked_buses(plan: Sited) -> pd.DataFrame:
    """The buses by falling `first_return`, with their `rank` and whether each is `chosen`."""
    buses = plan.buses.sort_values("first_return", ascending=False, kind="stable")
    chosen = buses.index.map(str).isin(plan.sites["bus"].map(str))
    return buses.assign(rank=range(1, len(buses) + 1), chosen=chosen)


def _days(plan: Sited) -> Columns:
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


def _buses(plan: Sited) -> Columns:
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

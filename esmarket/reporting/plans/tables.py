"""A plan of sites as text, and the cells that its page and a merchant's share."""

import math
from collections.abc import Mapping
from typing import TypeAlias

import pandas as pd

from esmarket.planning import MerchantPlan, Plan
from esmarket.reporting.plans.columns import (
    VISIBLE_MWH,
    Columns,
    counted,
    money_columns,
    sizes,
    table_lines,
)
from esmarket.reporting.tables import cells, money_cells

#: The kinds of plan that have tables of sites, days and buses.
Sited: TypeAlias = Plan | MerchantPlan

RETURNS = "A return is profit over capital cost, so 1 breaks even."

_METHODS = {"cutting-plane": "cutting planes", "direct": "one linear programme", "milp": "a MILP"}


def lines_of(plan: Plan) -> list[str]:
    """The sites, the costs with and without them, and any curve."""
    lines = site_lines(plan) if len(plan.sites) else ["Nothing is built.", ""]
    lines += [*table_lines(system_columns(plan)), _saving_line(plan), ""]
    if len(plan.curve):
        lines += table_lines(curve_columns(plan))
    return [*lines, f"Money is per day. {RETURNS}"] if len(plan.sites) else lines


def site_lines(plan: Sited) -> list[str]:
    """Each site's size and money."""
    money = site_money(plan, {"capital_cost": "capital cost", "profit": "profit"})
    return table_lines(site_ratings(plan) | money)


def basis_of(plan: Plan) -> str:
    """The days and the method."""
    return f"{counted(len(plan.days), 'typical day')}, by {_METHODS[plan.study.method]}"


def most_saving(plan: Plan) -> float:
    """The lower bound as a saving. It is infinite where there is no bound."""
    return plan.cost_without_storage - plan.lower_bound


def site_ratings(plan: Sited) -> Columns:
    """Where each site is and how large, above any total."""
    sites, total = _with_total(plan), [""] * (len(plan.sites) > 1)
    return {
        "site": list(map(str, sites.index)),
        "bus": [*map(str, plan.sites["bus"]), *total],
        "technology": [*plan.sites["technology"], *total],
        "MW": sizes(sites["power_mw"]),
        "MWh": sizes(sites["energy_mwh"]),
        "hours": cells(sites["energy_mwh"] / sites["power_mw"], ",.2f"),
    }


def site_money(plan: Sited, headers: Mapping[str, str]) -> Columns:
    """These columns of the sites under these headers, and then the return."""
    sites = _with_total(plan)
    returns = cells(sites["profit"] / sites["capital_cost"], "z,.2f")
    return {
        "site": list(map(str, sites.index)),
        **money_columns(sites, headers),
        "return": returns,
    }


def system_columns(plan: Plan) -> Columns:
    """The costs and the energy that is lost, without storage and with any that is built."""
    money = {
        "operating cost": (plan.cost_without_storage, plan.operating_cost),
        "capital cost": (0.0, plan.capital_cost),
        "cost": (plan.cost_without_storage, plan.cost),
    }
    energy = {"spill, MWh": (plan.spill_mwh_without_storage, plan.spill_mwh)}
    if sheds(plan):
        shed = plan.days["weight"] @ plan.days[["shed_mwh_without_storage", "shed_mwh"]]
        energy["load shed, MWh"] = tuple(shed)
    rows = [money_cells([a, b, b - a], abs(plan.cost_without_storage)) for a, b in money.values()]
    rows += [cells([a, b, b - a], "z,.1f") for a, b in energy.values()]
    headers = ("without storage", "with it", "change")
    columns = dict(zip(headers, map(list, zip(*rows, strict=True)), strict=True))
    shown = headers if len(plan.sites) else headers[:1]
    return {"per day": [*money, *energy]} | {header: columns[header] for header in shown}


def curve_columns(plan: Plan) -> Columns:
    """A row for each weight of profit."""
    curve = plan.curve
    keys = ("saving", "profit", "profit_at_old_prices", "capital_cost")
    return {
        "profit weight": cells(curve.index, "g"),
        **money_columns(curve, {key: key.replace("_", " ") for key in keys}),
        "sites": cells(curve["sites"], ",.0f"),
        "MW": sizes(curve["power_mw"]),
        "MWh": sizes(curve["energy_mwh"]),
    }


def sheds(plan: Sited) -> bool:
    """Whether any day leaves load unserved, by enough to show."""
    return bool(plan.days[["shed_mwh_without_storage", "shed_mwh"]].max().max() >= VISIBLE_MWH)


def _with_total(plan: Sited) -> pd.DataFrame:
    figures = plan.sites.drop(columns=["bus", "technology"])
    return pd.concat([figures, figures.sum().to_frame("total").T]) if len(figures) > 1 else figures


def _saving_line(plan: Plan) -> str:
    scale = abs(plan.cost_without_storage)
    saving, bound, most = money_cells([plan.saving, plan.lower_bound, most_saving(plan)], scale)
    if not math.isfinite(plan.lower_bound):
        return f"Saving {saving}. There is no bound on what another plan could save."
    gap = f"a gap of {plan.gap:.1%}"
    return f"Saving {saving} of at most {most}, {gap}. No plan costs under {bound}."

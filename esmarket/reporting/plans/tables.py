"""A plan as text, and the cells that its page shares."""

import math
from collections.abc import Mapping

import pandas as pd

from esmarket.core.errors import printable
from esmarket.planning.result import CONVERGED, Plan
from esmarket.reporting.tables import aligned, cells, money_cells

Columns = dict[str, list[str]]

_METHODS = {"cutting-plane": "cutting planes", "direct": "one linear programme", "milp": "a MILP"}


def plan_table(plan: Plan) -> str:
    """The sites, the costs with and without them, any curve and the notes as aligned text."""
    ending = "" if plan.status == CONVERGED else f", not converged ({plan.status})"
    lines = [f"{title_of(plan)}: {basis_of(plan)}{ending}", ""]
    if len(plan.sites):
        money = site_money(plan, {"capital_cost": "capital cost", "profit": "profit"})
        lines += [*_lines(site_ratings(plan) | money), ""]
    else:
        lines += ["Nothing is built.", ""]
    lines += [*_lines(system_columns(plan)), "", _saving_line(plan), ""]
    if len(plan.curve):
        lines += [*_lines(curve_columns(plan)), ""]
    if len(plan.sites):
        lines.append("Money is per day. A return is profit over capital cost, so 1 breaks even.")
    return printable("\n".join([*lines, *plan.notes]).rstrip())


def title_of(plan: Plan) -> str:
    """The case, and whether it is made up."""
    return f"Storage plan for {plan.case}" + " (synthetic)" * plan.synthetic


def basis_of(plan: Plan) -> str:
    """The days and the method."""
    days = len(plan.days)
    return f"{days:,} typical day{'s' * (days > 1)}, by {_METHODS[plan.study.method]}"


def most_saving(plan: Plan) -> float:
    """The lower bound as a saving. It is infinite where there is no bound."""
    return plan.cost_without_storage - plan.lower_bound


def site_ratings(plan: Plan) -> Columns:
    """Where each site is and how large, above any total."""
    sites, total = _with_total(plan), [""] * (len(plan.sites) > 1)
    return {
        "site": list(map(str, sites.index)),
        "bus": [*map(str, plan.sites["bus"]), *total],
        "technology": [*plan.sites["technology"], *total],
        "MW": _sizes(sites["power_mw"]),
        "MWh": _sizes(sites["energy_mwh"]),
        "hours": cells(sites["energy_mwh"] / sites["power_mw"], ",.2f"),
    }


def site_money(plan: Plan, headers: Mapping[str, str]) -> Columns:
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
        "MW": _sizes(curve["power_mw"]),
        "MWh": _sizes(curve["energy_mwh"]),
    }


def money_columns(table: pd.DataFrame, headers: Mapping[str, str]) -> Columns:
    """These columns under these headers, all with cents or all without."""
    largest = table[list(headers)].abs().max().max()
    return {header: money_cells(table[key], largest) for key, header in headers.items()}


def sheds(plan: Plan) -> bool:
    """Whether any day leaves load unserved, by enough to show."""
    return bool(plan.days[["shed_mwh_without_storage", "shed_mwh"]].max().max() >= 0.05)


def _with_total(plan: Plan) -> pd.DataFrame:
    figures = plan.sites.drop(columns=["bus", "technology"])
    return pd.concat([figures, figures.sum().to_frame("total").T]) if len(figures) > 1 else figures


def _sizes(values: pd.Series) -> list[str]:
    return cells(values, ",.3f" if ((values > 0) & (values < 0.1)).any() else ",.1f")


def _saving_line(plan: Plan) -> str:
    scale = abs(plan.cost_without_storage)
    saving, bound, most = money_cells([plan.saving, plan.lower_bound, most_saving(plan)], scale)
    if not math.isfinite(plan.lower_bound):
        return f"Saving {saving}. There is no bound on what another plan could save."
    gap = f"a gap of {plan.gap:.1%}"
    return f"Saving {saving} of at most {most}, {gap}. No plan costs under {bound}."


def _lines(columns: Columns) -> list[str]:
    # A line break in a name would pass for another row.
    return aligned({h: [own.replace("\n", " ") for own in texts] for h, texts in columns.items()})

"""A merchant's plan as text, and the tables of its page."""

from typing import Any

import numpy as np
import pandas as pd

from esmarket.planning import MerchantPlan
from esmarket.planning.merchant.result import LINES, NOTHING, PLAN, STORAGE, THEN_LINES
from esmarket.reporting.plans.assumptions import MOST_LISTED
from esmarket.reporting.plans.columns import (
    VISIBLE_MWH,
    Columns,
    capital,
    counted,
    money_columns,
    places,
    sheet_of,
    sizes,
    table_lines,
)
from esmarket.reporting.plans.sheets import site_sheets
from esmarket.reporting.plans.tables import RETURNS, site_lines
from esmarket.reporting.tables import cells, money_cells

_OUTCOMES = {
    PLAN: "this plan",
    NOTHING: "nothing built",
    LINES: "lines alone",
    STORAGE: "storage alone",
    THEN_LINES: "storage, then lines",
}


def basis_of(plan: MerchantPlan) -> str:
    """The days, and whether the fleet is known to be the best."""
    proven = f"proven best within {100 * plan.study.tolerance:g}%"
    sure = proven if plan.proven else "best found, not proven"
    return f"{counted(len(plan.days), 'typical day')}, {sure}"


def lines_of(plan: MerchantPlan) -> list[str]:
    """The sites, the upgrades, the comparison and the rounds."""
    lines = (
        [*site_lines(plan), _earnings(plan), ""]
        if len(plan.sites)
        else ["No storage is built.", ""]
    )
    lines += [*_upgrade_sentences(plan), ""]
    if len(shown := _shown_lines(plan)):
        lines += table_lines(_line_columns(shown))
    lines += table_lines(_comparison_columns(plan))
    if len(plan.rounds):
        lines += table_lines(_round_columns(plan))
    return [*lines, f"Money is per day, but for an investment. {RETURNS}"]


def context_of(plan: MerchantPlan) -> dict[str, Any]:
    """The tables that apply, by name, and the words on the upgrades."""
    comparison = _comparison_columns(plan)
    comparison["outcome"] = list(map(capital, comparison["outcome"]))
    sheets = site_sheets(plan) | {"comparison": sheet_of(comparison, "Net profit")}
    if len(shown := _shown_lines(plan)):
        sheets["lines"] = sheet_of(_line_columns(shown), "Built")
    if len(plan.rounds):
        sheets["rounds"] = sheet_of(_round_columns(plan), "Net profit after the reply")
    return {
        "sheets": sheets,
        "upgrades": _upgrade_sentences(plan),
        "saving": outcomes(plan)["saving"].iloc[0],
    }


def outcomes(plan: MerchantPlan) -> pd.DataFrame:
    """The comparison under the names that a reader sees, with what each saves the system."""
    table = plan.comparison
    table = table.assign(saving=table.loc[NOTHING, "cost"] - table["cost"])
    # Without lines on offer, the others repeat these two.
    return (table if len(plan.lines) else table.loc[[PLAN, NOTHING]]).rename(index=_OUTCOMES)


def _earnings(plan: MerchantPlan) -> str:
    profit, cost, net = money_cells([plan.profit, plan.capital_cost, plan.net_profit], plan.profit)
    return (
        f"The owner nets {net}: a profit of {profit} less a capital cost of {cost}, on an "
        f"investment of {plan.investment:,.0f}."
    )


def _upgrade_sentences(plan: MerchantPlan) -> list[str]:
    if not len(plan.lines):
        return ["The study offers the operator no lines."]
    built, alone = plan.lines["built"], plan.lines["built_without_storage"]
    offered = counted(len(built), "candidate line")
    without = (
        "What it would build without storage is not known."
        if alone.isna().any()
        else f"Without storage it would build {alone.sum() or 'none'}."
    )
    return [
        f"The operator builds {built.sum() or 'none'} of {offered}. {without}",
        "It is proven that no other upgrades cost it less."
        if plan.reply_proven
        else "That is the best reply found. Other upgrades might cost it less.",
    ]


def _shown_lines(plan: MerchantPlan) -> pd.DataFrame:
    """Those that are built come first. Of many, those that never are go unlisted."""
    lines = plan.lines
    ranks = 2 * lines["built"].to_numpy(int) + lines["built_without_storage"].fillna(False)
    order = np.argsort(-ranks.to_numpy(int), kind="stable")
    return lines.iloc[order if len(lines) <= MOST_LISTED else order[: (ranks > 0).sum()]]


def _line_columns(lines: pd.DataFrame) -> Columns:
    def answers(flags: pd.Series) -> list[str]:
        return ["not known" if pd.isna(own) else "yes" if own else "no" for own in flags]

    def limits(values: pd.Series) -> list[str]:
        return [own.replace("inf", "no limit") for own in sizes(values)]

    return {
        "line": list(map(str, lines.index)),
        "built": answers(lines["built"]),
        "without storage": answers(lines["built_without_storage"]),
        "buses": places(lines["from_bus"], lines["to_bus"]),
        "MW before": limits(lines["limit_mw_before"]),
        "MW if built": limits(lines["limit_mw"]),
        **money_columns(lines, {"investment": "investment"}),
        **money_columns(lines, {"capital_cost": "capital cost"}),
    }


def _comparison_columns(plan: MerchantPlan) -> Columns:
    table = outcomes(plan)
    returns = table["profit"] / table["capital_cost"].where(table["capital_cost"] > 0)
    system = {"line_cost": "line cost", "cost": "system cost", "saving": "saving"}
    columns = {
        "outcome": list(table.index),
        **money_columns(table, {"net_profit": "net profit", "profit": "profit"}),
        "return": cells(returns, "z,.2f"),
        "MW": sizes(table["power_mw"]),
        "MWh": sizes(table["energy_mwh"]),
        "lines": cells(table["lines"], ",.0f"),
        **money_columns(table, system),
    }
    if table["spill_mwh"].max() >= VISIBLE_MWH:
        columns["spill, MWh"] = cells(table["spill_mwh"], "z,.1f")
    return columns


def _round_columns(plan: MerchantPlan) -> Columns:
    rounds = plan.rounds
    nets = {"expected_net_profit": "expected net profit"}
    nets["net_profit"] = "net profit after the reply"
    return {
        "round": list(map(str, rounds.index)),
        "MW": sizes(rounds["power_mw"]),
        "MWh": sizes(rounds["energy_mwh"]),
        **money_columns(rounds, nets),
        "lines": cells(rounds["lines"], ",.0f"),
    }

"""The comparison of agents as text."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial

import pandas as pd

from esmarket.agents import baselines_for
from esmarket.battery import Battery
from esmarket.core.errors import brief, printable
from esmarket.envs import Description, EnergyDescription, NetworkDescription
from esmarket.evaluation import Result
from esmarket.evaluation.against_plan import FIGURES
from esmarket.markets import ClearingRules, TradingRules

_PARTS = {
    "spread": ("spread_profit",),
    "reserve": ("reserve_payment",),
    "regulation": ("capacity_payment", "mileage_payment"),
}


def label_of(result: Result, agent: str) -> str:
    """An agent's name, starred if it has foresight."""
    return f"{agent} *" if result.summary.loc[agent, "foresight"] else agent


def comparison_table(result: Result) -> str:
    """The summary as aligned text, with its title and notes. No number is ever cut to fit."""
    heading = [result.title, *assumption_lines(result.description)]
    notes = list(result.notes)
    if result.summary["foresight"].any():
        notes.insert(0, "* Has foresight: sees the future.")
    table = aligned(comparison_columns(result))
    yardstick = _yardstick_kind(result)
    lacks = result.summary["regret"].isna().all()
    tried = yardstick in result.summary.index or yardstick in result.failures
    if lacks and not tried and yardstick in baselines_for(result.description):
        best = "best" if yardstick == "oracle" else "benchmark's"
        notes.append(f"Add the agent {yardstick!r} to see each agent's share of the {best} profit.")
    return "\n".join([*heading, "", *table, "", *plan_lines(result), *notes]).rstrip()


def comparison_columns(result: Result) -> dict[str, list[str]]:
    """The cells of the comparison under their headers, with a row for each agent."""
    summary = result.summary
    largest = summary[["revenue", "aging_cost", "profit"]].abs().max().max()
    money = partial(money_cells, largest=largest)

    columns = {
        "agent": [label_of(result, agent) for agent in summary.index],
        "revenue": money(summary["revenue"]),
    }
    # Where regulation is one of several products, its scores would crowd out the rest.
    stacked = isinstance(result.description, EnergyDescription)
    rules = None if stacked else result.description.rules
    if stacked:
        columns |= {f"from {name}": money(values) for name, values in _further_revenue(summary)}
    if rules is None:
        columns["penalty"] = money(summary["penalty"])
    if summary["variable_cost"].any():
        columns["variable cost"] = money(summary["variable_cost"])
    columns |= {"aging cost": money(summary["aging_cost"]), "profit": money(summary["profit"])}
    if summary["regret"].notna().any():
        columns[f"of {_yardstick_kind(result)}"] = [
            f"regret {regret}" if math.isnan(share) else f"{share:.1%}"
            for share, regret in zip(summary["oracle_share"], money(summary["regret"]), strict=True)
        ]
    if rules is None:
        columns["cycles"] = cells(summary["cycles"], ",.1f")
    else:
        columns["MW x hours"] = cells(summary["cleared_mwh"], ",.0f")
        columns["mean score"] = cells(summary["mean_score"], ".3f")
        columns[f"at {rules.target_score:g} or more"] = cells(summary["passed_share"], ".1%")
    columns["life, years"] = cells(summary["expected_life_years"], ".1f")
    if isinstance(result.description, NetworkDescription):
        columns["system cost"] = cells(summary["system_cost"], ",.0f")
    return columns


def plan_lines(result: Result) -> list[str]:
    """The lines on the fleet and, for the benchmark or else the best agent, on each battery."""
    if result.against_plan is None:
        return []
    lines = [f"Against the plan, {days_counted(result)}", "", *aligned(plan_columns(result)), ""]
    agent = result.yardstick or result.summary["profit"].idxmax()
    if (columns := battery_plan_columns(result, [agent])) is not None:
        del columns["agent"]
        lines += [f"Each battery under {agent!r}, per day", "", *aligned(columns), ""]
    return list(map(printable, lines))


def days_counted(result: Result) -> str:
    """What the realised figures are a mean of."""
    assert result.against_plan is not None
    days, left_out = result.against_plan[["days", "days_left_out"]].iloc[0]
    return (
        f"per day over {days:,} day{'s' * int(days != 1)} that the planner never saw "
        f"({left_out or 'none'} left out)"
    )


def plan_columns(result: Result) -> dict[str, list[str]]:
    """A row for the plan, and one for each agent."""
    table = result.against_plan
    assert table is not None
    planned = {name: [table[f"planned_{name}"].iloc[0]] for name in FIGURES}
    rows = pd.concat([pd.DataFrame(planned), table[list(FIGURES)]])
    if not rows["penalty"].any():
        rows = rows.drop(columns="penalty")
    return {"agent": ["as planned", *table.index], **_figure_columns(rows)}


def battery_plan_columns(result: Result, agents: Sequence[str]) -> dict[str, list[str]] | None:
    """A row for each of these agents and each battery, unless there is just one battery."""
    table = result.against_plan_by_battery
    if table is None or len(table) == len(result.summary):
        return None
    shown = ("wear_cost", "profit", "rate_of_return")
    rows = table.loc[list(agents), [side + name for name in shown for side in ("planned_", "")]]
    names = {level: list(rows.index.get_level_values(level)) for level in ("agent", "battery")}
    return names | _figure_columns(rows)


def _figure_columns(rows: pd.DataFrame) -> dict[str, list[str]]:
    largest = rows.filter(regex="(?<!return)$").abs().max().max()
    return {
        str(name).replace("rate_of_", "").replace("_", " "): (
            cells(values, "z,.2f") if "return" in str(name) else money_cells(values, largest)
        )
        for name, values in rows.items()
    }


def assumption_lines(description: Description) -> list[str]:
    """The batteries, and whatever is not as usual in the market."""
    return [*_battery_lines(description), *_market_lines(description)]


def _yardstick_kind(result: Result) -> str:
    return "operator" if isinstance(result.description, NetworkDescription) else "oracle"


def _further_revenue(summary: pd.DataFrame) -> Iterator[tuple[str, pd.Series]]:
    """The parts of the revenue that are not for energy."""
    for name, parts in _PARTS.items():
        if parts[0] in summary:
            yield name, summary[list(parts)].sum(axis=1)


def _market_lines(description: Description) -> Iterator[str]:
    if isinstance(description, EnergyDescription) and description.trading != TradingRules():
        yield f"Market: {_changes(vars(description.trading), vars(TradingRules()))}"
    if description.rules is not None:
        yield f"Rules: {description.rules.name}"


def money_cells(values: Iterable[float], largest: float) -> list[str]:
    """Amounts of money, with cents unless the largest in their table is large."""
    return cells(values, "z,.0f" if largest >= 1e4 else "z,.2f")


def cells(values: Iterable[float], style: str) -> list[str]:
    """Numbers in one format, with a dash for NaN."""
    return ["-" if math.isnan(value) else format(value, style) for value in values]


def _battery_lines(description: Description) -> Iterator[str]:
    if not isinstance(description, NetworkDescription):
        yield _battery_line(description.battery)
        return
    for site in description.fleet:
        size = f"{site.battery.power_mw:g} MW / {site.battery.energy_mwh:g} MWh"
        yield printable(f"{site.name} at bus {site.bus}, {size}. {_battery_line(site.battery)}")
    usual = vars(ClearingRules(storage_reserves=False))
    if changes := _changes(vars(description.clearing), usual):
        yield f"Clearing: {changes}"


def _changes(given: Mapping[str, object], usual: Mapping[str, object]) -> str:
    return ", ".join(f"{key}={brief(value)}" for key, value in given.items() if value != usual[key])


def _battery_line(battery: Battery) -> str:
    """The assumptions that move the figures most, since a preset may have supplied them."""
    full_cycle = float(battery.stress(1.0))
    return (
        f"Round trip {battery.charge_efficiency * battery.discharge_efficiency:.1%}, charge "
        f"{battery.min_soc:.0%} to {battery.max_soc:.0%}, "
        f"{1 / full_cycle if full_cycle else math.inf:,.0f} full cycles, "
        f"cells at {battery.replacement_cost_per_mwh:,.0f} per MWh"
        + (
            f", fading by {battery.capacity_fade:.0%} over their life"
            if battery.capacity_fade
            else ""
        )
    )


def aligned(columns: dict[str, list[str]]) -> list[str]:
    """The lines of a table with these headers and cells."""
    padded = []
    for place, (header, texts) in enumerate(columns.items()):
        width = max(map(len, [header, *texts]))
        pad = str.rjust if place else str.ljust
        padded.append([pad(cell, width) for cell in (header, "-" * width, *texts)])
    return ["  ".join(row) for row in zip(*padded, strict=True)]

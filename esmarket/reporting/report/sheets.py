"""The tables of the page, as text that is ready to set."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from esmarket.envs import NetworkDescription
from esmarket.reporting.comparisons import difference_columns
from esmarket.reporting.report.buses import price_moves, untouched_by
from esmarket.reporting.report.figures import day_name
from esmarket.reporting.report.findings import Findings
from esmarket.reporting.report.subject import Subject
from esmarket.reporting.tables import (
    battery_plan_columns,
    cells,
    comparison_columns,
    label_of,
    money_cells,
    plan_columns,
)


@dataclass(frozen=True)
class Sheet:
    """A table whose first column names its rows.

    Attributes:
        headers: The columns' titles.
        rows: The cells.
        agents: For each row, the agent that it is about, if any.
        strong: The title of the column that matters most.
    """

    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    agents: Sequence[str | None]
    strong: str = ""


def sheets_of(subject: Subject, findings: Findings) -> dict[str, Sheet]:
    """The tables that apply, by name."""
    result = subject.result
    sheets = {
        "summary": _summary(subject),
        "parts": _parts(subject, findings.parts),
    }
    if subject.comparisons:
        sheets["differences"] = _differences(subject)
    if findings.losses is not None and len(findings.losses.worst):
        sheets["losses"] = _losses(subject, findings)
    if findings.depths:
        sheets["wear"] = _wear(subject, findings.depths)
    if result.description.rules is not None:
        sheets["scores"] = _scores(subject, result.description.rules.target_score)
    elif "instructed_mw" in result.ledger:
        sheets["misses"] = _misses(subject)
    if isinstance(result.description, NetworkDescription):
        sheets["buses"] = _buses(subject, result.description)
    if result.against_plan is not None:
        sheets["plan"] = _sheet(plan_columns(result), [None, *result.summary.index], "Profit")
    if (columns := battery_plan_columns(result, subject.pair)) is not None:
        sheets["plan_by_battery"] = _sheet(columns, columns["agent"], "Profit")
    return sheets


def _sheet(
    columns: Mapping[str, Sequence[str]], agents: Iterable[str | None], strong: str = ""
) -> Sheet:
    headers = [header[:1].upper() + header[1:] for header in columns]
    return Sheet(headers, list(zip(*columns.values(), strict=True)), list(agents), strong)


def _money_columns(table: pd.DataFrame) -> dict[str, list[str]]:
    return {name: money_cells(values, table.abs().max().max()) for name, values in table.items()}


def _by_agent(subject: Subject, columns: Mapping[str, Sequence[str]], strong: str = "") -> Sheet:
    names = subject.result.summary.index
    return _sheet({"agent": [label_of(subject.result, n) for n in names], **columns}, names, strong)


def _summary(subject: Subject) -> Sheet:
    """The command's table, with the outcome first so that a narrow screen shows it."""
    columns = comparison_columns(subject.result)
    first = [key for key in columns if key in ("agent", "profit") or key.startswith("of ")]
    ordered = {key: columns[key] for key in (*first, *columns)}
    return _sheet(ordered, subject.result.summary.index, "Profit")


def _differences(subject: Subject) -> Sheet:
    agents = [c.agents[0] if len(c.agents) == 1 else None for c in subject.comparisons]
    columns = difference_columns(subject.comparisons)
    columns["agent"] = [
        group if agent is None else label_of(subject.result, agent)
        for agent, group in zip(agents, columns["agent"], strict=True)
    ]
    plainer = {
        f"less {subject.against}": "Difference in profit",
        "of its gain over idle": "Gain over idle, as a share of the baseline's",
    }
    columns = {plainer.get(header, header): own for header, own in columns.items()}
    return _sheet(columns, agents, "Difference in profit")


def _parts(subject: Subject, parts: pd.DataFrame) -> Sheet:
    table = parts.assign(Profit=subject.result.summary["profit"])
    return _by_agent(subject, _money_columns(table), "Profit")


def _losses(subject: Subject, findings: Findings) -> Sheet:
    assert findings.losses is not None
    worst = findings.losses.worst
    own, other = (findings.days[name].loc[worst] for name in subject.pair)
    kind = "Benchmark" if subject.on_network else "Oracle"
    amounts = {
        "Shortfall": findings.losses.daily[worst],
        "Agent's profit": own["profit"],
        f"{kind}'s profit": other["profit"],
    }
    columns = {
        "day": [day_name(day) + " (part)" * (not whole) for day, whole in own["whole"].items()],
        **_money_columns(pd.DataFrame(amounts)),
        "Agent's change in store, MWh": cells(own["stored_mwh"], "+z,.1f"),
        f"{kind}'s change in store, MWh": cells(other["stored_mwh"], "+z,.1f"),
    }
    return _sheet(columns, [None] * len(worst), "Shortfall")


def _wear(subject: Subject, depths: Mapping[str, Mapping[str, pd.DataFrame]]) -> Sheet:
    keys = [(agent, battery) for agent, tables in depths.items() for battery in tables]
    totals = pd.DataFrame([depths[agent][battery].sum() for agent, battery in keys])
    agents, batteries = (list(names) for names in zip(*keys, strict=True))
    columns = {
        "agent": [label_of(subject.result, agent) for agent in agents],
        **({"battery": batteries} if len(set(batteries)) > 1 else {}),
        "cycles of any depth": cells(totals["cycles"], ",.1f"),
        "life used": cells(totals["life_loss"], ".3%"),
        "aging cost": money_cells(totals["aging_cost"], totals["aging_cost"].max()),
    }
    return _sheet(columns, agents)


def _scores(subject: Subject, target: float) -> Sheet:
    summary = subject.result.summary
    columns = {
        "hours with an award": cells(summary["awarded_hours"], ",.1f"),
        "mean score": cells(summary["mean_score"], ".3f"),
        f"at {target:g} or more": cells(summary["passed_share"], ".1%"),
        "pay forfeited": money_cells(summary["forfeited"], summary["forfeited"].max()),
        "hours disqualified": cells(summary["disqualified_hours"], ",.1f"),
    }
    return _by_agent(subject, columns, "Mean score")


def _misses(subject: Subject) -> Sheet:
    result = subject.result
    misses = result.ledger[["surplus_mwh", "shortfall_mwh"]].groupby(level="agent").sum()
    misses, penalty = misses.loc[result.summary.index], result.summary["penalty"]
    columns = {
        "above the signal, MWh": cells(misses["surplus_mwh"], ",.1f"),
        "below it, MWh": cells(misses["shortfall_mwh"], ",.1f"),
        "penalty": money_cells(penalty, penalty.max()),
    }
    return _by_agent(subject, columns, "Penalty")


def _buses(subject: Subject, description: NetworkDescription) -> Sheet:
    result = subject.result
    keys = [(agent, site) for agent in result.summary.index for site in description.fleet]
    found = pd.DataFrame([price_moves(result, agent, site.name) for agent, site in keys])
    largest = found["profit"].abs().max()
    columns = {
        "agent": [label_of(result, agent) for agent, _ in keys],
        "battery": [site.name for _, site in keys],
        "bus": [str(site.bus) for _, site in keys],
        "profit": money_cells(found["profit"], largest),
        "mean price": cells(found["price"], "z,.2f"),
    }
    if untouched_by(result) is not None:
        columns |= {
            "price moved when selling": cells(found["selling"], "+z,.2f"),
            "when buying": cells(found["buying"], "+z,.2f"),
        }
        # With two settlements, day-ahead positions take most energy out of the real-time price.
        if description.market != "two-settlement":
            columns["effect on energy revenue"] = money_cells(found["worth"], largest)
    return _sheet(columns, [agent for agent, _ in keys], "Profit")

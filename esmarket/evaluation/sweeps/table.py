"""The tidy table of a sweep."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from esmarket.core.arrays import finite_or_none
from esmarket.core.files import replacing
from esmarket.core.spreadsheet import as_text
from esmarket.evaluation.notes import notes_on_lead
from esmarket.evaluation.result import against_yardstick
from esmarket.evaluation.sweeps import columns
from esmarket.evaluation.sweeps.cell import Outcome
from esmarket.evaluation.sweeps.store import CSV, PARQUET

FORMAT_VERSION = 1

Row = dict[str, Any]


@dataclass(frozen=True, eq=False, kw_only=True)
class SweepResult:
    """What a sweep found.

    Attributes:
        table: A row for each point of the grid and agent, in the grid's order.
        axes: The names of the columns before `agent`.
        ran: How many cells were run this time, with or without success.
        reused: How many were kept from before.
    """

    table: pd.DataFrame
    axes: tuple[str, ...]
    ran: int
    reused: int

    @property
    def failed(self) -> pd.DataFrame:
        """The axes, the agent and the error of each row that failed."""
        return self.table.loc[self.table["status"] == "failed", [*self.axes, "agent", "error"]]

    def to_dict(self) -> dict[str, Any]:
        """Everything in plain types for JSON, with None for what is undefined."""
        rows = self.table.astype(object).where(self.table.notna(), None).to_dict(orient="records")
        return {
            "format_version": FORMAT_VERSION,
            "axes": list(self.axes),
            "ran": self.ran,
            "reused": self.reused,
            "failed": len(self.failed),
            "rows": [{name: finite_or_none(value) for name, value in row.items()} for row in rows],
        }

    def __repr__(self) -> str:
        return repr(self.table)


def rows_at(labels: Mapping[str, Any], outcomes: Mapping[str, Outcome | str]) -> list[Row]:
    """One point's rows, from each agent's outcome or error, measured against its yardstick."""
    rows = {agent: dict(labels, agent=agent) for agent in outcomes}
    for agent, outcome in outcomes.items():
        if isinstance(outcome, str):
            rows[agent] |= {"status": "failed", "error": outcome}
            continue
        # An agent that every evaluation adds has one row, after the others.
        for name in (name for name in outcome.summary if name == agent or name not in rows):
            notes = [n for n in outcome.notes if name == agent or repr(agent) not in n]
            found = {"agent": name, "status": "ok", "notes": notes}
            rows[name] = {**labels, **found, **outcome.summary[name], **outcome.facts}
    oracles = [name for name, own in outcomes.items() if isinstance(own, Outcome) and own.yardstick]
    if oracles:
        _measure({name: row for name, row in rows.items() if row["status"] == "ok"}, oracles)
    return list(rows.values())


def _measure(rows: Mapping[str, Row], oracles: list[str]) -> None:
    profit = pd.Series({name: row["profit"] for name, row in rows.items()})
    measured = against_yardstick(profit, oracles)
    for name, measures in measured.to_dict(orient="index").items():
        rows[name] |= measures
    leader = rows[profit.idxmax()]
    if "system_cost" not in leader:  # a network's benchmark is no bound
        leader["notes"] += notes_on_lead(measured.assign(profit=profit))


def table_of(rows: Sequence[Row], axes: Sequence[str]) -> pd.DataFrame:
    """The rows as a frame, each column of one type whatever has failed."""
    present = dict.fromkeys(name for row in rows for name in row)
    common = columns.SUMMARY[: columns.SUMMARY.index("system_cost")]
    summary = [name for name in columns.SUMMARY if name in (*present, *common, "foresight")]
    summary += [name for name in present if name not in (*axes, *columns.RESULT_COLUMNS)]
    table = {axis: pd.Series([row[axis] for row in rows]) for axis in axes}
    for name in (*columns.LEADING, *summary, *columns.TRAILING):
        kind = "string" if name in columns.TEXTS else "boolean" if name in columns.TRUTHS else float
        table[name] = pd.Series(list(_values(rows, name)), dtype=kind)
    return pd.DataFrame(table)


def _values(rows: Sequence[Row], name: str) -> Iterator[Any]:
    for row in rows:
        value = row.get(name)
        if isinstance(value, list):
            value = columns.BETWEEN_NOTES.join(dict.fromkeys(value)) or None
        yield value


def write_table(table: pd.DataFrame, folder: Path) -> None:
    """Save it as Parquet, and as CSV in which no text can pass for a formula."""
    marked = table.copy()
    marked.attrs = {"format_version": FORMAT_VERSION}
    with replacing(folder / PARQUET) as file:
        marked.to_parquet(file, index=False)
    cells = table.astype(object).map(lambda cell: as_text(cell) if isinstance(cell, str) else cell)
    # With both in the line's end, a text that holds either is put in quotes.
    text = cells.rename(columns=as_text).to_csv(index=False, lineterminator="\r\n")
    with replacing(folder / CSV) as file:
        file.write(text.encode())

"""Where a replay first departs from the books that were recorded."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from esmarket.evaluation.result import Result
from esmarket.evaluation.runs import tables
from esmarket.evaluation.runs.reading import Run

_MONEY = ("revenue", "penalty", "variable_cost", "aging_cost", "profit")
_HALF_A_CENT = 0.005
_SOC_ROUNDING = 1e-9


@dataclass(frozen=True, kw_only=True)
class Mismatch:
    """The first thing in an agent's replay that is not as recorded.

    Attributes:
        agent: Its name.
        step: The step in which that falls. The span's first is 1.
        time: When the interval or the ledger's row starts.
        quantity: "soc", a column of money in the ledger, or such a column "so far".
        recorded, replayed: Its two values.
    """

    agent: str
    step: int
    time: pd.Timestamp
    quantity: str
    recorded: float
    replayed: float

    @property
    def message(self) -> str:
        """All that in a sentence."""
        style = ".10g" if self.quantity == "soc" else "z,.3f"
        return (
            f"Agent {self.agent!r} first differs at {self.time}, step {self.step:,}: "
            f"{self.quantity} was recorded as {self.recorded:{style}} and replays as "
            f"{self.replayed:{style}}."
        )

    def to_dict(self) -> dict[str, Any]:
        """The fields in plain types for JSON."""
        known = {key: None if value != value else value for key, value in vars(self).items()}
        return known | {"time": self.time.isoformat()}


def mismatches(run: Run, replayed: Result) -> list[Mismatch]:
    """One for each agent whose books differ by half a cent, in any row or in any running sum."""
    found = []
    for agent in run.result.summary.index:
        in_money = _first_in_money(run.result, replayed, agent)
        if in_money is None:
            continue
        # A row of the ledger may hold many steps, and wrong energy may cost money only later.
        row_stop, *first = in_money
        in_charge = _first_in_charge(run, replayed, agent)
        if in_charge is not None and in_charge[0] < row_stop and first[0] != in_charge[0]:
            first = list(in_charge)
        time, quantity, before, after = first
        step = tables.steps_until(run.folder / tables.ACTIONS, agent, time)
        values = {"recorded": float(before), "replayed": float(after)}
        found.append(Mismatch(agent=agent, step=step, time=time, quantity=quantity, **values))
    return sorted(found, key=lambda mismatch: mismatch.time)


def _first_in_money(recorded: Result, replayed: Result, agent: str) -> tuple[Any, ...] | None:
    """The end and the start of the first row that differs, the column, and its two values."""
    ledgers = recorded.ledger.loc[agent].align(replayed.ledger.loc[agent], axis=0)
    rows = [ledger[list(_MONEY)].to_numpy() for ledger in ledgers]
    before, after = (np.hstack([own, own.cumsum(axis=0)]) for own in rows)
    differs = ~(np.abs(before - after) < _HALF_A_CENT)
    if not differs.any():
        return None
    row, column = np.unravel_index(differs.argmax(), differs.shape)
    quantity = _MONEY[column % len(_MONEY)] + " so far" * int(column >= len(_MONEY))
    time, hours = ledgers[0].index[row], np.nanmax([own["hours"].iloc[row] for own in ledgers])
    stop = time + pd.Timedelta(hours=hours).round("ms")
    return stop, time, quantity, before[row, column], after[row, column]


def _first_in_charge(run: Run, replayed: Result, agent: str) -> tuple[Any, ...] | None:
    """The start of the first interval after which the charge differs, and its two values."""
    paths = run.result.soc_paths[agent], replayed.soc_paths[agent], run.manifest["stretches"]
    for before, after, ends in zip(*paths, strict=True):
        before, after = np.atleast_2d(before).T, np.atleast_2d(after).T
        differs = ~(np.abs(before - after) < _SOC_ROUNDING)
        if differs.any():
            point, battery = np.unravel_index(differs.argmax(), differs.shape)
            start, stop = (pd.Timestamp(end).tz_convert(replayed.start.tz) for end in ends)
            time = start + (stop - start) / (len(before) - 1) * max(int(point) - 1, 0)
            return time, "soc", before[point, battery], after[point, battery]
    return None

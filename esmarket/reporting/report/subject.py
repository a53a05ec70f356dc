"""What a report is about: a result, the agent in focus and those it is set beside."""

import os
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import pandas as pd

from esmarket.agents import BASELINES
from esmarket.core.checks import one_of
from esmarket.core.errors import DataError, SettingError
from esmarket.envs import NetworkDescription
from esmarket.evaluation import Comparison, Result, Run, read_run
from esmarket.evaluation.comparison import family_of
from esmarket.evaluation.notes import SLIVER

Source: TypeAlias = Result | Run | str | os.PathLike[str]

_TOKENS = ("idle", SLIVER)  # they mark a floor, and are nobody's strategy


@dataclass(frozen=True, eq=False)
class Subject:
    """A result, and the parts that its agents play in a report.

    Attributes:
        result: The books.
        run: The record that they came from, if any.
        agent: The one in focus.
        against: The baseline of the intervals, if there is one.
        picked_from: Of how many equals `agent` was taken as the most profitable.
    """

    result: Result
    run: Run | None
    agent: str
    against: str | None
    picked_from: int

    @property
    def yardstick(self) -> str | None:
        """The oracle or the benchmark, unless that is the agent in focus."""
        return None if self.result.yardstick == self.agent else self.result.yardstick

    @property
    def pair(self) -> list[str]:
        """The agent in focus and the one that tells most beside it."""
        return self.featured[:2]

    @property
    def featured(self) -> list[str]:
        """The agent in focus, the yardstick and the baseline, as far as there are such."""
        names = (self.agent, self.yardstick, self.against)
        return list(dict.fromkeys(name for name in names if name is not None))

    @property
    def on_network(self) -> bool:
        """Whether agents moved prices, so that the yardstick is no bound."""
        return isinstance(self.result.description, NetworkDescription)

    @cached_property
    def comparisons(self) -> list[Comparison]:
        """Every other agent against the baseline."""
        return [] if self.against is None else self.result.against(self.against)

    @cached_property
    def lead(self) -> Comparison | None:
        """The agent in focus against the baseline, apart from any other seeds of its recipe."""
        if self.against is None:
            return None
        alone = [found for found in self.comparisons if found.agents == (self.agent,)]
        return alone[0] if alone else self.result.compare(self.agent, self.against)


def subject_of(source: Source, agent: str | None, against: str | None) -> Subject:
    """Read the source if it is a folder, and fill in the agents that were not named."""
    if isinstance(source, str | os.PathLike):
        source = read_run(source)
    if not isinstance(source, Result | Run):
        raise SettingError(
            f"A report is made from a Result, a Run or a run's folder, not {source!r:.80}."
        )
    result, run = (source.result, source) if isinstance(source, Run) else (source, None)
    if result.summary.empty:
        raise DataError("No agent finished, so there is nothing to report. Mend one and run again.")
    for name in (agent, against):
        if name is not None:
            _check_finished(result, name)
    candidates = [agent] if agent is not None else _candidates(result, run, against)
    agent = str(result.summary.loc[candidates, "profit"].idxmax())
    if agent == against:
        raise SettingError(f"{agent!r} cannot be compared with itself. Name another as against.")
    against = _baseline(result, agent) if against is None else against
    return Subject(result, run, agent, against, len({*candidates, agent} - {"random"}))


def books(result: Result, agent: str, *columns: str) -> pd.DataFrame:
    """Some columns of one agent's ledger, by interval start."""
    return result.ledger.loc[agent][list(columns)]


def _check_finished(result: Result, name: str) -> None:
    if name in result.failures:
        raise SettingError(f"{name!r} failed in this run and has no results. Name another agent.")
    one_of("agent", name, result.summary.index)


def _candidates(result: Result, run: Run | None, against: str | None) -> list[str]:
    """The agents with the best claim to the focus."""
    baselines = {*BASELINES, SLIVER}
    for entry in (run and run.scenario and run.scenario.get("agents")) or ():
        if isinstance(entry, dict) and entry["agent"] in BASELINES:
            baselines.add(entry.get("name") or entry["agent"])

    def claim(name: str) -> tuple[bool, ...]:
        foresight = bool(result.summary.loc[name, "foresight"])
        own = name not in baselines
        if result.against_plan is not None and name == result.yardstick:  # it tests the plan
            return name != against, True, False, True, True, True
        return name != against, name != result.yardstick, own, not foresight, name not in _TOKENS

    best = max(map(claim, result.summary.index))
    return [name for name in result.summary.index if claim(name) == best]


def _baseline(result: Result, agent: str) -> str | None:
    """The best other agent without foresight. Another seed of the same recipe is a last resort."""
    others = result.summary[~result.summary["foresight"]].drop(agent, errors="ignore")["profit"]
    family = family_of(agent)
    apart = [name for name in others.index if family is None or family_of(name) != family]
    return None if others.empty else str(others[apart or others.index].idxmax())

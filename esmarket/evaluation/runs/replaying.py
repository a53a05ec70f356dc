"""Feeding a run's actions through its market again."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import gymnasium as gym
import pandas as pd

from esmarket.core.errors import DataError, EsmarketError, SettingError, brief
from esmarket.data import Case
from esmarket.envs import MarketEnv
from esmarket.evaluation.evaluating import evaluate_span, named_agents
from esmarket.evaluation.result import JSON_FORMAT_VERSION, Result
from esmarket.evaluation.runs.carrying import carried_over, under_settings
from esmarket.evaluation.runs.descriptions import plain
from esmarket.evaluation.runs.destination import Destination
from esmarket.evaluation.runs.differences import Mismatch, mismatches
from esmarket.evaluation.runs.markets import (
    Place,
    changed_market,
    changed_scenario,
    recorded_market,
    recorded_scenario,
)
from esmarket.evaluation.runs.playback import Playback
from esmarket.evaluation.runs.reading import (
    AlteredError,
    Run,
    read_run,
    read_tapes,
    read_unchecked,
)
from esmarket.evaluation.runs.tape import Tape
from esmarket.evaluation.runs.writing import versions
from esmarket.evaluation.scenario import Scenario


@dataclass(frozen=True, eq=False, kw_only=True)
class Replay:
    """A run's actions, settled again.

    Attributes:
        run: The run.
        result: The books of its actions now, and of any further agents.
        changes: The settings of a what-if.
        mismatches: Where each agent's books first differ without the changes, the earliest first.
    """

    run: Run
    result: Result = field(repr=False)
    changes: Mapping[str, Any]
    mismatches: tuple[Mismatch, ...]

    @property
    def confirmed(self) -> bool:
        """Whether the actions give the recorded books to the cent, under the recorded settings."""
        return not self.mismatches

    @property
    def other_versions(self) -> dict[str, tuple[str, str]]:
        """The recorded and the present version of each package that has changed."""
        then, now = self.run.versions, versions()
        return {k: (then[k], now[k]) for k in then if k in now and then[k] != now[k]}

    def to_dict(self) -> dict[str, Any]:
        """All but the ledgers in plain types for JSON."""
        return {
            "format_version": JSON_FORMAT_VERSION,
            "confirmed": self.confirmed,
            "changes": plain(self.changes),
            "mismatches": [mismatch.to_dict() for mismatch in self.mismatches],
            "recorded": self.run.result.to_dict(),
            "replayed": self.result.to_dict(),
        }


def replay(
    run: Run | str | os.PathLike[str],
    changes: Mapping[str, Any] | None = None,
    *,
    agents: Mapping[str, Any] | Iterable[Any] = (),
    prices: Any = None,
    signal: Any = None,
    case: Any = None,
    env: gym.Env[Any, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> Replay:
    """Settle a run's actions again, and compare the books. None of its agents' code is run.

    Args:
        run: A run, or its folder.
        changes: For a what-if, settings as `--set` takes them, such as {"battery.energy_mwh": 50}.
        agents: Further agents to run beside the recorded ones, such as a dispatch log.
        prices, signal, case: Where the run's files are, if they have moved.
        env: The market, for a run that has no settings from which to make it.
        out, overwrite, progress: As for `evaluate`.
    """
    changes = {} if changes is None else changes
    if not isinstance(changes, Mapping):
        raise SettingError(f"changes must be like {{'battery.power_mw': 5}}, not {changes!r:.80}.")
    places = {"prices": prices, "signal": signal, "case": case}
    moved = {kind: plain(place) for kind, place in places.items() if place is not None}
    for kind, given in (*places.items(), *changes.items()):
        if isinstance(given, pd.DataFrame | pd.Series | Case):
            raise SettingError(f"In a replay {kind} is a path. Save the data to a file first.")
    changes = {key: plain(value) for key, value in changes.items()}
    if env is not None and (changes or moved):
        raise SettingError("env is the run's market as it was. Give it alone, or leave it out.")
    run = _opened(run, moved, env)
    destination = None if out is None else Destination(out, overwrite)
    return _replayed(run, changes, agents, moved, env, destination, progress)


def _opened(given: Any, moved: dict[str, Any], env: Any) -> Run:
    """The run. If it has been altered, the error also says where that shows in the books."""
    folder = given.folder if isinstance(given, Run) else given
    try:
        return read_run(folder)
    except AlteredError as error:
        try:
            found = _replayed(read_unchecked(folder), {}, (), moved, env, None, False).mismatches
        except (EsmarketError, ValueError, LookupError, TypeError, StopIteration):
            found = ()
        raise DataError(" ".join([str(error), *(own.message for own in found[:1])])) from None


def _replayed(
    run: Run,
    changes: dict[str, Any],
    others: Any,
    moved: dict[str, Any],
    env: Any,
    destination: Destination | None,
    progress: bool,
) -> Replay:
    scenario = None if env is not None else recorded_scenario(run, moved)
    scenario, as_recorded = recorded_market(run, scenario, env)
    changed, now = scenario and changed_scenario(scenario, changes), as_recorded
    if changes and changed is not None:
        now = changed_market(run, changed)
    if destination is not None and changed is not None:
        destination.scenario = changed.model_dump()
    tapes = read_tapes(run)
    further = _further(others, tapes, now[0], changed)

    def settled(place: Place, own: dict[str, Any], more: dict[str, Any], kept: Any) -> Result:
        market, span = place
        agents = {name: _playback(run, name, tapes[name], market, own) for name in tapes} | more
        notes = list(_notes(run, tapes, market, own))
        result = evaluate_span(market, agents, span, run.result.seed, progress, True, kept, notes)
        for name in tapes.keys() & result.failures.keys():
            raise DataError(f"{run.folder} cannot be replayed. {result.failures[name].message}")
        return result

    # A what-if's differences are due to its changes only if the run still replays without them.
    unchanged = settled(as_recorded, {}, {}, None) if changes else None
    result = settled(now, changes, further, destination)
    found = tuple(mismatches(run, unchanged or result))
    return Replay(run=run, result=result, changes=changes, mismatches=found)


def _playback(
    run: Run, name: str, tapes: list[Tape], market: MarketEnv, changes: Mapping[str, Any]
) -> Any:
    row, recorded = run.result.summary.loc[name], run.result.description
    if changes:
        tapes = [
            carried_over(under_settings(tape, changes), recorded, market.description)
            for tape in tapes
        ]
    # An oracle's actions are the best only where it made them. The operator dispatches anew.
    still_best = not changes or "hands_over" in tapes[0].brought
    confidence = row.get("confidence")
    return Playback(
        market,
        tapes,
        foresight=bool(row["foresight"]),
        confidence=confidence if confidence == confidence else None,
        is_yardstick=still_best and name == run.result.yardstick,
    )


def _further(
    others: Any, recorded: Mapping[str, Any], market: MarketEnv, scenario: Scenario | None
) -> dict[str, Any]:
    """The agents that run beside the recorded ones. A list has entries as a scenario's."""
    if not others:
        return {}
    if isinstance(others, Mapping):
        made = named_agents(others, market)
    else:
        listed = [others] if isinstance(others, str | os.PathLike) else list(others)
        if not all(isinstance(entry, str | os.PathLike | Mapping) for entry in listed):
            raise SettingError("Give agents of your own with their names, as in {'mine': agent}.")
        entries = (scenario or Scenario(env=market.market)).with_settings({"agents": plain(listed)})
        made = entries.make_agents(market)
    for name in made.keys() & recorded.keys():
        raise SettingError(
            f"The run has an agent called {name!r}. Give the new one another name, as in "
            "oracle:name=best."
        )
    return made


def _notes(
    run: Run, tapes: Mapping[str, list[Tape]], market: MarketEnv, changes: Mapping[str, Any]
) -> Iterator[str]:
    recorded = run.result
    if not changes:
        yield from recorded.notes
        return
    settings = ", ".join(f"{key}={brief(value)}" for key, value in changes.items())
    kept = "its share of the capacity" if market.market == "regulation" else "its MW and prices"
    yield (
        f"What if {settings}: the actions are those of a recorded run, and each keeps {kept}. "
        "No agent has adapted to the change."
    )
    yield from run.manifest["agent_notes"]
    for name, (tape, *_) in tapes.items():
        if "hands_over" in tape.brought:
            yield f"{name!r} has no actions of its own, so the operator dispatches it anew."
        elif "controller" in changes:
            yield "The offers are repeated, and the new controller takes the place of each agent's."
        elif len(tape.responses_mw):
            yield f"The controller of {name!r} repeats its recorded MW, whatever is now awarded."
        elif market.market == "regulation-bidding":
            yield "The offers are repeated, and built-in controllers answer what is now awarded."

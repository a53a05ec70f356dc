"""Putting agents through the same span of the same environment."""

import copy
import datetime as dt
import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import gymnasium as gym
import pandas as pd

from esmarket.agents import Agent, attach, baselines_for, make
from esmarket.agents.bidders import Bidding
from esmarket.agents.driver import is_baseline
from esmarket.agents.fleets import OperatorBenchmark
from esmarket.agents.oracle import Oracle
from esmarket.core.agent import has_foresight
from esmarket.core.checks import flag, whole_number
from esmarket.core.errors import AgentError, EsmarketWarning, SettingError
from esmarket.core.progress import progress_bar
from esmarket.envs import (
    BiddingDescription,
    Description,
    EnergyDescription,
    MarketEnv,
    NetworkDescription,
)
from esmarket.envs.unwrapping import market_env
from esmarket.evaluation.against_plan import notes_on_plan
from esmarket.evaluation.failure import Failure
from esmarket.evaluation.inputs import check_inputs, notes_on_cuts
from esmarket.evaluation.notes import SLIVER, SLIVER_GAIN, notes_on
from esmarket.evaluation.playing import Played, Player
from esmarket.evaluation.result import Result, summarize
from esmarket.evaluation.runs.destination import Destination
from esmarket.evaluation.runs.playback import Playback
from esmarket.evaluation.runs.writing import write_run
from esmarket.markets.spans import Span
from esmarket.policies import Controller


def evaluate(
    env: gym.Env[Any, Any],
    agents: Mapping[str, Agent | str] | Iterable[str] | None = None,
    *,
    start: str | dt.date | None = None,
    end: str | dt.date | None = None,
    seed: int = 0,
    progress: bool = False,
    keep_going: bool = True,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
) -> Result:
    """Run each agent through the data in order, carrying charge and wear across midnight.

    Each stretch between gaps in the data is one episode, from the battery's initial state.

    Args:
        env: An esmarket environment. Each of your agents sees it through its own copy of the
            wrappers; baselines bypass them.
        agents: Agents by name, or names that `agents.make` takes. By default every baseline.
            With `"oracle"` among them, the summary has each agent's share and regret. On a
            case those are against `"operator"`, which is a benchmark and no bound. Under a
            three-part score "sliver" is added, which answers with 1% of the signal.
        start: The first operating day. Earlier data is still there for forecasts.
        end: The last operating day, included.
        seed: Handed to agents that have a `reset`.
        progress: Whether to show progress bars.
        keep_going: Whether the others' results are kept if an agent raises. It is then warned
            of, and listed in `failures`. Otherwise, or if all fail, an `AgentError` is raised.
        out: A new folder in which to record the run, for `read_run` and `replay`.
        overwrite: Whether that may replace a run that is there.
    """
    destination = None if out is None else Destination(out, overwrite)
    span = market_env(env).spans.span(start, end)
    return evaluate_span(env, agents, span, seed, progress, keep_going, destination)


def evaluate_span(
    env: gym.Env[Any, Any],
    agents: object,
    span: Span,
    seed: int,
    progress: bool,
    keep_going: bool,
    destination: Destination | None,
    known_notes: Sequence[str] = (),
) -> Result:
    """`evaluate`, with `known_notes` on the agents added to those that it finds."""
    market, keep_going = market_env(env), flag("keep_going", keep_going)
    seed = whole_number("seed", seed, at_least=0)
    named = named_agents(agents, market)
    named |= _sliver(market.description, named)
    on_inputs, hindsight = check_inputs(named, env, span)
    drivers = {name: attach(agent, market, seed=seed) for name, agent in named.items()}

    played: dict[str, list[Played]] = {}
    failures: dict[str, Failure] = {}
    for name, agent in named.items():
        seen = market if is_baseline(agent) else _with_own_wrappers(env, market)
        with progress_bar(name, sum(map(len, span.stretches)), shown=progress) as report:
            player = Player(seen, name, agent, drivers[name], report)
            outcome = player.play(span, seed, records=destination is not None)
        if not isinstance(outcome, Failure):
            played[name] = outcome
        elif keep_going:
            failures[name] = outcome
        else:
            raise AgentError(outcome.message) from outcome.error
    _tell_of(list(failures.values()), any_left=bool(played.keys() - {SLIVER}))

    result = _result(market, span, seed, {name: named[name] for name in played}, played, hindsight)
    on_agents = list(dict.fromkeys([*known_notes, *on_inputs]))
    failed = [failure.message for failure in failures.values()]
    notes = [*failed, *result.notes, *_on_plan(result), *on_agents]
    result = replace(result, notes=tuple(dict.fromkeys(notes)), failures=failures)
    if destination is not None:
        recordings = {n: [e.recording for e in own if e.recording] for n, own in played.items()}
        write_run(destination, result, recordings, market, span, on_agents)
    return result


def _on_plan(result: Result) -> Iterable[str]:
    table, described = result.against_plan, result.description
    if table is None or not isinstance(described, NetworkDescription):
        return ()
    return notes_on_plan(table, described)


def _tell_of(failures: list[Failure], *, any_left: bool) -> None:
    if failures and not any_left:
        raise AgentError("\n".join(own.message for own in failures)) from failures[0].error
    for failure in failures:
        warnings.warn(failure.message, EsmarketWarning, stacklevel=4)


def _result(
    market: MarketEnv,
    span: Span,
    seed: int,
    agents: Mapping[str, Any],
    played: Mapping[str, list[Played]],
    hindsight: set[str],
) -> Result:
    ledgers = {
        name: pd.concat([episode.ledger.assign(episode=n) for n, episode in enumerate(episodes)])
        for name, episodes in played.items()
    }
    by_battery = {(n, k): books for n in played for k, books in played[n][0].by_battery.items()}
    gaps = {n: sum(own.gap for own in played[n]) for n, a in agents.items() if _is_yardstick(a)}
    ledger = pd.concat(ledgers, names=["agent"])
    summary = summarize(ledger, market.description, span.hours, oracles=list(gaps))
    summary["foresight"] = [has_foresight(a) or name in hindsight for name, a in agents.items()]
    bidders = {n: a.confidence for n, a in agents.items() if isinstance(a, Bidding | Playback)}
    if confidences := {name: value for name, value in bidders.items() if value is not None}:
        summary["confidence"] = pd.Series(confidences)
    return Result(
        summary=summary,
        ledger=ledger,
        battery_ledger=pd.concat(by_battery, names=["agent", "battery"]) if by_battery else None,
        soc_paths={name: [own.soc_path for own in episodes] for name, episodes in played.items()},
        description=market.description,
        start=market.spans.timeline.stamp(span.stretches[0].start),
        end=market.spans.timeline.stamp(span.stretches[-1].stop),
        hours=span.hours,
        skipped_hours=span.skipped_hours,
        synthetic=market.synthetic,
        seed=seed,
        notes=(*notes_on(market, span, ledger, summary, gaps), *notes_on_cuts(agents, summary)),
        node=market.labels.get("node"),
        currency=market.labels.get("currency"),
        yardstick=summary.loc[list(gaps), "profit"].idxmax() if gaps else None,
    )


def _is_yardstick(agent: object) -> bool:
    if isinstance(agent, Playback):
        return agent.is_yardstick
    return isinstance(agent, Oracle | OperatorBenchmark)


def named_agents(agents: object, market: MarketEnv) -> dict[str, Any]:
    """The agents that `evaluate` was given, each made and named."""
    if agents is None:
        agents = baselines_for(market)
    if isinstance(agents, str):
        agents = [agents]
    if isinstance(agents, Iterable) and not isinstance(agents, Mapping):
        agents = {name if isinstance(name, str) else None: name for name in agents}
    if not isinstance(agents, Mapping) or not agents or not all(isinstance(n, str) for n in agents):
        raise SettingError(
            "agents must map names to agents, as in {'mine': my_agent, 'best': 'oracle'}, or be "
            "a list of baselines' names."
        )
    return {
        name: make(agent, market) if isinstance(agent, str | os.PathLike) else agent
        for name, agent in agents.items()
    }


def _sliver(description: Description, named: Mapping[str, Any]) -> dict[str, Any]:
    """A three-part score pays for a sliver of the signal, so such a responder is always shown."""
    if (
        description.rules is None
        or description.rules.score != "three-part"
        or isinstance(description, EnergyDescription)
        or isinstance(named.get(SLIVER), Playback)
    ):
        return {}
    if SLIVER in named:
        raise SettingError(f"Under a three-part score the name {SLIVER!r} is taken. Use another.")
    if isinstance(description, BiddingDescription):
        controller = Controller("follow", gain=SLIVER_GAIN)
        return {SLIVER: make("price-taker", description, controller=controller, basepoint=True)}
    return {SLIVER: make("follow", description, gain=SLIVER_GAIN)}


def _with_own_wrappers(env: gym.Env[Any, Any], market: MarketEnv) -> gym.Env[Any, Any]:
    """`env` with copies of its wrappers, so that what they learn stays within one run."""
    try:
        return copy.deepcopy(env, {id(market): market})
    except (TypeError, copy.Error) as error:
        message = f"The wrappers cannot be copied ({error}), so agents share any state in them."
        warnings.warn(message, EsmarketWarning, stacklevel=4)
        return env

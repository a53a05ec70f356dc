"""Putting agents through the same span of the same environment."""

import copy
import datetime as dt
import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import gymnasium as gym
import pandas as pd

from esmarket.agents import Agent, attach, baselines_for, make
from esmarket.agents.bidders import Bidding
from esmarket.agents.driver import is_baseline
from esmarket.agents.fleets import OperatorBenchmark
from esmarket.agents.oracle import Oracle
from esmarket.agents.reactive import Compiled
from esmarket.agents.user import describe_failure
from esmarket.core.agent import has_foresight
from esmarket.core.arrays import Floats
from esmarket.core.checks import whole_number
from esmarket.core.errors import (
    AgentError,
    EpisodeError,
    EsmarketError,
    EsmarketWarning,
    SettingError,
)
from esmarket.envs import BiddingDescription, Description, EnergyDescription, MarketEnv, NetworkEnv
from esmarket.envs.base import market_env
from esmarket.evaluation.inputs import check_inputs
from esmarket.evaluation.notes import SLIVER, SLIVER_GAIN, notes_on
from esmarket.evaluation.progress import progress_bar
from esmarket.evaluation.result import Result, summarize
from esmarket.markets.episode import Episode
from esmarket.markets.spans import Span
from esmarket.policies import Controller

_STEPS_BETWEEN_UPDATES = 256


class _Run(NamedTuple):
    ledger: pd.DataFrame
    soc_path: Floats
    gap: float
    by_battery: dict[str, pd.DataFrame]


def evaluate(
    env: gym.Env[Any, Any],
    agents: Mapping[str, Agent | str] | Iterable[str] | None = None,
    *,
    start: str | dt.date | None = None,
    end: str | dt.date | None = None,
    seed: int = 0,
    progress: bool = False,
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
    """
    market = market_env(env)
    span = market.spans.span(start, end)
    seed = whole_number("seed", seed, at_least=0)
    named = named_agents(agents, market)
    named |= _sliver(market.description, named)
    on_inputs, hindsight = check_inputs(named, env, span)
    drivers = {name: attach(agent, market, seed=seed) for name, agent in named.items()}

    ledgers, soc_paths, gaps = {}, {}, {}
    by_battery: dict[tuple[str, str], pd.DataFrame] = {}
    for name, agent in named.items():
        seen = market if is_baseline(agent) else _with_own_wrappers(env, market)
        with progress_bar(name, sum(map(len, span.stretches)), shown=progress) as report:
            runs = list(_runs(seen, span, name, agent, drivers[name], seed, report))
        ledgers[name] = pd.concat([run.ledger.assign(episode=n) for n, run in enumerate(runs)])
        soc_paths[name] = [run.soc_path for run in runs]
        by_battery |= {(name, own): books for own, books in runs[0].by_battery.items()}
        if isinstance(agent, Oracle | OperatorBenchmark):
            gaps[name] = sum(run.gap for run in runs)

    ledger = pd.concat(ledgers, names=["agent"])
    summary = summarize(ledger, market.description, span.hours, oracles=list(gaps))
    summary["foresight"] = [has_foresight(a) or name in hindsight for name, a in named.items()]
    confidences = {name: a.confidence for name, a in named.items() if isinstance(a, Bidding)}
    if confidences:
        summary["confidence"] = pd.Series(confidences)
    return Result(
        summary=summary,
        ledger=ledger,
        battery_ledger=pd.concat(by_battery, names=["agent", "battery"]) if by_battery else None,
        soc_paths=soc_paths,
        description=market.description,
        start=market.spans.timeline.stamp(span.stretches[0].start),
        end=market.spans.timeline.stamp(span.stretches[-1].stop),
        hours=span.hours,
        skipped_hours=span.skipped_hours,
        synthetic=market.synthetic,
        seed=seed,
        notes=(*notes_on(market, span, ledger, summary, gaps), *on_inputs),
    )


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
        warnings.warn(message, EsmarketWarning, stacklevel=3)
        return env


def _runs(
    env: gym.Env[Any, Any],
    span: Span,
    name: str,
    agent: Agent,
    act: Callable[[Any], Any],
    seed: int,
    report: Callable[[int], None],
) -> Iterator[_Run]:
    """Run one agent through each stretch."""
    done = 0
    for intervals in span.stretches:
        options = {"_stretch": (intervals, span.stop), "initial_state": "fresh"}
        observation, _ = env.reset(seed=seed if done == 0 else None, options=options)
        market = market_env(env)
        episode = market.episode
        if episode.intervals != intervals:
            raise EpisodeError("A wrapper dropped the options of reset(). Make it pass them on.")
        on_prices = not isinstance(market, NetworkEnv)
        if on_prices and isinstance(agent, Compiled) and agent.description.takes_power:
            agent.play(episode)
        else:
            for elapsed in _steps(env, episode, observation, name, act):
                report(done + elapsed)
        done += len(intervals)
        report(done)
        gap = agent.plan.gap if isinstance(agent, Oracle) and agent.plan else 0.0
        yield _Run(market.ledger, market.soc_path, gap, getattr(market, "ledgers", {}))


def _steps(
    env: gym.Env[Any, Any], episode: Episode, observation: Any, name: str, act: Callable[[Any], Any]
) -> Iterator[int]:
    """Step to the episode's end, now and then yielding how many intervals are done."""
    next_update = 0
    while episode.elapsed < episode.length:
        try:
            observation, _, terminated, truncated, _ = env.step(act(observation))
        except Exception as error:
            stamp = episode.timeline.stamp(episode.intervals.start + episode.elapsed)
            cause = error if isinstance(error, EsmarketError) else describe_failure(error)
            raise AgentError(f"Agent {name!r} failed at {stamp}: {cause}") from error
        if (terminated or truncated) and episode.elapsed < episode.length:
            raise EpisodeError(
                "A wrapper ended the episode before the span's end, so the agents could not be "
                "compared. Evaluate without time limits such as max_episode_steps."
            )
        if episode.elapsed >= next_update:
            next_update = episode.elapsed + _STEPS_BETWEEN_UPDATES
            yield episode.elapsed

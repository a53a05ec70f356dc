"""Putting one agent through each stretch of a span."""

from collections.abc import Callable
from contextlib import nullcontext
from typing import Any, NamedTuple

import gymnasium as gym
import pandas as pd

from esmarket.agents.oracle import Oracle
from esmarket.agents.reactive import Compiled
from esmarket.agents.user import describe_failure
from esmarket.core.arrays import Floats
from esmarket.core.errors import EpisodeError, EsmarketError
from esmarket.envs.unwrapping import market_env
from esmarket.evaluation.failure import Failure
from esmarket.evaluation.runs.tape import Recorder, Recording, is_one_power
from esmarket.markets.spans import Span

_STEPS_BETWEEN_UPDATES = 256


class Played(NamedTuple):
    """One episode. `gap` is how far an oracle may be from its optimum."""

    ledger: pd.DataFrame
    soc_path: Floats
    gap: float
    by_battery: dict[str, pd.DataFrame]
    recording: Recording | None


class Player:
    """An agent in the environment that it sees.

    Args:
        env: The environment, with any wrappers.
        name, agent: The agent, and its name in the results.
        act: The agent as `agents.attach` gives it.
        report: Is told now and then how many intervals are done.
    """

    def __init__(
        self,
        env: gym.Env[Any, Any],
        name: str,
        agent: object,
        act: Callable[[Any], Any],
        report: Callable[[int], None],
    ) -> None:
        self._env, self._market = env, market_env(env)
        self._name, self._agent, self._act, self._report = name, agent, act, report
        self._steps = self._done = 0

    def play(self, span: Span, seed: int, *, records: bool) -> list[Played] | Failure:
        """An episode for each stretch, or where the agent failed."""
        market, agent, episodes = self._market, self._agent, list[Played]()
        for intervals in span.stretches:
            recorder = Recorder(market) if records else None
            with recorder.listening() if recorder else nullcontext():
                observation = self._begin(intervals, span.stop, None if episodes else seed)
                if recorder:
                    recorder.keep_requests()
                if isinstance(agent, Compiled) and is_one_power(market.description):
                    agent.play(market.episode)
                elif failure := self._step_through(observation):
                    return failure
            self._done += len(intervals)
            self._report(self._done)
            gap = agent.plan.gap if isinstance(agent, Oracle) and agent.plan else 0.0
            books = market.ledger, market.soc_path, gap, getattr(market, "ledgers", {})
            episodes.append(Played(*books, recorder.recording() if recorder else None))
        return episodes

    def _begin(self, intervals: range, announced_stop: int, seed: int | None) -> Any:
        options = {"_stretch": (intervals, announced_stop), "initial_state": "fresh"}
        observation, _ = self._env.reset(seed=seed, options=options)
        if self._market.episode.intervals != intervals:
            raise EpisodeError("A wrapper dropped the options of reset(). Make it pass them on.")
        return observation

    def _step_through(self, observation: Any) -> Failure | None:
        episode, step, act, next_update = self._market.episode, self._env.step, self._act, 0
        while episode.elapsed < episode.length:
            self._steps += 1
            try:
                observation, _, terminated, truncated, _ = step(act(observation))
            except (Exception, SystemExit) as error:
                return Failure(
                    agent=self._name,
                    step=self._steps,
                    time=episode.timeline.stamp(episode.intervals.start + episode.elapsed),
                    cause=str(
                        error if isinstance(error, EsmarketError) else describe_failure(error)
                    ),
                    error=error,
                )
            if (terminated or truncated) and episode.elapsed < episode.length:
                raise EpisodeError(
                    "A wrapper ended the episode before the span's end, so the agents could not "
                    "be compared. Evaluate without time limits such as max_episode_steps."
                )
            if episode.elapsed >= next_update:
                next_update = episode.elapsed + _STEPS_BETWEEN_UPDATES
                self._report(self._done + episode.elapsed)
        return None

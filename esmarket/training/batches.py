"""Copies of the training environment, with a baseline's advice for each if there is one."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode

from esmarket.agents import attach
from esmarket.agents.trained.policy import acts_in_batches
from esmarket.core.arrays import Action, Flags, Observation
from esmarket.envs import MarketEnv, MarketVectorEnv
from esmarket.training.adapter import VecEnvAdapter

_MOST_STAGGER = 2000


class Batch(VecEnvAdapter):
    """Copies of `market`.

    Args:
        market: The training environment.
        copies: Their number.
        make_baseline: Makes the agent that `propose` asks. One that cannot act on a batch gets
            single environments, and is made once for each.
    """

    def __init__(
        self, market: MarketEnv, copies: int, make_baseline: Callable[[], Any] | None = None
    ) -> None:
        self._market, self._make_baseline, self._state = market, make_baseline, None
        self._baseline = make_baseline() if make_baseline else None
        self._singles: list[MarketEnv] = []
        mode = AutoresetMode.SAME_STEP
        if self._baseline is None or acts_in_batches(self._baseline):
            super().__init__(MarketVectorEnv(market, copies, autoreset_mode=mode))
            return
        singles = gym.vector.SyncVectorEnv([market.twin] * copies, autoreset_mode=mode)
        self._singles = singles.envs  # type: ignore[assignment]
        super().__init__(singles)

    def reset(self) -> Observation:
        """Start all episodes, and baselines that remember nothing."""
        seeds, self._state = self._seeds, None
        observations = super().reset()
        if self._singles and self._make_baseline:
            pairs = zip(self._singles, seeds, strict=True)
            self._drivers = [attach(self._make_baseline(), env, seed=seed) for env, seed in pairs]
        return observations

    def staggered(self) -> Observation:
        """`reset`, with the copies spread over a day. In step they would all see the same hour."""
        observations, market = self.reset(), self._market
        intervals = min(len(market.starts.episodes[0]), round(24 / market.description.step_hours))
        steps = min(intervals // _intervals_per_step(market), _MOST_STAGGER)
        turns = np.arange(self.num_envs) * steps // self.num_envs
        rest = np.zeros((self.num_envs, *market.description.action_shape), np.float32)
        for step in range(1, turns[-1] + 1):
            observations = self.envs.step(rest)[0]
            if step in turns:
                observations = self.envs.reset(options={"reset_mask": turns == step})[0]
        return observations

    def propose(self, observations: Observation, started: Flags | None) -> Action | None:
        """The baseline's actions. `started` marks the episodes that have just begun."""
        if self._baseline is None:
            return None
        if self._singles:
            return np.array(
                [act(seen) for act, seen in zip(self._drivers, observations, strict=True)]
            )
        actions, self._state = self._baseline.predict(observations, self._state, started)
        return np.asarray(actions)


def _intervals_per_step(market: MarketEnv) -> int:
    described = market.description
    if described.market == "regulation-bidding" and described.rules is not None:
        return described.rules.period_ns // market.spans.timeline.step_ns
    return round(24 / described.step_hours) if described.market == "day-ahead" else 1

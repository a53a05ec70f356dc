"""Lanes that are single environments, stepped in turn."""

import numpy as np

from esmarket.core.arrays import Flags, Floats, Ints, Observation
from esmarket.envs.base import MarketEnv
from esmarket.envs.starts import Starts


class SteppedLanes:
    """Runs any market. It is used where each step is a compiled period, or a clearing."""

    def __init__(self, env: MarketEnv, count: int) -> None:
        self._envs = [env.twin() for _ in range(count)]
        self._seen = np.zeros((count, len(env.observation_names)), np.float32)

    def restart(self, lanes: Ints, starts: Starts, generators: list[np.random.Generator]) -> Ints:
        """Start new episodes, each drawn with its lane's generator, and return where."""
        for lane in lanes.tolist():
            self._envs[lane].np_random = generators[lane]
            self._seen[lane] = self._envs[lane].begin(starts)
        return np.array([self._envs[lane].episode.intervals.start for lane in lanes], np.int64)

    def settle(self, actions: Floats, resting: Flags) -> tuple[Floats, Flags]:
        """The rewards of a step of all lanes that are not resting, and which episodes it ends."""
        rewards, ended = np.zeros(len(actions)), np.zeros(len(actions), bool)
        for lane in np.flatnonzero(~resting).tolist():
            rewards[lane], ended[lane] = self._step(lane, actions[lane])
        return rewards, ended

    def observe(self, lanes: Ints | None) -> Observation:
        """New observations of these lanes, or of all."""
        return self._seen.copy() if lanes is None else self._seen[lanes]

    def _step(self, lane: int, action: Floats) -> tuple[float, bool]:
        self._seen[lane], reward, *ends, _ = self._envs[lane].step(action)  # type: ignore[arg-type]
        return reward, any(ends)

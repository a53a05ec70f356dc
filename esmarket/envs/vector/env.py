"""The Gymnasium face of a batch of episodes: seeds, actions and automatic resets."""

from collections.abc import Sequence
from typing import Any, Protocol

import gymnasium as gym
import numpy as np
from gymnasium.utils.seeding import np_random
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from esmarket.core.arrays import Flags, Floats, Ints, Observation
from esmarket.core.checks import one_of, whole_number
from esmarket.core.errors import ActionError, EpisodeError, SettingError
from esmarket.envs.base import MarketEnv
from esmarket.envs.description import finite_numbers
from esmarket.envs.network.env import NetworkEnv
from esmarket.envs.starts import Starts
from esmarket.envs.unwrapping import bare_market
from esmarket.envs.vector.linked import LinkedLanes
from esmarket.envs.vector.packed import PackedLanes
from esmarket.envs.vector.stepped import SteppedLanes

_MODES = {mode.value: mode for mode in AutoresetMode}


class Lanes(Protocol):
    """The episodes of a batch. A lane is one place in it."""

    def restart(self, lanes: Ints, starts: Starts, generators: list[np.random.Generator]) -> Ints:
        """Start new episodes, each drawn with its lane's generator, and return where."""

    def settle(self, actions: Floats, resting: Flags) -> tuple[Floats, Flags]:
        """The rewards of a step of all lanes that are not resting, and which episodes it ends."""

    def observe(self, lanes: Ints | None) -> Observation:
        """New observations of these lanes, or of all."""


class MarketVectorEnv(gym.vector.VectorEnv[Any, Any, Any]):
    """Independent copies of one environment that share its data. `gymnasium.make_vec` makes one.

    With the same seed it gives what `SyncVectorEnv` does over single environments.

    Args:
        env: The environment to copy. It is left as it is.
        num_envs: The number of copies.
        autoreset_mode: Gymnasium's "NextStep", "SameStep" or "Disabled".
        first_day, last_day: The days within which episodes lie. By default all the data.

    Attributes:
        description: The fixed facts of each copy.
    """

    def __init__(
        self,
        env: gym.Env[Any, Any],
        num_envs: int = 1,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        first_day: object = None,
        last_day: object = None,
    ) -> None:
        market = bare_market(env, "A vector environment")
        self.num_envs = whole_number("num_envs", num_envs, at_least=1, at_most=1_000_000)
        if not isinstance(autoreset_mode, AutoresetMode):
            autoreset_mode = _MODES[one_of("autoreset_mode", autoreset_mode, _MODES)]
        self.autoreset_mode = autoreset_mode
        self.metadata = {"autoreset_mode": autoreset_mode, "render_modes": []}
        self.description = market.description
        self.single_observation_space = market.observation_space
        self.single_action_space = market.action_space
        self.observation_space = batch_space(market.observation_space, self.num_envs)
        self.action_space = batch_space(market.action_space, self.num_envs)
        self._starts = market.starts
        if first_day is not None or last_day is not None:
            self._starts = market.starts.between(first_day, last_day)
        self._settles_end = market.settles_end
        self._lanes = _lanes_for(market, self.num_envs)
        self._generators: list[np.random.Generator] = []
        self._ended = np.zeros(self.num_envs, bool)
        self._start_texts: dict[int, str] = {}

    @property
    def observation_names(self) -> tuple[str, ...]:
        """The name of each slot of an observation."""
        return self.description.observation_names

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Observation, dict[str, Any]]:
        """Start episodes. Copy i takes `seed + i`, or its own entry of a list.

        The options are the single environment's, and `reset_mask` to restart only some copies.
        """
        options = dict(options or {})
        lanes = self._lanes_in(options.pop("reset_mask", None))
        starts, seeds = self._starts.with_options(options), self._seeds_from(seed)
        generators = self._generators or [np_random(own)[0] for own in seeds]
        for lane in lanes.tolist() if self._generators else ():
            if seeds[lane] is not None:
                generators[lane] = np_random(seeds[lane])[0]
        self._generators = generators
        info = self._restart(lanes, starts)
        return self._lanes.observe(None), info

    def step(self, actions: ArrayLike) -> tuple[Observation, Floats, Flags, Flags, dict[str, Any]]:
        """Settle a row of `actions` in each copy. If any row is bad, no copy moves."""
        if not self._generators:
            raise EpisodeError("No episode has started. Call reset() first.")
        shares, due = self._checked(actions), self._ended.nonzero()[0]
        if len(due) and self.autoreset_mode is AutoresetMode.DISABLED:
            raise EpisodeError(
                f"The episode of environment {due[0]} has ended. Call "
                "reset(options={'reset_mask': ended}) to start another."
            )
        rewards, ended = self._lanes.settle(shares, self._ended)
        self._ended = ended.copy()
        info = self._restart(due, self._starts) if len(due) else {}
        observations = self._lanes.observe(None)
        if self.autoreset_mode is AutoresetMode.SAME_STEP and np.count_nonzero(ended):
            info = self._restart_at_once(ended, observations)
        never = np.zeros(self.num_envs, bool)
        if self._settles_end:
            return observations, rewards, ended, never, info
        return observations, rewards, never, ended, info

    def _restart_at_once(self, ended: Flags, observations: Observation) -> dict[str, Any]:
        """Move the last observations to the info, and put the next episodes' in their place."""
        lanes, final = ended.nonzero()[0], np.empty(self.num_envs, object)
        for lane in lanes.tolist():
            final[lane] = observations[lane].copy()
        info = self._restart(lanes, self._starts)
        observations[lanes] = self._lanes.observe(lanes)
        masks = {"_final_obs": ended.copy(), "_final_info": ended.copy()}
        return info | masks | {"final_obs": final, "final_info": {}}

    def _restart(self, lanes: Ints, starts: Starts) -> dict[str, Any]:
        firsts = self._lanes.restart(lanes, starts, self._generators).tolist()
        start, started = np.empty(self.num_envs, object), np.zeros(self.num_envs, bool)
        for lane, first in zip(lanes.tolist(), firsts, strict=True):
            if first not in self._start_texts:
                self._start_texts[first] = starts.spans.timeline.text(first)
            start[lane] = self._start_texts[first]
        started[lanes], self._ended[lanes] = True, False
        return {"start": start, "_start": started}

    def _lanes_in(self, mask: Any) -> Ints:
        if mask is None:
            return np.arange(self.num_envs)
        if np.shape(mask) != (self.num_envs,) or np.asarray(mask).dtype != bool:
            raise SettingError(f"reset_mask must be {self.num_envs} booleans, not {mask!r:.80}.")
        if not (self._generators or np.all(mask)):
            raise EpisodeError(
                "The first reset must start every environment. Leave out reset_mask."
            )
        return np.flatnonzero(mask)

    def _seeds_from(self, seed: Any) -> list[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if np.ndim(seed) == 0:
            first = _checked_seed(seed)
            return list(range(first, first + self.num_envs))
        if len(seed) != self.num_envs:
            raise SettingError(f"seed must be one number or {self.num_envs}, not {len(seed)}.")
        return [None if own is None else _checked_seed(own) for own in seed]

    def _checked(self, actions: Any) -> Floats:
        shape = self.num_envs, *self.description.action_shape
        # The usual actions skip the general checks, which copy them twice.
        if type(actions) is np.ndarray and actions.dtype.kind == "f" and actions.shape == shape:
            shares = actions.astype(float, order="C")
            if np.vdot(shares, shares) < 1e76:
                return shares
        shares = finite_numbers(actions, "The batch of actions")
        if shares.shape != shape and (*shares.shape, 1) != shape:
            raise ActionError(
                f"The actions have shape {shares.shape}, and {self.num_envs} environments of the "
                f"{self.description.market} market take {shape}."
            )
        return np.ascontiguousarray(shares.reshape(shape))


def _checked_seed(seed: object) -> int:
    whole_number("seed", seed, at_least=0)
    return int(seed)  # type: ignore[call-overload, no-any-return]  # a float would drop digits


def _lanes_for(env: MarketEnv, count: int) -> Lanes:
    """The fastest way to run this market."""
    if isinstance(env, NetworkEnv):
        return SteppedLanes(env, count)
    if PackedLanes.can_run(env):
        return PackedLanes(env, count)
    return LinkedLanes(env, count) if LinkedLanes.can_run(env) else SteppedLanes(env, count)

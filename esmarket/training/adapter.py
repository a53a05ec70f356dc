"""A Gymnasium vector environment as Stable-Baselines3's own kind."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from esmarket.core.arrays import Flags, Observation
from esmarket.core.errors import SettingError


class VecEnvAdapter(VecEnv):
    """Runs what `gymnasium.make_vec` makes, in any autoreset mode, as a `VecEnv`.

    An episode that ends is reset in the same step, and its info then has `terminal_observation`
    and `TimeLimit.truncated`. Attributes and methods are those of the whole batch.

    Attributes:
        envs: The Gymnasium vector environment.
    """

    def __init__(self, envs: gym.vector.VectorEnv[Any, Any, Any]) -> None:
        if not isinstance(envs, gym.vector.VectorEnv):
            raise SettingError(f"Expected what gymnasium.make_vec makes, not {envs!r:.80}.")
        self.envs = envs
        self._resets_itself = envs.metadata.get("autoreset_mode") is AutoresetMode.SAME_STEP
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> Observation:
        """Start all episodes, with any seeds and options that were set for this."""
        if any(options != self._options[0] for options in self._options):
            raise SettingError("A batch takes the same options for all its environments.")
        seeds: Any = self._seeds
        observations, info = self.envs.reset(seed=seeds, options=dict(self._options[0]) or None)
        self._note_resets(info, np.ones(self.num_envs, bool))
        self._reset_seeds()
        self._reset_options()
        return np.asarray(observations)

    def step_async(self, actions: np.ndarray) -> None:
        """Keep the actions for `step_wait`."""
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        """Take the step."""
        observations, rewards, dones, infos = self.advance(self._actions)
        return observations, rewards.astype(np.float32), dones, infos

    def advance(self, actions: Any) -> tuple[Observation, Any, Flags, list[dict[str, Any]]]:
        """`step`, with the rewards in full precision."""
        observations, rewards, terminated, truncated, info = self.envs.step(actions)
        dones = terminated | truncated
        infos: list[dict[str, Any]] = [{"TimeLimit.truncated": False} for _ in dones.tolist()]
        if not dones.any():
            return observations, rewards, dones, infos
        final = info["final_obs"] if self._resets_itself else observations.copy()
        if not self._resets_itself:
            observations, info = self.envs.reset(options={"reset_mask": dones.copy()})
        self._note_resets(info, dones)
        for lane in np.flatnonzero(dones).tolist():
            infos[lane]["TimeLimit.truncated"] = not terminated[lane]
            infos[lane]["terminal_observation"] = final[lane]
        return observations, rewards, dones, infos

    def close(self) -> None:
        """Close the environments."""
        self.envs.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """The batch's attribute, once for each of `indices`."""
        owner = self.envs if hasattr(self.envs, attr_name) else self.envs.unwrapped
        return [getattr(owner, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Refuse: the environments of a batch have no attributes of their own."""
        raise SettingError(f"{attr_name} cannot be set on a batch. Give it to gymnasium.make_vec.")

    def env_method(self, method_name: str, *arguments: Any, **keywords: Any) -> list[Any]:
        """Refuse: the environments of a batch have no methods of their own."""
        raise SettingError(f"{method_name} cannot be called on a batch. Use DummyVecEnv for that.")

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        """No environment of a batch has a wrapper of its own."""
        return [False for _ in self._get_indices(indices)]

    def _note_resets(self, info: dict[str, Any], lanes: Flags) -> None:
        for lane in np.flatnonzero(lanes).tolist() if "start" in info else ():
            self.reset_infos[lane] = {"start": info["start"][lane]}

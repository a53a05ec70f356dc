"""The market as a learner meets it: scaled inputs, its own kind of action, and shaped rewards."""

from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env import VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from esmarket.agents.trained.network import INPUT_LIMIT, Coding
from esmarket.core.arrays import Floats, Observation
from esmarket.core.errors import SettingError, blaming
from esmarket.envs import Description, NetworkDescription
from esmarket.envs.wrappers import StoredEnergyValue, choices_for, shaped, slots_named
from esmarket.training.batches import Batch
from esmarket.training.recipe import Recipe

_PROBED_STEPS = 20_000
_PROBED_CLEARINGS = 300  # of whole days on a network, each of which takes milliseconds
_LEAST_SPREAD = 1e-6


class Scales(NamedTuple):
    """What random actions in the training span have shown."""

    coding: Coding
    reward: float


class Task(VecEnvWrapper):
    """A batch behind a recipe's coding and rewards."""

    venv: Batch

    def __init__(
        self, batch: Batch, description: Description, recipe: Recipe, scales: Scales
    ) -> None:
        self._coding, self._reward_scale = scales
        self._value_of = _potential(description, recipe)
        inputs = gym.spaces.Box(-INPUT_LIMIT, INPUT_LIMIT, self._coding.mean.shape, np.float32)
        choices = self._coding.choices
        actions: Any = batch.action_space if choices is None else gym.spaces.Discrete(len(choices))
        super().__init__(batch, inputs, actions)

    def reset(self) -> Observation:
        """Start all episodes."""
        return self._inputs(self.venv.staggered(), None)

    def step_async(self, actions: np.ndarray) -> None:
        """Keep the actions for `step_wait`."""
        self._actions = self._coding.actions(actions, self._proposals)

    def step_wait(self) -> VecEnvStepReturn:
        """Take the step."""
        before, last_proposals = self._values, self._proposals
        observations, profits, dones, infos = self.venv.advance(self._actions)
        inputs = self._inputs(observations, dones)
        after, terminated = self._values.copy(), dones.copy()
        if len(ended := np.flatnonzero(dones).tolist()):
            final = np.array([infos[lane]["terminal_observation"] for lane in ended])
            after[ended] = self._value_of(final)
            # A baseline cannot act after the end, so its last action stands in.
            proposals = None if last_proposals is None else last_proposals[ended]
            for lane, seen in zip(ended, self._coding.inputs(final, proposals), strict=True):
                infos[lane]["terminal_observation"] = seen
                terminated[lane] = not infos[lane]["TimeLimit.truncated"]
        rewards = shaped(profits, before, after, terminated) * self._reward_scale
        return inputs, rewards.astype(np.float32), dones, infos

    def _inputs(self, observations: Observation, started: Any) -> Observation:
        self._proposals = self.venv.propose(observations, started)
        self._values = self._value_of(observations)
        return self._coding.inputs(observations, self._proposals)


def probe(batch: Batch, description: Description, recipe: Recipe) -> Scales:
    """Scale inputs to unit spread, and rewards to `reward_scale`, under random actions."""
    names, size = description.observation_names, description.action_shape[0]
    with blaming("ignore"):
        ignored = slots_named(names, recipe.ignore)
    with blaming("discrete_actions"):
        discrete = recipe.discrete_actions
        choices = None if discrete is None else choices_for(size, discrete)
        if recipe.correct and choices is not None and choices.any(axis=1).all():
            raise SettingError("A correction starts by adding nothing. Include an action of zeros.")
    daily = isinstance(description, NetworkDescription) and description.market == "day-ahead"
    steps = _PROBED_CLEARINGS if daily else _PROBED_STEPS
    observations, rewards = _at_random(batch, _potential(description, recipe), size, steps)
    mean, spread = observations.mean(axis=0), observations.std(axis=0)
    # A few weeks show little of the year's circle, and the other spans would lie far outside it.
    round_slots = [name.endswith(("_sin", "_cos")) for name in names]
    mean[round_slots], spread[round_slots] = 0.0, 0.5**0.5
    spread[spread < _LEAST_SPREAD] = 1.0
    if recipe.episodes.end == "truncate":  # then it never changes until the policy is scored
        ignored.append(names.index("time_left"))
    slots = np.setdiff1d(np.arange(len(names)), ignored)
    if not len(slots):
        raise SettingError("ignore leaves no observation. Keep some.")
    proposed = size if recipe.correct else 0  # actions are of unit size as they are
    coding = Coding(
        slots=slots,
        mean=np.append(mean[slots], np.zeros(proposed)).astype(np.float32),
        scale=np.append(1 / spread[slots], np.ones(proposed)).astype(np.float32),
        choices=choices,
        correction=recipe.correct.scale if recipe.correct else None,
    )
    return Scales(coding, recipe.reward_scale / (float(np.abs(rewards).mean()) or 1.0))


def _at_random(batch: Batch, value_of: Any, size: int, steps: int) -> tuple[Floats, Floats]:
    """Observations and shaped rewards from many short runs."""
    generator, observations, rewards = np.random.default_rng(0), [], []
    batch.seed(0)
    seen = batch.staggered()
    for _ in range(max(steps // batch.num_envs, 2)):
        observations.append(seen)
        seen, profits, dones, _ = batch.advance(generator.uniform(-1, 1, (batch.num_envs, size)))
        change = value_of(seen) - value_of(observations[-1])
        rewards.append(np.where(dones, profits, profits + change))
    return np.concatenate(observations).astype(float), np.concatenate(rewards)


def _potential(description: Description, recipe: Recipe) -> StoredEnergyValue:
    with blaming("stored_energy_price"):
        return StoredEnergyValue(description, recipe.stored_energy_price or 0.0)

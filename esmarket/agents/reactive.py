"""Baselines that act on the observation alone."""

import math
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from esmarket.battery.physics import packed_ratings
from esmarket.core.arrays import Action, Floats
from esmarket.core.checks import number, whole_number
from esmarket.envs import Description
from esmarket.markets.episode import Episode
from esmarket.policies.threshold import best_depth, control_batch, control_episode


class Reactive:
    """Callable on one observation, and with Stable-Baselines3's batched `predict`."""

    foresight = False

    def __init__(self, description: Description) -> None:
        self.description = description
        self._state: Any = None

    def reset(self, seed: int | None = None) -> None:
        """Forget the last episode."""
        self._state = None

    def __call__(self, observation: ArrayLike) -> Action:
        action, self._state = self.predict(observation, self._state)
        return action

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Action, Any]:
        """Actions for one observation or a batch, and the state to pass next time."""
        observations = self.description.checked_observation(observation)
        actions, state = self._act(np.atleast_2d(observations), state, episode_start)
        shape = (*observations.shape[:-1], *self.description.action_shape)
        return actions.astype(np.float32).reshape(shape), state

    def _act(self, observations: Floats, state: Any, episode_start: Any) -> tuple[Floats, Any]:
        raise NotImplementedError


class Compiled(Reactive):
    """A baseline that can also run a whole episode without returning to Python."""

    def play(self, episode: Episode) -> None:
        """Run the rest of `episode`, as stepping through it would."""
        raise NotImplementedError


class Idle(Compiled):
    """Never moves."""

    def play(self, episode: Episode) -> None:
        """Run the rest of `episode`, as stepping through it would."""
        episode.settle_schedule(np.zeros(episode.length))

    def _act(self, observations: Floats, state: Any, episode_start: Any) -> tuple[Floats, Any]:
        return np.zeros((len(observations), *self.description.action_shape)), None


class Random(Reactive):
    """Draws each action uniformly. `seed` tells several such agents apart."""

    def __init__(self, description: Description, *, seed: int = 0) -> None:
        super().__init__(description)
        self._seed = whole_number("seed", seed, at_least=0)
        self.reset(0)

    def reset(self, seed: int | None = None) -> None:
        """Restart the draws from `seed`. Without one they go on, so that episodes differ."""
        if seed is not None:
            self._generator = np.random.default_rng([self._seed, seed])

    def _act(self, observations: Floats, state: Any, episode_start: Any) -> tuple[Floats, Any]:
        shape = (len(observations), *self.description.action_shape)
        return self._generator.uniform(-1, 1, shape), None


class _BandControl(Compiled):
    """Follows a share of the signal while the charge stays within a band."""

    def __init__(self, description: Description, depth: float, gain: float) -> None:
        super().__init__(description)
        self.depth = depth
        self.gain = gain
        self._ratings = packed_ratings(description.battery)
        names = ("signal", "soc", "above_lowest", "below_highest")
        self._slots = [description.observation_names.index(name) for name in names]

    def play(self, episode: Episode) -> None:
        """Run the rest of `episode`, as stepping through it would."""
        episode.settle_rest(partial(control_episode, self.depth, self.gain))

    def _act(self, observations: Floats, state: Any, episode_start: Any) -> tuple[Floats, Any]:
        signal, soc, above_lowest, below_highest = observations.T[self._slots]
        memory = np.empty((len(soc), 2))
        memory[:, 0], memory[:, 1] = soc - above_lowest, soc + below_highest
        if state is not None:
            # Keep a narrowed band, but never one that this episode has not been through.
            kept = slice(None) if episode_start is None else ~np.asarray(episode_start, bool)
            memory[kept] = state[0][kept].clip(memory[kept, :1], memory[kept, 1:])
        described = self.description
        instructed_mw = self.gain * described.capacity_mw * signal
        requests_mw = control_batch(
            self._ratings, described.step_hours, self.depth, instructed_mw, soc.copy(), memory
        )
        return requests_mw / described.battery.power_mw, (memory,)


class Follow(_BandControl):
    """Delivers `gain` times the instruction whenever the battery can, whatever the wear."""

    def __init__(self, description: Description, *, gain: float = 1.0) -> None:
        super().__init__(description, math.inf, number("gain", gain, at_least=0, at_most=1))


class Threshold(_BandControl):
    """Follows the signal until the range of charge seen reaches `depth`.

    By default that is the depth at which marginal wear equals the penalties.
    """

    def __init__(self, description: Description, *, depth: float | None = None) -> None:
        if depth is None:
            depth = best_depth(description.battery, *description.penalty_per_mwh)
        super().__init__(description, number("depth", depth, at_least=0, at_most=1), 1.0)

"""Baselines that act on the observation alone."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from esmarket.battery.physics import packed_ratings
from esmarket.core.arrays import Action, Floats
from esmarket.core.checks import whole_number
from esmarket.envs import Description
from esmarket.envs.observations import unscale_price
from esmarket.markets.episode import Episode
from esmarket.policies.control import Controller, ControlRun, control_batch

_DEPTHS_KEPT = 10_000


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
    """Never moves, and offers nothing."""

    basepoint = False

    def play(self, episode: Episode) -> None:
        """Run the rest of `episode`, as stepping through it would."""
        rest = np.zeros(episode.length)
        while episode.elapsed < episode.length:
            episode.settle_schedule(rest)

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


class _Controlled(Compiled):
    """A built-in controller as an agent.

    Attributes:
        controller: Its settings.
    """

    def __init__(self, description: Description, controller: Controller) -> None:
        super().__init__(description)
        self.controller = controller
        self._ratings = packed_ratings(description.battery)
        self._slot = {name: slot for slot, name in enumerate(description.observation_names)}
        self._depths: dict[tuple[float, ...], float] = {}

    def play(self, episode: Episode) -> None:
        """Run the rest of `episode`, as stepping through it would."""
        run = ControlRun(self.controller, episode)
        while episode.elapsed < episode.length:
            run()

    def _act(self, observations: Floats, state: Any, episode_start: Any) -> tuple[Floats, Any]:
        described, slot, seen = self.description, self._slot, observations.T
        rules, power_mw = described.rules, described.battery.power_mw
        signal, soc = seen[slot["signal"]], seen[slot["soc"]]
        given = np.zeros((4, len(soc)))
        if rules is None:
            given[0] = self._depth_at(*described.penalty_per_mwh)
            capacity_mw = described.capacity_mw
        else:
            up, down = rules.suffixes[0], rules.suffixes[-1]
            costs = unscale_price(seen[[slot[f"miss_cost{down}"], slot[f"miss_cost{up}"]]])
            given[0] = [self._depth_at(*pair) for pair in costs.T.tolist()]
            given[2] = seen[slot["basepoint"]] * power_mw
            shares = np.where(
                signal > 0, seen[slot[f"capacity{up}"]], seen[slot[f"capacity{down}"]]
            )
            capacity_mw = shares * power_mw
        given[1], given[3] = self.controller.gain * capacity_mw * signal, soc
        extremes = self._extremes(seen, state, episode_start)
        requests_mw = control_batch(self._ratings, described.step_hours, given, extremes)
        return requests_mw / power_mw, (extremes,)

    def _extremes(self, seen: Floats, state: Any, episode_start: Any) -> Floats:
        """The lowest and highest charge that the band hangs on, for each of the batch."""
        slot, soc = self._slot, seen[self._slot["soc"]]
        by_period = self.description.rules is not None and self.controller.reset_extremes
        of = "period_" if by_period else ""
        extremes = np.empty((len(soc), 2))
        extremes[:, 0] = soc - seen[slot[f"above_{of}lowest"]]
        extremes[:, 1] = soc + seen[slot[f"below_{of}highest"]]
        if state is None:
            return extremes
        kept = (
            np.ones(len(soc), bool) if episode_start is None else ~np.asarray(episode_start, bool)
        )
        if by_period:
            kept &= seen[slot["period_elapsed"]] > 0
        # Keep a narrowed band, but never one that this episode has not been through. A basepoint
        # does carry the band to new ground.
        narrowed = state[0][kept].clip(extremes[kept, :1], extremes[kept, 1:])
        extremes[kept] = state[0][kept] if self.description.basepoint else narrowed
        return extremes

    def _depth_at(self, *costs: float) -> float:
        if costs not in self._depths:
            if len(self._depths) > _DEPTHS_KEPT:
                self._depths.clear()
            self._depths[costs] = self.controller.depth_at(self.description.battery, *costs)
        return self._depths[costs]


class Follow(_Controlled):
    """Delivers `gain` times the instruction whenever the battery can, whatever the wear."""

    def __init__(self, description: Description, *, gain: float = 1.0) -> None:
        super().__init__(description, Controller("follow", gain=gain))


class Threshold(_Controlled):
    """Follows the signal until the range of charge seen reaches `depth`.

    By default that is the depth at which marginal wear equals the cost of a miss. Under a rule
    set each period has its own, and starts a new range unless `reset_extremes` is false.

    Attributes:
        depth: The depth, or None if it changes with the price.
    """

    def __init__(
        self, description: Description, *, depth: float | None = None, reset_extremes: bool = True
    ) -> None:
        super().__init__(description, Controller(depth=depth, reset_extremes=reset_extremes))
        self.depth = depth if description.rules else self._depth_at(*description.penalty_per_mwh)

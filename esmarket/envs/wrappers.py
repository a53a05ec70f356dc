"""Wrappers that make a market easier to learn. The ledger stays as it is."""

from collections.abc import Sequence
from fnmatch import fnmatchcase
from numbers import Real
from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from esmarket.core.arrays import Action, Floats, Observation
from esmarket.core.checks import number, whole_number
from esmarket.core.errors import ActionError, SettingError, unknown
from esmarket.envs.description import Description
from esmarket.envs.observations import BATTERY_SLOTS, unscale_price
from esmarket.envs.unwrapping import market_env, refuse_fleet


def choices_for(size: int, actions: Any) -> Action:
    """A row for each discrete action: the given ones, or that many even levels of one slot."""
    if np.isscalar(actions):
        levels = whole_number("The number of discrete actions", actions, at_least=2, at_most=1001)
        if size != 1:
            raise SettingError(
                f"An action here has {size} slots, and even levels are for one. List the discrete "
                "actions, each as description.action_for builds it."
            )
        return np.linspace(-1, 1, levels, dtype=np.float32)[:, None]
    try:
        table: Action = np.array(actions, np.float32).reshape(len(actions), size)
    except (TypeError, ValueError):
        table = np.zeros(0, np.float32)
    if len(table) < 2 or not (np.abs(table) <= 1).all():
        raise SettingError(
            f"The discrete actions must be two or more lists of {size} numbers from -1 to 1, not "
            f"{actions!r:.80}."
        )
    return table


def slots_named(
    names: Sequence[str], patterns: Sequence[str], kind: str = "observation"
) -> list[int]:
    """The slots that match any pattern, in which * stands for any text. Each must match some."""
    found: set[int] = set()
    for pattern in patterns:
        if not (matches := {k for k, name in enumerate(names) if fnmatchcase(name, pattern)}):
            raise unknown(kind, pattern, names)
        found |= matches
    return sorted(found)


class StoredEnergyValue:
    """What the energy above the middle of the battery's range is worth, from an observation.

    Args:
        description: The environment's.
        price: Money per MWh, or the name of a price slot. With * it is the mean of several.
    """

    def __init__(self, description: Description, price: float | str) -> None:
        battery, self._slots = description.battery, []
        self._middle, self._mwh = (battery.min_soc + battery.max_soc) / 2, battery.energy_mwh
        if isinstance(price, str):
            prices = [s.name for s in description.slots[len(BATTERY_SLOTS) :] if s.is_price]
            named = [prices[k] for k in slots_named(prices, [price], "observed price")]
            self._slots = [description.observation_names.index(name) for name in named]
        else:
            self._price = number("The price of stored energy", price)

    def __call__(self, observation: Observation) -> Floats:
        """The value in one observation, or in each of a batch."""
        stored_mwh: Floats = (observation[..., 0].astype(float) - self._middle) * self._mwh
        if not self._slots:
            return stored_mwh * self._price
        value: Floats = stored_mwh * unscale_price(observation[..., self._slots]).mean(axis=-1)
        return value


class DiscreteActions(
    gym.ActionWrapper[Observation, np.int64, Action], gym.utils.RecordConstructorArgs
):
    """Numbered actions, as DQN needs.

    Args:
        env: The environment.
        actions: A list of its actions. Where an action is one number, this may be how many even
            levels there are from -1 to 1; an odd number of them includes rest.

    Attributes:
        choices: The action that each number stands for.
    """

    def __init__(self, env: gym.Env[Any, Any], actions: int | ArrayLike = 3) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, actions=actions)
        super().__init__(env)
        self.choices = choices_for(int(np.prod(env.action_space.shape or ())), actions)
        self.action_space = gym.spaces.Discrete(len(self.choices))

    def action(self, action: Any) -> Action:
        """The environment's action for a number."""
        given = np.asarray(action)
        chosen = given.item() if given.size == 1 else None
        if not (isinstance(chosen, Real) and chosen in range(len(self.choices))):
            raise ActionError(
                f"The action must be a whole number from 0 to {len(self.choices) - 1}, not "
                f"{action!r:.80}."
            )
        picked: Action = self.choices[int(float(chosen))].reshape(self.env.action_space.shape or -1)
        return picked


class StoredEnergyReward(
    gym.Wrapper[Observation, Any, Observation, Any], gym.utils.RecordConstructorArgs
):
    """Adds the change in the value of stored energy to each reward, so charging is not a loss.

    An episode's rewards then sum to its profit plus what its last state is worth, less its first;
    a terminal state is worth nothing. The change is not discounted, as profit is not: a learner's
    discount would otherwise charge it for holding energy.

    Args:
        env: The environment, without wrappers that change its observations.
        price: Money per MWh, or the name of a price slot. With * it is the mean of several.
    """

    def __init__(self, env: gym.Env[Any, Any], price: float | str = "day_mean_price") -> None:
        gym.utils.RecordConstructorArgs.__init__(self, price=price)
        super().__init__(env)
        market = market_env(env)
        refuse_fleet(market, "StoredEnergyReward")
        if env.observation_space != market.observation_space:
            raise SettingError(
                "Put StoredEnergyReward inside any wrapper that changes observations."
            )
        self._value_of = StoredEnergyValue(market.description, price)
        self._value = 0.0

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start an episode."""
        observation, info = self.env.reset(seed=seed, options=options)
        self._value = float(self._value_of(observation))
        return observation, info

    def step(self, action: Any) -> tuple[Observation, SupportsFloat, bool, bool, dict[str, Any]]:
        """Settle an action."""
        observation, profit, terminated, truncated, info = self.env.step(action)
        before, self._value = self._value, float(self._value_of(observation))
        reward = shaped(float(profit), before, self._value, terminated)
        return observation, reward, terminated, truncated, info


def shaped(profit: Any, before: Any, after: Any, terminated: Any) -> Any:
    """A reward or a batch, with the change in a potential from `before` to `after`."""
    return profit + after * (1 - terminated) - before

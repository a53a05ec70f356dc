"""The fixed facts about an environment, and the helpers that scale to and from it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from esmarket.battery.ratings import Battery
from esmarket.core.arrays import Action, Flags, Floats
from esmarket.core.clock import MarketClock
from esmarket.core.errors import ActionError, SettingError
from esmarket.envs.observations import Slot, unscale_price
from esmarket.markets.regulation.rules import RegulationRules

_FLOAT32 = np.dtype(np.float32)


@dataclass(frozen=True, kw_only=True)
class Description:
    """All that an agent may know before an episode. It holds no prices and no signal.

    Attributes:
        market: The environment's short name, such as "real-time".
        battery: The battery.
        clock: When bids close and prices appear.
        step_hours: The length of one interval.
        price_steps_ns: The step of each price column that there is, in nanoseconds.
        price_column: The column at which energy settles, if any.
        slots: The observation's slots.
        action_shape: The shape of an action.
        capacity_mw: The regulation capacity sold.
        penalty_per_mwh: The penalties for (surplus, shortfall) against the signal.
        rules: The rule set of a scored regulation market.
        basepoint: Whether its periods have a basepoint that steers the charge back.
    """

    market: str
    battery: Battery
    clock: MarketClock
    step_hours: float
    price_steps_ns: Mapping[str, int]
    price_column: str | None
    slots: tuple[Slot, ...]
    action_shape: tuple[int, ...]
    capacity_mw: float = 0.0
    penalty_per_mwh: tuple[float, float] = (0.0, 0.0)
    rules: RegulationRules | None = None
    basepoint: bool = False

    _ACTION_HINT: ClassVar[str] = "Build it with description.action_for(power_mw)."

    @cached_property
    def _is_price(self) -> Flags:
        return np.array([slot.is_price for slot in self.slots])

    @cached_property
    def observation_names(self) -> tuple[str, ...]:
        """The name of each slot of an observation."""
        return tuple(slot.name for slot in self.slots)

    @property
    def takes_power(self) -> bool:
        """Whether an action is a power that takes effect at once and is settled alone."""
        return True

    def spaces(self) -> tuple[Any, Any]:
        """New spaces of observations and of actions."""
        low, high = np.array([(slot.low, slot.high) for slot in self.slots], np.float32).T
        actions = gym.spaces.Box(-1.0, 1.0, self.action_shape, np.float32)
        return gym.spaces.Box(low, high, dtype=np.float32), actions

    def checked_observation(self, observation: ArrayLike) -> Floats:
        """One observation or a batch as floats."""
        values = np.asarray(observation, dtype=float)
        if values.ndim > 2 or values.shape[-1:] != (len(self.slots),):
            raise SettingError(
                f"An observation of this {self.market} market has {len(self.slots)} slots, not "
                f"the shape {values.shape}. Use the environment that the agent was made for."
            )
        return values

    def read(self, observation: ArrayLike) -> dict[str, Any]:
        """An observation by name, with prices and wear in money per MWh."""
        values = self.checked_observation(observation)
        plain = np.where(self._is_price, unscale_price(values), values)
        return dict(zip(self.observation_names, plain.T, strict=True))

    def action_for(self, power_mw: ArrayLike) -> Action:
        """The action that requests this injection, cut to the power rating."""
        power = finite_numbers(power_mw, "power_mw")
        if power.shape != (1,):
            raise ActionError(f"power_mw must be one number, not an array of shape {power.shape}.")
        return np.clip(power / self.battery.power_mw, -1.0, 1.0).astype(np.float32)

    def power_for(self, action: ArrayLike) -> Floats:
        """The injection in MW that an action requests."""
        return self.checked_action(action) * self.battery.power_mw

    def one_power_for(self, action: Any) -> float:
        """`power_for` where an action is one number."""
        # The usual action skips the general checks, which would double the cost of a step.
        if type(action) is np.ndarray and action.dtype is _FLOAT32 and action.shape == (1,):
            share: float = action.item()
            if share - share == 0.0:
                return share * self.battery.power_mw
        return self.power_for(action).item()

    def checked_action(self, action: ArrayLike) -> Floats:
        """An action as finite floats."""
        shares = finite_numbers(action, "The action")
        if shares.shape != self.action_shape:
            raise ActionError(
                f"The action has shape {shares.shape}, and the {self.market} market takes "
                f"{self.action_shape}. {self._ACTION_HINT}"
            )
        return shares


def finite_numbers(given: ArrayLike, name: str) -> Floats:
    """A user's numbers for an action, as floats."""
    try:
        values = np.atleast_1d(np.asarray(given))  # np.array warns of a torch tensor
    except (TypeError, ValueError, RuntimeError):
        values = np.array([None])
    if values.dtype.kind not in "fiub":
        raise ActionError(f"{name} must be an array of numbers, not {given!r:.80}.")
    # Beyond float32's range a request would overflow the books.
    finite = np.abs(values.astype(float)) < 1e38
    if not finite.all():
        place = tuple(np.argwhere(~finite)[0].tolist())
        slot = place if len(place) > 1 else place[0]
        raise ActionError(
            f"{name} is {'NaN' if np.isnan(values[place]) else 'infinite'} in slot {slot}. "
            "Every slot must be a finite number; 0 is rest."
        )
    return values.astype(float)

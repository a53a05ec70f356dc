"""Agents on a network: one for each battery of a fleet, and the operator as the yardstick."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from esmarket.agents.piecewise import PiecewiseAging
from esmarket.agents.scheduling import Informed
from esmarket.core.agent import has_foresight
from esmarket.core.arrays import Action, Floats, Observation
from esmarket.core.calling import Caller
from esmarket.core.errors import ActionError, SettingError
from esmarket.envs import EnergyDescription, FleetDescription, NetworkDescription, View
from esmarket.markets.trading.orders import new_orders


def _views_of(view: Any) -> list[View]:
    return list(view.batteries.values()) if hasattr(view, "batteries") else [view]


class EachBattery(Informed):
    """A fleet's agent that has one of its own for each battery, which sees that battery alone.

    Args:
        description: The environment's.
        agents: One for each battery, or a function that makes one from a battery's description.

    Attributes:
        each: Those agents.
    """

    def __init__(
        self, description: FleetDescription, agents: Sequence[Any] | Callable[[Any], Any]
    ) -> None:
        if not isinstance(description, FleetDescription):
            raise SettingError("An agent for each battery needs an environment with a fleet.")
        self.description, members = description, description.members
        self.each = [agents(member) for member in members] if callable(agents) else list(agents)
        if len(self.each) != len(members):
            raise SettingError(
                f"There are {len(self.each)} agents for {len(members)} batteries. Give one each."
            )
        self.foresight = any(map(has_foresight, self.each))
        self._seats = [_Seat() for _ in members]
        self._callers = list(map(Caller, self.each, self._seats))

    def reset(self, seed: int | None = None) -> None:
        """Start an episode. Each battery's agent gets a seed of its own."""
        seeds = np.random.SeedSequence(seed).generate_state(len(self.each)).tolist()
        for caller, own in zip(self._callers, seeds, strict=True):
            caller.start(None if seed is None else own)

    def act(self, observation: Observation, view: Any) -> Action:
        """The action for this step."""
        described, action = self.description, np.zeros(self.description.action_shape, np.float32)
        rows = described.split(observation)
        for k, own in enumerate(_views_of(view)):
            self._seats[k].view = own
            try:
                action[k] = described.members[k].checked_action(self._callers[k](rows[k]))
            except ActionError as error:
                raise ActionError(f"{described.fleet.names[k]}: {error}") from None
        return action


class _Seat:
    """Hands a caller the view of this step."""

    view: View

    def __call__(self) -> View:
        return self.view


class _AtCost(PiecewiseAging):
    """Offers a battery's marginal wear and what its energy is worth at the day-ahead prices."""

    def __init__(self, member: EnergyDescription, segments: int) -> None:
        curves = replace(member, trading=replace(member.trading, action="bids"))
        super().__init__(curves, segments=segments)

    def order(self, observation: Observation, view: View) -> Floats | None:
        return self._real_time_order(observation, view) if view.intervals_left else None


class Operator(Informed):
    """Hands the fleet to the operator, which dispatches it at its true cost.

    Day-ahead, its wear segments and limits are part of the clearing. In real time it is offered at
    its marginal wear and the value of its energy. That serves the system and not the owner, so it
    is a benchmark and no bound: an agent can earn more by holding back.

    Attributes:
        operator_orders: The real-time order for each battery, which the environment takes in
            place of the action.
    """

    def __init__(self, description: NetworkDescription) -> None:
        self.description, members = description, description.members
        self._nothing = new_orders(1, description.trading.segments)[0]
        self.operator_orders = np.array([self._nothing] * len(members))
        real_time, segments = description.market != "day-ahead", description.clearing.wear_segments
        self._bidders = [_AtCost(member, segments) for member in members if real_time]

    def reset(self, seed: int | None = None) -> None:
        """Forget the last episode."""
        for bidder in self._bidders:
            bidder.reset()

    def act(self, observation: Observation, view: Any) -> Action:
        """Rest, which the operator's orders override."""
        rows, views = self.description.split(observation), _views_of(view)
        for k, bidder in enumerate(self._bidders):
            order = bidder.order(rows[k], views[k])
            self.operator_orders[k] = self._nothing if order is None else order
        return np.zeros(self.description.action_shape, np.float32)

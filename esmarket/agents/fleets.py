"""Agents on a network: one for each battery of a fleet, and the operator as the yardstick."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from esmarket.agents.reactive import Idle
from esmarket.agents.scheduling import Informed
from esmarket.core.agent import has_foresight
from esmarket.core.arrays import Action, Observation
from esmarket.core.calling import Caller
from esmarket.core.errors import ActionError, SettingError
from esmarket.envs import FleetDescription, View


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
        for k, own in enumerate(view.batteries.values()):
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


class OperatorBenchmark(Idle):
    """Hands the fleet to the operator, which dispatches it at its true cost.

    Day-ahead, its wear segments and limits are part of the clearing. In real time it keeps to that
    schedule unless a price pays for a further cycle. This serves the system and not the owner, so
    it is a benchmark and no bound: an agent can earn more by holding back.
    """

    hands_over = True

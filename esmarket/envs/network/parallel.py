"""A fleet whose owners are separate agents, as a PettingZoo parallel environment."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from pettingzoo import ParallelEnv

from esmarket.core.arrays import Action, Observation
from esmarket.core.errors import ActionError, EpisodeError, listed
from esmarket.envs.network.description import NetworkDescription
from esmarket.envs.network.env import NetworkEnv


class OwnersEnv(ParallelEnv):  # type: ignore[misc]
    """Each owner observes and acts for its own batteries, as a fleet of them alone would.

    Its reward is their profit. `envs.parallel_env` makes one.

    Attributes:
        market: The environment of the whole fleet, which has the `ledgers`.
        descriptions: Each owner's, for reading its observations and building its actions.
    """

    metadata: ClassVar[dict[str, Any]] = {"name": "esmarket_owners_v0", **NetworkEnv.metadata}

    def __init__(self, market: NetworkEnv) -> None:
        self.market, whole = market, market.description
        self.render_mode = market.render_mode
        self.possible_agents: list[str] = list(whole.fleet.owners)
        self.agents: list[str] = []
        self._rows = {
            owner: [row for row, site in enumerate(whole.fleet) if site.owner == owner]
            for owner in self.possible_agents
        }
        self.descriptions: dict[str, NetworkDescription] = {
            owner: whole.of_sites(rows, stacked=True) for owner, rows in self._rows.items()
        }
        spaces = {owner: own.spaces() for owner, own in self.descriptions.items()}
        self.observation_spaces = {owner: own[0] for owner, own in spaces.items()}
        self.action_spaces = {owner: own[1] for owner, own in spaces.items()}
        self.state_space, self._state = market.observation_space, np.zeros(0, np.float32)

    def observation_space(self, agent: str) -> Any:
        """That of its batteries, one after the other."""
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Any:
        """A row for each of its batteries."""
        return self.action_spaces[agent]

    def render(self) -> Any:
        """A picture of the whole fleet."""
        return self.market.render()

    def state(self) -> Observation:
        """The observation of the whole fleet."""
        return self._state.copy()

    def reset(
        self, seed: int | None = None, options: Mapping[str, Any] | None = None
    ) -> tuple[dict[str, Observation], dict[str, dict[str, Any]]]:
        """Start an episode, with the options of the Gymnasium environment."""
        # PettingZoo's own API test passes this key, to see that options are taken.
        given = {key: value for key, value in (options or {}).items() if key != "options"}
        observation, info = self.market.reset(seed=seed, options=given)
        self.agents = list(self.possible_agents)
        return self._split(observation), {owner: dict(info) for owner in self.agents}

    def step(self, actions: Mapping[str, Action]) -> tuple[dict[str, Any], ...]:
        """Clear the market on every owner's action. If any is bad, nothing moves."""
        if not self.agents:
            raise EpisodeError("No episode is under way. Call reset() to start one.")
        if not isinstance(actions, Mapping) or set(actions) != set(self.agents):
            raise ActionError(f"Give a mapping with an action for each of: {listed(self.agents)}.")
        whole = np.zeros(self.market.description.action_shape, np.float32)
        for owner, rows in self._rows.items():
            try:
                whole[rows] = self.descriptions[owner].checked_action(actions[owner])
            except ActionError as error:
                raise ActionError(f"{owner}: {error}") from None
        observation, _, terminated, truncated, _ = self.market.step(whole)
        earned, owners = self.market.episode.rewards, self.possible_agents
        if terminated or truncated:
            self.agents = []
        return (
            self._split(observation),
            {owner: sum(earned[row] for row in rows) for owner, rows in self._rows.items()},
            dict.fromkeys(owners, terminated),
            dict.fromkeys(owners, truncated),
            {owner: {} for owner in owners},
        )

    def _split(self, observation: Observation) -> dict[str, Observation]:
        self._state, by_battery = observation, self.market.description.split(observation)
        return {owner: by_battery[rows].ravel() for owner, rows in self._rows.items()}

"""Running an agent in an environment."""

from collections.abc import Callable
from dataclasses import fields
from typing import Any

import numpy as np

from esmarket.agents.reactive import Reactive
from esmarket.agents.scheduling import Informed
from esmarket.agents.trained.card import other_observations
from esmarket.core.agent import Agent, has_foresight
from esmarket.core.calling import Caller
from esmarket.core.errors import AgentError
from esmarket.envs import Description, MarketEnv, NetworkDescription
from esmarket.envs.unwrapping import market_env


def attach(agent: Agent, env: object, *, seed: int | None = None) -> Callable[[Any], Any]:
    """A function from observation to action, for a loop of your own around `env`.

    It hands the agent its view and carries the state of `predict`. When a new episode begins it
    calls the agent's `reset` with `seed`, and puts a bidder's own controller in charge.
    """
    market = market_env(env)
    if is_baseline(agent) and changes_spaces(env):
        raise AgentError(
            "A wrapper changes this environment's observations or actions, and baselines know "
            "only the plain ones. Attach the agent to env.unwrapped and step that."
        )
    return _Driver(agent, market, seed)


def changes_spaces(env: object) -> bool:
    """Whether an environment's wrappers change its observations or actions."""
    market, spaces = market_env(env), ("observation_space", "action_space")
    return any(getattr(env, name) != getattr(market, name) for name in spaces)


def is_baseline(agent: object) -> bool:
    """Whether an agent is one of esmarket's own, which read and write unwrapped spaces."""
    return isinstance(agent, Reactive | Informed)


def _fitting(description: Description) -> tuple[Description, ...]:
    """What an agent may have been made for. One battery on a network is also a price-taker."""
    alone = isinstance(description, NetworkDescription) and len(description.action_shape) == 1
    return description, *(getattr(description, "members", ()) if alone else ())


class _Driver:
    def __init__(self, agent: Any, env: MarketEnv, seed: int | None) -> None:
        made_for = getattr(agent, "description", None)
        if isinstance(made_for, Description) and made_for not in _fitting(env.description):
            differing = next(
                (
                    field.name
                    for field in fields(made_for)
                    if getattr(made_for, field.name) != getattr(env.description, field.name, None)
                ),
                "fleet",
            )
            slots = other_observations(made_for.observation_names, env.observation_names)
            other = f"other observations. {slots}" if slots else f"another {differing}."
            raise AgentError(
                f"The agent was made for an environment with {other} Make it again with "
                "agents.make(name, env)."
            )
        self._agent = agent
        self._env = env
        self._seed = seed
        self._episode: object = None
        # A network has no future to show. There the mark only says that an agent is in-sample.
        reads_ahead = has_foresight(agent) and not isinstance(env.description, NetworkDescription)
        self._act = Caller(agent, env.foresight if reads_ahead else env.view)

    def __call__(self, observation: Any) -> Any:
        if self._env.episode is self._episode:
            return self._act(observation)
        self._act.start(self._seed)
        action = self._act(observation)
        self._env.equip(self._agent)  # after the first action, which may have fitted its controller
        self._episode = self._env.episode
        if self._seed is not None:
            self._seed = int(np.random.default_rng(self._seed).integers(2**32))
        return action

"""One way to call every kind of agent."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from esmarket.core.agent import InformedAgent, Predictor
from esmarket.core.errors import AgentError


class Caller:
    """An agent as a function of the observation, with the state of its `predict`.

    Args:
        agent: Any kind of agent.
        view: Gives the view, for an agent that takes one.
    """

    def __init__(self, agent: Any, view: Callable[[], Any]) -> None:
        if inspect.isclass(agent):
            raise AgentError(f"{agent.__name__} is a class. Pass an instance of it.")
        self._agent = agent
        self._view = view
        self._batched = _predicts_in_batches(agent) and not isinstance(agent, InformedAgent)
        self._function: Any = agent.act if isinstance(agent, InformedAgent) else agent
        if not (self._batched or callable(self._function)):
            raise AgentError(
                f"{agent!r:.80} is not an agent. Pass a function of the observation, or an object "
                "with act(observation, view) or Stable-Baselines3's predict."
            )
        self._takes_view = _way_to_pass(self._function, "view", 1)
        self._state: Any = None
        self._first_step = True

    def start(self, seed: int | None) -> None:
        """Begin an episode, calling the agent's `reset` if it has one."""
        reset = getattr(self._agent, "reset", None)
        if reset is not None:
            way = _way_to_pass(reset, "seed", 0)
            reset(seed=seed) if way == "keyword" else reset(seed) if way else reset()
        self._state, self._first_step = None, True

    def __call__(self, observation: Any) -> Any:
        if self._batched:
            return self._predict(observation)
        if self._takes_view is None:
            return self._function(observation)
        if self._takes_view == "keyword":
            return self._function(observation, view=self._view())
        return self._function(observation, self._view())

    def _predict(self, observation: Any) -> Any:
        actions, self._state = self._agent.predict(
            np.asarray(observation)[None],
            state=self._state,
            episode_start=np.array([self._first_step]),
            deterministic=True,
        )
        self._first_step = False
        return actions[0] if np.shape(actions)[:1] == (1,) else actions


def _parameters(function: Callable[..., Any]) -> list[inspect.Parameter]:
    try:
        return list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):  # some built-in functions have no signature
        return []


def _way_to_pass(function: Callable[..., Any], name: str, place: int) -> str | None:
    """How `function` takes one more argument, if it names it or requires one at `place`."""
    parameters = _parameters(function)
    if any(p.name == name and p.kind is not p.POSITIONAL_ONLY for p in parameters[place:]):
        return "keyword"
    positional = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)
    required = [p for p in parameters if p.kind in positional and p.default is p.empty]
    return "position" if len(required) > place else None


def _predicts_in_batches(agent: object) -> bool:
    """Whether `predict` is Stable-Baselines3's, and not a forecaster's of the same name."""
    return isinstance(agent, Predictor) and any(
        p.name == "deterministic" or p.kind is p.VAR_KEYWORD for p in _parameters(agent.predict)
    )

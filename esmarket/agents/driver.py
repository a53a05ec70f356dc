"""One way to call every kind of agent."""

import inspect
from collections.abc import Callable
from typing import Any, cast

import numpy as np

from esmarket.agents.reactive import Reactive
from esmarket.agents.scheduling import Scheduler
from esmarket.core.agent import Agent, InformedAgent, Predictor, has_foresight
from esmarket.core.errors import AgentError
from esmarket.envs import Description, MarketEnv
from esmarket.envs.base import market_env


def attach(agent: Agent, env: object, *, seed: int | None = None) -> Callable[[Any], Any]:
    """A function from observation to action, for a loop of your own around `env`.

    It hands the agent its view, carries the state of `predict`, and calls the agent's `reset`
    with `seed` when a new episode begins.
    """
    market = market_env(env)
    spaces = ("observation_space", "action_space")
    if is_baseline(agent) and any(getattr(env, name) != getattr(market, name) for name in spaces):
        raise AgentError(
            "A wrapper changes this environment's observations or actions, and baselines know "
            "only the plain ones. Attach the agent to env.unwrapped and step that."
        )
    return _Driver(agent, market, seed)


def is_baseline(agent: object) -> bool:
    """Whether an agent is one of esmarket's own, which read and write unwrapped spaces."""
    return isinstance(agent, Reactive | Scheduler)


class _Driver:
    def __init__(self, agent: Any, env: MarketEnv, seed: int | None) -> None:
        made_for = getattr(agent, "description", None)
        if isinstance(made_for, Description) and made_for != env.description:
            differing = [
                name
                for name in made_for.__dataclass_fields__
                if getattr(made_for, name) != getattr(env.description, name)
            ]
            raise AgentError(
                f"The agent was made for an environment with another {differing[0]}. "
                "Make it again with agents.make(name, env)."
            )
        self._agent = agent
        self._env = env
        self._seed = seed
        self._episode: object = None
        self._state: Any = None
        self._first_step = True
        self._view = env.foresight if has_foresight(agent) else env.view
        self._act = self._way_to_act(agent)

    def __call__(self, observation: Any) -> Any:
        self._first_step = self._env.episode is not self._episode
        if self._first_step:
            self._start()
        return self._act(observation)

    def _start(self) -> None:
        reset = getattr(self._agent, "reset", None)
        if reset is not None:
            seeded = _with_extra(reset, "seed", 0)
            seeded(self._seed) if seeded else reset()
        self._episode, self._state = self._env.episode, None
        if self._seed is not None:
            self._seed = int(np.random.default_rng(self._seed).integers(2**32))

    def _way_to_act(self, agent: Any) -> Callable[[Any], Any]:
        if inspect.isclass(agent):
            raise AgentError(f"{agent.__name__} is a class. Pass an instance of it.")
        if _predicts_in_batches(agent) and not isinstance(agent, InformedAgent):
            return self._predict
        function: Any = agent.act if isinstance(agent, InformedAgent) else agent
        if not callable(function):
            raise AgentError(
                f"{agent!r:.80} is not an agent. Pass a function of the observation, or an object "
                "with act(observation, view) or Stable-Baselines3's predict."
            )
        informed = _with_extra(function, "view", 1)
        if informed is None:
            return cast(Callable[[Any], Any], function)
        return lambda observation: informed(observation, self._view())

    def _predict(self, observation: Any) -> Any:
        actions, self._state = self._agent.predict(
            np.asarray(observation)[None],
            state=self._state,
            episode_start=np.array([self._first_step]),
            deterministic=True,
        )
        return actions[0] if np.shape(actions)[:1] == (1,) else actions


def _parameters(function: Callable[..., Any]) -> list[inspect.Parameter]:
    try:
        return list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):  # some built-in functions have no signature
        return []


def _with_extra(function: Callable[..., Any], name: str, place: int) -> Callable[..., Any] | None:
    """`function` with one more argument last, if it names it or requires one at `place`."""
    parameters = _parameters(function)
    if any(p.name == name and p.kind is not p.POSITIONAL_ONLY for p in parameters[place:]):
        return lambda *arguments: function(*arguments[:-1], **{name: arguments[-1]})
    positional = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)
    required = [p for p in parameters if p.kind in positional and p.default is p.empty]
    return function if len(required) > place else None


def _predicts_in_batches(agent: object) -> bool:
    """Whether `predict` is Stable-Baselines3's, and not a forecaster's of the same name."""
    return isinstance(agent, Predictor) and any(
        p.name == "deterministic" or p.kind is p.VAR_KEYWORD for p in _parameters(agent.predict)
    )

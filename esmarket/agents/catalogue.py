"""Making an agent from its name or its file."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from esmarket.agents.reactive import Follow, Idle, Random, Threshold
from esmarket.agents.scheduling import Oracle, PiecewiseAging
from esmarket.agents.user import load_agent
from esmarket.core.checks import keywords_of, known_keys, one_of
from esmarket.core.errors import SettingError, blaming
from esmarket.core.settings_file import Settings, read_settings, validated
from esmarket.envs import Description
from esmarket.envs.base import market_env

_ENERGY, _REGULATION = ("day-ahead", "real-time"), ("regulation",)
_CATALOGUE: dict[str, tuple[Callable[..., Any], tuple[str, ...]]] = {
    "idle": (Idle, _ENERGY + _REGULATION),
    "random": (Random, _ENERGY + _REGULATION),
    "follow": (Follow, _REGULATION),
    "threshold": (Threshold, _REGULATION),
    "piecewise-aging": (PiecewiseAging, _ENERGY),
    "oracle": (Oracle, _ENERGY + _REGULATION),
}

#: The names that `make` knows.
BASELINES = tuple(_CATALOGUE)


class _AgentFile(Settings):
    agent: str
    options: dict[str, Any] = {}  # noqa: RUF012 (pydantic copies defaults)


def baselines_for(env: object) -> list[str]:
    """The names of the baselines that work in an environment."""
    market = _description(env).market
    return [name for name, (_, markets) in _CATALOGUE.items() if market in markets]


def make(agent: str | os.PathLike[str], env: object, /, **options: Any) -> Any:
    """Make an agent for an environment, taking only its fixed description.

    Args:
        agent: A baseline's name, a TOML file of settings, or a Python file, which is run.
        env: The environment, or its description.
        **options: The agent's own. They take the place of those in a TOML file.
    """
    description = _description(env)
    path = Path(agent) if isinstance(agent, str | os.PathLike) else Path()
    if path.suffix.lower() == ".py":
        return load_agent(path, description, options)
    if path.suffix.lower() == ".toml":
        return _from_settings(path, description, options)
    build, markets = _CATALOGUE[one_of("agent", agent, _CATALOGUE)]
    if description.market not in markets:
        raise SettingError(
            f"The agent {agent!r} does not work in the {description.market} market. Choose from: "
            f"{', '.join(baselines_for(description))}."
        )
    known_keys(f"{agent} option", options, keywords_of(build))
    with blaming(agent):
        return build(description, **options)


def is_agent_file(agent: str) -> bool:
    """Whether `make` takes this for a path and not for a baseline's name."""
    return agent.lower().endswith((".py", ".toml"))


def _from_settings(path: Path, description: Description, options: dict[str, Any]) -> Any:
    contents = read_settings(path)
    with blaming(path):
        settings = validated(_AgentFile, contents)
        if settings.agent.lower().endswith(".toml"):
            raise SettingError("agent must be a baseline's name or a Python file.")
        agent = path.parent / settings.agent if is_agent_file(settings.agent) else settings.agent
        return make(agent, description, **(settings.options | options))


def _description(env: object) -> Description:
    return env if isinstance(env, Description) else market_env(env).description

"""Making an agent from its name or its file."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from esmarket.agents.bidders import Bidding, PriceTaker
from esmarket.agents.fleets import EachBattery, OperatorBenchmark
from esmarket.agents.forecasts import is_forecast_name
from esmarket.agents.logs import DispatchLog, is_log_file
from esmarket.agents.oracle import beyond_the_oracle, make_oracle
from esmarket.agents.piecewise import PiecewiseAging
from esmarket.agents.reactive import Follow, Idle, Random, Threshold
from esmarket.agents.stochastic import StochasticDP
from esmarket.agents.trained.card import Correction
from esmarket.agents.trained.folder import read_policy
from esmarket.agents.trained.policy import agent_for
from esmarket.agents.trained.zipped import ZippedModel
from esmarket.agents.user import load_agent
from esmarket.core.agent import has_foresight
from esmarket.core.checks import flag, keywords_of, known_keys, one_of
from esmarket.core.errors import AgentError, SettingError, blaming
from esmarket.core.settings_file import Settings, read_settings, validated
from esmarket.envs import (
    Description,
    FleetDescription,
    MarketEnv,
    MarketVectorEnv,
    NetworkDescription,
)
from esmarket.envs.unwrapping import market_env

_ENERGY, _REGULATION, _BIDDING = (
    ("day-ahead", "real-time", "two-settlement"),
    ("regulation",),
    ("regulation-bidding",),
)
_CATALOGUE: dict[str, tuple[Callable[..., Any], tuple[str, ...]]] = {
    "idle": (Idle, _ENERGY + _REGULATION + _BIDDING),
    "random": (Random, _ENERGY + _REGULATION + _BIDDING),
    "follow": (Follow, _REGULATION),
    "threshold": (Threshold, _REGULATION),
    "price-taker": (PriceTaker, _BIDDING),
    "bidding": (Bidding, _BIDDING),
    "piecewise-aging": (PiecewiseAging, _ENERGY),
    "stochastic-dp": (StochasticDP, _ENERGY[1:]),
    "oracle": (make_oracle, _ENERGY + _REGULATION + _BIDDING),
    "operator": (OperatorBenchmark, _ENERGY),
}

#: The names that `make` knows.
BASELINES = tuple(_CATALOGUE)


class _AgentFile(Settings):
    agent: str
    options: dict[str, Any] = {}  # noqa: RUF012 (pydantic copies defaults)


def baselines_for(env: object) -> list[str]:
    """The names of the baselines that work in an environment."""
    description = _description(env)
    names = [name for name, (_, markets) in _CATALOGUE.items() if description.market in markets]
    return [name for name in names if not _obstacle(name, description)]


def make(agent: str | os.PathLike[str], env: object, /, **options: Any) -> Any:
    """Make an agent for an environment, taking only its fixed description.

    Args:
        agent: A baseline's name, a TOML file of settings, a trained policy's folder, a dispatch
            log, or a Python file or a Stable-Baselines3 zip. The last two run code, so they must
            be trusted.
        env: The environment, or its description.
        **options: The agent's own. They take the place of those in a TOML file. For a fleet,
            baselines and trained policies are made for each battery, and with `per_battery=True`
            so are Python files and zips.
    """
    description = _description(env)
    path = Path(agent) if isinstance(agent, str | os.PathLike) else Path()
    if path.suffix.lower() == ".toml":
        return _from_settings(path, env, options)
    if is_log_file(agent):
        return _from_log(path, env, description, options)
    if isinstance(description, NetworkDescription):
        return _on_network(agent, description, options)
    return _made(agent, description, options)


def _from_log(path: Path, env: object, description: Description, options: dict[str, Any]) -> Any:
    zone, market = description.clock.timezone, getattr(env, "unwrapped", env)
    if zone is None and isinstance(market, MarketEnv):
        zone = getattr(market.spans.timeline.timezone, "key", None)
    options.setdefault("market_zone", zone)
    with blaming(path):
        return DispatchLog(description, path, **options)


def _on_network(agent: Any, description: NetworkDescription, options: dict[str, Any]) -> Any:
    """No agent can know the prices to come there, so the operator stands in for the oracle."""
    if agent in ("oracle", "operator"):
        return _made("operator", description, options)
    own_code = str(agent).lower().endswith((".py", ".zip"))
    each = flag("per_battery", options.pop("per_battery", False)) if own_code else True
    is_file = not isinstance(agent, str) or is_agent_file(agent)

    def made_for(own: NetworkDescription) -> Any:
        return _made(agent, own if is_file else own.members[0], dict(options))

    if not (each and isinstance(description, FleetDescription)):
        return made_for(description)
    alone = (description.of_sites([k], stacked=False) for k in range(len(description.fleet)))
    return EachBattery(description, list(map(made_for, alone)))


def _made(agent: Any, description: Description, options: dict[str, Any]) -> Any:
    path = Path(agent) if isinstance(agent, str | os.PathLike) else Path()
    if path.suffix.lower() == ".py":
        return load_agent(path, description, options)
    if path.suffix.lower() == ".zip":
        known_keys(f"{path} option", options, keywords_of(ZippedModel))
        return ZippedModel(description, path, **options)
    if isinstance(agent, os.PathLike) or (isinstance(agent, str) and is_agent_file(agent)):
        known_keys(f"{path} option", options, keywords_of(_from_folder))
        return _from_folder(path, description, **options)
    build = checked_baseline(agent, description.market, options)
    if obstacle := _obstacle(str(agent), description):
        raise SettingError(f"The agent {agent!r} cannot plan for {obstacle}. Leave it out.")
    with blaming(agent):
        return build(description, **options)


def checked_baseline(name: Any, market: str, options: Mapping[str, Any]) -> Callable[..., Any]:
    """What makes a baseline, if the market has it and it takes these options."""
    build, markets = _CATALOGUE[one_of("agent", name, _CATALOGUE)]
    if market not in markets:
        fitting = [other for other, (_, own) in _CATALOGUE.items() if market in own]
        raise SettingError(
            f"The agent {name!r} does not work in the {market} market. Choose from: "
            f"{', '.join(other for other in fitting if other != 'operator')}."
        )
    known_keys(f"{name} option", options, keywords_of(build))
    return build


def is_agent_file(agent: str, folder: Path = Path()) -> bool:
    """Whether this is a path, counted from `folder`, and not a baseline's name."""
    named = agent.lower().endswith((".py", ".toml", ".zip")) or is_log_file(agent)
    if named or Path(agent).name != agent:
        return True
    return bool(agent) and agent not in _CATALOGUE and os.path.isdir(folder / agent)  # noqa: PTH112


def located(folder: Path, agent: str) -> str:
    """An agent that a file in `folder` names: a baseline as it is, or a path from there."""
    # Path would drop the "./" that tells a folder from a baseline of the same name.
    return os.path.join(folder, agent) if is_agent_file(agent, folder) else agent  # noqa: PTH118


def correctable(correction: Correction, description: Description) -> Any:
    """The baseline that a policy corrects. A card can name no file, so loading one runs none."""
    name, options = one_of("baseline", correction.agent, _CATALOGUE), correction.options
    if name in ("random", "operator") or _path_options(options):
        raise SettingError(
            "A policy is saved without other files and repeats its actions, so the baseline that "
            "it corrects cannot be random or the operator, or have a path among its options."
        )
    baseline = make(name, description, **options)
    if has_foresight(baseline):
        raise SettingError(f"{name} has foresight, and so would a correction of it. Take another.")
    return baseline


def _path_options(options: Mapping[str, Any], folder: Path = Path()) -> list[str]:
    """The options that stand for files, counted from `folder`."""
    forecast, controller = options.get("forecast"), options.get("controller")
    is_path = {
        "history": "history" in options,
        "forecast": isinstance(forecast, str) and not is_forecast_name(forecast),
        "controller": isinstance(controller, str) and is_agent_file(controller, folder),
    }
    return [name for name, found in is_path.items() if found]


def _from_folder(path: Path, description: Description, *, in_sample: bool = False) -> Any:
    card, network = read_policy(path)
    try:
        card.check(description)
    except AgentError as error:
        raise AgentError(f"{path}: {error}") from None
    with blaming(path):
        baseline = correctable(card.corrects, description) if card.corrects else None
        policy = agent_for(description, network, baseline)
        policy.card, policy.foresight = card, flag("in_sample", in_sample)
    return policy


def _obstacle(name: str, description: Description) -> str | None:
    """What an environment of the right market has that a baseline cannot plan for."""
    if name == "operator":
        return None if isinstance(description, NetworkDescription) else "recorded prices"
    if name == "oracle" and isinstance(description, NetworkDescription):
        return "prices that it moves"
    if name == "stochastic-dp" and description.rules is not None:
        return "regulation"
    return beyond_the_oracle(description) if name == "oracle" else None


def _from_settings(path: Path, env: object, options: dict[str, Any]) -> Any:
    contents = read_settings(path)
    with blaming(path):
        settings = validated(_AgentFile, contents)
        if settings.agent.lower().endswith(".toml"):
            raise SettingError("agent cannot be another TOML file. Name a baseline or a file.")
        given = with_paths_from(path.parent, settings.options, settings.agent)
        return make(located(path.parent, settings.agent), env, **(given | options))


def with_paths_from(folder: Path, options: Mapping[str, Any], agent: str = "") -> dict[str, Any]:
    """Options from a file, with the paths among them counted from the file's folder."""
    if agent.lower().endswith(".py"):  # a user's own options may mean anything
        return dict(options)
    moved = dict(options)
    for name in _path_options(options, folder):
        given = options[name]
        if name == "controller":
            moved[name] = located(folder, given)
        elif isinstance(given, str):
            moved[name] = str(folder / given)
        elif isinstance(given, list) and all(isinstance(path, str) for path in given):
            moved[name] = [str(folder / path) for path in given]
    return moved


def _description(env: object) -> Description:
    inner = getattr(env, "unwrapped", env)
    if isinstance(inner, MarketVectorEnv):
        return inner.description
    return env if isinstance(env, Description) else market_env(env).description

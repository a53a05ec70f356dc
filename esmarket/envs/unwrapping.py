"""Finding the market inside what a user hands over, and refusing one that will not do."""

import gymnasium as gym

from esmarket.core.errors import SettingError
from esmarket.envs.base import MarketEnv


def market_env(env: object) -> MarketEnv:
    """The esmarket environment inside any wrappers."""
    inner = getattr(env, "unwrapped", env)
    if not isinstance(inner, MarketEnv):
        raise SettingError(
            f"Expected an esmarket environment, not {env!r:.80}. Make one with "
            "gymnasium.make('esmarket/RealTime-v0')."
        )
    return inner


def refuse_fleet(market: MarketEnv, user: str) -> None:
    """Refuse an environment with a row of actions for each battery."""
    if len(market.description.action_shape) > 1:
        raise SettingError(f"{user} is for one battery. Give battery and bus in place of a fleet.")


def bare_market(env: object, user: str) -> MarketEnv:
    """`market_env` for a `user` that copies it, and so would drop any wrapper that matters."""
    market = market_env(env)
    while isinstance(env, gym.wrappers.OrderEnforcing | gym.wrappers.PassiveEnvChecker):
        env = env.env
    if env is not market:
        raise SettingError(
            f"{user} copies the environment without its wrapper {type(env).__name__}. Leave it out."
        )
    return market

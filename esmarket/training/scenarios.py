"""Training in the market of a scenario."""

from typing import Any

import gymnasium as gym

from esmarket.core.errors import SettingError
from esmarket.data import synthetic_prices, synthetic_signal
from esmarket.envs.unwrapping import market_env, refuse_fleet
from esmarket.evaluation import Scenario
from esmarket.training.recipe import Recipe

# Neither the draws nor the dates of the environments' own synthetic data, which thus stays unseen.
_MADE_UP: dict[str, Any] = {"seed": 1000, "start": "2001-01-01"}
_DAYS_OF_PRICES, _DAYS_OF_SIGNAL = 400, 20


def environment_for(scenario: Scenario, recipe: Recipe) -> gym.Env[Any, Any]:
    """The scenario's environment. If it has no files, enough data is made up to split."""
    env = scenario.make_env()
    refuse_fleet(market_env(env), "Training with a recipe")
    if scenario.prices or scenario.signal or scenario.case:
        return env
    described, made_up = market_env(env).description, {}
    has_signal = described.market.startswith("regulation")
    days = recipe.synthetic_days or (_DAYS_OF_SIGNAL if has_signal else _DAYS_OF_PRICES)
    if has_signal:
        made_up["signal"] = synthetic_signal(days, **_MADE_UP)
    if described.price_steps_ns:
        made_up["prices"] = synthetic_prices(days, **_MADE_UP)
    return scenario.make_env(**made_up)


def test_span_of(scenario: Scenario) -> tuple[Any, Any] | None:
    """The days that a scenario scores, which are then those of the test."""
    if scenario.first_day is None:
        if scenario.last_day is not None:
            raise SettingError("The scenario has a last_day alone. Add first_day, or give --test.")
        return None
    return scenario.first_day, scenario.last_day or "2200"

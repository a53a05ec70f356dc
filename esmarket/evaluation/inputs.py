"""What agents were given besides the market: histories, forecasts and a partner."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from esmarket.agents.driver import is_baseline
from esmarket.agents.forecasts import Forecaster
from esmarket.agents.piecewise import PiecewiseAging
from esmarket.agents.stages import stage_wrapper
from esmarket.agents.stochastic import StochasticDP
from esmarket.core.errors import SettingError
from esmarket.envs.base import market_env
from esmarket.markets.spans import Span
from esmarket.markets.timeline import Timeline


def check_inputs(
    agents: Mapping[str, object], env: object, span: Span
) -> tuple[list[str], set[str]]:
    """The notes on them, and the agents that gain from a history that goes on after the span."""
    stage, timeline = stage_wrapper(env), market_env(env).spans.timeline
    notes, hindsight = [], set()
    for name, agent in agents.items():
        who = repr(name)
        if stage is not None and not is_baseline(agent):
            notes.append(
                f"{who} acts in the {stage.stage} stage. Its profit includes its partner's."
            )
            agent, who = stage.baseline, f"The partner of {who}"
        history = agent.fitted_on if isinstance(agent, StochasticDP) else None
        if history is not None and history.last_valid_index() >= timeline.stamp(span.stop):
            notes.append(f"{who} is fitted on prices from after the span, which is foresight.")
            hindsight.add(name)
        if isinstance(agent, PiecewiseAging) and agent.forecaster.is_supplied:
            notes += _notes_on_forecast(who, agent.forecaster, timeline, span)
    return notes, hindsight


def _notes_on_forecast(
    who: str, forecaster: Forecaster, timeline: Timeline, span: Span
) -> Iterator[str]:
    covered = forecaster.covers(timeline)
    share = np.concatenate([covered[part.start : part.stop] for part in span.stretches]).mean()
    if not share:
        raise SettingError(
            f"{who} has a forecast with no price for any of the span that is scored. Give one "
            "whose times are those that it forecasts."
        )
    yield f"{who} plans on a forecast of your own, which is not checked for look-ahead."
    if share < 1:
        yield f"It covers {math.floor(100 * share)}% of the span. The default fills the rest."

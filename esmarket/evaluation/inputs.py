"""What agents were given besides the market: histories, training, forecasts and a partner."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from esmarket.agents.driver import is_baseline
from esmarket.agents.fleets import EachBattery
from esmarket.agents.forecasts import Forecaster
from esmarket.agents.logs import DispatchLog
from esmarket.agents.piecewise import PiecewiseAging
from esmarket.agents.stages import stage_wrapper
from esmarket.agents.stochastic import StochasticDP
from esmarket.agents.trained.card import Card
from esmarket.agents.trained.policy import Trained
from esmarket.core.errors import DataError, SettingError, blaming, listed
from esmarket.envs import Description, MarketEnv
from esmarket.envs.unwrapping import market_env
from esmarket.evaluation.comparison import family_of
from esmarket.markets.spans import Span
from esmarket.markets.timeline import Timeline

_CUT_WORTH_A_NOTE = 0.001


def check_inputs(
    agents: Mapping[str, object], env: object, span: Span
) -> tuple[list[str], set[str]]:
    """The notes on them, and the agents that gain from a history that goes on after the span."""
    stage, market = stage_wrapper(env), market_env(env)
    timeline, notes, hindsight = market.spans.timeline, [], set()
    for name, agent in _each_agent(agents):
        who = repr(name)
        if stage is not None and not is_baseline(agent):
            notes.append(
                f"{who} acts in the {stage.stage} stage. Its profit includes its partner's."
            )
            agent, who = stage.baseline, f"The partner of {who}"
        for policy in _trained_parts(agent, market):
            assert policy.card is not None
            notes += _notes_on_training(name, policy.card, policy.description, market.sources)
            if _learned_from_hindsight(who, policy, market, span):
                notes.append(f"{who} was trained on days after the span, which is foresight.")
                hindsight.add(name)
        history = agent.fitted_on if isinstance(agent, StochasticDP) else None
        if history is not None and history.last_valid_index() >= timeline.stamp(span.stop):
            notes.append(f"{who} is fitted on prices from after the span, which is foresight.")
            hindsight.add(name)
        if isinstance(agent, PiecewiseAging) and agent.forecaster.is_supplied:
            notes += _notes_on_forecast(who, agent.forecaster, timeline, span)
        if isinstance(agent, DispatchLog):
            notes += _notes_on_log(who, agent, timeline, span)
    return list(dict.fromkeys(notes)), hindsight


def _each_agent(agents: Mapping[str, object]) -> Iterator[tuple[str, object]]:
    """The agents by name, with those of a fleet's batteries in place of the one around them."""
    for name, agent in agents.items():
        for part in agent.each if isinstance(agent, EachBattery) else [agent]:
            yield name, part


def vet(agents: Mapping[str, object], market: MarketEnv, span: Span) -> None:
    """Refuse now the agents that an evaluation over this span would refuse for what they know."""
    check_inputs(agents, market, span)
    trial = market.twin()
    trial.begin(market.starts, span.stretches[0], span.stop)
    for name, agent in agents.items():
        with blaming(repr(name)):
            trial.equip(agent)


def _trained_parts(agent: object, market: MarketEnv) -> list[Any]:
    """The agent and the controller that it runs under, as far as they are trained policies."""
    controller = getattr(agent, "controller", None) or getattr(market, "controller", None)
    return [part for part in (agent, controller) if isinstance(part, Trained) and part.card]


def _notes_on_training(
    name: str, card: Card, description: Description, sources: Mapping[str, str]
) -> Iterator[str]:
    who = repr(family_of(name) or name)
    for kind, source in card.data.sources.items():
        if source == "synthetic" and sources.get(kind) == "real":
            yield f"{who} was trained on synthetic {kind}."
    if differences := card.differences(description):
        yield f"{who} was trained with other settings: {listed(differences, 5)}."


def _learned_from_hindsight(who: str, policy: Any, market: MarketEnv, span: Span) -> bool:
    """Refuse a policy on the days that made it, and tell whether any of those come later."""
    data = policy.card.data
    shared = data.shared_sources(market.sources)
    if not shared or policy.foresight:
        return False
    first, last = market.spans.days_of(span)
    for verb, (begin, end) in (("trained", data.train), ("chosen", data.validation)):
        if begin <= last and first <= end:
            raise SettingError(
                f"{who} was {verb} on {begin} to {end}, which overlaps the span that is scored. "
                "Choose other days, or give the policy the option in_sample=true to have the "
                "result marked as foresight."
            )
    return "real" in shared and max(data.train[0], data.validation[0]) > last


def _notes_on_log(who: str, log: DispatchLog, timeline: Timeline, span: Span) -> Iterator[str]:
    """Refuse a log that does not cover the span, unless it is to rest there."""
    logged = [log.during(timeline.instant(part.start), len(part)) for part in span.stretches]
    lacking = np.concatenate([np.array(part) for part in span.stretches])
    lacking = lacking[np.isnan(np.concatenate(logged))]
    hours, (first, last) = len(lacking) * timeline.step_hours, log.days_in(timeline.timezone)
    if len(lacking) == sum(map(len, logged)) or (hours and not log.rests_in_gaps):
        raise DataError(
            f"The log {who} runs from {first} to {last}, and has no power for {hours:,.6g} hours "
            f"of the span, the first at {timeline.stamp(lacking[0])}. Choose days that it covers, "
            "or give it the option gaps=rest."
        )
    yield f"{who} is a dispatch log, settled for its power alone. What it knew is not checked."
    yield from (f"{who} {note}" for note in log.notes)
    if hours:
        yield f"{who} rests for the {hours:,.6g} hours that are not logged."
    if log.description.market == "two-settlement":
        yield f"{who} has no day-ahead position, so all its power counts as leaving one."
    if getattr(log.description, "lead", 0):
        yield f"{who} rests for the lead time at each start, as every agent does."


def notes_on_cuts(agents: Mapping[str, object], summary: pd.DataFrame) -> Iterator[str]:
    """A log that the battery cannot follow is most likely another battery's."""
    for name in (name for name, agent in agents.items() if isinstance(agent, DispatchLog)):
        cut_mwh = summary.loc[name, "cut_mwh"]
        share = cut_mwh / (cut_mwh + summary.loc[name, ["charge_mwh", "discharge_mwh"]].sum() or 1)
        if share > _CUT_WORTH_A_NOTE:
            yield (
                f"The battery cannot deliver {share:.1%} of the energy that {name!r} logs. It is "
                "cut. Check the ratings, efficiency and initial_soc, and the log's unit and sign."
            )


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

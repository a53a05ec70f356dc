"""Settling a dispatch log beside the baselines."""

import os
from collections.abc import Mapping
from typing import Any

from esmarket.envs.unwrapping import market_env
from esmarket.evaluation.evaluating import evaluate_span
from esmarket.evaluation.result import Result
from esmarket.evaluation.runs.destination import Destination
from esmarket.evaluation.scenario import Scenario


def settle_log(
    scenario: Scenario,
    log: Mapping[str, Any],
    *,
    progress: bool = False,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
) -> Result:
    """Evaluate an agent's entry for a log with the scenario's agents, by default over its days."""
    destination = None if out is None else Destination(out, overwrite)
    env = scenario.make_env()
    entries = [dict(log), *(entry.model_dump() for entry in scenario.entries_for(env))]
    scenario = scenario.with_settings({"agents": entries})
    agents, spans = scenario.make_agents(env), market_env(env).spans
    first, last = next(iter(agents.values())).days_in(spans.timeline.timezone)
    span = spans.span(scenario.first_day or first, scenario.last_day or last)
    if destination is not None:
        destination.scenario = scenario.model_dump()
    return evaluate_span(env, agents, span, scenario.seed, progress, True, destination)

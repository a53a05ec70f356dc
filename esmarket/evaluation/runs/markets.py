"""Making a run's market again, as it was or with other settings."""

import glob
import os
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import Any

from esmarket.battery import Battery
from esmarket.core.checks import known_keys
from esmarket.core.errors import DataError, EsmarketWarning, SettingError, blaming, listed
from esmarket.core.settings_file import validated
from esmarket.data import CASES
from esmarket.envs import Description, MarketEnv, NetworkEnv
from esmarket.envs.unwrapping import market_env
from esmarket.evaluation.runs import tables
from esmarket.evaluation.runs.carrying import check_fit
from esmarket.evaluation.runs.descriptions import plain
from esmarket.evaluation.runs.reading import Run
from esmarket.evaluation.runs.writing import stretches_of
from esmarket.evaluation.scenario import Scenario
from esmarket.markets import RegulationRules
from esmarket.markets.spans import Span

#: A market, and the run's intervals in it
Place = tuple[MarketEnv, Span]

_OF_THE_RUN = ("agents", "first_day", "last_day", "seed")


def recorded_scenario(run: Run, moved: Mapping[str, Any]) -> Scenario:
    """The run's settings without its agents. `moved` says where data is that has moved."""
    if run.scenario is None:
        raise SettingError(
            f"The run {run.folder} has no settings, as gymnasium.make did not make its "
            "environment. Replay it from Python, and give that as env."
        )
    known_keys("kind of data", moved, ("prices", "signal", "case"))
    with blaming(run.folder):
        scenario = validated(Scenario, run.scenario | {"agents": []})
    if isinstance(scenario.settings.get("controller"), str):
        raise DataError(f"The run {run.folder} is damaged: it names a controller to be loaded.")
    places: dict[str, Any] = {
        "prices": [_located(run, path) for path in scenario.prices],
        "signal": [_located(run, path) for path in scenario.signal],
    }
    if scenario.case not in (None, *CASES):
        places["case"] = _located(run, str(scenario.case))
    for kind in places.keys() - moved.keys():
        _require(run, kind, [places[kind]] if kind == "case" else places[kind])
    return scenario.with_settings(places | dict(moved))


def _located(run: Run, path: str) -> str:
    """A file that has moved along with the run, or else where it was."""
    ways = run.manifest["relative_paths"].get(path, path), path
    places = [os.path.normpath(run.folder.resolve() / way) for way in ways]
    return next(filter(_exists, places), places[1])


def _exists(path: str) -> bool:
    return os.path.exists(path) or bool(glob.glob(path, recursive=True))  # noqa: PTH110, PTH207


def _require(run: Run, kind: str, paths: Iterable[str]) -> None:
    for path in paths:
        if not _exists(path):
            raise DataError(
                f"The run {run.folder} was recorded on {path}, which is not there. Say where it "
                f"is with --{kind} ({kind}= in Python)."
            )


def recorded_market(run: Run, scenario: Scenario | None, env: object) -> tuple[Any, Place]:
    """The market of the recorded scenario, or else `env`, if its data is the run's.

    The scenario comes back with the run's own value of any default that has changed since.
    """
    with warnings.catch_warnings():  # the readers warned of this data when the run was made
        warnings.simplefilter("ignore", EsmarketWarning)
        market = market_env(env if scenario is None else scenario.make_env())
        if scenario is not None and (drifted := _drifted(run, scenario, market.description)):
            scenario = scenario.with_settings(drifted)
            market = market_env(scenario.make_env())
    return scenario, _ready(run, market, _checked_span(run, market, scenario))


def _drifted(run: Run, scenario: Scenario, now: Description) -> dict[str, Any]:
    recorded, present = _settings_in(run.result.description), _settings_in(now)
    drifted = {key: value for key, value in recorded.items() if present.get(key) != value}
    return {key: drifted[key] for key in scenario.settable() if key in drifted}


def _settings_in(description: Description) -> dict[str, Any]:
    """Every value of a description, under the key that would set it."""
    table = plain(description)
    settings = table | table.get("trading", {}) | table.get("clearing", {})
    for name in ("battery", "clock", "rules"):
        settings |= {f"{name}.{key}": value for key, value in (settings.pop(name) or {}).items()}
    if "fleet" in table:
        del settings["case"], settings["fleet"]
        settings["bus"] = table["fleet"]["sites"][0]["bus"]
    return dict(settings)


def changed_market(run: Run, scenario: Scenario) -> Place:
    """The market of a what-if, if the run's actions fit it."""
    market = market_env(scenario.make_env())
    return _ready(run, market, _span_of(run, market))


def _ready(run: Run, market: MarketEnv, span: Span | None) -> Place:
    check_fit(run.result.description, market.description)
    if span is None:
        raise SettingError(
            "With these settings other intervals can be run than the actions were made for. "
            "Evaluate the agents again for that."
        )
    # A commitment is filed under its programme, which does not tell by what rules it was chosen.
    if (
        isinstance(market, NetworkEnv)
        and tables.COMMITMENTS in run.manifest["files"]
        and market.description.clearing == getattr(run.result.description, "clearing", None)
    ):
        market.commitments.update(tables.read_commitments(run.folder / tables.COMMITMENTS))
    return market, span


def _checked_span(run: Run, market: MarketEnv, scenario: Scenario | None) -> Span:
    """The run's span, in a market whose data must be what it was recorded on."""
    files = [*scenario.prices, *scenario.signal, *filter(None, [scenario.case])] if scenario else []
    recorded = run.manifest["data"]
    remedy = f"Restore {listed(files, 3) or 'the data'}, or evaluate the agents again."
    stop = market.spans.timeline.containing(run.result.end.value)
    found = market.fingerprints(stop)
    # A later release may know of more parts than a run does.
    if changed := [part for part in recorded if found.get(part) != recorded[part]]:
        raise DataError(
            f"The data has changed since the run {run.folder} was recorded: it differs in "
            f"{listed(changed, 8)}. {remedy}"
        )
    span = _span_of(run, market)
    if span is None:
        raise DataError(
            f"The data has changed since the run {run.folder} was recorded: other intervals of "
            f"its days can be run. {remedy}"
        )
    return span


def _span_of(run: Run, market: MarketEnv) -> Span | None:
    """The run's intervals, unless this market would run others."""
    spans, result = market.spans, run.result
    first, stop = (spans.timeline.containing(end.value) for end in (result.start, result.end))
    parts = (range(max(own.start, first), min(own.stop, stop)) for own in spans.stretches)
    span = Span([part for part in parts if part], stop, result.hours, result.skipped_hours)
    return span if stretches_of(market, span) == run.manifest["stretches"] else None


def changed_scenario(scenario: Scenario, changes: Mapping[str, Any]) -> Scenario:
    """The recorded settings with those of a what-if."""
    if fixed := [key for key in changes if key in _OF_THE_RUN]:
        raise SettingError(
            f"A replay repeats the run's actions over its days, so {fixed[0]} cannot be set. "
            "Evaluate the agents again for that."
        )
    tables = {
        "battery": (scenario.battery, Battery),
        "rules": (scenario.settings.get("rules"), RegulationRules),
    }
    for name, (table, kind) in tables.items():
        whole = isinstance(table, dict) and table.keys() >= {field.name for field in fields(kind)}
        if whole and f"{name}.preset" in changes and name not in changes:
            raise SettingError(
                f"The run states every field of its {name}, so a preset under them would change "
                f"nothing. Set {name}=NAME."
            )
    return scenario.with_settings(changes)

"""What a run assumed and where it came from, without the folders of the machine that ran it."""

import re
from collections.abc import Iterator, Mapping
from pathlib import PureWindowsPath
from typing import Any

import esmarket
from esmarket.core.errors import brief, listed
from esmarket.data.frames import HOUR_NS, describe_step
from esmarket.evaluation import Result, Run

_MOST_LISTED, _LONGEST = 12, 600

_PATH_KEYS = ("agent", "agents", "prices", "signal", "case", "fleet")

# A root and the folders under it. A folder's name may hold spaces, but a word that ends as a file's
# name or a clause does is the end of the path.
_ROOT = r"""(?<![^\s'"(\[=])(?:[A-Za-z]:[\\/]+|/|\\\\)"""
_WORD, _LAST_WORD = r"""[^\s\\/'"]++""", r"[^\s\\/]*(?:\.\w+|[,.:;)]) "
_FOLDERS = re.compile(rf"{_ROOT}(?:(?:(?!{_LAST_WORD}){_WORD} ){{0,5}}{_WORD}[\\/]+)+")


def without_folders(text: str) -> str:
    """A message with only the file's name left of each absolute path in it."""
    return _FOLDERS.sub("", text)


def market_facts(result: Result) -> dict[str, str]:
    """The span, the clock and the terms that the lines on the battery leave out."""
    description, clock = result.description, result.description.clock
    skipped = f", {result.skipped_hours:,.6g} skipped" if result.skipped_hours else ""
    facts = {
        "Data": "Synthetic, in whole or in part" if result.synthetic else "",
        "Node": result.node or "",
        "Currency": result.currency or "That of the data, which does not state it",
        "Span": f"{result.start:%Y-%m-%d %H:%M} to {result.end:%Y-%m-%d %H:%M}, {result.start.tz}",
        "Hours": f"{result.hours:,.6g} run{skipped}",
        "Step": describe_step(round(description.step_hours * HOUR_NS)),
    }
    if description.market in ("day-ahead", "two-settlement"):
        facts["Day-ahead bids"] = f"Close at {clock.gate_closure:%H:%M} on the day before"
    if description.market == "regulation":
        facts["Regulation offered"] = f"{description.capacity_mw:g} MW"
    if description.market == "regulation" and description.rules is None:
        above, below = description.penalty_per_mwh
        facts["Penalty per MWh"] = f"{above:g} above the signal, {below:g} below it"
    return {name: fact for name, fact in facts.items() if fact}


def run_facts(result: Result, run: Run | None) -> dict[str, str]:
    """What it takes to find the run again and to repeat it."""
    facts = {"Seed": str(result.seed), "Report made by": f"esmarket {esmarket.__version__}"}
    if run is None:
        return {"Run": "Not read from a record", **facts}
    return {
        "Run": run.folder.resolve().name,
        "Recorded": f"{run.recorded_at:%Y-%m-%d %H:%M} UTC",
        "Data fingerprint": run.fingerprint,
        "Versions": ", ".join(f"{name} {version}" for name, version in run.versions.items()),
        **facts,
    }


def scenario_facts(run: Run | None) -> list[tuple[str, str]]:
    """The keys of the run's scenario that are set."""
    return list(_rows(run.scenario)) if run is not None and run.scenario else []


def _rows(scenario: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    for key, value in scenario.items():
        if key != "format_version" and (text := _plain(value, key)):
            yield key, text if len(text) <= _LONGEST else f"{text[:_LONGEST]}…"


def _plain(value: object, key: str) -> str:
    if isinstance(value, Mapping):
        texts = {name: _nested(own, name) for name, own in value.items()}
        given = {name: text for name, text in texts.items() if text}
        if list(given) == ["agent"]:
            return given["agent"]
        return ", ".join(f"{name} = {text}" for name, text in given.items())
    if isinstance(value, list | tuple):
        return listed((_nested(own, key) for own in value), _MOST_LISTED)
    if isinstance(value, str):
        path = PureWindowsPath(value)  # which takes either kind of slash
        return path.name if path.root or key in _PATH_KEYS else without_folders(value)
    return "" if value is None else brief(value)


def _nested(value: object, key: str) -> str:
    text = _plain(value, key)
    compound = isinstance(value, Mapping | list | tuple) and (", " in text or " = " in text)
    return f"({text})" if compound else text

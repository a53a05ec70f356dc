"""One agent at one point of the grid: what identifies it, and what it gives."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import esmarket
from esmarket.core.settings_file import Settings
from esmarket.evaluation.scenario import Scenario
from esmarket.evaluation.sweeps.files import Digests

_KEY_DIGITS = 24


class Outcome(Settings):
    """What a finished cell gave.

    Attributes:
        summary: The agent's row, and that of any agent which the evaluation added.
        facts: The span and the other columns that the rows share.
        notes: The evaluation's, and the warnings given on the way.
        yardstick: Whether others are measured against this agent.
        baselines: Those that apply at this point.
    """

    summary: dict[str, dict[str, bool | float]]
    facts: dict[str, bool | float | str | None]
    notes: list[str]
    yardstick: bool
    baselines: list[str]


@dataclass(frozen=True)
class Cell:
    """All that a worker needs.

    Attributes:
        scenario: With one agent, and absolute paths.
        folder: The sweep file's.
        files: The digest of each file that it reads.
        version: esmarket's.
        key: A digest of the settings, a dash, and one of the files and the version.
        run: Differs in each run, so that nothing that remembers an earlier one can answer.
    """

    scenario: Scenario
    folder: Path
    files: dict[str, str]
    version: str
    key: str
    run: str

    @classmethod
    def of(cls, scenario: Scenario, digests: Digests, run: str) -> "Cell":
        """The cell of a scenario with one agent, for the files as they are now."""
        files, version = digests.of(scenario), esmarket.__version__
        settings = _portable(scenario.model_dump(), digests), scenario.agents[0].label
        key = f"{digest_of(settings)[:_KEY_DIGITS]}-{digest_of([files, version])[:_KEY_DIGITS]}"
        return cls(scenario, digests.folder, files, version, key, run)

    @property
    def agent(self) -> str:
        """The agent's name in the results."""
        return self.scenario.agents[0].label


def digest_of(value: object) -> str:
    """The SHA-256 of plain values, whatever the order of their keys."""
    text = json.dumps(value, sort_keys=True, default=lambda when: {"when": when.isoformat()})
    return hashlib.sha256(text.encode()).hexdigest()


def _portable(value: Any, digests: Digests) -> Any:
    if isinstance(value, dict):
        return {key: _portable(inner, digests) for key, inner in value.items()}
    if isinstance(value, list):
        return [_portable(inner, digests) for inner in value]
    return digests.shortened(value) if isinstance(value, str) else value

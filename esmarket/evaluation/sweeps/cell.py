"""One agent at one point of the grid: what identifies it, and what it gives."""

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from esmarket.core.settings_file import Settings
from esmarket.evaluation.scenario import Scenario
from esmarket.evaluation.sweeps.files import shortened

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
        run: Differs in each run, so that nothing that remembers an earlier one can answer.
    """

    scenario: Scenario
    folder: Path
    files: dict[str, str]
    version: str
    run: str

    @cached_property
    def key(self) -> str:
        """A digest of the settings, a dash, and one of the files and the version."""
        settings = _portable(self.scenario.model_dump(), self.folder), self.agent
        parts = settings, [self.files, self.version]
        return "-".join(digest_of(part)[:_KEY_DIGITS] for part in parts)

    @property
    def agent(self) -> str:
        """The agent's name in the results."""
        return self.scenario.agents[0].label


def digest_of(value: object) -> str:
    """The SHA-256 of plain values, whatever the order of their keys."""
    text = json.dumps(value, sort_keys=True, default=lambda when: {"when": when.isoformat()})
    return hashlib.sha256(text.encode()).hexdigest()


def _portable(value: Any, folder: Path) -> Any:
    if isinstance(value, dict):
        return {key: _portable(inner, folder) for key, inner in value.items()}
    if isinstance(value, list):
        return [_portable(inner, folder) for inner in value]
    return shortened(value, folder) if isinstance(value, str) else value

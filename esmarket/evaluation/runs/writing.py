"""Writing a run."""

import datetime as dt
import hashlib
import json
import platform
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

import esmarket
from esmarket.core.arrays import Floats, Ints
from esmarket.envs import Description, FleetDescription, MarketEnv
from esmarket.evaluation.result import Result
from esmarket.evaluation.runs import tables
from esmarket.evaluation.runs.descriptions import plain
from esmarket.evaluation.runs.destination import DESCRIPTION, MANIFEST, Destination
from esmarket.evaluation.runs.origin import relative_paths, scenario_of
from esmarket.evaluation.runs.tape import Recording, step_slots
from esmarket.markets.spans import Span
from esmarket.markets.timeline import Timeline

FORMAT_VERSION = 1

_PACKAGES = ("gymnasium", "highspy", "numba", "numpy", "pandas", "pyarrow", "scipy")

Recordings = Mapping[str, Sequence[Recording]]


def write_run(
    destination: Destination,
    result: Result,
    recordings: Recordings,
    market: MarketEnv,
    span: Span,
    agent_notes: Sequence[str],
) -> None:
    """Save a result with its actions. `agent_notes` are those that hold in any market."""
    with destination.drafting() as draft:
        _write_books(result, draft)
        _write_steps(result, recordings, market, span, draft)
        if commitments := getattr(market, "commitments", None):
            tables.write_commitments(commitments, draft / tables.COMMITMENTS)
        _write_json(plain(result.description, named=True), draft / DESCRIPTION)
        scenario = scenario_of(market, destination.scenario, span, result.seed, draft)
        paths = [path for path in sorted(draft.rglob("*")) if path.is_file()]
        files = {path.relative_to(draft).as_posix(): file_digest(path) for path in paths}
        manifest = {
            "format_version": FORMAT_VERSION,
            "recorded_at": dt.datetime.now(dt.UTC).isoformat(timespec="seconds"),
            "versions": versions(),
            "scenario": scenario,
            "relative_paths": relative_paths(scenario, destination.path),
            "data": market.fingerprints(span.stretches[-1].stop),
            "stretches": stretches_of(market, span),
            "result": plain(result.to_dict()),
            "agent_notes": list(agent_notes),
            "episodes": {
                name: list(map(_episode, own, result.soc_paths[name]))
                for name, own in recordings.items()
            },
            "files": files,
        }
        _write_json(manifest | {"checksum": json_digest(manifest)}, draft / MANIFEST)


def versions() -> dict[str, str]:
    """Those of esmarket and of what its numbers depend on."""
    own = {"esmarket": esmarket.__version__, "python": platform.python_version()}
    return own | {package: version(package) for package in _PACKAGES}


def stretches_of(market: MarketEnv, span: Span) -> list[list[str]]:
    """When each episode starts and ends."""
    text = market.spans.timeline.text
    return [[text(stretch.start), text(stretch.stop)] for stretch in span.stretches]


def file_digest(path: Path) -> str:
    """The SHA-256 of a file."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def json_digest(contents: object) -> str:
    """The SHA-256 of plain values, however a file lays them out."""
    return hashlib.sha256(json.dumps(contents, sort_keys=True).encode()).hexdigest()


def _write_json(contents: object, path: Path) -> None:
    path.write_text(f"{json.dumps(contents, indent=2, allow_nan=False)}\n", encoding="utf-8")


def _episode(recording: Recording, soc_path: Floats) -> dict[str, Any]:
    tape = recording.tape
    rows = {
        "actions": len(tape.actions),
        "day_bids": len(tape.day_bids),
        "responses": len(tape.responses_mw),
        "soc": soc_path.shape[-1],
    }
    return {"rows": rows, "brought": plain(tape.brought)}


def _write_books(result: Result, folder: Path) -> None:
    tables.write_frame(result.summary, folder / tables.SUMMARY)
    tables.write_frame(result.ledger, folder / tables.LEDGER)
    if result.battery_ledger is not None:
        tables.write_frame(result.battery_ledger, folder / tables.BATTERY_LEDGER)


def _write_steps(
    result: Result, recordings: Recordings, market: MarketEnv, span: Span, folder: Path
) -> None:
    described, timeline = result.description, market.spans.timeline
    slots, cut = [f"slot_{k}" for k in range(described.action_shape[-1])], step_slots(described)
    columns = {
        tables.ACTIONS: slots[:cut],
        tables.DAY_BIDS: slots[cut:],
        tables.RESPONSES: ["request_mw"],
        tables.SOC: ["soc"],
    }
    for file, names in columns.items():
        blocks = (
            (agent, n, *_rows(file, recording, result.soc_paths[agent][n], stretch, timeline))
            for agent, own in recordings.items()
            for n, (recording, stretch) in enumerate(zip(own, span.stretches, strict=True))
        )
        tables.write_blocks(blocks, _for_each(described, names), timeline.timezone, folder / file)


def _rows(
    file: str, recording: Recording, soc_path: Floats, stretch: range, timeline: Timeline
) -> tuple[Ints, Floats]:
    """An episode's times and rows in one of the files."""
    tape = recording.tape
    if file == tables.ACTIONS:
        return timeline.instant(recording.steps), tape.actions
    if file == tables.DAY_BIDS:
        return timeline.instant(recording.gates), tape.day_bids
    rows, step_ns = tape.responses_mw[:, None], timeline.step_ns
    if file == tables.SOC:  # stacked regulation has it for each sample
        rows = np.atleast_2d(soc_path).T
        step_ns = step_ns * len(stretch) // (len(rows) - 1)
    return timeline.instant(stretch.start) + step_ns * np.arange(len(rows)), rows


def _for_each(description: Description, names: list[str]) -> list[str]:
    if not isinstance(description, FleetDescription):
        return names
    return [f"{battery}.{name}" for battery in description.fleet.names for name in names]

"""Opening a recorded run."""

import datetime as dt
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from esmarket.core.arrays import Floats
from esmarket.core.errors import DataError, EsmarketError, listed
from esmarket.core.settings_file import check_version
from esmarket.envs import FleetDescription
from esmarket.evaluation.failure import Failure
from esmarket.evaluation.result import Result
from esmarket.evaluation.runs import tables
from esmarket.evaluation.runs.descriptions import restored
from esmarket.evaluation.runs.destination import DESCRIPTION, MANIFEST, SAVED_DATA
from esmarket.evaluation.runs.tape import Tape
from esmarket.evaluation.runs.writing import FORMAT_VERSION, file_digest, json_digest
from esmarket.policies import Controller

_REMEDY = "Restore it from a copy, or record it again."
_AS_THEY_ARE = ("hours", "skipped_hours", "synthetic", "seed", "node", "currency", "yardstick")


class AlteredError(DataError):
    """A run's files are there, and are not those that were written."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Run:
    """An evaluation that was recorded. `read_run` opens one.

    Attributes:
        folder: Where it is.
        result: What it found.
        scenario: Its settings, as the keys of a scenario file. None for an environment that
            `gymnasium.make` did not make.
        versions: Those of esmarket and of the packages that ran it.
        fingerprint: A digest of its data up to the end of the span.
        recorded_at: When it was written.
    """

    folder: Path
    result: Result = field(repr=False)
    scenario: dict[str, Any] | None = field(repr=False)
    versions: dict[str, str] = field(repr=False)
    fingerprint: str
    recorded_at: dt.datetime
    manifest: dict[str, Any] = field(repr=False)


def read_run(folder: str | os.PathLike[str]) -> Run:
    """Open a run. It needs neither its data nor its agents, and runs no code of theirs."""
    path, manifest = _read_manifest(folder)
    with _damage(path):
        files, checksum = manifest["files"], manifest["checksum"]
        if json_digest({k: v for k, v in manifest.items() if k != "checksum"}) != checksum:
            raise _altered(path, [MANIFEST])
        # The saved data is needed only to replay, and may have been taken out for its licence.
        own = [n for n in files if not n.startswith(SAVED_DATA) or (path / n).is_file()]
        if lost := [name for name in own if not (path / name).is_file()]:
            raise DataError(f"The run {path} is damaged: it lacks {listed(lost)}. {_REMEDY}")
        if changed := [name for name in own if file_digest(path / name) != files[name]]:
            raise _altered(path, changed)
    return read_unchecked(path)


def read_unchecked(folder: str | os.PathLike[str]) -> Run:
    """A run as its files now have it."""
    path, manifest = _read_manifest(folder)
    with _damage(path):
        return Run(
            folder=path,
            result=_result(path, manifest),
            scenario=manifest["scenario"],
            versions=manifest["versions"],
            fingerprint=json_digest(manifest["data"]),
            recorded_at=dt.datetime.fromisoformat(manifest["recorded_at"]),
            manifest=manifest,
        )


def read_tapes(run: Run) -> dict[str, list[Tape]]:
    """Each agent's episodes."""
    files = {"actions": tables.ACTIONS, "day_bids": tables.DAY_BIDS, "responses": tables.RESPONSES}
    with _damage(run.folder):
        rows = {key: _blocks(run.folder / name, run.manifest, key) for key, name in files.items()}
        return {
            agent: [
                Tape(
                    actions=next(rows["actions"]),
                    day_bids=next(rows["day_bids"]),
                    responses_mw=next(rows["responses"]).ravel(),
                    brought=_brought(episode["brought"]),
                )
                for episode in episodes
            ]
            for agent, episodes in run.manifest["episodes"].items()
        }


def _brought(table: dict[str, Any]) -> dict[str, Any]:
    settings = table.get("controller")
    return table if settings is None else table | {"controller": Controller(**settings)}


def _blocks(path: Path, manifest: dict[str, Any], key: str) -> Iterator[Floats]:
    episodes = (episode for own in manifest["episodes"].values() for episode in own)
    return tables.read_blocks(path, (episode["rows"][key] for episode in episodes))


def _read_manifest(folder: object) -> tuple[Path, dict[str, Any]]:
    if not isinstance(folder, str | os.PathLike):
        raise DataError(f"A run is given by the path of its folder, not as {folder!r:.80}.")
    path = Path(folder).expanduser()
    path = path.parent if path.name == MANIFEST else path
    if not os.path.isfile(path / MANIFEST):  # noqa: PTH113 (Path raises for a name too long)
        if os.path.isfile(path / tables.LEDGER):  # noqa: PTH113
            raise DataError(f"The run {path} is damaged: it lacks {MANIFEST}. {_REMEDY}")
        raise DataError(
            f"{path} holds no run. Give a folder that `esmarket evaluate --out` has written."
        )
    with _damage(path, MANIFEST):
        manifest = json.loads((path / MANIFEST).read_bytes())
        found = manifest["format_version"]
    check_version(path / MANIFEST, found, FORMAT_VERSION)
    return path, manifest


def _result(folder: Path, manifest: dict[str, Any]) -> Result:
    facts, by_battery = manifest["result"], None
    description = restored(json.loads((folder / DESCRIPTION).read_bytes()))
    ledger = tables.read_frame(folder / tables.LEDGER, "agent", "interval_start")
    if tables.BATTERY_LEDGER in manifest["files"]:
        keys = "agent", "battery", "interval_start"
        by_battery = tables.read_frame(folder / tables.BATTERY_LEDGER, *keys)
    paths = _blocks(folder / tables.SOC, manifest, "soc")
    rows = slice(None) if isinstance(description, FleetDescription) else 0

    def moment(text: str) -> pd.Timestamp:
        return pd.Timestamp(text).as_unit("ns").tz_convert(ledger.index.levels[1].tz)

    return Result(
        summary=tables.read_frame(folder / tables.SUMMARY, "agent"),
        ledger=ledger,
        battery_ledger=by_battery,
        soc_paths={
            n: [next(paths).T[rows] for _ in own] for n, own in manifest["episodes"].items()
        },
        description=description,
        start=moment(facts["start"]),
        end=moment(facts["end"]),
        notes=tuple(facts["notes"]),
        failures={
            name: Failure(
                agent=name, step=own["step"], time=moment(own["time"]), cause=own["cause"]
            )
            for name, own in facts["failures"].items()
        },
        **{key: facts[key] for key in _AS_THEY_ARE},
    )


def _altered(folder: Path, names: list[str]) -> AlteredError:
    return AlteredError(
        f"The run {folder} is damaged: {listed(names)} changed after it was recorded. {_REMEDY}"
    )


@contextmanager
def _damage(folder: Path, part: str = "it") -> Iterator[None]:
    """Turn whatever unsound files lead to into one error."""
    try:
        yield
    except (
        OSError,
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        pa.ArrowException,
    ) as error:
        if isinstance(error, DataError):
            raise
        cause = error if isinstance(error, EsmarketError) else f"{type(error).__name__}: {error}"
        raise DataError(
            f"The run {folder} is damaged: {part} cannot be read ({cause!s:.200}). {_REMEDY}"
        ) from error

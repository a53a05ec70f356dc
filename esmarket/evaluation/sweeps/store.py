"""A sweep's folder: a file for each finished cell, and the table."""

import errno
import json
import sys
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from esmarket.core.errors import EsmarketWarning, SettingError, listed
from esmarket.core.files import remove_stale, replacing
from esmarket.core.settings_file import check_version, validated
from esmarket.evaluation.sweeps.cell import Cell, Outcome, digest_of
from esmarket.evaluation.sweeps.files import MARKER, differing

FORMAT_VERSION = 1
CSV, PARQUET = "table.csv", "table.parquet"

_CELLS, _LOCK = "cells", ".lock"
_CELL_NAMES = "*-*.json"


@contextmanager
def opened(folder: Path, *, fresh: bool) -> Iterator["Store"]:
    """A new folder or an earlier sweep's, for this sweep alone. `fresh` deletes its cells."""
    with ExitStack() as undo:
        try:
            _check_owner(folder)
            folder.mkdir(parents=True, exist_ok=True)
            _lock(undo.enter_context((folder / _LOCK).open("ab")), folder)
            if not (folder / MARKER).exists():
                _write(folder / MARKER, {"format_version": FORMAT_VERSION, "kind": "sweep"})
            _clear(folder, fresh=fresh)
        except OSError as error:
            raise SettingError(
                f"{folder} cannot be written: {error.strerror}. Choose another."
            ) from None
        yield Store(folder)


class Store:
    """The cells that are kept in a folder."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def kept(self, cells: Sequence[Cell]) -> dict[str, Outcome]:
        """The outcomes that there are, by key, with a warning of those that cannot be used."""
        earlier: dict[str, list[Path]] = {}
        for path in (self._folder / _CELLS).glob(_CELL_NAMES):
            earlier.setdefault(path.stem.partition("-")[0], []).append(path)
        found, damaged, outdated = {}, [], []
        for cell in cells:
            paths = earlier.get(cell.key.partition("-")[0], [])
            if self._path(cell) not in paths:
                outdated += [_changes(cell, paths)] if paths else []
            elif outcome := _outcome_in(self._path(cell)):
                found[cell.key] = outcome
            else:
                damaged.append(str(self._path(cell)))
        _warn_of(damaged, outdated)
        return found

    def remove_table(self) -> None:
        """A sweep that is interrupted must not leave an earlier one's table for its own."""
        _remove_tables(self._folder)

    def keep(self, cell: Cell, outcome: Outcome) -> None:
        """Save a finished cell, whole or not at all."""
        contents = {
            "format_version": FORMAT_VERSION,
            "key": cell.key,
            "esmarket": cell.version,
            "files": cell.files,
            "outcome": outcome.model_dump(),
        }
        _write(self._path(cell), contents | {"sha256": digest_of(contents)})

    def _path(self, cell: Cell) -> Path:
        return self._folder / _CELLS / f"{cell.key}.json"


def _check_owner(folder: Path) -> None:
    if folder.is_dir() and any(not path.name.startswith(".") for path in folder.iterdir()):
        marker = _json_in(folder / MARKER)
        if marker.get("kind") != "sweep":
            state = "a damaged" if (folder / MARKER).exists() else "no"
            raise SettingError(
                f"{folder} is not empty and has {state} {MARKER}, so a sweep will not write to "
                "it. Choose a new folder."
            )
        check_version(folder / MARKER, marker.get("format_version"), FORMAT_VERSION)


def _lock(file: IO[bytes], folder: Path) -> None:
    """The system lets go of this lock when the process ends, however it does."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        # Some network drives have no locks. Each file is still replaced whole.
        if error.errno in (errno.EAGAIN, errno.EACCES):
            raise SettingError(
                f"Another sweep is running in {folder}. Wait for it, or choose another folder."
            ) from None


def _clear(folder: Path, *, fresh: bool) -> None:
    drafts = [*folder.glob(".table.*.tmp"), *(folder / _CELLS).glob(f".{_CELL_NAMES}.*.tmp")]
    if fresh:
        _remove_tables(folder)
    for path in [*drafts, *((folder / _CELLS).glob(_CELL_NAMES) if fresh else ())]:
        path.unlink(missing_ok=True)


def _remove_tables(folder: Path) -> None:
    remove_stale(folder / CSV, folder / PARQUET)


def _write(path: Path, contents: Mapping[str, Any]) -> None:
    with replacing(path) as file:
        file.write(f"{json.dumps(contents, indent=1)}\n".encode())


def _json_in(path: Path) -> dict[str, Any]:
    try:
        contents = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError):
        return {}
    return contents if isinstance(contents, dict) else {}


def _intact(path: Path) -> dict[str, Any]:
    """The contents of a cell's file, or nothing if it is damaged."""
    contents = _json_in(path)
    if isinstance(version := contents.get("format_version"), int) and version > FORMAT_VERSION:
        check_version(path, version, FORMAT_VERSION)
    whole = contents.pop("sha256", None) == digest_of(contents) and contents.get("key") == path.stem
    return contents if whole else {}


def _outcome_in(path: Path) -> Outcome | None:
    contents = _intact(path)
    return validated(Outcome, contents.get("outcome")) if contents else None


def _changes(cell: Cell, paths: list[Path]) -> list[str]:
    """What differs from the latest time that a cell with these settings was run."""
    before = _intact(max(paths, key=lambda path: path.stat().st_mtime_ns))
    if not before:
        return ["their inputs"]
    upgraded = ["esmarket's version"] * (before["esmarket"] != cell.version)
    return upgraded + differing(before["files"], cell.files)


def _warn_of(damaged: list[str], outdated: list[list[str]]) -> None:
    changed = dict.fromkeys(name for names in outdated for name in names)
    for count, cause in (
        (len(damaged), f"damage to {listed(damaged, 3)}"),
        (len(outdated), f"a change in {listed(changed, 5)}"),
    ):
        if count:
            cells = "1 kept cell is" if count == 1 else f"{count:,} kept cells are"
            warnings.warn(f"{cells} run again, because of {cause}.", EsmarketWarning, stacklevel=2)

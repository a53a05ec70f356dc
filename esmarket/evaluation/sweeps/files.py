"""The files that a cell's numbers depend on, and digests of their contents."""

import hashlib
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from esmarket.agents.catalogue import is_agent_file, located, with_paths_from
from esmarket.core.errors import DataError
from esmarket.core.settings_file import read_settings
from esmarket.data import CASES
from esmarket.data.cases import rts_files
from esmarket.data.cases.rts_gmlc import source_folder
from esmarket.data.files.sources import paths_in
from esmarket.evaluation.scenario import Scenario

#: The file that marks a folder as a sweep's output.
MARKER = "sweep.json"


class Digests:
    """The SHA-256 of files, each read again only when it has been touched.

    Paths under `folder` are named from there, so that they survive a move.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._known: dict[Path, tuple[tuple[int, ...], str]] = {}

    def of(self, scenario: Scenario) -> dict[str, str]:
        """The digest of each file that a scenario reads."""
        try:
            paths = _files(scenario)
            return {shortened(str(path), self.folder): self._digest(path) for path in paths}
        except OSError as error:
            raise DataError(
                f"{error.filename} cannot be read: {error.strerror}. Check the path."
            ) from None

    def _digest(self, path: Path) -> str:
        found = path.stat()
        state = found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns
        if path not in self._known or self._known[path][0] != state:
            if not path.is_file():  # a pipe would be empty for the reader that comes next
                raise DataError(f"{path} is no ordinary file. Save its contents to one.")
            with path.open("rb") as file:
                self._known[path] = state, hashlib.file_digest(file, "sha256").hexdigest()
        return self._known[path][1]


def shortened(text: str, folder: Path) -> str:
    """Text with the paths in it counted from `folder`."""
    # From the root, every separator would be taken for the folder's name.
    return text.replace(f"{folder}{os.sep}", "") if folder.name else text


def differing(some: Mapping[str, str], others: Mapping[str, str]) -> list[str]:
    """The names whose digests are not the same, or that only one side has."""
    return sorted({name for name, _ in some.items() ^ others.items()})


def _files(scenario: Scenario) -> Iterator[Path]:
    yield from paths_in([*scenario.prices, *scenario.signal])
    if scenario.case is not None and scenario.case not in CASES:
        yield from _of_case(Path(scenario.case))
    if isinstance(scenario.fleet, str):
        yield Path(scenario.fleet)
    yield from _of_options(scenario.settings)
    for entry in scenario.agents:
        yield from _of_agent(entry.agent, entry.options)


def _of_case(path: Path) -> Iterator[Path]:
    if not path.is_dir():
        yield path
    elif (source := source_folder(path)) is None:
        yield from _within(path, deep=False)
    else:  # the RTS-GMLC's series lie wherever its pointers say
        yield from _within(source, deep=False)
        pointers = rts_files.source_table(source, "timeseries_pointers.csv", ["Data File"])
        series = (rts_files.located(source, name) for name in pointers["Data File"].unique())
        yield from filter(Path.is_file, series)


def _of_agent(agent: str, options: Mapping[str, Any], *, depth: int = 0) -> Iterator[Path]:
    path = Path(agent)
    if is_agent_file(agent):
        yield from _within(path, deep=False) if path.is_dir() else [path]
    if path.suffix.lower() == ".py":
        yield from _guessed(list(options.values()), path.parent)
    elif path.suffix.lower() != ".toml":
        yield from _of_options(options, depth=depth)
    elif depth < 4:  # files that name each other are for the cell to report
        contents = read_settings(path)
        inner, own = contents.get("agent"), contents.get("options", {})
        if isinstance(inner, str) and isinstance(own, dict):
            merged = with_paths_from(path.parent, own, inner) | dict(options)
            yield from _of_agent(located(path.parent, inner), merged, depth=depth + 1)


def _of_options(options: Mapping[str, Any], *, depth: int = 0) -> Iterator[Path]:
    """esmarket's own options have been made absolute if they are paths."""
    for name, value in options.items():
        for text in value if isinstance(value, list) else [value]:
            if isinstance(text, str) and Path(text).is_absolute():
                is_agent = name == "controller"
                yield from _of_agent(text, {}, depth=depth) if is_agent else paths_in([text])


def _guessed(value: object, beside: Path) -> Iterator[Path]:
    """A user's own options may mean anything, so every text that names a file counts as one."""
    if isinstance(value, dict | list):
        for inner in value.values() if isinstance(value, dict) else value:
            yield from _guessed(inner, beside)
    elif isinstance(value, str):
        # Path's own tests raise for text that is too long to be a name.
        places = (Path(os.path.expanduser(value)), beside / value)  # noqa: PTH111
        distinct = {os.path.realpath(path): path for path in places if os.path.exists(path)}  # noqa: PTH110
        for real, path in distinct.items():
            if path.is_file():
                yield path
            elif path.is_dir() and not any(
                own.resolve().is_relative_to(real) for own in (beside, Path())
            ):  # "", "." and "/" are rarely meant as a folder to read
                yield from _within(path, deep=True)


def _within(folder: Path, *, deep: bool) -> Iterator[Path]:
    for path in sorted(folder.iterdir()):
        if path.name.startswith((".", "~$", "__pycache__")):
            continue
        if path.is_file():
            yield path
        elif deep and path.is_dir() and not (path / MARKER).exists():
            yield from _within(path, deep=True)

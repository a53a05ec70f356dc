"""Reading a case from a folder of CSV tables."""

from pathlib import Path
from typing import Any

import pandas as pd

from esmarket.core.clock import zone
from esmarket.core.errors import DataError, unknown
from esmarket.core.settings_file import Settings, read_settings, validated
from esmarket.core.spreadsheet import from_text
from esmarket.data.cases.case import Case
from esmarket.data.cases.checks import checked_profiles
from esmarket.data.cases.grid import grid_of, plain_name, refuse_twins
from esmarket.data.cases.profile_files import read_profiles
from esmarket.data.cases.sources import reading, text_of
from esmarket.data.cases.tables import TABLES, tidy

SETTINGS = "case.toml"
PROFILES = ("forecast", "actual")
FILES = (*(f"{name}.csv" for name in (*TABLES, *PROFILES)), SETTINGS)

_REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks")
_TABLE_SUFFIXES = (".txt", ".tsv", ".xlsx", ".xls", ".ods", ".parquet", ".gz", ".toml")


class _CaseFile(Settings):
    name: str | None = None
    timezone: str | None = None
    rules: dict[str, Any] = {}  # noqa: RUF012 (pydantic copies its defaults)
    one_horizon: bool = False
    synthetic: bool = False
    notes: list[str] = []  # noqa: RUF012


def read_folder(folder: Path) -> Case:
    """The case in a folder. Only buses.csv must be there."""
    files = _files(folder)
    settings = _CaseFile()
    if SETTINGS in files:
        with reading(files[SETTINGS]):
            settings = validated(_CaseFile, read_settings(files[SETTINGS]))
            if settings.timezone is not None:
                zone(settings.timezone)
    frames: dict[str, Any] = {}
    for name in (*TABLES, *PROFILES):
        if path := files.get(f"{name}.csv"):
            with reading(path):
                frames[name] = _table(name, path) if name in TABLES else _profiles(path, settings)
    return Case(
        name=folder.resolve().name if settings.name is None else settings.name,
        rules=settings.rules,
        one_horizon=settings.one_horizon,
        synthetic=settings.synthetic,
        notes=tuple(settings.notes),
        **frames,
    )


def _files(folder: Path) -> dict[str, Path]:
    """A table that was passed over would leave a smaller system that still clears."""
    files: dict[str, Path] = {}
    paths = [p for p in sorted(folder.iterdir()) if not p.name.startswith((".", "~$"))]
    for path in paths:
        if (name := path.name.lower()) in FILES and files.setdefault(name, path) != path:
            raise DataError(f"it has both {files[name].name} and {path.name}. Keep one.")
    if not files:
        raise DataError(
            "it holds no case. Give a folder with buses.csv, one with the RTS-GMLC's SourceData, "
            "or a .m or .json file."
        )
    missing = [file.partition(".")[0] for file in FILES if file not in files]
    for path in paths:
        name, suffix = path.name.lower(), path.suffix.lower()
        stem = name.partition(".")[0]
        in_its_place = suffix in _TABLE_SUFFIXES and stem in missing
        near_settings = suffix == ".toml" and "case" in missing and stem.startswith("cas")
        if name not in FILES and (suffix == ".csv" or in_its_place or near_settings):
            raise DataError(f"{unknown('file', path.name, FILES)} Rename it, or move it out.")
    if "buses.csv" not in files:
        raise DataError("it has no buses.csv. Add one.")
    return files


def _table(table: str, path: Path) -> pd.DataFrame:
    known = TABLES[table]
    grid = grid_of(text_of(path), known).without(_REMARKS)
    names = [plain_name(name) for name in grid.names]
    for name, written in zip(names, grid.names, strict=True):
        if name not in known:
            raise unknown("column", written, known)
    refuse_twins(names)
    numbers = grid.numbers(p for p, name in enumerate(names) if known[name].kind == "number")
    frame = pd.DataFrame(
        {
            name: numbers[place]
            if place in numbers
            else pd.Series([from_text(cell) for cell in cells], dtype=object)
            for place, (name, cells) in enumerate(zip(names, grid.columns, strict=True))
        }
    )
    key = next(iter(known))
    if key not in frame:  # or the rows' numbers would pass for their names
        raise DataError(f"it lacks the column {key!r}. Add it.")
    return tidy(table, frame)


def _profiles(path: Path, settings: _CaseFile) -> pd.DataFrame:
    if settings.timezone is None:
        raise DataError(
            f'its days need a zone. Add a line such as timezone = "America/Denver" to {SETTINGS}.'
        )
    return checked_profiles(read_profiles(path, settings.timezone), path.stem)

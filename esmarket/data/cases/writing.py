"""Writing a case as the folder of tables that `read_case` reads."""

import csv
import datetime as dt
import io
import math
import os
import re
import shutil
import tempfile
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from esmarket.core.checks import flag
from esmarket.core.clock import zone
from esmarket.core.errors import DataError, SettingError
from esmarket.core.settings_file import FORMAT_VERSION
from esmarket.core.spreadsheet import as_text
from esmarket.core.toml_text import toml_text
from esmarket.data.cases.case import Case
from esmarket.data.cases.folder import FILES, PROFILES, SETTINGS
from esmarket.data.cases.profile_files import TIME
from esmarket.data.cases.tables import TABLES, key_of, tidy

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff]")


def write_case(case: Case, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Write a case as CSV tables, which `read_case` reads back exactly.

    Args:
        folder: One that is new or empty.
        overwrite: Replace the case that is in `folder`. Its other files are kept.
    """
    if not isinstance(case, Case):
        raise SettingError(f"Give a Case, as read_case returns, not {type(case).__name__}.")
    target, overwrite = Path(os.path.expanduser(folder)), flag("overwrite", overwrite)  # noqa: PTH111
    try:
        is_new = not target.exists()
        if not (is_new or overwrite) and any(target.iterdir()):
            raise SettingError(f"{target} is not empty. Choose another, or pass overwrite=True.")
        target.mkdir(parents=True, exist_ok=True)
        draft = Path(tempfile.mkdtemp(prefix=".draft-", dir=target))
        try:
            _write_files(case, draft)
            _swap(draft, target)
        finally:
            shutil.rmtree(draft, ignore_errors=True)
            if is_new:
                with suppress(OSError):  # unless the case is now in it
                    target.rmdir()
    except OSError as error:
        cause = error.strerror or error
        raise SettingError(f"{target} cannot be written: {cause}. Choose another.") from None


def _swap(draft: Path, target: Path) -> None:
    """Without buses.csv a folder is no case, so that file is first out and last in."""

    def others_last(path: Path) -> bool:
        return path.name.lower() != "buses.csv"

    old = sorted((p for p in target.iterdir() if p.name.lower() in FILES), key=others_last)
    new = sorted(draft.iterdir(), key=others_last, reverse=True)
    moves = [(p, draft / f"old-{p.name}") for p in old] + [(p, target / p.name) for p in new]
    with ExitStack() as undo:
        for source, destination in moves:
            source.replace(destination)
            undo.callback(destination.replace, source)
        undo.pop_all()


def _write_files(case: Case, folder: Path) -> None:
    (folder / SETTINGS).write_text(_settings(case), encoding="utf-8")
    for table in TABLES:
        frame = tidy(table, getattr(case, table))  # it may have been edited in place
        frame = frame.reset_index() if key_of(table) else frame
        if len(frame):
            rows = zip(*(frame[name].tolist() for name in frame), strict=True)
            (folder / f"{table}.csv").write_bytes(_csv([frame.columns, *rows]))
    for name in PROFILES:
        if (profiles := getattr(case, name)) is not None:
            _write_profiles(profiles, folder / f"{name}.csv")


def _csv(rows: Iterable[Iterable[Any]]) -> bytes:
    stream = io.StringIO()
    csv.writer(stream, lineterminator="\n").writerows(map(_cell, row) for row in rows)
    text = stream.getvalue()
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")  # Excel needs the mark


def _cell(value: Any) -> str:
    if isinstance(value, str):
        if _CONTROL.search(value):
            raise DataError(f"{value!r:.80} has a control character, which CSV loses. Rename it.")
        return as_text(value)
    if isinstance(value, float):  # only a default can be infinite or NaN
        return repr(value).removesuffix(".0") if math.isfinite(value) else ""
    return str(value).lower()


def _write_profiles(frame: pd.DataFrame, path: Path) -> None:
    # With its offset a time is certain, and spreadsheets leave it as it is.
    stamps = [stamp.isoformat() for stamp in frame.index.to_pydatetime()]
    columns = [pa.array(stamps), *(pa.array(frame[name].to_numpy()) for name in frame)]
    table = pa.table(columns, names=[str(place) for place in range(len(columns))])
    options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
    with path.open("wb") as file:
        file.write(_csv([[TIME, *frame.columns]]))
        pyarrow.csv.write_csv(table, file, options)


def _settings(case: Case) -> str:
    values: dict[str, Any] = {"format_version": FORMAT_VERSION, "name": case.name}
    if case.forecast is not None:
        values["timezone"] = _zone_name(case.forecast.index.tz)
    values |= {"one_horizon": case.one_horizon, "synthetic": case.synthetic, "notes": case.notes}
    return toml_text(values | {"rules": case.rules or None})


def _zone_name(tz: dt.tzinfo) -> str:
    name = getattr(tz, "key", None) or getattr(tz, "zone", None)
    offset = None if name else tz.utcoffset(None)
    if offset is not None and not offset % dt.timedelta(hours=1):
        hours = offset // dt.timedelta(hours=1)
        name = f"Etc/GMT{-hours:+d}" if hours else "UTC"  # these names have the opposite sign
    with suppress(SettingError):
        zone(str(name))
        return str(name)
    raise DataError(
        f"The profiles' zone, {tz}, has no name to write. Convert them to one that has, as in "
        "tz_convert('Asia/Kolkata')."
    )

"""A file's cells as text, and the numbers in them. All files are opened here."""

import codecs
import gzip
import io
import os
import re
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from esmarket.core.arrays import Flags, Floats
from esmarket.core.errors import DataError

PathLike: TypeAlias = str | os.PathLike[str]
Paths: TypeAlias = PathLike | Iterable[PathLike]

_MISSING = ("", "nan", "na", "n/a", "null")


@dataclass(frozen=True)
class Table:
    """Trimmed text cells, indexed by line number, under lower-case headers joined by "_"."""

    name: str
    cells: pd.DataFrame

    def first_of(self, *headers: str) -> str | None:
        """The first of these headers that the table has."""
        return next((header for header in headers if header in self.cells.columns), None)

    def refuse(self, bad: Flags, column: str, problem: str) -> None:
        """Raise for the first row marked `bad`, if there is one."""
        if bad.any():
            row = int(np.argmax(bad))
            raise DataError(
                f"{self.name}, line {self.cells.index[row]}: {self.cells[column].iloc[row]!r} "
                f"under {column!r} {problem}"
            )

    def numbers(self, column: str) -> Floats:
        """A column as numbers, with NaN for blanks."""
        text = self.cells[column]
        values: Floats = pd.to_numeric(text, errors="coerce").to_numpy(float, copy=True)
        bad = ~np.isfinite(values)
        bad[bad] = ~text[bad].str.lower().isin(_MISSING).to_numpy()
        self.refuse(bad, column, "is not a number. Write it like -1234.5, or leave it blank.")
        return values


def load_tables(paths: Paths) -> list[Table]:
    """Open one file or several."""
    listed = [paths] if isinstance(paths, str | os.PathLike) else paths
    files = list(listed) if isinstance(listed, Iterable) else []
    if isinstance(paths, pd.DataFrame) or not all(isinstance(f, str | os.PathLike) for f in files):
        files = []
    if not files:
        raise DataError("Give the path of a file to read, or a list of such paths.")
    return [_load(Path(file)) for file in files]


def _load(path: Path) -> Table:
    text = _text_of(path)
    skipped = len(text) - len(text.lstrip("\r\n"))
    try:
        cells = pd.read_csv(
            io.StringIO(text[skipped:]),
            sep=max(",;\t", key=text[skipped:].partition("\n")[0].count),
            header=None,
            dtype=str,
            na_filter=False,
            skip_blank_lines=False,
        )
    except (pd.errors.ParserError, pd.errors.EmptyDataError) as error:
        raise DataError(
            f"{path} is not a table with its header on the first line ({str(error).strip()}). "
            "Remove any title rows and save it as plain CSV."
        ) from None
    cells = cells.fillna("").apply(lambda column: column.str.strip())
    cells.index += 1 + text[:skipped].count("\n")
    cells = cells[(cells != "").any(axis=1)]
    if len(cells) < 2:
        raise DataError(f"{path} has no rows under its header. Check the download.")
    cells.columns = [re.sub(r"\s+", "_", header.lower()) for header in cells.iloc[0]]
    cells = cells.loc[:, cells.columns != ""].iloc[1:]
    if cells.columns.has_duplicates:
        twice = cells.columns[cells.columns.duplicated()][0]
        raise DataError(f"{path} has two columns called {twice!r}. Rename or remove one.")
    return Table(str(path), cells)


def _text_of(path: Path) -> str:
    try:
        raw = path.read_bytes()
        if raw.startswith(b"\x1f\x8b"):
            raw = gzip.decompress(raw)
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise DataError(f"{path} is a damaged or cut-off gzip file. Download it again.") from None
    except OSError as error:
        raise DataError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    # Only dates and numbers are read, and they are the same in every legacy code page.
    text = raw.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    if "\0" in text:
        raise DataError(f"{path} is not a text file. Save it as CSV.")
    return text

"""Excel and OpenDocument workbooks."""

import datetime as dt
import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
from python_calamine import CalamineError, CalamineWorkbook

from esmarket.core.errors import DataError
from esmarket.data.files.limits import MOST_SHEET_CELLS, check_size
from esmarket.data.files.sheet import HEAD_ROWS, Block, Sheet

_HALF_SECOND = dt.timedelta(milliseconds=500)
_CLOCK_EPOCH = dt.datetime(1899, 12, 31)
_FAR_CELL = re.compile(rb' r="([A-Z]{2,3})\d+"[^/>]*>')
_ANY_CELL = re.compile(rb' r="[A-Z]+(\d+)"[^/>]*>')


def is_workbook(archive: zipfile.ZipFile) -> bool:
    """Whether a zip file is itself a workbook."""
    return any(name.startswith(("xl/workbook.", "content.xml")) for name in archive.namelist())


def check_workbook(name: str, archive: zipfile.ZipFile, packed: int) -> None:
    """Refuse one that would not fit in memory, where a sheet is a full rectangle of cells."""
    members = archive.infolist()
    check_size(name, sum(member.file_size for member in members), packed, workbook=True)
    for member in members:
        if member.filename.startswith("xl/worksheets/") and member.filename.endswith(".xml"):
            with archive.open(member) as xml:
                if _cells_spanned(xml) > MOST_SHEET_CELLS:
                    raise DataError(
                        f"{name} has a sheet that spans more than the limit of "
                        f"{MOST_SHEET_CELLS:,} cells. Delete what lies far from the table."
                    )


def _cells_spanned(xml: Any) -> int:
    columns, rows = 26, 0
    while piece := xml.read(2**22):
        for letters in set(_FAR_CELL.findall(piece)):
            number = sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1]))
            columns = max(columns, number)
        rows = max([rows, *map(int, _ANY_CELL.findall(piece[-4096:]) or _ANY_CELL.findall(piece))])
    return columns * rows


def workbook_sheets(name: str, contents: bytes) -> Iterator[Sheet]:
    """Each sheet that is not empty."""
    empty = True
    try:
        with CalamineWorkbook.from_filelike(io.BytesIO(contents)) as book:
            for tab in book.sheet_names:
                sheet = book.get_sheet_by_name(tab)
                if sheet.start is not None:
                    rows, empty = sheet.to_python(), False
                    head = [[as_text(cell) for cell in row] for row in rows[:HEAD_ROWS]]
                    blocks = partial(_blocks, rows, sheet.start[0] + 1)
                    label = f"{name}, sheet {tab!r}"
                    yield Sheet(label, head, blocks, tab=tab, tabs=book.sheet_names)
    except BaseException as error:
        # Some damage makes the Rust library panic, with a class that cannot be imported.
        if not isinstance(error, CalamineError) and type(error).__name__ != "PanicException":
            raise
        raise DataError(
            f"{name} is a damaged, cut-off or locked workbook ({error}). Download it again, or "
            "save it with no password."
        ) from None
    if empty:
        raise DataError(f"{name} is empty. Check the download.")


def _blocks(rows: list[list[Any]], first_line: int, skip: int, width: int) -> Iterator[Block]:
    if len(rows) > skip:
        columns = [_column(cells) for cells in zip(*rows[skip:], strict=True)]
        yield Block(columns, first_line + np.arange(skip, len(rows)))


def _column(cells: Sequence[Any]) -> pa.Array:
    kinds = set(map(type, cells))
    if kinds <= {float, int}:
        return pa.array(np.array(cells, float))
    return pa.array(cells if kinds == {str} else list(map(as_text, cells)), pa.string())


def as_text(cell: Any) -> str:
    """A cell as a text file would hold it. Times are binary fractions, so they are rounded."""
    if isinstance(cell, str):
        return cell
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else repr(cell)
    if isinstance(cell, dt.datetime) and cell.year <= 1900:
        cell = cell - _CLOCK_EPOCH  # a time of day that has passed 24:00
    if isinstance(cell, dt.datetime):
        return (cell + _HALF_SECOND).isoformat(" ", "seconds")
    if isinstance(cell, dt.time):
        cell = dt.datetime.combine(_CLOCK_EPOCH, cell) - _CLOCK_EPOCH
    if isinstance(cell, dt.timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(cell)

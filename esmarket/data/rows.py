"""Telling a sheet's rows of data from titles, totals and damage."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from esmarket.core.arrays import Flags
from esmarket.core.errors import DataError
from esmarket.data.cells.shapes import NUMBER_PATTERN, PADDING, TIME_PATTERN, bare, is_number
from esmarket.data.files.sheet import Block
from esmarket.data.files.text import CUT_OFF
from esmarket.data.head import Head
from esmarket.data.table import DateOrder, as_strings, coded

_FOOTER_ROWS = 20
_FEW_ROWS = 500  # Arrow compiles its pattern at every call, which costs more than so few rows
_SUMMARY = re.compile(r"total|sum|average|avg|mean|median|min|max|count|rows|records|page", re.I)


@dataclass(frozen=True, kw_only=True)
class Shape:
    """How rows of data are told from others, and whose they are.

    Attributes:
        key: The column that every row of data fills, as a rule with its time.
        pattern: What the key looks like there.
        nodes: The column of nodes' names, then any of their numbers.
        date_order: How the publisher writes dates.
    """

    key: str
    pattern: str = TIME_PATTERN
    nodes: Sequence[str | None] = ()
    date_order: DateOrder | None = None


def _matching(text: pa.Array, pattern: str) -> Flags:
    matches: Flags
    if len(text) > _FEW_ROWS:
        matches = pc.match_substring_regex(text, pattern).to_numpy(zero_copy_only=False)
    else:
        texts, codes = coded(text)
        match = re.compile(pattern, re.ASCII).match
        matches = np.array([match(cell) is not None for cell in texts], bool)[codes]
    return matches


class Rows:
    """A sheet's blocks, and which of their rows are data.

    A row with no key and no number is a title, a blank or a repeated header. One with numbers is
    a total if no data follows, and else a fault.
    """

    def __init__(self, head: Head, shape: Shape) -> None:
        self._head, self._shape = head, shape
        self._key = head.positions[shape.key]
        self._pattern = shape.pattern
        if any(map(is_number, head.sampled(shape.key)[:1])):
            self._pattern += f"|{NUMBER_PATTERN}"
        # An index that a program added numbers the other rows too.
        self._indexed = (
            self._key > 0 and head.row >= 0 and bare(head.headers[0]) in ("", "unnamed0", "index")
        )
        self.stray: DataError | None = None
        self.footer: list[str] = []
        self.open_cell: tuple[int, int] | None = None
        #: Whether the footer begins with a row that may be damaged data.
        self.doubtful_line: int | None = None

    def __iter__(self) -> Iterator[tuple[Block, Flags]]:
        named = len(self._head.headers)
        for parsed in self._head.sheet.blocks(self._head.row + 1, self._head.width):
            blank = [pa.repeat("", len(parsed.lines))] if len(parsed.columns) < named else []
            columns = parsed.columns + blank * (named - len(parsed.columns))
            block = Block(columns, parsed.lines, parsed.widths)
            if parsed.open_end:
                self.open_cell = int(parsed.lines[-1]), len(parsed.columns) - 1
            is_data = self._keyed(block)
            self._refuse_strays(block, is_data)
            self._refuse_misshapen(block, is_data)
            yield Block(columns[:named], block.lines), is_data

    def _keyed(self, block: Block) -> Flags:
        key = block.columns[self._key]
        is_text = pa.types.is_string(key.type)
        is_data: Flags = (
            _matching(key, self._pattern)
            if is_text
            else key.is_valid().to_numpy(zero_copy_only=False)
        )
        # "Exported,2024-05-01" can have its date just under the header of the times.
        for row in np.flatnonzero(is_data)[:-4:-1].tolist() if self._key else ():
            first = self._cells(block, row)
            filled = [cell for cell in first if cell]
            if len(filled) != 2 or not first[0] or any(map(is_number, filled)):
                break
            is_data[row] = first[0] in self._head.sampled(next(iter(self._head.positions)))
        return is_data

    def _refuse_strays(self, block: Block, is_data: Flags) -> None:
        if self.stray and is_data.any():
            raise self.stray
        if is_data.all():
            self.footer = []
            return
        others = np.flatnonzero(~is_data)
        last_data = int(np.flatnonzero(is_data)[-1]) if is_data.any() else -1
        numeric = np.zeros(len(others), bool)
        for column in block.columns[self._indexed :]:
            numeric |= _matching(as_strings(column.take(others)), NUMBER_PATTERN)
        header = self._head.headers
        for row in others[numeric][:_FOOTER_ROWS].tolist():
            cells = self._cells(block, row)
            if self.stray is None and cells[: len(header)] != header:
                self.stray = self._stray_error(block.lines[row], cells[self._key])
                if row < last_data:
                    raise self.stray
                full = sum(map(bool, cells)) >= min(
                    (sum(map(bool, row)) for row in self._head.sample), default=0
                )
                if full and not _SUMMARY.search(" ".join(cells)):
                    self.doubtful_line = int(block.lines[row])
        below = others[others > last_data][:_FOOTER_ROWS].tolist()
        self.footer = [] if last_data >= 0 else self.footer[:_FOOTER_ROWS]
        self.footer += filter(None, (" ".join(self._cells(block, row)).strip() for row in below))
        if self.stray and numeric[others > last_data].sum() > _FOOTER_ROWS:
            raise self.stray

    def _stray_error(self, line: int, cell: str) -> DataError:
        wanted = "a time" if self._shape.pattern == TIME_PATTERN else "what other rows have there"
        return DataError(
            f"{self._head.sheet.place(line)}: {cell[:60]!r} under "
            f"{self._head.header(self._shape.key)!r} is not {wanted}. Correct the row or delete it."
        )

    def _refuse_misshapen(self, block: Block, is_data: Flags) -> None:
        named = len(self._head.headers)
        widths = {row: width for row, width in block.widths.items() if is_data[row]}
        for position, column in enumerate(block.columns[named:], named + 1):
            filled = pc.not_equal(pc.utf8_trim(column, PADDING), "").to_numpy(zero_copy_only=False)
            widths |= dict.fromkeys(np.flatnonzero(filled & is_data)[:1].tolist(), position)
        least = self._head.filled if widths else 0
        for row, width in sorted(widths.items()):
            place = self._head.sheet.place(block.lines[row])
            if width < least:
                raise DataError(f"{place} has {width} cells, and other rows {least}. {CUT_OFF}")
            if width > min(named, self._head.width):
                raise DataError(
                    f"{place} has more cells than the header or the other rows. If a number has a "
                    "comma in it, put it in quotes or separate the cells with semicolons."
                )

    @staticmethod
    def _cells(block: Block, row: int) -> list[str]:
        cells = (column[row].as_py() for column in block.columns)
        return ["" if cell is None else str(cell).strip(PADDING) for cell in cells]

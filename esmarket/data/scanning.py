"""One pass over a sheet that keeps the chosen node's rows, so that the rest take no memory."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from esmarket.core.arrays import Flags
from esmarket.core.errors import DataError
from esmarket.data.cells.shapes import NUMBER_PATTERN, PADDING, TIME_PATTERN, bare, is_number
from esmarket.data.files.limits import check_rows
from esmarket.data.files.sheet import Block
from esmarket.data.files.text import CUT_OFF
from esmarket.data.head import Head
from esmarket.data.stated import Stated, UnknownLayoutError
from esmarket.data.table import DateOrder, Table, as_strings, coded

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


@dataclass(frozen=True)
class Scan:
    """`table` has the rows of the chosen nodes, or if there are none, of the first node."""

    table: Table
    nodes: list[str]
    chosen: list[str]
    #: Which of the stated names led to `chosen`.
    found: set[str]


def spelling(node: str) -> str:
    """What two ways of writing one node's name have in common."""
    name = (node if node.isascii() else unicodedata.normalize("NFKC", node)).strip(PADDING).lower()
    return " ".join(name.split()).removesuffix(".0")


def scan(head: Head, shape: Shape, stated: Stated) -> Scan:
    """Read a sheet to its end."""
    rows = _Rows(head, shape)
    sieve = _Sieve(head, [column for column in shape.nodes if column], stated.nodes)
    for block, is_data in rows:
        sieve.add(block, is_data)
    kept = sieve.chosen_blocks or sieve.first_blocks
    if not kept:
        raise rows.stray or UnknownLayoutError(
            f"{head.sheet.name} has no rows under its header. Check the download."
        )
    columns = [
        pieces[0] if len(pieces) == 1 else pa.concat_arrays(pieces)
        for pieces in zip(*(block.columns for block in kept), strict=True)
    ]
    lines = np.concatenate([block.lines for block in kept])
    table = Table(
        head, columns, lines, stated, shape.date_order, tuple(rows.footer), rows.open_cell
    )
    if rows.doubtful_line:
        table.found.notes.append(f"line {rows.doubtful_line} has no time, so it is left out.")
    return Scan(table, list(sieve.names), list(sieve.chosen), sieve.found)


def _matching(text: pa.Array, pattern: str) -> Flags:
    matches: Flags
    if len(text) > _FEW_ROWS:
        matches = pc.match_substring_regex(text, pattern).to_numpy(zero_copy_only=False)
    else:
        texts, codes = coded(text)
        match = re.compile(pattern, re.ASCII).match
        matches = np.array([match(cell) is not None for cell in texts], bool)[codes]
    return matches


class _Rows:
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


class _Sieve:
    """Lists every node, and keeps the rows of the chosen ones and of the first."""

    def __init__(self, head: Head, columns: list[str], wanted: Sequence[str]) -> None:
        self._name = head.sheet.name
        self._positions = [head.positions[column] for column in columns]
        self._wanted = {spelling(name): name for name in wanted}
        self._spellings: dict[str, str] = {}
        self._rows = 0
        self.names: dict[str, None] = {}
        self.chosen: dict[str, None] = {}
        self.found: set[str] = set()
        self.chosen_blocks: list[Block] = []
        self.first_blocks: list[Block] = []

    def add(self, block: Block, is_data: Flags) -> None:
        if not self._positions:
            self._keep(self.first_blocks, block, is_data)
            return
        texts, codes = coded(as_strings(block.columns[self._positions[0]]))
        names = [text.strip(PADDING) for text in texts]
        self.names |= self._among(names, codes[is_data])
        chosen = self._matches(texts)[codes]
        for position in self._positions[1:] if self._wanted else ():
            numbers, number_codes = coded(as_strings(block.columns[position]))
            chosen |= self._matches(numbers)[number_codes]
        chosen &= is_data
        self.chosen |= self._among(names, codes[chosen])
        self._keep(self.chosen_blocks, block, chosen)
        if self.names and not self.chosen:
            first = next(iter(self.names))
            is_first = np.array([name == first for name in names])[codes]
            self._keep(self.first_blocks, block, is_first & is_data)

    @staticmethod
    def _among(names: list[str], codes: np.ndarray) -> dict[str, None]:
        return dict.fromkeys(names[code] for code in np.flatnonzero(np.bincount(codes)).tolist())

    def _matches(self, texts: list[str]) -> Flags:
        if not self._wanted:
            return np.zeros(len(texts), bool)
        known = self._spellings
        known |= {text: spelling(text) for text in texts if text not in known}
        matches = [known[text] in self._wanted for text in texts]
        self.found |= {self._wanted[known[texts[n]]] for n in np.flatnonzero(matches).tolist()}
        return np.array(matches, bool)

    def _keep(self, kept: list[Block], block: Block, rows: Flags) -> None:
        if rows.all():
            kept.append(block)
        elif rows.any():
            taken = pa.array(np.flatnonzero(rows))
            kept.append(Block([column.take(taken) for column in block.columns], block.lines[rows]))
        self._rows += int(rows.sum())
        check_rows(self._name, self._rows)

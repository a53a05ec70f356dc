"""One pass over a sheet that keeps the chosen node's rows, so that the rest take no memory."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import pyarrow as pa

from esmarket.core.arrays import Flags
from esmarket.data.cells.shapes import PADDING
from esmarket.data.files.limits import check_rows
from esmarket.data.files.sheet import Block
from esmarket.data.head import Head
from esmarket.data.rows import Rows, Shape
from esmarket.data.stated import Stated, UnknownLayoutError
from esmarket.data.table import Table, as_strings, coded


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
    rows = Rows(head, shape)
    sieve = _Sieve(head, [column for column in shape.nodes if column], stated.nodes)
    for block, is_data in rows:
        sieve.add(block, is_data)
    kept = sieve.chosen_blocks or sieve.first_blocks
    if not kept:
        raise rows.stray or UnknownLayoutError(
            f"{head.sheet.name} has no rows under its header. Check the download."
        )

    @cache
    def column_at(position: int) -> pa.Array:
        pieces = [block.columns[position] for block in kept]
        return pieces[0] if len(pieces) == 1 else pa.concat_arrays(pieces)

    lines = np.concatenate([block.lines for block in kept])
    table = Table(
        head, column_at, lines, stated, shape.date_order, tuple(rows.footer), rows.open_cell
    )
    if rows.doubtful_line:
        table.found.notes.append(f"line {rows.doubtful_line} has no time, so it is left out.")
    return Scan(table, list(sieve.names), list(sieve.chosen), sieve.found)


class _Sieve:
    """Lists every node, and keeps the rows of the chosen ones and of the first."""

    def __init__(self, head: Head, columns: list[str], wanted: Sequence[str]) -> None:
        self._name = head.sheet.name
        self._positions = [head.positions[column] for column in columns]
        self._wanted = {spelling(name): name for name in wanted}
        self._spellings: dict[str, str] = {}
        self._first_names: dict[str, str] = {}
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
        spelt = self._spelt(texts)
        names = [
            self._first_names.setdefault(*pair).strip(PADDING)
            for pair in zip(spelt, texts, strict=True)
        ]
        self.names |= self._among(names, codes[is_data])
        chosen = self._matches(spelt)[codes]
        for position in self._positions[1:] if self._wanted else ():
            numbers, number_codes = coded(as_strings(block.columns[position]))
            chosen |= self._matches(self._spelt(numbers))[number_codes]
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

    def _spelt(self, texts: list[str]) -> list[str]:
        known = self._spellings
        known |= {text: spelling(text) for text in texts if text not in known}
        return [known[text] for text in texts]

    def _matches(self, spelt: list[str]) -> Flags:
        self.found |= {self._wanted[name] for name in self._wanted.keys() & spelt}
        return np.array([name in self._wanted for name in spelt], bool)

    def _keep(self, kept: list[Block], block: Block, rows: Flags) -> None:
        if rows.all():
            kept.append(block)
        elif rows.any():
            batch = pa.RecordBatch.from_arrays(block.columns, [""] * len(block.columns))
            kept.append(Block(batch.take(np.flatnonzero(rows)).columns, block.lines[rows]))
        self._rows += int(rows.sum())
        check_rows(self._name, self._rows)

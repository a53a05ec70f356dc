"""The rows that were kept of a sheet, and how a fault in them is reported."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from esmarket.core.arrays import Flags, Ints
from esmarket.core.errors import DataError
from esmarket.data.cells.shapes import PADDING
from esmarket.data.files.sheet import Sheet
from esmarket.data.head import Head
from esmarket.data.stated import Stated, UnstatedError, asking


@dataclass(frozen=True)
class DateOrder:
    """Whether a publisher writes the day first, and the separators that it writes dates with."""

    day_first: bool
    separators: str


@dataclass
class Findings:
    """What reading a table's cells brought to light."""

    currencies: set[str] = field(default_factory=set)
    #: Stated nodes that a layout made use of itself.
    nodes: set[str] = field(default_factory=set)
    #: What the user should be warned of.
    notes: list[str] = field(default_factory=list)
    day_first_shown: bool | None = None
    #: Set when the order of day and month was assumed.
    order_question: UnstatedError | None = None
    order_is_publishers: bool = False


@dataclass(frozen=True, eq=False)
class Table:
    """One node's rows of data."""

    head: Head
    #: The column at a position. Most are never asked for, so none is made before then.
    column_at: Callable[[int], pa.Array]
    lines: Ints
    stated: Stated
    date_order: DateOrder | None = None
    footer: tuple[str, ...] = ()
    #: The line and position of a last cell that may be cut short.
    open_cell: tuple[int, int] | None = None
    found: Findings = field(default_factory=Findings)

    @property
    def sheet(self) -> Sheet:
        """Where the rows came from."""
        return self.head.sheet

    def __len__(self) -> int:
        return len(self.lines)

    def cells(self, column: str) -> pa.Array:
        """A column as it is stored."""
        if column in self.head.doubled:
            raise DataError(
                f"{self.sheet.name} has two columns called {self.head.header(column)!r}. Rename "
                "or remove one."
            )
        return self.column_at(self.head.positions[column])

    def text(self, column: str) -> pa.Array:
        """A column as trimmed text."""
        return pc.utf8_trim(as_strings(self.cells(column)), PADDING)

    def coded(self, column: str) -> tuple[list[str], Ints]:
        """A column's distinct trimmed texts, and each row's number among them."""
        texts, codes = coded(as_strings(self.cells(column)))
        return [text.strip(PADDING) for text in texts], codes

    def flags(self, column: str, test: Callable[[str], object]) -> Flags:
        """Which rows pass a test of their text, which is given in capitals."""
        texts, codes = self.coded(column)
        passed: Flags = np.array([bool(test(text.upper())) for text in texts], bool)[codes]
        return passed

    def where(self, rows: Flags) -> Self:
        """Some of the rows."""
        if rows.all():
            return self
        mask = pa.array(rows)
        column_at = cache(lambda position: self.column_at(position).filter(mask))
        return replace(self, column_at=column_at, lines=self.lines[rows])

    def with_text(self, column: str, text: pa.Array) -> Self:
        """The same rows with one column rewritten."""
        own = self.head.positions[column]
        return replace(self, column_at=lambda at: text if at == own else self.column_at(at))

    def refuse(self, bad: Flags, column: str, problem: str) -> None:
        """Raise for the first row marked `bad`, if there is one."""
        if bad.any():
            raise DataError(f"{self._first(bad, column)} {problem}")

    def ask(self, doubtful: Flags, column: str, problem: str, keyword: str) -> None:
        """Ask for `keyword` on account of the first doubtful row, if there is one."""
        if doubtful.any():
            raise asking(f"{self._first(doubtful, column)} {problem}", keyword)

    def assumed_order(self, separators: set[str], doubtful: Flags, column: str) -> bool:
        """Whether the day comes first, where no date shows it."""
        separators = separators - {""}
        if not doubtful.any() or (self.date_order is None and separators == {"."}):
            return True  # no country writes the month first with dots
        problem = "could have the day or the month first, and no other row tells."
        question = asking(f"{self._first(doubtful, column)} {problem}", "day_first")
        if self.date_order is None:
            raise question
        self.found.order_question = question
        self.found.order_is_publishers = separators <= set(self.date_order.separators)
        return self.date_order.day_first

    def _first(self, rows: Flags, column: str) -> str:
        if column not in self.head.positions:  # words for a cell outside the rows
            return f"{self.sheet.name}: {column}"
        row = int(np.argmax(rows))
        place = self.sheet.place(self.lines[row])
        cell = self.cells(column)[row].cast(pa.string()).as_py() or ""
        return f"{place}: {cell.strip(PADDING)[:60]!r} under {self.head.header(column)!r}"


def as_strings(cells: pa.Array) -> pa.Array:
    """A column of any type as text."""
    return cells if pa.types.is_string(cells.type) else cells.cast(pa.string()).fill_null("")


def coded(text: pa.Array) -> tuple[list[str], Ints]:
    """The distinct texts, and each row's number among them."""
    distinct = text.dictionary_encode()
    return distinct.dictionary.to_pylist(), distinct.indices.to_numpy()

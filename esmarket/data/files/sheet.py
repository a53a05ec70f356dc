"""What every kind of file is turned into: a few first rows, then blocks of columns."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import pyarrow as pa

from esmarket.core.arrays import Ints

#: How many rows are searched for the header.
HEAD_ROWS = 100

Row: TypeAlias = list[str]


@dataclass(frozen=True)
class Block:
    """Consecutive rows. A column holds text, floats or timestamps, and text is never null.

    `widths` has the number of cells of each row whose number differs from the others'.
    `open_end` is whether the file stops at a number that could have had more digits.
    """

    columns: list[pa.Array]
    lines: Ints
    widths: Mapping[int, int] = field(default_factory=dict)
    open_end: bool = False


@dataclass(frozen=True)
class Sheet:
    """A text file, a workbook's sheet, a Parquet file or a DataFrame.

    `blocks(skip, width)` yields the rows after the first `skip`, most of which have `width`
    cells. It can be called once, and only before the next sheet is taken.
    """

    name: str
    head: list[Row]
    blocks: Callable[[int, int], Iterator[Block]]
    separator: str | None = None
    #: The head as it is written, in a text file.
    lines: Sequence[str] = ()
    #: The sheet's name in a workbook, and those of all the sheets there.
    tab: str | None = None
    tabs: Sequence[str] = ()
    attrs: Mapping[str, Any] = field(default_factory=dict)

    @property
    def is_frame(self) -> bool:
        """Whether it is a DataFrame or Parquet, whose head starts with the columns' names."""
        return self.separator is None and self.tab is None

    def place(self, line: int | str = "") -> str:
        """Where a row is, for a message."""
        return f"{self.name}, {'line' if self.separator else 'row'} {line}".rstrip()

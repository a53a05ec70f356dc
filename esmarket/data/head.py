"""The top of a sheet, seen with one of its rows as the header."""

from collections import Counter
from collections.abc import Iterator
from functools import cached_property

from esmarket.data.cells.shapes import MISSING, PADDING, bare, is_number, is_time
from esmarket.data.files.sheet import Row, Sheet

_SAMPLE_ROWS = 10
_MOST_NUMERIC_TITLES = 10


class Head:
    """A column is known by its header less case, spaces and punctuation, or else by "#" and its
    number. `row` is -1 where there is no header."""

    def __init__(self, sheet: Sheet, row: int) -> None:
        self.sheet, self.row = sheet, row
        written = sheet.head[row] if row >= 0 else [""] * self.width
        self.headers = [header.strip(PADDING) for header in written]
        self.positions: dict[str, int] = {}
        self.doubled: set[str] = set()
        self._sampled: dict[str, list[str]] = {}
        for position, header in enumerate(self.headers):
            key = bare(header)
            if key in self.positions:
                self.doubled.add(key)
            self.positions[key if key and key not in self.doubled else f"#{position + 1}"] = (
                position
            )

    def find(self, *names: str) -> str | None:
        """The column with the first of these headers. A last "*" stands for any ending."""
        for name in names:
            key = bare(name)
            if name.endswith("*"):
                key = next((found for found in self.positions if found.startswith(key)), key)
            if key in self.positions:
                return key
        return None

    def header(self, column: str) -> str:
        """A column's header as written, or its number."""
        return self.headers[self.positions[column]] or column

    @property
    def title(self) -> list[str]:
        """The cells above the header."""
        return [cell.strip(PADDING) for row in self.sheet.head[: max(self.row, 0)] for cell in row]

    @cached_property
    def sample(self) -> list[Row]:
        """The first rows of data."""
        rows = []
        for row in self.sheet.head[self.row + 1 :]:
            if any(is_number(cell) or is_time(cell) for cell in row):
                rows.append(row)
                if len(rows) == _SAMPLE_ROWS:
                    break
        return rows

    def sampled(self, column: str) -> list[str]:
        """A column's cells in the sample, less the blank ones."""
        if column not in self._sampled:
            position = self.positions[column]
            cells = (row[position].strip(PADDING) for row in self.sample if position < len(row))
            self._sampled[column] = [cell for cell in cells if cell]
        return self._sampled[column]

    def note_under(self, column: str) -> str:
        """What stands between a header and the data, as a row of units does."""
        rows = self.sheet.head[self.row + 1 :]
        rows = rows[: rows.index(self.sample[0])] if self.sample else []
        return " ".join(cell for row in rows for cell in row[self.positions[column] :][:1])

    def cells(self) -> Iterator[str]:
        """Every cell at hand below the header."""
        return (cell.strip(PADDING) for row in self.sheet.head[self.row + 1 :] for cell in row)

    @cached_property
    def width(self) -> int:
        """How many cells most rows of data have."""
        widths = Counter(len(row) for row in self.sample)
        return widths.most_common(1)[0][0] if widths else max(map(len, self.sheet.head), default=1)

    @property
    def filled(self) -> int:
        """How many cells most rows have, up to their last value."""
        ends = (max(n for n, cell in enumerate(row, 1) if cell.strip()) for row in self.sample)
        return max(Counter(ends).items(), key=lambda found: found[::-1], default=(1, 0))[0]


def possible_heads(sheet: Sheet) -> Iterator[Head]:
    """A head for each row that could be a publisher's header, from the top."""
    numeric = 0
    for number, row in enumerate(sheet.head):
        if any(map(is_number, row)):
            numeric += 1
        elif len(row) > 1 and any(row):
            yield Head(sheet, number)
        if numeric > _MOST_NUMERIC_TITLES:
            return


def likeliest_head(sheet: Sheet, hints: set[str]) -> Head:
    """The head of a table of unknown make: the fullest row of names above the data.

    `hints` are bare headers that it may well have.
    """
    # pandas calls an unnamed column 0.
    unnamed = sheet.is_frame or sheet.head[:1] == [["", "0"]]
    scores = {0 if unnamed else -1: (0, 0.0, 0)}
    for number, row in enumerate(sheet.head):
        cells = [cell for cell in (cell.strip(PADDING) for cell in row) if cell]
        timed, numeric = any(map(is_time, cells)), any(map(is_number, cells))
        values = [is_number(cell) or cell.lower() in MISSING for cell in cells]
        if (numeric and timed) or (values and all(values)):
            break
        hinted = sum(bare(cell) in hints for cell in cells)
        # A title is alone in its row. So is a header beside an unnamed index, but not first.
        names = len(cells) + bool(cells and not row[0].strip()) / 2
        if cells and not timed and (hinted or not numeric):
            scores[number] = (hinted, names, -number if names > 1 else number)
    head = Head(sheet, max(scores, key=scores.__getitem__))
    is_title = scores[head.row][:2] == (0, 1) and head.filled > 1
    return Head(sheet, -1) if is_title and not unnamed else head

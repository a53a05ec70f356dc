"""A CSV file of a case as cells under a header, however a spreadsheet or a person saved it."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from itertools import islice

import numpy as np

from esmarket.core.arrays import Floats
from esmarket.core.errors import DataError
from esmarket.core.spreadsheet import from_text
from esmarket.data.files.sheet import HEAD_ROWS

_SEPARATORS = ",;\t|"
_SPELLINGS = {
    mark: re.compile(
        rf"[-+]?(?:(?:[1-9]\d{{0,2}}(?:[{thousands}' ]\d{{3}})+|\d+|(?=[{mark}]\d))(?:[{mark}]\d*)?"
        r"(?:e[-+]?\d+)?|inf)",
        re.ASCII | re.IGNORECASE,
    )
    for mark, thousands in (".,", ",.")
}
_CURRENCY = re.compile(r"(?<![^-+])[$€£] ?(?=[-\d])|(?<=\d) ?[$€£]$")
_LOOK_ALIKES = str.maketrans("\u2212\u2013\u2019\xa0\u202f", "--'  ")


@dataclass(frozen=True)
class Grid:
    """Each column's name and cells, and the line on which each row ends."""

    names: list[str]
    columns: list[list[str]]
    lines: list[int]
    separator: str

    def without(self, names: Collection[str]) -> "Grid":
        """The grid less the columns of these plain names."""
        kept = [place for place, name in enumerate(self.names) if plain_name(name) not in names]
        columns = [self.columns[place] for place in kept]
        return Grid([self.names[place] for place in kept], columns, self.lines, self.separator)

    def numbers(self, places: Iterable[int]) -> dict[int, Floats]:
        """These columns as floats, with NaN for blanks. They share one decimal mark."""
        cells = {p: [_bare(cell) for cell in self.columns[p]] for p in places}
        shown = _mark_shown(cell for column in cells.values() for cell in column)
        return {place: self._floats(place, column, shown) for place, column in cells.items()}

    def _floats(self, place: int, cells: list[str], shown: str | None) -> Floats:
        # Semicolons go with decimal commas. A mark that is foreign to the file could be either.
        mark = shown or ("," if self.separator == ";" else ".")
        other = ",.".replace(mark, "")
        plain = str.maketrans(mark, ".", f"{other}' ")
        for line, cell in zip(self.lines, cells, strict=True):
            if cell and not _SPELLINGS[mark].fullmatch(cell):
                fault = f"not a number. Write it like -1234{mark}5"
            elif shown is None and other in cell:
                fault = f"with a decimal or a thousands mark. Write it like 1234 or 1{mark}234"
            else:
                continue
            raise DataError(f"line {line}: {self.names[place]} is {cell[:40]!r}, {fault}.")
        return np.array([float(cell.translate(plain)) if cell else np.nan for cell in cells])


def plain_name(name: str) -> str:
    """A column's name as the tables spell it: "Max MW" is max_mw."""
    return re.sub(r"[\s_-]+", "_", name.strip().lower())


def grid_of(text: str, expected: Collection[str]) -> Grid:
    """The table under the line that has most of the `expected` names. Titles are passed over."""
    skip, separator = _header(text, expected)
    stream = io.StringIO(text)
    for _ in range(skip):
        stream.readline()
    reader = csv.reader(stream, delimiter=separator, skipinitialspace=True)
    try:
        found = [(skip + reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise DataError(f"line {skip + reader.line_num} is not CSV: {error}.") from None
    filled = [(line, row) for line, row in found if any(row)]
    if not filled:
        raise DataError("it is empty. Give it a header, or remove the file.")
    (_, header), *body = filled
    used = [place for place, name in enumerate(header) if name]
    body = [(line, row) for line, row in body if row != header]
    _check_widths(body, header, used)
    names = [from_text(header[place]) for place in used]
    columns = [[row[place] for _, row in body] for place in used]
    return Grid(names, columns, [line for line, _ in body], separator)


def refuse_twins(names: Iterable[str]) -> None:
    """Refuse a header that has a name twice."""
    for name, count in Counter(names).items():
        if count > 1:
            raise DataError(f"it has the column {name!r} twice. Keep one.")


def _header(text: str, expected: Collection[str]) -> tuple[int, str]:
    head = [line.rstrip("\n") for line in islice(io.StringIO(text[: 2**20]), HEAD_ROWS)]
    best, most = (0, ","), (0, 0)
    for number, line in enumerate(head):
        for separator in _SEPARATORS:
            cells = [plain_name(cell.strip().strip('"')) for cell in line.split(separator)]
            known = len(set(cells) & set(expected))
            if known > most[0] or (known and number == best[0] and (known, len(cells)) > most):
                best, most = (number, separator), (known, len(cells))
        # A later line is a row of the table, even if its cells happen to be columns' names.
        if most[0] and most[0] >= min(len(expected), 2, most[1]):
            break
    if not most[0] and head:
        return 0, max(_SEPARATORS, key=head[0].count)
    return best


def _check_widths(body: list[tuple[int, list[str]]], header: list[str], used: list[int]) -> None:
    """A decimal comma among commas, or a lost cell, would shift the rest of its row."""
    for line, row in body:
        beyond = len(row) > len(used) and any(
            cell for place, cell in enumerate(row) if place >= len(header) or not header[place]
        )
        if beyond or len(row) <= used[-1]:
            fault = "a cell under no column's name" if beyond else f"only {len(row)} cells"
            raise DataError(
                f"line {line} has {fault}. Give each row one for each of the {len(used)} columns."
            )


def _bare(cell: str) -> str:
    return _CURRENCY.sub("", cell.translate(_LOOK_ALIKES), count=1)


def _mark_shown(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first number that can be read only one way."""
    for cell in cells:
        if "." in cell or "," in cell:
            marks = [mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(cell)]
            if len(marks) == 1:
                return marks[0]
    return None

"""Separated text, read a piece at a time."""

import csv
import html
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from esmarket.core.errors import DataError
from esmarket.data.cells.dates import is_date
from esmarket.data.cells.shapes import is_number
from esmarket.data.files.sheet import HEAD_ROWS, Block, Row, Sheet

_SEPARATORS = "\t;,|"
_ENOUGH_ROWS = 20
_HEAD_BYTES = 2**18
_DECLARED = re.compile(r'"?sep=(.)"?\s*', re.I)
_WRAPPED = re.compile(r'\s*"((?:[^"]|"")*)"[;,\s]*')
_ONE_NUMBER = re.compile(r"\s*-?\d{1,4}(,\d+)?\s*|[^,\d]*")
_PAGE = re.compile(r"\s*(<[?!a-z]|\{\s*\"|\[\s*\{)", re.I)
_DECIMALS = re.compile(r"-?\d*(?:[.,](\d*))?")
CUT_OFF = "The file is cut off or damaged. Download it again."


def text_sheet(name: str, pieces: Iterator[bytes]) -> Sheet:
    """The sheet in a file's text."""
    first = next(pieces, b"")
    *whole, rest = first[:_HEAD_BYTES].split(b"\n", HEAD_ROWS)
    if len(whole) < HEAD_ROWS and len(first) <= _HEAD_BYTES:
        whole.append(rest)
    lines = [line.decode().rstrip("\r") for line in whole]
    if _PAGE.match(first[:200].decode(errors="ignore")):
        raise DataError(
            f"{name} is a web page, XML or JSON, not a table. It says: {_gist(first)!r}. "
            "Download it again as CSV."
        )
    separator = _separator(lines)
    head = _head(lines, separator)
    blocks = partial(_blocks, name, first, pieces, separator)
    return Sheet(name, head, blocks, separator, lines)


def _head(lines: list[str], separator: str) -> list[Row]:
    """The first rows, until enough have been seen that look alike."""
    rows: list[Row] = []
    alike = 0
    for line in lines:
        rows.append(cells_of(line, separator))
        same = len(rows) > 1 and len(rows[-1]) == len(rows[-2]) > 2
        alike = alike + 1 if same and sum(map(bool, rows[-1])) > 2 else 0
        if alike == _ENOUGH_ROWS:
            break
    return rows


def cells_of(line: str, separator: str) -> Row:
    """A line's cells. A spreadsheet that missed the separator wraps the whole line in quotes."""
    if '"' not in line:
        return line.split(separator)
    wrapped = _WRAPPED.fullmatch(line)
    if wrapped and separator in wrapped[1] and not (is_number(wrapped[1]) or is_date(wrapped[1])):
        line = wrapped[1].replace('""', '"')
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]


def _gist(page: bytes) -> str:
    text = re.sub(r"(?is)<(script|style).*?</\1>", " ", page[:20_000].decode(errors="ignore"))
    reason = re.search(r"<[\w:]*ERR_DESC>([^<]*)", text)
    words = html.unescape(reason[1] if reason else re.sub(r"<[^>]*>?", " ", text))
    return " ".join(words.split())[:160]


def _separator(lines: list[str]) -> str:
    """The first that splits most rows and the header. Commas also occur in numbers and dates."""
    if lines and (declared := _DECLARED.fullmatch(lines[0])) and declared[1].isascii():
        return declared[1]
    text = "".join(lines)
    present = [separator for separator in _SEPARATORS if separator in text]
    if present == [","] and all(map(_ONE_NUMBER.fullmatch, lines)):
        return ";"  # one column with decimal commas
    if len(present) < 2:
        return present[0] if present else ","
    filled = [line for line in lines if line.strip(_SEPARATORS + ' "')]

    def splits(line: str, separator: str) -> bool:
        return separator in line and sum(map(bool, cells_of(line, separator))) > 1

    def is_wordy(line: str) -> bool:
        return not any(is_number(cell) for s in usual for cell in cells_of(line, s))

    sample = filled[len(filled) // 2 :][:5] + filled[-20::4]
    usual = [s for s in present if 2 * sum(splits(line, s) for line in sample) >= len(sample)]
    if len(usual) > 1:
        for separator in usual:
            if any(splits(line, separator) and is_wordy(line) for line in filled):
                return separator
    return usual[0] if usual else max(present, key=text.count)


def _blocks(
    name: str, first: bytes, pieces: Iterator[bytes], separator: str, skip: int, width: int
) -> Iterator[Block]:
    start = 0
    for _ in range(skip):
        start = first.find(b"\n", start) + 1 or len(first)
    line = skip + 1
    for piece in chain([first[start:]], pieces):
        if piece:
            block = _parsed(piece, separator, width, line)
            line += len(block.lines)
            if not piece.endswith(b"\n"):
                cut, may_be_cut = _last_line(piece, separator)
                if cut:
                    raise DataError(
                        f"{name}, line {line - 1} stops short. {CUT_OFF} If it is whole, end it "
                        "with a line break."
                    )
                block = replace(block, open_end=may_be_cut)
            yield block


def _parsed(piece: bytes, separator: str, width: int, first_line: int) -> Block:
    ragged: dict[int, Row] = {}

    def set_aside(row: Any) -> str:
        ragged[row.number - 1] = cells_of(row.text, separator)
        return "skip"

    names = [str(position) for position in range(width)]
    table = pyarrow.csv.read_csv(
        pa.BufferReader(piece),
        pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(piece) + 1),
        pyarrow.csv.ParseOptions(
            delimiter=separator,
            ignore_empty_lines=False,
            newlines_in_values=True,
            invalid_row_handler=set_aside,
        ),
        pyarrow.csv.ConvertOptions(
            column_types=dict.fromkeys(names, pa.string()), check_utf8=False
        ),
    )
    columns = [c.chunk(0) if c.num_chunks == 1 else c.combine_chunks() for c in table.columns]
    lines = first_line + np.arange(table.num_rows + len(ragged))
    if not ragged:
        return Block(columns, lines)
    aside = np.zeros(len(lines), bool)
    aside[list(ragged)] = True
    order = np.argsort(np.argsort(aside, kind="stable"))
    padded = [[*islice(row, width), *[""] * (width - len(row))] for row in ragged.values()]
    columns = [
        pa.concat_arrays([column, pa.array(cells, pa.string())]).take(order)
        for column, cells in zip(columns, zip(*padded, strict=True), strict=True)
    ]
    widths = {
        row: len(cells)
        for row, cells in ragged.items()
        if len(cells) < width or "".join(cells[width:]).strip()
    }
    return Block(columns, lines, widths)


def _last_line(piece: bytes, separator: str) -> tuple[bool, bool]:
    """Whether a line with no line break is cut off, and whether its last number may be."""
    *before, last = piece[-(2**14) :].decode(errors="ignore").splitlines()[-40:]
    rows = [cells_of(line, separator) for line in before[1:] if line.strip()]
    cells = cells_of(last, separator)
    if last.count('"') % 2 or not rows or not last.strip():
        return last.count('"') % 2 == 1, False
    if len(cells) < len(rows[-1]):
        return bool(cells[0]) and rows[-1][0].startswith(cells[0]), False
    numbers = [_DECIMALS.fullmatch(row[-1]) for row in (*rows, cells)]
    *others, own = [len(match[1] or "") if match else -1 for match in numbers]
    if own < 0 or not cells[-1] or last.endswith('"') or len(others) < 10:
        return False, False
    return own < min(others) and (own == 0 or len(set(others)) == 1), own < max(others)

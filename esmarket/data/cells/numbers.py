"""Amounts, with either decimal mark, thousands marks, currency signs and brackets."""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from esmarket.core.arrays import Floats
from esmarket.data.cells.shapes import MISSING
from esmarket.data.cells.units import CURRENCY_PATTERN, currency_of
from esmarket.data.table import Table

_MONEY = re.compile(rf"({CURRENCY_PATTERN})(?: ?/ ?MWhr?)?", re.I)
_SIGNED = re.compile(r"\((?P<a>[^-+()]+)\)|-(?P<b>.+)|(?P<c>.+)-|\+?(?P<plain>.+)")
_EXPONENT = r"(?:[eE][-+]?\d+)?"
_SPELLINGS = {
    mark: re.compile(
        rf"(?:[1-9]\d{{0,2}}(?:[{thousands}' ]\d{{3}})+|\d+|(?=[{mark}]\d))(?:[{mark}]\d*)?"
        + _EXPONENT,
        re.ASCII,
    )
    for mark, thousands in (".,", ",.")
}
_DASHES = str.maketrans("\u2212\u2013\u2019", "--'")


def numbers(table: Table, column: str) -> Floats:
    """A column as floats, with NaN where it is blank or says that there is no value."""
    cells = table.cells(column)
    if pa.types.is_floating(cells.type):
        values: Floats = cells.to_numpy(zero_copy_only=False)
    else:
        quick = _plainly_written(table, cells)
        values = _spelt_out(table, column) if quick is None else quick
    if table.open_cell and table.open_cell == (
        table.lines.max(initial=0),
        table.head.positions[column],
    ):
        table.found.notes.append(
            f"it ends on {values[-1]:g} with no line break, so that number may be cut short."
        )
    table.refuse(np.isinf(values), column, "is infinite. Correct it, or leave it blank.")
    return values


def _plainly_written(table: Table, cells: pa.Array) -> Floats | None:
    if not pa.types.is_string(cells.type):
        return None
    if table.stated.decimal == "," or table.sheet.separator == ";":
        mark = table.stated.decimal or _shown(cells[:200].to_pylist()) or _shown(table.head.cells())
        if mark is None or (mark == "," and pc.any(pc.match_substring(cells, ".")).as_py()):
            return None
        cells = pc.replace_substring(cells, ",", ".") if mark == "," else cells
    for blanks in (False, True):
        try:
            given = pc.if_else(pc.equal(cells, ""), None, cells) if blanks else cells
            values: Floats = given.cast(pa.float64()).to_numpy(zero_copy_only=False)
        except pa.ArrowInvalid:
            continue
        return values
    return None


def _spelt_out(table: Table, column: str) -> Floats:
    texts, codes = table.coded(column)
    amounts = [_amount(text) for text in texts]
    table.found.currencies.update(currency for _, _, currency in amounts if currency)
    mark = table.stated.decimal or _shown(texts) or _shown(table.head.cells())
    if mark is None:
        # Semicolons go with decimal commas. A mark that is foreign to the file could be either.
        mark, other = ",." if table.sheet.separator == ";" else ".,"
        doubtful = np.array([other in digits and bool(_fits(digits)) for _, digits, _ in amounts])
        table.ask(doubtful[codes], column, "may have a decimal or a thousands mark.", "decimal")
    values, bad = np.full(len(texts), np.nan), np.zeros(len(texts), bool)
    plain = str.maketrans(mark, ".", ",.' ".replace(mark, ""))
    for number, (text, (sign, digits, _)) in enumerate(zip(texts, amounts, strict=True)):
        if _SPELLINGS[mark].fullmatch(digits):
            values[number] = sign * float(digits.translate(plain))
        else:
            bad[number] = text.lower() not in MISSING
    table.refuse(
        bad[codes], column, f"is not a number. Write it like -1234{mark}5, or leave it blank."
    )
    return values[codes]


def _amount(text: str) -> tuple[int, str, str | None]:
    """The sign, the digits with their marks, and the currency."""
    currency = None
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_DASHES)
    if money := _MONEY.search(text):
        currency, text = currency_of(money[1]), text.replace(money[0], "", 1)
        if text.strip() == "-":  # the accounting format's zero
            return 1, "0", currency
    signed = _SIGNED.fullmatch(text.strip())
    if signed is None:
        return 1, "", currency
    return (1 if signed["plain"] else -1), signed[str(signed.lastgroup)].strip(), currency


def _fits(digits: str) -> list[str]:
    return [mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(digits)]


def _shown(texts: Iterable[str]) -> str | None:
    """The decimal mark of the first number that can be read only one way."""
    for text in texts:
        if ("." in text or "," in text) and len(marks := _fits(_amount(text)[1])) == 1:
            return marks[0]
    return None

"""The part of MATLAB that case files are written in: literals assigned to a struct's fields.

Any other statement could change those values, so it is refused.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from esmarket.core.errors import DataError

_STRING = r"'(?:[^'\n]|'')*'|\"(?:[^\"\n]|\"\")*\""
_CODE = re.compile(rf"(?:[^%#'\".]+|{_STRING}|\.(?!\.\.)|['\"])*+")
_HEADER = re.compile(r"function\s+(?:\[\s*(\w+)\s*\]|(\w+))\s*=\s*[^\n;,(]+(?:\(\s*\))?")
_ASSIGNMENT = re.compile(
    rf"(?P<struct>\w+)\.(?P<field>\w+(?:\.\w+)*)[ \t\v]*=[ \t\v]*(?:\[(?P<matrix>[^\[\]=]*)\]"
    rf"|\{{(?P<cells>(?:{_STRING}|[^{{}}='\"])*+)\}}|(?P<one>{_STRING}|[-+.\w]+))"
    r"[ \t\v]*(?=[;,\n]|\Z)"
)
_UNCLOSED = re.compile(r"\w+\.[\w.]+\s*=\s*(?:\[[^\]=]*|\{[^}=]*)(?:=|\Z)")
_END = re.compile(r"(?:end|endfunction|return)\b")
_GAP = re.compile(r"[\s;,\x1a]*")
_TOKEN = re.compile(rf"{_STRING}|[;\n\v]|[^\s,;]+")
_NUMBER = re.compile(r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?|[Ii]nf|NaN|nan)", re.ASCII)
# Stands for the line break after "...", which ends no row but still counts as a line.
_CONTINUED = "\v"


@dataclass(frozen=True)
class Literal:
    """A value as rows of words, and the line on which each row starts."""

    rows: list[list[str]]
    lines: list[int]

    def numbers(self) -> list[list[float]]:
        """Its rows as numbers. They may differ in length."""
        for row, line in zip(self.rows, self.lines, strict=True):
            if not all(map(_NUMBER.fullmatch, row)):
                word = next(word for word in row if not _NUMBER.fullmatch(word))
                raise DataError(f"line {line}: {word[:40]!r} is not a number. Write out its value.")
        return [[float(word.lower().replace("d", "e")) for word in row] for row in self.rows]

    def texts(self) -> list[list[str]]:
        """Its rows as text, without the quotes."""
        return [[_unquoted(word) for word in row] for row in self.rows]


def fields_of(text: str) -> dict[str, Literal]:
    """The fields of the struct that a file's function returns."""
    code = "".join(_without_comments(text))
    fields: dict[str, Literal] = {}
    struct, place = "mpc", _past_gap(code, 0)
    if header := _HEADER.match(code, place):
        struct, place = header[1] or header[2], _past_gap(code, header.end())
    while place < len(code) and not _END.match(code, place):
        found = _ASSIGNMENT.match(code, place)
        if found is None or found["struct"] != struct:
            raise _refusal(code, place)
        kind = str(found.lastgroup)
        fields[found["field"]] = _literal(found[kind], _line_at(code, found.start(kind)))
        place = _past_gap(code, found.end())
    return fields


def _without_comments(text: str) -> Iterator[str]:
    depth = 0
    for line in text.replace(_CONTINUED, " ").split("\n"):
        mark = line.strip()
        depth += mark in ("%{", "#{")
        code = "" if depth else _matched(_CODE, line, 0)
        yield code + (_CONTINUED if not depth and line.startswith("...", len(code)) else "\n")
        depth -= depth > 0 and mark in ("%}", "#}")


def _literal(body: str, line: int) -> Literal:
    rows: list[list[str]] = []
    lines: list[int] = []
    ended = True
    for token in _TOKEN.findall(body):
        if token in (";", "\n", _CONTINUED):
            line += token != ";"
            ended = ended or token != _CONTINUED
        elif ended:
            rows.append([token])
            lines.append(line)
            ended = False
        else:
            rows[-1].append(token)
    return Literal(rows, lines)


def _refusal(code: str, place: int) -> DataError:
    statement = " ".join(code[place : place + 200].partition("\n")[0].split())[:60]
    start = f"line {_line_at(code, place)}: {statement!r}"
    if re.match(r"function\s*\[\s*baseMVA", statement):
        return DataError(f"{start} is of format version 1. Save it again with MATPOWER's savecase.")
    if _UNCLOSED.match(code, place):
        return DataError(f"{start} is never closed. The file is cut off, or lacks a bracket.")
    return DataError(
        f"{start} is not a plain value, and MATLAB code is not run here. Load the case in MATPOWER "
        "and write it with savecase."
    )


def _matched(pattern: re.Pattern[str], text: str, place: int) -> str:
    found = pattern.match(text, place)
    return found[0] if found else ""


def _past_gap(code: str, place: int) -> int:
    return place + len(_matched(_GAP, code, place))


def _line_at(code: str, place: int) -> int:
    return 1 + code.count("\n", 0, place) + code.count(_CONTINUED, 0, place)


def _unquoted(word: str) -> str:
    quote = word[0]
    return word[1:-1].replace(2 * quote, quote).strip() if quote in "'\"" else word

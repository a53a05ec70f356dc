"""Writing plain values as TOML, which the standard library only reads."""

import datetime as dt
import json
import re
from collections.abc import Collection, Iterator, Mapping
from numbers import Integral, Real
from typing import Any

from esmarket.core.errors import DataError

_WIDTH = 100
_SURROGATE = re.compile(r"[\ud800-\udfff]")


def toml_text(contents: Mapping[str, Any], *, inline: Collection[str] = ()) -> str:
    """The text that `tomllib` reads back as `contents`, less the keys whose value is None.

    Args:
        contents: Text, numbers, flags, dates and times, in any nest of lists and mappings.
        inline: The keys whose tables go on one line and not under a heading.
    """
    return "".join(f"{line}\n" for line in _lines(contents, "", inline)).lstrip("\n")


def _lines(table: Mapping[str, Any], path: str, inline: Collection[str]) -> Iterator[str]:
    headed = {key: value for key, value in table.items() if key not in inline and _is_headed(value)}
    for key, value in table.items():
        if value is None or key in headed:
            continue
        line = f"{_key(key)} = {_value(key, value)}"
        if len(line) > _WIDTH and isinstance(value, list | tuple):
            yield from (f"{_key(key)} = [", *(f"    {_value(key, own)}," for own in value), "]")
        else:
            yield line
    for key, value in headed.items():
        name, single = path + _key(key), isinstance(value, Mapping)
        for own in [value] if single else value:
            yield from ("", f"[{name}]" if single else f"[[{name}]]")
            yield from _lines(own, f"{name}.", inline)


def _is_headed(value: object) -> bool:
    if isinstance(value, list | tuple):
        return bool(value) and all(isinstance(own, Mapping) for own in value)
    return isinstance(value, Mapping)


def _key(key: object) -> str:
    text = str(key)
    return text if re.fullmatch(r"[\w-]+", text, re.ASCII) else _value("A key", text)


def _value(key: str, value: Any) -> str:
    value = value.tolist() if hasattr(value, "tolist") else value  # NumPy's
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str) and not _SURROGATE.search(value):
        quoted = json.dumps(value, ensure_ascii=False)
        return "".join(c if c.isprintable() else _escaped(c) for c in quoted)
    if isinstance(value, Real):
        return repr(int(value) if isinstance(value, Integral) else float(value))
    if isinstance(value, dt.date | dt.time):
        return value.isoformat()
    if isinstance(value, list | tuple):
        return "[" + ", ".join(_value(key, own) for own in value) + "]"
    if isinstance(value, Mapping):
        pairs = (f"{_key(k)} = {_value(k, own)}" for k, own in value.items() if own is not None)
        return "{" + ", ".join(pairs) + "}"
    raise DataError(f"{key} is {value!r:.80}, which TOML cannot hold. Give a number or plain text.")


def _escaped(character: str) -> str:
    code = ord(character)
    return f"\\u{code:04x}" if code <= 0xFFFF else f"\\U{code:08x}"

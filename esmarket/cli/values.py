"""Values typed on the command line."""

import re
import tomllib
from collections.abc import Iterable
from typing import Any

from esmarket.core.errors import SettingError

# "NAME:key=value,key=value". A Windows drive's colon is not followed by "key=".
_OPTIONS_START = re.compile(r":(?=\s*\w+\s*=)")
_NEXT_OPTION = re.compile(r",(?=\s*\w+\s*=)(?![^{]*\})")


def assignments(texts: Iterable[str]) -> dict[str, Any]:
    """`key=value` pairs. A value is read as TOML, or else as text."""
    values = {}
    for text in texts:
        key, equals, value = (part.strip() for part in text.partition("="))
        if not (key and equals):
            raise SettingError(f"{text!r} is not key=value. Write it like battery.power_mw=10.")
        try:
            values[key] = tomllib.loads(f"value = {value}")["value"]
        except tomllib.TOMLDecodeError:
            values[key] = {"True": True, "False": False}.get(value, value)
    return values


def agent_entry(text: str) -> dict[str, Any]:
    """A scenario's entry for `AGENT` or `AGENT:key=value,...`, where `name` names its row."""
    agent, *rest = _OPTIONS_START.split(text, maxsplit=1)
    if not rest:
        return {"agent": agent}
    options = assignments(_NEXT_OPTION.split(rest[0]))
    name = str(options.pop("name", text))
    return {"agent": agent, "name": name, "options": options}

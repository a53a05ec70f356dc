"""Digests that tell whether a plan's record and its study are as they were written."""

import datetime as dt
from collections.abc import Mapping
from numbers import Real
from typing import Any

from esmarket.evaluation.runs.writing import json_digest

#: The key of a record that holds them.
CHECKSUMS = "checksums"


def record_checksum(record: Mapping[str, Any]) -> str:
    """Of the contents of `plan.json`."""
    return _digest(record, but=(CHECKSUMS, "format_version", "esmarket"))


def study_checksum(table: Mapping[str, Any]) -> str:
    """Of the contents of `study.toml`. The case may move, as it has a fingerprint of its own."""
    return _digest(table, but=("case", "format_version"))


def _digest(table: Mapping[str, Any], but: tuple[str, ...]) -> str:
    return json_digest(_plain({key: own for key, own in table.items() if key not in but}))


def _plain(value: Any) -> Any:
    """The same for a value in memory, in JSON and in TOML, however a tool has spelt its numbers."""
    value = value.tolist() if hasattr(value, "tolist") else value  # NumPy's
    if isinstance(value, Mapping):
        return {str(key): _plain(own) for key, own in value.items() if own is not None}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if isinstance(value, Real) and not isinstance(value, bool):
        return float(value) + 0.0  # one of the two zeros
    return value.isoformat() if isinstance(value, dt.date | dt.time) else value

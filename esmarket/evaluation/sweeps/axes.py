"""The axes of a grid: lists of values for a setting, or of named bundles of settings."""

import datetime as dt
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from esmarket.core.errors import SettingError, blaming
from esmarket.evaluation.scenario import Scenario
from esmarket.evaluation.sweeps.columns import RESULT_COLUMNS

Label = bool | int | float | str

# The settings whose value may itself be a table.
_TABLE_VALUED = ("battery", "rules")
# In a bundle, `battery.power_mw = 5` changes that key, though TOML makes a table of it.
_TABLES = (*_TABLE_VALUED, "clock", "price_file", "signal_file", "case_options", "settings")


@dataclass(frozen=True)
class Axis:
    """A column of the table, with the changes to the scenario that each label stands for."""

    name: str
    labels: tuple[Label, ...]
    changes: tuple[dict[str, Any], ...]

    @property
    def keys(self) -> set[str]:
        """The settings that it changes."""
        return {key for changes in self.changes for key in changes}


def axes_of(grid: Mapping[str, Any]) -> list[Axis]:
    """The axes of a flattened grid, in its order."""
    axes = []
    for name, values in grid.items():
        with blaming(f"grid.{name}"):
            axes.append(_axis(name, plain(values)))
    return axes


def flattened(grid: Mapping[str, Any]) -> dict[str, Any]:
    """A grid by dotted names, whether or not the file had them in quotes."""
    return _once_each(_dotted(grid, ""))


def plain(value: Any) -> Any:
    """A value from Python in the types that a TOML file would give."""
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): plain(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(inner) for inner in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if value is None or isinstance(value, Label | dt.date | dt.time):
        return value
    raise SettingError(
        f"A sweep takes what a TOML file can hold, not a {type(value).__name__}. Save it to a "
        "file and give the path."
    )


def _dotted(table: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, Mapping) and value:
            yield from _dotted(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _once_each(pairs: Iterator[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for written, value in pairs:
        if (key := written.removeprefix("settings.")) in found:
            raise SettingError(f"{key} is given twice. Keep one.")
        found[key] = value
    return found


def _axis(name: str, values: object) -> Axis:
    if name == "agent":
        raise SettingError("this is no setting. Did you mean 'agents'?")
    if name in RESULT_COLUMNS or not name.strip():
        raise SettingError(f"{name!r} is kept for the results' columns. Give it another name.")
    if not isinstance(values, list):
        raise SettingError(
            f"an axis is a list, not {values!r}. Put its values in brackets, or write each bundle "
            "of settings as a [[grid.AXIS]] table with a name."
        )
    if not values:
        raise SettingError("the list is empty. Add a value, or leave the axis out.")
    labels, changes = zip(*(_entry(name, value) for value in values), strict=True)
    axis = Axis(name, _of_one_type(labels), changes)
    _refuse_repeats(axis)
    return axis


def _entry(axis: str, value: Any) -> tuple[Any, dict[str, Any]]:
    if not isinstance(value, dict):
        return value, {axis: value}
    table = dict(value)
    name = table.pop("name", None)
    if not isinstance(name, Label) or not str(name).strip():
        raise SettingError('each table needs a name for its rows. Add one, as in name = "small".')
    if axis in _TABLE_VALUED or "." in axis:
        return name, {axis: table}
    changes = _once_each(_bundled(table))
    if axis in Scenario.model_fields and axis not in {key.partition(".")[0] for key in changes}:
        raise SettingError(f"{name!r} must set {axis}, or its rows would mislead. Add it.")
    return name, changes


def _bundled(table: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if key in _TABLES and isinstance(value, dict):
            yield from ((f"{key}.{inner}", own) for inner, own in value.items())
        else:
            yield key, value


def _of_one_type(values: tuple[Any, ...]) -> tuple[Label, ...]:
    """A column holds numbers, or truths, or text."""
    kinds = set(map(type, values))
    if kinds == {bool} or (kinds <= {int, float} and all(abs(value) < 2**53 for value in values)):
        return tuple(map(float, values)) if float in kinds else values
    return tuple(map(_text, values))


def _text(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(f"[{_text(v)}]" if isinstance(v, list) else _text(v) for v in value)
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}={_text([inner])}" for key, inner in value.items()) + "}"
    return str(value).lower() if isinstance(value, bool) else str(value)


def _refuse_repeats(axis: Axis) -> None:
    seen: set[Label] = set()
    by_changes: dict[str, Label] = {}
    for label, changes in zip(axis.labels, axis.changes, strict=True):
        if label in seen:
            raise SettingError(f"{label!r} is there twice. Keep one.")
        seen.add(label)
        if (twin := by_changes.setdefault(repr(sorted(changes.items())), label)) != label:
            raise SettingError(f"{twin!r} and {label!r} have the same settings. Change one.")

"""A sweep file: a scenario, and a grid of changes to it."""

import itertools
import math
import os
from collections.abc import Mapping
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from esmarket.agents.catalogue import with_paths_from
from esmarket.core.errors import SettingError, blaming, unknown
from esmarket.core.settings_file import read_settings, validated
from esmarket.evaluation.scenario import AgentEntry, Scenario
from esmarket.evaluation.sweeps.axes import Axis, Label, axes_of, flattened, plain
from esmarket.evaluation.sweeps.checking import check_point
from esmarket.registry import IDS, short_name

MOST_CELLS = 100_000

_MOST_BASELINES = 6  # of any one market
_ANY_ENV = next(iter(IDS))


@dataclass(frozen=True)
class Point:
    """A label on each axis, and the scenario that they make, with absolute paths."""

    labels: dict[str, Label]
    scenario: Scenario


class Sweep:
    """Every combination of some changes to a scenario, checked as far as can be without data.

    Args:
        scenario: What all the points share, as a `Scenario` or the keys of a scenario file.
        grid: The axes, as in the `[grid]` table of a sweep file.
        folder: Where the paths in those two count from.
        settings: Changes for every point, as `Scenario.with_settings` takes them, with paths
            counted from the working folder. `grid.AXIS` gives an axis other values, or adds one.

    Attributes:
        axes: The names of the axes. The first changes slowest.
    """

    def __init__(
        self,
        scenario: Scenario | Mapping[str, Any],
        grid: Mapping[str, Any],
        *,
        folder: str | os.PathLike[str] = ".",
        settings: Mapping[str, Any] | None = None,
    ) -> None:
        if not isinstance(grid, Mapping):
            raise SettingError(f"grid must be a table of lists, not {grid!r:.80}. Write [grid].")
        shared = plain(scenario.model_dump() if isinstance(scenario, Scenario) else scenario)
        lists, changes = flattened(grid), plain(settings or {})
        for key in [key for key in changes if key.startswith("grid.")]:
            lists |= flattened({key.removeprefix("grid."): changes.pop(key)})
        if "grid.agents" in (settings or {}):
            shared.pop("agents", None)
        if "agents" in lists:
            shared["agents"] = _agents_axis(plain(lists.pop("agents")), shared)
        axes = axes_of(lists)
        base = _base(shared, [*axes, Axis("", ("",), (changes,))])
        _refuse_clashes(axes, changes, base)
        _refuse_too_many(math.prod(len(axis.labels) for axis in axes) * _agents_in(base))

        self._folder = Path(folder).resolve()
        self.axes = tuple(axis.name for axis in axes)
        changes = _from_working_folder(changes, self._folder)
        entries = (zip(axis.labels, axis.changes, strict=True) for axis in axes)
        self._points = [self._point(base, own, changes) for own in itertools.product(*entries)]
        _refuse_too_many(sum(_agents_in(point.scenario) for point in self._points))

    @classmethod
    def load(
        cls, path: str | os.PathLike[str], *, settings: Mapping[str, Any] | None = None
    ) -> Self:
        """The sweep in a TOML file. A scenario file is a sweep of one point."""
        contents: dict[str, Any] = read_settings(Path(path))
        grid = contents.pop("grid", {})
        with blaming(path):
            return cls(contents, grid, folder=Path(path).parent, settings=settings)

    def __repr__(self) -> str:
        return f"<Sweep of {len(self._points):,} points over {', '.join(self.axes) or 'no axes'}>"

    def _point(self, base: Scenario, entries: tuple[Any, ...], changes: dict[str, Any]) -> Point:
        labels = {axis: label for axis, (label, _) in zip(self.axes, entries, strict=True)}
        changes = {key: value for _, own in entries for key, value in own.items()} | changes
        with blaming(f"At {place_of(labels)}") if labels else nullcontext():
            # The market goes first, because it decides which other keys there are.
            market = base.model_copy(update={"env": short_name(changes.pop("env", base.env))})
            scenario = market.with_settings(changes).relative_to(self._folder)
            check_point(scenario)
        return Point(labels, scenario)


def place_of(labels: Mapping[str, object]) -> str:
    """A point of the grid, for a message."""
    return ", ".join(f"{axis}={label}" for axis, label in labels.items())


def _agents_axis(agents: object, shared: Mapping[str, Any]) -> object:
    if shared.get("agents"):
        raise SettingError("agents are both in the grid and above it. Keep one list.")
    if agents == []:
        raise SettingError("grid.agents: the list is empty. Leave it out to run every baseline.")
    return agents


def _base(shared: dict[str, Any], axes: list[Axis]) -> Scenario:
    for key in shared.keys() - Scenario.model_fields.keys():
        raise unknown("key", key, [*Scenario.model_fields, "grid"])
    for entry in agents if isinstance(agents := shared.get("agents"), list) else ():
        if isinstance(entry, dict):
            validated(AgentEntry, entry)
    if any(all("env" in changes for changes in axis.changes) for axis in axes):
        shared = {"env": _ANY_ENV} | shared
    return validated(Scenario, shared)


def _refuse_clashes(axes: list[Axis], changes: Mapping[str, Any], base: Scenario) -> None:
    """A value that another overrides would leave rows under a label that is not true of them."""
    for one, other in itertools.combinations(axes, 2):
        if both := _overlap(one.keys, other.keys):
            raise SettingError(f"The axes {one.name} and {other.name} both set {both}. Keep one.")
    tables = {"battery": base.battery, "rules": base.settings.get("rules")}
    for axis in axes:
        if both := _overlap(axis.keys, set(changes)):
            raise SettingError(
                f"{both} is set by the axis {axis.name}. To give that other values, set "
                f"grid.{axis.name}=[...]."
            )
        for name, table in tables.items():
            if name in axis.keys and isinstance(table, dict) and table.keys() - {"preset"}:
                raise SettingError(
                    f"The axis {axis.name} would replace the whole table {name}, and drop its "
                    f"{min(table.keys() - {'preset'})}. Vary {name}.preset, or leave the table out."
                )


def _overlap(some: set[str], others: set[str]) -> str | None:
    """A key that both set. To name a battery or a rule set is to set its preset."""
    one, other = ({key.removesuffix(".preset") for key in keys} for keys in (some, others))
    return min(one & other, default=None)


def _agents_in(scenario: Scenario) -> int:
    return len(scenario.agents) or _MOST_BASELINES


def _refuse_too_many(cells: int) -> None:
    if cells > MOST_CELLS:
        raise SettingError(
            f"The grid has up to {cells:,} cells, and a sweep takes {MOST_CELLS:,}. Shorten an "
            "axis, or split the sweep."
        )


def _from_working_folder(changes: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Changes with absolute paths, which lead through `folder` so that they move along with it."""
    here = Path.cwd()
    with suppress(ValueError):  # on Windows, no path leads to another drive
        here = folder / os.path.relpath(here, folder)
    fields = {key: value for key, value in changes.items() if key in Scenario.model_fields}
    moved = validated(Scenario, {"env": _ANY_ENV} | fields).relative_to(here)
    return with_paths_from(here, changes) | moved.model_dump(include=set(fields))

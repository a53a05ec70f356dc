"""What every kind of study has: a case, its typical days and the storage on offer."""

import datetime as dt
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Self

from esmarket.core.checks import keywords_of, known_keys, number, one_of, whole_number
from esmarket.core.errors import SettingError, blaming
from esmarket.core.settings_file import read_settings
from esmarket.data import CASES, Case, read_case
from esmarket.markets.network.rules import HEDGED, ClearingRules
from esmarket.planning.days import CLUSTERINGS
from esmarket.planning.entries import bus_names, refuse_repeats, several
from esmarket.planning.technologies import Technology, technology_from
from esmarket.solver.programme import OWN_SOLVER

#: The values of a study file's key `planner`. A file without it is of the first.
PLANNERS = ("siting", "merchant", "expansion")

_FOR_HEDGES = (
    "uncertain",
    "wind_history_days",
    "scenarios",
    "envelope_coverage",
    "uncertainty_budget",
)
_TABLES = {"case_options": keywords_of(read_case), "rules": keywords_of(ClearingRules)}


class Listed(NamedTuple):
    """A field that lists things of a `kind`, and what makes one of a user's entry and changes."""

    field: str
    kind: type
    make: Callable[[Any, Mapping[str, Any]], Any]


@dataclass(frozen=True, kw_only=True, eq=False)
class StudyBase:
    """The fields that `Study` describes, and that the other kinds of study share with it."""

    case: Case | str | os.PathLike[str]
    case_options: Mapping[str, Any] = field(default_factory=dict)
    rules: Mapping[str, Any] = field(default_factory=dict)
    days: int | Sequence[dt.date | str] = 5
    weights: Sequence[float] | None = None
    clustering: str = "hierarchical"
    first_day: dt.date | str | None = None
    last_day: dt.date | str | None = None
    seed: int = 0
    technologies: Sequence[Any] = ("lithium-ion",)
    buses: Sequence[str | int] | None = None
    interest_rate: float = 0.05
    tolerance: float = 0.05
    max_site_mw: float | None = None
    max_site_mwh: float | None = None
    time_limit_seconds: float | None = None
    solver: str = OWN_SOLVER

    planner: ClassVar[str]
    #: By the prefix of a setting that changes every one of them.
    _listed: ClassVar[Mapping[str, Listed]] = {
        "technology": Listed("technologies", Technology, technology_from)
    }

    def __post_init__(self) -> None:
        self._keep({**self._numbers(), **self._collections()})
        one_of("clustering", self.clustering, CLUSTERINGS)
        if not isinstance(self.solver, str):
            raise SettingError(f"solver is a name, not {self.solver!r:.80}.")
        if not isinstance(self.case, Case | str | os.PathLike):
            raise SettingError(f"case is a Case, a name or a path, not {self.case!r:.80}.")
        if isinstance(self.case, Case) and self.case_options:
            raise SettingError("case_options are for reading a case. Use Case.scaled on this one.")
        self._check_days()
        self._check_certain()
        self._check_rules()

    def _keep(self, checked: Mapping[str, Any]) -> None:
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def _optional(self, *names: str, **limits: float) -> dict[str, float]:
        given = {name: getattr(self, name) for name in names}
        return {key: number(key, own, **limits) for key, own in given.items() if own is not None}

    def _counts(self, *names: str, at_least: int) -> dict[str, int]:
        given = {name: getattr(self, name) for name in names}
        return {
            key: whole_number(key, own, at_least=at_least)
            for key, own in given.items()
            if own is not None
        }

    def _numbers(self) -> dict[str, Any]:
        return {
            **self._optional("max_site_mw", "max_site_mwh", "time_limit_seconds", above=0),
            "seed": whole_number("seed", self.seed, at_least=0),
            "interest_rate": number("interest_rate", self.interest_rate, at_least=0, at_most=1),
            "tolerance": number("tolerance", self.tolerance, at_least=1e-6, at_most=0.5),
        }

    def _collections(self) -> dict[str, Any]:
        for table, keys in _TABLES.items():
            if not isinstance(given := getattr(self, table), Mapping):
                raise SettingError(f"{table} must be a table, not {given!r:.80}.")
            known_keys(f"{table} key", given, keys)
        lists = {}
        for name, _, make in self._listed.values():
            entries = several(name, getattr(self, name), may_be_empty=name != "technologies")
            lists[name] = tuple(make(own, {}) for own in entries)
            refuse_repeats(name, [own.name for own in lists[name]], once=name == "lines")
        days = self.days
        if isinstance(days, Iterable | dt.date):
            days = several("days", days)
        return {
            "case_options": dict(self.case_options),
            "rules": dict(self.rules),
            **lists,
            "buses": bus_names(self.buses),
            "days": days if isinstance(days, tuple) else whole_number("days", days, at_least=1),
            "weights": None if self.weights is None else several("weights", self.weights),
        }

    def _check_days(self) -> None:
        if isinstance(self.days, int) and self.weights is not None:
            raise SettingError("weights are for days that are named. List the days by date.")
        if not isinstance(self.days, int) and (self.first_day or self.last_day):
            raise SettingError(
                "first_day and last_day limit a search for typical days, and the days are named. "
                "Leave them out, or give a number of days."
            )

    def _check_certain(self) -> None:
        if (commitment := self.rules.get("commitment")) in HEDGED:
            instead = ', or use "deterministic" with method = "milp"' * (self.planner == "siting")
            raise SettingError(
                f'A plan knows only forecasts, so rules.commitment cannot be "{commitment}". Leave '
                f"it out{instead}. The fleet can then be evaluated with --set "
                f"commitment={commitment}."
            )
        for key in _FOR_HEDGES:
            if self.rules.get(key) is not None:
                raise SettingError(
                    f"rules.{key} does not apply to a plan, which knows only forecasts. Leave it "
                    "out."
                )

    def _check_rules(self) -> None:
        for key in ("look_ahead_hours", "time_limit_seconds"):
            if self.rules.get(key):
                raise SettingError(
                    f"rules.{key} does not apply to a plan, whose days stand alone within the "
                    "study's own time_limit_seconds. Leave it out."
                )
        if "wear_segments" in self.rules:
            raise SettingError(
                "rules.wear_segments does not apply to a plan, whose wear is flat. Leave it out."
            )

    def read_case(self) -> Case:
        """The case, with the `case_options`."""
        case = self.case
        return case if isinstance(case, Case) else read_case(case, **self.case_options)

    @classmethod
    def load(cls, path: str | os.PathLike[str], settings: Mapping[str, Any] | None = None) -> Self:
        """The study in a TOML file. A path in it counts from the file's own folder.

        Args:
            path: The file.
            settings: Changes to it. A key is a field, `rules.KEY`, `case_options.KEY`, or one such
                as `technology.KEY`, which changes every technology. The text "none" clears a field.
        """
        file, changes = Path(path), dict(settings or {})
        contents: dict[str, Any] = read_settings(file)
        with blaming(file):
            if (planner := planner_in(contents)) != cls.planner:
                raise SettingError(
                    f"Its planner is {planner!r}, and a {cls.__name__} is for {cls.planner!r}. "
                    "Load it with planning.read_study."
                )
            contents.pop("planner", None)
            known_keys("key", contents, keywords_of(cls))
        if isinstance(case := contents.get("case"), str) and case not in CASES:
            contents["case"] = str(file.parent / case)
        tables = cls._change(contents, changes)
        with blaming(f"{file} as changed" if changes else file):
            if "case" not in contents:
                raise SettingError("The key 'case' is missing. Add it.")
            for prefix, (name, _, make) in cls._listed.items():
                if for_each := tables[prefix]:
                    entries = several(name, contents.get(name, getattr(cls, name)))
                    contents[name] = [make(own, for_each) for own in entries]
            return cls(**contents)

    @classmethod
    def _change(cls, contents: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
        """Make the changes to fields and tables. Returns all that have a prefix, by prefix."""
        keys = _TABLES | {prefix: keywords_of(own.kind) for prefix, own in cls._listed.items()}
        dotted = [f"{table}.{key}" for table in keys for key in keys[table]]
        known_keys("key", changes, [*keywords_of(cls), *dotted])
        tables: dict[str, dict[str, Any]] = {table: {} for table in keys}
        for key, value in changes.items():
            table, dot, own = key.partition(".")
            if dot:
                tables[table][own] = value
            elif isinstance(value, str) and value.lower() == "none":
                contents.pop(key, None)
            else:
                contents[key] = value
        for table in _TABLES:
            if isinstance(own_table := contents.get(table, {}), Mapping):
                contents[table] = {**own_table, **tables[table]}
        return tables


def planner_in(contents: Mapping[str, Any]) -> str:
    """That of a study file."""
    return one_of("planner", contents.get("planner", PLANNERS[0]), PLANNERS)

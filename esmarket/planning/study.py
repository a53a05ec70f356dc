"""What to plan: a case, its typical days, the storage on offer and the limits on building it."""

import datetime as dt
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from esmarket.battery.fleet import bus_name
from esmarket.core.checks import flag, keywords_of, known_keys, number, one_of, whole_number
from esmarket.core.errors import SettingError, blaming
from esmarket.core.settings_file import read_settings
from esmarket.data import CASES, Case, read_case
from esmarket.markets.network.rules import HEDGED, ClearingRules
from esmarket.planning.days import CLUSTERINGS
from esmarket.planning.technologies import Technology, technology_from
from esmarket.solver.programme import OWN_SOLVER

METHODS = ("cutting-plane", "direct", "milp")

_OPTIONAL_NUMBERS: dict[str, dict[str, float]] = {
    "budget_per_day": {"at_least": 0},
    "min_return": {"at_least": 1},
    "max_site_mw": {"above": 0},
    "max_site_mwh": {"above": 0},
    "time_limit_seconds": {"above": 0},
}
_FOR_MILP = ("max_sites", "profit_weight", "curve", "screen")
_FOR_HEDGES = (
    "uncertain",
    "wind_history_days",
    "scenarios",
    "envelope_coverage",
    "uncertainty_budget",
)
_TABLES = {
    "case_options": keywords_of(read_case),
    "rules": keywords_of(ClearingRules),
    "technology": keywords_of(Technology),
}


@dataclass(frozen=True, kw_only=True, eq=False)
class Study:
    """Its fields are the keys of a study file. Vary one with `dataclasses.replace`.

    Attributes:
        case: A `Case`, or what `data.read_case` takes.
        case_options: The keywords of `data.read_case`.
        rules: Those of `markets.ClearingRules`, such as `storage_sustain_minutes`.
        days: How many typical days to find, or the days themselves.
        weights: One for each of the days that are named. By default they are equal.
        clustering, first_day, last_day, seed: How typical days are found, and among which.
        technologies: Each a `Technology`, a name in `TECHNOLOGIES`, or a table of fields.
        buses: Where storage may be built. By default everywhere.
        interest_rate: Per year, on the capital.
        method: "cutting-plane", "direct" for one linear programme, or "milp".
        tolerance: The share of the best possible saving that the choice of sites may miss.
        budget_per_day: The most capital cost.
        min_return: The least profit of the fleet, as a multiple of its capital cost.
        max_site_mw, max_site_mwh: The largest site, which is one technology at one bus.
        max_sites: The most sites of a MILP.
        profit_weight: How much a MILP values the fleet's profit at the prices without storage.
        curve: Further such weights, each of which is solved to trace saving against profit.
        screen: Whether a MILP solves each day alone first, and keeps only the sites so chosen.
        time_limit_seconds: After which the best plan so far is returned.
        solver: "highs", or the name of any other Pyomo solver.
    """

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
    method: str = "cutting-plane"
    tolerance: float = 0.05
    budget_per_day: float | None = None
    min_return: float | None = None
    max_site_mw: float | None = None
    max_site_mwh: float | None = None
    max_sites: int | None = None
    profit_weight: float = 0.0
    curve: Sequence[float] = ()
    screen: bool = False
    time_limit_seconds: float | None = None
    solver: str = OWN_SOLVER

    def __post_init__(self) -> None:
        for name, value in {**self._numbers(), **self._collections()}.items():
            object.__setattr__(self, name, value)
        one_of("method", self.method, METHODS)
        one_of("clustering", self.clustering, CLUSTERINGS)
        if not isinstance(self.solver, str):
            raise SettingError(f"solver is a name, not {self.solver!r:.80}.")
        if not isinstance(self.case, Case | str | os.PathLike):
            raise SettingError(f"case is a Case, a name or a path, not {self.case!r:.80}.")
        if isinstance(self.case, Case) and self.case_options:
            raise SettingError("case_options are for reading a case. Use Case.scaled on this one.")
        self._check_days()
        self._check_certain()
        self._check_method()

    def _numbers(self) -> dict[str, Any]:
        sites = self.max_sites
        return {
            **{
                name: number(name, getattr(self, name), **limits)
                for name, limits in _OPTIONAL_NUMBERS.items()
                if getattr(self, name) is not None
            },
            "seed": whole_number("seed", self.seed, at_least=0),
            "interest_rate": number("interest_rate", self.interest_rate, at_least=0, at_most=1),
            "tolerance": number("tolerance", self.tolerance, at_least=1e-6, at_most=0.5),
            "profit_weight": number("profit_weight", self.profit_weight, at_least=0),
            "max_sites": None if sites is None else whole_number("max_sites", sites, at_least=1),
            "screen": flag("screen", self.screen),
        }

    def _collections(self) -> dict[str, Any]:
        for table in ("case_options", "rules"):
            if not isinstance(given := getattr(self, table), Mapping):
                raise SettingError(f"{table} must be a table, not {given!r:.80}.")
            known_keys(f"{table} key", given, _TABLES[table])
        technologies = tuple(map(technology_from, _several("technologies", self.technologies)))
        _refuse_repeats("technologies", [own.name for own in technologies])
        buses = None if self.buses is None else tuple(map(bus_name, _several("buses", self.buses)))
        _refuse_repeats("buses", buses or ())
        curve = _several("curve", self.curve, may_be_empty=True)
        days = self.days
        if isinstance(days, Iterable | dt.date):
            days = _several("days", days)
        return {
            "case_options": dict(self.case_options),
            "rules": dict(self.rules),
            "technologies": technologies,
            "buses": buses,
            "curve": tuple(number("A weight in curve", own, at_least=0) for own in curve),
            "days": days if isinstance(days, tuple) else whole_number("days", days, at_least=1),
            "weights": None if self.weights is None else _several("weights", self.weights),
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
            raise SettingError(
                f'A plan knows only forecasts, so rules.commitment cannot be "{commitment}". Leave '
                'it out, or use "deterministic" with method = "milp". The fleet can then be '
                f"evaluated with --set commitment={commitment}."
            )
        for key in _FOR_HEDGES:
            if self.rules.get(key) is not None:
                raise SettingError(
                    f"rules.{key} does not apply to a plan, which knows only forecasts. Leave it "
                    "out."
                )

    def _check_method(self) -> None:
        limited = self.max_site_mw or self.max_site_mwh
        if self.method != "milp":
            for name in _FOR_MILP:
                if getattr(self, name):
                    raise SettingError(f'{name} needs method = "milp". Set that, or leave it out.')
            if self.rules.get("commitment", "none") != "none":
                raise SettingError('A commitment needs method = "milp". Set that, or leave it out.')
        elif self.min_return is not None:
            raise SettingError(
                'min_return is for method = "cutting-plane" or "direct". A MILP weighs profit by '
                "profit_weight."
            )
        elif self.max_sites is not None and not limited:
            raise SettingError("max_sites needs a largest site. Add max_site_mwh or max_site_mw.")
        elif (
            (self.profit_weight or any(self.curve)) and not limited and self.budget_per_day is None
        ):
            raise SettingError(
                "Profit at the prices without storage grows without end. Add max_site_mwh, "
                "max_site_mw or budget_per_day."
            )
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

    @classmethod
    def load(cls, path: str | os.PathLike[str], settings: Mapping[str, Any] | None = None) -> Self:
        """The study in a TOML file. A path in it counts from the file's own folder.

        Args:
            path: The file.
            settings: Changes to it. A key is a field, `rules.KEY`, `case_options.KEY`, or
                `technology.KEY`, which changes every technology. The text "none" clears a field.
        """
        file, changes = Path(path), dict(settings or {})
        contents: dict[str, Any] = read_settings(file)
        with blaming(file):
            known_keys("key", contents, keywords_of(cls))
        if isinstance(case := contents.get("case"), str) and case not in CASES:
            contents["case"] = str(file.parent / case)
        dotted = [f"{table}.{key}" for table, keys in _TABLES.items() for key in keys]
        known_keys("key", changes, [*keywords_of(cls), *dotted])
        tables: dict[str, dict[str, Any]] = {table: {} for table in _TABLES}
        for key, value in changes.items():
            table, dot, own = key.partition(".")
            if dot:
                tables[table][own] = value
            elif isinstance(value, str) and value.lower() == "none":
                contents.pop(key, None)
            else:
                contents[key] = value
        for_each = tables.pop("technology")
        for table, changed in tables.items():
            if isinstance(own_table := contents.get(table, {}), Mapping):
                contents[table] = {**own_table, **changed}
        with blaming(f"{file} as changed" if changes else file):
            if "case" not in contents:
                raise SettingError("The key 'case' is missing. Add it.")
            study = cls(**contents)
            each = [technology_from(own, for_each) for own in study.technologies]
            return replace(study, technologies=each)


def _several(name: str, given: Any, *, may_be_empty: bool = False) -> tuple[Any, ...]:
    """A single value stands for a list of one."""
    single = isinstance(given, str | Mapping) or not isinstance(given, Iterable)
    listed = (given,) if single else tuple(given)
    if not (listed or may_be_empty):
        raise SettingError(f"{name} is empty. Give at least one, or leave it out.")
    return listed


def _refuse_repeats(name: str, values: Sequence[object]) -> None:
    seen = set()
    for value in values:
        if value in seen:
            remedy = "Keep one." if name == "buses" else "Give each a name."
            raise SettingError(f"{name} has {value!r} twice. {remedy}")
        seen.add(value)

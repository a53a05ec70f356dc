"""What a study of many years found."""

import datetime as dt
import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

import pandas as pd

from esmarket.core.arrays import finite_or_none
from esmarket.planning.expansion.future import Future, future_of
from esmarket.planning.expansion.study import ExpansionStudy
from esmarket.planning.result import gap_of, records_of, rounding_of

#: The rows of `comparison` besides those of each kind alone.
PLAN, NOTHING, DETERMINISTIC = "plan", "nothing", "deterministic"

#: Each table's index and then its columns.
TABLES: Mapping[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "investments": (
        ("year", "kind", "name"),
        (
            *("candidate", "bus", "to_bus", "units", "power_mw", "energy_mwh", "investment"),
            *("present_cost", "first_year", "last_year"),
        ),
    ),
    "years": (
        ("year",),
        (
            *("discount", "operating_cost", "operating_cost_without", "storage_payments"),
            *("line_payments", "generator_payments", "storage_mw", "storage_mwh", "line_mw"),
            "generator_mw",
        ),
    ),
    "scenarios": (
        ("scenario", "year"),
        (
            *("probability", "load_factor", "wind_factor", "operating_cost"),
            *("operating_cost_without", "spill_mwh", "spill_mwh_without", "shed_mwh"),
            "shed_mwh_without",
        ),
    ),
    "sites": (
        ("scenario", "year", "name"),
        (
            *("bus", "technology", "power_mw", "energy_mwh", "capital_cost_per_mw"),
            *("capital_cost_per_mwh", "energy_revenue", "reserve_revenue", "wear_cost"),
        ),
    ),
    "days": (("day",), ("weight",)),
    "comparison": (
        ("plan",),
        (
            *("cost", "operating_cost", "capital_cost", "lower_bound", "investment"),
            *("storage_mw", "storage_mwh", "lines", "generator_mw"),
        ),
    ),
    "convergence": (("step",), ("seconds", "cost", "lower_bound")),
}
_FIGURES = (
    *("cost", "cost_without", "lower_bound", "operating_cost", "capital_cost", "saving", "gap"),
    *("cost_gap", "investment", "seconds"),
)
_TEXTS = ("kind", "name", "candidate", "bus", "to_bus", "scenario", "technology", "plan", "day")
_COUNTS = ("year", "units", "first_year", "last_year", "lines", "step")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ExpansionPlan:
    """Costs are present values in year 1, expected over the scenarios, unless a table says not.

    A name that ends in `_without` is of the same years with nothing built.

    Attributes:
        study: What was planned.
        case, fingerprint: The name of its case, and a digest of what the planner saw of it.
        synthetic: Whether any of the case is made up.
        rules: The fields of `markets.ClearingRules` that were used.
        investments: By the `year` of the decision, `kind` and `name`: the `candidate` that it is
            of, `bus`, a line's `to_bus`, `units` (0 for storage), the `power_mw` and `energy_mwh`
            that it adds, `investment`, the `present_cost` of its payments within the horizon, and
            its `first_year` and `last_year` of service.
        years: By `year`, in that year's money: `discount`, the expected `operating_cost` and
            `operating_cost_without`, `storage_payments`, `line_payments`, `generator_payments`,
            and what is in service: `storage_mw`, `storage_mwh`, `line_mw` and `generator_mw`.
        scenarios: By `scenario` and `year`: `probability`, `load_factor`, `wind_factor`, and the
            year's `operating_cost`, `spill_mwh` and `shed_mwh`, each also with `_without`.
        sites: By `scenario`, `year` and `name`, the storage in service: `bus`, `technology`, and
            the fields of `battery.PlannedSite`, whose money is per day.
        days: By `day`: `weight`.
        comparison: By `plan`: "plan", "nothing" and, if the study compares, each kind alone and
            "deterministic". It has `cost`, `operating_cost`, `capital_cost`, `lower_bound`,
            `investment`, and what serves in the last year: `storage_mw`, `storage_mwh`, `lines`
            and `generator_mw`.
        alternatives: The `investments` of the plans that it is compared with.
        candidates: By kind, the names that were left after any screening.
        convergence: By `step`: `seconds`, and the `cost` and `lower_bound` with commitments in
            fractions.
        lower_bound: No plan of those candidates costs less.
        status: "converged", "time limit", "interrupted" or "stalled".
        notes: What a reader must know.
        seconds: How long it took, with any comparisons.
    """

    study: ExpansionStudy
    case: str
    fingerprint: str
    synthetic: bool
    rules: Mapping[str, Any]
    investments: pd.DataFrame
    years: pd.DataFrame
    scenarios: pd.DataFrame
    sites: pd.DataFrame
    days: pd.DataFrame
    comparison: pd.DataFrame
    alternatives: Mapping[str, pd.DataFrame]
    candidates: Mapping[str, tuple[str, ...]]
    convergence: pd.DataFrame
    lower_bound: float
    status: str
    notes: tuple[str, ...]
    seconds: float

    def __repr__(self) -> str:
        found = f"{len(self.years)} years, {len(self.investments)} investments"
        return f"ExpansionPlan({self.case!r}: {found}, gap {self.gap:.1%}, {self.status})"

    @property
    def operating_cost(self) -> float:
        """Of serving load and reserves, with the wear of storage."""
        return float(self.years["discount"] @ self.years["operating_cost"])

    @property
    def capital_cost(self) -> float:
        """Of the payments that fall due within the horizon."""
        return float(self.investments["present_cost"].sum())

    @property
    def cost(self) -> float:
        """Operation plus capital."""
        return self.operating_cost + self.capital_cost

    @property
    def cost_without(self) -> float:
        """Of operating the same years with nothing built."""
        return float(self.years["discount"] @ self.years["operating_cost_without"])

    @property
    def saving(self) -> float:
        """What the system saves after paying for what is built."""
        return self.cost_without - self.cost

    @property
    def gap(self) -> float:
        """The share of the best possible saving that the plan may miss."""
        return gap_of(self.cost, self.lower_bound, self.cost_without)

    @property
    def cost_gap(self) -> float:
        """The share of its cost that another plan might save."""
        return cost_gap_of(self.cost, self.lower_bound)

    @property
    def investment(self) -> float:
        """What all of it costs to build, not discounted."""
        return float(self.investments["investment"].sum())

    def future(self, year: int | None = None, scenario: str | None = None) -> Future:
        """The grid and the faded storage of a year: by default the last, of the likeliest."""
        return future_of(self, year, scenario)

    def to_dict(self) -> dict[str, Any]:
        """Everything in values that JSON can hold, with None for a number that is not finite."""
        tables = {name: getattr(self, name) for name in TABLES}
        tables["days"] = self.days.rename(index=str)
        return {
            "planner": self.study.planner,
            **{
                name: getattr(self, name) for name in ("case", "fingerprint", "synthetic", "status")
            },
            **{name: finite_or_none(getattr(self, name)) for name in _FIGURES},
            "notes": list(self.notes),
            "rules": dict(self.rules),
            "candidates": {kind: list(names) for kind, names in self.candidates.items()},
            **{name: records_of(table) for name, table in tables.items()},
            "alternatives": {name: records_of(own) for name, own in self.alternatives.items()},
        }

    @classmethod
    def from_dict(cls, study: ExpansionStudy, record: Mapping[str, Any]) -> Self:
        """The plan of a study, from what `to_dict` gave."""
        parts = {own.name: record[own.name] for own in fields(cls) if own.name != "study"}
        parts |= {name: table_of(name, record[name]) for name in TABLES}
        parts["days"] = parts["days"].rename(index=dt.date.fromisoformat)
        others, bound = record["alternatives"], record["lower_bound"]
        parts["alternatives"] = {name: table_of("investments", others[name]) for name in others}
        parts["candidates"] = {kind: tuple(own) for kind, own in record["candidates"].items()}
        parts["lower_bound"] = -math.inf if bound is None else bound
        parts["notes"] = tuple(record["notes"])
        return cls(study=study, **parts)


def cost_gap_of(cost: float, bound: float) -> float:
    """How far a cost may be from the least, as a share of itself, up to 1."""
    if (excess := cost - bound) <= rounding_of(cost):
        return 0.0
    return excess / abs(cost) if excess < abs(cost) else 1.0


def table_of(name: str, rows: list[dict[str, Any]]) -> pd.DataFrame:
    """One of `TABLES`, whose columns have their types even if it is empty."""
    index, columns = TABLES[name]
    kinds = dict.fromkeys(_TEXTS, object) | dict.fromkeys(_COUNTS, int)
    cells = {
        key: pd.Series([row[key] for row in rows], dtype=kinds.get(key, float))
        for key in (*index, *columns)
    }
    return pd.DataFrame(cells).set_index(list(index))

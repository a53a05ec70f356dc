"""What a planner found."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from esmarket.battery.fleet import Fleet
from esmarket.core.arrays import finite_or_none
from esmarket.planning.study import Study

#: A plan is within its tolerance, ran out of time, was interrupted, or can get no closer.
CONVERGED, TIMED_OUT, INTERRUPTED, STALLED = "converged", "time limit", "interrupted", "stalled"

_FIGURES = (
    *("cost", "cost_without_storage", "lower_bound", "operating_cost", "capital_cost"),
    *("saving", "gap", "profit", "rate_of_return", "investment"),
    *("spill_mwh", "spill_mwh_without_storage", "seconds"),
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Plan:
    """Money and MWh are per day, weighted over the typical days. `investment` alone is a total.

    Attributes:
        study: What was planned.
        case: The name of its case.
        synthetic: Whether any of the case is made up.
        fleet: The batteries, as the environments take them.
        sites: By `name`: `bus`, `technology`, `power_mw`, `energy_mwh`, `investment`,
            `capital_cost`, `energy_revenue`, `reserve_revenue`, `wear_cost`, `profit` (before the
            capital cost), `rate_of_return`, `rating_value` (the profit that the duals of the
            ratings give), `discharged_mwh` and `two_way_mwh` (charged while it discharges).
        days: By `day`: `weight`, `profit`, and `operating_cost`, `spill_mwh` and `shed_mwh`,
            each of those three also with the suffix `_without_storage`.
        buses: By `bus`: `mean_price` and `price_range` (a day's highest less its lowest), each
            also with that suffix, `renewable_mw`, and `first_return`, the best rate of return
            of a first small site, or NaN where none may be built.
        convergence: By `step`: `seconds`, the best `cost` so far, its `lower_bound` and its
            number of `sites`.
        curve: By `profit_weight`: `saving`, `profit`, `profit_at_old_prices`, `capital_cost`,
            `sites`, `power_mw` and `energy_mwh`. It is empty unless a MILP weighs profit.
        lower_bound: No plan within the study's budget and limits on sites costs less.
        status: "converged", "time limit", "interrupted" or "stalled".
        notes: What a reader must know, such as why nothing is built.
        seconds: How long it took.
    """

    study: Study
    case: str
    synthetic: bool
    fleet: Fleet
    sites: pd.DataFrame
    days: pd.DataFrame
    buses: pd.DataFrame
    convergence: pd.DataFrame
    curve: pd.DataFrame
    lower_bound: float
    status: str
    notes: tuple[str, ...]
    seconds: float

    def __repr__(self) -> str:
        found = f"{len(self.fleet)} sites, saving {self.saving:,.0f} a day"
        return f"Plan({self.case!r}: {found}, gap {self.gap:.1%}, {self.status})"

    @property
    def operating_cost(self) -> float:
        """Of serving load and reserves, with the wear of storage."""
        return self._mean("operating_cost")

    @property
    def capital_cost(self) -> float:
        """The daily share of the investment."""
        return float(self.sites["capital_cost"].sum())

    @property
    def cost(self) -> float:
        """Operation plus capital."""
        return self.operating_cost + self.capital_cost

    @property
    def cost_without_storage(self) -> float:
        """Of operating the same days with nothing built."""
        return self._mean("operating_cost_without_storage")

    @property
    def saving(self) -> float:
        """What the system saves after paying for the storage."""
        return self.cost_without_storage - self.cost

    @property
    def gap(self) -> float:
        """The share of the best possible saving that the plan may miss."""
        return gap_of(self.cost, self.lower_bound, self.cost_without_storage)

    @property
    def investment(self) -> float:
        """What the fleet costs to build."""
        return float(self.sites["investment"].sum())

    @property
    def profit(self) -> float:
        """The fleet's revenue at the prices that it causes, less wear. Capital is not taken off."""
        return float(self.sites["profit"].sum())

    @property
    def rate_of_return(self) -> float:
        """Profit over capital cost, so that 1 breaks even. NaN if nothing is built."""
        return self.profit / self.capital_cost if self.capital_cost else math.nan

    @property
    def spill_mwh(self) -> float:
        """What renewables could produce and do not."""
        return self._mean("spill_mwh")

    @property
    def spill_mwh_without_storage(self) -> float:
        """The same with nothing built."""
        return self._mean("spill_mwh_without_storage")

    def to_dict(self) -> dict[str, Any]:
        """Everything in values that JSON can hold, with None for a number that is not finite."""
        tables = {"fleet": self.sites, "days": self.days.rename(index=str), "buses": self.buses}
        tables |= {"convergence": self.convergence, "curve": self.curve}
        return {
            "planner": self.study.planner,
            "case": self.case,
            "synthetic": self.synthetic,
            "method": self.study.method,
            "status": self.status,
            **{name: finite_or_none(getattr(self, name)) for name in _FIGURES},
            "notes": list(self.notes),
            **{name: records_of(table) for name, table in tables.items()},
        }

    def _mean(self, column: str) -> float:
        return float(self.days["weight"] @ self.days[column])


def gap_of(cost: float, bound: float, cost_without_storage: float) -> float:
    """How far a cost may be from the least, as a share of the most that could be saved."""
    if cost - bound <= rounding_of(cost_without_storage):
        return 0.0
    possible = cost_without_storage - bound
    return (cost - bound) / possible if 0 < possible < math.inf else 1.0


def rounding_of(cost: float) -> float:
    """The money that a solver's tolerances leave in doubt."""
    return 1e-9 * abs(cost) + 1e-6


def records_of(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Its rows with their index, in values that JSON can hold."""
    rows = table.reset_index().to_dict("records")
    return [{key: finite_or_none(value) for key, value in row.items()} for row in rows]

"""What a merchant's study found."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from esmarket.battery.fleet import Fleet
from esmarket.core.arrays import finite_or_none
from esmarket.data import Case
from esmarket.planning.merchant.study import MerchantStudy
from esmarket.planning.result import records_of

#: The rows of `comparison`.
PLAN, NOTHING, LINES, STORAGE, THEN_LINES = (
    "plan",
    "nothing",
    "lines",
    "storage",
    "storage, then lines",
)

_FIGURES = (
    *("profit", "capital_cost", "net_profit", "rate_of_return", "investment"),
    *("operating_cost", "line_cost", "cost", "seconds"),
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class MerchantPlan:
    """Money and MWh are per day, weighted over the typical days. An `investment` is a total.

    Attributes:
        study: What was planned.
        case: The name of its case.
        synthetic: Whether any of the case is made up.
        fleet: The owner's batteries, as the environments take them.
        future_case: The case with the operator's upgrades.
        sites: As in a `Plan`.
        lines: Each candidate, by `line`: whether it is `built` and would be
            `built_without_storage`, `from_bus`, `to_bus`, `added_mw`, `investment`, `capital_cost`,
            and `limit_mw` and `reactance`, each also with the suffix `_before`.
        days, buses: As in a `Plan`. "Without storage" is with the plan's upgrades.
        comparison: By `plan`: "plan"; "nothing" built; the operator's "lines" alone; the best
            "storage" were no line upgraded; and that "storage, then lines" as the operator replies.
            It has `profit`, `capital_cost`, `net_profit`, `operating_cost`, `line_cost`, `cost`,
            `spill_mwh`, `power_mw`, `energy_mwh` and the number of `lines`.
        rounds: By `round`: `seconds`, the `power_mw` and `energy_mwh` of the owner's fleet, its
            `expected_net_profit` against the grids known by then, and its `net_profit` after the
            operator's reply, which has so many `lines`.
        proven: Whether no fleet nets more, within the tolerance. If not, it is the best found.
        reply_proven: Whether no other upgrades cost the operator less with this fleet.
        status: "converged", "time limit", "interrupted" or "stalled".
        notes: What a reader must know.
        seconds: How long it took.
    """

    study: MerchantStudy
    case: str
    synthetic: bool
    fleet: Fleet
    future_case: Case
    sites: pd.DataFrame
    lines: pd.DataFrame
    days: pd.DataFrame
    buses: pd.DataFrame
    comparison: pd.DataFrame
    rounds: pd.DataFrame
    proven: bool
    reply_proven: bool
    status: str
    notes: tuple[str, ...]
    seconds: float

    def __repr__(self) -> str:
        found = f"{len(self.fleet)} sites, {self.lines['built'].sum()} lines"
        sure = "proven" if self.proven else "best found"
        return f"MerchantPlan({self.case!r}: {found}, net {self.net_profit:,.0f} a day, {sure})"

    @property
    def profit(self) -> float:
        """Revenue less wear, at the prices that the fleet and the upgrades cause."""
        return self._own("profit")

    @property
    def capital_cost(self) -> float:
        """The daily share of the owner's investment."""
        return self._own("capital_cost")

    @property
    def net_profit(self) -> float:
        """Profit less capital cost, which the owner makes as large as it can."""
        return self._own("net_profit")

    @property
    def rate_of_return(self) -> float:
        """Profit over capital cost, so that 1 breaks even. NaN if nothing is built."""
        return self.profit / self.capital_cost if self.capital_cost else math.nan

    @property
    def investment(self) -> float:
        """What the fleet costs to build."""
        return float(self.sites["investment"].sum())

    @property
    def operating_cost(self) -> float:
        """Of serving load and reserves, with the wear of storage."""
        return self._own("operating_cost")

    @property
    def line_cost(self) -> float:
        """The daily share of the operator's investment."""
        return self._own("line_cost")

    @property
    def cost(self) -> float:
        """Operation plus the capital of both."""
        return self._own("cost")

    def to_dict(self) -> dict[str, Any]:
        """All but the case, in values that JSON can hold, with None for what is not finite."""
        tables = {"fleet": self.sites, "lines": self.lines, "days": self.days.rename(index=str)}
        tables |= {"buses": self.buses, "comparison": self.comparison, "rounds": self.rounds}
        plain = ("case", "synthetic", "status", "proven", "reply_proven")
        return {
            "planner": self.study.planner,
            **{name: getattr(self, name) for name in plain},
            **{name: finite_or_none(getattr(self, name)) for name in _FIGURES},
            "notes": list(self.notes),
            **{name: records_of(table) for name, table in tables.items()},
        }

    def _own(self, column: str) -> float:
        return float(self.comparison.loc[PLAN, column])

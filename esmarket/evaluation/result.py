"""What an evaluation found."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from esmarket.battery.presets import table_of
from esmarket.core.arrays import Floats
from esmarket.core.checks import one_of
from esmarket.envs import Description, NetworkDescription
from esmarket.evaluation.against_plan import by_agent, by_battery
from esmarket.evaluation.comparison import Comparison, compare, family_of
from esmarket.evaluation.failure import Failure
from esmarket.markets.regulation.rules import SCORE_TOLERANCE, RegulationRules

JSON_FORMAT_VERSION = 1

_TOTALS = (
    "revenue",
    "penalty",
    "variable_cost",
    "aging_cost",
    "profit",
    "stored_energy_value",
    "life_loss",
    "charge_mwh",
    "discharge_mwh",
    "cleared_mwh",
    "cut_mwh",
)
_OF_TRADES = ("reserve_payment", "spread_profit", "deviation_charge", "forfeited_spread")


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """Several agents' books over the same span.

    Attributes:
        summary: A row per agent.
        ledger: A row per agent and settlement interval, indexed by (agent, interval_start).
        battery_ledger: On a case, the same by (agent, battery, interval_start).
        soc_paths: For each agent, the state of charge at every step of each stretch run. A fleet
            has a row for each battery.
        description: The environment's fixed facts.
        start: When the first interval that was run starts.
        end: When the last one ends.
        hours: How long was run.
        skipped_hours: How much of the span could not be run, for gaps in the data.
        synthetic: Whether any of the data is made up.
        seed: The seed that agents were given.
        notes: What a reader of the figures must know.
        node, currency: Those of the prices, where they are known.
        yardstick: The agent against which shares and regrets are measured, if there is one.
        failures: The agents that raised, by name. They have no books.
    """

    summary: pd.DataFrame
    ledger: pd.DataFrame = field(repr=False)
    battery_ledger: pd.DataFrame | None = field(default=None, repr=False)
    soc_paths: Mapping[str, list[Floats]] = field(repr=False)
    description: Description = field(repr=False)
    start: pd.Timestamp
    end: pd.Timestamp
    hours: float
    skipped_hours: float
    synthetic: bool
    seed: int
    notes: tuple[str, ...]
    node: str | None = None
    currency: str | None = None
    yardstick: str | None = None
    failures: Mapping[str, Failure] = field(default_factory=dict)

    @property
    def title(self) -> str:
        """The market, the days and the battery in a line."""
        battery = self.description.battery
        last_day = (self.end - pd.Timedelta(microseconds=1)).date()
        case = getattr(self.description, "case", None)
        return (
            f"{self.description.market.capitalize()} market{f' of {case}' if case else ''}"
            f"{' on synthetic data' if self.synthetic else ''}, {self.start.date()} to {last_day}, "
            f"{battery.power_mw:g} MW / {battery.energy_mwh:g} MWh"
        )

    @cached_property
    def against_plan(self) -> pd.DataFrame | None:
        """For a planned fleet, each agent's money per day beside the plan's.

        The days that the planner saw are left out.
        """
        batteries = self.against_plan_by_battery
        return None if batteries is None else by_agent(batteries)

    @cached_property
    def against_plan_by_battery(self) -> pd.DataFrame | None:
        """The same by (agent, battery)."""
        described, ledger = self.description, self.battery_ledger
        if not isinstance(described, NetworkDescription) or ledger is None:
            return None
        return None if described.fleet.planned is None else by_battery(ledger, described)

    def compare(
        self,
        agents: str | Sequence[str],
        baseline: str,
        *,
        confidence: float = 0.95,
        block: int | None = None,
    ) -> Comparison:
        """How much more an agent earned than a baseline, with a confidence interval.

        Args:
            agents: One agent's name, or those of several seeds of one recipe.
            baseline: Any other agent's.
            confidence: The interval's level.
            block: How many days in a row are resampled together; by default the cube root of
                their number. In regulation, under 14 days are resampled by the hour.
        """
        hours = self.description.market.startswith("regulation")
        return compare(self.ledger, agents, baseline, confidence, block, by_hour_if_short=hours)

    def against(
        self, baseline: str, *, confidence: float = 0.95, block: int | None = None
    ) -> list[Comparison]:
        """`compare` for all other agents. Those named "RUN/seed-N" count as one for each run."""
        one_of("agent", baseline, self.summary.index)
        groups: dict[tuple[str | None, ...], list[str]] = {}
        for name in self.summary.index.drop(baseline):
            family = family_of(name)
            groups.setdefault((family, name if family is None else None), []).append(name)
        return [
            self.compare(names, baseline, confidence=confidence, block=block)
            for names in groups.values()
        ]

    def to_dict(self) -> dict[str, Any]:
        """Everything but the ledger in plain types for JSON, with None for what is undefined."""
        trading = getattr(self.description, "trading", None)
        return {
            "format_version": JSON_FORMAT_VERSION,
            "market": self.description.market,
            "battery": table_of(self.description.battery),
            "rules": None if self.description.rules is None else asdict(self.description.rules),
            "trading": asdict(trading) if trading else None,
            "network": _network_of(self.description),
            "node": self.node,
            "currency": self.currency,
            "start": self.start.isoformat(),
            "end": self.end.isoformat(),
            "hours": self.hours,
            "skipped_hours": self.skipped_hours,
            "synthetic": self.synthetic,
            "seed": self.seed,
            "notes": list(self.notes),
            "yardstick": self.yardstick,
            "failures": {name: failure.to_dict() for name, failure in self.failures.items()},
            "summary": _plain_rows(self.summary),
            "against_plan": self._plain_against_plan(),
        }

    def _plain_against_plan(self) -> dict[str, Any] | None:
        table, batteries = self.against_plan, self.against_plan_by_battery
        if table is None or batteries is None:
            return None
        rows = _plain_rows(table).items()
        return {name: row | {"batteries": _plain_rows(batteries.loc[name])} for name, row in rows}

    def __repr__(self) -> str:
        tables = [repr(table) for table in (self.summary, self.against_plan) if table is not None]
        return "\n".join([self.title, *tables, *self.notes])


def _plain_rows(table: pd.DataFrame) -> dict[str, Any]:
    rows = table.replace([np.inf, -np.inf], np.nan)
    return dict(rows.astype(object).where(rows.notna(), None).to_dict(orient="index"))


def _network_of(description: Description) -> dict[str, Any] | None:
    if not isinstance(description, NetworkDescription):
        return None
    fleet = [vars(site) | {"battery": table_of(site.battery)} for site in description.fleet]
    return {"case": description.case, "fleet": fleet, "clearing": asdict(description.clearing)}


def summarize(
    ledger: pd.DataFrame, description: Description, hours: float, oracles: list[str]
) -> pd.DataFrame:
    """Each agent's totals, measured against the best of `oracles` if there is one."""
    battery = description.battery
    summary = ledger.groupby(level="agent", sort=False)[list(_TOTALS)].sum()
    summary = summary.join(against_yardstick(summary["profit"], oracles))
    summary["cycles"] = summary["discharge_mwh"] / battery.discharge_efficiency / battery.energy_mwh
    summary["expected_life_years"] = [
        battery.expected_life_years(life_loss, hours) for life_loss in summary["life_loss"]
    ]
    if "system_cost" in ledger:
        summary["system_cost"] = ledger.groupby(level="agent", sort=False)["system_cost"].sum()
    parts = [column for column in _OF_TRADES if column in ledger]
    if parts or description.rules is not None:
        summary = summary.join(
            ledger.groupby(level="agent", sort=False)[["energy_revenue", *parts]].sum()
        )
    if description.rules is not None:
        summary = summary.join(_scored(ledger, description.rules))
    return summary


def against_yardstick(profit: pd.Series, oracles: list[str]) -> pd.DataFrame:
    """Each agent's `oracle_share` and `regret`, against the best of `oracles` if there is one."""
    best = profit[oracles].max()
    # A share of a loss, or of less than a cent, would mislead.
    share = (profit / best).where((profit >= 0) & (best >= 0.01))
    return pd.DataFrame({"oracle_share": share, "regret": best - profit})


def _scored(ledger: pd.DataFrame, rules: RegulationRules) -> pd.DataFrame:
    """The parts of the revenue, and the scores over the hours that had an award."""
    awarded = ledger["hours"].where(ledger["score"].notna(), 0.0)
    # Products are forfeited one by one, so each must reach the minimum.
    lowest = ledger[[f"score{suffix}" for suffix in rules.suffixes]].min(axis=1)
    totals = (
        ledger[["capacity_payment", "mileage_payment", "forfeited"]]
        .assign(
            awarded_hours=awarded,
            disqualified_hours=ledger["hours"] * ledger["disqualified"],
            mean_score=awarded * ledger["score"],
            passed_share=awarded * (lowest >= rules.target_score - SCORE_TOLERANCE),
        )
        .groupby(level="agent", sort=False)
        .sum()
    )
    for column in ("mean_score", "passed_share"):
        totals[column] /= totals["awarded_hours"].where(totals["awarded_hours"] > 0)
    return totals

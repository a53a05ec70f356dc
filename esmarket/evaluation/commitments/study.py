"""What each way to commit units came to, day by day and over all days."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from esmarket.core.arrays import finite_or_none
from esmarket.evaluation.commitments.folder import StudyFolder
from esmarket.evaluation.commitments.job import Job, Row, table_of
from esmarket.evaluation.commitments.setting import Setting

JSON_FORMAT_VERSION = 1
#: Less than these is the solver's rounding.
NOTABLE_MWH, _NOTABLE_COST = 1e-4, 0.005


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class CommitmentStudy:
    """The result of `compare_commitments`. docs/commitment-study.md describes each column.

    Attributes:
        days: A row for each `method`, `storage` and `day`.
        case: The case's name.
        synthetic: Whether any of its data is made up.
        rules: The clearing rules that all methods shared.
        notes: What a reader of the figures must know.
    """

    days: pd.DataFrame
    case: str
    synthetic: bool
    rules: Mapping[str, Any]
    notes: tuple[str, ...]

    @classmethod
    def read(cls, folder: str | os.PathLike[str]) -> "CommitmentStudy":
        """All that is finished in a folder which was given as `out`. Nothing is run."""
        stored = StudyFolder(folder)
        return study_of(stored.setting, stored.read())

    @property
    def title(self) -> str:
        """The case and the days in a line."""
        days = self.days["day"]
        first, last, count = days.min().date(), days.max().date(), days.nunique()
        span = first if count == 1 else f"{count:,} days from {first} to {last}"
        return f"Commitments on {self.case}{' with synthetic profiles' * self.synthetic}, {span}"

    @property
    def summary(self) -> pd.DataFrame:
        """A row for each method, without and with storage. Costs are real time's, per day."""
        days = self.days.assign(has_shed=self.days["shed_mwh"] > NOTABLE_MWH)
        return days.groupby(["method", "storage"], sort=False).agg(
            days=("day", "size"),
            mean_cost=("real_time_cost", "mean"),
            median_cost=("real_time_cost", "median"),
            p95_cost=("real_time_cost", lambda costs: costs.quantile(0.95)),
            worst_cost=("real_time_cost", "max"),
            std_cost=("real_time_cost", "std"),
            mean_spill_mwh=("spill_mwh", "mean"),
            mean_shed_mwh=("shed_mwh", "mean"),
            days_with_shed=("has_shed", "sum"),
            median_solve_seconds=("solve_seconds", "median"),
            longest_solve_seconds=("solve_seconds", "max"),
            worst_gap=("gap", "max"),
            days_timed_out=("timed_out", "sum"),
        )

    @property
    def savings(self) -> pd.DataFrame:
        """For each method, the share of each cost that storage saves on the days run both ways.

        It is NaN where there is no such cost without storage.
        """
        names = ["real_time_cost", *self.days.filter(regex="^planned_")]
        paired = self.days[self.days.duplicated(["method", "day"], keep=False)]
        without, with_storage = (
            paired[paired["storage"] == storage].groupby("method", sort=False)[names].sum()
            for storage in (False, True)
        )
        return (without - with_storage) / without.abs().where(without.abs() > _NOTABLE_COST)

    def to_dict(self) -> dict[str, Any]:
        """Everything in plain types for JSON, with None for what has no finite value."""
        return {
            "format_version": JSON_FORMAT_VERSION,
            "title": self.title,
            "case": self.case,
            "synthetic": self.synthetic,
            "rules": dict(self.rules),
            "summary": _records(self.summary.reset_index()),
            "savings": _records(self.savings.reset_index()),
            "days": _records(self.days.assign(day=self.days["day"].dt.strftime("%Y-%m-%d"))),
            "notes": list(self.notes),
        }

    def __repr__(self) -> str:
        return f"CommitmentStudy({self.title})"


def study_of(setting: Setting, done: Mapping[Job, list[Row]]) -> CommitmentStudy:
    """The study that these jobs make up."""
    days = table_of(done)
    return CommitmentStudy(
        days=days,
        case=setting.case,
        synthetic=setting.synthetic,
        rules=setting.rules,
        notes=tuple(_notes(setting, days)),
    )


def _notes(setting: Setting, days: pd.DataFrame) -> Iterator[str]:
    if setting.synthetic:
        yield "The data is synthetic: these figures describe no real market."
    yield from setting.notes
    if late := int(days["timed_out"].sum()):
        yield (
            f"The time limit was reached in {late:,} of {len(days):,} searches, whose commitments "
            "are the best found and may not repeat."
        )
    if days.groupby(["method", "storage"]).size().min() < days["day"].nunique():
        yield "The rows do not all cover the same days, so they cannot be compared as they are."


def _records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    rows = frame.to_dict("records")
    return [{key: finite_or_none(value) for key, value in row.items()} for row in rows]

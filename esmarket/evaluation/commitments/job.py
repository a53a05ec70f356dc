"""One method's run over consecutive days, and the figures that are kept of each day."""

import datetime as dt
from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import pandas as pd

from esmarket.battery import Fleet
from esmarket.core.settings_file import Settings
from esmarket.data import Case
from esmarket.data.cases.tables import PRODUCTS
from esmarket.markets import Cleared, Operator
from esmarket.markets.network.decision_frames import days_of
from esmarket.markets.network.rules import COMMITMENTS


class Job(NamedTuple):
    """A way to commit units, whether the fleet takes part, and the first day."""

    method: str
    storage: bool
    start: dt.date

    def __str__(self) -> str:
        return f"{self.method} {'with' if self.storage else 'without'} storage from {self.start}"


class Row(Settings):
    """A day of a job, in plain types."""

    day: str
    figures: dict[str, float]
    timed_out: bool


def run_job(case: Case, fleet: Fleet, rules: Mapping[str, Any], days: int, job: Job) -> list[Row]:
    """Clear both markets. The operator is new, so no job depends on what its process did before."""
    operator = Operator(case, fleet=fleet if job.storage else None, commitment=job.method, **rules)
    cleared = operator.clear_real_time(job.start, days=days)
    ahead = cleared.day_ahead
    assert ahead is not None
    figures = pd.DataFrame(_costs(cleared, ahead) | _quantities(cleared, ahead))
    timed_out = ahead.searches["timed_out"]
    return [
        Row(day=f"{day:%Y-%m-%d}", figures=own, timed_out=bool(timed_out[day]))
        for day, own in figures.astype(float).to_dict("index").items()
    ]


def _costs(cleared: Cleared, ahead: Cleared) -> dict[str, pd.Series]:
    parts = _by_day(cleared.costs).sum()
    return {
        "real_time_cost": parts.sum(axis=1),
        **{f"real_time_{name}": part for name, part in parts.items()},
        "day_ahead_cost": _by_day(ahead.costs.sum(axis=1)).sum(),
        "planned_cost": ahead.searches["planned_cost"],
        **{f"planned_{name}": part for name, part in ahead.planned_costs.items()},
    }


def _quantities(cleared: Cleared, ahead: Cleared) -> dict[str, pd.Series]:
    found = {
        f"{name}_mwh": _by_day(getattr(cleared, name).sum(axis=1)).sum() * cleared.step_hours
        for name in ("spill", "shed", "surplus", "reserve_shortage")
    }
    found["unit_hours"] = _by_day(ahead.commitment.sum(axis=1)).sum() * ahead.step_hours
    holders = {"generators": list(ahead.case.generators.index), "batteries": ahead.fleet.names}
    for product in PRODUCTS:
        held = ahead.reserves.get(product, pd.DataFrame(index=ahead.times))
        for kind, names in holders.items():
            mw = held.reindex(columns=names, fill_value=0.0).sum(axis=1)
            found[f"{product}_{kind}_mw"] = _by_day(mw).mean()
    return found | {"solve_seconds": ahead.searches["seconds"], "gap": ahead.searches["gap"]}


def _by_day(values: pd.DataFrame | pd.Series) -> Any:
    return values.groupby(days_of(values.index))


def table_of(done: Mapping[Job, list[Row]]) -> pd.DataFrame:
    """A row for each job and day, in an order that does not depend on which finished first."""
    ordered = sorted(done, key=lambda job: (COMMITMENTS.index(job.method), *job[1:]))
    table = pd.DataFrame(
        {"method": job.method, "storage": job.storage, "day": row.day}
        | row.figures
        | {"timed_out": row.timed_out}
        for job in ordered
        for row in done[job]
    )
    return table.assign(day=pd.to_datetime(table["day"]))


def overlap(starts: Iterable[dt.date], days: int) -> tuple[dt.date, dt.date] | None:
    """Two first days whose spans share a day, which would then count twice."""
    return next((two for two in pairwise(sorted(starts)) if (two[1] - two[0]).days < days), None)

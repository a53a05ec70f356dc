"""Checking a study's arguments, and running the jobs that are not yet done."""

import datetime as dt
import os
from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import closing
from functools import partial
from typing import Any

from esmarket.battery.fleet_file import as_fleet
from esmarket.core.checks import flag, one_of, whole_number
from esmarket.core.clock import calendar_day
from esmarket.core.errors import EsmarketError, SettingError
from esmarket.core.executors import Pool, completed
from esmarket.core.progress import progress_bar
from esmarket.core.workers import workers_for
from esmarket.evaluation.commitments.folder import StudyFolder
from esmarket.evaluation.commitments.job import Job, Row, overlap, run_job
from esmarket.evaluation.commitments.setting import Setting
from esmarket.evaluation.commitments.study import CommitmentStudy, study_of
from esmarket.markets import Operator
from esmarket.markets.network.clearing import as_case
from esmarket.markets.network.planned import over_the_plan
from esmarket.markets.network.rules import COMMITMENTS, HEDGED

METHODS = ("deterministic", *HEDGED)


def compare_commitments(
    case: Any,
    dates: str | dt.date | Iterable[str | dt.date],
    *,
    days: int = 1,
    methods: str | Iterable[str] = METHODS,
    fleet: Any = None,
    jobs: int = 1,
    out: str | os.PathLike[str] | None = None,
    progress: bool = False,
    **rules: Any,
) -> CommitmentStudy:
    """Commit units by each method on forecasts, and clear real time on what happened.

    Args:
        case: A `Case`, or what `data.read_case` takes.
        dates: A first day, or several.
        days: How many days follow each other from each, with the units' state carried over.
        methods: Values of the rule `commitment`. By default all but "none".
        fleet: A `Fleet`, a mapping from bus to battery, or a fleet file. Each method then runs
            with it as well as without.
        jobs: How many processes to run in. With 1 all runs in this one.
        out: A folder that keeps each span as it is finished, so that a later call skips it.
        progress: Whether to show a progress bar.
        **rules: The others of `ClearingRules`. A planned fleet has its own defaults.
    """
    workers, progress = workers_for(jobs, None, None), flag("progress", progress)
    if "commitment" in rules:
        raise SettingError("The study sets commitment itself. Give methods=, or --commitment.")
    if "wind" in rules:
        raise SettingError("A study draws each day's outlook from past errors. Leave out wind=.")
    days = whole_number("days", days, at_least=1)
    starts = _starts(dates, days)
    kinds = dict.fromkeys(
        one_of("commitment", own, COMMITMENTS) for own in _some("methods", methods)
    )
    case, fleet = as_case(case), as_fleet(fleet)
    rules = over_the_plan(fleet, rules)  # also for the jobs without it
    setting = Setting.of(case, fleet, rules, days)
    for kind in kinds:
        operator = Operator(case, fleet=fleet, commitment=kind, **rules)
        for start in starts:
            operator.check(start, days=days)
    # Date by date, so that an interrupted study has the same days of every method.
    sides = (False, True) if len(fleet) else (False,)
    wanted = [Job(kind, side, start) for start in starts for kind in kinds for side in sides]
    folder = None if out is None else StudyFolder(out, setting)
    done = {} if folder is None else folder.kept(wanted)
    if left := [job for job in wanted if job not in done]:
        if folder is not None:
            folder.remove_outputs()
        run = partial(run_job, case, fleet, rules, days)
        with workers() as pool, closing(_finished(pool, run, left, progress)) as finished:
            for job, rows in finished:
                done[job] = rows
                if folder is not None:
                    folder.keep(job, rows)
    if folder is not None:
        folder.write_table()
    return study_of(setting, done)


def _some(name: str, given: Any) -> list[Any]:
    values = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not values:
        raise SettingError(f"{name} is empty. Give at least one.")
    return values


def _starts(dates: Any, days: int) -> list[dt.date]:
    starts = sorted(calendar_day("Each date", date) for date in _some("dates", dates))
    if both := overlap(starts, days):
        raise SettingError(
            f"{both[0]} is given twice. Give each date once."
            if both[0] == both[1]
            else f"The {days:,} days from {both[0]} overlap those from {both[1]}. Move a date."
        )
    return starts


def _finished(
    pool: Pool, run: Callable[[Job], list[Row]], jobs: Sequence[Job], progress: bool
) -> Generator[tuple[Job, list[Row]], None, None]:
    """Each job as it finishes. A failure is raised last, so that it costs no other job."""
    failures = []
    with (
        closing(completed(pool, run, jobs)) as outcomes,
        progress_bar(f"{len(jobs):,} jobs", len(jobs), shown=progress) as report,
    ):
        for count, (job, outcome) in enumerate(outcomes, 1):
            if isinstance(outcome, Exception):
                failures.append((job, outcome))
            else:
                yield job, outcome
            report(count)
    if failures:
        job, error = failures[0]
        if not isinstance(error, EsmarketError):
            raise error
        failed = f"{len(failures):,} of {len(jobs):,} jobs failed, first {job}"
        raise type(error)(f"{failed}: {error}") from error

"""From a study to its plan."""

import math
import os
from concurrent.futures import Executor
from contextlib import suppress

import numpy as np

from esmarket.core.errors import SettingError
from esmarket.core.progress import progress_bar
from esmarket.core.workers import workers_for
from esmarket.planning.cutting_planes import cutting_planes
from esmarket.planning.deadline import Deadline, OutOfTime
from esmarket.planning.direct import direct
from esmarket.planning.findings import plan_of
from esmarket.planning.master import Master
from esmarket.planning.milp import milp
from esmarket.planning.notes import doubts_about
from esmarket.planning.problem import Problem
from esmarket.planning.prospects import Prospects, prospects
from esmarket.planning.record import Record
from esmarket.planning.result import INTERRUPTED, TIMED_OUT, Plan
from esmarket.planning.study import Study
from esmarket.planning.work import Work
from esmarket.solver.programme import OWN_SOLVER
from esmarket.solver.pyomo_bridge import check_solver

_FIRST_PASSES = 8
_BAR_STEPS = 100


def plan(
    study: Study | str | os.PathLike[str],
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    executor: Executor | None = None,
    progress: bool = False,
) -> Plan:
    """Site and size storage. A time limit or Ctrl-C gives the best plan so far, with its gap.

    Args:
        study: A study, or its file.
        jobs: How many processes to solve days in. With 1 they are solved in this one.
        scheduler: In place of `jobs`, the address of a running Dask scheduler.
        executor: In place of either, any executor. It is left running.
        progress: Whether to show a bar that fills as the gap closes.
    """
    workers = workers_for(jobs, scheduler, executor)
    study = _checked(study)
    deadline, problem = Deadline(study.time_limit_seconds or math.inf), Problem(study)
    with workers() as pool, progress_bar("Planning", _BAR_STEPS, shown=progress) as report:
        work = Work(problem, pool, deadline)
        base = work.trial(np.zeros(problem.capital.shape), timed=False)
        record = Record(base, deadline, lambda gap: report(_closed(gap, study.tolerance)))
        ratios = np.sqrt(problem.ratios.prod(axis=0))
        first = prospects(work, base, ratios, passes=_FIRST_PASSES, timed=False)
        try:
            _search(work, record, first)
            report(_BAR_STEPS)
        except OutOfTime:
            record.status = TIMED_OUT
        except KeyboardInterrupt:
            record.status = INTERRUPTED
        with suppress(KeyboardInterrupt):  # a second one must not lose the plan
            record.notes.extend(doubts_about(work, record))
    return plan_of(record, first.most_return)


def _checked(given: object) -> Study:
    if not isinstance(given, Study | str | os.PathLike):
        raise SettingError(f"Give a Study or the path of a study file, not {given!r:.80}.")
    study = given if isinstance(given, Study) else Study.load(given)
    if study.solver != OWN_SOLVER:
        check_solver(study.solver)
    return study


def _search(work: Work, record: Record, first: Prospects) -> None:
    method = work.problem.study.method
    if not work.problem.commits:  # cuts hold only where days are convex
        master = Master(record.base)
        master.add_cuts(record.base, first)
        record.raise_bound(master.optimum())
    if method == "cutting-plane":
        cutting_planes(work, record, master, first)
        return
    record.log()
    (direct if method == "direct" else milp)(work, record)


def _closed(gap: float, tolerance: float) -> int:
    """Each step closes about the same share of the gap, so the bar goes by its logarithm."""
    if gap <= tolerance:
        return _BAR_STEPS
    return max(int(_BAR_STEPS * math.log(gap) / math.log(min(tolerance, 0.5))), 0)

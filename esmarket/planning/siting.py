"""From a study of siting and sizing to its plan."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from esmarket.planning.cutting_planes import cutting_planes
from esmarket.planning.deadline import OutOfTime
from esmarket.planning.direct import direct
from esmarket.planning.findings import plan_of
from esmarket.planning.master import Master
from esmarket.planning.milp import milp
from esmarket.planning.notes import doubts_about
from esmarket.planning.problem import Problem
from esmarket.planning.prospects import Prospects, first_prospects
from esmarket.planning.record import Record
from esmarket.planning.result import INTERRUPTED, TIMED_OUT, Plan
from esmarket.planning.sharing import Sharing
from esmarket.planning.work import Work


def plan_siting(problem: Problem, sharing: Sharing, tell: Callable[[float], None]) -> Plan:
    """`tell` is given the gap whenever it may have changed."""
    work = Work(problem, sharing.pool, sharing.deadline)
    base = work.trial(np.zeros(problem.capital.shape), timed=False)
    record = Record(base, sharing.deadline, tell)
    first = first_prospects(work, base, timed=False)
    try:
        _search(work, record, first)
    except OutOfTime:
        record.status = TIMED_OUT
    except KeyboardInterrupt:
        record.status = INTERRUPTED
    with suppress(KeyboardInterrupt):  # a second one must not lose the plan
        record.notes.extend(doubts_about(work, record))
    return plan_of(record, first.most_return)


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

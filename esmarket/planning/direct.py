"""A study as one linear programme."""

import numpy as np

from esmarket.planning.deadline import OutOfTime
from esmarket.planning.joint import Joint
from esmarket.planning.record import Record
from esmarket.planning.work import Trial, Work


def direct(work: Work, record: Record) -> None:
    """With the capital cost multiplied by a return, every site that is built earns that return."""
    problem, least = work.problem, work.problem.study.min_return
    joint = Joint(problem, np.arange(len(problem.sites)))
    free = optimum(work, joint)
    record.raise_bound(free.cost)
    if not free.earns(least) and least is not None:
        record.log()
        free = optimum(work, joint, least)
    record.best = free if len(free.built) else record.base


def optimum(work: Work, joint: Joint, capital_factor: float = 1.0) -> Trial:
    """The best ratings, and prices at which they are also each owner's best."""
    work.deadline.check()
    with joint.weighted(capital_factor=capital_factor):
        solution = joint.programme.priced_once(work.deadline.left)
    if solution is None:
        raise OutOfTime
    return joint.trial(solution)

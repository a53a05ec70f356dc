"""A study as one linear programme."""

import numpy as np

from esmarket.planning.deadline import OutOfTime
from esmarket.planning.joint import Joint
from esmarket.planning.polish import off_the_step
from esmarket.planning.record import Record
from esmarket.planning.work import Trial, Work


def direct(work: Work, record: Record) -> None:
    """With the capital cost multiplied by a return, every site that is built earns that return."""
    problem, least = work.problem, work.problem.study.min_return
    joint = Joint(problem, np.arange(len(problem.sites)))
    cost, best = _optimum(work, joint, 1.0)
    record.raise_bound(cost)
    if least is not None and not best.earns(least):
        record.log()
        _, best = _optimum(work, joint, least)
    record.best = best if len(best.built) else record.base


def _optimum(work: Work, joint: Joint, capital_factor: float) -> tuple[float, Trial]:
    work.deadline.check()
    with joint.weighted(capital_factor=capital_factor):
        solution = joint.programme.priced_once(work.deadline.left)
        if solution is None:
            raise OutOfTime
        least = joint.per_day(float(joint.programme.costs @ solution.values))
    return least, off_the_step(work, joint.ratings_at(solution.values))

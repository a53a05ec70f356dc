"""Siting with commitment, a limit on the number of sites, and a weight on their profit."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from esmarket.core.arrays import Ints
from esmarket.planning.choosing import Aim, Choice, choose
from esmarket.planning.day import Operation
from esmarket.planning.deadline import OutOfTime
from esmarket.planning.joint import Joint
from esmarket.planning.polish import off_the_step
from esmarket.planning.problem import Problem, built
from esmarket.planning.record import Record
from esmarket.planning.result import INTERRUPTED
from esmarket.planning.work import Trial, Work


def milp(work: Work, record: Record) -> None:
    """The plan of least cost goes first, since it alone gives a bound on the cost."""
    study = work.problem.study
    weights = dict.fromkeys([0.0, study.profit_weight, *study.curve])
    for weight in weights:
        choice = _chosen(work, record, weight)
        if not weight:
            record.raise_bound(choice.bound)
            record.offer(_cleared(work, record, choice, weight))
        if choice.stopped:  # what was found would pass for a point of the curve
            raise KeyboardInterrupt if choice.stopped == INTERRUPTED else OutOfTime
        if len(weights) > 1:
            record.curve[weight] = _cleared(work, record, choice, weight) if weight else record.best
        if weight and weight == study.profit_weight:
            record.best = record.curve[weight]


def _chosen(work: Work, record: Record, weight: float) -> Choice:
    problem, base = work.problem, record.base
    among, on = np.arange(len(problem.sites)), [day.on for day in base.days]
    screened = None
    if problem.study.screen:
        screened = _screened(work, base, weight)
        among = built(screened.ratings)
        if not weight:
            record.raise_bound(screened.bound)
            record.notes.append(_on_screening(problem, among))
        if not len(among):
            return screened
    work.deadline.check()
    joint, aim = Joint(problem, among), Aim(weight, base.days)
    if problem.commits and len(on) > 1:
        # A search of all the days together is slow to find what each finds quickly alone.
        first = choose(joint, aim, on, work.deadline.left, keep=True)
        if first.stopped:
            return first
        if len(built(first.ratings)):
            if not weight:
                record.offer(_cleared(work, record, first, weight))
                record.log()
            on = [day.on for day in work.trial(first.ratings, on=on).days]
    choice = choose(joint, aim, on, work.deadline.left)
    if screened is None:
        return choice
    return choice._replace(bound=screened.bound, stopped=choice.stopped or screened.stopped)


def _cleared(work: Work, record: Record, choice: Choice, weight: float) -> Trial:
    """The days with the chosen fleet, as the market would clear them."""
    on = choice.on
    if not len(built(choice.ratings)):
        if not weight:  # better commitments are no saving by storage
            found = work.trial(choice.ratings, on=on, keep=True, timed=False)
            record.rebase(record.base.improved_by(found))
        return record.base
    if weight and work.problem.commits:  # it commits at least cost, not for profit
        on = [day.on for day in work.trial(choice.ratings, on=on, timed=False).days]
    return off_the_step(work, choice.ratings, on)


def _screened(work: Work, base: Trial, weight: float) -> Choice:
    """The sum of what the days choose alone, with the mean of their bounds."""
    problem, days = work.problem, list(enumerate(base.days))
    alone = partial(_choose_alone, problem, weight, work.share_of_time(len(days)))
    choices = work.each(alone, days, most=1)
    return Choice(
        np.sum([own.ratings for own in choices], axis=0),
        [own.on[0] for own in choices],
        float(problem.weights.to_numpy() @ [own.bound for own in choices]),
        next((own.stopped for own in choices if own.stopped), None),
    )


def _choose_alone(
    problem: Problem, weight: float, seconds: float, days: Sequence[tuple[int, Operation]]
) -> list[Choice]:
    ((number, without),) = days
    joint = Joint(problem, np.arange(len(problem.sites)), number)
    choice = choose(joint, Aim(weight, [without]), [without.on], seconds)
    if choice.stopped == INTERRUPTED:
        raise KeyboardInterrupt
    return [choice]


def _on_screening(problem: Problem, among: Ints) -> str:
    return (
        f"Each day alone chose among {len(problem.sites):,} sites, and all days together among "
        f"the {len(among):,} so found. The lower bound lets each day have its own fleet, so even "
        "the best plan may not reach it."
    )

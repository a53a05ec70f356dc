"""Siting with commitment, a limit on the number of sites, and a weight on their profit."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from esmarket.core.arrays import Floats, Ints
from esmarket.planning.day import Operation
from esmarket.planning.deadline import Deadline, OutOfTime
from esmarket.planning.joint import Joint
from esmarket.planning.problem import Problem, built
from esmarket.planning.record import Record
from esmarket.planning.result import INTERRUPTED, TIMED_OUT
from esmarket.planning.work import Trial, Work
from esmarket.solver.interrupts import Interrupted


class _Choice(NamedTuple):
    """Ratings, each day's commitment with them, a bound on the objective, and any early end."""

    ratings: Floats
    on: list[Floats]
    bound: float
    stopped: str | None


def milp(work: Work, record: Record) -> None:
    """The plan of least cost goes first, since it alone gives a bound on the cost."""
    study = work.problem.study
    weights = dict.fromkeys([0.0, study.profit_weight, *study.curve])
    for weight in weights:
        trial, bound, stopped = _planned(work, record, weight)
        if not weight:
            record.raise_bound(bound)
        if weight == study.profit_weight or not weight:
            record.best = trial
            record.log()
        if len(weights) > 1:
            record.curve[weight] = trial
        if stopped:
            raise KeyboardInterrupt if stopped == INTERRUPTED else OutOfTime


def _planned(work: Work, record: Record, weight: float) -> tuple[Trial, float, str | None]:
    problem, base = work.problem, record.base
    among, bound, stopped = np.arange(len(problem.sites)), None, None
    if problem.study.screen:
        among, bound, stopped = _screened(work, base, weight)
        if not weight:
            record.raise_bound(bound)
            record.notes.append(
                f"Each day alone chose among {len(problem.sites):,} sites, and all days together "
                f"among the {len(among):,} so found. The lower bound is the mean of those days, "
                "which no single fleet need reach."
            )
    if not len(among):
        return base, -np.inf, stopped
    work.deadline.check()
    choice = _choose(Joint(problem, among), base.days, weight, work.deadline.left)
    stopped, bound = choice.stopped or stopped, choice.bound if bound is None else bound
    if not len(built(choice.ratings)):
        # The search may still have found better commitments, which are no saving by storage.
        trial = work.trial(choice.ratings, on=choice.on, keep=True, timed=False)
        record.base = base = base.improved_by(trial)
        return base, bound, stopped
    if weight:  # the market clears at least cost, whatever the planner cared for
        trial = work.trial(choice.ratings, on=choice.on, keep=bool(stopped), timed=False)
        return trial, bound, stopped
    return _priced(problem, choice), bound, stopped


def _screened(work: Work, base: Trial, weight: float) -> tuple[Ints, float, str | None]:
    """The sites that any day chooses alone, and the mean of those days' bounds."""
    problem, days = work.problem, list(enumerate(base.days))
    alone = partial(_choose_alone, problem, weight, work.share_of_time(len(days)))
    choices = work.each(alone, days, singly=True)
    bound = float(problem.weights.to_numpy() @ [own.bound for own in choices])
    stopped = next((own.stopped for own in choices if own.stopped), None)
    return built(np.sum([own.ratings for own in choices], axis=0)), bound, stopped


def _choose_alone(
    problem: Problem, weight: float, seconds: float, days: Sequence[tuple[int, Operation]]
) -> list[_Choice]:
    ((number, without),) = days
    joint = Joint(problem, np.arange(len(problem.sites)), number)
    choice = _choose(joint, [without], weight, seconds)
    if choice.stopped == INTERRUPTED:
        raise KeyboardInterrupt
    return [choice]


def _choose(joint: Joint, without: Sequence[Operation], weight: float, seconds: float) -> _Choice:
    """Site with the commitments that the days have without storage, and then free those."""
    programme, problem = joint.programme, joint.problem
    deadline = Deadline(seconds)
    on = [day.model.made.on for day in joint.days]
    whole = np.concatenate([joint.chosen, *(own.ravel() for own in on)])
    prices = [day.prices[..., problem.sites.bus[joint.among]] for day in without]
    open_bounds, values, stopped = programme.bounds.copy(), None, None
    joint.keep([day.on for day in without])
    stages = [programme.bounds, open_bounds] if on[0].size else [open_bounds]
    with joint.weighted(profit_weight=weight, prices=prices):
        for bounds in stages:
            programme.bounds = bounds
            # With the commitments fixed it is quick, and the gap of the whole would hide storage.
            gap = problem.system.rules.gap * (1.0 if bounds is open_bounds else 0.1)
            try:
                found = programme.search(whole, gap, deadline.left, joint.fixed_cost, values)
                stopped = TIMED_OUT if found.timed_out else None
            except Interrupted as interruption:
                found, stopped = interruption.found, INTERRUPTED
            values = values if found.values is None else found.values
            if stopped:
                break
    bound = (found.bound + joint.fixed_cost) / joint.scale if bounds is open_bounds else -np.inf
    if values is None:
        nothing = np.zeros(problem.capital.shape)
        return _Choice(nothing, [day.on for day in without], bound, stopped)
    return _Choice(joint.ratings_at(values), [np.round(values[own]) for own in on], bound, stopped)


def _priced(problem: Problem, choice: _Choice) -> Trial:
    """With the sites and the commitments fixed, the rest is a linear programme that has prices."""
    joint = Joint(problem, built(choice.ratings))
    joint.keep(choice.on)
    with joint.weighted():
        solution = joint.programme.priced_once(np.inf)
    assert solution is not None
    return joint.trial(solution)

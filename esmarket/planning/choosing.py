"""The search of a joint programme for whole numbers: which sites, and which units are on."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from esmarket.core.arrays import Floats, Ints
from esmarket.planning.day import Operation
from esmarket.planning.deadline import Deadline
from esmarket.planning.joint import Joint
from esmarket.planning.result import INTERRUPTED, TIMED_OUT
from esmarket.solver.highs import Search
from esmarket.solver.interrupts import Interrupted
from esmarket.solver.programme import Programme


class Aim(NamedTuple):
    """The cost, less a weight times the profit at the prices of the days `without` storage."""

    profit_weight: float
    without: Sequence[Operation]


class Choice(NamedTuple):
    """Ratings, each day's commitment with them, a bound on the aim, and why it ended if early."""

    ratings: Floats
    on: Sequence[Floats]
    bound: float
    stopped: str | None


def choose(
    joint: Joint, aim: Aim, on: Sequence[Floats], seconds: float, *, keep: bool = False
) -> Choice:
    """Site with the commitments `on`, and then free those unless it is to `keep` them."""
    programme, problem, deadline = joint.programme, joint.problem, Deadline(seconds)
    units, buses = [day.model.made.on for day in joint.days], problem.sites.bus[joint.among]
    open_bounds, commits = programme.bounds.copy(), problem.commits
    # The sites' gap is a share of the saving. Commitments cannot be proven so near.
    of_saving = problem.study.tolerance, joint.offset_from([day.cost for day in aim.without])
    of_cost = problem.system.rules.gap, joint.offset_from([0.0] * len(units))
    prices = [day.prices[..., buses] for day in aim.without]
    joint.keep(on)
    with joint.weighted(profit_weight=aim.profit_weight, prices=prices):
        found, stopped = _search(programme, joint.chosen, of_saving, deadline)
        programme.bounds = open_bounds
        if commits:
            found = found._replace(bound=-np.inf)
        if commits and not (stopped or keep):
            whole = np.concatenate([joint.chosen, *(own.ravel() for own in units)])
            found, stopped = _search(programme, whole, of_cost, deadline, found.values)
    values, bound = found.values, joint.per_day(found.bound)
    if values is None:
        return Choice(np.zeros(problem.capital.shape), on, bound, stopped)
    on = [np.round(values[own]) for own in units]
    return Choice(joint.ratings_at(values), on, bound, stopped)


def _search(
    programme: Programme,
    whole: Ints,
    near: tuple[float, float],
    deadline: Deadline,
    start: Floats | None = None,
) -> tuple[Search, str | None]:
    gap, offset = near
    try:
        if len(whole):
            found = programme.search(whole, gap, deadline.left, offset, start)
        elif (solution := programme.priced_once(deadline.left)) is None:
            found = Search(None, -np.inf, True)
        else:
            found = Search(solution.values, float(programme.costs @ solution.values), False)
    except KeyboardInterrupt as interruption:
        found = Search(None, -np.inf, True)
        if isinstance(interruption, Interrupted):
            found = interruption.found
        return found._replace(values=start if found.values is None else found.values), INTERRUPTED
    return found, TIMED_OUT if found.timed_out else None

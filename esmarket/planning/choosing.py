"""The search of a joint programme for whole numbers: which sites, and which units are on."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from esmarket.core.arrays import Floats, Ints
from esmarket.planning.deadline import Deadline
from esmarket.planning.joint import Joint
from esmarket.planning.result import INTERRUPTED, TIMED_OUT
from esmarket.solver.highs import Search
from esmarket.solver.interrupts import Interrupted


class Aim(NamedTuple):
    """The cost, less a weight times the profit at each day's prices, which are by bus."""

    profit_weight: float
    prices: Sequence[Floats]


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
    units, gap = [day.model.made.on for day in joint.days], problem.system.rules.gap
    prices = [own[..., problem.sites.bus[joint.among]] for own in aim.prices]
    open_bounds, commits = programme.bounds.copy(), units[0].size > 0
    joint.keep(on)
    with joint.weighted(profit_weight=aim.profit_weight, prices=prices):
        # This is the quicker search, and the gap of the whole would hide much of the saving.
        found, stopped = _search(joint, joint.chosen, gap / 10 if commits else gap, deadline)
        programme.bounds = open_bounds
        if commits:
            found = found._replace(bound=-np.inf)
        if commits and not (stopped or keep):
            whole = np.concatenate([joint.chosen, *(own.ravel() for own in units)])
            found, stopped = _search(joint, whole, gap, deadline, found.values)
    values, bound = found.values, (found.bound + joint.fixed_cost) / joint.scale
    if values is None:
        return Choice(np.zeros(problem.capital.shape), on, bound, stopped)
    on = [np.round(values[own]) for own in units]
    return Choice(joint.ratings_at(values), on, bound, stopped)


def _search(
    joint: Joint, whole: Ints, gap: float, deadline: Deadline, start: Floats | None = None
) -> tuple[Search, str | None]:
    programme = joint.programme
    try:
        if len(whole):
            found = programme.search(whole, gap, deadline.left, joint.fixed_cost, start)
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

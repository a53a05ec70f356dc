"""The search along a straight line of fleets.

Profit is a saw: it rises while prices hold, and drops where they step. The planes at two fleets
cross near the step between them, so the next try goes a hair short of that.
"""

import heapq
from itertools import count

import numpy as np

from esmarket.core.arrays import Floats
from esmarket.planning.merchant.judging import Judge, Judged, Plane
from esmarket.planning.merchant.market import Upgrades
from esmarket.planning.result import rounding_of

HAIR = 1e-4  # as a share of the fleet, by which it keeps clear of a step


def along(judge: Judge, first: Floats, last: Floats, tries: int, *, every: bool = False) -> float:
    """Try the most promising fleets between two. Returns the most that any other promises.

    That is a true bound on the line from no storage, if `every` grid is read and nothing burns.
    """
    waiting: list[tuple[float, int, Judged, Judged]] = []
    order, also = count(), judge.grids if every else ()

    def add(left: Judged, right: Judged) -> None:
        left = judge(left.ratings, [right.reply])  # whose prices there bound those between
        heapq.heappush(waiting, (-_promise(judge, left, right), next(order), left, right))

    add(judge(first, also), judge(last, also))
    unresolved = -np.inf
    while waiting and -waiting[0][0] > judge.worth() and tries > 0:
        promise, _, left, right = heapq.heappop(waiting)
        if (ratings := _between(judge, left, right)) is None:
            unresolved = max(unresolved, -promise)
            continue
        middle, tries = judge(ratings, also), tries - 1
        add(left, middle)
        add(middle, right)
    return max(unresolved, -waiting[0][0] if waiting else -np.inf)


def _promise(judge: Judge, left: Judged, right: Judged) -> float:
    """What the prices at one end would pay the fleet at the other. Larger fleets get worse ones."""
    ends = left.ratings, right.ratings
    return max(
        (
            judge.promise(own.planes[grid], ratings)
            for own in (left, right)
            for grid in own.read
            if _may_reply(grid, left, right)
            for ratings in ends
        ),
        default=-np.inf,
    )


def _may_reply(grid: Upgrades, left: Judged, right: Judged) -> bool:
    """A grid's cost lies above its two planes, and a rival's under the line between its ends."""
    ends, planes = (left.ratings, right.ratings), (left.planes[grid], right.planes[grid])
    shares = np.array([0.0, np.clip(_crossing(*planes, *ends), 0, 1), 1.0])
    least = np.max([np.interp(shares, (0, 1), [own.at(at) for at in ends]) for own in planes], 0)
    for rival in set(left.read) & set(right.read):
        costs = left.planes[rival].at(ends[0]), right.planes[rival].at(ends[1])
        if (np.interp(shares, (0, 1), costs) + rounding_of(costs[0]) < least).all():
            return False
    return True


def _crossing(first: Plane, second: Plane, start: Floats, end: Floats) -> float:
    """The share of the way at which two planes are equal, or -1 if they are parallel."""
    before, after = (first.at(own) - second.at(own) for own in (start, end))
    parallel = abs(before - after) <= 1e-3 * rounding_of(first.constant)
    return -1.0 if parallel else before / (before - after)


def _between(judge: Judge, left: Judged, right: Judged) -> Floats | None:
    """Just before the crossing or, if that is known, just after. None if there is no room."""
    start, way, cost = left.ratings, right.ratings - left.ratings, judge.problem.capital_cost
    # Where the replies' planes do not cross, prices step on one of their grids.
    grids = (left.reply, right.reply), (right.reply, right.reply), (left.reply, left.reply)
    shares = (_crossing(left.planes[a], right.planes[b], start, right.ratings) for a, b in grids)
    share = next((own for own in shares if 0 <= own <= 1), 0.5)
    if not (length := cost(np.abs(way))):
        return None
    hair = HAIR * cost(start + share * way) / length
    if hair > 0.4:
        return None
    for own in (share - hair, share + hair, 0.5):
        if hair / 2 < own < 1 - hair / 2:
            between: Floats = start + own * way
            return between
    return None

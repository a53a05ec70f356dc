"""Choose a direction for each step in which charging and discharging at once would pay.

At a negative price a battery with losses is paid to burn energy, and a linear programme would
do both in one step. Such a step's cost is the lower of two lines, so it gets a binary choice
between them, and only such a step does. Until it is chosen it costs the chord between its two
extremes, which is the tightest convex cost below the true one.
"""

import heapq
from dataclasses import dataclass
from itertools import count

import numpy as np

from esmarket.core.arrays import Floats, Ints
from esmarket.solver.problem import IntegerProblem

_LONGEST_SEARCH = 600  # steps; a longer problem is searched a window at a time
_WINDOW = 96
# Limits are in the solver's work, not in time, so that every machine stops at the same schedule.
# A unit takes about 6 ns.
_SEARCH_WORK = 3e8
_WINDOWS_WORK = 2e9
_DESCENT_SOLVES = 7


@dataclass(frozen=True)
class _Trial:
    """The best moves under given sides: +1 charging, -1 discharging, 0 not chosen."""

    sides: Ints
    moves: Ints
    cost: float
    shortfalls: Floats  # by how much each concave step's cost was understated

    @property
    def bound(self) -> float:
        return self.cost - float(self.shortfalls.sum())


def solve_with_directions(problem: IntegerProblem, tolerance: float) -> tuple[Ints, float]:
    """The cheapest moves found, and the most by which any others could be cheaper."""
    relaxed = _relax(problem)
    gap = relaxed.cost - relaxed.bound
    if gap <= tolerance:
        return relaxed.moves, max(gap, 0.0)
    if len(relaxed.moves) > _LONGEST_SEARCH:
        return _search_windows(problem, relaxed, tolerance)
    solves = int(_SEARCH_WORK / problem.work(len(relaxed.moves)))
    best, bound = _search(problem, relaxed, relaxed.moves, solves, tolerance)
    return best.moves, max(best.cost - bound, 0.0)


def _relax(problem: IntegerProblem) -> _Trial:
    return _try(problem, np.zeros(problem.concave.sum(), np.int64))


def _try(problem: IntegerProblem, sides: Ints) -> _Trial:
    lower, upper, fall_price, rise_price = problem.steps[:, problem.concave].astype(float)
    chord = np.round((upper * rise_price - lower * fall_price) / (upper - lower))
    prices = np.select([sides > 0, sides < 0], [rise_price, fall_price], chord)
    moves, wear = problem.solve_at(prices.astype(np.int64))
    costs = problem.trade_costs(moves)
    modelled = prices * moves[problem.concave] + (sides == 0) * upper * (rise_price - chord)
    return _Trial(sides, moves, wear + float(costs.sum()), costs[problem.concave] - modelled)


def _descend(problem: IntegerProblem, moves: Ints) -> _Trial:
    """Keep the direction of each step that moves, and try the resting ones in several patterns.

    Burning energy over two steps needs both sides at once, so alternation comes first.
    """
    alternating = 1 - 2 * (np.flatnonzero(problem.concave) % 2)

    def trial_from(moves: Ints, pattern: Ints | int) -> _Trial:
        signs = np.sign(moves[problem.concave])
        return _try(problem, np.where(signs == 0, pattern, signs))

    best = trial_from(moves, alternating)
    for pattern in (-alternating, 1, -1, alternating):
        if best.moves[problem.concave].all():
            break
        best = min(best, trial_from(best.moves, pattern), key=lambda trial: trial.cost)
    return best


def _search(
    problem: IntegerProblem, relaxed: _Trial, start: Ints, solves: int, tolerance: float
) -> tuple[_Trial, float]:
    """Branch and bound, lowest bound first. Returns the best trial and a bound on all."""
    best = _descend(problem, start)
    order = count()
    queue = [(relaxed.bound, next(order), relaxed)]
    for _ in range(solves // 2):
        if queue[0][0] >= best.cost - tolerance:
            break
        parent = heapq.heappop(queue)[2]
        step = np.argmax(np.where(parent.sides == 0, parent.shortfalls, -np.inf))
        for side in (1, -1):
            sides = parent.sides.copy()
            sides[step] = side
            child = _try(problem, sides)
            best = min(best, child, key=lambda trial: trial.cost)
            heapq.heappush(queue, (child.bound, next(order), child))
    return best, queue[0][0]


def _search_windows(
    problem: IntegerProblem, relaxed: _Trial, tolerance: float
) -> tuple[Ints, float]:
    """Search around the most understated steps, with the rest of the schedule held."""
    blocks = np.flatnonzero(problem.concave) // _WINDOW
    shortfalls = np.bincount(blocks, relaxed.shortfalls)
    margin = int(np.clip(problem.steps_to_fill(), _WINDOW // 4, _WINDOW))
    affordable = int(_WINDOWS_WORK / problem.work(_WINDOW + 2 * margin))
    worst_first = np.argsort(-shortfalls, kind="stable")[: affordable // _DESCENT_SOLVES]
    troubled = worst_first[shortfalls[worst_first] > tolerance]
    solves = min(affordable // max(len(troubled), 1) - _DESCENT_SOLVES, 200)
    moves, gap = relaxed.moves.copy(), relaxed.cost - relaxed.bound
    for block in sorted(troubled.tolist()):
        span = slice(max(block * _WINDOW - margin, 0), (block + 1) * _WINDOW + margin)
        part = problem.window(moves, span.start, span.stop)
        present = part.cost_of(moves[span])
        best, _ = _search(part, _relax(part), moves[span], solves, tolerance)
        if best.cost < present:
            moves[span], gap = best.moves, gap - (present - best.cost)
    return moves, max(gap, 0.0)

"""A storage problem in the integers that the flow solver takes."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from esmarket.battery.rainflow import residue
from esmarket.core.arrays import Flags, Floats, Ints
from esmarket.core.errors import SolverError
from esmarket.solver.flow import FALL_PRICE, LOWER, RISE_PRICE, SIZE, UPPER, solve_flow

#: Real prices are scaled to at most this, far below the price that forces a move.
PRICE_RANGE = 1 << 40
_FORCING_PRICE = -(1 << 54)


@dataclass(frozen=True)
class IntegerProblem:
    """Choose a move for each step, between a fixed path before and a fixed path after.

    Attributes:
        steps: The flow solver's table of steps.
        segments: Its table of segments.
        before: Levels already passed through. The last is where the moves start.
        after: Moves that must follow.
        end: The lowest and highest level allowed after all of them.
    """

    steps: Ints
    segments: Ints
    before: Ints
    after: Ints
    end: tuple[int, int]

    @cached_property
    def concave(self) -> Flags:
        """Steps in which rising and falling at once would pay."""
        lower, upper, fall_price, rise_price = self.steps
        flags: Flags = (fall_price > rise_price) & (lower < 0) & (upper > 0)
        return flags

    def trade_costs(self, moves: Ints) -> Floats:
        """What each step's move costs, before wear."""
        prices = np.where(moves > 0, self.steps[RISE_PRICE], self.steps[FALL_PRICE])
        costs: Floats = moves * prices.astype(float)
        return costs

    def cost_of(self, moves: Ints) -> float:
        """What given moves cost, with wear."""
        return float(self.trade_costs(moves).sum()) + self._solve(_forced(moves))[1]

    def solve_at(self, concave_prices: Ints) -> tuple[Ints, float]:
        """The best moves and their wear, with one price each way in the concave steps."""
        steps = self.steps.copy()
        steps[FALL_PRICE, self.concave] = steps[RISE_PRICE, self.concave] = concave_prices
        return self._solve(steps)

    def _solve(self, steps: Ints) -> tuple[Ints, float]:
        lead, tail = _forced(np.diff(self.before, prepend=0)), _forced(self.after)
        drain = [[-self.end[1]], [-self.end[0]], [0], [0]]
        moves, wear = solve_flow(np.hstack([lead, steps, tail, drain]), self.segments)
        first, stop = lead.shape[1], lead.shape[1] + steps.shape[1]
        forced = np.append(moves[:first] - lead[UPPER], moves[stop:-1] - tail[UPPER])
        if np.isnan(wear) or forced.any():
            raise SolverError("No schedule within the battery's ratings reaches the end target.")
        return moves[first:stop], wear

    def window(self, moves: Ints, first: int, stop: int) -> "IntegerProblem":
        """The problem of choosing `moves[first:stop]` again, all others staying as they are."""
        levels = self.before[-1] + np.cumsum(np.concatenate([[0], moves, self.after]))
        before = residue(np.append(self.before, levels[: first + 1])).astype(np.int64)
        part = replace(self, steps=self.steps[:, first:stop], before=before)
        if stop >= len(moves):
            return part
        after = np.diff(residue(levels[stop:])).astype(np.int64)
        return replace(part, after=after, end=(int(levels[-1]), int(levels[-1])))

    def work(self, length: int) -> float:
        """A measure of what one solve of `length` such steps takes, with a fixed part to set up."""
        count: int = self.segments.shape[1]
        return length * max(self.steps_to_fill(), 1) * count**2 + 1.5e5

    def steps_to_fill(self) -> float:
        """How many steps a typical full charge takes."""
        reach = np.maximum(self.steps[UPPER], -self.steps[LOWER])
        return float(self.segments[SIZE].sum() / max(reach.mean(), 1))


def _forced(moves: Ints) -> Ints:
    """Steps that must move just so: a fall is a demand with no offer, a rise a free gift."""
    price = np.where(moves > 0, _FORCING_PRICE, 0)
    return np.array([np.minimum(moves, 0), moves, price, price], dtype=np.int64)

"""The middle level: the upgrades that make the cost of lines and operation least."""

import math
from collections.abc import Iterable, Iterator
from itertools import chain, combinations

import numpy as np

from esmarket.core.arrays import Floats
from esmarket.planning.merchant.market import Market, Upgrades
from esmarket.planning.result import rounding_of

_MOST_GRIDS = 2048  # that are all tried, to prove a reply
_AT_ONCE = 16  # grids, after which the best so far is taken
_SWAPPED = 8  # lines that are tried in place of each that is built


class Operator:
    """A line can raise the cost as well as lower it, so no bound stands in for trying it.

    Attributes:
        count: Of the grids that it may choose among.
        leading: The best grid of its latest search, even if that was cut short.
    """

    def __init__(self, market: Market, most: int | None) -> None:
        self._market, self._lines = market, len(market.lines)
        self._most = self._lines if most is None else min(most, self._lines)
        self.count = sum(math.comb(self._lines, size) for size in range(self._most + 1))
        self._gains = np.full(self._lines, np.inf)  # what each saved when it was last added
        self.leading: Upgrades = ()

    @property
    def can_prove(self) -> bool:
        """Whether there are few enough grids to rule out each."""
        return self.count <= _MOST_GRIDS

    def grids(self) -> Iterator[Upgrades]:
        """All that it may choose."""
        sizes = range(self._most + 1)
        return chain.from_iterable(combinations(range(self._lines), size) for size in sizes)

    def cheapest(self, grids: Iterable[Upgrades], ratings: Floats) -> Upgrades:
        """Of grids that have been read. Among equals it builds the least."""
        market = self._market
        costs = {own: market.least_cost(own, ratings) for own in grids}
        least = min(costs.values())
        equal = (own for own, cost in costs.items() if cost <= least + rounding_of(least))
        return min(equal, key=lambda own: (market.line_cost(own), own))

    def reply(self, ratings: Floats, start: Upgrades, *, prove: bool) -> Upgrades:
        """Upgrades that no one line more or less improves on, and if it can `prove` it, none."""
        market, self.leading = self._market, start
        market.days(start, ratings)  # for its basis
        market.read(start, ratings)
        if self.count == 1:
            return start
        floor = market.cost_without_limits(ratings)
        seen = set()
        while self.leading not in seen:
            seen.add(self.leading)
            if not self._try(self._neighbours(), ratings, floor, first=True):
                self._try(self._swaps(), ratings, floor, first=True)
        if prove and self.can_prove:
            self._try(self.grids(), ratings, floor, first=False)
        return self.leading

    def _neighbours(self) -> Iterator[Upgrades]:
        built = set(self.leading)
        yield from (tuple(sorted(built - {line})) for line in self.leading)
        if len(built) < self._most:
            yield from (tuple(sorted(built | {line})) for line in self._promising())

    def _swaps(self) -> Iterator[Upgrades]:
        built = self.leading
        for line in self._promising()[:_SWAPPED]:
            yield from (tuple(sorted({*built, line} - {old})) for old in built)

    def _promising(self) -> list[int]:
        order = np.argsort(-self._gains, kind="stable").tolist()
        return [line for line in order if line not in self.leading]

    def _try(self, grids: Iterable[Upgrades], ratings: Floats, floor: float, first: bool) -> bool:
        """Move to the best of them, or of the `first` few that have a better. Tell if it moved."""
        market, start, waiting = self._market, self.leading, list(grids)
        first &= bool(np.isfinite(self._gains).any())  # else there is no order to go by
        before = market.least_cost(start, ratings)
        while waiting and not (first and self.leading != start):
            best, some = market.least_cost(self.leading, ratings), list[Upgrades]()
            while waiting and len(some) < _AT_ONCE:
                own = waiting.pop(0)
                least = max(floor + market.line_cost(own), market.least_cost(own, ratings))
                if least <= best + rounding_of(best):
                    some.append(own)
                else:
                    self._remember(start, own, before - least)
            market.explore(some, ratings, start)
            for own in some:
                self._remember(start, own, before - market.least_cost(own, ratings))
            self.leading = self.cheapest([self.leading, *some], ratings)
        if self.leading != start:
            market.days(self.leading, ratings)
        return self.leading != start

    def _remember(self, start: Upgrades, other: Upgrades, gain: float) -> None:
        if len(other) == len(start) + 1 and len(added := set(other) - set(start)) == 1:
            self._gains[added.pop()] = gain

"""The search for a commitment: propose some by the cuts, find their true cost, and cut again."""

import math
import time

import numpy as np

from esmarket.core.arrays import Floats
from esmarket.markets.network.commitment import Commitment
from esmarket.markets.network.hedging.first_stage import SETTLING_SHARE, FirstStage, Settled
from esmarket.markets.network.hedging.twins import Twins

_MOST_TRIED = 3  # of the commitments that one branch and bound passes through
_ROUNDING = 1e-9


class Search:
    """After `run`, the first stage's commitment is fixed at the best.

    Attributes:
        best: The cheapest solution so far.
        bound: The least that any can cost.
        timed_out: Whether the time limit kept the two apart.
    """

    def __init__(self, stage: FirstStage, commitment: Commitment) -> None:
        self._stage, self._programme, self._commitment = stage, stage.programme, commitment
        self._on, self._gap = commitment.on, stage.day.system.rules.gap
        self._twins = Twins(stage.programme, commitment, stage.day)
        self._columns = np.hstack([self._on, self._twins.counts])
        self._open = self._programme.bounds[:, self._columns]
        self._merged = self._twins.exist
        self._tried: set[bytes] = set()
        self.best, self.bound, self.timed_out = Settled(np.zeros(0), math.inf), -math.inf, False

    def run(self, *, has_bids: bool) -> None:
        """Search until the gap is closed or the time is up."""
        stage = self._stage
        self._free(merged=self._merged)
        relaxed, _ = stage.deliverable(stage.relax(), stage.relax)
        self.bound = relaxed.cost
        self._try(self._commitment.rounded_up(relaxed.values).astype(float))
        if self._narrow():
            # Power that no battery could deliver must not decide which units run.
            self._tried.clear()
            if has_bids:  # their limits may have widened, so that the bound is none
                self._free(merged=self._merged)
                self.bound = float(self._programme.costs @ stage.solve())
            self._narrow()

    def _narrow(self) -> bool:
        """Close the gap. Tell whether the batteries' limits then had to change."""
        while not self._is_closed():
            if self._stage.is_late:
                self.timed_out = True
                break
            if not self._propose() and not self._stage.is_late:
                if not self._merged:
                    break
                self._merged = False  # counts have told all that they can
        self._fix(np.round(self.best.values[self._on]))
        self.best, changed = self._stage.deliverable(self.best, self._stage.settle)
        return changed

    def _is_closed(self) -> bool:
        return self.best.cost - self.bound <= (self._gap + _ROUNDING) * self._stage.scale(self.best)

    def _free(self, *, merged: bool) -> None:
        self._programme.bounds[:, self._columns] = self._open
        self._twins.merge(merged)

    def _fix(self, on: Floats) -> None:
        self._free(merged=False)
        self._programme.fix(self._on, on)

    def _propose(self) -> bool:
        """Branch and bound on the cuts so far, and try what it finds. Tell if any was new."""
        stage, programme = self._stage, self._programme
        whole = self._twins.counts if self._merged else self._on
        self._free(merged=self._merged)
        programme.fix(whole, np.round(self.best.values[whole]))
        start = stage.solve()
        self._free(merged=self._merged)
        passed: list[Floats] = []
        gap, seconds = self._gap * (1 - 2 * SETTLING_SHARE), stage.deadline - time.monotonic()
        found = programme.handle.search(
            programme.numbers,
            whole.ravel(),
            gap,
            max(seconds, 0.0),
            -stage.bids(start),
            start,
            passed,
        )
        self.bound = max(self.bound, found.bound)
        new = False
        for values in [own for own in (*passed[-_MOST_TRIED:], found.values) if own is not None][
            ::-1
        ]:
            chosen = np.round(values[whole]) + 0.0
            if chosen.tobytes() not in self._tried and not (new and stage.is_late):
                self._tried.add(chosen.tobytes())
                self._try(self._shared_out(chosen) if self._merged else chosen)
                new = True
        return new

    def _shared_out(self, counts: Floats) -> Floats:
        """Which twins are on, so that these many are."""
        self._free(merged=False)
        self._programme.fix(self._twins.counts, counts)
        values = self._programme.search(self._on.ravel(), self._gap / 10, math.inf, 0.0).values
        assert values is not None
        return np.round(values[self._on])

    def _try(self, on: Floats) -> None:
        self._fix(on)
        found = self._stage.settle(enough=self.best.cost)
        self.best = min(self.best, found, key=lambda own: own.cost)

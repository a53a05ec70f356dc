"""The search for a commitment: propose some by the cuts, find their true cost, and cut again."""

import math
import time
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from esmarket.core.arrays import Flags, Floats, Ints
from esmarket.markets.network.commitment import Commitment
from esmarket.markets.network.hedging.first_stage import SETTLING_SHARE, FirstStage, Settled
from esmarket.markets.network.hedging.twins import Twins

#: Shares of the gap, to which all commitments and those near one are searched.
_PROVING_SHARE, _NEAR_SHARE = 1 - 2 * SETTLING_SHARE, 0.2
_CONFIRMED_SHARE = 0.3  # within which a proposal costs what the cuts said
_NEAR_PERIODS, _NEAR_ROUNDS, _NEAR_NODES = 4, 6, 100
_MOST_TRIED = 3  # of the commitments that one branch and bound passes through
_ROUNDING, _FRACTION = 1e-9, 1e-6


class _Proposal(NamedTuple):
    """Whole numbers, and their cost by the cuts."""

    chosen: Floats
    cost: float


class Search:
    """It runs on the counts of twins first, and lets batteries burn energy until the end.

    Attributes:
        best: The cheapest solution so far.
        bound: The least that any can cost.
        timed_out: Whether it ran into the time limit.
    """

    def __init__(self, stage: FirstStage, commitment: Commitment) -> None:
        self._stage, self._programme, self._commitment = stage, stage.programme, commitment
        system, self._twins = stage.day.system, Twins(stage.programme, commitment, stage.day)
        self._gap, units = system.rules.gap, system.units
        self._brief: Flags = units.brief(system.periods.step_hours)[units.switched]
        self._whole: Ints = self._twins.counts
        self._columns = np.hstack([commitment.on, self._twins.counts])
        self._open = self._programme.bounds[:, self._columns]
        self._tried: set[bytes] = set()
        self._closing = False
        self.best, self.bound, self.timed_out = Settled(np.zeros(0), math.inf), -math.inf, False

    def run(self, *, has_bids: bool) -> None:
        """Search until the gap is closed or the time is up."""
        stage, twins = self._stage, self._twins
        relaxed, _ = stage.cut_bids(stage.relax(), stage.relax)
        self.bound = relaxed.cost
        first = twins.counted(self._commitment.rounded_up(relaxed.values).astype(float))
        self._try(first)
        self._look_near(first, np.abs(first - relaxed.values[twins.counts]) > _FRACTION)
        if twins.exist:
            self._narrow(1 - SETTLING_SHARE)  # sharing the counts out may cost a little
            on = twins.shared_out(self._best_choice())
            twins.part()
            self._whole, self.best = self._commitment.on, self.best._replace(cost=math.inf)
            self._try(on)
        self._narrow(1.0)
        if has_bids and self._cut_bids():
            # Power that no battery could deliver must not decide which units run.
            self._tried.clear()
            self._free()
            self.bound = float(self._programme.costs @ stage.solve())  # limits may have widened
            self._narrow(1.0)
        if self._make_deliverable():
            # Closed directions may suit no other commitment, so a bound under them proves nothing.
            proven, self._closing = self.bound, True
            self._tried.clear()
            self._narrow(1.0)
            self._make_deliverable()
            self.bound = proven
        self.timed_out = stage.is_late

    def _best_choice(self) -> Floats:
        return np.round(self.best.values[self._whole])

    def _is_over(self, share: float) -> bool:
        """Whether the best is within this share of the gap, or the time is up."""
        return self._is_within(self.bound, share) or self._stage.is_late

    def _is_within(self, cost: float, share: float) -> bool:
        allowed = (share * self._gap + _ROUNDING) * self._stage.scale(self.best)
        return self.best.cost - cost <= allowed

    def _narrow(self, share: float) -> None:
        while not self._is_over(share):
            if (proposed := self._propose(self._best_choice())) is None:
                return
            self._look_near(proposed.chosen)

    def _look_near(self, centre: Floats, also: Flags | bool = False) -> None:
        """Most proposals fail in a few periods, which a far smaller search mends.

        It moves starts and stops a little, and runs units that may run briefly.
        """
        brief = self._brief[self._twins.firsts if self._whole is self._twins.counts else ...]
        for _ in range(_NEAR_ROUNDS):
            if self._is_over(1 - SETTLING_SHARE):
                return
            changes = np.diff(centre, axis=0, prepend=centre[:1]) != 0
            near = maximum_filter1d(changes, _NEAR_PERIODS, axis=0, origin=-1)
            before, proposed = self.best.cost, self._propose(centre, near | brief | also)
            if proposed is None:
                return
            if self._is_within(proposed.cost, _CONFIRMED_SHARE):
                if before - self.best.cost <= self._gap * self._stage.scale(self.best):
                    return
                centre = self._best_choice()  # a large step may well have a next

    def _propose(self, centre: Floats, free: Flags | None = None) -> _Proposal | None:
        """Branch and bound on the cuts so far, and try what it finds. Returns the first tried."""
        stage, programme, whole = self._stage, self._programme, self._whole
        self._fix(centre)
        start = stage.solve()
        self._free()
        if free is not None:
            programme.fix(whole[~free], centre[~free])
        found, bound = programme.handle.branch(
            programme.numbers,
            whole.ravel(),
            start,
            gap=self._gap * (_PROVING_SHARE if free is None else _NEAR_SHARE),
            seconds=max(stage.deadline - time.monotonic(), 0.0),
            fixed_cost=-stage.bids(start),
            nodes=None if free is None else _NEAR_NODES,
        )
        if free is None:
            self.bound = max(self.bound, bound)
        first = None
        proposals = [_Proposal(np.round(own[whole]), float(programme.costs @ own)) for own in found]
        for own in proposals[::-1][:_MOST_TRIED]:
            if first is not None and self._is_over(1 - SETTLING_SHARE):
                break
            if not (self._is_within(own.cost, SETTLING_SHARE) or _key(own.chosen) in self._tried):
                self._try(own.chosen)
                first = first or own
        return first

    def _try(self, chosen: Floats) -> None:
        self._tried.add(_key(chosen))
        self._fix(chosen)
        found = self._stage.settle(enough=self.best.cost)
        if self._closing and found.cost < self.best.cost:
            found = self._stage.stop_burning(found, self._stage.settle)
        self.best = min(self.best, found, key=lambda own: own.cost)

    def _cut_bids(self) -> bool:
        """Make the best's bids deliverable. Tell whether their limits had to change."""
        self._fix(self._best_choice())
        self.best, changed = self._stage.cut_bids(self.best, self._stage.settle)
        return changed

    def _make_deliverable(self) -> bool:
        """The same for every battery. Tell whether the best had to change."""
        self._fix(self._best_choice())
        before, self.best = self.best, self._stage.deliverable(self.best, self._stage.settle)
        return self.best is not before

    def _free(self) -> None:
        self._programme.bounds[:, self._columns] = self._open

    def _fix(self, chosen: Floats) -> None:
        self._free()
        self._programme.fix(self._whole, chosen)


def _key(chosen: Floats) -> bytes:
    return chosen.astype(np.int64).tobytes()

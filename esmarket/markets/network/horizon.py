"""The day-ahead programme of some periods: commit, fix the commitment, and price the dispatch."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from esmarket.core.arrays import Flags, Floats, digest
from esmarket.markets.network.commitment import Commitment
from esmarket.markets.network.day_ahead_bids import Entry
from esmarket.markets.network.day_ahead_fleet import DayAheadFleet
from esmarket.markets.network.decision import Proof, Weighed, costs_by_service
from esmarket.markets.network.memory import remembered
from esmarket.markets.network.model import Model
from esmarket.markets.network.outcome import Outcome, read_outcome
from esmarket.markets.network.system import Conditions, System
from esmarket.markets.network.units import UnitState
from esmarket.solver.highs import Solution
from esmarket.solver.programme import Programme

#: Commitments by a digest of their programme. A search starts cold, so it would find the same.
Commitments = dict[bytes, tuple[Floats, Proof]]


class _Mended(NamedTuple):
    """A deliverable solution, whether any limits and those of bids changed, and the cost before."""

    solution: Solution
    changed: bool
    cut_bids: bool
    unmended_cost: float


class Horizon:
    """One that commits for the forecast alone. It serves any days of its shape.

    Args:
        system: What is cleared.
        periods: How many.
        operated: Whether the operator dispatches each battery.
        segments: The most segments on each side of the others' curves.
    """

    def __init__(
        self, system: System, periods: int, operated: tuple[bool, ...], segments: int
    ) -> None:
        self.programme = programme = Programme()
        self.fleet = DayAheadFleet(programme, system, periods, operated, segments)
        self.model = Model(system, programme, self.fleet.batteries, system.periods.step_hours)
        self._commitment = Commitment.of(self.model) if system.units.switched.any() else None

    def meet(self, forecast: Conditions, binding: int) -> None:
        """Take the load, renewables and requirements of each period. The first are `binding`."""
        self._forecast, self._binding = forecast, binding
        self.model.meet(forecast)

    def clear(
        self, state: UnitState, entries: Sequence[Entry], known: Commitments | Flags
    ) -> tuple[Outcome, Proof]:
        """The outcome of all its periods."""
        self.model.begin(state)
        self.fleet.enter(entries, self._binding)
        proof = self._commit(state, known)
        first = self._deliverable(self.model.solve)
        solution = first.solution
        if first.changed and self._commitment is not None:
            # Power that no battery could deliver must not decide which units run.
            bound, proof = first.unmended_cost - proof.excess, self._commit(state, known)
            solution = (second := self._deliverable(self.model.solve)).solution
            if isinstance(known, dict) and not (first.cut_bids or second.cut_bids):
                # A bound under closed directions says nothing of commitments that need others.
                excess = float(self.programme.costs @ solution.values) - bound
                proof = proof._replace(excess=max(excess, 0.0))
        return read_outcome(self.model, solution, self._forecast), proof

    def weighed(self, outcome: Outcome) -> Weighed:
        """What the last clearing minimised."""
        return Weighed(costs_by_service(self.model.system, outcome))

    def _deliverable(self, solve: Callable[[], Solution]) -> _Mended:
        """Solve until the batteries can deliver it."""
        solution, passes, cut_any = solve(), 0, False
        unmended_cost = float(self.programme.costs @ solution.values)
        while True:
            closed = self.fleet.forbid_burning(solution.values)
            cut = self.fleet.cut_bids(solution.values, passes)
            if not (closed or cut):
                return _Mended(solution, passes > 0, cut_any, unmended_cost)
            solution, passes, cut_any = solve(), passes + 1, cut_any or cut

    def _commit(self, state: UnitState, known: Commitments | Flags) -> Proof:
        if self._commitment is None:
            return Proof()
        self._commitment.begin(state)
        if not isinstance(known, dict):
            self._commitment.keep(known)
            return Proof()
        model = self.model
        seconds = model.system.rules.time_limit_seconds or math.inf
        fixed_cost = float(model.fixed_cost(self._forecast).sum())
        search = partial(best_commitment, model, self._commitment, fixed_cost, seconds)
        on, proof = remembered(known, digest(self.programme.numbers), search)
        self.programme.fix(self._commitment.on, on)
        return proof


def best_commitment(
    model: Model,
    commitment: Commitment,
    fixed_cost: float,
    seconds: float,
    start: Floats | None = None,
    nodes: int | None = None,
) -> tuple[Floats, Proof]:
    """Whether each unit that may be off is on, within the rules' gap unless a limit ends it."""
    programme, on = model.programme, commitment.on
    gap = model.system.rules.gap
    values, bound, timed_out = programme.search(on.ravel(), gap, seconds, fixed_cost, start, nodes)
    if timed_out:  # the relaxation gives a bound, and a commitment where none was found
        programme.handle.forget()
        relaxed = model.solve().values
        programme.fix(on, commitment.rounded_up(relaxed))
        found = [own for own in (values, model.solve().values) if own is not None]
        values = min(found, key=lambda own: programme.costs @ own)
        bound = max(bound, float(programme.costs @ relaxed))
    assert values is not None
    excess = max(float(programme.costs @ values - bound), 0.0)
    return np.round(values[on]), Proof(excess, timed_out)

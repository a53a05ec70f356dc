"""Units that cannot be told apart. A search that counts them need not try each in turn."""

import numpy as np

from esmarket.core.arrays import Ints
from esmarket.markets.network.commitment import Commitment
from esmarket.markets.network.hedging.day import Day
from esmarket.solver.linear import Linear, grouping
from esmarket.solver.programme import Programme


class Twins:
    """While they are merged, each of a kind is on by an equal share, and only their count is whole.

    That is a relaxation: any commitment, averaged over its twins, costs no more.

    Attributes:
        counts: The variables of how many of each kind are on.
        exist: Whether any kind has more than one.
    """

    def __init__(self, programme: Programme, commitment: Commitment, day: Day) -> None:
        _, firsts, kind = np.unique(_kinds(day), return_index=True, return_inverse=True)
        self._programme, self.exist = programme, len(firsts) < len(kind)
        self.counts = programme.variables((day.periods, len(firsts)), upper=np.bincount(kind))
        counted = Linear.of(commitment.on) @ grouping(kind, len(firsts))
        programme.hold(counted - Linear.of(self.counts), lower=0, upper=0)
        own = np.vstack([commitment.on, commitment.starts, commitment.stops])
        others = np.setdiff1d(np.arange(len(kind)), firsts)
        differences = Linear.of(own[:, others]) - Linear.of(own[:, firsts[kind[others]]])
        self._equal = programme.hold(differences)

    def merge(self, merged: bool) -> None:
        """Merge them, or part them."""
        reach = 0.0 if merged else np.inf
        self._programme.limits[0, self._equal], self._programme.limits[1, self._equal] = (
            -reach,
            reach,
        )


def _kinds(day: Day) -> Ints:
    """A number for each unit that may be off. Twins share it."""
    system, units, state = day.system, day.system.units, day.state
    table = system.case.generators.drop(columns=["kind", "initial_hours", "initial_mw"])
    slow, numbers, kinds = units.slow(system.periods.step_hours), dict[object, int](), []
    for unit in np.flatnonzero(units.switched):
        blocks, warm = units.block_unit == unit, units.warm_unit == unit
        remembers = units.warm_within_hours[warm].max(initial=units.min_down_hours[unit])
        past = np.clip(state.hours[unit], -remembers - 1, units.min_up_hours[unit] + 1)
        key = (
            tuple(table.iloc[unit]),
            *(own[blocks].tobytes() for own in (units.block_mw, units.block_price)),
            *(own[warm].tobytes() for own in (units.warm_within_hours, units.warm_cost)),
            (str(past), bool(state.above_mw[unit] > units.stop_room_mw[unit])),
            unit if slow[unit] else None,  # a count does not say what each can ramp
        )
        kinds.append(numbers.setdefault(key, len(numbers)))
    return np.array(kinds)

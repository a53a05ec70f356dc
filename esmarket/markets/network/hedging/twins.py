"""Units that cannot be told apart. A search that counts them need not try each in turn."""

import numpy as np

from esmarket.core.arrays import Floats, Ints
from esmarket.markets.network.commitment import Commitment
from esmarket.markets.network.hedging.day import Day
from esmarket.markets.network.hedging.first_stage import open_commitment
from esmarket.solver.linear import Linear, grouping
from esmarket.solver.programme import Programme

_PREFERRED = 1e-3


class Twins:
    """Until they are parted, each of a kind is on by an equal share, and only their count is whole.

    That is a relaxation: any commitment, averaged over its twins, costs no more.

    Attributes:
        counts: The variables of how many of each kind are on.
        firsts: One unit of each kind, among those that may be off.
        exist: Whether any kind has more than one.
    """

    def __init__(self, programme: Programme, commitment: Commitment, day: Day) -> None:
        _, firsts, kind = np.unique(_kinds(day), return_index=True, return_inverse=True)
        self._programme, self._day, self.exist = programme, day, len(firsts) < len(kind)
        self._by_kind, self.firsts = grouping(kind, len(firsts)), firsts
        self.counts = programme.variables((day.periods, len(firsts)), upper=np.bincount(kind))
        counted = Linear.of(commitment.on) @ self._by_kind
        programme.hold(counted - Linear.of(self.counts), lower=0, upper=0)
        own = [commitment.of_unit(unit) for unit in range(len(kind))]
        each, first = np.concatenate(own), np.concatenate([own[unit] for unit in firsts[kind]])
        differences = (Linear.of(each) - Linear.of(first))[each != first]
        self._equal = programme.hold(differences, lower=0, upper=0)
        for unit in firsts[np.bincount(kind) > 1]:
            commitment.match_warm_starts(unit)

    def part(self) -> None:
        """Let each be on or off by itself."""
        limits = self._programme.limits
        limits[0, self._equal], limits[1, self._equal] = -np.inf, np.inf

    def counted(self, on: Floats) -> Floats:
        """The counts of a commitment."""
        counts: Floats = on @ self._by_kind
        return counts

    def shared_out(self, counts: Floats) -> Floats:
        """The commitment with these counts whose starts cost least.

        Among those, it stops a unit that has just started, since that one is held down anyway.
        """
        programme = Programme()
        commitment = open_commitment(programme, self._day)
        programme.hold(Linear.of(commitment.on) @ self._by_kind, lower=counts, upper=counts)
        both = Linear.of(programme.variables(commitment.on.shape, cost=-_PREFERRED))
        for event in (Linear.of(commitment.starts), Linear.of(commitment.stops).delayed(-1)):
            programme.hold(both - event, upper=0)
        values = programme.search(commitment.on.ravel(), 0.0, np.inf, 0.0).values
        assert values is not None
        return np.round(values[commitment.on])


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

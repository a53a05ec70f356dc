"""Batteries in a clearing: by their orders, or dispatched by the operator at their true cost."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from esmarket.battery.physics import MAX_SOC, cost_of_storing, soc_per_mw, value_of_releasing
from esmarket.battery.ratings import Battery
from esmarket.battery.segments import DepthSegments
from esmarket.core.arrays import Floats, Ints
from esmarket.core.kernels import inner_kernel, kernel
from esmarket.markets.network.reserves import up_and_down
from esmarket.markets.network.rules import ClearingRules
from esmarket.markets.trading.orders import CHARGE_MW, DISCHARGE_MW, cleared_mw
from esmarket.solver.layers import PER_SOC, add_storage, set_ends
from esmarket.solver.linear import Linear
from esmarket.solver.programme import Programme
from esmarket.solver.storage import StorageProblem

#: A segment at just the market's price does not clear, as against recorded prices.
TIE_PRICE = 1e-4
NEGLIGIBLE_MW = 1e-6


class Bidders:
    """Batteries' curves as variables, by period, battery, side and segment.

    Attributes:
        injection: Each battery's, by period.
    """

    def __init__(
        self, programme: Programme, shape: tuple[int, int, int], hours: float, rules: ClearingRules
    ) -> None:
        periods, batteries, segments = shape
        self.segments = programme.variables((periods, batteries, 2, segments), upper=0)
        sides = np.tile(np.repeat([-1.0, 1.0], segments), batteries)
        by_battery = np.eye(batteries).repeat(2 * segments, axis=0) * sides[:, None]
        self.injection = Linear.of(self.segments.reshape(periods, len(sides))) @ by_battery
        self._programme, self._hours, self._firm_price = programme, hours, rules.firm_price


@inner_kernel
def state_order(
    order: Floats,
    reach_mw: tuple[float, float],
    hours: float,
    firm_price: float,
    segments: Ints,
    costs: Floats,
    bounds: Floats,
) -> None:
    """Set the size and the cost of the variables of one curve, by side and segment."""
    for side in range(2):
        totals, sign = (DISCHARGE_MW, 1.0) if side else (CHARGE_MW, -1.0)
        before_mw = 0.0
        for k in range(segments.shape[1]):
            total_mw = max(min(order[k, totals], reach_mw[side]), before_mw)
            price = min(max(order[k, totals + 1], -firm_price), firm_price)
            bounds[1, segments[side, k]] = total_mw - before_mw
            costs[segments[side, k]] = (sign * price + TIE_PRICE) * hours
            before_mw = total_mw


@kernel
def requested_mw(order: Floats, price: float, power_mw: float) -> float:
    """What a curve asks for at a price. A segment that sets the price asks for what it got."""
    margin = 2 * TIE_PRICE
    return min(max(power_mw, cleared_mw(order, price - margin)), cleared_mw(order, price + margin))


class Called(NamedTuple):
    """Where storage goes if its reserves are called, all of which its ratings must cover.

    Attributes:
        highest_mw, lowest_mw: Its injection.
        levels: The lowest and the highest that it holds, from a period's start and from its end.
    """

    highest_mw: Linear
    lowest_mw: Linear
    levels: list[tuple[Linear, Linear]]


def when_called(
    injection: Linear,
    reserves: Mapping[str, Linear],
    levels: Linear,
    rise: ArrayLike,
    fall: ArrayLike,
) -> Called:
    """`rise` and `fall` are how far a MW that is sustained for long enough moves the `levels`."""
    up, down = up_and_down(reserves, injection.shape)
    reached = [(level - up * fall, level + down * rise) for level in (levels[:-1], levels[1:])]
    return Called(injection + up, injection - down, reached)


class Operated:
    """One battery that has handed the operator its wear segments and its limits.

    Attributes:
        injection: Its power in each period, as one column.
        reserves: The same for each product that it holds.
    """

    def __init__(
        self,
        programme: Programme,
        battery: Battery,
        periods: tuple[int, float],
        rules: ClearingRules,
        products: Iterable[str],
    ) -> None:
        count, hours = periods
        rise, fall = soc_per_mw(battery, hours)
        each = np.ones(count)
        self._programme, self._problem = (
            programme,
            StorageProblem(
                rise_limit=each * battery.power_mw * rise,
                fall_limit=each * battery.power_mw * fall,
                rise_price=each * cost_of_storing(battery, 0.0),
                fall_price=each * value_of_releasing(battery, 0.0),
                segments=DepthSegments.equal(battery, rules.wear_segments),
                charge_share=battery.charge_share,
                history=np.array([battery.initial_soc]),
                end_soc=(battery.min_soc, battery.max_soc),
            ),
        )
        self._storage = add_storage(programme, self._problem)
        self._moves = np.array([self._storage.rise, self._storage.fall])
        self._per_mw = PER_SOC * np.array([[rise], [fall]])
        charge, discharge = (
            Linear.of(self._moves[k, :, None]) * (1 / self._per_mw[k]) for k in (0, 1)
        )
        self.injection = discharge - charge
        held = {name: programme.variables((count, 1)) for name in products}
        self._held = list(held.values())
        self.reserves = {name: Linear.of(own) for name, own in held.items()}
        if self.reserves:
            self._back_reserves(battery, rules.storage_sustain_minutes / 60)

    def _back_reserves(self, battery: Battery, sustain_hours: float) -> None:
        """Reserve fits in the rating beside the power, and in the charge at a period's ends."""
        programme, levels = self._programme, Linear.of(self._storage.level[:, None])
        rise, fall = PER_SOC * np.array(soc_per_mw(battery, sustain_hours))
        called = when_called(self.injection, self.reserves, levels, rise, fall)
        programme.hold(called.highest_mw, upper=battery.power_mw)
        programme.hold(called.lowest_mw, lower=-battery.power_mw)
        for lowest, highest in called.levels:
            programme.hold(lowest, lower=0)
            programme.hold(highest, upper=PER_SOC * battery.usable_depth)

    def begin(self, ratings: Floats, history: Floats, end_soc: float, binding: int) -> None:
        """Start from this wear state, and come back to `end_soc`, or to the start if that is lower.

        So it must after the `binding` periods too, or looking ahead would spend its charge.
        """
        battery, soc = self._problem.segments.battery, history[-1]
        highest = max(ratings[MAX_SOC], soc)  # which may have faded
        problem = replace(self._problem, history=history, end_soc=(min(end_soc, soc), highest))
        level, bounds = self._storage.level, self._programme.bounds
        bounds[0, level], bounds[1, level] = 0.0, PER_SOC * (highest - battery.min_soc)
        set_ends(self._programme, self._storage, problem)
        bounds[0, level[binding]] = bounds[0, level[-1]]
        self._programme.set_upper(self._moves, battery.power_mw * self._per_mw)

    @property
    def moves(self) -> tuple[Ints, Floats]:
        """Its variables of charging and, in a second row, discharging, and what a MW is of each."""
        return self._moves, np.broadcast_to(self._per_mw, self._moves.shape)

    def keep(self, values: Floats) -> None:
        """Follow a solution's moves, and hold no less than its reserves."""
        self._programme.fix(self._moves, values[self._moves])
        for held in self._held:
            self._programme.bounds[0, held] = values[held]

    def forbid_burning(self, values: Floats) -> bool:
        """As `close_the_lesser`."""
        return close_the_lesser(self._programme, self._moves, values[self._moves] / self._per_mw)


def close_the_lesser(programme: Programme, moves: Ints, moves_mw: Floats) -> bool:
    """Where a solution charges and discharges at once, close the lesser. Tell if it does.

    The variables and their MW have a row for charging and one for discharging.
    """
    both = np.flatnonzero(moves_mw.min(axis=0) > NEGLIGIBLE_MW)
    programme.set_upper(moves[moves_mw[:, both].argmin(axis=0), both], 0.0)
    return bool(len(both))

"""A fleet in a day-ahead programme: some batteries by their orders, the rest by the operator."""

import math
from collections.abc import Sequence

import numpy as np

from esmarket.core.arrays import Floats, Ints
from esmarket.markets.network.day_ahead_bids import DayAheadBidders, Entry
from esmarket.markets.network.model import Batteries
from esmarket.markets.network.storage import NEGLIGIBLE_MW, Operated, close_the_lesser
from esmarket.markets.network.system import System
from esmarket.solver.linear import Linear, grouping
from esmarket.solver.programme import Programme

_FEW = 0.15


class DayAheadFleet:
    """Its variables and rows are the first of its programme.

    Args:
        programme: An empty one.
        system, periods, operated, segments: As a `Horizon` takes them.

    Attributes:
        batteries: Its part in the market.
        columns: All its variables.
        orders: The variables of the curves, whose costs are bids and no true ones.
        operated: The batteries that the operator dispatches, by their place in the fleet.
    """

    def __init__(
        self,
        programme: Programme,
        system: System,
        periods: int,
        operated: tuple[bool, ...],
        segments: int,
    ) -> None:
        rules, count, hours = system.rules, len(operated), system.periods.step_hours
        self._bidding = [k for k in range(count) if not operated[k]]
        self._bidders = DayAheadBidders(
            programme, (periods, len(self._bidding), segments), hours, rules
        )
        products = list(system.requirements.response_hours) if rules.storage_reserves else []
        self.operated = {
            k: Operated(programme, site.battery, (periods, hours), rules, products)
            for k, site in enumerate(system.fleet)
            if operated[k]
        }
        injection = self._bidders.injection @ grouping(self._bidding, count)
        reserves = {product: Linear.zeros((periods, count)) for product in products}
        for k, battery in self.operated.items():
            injection += battery.injection @ grouping([k], count)
            for product, held in battery.reserves.items():
                reserves[product] += held @ grouping([k], count)
        self.batteries = Batteries(injection, reserves, system.site_buses)
        self.columns = np.arange(len(programme.costs))
        self.orders = self._bidders.segments.ravel()
        self._programme, self._alone = programme, programme.copy()

    def enter(self, entries: Sequence[Entry], binding: int) -> None:
        """Take each battery's entry. The first periods are `binding`."""
        self._bidders.enter([entries[k] for k in self._bidding])
        for k, battery in self.operated.items():
            battery.begin(entries[k].ratings, entries[k].history, entries[k].end_soc, binding)

    def reopen(self) -> None:
        """Undo all that was fixed or closed. Its entries must then be taken again."""
        self._programme.bounds[:, self.columns] = self._alone.bounds

    def forbid_burning(self, values: Floats) -> bool:
        """Close a direction wherever a solution charges and discharges at once. Tell if it does."""
        closed = [battery.forbid_burning(values) for battery in self.operated.values()]
        return any(closed)

    def cut_bids(self, values: Floats, passes: int) -> bool:
        """Change the limits where bids could not be delivered. Tell if any did."""
        return self._bidders.move_limits(values, passes)

    def _moves(self) -> tuple[Ints, Floats]:
        parts = [battery.moves for battery in self.operated.values()]
        variables = np.hstack([np.zeros((2, 0), np.int64), *(own for own, _ in parts)])
        return variables, np.hstack([np.zeros((2, 0)), *(own for _, own in parts)])

    def close_some(self, values: Floats) -> bool:
        """Where it charges and discharges at once, close a few of the least. Tell if it does.

        Solving again after each few lets batteries take turns, which closing all would not.
        """
        moves, per_mw = self._moves()
        moves_mw = values[moves] / per_mw
        lesser_mw = moves_mw.min(axis=0)
        both = np.flatnonzero(lesser_mw > NEGLIGIBLE_MW)
        chosen = both[np.argsort(lesser_mw[both], kind="stable")[: math.ceil(len(both) * _FEW)]]
        return close_the_lesser(self._programme, moves[:, chosen], moves_mw[:, chosen])

    def keep_directions(self, values: Floats) -> None:
        """Wherever a solution moves a battery, leave just that way open."""
        moves, per_mw = self._moves()
        moving = values[moves] / per_mw > NEGLIGIBLE_MW
        self._programme.set_upper(moves[moving], self._alone.bounds[1, moves[moving]])
        self._programme.set_upper(moves[::-1][moving], 0.0)

    def alone(self) -> Programme:
        """A new programme of the fleet, in which its variables have the same numbers.

        In it a battery that charges and discharges at once shares its rating between the two.
        """
        twin, (moves, _) = self._alone.copy(), self._moves()
        shares = Linear.of(moves) * (1 / twin.bounds[1, moves])
        twin.hold(shares[0] + shares[1], upper=1)
        self.pass_on(twin)
        return twin

    def pass_on(self, twin: Programme) -> None:
        """Give such a programme the fleet's costs and bounds as they now are."""
        own, (costs, bounds, _) = self.columns, self._programme.numbers
        twin.costs[own], twin.bounds[:, own] = costs[own], bounds[:, own]

"""A fleet in a day-ahead programme: some batteries by their orders, the rest by the operator."""

from collections.abc import Sequence

import numpy as np

from esmarket.core.arrays import Floats
from esmarket.markets.network.day_ahead_bids import DayAheadBidders, Entry
from esmarket.markets.network.model import Batteries
from esmarket.markets.network.storage import Operated
from esmarket.markets.network.system import System
from esmarket.solver.linear import Linear, grouping
from esmarket.solver.programme import Programme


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

    def mend(self, values: Floats, passes: int) -> bool:
        """Change the limits where batteries could not deliver a solution. Tell if any did."""
        burns = [battery.forbid_burning(values) for battery in self.operated.values()]
        return self._bidders.move_limits(values, passes) or any(burns)

    def alone(self) -> Programme:
        """A new programme of the fleet, in which its variables have the same numbers."""
        twin = self._alone.copy()
        self.pass_on(twin)
        return twin

    def pass_on(self, twin: Programme) -> None:
        """Give such a programme the fleet's costs and bounds as they now are."""
        own, (costs, bounds, _) = self.columns, self._programme.numbers
        twin.costs[own], twin.bounds[:, own] = costs[own], bounds[:, own]

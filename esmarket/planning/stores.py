"""The constraints on storage whose ratings are variables."""

import numpy as np

from esmarket.core.arrays import Floats, Ints
from esmarket.markets.network.model import Batteries
from esmarket.markets.network.reserves import DOWN, UP
from esmarket.markets.network.storage import close_the_lesser, when_called
from esmarket.markets.network.system import System
from esmarket.planning.problem import ENERGY, POWER, Sites
from esmarket.solver.linear import Linear, grouping
from esmarket.solver.programme import Programme


def products_of(system: System) -> list[str]:
    """The reserves that storage may sell."""
    return list(system.requirements.response_hours) if system.rules.storage_reserves else []


class Stores:
    """One day of some sites. Every array of variables or rows has the sites as its last axis.

    Args:
        programme: One that has the variables `ratings`.
        system: Whose clock and rules hold.
        sites, ratings: What is built.
        periods: How many the day has.

    Attributes:
        charge, discharge, reserves: The variables, by period, and the last also by product.
        batteries: Their part in the market.
    """

    def __init__(
        self, programme: Programme, system: System, sites: Sites, ratings: Ints, periods: int
    ) -> None:
        self._programme, self._sites, self._hours = programme, sites, system.periods.step_hours
        shape, products = (periods, len(sites)), products_of(system)
        wear = sites.each("wear_cost_per_mwh") * self._hours
        self.charge = programme.variables(shape)
        self.discharge = programme.variables(shape, cost=wear)
        self.reserves = programme.variables((len(products), *shape))
        if UP in products:
            regulating = wear * sites.each("regulation_wear_share")
            programme.set_cost(self.reserves[products.index(UP)], regulating)
        self._wearing = np.concatenate([self.discharge[None], self.reserves])
        self._wear = programme.costs[self._wearing]
        self.batteries = Batteries(
            Linear.of(self.discharge) - Linear.of(self.charge),
            dict(zip(products, map(Linear.of, self.reserves), strict=True)),
            grouping(sites.bus, system.grid.size),
        )
        self._power, self._energy = (
            Linear.of(np.broadcast_to(ratings[row], shape)) for row in (POWER, ENERGY)
        )
        self._rise, self._fall = (
            sites.each("charge_efficiency"),
            1 / sites.each("discharge_efficiency"),
        )
        levels = self._track_energy()
        self._limit_power()
        if products:
            self._back_reserves(levels, system.rules.storage_sustain_minutes / 60)
        if DOWN not in products:  # which would imply it
            programme.hold(levels[1:] - self._energy, upper=0)

    def _track_energy(self) -> Linear:
        """level = level before + charge x efficiency - discharge / efficiency.

        The day starts at a share of the energy rating, and ends no lower.
        """
        programme, (periods, count) = self._programme, self.charge.shape
        self._levels = programme.variables((periods + 1, count))
        levels = Linear.of(self._levels)
        stored = Linear.of(self.charge) * self._rise - Linear.of(self.discharge) * self._fall
        programme.hold(levels[1:] - levels[:-1] - stored * self._hours, lower=0, upper=0)
        start = self._energy[0] * self._sites.each("initial_soc")
        programme.hold(levels[0] - start, lower=0, upper=0)
        programme.hold(levels[-1] - start, lower=0)
        return levels

    def _limit_power(self) -> None:
        """charge + discharge <= power, so that a period with both is shared between them."""
        moved = Linear.of(self.charge) + Linear.of(self.discharge)
        self._shared = self._programme.hold(moved - self._power, upper=0)

    def _back_reserves(self, levels: Linear, sustain_hours: float) -> None:
        """Reserve fits in the rating beside the power, and in the charge at a period's ends."""
        programme, (injection, reserves, _) = self._programme, self.batteries
        rise, fall = self._rise * sustain_hours, self._fall * sustain_hours
        called = when_called(injection, reserves, levels, rise, fall)
        programme.hold(called.highest_mw - self._power, upper=0)
        programme.hold(called.lowest_mw + self._power, lower=0)
        for lowest, highest in called.levels:
            programme.hold(lowest, lower=0)
            programme.hold(highest - self._energy, upper=0)

    def box_in(self, ratings: Floats) -> None:
        """Give each variable a bound that these ratings keep it well short of.

        Any basis is then a start for the dual simplex method. Without, one with many new sites
        takes ten times as long. A bound that could bind would take its dual from the ratings.
        """
        for variables in (self.charge, self.discharge, self.reserves):
            self._programme.set_upper(variables, 3 * ratings[POWER])
        self._programme.set_upper(self._levels, 2 * ratings[ENERGY])
        self._programme.limits[1, self._shared] = 0.0

    def unshare(self, ratings: Floats) -> None:
        """Limit charge and discharge each alone, as the markets do, until the next `box_in`."""
        self._programme.limits[1, self._shared] = 2 * ratings[POWER]
        for variables in (self.charge, self.discharge):
            self._programme.set_upper(variables, ratings[POWER])

    def forbid_burning(self, values: Floats) -> bool:
        """Hold a solution to one direction in each period, as the markets do. Tell if it is not."""
        moves = np.array([self.charge.ravel(), self.discharge.ravel()])
        return close_the_lesser(self._programme, moves, values[moves])

    def sold(self, values: Floats) -> Floats:
        """The MWh of energy and then of each reserve, by period and site."""
        injection = values[self.discharge] - values[self.charge]
        sold: Floats = np.concatenate([injection[None], values[self.reserves]]) * self._hours
        return sold

    def wear_cost(self, values: Floats) -> Floats:
        """Of each site."""
        cost: Floats = (values[self._wearing] * self._wear).sum(axis=(0, 1))
        return cost

    def add_profit(self, costs: Floats, prices: Floats, weight: float) -> None:
        """Take from `costs` a multiple of the profit at these prices, which are as `sold` is."""
        paid = prices * (self._hours * weight)
        costs[self.charge] += paid[0]
        costs[self._wearing] += self._wear * weight - paid

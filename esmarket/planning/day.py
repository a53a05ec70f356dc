"""One typical day in a programme: the market's own model, with storage of any size."""

from typing import NamedTuple

import numpy as np

from esmarket.core.arrays import Floats, Ints
from esmarket.markets.network.commitment import Commitment
from esmarket.markets.network.model import Model
from esmarket.markets.network.outcome import read_outcome
from esmarket.markets.network.system import Conditions, System
from esmarket.markets.network.units import UnitState
from esmarket.planning.problem import POWER, Sites
from esmarket.planning.stores import Stores, products_of
from esmarket.solver.highs import Solution
from esmarket.solver.programme import Programme

_SPECK_MW = 1e-4


class Operation(NamedTuple):
    """How a day went. Arrays end in an axis of the sites that are built, except for `prices`.

    Attributes:
        cost: With the wear of storage.
        floor: With this commitment, no storage could bring the cost below this.
        prices: Of energy and then of each reserve that storage may sell, by period and bus.
        sold: The MWh of the same, by period.
        slopes: What one more MW and one more MWh would save.
        on: The commitment of the units that may be off.
        excess: The most by which that costs more than the best.
    """

    cost: float
    floor: float
    prices: Floats
    spill_mwh: float
    shed_mwh: float
    sold: Floats
    wear_cost: Floats
    discharged_mwh: Floats
    two_way_mwh: Floats
    slopes: Floats
    on: Floats
    excess: float = 0.0

    def revenues(self, buses: Ints, prices: Floats | None = None) -> Floats:
        """From energy and from reserves, at the day's own prices or at others."""
        paid = ((self.prices if prices is None else prices)[..., buses] * self.sold).sum(axis=1)
        return np.array([paid[0], paid[1:].sum(axis=0)])


class Day:
    """It adds itself to a programme that has the variables `ratings` of the `sites`.

    Attributes:
        columns: Its own variables.
        network_starts: The first variable and the first row after those of the storage.
        fixed_cost: Its cost besides the objective.
    """

    def __init__(
        self, programme: Programme, system: System, sites: Sites, ratings: Ints, periods: int
    ) -> None:
        self._programme, self.ratings = programme, ratings
        first, hours = len(programme.costs), system.periods.step_hours
        self.stores = Stores(programme, system, sites, ratings, periods)
        self.network_starts = len(programme.costs), programme.limits.shape[1]
        self.model = model = Model(system, programme, self.stores.batteries, hours)
        self.commitment = None
        if system.units.switched.any():
            self.commitment = Commitment.of(model)
        self.columns = slice(first, len(programme.costs))

    def meet(self, conditions: Conditions) -> None:
        """Take a day's load, renewables and requirements. Nothing is known of the day before."""
        self._conditions = conditions
        self.model.meet(conditions)
        self.fixed_cost = float(self.model.fixed_cost(conditions).sum())
        if self.commitment is not None:
            self.commitment.begin(UnitState.free(self.model.system.units))

    def one_way(self, ratings: Floats, solution: Solution) -> Solution:
        """From the optimum, the solution that a market finds, which forbids burning energy."""
        stores, model = self.stores, self.model
        moved = np.minimum(solution.values[stores.charge], solution.values[stores.discharge])
        prices = model.prices(solution.duals[model.flow.balances]) @ stores.batteries.buses.T
        pays = (prices < 0) & (ratings[POWER] > _SPECK_MW)
        if not (pays.any() or (moved > _SPECK_MW).any()):
            return solution
        stores.unshare(ratings)
        solution = model.solve()
        while stores.forbid_burning(solution.values):
            solution = model.solve()
        return solution

    def read(self, solution: Solution) -> Operation:
        """The day at a solution of a programme that has no other."""
        programme, model, stores = self._programme, self.model, self.stores
        outcome, hours = read_outcome(model, solution, self._conditions), model.hours
        values, requirements = (
            np.clip(solution.values, *programme.bounds),
            model.system.requirements,
        )
        reserves = (requirements.counting(name).T for name in products_of(model.system))
        charge, discharge = values[stores.charge], values[stores.discharge]
        costs, bounds = programme.costs, programme.bounds
        cheapest = np.where(costs > 0, bounds[0], np.where(costs < 0, bounds[1], 0.0))
        return Operation(
            cost=float(costs @ values) + self.fixed_cost,
            floor=float(costs @ cheapest) + self.fixed_cost,
            prices=np.array([outcome.lmp, *(outcome.reserve_price @ own for own in reserves)]),
            spill_mwh=float(outcome.spill_mw.sum()) * hours,
            shed_mwh=float(outcome.shed_mw.sum()) * hours,
            sold=stores.sold(values),
            wear_cost=stores.wear_cost(values),
            discharged_mwh=discharge.sum(axis=0) * hours,
            two_way_mwh=np.minimum(charge, discharge).sum(axis=0) * hours,
            slopes=(solution.duals @ programme.handle.matrix)[self.ratings],
            on=np.round(values[model.made.on]),
        )

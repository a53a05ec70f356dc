"""What a clearing decided, in arrays with a row for each period."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from esmarket.core.arrays import Flags, Floats, Ints
from esmarket.data.cases.tables import PRODUCTS
from esmarket.markets.network.grid import path_flows
from esmarket.markets.network.model import Model
from esmarket.markets.network.system import Conditions, System
from esmarket.solver.highs import Solution
from esmarket.solver.linear import grouping


class Outcome(NamedTuple):
    """Columns are in the order of the case's tables. Costs are money, and prices are per hour.

    Attributes:
        reserve_mw: By period, each of `PRODUCTS`, and generator or battery.
        shadow_price: What one more MW of each path's binding limit would save.
        running_cost: Each generator's cost of its output and its reserves.
        storage_cost: Each battery's wear and variable costs.
    """

    lmp: Floats
    load_mw: Floats
    shed_mw: Floats
    surplus_mw: Floats
    on: Flags
    generator_mw: Floats
    renewable_mw: Floats
    spill_mw: Floats
    storage_mw: Floats
    flow_mw: Floats
    shadow_price: Floats
    reserve_mw: Floats
    reserve_price: Floats
    required_mw: Floats
    shortage_mw: Floats
    running_cost: Floats
    start_cost: Floats
    storage_cost: Floats

    @classmethod
    def joined(cls, parts: Sequence["Outcome"]) -> "Outcome":
        """One after the other."""
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    @property
    def power_mw(self) -> Floats:
        """The injection of each generator, renewable and battery."""
        return np.hstack([self.generator_mw, self.renewable_mw, self.storage_mw])

    def first(self, periods: int) -> "Outcome":
        """Without the periods that were only looked ahead to."""
        return Outcome(*(values[:periods] for values in self))  # type: ignore[arg-type]


def read_outcome(model: Model, solution: Solution, conditions: Conditions) -> Outcome:
    """A solution in the market's terms. The costs of starts and of storage are left at zero."""
    system, hours, made, flow = model.system, model.hours, model.made, model.flow
    grid, units = system.grid, system.units
    values = np.clip(solution.values, *model.programme.bounds)
    prices, spent = model.prices(solution.duals), values * model.programme.costs
    share = np.where(units.switched, made.running.at(values), 1.0)  # between, while it starts
    by_block = values[made.blocks] * units.block_price * hours
    running_cost = by_block @ grouping(units.block_unit, units.count)
    running_cost += share * units.cost_at_min_per_hour * hours
    lmp, storage_mw = prices[flow.balances], model.batteries.injection.at(values)
    reserve_mw = np.zeros((model.periods, len(PRODUCTS), units.count + storage_mw.shape[1]))
    for product, variables in model.held.variables.items():
        reserve_mw[:, PRODUCTS.index(product), model.held.units] = values[variables]
        running_cost[:, model.held.units] += spent[variables]
    for product, held in model.batteries.reserves.items():
        reserve_mw[:, PRODUCTS.index(product), units.count :] = held.at(values)
    shadow_price = _spread(np.abs(prices[flow.limits]), grid.limited, grid.limits.shape[1])
    shadow_price[:, grid.paths.shape[1] :] = np.abs(lmp @ grid.link_ends.T)
    return Outcome(
        lmp=lmp,
        load_mw=conditions.load_mw,
        shed_mw=_spread(values[model.shed], model.shed_buses, grid.size),
        surplus_mw=_spread(values[model.surplus], model.surplus_buses, grid.size),
        on=share == 1.0,
        generator_mw=made.above.at(values) + share * units.min_mw,
        renewable_mw=values[model.renewables],
        spill_mw=conditions.most_renewable_mw - values[model.renewables],
        storage_mw=storage_mw,
        flow_mw=path_flows(grid, flow, values),
        shadow_price=shadow_price,
        reserve_mw=reserve_mw,
        reserve_price=prices[model.required],
        required_mw=conditions.required_mw,
        shortage_mw=values[model.shortage],
        running_cost=running_cost,
        start_cost=np.zeros(share.shape),
        storage_cost=np.zeros(storage_mw.shape),
    )


def costs_of(system: System, outcome: Outcome, hours: float) -> dict[str, Floats]:
    """Each period's costs, by what they are for."""
    rules, renewable_price = system.rules, system.case.renewables["price"].to_numpy()
    shortage_price = system.requirements.table["shortage_price"].to_numpy()
    return {
        "running": outcome.running_cost.sum(axis=1)
        + outcome.renewable_mw @ renewable_price * hours,
        "starts": outcome.start_cost.sum(axis=1),
        "storage": outcome.storage_cost.sum(axis=1),
        "spill": outcome.spill_mw.sum(axis=1) * rules.spill_price * hours,
        "shed": outcome.shed_mw.sum(axis=1) * rules.shed_price * hours,
        "surplus": outcome.surplus_mw.sum(axis=1) * rules.surplus_price * hours,
        "reserve_shortage": outcome.shortage_mw @ shortage_price * hours,
    }


def _spread(values: Floats, columns: Ints, width: int) -> Floats:
    wide = np.zeros((len(values), width))
    wide[:, columns] = values
    return wide

"""The programme that clears some periods. Both markets are this one with their own numbers."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from esmarket.core.arrays import Floats, Ints
from esmarket.core.errors import SolverError
from esmarket.markets.network.generators import add_generators, limit_capacity, limit_ramps
from esmarket.markets.network.grid import add_power_flow
from esmarket.markets.network.reserves import (
    DOWN,
    SPINNING,
    UP,
    add_generator_reserves,
    require_reserves,
    total,
)
from esmarket.markets.network.system import Conditions, System
from esmarket.markets.network.units import UnitState
from esmarket.solver.highs import Solution
from esmarket.solver.linear import Linear, grouping
from esmarket.solver.programme import Programme

_PRICE_TICKS = 1e8


class Batteries(NamedTuple):
    """What the fleet brings to a model, with a row for each period and a column for each site.

    `buses` is the matrix that sums them by bus.
    """

    injection: Linear
    reserves: dict[str, Linear]
    buses: Any


class Model:
    """The least cost of serving load and reserves. Short supply sheds load, and so is feasible.

    Args:
        system: What is cleared.
        programme: One that has the batteries' own variables and rows.
        batteries: Their part in the market.
        hours: The length of a period.

    Attributes:
        made, held, flow: The parts of generators, their reserves and the network.
        up: The reserve that each generator holds upward.
        before: The variables of each one's output above its minimum before the first period.
        capacity: The rows that limit those that may be off.
        renewables, shed, surplus, shortage: Further variables, with a row for each period.
        required: The rows of the reserve requirements.
    """

    def __init__(
        self, system: System, programme: Programme, batteries: Batteries, hours: float
    ) -> None:
        self.system, self.programme, self.batteries, self.hours = (
            system,
            programme,
            batteries,
            hours,
        )
        self.periods = batteries.injection.shape[0]
        limits = self._add_generators()
        injection = self.made.output @ system.unit_buses + self._add_renewables()
        injection += batteries.injection @ batteries.buses + self._add_imbalances()
        self.flow = add_power_flow(programme, system.grid, injection)
        by_bus = {name: held @ system.unit_buses for name, held in self.held.by_product.items()}
        for name, held in batteries.reserves.items():
            by_bus[name] += held @ batteries.buses
        self.shortage, self.required = require_reserves(
            programme, system.requirements, by_bus, self.periods, hours
        )
        flow = self.flow
        self.stage_columns = np.hstack(
            [
                *(self.made.blocks, self.made.on, *self.held.variables.values(), self.renewables),
                *(self.shed, self.surplus, self.shortage, flow.angles, flow.transfers),
            ]
        )
        self.stage_rows = np.hstack(
            [self.capacity, limits, flow.balances, flow.limits, self.required]
        )

    def _add_generators(self) -> Ints:
        system, programme, hours = self.system, self.programme, self.hours
        units, response = system.units, system.requirements.response_hours
        # Reserve with no response time shares the ramp of a day-ahead period.
        sharing = tuple(name for name in (UP, SPINNING) if response.get(name) == np.inf)
        if hours != system.periods.step_hours:
            response = response | dict.fromkeys(sharing, system.periods.step_hours)
            sharing = ()
        self.made = made = add_generators(programme, units, self.periods, hours)
        self.held = add_generator_reserves(programme, units, response, self.periods, hours)
        self.up, down, shared = (
            total(self.held.by_product, products, Linear.zeros(made.above.shape))
            for products in ((UP, SPINNING), (DOWN,), sharing)
        )
        self.before = limit_ramps(programme, units, made, shared, hours)
        self.capacity, limits = limit_capacity(
            programme, units, made, self.up, down, self.held.units
        )
        return limits

    def _add_renewables(self) -> Linear:
        """Each MWh that is produced is one that is not spilled."""
        system = self.system
        price = system.case.renewables["price"].to_numpy() - system.rules.spill_price
        self.renewables = self.programme.variables(
            (self.periods, len(price)), cost=price * self.hours
        )
        by_bus: Linear = Linear.of(self.renewables) @ system.renewable_buses
        return by_bus

    def _add_imbalances(self) -> Linear:
        """Shedding at each bus that can draw power, and a surplus at each that can inject it."""
        system, grid, case, rules = (
            self.system,
            self.system.grid,
            self.system.case,
            self.system.rules,
        )
        least, most = grid.link_limits
        forced = np.maximum(np.clip(0.0, least, most)[:, None] * grid.link_ends.toarray(), 0.0)
        units = system.units  # one that draws power may be held to it by its ramp
        drawn_mw = -np.where(np.isfinite(units.ramp_up_mw_per_hour), units.min_mw, units.max_mw)
        pumps = np.maximum(drawn_mw, 0.0) @ system.unit_buses
        self._bound_draw_mw: Floats = forced.sum(axis=0) + pumps
        loaded = grid.numbers_of(case.loads["bus"])
        self.shed_buses = np.union1d(loaded, np.flatnonzero(self._bound_draw_mw))
        self.surplus_buses = source_buses(system)
        self.shed, self.surplus = (
            self.programme.variables((self.periods, len(buses)), cost=price * self.hours)
            for buses, price in (
                (self.shed_buses, rules.shed_price),
                (self.surplus_buses, rules.surplus_price),
            )
        )
        shed: Linear = Linear.of(self.shed) @ grouping(self.shed_buses, grid.size)
        surplus: Linear = Linear.of(self.surplus) @ grouping(self.surplus_buses, grid.size)
        return shed - surplus

    def numbers_for(self, conditions: Conditions) -> Sequence[tuple[Ints, Floats]]:
        """Places in the programme's flat bounds and in its flat limits, each with their values.

        Any axis of `conditions` before the periods' stays the first of the values.
        """
        load_mw, least_mw, most_mw, required_mw = conditions
        sheddable_mw = (np.maximum(load_mw, 0.0) + self._bound_draw_mw)[..., self.shed_buses]
        net_mw = load_mw + self.flow.drawn_mw - self.system.steady_mw
        uppers, tops = len(self.programme.costs), self.programme.limits.shape[1]
        renewables, balances = self.renewables, self.flow.balances
        bounds = (
            (renewables, least_mw),
            (renewables + uppers, most_mw),
            (self.shed + uppers, sheddable_mw),
        )
        limits = (balances, net_mw), (balances + tops, net_mw), (self.required, required_mw)
        return [_flat(parts) for parts in (bounds, limits)]

    def fixed_cost(self, conditions: Conditions) -> Floats:
        """Each period's cost besides the objective, which counts spill by what is produced."""
        units, available_mw = self.system.units, conditions.most_renewable_mw.sum(axis=-1)
        no_load = units.cost_at_min_per_hour[~units.switched].sum()
        cost: Floats = (no_load + self.system.rules.spill_price * available_mw) * self.hours
        return cost

    def meet(self, conditions: Conditions) -> None:
        """Take the load, renewables and requirements of each period."""
        bounds, limits = self.numbers_for(conditions)
        self.programme.bounds.put(*bounds)
        self.programme.limits.put(*limits)

    def begin(self, state: UnitState) -> None:
        """Ramp from the units' last output, where that is known."""
        bounds = self.programme.bounds
        bounds[0, self.before] = np.nan_to_num(state.above_mw)
        bounds[1, self.before] = np.fmin(state.above_mw, self.system.units.range_mw)

    def prices(self, duals: Any) -> Any:
        """Duals as money per MWh, without the last digits that would make equal prices differ."""
        return np.rint(duals * (_PRICE_TICKS / self.hours)) / _PRICE_TICKS + 0.0

    def solve(self) -> Solution:
        """The optimum and its prices."""
        handle = self.programme.handle
        if not handle.is_warm and self.periods > 1:
            handle.start_by_stages(self.programme.numbers, self.stage_columns, self.stage_rows)
        try:
            return self.programme.priced()
        except SolverError as error:
            raise self.failure(error) from None

    def failure(self, error: SolverError) -> SolverError:
        """What to tell a user when the solver finds no dispatch."""
        return SolverError(
            f"{self.system.case.name} cannot be cleared, even by shedding load. {error} Look "
            "for an interface whose limits force a flow, a phase shift that overloads its "
            "loop, or a kept commitment that stops a unit faster than its ramp."
        )


def source_buses(system: System) -> Ints:
    """Those at which anything but a battery can inject power."""
    case = system.case
    sources = [case.generators["bus"], case.renewables["bus"], case.links["from_bus"]]
    sources += [case.links["to_bus"], case.loads["bus"][system.may_inject]]
    return np.unique(np.concatenate([system.grid.numbers_of(each) for each in sources]))


def _flat(parts: Sequence[tuple[Ints, Floats]]) -> tuple[Ints, Floats]:
    places, values = (np.concatenate(each, axis=-1) for each in zip(*parts, strict=True))
    return places.ravel(), values.reshape(*values.shape[:-2], -1)

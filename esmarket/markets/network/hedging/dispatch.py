"""The dispatch of one outcome, once the commitment and the batteries' schedule are given."""

from collections.abc import Hashable, Sequence

import numpy as np

from esmarket.core.arrays import Floats, Ints
from esmarket.core.errors import SolverError
from esmarket.markets.network.changes import Changes
from esmarket.markets.network.commitment import Commitment
from esmarket.markets.network.decision import costs_by_service
from esmarket.markets.network.hedging.day import Day
from esmarket.markets.network.model import Batteries, Model
from esmarket.markets.network.outcome import Outcome, read_outcome
from esmarket.markets.network.system import Conditions
from esmarket.solver.cuts import Link, Plane
from esmarket.solver.highs import Handle, Numbers, Solution
from esmarket.solver.linear import Linear
from esmarket.solver.programme import Programme

_BEYOND_FIRM = 1.5  # times the price of a self-schedule, so that a network's limit cuts even that


def point_of(commitment: Commitment | None, batteries: Batteries) -> Linear:
    """By period: on, starting now, stopping next, and the batteries' power and reserves."""
    parts = [batteries.injection, *batteries.reserves.values()]
    if commitment is None:
        return Linear.beside(parts)
    on, starts, stops = map(Linear.of, (commitment.on, commitment.starts, commitment.stops))
    return Linear.beside([on, starts, stops.delayed(-1), *parts])


class Dispatch:
    """A model whose cost leaves out that of being on, which the first stage has.

    Attributes:
        given: The variables that a point fixes.
        columns: All of its variables that are of a period.
        undelivered: What batteries cannot give or take of their schedule. It keeps any feasible.
    """

    def __init__(self, programme: Programme, day: Day) -> None:
        system, periods, hours = day.system, day.periods, day.system.periods.step_hours
        count, switched = len(system.fleet), int(system.units.switched.sum())
        starting, stopping = programme.variables((2, periods, switched))
        power, *held = programme.variables((1 + len(day.products), periods, count))
        price = _BEYOND_FIRM * system.rules.firm_price
        more, less = programme.variables((2, periods, count), cost=price * hours)
        injection = Linear.of(power) + Linear.of(more) - Linear.of(less)
        reserves = dict(zip(day.products, map(Linear.of, held), strict=True))
        self.model = model = Model(
            system, programme, Batteries(injection, reserves, system.site_buses), hours
        )
        programme.set_cost(model.made.on, 0.0)
        self._changes = Changes(model, Linear.of(starting), Linear.of(stopping))
        self._changes.limit_output()
        for reserve in model.held.variables.values():
            self.limit_reach(reserve)
        model.begin(day.state)
        self.undelivered = np.hstack([more, less])
        self.given = np.hstack([model.made.on, starting, stopping, power, *held])
        self.columns = np.hstack([model.stage_columns, self.given, self.undelivered])

    def limit_reach(self, held: Ints) -> None:
        """Scale the bounds of something that units hold by whether they are on and free to move.

        That holds at whole numbers anyway, but makes cuts deeper.
        """
        model = self.model
        self._changes.limit(Linear.of(held), model.held.units, model.programme.bounds[1, held[0]])

    def read(self, solution: Solution, met: Conditions) -> tuple[Outcome, dict[str, Floats]]:
        """Its outcome and its costs. What batteries could not deliver counts with shed load."""
        outcome, own = read_outcome(self.model, solution, met), self.undelivered
        costs = costs_by_service(self.model.system, outcome)
        costs["shed"] += (solution.values[own] * self.model.programme.costs[own]).sum(axis=1)
        return outcome, costs


def link_to(dispatches: Sequence[Dispatch], *more: Ints) -> Link:
    """That of a programme of these, which may have `more` variables by period."""
    given = [(own.given, np.arange(own.given.shape[1])) for own in dispatches]
    return Link(dispatches[0].model.programme, [*(own.columns for own in dispatches), *more], given)


def solved(model: Model, handle: Handle, numbers: Numbers) -> Solution:
    """A second stage's optimum. Its solver lives for one search, so it need not be copied."""
    try:
        return handle.solve(numbers, repeatable=False)
    except SolverError as error:
        raise model.failure(error) from None


class Outcomes:
    """Dispatches any wind. Calls with the same key start from each other's basis."""

    def __init__(self, day: Day) -> None:
        self._day, self._programme = day, Programme()
        self._dispatch = Dispatch(self._programme, day)
        self._link = link_to([self._dispatch])
        self._handles: dict[Hashable, Handle] = {}

    def plane(self, key: Hashable, wind_mw: Floats, point: Floats) -> Plane:
        """The cost of this wind about a point."""
        solution, met = self._solve(key, wind_mw, point)
        programme, fixed_costs = self._programme, self._dispatch.model.fixed_cost(met)
        return self._link.plane(
            point, programme.handle.matrix, programme.costs, solution, fixed_costs
        )

    def read(
        self, key: Hashable, wind_mw: Floats, point: Floats
    ) -> tuple[Outcome, dict[str, Floats]]:
        """Its outcome and its costs."""
        return self._dispatch.read(*self._solve(key, wind_mw, point))

    def _solve(self, key: Hashable, wind_mw: Floats, point: Floats) -> tuple[Solution, Conditions]:
        programme, model, met = self._programme, self._dispatch.model, self._day.with_wind(wind_mw)
        model.meet(met)
        self._link.take(point, programme.bounds)
        if key not in self._handles:
            self._handles[key] = Handle(programme.handle.matrix)
        return solved(model, self._handles[key], programme.numbers), met

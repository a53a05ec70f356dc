"""What it costs to follow each scenario's wind every ten minutes, with the reserve that is held."""

import numpy as np

from esmarket.battery.physics import cycle_wear_per_mwh
from esmarket.battery.ratings import Battery
from esmarket.core.arrays import Flags, Floats, Ints
from esmarket.markets.network.hedging.day import Day
from esmarket.markets.network.hedging.dispatch import solved
from esmarket.markets.network.model import Model
from esmarket.markets.network.reserves import up_and_down
from esmarket.markets.network.storage import TIE_PRICE
from esmarket.solver.cuts import Link, Plane
from esmarket.solver.linear import Linear, grouping
from esmarket.solver.programme import Programme

_OVERLOAD_MW = 1e-6


class Corrections:
    """A programme of moves away from a schedule, by period, scenario and step.

    Units move up within their reserve at their dearest offer, and down for nothing. Batteries
    move within theirs, and are back on schedule at each period's end. Wind that nothing makes up
    for counts as shed load. A line's limit is stated once a move would break it.

    Args:
        model: The schedule.
        day: Its outlook has the steps.
        falling: How far each unit that holds reserve can come down in a step.

    Attributes:
        point: The model's sums that the moves depend on.
        idle: A point with no room to move and no wind scheduled.
    """

    def __init__(self, model: Model, day: Day, falling: Linear) -> None:
        self._model, self._programme = model, Programme(grows=True)
        system, outlook, periods = day.system, day.outlook, day.periods
        paths_mw = outlook.paths_mw.reshape(len(outlook.paths_mw), periods, -1, len(outlook.farms))
        self._wind_mw = paths_mw.swapaxes(0, 1)
        self._shape = self._wind_mw.shape[:3]
        self._weight = (outlook.probabilities * model.hours / self._shape[2])[:, None, None]
        self._moves: list[tuple[Ints, float, Ints]] = []  # variables, their sign and their buses
        self._rooms: list[tuple[Ints, Linear]] = []
        self._add_generators(falling)
        if model.batteries.reserves and len(system.fleet):
            self._add_batteries()
        scheduled = self._add_wind(day)
        self._flows = self._programme.variables(model.flow.limits.shape)
        self._limits_mw = model.programme.limits[:, model.flow.limits[0]]
        self._watched = np.zeros(self._flows.shape, bool)
        self._balance()
        given = [(scheduled, Linear.of(model.renewables[:, outlook.farms]))]
        given.append((self._flows, model.flow.watched))
        parts = [*self._rooms, *given]
        self.point = Linear.beside([sums for _, sums in parts])
        edges = np.cumsum([0, *(sums.shape[1] for _, sums in parts)])
        pairs = [(own, np.arange(edges[k], edges[k + 1])) for k, (own, _) in enumerate(parts)]
        by_period = [*(own for own, _, _ in self._moves), self._flows]
        self._link = Link(self._programme, by_period, pairs[-2:], pairs[:-2])
        self.idle = np.zeros(self.point.shape)
        self.idle[:, edges[-2] :] = np.clip(0.0, *self._limits_mw)

    def _add(self, sign: float, buses: Ints, price: Floats | float, room: Linear | None) -> Ints:
        own = self._programme.variables((*self._shape, len(buses)), cost=self._weight * price)
        self._moves.append((own, sign, buses))
        if room is not None:
            self._rooms.append((own, room))
        return own

    def _add_generators(self, falling: Linear) -> None:
        """Those that are alike in bus and price move as one."""
        model, units, able = self._model, self._model.system.units, self._model.held.units
        buses = model.system.grid.numbers_of(model.system.case.generators["bus"])[able]
        dearest = np.zeros(units.count)
        np.maximum.at(dearest, units.block_unit, units.block_price)
        for sign, prices, room in ((1, dearest[able], model.up[:, able]), (-1, 0 * buses, falling)):
            kinds, kind = np.unique([buses, prices], axis=1, return_inverse=True)
            together = room @ grouping(kind.ravel(), kinds.shape[1])
            self._add(sign, kinds[0].astype(np.int64), kinds[1] + TIE_PRICE, together)

    def _add_batteries(self) -> None:
        model, system, programme = self._model, self._model.system, self._programme
        usual_price = max(float(np.median(np.append(system.units.block_price, 0.0))), 0.0)
        prices = np.array([_cycle_price(site.battery, usual_price) for site in system.fleet])
        up, down = up_and_down(model.batteries.reserves, model.batteries.injection.shape)
        given, taken = (
            self._add(sign, system.sites, price + TIE_PRICE, room).transpose(0, 1, 3, 2)
            for sign, price, room in ((1, prices, up), (-1, 0.0, down))
        )
        mean = np.full((self._shape[2], 1), 1 / self._shape[2])
        programme.hold((Linear.of(given) - Linear.of(taken)) @ mean, lower=0, upper=0)
        share = system.rules.storage_sustain_minutes / 60 / model.hours
        if share < 1:  # their charge then backs the reserve for only a part of the period
            for moves, room in ((given, up), (taken, down)):
                most = self._add(0, system.sites, 0.0, room * share)[:, :, 0, :, None]
                programme.hold(Linear.of(moves) @ mean - Linear.of(most), upper=0)

    def _add_wind(self, day: Day) -> Ints:
        """What farms produce takes the place of what they were to. Returns the latter."""
        system, farms, programme = day.system, day.outlook.farms, self._programme
        rules, table, hours = system.rules, system.case.renewables.iloc[farms], self._model.hours
        buses, price = system.grid.numbers_of(table["bus"]), table["price"].to_numpy()
        produced = self._add(1, buses, price - rules.spill_price, None)
        least_mw = self._wind_mw * system.must_take(day.forecast, farms)[:, None, None]
        programme.bounds[:, produced] = least_mw, self._wind_mw
        self._add(1, buses, rules.shed_price, None)
        self._add(-1, buses, rules.surplus_price, None)
        more_mwh = (self._wind_mw * self._weight).sum(axis=(1, 2)) - day.forecast_mw * hours
        self._fixed_costs = rules.spill_price * more_mwh.sum(axis=1)
        scheduled = programme.variables(more_mwh.shape, cost=(rules.spill_price - price) * hours)
        self._moves.append((np.broadcast_to(scheduled[:, None, None], produced.shape), -1, buses))
        return scheduled

    def _balance(self) -> None:
        """In each island the moves add up to nothing."""
        grid = self._model.system.grid
        self._columns = np.concatenate([own for own, _, _ in self._moves], axis=-1)
        signs = np.concatenate([np.full(len(buses), sign) for _, sign, buses in self._moves])
        buses = np.concatenate([buses for _, _, buses in self._moves])
        islands = grouping(grid.island[buses], grid.island.max() + 1).toarray() * signs[:, None]
        self._programme.hold(Linear.of(self._columns) @ islands, lower=0, upper=0)
        self._factors = grid.shift_factors(buses) * signs[:, None]

    def plane(self, point: Floats) -> Plane:
        """The expected cost of the moves about a point."""
        programme, (least_mw, most_mw) = self._programme, self._limits_mw
        self._link.take(point, programme.bounds)
        # Staying on schedule must be possible, though a schedule is only solved to a tolerance.
        programme.fix(self._flows, np.clip(programme.bounds[0, self._flows], least_mw, most_mw))
        while True:
            solution = solved(self._model, programme.handle, programme.numbers)
            moved_mw = solution.values[self._columns] @ self._factors
            flow_mw = solution.values[self._flows][:, None, None] + moved_mw
            over = np.maximum(flow_mw - most_mw, least_mw - flow_mw).max(axis=(1, 2))
            if not (broken := (over > _OVERLOAD_MW) & ~self._watched).any():
                matrix = programme.handle.matrix
                return self._link.plane(point, matrix, programme.costs, solution, self._fixed_costs)
            self._watched |= broken
            for path in np.flatnonzero(broken.any(axis=0)).tolist():
                self._watch(path, broken[:, path])

    def _watch(self, path: int, periods: Flags) -> None:
        moved = Linear.of(self._columns[periods]) @ self._factors[:, [path]]
        before = np.broadcast_to(self._flows[periods, path, None, None, None], moved.shape)
        least_mw, most_mw = self._limits_mw[:, path]
        self._programme.hold(moved + Linear.of(before), lower=least_mw, upper=most_mw)


def _cycle_price(battery: Battery, energy_price: float) -> float:
    """Of giving a MWh and taking it back: a full cycle's wear, variable costs and losses."""
    taken = 1 / (battery.charge_efficiency * battery.discharge_efficiency)
    wear = cycle_wear_per_mwh(battery) / battery.discharge_efficiency
    variable = battery.variable_cost_per_mwh + battery.charge_cost_per_mwh * taken
    return wear + variable + (taken - 1) * energy_price

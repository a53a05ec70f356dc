"""Reserves that a schedule holds for what they are worth, and not for a stated requirement."""

import numpy as np

from esmarket.core.arrays import Floats, Ints
from esmarket.data.cases.tables import PRODUCTS, REGULATION_MINUTES
from esmarket.markets.network.hedging.corrections import Corrections
from esmarket.markets.network.hedging.day import Day
from esmarket.markets.network.model import Model
from esmarket.markets.network.outcome import Outcome
from esmarket.markets.network.reserves import DOWN, SPINNING, UP
from esmarket.markets.network.storage import TIE_PRICE
from esmarket.solver.cuts import Estimate, Plane
from esmarket.solver.linear import Linear
from esmarket.solver.programme import Programme

_HELD_MW = 1e-6


class Services:
    """Adds to a model the size of each chosen requirement, and the cost of correcting it.

    Attributes:
        columns: Its variables, each with the periods on its first axis.
        fixed_costs: Each period's cost of the wind's steps if no regulation were held.
        falling: Those of how far each unit that holds reserve can come down in a step.
        planes: Those of the corrections so far, which hold for any model of the same day.
    """

    def __init__(self, model: Model, day: Day, planes: tuple[Plane, ...] = ()) -> None:
        self._model, self._day = model, day
        self._programme: Programme = model.programme
        self.columns: list[Ints] = []
        self.fixed_costs = np.zeros(day.periods)
        self._steps: list[Ints] = []
        self._needs: dict[int, Linear] = {}
        requirements = day.system.requirements
        for row in np.flatnonzero(requirements.chosen).tolist():
            product = requirements.table["product"].iloc[row]
            need = (
                self._largest_unit(row) if product == SPINNING else self._regulation(row, product)
            )
            self._programme.add_to(model.required[:, row], -need)
        self._hold_no_more_than_is_useful()
        self.falling = self._room_to_fall()
        self._corrections = Corrections(model, day, Linear.of(self.falling))
        self._estimate = Estimate(self._programme, self._corrections.point)
        self.columns.append(self._estimate.variables)
        self.planes = list(planes or [self._corrections.plane(self._corrections.idle)])
        for plane in self.planes:
            self._estimate.cut(plane, None)

    def _variables(self, width: int, upper: Floats | float, cost: Floats | float) -> Ints:
        shape = self._day.periods, width
        self.columns.append(self._programme.variables(shape, upper=upper, cost=cost))
        return self.columns[-1]

    def _largest_unit(self, row: int) -> Linear:
        """need >= output + spinning reserve of each unit, since its reserve is lost with it."""
        model, system = self._model, self._day.system
        inside = system.unit_buses @ system.requirements.covers[:, row] > 0
        lost = (model.made.output + model.held.by_product[SPINNING])[:, inside]
        need = Linear.of(self._variables(1, np.inf, TIE_PRICE * model.hours))
        steady_mw = (system.units.min_mw * ~system.units.switched)[inside]
        self._programme.hold(need @ np.ones((1, len(steady_mw))) - lost, lower=steady_mw)
        self._needs[row] = need
        return need

    def _regulation(self, row: int, product: str) -> Linear:
        """Each MW is worth what the wind's steps beyond it would shed or spill in five minutes."""
        day, system, rules = self._day, self._day.system, self._day.system.rules
        farms, paths_mw = day.outlook.farms, day.outlook.paths_mw
        inside = (system.renewable_buses @ system.requirements.covers[:, row])[farms] > 0
        wind_mw = paths_mw[..., inside].sum(axis=-1)
        change_mw = np.diff(wind_mw, prepend=wind_mw[:, :1]) * (-1 if product == UP else 1)
        by_period = change_mw.reshape(len(wind_mw), day.periods, -1).swapaxes(0, 1)
        chances = day.outlook.probabilities.repeat(by_period.shape[2])
        steps_mw = np.maximum(by_period.reshape(day.periods, -1), 0.0)
        order = np.argsort(steps_mw, axis=1, kind="stable")
        sizes_mw = np.diff(np.take_along_axis(steps_mw, order, axis=1), prepend=0.0)
        beyond = np.cumsum(chances[order][:, ::-1], axis=1)[:, ::-1]
        forced = system.must_take(day.forecast, farms)[:, inside].any(axis=1, keepdims=True)
        rising_price = np.where(forced, rules.surplus_price, rules.spill_price)
        price = rules.shed_price if product == UP else rising_price
        worth = beyond * price * min(REGULATION_MINUTES / 60, self._model.hours)
        self._steps.append(self._variables(sizes_mw.shape[1], sizes_mw, -worth))
        self.fixed_costs += (sizes_mw * worth).sum(axis=1)
        self._needs[row] = Linear.of(self._steps[-1]) @ np.ones((sizes_mw.shape[1], 1))
        return self._needs[row]

    def _hold_no_more_than_is_useful(self) -> None:
        """Reserve that is offered for nothing would otherwise be held in any amount."""
        model = self._model
        held = Linear.beside([*model.held.by_product.values(), *model.batteries.reserves.values()])
        summed = Linear.of(self._variables(1, np.inf, TIE_PRICE * model.hours))
        self._programme.hold(held @ np.ones((held.shape[1], 1)) - summed, upper=0)

    def _room_to_fall(self) -> Ints:
        """room <= a step's ramp, and <= output above the minimum and the regulation down."""
        model, units, able = self._model, self._day.system.units, self._model.held.units
        step_hours = model.hours * self._day.periods / self._day.outlook.paths_mw.shape[1]
        reach_mw = np.minimum(units.ramp_down_mw_per_hour * step_hours, units.range_mw)[able]
        room = self._variables(len(able), reach_mw, 0.0)
        spare = (model.made.above - model.held.by_product[DOWN])[:, able]
        self._programme.hold(Linear.of(room) - spare, upper=0)
        return room

    def cut(self, values: Floats) -> tuple[Floats, bool]:
        """By how much a solution's corrections cost more than it reckons, and if that was cut."""
        plane = self._corrections.plane(self._corrections.point.at(values))
        if added := self._estimate.cut(plane, values):
            self.planes.append(plane)
        return plane.costs - values[self._estimate.variables], added

    def reckoned(self, values: Floats) -> Floats:
        """Each period's expected cost of corrections, as a solution has it."""
        spent = values * self._programme.costs
        saved = sum(spent[own].sum(axis=1) for own in self._steps)
        costs: Floats = values[self._estimate.variables] + self.fixed_costs + saved
        return costs

    def settled(self, outcome: Outcome, values: Floats) -> Outcome:
        """With the chosen requirements, each priced at no less than its dearest accepted offer."""
        system, units = self._day.system, self._day.system.units
        required_mw, prices = outcome.required_mw.copy(), outcome.reserve_price.copy()
        for row, need in self._needs.items():
            required_mw[:, row] = need.at(values)[:, 0]
            product = system.requirements.table["product"].iloc[row]
            counts = system.unit_buses @ system.requirements.counting(product)
            offers = units.reserve_price if product == SPINNING else units.regulation_price
            accepted = outcome.reserve_mw[:, PRODUCTS.index(product), : units.count] > _HELD_MW
            unpaid = (offers - prices @ counts.T) * accepted * counts[:, row]
            prices[:, row] += unpaid.max(axis=1, initial=0.0)
        return outcome._replace(required_mw=required_mw, reserve_price=prices)

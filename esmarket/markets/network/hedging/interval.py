"""Interval commitment: the least cost at the forecast, with room for both envelopes."""

import math
from itertools import permutations

import numpy as np

from esmarket.core.arrays import Floats
from esmarket.markets.network.decision import Possible, Weighed
from esmarket.markets.network.hedging.day import Day
from esmarket.markets.network.hedging.dispatch import Dispatch, link_to, solved
from esmarket.solver.cuts import Estimate
from esmarket.solver.highs import Solution
from esmarket.solver.linear import Linear
from esmarket.solver.programme import Programme

_FAILURES = ("shed", "surplus", "reserve_shortage")
_SHOWN_WEIGHT = 1e-3  # of an envelope's true costs, so that the dispatch shown is its cheapest


class Interval:
    """A `Hedge`. An envelope costs only what it fails to meet, in periods where it is one.

    Spill is such a failure if it is priced at least as a surplus is.
    """

    def __init__(self, programme: Programme, point: Linear, day: Day) -> None:
        outlook, rules = day.outlook, day.system.rules
        winds = {"forecast": day.forecast_mw, "lower": outlook.lower_mw, "upper": outlook.upper_mw}
        self._met = {name: day.with_wind(mw) for name, mw in winds.items()}
        self._differs = {name: (mw != day.forecast_mw).any(axis=1) for name, mw in winds.items()}
        self._spill_price = rules.spill_price * (rules.spill_price >= rules.surplus_price)
        self._programme = Programme()
        self._dispatches = {name: Dispatch(self._programme, day) for name in winds}
        self._join_by_ramps(day)
        for name, dispatch in self._dispatches.items():
            dispatch.model.meet(self._met[name])
        self._central = self._dispatches["forecast"].model
        self._fixed_costs = self._central.fixed_cost(day.forecast)
        self._true_costs = self._programme.costs.copy()
        for name in ("lower", "upper"):
            self._count_failures_alone(name)
        self._link = link_to(list(self._dispatches.values()))
        self._estimate = Estimate(programme, point)

    def _join_by_ramps(self, day: Day) -> None:
        """Each unit can go from its output under any of the three to the next under any other."""
        units, hours = day.system.units, day.system.periods.step_hours
        slow = units.slow(hours)
        down_mw, up_mw = units.ramp_down_mw_per_hour * hours, units.ramp_up_mw_per_hour * hours
        outputs = (own.model.made.above[:, slow] for own in self._dispatches.values())
        for earlier, later in permutations(outputs, 2):
            self._programme.hold(later[1:] - earlier[:-1], lower=-down_mw[slow], upper=up_mw[slow])

    def _count_failures_alone(self, name: str) -> None:
        dispatch, costs = self._dispatches[name], self._programme.costs
        model, differs = dispatch.model, self._differs[name]
        failures = np.hstack([model.shed, model.surplus, model.shortage, dispatch.undelivered])
        prices = costs[failures] * differs[:, None]
        costs[dispatch.columns], costs[failures] = 0.0, prices
        per_mw = self._spill_price * model.hours * differs
        costs[model.renewables] = -per_mw[:, None]
        self._fixed_costs += per_mw * self._met[name].most_renewable_mw.sum(axis=1)

    def _solve(self, point: Floats) -> Solution:
        self._link.take(point, self._programme.bounds)
        return solved(self._central, self._programme.handle, self._programme.numbers)

    def cut(self, point: Floats, values: Floats | None) -> tuple[float, bool]:
        """By the plane of the three dispatches together."""
        solution, programme = self._solve(point), self._programme
        plane = self._link.plane(
            point, programme.handle.matrix, programme.costs, solution, self._fixed_costs
        )
        return float(plane.costs.sum()), self._estimate.cut(plane, values)

    def widen(self, point: Floats) -> bool:
        """It has all its outcomes from the start."""
        return False

    def weighed(self, point: Floats) -> Weighed:
        """The forecast's costs with the envelopes' failures."""
        solution = self._solve(point)
        read = {name: own.read(solution, self._met[name]) for name, own in self._dispatches.items()}
        costs = read["forecast"][1]
        for name in ("lower", "upper"):
            for part in _FAILURES + ("spill",) * (self._spill_price > 0):
                costs[part] += read[name][1][part] * self._differs[name]
        numbers = self._programme.numbers
        numbers = numbers._replace(costs=numbers.costs + _SHOWN_WEIGHT * self._true_costs)
        solution = solved(self._central, self._programme.handle, numbers)
        shown = {
            name: own.read(solution, self._met[name]) for name, own in self._dispatches.items()
        }
        return Weighed(
            costs, tuple(Possible(name, math.nan, own[0]) for name, own in shown.items())
        )

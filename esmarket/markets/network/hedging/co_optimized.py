"""Co-optimisation: the least cost of energy and reserves, with that of correcting the schedule."""

from esmarket.core.arrays import Floats
from esmarket.markets.network.hedging.day import Day
from esmarket.markets.network.hedging.dispatch import Dispatch, link_to, solved
from esmarket.markets.network.hedging.services import Services
from esmarket.solver.cuts import Estimate
from esmarket.solver.highs import Solution
from esmarket.solver.linear import Linear
from esmarket.solver.programme import Programme


class CoOptimized:
    """A `Hedge` whose second stage is the schedule, with cuts of its own for the corrections."""

    def __init__(self, programme: Programme, point: Linear, day: Day) -> None:
        self._programme = Programme(grows=True)
        dispatch = Dispatch(self._programme, day)
        self._model = dispatch.model
        self.services = Services(dispatch.model, day)
        dispatch.limit_reach(self.services.falling)
        self._model.meet(day.forecast)
        self._fixed_costs = self._model.fixed_cost(day.forecast) + self.services.fixed_costs
        self._link = link_to([dispatch], *self.services.columns)
        self._estimate = Estimate(programme, point)

    def _solve(self) -> Solution:
        return solved(self._model, self._programme.handle, self._programme.numbers)

    def cut(self, point: Floats, values: Floats | None) -> tuple[float, bool]:
        """One round of the corrections' cuts, and then the schedule's plane."""
        programme = self._programme
        self._link.take(point, programme.bounds)
        solution = self._solve()
        missed, mended = self.services.cut(solution.values)
        cost = programme.costs @ solution.values + (self._fixed_costs + missed).sum()
        solution = self._solve() if mended else solution
        plane = self._link.plane(
            point, programme.handle.matrix, programme.costs, solution, self._fixed_costs
        )
        return float(cost), self._estimate.cut(plane, values) or mended

    def widen(self, point: Floats) -> bool:
        """It has all its outcomes from the start."""
        return False

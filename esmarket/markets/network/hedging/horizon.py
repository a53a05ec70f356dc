"""A day-ahead clearing whose commitment allows for errors, and which is priced at one wind."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from esmarket.core.arrays import Flags, Floats, digest
from esmarket.markets.network.day_ahead_bids import Entry
from esmarket.markets.network.decision import Proof, Weighed, costs_by_service
from esmarket.markets.network.hedging.co_optimized import CoOptimized
from esmarket.markets.network.hedging.day import Day, Hedge
from esmarket.markets.network.hedging.dispatch import point_of
from esmarket.markets.network.hedging.first_stage import SETTLING_SHARE, FirstStage, Settled
from esmarket.markets.network.hedging.interval import Interval
from esmarket.markets.network.hedging.robust import Robust
from esmarket.markets.network.hedging.search import Search
from esmarket.markets.network.hedging.services import Services
from esmarket.markets.network.hedging.stochastic import Stochastic
from esmarket.markets.network.horizon import Commitments, Horizon
from esmarket.markets.network.memory import remembered
from esmarket.markets.network.outcome import Outcome, read_outcome
from esmarket.markets.network.rules import CO_OPTIMIZED, HEDGED, INTERVAL, ROBUST, STOCHASTIC
from esmarket.markets.network.system import System
from esmarket.markets.network.units import UnitState
from esmarket.markets.network.wind.given import WindOutlook
from esmarket.markets.network.wind.outlook import outlook_for, steps_of
from esmarket.solver.highs import Solution

_MOST_SEARCHES = 3  # for a commitment that suits the awards that bids get at its prices
_ROUNDING = 1e-7
_METHODS: Mapping[str, Callable[..., Hedge]] = {
    STOCHASTIC: Stochastic,
    INTERVAL: Interval,
    ROBUST: Robust,
    CO_OPTIMIZED: CoOptimized,
}


class HedgedHorizon(Horizon):
    """It serves one clearing.

    One that `explains` always searches, and goes on from where that ends. Any other takes just a
    commitment from the search, so that it clears the same when that is remembered.
    """

    def __init__(
        self,
        system: System,
        periods: range,
        operated: tuple[bool, ...],
        segments: int,
        wind: WindOutlook | None,
        *,
        explains: bool,
    ) -> None:
        super().__init__(system, len(periods), operated, segments)
        self.programme.grows, self._explains = True, explains
        self._co_optimizes = system.rules.commitment == CO_OPTIMIZED
        self._outlook = outlook_for(system, periods, steps_of(system), wind)
        self._stage: FirstStage | None = None
        self._search: Search | None = None

    def clear(
        self, state: UnitState, entries: Sequence[Entry], known: Commitments | Flags
    ) -> tuple[Outcome, Proof]:
        """The outcome of all its periods, at the wind that is priced."""
        products = tuple(self.fleet.batteries.reserves)
        self._day = Day(self.model.system, self._forecast, self._outlook, state, products)
        self._priced, self._entries = self._forecast, entries
        if self._day.system.rules.commitment == STOCHASTIC:
            # The forecast may lie outside the scenarios. What meets them all meets their mean.
            mean_mw = np.tensordot(self._outlook.probabilities, self._outlook.paths_mw, 1)
            self._priced = self._day.with_wind(mean_mw)
            self.model.meet(self._priced)
        self.model.begin(state)
        self.fleet.enter(entries, self._binding)
        proof = self._fix_commitment(known)
        if self._co_optimizes:
            outcome, values = self._co_optimize()
        else:
            solution = self._price()
            outcome, values = read_outcome(self.model, solution, self._priced), solution.values
            if self._explains:
                self._weigh(values)
        if self._search is not None:
            proof = proof._replace(excess=max(self._objective(values) - self._search.bound, 0.0))
        return outcome, proof

    def weighed(self, outcome: Outcome) -> Weighed:
        """What the clearing minimised, at the awards that bids got."""
        return self._weighed

    def _price(self) -> Solution:
        """Clear bids under the commitment that is fixed."""
        if self.fleet.operated:  # the commitment counts on their schedule
            schedule = self._schedule().values
            for battery in self.fleet.operated.values():
                battery.keep(schedule)
        return self._deliverable(self.model.solve).solution

    def _weigh(self, values: Floats) -> None:
        hedge = self._first_stage().hedge
        assert isinstance(hedge, Stochastic | Interval | Robust)
        self._weighed = hedge.weighed(point_of(self._commitment, self.fleet.batteries).at(values))

    def _fix_commitment(self, known: Commitments | Flags) -> Proof:
        if self._commitment is None:
            return Proof()
        self._commitment.begin(self._day.state)
        self._commitment.wait_for_ramps(self._day.state)
        if not isinstance(known, dict):
            self._commitment.keep(known)
            return Proof()
        if self._explains:
            on, proof = self._searched()
        else:
            rules = self._day.system.rules
            method = np.array([HEDGED.index(rules.commitment), rules.uncertainty_budget], float)
            key = digest([*self.programme.numbers, *self._outlook, method])
            on, proof = remembered(known, key, self._searched)
            self._stage = self._search = None
            self.programme.handle.forget()
            self.fleet.enter(self._entries, self._binding)
        self.programme.fix(self._commitment.on, on)
        return proof

    def _searched(self) -> tuple[Floats, Proof]:
        """A search takes a bid at its worth in a calm, so it must not count on one that fails."""
        orders = self.fleet.orders
        on, proof = self._search_once(has_bids=bool(len(orders)))
        if self._co_optimizes or not len(orders):
            return on, proof
        tried = []
        while True:
            stage, search = self._first_stage(), self._search
            assert search is not None
            cost, awards = self._at_its_prices(on)
            proof = proof._replace(excess=max(cost - search.bound, 0.0))
            tried.append((cost, on, proof, stage, search))
            allowed = self._day.system.rules.gap * stage.scale(search.best) + _ROUNDING * abs(cost)
            if cost - search.best.cost <= allowed or len(tried) == _MOST_SEARCHES or stage.is_late:
                break
            self.programme.fix(orders, awards)
            self._stage = None
            self._first_stage().deadline = stage.deadline
            on, proof = self._search_once(has_bids=False)
        _, on, best, self._stage, self._search = min(tried, key=lambda own: own[0])
        return on, best._replace(timed_out=proof.timed_out)

    def _search_once(self, *, has_bids: bool) -> tuple[Floats, Proof]:
        stage = self._first_stage()
        assert stage.commitment is not None
        self._search = search = Search(stage, stage.commitment)
        search.run(has_bids=has_bids)
        proof = Proof(max(search.best.cost - search.bound, 0.0), search.timed_out)
        return np.round(search.best.values[stage.commitment.on]), proof

    def _at_its_prices(self, on: Floats) -> tuple[float, Floats]:
        """What a commitment costs with the awards that bids get under it, and those awards."""
        assert self._commitment is not None
        self._open_fleet()
        self.programme.fix(self._commitment.on, on)
        values = self._price().values
        self._weigh(values)
        self._open_fleet()
        return self._objective(values), np.maximum(values[self.fleet.orders], 0.0)

    def _open_fleet(self) -> None:
        self.fleet.reopen()
        self.fleet.enter(self._entries, self._binding)

    def _first_stage(self) -> FirstStage:
        if self._stage is None:
            method = _METHODS[self._day.system.rules.commitment]
            self._stage = FirstStage(self.fleet, self._day, method)
        return self._stage

    def _schedule(self) -> Settled:
        """The batteries' best schedule under the commitment that is fixed."""
        if self._search is not None:
            return self._search.best
        stage = self._first_stage()
        stage.deadline = np.inf  # a limit is for the search, whose result is all that is recorded
        if self._commitment is not None and stage.commitment is not None:
            stage.programme.fix(stage.commitment.on, self.programme.bounds[0, self._commitment.on])
        return stage.deliverable(stage.settle(), stage.settle)

    def _co_optimize(self) -> tuple[Outcome, Floats]:
        """Schedule and price energy and reserves together, under the commitment that is fixed."""
        if self.fleet.operated:
            self.fleet.keep_directions(self._schedule().values)
        hedge = None if self._stage is None else self._stage.hedge
        planes = tuple(hedge.services.planes) if isinstance(hedge, CoOptimized) else ()
        services = Services(self.model, self._day, planes)
        self.model.meet(self._forecast)
        solution = self._deliverable(partial(self._corrected, services)).solution
        values = solution.values
        outcome = services.settled(read_outcome(self.model, solution, self._forecast), values)
        costs = costs_by_service(self._day.system, outcome)
        # Corrections take back the schedule's spill of these farms, and count each scenario's.
        price = self._day.system.rules.spill_price * self.model.hours
        unscheduled = outcome.spill_mw[:, self._outlook.farms].sum(axis=1) * price
        costs["spill"] -= unscheduled
        costs["recourse"] = services.reckoned(values) + self._missed + unscheduled
        self._weighed = Weighed(costs)
        return outcome, values

    def _corrected(self, services: Services) -> Solution:
        """Cut until a schedule's corrections cost about what it reckons."""
        orders, costs = self.fleet.orders, self.programme.costs
        fixed_cost = (self.model.fixed_cost(self._forecast) + services.fixed_costs).sum()
        while True:
            solution = self.model.solve()
            self._missed, added = services.cut(solution.values)
            cost = costs @ solution.values - costs[orders] @ solution.values[orders] + fixed_cost
            allowed = SETTLING_SHARE * self._day.system.rules.gap * abs(cost)
            if not added or self._missed.sum() <= allowed:
                return solution

    def _objective(self, values: Floats) -> float:
        """What the search minimised, at the solution that was priced."""
        assert self._commitment is not None
        own = np.concatenate([self.fleet.columns, self._commitment.start_columns])
        weighed = sum(costs.sum() for costs in self._weighed.costs.values())
        return float(weighed + self.programme.costs[own] @ values[own])

"""Batteries' orders in the real-time market, with any offer of spinning reserve."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from esmarket.battery.physics import MAX_SOC, MIN_SOC, POWER_MW, respond
from esmarket.core.arrays import Floats, Ints
from esmarket.core.kernels import kernel
from esmarket.markets.network.model import Model
from esmarket.markets.network.reserves import SPINNING
from esmarket.markets.network.storage import TIE_PRICE, Bidders, requested_mw, state_order
from esmarket.markets.network.system import System
from esmarket.markets.trading.orders import RESERVE_MW, RESERVE_PRICE, cleared_mw
from esmarket.markets.trading.stacking import Room, award, reserve_beside, room_left, within
from esmarket.solver.highs import Solution
from esmarket.solver.linear import Linear
from esmarket.solver.programme import Programme

_HAIR_MW = 1e-7


class Due(NamedTuple):
    """A battery's packed ratings, its charge and the order that is due."""

    ratings: Floats
    soc: float
    order: Floats


class Award(NamedTuple):
    """The prices at a battery's bus, and what it asked for and got of energy and of reserve."""

    price: float
    reserve_price: float
    request_mw: float
    power_mw: float
    offer_mw: float = 0.0
    reserve_mw: float = 0.0


class RealTimeBidders(Bidders):
    """An order is taken to stand in the intervals that are looked ahead to, while energy lasts.

    Args:
        programme, system: Where they bid.
        shape: How many intervals and how many segments there are.
        reserve_hours: How long reserve must be sustained, if it may be offered.

    Attributes:
        reserves: As in `Batteries`.
    """

    def __init__(
        self,
        programme: Programme,
        system: System,
        shape: tuple[int, int],
        reserve_hours: float | None,
    ) -> None:
        by_battery = shape[0], len(system.fleet)
        super().__init__(
            programme, (*by_battery, shape[1]), system.intervals.step_hours, system.rules
        )
        self._segments = list(np.ascontiguousarray(self.segments.swapaxes(0, 1)))
        self._reserve_hours, self.reserves = reserve_hours, {}
        if reserve_hours is not None:
            self._held = programme.variables(by_battery, upper=0)
            self.reserves = {SPINNING: Linear.of(self._held)}
            self._headroom = programme.hold(self.injection + self.reserves[SPINNING])

    def price_at(self, model: Model) -> None:
        """Take the rows whose duals are the batteries' prices."""
        self._model, system = model, model.system
        self._balances = model.flow.balances[0, system.sites].tolist()
        self._required = model.required[0]
        self._counts = system.requirements.counting(SPINNING)[system.sites]

    def clear(
        self, batteries: Sequence[Due], solve: Callable[[], Solution]
    ) -> tuple[Solution, list[Award]]:
        """State the orders, solve, and read each one's award."""
        costs, bounds, _ = self._programme.numbers
        for due, segments in zip(batteries, self._segments, strict=True):
            _state_ahead(*due, self._hours, self._firm_price, segments, costs, bounds)
        if self._reserve_hours is None:
            solution = solve()
            return solution, self._awards(batteries, solution)
        hours = self._hours, self._reserve_hours, 0.0
        rooms = [room_left(due.ratings, due.soc, 0.0, 0.0, hours) for due in batteries]
        offers = [(k, due.order, rooms[k]) for k, due in enumerate(batteries)]
        for offer in offers:
            self._offer_reserve(*offer, cleared_mw(offer[1], np.nan))
        solution = solve()
        mended = [self._offer_again(*offer, solution) for offer in offers]
        if any(mended):
            solution = solve()
        awards = zip(offers, self._awards(batteries, solution), strict=True)
        return solution, [self._with_reserve(*offer, got, solution) for offer, got in awards]

    def _offer_reserve(self, k: int, order: Floats, room: Room, sure_mw: float) -> None:
        """Self-scheduled reserve goes before energy, but forces no charging beyond what is sure."""
        programme, asked = self._programme, order.item(-1, RESERVE_PRICE)
        charge_mw = room[0] if asked > -np.inf else min(within(room, sure_mw), 0.0)
        offer_mw = min(order.item(-1, RESERVE_MW), reserve_beside(room, charge_mw))
        _, _, headroom_mw, stock_mwh, step, sustain, _ = room
        programme.bounds[1, self._held[:, k]] = offer_mw
        programme.costs[self._held[:, k]] = (max(asked, -2 * self._firm_price) + TIE_PRICE) * step
        most_mw = min(headroom_mw, stock_mwh / max(step, sustain))
        programme.limits[1, self._headroom[:, k]] = most_mw if offer_mw > 0.0 else np.inf

    def _price(self, k: int, solution: Solution) -> float:
        return float(self._model.prices(solution.duals[self._balances[k]]))

    def _reserve_price(self, k: int, solution: Solution) -> float:
        return float(self._counts[k] @ self._model.prices(solution.duals[self._required]))

    def _offer_again(self, k: int, order: Floats, room: Room, solution: Solution) -> bool:
        """Mend an offer for what a linear programme cannot see, and tell whether it needed that.

        Any reserve at all limits the injection to what can be sustained, so an order may do better
        with none. And self-scheduled reserve may count on the charging that has cleared.
        """
        _, bounds, limits = self._programme.numbers
        held, headroom = self._held[:, k], self._headroom[:, k]
        prices = self._price(k, solution), self._reserve_price(k, solution)
        _, power_mw, _, reserve_mw = award(order, room, *prices)
        if reserve_mw <= _HAIR_MW and power_mw > limits[1, headroom[0]] + _HAIR_MW:
            bounds[1, held], limits[1, headroom] = 0.0, np.inf
            return True
        before_mw = bounds.item(1, held[0])
        self._offer_reserve(k, order, room, _injection(self._segments[k], solution.values))
        return bool(bounds[1, held[0]] > before_mw + _HAIR_MW)

    def _awards(self, batteries: Sequence[Due], solution: Solution) -> list[Award]:
        awards = []
        for k, due in enumerate(batteries):
            price, power_mw = (
                self._price(k, solution),
                _injection(self._segments[k], solution.values),
            )
            awards.append(Award(price, 0.0, requested_mw(due.order, price, power_mw), power_mw))
        return awards

    def _with_reserve(
        self, k: int, order: Floats, room: Room, got: Award, solution: Solution
    ) -> Award:
        price, request_mw = self._reserve_price(k, solution), got.request_mw
        offer_mw, asked = order[-1, [RESERVE_MW, RESERVE_PRICE]].tolist()
        reserve_mw = max(solution.values.item(self._held[0, k]), 0.0)
        if price <= asked + 2 * TIE_PRICE:
            offer_mw = reserve_mw
        # Energy that gives way to a priced offer of reserve was not cut: the order chose so.
        if (
            reserve_mw > 0.0
            and asked > -np.inf
            and got.power_mw < within(room, request_mw) - _HAIR_MW
        ):
            request_mw = got.power_mw
        return Award(got.price, price, request_mw, got.power_mw, offer_mw, reserve_mw)


@kernel
def _state_ahead(
    ratings: Floats,
    soc: float,
    order: Floats,
    hours: float,
    firm_price: float,
    segments: Ints,
    costs: Floats,
    bounds: Floats,
) -> None:
    limits, fullest, emptiest = (ratings[MIN_SOC], ratings[MAX_SOC]), soc, soc
    for columns in segments:
        lowest_mw, fullest = respond(ratings, fullest, -ratings[POWER_MW], hours, *limits)
        highest_mw, emptiest = respond(ratings, emptiest, ratings[POWER_MW], hours, *limits)
        state_order(order, (-lowest_mw, highest_mw), hours, firm_price, columns, costs, bounds)


@kernel
def _injection(segments: Ints, values: Floats) -> float:
    return float(values[segments[0, 1]].sum() - values[segments[0, 0]].sum())

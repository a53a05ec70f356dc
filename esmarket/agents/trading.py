"""What the planning baselines of the energy markets share: turning a plan into orders."""

from typing import Any

import numpy as np
import pandas as pd

from esmarket.agents.scheduling import Scheduler
from esmarket.battery.physics import packed_ratings
from esmarket.core.arrays import Action, Floats, Observation
from esmarket.data.frames import DAY_NS, HOUR_NS, SECOND_NS, wall_clock
from esmarket.envs import EnergyDescription, View
from esmarket.markets.trading.orders import (
    REGULATION_MW,
    RESERVE_MW,
    RESERVE_PRICE,
    new_orders,
    self_schedule,
    self_schedule_each,
)
from esmarket.markets.trading.stacking import reserve_beside, room_left, within
from esmarket.policies.dispatch import power_for_moves
from esmarket.policies.prospect import Prospect
from esmarket.policies.stacked_dispatch import StackedPlan


class Trader(Scheduler):
    """Self-schedules a plan, with its regulation and the reserve that fits beside it.

    Each interval takes back what regulation has moved the charge from the plan.

    Attributes:
        prospect: What the plan expected of the other products.
    """

    description: EnergyDescription
    prospect: Prospect

    def __init__(self, description: EnergyDescription) -> None:
        super().__init__(description)
        self._keeps_to_plan &= not description.trading.regulation
        self._order: Floats = new_orders(1, description.trading.order_segments)[0]

    def act(self, observation: Observation, view: View) -> Action:
        """The action for this step."""
        described = self.description
        if described.market == "day-ahead":
            return described.action_for_orders(None, self._day_orders(view))
        order = self._real_time_order(observation, view) if view.intervals_left else None
        bidding = described.market == "two-settlement" and view.gate_open
        return described.action_for_orders(order, self._position_orders(view) if bidding else None)

    def _day_orders(self, view: View) -> Floats:
        place = self._follow_plan(view)
        assert self.plan is not None
        return self._scheduled(self.plan.power_mw[place : place + len(view.periods())])

    def _position_orders(self, view: Any) -> Floats | None:
        """In two settlements, the orders for tomorrow."""
        raise NotImplementedError

    def _scheduled(self, power_mw: Floats) -> Floats:
        orders = new_orders(len(power_mw), self.description.trading.order_segments)
        self_schedule_each(orders, power_mw)
        return orders

    def _real_time_order(self, observation: Observation, view: View) -> Floats | None:
        place, trading, order = self._follow_plan(view), self.description.trading, self._order
        assert self.plan is not None
        power_mw, regulation_mw = self.plan.power_mw.item(place), 0.0
        if trading.regulation:
            assert isinstance(self.plan, StackedPlan)
            order[-1, REGULATION_MW] = regulation_mw = self.plan.regulation_mw.item(place)
            missing = self.plan.soc[[place]] - view.expected_points[-1]
            hours = self.description.step_hours
            power_mw += power_for_moves(self.description.battery, missing, hours).item()
        self_schedule(order, power_mw)
        if trading.reserve:
            price = self.prospect.reserve_price.item(place)
            offer_reserve(order, self.description, view, power_mw, price, regulation_mw)
        return order


def offer_reserve(
    order: Floats,
    description: EnergyDescription,
    view: View,
    power_mw: float,
    price: float,
    regulation_mw: float = 0.0,
) -> None:
    """Offer all the reserve that takes nothing from energy, unless its price is below zero."""
    if description.trading.bids:
        order[-1, RESERVE_MW], order[-1, RESERVE_PRICE] = 2 * description.battery.power_mw, 0.0
        return
    sustain_hours = description.trading.reserve_sustain_minutes / 60
    hours = description.step_hours, sustain_hours, backing_hours(description)
    ratings, soc = packed_ratings(description.battery), view.expected_points.item(-1)
    room = room_left(ratings, soc, regulation_mw, regulation_mw, hours)
    order[-1, RESERVE_MW] = reserve_beside(room, within(room, power_mw)) * (price >= 0)


def backing_hours(description: EnergyDescription) -> float:
    """How long the battery must be able to hold its regulation."""
    return 0.0 if description.rules is None else description.rules.sustain_minutes / 60


def until_publication(description: EnergyDescription, periods: pd.DatetimeIndex) -> int:
    """How many of these intervals' actions are due before new day-ahead prices appear."""
    time = description.clock.day_ahead_publication
    appear_ns = time.hour * HOUR_NS + (60 * time.minute + time.second) * SECOND_NS
    due = periods - pd.Timedelta(description.lead * description.step_ns)
    days = (wall_clock(due) - appear_ns) // DAY_NS
    return int(np.argmax(np.append(days > days[0], True)))

"""The description of an energy market, with the helpers that build and read its actions."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from esmarket.core.arrays import Action, Floats
from esmarket.core.errors import ActionError
from esmarket.data.frames import MINUTE_NS
from esmarket.envs import energy_codes
from esmarket.envs.description import Description, finite_numbers
from esmarket.markets.trading.orders import (
    EnergyBid,
    fill_curve_of,
    new_orders,
    self_schedule,
)
from esmarket.markets.trading.rules import TradingRules

#: For one interval, an injection in MW or a curve. For a day, one of those for each period.
Energy = ArrayLike | EnergyBid | Sequence[EnergyBid | float]

_FLOAT32 = np.dtype(np.float32)


def action_sizes(trading: TradingRules, day_periods: int, *, real_time: bool) -> tuple[int, int]:
    """How many slots of an action are for real time, and how many for the day ahead."""
    curve, product = (4 * trading.segments, 2) if trading.bids else (1, 1)
    return real_time * (curve + product * (len(trading.products) - 1)), curve * day_periods


@dataclass(frozen=True, kw_only=True)
class EnergyDescription(Description):
    """The description of `DayAhead-v0`, `RealTime-v0` and `TwoSettlement-v0`.

    Attributes:
        trading: How the market is bid for and settled.
        day_periods: How many day-ahead periods an action has room for, if any.
        has_signal: Whether regulation follows a signal.
    """

    trading: TradingRules
    day_periods: int = 0
    has_signal: bool = False

    @cached_property
    def real_time_slots(self) -> slice:
        """The part of an action that is for a dispatch interval."""
        real_time = self.price_column == "real_time"
        return slice(0, action_sizes(self.trading, 0, real_time=real_time)[0])

    @property
    def day_ahead_slots(self) -> slice:
        """The part of an action that is for the periods of a day."""
        return slice(self.real_time_slots.stop, self.action_shape[0])

    @property
    def takes_power(self) -> bool:
        """Whether an action is a power that takes effect at once and is settled alone."""
        trading = self.trading
        extras = trading.bids, trading.bid_lead_minutes, trading.hourly, trading.reserve
        return self.market != "two-settlement" and not any(extras)

    @cached_property
    def step_ns(self) -> int:
        """The length of one interval."""
        return self.price_steps_ns[str(self.price_column)]

    @cached_property
    def lead(self) -> int:
        """How many intervals pass before a real-time action takes effect."""
        return self.trading.lead_intervals(self.step_ns)

    @cached_property
    def unknown_intervals(self) -> int:
        """How many real-time prices before an action's interval are unpublished when it is due."""
        return self.lead - -round(self.clock.real_time_delay_minutes * MINUTE_NS) // self.step_ns

    @cached_property
    def scales(self) -> Floats:
        """What the kernels of `energy_codes` need to know of this market."""
        return energy_codes.scales_for(self.trading, self.battery.power_mw)

    def action_for(
        self,
        power_mw: Energy = 0.0,
        *,
        reserve_mw: float = 0.0,
        reserve_price: float | None = None,
        regulation_mw: float = 0.0,
        regulation_price: float | None = None,
        day_ahead: Energy | None = None,
    ) -> Action:
        """The action that asks for all this, cut to the ratings.

        Args:
            power_mw: An injection, which clears at any price, or an `EnergyBid`. In the day-ahead
                market give one for each period of the day; unused slots are added.
            reserve_mw, regulation_mw: What is offered of each.
            reserve_price, regulation_price: The least that it is sold for. By default anything.
            day_ahead: In two settlements, tomorrow's bids, as in the day-ahead market.
        """
        offers = {
            "reserve": (reserve_mw, reserve_price),
            "regulation": (regulation_mw, regulation_price),
        }
        further = [value for offer in offers.values() for value in self._checked_offer(offer)]
        for product, (offer_mw, price) in offers.items():
            if (offer_mw or price is not None) and product not in self.trading.products:
                raise ActionError(f"This market does not buy {product}. Leave that offer out.")
        if day_ahead is not None and self.market != "two-settlement":
            raise ActionError("day_ahead is for the two-settlement market. Leave it out.")
        if self.market == "day-ahead":
            return self.action_for_orders(None, self._orders_for(power_mw, "power_mw", day=True))
        order = self._orders_for(power_mw, "power_mw", day=False)[0]
        order[-1] = further
        day = None if day_ahead is None else self._orders_for(day_ahead, "day_ahead", day=True)
        return self.action_for_orders(order, day)

    def action_for_orders(self, order: Floats | None, day: Floats | None = None) -> Action:
        """The baselines' unchecked way to an action, from an order and from a day's orders."""
        action = np.zeros(self.action_shape, _FLOAT32)
        if order is not None:
            energy_codes.encode_real_time(order, self.scales, action)
        if day is not None:
            energy_codes.encode_curves(day, self.scales, action[self.day_ahead_slots])
        return action

    def power_for(self, action: ArrayLike) -> Floats:
        """The injections in MW that an action requests: any for real time, then the day's."""
        if self.trading.bids:
            raise ActionError("An action here is a curve. Read it with description.bids_for.")
        shares = self.checked_action(action)
        shares = np.append(shares[self.real_time_slots][:1], shares[self.day_ahead_slots])
        return shares * self.battery.power_mw

    def bids_for(self, action: ArrayLike) -> list[EnergyBid]:
        """The curves that an action submits: any for real time, then the day's."""
        orders = new_orders(min(self.real_time_slots.stop, 1), self.trading.order_segments)
        for order in orders:
            self.read_order(action, order, np.empty(order.size))
        orders = np.concatenate([orders, self.day_orders(action)])[:, :-1]
        sizes_mw = np.diff(orders[..., ::2], axis=1, prepend=0.0)
        prices = orders[..., 1::2].clip(self.trading.price_floor, self.trading.price_cap)
        return [
            EnergyBid(
                charge_mw=mw[:, 0],
                charge_price=at[:, 0],
                discharge_mw=mw[:, 1],
                discharge_price=at[:, 1],
            )
            for mw, at in zip(sizes_mw, prices, strict=True)
        ]

    def read_order(self, action: Any, order: Floats, work: Floats) -> None:
        """Fill an order from an action's real-time part. `work` is as large, and is overwritten."""
        # The usual action skips the general checks, which take longer than clearing it.
        if not (
            type(action) is np.ndarray
            and action.dtype is _FLOAT32
            and action.shape == self.action_shape
            and energy_codes.decode_real_time(action, self.scales, order, work)
        ):
            energy_codes.decode_real_time(self.checked_action(action), self.scales, order, work)

    def day_orders(self, action: ArrayLike) -> Floats:
        """The order that an action makes for each day-ahead period."""
        orders = new_orders(self.day_periods, self.trading.order_segments)
        shares = self.checked_action(action)[self.day_ahead_slots]
        energy_codes.decode_curves(shares, self.scales, orders)
        return orders

    def _checked_offer(self, offer: tuple[float, float | None]) -> tuple[float, float]:
        offer_mw, price = offer
        if type(offer_mw) is float and offer_mw == 0.0 and price is None:
            return 0.0, -np.inf
        numbers = finite_numbers([offer_mw, price or 0.0], "An offer of reserve or regulation")
        if numbers[0] < 0:
            raise ActionError(f"An offer of reserve or regulation cannot be {offer_mw:g} MW.")
        if price is not None:
            self._check_prices([price])
        return offer_mw, -np.inf if price is None else price

    def _orders_for(self, given: Any, name: str, *, day: bool) -> Floats:
        entries: Any = given if isinstance(given, list | tuple) else [given]
        if not any(isinstance(entry, EnergyBid) for entry in entries):
            entries = finite_numbers(given, name)
        most = self.day_periods if day else 1
        shape = getattr(entries, "shape", (len(entries),))
        if len(shape) != 1 or not (most * 23 // 25 or 1) <= shape[0] <= most:
            wanted = "a number for each period of the day" if day else "one number"
            raise ActionError(f"{name} must be {wanted}, not an array of shape {shape}.")
        orders = new_orders(len(entries), self.trading.order_segments)
        for order, entry in zip(orders, entries, strict=True):
            if isinstance(entry, EnergyBid):
                self._fill(order, entry)
            else:
                self_schedule(order, finite_numbers(entry, name).item())
        return orders

    def _fill(self, order: Floats, bid: EnergyBid) -> None:
        self._check_prices([*bid.charge_price, *bid.discharge_price])
        count, segments = max(len(bid.charge_mw), len(bid.discharge_mw)), self.trading.segments
        if count > segments:
            raise ActionError(
                f"The bid has {count} segments on one side, and the market takes {segments}. Join "
                "some, or raise the environment's segments."
            )
        fill_curve_of(order, bid)

    def _check_prices(self, prices: list[float]) -> None:
        floor, cap = self.trading.price_floor, self.trading.price_cap
        if not self.trading.bids:
            raise ActionError(
                "Actions here carry no prices. Give MW alone, or make the environment with "
                "action='bids'."
            )
        for price in prices:
            if not floor <= price <= cap:
                raise ActionError(
                    f"The price {price:g} is outside the market's limits of {floor:g} to {cap:g}. "
                    "Change it, or the environment's price_floor and price_cap."
                )

"""Real-time orders from marginal values, under whatever rules the market has."""

from typing import Any

import numpy as np
import pandas as pd

from esmarket.agents.trading import offer_reserve
from esmarket.battery.physics import cost_of_storing, packed_ratings, value_of_releasing
from esmarket.core.arrays import Floats, Ints, Observation
from esmarket.data.frames import HOUR_NS, wall_clock
from esmarket.envs import EnergyDescription, View
from esmarket.envs.observations import unscale_price
from esmarket.markets.trading.orders import cleared_mw, new_orders, self_schedule
from esmarket.policies.energy_bids import allow_for_position, fill_curve
from esmarket.policies.marginal_values import WearLevels, cell_socs, marginal_values

#: How long a price's excess over its forecast takes to fall to 1/e; chosen on N.Y.C. 2018.
_PERSISTENCE_HOURS = 0.4
_SEGMENTS_OF_A_POWER = 10


class CurveMaker:
    """Keeps a table of marginal values, and makes each interval's order from it.

    Args:
        description: The environment's.
        curve: The packed stress function by which wear is priced.

    Attributes:
        levels: The wear at which values are kept.
        values: Those after each interval of the last `look_ahead`, by level, cell and state.
    """

    def __init__(self, description: EnergyDescription, curve: Floats) -> None:
        self._description = description
        battery, trading = description.battery, description.trading
        self.levels = WearLevels.of(battery, curve)
        self._bidder = packed_ratings(battery), curve, self.levels.marginal
        self._order: Floats = new_orders(
            1, trading.segments if trading.bids else _SEGMENTS_OF_A_POWER
        )[0]
        self._decay = np.exp(-description.step_hours / _PERSISTENCE_HOURS)
        # A spike that clears one order also clears those just before it, which are on their way.
        alike = float(sum(self._decay ** np.arange(description.lead + 1))) if trading.bids else 1.0
        self._extent = description.step_hours, battery.power_mw, battery.power_mw, 0.0, alike
        sustain_hours = trading.reserve_sustain_minutes / 60
        self._reserve_per_soc = battery.energy_mwh * battery.discharge_efficiency / sustain_hours
        # Charging adds reserve only as far as a full battery could sustain more than its rating.
        most = battery.usable_depth * self._reserve_per_soc / battery.power_mw
        self._charging_credit = min(max(most - 1, 0.0), 1.0)
        self._plain = trading.bids and not (
            trading.reserve or trading.hourly or description.market == "two-settlement"
        )

    def look_ahead(
        self, prices: Floats, chain: tuple[Any, Ints], last: Floats, reserve_price: Floats
    ) -> Any:
        """Value intervals as `marginal_values` does, and return the values at their start."""
        described, battery, holding = self._description, self._description.battery, None
        friction: Any = described.trading.deviation_charge_per_mwh
        self._reserve_price = reserve_price
        if len(reserve_price):
            # Reserve pays for each MW not injected, and for energy until the rating limits it.
            pay = np.maximum(reserve_price, 0.0)[:, None]
            held_mw = (cell_socs(battery) - battery.min_soc) * self._reserve_per_soc
            mw_per_mwh = (held_mw < battery.power_mw) * self._reserve_per_soc / battery.energy_mwh
            holding = pay * described.step_hours * mw_per_mwh
            unpaid = pay * (1 - self._charging_credit) / 2
            prices, friction = prices - pay + unpaid, friction + unpaid
        self.values, first = marginal_values(
            battery,
            self.levels,
            described.step_hours,
            prices,
            chain,
            last,
            friction=friction,
            holding=holding,
        )
        return first

    def closing_values(self, view: View, intervals: int, price: float) -> Floats | None:
        """The values after that many intervals, if stored energy is then booked at this price."""
        if not view.settles_end or intervals < view.intervals_left:
            return None
        battery, levels = self._description.battery, self.levels
        # Wear is asked for on discharging, so a surplus that stays unsold still owes for charging.
        unsold = -battery.charge_share * levels.marginal
        surplus = np.maximum(value_of_releasing(battery, price) - levels.mean, unsold)
        lacking = cell_socs(battery) < view.starting_soc
        values: Floats = np.where(lacking, cost_of_storing(battery, price), surplus[:, None])
        return values

    def note_rules(self, view: View, periods: pd.DatetimeIndex) -> None:
        """Take what else the orders for these intervals depend on."""
        described = self._description
        if described.market == "two-settlement":
            self._day_ahead = view.prices_at("day_ahead", periods)
            self._position_mw = view.position_mw(len(periods))
        if described.trading.hourly:
            self._into_hour = wall_clock(periods) % HOUR_NS // described.step_ns

    def order(
        self,
        observation: Observation,
        view: View,
        place: int,
        outcomes: tuple[Ints, Floats],
        usual: float,
    ) -> Floats:
        """The order for an interval of the look ahead.

        `outcomes` are the states that may follow and their prices, and `usual` is the expected one.
        """
        order, extent, points = self._order, self._extent, view.expected_points
        if self._plain:
            fill_curve(order, self._bidder, self.values[place], *outcomes, points, extent)
            return order
        described, trading = self._description, self._description.trading
        position_mw = self._position_mw.item(place) if described.market == "two-settlement" else 0.0
        extent = (*extent[:3], position_mw, extent[4])
        fill_curve(order, self._bidder, self.values[place], *outcomes, points, extent)
        if described.market == "two-settlement":
            band_mw = trading.deviation_band * described.battery.power_mw
            costs = band_mw, trading.deviation_charge_per_mwh, trading.forfeit_spread
            allow_for_position(order, position_mw, self._day_ahead.item(place), costs)
        reserve_price, power_mw = self._reserve_price.item(place) if trading.reserve else 0.0, 0.0
        if not trading.bids:
            order[:-1, 1::2] += max(reserve_price, 0.0) * np.array([self._charging_credit, 1.0])
            power_mw = cleared_mw(order, usual)
            self_schedule(order, power_mw)
        elif trading.hourly:
            self._allow_for_the_hour(order, observation, self._into_hour.item(place), usual)
        if trading.reserve:
            offer_reserve(order, described, view, power_mw, reserve_price)
        return order

    def _allow_for_the_hour(
        self, order: Floats, observation: Observation, into_hour: int, usual: float
    ) -> None:
        """Ask for the dispatch price at which the hour's mean is expected to reach each price."""
        described = self._description
        count = HOUR_NS // described.step_ns
        known = max(into_hour - described.unknown_intervals, 0)
        so_far = unscale_price(
            observation.item(described.observation_names.index("hour_so_far_price"))
        )
        weight = (self._decay ** np.abs(np.arange(known, count) - into_hour)).sum()
        prices = order[:-1, 1::2]
        prices[:] = usual + (count * (prices - usual) - known * (so_far - usual)) / weight

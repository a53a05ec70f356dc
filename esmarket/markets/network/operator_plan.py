"""How the operator runs a battery in real time, once it has scheduled it day-ahead."""

import numpy as np

from esmarket.battery.physics import (
    cost_of_storing,
    cycle_wear_per_mwh,
    soc_per_mw,
    value_of_releasing,
)
from esmarket.battery.ratings import Battery
from esmarket.core.arrays import Floats
from esmarket.markets.trading.orders import RESERVE_MW, RESERVE_PRICE

_CATCH_UP_HOURS = 2.0
_TICK = 0.01


class OperatorPlan:
    """The battery keeps to its schedule, unless a price pays for a whole cycle more.

    That is a cycle's losses and wear, with its other half at the day's worst day-ahead price.
    What such a departure has moved the charge is taken back over about two hours.

    Args:
        battery: The battery.
        soc: Its charge, which it holds where it has no schedule.
        length: How many intervals the episode has.
    """

    def __init__(self, battery: Battery, soc: float, length: int) -> None:
        self._battery, self._per_mw = battery, soc_per_mw(battery, _CATCH_UP_HOURS)
        self._rows = np.tile([0.0, soc, -np.inf, np.inf], (length, 1))

    def schedule(
        self, first: int, power_mw: Floats, soc: Floats, prices: Floats, per_period: int
    ) -> None:
        """Take a day that starts at this interval. `soc` is at its start and after each period."""
        battery, wear = self._battery, cycle_wear_per_mwh(self._battery)
        worth = value_of_releasing(battery, prices.min()) - wear
        cost = cost_of_storing(battery, prices.max()) + wear
        rows = self._rows[first : first + len(power_mw) * per_period]
        periods = np.arange(len(rows)) / per_period
        rows[:, 0] = power_mw[periods.astype(int)]
        rows[:, 1] = np.interp(periods, range(len(soc)), soc)
        low = worth * battery.charge_efficiency - battery.charge_cost_per_mwh
        high = cost / battery.discharge_efficiency + battery.variable_cost_per_mwh
        # The schedule itself must clear at any of the day's prices.
        rows[:, 2:] = min(low, prices.min() - _TICK), max(high, prices.max() + _TICK)

    def fill(self, order: Floats, interval: int, soc: float) -> None:
        """Make the order for an interval. It offers all the reserve that there is room for."""
        power_mw, planned_soc, low, high = self._rows[interval].tolist()
        rating_mw, ahead = self._battery.power_mw, soc - planned_soc
        power_mw = min(max(power_mw + ahead / self._per_mw[ahead > 0], -rating_mw), rating_mw)
        order[:-1] = rating_mw, low, rating_mw, high
        if power_mw > 0.0:
            order[0, 2:] = power_mw, low
        elif power_mw < 0.0:
            order[0, :2] = -power_mw, high
        order[-1, RESERVE_MW], order[-1, RESERVE_PRICE] = 2 * rating_mw, 0.0

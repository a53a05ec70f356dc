"""Batteries' orders in the day-ahead market, each cut to what the periods before it leave."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from esmarket.battery.physics import MAX_SOC, MIN_SOC, POWER_MW, respond
from esmarket.core.arrays import Floats
from esmarket.core.kernels import kernel
from esmarket.markets.network.storage import Bidders, state_order
from esmarket.markets.trading.orders import clear_each, new_orders

_HAIR_MW, _HAIR_SHARE = 1e-6, 1e-9
_FREE_PASSES, _NARROWING_PASSES = 12, 24


class Entry(NamedTuple):
    """What a battery brings to a clearing.

    Attributes:
        ratings: Its packed ratings as they now are.
        history: Its turning points. The last is its charge at the start.
        orders: One for each of the first periods, or None to have the operator dispatch it.
        end_soc: The charge that the operator comes back to.
        physical: Whether its orders clear only as far as it could deliver them.
    """

    ratings: Floats
    history: Floats
    orders: Floats | None
    end_soc: float = 0.0
    physical: bool = True


class DayAheadBidders(Bidders):
    """The programme knows nothing of their charge, or it would plan for them.

    Each period's orders are limited instead to what the last solution leaves deliverable.
    """

    def enter(self, entries: Sequence[Entry]) -> None:
        """Take each battery's orders, limited as if only its self-schedules cleared."""
        periods, count, _, segments = self.segments.shape
        self._entries, firm_mw = entries, np.zeros((periods, count))
        self._orders = new_orders(periods * count, segments).reshape(
            periods, count, segments + 1, 4
        )
        for k, entry in enumerate(entries):
            assert entry.orders is not None
            given = entry.orders[:periods]
            self._orders[: len(given), k] = given
            firm_mw[: len(given), k] = clear_each(given, np.full(len(given), np.nan))
        self._submit(self._reach_along(firm_mw))

    def move_limits(self, values: Floats, passes: int) -> bool:
        """Fit the limits to a solution, and tell whether it needed that.

        After some passes they only narrow, and at last close, so that this ends.
        """
        power_mw, old = self.injection.at(values), self._reach_mw
        new, used = self._reach_along(power_mw), np.stack([-power_mw, power_mw], axis=-1)
        ratings = np.array([entry.ratings[POWER_MW] for entry in self._entries])
        hair = (_HAIR_MW + _HAIR_SHARE * ratings)[:, None]
        beyond, offered = used > new + hair, self._orders[:, :, -2, ::2]
        held_back = (used > old - hair) & (np.minimum(new, offered) > old + hair)
        if not (beyond.any() or (passes < _FREE_PASSES and held_back.any())):
            return False
        if passes >= _FREE_PASSES:
            new = np.where(beyond, new * (passes < _NARROWING_PASSES), old)
        self._submit(new)
        return True

    def _reach_along(self, power_mw: Floats) -> Floats:
        """The most that each could charge and discharge in each period of a schedule."""
        reach_mw = np.zeros((*power_mw.shape, 2))
        for k, entry in enumerate(self._entries):
            reach_mw[:, k] = entry.ratings[POWER_MW]
            if entry.physical:
                start = entry.ratings, entry.history[-1]
                reach_mw[:, k] = along(*start, power_mw[:, k].copy(), self._hours)[0]
        return reach_mw

    def _submit(self, reach_mw: Floats) -> None:
        self._reach_mw, (costs, bounds, _) = reach_mw, self._programme.numbers
        for place in np.ndindex(reach_mw.shape[:2]):
            reach = reach_mw.item(*place, 0), reach_mw.item(*place, 1)
            terms = reach, self._hours, self._firm_price, self.segments[place]
            state_order(self._orders[place], *terms, costs, bounds)


@kernel
def along(ratings: Floats, soc: float, power_mw: Floats, hours: float) -> tuple[Floats, Floats]:
    """Deliver what is feasible of a schedule.

    Returns the most that each period could charge and discharge, and the charge after it.
    """
    reach_mw, path = np.empty((len(power_mw), 2)), np.empty(len(power_mw))
    limits = ratings[MIN_SOC], ratings[MAX_SOC]
    for i in range(len(power_mw)):
        reach_mw[i, 0] = -respond(ratings, soc, -ratings[POWER_MW], hours, *limits)[0]
        reach_mw[i, 1] = respond(ratings, soc, ratings[POWER_MW], hours, *limits)[0]
        path[i] = soc = respond(ratings, soc, power_mw[i], hours, *limits)[1]
    return reach_mw, path

"""Clearing the agent's offer in each period, against recorded prices or against rivals."""

from typing import Any

import numpy as np

from esmarket.core.arrays import Floats
from esmarket.core.checks import number
from esmarket.core.errors import SettingError
from esmarket.data.frames import DAY_NS, HOUR_NS, wall_clock
from esmarket.markets.regulation.awards import Award
from esmarket.markets.regulation.clearing import SIZE, checked_offers, segments_of, stack, take_at
from esmarket.markets.regulation.periods import Periods


class Auction:
    """The rest of the market.

    Args:
        periods: The market's periods.
        rivals: Offers that stand in every period and product; None for recorded prices.
        requirement_mw: What the operator buys: one number, or one for each hour of the day.
    """

    def __init__(self, periods: Periods, rivals: object, requirement_mw: object) -> None:
        self._periods = periods
        self._recorded = periods.price
        self._rivals: Floats | None = None
        if requirement_mw is None and rivals is not None:
            raise SettingError("rivals are stacked against a requirement. Add requirement_mw.")
        if rivals is None and requirement_mw is not None:
            raise SettingError("requirement_mw is met by the agent and its rivals. Add rivals.")
        if rivals is not None:
            self._rivals = segments_of(checked_offers("rivals", rivals))
            starts = periods.timeline.stamps(range(periods.timeline.length))
            self._required_mw = _by_hour(requirement_mw)[wall_clock(starts) % DAY_NS // HOUR_NS]

    def clear(self, period: int, product: int, segments: Floats, room_mw: float) -> Award:
        """The award for a table of segments, of which the cheapest `room_mw` are let in."""
        periods, sizes = self._periods, segments[SIZE]
        mileage = periods.expected_mileage.item(period, product)
        cut_mw = max(sum(sizes.tolist()) - room_mw, 0.0)
        if cut_mw > 1e-9:
            sizes[:] = np.diff(np.minimum(np.cumsum(sizes), room_mw), prepend=0.0)
        if self._rivals is None:
            taken = take_at(segments, mileage, self._recorded.item(period, product))
            prices = (
                periods.capacity_price.item(period, product),
                periods.mileage_price.item(period),
            )
        else:
            market = np.hstack([segments, self._rivals])
            required_mw, cap = self._required_mw.item(period), periods.rules.price_cap
            taken, capacity_price, mileage_price, _ = stack(market, mileage, required_mw, cap)
            prices = capacity_price, mileage_price
        award_mw = min(sum(taken[: len(sizes)].tolist()), room_mw)
        return Award(award_mw, cut_mw if cut_mw > 1e-9 else 0.0, *prices)


def _by_hour(requirement_mw: Any) -> Floats:
    listed = requirement_mw.tolist() if isinstance(requirement_mw, np.ndarray) else requirement_mw
    hourly = listed if isinstance(listed, list | tuple) else [listed] * 24
    if len(hourly) != 24:
        raise SettingError(
            f"requirement_mw must be one number, or one for each of 24 hours, not {len(hourly)}."
        )
    return np.array([number("requirement_mw", value, at_least=0) for value in hourly])

"""Clearing the agent's offer in each period, against recorded prices or against rivals."""

import hashlib

import numpy as np

from esmarket.core.arrays import Floats, one_for_each
from esmarket.core.checks import number
from esmarket.core.errors import SettingError
from esmarket.core.kernels import kernel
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

    Attributes:
        mark: A digest of the rivals and the requirement.
    """

    mark = "none"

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
            hourly_mw = _by_hour(requirement_mw)
            self._required_mw = hourly_mw[wall_clock(starts) % DAY_NS // HOUR_NS]
            self.mark = hashlib.sha256(self._rivals.tobytes() + hourly_mw.tobytes()).hexdigest()[
                :12
            ]

    def clear(self, period: int, product: int, segments: Floats, room_mw: float) -> Award:
        """The award for a table of segments, of which the cheapest `room_mw` are let in."""
        periods = self._periods
        mileage = periods.expected_mileage.item(period, product)
        if self._rivals is None:
            mw = _at_price(segments, room_mw, mileage, self._recorded.item(period, product))
            capacity_price = periods.capacity_price.item(period, product)
            return Award(*mw, capacity_price, periods.mileage_price.item(period))
        required_mw, cap = self._required_mw.item(period), periods.rules.price_cap
        return Award(*_among_rivals(segments, room_mw, mileage, self._rivals, required_mw, cap))


@kernel
def _let_in(segments: Floats, room_mw: float) -> float:
    """Cut the dearest MW beyond `room_mw` from the table, and return how many they were."""
    cut_mw = 0.0
    for k in range(segments.shape[1]):
        beyond_mw = segments[SIZE, k] - room_mw
        if beyond_mw > 1e-9:
            segments[SIZE, k], cut_mw = room_mw, cut_mw + beyond_mw
        room_mw = max(room_mw - segments[SIZE, k], 0.0)
    return cut_mw


@kernel
def _at_price(
    segments: Floats, room_mw: float, mileage: float, price: float
) -> tuple[float, float]:
    cut_mw = _let_in(segments, room_mw)
    return min(take_at(segments, mileage, price).sum(), room_mw), cut_mw


@kernel
def _among_rivals(
    segments: Floats, room_mw: float, mileage: float, rivals: Floats, required_mw: float, cap: float
) -> tuple[float, float, float, float, float]:
    cut_mw = _let_in(segments, room_mw)
    market = np.hstack((segments, rivals))
    taken, capacity_price, mileage_price, unmet_mw = stack(market, mileage, required_mw, cap)
    award_mw = min(taken[: segments.shape[1]].sum(), room_mw)
    return award_mw, cut_mw, capacity_price, mileage_price, unmet_mw


def _by_hour(requirement_mw: object) -> Floats:
    hourly = one_for_each(requirement_mw, 24)
    if len(hourly) != 24:
        raise SettingError(
            f"requirement_mw must be one number, or one for each of 24 hours, not {len(hourly)}."
        )
    return np.array([number("requirement_mw", value, at_least=0) for value in hourly])

"""One battery's books in a market whose prices come to be as it runs."""

from dataclasses import replace
from typing import Any

import numpy as np

from esmarket.battery.ratings import Battery
from esmarket.core.arrays import Floats
from esmarket.markets.closing import Closing
from esmarket.markets.network.real_time_bids import Award
from esmarket.markets.terms import absent
from esmarket.markets.timeline import Timeline
from esmarket.markets.trading.desk import deliver, post_day_ahead, post_prices
from esmarket.markets.trading.episode import TradingEpisode
from esmarket.markets.trading.rules import TradingRules
from esmarket.markets.trading.terms import TradingTerms


class Books(TradingEpisode):
    """It is settled by the kernels of a price-taker, on the awards and prices that it is handed.

    Its orders always have room for curves, which the operator may bid in its place.
    """

    def __init__(
        self,
        battery: Battery,
        timeline: Timeline,
        intervals: range,
        *,
        trading: TradingRules,
        **keywords: Any,
    ) -> None:
        def unknown(wanted: object = True) -> Floats:
            return np.full(len(intervals), np.nan) if wanted else absent()

        price, reserve_price = unknown(), unknown(trading.reserve)
        terms = TradingTerms(
            step_hours=timeline.step_hours,
            price=price,
            dispatch_price=price,
            reserve_price=reserve_price,
            dispatch_reserve_price=reserve_price,
            day_ahead_price=unknown(keywords.get("day_ahead")),
        )
        curves = replace(trading, action="bids")
        super().__init__(battery, timeline, terms, intervals, trading=curves, **keywords)

    def _own_terms(self, terms: Any) -> TradingTerms:
        own: TradingTerms = terms  # the account shares its prices, which a copy must keep so
        return own

    def note_day_ahead(self, first: int, prices: Floats) -> None:
        """Take the day-ahead price of each interval from this one of the timeline on."""
        if self.positions is not None:
            first -= self.intervals.start
            prices = prices[: max(self.length - first, 0)]
            self.terms.day_ahead_price[first : first + len(prices)] = prices
            post_day_ahead(self.desk, first, prices)

    def deliver(self, got: Award) -> float:
        """Run the next interval on this award, and return its profit."""
        elapsed = self.elapsed
        self.terms.dispatch_price[elapsed] = got.price
        if len(self.terms.reserve_price):
            self.terms.dispatch_reserve_price[elapsed] = got.reserve_price
        post_prices(self.desk, elapsed, got.price, got.reserve_price)
        self.elapsed += 1
        return deliver(self.account, self.desk, elapsed, got[2:])

    def close(self, prices: Floats) -> float:
        """Book the change in stored energy after an episode with these prices, and return it."""
        self.closing = Closing.after(prices, self.battery, self.history.item(-1))
        return self.advance(0, 0.0)

"""Day-ahead positions: bid at gate closure, and known when the prices are published."""

from dataclasses import dataclass

import numpy as np

from esmarket.battery.physics import MAX_SOC, MIN_SOC, respond, within_rating
from esmarket.core.arrays import Floats, Ints
from esmarket.core.clock import MarketClock
from esmarket.core.kernels import kernel
from esmarket.data.frames import DAY_NS
from esmarket.markets.timeline import Timeline
from esmarket.markets.trading.orders import clear_each


@dataclass(frozen=True, eq=False)
class DayAheadMarket:
    """The day-ahead market in terms of dispatch intervals.

    Attributes:
        timeline: The dispatch intervals.
        price: The day-ahead price in each.
        per_period: How many make a day-ahead period.
        gates: For each day, the last interval that starts by its gate closure.
        publications: For each day, the first that starts with its prices known.
    """

    timeline: Timeline
    price: Floats
    per_period: int
    gates: Ints
    publications: Ints

    @classmethod
    def on(
        cls, timeline: Timeline, price: Floats, per_period: int, clock: MarketClock
    ) -> "DayAheadMarket":
        """The market under a clock."""
        gates = timeline.containing(timeline.on_eves(clock.gate_closure))
        publications = timeline.containing(timeline.on_eves(clock.day_ahead_publication) - 1) + 1
        return cls(timeline, price, per_period, gates, publications)


class Positions:
    """One episode's positions. Days whose gate closed before it have none.

    Args:
        market: The day-ahead market.
        intervals: The episode's.
        announced_stop: Where agents are told that it ends. No position lies beyond that.
        soc: The state of charge from which positions start.
        deliverable: Whether they are cut to what a battery that did nothing else could deliver.

    Attributes:
        mw: The published position in each interval from the episode's first, and 0 elsewhere.
        cut_mw: How much more of it had cleared.
        soc: That battery's state of charge after all that is published.
        day: The number of the first day whose position is not yet published.
    """

    def __init__(
        self,
        market: DayAheadMarket,
        intervals: range,
        announced_stop: int,
        soc: float,
        *,
        deliverable: bool,
    ) -> None:
        self.market = market
        self.mw, self.cut_mw = np.zeros((2, len(intervals) + 3 * DAY_NS // market.timeline.step_ns))
        self.soc = soc
        self.day = int(market.gates.searchsorted(intervals.start))
        self._held = range(intervals.start, announced_stop)
        self._deliverable = deliverable
        self._orders: Floats | None = None

    @property
    def intervals(self) -> range:
        """Those of `day`."""
        return range(*self.market.timeline.day_starts[self.day : self.day + 2].tolist())

    def gate_is_open(self, interval: int) -> bool:
        """Whether bids for `day` are due with the action at this interval."""
        return bool(interval == self.market.gates.item(self.day))

    def next_due(self) -> int:
        """The next interval at which bids are due, or at whose end they clear."""
        if self._orders is None:
            return int(self.market.gates.item(self.day))
        return int(self.market.publications.item(self.day)) - 1

    def submit(self, orders: Floats) -> None:
        """Take an order for each period of `day`."""
        self._orders = orders

    def due(self, interval: int) -> Floats | None:
        """The orders for `day`, if its prices are out when this interval starts."""
        return self._orders if interval >= self.market.publications.item(self.day) else None

    def publish(self, interval: int, ratings: Floats) -> None:
        """Clear any orders that are due against the market's prices."""
        if self._orders is None or (orders := self.due(interval)) is None:
            return
        market, day = self.market, self.intervals
        prices = np.full(-(-len(day) // market.per_period), np.nan)
        known = market.price[day.start : day.stop : market.per_period]
        prices[: len(known)] = known
        cleared_mw = clear_each(orders, prices)
        self.take(cleared_mw, cleared_mw, ratings)

    def take(self, requested_mw: Floats, cleared_mw: Floats, ratings: Floats) -> None:
        """Hold what may be held of what cleared in each period of `day`."""
        market, day = self.market, self.intervals
        hours = market.timeline.step_hours * market.per_period if self._deliverable else 0.0
        taken_mw, self.soc = deliverable(ratings, self.soc, cleared_mw, hours)
        count, first = (
            max(min(day.stop, self._held.stop) - day.start, 0),
            day.start - self._held.start,
        )
        for kept, values in ((self.mw, taken_mw), (self.cut_mw, np.abs(requested_mw - taken_mw))):
            kept[first : first + count] = values.repeat(market.per_period)[:count]
        self._orders, self.day = None, self.day + 1


@kernel
def deliverable(
    ratings: Floats, soc: float, cleared_mw: Floats, hours: float
) -> tuple[Floats, float]:
    """The feasible schedule and the charge after it. With no `hours` only the rating limits it."""
    taken_mw = np.empty(len(cleared_mw))
    for i in range(len(cleared_mw)):
        taken_mw[i] = within_rating(ratings, cleared_mw[i])
        if hours:
            limits = ratings[MIN_SOC], ratings[MAX_SOC]
            taken_mw[i], soc = respond(ratings, soc, cleared_mw[i], hours, *limits)
    return taken_mw, soc

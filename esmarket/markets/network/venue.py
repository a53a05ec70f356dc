"""The markets of a case as episodes meet them: their engines, and the days before an episode."""

import copy
from dataclasses import dataclass
from typing import Self

import numpy as np

from esmarket.battery.physics import packed_ratings
from esmarket.core.arrays import Flags, Floats
from esmarket.core.clock import MarketClock
from esmarket.markets.network.day_ahead import ClearedDay, DayAheadEngine
from esmarket.markets.network.day_ahead_bids import Entry
from esmarket.markets.network.memory import Memory, remembered
from esmarket.markets.network.real_time import RealTimeEngine
from esmarket.markets.network.real_time_bids import Due
from esmarket.markets.network.roster import Roster
from esmarket.markets.network.system import System
from esmarket.markets.network.units import UnitState
from esmarket.markets.trading.orders import new_orders
from esmarket.markets.trading.rules import TradingRules


@dataclass(eq=False)
class Opening:
    """The market when an episode starts, after some days without the fleet.

    Attributes:
        first_day, next_day: The first day that was cleared day-ahead, and the first that was not.
        state_before, state: The units' before the last of those days, and after it.
        on: That day's commitment.
        roster: Theirs in real time, if there is one.
        prices: For each price column, a row for each of its intervals so far, by battery.
    """

    first_day: int
    next_day: int
    state_before: UnitState
    state: UnitState
    on: Flags
    roster: Roster | None
    prices: dict[str, Floats]

    def move_past(self, cleared: ClearedDay) -> None:
        """Take the clearing of `next_day`."""
        self.state_before, self.state, self.on = self.state, cleared.state, cleared.outcome.on
        self.next_day += 1


class Venue:
    """One episode at a time runs in it.

    Args:
        system: What is cleared.
        market: "day-ahead", "real-time" or "two-settlement".
        trading, clock: The environment's.
        history_days: How many days run before an episode, as far as the case has them.
        first_day: The first that can be cleared. History goes back no further.

    Attributes:
        timeline: The intervals that batteries are settled in.
        day_ahead, real_time: The engines.
    """

    def __init__(
        self,
        system: System,
        market: str,
        trading: TradingRules,
        clock: MarketClock,
        history_days: int,
        first_day: int = 0,
    ) -> None:
        self.system, self.market, self.trading, self.clock = system, market, trading, clock
        self.timeline = system.periods if market == "day-ahead" else system.intervals
        self._history_days, self._first_day, self.memory = history_days, first_day, Memory()
        self._make_engines()

    def _make_engines(self) -> None:
        trading = self.trading
        self.day_ahead = DayAheadEngine(self.system, trading.order_segments)
        self.real_time: RealTimeEngine | None = None
        if self.market != "day-ahead":
            reserve_hours = trading.reserve_sustain_minutes / 60 if trading.reserve else None
            self.real_time = RealTimeEngine(self.system, trading.segments, reserve_hours)

    def twin(self) -> Self:
        """One for another episode at the same time."""
        twin = copy.copy(self)
        twin._make_engines()
        return twin

    def absent(self) -> list[Entry]:
        """The day-ahead entries of a fleet that takes no part."""
        nothing = new_orders(0, self.trading.order_segments)
        return [
            Entry(packed_ratings(site.battery), np.array([site.battery.initial_soc]), nothing)
            for site in self.system.fleet
        ]

    def open(self, day: int) -> Opening:
        """The market at the start of a day. No earlier episode has any effect on what follows."""
        opening: Opening = remembered(self.memory.openings, day, lambda: self._run_up_to(day))
        self._forget()
        return copy.deepcopy(opening)

    def _forget(self) -> None:
        self.day_ahead.forget()
        if self.real_time is not None:
            self.real_time.forget()

    def _run_up_to(self, day: int) -> Opening:
        system, first_day = self.system, max(day - self._history_days, self._first_day)
        periods = range(system.periods_of(first_day).start, system.periods_of(day).start)
        state, intervals = system.state_before(periods.start), system.in_intervals(periods)
        roster = None if self.real_time is None else Roster(system, intervals.start, state)
        opening = Opening(first_day, first_day, state, state, np.zeros((0, 0), bool), roster, {})
        prices = [np.zeros((0, len(system.fleet)))]
        self._forget()
        while opening.next_day < day + (roster is not None):
            cleared = self.day_ahead.clear(
                system.periods_of(opening.next_day),
                opening.state,
                self.absent(),
                self.memory.commitments,
            )
            opening.move_past(cleared)
            prices.append(cleared.outcome.lmp[:, system.sites])
            if roster is not None:
                roster.plan(opening.on, intervals.start)
        opening.prices = {"day_ahead": np.vstack(prices)}
        if roster is not None:
            opening.prices |= self._real_time_prices(intervals, roster)
        return opening

    def _real_time_prices(self, intervals: range, roster: Roster) -> dict[str, Floats]:
        assert self.real_time is not None
        nothing = new_orders(1, self.trading.segments)[0]
        idle = [Due(entry.ratings, entry.history.item(), nothing) for entry in self.absent()]
        prices = np.zeros((2, len(intervals), len(idle)))
        for row, interval in enumerate(intervals):
            awards = self.real_time.clear(interval, roster, idle).awards
            prices[:, row] = np.transpose([got[:2] for got in awards])
        return {"real_time": prices[0]} | ({"reserve": prices[1]} if self.trading.reserve else {})

"""A fleet's run through some days of a cleared network."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from esmarket.battery.rainflow import residue
from esmarket.core.arrays import Floats
from esmarket.core.errors import EpisodeError
from esmarket.markets.network.books import Books
from esmarket.markets.network.day_ahead import ClearedDay
from esmarket.markets.network.day_ahead_bids import Entry
from esmarket.markets.network.ledger import fleet_ledger
from esmarket.markets.network.memory import remembered
from esmarket.markets.network.operator_plan import OperatorPlan
from esmarket.markets.network.outcome import costs_of
from esmarket.markets.network.real_time_bids import Award, Due
from esmarket.markets.network.storage import requested_mw
from esmarket.markets.network.venue import Venue
from esmarket.markets.record import Record
from esmarket.markets.recorded import Recorded
from esmarket.markets.timeline import Timeline
from esmarket.markets.trading.orders import clear_each
from esmarket.markets.trading.positions import DayAheadMarket


class FleetEpisode:
    """Each battery has its own books, and its own record of the prices at its bus.

    Those count their intervals from the start of the episode's history, and the episode counts
    them from the start of the case.

    Args:
        venue: The markets.
        intervals: Whole days of the venue's timeline.
        histories: Each battery's turning points.
        settle_end: Whether the change in stored energy is booked at the end.

    Attributes:
        books, records: Each battery's.
        day_ahead: Gate closures and publications on the books' timeline.
        rewards: Each battery's profit in the last step.
    """

    def __init__(
        self, venue: Venue, intervals: range, histories: Sequence[Floats], *, settle_end: bool
    ) -> None:
        self.venue, self.timeline, self.intervals = venue, venue.timeline, intervals
        self.elapsed, self.length = 0, len(intervals)
        self._market = market = venue.open(int(self.timeline.day_of(intervals.start)))
        system, trading = venue.system, venue.trading
        per_period = system.periods.step_ns // self.timeline.step_ns
        tomorrow = system.periods_of(int(self.timeline.day_of(intervals.stop)))
        periods = range(system.periods_of(market.first_day).start, tomorrow.stop)
        self._first_period, self._offset = periods.start, periods.start * per_period
        first, step_ns = system.periods.stamp(periods.start), system.periods.step_ns
        coarse, own = (Timeline(first, step_ns // n, len(periods) * n) for n in (1, per_period))
        self.records = [self._record(k, coarse, own) for k in range(len(system.fleet))]
        self.day_ahead = DayAheadMarket.on(own, np.zeros(0), per_period, venue.clock)
        self.books = [
            Books(
                site.battery,
                own,
                range(intervals.start - self._offset, intervals.stop - self._offset),
                trading=trading,
                day_ahead=self.day_ahead if venue.market == "two-settlement" else None,
                history=history,
                settle_end=settle_end,
            )
            for site, history in zip(system.fleet, histories, strict=True)
        ]
        today = market.prices["day_ahead"].repeat(per_period, axis=0)[self.interval :]
        for books, prices in zip(self.books, today.T, strict=True):
            books.note_day_ahead(self.interval, prices)
        self.rewards = [0.0] * len(self.books)
        self._plans: list[OperatorPlan] = []
        self._planned_soc = np.array([books.soc for books in self.books])
        self._system_cost = np.zeros(self.length)

    def _record(self, battery: int, coarse: Timeline, own: Timeline) -> Record:
        series = {}
        for column, known in self._market.prices.items():
            timeline = coarse if column == "day_ahead" else own
            values = np.append(known[:, battery], np.full(timeline.length - len(known), np.nan))
            series[column] = Recorded(timeline, values)
        return Record.of(series, self.venue.clock)

    @property
    def interval(self) -> int:
        """The next one, on the books' timeline."""
        return self.intervals.start + self.elapsed - self._offset

    @property
    def soc_path(self) -> Floats:
        """A row for each battery, with its charge at the start and after each interval so far."""
        return np.array([books.soc_path for books in self.books])

    def ledgers(self) -> dict[str, pd.DataFrame]:
        """Each battery's books so far."""
        names = self.venue.system.fleet.names
        return {name: books.ledger() for name, books in zip(names, self.books, strict=True)}

    def ledger(self) -> pd.DataFrame:
        """The fleet's books so far, with what it cost the rest of the system to serve the load."""
        ledger = fleet_ledger(self.venue.system.fleet, list(self.ledgers().values()))
        return ledger.assign(system_cost=self._system_cost[: self.elapsed])

    def hand_over(self) -> None:
        """From here on the operator dispatches the fleet at its true cost, whatever the orders."""
        if self._plans:
            return
        if self.elapsed:
            raise EpisodeError("The operator takes the fleet at an episode's start. Call reset().")
        self._plans = [OperatorPlan(books.battery, books.soc, self.length) for books in self.books]
        if self._market.roster is None:
            return
        self._plan_last_day()
        for books, soc in zip(self.books, self._planned_soc.tolist(), strict=True):
            if books.positions is not None:
                books.positions.soc = soc

    def _plan_last_day(self) -> None:
        """Schedule the fleet on a day that has cleared without it, which takes no position."""
        venue, market = self.venue, self._market
        entries = [self._entry(k, absent) for k, absent in enumerate(venue.absent())]
        periods = venue.system.periods_of(market.next_day - 1)
        self._follow(
            periods, venue.day_ahead.clear(periods, market.state_before, entries, market.on)
        )

    def _follow(self, periods: range, cleared: ClearedDay) -> None:
        """Hand each of the operator's plans its battery's schedule."""
        system, outcome = self.venue.system, cleared.outcome
        first = system.in_intervals(periods).start - self.intervals.start
        soc = np.vstack([self._planned_soc, cleared.soc])
        for k, plan in enumerate(self._plans):
            prices = outcome.lmp[:, system.sites[k]]
            plan.schedule(first, outcome.storage_mw[:, k], soc[:, k], prices, system.per_period)
        self._planned_soc = soc[-1]

    def run_day(self, orders: Sequence[Floats | None]) -> float:
        """Clear the next day on each battery's orders, deliver it, and return the profit."""
        system = self.venue.system
        orders_or_none = [None if self._plans else own for own in orders]
        entries = [
            Entry(books.account[0], books.turning_points, own, books.history.item(-1))
            for books, own in zip(self.books, orders_or_none, strict=True)
        ]
        outcome = self._clear_day(entries).outcome
        costs = costs_of(system, outcome, system.periods.step_hours)
        stop = self.elapsed + len(outcome.lmp)
        self._system_cost[self.elapsed : stop] = sum(v for k, v in costs.items() if k != "storage")
        for k, (books, own) in enumerate(zip(self.books, orders_or_none, strict=True)):
            prices, power_mw = outcome.lmp[:, system.sites[k]], outcome.storage_mw[:, k]
            cleared = zip(prices, _requests(own, prices, power_mw), power_mw, strict=True)
            self.rewards[k] = sum(books.deliver(Award(price, 0.0, *mw)) for price, *mw in cleared)
        self.elapsed = stop
        return self._step_profit()

    def run_interval(self) -> float:
        """Clear the next interval on the orders that are due, deliver it, and return the profit."""
        engine, market, interval = self.venue.real_time, self._market, self.interval
        assert engine is not None
        assert market.roster is not None
        for plan, books in zip(self._plans, self.books, strict=False):
            plan.fill(books.order(0), self.elapsed, books.soc)
        due = [Due(books.account[0], books.soc, books.order(0)) for books in self.books]
        cleared = engine.clear(interval + self._offset, market.roster, due)
        self._system_cost[self.elapsed] = cleared.cost
        for k, got in enumerate(cleared.awards):
            series = self.records[k].series
            series["real_time"].values[interval] = got.price
            if "reserve" in series:
                series["reserve"].values[interval] = got.reserve_price
            self.rewards[k] = self.books[k].deliver(got)
        self.elapsed += 1
        if interval + 1 == self.day_ahead.publications.item(market.next_day - market.first_day):
            self._clear_tomorrow()
        return self._step_profit()

    def _step_profit(self) -> float:
        """The step's rewards, with any closing. That is at prices which the fleet cannot move."""
        if self.elapsed == self.length:
            for k, books in enumerate(self.books):
                if books.closing is not None and books.soc != books.closing.soc:
                    self.rewards[k] += books.close(self._prices_without_fleet()[k])
        return sum(self.rewards)

    def _prices_without_fleet(self) -> list[Floats]:
        """Each bus's prices in the same episode with every battery at rest."""
        venue = self.venue

        def run() -> list[Floats]:
            entries = venue.absent()
            histories, nothing = [e.history for e in entries], [e.orders for e in entries]
            idle = FleetEpisode(venue.twin(), self.intervals, histories, settle_end=False)
            step = partial(idle.run_day, nothing) if venue.real_time is None else idle.run_interval
            while idle.elapsed < idle.length:
                step()
            return [books.terms.price for books in idle.books]

        return remembered(venue.memory.idle_prices, self.intervals, run)

    def _clear_tomorrow(self) -> None:
        system, market = self.venue.system, self._market
        periods = system.periods_of(market.next_day)
        if not periods:
            return
        # A position beyond the end would never be settled, so it must not move the market.
        beyond = system.in_intervals(periods).start >= self.intervals.stop
        entries, trades = self.venue.absent(), self.venue.market == "two-settlement"
        if trades and not beyond:
            entries = [self._entry(k, absent) for k, absent in enumerate(entries)]
        cleared = self._clear_day(entries)
        outcome = cleared.outcome
        if self._plans and not beyond:
            if trades:
                self._follow(periods, cleared)
            else:
                self._plan_last_day()
        assert market.roster is not None
        market.roster.plan(outcome.on, self.intervals.start + self.elapsed)
        for k, (books, entry) in enumerate(zip(self.books, entries, strict=True)):
            prices, power_mw = outcome.lmp[:, system.sites[k]], outcome.storage_mw[:, k].copy()
            first = (periods.start - self._first_period) * system.per_period
            books.note_day_ahead(first, prices.repeat(system.per_period))
            if books.positions is None:
                continue
            if beyond and (orders := books.positions.due(self.interval)) is not None:
                power_mw = clear_each(orders, prices.copy())  # it is shown, as on recorded prices
            books.positions.take(_requests(entry.orders, prices, power_mw), power_mw, entry.ratings)

    def _entry(self, k: int, absent: Entry) -> Entry:
        """A battery's part in tomorrow's market, from the charge that its positions lead to."""
        books, positions = self.books[k], self.books[k].positions
        soc, orders = self._planned_soc[k], None
        if positions is not None and not self._plans:
            due = positions.due(self.interval)
            soc, orders = positions.soc, absent.orders if due is None else due
        history = residue(np.append(books.turning_points, soc))
        physical = not self.venue.trading.virtual
        return Entry(books.account[0], history, orders, books.history.item(-1), physical)

    def _clear_day(self, entries: Sequence[Entry]) -> ClearedDay:
        venue, market = self.venue, self._market
        periods = venue.system.periods_of(market.next_day)
        cleared = venue.day_ahead.clear(periods, market.state, entries, venue.memory.commitments)
        market.move_past(cleared)
        place = slice(periods.start - self._first_period, periods.stop - self._first_period)
        for record, bus in zip(self.records, venue.system.sites, strict=True):
            record.series["day_ahead"].values[place] = cleared.outcome.lmp[:, bus]
        return cleared


def _requests(orders: Floats | None, prices: Floats, power_mw: Floats) -> Floats:
    """What orders asked for at these prices. The operator asks for what it dispatches."""
    if orders is None or not len(orders):
        return power_mw
    return np.array(list(map(requested_mw, orders, prices, power_mw)))

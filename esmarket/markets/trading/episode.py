"""A run through an energy market with orders, further products or a day-ahead position."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from esmarket.battery.rainflow import residue
from esmarket.core.arrays import Floats
from esmarket.markets.closing import Closing
from esmarket.markets.episode import Episode
from esmarket.markets.regulation.episode import ScoredEpisode
from esmarket.markets.trading.desk import (
    TRADED,
    expected_path,
    open_desk,
    trade_interval,
)
from esmarket.markets.trading.ledger import with_trades
from esmarket.markets.trading.orders import REGULATION_MW, REGULATION_PRICE
from esmarket.markets.trading.positions import DayAheadMarket, Positions
from esmarket.markets.trading.rules import TradingRules
from esmarket.markets.trading.terms import TradingTerms


class TradingEpisode(Episode):
    """An episode whose intervals are dispatched from orders.

    Args:
        trading: The market's rules.
        day_ahead: The market in which positions are taken, if there is one.
        *arguments, **keywords: As for `Episode`.

    Attributes:
        positions: Those in the day-ahead market, if there is one.
    """

    terms: TradingTerms

    def __init__(
        self,
        *arguments: Any,
        trading: TradingRules,
        day_ahead: DayAheadMarket | None = None,
        **keywords: Any,
    ) -> None:
        super().__init__(*arguments, **keywords)
        self.trading = trading
        if trading.hourly:  # the account stays at dispatch prices, and the desk books the rest
            self.terms = self.terms.paid_by_the_hour(self._per_row, self._missing)
            if self.closing is not None:
                self.closing = Closing.after(self.terms.price, self.battery, self.closing.soc)
        self.lead = trading.lead_intervals(self.timeline.step_ns)
        self.positions: Positions | None = None
        if day_ahead is not None:
            self.positions = Positions(
                day_ahead,
                self.intervals,
                self.announced.stop,
                self.history.item(-1),
                deliverable=not trading.virtual,
            )
        self.desk = open_desk(
            trading,
            self.terms,
            np.zeros(self.length) if self.positions is None else self.positions.mw,
            power_mw=self.battery.power_mw,
            lead=self.lead,
            rows=(self._per_row, self._missing),
            backing_hours=self._backing_hours(),
        )

    def order(self, ahead: int) -> Floats:
        """The order for that many intervals after the next. The next action fills `order(lead)`."""
        order: Floats = self.desk[1][(self.elapsed + ahead) % (self.lead + 1)]
        return order

    def trade(self) -> float:
        """Run the next interval on the order that is due, and return its profit."""
        profit = self._run_interval()
        if self.positions is not None:
            self.positions.publish(self.intervals.start + self.elapsed, self.account[0])
        return profit

    def quiet_until(self) -> int:
        """The next interval that ends the episode, or at which a position is bid for or cleared."""
        if self.positions is None:
            return super().quiet_until()
        return min(super().quiet_until(), self.positions.next_due() - self.intervals.start)

    def expected_points(self, price: float) -> Floats:
        """The turning points after the orders that are waiting, if all of them meet this price."""
        path = expected_path(self.account, self.desk, self.elapsed, self.soc, price)
        return residue(np.append(self.turning_points, path))

    def ledger(self) -> pd.DataFrame:
        """The books so far, a row per settlement interval."""
        trades = dict(zip(TRADED, self.desk[4][: self.elapsed].T, strict=True))
        if self.positions is not None:
            trades["position_mw"] = self.positions.mw[: self.elapsed]
            trades["cut_position_mw"] = self.positions.cut_mw[: self.elapsed]
        terms = self.terms.during(range(self.elapsed))
        ledger, reserve = self._battery_ledger(), self.trading.reserve
        return with_trades(ledger, self._row_starts(), trades, terms, reserve=reserve)

    def _backing_hours(self) -> float:
        """How long the battery must be able to hold its regulation."""
        return 0.0

    def _run_interval(self) -> float:
        return self.advance(1, trade_interval(self.account, self.desk, self.elapsed))

    def _battery_ledger(self) -> pd.DataFrame:
        return super().ledger()


class RegulatingEpisode(TradingEpisode):
    """One that also sells regulation, so that its battery moves sample by sample.

    Args:
        scored: The same stretch on the signal's step. It keeps the battery's state and books.
        *arguments, **keywords: As for `TradingEpisode`.
    """

    def __init__(self, scored: ScoredEpisode, *arguments: Any, **keywords: Any) -> None:
        self.scored = scored
        super().__init__(*arguments, **keywords)
        self.account, scored.closing = scored.account, self.closing

    @property
    def soc(self) -> float:
        """The present state of charge."""
        return self.scored.soc

    @property
    def soc_path(self) -> Floats:
        """The state of charge at the start and after each sample so far, read-only."""
        return self.scored.soc_path

    @property
    def turning_points(self) -> Floats:
        """The rainflow residue, ending at the present state of charge."""
        return self.scored.turning_points

    @property
    def awarded_mw(self) -> tuple[float, float]:
        """The regulation up and down that the next interval is already bound to."""
        scored = self.scored
        if scored.elapsed == scored.period_stop:
            return 0.0, 0.0
        return scored.awards[0].capacity_mw, scored.awards[-1].capacity_mw

    def _own_terms(self, terms: Any) -> TradingTerms:
        samples = self.scored.terms.signal.reshape(len(self.intervals), -1)
        own: TradingTerms = replace(terms.during(self.intervals), samples=samples)
        return own

    def _backing_hours(self) -> float:
        return self.scored.rules.sustain_minutes / 60

    def _run_interval(self) -> float:
        scored = self.scored
        if scored.elapsed == scored.period_stop:
            offer = self.order(0)[-1]
            # As in the regulation market, an offer is ranked by its price over the past score.
            worth = scored.periods.price[scored.period].sum() * scored.standing.score
            offer_mw = offer.item(REGULATION_MW) if worth > offer[REGULATION_PRICE] else 0.0
            scored.sell(offer_mw, symmetric=True)
        profit = trade_interval(self.account, self.desk, self.elapsed)
        self.elapsed += 1
        return scored.advance(self.terms.samples.shape[1], profit)

    def _battery_ledger(self) -> pd.DataFrame:
        return self.scored.ledger()

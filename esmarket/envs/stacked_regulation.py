"""Regulation as one of several products: its data, and its part of each episode."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from esmarket.battery import Battery
from esmarket.core.arrays import Floats
from esmarket.core.clock import MarketClock
from esmarket.core.errors import SettingError
from esmarket.data import synthetic_prices
from esmarket.data.frames import HOUR_NS, checked_prices, describe_step
from esmarket.envs.dispatch_observations import Column
from esmarket.envs.observations import Slot
from esmarket.envs.regulation_data import (
    RegulationData,
    notes_on_capacity_prices,
    notes_on_prices,
    price_of_samples,
)
from esmarket.markets.record import Record
from esmarket.markets.recorded import Recorded
from esmarket.markets.regulation.episode import ScoredEpisode
from esmarket.markets.regulation.periods import Periods
from esmarket.markets.regulation.rules import RegulationRules
from esmarket.markets.regulation.scoring import Scorer
from esmarket.markets.terms import Terms
from esmarket.markets.trading.rules import TradingRules

#: What stacked regulation must be able to last, under rules that ask for nothing.
_SUSTAIN_MINUTES = 15

REGULATION_SLOTS = (Slot("regulation_up"), Slot("regulation_down"), Slot("rolling_score"))


class StackedRegulation:
    """The signal and the periods, seen from dispatch intervals.

    Without a signal, one of zeros stands in: capacity is then held and paid for, and never moved.

    Attributes:
        record: All the environment's data.
        rules: The rule set, with a sustain time.
        notes: What a reader of results must know.
        products: The price columns to observe.
    """

    def __init__(
        self,
        signal: pd.Series | None,
        prices: pd.DataFrame | None,
        clock: MarketClock,
        battery: Battery,
        rules: RegulationRules,
        *,
        cycle_signal: bool,
    ) -> None:
        self.rules = scored_by = replace(
            rules, sustain_minutes=rules.sustain_minutes or _SUSTAIN_MINUTES
        )
        if signal is None:
            self.record = _with_a_still_signal(prices, clock)
            scored_by = replace(rules, score="linear", sample_seconds=0, latency_seconds=0)
        else:
            options: dict[str, Any] = {"cycle_signal": cycle_signal, "neutral_signal": False}
            data = RegulationData(
                signal, prices, clock, battery, **options, needs_prices=True, days=None
            )
            self.record = data.record
        self._timeline = self.record.require("real_time", "The two-settlement market").timeline
        if rules.period_ns % self._timeline.step_ns:
            raise SettingError(
                f"The rules' period ({describe_step(rules.period_ns)}) must hold whole dispatch "
                f"intervals of {describe_step(self._timeline.step_ns)}. Change period_minutes."
            )
        self._signal = self.record.series["signal"]
        self._scorer = Scorer(scored_by, self._signal.timeline.step_ns)
        self._periods = Periods(self.record, self.rules)
        self._samples = self._timeline.step_ns // self._signal.timeline.step_ns
        self._offset = int(self._signal.timeline.containing(self._timeline.first_ns))
        self.products = [c for c in self._periods.columns if "regulation" in c]
        if signal is None:
            self.notes = [
                "There is no signal, so regulation is paid for capacity at a perfect score. Its "
                "mileage, wear and losses are not counted.",
                *notes_on_capacity_prices(self._periods),
            ]
        else:
            self.notes = [*data.notes, *notes_on_prices(self._periods, self.record)]

    def prepare(self, trading: TradingRules) -> Floats:
        """Get ready for episodes, and give regulation's price, or NaN where it cannot run."""
        if trading.hourly and self.rules.period_ns != HOUR_NS:
            raise SettingError("Hourly settlement needs regulation periods of an hour.")
        signal, periods = self._signal, self._periods
        price = price_of_samples(self.record.series["real_time"], signal.timeline)
        self._terms = Terms(
            step_hours=signal.timeline.step_hours, price=price, signal=signal.values
        )
        gaps = np.append(0, np.cumsum(np.isnan(signal.values) | ~periods.priced_samples()))
        firsts = self._first_sample(np.arange(self._timeline.length))
        inside = (firsts >= 0) & (firsts + self._samples <= len(signal.values))
        firsts = np.where(inside, firsts, 0)
        whole = inside & (gaps[np.minimum(firsts + self._samples, len(gaps) - 1)] == gaps[firsts])
        pay = periods.outlook(range(len(signal.values))).price.sum(axis=1)
        return np.where(whole, np.nan_to_num(pay)[periods.of(firsts)], np.nan)

    def columns(self, lead: int) -> Iterator[Column]:
        """Whether each action is for the first interval of a period, and so sells regulation."""
        firsts = self._first_sample(np.arange(self._timeline.length + 1) + lead)
        yield (
            Slot("regulation_open"),
            ((firsts + self._periods.lead) % self._periods.length == 0) * 1.0,
        )

    def episode(self, battery: Battery, intervals: range, **keywords: Any) -> ScoredEpisode:
        """The samples of these intervals. The keywords are those of their episode."""
        samples = range(self._first_sample(intervals.start), self._first_sample(intervals.stop))
        keywords |= {
            "announced_stop": None,
            "intervals_per_row": keywords["intervals_per_row"] * self._samples,
        }
        scoring: dict[str, Any] = {"periods": self._periods, "scorer": self._scorer}
        arguments = battery, self._signal.timeline, self._terms, samples
        return ScoredEpisode(*arguments, **scoring, basepoint=False, capacity_mw=None, **keywords)

    def _first_sample(self, interval: Any) -> Any:
        return self._offset + interval * self._samples


def _with_a_still_signal(prices: pd.DataFrame | None, clock: MarketClock) -> Record:
    frame = checked_prices(synthetic_prices() if prices is None else prices)
    unpaid = [column for column in frame if "mileage" in column]
    record = Record(
        frame.drop(columns=unpaid) if len(unpaid) < frame.shape[1] else frame, None, clock
    )
    timeline = record.require("real_time", "The two-settlement market").timeline
    record.series["signal"] = Recorded(timeline, np.zeros(timeline.length))
    return record

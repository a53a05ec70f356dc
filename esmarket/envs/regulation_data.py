"""Bringing a signal and prices onto the same dates, and saying what that took."""

import datetime as dt
from collections.abc import Iterable, Iterator
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from esmarket.battery import Battery
from esmarket.core.arrays import Floats
from esmarket.core.checks import flag
from esmarket.core.clock import MarketClock
from esmarket.core.errors import DataError
from esmarket.data import energy_neutral, resample, synthetic_prices, synthetic_signal
from esmarket.data.frames import checked_prices, checked_signal, describe_step
from esmarket.data.signal_shaping import repeated
from esmarket.data.synthetic import DEFAULT_ZONE
from esmarket.markets.record import Record
from esmarket.markets.recorded import Recorded
from esmarket.markets.regulation.periods import Periods
from esmarket.markets.timeline import Timeline

_Span = tuple[pd.Timestamp, pd.Timestamp]


class RegulationData:
    """The record of a regulation environment, with whatever was not given made up.

    Args:
        signal, prices, clock, battery, cycle_signal, neutral_signal: The environment's.
        needs_prices: Whether there must be prices.
        days: How much signal to make up when there is none, or None for as much as the prices.

    Attributes:
        record: The signal and the prices.
        cycled: The signal as given, if it is repeated.
        notes: What a reader of results must know of the data.
    """

    def __init__(
        self,
        signal: Any,
        prices: Any,
        clock: MarketClock,
        battery: Battery,
        *,
        cycle_signal: bool,
        neutral_signal: bool,
        needs_prices: bool,
        days: int | None,
    ) -> None:
        self.cycled: pd.Series | None = None
        self.notes: list[str] = []
        both_given = signal is not None and prices is not None
        prices = None if prices is None else checked_prices(prices)
        cycles = flag("cycle_signal", cycle_signal)
        if signal is None:
            signal = _made_up_signal(prices, None if cycles and prices is not None else days)
            if prices is not None and _span_of(signal)[1] < _span_of(prices)[1]:
                self.notes.append(
                    f"A signal was made up for the first {days} days of the prices only. For all "
                    "of them, give one or set cycle_signal."
                )
        else:
            signal = checked_signal(signal)
        if flag("neutral_signal", neutral_signal):
            signal = energy_neutral(signal, battery)
        if "shift" in signal.attrs:
            self.notes.append(
                f"The signal was shifted by {signal.attrs['shift']:+.3f} to be energy-neutral, "
                "which took knowing all of it."
            )
        if cycles and both_given:
            signal = self._cycle(signal, _span_of(prices))
        if both_given:
            self.notes += _compare(_span_of(signal), _span_of(prices))
        elif prices is None and needs_prices:
            prices = _made_up(synthetic_prices, _span_of(signal))
            step = signal.index[1] - signal.index[0]
            prices = resample(prices, step) if step > prices.index[1] - prices.index[0] else prices
        self.record = Record(prices, signal, clock)

    def energy_price(self) -> Floats:
        """The real-time price of each sample."""
        user = "Without rules, which would pay for capacity, regulation"
        prices = self.record.require("real_time", user)
        return price_of_samples(prices, self.record.series["signal"].timeline)

    def refuse_as_disjoint(self, columns: Iterable[str]) -> NoReturn:
        """Say when the signal and each of the columns have values."""
        spans = []
        for column in ("signal", *columns):
            series = self.record.series[column]
            known = np.flatnonzero(~np.isnan(series.values))
            ends = [series.timeline.stamp(i).date() for i in known[[0, -1]]] if len(known) else []
            spans.append(f"{column} {' to '.join(map(str, ends)) or 'never'}")
        raise DataError(
            f"No period has the signal and all its prices: {'; '.join(spans)}. Give files for the "
            "same days, or leave one out."
        )

    def _cycle(self, signal: pd.Series, priced: _Span) -> pd.Series:
        start, end = _span_of(signal)
        if (start <= priced[0] and end >= priced[1]) or not signal.count():
            return signal
        self.cycled = signal
        self.notes.append(
            f"The signal of {_days((start, end))} is repeated to cover the prices. It is not what "
            "was asked at those prices, and an agent that learns from it has seen what comes."
        )
        return repeated(signal, *priced)


def price_of_samples(prices: Recorded, samples: Timeline) -> Floats:
    """The price of the interval in which each sample lies."""
    step_ns = prices.timeline.step_ns
    if step_ns % samples.step_ns or (samples.first_ns - prices.timeline.first_ns) % samples.step_ns:
        raise DataError(
            f"Samples of {describe_step(samples.step_ns)} do not fit within price intervals of "
            f"{describe_step(step_ns)}. Resample the signal or the prices."
        )
    return prices.at(prices.timeline.containing(samples.instant(np.arange(samples.length))))


def notes_on_prices(periods: Periods, record: Record) -> Iterator[str]:
    """What the pay leaves out, or assumes, for want of a column."""
    used = {column.removeprefix("day_ahead_") for column in periods.columns}
    if "real_time" not in record.series:
        yield "There is no real-time price, so the energy moved and its losses are not settled."
    yield from notes_on_capacity_prices(periods)
    if periods.priced and "mileage" not in used:
        yield "The prices have no column 'mileage', so only capacity is paid."
    elif periods.priced and periods.rules.mileage == "ratio" and "mileage_ratio" not in used:
        yield f"The prices have no mileage ratio, so it is {periods.rules.default_mileage:g}."


def notes_on_capacity_prices(periods: Periods) -> Iterator[str]:
    """Those of `notes_on_prices` that hold without a signal too."""
    if any(column.startswith("day_ahead_") for column in periods.columns):
        yield "Regulation is paid at day-ahead prices, as the data has no real-time ones for it."
    if periods.finer:
        yield (
            "Regulation prices change within a period. Offers clear, and agents see the price, at "
            "its start; the pay is at its mean."
        )


def _span_of(data: Any) -> _Span:
    index = data.index
    return index[0], index[-1] + (index[1] - index[0])


def _days(span: _Span) -> str:
    return f"{span[0].date()} to {(span[1] - pd.Timedelta(microseconds=1)).date()}"


def _compare(signal: _Span, prices: _Span) -> list[str]:
    both = f"The signal ({_days(signal)}) and the prices ({_days(prices)})"
    if signal[0] >= prices[1] or signal[1] <= prices[0]:
        raise DataError(
            f"{both} share no time. Give both for the same days, or set cycle_signal=True to "
            "repeat the signal over the prices."
        )
    if _days(signal) != _days(prices):
        return [f"{both} cover different days, and only the time that they share can be run."]
    return []


def _made_up(make: Any, span: _Span) -> Any:
    """Synthetic data for the whole days around a span, in the span's zone."""
    first, last = (moment.tz_convert(DEFAULT_ZONE) for moment in span)
    days = ((last - pd.Timedelta(microseconds=1)).date() - first.date()).days + 1
    return make(days, start=first.date()).tz_convert(span[0].tz)


def _made_up_signal(prices: pd.DataFrame | None, days: int | None) -> pd.Series:
    if prices is None:
        return synthetic_signal(days or 14)
    start, end = _span_of(prices)
    end = end if days is None else min(end, start + dt.timedelta(days=days))
    signal = _made_up(synthetic_signal, (start, end))
    return signal.iloc[signal.index.searchsorted(start) : signal.index.searchsorted(end)]

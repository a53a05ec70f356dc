"""What the data says of each market period: its prices, and what could be expected before it."""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from esmarket.core.arrays import Flags, Floats, Ints, or_else
from esmarket.core.errors import DataError
from esmarket.core.kernels import summing_kernel
from esmarket.data.frames import DAY_NS
from esmarket.markets.record import Record
from esmarket.markets.recorded import Recorded
from esmarket.markets.regulation.awards import Award
from esmarket.markets.regulation.rules import RegulationRules
from esmarket.markets.timeline import Timeline

#: The signal's mean size while it has no past, and the least that is ever expected of it.
DEFAULT_MEAN_SIGNAL, LEAST_MEAN_SIGNAL = 0.5, 0.01


class Outlook(NamedTuple):
    """Periods to come, at the recorded prices.

    Attributes:
        starts: The first sample of each, counted from the first of all.
        price: What each pays per MW and hour at a perfect score, with a column for each product.
    """

    starts: Ints
    price: Floats


class Periods:
    """The periods of a record's signal, and one after them.

    Arrays with two axes have a row for each period and a column for each product.

    Args:
        record: The signal, and any prices.
        rules: The market's rules.
        priced: Whether capacity is paid at recorded prices, and not at those that offers set.

    Attributes:
        length: The samples in a period.
        lead: How many of the first period's come before the signal starts.
        columns: The price columns in use.
        capacity_price, mileage_price: The recorded ones at the period's start, when it clears.
        finer: Whether prices change within periods, so that what is paid can differ from those.
        mileage_ratio: As recorded, or the rules' default.
        expected_mileage: The past day's mileage ratio, or its MW moved per MW and hour.
        mean_signal: The signal's mean size over the past day.
        bias: The signal's mean over the past day.
    """

    def __init__(self, record: Record, rules: RegulationRules, *, priced: bool = True) -> None:
        self.rules = rules
        samples, self.signal = record.series["signal"].timeline, record.series["signal"].values
        self.length = rules.period_ns // samples.step_ns
        self.lead = samples.intervals_into(rules.period_ns, 0)
        count = -(-(samples.length + self.lead) // self.length) + 1
        self.timeline = Timeline(samples.stamp(-self.lead), rules.period_ns, count)
        self.columns: list[str] = []
        self._record = record

        # The products' capacity prices and then mileage's, at the start and on average.
        self.priced = priced
        opening = self._paid = np.zeros((count, len(rules.suffixes) + 1))
        if priced:
            series = [*map(self._capacity, rules.suffixes), self._recorded("mileage", 0.0)]
            opening = np.column_stack([values[:, 0] for values in series])
            self._paid = np.column_stack([values.mean(axis=1) for values in series])
        self.capacity_price, self.mileage_price = opening[:, :-1], opening[:, -1]
        self.finer = bool((np.abs(opening - self._paid) > 1e-9).any())

        size, bias, *moved = _statistics(self.signal, self.lead, self.length, count).T
        self.mean_signal = np.maximum(self.past_day(size, DEFAULT_MEAN_SIGNAL), LEAST_MEAN_SIGNAL)
        self.bias = self.past_day(bias, 0.0)
        self.mileage_ratio = np.full(count, rules.default_mileage)
        if rules.mileage == "ratio":
            self.mileage_ratio = self._recorded("mileage_ratio", rules.default_mileage).mean(axis=1)
            expected = [self._past_ratio()] * len(rules.suffixes)
        else:
            parts = moved if rules.up_and_down else [moved[0] + moved[1]]
            expected = [self.past_day(m / samples.step_hours, rules.default_mileage) for m in parts]
        self.expected_mileage: Floats = np.column_stack(expected)

    @cached_property
    def price(self) -> Floats:
        """What a MW is expected to earn per hour at a perfect score, at the recorded prices."""
        return self.capacity_price + self.expected_mileage * self.mileage_price[:, None]

    def priced_samples(self) -> Flags:
        """Whether each sample's period has its prices."""
        known = ~np.isnan(self._paid.sum(axis=1) + self.mileage_ratio)
        return np.repeat(known, self.length)[self.lead : self.lead + len(self.signal)]

    def of(self, sample: Any) -> Any:
        """The number of a sample's period."""
        return (sample + self.lead) // self.length

    def end_of(self, period: Any) -> Any:
        """The sample after a period's last."""
        return (period + 1) * self.length - self.lead

    def mileage(self, first: int, stop: int) -> list[float]:
        """What multiplies each product's mileage price, per hour, over a part of one period."""
        if self.rules.mileage == "ratio":
            return [self.mileage_ratio.item(self.of(first))] * len(self.rules.suffixes)
        hours = (stop - first) / self.length * self.timeline.step_hours
        up, down = (moved / hours for moved in _sums(self.signal, first, stop)[2:])
        return [up, down] if self.rules.up_and_down else [up + down]

    def as_paid(self, period: int, awards: Sequence[Award]) -> Sequence[Award]:
        """The awards with the period's mean prices in place of those at its start."""
        if not self.finer:
            return awards
        *capacity_prices, mileage_price = self._paid[period].tolist()
        return [
            award._replace(capacity_price=price, mileage_price=mileage_price)
            for award, price in zip(awards, capacity_prices, strict=True)
        ]

    def outlook(self, samples: range) -> Outlook:
        """The periods of some samples, with the mileage that they will really have."""
        numbers = np.arange(self.of(samples.start), self.of(samples.stop - 1) + 1)
        edges = np.clip(
            self.end_of(np.append(numbers[0] - 1, numbers)), samples.start, samples.stop
        )
        mileage = np.array([self.mileage(*ends) for ends in pairwise(edges.tolist())])
        price = self._paid[numbers, :-1] + mileage * self._paid[numbers, -1:]
        return Outlook(edges[:-1] - samples.start, price)

    def past_day(self, values: Floats, default: float) -> Floats:
        """For each period, the mean of the values of those in the day before it."""
        means = Recorded(self.timeline, values).mean_before(np.arange(len(values)), DAY_NS)
        return or_else(means, default)

    def _starts(self) -> Ints:
        starts: Ints = self.timeline.instant(np.arange(self.timeline.length))
        return starts

    def _recorded(self, name: str, default: float) -> Floats:
        """A row for each period, with the values of its equal parts."""
        column = self._record.ancillary(name)
        if column is None:
            return np.full((self.timeline.length, 1), default)
        self.columns.append(column)
        return self._record.series[column].within(self.timeline)

    def _capacity(self, suffix: str) -> Floats:
        if self._record.ancillary(f"regulation{suffix}") is None:
            other = self._record.ancillary("regulation" if suffix else "regulation_up")
            choice = "'linear'" if suffix else "'caiso'"
            raise DataError(
                f"Regulation under these rules needs the column 'regulation{suffix}', and the "
                f"prices have {', '.join(map(repr, self._record.price_columns)) or 'none'}. Add a "
                f"file that has it{f', or choose rules such as {choice}' if other else ''}."
            )
        return self._recorded(f"regulation{suffix}", 0.0)

    def _past_ratio(self) -> Floats:
        """A period's own ratio tells of its signal, so it cannot rank that period's offers."""
        column = self._record.ancillary("mileage_ratio")
        if column is None:
            return self.mileage_ratio
        if (self.mileage_ratio < 0).any():
            raise DataError(f"{column} is negative in places. Correct it, or make those gaps.")
        known = self._record.published(column, self._starts())
        means = self._record.series[column].mean_before(known, DAY_NS)
        return or_else(means, self.rules.default_mileage)


@summing_kernel
def _sums(signal: Floats, first: int, stop: int) -> tuple[float, float, float, float]:
    """The sums of the size and the value, and how far the signal moves above and below zero."""
    size = total = up = down = 0.0
    before = signal[first - 1] if first and not np.isnan(signal[first - 1]) else signal[first]
    for i in range(first, stop):
        size += abs(signal[i])
        total += signal[i]
        up += abs(max(signal[i], 0.0) - max(before, 0.0))
        down += abs(min(signal[i], 0.0) - min(before, 0.0))
        before = signal[i]
    return size, total, up, down


@summing_kernel
def _statistics(signal: Floats, lead: int, length: int, count: int) -> Floats:
    """`_sums` per sample for each period, NaN where one has a gap."""
    table = np.full((count, 4), np.nan)
    for period in range(count - 1):
        first, stop = max(period * length - lead, 0), min((period + 1) * length - lead, len(signal))
        sums = _sums(signal, first, stop)
        if not np.isnan(sums[0]):
            table[period] = np.array(sums) / (stop - first)
    return table

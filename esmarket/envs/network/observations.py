"""Observations of prices that come to be as an episode runs. The slots are a price-taker's."""

import numpy as np

from esmarket.core.arrays import Floats, Ints, Observation
from esmarket.core.kernels import inner_kernel, kernel
from esmarket.data.frames import DAY_NS, HOUR_NS, nanoseconds
from esmarket.envs.day_ahead import day_columns
from esmarket.envs.dispatch_observations import (
    day_ahead_columns,
    gate_columns,
    observe_pending,
    observe_position,
)
from esmarket.envs.energy_actions import EnergyDescription
from esmarket.envs.observations import TIME_SLOTS, scale_one_price, table_of, times
from esmarket.markets.network.episode import FleetEpisode

#: The slots that `_observe_prices` fills, in the order of its `slots`.
_MOVING = ("price_known", "last_reserve_price")


def observe_day(episode: FleetEpisode, member: EnergyDescription) -> Observation:
    """Before a day-ahead action, a row for each battery, less the battery's own slots."""
    day = int(episode.day_ahead.timeline.day_of(episode.interval))
    days = range(max(day - 1, 0), day + 1)
    tables = (table_of(day_columns(record, member.day_periods, days)) for record in episode.records)
    return np.array([table[-1] for table in tables])


class IntervalObserver:
    """Observes one episode before each dispatch interval.

    What follows from the clock and the day-ahead prices is laid out until the next publication.
    """

    def __init__(self, episode: FleetEpisode, member: EnergyDescription) -> None:
        self._episode, self._member = episode, member
        self._slot = {name: slot for slot, name in enumerate(member.observation_names)}
        self._moving = np.array([self._slot.get(name, -1) for name in _MOVING])
        self._delay = member.unknown_intervals - member.lead
        self._per_hour = HOUR_NS // member.step_ns
        self._ahead = range(0)

    def __call__(self) -> Observation:
        """A row for each battery, less the battery's own slots."""
        episode, interval, per_hour = self._episode, self._episode.interval, self._per_hour
        if interval not in self._ahead:
            self._lay_out(interval)
        place, known = interval - self._ahead.start, interval - self._delay
        rows: Observation = self._table[place].copy()
        windows = per_hour, DAY_NS // self._member.step_ns
        for row, record, books in zip(rows, episode.records, episode.books, strict=True):
            prices, power_mw = record.series["real_time"].values, books.battery.power_mw
            reserve = record.series.get("reserve", record.series["real_time"]).values
            _observe_prices(prices, reserve, known, windows, self._moving, row)
            if books.lead:
                observe_pending(
                    books.desk[1], books.elapsed, power_mw, self._slot["last_price"], row
                )
            if (positions := books.positions) is not None:
                held = positions.mw, positions.soc, books.elapsed, per_hour
                observe_position(*held, power_mw, self._slot["position_soc"], row)
        return rows

    def _lay_out(self, interval: int) -> None:
        market, member = self._episode.day_ahead, self._member
        publications = market.publications
        self._ahead = range(interval, publications[publications.searchsorted(interval, "right")])
        stamps = market.timeline.stamps(self._ahead)
        shared = list(zip(TIME_SLOTS, times(stamps), strict=True))
        if member.market == "two-settlement":
            shared += gate_columns(market, member.day_periods, self._ahead)
        records = self._episode.records
        self._table = np.zeros((len(stamps), len(records), len(member.slots)), np.float32)
        unknown = np.full(len(stamps), np.nan)
        for k, record in enumerate(records):
            for slot, values in (*shared, *day_ahead_columns(record, nanoseconds(stamps), unknown)):
                self._table[:, k, self._slot[slot.name]] = values


@inner_kernel
def _mean_before(values: Floats, stop: int, count: int, otherwise: float) -> float:
    first = max(stop - count, 0)
    total = 0.0
    for i in range(first, stop):
        total += values[i]
    return total / (stop - first) if stop > first else otherwise


@kernel
def _observe_prices(
    prices: Floats,
    reserve: Floats,
    known: int,
    windows: tuple[int, int],
    slots: Ints,
    seen: Observation,
) -> None:
    """What `price_columns` lays out for recorded prices, for one interval.

    `windows` are the intervals of an hour and of a day.
    """
    day = _mean_before(prices, known, windows[1], 0.0)
    last = _mean_before(prices, known, 1, day)
    seen[slots[0]] = known > 0
    for k, price in enumerate((last, _mean_before(prices, known, windows[0], day), day)):
        seen[slots[0] + 1 + k] = scale_one_price(price)
    for slot in range(len(seen)):
        if np.isnan(seen[slot]):  # an hour with no day-ahead price yet
            seen[slot] = scale_one_price(day)
    if slots[1] >= 0:
        seen[slots[1]] = scale_one_price(_mean_before(reserve, known, 1, 0.0))
        seen[slots[1] + 1] = scale_one_price(_mean_before(reserve, known, windows[1], 0.0))

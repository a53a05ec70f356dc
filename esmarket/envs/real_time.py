"""The real-time energy market."""

from typing import Any

import numpy as np
import pandas as pd

from esmarket.battery import Battery
from esmarket.core.arrays import Floats, Ints, Observation, or_else
from esmarket.core.checks import one_of
from esmarket.core.clock import MarketClock
from esmarket.data import synthetic_prices
from esmarket.data.frames import DAY_NS, HOUR_NS, nanoseconds
from esmarket.envs.base import MarketEnv
from esmarket.envs.observations import (
    TIME_SLOTS,
    Slot,
    price_slot,
    scale_price,
    table_of,
    times,
)
from esmarket.markets.record import Record
from esmarket.markets.recorded import Recorded
from esmarket.markets.spans import Spans
from esmarket.markets.terms import Terms

_HOURS_AHEAD = 24
_SLOTS = (
    *TIME_SLOTS,
    Slot("price_known"),
    price_slot("last_price"),
    price_slot("hour_mean_price"),
    price_slot("day_mean_price"),
)
_DAY_AHEAD_SLOTS = (
    Slot("day_ahead_known"),
    *(price_slot(f"day_ahead_{hours}h") for hours in range(_HOURS_AHEAD)),
)


class RealTimeEnv(MarketEnv):
    """A price-taking battery in a real-time energy market. One step is one dispatch interval.

    ## Actions
    One number in [-1, 1]: the injection, as a share of the power rating. It is chosen before
    the interval's price is known. What the battery cannot deliver is cut.

    ## Observations
    The battery's slots, the calendar, the last published price and its means over the last hour
    and day. With day-ahead prices, also those for now and each of the next 23 hours: a day
    earlier where not yet published, with `day_ahead_known` the share that is published.

    ## Rewards
    Energy revenue less variable costs and aging.

    ## Start
    At a random midnight, or the one of `reset(options={"start": day})`.

    ## End
    After `episode_days`.

    ## Arguments
    - `prices`: a frame with `real_time`, and `day_ahead` if there is one. Synthetic by default.
    - `battery`: a `Battery` or a preset's name; "lfp-4h" by default.
    - `action`: "power".
    - `clock`: a `MarketClock`.
    - `episode_days`: the length of a training episode; a day, or less if no day is without a gap.
    - `end`: "settle" books the change in stored energy and terminates; "truncate" does neither.
    - `initial_state`: "fresh", or "lived-in" for a random charge and wear state.
    """

    market = "real-time"
    default_battery = "lfp-4h"
    time_left_hours = 24

    def __init__(
        self,
        *,
        prices: pd.DataFrame | None = None,
        battery: Battery | str | None = None,
        action: str = "power",
        clock: MarketClock | None = None,
        episode_days: float | None = None,
        end: str = "settle",
        initial_state: str = "fresh",
        **others: Any,
    ) -> None:
        battery, clock = self._shared_settings(battery, clock, others)
        one_of("action", action, ["power"])
        record = Record(synthetic_prices() if prices is None else prices, None, clock)
        series = record.require("real_time", "The real-time market")
        spans = Spans(series.timeline, ~np.isnan(series.values))
        if episode_days is None:
            episode_days = min(spans.longest_days, 1) if spans.total_days >= 1 else 1
        super().__init__(
            record,
            spans,
            Terms(step_hours=series.timeline.step_hours, price=series.values),
            price_column="real_time",
            slots=_SLOTS + (_DAY_AHEAD_SLOTS if "day_ahead" in record.series else ()),
            battery=battery,
            episode_days=episode_days,
            end=end,
            initial_state=initial_state,
        )
        self._table = table_of(_market_columns(record, series))

    def _observe_market(self, interval: int) -> Observation:
        observation: Observation = self._table[interval].copy()
        return observation


def _market_columns(record: Record, series: Recorded) -> list[Floats]:
    """The market's slots at the start of every interval, and after the last."""
    stamps = series.timeline.stamps(range(series.timeline.length + 1))
    now_ns = nanoseconds(stamps)
    known = record.published("real_time", now_ns)
    last = series.at(known - 1)
    day = np.nan_to_num(series.mean_before(known, DAY_NS))
    hour = or_else(series.mean_before(known, HOUR_NS), day)
    columns = [
        *times(stamps),
        (~np.isnan(last)).astype(float),
        *map(scale_price, (or_else(last, hour), hour, day)),
    ]
    if "day_ahead" in record.series:
        columns += _day_ahead_columns(record, now_ns, fallback=day)
    return columns


def _day_ahead_columns(record: Record, now_ns: Ints, fallback: Floats) -> list[Floats]:
    series = record.series["day_ahead"]
    known = record.published("day_ahead", now_ns)

    def published_at(instant_ns: Ints) -> Floats:
        intervals = series.timeline.containing(instant_ns)
        return np.where(intervals < known, series.at(intervals), np.nan)

    share, columns = np.zeros(len(now_ns)), []
    for hours in range(_HOURS_AHEAD):
        price = published_at(now_ns + hours * HOUR_NS)
        share += ~np.isnan(price)
        price = or_else(price, published_at(now_ns + hours * HOUR_NS - DAY_NS))
        columns.append(scale_price(or_else(price, fallback)).astype(np.float32))
    return [share / _HOURS_AHEAD, *columns]

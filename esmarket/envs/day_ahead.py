"""The day-ahead energy market."""

from typing import Any

import numpy as np
import pandas as pd

from esmarket.battery import Battery
from esmarket.core.arrays import Action, Floats, Ints, Observation
from esmarket.core.clock import MarketClock
from esmarket.data import synthetic_prices
from esmarket.data.frames import DAY_NS, wall_clock
from esmarket.envs.energy_actions import action_sizes
from esmarket.envs.energy_base import EnergyMarket, periods_in_longest_day
from esmarket.envs.observations import (
    CALENDAR_SLOTS,
    Slot,
    calendar,
    price_slot,
    scale_price,
    table_of,
)
from esmarket.markets.episode import Episode
from esmarket.markets.record import Record
from esmarket.markets.spans import Spans
from esmarket.markets.terms import Terms
from esmarket.markets.trading.orders import clear_each
from esmarket.markets.trading.rules import TradingRules


class DayAheadEnv(EnergyMarket):
    """A price-taking battery in a day-ahead energy market. One step is one operating day.

    ## Actions
    A number in [-1, 1] for each period of a 25-hour day, in order from midnight: the injection,
    as a share of the power rating. With `action="bids"` each period has a curve, which its price
    clears. Slots past the day's end are ignored. The action is fixed at gate closure, before the
    day's prices exist. `description.action_for` builds one. What cannot be delivered is cut.

    ## Observations
    The battery's slots as of the day's start, the calendar, `used_k` for the periods that the
    day has, and `previous_price_k`, the price at that time of day one day earlier.

    ## Rewards
    The day's energy revenue less variable costs and aging.

    ## Start
    On a random day, or the one of `reset(options={"start": day})`.

    ## End
    After `episode_days`.

    ## Arguments
    - `prices`: a frame with `day_ahead`. Synthetic by default.
    - `battery`: a `Battery` or a preset's name; "lfp-4h" by default.
    - `action`: "power" or "bids".
    - `segments`, `price_floor`, `price_cap`: the limits on each side of a curve.
    - `clock`: a `MarketClock`.
    - `episode_days`: the length of a training episode; a week, or all of shorter data.
    - `end`: "settle" books the change in stored energy and terminates; "truncate" does neither.
    - `initial_state`: "fresh", or "lived-in" for a random charge and wear state.
    """

    market = "day-ahead"
    time_left_hours = 7 * 24

    def __init__(
        self,
        *,
        prices: pd.DataFrame | None = None,
        battery: Battery | str | None = None,
        action: str = TradingRules.action,
        segments: int = TradingRules.segments,
        price_floor: float = TradingRules.price_floor,
        price_cap: float = TradingRules.price_cap,
        clock: MarketClock | None = None,
        episode_days: int | None = None,
        end: str = "settle",
        initial_state: str = "fresh",
        **others: Any,
    ) -> None:
        battery, clock = self._shared_settings(battery, clock, others)
        trading = TradingRules(
            action=action, segments=segments, price_floor=price_floor, price_cap=price_cap
        )
        record = Record(synthetic_prices() if prices is None else prices, None, clock)
        series = record.require("day_ahead", "The day-ahead market")
        timeline = series.timeline
        periods = periods_in_longest_day(timeline)
        self._day_lengths: Ints = np.diff(timeline.day_starts)
        spans = Spans(timeline, ~np.isnan(series.values), whole_days=True)
        if episode_days is None:
            episode_days = int(min(round(spans.longest_days), self.usual_days)) or 1
        super().__init__(
            record,
            spans,
            Terms(step_hours=timeline.step_hours, price=series.values),
            price_column="day_ahead",
            slots=(
                *CALENDAR_SLOTS,
                Slot("price_known"),
                *(Slot(f"used_{k}") for k in range(periods)),
                *(price_slot(f"previous_price_{k}") for k in range(periods)),
            ),
            battery=battery,
            episode_days=episode_days,
            end=end,
            initial_state=initial_state,
            action_size=sum(action_sizes(trading, periods, real_time=False)),
            trading=trading,
            day_periods=periods,
        )
        self._gate_closures = timeline.on_eves(clock.gate_closure)
        self._table = table_of(day_columns(record, periods, range(len(self._day_lengths))))

    def _settle(self, episode: Episode, action: Action) -> float:
        periods = self._day_lengths[self.spans.timeline.day_of(self._interval())]
        prices = episode.terms.price[episode.elapsed : episode.elapsed + periods]
        return episode.settle_schedule(clear_each(self.description.day_orders(action), prices))

    def _observe_market(self, interval: int) -> Observation:
        observation: Observation = self._table[self.spans.timeline.day_of(interval)].copy()
        return observation

    def _now_ns(self, interval: int) -> int:
        return int(self._gate_closures[self.spans.timeline.day_of(interval)])


def day_columns(record: Record, periods: int, days: range) -> list[Floats]:
    """The market's slots on consecutive days. The first has no previous prices."""
    series = record.series["day_ahead"]
    timeline = series.timeline
    midnights = timeline.day_starts[days.start : days.stop + 1]
    lengths = np.diff(midnights)
    used = np.arange(periods) < lengths[:, None]

    # Match by the wall clock, so that a clock change does not shift yesterday's shape.
    intervals = range(midnights[0], midnights[-1])
    wall = wall_clock(timeline.stamps(intervals))
    earlier = np.maximum.accumulate(wall).searchsorted(wall - DAY_NS) + intervals.start
    gates = timeline.on_eves(record.clock.gate_closure, days)
    published = earlier < np.repeat(record.published("day_ahead", gates), lengths)
    previous = np.full(used.shape, np.nan)
    previous[used] = np.where(published, series.at(earlier), np.nan)
    return [
        *calendar(timeline.stamps(midnights[:-1])),
        (~np.isnan(previous)).sum(axis=1) / lengths,
        *used.T.astype(float),
        *scale_price(np.nan_to_num(previous)).T,
    ]

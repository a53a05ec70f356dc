"""The real-time energy market."""

from typing import Any

import pandas as pd

from esmarket.battery import Battery
from esmarket.core.checks import flag
from esmarket.core.clock import MarketClock
from esmarket.data import synthetic_prices
from esmarket.envs.dispatch_base import DispatchMarket, real_time_terms
from esmarket.markets.record import Record
from esmarket.markets.trading.rules import TradingRules


class RealTimeEnv(DispatchMarket):
    """A price-taking battery in a real-time energy market. One step is one dispatch interval.

    ## Actions
    One number in [-1, 1]: the injection, as a share of the power rating. It is chosen before
    the interval's price is known. With `action="bids"` it is a curve, which the price clears.
    Any offer of reserve follows. `description.action_for` builds all of them, and zeros are rest.
    What the battery cannot deliver is cut.

    ## Observations
    The battery's slots, the calendar, the last published price and its means over the last hour
    and day. With day-ahead prices, also those for now and each of the next 23 hours: a day
    earlier where not yet published, with `day_ahead_known` the share that is published. Reserve,
    hourly settlement and a lead time each add a few.

    ## Rewards
    Energy revenue and reserve payments less variable costs and aging.

    ## Start
    At a random midnight, or the one of `reset(options={"start": day})`.

    ## End
    After `episode_days`.

    ## Arguments
    - `prices`: a frame with `real_time`, and `day_ahead` if there is one. Synthetic by default.
    - `battery`: a `Battery` or a preset's name; "lfp-4h" by default.
    - `action`: "power" or "bids".
    - `segments`, `price_floor`, `price_cap`: the limits on each side of a curve.
    - `bid_lead_minutes`: an action is for the interval that starts this much later.
    - `reserve`: whether spinning reserve is sold, at the column `reserve`.
    - `reserve_sustain_minutes`: how long the battery must be able to deliver it.
    - `settlement`: "interval", or "hourly" to be paid each hour's mean prices.
    - `clock`: a `MarketClock`.
    - `episode_days`: the length of a training episode; a day, or less if no day is without a gap.
    - `end`: "settle" books the change in stored energy and terminates; "truncate" does neither.
    - `initial_state`: "fresh", or "lived-in" for a random charge and wear state.
    """

    market = "real-time"

    def __init__(
        self,
        *,
        prices: pd.DataFrame | None = None,
        battery: Battery | str | None = None,
        action: str = TradingRules.action,
        segments: int = TradingRules.segments,
        price_floor: float = TradingRules.price_floor,
        price_cap: float = TradingRules.price_cap,
        bid_lead_minutes: float = TradingRules.bid_lead_minutes,
        reserve: bool = False,
        reserve_sustain_minutes: float = TradingRules.reserve_sustain_minutes,
        settlement: str = TradingRules.settlement,
        clock: MarketClock | None = None,
        episode_days: float | None = None,
        end: str = "settle",
        initial_state: str = "fresh",
        **others: Any,
    ) -> None:
        battery, clock = self._shared_settings(battery, clock, others)
        trading = TradingRules(
            action=action,
            segments=segments,
            price_floor=price_floor,
            price_cap=price_cap,
            bid_lead_minutes=bid_lead_minutes,
            products=("reserve",) if flag("reserve", reserve) else (),
            reserve_sustain_minutes=reserve_sustain_minutes,
            settlement=settlement,
        )
        record = Record(synthetic_prices() if prices is None else prices, None, clock)
        super().__init__(
            record,
            real_time_terms(record, trading, "The real-time market"),
            trading,
            battery=battery,
            episode_days=episode_days,
            end=end,
            initial_state=initial_state,
        )

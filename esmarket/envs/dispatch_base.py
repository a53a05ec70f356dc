"""What the two environments that step through dispatch intervals share."""

from collections.abc import Iterable
from typing import Any, cast

import numpy as np

from esmarket.core.arrays import Action, Observation
from esmarket.data.frames import HOUR_NS
from esmarket.envs.dispatch_observations import (
    PENDING_SLOTS,
    Column,
    observe_pending,
    price_columns,
)
from esmarket.envs.energy_actions import action_sizes
from esmarket.envs.energy_base import EnergyMarket
from esmarket.envs.observations import Slot, table_of
from esmarket.markets.episode import Episode
from esmarket.markets.record import Record
from esmarket.markets.spans import Spans
from esmarket.markets.terms import absent
from esmarket.markets.trading.episode import TradingEpisode
from esmarket.markets.trading.rules import TradingRules
from esmarket.markets.trading.terms import TradingTerms


def real_time_terms(record: Record, trading: TradingRules, user: str) -> TradingTerms:
    """The prices of energy and of any reserve in each dispatch interval."""
    series, reserve = record.require("real_time", user), absent()
    if trading.reserve:
        recorded = record.require(record.ancillary("reserve") or "reserve", "Reserve")
        reserve = recorded.within(series.timeline).mean(axis=1)
    return TradingTerms(
        step_hours=series.timeline.step_hours,
        price=series.values,
        dispatch_price=series.values,
        reserve_price=reserve,
        dispatch_reserve_price=reserve,
    )


class DispatchMarket(EnergyMarket):
    """A battery that is dispatched interval by interval.

    Args:
        record, terms, trading: The market's.
        episode_days: The length of a training episode, or None for `usual_days` at most.
        columns: What is observed besides prices and is the same in every episode.
        own_slots: Those that a subclass fills.
        **keywords: As for `MarketEnv`.
    """

    time_left_hours = 24
    usual_days = 1

    def __init__(
        self,
        record: Record,
        terms: TradingTerms,
        trading: TradingRules,
        *,
        episode_days: float | None,
        products: Iterable[str] = (),
        columns: Iterable[Column] = (),
        own_slots: tuple[Slot, ...] = (),
        day_periods: int = 0,
        **keywords: Any,
    ) -> None:
        timeline = record.series["real_time"].timeline
        self._lead = trading.lead_intervals(timeline.step_ns)
        priced = [values for values in terms.arrays().values() if len(values)]
        spans = Spans(timeline, np.isfinite(np.sum(priced, axis=0)))
        if episode_days is None:
            longest = min(spans.longest_days, self.usual_days)
            episode_days = longest if spans.total_days >= 1 else 1
        products = [*[str(record.ancillary("reserve"))] * trading.reserve, *products]
        slots, values = zip(*price_columns(record, trading, products), *columns, strict=True)
        filled_later = own_slots + (PENDING_SLOTS if self._lead else ())
        super().__init__(
            record,
            spans,
            terms,
            price_column="real_time",
            slots=slots + filled_later,
            episode_days=episode_days,
            action_size=sum(action_sizes(trading, day_periods, real_time=True)),
            intervals_per_row=HOUR_NS // timeline.step_ns if trading.hourly else 1,
            trading=trading,
            day_periods=day_periods,
            **keywords,
        )
        self._table = table_of([*values, *[np.zeros(1)] * len(filled_later)])
        self._plain = self.description.takes_power
        self._last_price_slot = self.observation_names.index("last_price")
        self._work = np.empty(4 * trading.segments)
        if trading.reserve:
            self.notes += ("Reserve is paid for being held, and is never called.",)
            if record.ancillary("reserve") != "reserve":
                self.notes += ("Reserve is paid at day-ahead prices, as the data has no others.",)

    def _new_episode(self, *arguments: Any, **keywords: Any) -> Episode:
        if self._plain:
            return Episode(*arguments, **keywords)
        return TradingEpisode(*arguments, trading=self.description.trading, **keywords)

    def _settle(self, episode: Episode, action: Action) -> float:
        if self._plain:
            return episode.settle(self.description.one_power_for(action))
        trading = cast(TradingEpisode, episode)
        self.description.read_order(action, trading.order(self._lead), self._work)
        return trading.trade()

    def _observe_market(self, interval: int) -> Observation:
        observation: Observation = self._table[interval].copy()
        if self._lead:
            episode, power_mw = cast(TradingEpisode, self._episode), self.battery.power_mw
            observe_pending(
                episode.desk[1], episode.elapsed, power_mw, self._last_price_slot, observation
            )
        return observation

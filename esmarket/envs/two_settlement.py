"""The day-ahead and the real-time market together."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, cast

import pandas as pd

from esmarket.battery import Battery
from esmarket.core.arrays import Action, Observation
from esmarket.core.checks import flag
from esmarket.core.clock import MarketClock
from esmarket.core.errors import DataError, SettingError
from esmarket.data import synthetic_prices
from esmarket.data.frames import HOUR_NS, describe_step
from esmarket.envs.dispatch_base import DispatchMarket, real_time_terms
from esmarket.envs.dispatch_observations import POSITION_SLOTS, gate_columns, observe_position
from esmarket.envs.energy_base import periods_in_longest_day
from esmarket.envs.stacked_regulation import REGULATION_SLOTS, StackedRegulation
from esmarket.markets.episode import Episode
from esmarket.markets.record import Record
from esmarket.markets.regulation.rules import RegulationRules, rules_from
from esmarket.markets.trading.episode import RegulatingEpisode, TradingEpisode
from esmarket.markets.trading.positions import DayAheadMarket, Positions
from esmarket.markets.trading.rules import TradingRules

_USER = "The two-settlement market"
_DEVIATION_CHARGE = 2.0


class TwoSettlementEnv(DispatchMarket):
    """A price-taking battery with a day-ahead position. One step is one dispatch interval.

    ## Actions
    Those of `RealTime-v0`, any offer of regulation, and then those of `DayAhead-v0` for tomorrow.
    The real-time part is the whole injection, not the deviation. Regulation is read for the
    first interval of each period, and tomorrow's part at gate closure. `description.action_for`
    builds an action, and zeros are rest.

    ## Observations
    Those of `RealTime-v0`; `gate_open` and the slots that tomorrow uses; the published position
    now and in each of the next 23 hours, and the charge after it; and the state of any regulation.

    ## Rewards
    Energy at the real-time price, the position's gain on the spread, and payments for reserve and
    regulation, less the charges for leaving the position, variable costs and aging.

    ## Start
    At a random midnight, or the one of `reset(options={"start": day})`. That day has no position.

    ## End
    After `episode_days`. Any position beyond that is dropped.

    ## Arguments
    - `prices`: a frame with `day_ahead`, `real_time` and each product's. Synthetic by default.
    - `battery`: a `Battery` or a preset's name; "lfp-4h" by default.
    - `products`: any of "reserve" and "regulation", beside "energy".
    - `virtual`: whether a position may be one that the battery could not deliver. It also turns
      off the next two by default.
    - `deviation_charge_per_mwh`: for output that leaves the position by more than
      `deviation_band` of the rating; 2 by default.
    - `forfeit_spread`: whether the undelivered part of a position loses any gain on the spread.
    - `signal`: the regulation signal. Without one, regulation is held and never moved.
    - `rules`, `forfeit_below`, `cycle_signal`: as in `RegulationBidding-v0`.
    - `action`, `segments`, `price_floor`, `price_cap`, `bid_lead_minutes`, `settlement`,
      `reserve_sustain_minutes`, `clock`, `end`, `initial_state`: as in `RealTime-v0`.
    - `episode_days`: the length of a training episode; a week, or all of shorter data.
    """

    market = "two-settlement"
    usual_days = 7
    time_left_hours = 48

    def __init__(
        self,
        *,
        prices: pd.DataFrame | None = None,
        battery: Battery | str | None = None,
        products: Sequence[str] = TradingRules.products,
        virtual: bool = False,
        deviation_band: float = TradingRules.deviation_band,
        deviation_charge_per_mwh: float | None = None,
        forfeit_spread: bool | None = None,
        signal: pd.Series | None = None,
        rules: RegulationRules | str | Mapping[str, Any] = "linear",
        forfeit_below: float | None = None,
        cycle_signal: bool = False,
        action: str = TradingRules.action,
        segments: int = TradingRules.segments,
        price_floor: float = TradingRules.price_floor,
        price_cap: float = TradingRules.price_cap,
        bid_lead_minutes: float = TradingRules.bid_lead_minutes,
        reserve_sustain_minutes: float = TradingRules.reserve_sustain_minutes,
        settlement: str = TradingRules.settlement,
        clock: MarketClock | None = None,
        episode_days: float | None = None,
        end: str = "settle",
        initial_state: str = "fresh",
        **others: Any,
    ) -> None:
        battery, clock = self._shared_settings(battery, clock, others)
        physical = not flag("virtual", virtual)
        if deviation_charge_per_mwh is None:
            deviation_charge_per_mwh = _DEVIATION_CHARGE * physical
        trading = TradingRules(
            action=action,
            segments=segments,
            price_floor=price_floor,
            price_cap=price_cap,
            bid_lead_minutes=bid_lead_minutes,
            settlement=settlement,
            products=cast(tuple[str, ...], products),
            reserve_sustain_minutes=reserve_sustain_minutes,
            virtual=virtual,
            deviation_band=deviation_band,
            deviation_charge_per_mwh=deviation_charge_per_mwh,
            forfeit_spread=physical if forfeit_spread is None else forfeit_spread,
        )
        rules, self._regulation = rules_from(rules, forfeit_below), None
        if trading.regulation:
            self._regulation = StackedRegulation(
                signal, prices, clock, battery, rules, cycle_signal=cycle_signal
            )
            record = self._regulation.record
        elif signal is None:
            record = Record(synthetic_prices() if prices is None else prices, None, clock)
        else:
            raise SettingError("A signal is for regulation. Add 'regulation' to products.")

        terms = real_time_terms(record, trading, _USER)
        self._day_ahead = _day_ahead_market(record)
        terms = replace(terms, day_ahead_price=self._day_ahead.price)
        periods = periods_in_longest_day(record.series["day_ahead"].timeline)
        timeline = self._day_ahead.timeline
        columns, regulating = (
            list(gate_columns(self._day_ahead, periods, range(timeline.length + 1))),
            {},
        )
        if self._regulation is not None:
            terms = replace(terms, regulation_price=self._regulation.prepare(trading))
            columns += self._regulation.columns(trading.lead_intervals(timeline.step_ns))
            regulating = {"products": self._regulation.products, "rules": self._regulation.rules}
            self.notes = tuple(self._regulation.notes)
        super().__init__(
            record,
            terms,
            trading,
            columns=columns,
            own_slots=POSITION_SLOTS + REGULATION_SLOTS * trading.regulation,
            day_periods=periods,
            has_signal=signal is not None,
            battery=battery,
            episode_days=episode_days,
            end=end,
            initial_state=initial_state,
            **cast(dict[str, Any], regulating),
        )
        self._position_slot = self.observation_names.index("position_soc")
        self._per_hour = HOUR_NS // timeline.step_ns

    @property
    def gate_is_open(self) -> bool:
        """Whether the next action's bids for tomorrow are read."""
        positions = cast(Positions, cast(TradingEpisode, self.episode).positions)
        return positions.gate_is_open(self._interval())

    def _new_episode(self, *arguments: Any, **keywords: Any) -> Episode:
        market: dict[str, Any] = {"trading": self.description.trading, "day_ahead": self._day_ahead}
        if self._regulation is None:
            return TradingEpisode(*arguments, **market, **keywords)
        battery, _, _, intervals = arguments
        scored = self._regulation.episode(battery, intervals, **keywords)
        return RegulatingEpisode(scored, *arguments, **market, **keywords)

    def _settle(self, episode: Episode, action: Action) -> float:
        positions = cast(Positions, cast(TradingEpisode, episode).positions)
        if positions.gate_is_open(self._interval()):
            positions.submit(self.description.day_orders(action))
        return super()._settle(episode, action)

    def _observe_market(self, interval: int) -> Observation:
        observation, episode = (
            super()._observe_market(interval),
            cast(TradingEpisode, self._episode),
        )
        positions, power_mw = cast(Positions, episode.positions), self.battery.power_mw
        first, stop = self._position_slot, self._position_slot + len(POSITION_SLOTS)
        held = positions.mw, positions.soc, episode.elapsed, self._per_hour
        observe_position(*held, power_mw, first, observation)
        if isinstance(episode, RegulatingEpisode):
            up_mw, down_mw = episode.awarded_mw
            score = episode.scored.standing.score
            observation[stop : stop + 3] = up_mw / power_mw, down_mw / power_mw, score
        return observation


def _day_ahead_market(record: Record) -> DayAheadMarket:
    series, timeline = record.require("day_ahead", _USER), record.series["real_time"].timeline
    per_period, left_over = divmod(series.timeline.step_ns, timeline.step_ns)
    if left_over:
        raise DataError(
            f"Day-ahead periods of {describe_step(series.timeline.step_ns)} must hold whole "
            f"real-time intervals of {describe_step(timeline.step_ns)}. Resample the prices."
        )
    return DayAheadMarket.on(timeline, series.within(timeline)[:, 0], per_period, record.clock)

"""Regulation with penalties for missing the signal."""

from typing import Any

import numpy as np
import pandas as pd

from esmarket.battery import Battery
from esmarket.core.arrays import Floats, Observation
from esmarket.core.checks import number
from esmarket.core.clock import MarketClock
from esmarket.core.errors import DataError, SettingError
from esmarket.data import synthetic_signal
from esmarket.data.frames import HOUR_NS, MINUTE_NS, describe_step
from esmarket.envs.base import MarketEnv
from esmarket.envs.observations import BATTERY_SLOTS, Slot, price_slot, scale_price
from esmarket.markets.record import Record
from esmarket.markets.spans import Spans
from esmarket.markets.terms import Terms
from esmarket.markets.timeline import Timeline

_SLOTS = (Slot("signal", -1.0), Slot("instruction", -1.0))
_PRICE_SLOTS = (Slot("price_known"), price_slot("last_price"))
_SIGNAL, _INSTRUCTION, _PRICE_KNOWN, _LAST_PRICE = range(len(BATTERY_SLOTS), len(BATTERY_SLOTS) + 4)


class RegulationEnv(MarketEnv):
    """A battery that has sold regulation capacity and must follow a signal. One step is a sample.

    ## Actions
    One number in [-1, 1]: the injection, as a share of the power rating. What the battery
    cannot deliver is cut.

    ## Observations
    The battery's slots, the present `signal`, and `instruction`, the action that follows it
    exactly. With prices, also the last published real-time price.

    ## Rewards
    Minus the penalty for the energy missed, variable costs and aging. With prices, the energy
    moved also settles at the real-time price. The capacity's own pay is fixed, and left out.

    ## Start
    At a random midnight, or the one of `reset(options={"start": day})`.

    ## End
    After `episode_days`.

    ## Arguments
    - `signal`: a series in [-1, 1], positive to inject. Synthetic by default.
    - `prices`: optionally, a frame with `real_time`.
    - `battery`: a `Battery` or a preset's name; "xu-regulation" by default.
    - `capacity_mw`: what a signal of 1 asks for; the power rating by default.
    - `penalty_per_mwh`: one number, or a pair for (surplus, shortfall).
    - `ledger_minutes`: how long a row of the ledger is; 0 for a row per sample.
    - `clock`: a `MarketClock`.
    - `episode_days`: the length of a training episode; a day, or all of a shorter signal.
    - `end`: "settle" books the change in stored energy and terminates; "truncate" does neither.
    - `initial_state`: "fresh", or "lived-in" for a random charge and wear state.
    """

    market = "regulation"
    default_battery = "xu-regulation"
    time_left_hours = 1

    def __init__(
        self,
        *,
        signal: pd.Series | None = None,
        prices: pd.DataFrame | None = None,
        battery: Battery | str | None = None,
        capacity_mw: float | None = None,
        penalty_per_mwh: float | tuple[float, float] = 50.0,
        ledger_minutes: float = 60,
        clock: MarketClock | None = None,
        episode_days: float | None = None,
        end: str = "settle",
        initial_state: str = "fresh",
        **others: Any,
    ) -> None:
        battery, clock = self._shared_settings(battery, clock, others)
        surplus_penalty, shortfall_penalty = _penalties(penalty_per_mwh)
        record = Record(prices, synthetic_signal() if signal is None else signal, clock)
        timeline, samples = record.series["signal"].timeline, record.series["signal"].values
        terms = Terms(
            step_hours=timeline.step_hours,
            price=np.zeros(0) if prices is None else _price_by_sample(record),
            signal=samples,
            capacity_mw=_capacity(capacity_mw, battery),
            surplus_penalty=surplus_penalty,
            shortfall_penalty=shortfall_penalty,
        )
        spans = Spans(timeline, ~np.isnan(samples if prices is None else samples + terms.price))
        if episode_days is None:
            episode_days = min(spans.longest_days, 1) or 1
        super().__init__(
            record,
            spans,
            terms,
            price_column=None if prices is None else "real_time",
            slots=_SLOTS + (() if prices is None else _PRICE_SLOTS),
            battery=battery,
            episode_days=episode_days,
            end=end,
            initial_state=initial_state,
            intervals_per_row=_samples_per_row(ledger_minutes, timeline),
        )
        self._blank = np.zeros(len(self.description.slots), np.float32)
        self._share_of_rating = terms.capacity_mw / battery.power_mw
        self._scaled_prices = None
        if prices is not None:
            self._scaled_prices = scale_price(record.series["real_time"].values)

    def _observe_market(self, interval: int) -> Observation:
        observation = self._blank.copy()
        samples = self._terms.signal
        signal = samples.item(interval) if interval < len(samples) else 0.0
        if signal == signal:  # the sample after an episode may be missing
            observation[_SIGNAL] = signal
            observation[_INSTRUCTION] = signal * self._share_of_rating
        if self._scaled_prices is not None:
            last = self._record.published("real_time", self._now_ns(interval)) - 1
            price = self._scaled_prices.item(last) if last >= 0 else np.nan
            if price == price:
                observation[_PRICE_KNOWN], observation[_LAST_PRICE] = 1.0, price
        return observation


def _penalties(given: object) -> tuple[float, float]:
    listed = given.tolist() if isinstance(given, np.ndarray) else given
    pair = list(listed) if isinstance(listed, tuple | list) else [listed, listed]
    if len(pair) != 2 or isinstance(given, str):
        raise SettingError(
            f"penalty_per_mwh must be one number or a pair [surplus, shortfall], not {given!r}."
        )
    surplus, shortfall = (number("penalty_per_mwh", value, at_least=0) for value in pair)
    return surplus, shortfall


def _capacity(capacity_mw: float | None, battery: Battery) -> float:
    if capacity_mw is None:
        return battery.power_mw
    name = "capacity_mw, which the battery's power_mw must cover,"
    return number(name, capacity_mw, at_least=0, at_most=battery.power_mw)


def _samples_per_row(ledger_minutes: float, timeline: Timeline) -> int:
    minutes = number("ledger_minutes", ledger_minutes, at_least=0)
    row_ns = round(minutes * MINUTE_NS) or timeline.step_ns
    if HOUR_NS % row_ns or row_ns % timeline.step_ns:
        raise SettingError(
            f"ledger_minutes ({minutes:g}) must divide an hour and hold whole samples of "
            f"{describe_step(timeline.step_ns)}, or be 0 for a row per sample."
        )
    return row_ns // timeline.step_ns


def _price_by_sample(record: Record) -> Floats:
    prices = record.require("real_time", "Settling regulation's energy")
    timeline = record.series["signal"].timeline
    if prices.timeline.step_ns % timeline.step_ns or (
        (timeline.first_ns - prices.timeline.first_ns) % timeline.step_ns
    ):
        raise DataError(
            f"Samples of {describe_step(timeline.step_ns)} do not fit within price intervals of "
            f"{describe_step(prices.timeline.step_ns)}. Resample the signal or the prices."
        )
    price = prices.at(prices.timeline.containing(timeline.instant(np.arange(timeline.length))))
    if np.isnan(price).all():
        signal_days, price_days = (
            f"{line.first_day} to {line.stamp(line.length - 1).date()}"
            for line in (timeline, prices.timeline)
        )
        raise DataError(
            f"The signal ({signal_days}) and the prices ({price_days}) share no time. "
            "Give both for the same days, or leave out the prices."
        )
    return price

"""Stochastic dynamic programming on a Markov chain of real-time prices."""

import math
from typing import Any

import numpy as np
import pandas as pd

from esmarket.agents.curves import CurveMaker
from esmarket.agents.forecasts import Forecaster, expected_reserve_price
from esmarket.agents.scheduling import Informed
from esmarket.agents.trading import until_publication
from esmarket.core.arrays import Action, Floats, Ints, Observation, or_else
from esmarket.core.checks import flag
from esmarket.core.errors import DataError, SettingError
from esmarket.data import read_prices, resample
from esmarket.data.frames import (
    DAY_NS,
    HOUR_NS,
    checked_prices,
    describe_step,
    nanoseconds,
    step_of,
    wall_clock,
)
from esmarket.envs import EnergyDescription, View
from esmarket.envs.observations import unscale_one_price
from esmarket.markets.terms import absent
from esmarket.markets.trading.terms import hourly_means
from esmarket.policies.forecast import PAST_DAYS, past_days_guide
from esmarket.policies.price_chain import PriceChain, follow, trends

_DAYS_OF_MEMORY = 3 * 366
_GROWTH_BETWEEN_FITS = 0.2
_SETTLING_DAYS = 10  # over which the first values forget how they were started
_MARGIN_HOURS = 6  # between the last action of a look ahead and its end


class StochasticDP(Informed):
    """Bids each MWh's marginal wear and its expected value under a chain of real-time prices.

    Args:
        description: The environment's.
        history: Earlier prices, or their files, to fit on once. By default the agent fits on the
            last three years of what has been published, again each time that grows by a fifth.
        node: The location to take from those files.
        in_sample: Whether `history` may overlap the span that is scored. The agent is then
            marked as having foresight.

    Attributes:
        chain: The model of prices in force.
    """

    def __init__(
        self,
        description: EnergyDescription,
        *,
        history: Any = None,
        node: str | None = None,
        in_sample: bool = False,
    ) -> None:
        self.description = description
        self.foresight = flag("in_sample", in_sample)
        if history is None and (in_sample or node is not None):
            raise SettingError("in_sample and node describe history, and there is none. Give it.")
        self.fitted_on = None if history is None else _checked_history(history, node, description)
        self._guided = "day_ahead" in description.price_steps_ns and (
            self.fitted_on is None or "day_ahead" in self.fitted_on
        )
        self._curves = CurveMaker(description, description.battery.stress.packed())
        self._forecaster = Forecaster(None, description)
        self._slots = [
            description.observation_names.index(n) for n in ("price_known", "last_price")
        ]
        self._fit_due_ns = -math.inf
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        """Forget what the last episode showed."""
        self._next = self._stop = -1
        self._last: Floats | None = None
        self._trend = 0.0
        self._guide = self._last_guides = self._prices = absent()
        if self.fitted_on is None:
            self._fit_due_ns = -math.inf

    def act(self, observation: Observation, view: View) -> Action:
        """The action for this step. In two settlements it takes no position."""
        if not view.intervals_left:
            return self.description.action_for_orders(None)
        if view.elapsed != self._next or view.elapsed == self._stop:
            self._look_ahead(view)
        place, self._next = view.elapsed - self._first, view.elapsed + 1
        known, scaled = map(observation.item, self._slots)
        price, guide = (
            unscale_one_price(scaled) if known else math.nan,
            self._last_guides.item(place),
        )
        self._trend, state = follow(self._packed, self._trend, price, guide, self._outcomes)
        usual = self._guide.item(place)
        if math.isnan(usual):
            return self.description.action_for_orders(None)
        if self.description.trading.bids:
            outcomes = self._outcomes, self._prices[place, : len(self._outcomes)]
        else:
            outcomes = np.array([state]), self._prices[place, state : state + 1]
            usual = outcomes[1].item()
        order = self._curves.order(observation, view, place, outcomes, usual)
        return self.description.action_for_orders(order)

    def _look_ahead(self, view: View) -> None:
        """Value energy until a midnight well after the next day-ahead prices appear."""
        described, per_hour = self.description, HOUR_NS // self.description.step_ns
        if view.now.value >= self._fit_due_ns:
            self._fit(view)
        periods = view.periods(3)[: view.intervals_left]
        kept, time_of_day = until_publication(described, periods), wall_clock(periods) % DAY_NS
        ends = np.append(np.flatnonzero(time_of_day == 0), len(periods))
        least = min(max(kept + _MARGIN_HOURS * per_hour, 23 * per_hour), len(periods))
        count = int(ends[ends.searchsorted(least)])
        periods, hours = periods[:count], time_of_day[:count] // HOUR_NS
        self._first, self._stop = view.elapsed, view.elapsed + kept

        past = (PAST_DAYS + 1) * 24 * per_hour + described.unknown_intervals
        instants = periods[0].as_unit("ns").value + np.arange(-past, count) * described.step_ns
        price, guide = self._published(view, instants)
        last = past - described.unknown_intervals - 1  # the last price that is known
        self._trend = trends(self.chain.settings, price[:last], guide[:last]).item(-1)
        self._guide, self._last_guides = guide[past:], guide[last:]
        ahead = 0 if described.trading.bids else described.unknown_intervals + 1
        self._prices = self.chain.prices(self._guide, hours, ahead)
        forecast = self._forecaster.columns(view, periods, described.step_ns)
        self._value(view, hours, expected_reserve_price(described, forecast))
        self._curves.note_rules(view, periods)

    def _value(self, view: View, hours: Ints, reserve_price: Floats) -> None:
        """Step the values back. The day after the last is taken to be like the last."""
        chain, curves = self.chain, self._curves
        usual = float(np.nanmean(self._guide)) if np.isfinite(self._guide).any() else 0.0
        day = max(len(hours) - DAY_NS // self.description.step_ns, 0)

        def start_of(first: int, last: Floats) -> Any:
            chances = chain.transitions, hours[first:]
            return curves.look_ahead(self._prices[first:], chances, last, reserve_price[first:])

        if (closing := curves.closing_values(view, len(hours), usual)) is not None:
            start_of(0, closing)
            return
        if self._last is None:
            self._last = np.array(usual)
            for _ in range(_SETTLING_DAYS):
                self._last = start_of(day, self._last) @ chain.frequency
        first = start_of(0, self._last)
        self._last = (curves.values[day - 1] if day else first) @ chain.frequency
        if not np.isfinite(self._guide).any():
            self._last = None

    def _published(self, view: View, instants: Ints) -> tuple[Floats, Floats]:
        """The real-time price, where it is known, and the guide in consecutive intervals."""
        columns = ["real_time"] + ["day_ahead"] * self._guided
        known = {column: view.prices_at(column, instants) for column in columns}
        return known["real_time"], self._guide_for(known)

    def _guide_for(self, prices: Any) -> Floats:
        """The day-ahead price, or the past days' mean of it or, without one, of the real-time."""
        per_day = DAY_NS // self.description.step_ns
        if not self._guided:
            return past_days_guide(np.asarray(prices["real_time"]), per_day, per_day // 24)
        ahead = np.asarray(prices["day_ahead"])
        return or_else(ahead, past_days_guide(ahead, per_day)) if np.isnan(ahead).any() else ahead

    def _fit(self, view: View) -> None:
        described, now = self.description, view.now
        if self.fitted_on is None:
            times = view.prices("real_time", _DAYS_OF_MEMORY).index
            times = times if len(times) else pd.DatetimeIndex([now])
            price, guide = self._published(view, nanoseconds(times))
            self._fit_due_ns = now.value + _GROWTH_BETWEEN_FITS * len(times) * described.step_ns
        else:
            times, guide = self.fitted_on.index.tz_convert(now.tz), self._guide_for(self.fitted_on)
            price, self._fit_due_ns = self.fitted_on["real_time"].to_numpy(copy=True), math.inf
        wall = wall_clock(times)
        if described.trading.hourly:
            step_ns = described.step_ns
            price = hourly_means(price, HOUR_NS // step_ns, int(wall[0] % HOUR_NS // step_ns))
        if np.isnan(price - guide).all():  # nothing is known yet, so the guide is taken as certain
            price = guide = np.zeros(len(times))
        self.chain = chain = PriceChain.fit(
            price, guide, wall % DAY_NS // HOUR_NS, described.step_hours
        )
        self._packed = chain.edges, chain.means, chain.trend_edges, chain.settings
        self._outcomes = np.zeros(len(chain.means), np.int64)


def _checked_history(
    history: Any, node: str | None, description: EnergyDescription
) -> pd.DataFrame:
    """The energy prices of a user's history, on the market's step."""
    if isinstance(history, pd.Series):
        history = history.to_frame("real_time")
    given = isinstance(history, pd.DataFrame)
    frame = checked_prices(history, "history") if given else read_prices(history, node=node)
    if "real_time" not in frame:
        raise DataError(
            f"history needs the column 'real_time', and has {', '.join(map(repr, frame))}. Add a "
            "file that has it."
        )
    frame = frame[[column for column in ("real_time", "day_ahead") if column in frame]].copy()
    step_ns = step_of(frame.index, "history")
    if description.step_ns % step_ns:
        raise DataError(
            f"history has a step of {describe_step(step_ns)}, and the market one of "
            f"{describe_step(description.step_ns)}. Give prices that are at least as fine."
        )
    if step_ns < description.step_ns:
        frame = resample(frame, pd.Timedelta(description.step_ns))
    if len(frame.dropna()) * description.step_ns < 2 * DAY_NS:
        raise DataError("history has under two days of prices. Give more, ideally a year.")
    return frame

"""Xu's piecewise-aging dispatch as an agent."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from esmarket.agents.curves import CurveMaker
from esmarket.agents.forecasts import Forecaster, expected_reserve_price
from esmarket.agents.scheduling import MOST_SEGMENTS
from esmarket.agents.trading import Trader, backing_hours, until_publication
from esmarket.battery.physics import cost_of_storing
from esmarket.battery.rainflow import residue
from esmarket.battery.segments import DepthSegments
from esmarket.core.arrays import Floats, Observation
from esmarket.core.checks import number, whole_number
from esmarket.data.frames import HOUR_NS
from esmarket.envs import EnergyDescription, View
from esmarket.policies.dispatch import Plan, arbitrage_problem, plan_arbitrage
from esmarket.policies.energy_bids import break_even_orders
from esmarket.policies.forecast import period_opens
from esmarket.policies.marginal_values import cell_socs
from esmarket.policies.prospect import Prospect
from esmarket.policies.regulation_value import NO_BURDEN, usual_burden
from esmarket.policies.stacked_dispatch import plan_stacked

_CERTAIN = np.ones((1, 1, 1), np.float32)
_ONE_STATE = np.zeros(1, np.int64)


class PiecewiseAging(Trader):
    """Xu's dispatch: each day, the best schedule for a forecast, with wear priced by depth.

    Where actions are bids it asks each MWh's marginal wear and what it is worth on the forecast.
    It self-schedules if the forecast is perfect, and in real time if it sells regulation.

    Args:
        description: The environment's.
        segments: The number of depth segments; 0 ignores wear.
        horizon_days: How many operating days each plan covers. Only the first is kept.
        forecast: "day-ahead" takes the day-ahead price where it is published and "past-days"
            elsewhere. "past-days" takes the last week's mean at each time of day. "perfect" is
            foresight. By default "day-ahead" in a real-time market that has it, else "past-days".
            Or your own: a function of `(view, periods)`, or a Series, frame or file of prices.
        end_soc: Each plan ends no lower than this. By default the episode's starting charge.
    """

    def __init__(
        self,
        description: EnergyDescription,
        *,
        segments: int = 16,
        horizon_days: int = 1,
        forecast: Any = None,
        end_soc: float | None = None,
    ) -> None:
        super().__init__(description)
        battery, trading = description.battery, description.trading
        count = whole_number("segments", segments, at_least=0, at_most=MOST_SEGMENTS)
        self.segments = DepthSegments.equal(battery, count)
        self.horizon_days = whole_number("horizon_days", horizon_days, at_least=1)
        self.forecaster = Forecaster(forecast, description)
        self.foresight = self.forecaster.name == "perfect"
        self.end_soc = end_soc
        if end_soc is not None:
            number("end_soc", end_soc, at_least=battery.min_soc, at_most=battery.max_soc)
        self._bids = trading.bids and not self.foresight
        self._curves: CurveMaker | None = None
        if self._bids and description.price_column == "real_time" and not trading.regulation:
            self._curves = CurveMaker(description, self.segments.packed())

    def _make_plan(self, view: Any) -> tuple[Plan, int]:
        periods, forecast, kept = self._look_ahead(view)
        self._price = forecast(str(self.description.price_column))
        self.prospect = self._prospect(view, periods, forecast, self.description.step_ns)
        if self.description.market == "two-settlement":
            spread = np.nan_to_num(forecast("day_ahead") - self._price)
            self.prospect = self.prospect.with_position(
                view.position_mw(len(periods)),
                spread,
                spread_doubt=self.forecaster.spread_doubt(view),
            )
        return self._plan_for(view, self._price, self.prospect, view.expected_points), kept

    def _look_ahead(self, view: View) -> tuple[pd.DatetimeIndex, Callable[[str], Floats], int]:
        """The intervals to plan, their forecasts, and for how many of them the plan is kept."""
        periods, kept = view.periods(self.horizon_days), len(view.periods())
        if self.forecaster.name == "day-ahead" and len(periods) > kept:
            # Tomorrow's prices appear during the day, and are worth a new plan.
            kept = min(until_publication(self.description, periods), kept)
        periods = periods[: view.intervals_left]
        return periods, self.forecaster.columns(view, periods, self.description.step_ns), kept

    def _plan_for(self, view: View, price: Floats, prospect: Prospect, history: Floats) -> Plan:
        stated = self.segments, price, prospect.step_hours, history, self._target(view)
        if prospect.is_empty:
            return plan_arbitrage(*stated)
        return plan_stacked(
            arbitrage_problem(*stated), prospect, self.description.trading, len(price)
        )

    def _target(self, view: View) -> float:
        return view.starting_soc if self.end_soc is None else self.end_soc

    def _prospect(
        self, view: View, periods: pd.DatetimeIndex, forecast: Callable[[str], Floats], step_ns: int
    ) -> Prospect:
        """What is expected of reserve and regulation."""
        described, rules = self.description, self.description.rules
        reserve = expected_reserve_price(described, forecast)
        prospect = Prospect(step_hours=step_ns / HOUR_NS, reserve_price=reserve)
        if rules is None:
            return prospect
        burden, moved = NO_BURDEN, 0.0
        if described.has_signal:
            burden, moved = usual_burden(described.battery, view.signal(days=1), described.step_ns)
        energy = burden.output * np.nan_to_num(forecast("real_time"))
        pay = self._regulation_pay(forecast, moved) + energy
        opens = period_opens(periods, rules.period_ns)
        return prospect.with_regulation(opens, np.nan_to_num(pay), burden, backing_hours(described))

    def _regulation_pay(self, forecast: Callable[[str], Floats], moved: float) -> Floats:
        """What a MW should earn per hour, if the signal moves this far in one."""
        rules = self.description.rules
        assert rules is not None
        if self.foresight:
            return forecast("regulation")
        mileage: Any = moved
        if rules.mileage == "ratio":
            ratio = np.nan_to_num(forecast("mileage_ratio"), nan=rules.default_mileage)
            mileage = ratio * len(rules.suffixes)
        pay: Floats = mileage * np.nan_to_num(forecast("mileage"))
        return pay + sum(forecast(f"regulation{suffix}") for suffix in rules.suffixes)

    def _day_orders(self, view: View) -> Floats:
        if not self._bids:
            return super()._day_orders(view)
        self.plan, kept = self._make_plan(view)
        return self._bid_for(self.plan, self._price, self.prospect, view.turning_points)[:kept]

    def _position_orders(self, view: Any) -> Floats | None:
        """Tomorrow is planned as a day-ahead market alone would be, from where positions end."""
        described, periods = self.description, view.tomorrow()
        if not view.intervals_left:
            return None
        step_ns = described.price_steps_ns["day_ahead"]
        forecast = self.forecaster.columns(view, periods, step_ns)
        price, prospect = forecast("day_ahead"), self._prospect(view, periods, forecast, step_ns)
        history = residue(np.append(view.turning_points, view.position_soc))
        plan = self._plan_for(view, price, prospect, history)
        if self._curves is None:
            return self._scheduled(plan.power_mw)
        return self._bid_for(plan, price, prospect, history)

    def _bid_for(self, plan: Plan, price: Floats, prospect: Prospect, history: Floats) -> Floats:
        count = self.description.trading.segments
        return break_even_orders(self.segments, plan, price, prospect.step_hours, history, count)

    def _real_time_order(self, observation: Observation, view: View) -> Floats | None:
        if self._curves is None:
            return super()._real_time_order(observation, view)
        if view.elapsed not in self._kept[1:]:
            self._kept = range(view.elapsed, view.elapsed + self._value_ahead(view, self._curves))
        place = view.elapsed - self._kept.start
        if np.isnan(price := self._price[place : place + 1]):
            return None
        return self._curves.order(observation, view, place, (_ONE_STATE, price), price.item())

    def _value_ahead(self, view: View, curves: CurveMaker) -> int:
        """Value energy along the forecast, and return for how many intervals that holds.

        Unless the episode closes then, energy under the target is at last worth the dearest
        purchase, and any more the cheapest.
        """
        battery = self.description.battery
        periods, forecast, kept = self._look_ahead(view)
        self._price = price = forecast("real_time")
        known = price[~np.isnan(price)] if np.isfinite(price).any() else np.zeros(1)
        last = curves.closing_values(view, len(price), known.mean())
        if last is None or self.end_soc is not None:
            lacking = cell_socs(battery) < self._target(view)
            last = cost_of_storing(battery, np.where(lacking, known.max(), known.min()))
        chain = _CERTAIN, np.zeros(len(price), np.int64)
        reserve_price = expected_reserve_price(self.description, forecast)
        curves.look_ahead(price[:, None], chain, last, reserve_price)
        curves.note_rules(view, periods)
        return kept

"""Baselines that make a schedule and keep to it."""

from typing import Any, NoReturn

import numpy as np
import pandas as pd

from esmarket.battery.segments import DepthSegments
from esmarket.core.arrays import Action, Floats, Observation
from esmarket.core.checks import number, one_of, whole_number
from esmarket.core.errors import AgentError, SettingError
from esmarket.envs import Description, Foresight, View
from esmarket.policies.dispatch import Plan, plan_arbitrage
from esmarket.policies.forecast import PAST_DAYS, published_for, usual_for

MOST_SEGMENTS = 1024
_OFF_PLAN_SOC = 1e-4  # far above what rounding actions to float32 adds up to


class Informed:
    """A baseline that reads the view."""

    foresight = False

    def act(self, observation: Observation, view: View) -> Action:
        """The action for this step."""
        raise NotImplementedError

    def __call__(self, observation: Observation, view: View | None = None) -> Action:
        return self.predict() if view is None else self.act(observation, view)

    def predict(self, *arguments: Any, **keywords: Any) -> NoReturn:
        """Refuse, with the remedy: an observation is not enough to plan on."""
        raise AgentError(
            "This agent reads more than the observation. Run it with esmarket.evaluate, or get a "
            "function of the observation from agents.attach(agent, env)."
        )

    def _require_foresight(self, view: View) -> None:
        if self.foresight and not isinstance(view, Foresight):
            raise AgentError("This agent has foresight. Give it env.unwrapped.foresight().")


class Scheduler(Informed):
    """Plans again when the plan runs out, or when the battery is not where the plan has it.

    Attributes:
        plan: The schedule in force.
    """

    def __init__(self, description: Description) -> None:
        self.description = description
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        """Forget the last episode."""
        self.plan: Plan | None = None
        self._kept = range(0)

    def act(self, observation: Observation, view: View) -> Action:
        """The action for this step."""
        position = self._follow_plan(view)
        assert self.plan is not None
        periods = 1 if self.description.action_shape == (1,) else len(view.periods())
        return self.description.action_for(self.plan.power_mw[position : position + periods])

    def _follow_plan(self, view: View) -> int:
        """The next interval's place in the plan, which is made anew if need be."""
        self._require_foresight(view)
        position = view.elapsed - self._kept.start
        if (
            self.plan is None
            or view.elapsed not in self._kept[1:]
            or abs(self.plan.soc[position] - view.soc) > _OFF_PLAN_SOC
        ):
            self.plan, kept = self._make_plan(view)
            self._kept, position = range(view.elapsed, view.elapsed + kept), 0
        return position

    def _make_plan(self, view: Any) -> tuple[Plan, int]:
        """A plan from the next interval on, and for how many intervals to keep it."""
        raise NotImplementedError


class PiecewiseAging(Scheduler):
    """Xu's dispatch: each day, the best schedule for a forecast, with wear priced by depth.

    Args:
        description: The environment's.
        segments: The number of depth segments; 0 ignores wear.
        horizon_days: How many operating days each plan covers. Only the first is kept.
        forecast: "day-ahead" takes the day-ahead price where it is published and "past-days"
            elsewhere. "past-days" takes the last week's mean at each time of day. "perfect" is
            foresight. By default "day-ahead" in a real-time market that has it, else "past-days".
        end_soc: Each plan ends no lower than this. By default the episode's starting charge.
    """

    def __init__(
        self,
        description: Description,
        *,
        segments: int = 16,
        horizon_days: int = 1,
        forecast: str | None = None,
        end_soc: float | None = None,
    ) -> None:
        super().__init__(description)
        battery = description.battery
        count = whole_number("segments", segments, at_least=0, at_most=MOST_SEGMENTS)
        self.segments = DepthSegments.equal(battery, count)
        self.horizon_days = whole_number("horizon_days", horizon_days, at_least=1)
        self.forecast = _forecast_named(forecast, description)
        self.foresight = self.forecast == "perfect"
        self.end_soc = end_soc
        if end_soc is not None:
            number("end_soc", end_soc, at_least=battery.min_soc, at_most=battery.max_soc)

    def _make_plan(self, view: Any) -> tuple[Plan, int]:
        periods, today = view.periods(self.horizon_days), view.periods()
        price = view.future.price[: len(periods)] if self.foresight else self._guess(view, periods)
        end_soc = view.starting_soc if self.end_soc is None else self.end_soc
        step_hours = self.description.step_hours
        plan = plan_arbitrage(self.segments, price, step_hours, view.turning_points, end_soc)
        if self.forecast == "day-ahead" and len(periods) > len(today):
            # Tomorrow's prices appear during the day, and are worth a new plan.
            early = today.time < self.description.clock.day_ahead_publication
            return plan, int(early.sum()) or len(today)
        return plan, len(today)

    def _guess(self, view: View, periods: pd.DatetimeIndex) -> Floats:
        steps_ns = self.description.price_steps_ns
        price = np.full(len(periods), np.nan)
        if self.forecast == "day-ahead":
            history = view.prices("day_ahead", PAST_DAYS)
            price = published_for(periods, history, steps_ns["day_ahead"])
        # Day-ahead prices are the steadier guide, so they go first where they are the forecast.
        columns = ["day_ahead"] * (self.forecast == "day-ahead") + [self.description.price_column]
        for column in map(str, columns):
            if np.isnan(price).any():
                usual = usual_for(periods, view.prices(column, PAST_DAYS), steps_ns[column])
                price = np.where(np.isnan(price), usual, price)
        return price


def _forecast_named(forecast: str | None, description: Description) -> str:
    ahead = description.price_column == "real_time" and "day_ahead" in description.price_steps_ns
    if forecast is None:
        return "day-ahead" if ahead else "past-days"
    if one_of("forecast", forecast, ("day-ahead", "past-days", "perfect")) == "day-ahead":
        if description.price_column == "day_ahead":
            raise SettingError(
                "forecast='day-ahead' cannot serve the day-ahead market, whose bids close before "
                "those prices exist. Use 'past-days', or 'perfect' for foresight."
            )
        if not ahead:
            raise SettingError(
                "forecast='day-ahead' needs the column 'day_ahead' in the prices. Add it, or use "
                "'past-days'."
            )
    return forecast

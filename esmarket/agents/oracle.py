"""The baselines with perfect foresight."""

from typing import Any

import numpy as np
import pandas as pd

from esmarket.agents.scheduling import MOST_SEGMENTS, Scheduler
from esmarket.agents.trading import Trader, backing_hours
from esmarket.core.arrays import Action, Floats, Observation
from esmarket.core.checks import whole_number
from esmarket.data.frames import HOUR_NS
from esmarket.envs import BiddingDescription, Description, EnergyDescription, Foresight
from esmarket.markets.episode import Episode
from esmarket.markets.trading.terms import TradingTerms
from esmarket.policies.dispatch import Plan, offline_optimum
from esmarket.policies.forecast import period_opens
from esmarket.policies.prospect import Prospect
from esmarket.policies.regulation_value import NO_BURDEN, true_burdens
from esmarket.policies.scored_dispatch import ScoredPlan, ScoredProblem
from esmarket.policies.stacked_dispatch import StackedPlan
from esmarket.policies.stacked_optimum import stacked_plans

_ALL_DAYS = 1_000_000


class Oracle(Scheduler):
    """The most profitable schedule for the whole episode, with perfect foresight.

    Args:
        description: The environment's.
        segments: How finely wear is cut. By default as finely as solves in seconds.
    """

    foresight = True

    def __init__(self, description: Description, *, segments: int | None = None) -> None:
        super().__init__(description)
        self.segments = segments
        if segments is not None:
            self.segments = whole_number("segments", segments, at_least=1, at_most=MOST_SEGMENTS)

    def _make_plan(self, view: Foresight) -> tuple[Plan, int]:
        future, battery, rules = view.future, self.description.battery, self.description.rules
        state = view.turning_points, view.closing
        if rules is None:
            return offline_optimum(battery, future, *state, self.segments), len(future)
        bids = isinstance(self.description, BiddingDescription)
        capacity_mw = None if bids else self.description.capacity_mw
        problem = ScoredProblem(battery, rules, future, view.future_periods, *state, capacity_mw)
        return problem.solve(self.segments), len(future)


class BiddingOracle(Oracle):
    """Offers the planned capacity at any price, and is its own controller."""

    description: BiddingDescription
    plan: ScoredPlan | None
    basepoint = False

    @property
    def controller(self) -> "BiddingOracle":
        """The plan covers every sample."""
        return self

    def act(self, observation: Observation, view: Any) -> Action:
        """The offer for the next period."""
        if self._follow_plan(view) == 0:
            self._period_starts = view.future_periods.starts + view.elapsed
        assert self.plan is not None
        period = self._period_starts.searchsorted(view.elapsed)
        described, capacity_mw = self.description, self.plan.capacity_mw[[period]]
        if capacity_mw < described.battery.power_mw:  # rounding up would lower the score
            capacity_mw -= capacity_mw % described.mw_tick
        return described.action_for_curve(capacity_mw, np.zeros(1))

    def settle_period(self, episode: Episode) -> float:
        """Run the rest of the open period, and return its profit."""
        assert self.plan is not None
        return episode.settle_schedule(self.plan.power_mw[episode.elapsed - self._kept.start :])


class TradingOracle(Oracle, Trader):
    """Plans every product and every position that is still open."""

    description: EnergyDescription

    def _make_plan(self, view: Foresight) -> tuple[Plan, int]:
        described, future = self.description, view.future
        if not isinstance(future, TradingTerms):
            return super()._make_plan(view)
        state = view.expected_points, view.closing
        times = view.periods(_ALL_DAYS)[: len(future)]
        self.prospect = self._prospect(view, future, times)
        stated = described.battery, future, self.prospect, described.trading, state
        plans = stacked_plans(*stated, period_opens(times, HOUR_NS), self.segments)
        if len(plans) > 1:
            plans.sort(key=lambda plan: -view.rehearse(_Rehearsal(described, self.prospect, plan)))
        return plans[0], len(future)

    def _prospect(self, view: Foresight, future: TradingTerms, times: pd.DatetimeIndex) -> Prospect:
        described = self.description
        prospect = Prospect(step_hours=future.step_hours, reserve_price=future.reserve_price)
        if described.rules is not None:
            opens, burden = period_opens(times, described.rules.period_ns), NO_BURDEN
            opens[0] |= view.elapsed + described.lead == 0
            if described.has_signal:
                burden = true_burdens(described.battery, future.samples, opens, future.step_hours)
            pay = future.regulation_price + burden.output * future.price
            prospect = prospect.with_regulation(opens, pay, burden, backing_hours(described))
        if described.market == "two-settlement":
            position_mw = view.position_mw(len(future))
            position_mw[max(view.intervals_bid_for, 0) :] = np.nan
            prospect = prospect.with_position(
                position_mw,
                future.day_ahead_price - future.price,
                position_opens=period_opens(times, described.price_steps_ns["day_ahead"]),
                position_soc=view.position_soc,
            )
        return prospect

    def _position_orders(self, view: Foresight) -> Floats | None:
        if not view.intervals_left:
            return None
        assert isinstance(self.plan, StackedPlan)
        described = self.description
        first = view.elapsed - self._kept.start + view.intervals_bid_for
        per_period = described.price_steps_ns["day_ahead"] // described.step_ns
        # Under a long lead time, tomorrow may start before the plan does.
        position_mw = np.pad(self.plan.position_mw, (max(-first, 0), 0))[max(first, 0) :]
        return self._scheduled(position_mw[::per_period][: len(view.tomorrow())])


class _Rehearsal(TradingOracle):
    """Keeps to a given plan."""

    def __init__(self, description: EnergyDescription, prospect: Prospect, plan: Plan) -> None:
        super().__init__(description)
        self.prospect, self._given, self._keeps_to_plan = prospect, plan, False

    def _make_plan(self, view: Foresight) -> tuple[Plan, int]:
        return self._given, len(self._given.power_mw)


def make_oracle(description: Description, *, segments: int | None = None) -> Oracle:
    """The oracle for this kind of action."""
    if isinstance(description, EnergyDescription):
        return TradingOracle(description, segments=segments)
    kind = BiddingOracle if isinstance(description, BiddingDescription) else Oracle
    return kind(description, segments=segments)


def beyond_the_oracle(description: Description) -> str | None:
    """What an environment has that the oracle cannot plan for, if anything."""
    rules = description.rules
    if rules is None or isinstance(description, EnergyDescription):
        return None
    bids = isinstance(description, BiddingDescription)
    obstacles = {
        "a three-part score": rules.score != "linear",
        "separate products": rules.up_and_down,
        "a sustain time": rules.sustain_minutes > 0,
        "capacity pay that the score does not scale": not rules.score_scales_capacity,
        "a limit that leaves no room for rounding": rules.forfeit_below > 0.99,
        "prices that its own offer moves": getattr(description, "has_rivals", False),
        "a capacity that fades": description.battery.capacity_fade > 0,
        "a basepoint": description.basepoint and not bids,
    }
    return next((obstacle for obstacle, present in obstacles.items() if present), None)

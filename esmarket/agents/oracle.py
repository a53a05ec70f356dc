"""The baselines with perfect foresight."""

from typing import Any

import numpy as np

from esmarket.agents.scheduling import MOST_SEGMENTS, Scheduler
from esmarket.core.arrays import Action, Observation
from esmarket.core.checks import whole_number
from esmarket.envs import BiddingDescription, Description, Foresight
from esmarket.markets.episode import Episode
from esmarket.policies.dispatch import Plan, offline_optimum
from esmarket.policies.scored_dispatch import ScoredPlan, ScoredProblem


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


def make_oracle(description: Description, *, segments: int | None = None) -> Oracle:
    """The oracle for this kind of action."""
    kind = BiddingOracle if isinstance(description, BiddingDescription) else Oracle
    return kind(description, segments=segments)


def beyond_the_oracle(description: Description) -> str | None:
    """What an environment has that the oracle cannot plan for, if anything."""
    rules = description.rules
    if rules is None:
        return None
    bids = isinstance(description, BiddingDescription)
    obstacles = {
        "a three-part score": rules.score != "linear",
        "separate products": rules.up_and_down,
        "a sustain time": rules.sustain_minutes > 0,
        "capacity pay that the score does not scale": not rules.score_scales_capacity,
        "a limit that leaves no room for rounding": rules.forfeit_below > 0.99,
        "prices that its own offer moves": getattr(description, "has_rivals", False),
        "a basepoint": description.basepoint and not bids,
    }
    return next((obstacle for obstacle, present in obstacles.items() if present), None)

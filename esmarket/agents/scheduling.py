"""Baselines that make a schedule and keep to it."""

from typing import Any, NoReturn

from esmarket.core.arrays import Action, Observation
from esmarket.core.errors import AgentError
from esmarket.envs import Description, Foresight, View
from esmarket.policies.dispatch import Plan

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
            raise AgentError(
                "This agent has foresight. Give it env.unwrapped.foresight(), which only recorded "
                "prices have."
            )


class Scheduler(Informed):
    """Plans again when the plan runs out, or when the battery is not where the plan has it.

    Attributes:
        plan: The schedule in force.
    """

    def __init__(self, description: Description) -> None:
        self.description = description
        # Fade cuts every full charge a little, which is no reason to plan again.
        self._keeps_to_plan = not description.battery.capacity_fade
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        """Forget the last episode."""
        self.plan: Plan | None = None
        self._kept = range(0)

    def act(self, observation: Observation, view: View) -> Action:
        """The action for this step."""
        place = self._follow_plan(view)
        assert self.plan is not None
        return self.description.action_for(self.plan.power_mw[place])

    def _follow_plan(self, view: View) -> int:
        """The next action's place in the plan, which is made anew if need be."""
        self._require_foresight(view)
        place = view.elapsed - self._kept.start
        if (
            self.plan is None
            or view.elapsed not in self._kept[1:]
            or (
                self._keeps_to_plan
                and abs(self.plan.soc[place] - view.expected_points[-1]) > _OFF_PLAN_SOC
            )
        ):
            self.plan, kept = self._make_plan(view)
            self._kept, place = range(view.elapsed, view.elapsed + kept), 0
        return place

    def _make_plan(self, view: Any) -> tuple[Plan, int]:
        """A plan from the next action's interval on, and for how many intervals to keep it."""
        raise NotImplementedError

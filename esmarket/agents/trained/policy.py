"""Trained policies as agents."""

from typing import Any

import numpy as np

from esmarket.agents.reactive import Reactive
from esmarket.agents.scheduling import Informed
from esmarket.agents.trained.card import Card
from esmarket.agents.trained.network import Network
from esmarket.core.arrays import Action, Floats, Observation
from esmarket.core.calling import Caller
from esmarket.envs import Description, View


class Trained:
    """What the two kinds of trained policy share.

    Attributes:
        card: How it was trained. None while that is still going on.
        network: Its arithmetic.
        baseline: The agent that it corrects, if any.
        foresight: Whether it may be scored on the days that it was trained or chosen on.
    """

    card: Card | None = None
    foresight = False
    network: Network
    baseline: Any

    def __getattr__(self, name: str) -> Any:
        if name in ("controller", "basepoint", "fitted_on"):  # what environments ask of an agent
            return getattr(self.baseline, name)
        raise AttributeError(f"A trained policy has no attribute {name!r}")


class TrainedPolicy(Trained, Reactive):
    """A policy that needs only the observation, alone or on top of such a baseline."""

    def __init__(self, description: Description, network: Network, baseline: Any = None) -> None:
        super().__init__(description)
        self.network, self.baseline = network, baseline

    def _act(self, observations: Floats, state: Any, episode_start: Any) -> tuple[Any, Any]:
        if self.baseline is None:
            return self.network(observations), None
        proposals, state = self.baseline.predict(observations, state, episode_start)
        return self.network(observations, proposals), state


class InformedPolicy(Trained, Informed):
    """A policy on top of a baseline that reads the view, or keeps a state of its own."""

    def __init__(self, description: Description, network: Network, baseline: Any) -> None:
        self.description, self.network, self.baseline = description, network, baseline
        self._propose = Caller(baseline, self._present_view)

    def reset(self, seed: int | None = None) -> None:
        """Begin an episode."""
        self._propose.start(seed)

    def act(self, observation: Observation, view: View) -> Action:
        """The action for this step."""
        self._view: View | None = view
        try:
            proposal = self._propose(observation)
        finally:
            self._view = None  # an agent keeps no hold on the environment
        action: Action = self.network(np.asarray(observation)[None], proposal[None])[0]
        return action

    def _present_view(self) -> View | None:
        return self._view


def acts_in_batches(baseline: object) -> bool:
    """Whether a baseline's `predict` is all that it takes to run it."""
    return isinstance(baseline, Reactive) and not hasattr(baseline, "basepoint")


def agent_for(description: Description, network: Network, baseline: Any) -> Trained:
    """The agent that runs a network, on top of `baseline` unless that is None."""
    alone = baseline is None or acts_in_batches(baseline)
    return (TrainedPolicy if alone else InformedPolicy)(description, network, baseline)

"""What counts as an agent."""

from collections.abc import Callable
from typing import Any, Protocol, TypeAlias, runtime_checkable

from numpy.typing import ArrayLike

from esmarket.core.arrays import Observation


@runtime_checkable
class Predictor(Protocol):
    """Anything with Stable-Baselines3's batched `predict`."""

    def predict(
        self, observation: Any, state: Any, episode_start: Any, deterministic: bool
    ) -> tuple[Any, Any]:
        """Actions for a batch of observations, and the state to pass next time."""


@runtime_checkable
class InformedAgent(Protocol):
    """An agent that reads what has been published so far, besides the observation.

    With the attribute `foresight = True` its view shows the future too, and its results say so.
    """

    def act(self, observation: Observation, view: Any) -> ArrayLike:
        """The action for this step."""


#: A function of the observation (or of the observation and the view), or one of the protocols.
#: Any agent may have a method `reset(seed)`, which is called before each episode.
Agent: TypeAlias = Callable[..., ArrayLike] | Predictor | InformedAgent


def has_foresight(agent: object) -> bool:
    """Whether the agent is marked as seeing the future."""
    return bool(getattr(agent, "foresight", False))

"""What follows the signal between two offers: a built-in controller, or a user's own."""

import copy
import warnings
from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any, Protocol, runtime_checkable

from esmarket.core.agent import has_foresight
from esmarket.core.calling import Caller
from esmarket.core.checks import known_keys
from esmarket.core.errors import ActionError, AgentError, EsmarketWarning, SettingError
from esmarket.envs.description import Description
from esmarket.markets.episode import Episode
from esmarket.policies.control import Controller


@runtime_checkable
class Scheduled(Protocol):
    """A controller of esmarket's own that has planned each sample."""

    def settle_period(self, episode: Episode) -> float:
        """Run the rest of the open period, and return its profit."""


def controller_from(given: Any, control: Description) -> Any:
    """A `Controller` for a name, a table or a baseline that has one; any other agent as it is."""
    if isinstance(given, str):
        return Controller(given)
    if isinstance(given, Mapping):
        known_keys("controller key", given, (field.name for field in fields(Controller)))
        return Controller(**given)
    if isinstance(given, Controller | Scheduled):
        return given
    made_for = getattr(given, "description", None)
    if isinstance(made_for, Description):
        if made_for.market == control.market and hasattr(given, "controller"):
            return given.controller
        if (made_for.slots, made_for.battery) != (control.slots, control.battery):
            raise AgentError(
                "The controller was made for other observations or another battery. Make it for "
                "env.unwrapped.description.control."
            )
    if has_foresight(given):
        raise SettingError("A controller cannot have foresight. Run it in Regulation-v0.")
    try:
        Caller(given, object)
    except AgentError:
        raise SettingError(
            "controller must be 'threshold', 'follow', a Controller, or an agent for "
            f"Regulation-v0, not {given!r:.80}."
        ) from None
    return given


def name_of(controller: Any) -> str:
    """A built-in controller with its settings, or what a user's own is called."""
    if isinstance(controller, Controller):
        return repr(controller)
    return str(getattr(controller, "__name__", type(controller).__name__))


def unshared(controller: Any) -> Any:
    """A copy of a controller that keeps state, as vector environments are all given the same."""
    if not hasattr(controller, "reset"):
        return controller
    try:
        return copy.deepcopy(controller)
    except (TypeError, copy.Error) as error:
        message = f"The controller cannot be copied ({error}), so environments share its state."
        warnings.warn(message, EsmarketWarning, stacklevel=3)
        return controller


class SteppedRun:
    """A user's controller, called for each sample of one episode."""

    def __init__(
        self, caller: Caller, episode: Episode, control: Description, observe: Callable[[], Any]
    ) -> None:
        self._caller = caller
        self._episode = episode
        self._control = control
        self._observe = observe

    def __call__(self) -> float:
        """Run the rest of the open period, and return its profit."""
        episode, profit = self._episode, 0.0
        for _ in range(episode.period_stop - episode.elapsed):
            action = self._caller(self._observe())
            try:
                request_mw = self._control.one_power_for(action)
            except ActionError as error:
                stamp = episode.timeline.stamp(episode.intervals.start + episode.elapsed)
                raise ActionError(f"The controller at {stamp}: {error}") from None
            if len(episode.requests_mw):
                episode.requests_mw[episode.elapsed] = request_mw
            profit += episode.settle(request_mw)
        return profit

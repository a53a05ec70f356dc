"""What an agent did in one episode, as the market received it from behind any wrappers."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from esmarket.core.arrays import Floats, Ints
from esmarket.envs import Description, EnergyDescription, MarketEnv, NetworkDescription
from esmarket.markets.episode import Episode
from esmarket.policies import Controller


@dataclass(frozen=True, eq=False, kw_only=True)
class Tape:
    """All that it takes to repeat an episode without the agent.

    Attributes:
        actions: A row for each step. A fleet's slots are one battery's after the other's.
        day_bids: In two settlements, a row for each gate closure with the slots for tomorrow,
            which `actions` leaves out since no other step reads them.
        responses_mw: In regulation bidding, each sample's request by a controller that is not
            built in.
        brought: The agent's own "controller" (None if not built in), "basepoint" or "hands_over".
    """

    actions: Floats
    day_bids: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    responses_mw: Floats = field(default_factory=lambda: np.zeros(0))
    brought: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Recording:
    """A tape, and the intervals of its rows of `actions` and of `day_bids`."""

    tape: Tape
    steps: Ints
    gates: Ints


def is_one_power(description: Description) -> bool:
    """Whether each action is the power of the next interval, so that many can settle in bulk."""
    on_prices = not isinstance(description, NetworkDescription)
    return on_prices and description.takes_power and description.market != "day-ahead"


def step_slots(description: Description) -> int:
    """How many of a battery's slots are read at every step. The rest wait for gate closure."""
    if isinstance(description, EnergyDescription) and description.market == "two-settlement":
        return int(description.real_time_slots.stop)
    return description.action_shape[-1]


class Recorder:
    """Notes the actions of one episode."""

    def __init__(self, market: MarketEnv) -> None:
        self._market = market
        self._shape, self._cut = market.description.action_shape, step_slots(market.description)
        self._actions, self._day_bids = bytearray(), bytearray()
        self._steps: list[int] = []
        self._gates: list[int] = []

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Have the market report its actions. A wrapper may take some within `reset`."""
        self._market.recorder = self._note
        try:
            yield
        finally:
            self._market.recorder = None

    def keep_requests(self) -> None:
        """Have the new episode note what is asked of it without an action."""
        if isinstance(episode := self._market.episode, Episode):
            episode.requests_mw = np.zeros(episode.length)

    def _note(self, action: Any) -> None:
        # The usual action skips the general checks, which take longer than settling it.
        usual = type(action) is np.ndarray and action.dtype.char in "fd"
        if not (usual and action.shape == self._shape):
            action = self._market.description.checked_action(action)
        shares, elapsed = action.astype(float), self._market.episode.elapsed
        self._actions += shares[..., : self._cut].tobytes()
        self._steps.append(elapsed)
        if self._market.gate_is_open:
            self._day_bids += shares[..., self._cut :].tobytes()
            self._gates.append(elapsed)

    def recording(self) -> Recording:
        """What was noted, once the episode is over."""
        market, episode, brought = self._market, self._market.episode, dict(self._market.brought)
        steps, gates = np.array(self._steps, int), np.array(self._gates, int)
        if self._steps:
            actions = np.frombuffer(self._actions).reshape(len(steps), -1)
        else:  # it was run in compiled code
            steps = np.arange(episode.length)
            actions = episode.requests_mw[:, None] / market.battery.power_mw
        parts: dict[str, Any] = {}
        if self._gates:
            parts["day_bids"] = np.frombuffer(self._day_bids).reshape(len(gates), -1)
        controller = brought.get("controller", getattr(market, "controller", None))
        if not isinstance(controller, Controller | None):
            parts["responses_mw"] = episode.requests_mw
            brought |= {"controller": None} if "controller" in brought else {}
        first = episode.intervals.start
        return Recording(
            Tape(actions=actions, brought=brought, **parts), first + steps, first + gates
        )

"""An agent that repeats what another was recorded doing."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from esmarket.agents.reactive import Compiled
from esmarket.core.arrays import Floats
from esmarket.envs import MarketEnv
from esmarket.evaluation.runs.tape import Tape, step_slots
from esmarket.markets.episode import Episode


class Playback(Compiled):
    """Plays a tape in each episode, whatever it observes.

    Args:
        market: The one that it plays in.
        tapes: One for each episode, in order.
        foresight, confidence: The recorded agent's marks in the results.
        is_yardstick: Whether shares and regrets are measured against it.
    """

    def __init__(
        self,
        market: MarketEnv,
        tapes: Sequence[Tape],
        *,
        foresight: bool,
        confidence: float | None,
        is_yardstick: bool,
    ) -> None:
        super().__init__(market.description)
        self.foresight, self.confidence, self.is_yardstick = foresight, confidence, is_yardstick
        self._market, self._tapes, self._cut = market, iter(tapes), step_slots(market.description)

    def reset(self, seed: int | None = None) -> None:
        """Go on to the next tape, and bring what its agent brought."""
        tape, rows = next(self._tapes), self.description.action_shape[:-1]
        # Actions that came as float32 go back as that, and so take the same quick way.
        parts = [part for part in (tape.actions, tape.day_bids) if len(part)]
        exact = all(np.array_equal(part.astype(np.float32), part) for part in parts)
        self._kind = np.float32 if exact else np.float64
        self._actions = iter(tape.actions.reshape(len(tape.actions), *rows, -1))
        self._day_bids = (row.reshape(*rows, -1) for row in tape.day_bids)
        self.basepoint = tape.brought.get("basepoint")
        self.hands_over = tape.brought.get("hands_over", False)
        self.controller = tape.brought.get("controller")
        if len(tape.responses_mw):
            self.controller = _Responses(tape.responses_mw)

    def play(self, episode: Episode) -> None:
        """Run the rest of `episode`, as stepping through it would."""
        requests_mw = next(self._tapes).actions[:, 0] * self.description.battery.power_mw
        while episode.elapsed < episode.length:
            episode.settle_schedule(requests_mw[episode.elapsed :])

    def act(self, observation: Any) -> Any:
        """The next recorded action."""
        action = np.zeros(self.description.action_shape, self._kind)
        action[..., : self._cut] = next(self._actions)
        if self._market.gate_is_open:
            action[..., self._cut :] = next(self._day_bids)
        return action


class _Responses:
    """A controller that asks for recorded powers."""

    def __init__(self, requests_mw: Floats) -> None:
        self._requests_mw = requests_mw

    def settle_period(self, episode: Episode) -> float:
        return episode.settle_schedule(self._requests_mw[episode.elapsed :])

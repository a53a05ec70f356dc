"""Where episodes start: on which day, and from which charge and wear."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from esmarket.battery import Battery
from esmarket.core.arrays import Floats
from esmarket.core.checks import known_keys, one_of
from esmarket.markets.spans import Spans

LIVED_IN_SAMPLES = 12


@dataclass(frozen=True, eq=False)
class Starts:
    """The episodes that an environment draws from.

    Attributes:
        spans: The data that they may cover.
        battery: The battery.
        episode_days: Their length.
        initial_state: "fresh" or "lived-in".
        episodes: The intervals of each.
    """

    spans: Spans
    battery: Battery
    episode_days: float
    initial_state: str
    episodes: list[range]

    def __post_init__(self) -> None:
        one_of("initial_state", self.initial_state, ("fresh", "lived-in"))

    @classmethod
    def of(cls, spans: Spans, battery: Battery, episode_days: float, initial_state: str) -> Self:
        """All the episodes of this length."""
        return cls(spans, battery, episode_days, initial_state, spans.episodes(episode_days))

    def between(self, first_day: object, last_day: object) -> Self:
        """Only the episodes that lie within these days."""
        spans = self.spans.within(first_day, last_day)
        return self.of(spans, self.battery, self.episode_days, self.initial_state)

    def with_options(self, options: Mapping[str, Any]) -> Self:
        """As the options of `reset` change them."""
        if not options:
            return self
        known_keys("reset option", options, ("start", "episode_days", "initial_state"))
        episodes = self.episodes
        if "episode_days" in options:
            episodes = self.spans.episodes(options["episode_days"])
        if "start" in options:
            episodes = [self.spans.episode_on(options["start"], episodes)]
        state = options.get("initial_state", self.initial_state)
        return replace(self, episodes=episodes, initial_state=state)

    def intervals(self, generator: np.random.Generator) -> range:
        """Draw an episode."""
        return self.episodes[generator.integers(len(self.episodes))]

    def histories(self, generators: list[np.random.Generator]) -> Floats:
        """Draw a row of earlier turning points with each. Its last is the starting charge."""
        if self.initial_state == "fresh":
            return np.full((len(generators), 1), self.battery.initial_soc)
        low, high = self.battery.min_soc, self.battery.max_soc
        return low + (high - low) * np.array([own.random(LIVED_IN_SAMPLES) for own in generators])

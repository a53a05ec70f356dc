"""What a policy's card says, and how it is held against an environment."""

import datetime as dt
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import Annotated, Any

import pydantic

from esmarket.agents.trained.network import Activation, Output
from esmarket.battery.presets import table_of
from esmarket.core.errors import AgentError, brief, listed
from esmarket.core.settings_file import Settings
from esmarket.envs import Description

FORMAT_VERSION = 1

Day = Annotated[dt.date, pydantic.Strict(False)]
#: A first and a last day
Days = Annotated[tuple[Day, Day], pydantic.Strict(False)]

# With another value of these, the same numbers would mean something else.
_OF_THE_CODING = (
    "market",
    "step_minutes",
    "action_slots",
    "trading.action",
    "trading.products",
)
_OF_BIDS = ("trading.segments", "trading.price_floor", "trading.price_cap")
_OF_OFFERS = ("rules.price_cap",)  # other markets have these rules too, but no prices in an action


class Correction(Settings):
    """A baseline whose action the policy changes by at most `scale`."""

    agent: str
    options: dict[str, Any] = pydantic.Field(default_factory=dict)
    scale: float = pydantic.Field(default=1.0, gt=0, le=2)


class Data(Settings):
    """The days that a policy learned from, was chosen on and was tested on.

    `sources` says of the "prices" and the "signal" whether each was "real" or "synthetic".
    """

    sources: dict[str, str]
    train: Days
    validation: Days
    test: Days | None = None

    def shared_sources(self, sources: Mapping[str, str]) -> set[str]:
        """Which of "real" and "synthetic" some other data has too, as prices or as a signal."""
        return {source for _, source in self.sources.items() & sources.items()}


class Card(Settings):
    """All that is known of a trained policy but its weights. Its fields are the file's keys.

    Attributes:
        environment: The settings of the environment, as `settings_of` gives them.
        observations: The names of its slots.
        inputs: Those that the policy reads.
        activation, output: As in `Network`.
        corrects: The baseline that it corrects, if any.
        data, seed, recipe: How it was trained.
        steps: How many steps it had learned from when it was chosen.
        versions: Those of esmarket and the packages that trained it.
        result: By span, its own profit and the baselines'.
    """

    environment: dict[str, Any]
    observations: list[str]
    inputs: list[str]
    activation: Activation
    output: Output
    corrects: Correction | None = None
    data: Data
    seed: int
    recipe: dict[str, Any]
    steps: int
    versions: dict[str, str]
    result: dict[str, Any]

    def check(self, description: Description) -> None:
        """Refuse an environment whose observations or actions are not the policy's."""
        if difference := other_observations(self.observations, description.observation_names):
            raise AgentError(
                f"The policy was trained on other observations. {difference} Make the environment "
                "with the settings on its card and the same kinds of data, or train it again."
            )
        binding = _OF_THE_CODING + _OF_BIDS * (self._flat.get("trading.action") == "bids")
        binding += _OF_OFFERS * (description.market == "regulation-bidding")
        if found := [text for key, text in self._differences(description) if key in binding]:
            raise AgentError(
                f"The policy was trained with {listed(found)}, so its actions would mean something "
                "else. Change the environment, or train it again."
            )

    def differences(self, description: Description) -> list[str]:
        """Each setting that an environment has otherwise, in words."""
        return [text for _, text in self._differences(description)]

    @property
    def _flat(self) -> dict[str, Any]:
        return dict(_flattened(self.environment))

    def _differences(self, description: Description) -> Iterator[tuple[str, str]]:
        # Settings that came after a card was written are not on it, and so are passed over.
        here = dict(_flattened(settings_of(description)))
        for key, value in self._flat.items():
            if here.get(key) != value:
                yield key, f"{key}={brief(value)} (here {brief(here.get(key))})"


def other_observations(expected: Sequence[str], found: Sequence[str]) -> str | None:
    """How an environment's slots differ from those that an agent expects, if they do."""
    lacking = [name for name in expected if name not in found]
    added = [name for name in found if name not in expected]
    parts = [
        f"This environment {verb} {listed(names, 8)}."
        for verb, names in (("lacks", lacking), ("adds", added))
        if names
    ]
    if not parts and list(expected) != list(found):
        return "This environment has them in another order."
    return " ".join(parts) or None


def settings_of(description: Description) -> dict[str, Any]:
    """An environment's settings in the plain values of JSON."""
    trading = getattr(description, "trading", None)
    settings = {
        "market": description.market,
        "step_minutes": round(description.step_hours * 60, 9),
        "action_slots": description.action_shape[0],
        "battery": table_of(description.battery),
        "clock": asdict(description.clock),
        "trading": asdict(trading) if trading else None,
        "rules": None if description.rules is None else asdict(description.rules),
        "capacity_mw": description.capacity_mw,
        "penalty_per_mwh": description.penalty_per_mwh,
        "basepoint": description.basepoint,
        **getattr(description, "marks", {}),
    }
    plain: dict[str, Any] = json.loads(json.dumps(settings, default=str))
    return plain


def _flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, tuple(value) if isinstance(value, list) else value

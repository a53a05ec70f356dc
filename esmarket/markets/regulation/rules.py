"""Rule sets: how a response is scored, and what the score does to the pay."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from types import MappingProxyType
from typing import Any

from esmarket.core.checks import flag, known_keys, number, one_of
from esmarket.core.errors import SettingError, brief
from esmarket.data.frames import HOUR_NS, MINUTE_NS

#: A score this near a limit meets it, so that rounding forfeits nothing.
SCORE_TOLERANCE = 1e-7

_LIMITS: dict[str, dict[str, float]] = {
    "mismatch_weight": {"above": 0, "at_most": 1},
    "period_minutes": {"at_least": 1, "at_most": 60},
    "sample_seconds": {"at_least": 0, "at_most": 3600},
    "latency_seconds": {"at_least": 0, "at_most": 3600},
    "window_seconds": {"above": 0, "at_most": 3600},
    "window_step_seconds": {"above": 0, "at_most": 3600},
    "max_delay_seconds": {"above": 0, "at_most": 3600},
    "flat_below": {"at_least": 1e-9, "at_most": 1},
    "rolling_hours": {"above": 0, "at_most": 1e5},
    "initial_score": {"above": 0, "at_most": 1},
    "default_mileage": {"at_least": 0},
    "sustain_minutes": {"at_least": 0},
    "price_cap": {"above": 0, "at_most": 1e6},
}


def checked_score(name: str, value: object) -> float:
    """A score that is asked of a response."""
    score = number(name, value, at_least=0)
    if score > 1:
        raise SettingError(
            f"{name} is {score:g}, which no capacity can reach: a perfect response scores 1. "
            "Give a share from 0 to 1, such as 0.7."
        )
    return score


@dataclass(frozen=True, kw_only=True)
class RegulationRules:
    """A market's rules. The defaults are `linear`; `regulation_rules` gives the named sets.

    Args:
        score: "linear" is 1 - mismatch_weight * |error| / |instruction|. "three-part" is the
            weighted mean of correlation, delay and precision.
        mismatch_weight: The thesis's delta. For a three-part score it is only the stand-in that
            baselines and rewards within a period use.
        period_minutes: How long one award, price and score last.
        sample_seconds: Signal and response are averaged over this before scoring; 0 for no change.
        latency_seconds: A response this late is not counted as late.
        window_seconds: The length of a window of correlation.
        window_step_seconds: How far one window starts after the last.
        max_delay_seconds: The delay that scores 0.
        flat_below: The standard deviation, as a share of capacity, under which a window is flat.
        weights: Those of correlation, delay and precision.
        forfeit_below: A period that scores less is paid nothing. 0 also ends disqualification.
        minimum_score: What `bidding` aims at and results count against, unless `forfeit_below`
            is higher.
        disqualify_below: A rolling score under this ends all awards for the episode.
        rolling_hours: How many hours with an award the rolling score covers.
        initial_score: The score of the hours before the episode.
        mileage: "ratio" multiplies the mileage price by the column `mileage_ratio`, and "moved"
            by the MW that the signal moves per MW and hour.
        default_mileage: That multiplier where the data has none, or no past to expect one from.
        score_scales_capacity: Whether the score scales the capacity payment as well as mileage's.
        up_and_down: Whether the two directions are separate products.
        sustain_minutes: An award is cut to what the battery could hold this long.
        price_cap: The highest offer, and the price when offers do not meet the requirement.
    """

    score: str = "linear"
    mismatch_weight: float = 2 / 3
    period_minutes: float = 60
    sample_seconds: float = 0
    latency_seconds: float = 0
    window_seconds: float = 300
    window_step_seconds: float = 10
    max_delay_seconds: float = 300
    flat_below: float = 1e-4
    weights: tuple[float, float, float] = (1.0, 1.0, 1.0)
    forfeit_below: float = 0.7
    minimum_score: float = 0.7
    disqualify_below: float = 0.4
    rolling_hours: float = 100
    initial_score: float = 1.0
    mileage: str = "ratio"
    default_mileage: float = 3.0
    score_scales_capacity: bool = True
    up_and_down: bool = False
    sustain_minutes: float = 0
    price_cap: float = 1000.0

    def __post_init__(self) -> None:
        for name, limits in _LIMITS.items():
            object.__setattr__(self, name, number(name, getattr(self, name), **limits))
        for name in ("forfeit_below", "minimum_score", "disqualify_below"):
            object.__setattr__(self, name, checked_score(name, getattr(self, name)))
        for name in ("score_scales_capacity", "up_and_down"):
            object.__setattr__(self, name, flag(name, getattr(self, name)))
        object.__setattr__(self, "weights", _checked_weights(self.weights))
        one_of("score", self.score, ("linear", "three-part"))
        one_of("mileage", self.mileage, ("ratio", "moved"))
        if HOUR_NS % self.period_ns:
            raise SettingError(f"period_minutes ({self.period_minutes:g}) must divide an hour.")
        if self.disqualifies(self.initial_score):
            raise SettingError(
                f"initial_score ({self.initial_score:g}) is under disqualify_below "
                f"({self.disqualify_below:g}), so nothing could be sold. Change one of them."
            )

    @property
    def period_ns(self) -> int:
        """The length of a period."""
        return round(self.period_minutes * MINUTE_NS)

    @property
    def suffixes(self) -> tuple[str, ...]:
        """What ends the name of each product's columns and slots."""
        return ("_up", "_down") if self.up_and_down else ("",)

    @property
    def target_score(self) -> float:
        """The score that a period should reach."""
        return max(self.minimum_score, self.forfeit_below)

    @property
    def name(self) -> str:
        """The nearest named set, and what differs from it."""
        ours = vars(self)
        changes = {
            name: [f"{key}={brief(ours[key])}" for key in ours if ours[key] != vars(named)[key]]
            for name, named in REGULATION_RULES.items()
        }
        nearest = min(changes, key=lambda name: len(changes[name]))
        return f"{nearest} with {', '.join(changes[nearest])}" if changes[nearest] else nearest

    def forfeits(self, score: float) -> bool:
        """Whether a score loses its period's pay."""
        return score < self.forfeit_below - SCORE_TOLERANCE

    def disqualifies(self, rolling_score: float) -> bool:
        """Whether a rolling score ends the awards."""
        return self.forfeit_below > 0 and rolling_score < self.disqualify_below - SCORE_TOLERANCE

    def miss_cost(self, price: float, mean_signal: float) -> float:
        """What a MWh of error costs at a price per MW and hour, given the signal's mean size."""
        # Each of two products is asked for half of the energy.
        return self.mismatch_weight * price * (2 if self.up_and_down else 1) / mean_signal

    def share_needed(self, score: float) -> float:
        """The share of the energy asked for that must be delivered for a linear score."""
        return max(1 - (1 - score) / self.mismatch_weight, 0.0)


def _checked_weights(weights: Any) -> tuple[float, ...]:
    if not isinstance(weights, tuple | list) or len(weights) != 3 or not any(weights):
        raise SettingError(
            f"weights must be three numbers, for correlation, delay and precision, not {weights!r}."
        )
    return tuple(number("Each of the weights", weight, at_least=0) for weight in weights)


_PJM: dict[str, Any] = {"sample_seconds": 10, "latency_seconds": 10, "forfeit_below": 0.25}
_CAISO = RegulationRules(
    mismatch_weight=1,
    forfeit_below=0.25,
    mileage="moved",
    default_mileage=12,
    score_scales_capacity=False,
    up_and_down=True,
    sustain_minutes=60,
)

#: The named rule sets. All but `linear` are in the style of a market, not from its manuals.
REGULATION_RULES: Mapping[str, RegulationRules] = MappingProxyType(
    {
        "linear": RegulationRules(),
        "pjm-three-part": RegulationRules(score="three-part", **_PJM),
        "precision": RegulationRules(mismatch_weight=1, period_minutes=30, **_PJM),
        "caiso": _CAISO,
        "caiso-rem": replace(_CAISO, sustain_minutes=15),
    }
)


def regulation_rules(name: str = "linear", /, **changes: Any) -> RegulationRules:
    """The rule set of that name in `REGULATION_RULES`, with any of its fields changed."""
    known_keys("rule", changes, (field.name for field in fields(RegulationRules)))
    return replace(REGULATION_RULES[one_of("rule set", name, REGULATION_RULES)], **changes)


def rules_from(given: object, forfeit_below: float | None = None) -> RegulationRules:
    """The rules that a name, a table with a `preset`, or a rule set stands for."""
    if isinstance(given, Mapping):
        changes = dict(given)
        given = regulation_rules(changes.pop("preset", "linear"), **changes)
    elif isinstance(given, str):
        given = regulation_rules(given)
    if not isinstance(given, RegulationRules):
        raise SettingError(
            f"rules must be one of {', '.join(REGULATION_RULES)} or a RegulationRules, "
            f"not {given!r:.80}."
        )
    return given if forfeit_below is None else replace(given, forfeit_below=forfeit_below)

"""How an operator clears its markets."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from esmarket.core.checks import flag, keywords_of, known_keys, number, one_of, whole_number
from esmarket.core.errors import SettingError, blaming
from esmarket.data import Case

#: The ways to commit units that allow for more than the forecast.
HEDGED = STOCHASTIC, INTERVAL, ROBUST, CO_OPTIMIZED = (
    "stochastic",
    "interval",
    "robust",
    "co-optimized",
)
COMMITMENTS = ("none", "deterministic", *HEDGED)

_COUNTS = {"wear_segments": (0, 256), "scenarios": (1, 1000), "wind_history_days": (1, 100_000)}
_LIMITS: dict[str, dict[str, float]] = {
    "gap": {"at_least": 0, "at_most": 1},
    "shed_price": {"above": 0, "at_most": 1e6},
    "surplus_price": {"at_least": 0, "at_most": 1e6},
    "spill_price": {"at_least": 0, "at_most": 1e6},
    "look_ahead_hours": {"at_least": 0, "at_most": 168},
    "real_time_look_ahead_minutes": {"at_least": 0, "at_most": 240},
    "fast_start_minutes": {"above": 0, "at_most": 240},
    "storage_sustain_minutes": {"above": 0},
    "envelope_coverage": {"at_least": 0, "at_most": 1},
}


@dataclass(frozen=True, kw_only=True)
class ClearingRules:
    """Keywords of the clearing functions, and of the environments on a case.

    Attributes:
        commitment: "none" for economic dispatch, "deterministic" to commit units for the forecast,
            or "stochastic", "interval", "robust" or "co-optimized" to allow for its errors.
        gap: The share of its cost by which a commitment may be proven to miss the best.
        time_limit_seconds: For each commitment. A run that reaches it does not repeat.
        buy_reserves: Whether the case's regulation and spinning reserve are bought.
        shed_price: Per MWh of load that is not served.
        surplus_price: Per MWh of output that can be neither used nor turned down.
        spill_price: Per MWh that renewables could produce and do not.
        look_ahead_hours: How far past its day the day-ahead market plans.
        real_time_look_ahead_minutes: The same for real time, on forecasts.
        fast_start: Whether a real-time shortage starts the units that are marked for it.
        fast_start_minutes: How long those take to come on.
        wear_segments: How finely the operator cuts the wear of a battery that it dispatches.
        storage_reserves: Whether such a battery holds regulation and spinning reserve.
        storage_sustain_minutes: How long it must be able to deliver them.
        uncertain: The renewables whose errors are allowed for: those with any of these words,
            parted by commas, in their kind or their name.
        wind_history_days: From how many past days, at most, their errors are drawn.
        scenarios: How many those days are reduced to.
        envelope_coverage: The share of past errors that lies between the envelopes.
        uncertainty_budget: How many farms may reach an envelope in one period of a robust
            commitment. By default 1.5 times the root of their number.
    """

    commitment: str = "none"
    gap: float = 0.01
    time_limit_seconds: float | None = None
    buy_reserves: bool = True
    shed_price: float = 5000.0
    surplus_price: float = 5000.0
    spill_price: float = 0.0
    look_ahead_hours: float = 0.0
    real_time_look_ahead_minutes: float = 0.0
    fast_start: bool = True
    fast_start_minutes: float = 10.0
    wear_segments: int = 16
    storage_reserves: bool = True
    storage_sustain_minutes: float = 60.0
    uncertain: str = "wind"
    wind_history_days: int = 60
    scenarios: int = 11
    envelope_coverage: float = 0.9
    uncertainty_budget: float | None = None

    def __post_init__(self) -> None:
        flags = ("buy_reserves", "fast_start", "storage_reserves")
        checked: dict[str, object] = {
            **{name: number(name, getattr(self, name), **at) for name, at in _LIMITS.items()},
            **{name: flag(name, getattr(self, name)) for name in flags},
            **{
                name: whole_number(name, getattr(self, name), at_least=least, at_most=most)
                for name, (least, most) in _COUNTS.items()
            },
        }
        if (budget := self.uncertainty_budget) is not None:
            checked["uncertainty_budget"] = number("uncertainty_budget", budget, at_least=0)
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        one_of("commitment", self.commitment, COMMITMENTS)
        if not isinstance(self.uncertain, str) or not self.uncertain.strip(", "):
            raise SettingError(
                f"uncertain must be words such as 'wind, solar', not {self.uncertain!r:.80}."
            )
        if self.time_limit_seconds is not None:
            number("time_limit_seconds", self.time_limit_seconds, above=0)

    @classmethod
    def of(cls, case: Case, given: Mapping[str, Any]) -> Self:
        """The case's own rules with these changes. None changes nothing."""
        known_keys("clearing rule", given, keywords_of(cls))
        with blaming(case.name):
            known_keys("clearing rule", case.rules, keywords_of(cls))
        return cls(
            **{**case.rules, **{k: value for k, value in given.items() if value is not None}}
        )

    @property
    def commits(self) -> bool:
        """Whether units are turned on and off."""
        return self.commitment != "none"

    @property
    def hedges(self) -> bool:
        """Whether the commitment allows for errors of the forecast."""
        return self.commitment in HEDGED

    @property
    def firm_price(self) -> float:
        """What stands in for a self-schedule's price, so that it outbids load and generators."""
        return 2 * max(self.shed_price, self.surplus_price, self.spill_price)

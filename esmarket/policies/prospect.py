"""What a plan expects of reserve, regulation and the day-ahead position."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from esmarket.core.arrays import Flags, Floats
from esmarket.markets.terms import absent
from esmarket.policies.regulation_value import Burden


@dataclass(frozen=True, eq=False, kw_only=True)
class Prospect:
    """What is expected of each interval besides its energy price. Empty means no such product.

    Attributes:
        step_hours: The length of an interval.
        reserve_price: What a MW of reserve earns per hour.
        regulation_opens: Whether it starts a regulation period. None is sold before the first.
        regulation_gain: What a MW earns per hour after its costs, in each slice of capacity.
        regulation_drift: How far a MW moves the state of charge in an hour.
        backing_hours: How long the battery must be able to hold its regulation.
        position_mw: The day-ahead position, or NaN where it is still to be chosen.
        position_opens: Whether it starts a day-ahead period.
        spread: The day-ahead price less the real-time price.
        spread_doubt: What the errors in that add to the mean gain that could be forfeited.
        position_soc: The charge from which the positions to be chosen start.
    """

    step_hours: float
    reserve_price: Floats = field(default_factory=absent)
    regulation_opens: Any = field(default_factory=absent)
    regulation_gain: Floats = field(default_factory=absent)
    regulation_drift: Floats = field(default_factory=absent)
    backing_hours: float = 0.0
    position_mw: Floats = field(default_factory=absent)
    position_opens: Any = field(default_factory=absent)
    spread: Floats = field(default_factory=absent)
    spread_doubt: float = 0.0
    position_soc: float = 0.0

    def during(self, part: slice) -> "Prospect":
        """That of some of the intervals."""
        changes: dict[str, Any] = {
            name: value[part] for name, value in vars(self).items() if isinstance(value, np.ndarray)
        }
        return replace(self, **changes)

    def with_regulation(
        self, opens: Flags, pay: Floats, burden: Burden, backing_hours: float
    ) -> "Prospect":
        """The same with regulation that earns `pay` per MW and hour, its energy included."""
        return replace(
            self,
            regulation_opens=opens,
            regulation_gain=pay[:, None] - burden.costs,
            regulation_drift=burden.drift + 0 * pay,
            backing_hours=backing_hours,
        )

    def with_position(self, position_mw: Floats, spread: Floats, **choice: Any) -> "Prospect":
        """The same with a position. `choice` has any of its further fields."""
        choice = {"position_opens": np.ones(len(spread), bool)} | choice
        return replace(self, position_mw=position_mw, spread=spread, **choice)

    @property
    def is_empty(self) -> bool:
        """Whether there is only energy to plan for."""
        return not any(map(len, (self.reserve_price, self.regulation_gain, self.position_mw)))

"""What a battery is paid and charged for, interval by interval."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from esmarket.core.arrays import Floats


def absent() -> Floats:
    """What a market does not have."""
    return np.zeros(0)


@dataclass(frozen=True, eq=False, kw_only=True)
class Terms:
    """The terms of a run of intervals. An empty array means that the market has no such thing.

    Attributes:
        step_hours: The length of an interval.
        price: What each interval pays per MWh injected.
        signal: The share of `capacity_mw` that each interval is told to inject.
        capacity_mw: The regulation capacity sold.
        surplus_penalty: Charged per MWh of net output above the instruction.
        shortfall_penalty: Charged per MWh below it.
    """

    step_hours: float
    price: Floats = field(default_factory=absent)
    signal: Floats = field(default_factory=absent)
    capacity_mw: float = 0.0
    surplus_penalty: float = 0.0
    shortfall_penalty: float = 0.0

    def __len__(self) -> int:
        return max(len(self.price), len(self.signal))

    def during(self, intervals: range) -> Self:
        """The terms of some of the intervals."""
        part = slice(intervals.start, intervals.stop)
        changes: dict[str, Any] = {name: values[part] for name, values in self.arrays().items()}
        return replace(self, **changes)

    def arrays(self) -> dict[str, Floats]:
        """Those of the terms that are given interval by interval."""
        return {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}

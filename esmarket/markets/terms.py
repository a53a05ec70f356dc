"""What a battery is paid and charged for, interval by interval."""

from dataclasses import dataclass, field, replace

import numpy as np

from esmarket.core.arrays import Floats


def _absent() -> Floats:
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
    price: Floats = field(default_factory=_absent)
    signal: Floats = field(default_factory=_absent)
    capacity_mw: float = 0.0
    surplus_penalty: float = 0.0
    shortfall_penalty: float = 0.0

    def __len__(self) -> int:
        return max(len(self.price), len(self.signal))

    def during(self, intervals: range) -> "Terms":
        """The terms of some of the intervals."""
        part = slice(intervals.start, intervals.stop)
        return replace(self, price=self.price[part], signal=self.signal[part])

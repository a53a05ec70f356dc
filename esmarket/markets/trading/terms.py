"""The prices of an energy market with more than one product or settlement."""

from dataclasses import dataclass, field, replace

import numpy as np

from esmarket.core.arrays import Floats
from esmarket.markets.terms import Terms, absent


@dataclass(frozen=True, eq=False, kw_only=True)
class TradingTerms(Terms):
    """Terms by dispatch interval. `price` is the one that is paid, perhaps an hour's mean.

    Attributes:
        dispatch_price: The price against which bids clear.
        reserve_price, dispatch_reserve_price: The same two for a MW of reserve, per hour.
        day_ahead_price: What a position is paid.
        regulation_price: What a MW of regulation earns per hour at a perfect score.
        samples: The regulation signal, with a row for each interval of an episode.
    """

    dispatch_price: Floats = field(default_factory=absent)
    reserve_price: Floats = field(default_factory=absent)
    dispatch_reserve_price: Floats = field(default_factory=absent)
    day_ahead_price: Floats = field(default_factory=absent)
    regulation_price: Floats = field(default_factory=absent)
    samples: Floats = field(default_factory=absent)

    def paid_by_the_hour(self, per_hour: int, lead: int) -> "TradingTerms":
        """The same with energy and reserve paid their `hourly_means`."""
        energy, reserve = (
            hourly_means(p, per_hour, lead) for p in (self.price, self.reserve_price)
        )
        return replace(self, price=energy, reserve_price=reserve)


def hourly_means(values: Floats, per_hour: int, lead: int) -> Floats:
    """Each value replaced by its hour's mean. The first hour lacks its first `lead` intervals."""
    hours = (np.arange(len(values)) + lead) // per_hour
    known = ~np.isnan(values)
    means = np.bincount(hours, np.nan_to_num(values)) / np.maximum(np.bincount(hours, known), 1)
    return np.where(known, means[hours], np.nan)

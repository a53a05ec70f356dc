"""What the energy left over or missing at an episode's end is worth."""

from dataclasses import dataclass

from esmarket.battery.physics import (
    CHARGE_SHARE,
    ENERGY_MWH,
    REPLACEMENT_COST,
    cost_of_storing,
    packed_ratings,
    value_of_releasing,
)
from esmarket.battery.rainflow import look_ahead, present_soc
from esmarket.battery.ratings import Battery
from esmarket.core.arrays import Floats
from esmarket.core.kernels import inner_kernel

_GOLDEN = (5**0.5 - 1) / 2
_SEARCH_STEPS = 60  # narrow the search to 3e-13 of the surplus
_HAIR = 1e-9


@dataclass(frozen=True)
class Closing:
    """One last trade, with no limit on power, towards the charge that the episode began with.

    A deficit is bought back in full. A surplus is sold as far as the sale pays for its wear.

    Attributes:
        soc: Where the episode began.
        surplus_value: Earned per MWh in the cells above that, before wear.
        deficit_cost: Paid per MWh below it, before wear.
    """

    soc: float
    surplus_value: float
    deficit_cost: float

    @classmethod
    def after(cls, price: Floats, battery: Battery, soc: float) -> "Closing":
        """The terms after an episode with these prices.

        A surplus sells at the lower of the mean and the last price, and a deficit is bought at
        the higher, so a trade in the last interval can never gain from the closing.
        """
        low, high = sorted((float(price.mean()), float(price[-1])))
        # Losses earn money at a negative price. Here they always count against the battery.
        return cls(
            soc,
            min(value_of_releasing(battery, low), cost_of_storing(battery, low)),
            max(value_of_releasing(battery, high), cost_of_storing(battery, high)),
        )

    @property
    def unsold_value(self) -> float:
        """The value of a surplus that is kept: nothing, unless the price is negative."""
        return min(self.surplus_value, 0.0)

    def value(self, battery: Battery, stack: Floats) -> float:
        """What the trade earns from the top of this rainflow stack, less its wear."""
        terms = self.soc, self.surplus_value, self.deficit_cost
        return closing_value(packed_ratings(battery), battery.stress.packed(), stack, *terms)


@inner_kernel
def _sale(ratings: Floats, curve: Floats, stack: Floats, goal: float, value: float) -> float:
    """What a move to `goal` earns at this value per MWh in the cells, less its wear."""
    life_loss, _ = look_ahead(stack, goal, curve, ratings[CHARGE_SHARE])
    sold_mwh = (present_soc(stack) - goal) * ratings[ENERGY_MWH]
    return float(sold_mwh * value - life_loss * ratings[REPLACEMENT_COST])


@inner_kernel
def closing_value(
    ratings: Floats, curve: Floats, stack: Floats, floor: float, surplus: float, deficit: float
) -> float:
    """`Closing.value` for kernels. The last three are the fields of a `Closing`."""
    low, high = floor, present_soc(stack)
    if high <= low:
        return _sale(ratings, curve, stack, floor, deficit)
    if surplus <= 0.0:
        return float((high - low) * ratings[ENERGY_MWH] * surplus)
    # Earnings are concave in depth. Most often all of the surplus is worth selling.
    whole = _sale(ratings, curve, stack, low, surplus)
    if whole >= _sale(ratings, curve, stack, min(low + _HAIR, high), surplus):
        return max(whole, 0.0)
    # A golden-section search, whose ends may swap: `inner` is the best so far, nearer to `low`.
    inner = high + _GOLDEN * (low - high)
    best = _sale(ratings, curve, stack, inner, surplus)
    for _ in range(_SEARCH_STEPS):
        other = low + _GOLDEN * (high - low)
        earned = _sale(ratings, curve, stack, other, surplus)
        if earned > best:
            low, inner, best = inner, other, earned
        else:
            low, high = other, low
    return max(best, whole, 0.0)

"""What the energy left over or missing at an episode's end is worth."""

from dataclasses import dataclass

from esmarket.battery.physics import cost_of_storing, value_of_releasing
from esmarket.battery.rainflow import look_ahead, present_soc
from esmarket.battery.ratings import Battery
from esmarket.core.arrays import Floats
from esmarket.core.kernels import kernel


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

    def value(self, battery: Battery, soc: float, stack: Floats) -> float:
        """What the trade earns from `soc`, less its wear on this rainflow stack."""
        curve, share = battery.stress.packed(), battery.charge_share
        surplus_mwh = (soc - self.soc) * battery.energy_mwh
        if surplus_mwh <= 0:
            life_loss, _ = look_ahead(stack, self.soc, curve, share)
            return surplus_mwh * self.deficit_cost - life_loss * battery.replacement_cost
        if self.surplus_value <= 0:
            return surplus_mwh * self.unsold_value
        value_per_soc = self.surplus_value * battery.energy_mwh
        return _best_sale(stack, curve, share, self.soc, value_per_soc, battery.replacement_cost)


@kernel
def _best_sale(
    stack: Floats,
    curve: Floats,
    charge_share: float,
    floor: float,
    value_per_soc: float,
    replacement_cost: float,
) -> float:
    """The most that discharging to `floor` or above can earn. Earnings are concave in depth."""
    soc = present_soc(stack)

    def earnings(goal: float) -> float:
        life_loss, _ = look_ahead(stack, goal, curve, charge_share)
        return (soc - goal) * value_per_soc - life_loss * replacement_cost

    low, high = floor, soc
    for _ in range(80):
        third = (high - low) / 3
        if earnings(low + third) < earnings(high - third):
            low += third
        else:
            high -= third
    return max(earnings(low), 0.0)

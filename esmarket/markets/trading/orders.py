"""Bids for energy, and the table in which kernels take all that is offered for an interval.

An order has a row for each segment, keenest first, with MW as running totals. Its last row holds
the offers of reserve and regulation. An infinite price is a self-schedule.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from esmarket.core.arrays import Floats, one_for_each
from esmarket.core.checks import number
from esmarket.core.errors import SettingError
from esmarket.core.kernels import inner_kernel, kernel

CHARGE_MW, CHARGE_PRICE, DISCHARGE_MW, DISCHARGE_PRICE = range(4)
RESERVE_MW, RESERVE_PRICE, REGULATION_MW, REGULATION_PRICE = range(4)


@dataclass(frozen=True, init=False)
class EnergyBid:
    """A curve for one interval. Give a number or a list for each argument, in any order.

    Args:
        charge_mw: The size of each segment that is bought when the price is below its own.
        charge_price: Those prices.
        discharge_mw: The size of each segment that is sold when the price is above its own.
        discharge_price: Those prices. None may be under a price for charging.
    """

    charge_mw: tuple[float, ...]
    charge_price: tuple[float, ...]
    discharge_mw: tuple[float, ...]
    discharge_price: tuple[float, ...]

    def __init__(
        self,
        *,
        charge_mw: float | Sequence[float] = (),
        charge_price: float | Sequence[float] = (),
        discharge_mw: float | Sequence[float] = (),
        discharge_price: float | Sequence[float] = (),
    ) -> None:
        bids = _segments("charge", charge_mw, charge_price)[::-1]
        offers = _segments("discharge", discharge_mw, discharge_price)
        if bids and offers and bids[0][0] > offers[0][0]:
            raise SettingError(
                f"The bid would charge at up to {bids[0][0]:g} and discharge from "
                f"{offers[0][0]:g}. No charge_price may be above a discharge_price."
            )
        for side, segments in (("charge", bids), ("discharge", offers)):
            object.__setattr__(self, f"{side}_price", tuple(price for price, _ in segments))
            object.__setattr__(self, f"{side}_mw", tuple(size_mw for _, size_mw in segments))


def _segments(side: str, sizes_mw: object, prices: object) -> list[tuple[float, float]]:
    """The (price, MW) of each segment that has a size, cheapest first."""
    sizes = [number(f"{side}_mw", size, at_least=0) for size in one_for_each(sizes_mw, 1)]
    asked = [number(f"{side}_price", price) for price in one_for_each(prices, len(sizes))]
    if len(asked) != len(sizes):
        raise SettingError(
            f"{side}_mw has {len(sizes)} segments and {side}_price has {len(asked)}. Give each "
            "segment a price."
        )
    return sorted((price, size) for price, size in zip(asked, sizes, strict=True) if size)


def new_orders(count: int, segments: int) -> Floats:
    """Orders that offer nothing."""
    orders = np.zeros((count, segments + 1, 4))
    orders[:, :-1, CHARGE_PRICE], orders[:, :-1, DISCHARGE_PRICE] = -np.inf, np.inf
    orders[:, -1, RESERVE_PRICE] = orders[:, -1, REGULATION_PRICE] = -np.inf
    return orders


def fill_curve_of(order: Floats, bid: EnergyBid) -> None:
    """Put a bid into an order that offers nothing yet and has room for its segments."""
    for column, sizes_mw, prices in (
        (CHARGE_MW, bid.charge_mw, bid.charge_price),
        (DISCHARGE_MW, bid.discharge_mw, bid.discharge_price),
    ):
        order[:-1, column] = sum(sizes_mw)
        order[: len(prices), column] = np.cumsum(sizes_mw)
        order[: len(prices), column + 1] = prices


@inner_kernel
def self_schedule(order: Floats, power_mw: float) -> None:
    """Make an order's curve ask for this injection at any price."""
    for k in range(len(order) - 1):
        order[k, CHARGE_MW], order[k, DISCHARGE_MW] = max(-power_mw, 0.0), max(power_mw, 0.0)
        order[k, CHARGE_PRICE] = np.inf if power_mw < 0.0 else -np.inf
        order[k, DISCHARGE_PRICE] = -np.inf if power_mw > 0.0 else np.inf


@kernel
def self_schedule_each(orders: Floats, powers_mw: Floats) -> None:
    """`self_schedule` for the first orders."""
    for i in range(len(powers_mw)):
        self_schedule(orders[i], powers_mw[i])


@inner_kernel
def cleared_mw(order: Floats, price: float) -> float:
    """The injection that a curve asks for at a price. At NaN only a self-schedule clears."""
    charge_mw = discharge_mw = 0.0
    for k in range(len(order) - 1):
        if price < order[k, CHARGE_PRICE] or order[k, CHARGE_PRICE] == np.inf:
            charge_mw = order[k, CHARGE_MW]
        if price > order[k, DISCHARGE_PRICE] or order[k, DISCHARGE_PRICE] == -np.inf:
            discharge_mw = order[k, DISCHARGE_MW]
    return discharge_mw - charge_mw


@kernel
def clear_each(orders: Floats, prices: Floats) -> Floats:
    """`cleared_mw` for as many orders as there are prices."""
    powers_mw = np.empty(len(prices))
    for i in range(len(prices)):
        powers_mw[i] = cleared_mw(orders[i], prices[i])
    return powers_mw

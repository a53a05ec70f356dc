"""Orders as slots of an action, and back.

A curve has `segments` totals of MW to charge, as many to discharge, and a price for each. Each
list is sorted before they are paired, and charging takes the lower half of the prices, so every
point of the box is a curve that rises. Reserve and regulation follow, each as MW and a price.
Where actions are power, a curve is one slot and nothing has a price.
"""

import math

import numpy as np

from esmarket.core.arrays import Action, Floats, sort_short
from esmarket.core.kernels import inner_kernel, kernel
from esmarket.markets.trading.orders import (
    CHARGE_MW,
    CHARGE_PRICE,
    DISCHARGE_MW,
    DISCHARGE_PRICE,
    self_schedule,
)
from esmarket.markets.trading.rules import TradingRules

_EVEN_WITHIN = 25.0  # prices nearer to zero are evenly spaced, and the others by ratio
_TICKS_PER_UNIT = 100.0

_BIDS, _POWER_MW, _FLOOR, _CAP, _LOW, _HIGH, _MOST_RESERVE, _MOST_REGULATION = range(8)


def scales_for(trading: TradingRules, power_mw: float) -> Floats:
    """What the kernels need to know of a market."""
    limits = [trading.price_floor, trading.price_cap]
    stretched = [math.asinh(price / _EVEN_WITHIN) for price in limits]
    # A battery that is charging can add twice its rating.
    most_mw = [2 * power_mw * trading.reserve, power_mw * trading.regulation]
    return np.array([trading.bids, power_mw, *limits, *stretched, *most_mw])


@inner_kernel
def _price_at(share: float, scales: Floats) -> float:
    floor, cap = scales[_FLOOR], scales[_CAP]
    if abs(share) >= 1.0:
        return float(cap if share > 0.0 else floor)
    price = _EVEN_WITHIN * math.sinh(
        scales[_LOW] + (share + 1) / 2 * (scales[_HIGH] - scales[_LOW])
    )
    return float(min(max(np.rint(price * _TICKS_PER_UNIT) / _TICKS_PER_UNIT, floor), cap))


@inner_kernel
def _share_at(price: float, scales: Floats) -> float:
    stretched = math.asinh(min(max(price, scales[_FLOOR]), scales[_CAP]) / _EVEN_WITHIN)
    return float(2 * (stretched - scales[_LOW]) / (scales[_HIGH] - scales[_LOW]) - 1)


@inner_kernel
def _decode_curve(shares: Action | Floats, scales: Floats, order: Floats, work: Floats) -> int:
    """Fill the order's curve from the first slots, and return how many those are."""
    if not scales[_BIDS]:
        self_schedule(order, shares[0] * scales[_POWER_MW])
        return 1
    count = len(order) - 1
    for slot in range(4 * count):
        work[slot] = shares[slot]
    for first, stop in ((0, count), (count, 2 * count), (2 * count, 4 * count)):
        sort_short(work[first:stop])
    for k in range(count):
        order[k, CHARGE_MW] = max(work[k], 0.0) * scales[_POWER_MW]
        order[k, DISCHARGE_MW] = max(work[count + k], 0.0) * scales[_POWER_MW]
        bid = _price_at(work[3 * count - 1 - k], scales)
        offer = _price_at(work[3 * count + k], scales)
        order[k, CHARGE_PRICE] = np.inf if bid == scales[_CAP] else bid
        order[k, DISCHARGE_PRICE] = -np.inf if offer == scales[_FLOOR] else offer
    return 4 * count


@inner_kernel
def decode_real_time(shares: Action | Floats, scales: Floats, order: Floats, work: Floats) -> bool:
    """Fill an order from an action's first slots, unless any slot is not a finite number."""
    for share in shares:
        if not abs(share) < 1e38:
            return False
    slot = _decode_curve(shares, scales, order, work)
    for product in range(2):
        most_mw, price = scales[_MOST_RESERVE + product], -np.inf
        if most_mw:
            order[-1, 2 * product] = max(shares[slot], 0.0) * most_mw
            if scales[_BIDS]:
                price = _price_at(shares[slot + 1], scales)
            order[-1, 2 * product + 1] = -np.inf if price == scales[_FLOOR] else price
            slot += 1 + int(scales[_BIDS])
    return True


@kernel
def decode_curves(shares: Action | Floats, scales: Floats, orders: Floats) -> None:
    """Fill each order's curve from slots that hold nothing else."""
    work, slot = np.empty(4 * orders.shape[1]), 0
    for order in orders:
        slot += _decode_curve(shares[slot:], scales, order, work)


@inner_kernel
def _encode_curve(order: Floats, scales: Floats, shares: Action) -> int:
    """Fill the first slots, and return how many those are.

    A bid under the floor and an offer above the cap cannot be made, so their MW are left out.
    """
    count, power_mw = len(order) - 1, scales[_POWER_MW]
    if not scales[_BIDS]:
        net_mw = order[count - 1, DISCHARGE_MW] - order[count - 1, CHARGE_MW]
        shares[0] = min(max(net_mw / power_mw, -1.0), 1.0)
        return 1
    charge = discharge = 0.0
    for k in range(count):
        if order[k, CHARGE_PRICE] >= scales[_FLOOR]:
            charge = min(order[k, CHARGE_MW] / power_mw, 1.0)
        if order[k, DISCHARGE_PRICE] <= scales[_CAP]:
            discharge = min(order[k, DISCHARGE_MW] / power_mw, 1.0)
        shares[k], shares[count + k] = charge, discharge
        shares[3 * count - 1 - k] = _share_at(order[k, CHARGE_PRICE], scales)
        shares[3 * count + k] = _share_at(order[k, DISCHARGE_PRICE], scales)
    return 4 * count


@inner_kernel
def encode_real_time(order: Floats, scales: Floats, shares: Action) -> None:
    """Fill an action's first slots from an order."""
    slot = _encode_curve(order, scales, shares)
    for product in range(2):
        most_mw = scales[_MOST_RESERVE + product]
        if most_mw:
            shares[slot] = min(order[-1, 2 * product] / most_mw, 1.0)
            if scales[_BIDS]:
                shares[slot + 1] = _share_at(order[-1, 2 * product + 1], scales)
            slot += 1 + int(scales[_BIDS])


@kernel
def encode_curves(orders: Floats, scales: Floats, shares: Action) -> None:
    """Fill slots with each order's curve in turn."""
    slot = 0
    for order in orders:
        slot += _encode_curve(order, scales, shares[slot:])

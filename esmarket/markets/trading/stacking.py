"""Fitting energy, reserve and regulation into one battery's power and energy.

Regulation comes first, since it was sold for a whole period. What it leaves is a `Room`.
"""

from typing import TypeAlias

import numpy as np

from esmarket.battery.physics import (
    MAX_SOC,
    MIN_SOC,
    POWER_MW,
    SOC_PER_MWH_CHARGED,
    SOC_PER_MWH_DISCHARGED,
    respond,
)
from esmarket.core.arrays import Floats
from esmarket.core.kernels import inner_kernel
from esmarket.markets.trading.orders import (
    CHARGE_MW,
    CHARGE_PRICE,
    DISCHARGE_MW,
    DISCHARGE_PRICE,
    RESERVE_MW,
    RESERVE_PRICE,
    cleared_mw,
)

#: the lowest and the highest injection, the MW of the rating and the MWh at the grid that reserve
#: may count on, the interval's hours, the hours for which reserve must last, and the most reserve
#: that a full battery could sustain
Room: TypeAlias = tuple[float, float, float, float, float, float, float]

_ANY_PRICE = 1e9  # stands in for a self-schedule's


@inner_kernel
def room_left(
    ratings: Floats,
    soc: float,
    up_mw: float,
    down_mw: float,
    hours: tuple[float, float, float],
) -> Room:
    """The room beside regulation. `hours` are the interval's, reserve's and regulation's."""
    step, sustain, backing = hours
    floor = ratings[MIN_SOC] + up_mw * backing * ratings[SOC_PER_MWH_DISCHARGED]
    ceiling = ratings[MAX_SOC] - down_mw * backing * ratings[SOC_PER_MWH_CHARGED]
    headroom_mw = ratings[POWER_MW] - up_mw
    return (
        respond(ratings, soc, down_mw - ratings[POWER_MW], step, floor, ceiling)[0],
        respond(ratings, soc, headroom_mw, step, floor, ceiling)[0],
        headroom_mw,
        max(soc - floor, 0.0) / ratings[SOC_PER_MWH_DISCHARGED],
        step,
        sustain,
        max(max(ceiling, soc) - floor, 0.0) / ratings[SOC_PER_MWH_DISCHARGED] / sustain,
    )


@inner_kernel
def within(room: Room, power_mw: float) -> float:
    """The feasible injection nearest to this one."""
    return min(max(power_mw, room[0]), room[1])


@inner_kernel
def reserve_beside(room: Room, power_mw: float) -> float:
    """The most reserve that can be held on top of an injection.

    Both must last for the sustain time, and the injection also for its own interval. To stop
    charging counts too, but it is no lasting reserve if the battery would soon have been full.
    """
    _, _, headroom_mw, stock_mwh, step, sustain, most_mw = room
    spare_mwh = stock_mwh - max(step - sustain, 0.0) * max(power_mw, 0.0)
    return min(max(min(headroom_mw, spare_mwh / sustain) - power_mw, 0.0), most_mw)


@inner_kernel
def _power_beside(room: Room, reserve_mw: float) -> float:
    """The inverse of `reserve_beside`."""
    _, _, headroom_mw, stock_mwh, step, sustain, _ = room
    spare_mwh = stock_mwh - sustain * reserve_mw
    lasting = max(step, sustain) if spare_mwh > 0.0 else sustain
    return min(headroom_mw - reserve_mw, spare_mwh / lasting)


@inner_kernel
def _surplus(order: Floats, price: float, power_mw: float) -> float:
    """What an injection gains per hour over the prices of its own curve."""
    sign = 1.0 if power_mw > 0.0 else -1.0
    totals, prices = (DISCHARGE_MW, DISCHARGE_PRICE) if sign > 0.0 else (CHARGE_MW, CHARGE_PRICE)
    gain = before_mw = 0.0
    for k in range(len(order) - 1):
        total_mw = min(order[k, totals], abs(power_mw))
        asked = min(max(order[k, prices], -_ANY_PRICE), _ANY_PRICE)
        gain += sign * (price - asked) * (total_mw - before_mw)
        before_mw = total_mw
    return gain


@inner_kernel
def _best_beside_reserve(
    order: Floats, room: Room, price: float, margin: float, cleared: float
) -> float:
    """The injection, up to the one that cleared, that leaves the most surplus with reserve."""
    _, _, headroom_mw, stock_mwh, step, sustain, most_mw = room
    offer_mw, segments = min(order[-1, RESERVE_MW], most_mw), len(order) - 1
    lowest_mw = min(-order[segments - 1, CHARGE_MW], cleared)
    # The surplus is piecewise linear, so the best is at a corner of the curve or of the room.
    corners = (
        cleared,
        0.0,
        _power_beside(room, offer_mw),
        (stock_mwh - sustain * headroom_mw) / (step - sustain) if step > sustain else 0.0,
    )
    best_mw, best = cleared, -np.inf
    for i in range(len(corners) + 2 * segments):
        k, charging = divmod(i - len(corners), 2)
        if k < 0:
            power_mw = corners[i]
        else:
            power_mw = -order[k, CHARGE_MW] if charging else order[k, DISCHARGE_MW]
        power_mw = within(room, min(max(power_mw, lowest_mw), cleared))
        reserve_mw = min(offer_mw, reserve_beside(room, power_mw))
        surplus = _surplus(order, price, power_mw) + margin * reserve_mw
        if surplus > best:
            best_mw, best = power_mw, surplus
    return best_mw


@inner_kernel
def award(
    order: Floats, room: Room, price: float, reserve_price: float
) -> tuple[float, float, float, float]:
    """The injection requested and dispatched, and the reserve offered and held.

    Self-scheduled reserve goes before energy. Reserve with a price is co-optimised with it.
    """
    request_mw = cleared_mw(order, price)
    power_mw = within(room, request_mw)
    offer_mw, asked = order[-1, RESERVE_MW], order[-1, RESERVE_PRICE]
    if not (offer_mw > 0.0 and reserve_price > asked):
        return request_mw, power_mw, 0.0, 0.0
    if asked == -np.inf:
        reserve_mw = min(offer_mw, reserve_beside(room, min(power_mw, 0.0)))
        if reserve_mw > 0.0 and power_mw > 0.0:
            power_mw = max(min(power_mw, _power_beside(room, reserve_mw)), 0.0)
        return request_mw, power_mw, offer_mw, reserve_mw
    best_mw = _best_beside_reserve(order, room, price, reserve_price - asked, power_mw)
    reserve_mw = min(offer_mw, reserve_beside(room, best_mw))
    return request_mw if best_mw == power_mw else best_mw, best_mw, offer_mw, reserve_mw

"""Curves that ask each MWh's marginal wear and opportunity value."""

from typing import TypeAlias

import numpy as np

from esmarket.battery.physics import (
    CHARGE_COST,
    ENERGY_MWH,
    MAX_SOC,
    MIN_SOC,
    POWER_MW,
    REPLACEMENT_COST,
    SOC_PER_MWH_CHARGED,
    SOC_PER_MWH_DISCHARGED,
    VARIABLE_COST,
    cost_of_storing,
    packed_ratings,
    respond,
    soc_change,
    value_of_releasing,
)
from esmarket.battery.rainflow import look_ahead, residue
from esmarket.battery.segments import DepthSegments
from esmarket.core.arrays import Floats, Ints
from esmarket.core.kernels import inner_kernel, kernel
from esmarket.markets.trading.orders import (
    CHARGE_MW,
    CHARGE_PRICE,
    DISCHARGE_MW,
    DISCHARGE_PRICE,
    new_orders,
)
from esmarket.policies.dispatch import Plan

#: ratings, a packed stress function, and the marginal wear of each level of the values
Bidder: TypeAlias = tuple[Floats, Floats, Floats]

_TICK = 0.02  # enough to stay on one side of a price after rounding


@inner_kernel
def _between(edges: Floats, value: float) -> tuple[int, int, float]:
    """The two entries around a value, and its weight on the second."""
    low = 0
    while low < len(edges) - 2 and value > edges[low + 1]:
        low += 1
    if len(edges) == 1:
        return 0, 0, 0.0
    return low, low + 1, min(max((value - edges[low]) / (edges[low + 1] - edges[low]), 0.0), 1.0)


@inner_kernel
def _break_even(
    bidder: Bidder,
    values: np.ndarray,
    states: Ints,
    prices: Floats,
    sign: int,
    soc: float,
    wear: float,
) -> float:
    """The price beyond which it pays to discharge (sign 1) or charge (-1) a MWh at this charge.

    The price tells of those to come, so the value that it must beat is that of its own state.
    """
    ratings, cells = bidder[0], values.shape[1]
    low, high, upper = _between(bidder[2], wear)
    place = (soc - ratings[MIN_SOC]) / (ratings[MAX_SOC] - ratings[MIN_SOC]) * cells - 0.5
    place = min(max(place, 0.0), cells - 1.001)
    cell, fuller = int(place), place % 1.0
    needed = short = 0.0
    for i in range(len(states)):
        band = i if sign > 0 else len(states) - 1 - i
        s, value = states[band], 0.0
        for level, weight in ((low, 1 - upper), (high, upper)):
            value += weight * (1 - fuller) * values[level, cell, s]
            value += weight * fuller * values[level, cell + 1, s]
        if sign > 0:
            needed = (value + wear) * ratings[SOC_PER_MWH_DISCHARGED] * ratings[ENERGY_MWH]
            needed += ratings[VARIABLE_COST]
        else:
            needed = (
                value * ratings[SOC_PER_MWH_CHARGED] * ratings[ENERGY_MWH] - ratings[CHARGE_COST]
            )
        gain = sign * (prices[band] - needed)
        if gain > 0.0:
            if i == 0:
                break
            return float(
                prices[band] + (prices[band - sign] - prices[band]) * gain / (gain + short)
            )
        short = -gain
    return float(needed)


@inner_kernel
def _uncross(order: Floats, raise_offers: bool) -> None:
    """Make the curve rise, by lowering bids to the first offer or the other way round."""
    if raise_offers:
        order[0, DISCHARGE_PRICE] = max(order[0, DISCHARGE_PRICE], order[0, CHARGE_PRICE])
    order[0, CHARGE_PRICE] = min(order[0, CHARGE_PRICE], order[0, DISCHARGE_PRICE])
    for k in range(1, len(order) - 1):
        order[k, CHARGE_PRICE] = min(order[k, CHARGE_PRICE], order[k - 1, CHARGE_PRICE])
        order[k, DISCHARGE_PRICE] = max(order[k, DISCHARGE_PRICE], order[k - 1, DISCHARGE_PRICE])


@kernel
def fill_curve(
    order: Floats,
    bidder: Bidder,
    values: np.ndarray,
    states: Ints,
    prices: Floats,
    points: Floats,
    extent: tuple[float, float, float, float, float],
) -> None:
    """Price equal segments each way. A whole cycle's wear is asked for on discharging.

    Args:
        order: Gets the curve.
        bidder: The battery and its wear.
        values: The marginal values after the interval, by [level, cell, state].
        states, prices: The state and the price of each outcome, cheapest first.
        points: The turning points so far.
        extent: The interval's hours; the most MW to charge and to discharge; an injection at
            which a segment should end; and how many intervals are taken to clear alike. With
            more than one the charge is not known for sure, and does not limit the MW.
    """
    ratings, curve, _ = bidder
    hours, charge_mw, discharge_mw, corner_mw, alike = extent
    soc, count = points[-1], len(order) - 1
    stack = np.append(float(len(points)), points)
    for sign, most_mw, totals in ((-1, charge_mw, CHARGE_MW), (1, discharge_mw, DISCHARGE_MW)):
        if alike == 1.0:
            limits = ratings[MIN_SOC], ratings[MAX_SOC]
            most_mw = abs(respond(ratings, soc, sign * most_mw, hours, *limits)[0])
        if most_mw < 1e-9 * ratings[POWER_MW]:
            order[:-1, totals], order[:-1, totals + 1] = 0.0, sign * np.inf
            continue
        corner = min(int(sign * corner_mw / most_mw * count + 0.5), count - 1) - 1
        before, worn = soc, 0.0
        for k in range(count):
            total_mw = most_mw * (k + 1) / count
            if k == corner and sign * corner_mw < most_mw * (1 - 1e-6):
                total_mw = sign * corner_mw
            after = soc + alike * soc_change(ratings, sign * total_mw, hours)
            loss = 2 * look_ahead(stack, after, curve, 0.5)[0]
            wear = (
                (loss - worn)
                / abs(after - before)
                * ratings[REPLACEMENT_COST]
                / ratings[ENERGY_MWH]
            )
            order[k, totals] = total_mw
            order[k, totals + 1] = _break_even(
                bidder, values, states, prices, sign, (before + after) / 2, wear
            )
            before, worn = after, loss
    _uncross(order, False)


@inner_kernel
def allow_for_position(
    order: Floats, position_mw: float, day_ahead_price: float, costs: tuple[float, float, bool]
) -> None:
    """Shift a curve for what each segment adds to or saves of the charges for leaving a position.

    `costs` are the band in MW, the charge per MWh beyond it, and whether the spread is forfeited.
    """
    band_mw, charge, forfeits = costs
    count = len(order) - 1
    for sign, totals in ((-1, CHARGE_MW), (1, DISCHARGE_MW)):
        for k in range(count):
            middle_mw = sign * (order[k, totals] + (order[k - 1, totals] if k else 0.0)) / 2
            if abs(middle_mw - position_mw) > band_mw:
                order[k, totals + 1] += charge * np.sign(middle_mw - position_mw)
    if forfeits and position_mw:
        # Delivering earns at least the day-ahead price, so it goes on until moving the other way
        # would gain more.
        sign, own, other = (
            (1, DISCHARGE_MW, CHARGE_MW) if position_mw > 0 else (-1, CHARGE_MW, DISCHARGE_MW)
        )
        for k in range(count):
            middle_mw = (order[k, own] + (order[k - 1, own] if k else 0.0)) / 2
            margin = sign * (day_ahead_price - order[k, own + 1])
            if middle_mw < abs(position_mw) and margin > 0.0:
                share = abs(position_mw) / max(order[count - 1, other], 1e-9)
                keenest = sign * order[0, other + 1] - margin * share
                order[k, own + 1] = sign * min(sign * order[k, own + 1], keenest)
    _uncross(order, position_mw < 0.0)


def break_even_orders(
    segments: DepthSegments, plan: Plan, price: Floats, hours: float, history: Floats, count: int
) -> Floats:
    """A day's plan as orders of `count` segments, each kept up to where its cycle stops paying.

    No other period can stand in for one that does not clear, so a purchase is worth what the
    planned sales earn, and a sale costs what the planned purchases do. The forecast clears all.
    """
    battery, power_mw = segments.battery, plan.power_mw
    sold, bought, price = (
        np.maximum(power_mw, 0.0),
        np.maximum(-power_mw, 0.0),
        np.nan_to_num(price),
    )
    sale = value_of_releasing(battery, sold @ price / sold.sum() if sold.any() else price.max())
    purchase = cost_of_storing(
        battery, bought @ price / bought.sum() if bought.any() else price.min()
    )
    # A purchase is worth the sale less its wear, which a line through two levels gives.
    wear = np.array([0.0, segments.cycle_cost_per_mwh[-1] + 1.0])
    bidder = packed_ratings(battery), segments.packed(), wear
    orders, outcome = new_orders(len(power_mw), count), (np.zeros(1, np.int64), np.zeros(1))
    for i in np.flatnonzero(power_mw):
        worth = sale - wear if bought[i] else np.full(2, purchase)
        values = np.repeat(worth, 2).reshape(2, 2, 1).astype(np.float32)
        points = residue(np.append(history, plan.soc[1 : i + 1]))
        fill_curve(
            orders[i], bidder, values, *outcome, points, (hours, bought[i], sold[i], 0.0, 1.0)
        )
        curve = orders[i, :-1]
        if bought[i]:
            curve[:, CHARGE_PRICE] = np.maximum(curve[:, CHARGE_PRICE], price[i] + _TICK)
        else:
            curve[:, DISCHARGE_PRICE] = np.minimum(curve[:, DISCHARGE_PRICE], price[i] - _TICK)
    return orders

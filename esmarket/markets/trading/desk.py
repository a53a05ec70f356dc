"""The kernels that clear, deliver and book one dispatch interval."""

from typing import TypeAlias

import numpy as np

from esmarket.battery.physics import MAX_SOC, MIN_SOC, POWER_MW, respond
from esmarket.core.arrays import Floats
from esmarket.core.kernels import inner_kernel, kernel
from esmarket.markets.settlement import (
    BASEPOINT_MW,
    DOWN_MW,
    PERIOD_FIRST,
    UP_MW,
    Account,
    regulation_mw,
    settle_interval,
)
from esmarket.markets.trading.orders import cleared_mw, new_orders
from esmarket.markets.trading.rules import TradingRules
from esmarket.markets.trading.stacking import award, room_left
from esmarket.markets.trading.terms import TradingTerms

#: settings, the orders that are due or waiting as a ring, prices, positions, and the trades
Desk: TypeAlias = tuple[Floats, Floats, Floats, Floats, Floats]

(
    _HOURS,
    _SUSTAIN_HOURS,
    _BACKING_HOURS,
    _BAND_MW,
    _DEVIATION_CHARGE,
    _FORFEITS,
    _SAMPLES,
    _INTERVALS_PER_ROW,
    _ROW_LEAD,
) = range(9)
_DISPATCH, _DISPATCH_RESERVE, _PAID, _PAID_RESERVE, _DAY_AHEAD = range(5)

#: The trades' columns, with a row for each interval. `unsettled` takes energy revenue from the
#: dispatch price, at which the account has it, to the hour's mean once that is known.
TRADED = (
    "request_mw",
    "dispatch_mw",
    "output_mw",
    "reserve_mw",
    "cut_reserve_mw",
    "deviation_mwh",
    "undelivered_mwh",
    "unsettled",
    "reserve_payment",
    "spread_profit",
    "deviation_charge",
    "forfeited_spread",
    "total",
)
(
    _REQUEST,
    _POWER,
    _OUTPUT,
    _RESERVE,
    _CUT_RESERVE,
    _DEVIATION,
    _UNDELIVERED,
    _UNSETTLED,
    _RESERVE_PAYMENT,
    _SPREAD,
    _CHARGE,
    _FORFEITED,
    _TOTAL,
) = range(len(TRADED))


def open_desk(
    rules: TradingRules,
    terms: TradingTerms,
    positions_mw: Floats,
    *,
    power_mw: float,
    lead: int,
    rows: tuple[int, int],
    backing_hours: float,
) -> Desk:
    """Empty trades. `rows` are the intervals that settle together, and those the first lacks."""
    settings = [
        terms.step_hours,
        rules.reserve_sustain_minutes / 60,
        backing_hours,
        rules.deviation_band * power_mw,
        rules.deviation_charge_per_mwh,
        rules.forfeit_spread,
        terms.samples.shape[1] if len(terms.samples) else 1,
        *rows,
    ]
    columns = (
        terms.dispatch_price,
        terms.dispatch_reserve_price,
        terms.price,
        terms.reserve_price,
        terms.day_ahead_price,
    )
    prices = np.column_stack([c if len(c) else np.zeros(len(terms)) for c in columns])
    orders = new_orders(lead + 1, rules.order_segments)
    return np.array(settings), orders, prices, positions_mw, np.zeros((len(terms), len(TRADED)))


@inner_kernel
def _book(desk: Desk, interval: int, price: float, reserve_price: float) -> float:
    """Value an interval at these prices, and return the change from what was booked before."""
    settings, _, prices, positions_mw, trades = desk
    row, hours, position_mw = trades[interval], settings[_HOURS], positions_mw[interval]
    side, spread = np.sign(position_mw), prices[interval, _DAY_AHEAD] - price
    row[_DEVIATION] = max(abs(row[_POWER] - position_mw) - settings[_BAND_MW], 0.0) * hours
    row[_UNDELIVERED] = max(abs(position_mw) - max(side * row[_POWER], 0.0), 0.0) * hours
    row[_UNSETTLED] = (price - prices[interval, _DISPATCH]) * row[_OUTPUT] * hours
    row[_RESERVE_PAYMENT] = reserve_price * row[_RESERVE] * hours
    row[_SPREAD] = spread * position_mw * hours
    row[_CHARGE] = row[_DEVIATION] * settings[_DEVIATION_CHARGE]
    row[_FORFEITED] = settings[_FORFEITS] * max(side * spread, 0.0) * row[_UNDELIVERED]
    total = row[_UNSETTLED] + row[_RESERVE_PAYMENT] + row[_SPREAD] - row[_CHARGE] - row[_FORFEITED]
    change: float = total - row[_TOTAL]
    row[_TOTAL] = total
    return change


@inner_kernel
def deliver(
    account: Account, desk: Desk, interval: int, awarded: tuple[float, float, float, float]
) -> float:
    """Deliver what `award` returns with any regulation, and return the profit."""
    _, _, _, state, _, signal, _, _, responses = account
    settings, _, prices, _, trades = desk
    samples, row, now = int(settings[_SAMPLES]), trades[interval], prices[interval]
    row[_REQUEST], power_mw, offer_mw, row[_RESERVE] = awarded
    row[_POWER], row[_CUT_RESERVE] = power_mw, offer_mw - row[_RESERVE]

    state[BASEPOINT_MW], row[_OUTPUT], profit = power_mw, power_mw, 0.0
    for sample in range(interval * samples, (interval + 1) * samples):
        asked_mw = regulation_mw(state, signal[sample]) if len(signal) else 0.0
        profit += settle_interval(account, sample, power_mw + asked_mw)
        if len(signal):
            row[_OUTPUT] += responses[sample - int(state[PERIOD_FIRST])] / samples

    # A reward at the hour's mean would tell of prices to come, so that waits for the hour's end.
    per_row = int(settings[_INTERVALS_PER_ROW])
    into_row = (interval + int(settings[_ROW_LEAD])) % per_row
    if into_row < per_row - 1 and interval < len(trades) - 1:
        return profit + _book(desk, interval, now[_DISPATCH], now[_DISPATCH_RESERVE])
    for settled in range(max(interval - into_row, 0), interval + 1):
        profit += _book(desk, settled, prices[settled, _PAID], prices[settled, _PAID_RESERVE])
    return profit


@inner_kernel
def trade_interval(account: Account, desk: Desk, interval: int) -> float:
    """Clear the order that is due at the interval's prices, deliver it, and return the profit."""
    ratings, _, _, state, _, _, _, path, _ = account
    settings, orders, prices, _, _ = desk
    soc, now = path[interval * int(settings[_SAMPLES])], prices[interval]
    hours = settings[_HOURS], settings[_SUSTAIN_HOURS], settings[_BACKING_HOURS]
    room = room_left(ratings, soc, state[UP_MW], state[DOWN_MW], hours)
    awarded = award(orders[interval % len(orders)], room, now[_DISPATCH], now[_DISPATCH_RESERVE])
    return deliver(account, desk, interval, awarded)


def post_prices(desk: Desk, interval: int, price: float, reserve_price: float) -> None:
    """Enter prices that have just cleared, at which the interval is also paid."""
    desk[2][interval, :_DAY_AHEAD] = price, reserve_price, price, reserve_price


def post_day_ahead(desk: Desk, first: int, prices: Floats) -> None:
    """Enter the day-ahead prices of consecutive intervals."""
    desk[2][first : first + len(prices), _DAY_AHEAD] = prices


@kernel
def expected_path(account: Account, desk: Desk, elapsed: int, soc: float, price: float) -> Floats:
    """The charge after each order that is waiting, if all of them meet this price."""
    ratings, state, settings, orders = account[0], account[3], desk[0], desk[1]
    path = np.empty(len(orders) - 1)
    for place in range(len(path)):
        request_mw = cleared_mw(orders[(elapsed + place) % len(orders)], price)
        power_mw = min(
            max(request_mw, state[DOWN_MW] - ratings[POWER_MW]), ratings[POWER_MW] - state[UP_MW]
        )
        limits = ratings[MIN_SOC], ratings[MAX_SOC]
        path[place] = soc = respond(ratings, soc, power_mw, settings[_HOURS], *limits)[1]
    return path

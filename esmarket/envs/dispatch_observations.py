"""What is observed before each dispatch interval: published prices, and what is already sold."""

from collections.abc import Iterator

import numpy as np

from esmarket.core.arrays import Floats, Ints, Observation, or_else
from esmarket.core.kernels import inner_kernel
from esmarket.data.frames import DAY_NS, HOUR_NS, nanoseconds, wall_clock
from esmarket.envs.observations import (
    TIME_SLOTS,
    Slot,
    price_slot,
    scale_price,
    times,
    unscale_one_price,
)
from esmarket.markets.record import Record
from esmarket.markets.trading.orders import CHARGE_MW, DISCHARGE_MW, cleared_mw
from esmarket.markets.trading.positions import DayAheadMarket
from esmarket.markets.trading.rules import TradingRules

HOURS_AHEAD = 24

#: A slot, and its value at the start of every interval and after the last.
Column = tuple[Slot, Floats]

#: What the orders that are waiting ask for, in the order in which `observe_pending` fills them.
PENDING_SLOTS = (Slot("pending_power", -1.0), Slot("pending_charge"), Slot("pending_discharge"))
POSITION_SLOTS = (
    Slot("position_soc"),
    *(Slot(f"position_{hours}h", -1.0) for hours in range(HOURS_AHEAD)),
)


def price_columns(record: Record, trading: TradingRules, products: list[str]) -> Iterator[Column]:
    """The calendar and the published prices. `products` are further columns to show."""
    series = record.series["real_time"]
    stamps = series.timeline.stamps(range(series.timeline.length + 1))
    now_ns = nanoseconds(stamps)
    known = record.published("real_time", now_ns)
    last = series.at(known - 1)
    day = np.nan_to_num(series.mean_before(known, DAY_NS))
    hour = or_else(series.mean_before(known, HOUR_NS), day)
    yield from zip(TIME_SLOTS, times(stamps), strict=True)
    yield Slot("price_known"), (~np.isnan(last)).astype(float)
    yield price_slot("last_price"), scale_price(or_else(last, hour))
    yield price_slot("hour_mean_price"), scale_price(hour)
    yield price_slot("day_mean_price"), scale_price(day)
    if "day_ahead" in record.series:
        yield from day_ahead_columns(record, now_ns, fallback=day)
    if trading.hourly:
        step_ns = series.timeline.step_ns
        hour_starts = np.arange(len(stamps)) - wall_clock(stamps) % HOUR_NS // step_ns
        so_far = series.mean_before(known, np.maximum(known - hour_starts, 0) * step_ns)
        yield price_slot("hour_so_far_price"), scale_price(or_else(so_far, or_else(last, hour)))
    for column in products:
        yield from _product_columns(record, column, now_ns)


def day_ahead_columns(record: Record, now_ns: Ints, fallback: Floats) -> list[Column]:
    """The day-ahead prices of the next hours as published at each instant."""
    series = record.series["day_ahead"]
    known = record.published("day_ahead", now_ns)

    def published_at(instant_ns: Ints) -> Floats:
        intervals = series.timeline.containing(instant_ns)
        return np.where(intervals < known, series.at(intervals), np.nan)

    share, columns = np.zeros(len(now_ns)), []
    for hours in range(HOURS_AHEAD):
        price = published_at(now_ns + hours * HOUR_NS)
        share += ~np.isnan(price)
        price = or_else(price, published_at(now_ns + hours * HOUR_NS - DAY_NS))
        scaled = scale_price(or_else(price, fallback)).astype(np.float32)
        columns.append((price_slot(f"day_ahead_{hours}h"), scaled))
    return [(Slot("day_ahead_known"), share / HOURS_AHEAD), *columns]


def _product_columns(record: Record, column: str, now_ns: Ints) -> Iterator[Column]:
    series, name = record.series[column], column.removeprefix("day_ahead_")
    # A day-ahead price is known beyond the present, and the present one is what counts.
    known = np.minimum(record.published(column, now_ns), series.timeline.containing(now_ns) + 1)
    day = np.nan_to_num(series.mean_before(known, DAY_NS))
    yield price_slot(f"last_{name}_price"), scale_price(or_else(series.at(known - 1), day))
    yield price_slot(f"day_mean_{name}_price"), scale_price(day)


def gate_columns(market: DayAheadMarket, periods: int, before: range) -> Iterator[Column]:
    """Before these intervals, whether tomorrow's bids are due, and which slots that day uses."""
    timeline = market.timeline
    intervals = np.arange(before.start, before.stop)
    yield Slot("gate_open"), np.isin(intervals, market.gates).astype(float)
    lengths = np.diff(timeline.day_starts) // market.per_period
    tomorrow = lengths[np.minimum(timeline.day_of(intervals) + 1, len(lengths) - 1)]
    for k in range(periods):
        yield Slot(f"used_{k}"), (k < tomorrow).astype(np.float32)


@inner_kernel
def observe_position(
    mw: Floats,
    soc: float,
    elapsed: int,
    per_hour: int,
    power_mw: float,
    slot: int,
    observation: Observation,
) -> None:
    """Fill `POSITION_SLOTS`, from `slot` on, with the published positions and their charge."""
    observation[slot] = soc
    for hours in range(HOURS_AHEAD):
        observation[slot + 1 + hours] = mw[elapsed + hours * per_hour] / power_mw


@inner_kernel
def observe_pending(
    orders: Floats, elapsed: int, power_mw: float, last_slot: int, observation: Observation
) -> None:
    """Fill the last slots with the means over the orders that are waiting, as shares of the rating.

    They are the injection at the last price, and the most that could be charged and discharged.
    """
    waiting, price = len(orders) - 1, unscale_one_price(observation[last_slot])
    net = charge = discharge = 0.0
    for place in range(waiting):
        order = orders[(elapsed + place) % len(orders)]
        net += min(max(cleared_mw(order, price) / power_mw, -1.0), 1.0)
        charge += min(order[-2, CHARGE_MW] / power_mw, 1.0)
        discharge += min(order[-2, DISCHARGE_MW] / power_mw, 1.0)
    observation[-3], observation[-2] = net / waiting, charge / waiting
    observation[-1] = discharge / waiting

"""Observation slots and their scaling, which is fixed and so reveals nothing of the data."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from esmarket.core.arrays import Floats, Observation
from esmarket.core.elementary import asinh
from esmarket.core.kernels import inner_kernel
from esmarket.data.frames import DAY_NS, wall_clock

_PRICE_SCALE = 100.0
_PRICE_BOUND = 10.0  # a scaled price of 10 is about a million per MWh
WEAR_PERCENTS = (5, 20, 50, 100)


@dataclass(frozen=True)
class Slot:
    """One number of an observation."""

    name: str
    low: float = 0.0
    high: float = 1.0
    is_price: bool = False


def price_slot(name: str) -> Slot:
    """A slot that holds money per MWh, scaled by `scale_price`."""
    return Slot(name, -_PRICE_BOUND, _PRICE_BOUND, is_price=True)


def scale_price(price: Any) -> Any:
    """Nearly linear at everyday prices, and logarithmic in spikes."""
    return np.clip(np.arcsinh(price / _PRICE_SCALE), -_PRICE_BOUND, _PRICE_BOUND)


@inner_kernel
def scale_one_price(price: float) -> float:
    """`scale_price` for kernels."""
    return min(max(asinh(price * (1 / _PRICE_SCALE)), -_PRICE_BOUND), _PRICE_BOUND)


def unscale_price(scaled: Any) -> Any:
    """The inverse of `scale_price`."""
    return np.sinh(scaled) * _PRICE_SCALE


@inner_kernel
def unscale_one_price(scaled: float) -> float:
    """`unscale_price` for kernels."""
    return math.sinh(scaled) * _PRICE_SCALE


#: The slots that start every observation, in the order in which `observe_batteries` fills them.
BATTERY_SLOTS = (
    Slot("soc"),
    Slot("above_lowest"),
    Slot("below_highest"),
    Slot("time_left"),
    *(
        price_slot(f"{direction}_wear_{percent}")
        for direction in ("charge", "discharge")
        for percent in WEAR_PERCENTS
    ),
)


def cyclic_slots(name: str) -> tuple[Slot, Slot]:
    """The slots for `on_circle`."""
    return Slot(f"{name}_sin", -1.0), Slot(f"{name}_cos", -1.0)


def on_circle(turns: Floats) -> list[Floats]:
    """Something that comes round again, such as the time of day, as a sine and a cosine."""
    return [np.sin(2 * np.pi * turns), np.cos(2 * np.pi * turns)]


CALENDAR_SLOTS = (Slot("weekend"), *cyclic_slots("day_of_year"))


def calendar(stamps: pd.DatetimeIndex) -> list[Floats]:
    """The values of `CALENDAR_SLOTS`."""
    weekend = (stamps.day_of_week.to_numpy() >= 5).astype(float)
    return [weekend, *on_circle(stamps.day_of_year.to_numpy() / 365.25)]


TIME_SLOTS = (*cyclic_slots("time_of_day"), *CALENDAR_SLOTS)


def times(stamps: pd.DatetimeIndex) -> list[Floats]:
    """The values of `TIME_SLOTS`."""
    return [*on_circle(wall_clock(stamps) % DAY_NS / DAY_NS), *calendar(stamps)]


def table_of(columns: list[Floats]) -> Observation:
    """Observations by row, with the battery's slots left to fill."""
    table = np.zeros((len(columns[0]), len(BATTERY_SLOTS) + len(columns)), np.float32)
    for slot, column in enumerate(columns, len(BATTERY_SLOTS)):
        table[:, slot] = column
    return table

"""A case's generators in arrays, and the state that they carry from period to period."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from esmarket.core.arrays import Flags, Floats, Ints
from esmarket.data import Case

_SLACK_HOURS = 1e-9


class Units:
    """Each produces `min_mw` while it is on, and up to `range_mw` more from its blocks.

    Without commitment, a unit that could be off runs from zero along the convex envelope of its
    cost. Columns that the case has are attributes of the same name.

    Attributes:
        switched: Whether each may be off.
        block_unit, block_from_mw, block_mw, block_price: Each block's unit, where it starts above
            that one's minimum, its size and its price.
        warm_unit, warm_within_hours, warm_cost: The case's warm starts, hottest first.
    """

    def __init__(self, case: Case, *, commits: bool) -> None:
        table = case.generators

        def column(name: str) -> Any:
            return table[name].to_numpy(copy=True)

        self.names, self.count = list(table.index), len(table)
        self.min_mw, self.max_mw = column("min_mw"), column("max_mw")
        self.cost_at_min_per_hour = column("cost_at_min_per_hour")
        self.ramp_up_mw_per_hour = 60 * column("ramp_up_mw_per_minute")
        self.ramp_down_mw_per_hour = 60 * column("ramp_down_mw_per_minute")
        self.start_cost, self.holds_reserve = column("start_cost"), column("holds_reserve")
        self.min_up_hours, self.min_down_hours = column("min_up_hours"), column("min_down_hours")
        self.regulation_price = column("regulation_price")
        self.reserve_price = column("reserve_price")
        optional: Flags = ~column("must_run")
        blocks = np.array(list(self._blocks(case, relaxed=optional & (not commits)))).reshape(-1, 4)
        self.block_unit: Ints = blocks[:, 0].astype(np.int64)
        self.block_from_mw, self.block_mw, self.block_price = blocks[:, 1:].T
        if not commits:
            self.min_mw[optional] = self.cost_at_min_per_hour[optional] = 0.0
        self.range_mw: Floats = self.max_mw - self.min_mw
        self.switched: Flags = optional & commits
        self.fast_start: Flags = column("fast_start") & self.switched
        self.start_room_mw, self.stop_room_mw = (
            np.minimum(column(f"{event}_limit_mw") - self.min_mw, self.range_mw)
            for event in ("start", "stop")
        )
        warm = case.warm_starts.sort_values("within_hours", kind="stable")
        self.warm_unit: Ints = table.index.get_indexer(warm["generator"])
        self.warm_within_hours = warm["within_hours"].to_numpy()
        self.warm_cost = warm["cost"].to_numpy()
        hours, output_mw = column("initial_hours"), column("initial_mw")
        above_mw = np.where(hours < 0, 0.0, output_mw - self.min_mw)
        self.initial = UnitState(hours, np.clip(above_mw, 0.0, self.range_mw))

    def _blocks(self, case: Case, relaxed: Flags) -> Iterator[tuple[float, ...]]:
        offers = case.offers[["up_to_mw", "price"]].to_numpy(float)
        rows = case.offers.groupby("generator").indices
        for unit, name in enumerate(case.generators.index):
            up_to_mw, prices = offers[rows.get(name, [])].T
            points = np.append(self.min_mw[unit], np.minimum(up_to_mw, self.max_mw[unit]))
            if relaxed[unit] and self.max_mw[unit] > 0:
                points, prices = _envelope(points, prices, self.cost_at_min_per_hour[unit])
            for first, last, price in zip(points, points[1:], prices, strict=False):
                if last > first:
                    yield unit, first - points[0], last - first, price

    def slow(self, hours: float) -> Flags:
        """Whether each one's ramp can bind between periods of this length."""
        ramp_mw = np.minimum(self.ramp_up_mw_per_hour, self.ramp_down_mw_per_hour) * hours
        slow: Flags = ramp_mw < self.range_mw
        return slow

    def brief(self, hours: float) -> Flags:
        """Whether each may run for a single period of this length."""
        brief: Flags = periods_in(self.min_up_hours, hours) <= 1
        return brief

    def start_costs(self, off_hours: Floats) -> Floats:
        """What each would pay to start after being off for this long."""
        costs: Floats = self.start_cost.copy()
        warm = off_hours[self.warm_unit] < self.warm_within_hours - _SLACK_HOURS
        np.minimum.at(costs, self.warm_unit[warm], self.warm_cost[warm])
        return costs


def _envelope(points: Floats, prices: Floats, cost_at_min: float) -> tuple[Floats, Floats]:
    """One block from zero to the output of least average cost, and those beyond it."""
    costs = cost_at_min + np.append(0.0, np.cumsum(np.diff(points) * prices))
    average = np.where(points > 0, costs / np.where(points > 0, points, 1.0), np.inf)
    best = int(np.argmin(average))
    return np.append(0.0, points[best:]), np.append(average[best], prices[best:])


def periods_in(duration_hours: Any, period_hours: float) -> Any:
    """How many periods it takes to cover each duration."""
    return np.ceil(duration_hours / period_hours - _SLACK_HOURS)


@dataclass(frozen=True, eq=False)
class UnitState:
    """Where the units stand between two periods. NaN leaves the next period free.

    Attributes:
        hours: How long each has been on or, if negative, off.
        above_mw: Its last output above its minimum.
    """

    hours: Floats
    above_mw: Floats

    @classmethod
    def free(cls, units: Units) -> Self:
        """Nothing known of the past: the first period has no ramps and no starts."""
        return cls(*np.full((2, units.count), np.nan))

    def after(self, units: Units, on: Flags, hours: float, above_mw: Floats) -> tuple[Self, Floats]:
        """The state after periods of `hours` with these rows of `on`, and their start costs."""
        held = np.where(np.isnan(self.hours), np.where(on[0], np.inf, -np.inf), self.hours)
        costs = np.zeros(on.shape)
        for period, running in enumerate(on):
            if (starting := running & (held < 0) & units.switched).any():
                costs[period] = starting * units.start_costs(-held)
            held = np.where(running, np.maximum(held, 0.0) + hours, np.minimum(held, 0.0) - hours)
        return type(self)(held, above_mw), costs

"""The wind within a budget of deviations that costs the most."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations, product

import numpy as np

from esmarket.core.arrays import Floats
from esmarket.markets.network.hedging.day import Day
from esmarket.markets.network.hedging.dispatch import Outcomes

#: The most dispatches that are tried to make a worst case exact.
MOST_TRIED = 256
_BUDGET_PER_ROOT = 1.5
_WORSE = 1e-6, 1e-9  # money, and a share of the cost


def is_worse(cost: float, than: float) -> bool:
    """By more than the solver's noise."""
    return cost > than + _WORSE[0] + _WORSE[1] * abs(cost)


class WorstCase:
    """A deviation is, by period and farm, the share of the way to the upper or the lower envelope.

    In each period the shares' sizes add up to at most the budget. The cost is convex in the wind,
    so it is highest at a corner of that set.

    Attributes:
        apart: Whether no ramp can bind, so that each period has a worst case of its own.
        exact: Whether every corner is tried.
    """

    def __init__(self, day: Day, outcomes: Outcomes) -> None:
        self._day, self._outcomes = day, outcomes
        system, farms = day.system, day.outlook.farms
        budget, count = system.rules.uncertainty_budget, len(farms)
        budget = min(_BUDGET_PER_ROOT * math.sqrt(count) if budget is None else budget, count)
        self._shares = np.clip(budget - np.arange(math.ceil(budget)), 0.0, 1.0)
        self._must_take = system.must_take(day.forecast, farms)
        raises_reserve = system.requirements.table["renewable_share"].any()
        harmless = not (system.rules.spill_price or self._must_take.any() or raises_reserve)
        self._signs = (-1.0,) if harmless else (-1.0, 1.0)  # more wind is then only more choice
        self.apart = not system.units.slow(system.periods.step_hours).any()
        moved = len(self._shares)
        corners = math.comb(count, moved) * (moved if budget % 1 else 1) * len(self._signs) ** moved
        self._moving = np.flatnonzero((day.outlook.lower_mw < day.outlook.upper_mw).any(axis=1))
        self.exact = corners ** min(len(self._moving), 1 if self.apart else math.inf) <= MOST_TRIED

    def wind_mw(self, deviation: Floats) -> Floats:
        """What each farm can then produce."""
        outlook, forecast_mw = self._day.outlook, self._day.forecast_mw
        envelope_mw = np.where(deviation > 0, outlook.upper_mw, outlook.lower_mw)
        mw: Floats = forecast_mw + np.abs(deviation) * (envelope_mw - forecast_mw)
        return mw

    def at(self, point: Floats, known: Sequence[Floats]) -> Floats:
        """The worst deviation at a point. A search starts from the `known` ones, among others."""
        tried = list(self._all() if self.exact else self._searched(point, known))
        return self.worst_of(tried, [self._costs(own, point) for own in tried])

    def worst_of(self, deviations: Sequence[Floats], costs: Sequence[Floats]) -> Floats:
        """The dearest by its costs in each period, or else the dearest of each period."""
        if not self.apart:
            return deviations[int(np.sum(costs, axis=1).argmax())]
        worst: Floats = np.array(deviations)[np.argmax(costs, axis=0), np.arange(len(costs[0]))]
        return worst

    def _costs(self, deviation: Floats, point: Floats) -> Floats:
        return self._outcomes.plane("tried", self.wind_mw(deviation), point).costs

    def _all(self) -> Iterator[Floats]:
        shape, moving = self._day.forecast_mw.shape, self._moving
        corners = list(self._corners()) if len(moving) else [np.zeros(shape[1])]
        for chosen in product(corners, repeat=1 if self.apart else max(len(moving), 1)):
            deviation = np.zeros(shape)
            deviation[moving] = chosen
            yield deviation

    def _corners(self) -> Iterator[Floats]:
        count, shares = len(self._day.outlook.farms), self._shares
        orders = dict.fromkeys(tuple(np.roll(shares, k)) for k in range(max(len(shares), 1)))
        signs = list(product(self._signs, repeat=len(shares)))
        for farms, sizes, own in product(combinations(range(count), len(shares)), orders, signs):
            corner = np.zeros(count)
            corner[list(farms)] = np.multiply(sizes, own)
            yield corner

    def _searched(self, point: Floats, known: Sequence[Floats]) -> Iterator[Floats]:
        """Climb from steady and from zigzag deviations, and then turn single periods about."""
        steady = np.ones(self._day.forecast_mw.shape)
        zigzag = steady * (-1.0) ** np.arange(len(steady))[:, None]
        slopes = [-steady, steady, *([] if self.apart else [zigzag, -zigzag])]
        starts = [*known, *map(self._steepest, slopes[: None if len(self._signs) > 1 else 1])]
        tops = [self._climbed(start, point) for start in starts]
        yield from (deviation for deviation, _ in tops)
        if self.apart or len(self._signs) == 1:
            return
        (best, cost), improved = max(tops, key=lambda top: top[1]), True
        while improved:
            improved = False
            for period in self._moving:
                other = best.copy()
                other[period] = self._steepest(-best)[period]
                if is_worse(self._costs(other, point).sum(), cost):
                    (best, cost), improved = self._climbed(other, point), True
        yield best

    def _climbed(self, deviation: Floats, point: Floats) -> tuple[Floats, float]:
        """Go to the corner that the prices say is dearest, for as long as it is dearer."""
        system, farms = self._day.system, self._day.outlook.farms
        spill_price, offers = system.rules.spill_price, system.case.renewables["price"].to_numpy()
        best, cost = deviation, -math.inf
        while is_worse(found := float(self._costs(deviation, point).sum()), cost):
            best, cost = deviation, found
            lmp = self._outcomes.read("tried", self.wind_mw(best), point)[0].lmp
            taken = (offers - lmp @ system.renewable_buses.T)[:, farms] - spill_price
            deviation = self._steepest(
                spill_price + taken * np.where(taken < 0, 1, self._must_take)
            )
        return best, cost

    def _steepest(self, per_mw: Floats) -> Floats:
        """The corner that adds the most at these costs of a MW more."""
        outlook, forecast_mw = self._day.outlook, self._day.forecast_mw
        sign = np.where(per_mw > 0, self._signs[-1], -1.0)
        gain = per_mw * (np.where(sign > 0, outlook.upper_mw, outlook.lower_mw) - forecast_mw)
        order = np.argsort(-gain, axis=1, kind="stable")[:, : len(self._shares)]
        sizes = np.zeros(gain.shape)
        np.put_along_axis(sizes, order, self._shares[None], axis=1)
        deviation: Floats = sign * sizes
        return deviation

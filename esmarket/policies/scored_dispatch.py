"""The best capacity and response in a scored regulation market, with perfect foresight.

With a linear score and a response between zero and the signal, each MWh delivered in a period
earns the same, so the response is one flow problem. Without forfeiture that is the whole answer,
at full capacity (Xu's Theorem 3). With it, a search pushes each period that falls short: first its
energy is valued higher, and then its capacity is lowered or given up. Wear is convex, so a blend
of the responses that the search passes through is often better than any of them.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from esmarket.battery.physics import soc_per_mw
from esmarket.battery.rainflow import life_loss, new_stack
from esmarket.battery.ratings import Battery
from esmarket.core.arrays import Flags, Floats
from esmarket.markets.closing import Closing
from esmarket.markets.regulation.periods import Outlook
from esmarket.markets.regulation.rules import RegulationRules
from esmarket.markets.regulation.standing import Standing
from esmarket.markets.terms import Terms
from esmarket.policies.dispatch import Plan, offline_optimum

_ROUNDS, _FITS = 24, 20
_BLENDS = (1.0, 0.5, 0.2)
_WORK = 2e7  # runs x chords squared, for each solve of a search
# The highest value put on a MWh, against the pay per MWh of a period that just passes.
_TOP_VALUE_IF_FREE, _TOP_VALUE_IF_FIXED = 1.3, 2.5
# Room for the rounding of actions, and for a score that is taken on means of the samples.
_MARGIN, _MARGIN_ON_MEANS = 1e-4, 5e-3


@dataclass(frozen=True, eq=False)
class ScoredPlan(Plan):
    """A schedule, and the capacity to sell in each period. If unproven, `gap` is infinite."""

    capacity_mw: Floats


class _Trial(NamedTuple):
    profit: float
    capacity_mw: Floats
    energy_mwh: Floats


class ScoredProblem:
    """One product without a sustain time, at recorded prices.

    Args:
        battery: The battery.
        rules: The market's, with a linear score.
        terms: The signal and any energy prices.
        outlook: The periods and their pay.
        history: The state-of-charge path so far, or its turning points.
        closing: How stored energy is booked at the end, if it is.
        capacity_mw: What is sold in every period, or None if that can be chosen.
    """

    def __init__(
        self,
        battery: Battery,
        rules: RegulationRules,
        terms: Terms,
        outlook: Outlook,
        history: Floats,
        closing: Closing | None,
        capacity_mw: float | None,
    ) -> None:
        self._battery, self._rules, self._terms = battery, rules, terms
        self._history, self._closing = history, closing
        self._free = capacity_mw is None

        # Samples in a row with one sign, one price and one period are solved as one run.
        price = terms.price if len(terms.price) else np.zeros(len(terms))
        changes = np.append(True, (np.diff(np.sign(terms.signal)) != 0) | (np.diff(price) != 0))
        changes[outlook.starts] = True
        self._starts = np.flatnonzero(changes)
        self._period = outlook.starts.searchsorted(self._starts, side="right") - 1
        self._price = price[self._starts]
        self._size = np.add.reduceat(terms.signal, self._starts) * terms.step_hours
        self._asked = self._by_period(np.abs(self._size))
        self._hours = np.diff(outlook.starts, append=len(terms)) * terms.step_hours
        self._pay = outlook.price[:, 0] * self._hours
        self._most_mw = battery.power_mw * (self._pay >= 0)
        if capacity_mw is not None:
            self._most_mw = np.full(len(self._pay), capacity_mw)

        margin = _MARGIN_ON_MEANS if rules.sample_seconds else _MARGIN
        self._floor = min(rules.forfeit_below + margin, 1.0) if rules.forfeit_below else 0.0
        self._needed = rules.share_needed(self._floor)

    def solve(self, segments: int | None = None) -> ScoredPlan:
        """The best plan found. `segments` is the number of chords of the stress function."""
        if not self._needed:
            _, energy_mwh = self._respond(np.zeros(len(self._pay)), segments)
            trial = self._settled(energy_mwh)
            disqualified = not np.array_equal(trial.energy_mwh, energy_mwh)
            return self._by_sample(trial, gap=math.inf if disqualified else 0.0)
        best = self._settled(np.zeros(len(self._size)))
        count = segments or int(np.clip(math.sqrt(_WORK / len(self._size)), 12, 32))
        for energy_mwh in self._search(count):
            change = energy_mwh - best.energy_mwh
            blends = [self._settled(best.energy_mwh + share * change) for share in _BLENDS]
            best = max([best, *blends], key=lambda trial: trial.profit)
        return self._by_sample(best, gap=math.inf)

    def _search(self, segments: int) -> Iterator[Floats]:
        """Responses, as all periods at once home in on the least push that lets each pass."""
        push, step = np.zeros(len(self._pay)), np.ones(len(self._pay))
        failed = np.ones(len(self._pay), bool)
        for _ in range(_ROUNDS):
            capacity_mw, energy_mwh = self._respond(push, segments)
            yield energy_mwh
            fails = ~self._passes(capacity_mw, energy_mwh)
            if not (fails.any() or push.any()):
                return
            # A period's neighbours move too, so its step shrinks only when it overshoots.
            step *= np.where(fails == failed, 1.0, 0.5)
            push, failed = np.clip(push + np.where(fails, step, -step), 0, 2), fails

    def _respond(self, push: Floats, segments: int | None) -> tuple[Floats, Floats]:
        """The capacity, and the best injection in each run, under a push from 0 to 2."""
        top = _TOP_VALUE_IF_FREE if self._free else _TOP_VALUE_IF_FIXED
        least = self._rules.mismatch_weight
        most = top * self._floor / self._needed if self._needed else least
        value = (least + np.minimum(push, 1) * (most - least)) * self._pay
        capacity_mw = self._most_mw * (np.clip(2 - push, 0, 1) if self._free else push <= 1)
        # A run has one direction, so what a MWh is worth in it is just a price.
        per_mwh = value / np.maximum(self._asked, 1e-12)
        terms = Terms(
            step_hours=1.0,
            price=self._price + np.sign(self._size) * per_mwh[self._period],
            signal=self._size * capacity_mw[self._period],
            capacity_mw=1.0,
        )
        plan = offline_optimum(self._battery, terms, self._history, self._closing, segments)
        return capacity_mw, plan.power_mw

    def _settled(self, energy_mwh: Floats) -> _Trial:
        """What a response earns, with the capacity that suits it best."""
        capacity_mw = self._capacity_for(energy_mwh) if self._free else self._most_mw
        scores = self._scores(capacity_mw, energy_mwh)
        paid = self._passes(capacity_mw, energy_mwh)
        if self._rules.disqualifies(scores.min()):
            standing = Standing(self._rules)
            for period in np.flatnonzero(capacity_mw).tolist():
                standing.add(scores.item(period), self._hours.item(period))
                if standing.disqualified:
                    paid[period + 1 :] = False
                    energy_mwh = energy_mwh * (self._period <= period)
                    break
        pay = (capacity_mw * scores * self._pay)[paid].sum()
        return _Trial(pay + self._trading_profit(energy_mwh), capacity_mw, energy_mwh)

    def _capacity_for(self, energy_mwh: Floats) -> Floats:
        """The most with which each period passes. Beyond it the score only falls."""
        if not self._needed:
            return self._most_mw
        delivered = self._by_period(np.abs(energy_mwh))
        capacity_mw = np.minimum(self._most_mw, delivered / self._needed / (self._asked + 1e-300))
        for _ in range(_FITS):
            # Runs that overshoot the smaller capacity count against it twice.
            beyond = np.abs(energy_mwh) - capacity_mw[self._period] * np.abs(self._size)
            counted = delivered - 2 * self._by_period(np.maximum(beyond, 0.0))
            fitted = np.maximum(counted, 0.0) / self._needed / (self._asked + 1e-300)
            capacity_mw = np.minimum(capacity_mw, fitted * (1 - 1e-4))
        capacity_mw = np.where(self._asked > 0, capacity_mw, self._most_mw)
        return capacity_mw * self._passes(capacity_mw, energy_mwh)

    def _scores(self, capacity_mw: Floats, energy_mwh: Floats) -> Floats:
        asked = capacity_mw * self._asked
        missed = self._by_period(np.abs(capacity_mw[self._period] * self._size - energy_mwh))
        return np.where(asked > 0, 1 - self._rules.mismatch_weight * missed / (asked + 1e-300), 1.0)

    def _passes(self, capacity_mw: Floats, energy_mwh: Floats) -> Flags:
        return self._scores(capacity_mw, energy_mwh) >= self._floor - 1e-9

    def _trading_profit(self, energy_mwh: Floats) -> float:
        """Energy at its price, and the closing, less variable costs and wear."""
        battery, path = self._battery, np.append(self._history, self._path(energy_mwh)[1:])
        wear = life_loss(path, battery.stress, half_cycles=battery.half_cycles)
        costs = np.where(
            energy_mwh > 0, battery.variable_cost_per_mwh, -battery.charge_cost_per_mwh
        )
        profit = energy_mwh @ (self._price - costs) - wear * battery.replacement_cost
        if self._closing is not None:
            profit += self._closing.value(battery, path[-1], new_stack(path, 1))
        return float(profit)

    def _by_sample(self, trial: _Trial, gap: float) -> ScoredPlan:
        lengths = np.diff(self._starts, append=len(self._terms))
        per_signal = trial.energy_mwh / np.where(self._size != 0, self._size, 1.0)
        power_mw = np.repeat(per_signal, lengths) * self._terms.signal
        soc = self._path(power_mw * self._terms.step_hours)
        return ScoredPlan(power_mw, soc, gap, trial.capacity_mw)

    def _path(self, energy_mwh: Floats) -> Floats:
        rise, fall = soc_per_mw(self._battery, 1.0)
        changes = -energy_mwh * np.where(energy_mwh > 0, fall, rise)
        path: Floats = np.cumsum(np.append(self._history[-1], changes))
        return path

    def _by_period(self, values: Floats) -> Floats:
        return np.bincount(self._period, values).astype(float)

"""The best capacity and response in a scored regulation market, with perfect foresight.

With a linear score and a response between zero and the signal, each MWh delivered in a period
earns the same. Without a minimum score the response is then one flow problem, at full capacity
(Xu's Theorem 3). With one, a linear programme chooses capacity and response in rolling windows.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from esmarket.battery.physics import soc_per_mw
from esmarket.battery.rainflow import residue
from esmarket.battery.ratings import Battery
from esmarket.battery.segments import DepthSegments
from esmarket.core.arrays import Floats
from esmarket.markets.closing import Closing
from esmarket.markets.regulation.periods import Outlook
from esmarket.markets.regulation.rules import RegulationRules
from esmarket.markets.regulation.standing import Standing
from esmarket.markets.terms import Terms
from esmarket.policies.dispatch import (
    Plan,
    moves_for_power,
    offline_optimum,
    power_for_moves,
    problem_of,
)
from esmarket.solver import Shares, best_shares

_KEPT_HOURS, _WINDOW_HOURS = 16, 24
_CHORDS = 16
# Room for the rounding of actions, and for a score that is taken on means of the samples.
_MARGIN, _MARGIN_ON_MEANS = 1e-4, 5e-3
_INSISTING = 1e3  # how many times its pay a chosen period is worth, so that it is served in full


@dataclass(frozen=True, eq=False)
class ScoredPlan(Plan):
    """A schedule, and the capacity to sell in each period. If unproven, `gap` is infinite."""

    capacity_mw: Floats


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
        self._fixed = capacity_mw is not None
        self._most_mw = battery.power_mw if capacity_mw is None else capacity_mw

        # Samples in a row with one sign, one price and one period are solved as one run.
        price = terms.price if len(terms.price) else np.zeros(len(terms))
        changes = np.append(True, (np.diff(np.sign(terms.signal)) != 0) | (np.diff(price) != 0))
        changes[outlook.starts] = True
        self._starts = np.flatnonzero(changes)
        self._period = outlook.starts.searchsorted(self._starts, side="right") - 1
        self._size = np.add.reduceat(terms.signal, self._starts) * terms.step_hours
        self._asked = np.bincount(self._period, np.abs(self._size))
        self._hours = np.diff(outlook.starts, append=len(terms)) * terms.step_hours
        self._pay = outlook.price[:, 0] * self._hours
        # A run has one direction, so what a MWh is worth in it is just a price.
        per_mwh = rules.mismatch_weight * self._pay / np.maximum(self._asked, 1e-12)
        self._price = price[self._starts] + np.sign(self._size) * per_mwh[self._period]

    def solve(self, segments: int | None = None) -> ScoredPlan:
        """The best plan found. `segments` is the number of chords of the stress function."""
        rules = self._rules
        capacity_mw, energy_mwh, proven = self._plan(rules.forfeit_below, segments)
        if self._periods_qualified(capacity_mw, energy_mwh) < len(self._pay):
            proven = False
            if rules.disqualify_below > rules.forfeit_below:
                capacity_mw, energy_mwh, _ = self._plan(rules.disqualify_below, segments)
            energy_mwh *= self._period < self._periods_qualified(capacity_mw, energy_mwh)
        per_signal = energy_mwh / np.where(self._size != 0, self._size, 1.0)
        power_mw = np.repeat(per_signal, np.diff(self._starts, append=len(self._terms)))
        power_mw *= self._terms.signal
        changes = moves_for_power(self._battery, power_mw, self._terms.step_hours)
        soc = np.cumsum(np.append(self._history[-1], changes))
        return ScoredPlan(power_mw, soc, 0.0 if proven else math.inf, capacity_mw)

    def _plan(self, floor: float, segments: int | None) -> tuple[Floats, Floats, bool]:
        """Each period's capacity, each run's injection, and whether they are a proven optimum."""
        margin = _MARGIN_ON_MEANS if self._rules.sample_seconds else _MARGIN
        needed = self._rules.share_needed(min(floor + margin, 1.0)) if floor else 0.0
        if needed:
            shares, energy_mwh = self._in_windows(needed, segments or _CHORDS)
            return (
                self._most_mw * (np.ones_like(shares) if self._fixed else shares),
                energy_mwh,
                False,
            )
        capacity_mw = np.where((self._pay >= 0) | self._fixed, self._most_mw, 0.0)
        terms = self._run_terms(slice(None), capacity_mw[self._period])
        plan = offline_optimum(self._battery, terms, self._history, self._closing, segments)
        return capacity_mw, plan.power_mw, not self._rules.sample_seconds

    def _in_windows(self, needed: float, chords: int) -> tuple[Floats, Floats]:
        battery, periods = self._battery, len(self._pay)
        # Shallow cycles are the commonest, so they get the thinnest slices.
        segments = DepthSegments.chords(
            battery, battery.usable_depth * np.linspace(0, 1, chords + 1) ** 2
        )
        kept, whole = (
            round(hours * 60 / self._rules.period_minutes) for hours in (_KEPT_HOURS, _WINDOW_HOURS)
        )
        shares, changes = np.zeros(periods), np.zeros(len(self._size))
        history, first = self._history, 0
        while first < periods:
            stop = min(first + whole, periods)
            runs = slice(*self._period.searchsorted([first, stop]))
            shares[first:stop], changes[runs] = self._window(
                range(first, stop), runs, segments, history, needed
            )
            first = periods if stop == periods else first + kept
            path = history[-1] + np.cumsum(changes[runs.start : self._period.searchsorted(first)])
            history = residue(np.append(history, path.clip(battery.min_soc, battery.max_soc)))
        return shares, power_for_moves(battery, changes, 1.0)

    def _window(
        self, periods: range, runs: slice, segments: DepthSegments, history: Floats, needed: float
    ) -> tuple[Floats, Floats]:
        """Each period's share of the capacity, and each run's change of charge."""
        closing = self._closing if periods.stop == len(self._pay) else None
        problem = problem_of(segments, self._run_terms(runs, self._most_mw), history, closing)
        pay, asked = self._most_mw * self._pay[periods], self._asked[periods]
        rise, fall = soc_per_mw(self._battery, 1.0)
        shares = Shares(
            period=self._period[runs] - periods.start,
            gain=pay * np.where(asked > 0, 1 - self._rules.mismatch_weight, 1.0),
            most=np.ones(len(periods)),
            rise_weight=fall / rise,
            fall_weight=1.0,
            needed=needed,
        )
        changes, taken = best_shares(problem, shares)
        # A fixed capacity is served or given up. Wear grows about as the square of the capacity,
        # so serving all of it pays where more than half would be best.
        least = 0.5
        while self._fixed and (np.minimum(taken, 1 - taken) > 1e-6).any():
            insisting = _INSISTING * np.abs(pay).max() + shares.gain
            changes, taken = best_shares(
                problem, replace(shares, gain=insisting, most=(taken > least).astype(float))
            )
            least = 1 - 1e-6
        return taken, changes[: runs.stop - runs.start]

    def _run_terms(self, runs: slice, capacity_mw: Floats | float) -> Terms:
        """Each run as an hour that asks for its energy."""
        signal = self._size[runs] * capacity_mw
        return Terms(step_hours=1.0, price=self._price[runs], signal=signal, capacity_mw=1.0)

    def _periods_qualified(self, capacity_mw: Floats, energy_mwh: Floats) -> int:
        """How many periods pass before the rolling score would end the awards."""
        asked = capacity_mw * self._asked
        missed = np.where(asked > 0, asked - np.bincount(self._period, np.abs(energy_mwh)), 0.0)
        scores = 1 - self._rules.mismatch_weight * missed / np.maximum(asked, 1e-300)
        standing = Standing(self._rules)
        for period in np.flatnonzero(capacity_mw).tolist():
            standing.add(scores.item(period), self._hours.item(period))
            if standing.disqualified:
                return int(period) + 1
        return len(scores)

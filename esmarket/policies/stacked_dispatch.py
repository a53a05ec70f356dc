"""Energy, reserve, regulation and a day-ahead position, co-optimised as a linear programme.

Two things are not linear. Reserve's limits bind only where some is held, and a step cannot both
charge and discharge. Each is chosen from one solution and kept for the next, which only gains.
"""

import math
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from esmarket.battery.physics import soc_per_mw
from esmarket.core.arrays import Flags, Floats, Ints, or_else
from esmarket.markets.trading.rules import TradingRules
from esmarket.policies.dispatch import Plan, power_for_moves
from esmarket.policies.prospect import Prospect
from esmarket.policies.regulation_value import CAPACITY_SLICES
from esmarket.solver import PER_SOC, Programme, StorageProblem, Term, add_storage

_ROUNDS = 3
_NOTHING = 1e-7  # of the rating


@dataclass(frozen=True, eq=False)
class StackedPlan(Plan):
    """A schedule with each interval's regulation and position. Reserve takes the room left."""

    regulation_mw: Floats
    position_mw: Floats


def plan_stacked(
    problem: StorageProblem, prospect: Prospect, rules: TradingRules, length: int
) -> StackedPlan:
    """The best plan found for the first `length` steps of a problem. Any further one closes it."""
    return _Stack(problem, prospect, rules, length).solve()


class _Stack:
    """The programme. Its own variables are shares of the power rating."""

    def __init__(
        self, problem: StorageProblem, prospect: Prospect, rules: TradingRules, length: int
    ) -> None:
        self._problem, self._prospect, self._rules = problem, prospect, rules
        self._battery = battery = problem.segments.battery
        self._length = length
        self._mwh = battery.power_mw * prospect.step_hours
        self._rise, self._fall = (PER_SOC * self._mwh * soc for soc in soc_per_mw(battery, 1.0))
        self._programme = programme = Programme()
        self._regulation = self._add_regulation() if len(prospect.regulation_gain) else None
        rise, fall, self._level, _ = add_storage(programme, problem, *self._drifts())
        self._moves = np.array([rise[:length], fall[:length]])
        self._charge: Term = 1 / self._rise, rise[:length]
        self._discharge: Term = 1 / self._fall, fall[:length]
        self._net: list[Term] = [self._discharge, _times(-1, self._charge)]
        self._held = [] if self._regulation is None else [(1.0, self._regulation)]
        programme.require(self._charge, self._discharge, *self._held, upper=1)
        if self._regulation is not None:
            self._back_regulation(self._regulation)
        self._reserve = self._add_reserve() if len(prospect.reserve_price) else None
        self._position = self._add_position() if len(prospect.position_mw) else None

    def solve(self) -> StackedPlan:
        """Solve, choose what is not linear, and solve again."""
        sides: Ints | None = None
        solution = self._programme.solve()
        for turn in range(_ROUNDS):
            changed = self._drop_reserve(solution) | self._net_positions(solution)
            chosen = self._choose_sides(solution, sides) if turn < 2 or sides is None else sides
            if not changed and chosen is sides:
                break
            sides, solution = chosen, self._programme.solve()
        return self._plan(solution)

    def _add_regulation(self) -> Ints:
        """A capacity for each period, made of slices that each have their own gain."""
        programme, period = self._programme, np.cumsum(self._prospect.regulation_opens)
        count = period[-1] + 1
        slices = programme.variables((count, CAPACITY_SLICES), upper=1 / CAPACITY_SLICES)
        programme.set_upper(slices[0], 0.0)
        gain = self._prospect.regulation_gain
        programme.set_upper(slices[period][np.isinf(gain)], 0.0)
        programme.add_cost(slices[period], -self._mwh * np.nan_to_num(gain, neginf=0.0))
        capacity = programme.variables(count)
        programme.require((1, capacity), *((-1, column) for column in slices.T), lower=0, upper=0)
        held: Ints = capacity[period]
        return held

    def _drifts(self) -> list[Term]:
        if self._regulation is None:
            return []
        closing = 0, len(self._problem.rise_limit) - self._length
        drift = PER_SOC * self._mwh * self._prospect.regulation_drift
        return [(np.pad(drift, closing), np.pad(self._regulation, closing, "edge"))]

    def _back_regulation(self, capacity: Ints) -> None:
        """Before and after each step, the charge leaves room to hold the capacity either way."""
        steps = self._prospect.backing_hours / self._prospect.step_hours
        opening = np.flatnonzero(self._prospect.regulation_opens)
        level = np.append(self._level[1 : self._length + 1], self._level[opening])
        capacity, top = np.append(capacity, capacity[opening]), PER_SOC * self._battery.usable_depth
        self._programme.require((1, level), (-steps * self._fall, capacity), lower=0)
        self._programme.require((1, level), (steps * self._rise, capacity), upper=top)

    def _add_reserve(self) -> Ints:
        """net + reserve <= the rating, and both last for the sustain time.

        Reserve may be negative here. That undervalues a step with none, and never forbids it.
        """
        programme, hours = self._programme, self._prospect.step_hours
        steps = self._rules.reserve_sustain_minutes / 60 / hours
        self._holding = self._prospect.reserve_price > 0
        pay = self._mwh * self._prospect.reserve_price * self._holding
        reserve = programme.variables(self._length, lower=-np.inf, cost=-pay)
        programme.require((1, reserve), *self._net, *self._held, upper=1)
        programme.require(
            *(_times(steps, term) for term in [(1, reserve), *self._net]),
            _times(max(1 - steps, 0.0), self._discharge),
            *(_times(self._prospect.backing_hours / hours, term) for term in self._held),
            (-1 / self._fall, self._level[: self._length]),
            upper=0,
        )
        # Nor is there more than a full battery could sustain.
        backing = self._prospect.backing_hours / hours * (self._fall + self._rise)
        programme.require(
            (steps * self._fall, reserve),
            *(_times(backing, term) for term in self._held),
            upper=PER_SOC * self._battery.usable_depth,
        )
        return reserve

    def _add_position(self) -> Ints:
        """What is bought and sold a day ahead in each step, with the charges for leaving it."""
        programme, prospect, rules = self._programme, self._prospect, self._rules
        given = prospect.position_mw / self._battery.power_mw
        free = np.isnan(given)
        starts = np.append(True, (prospect.position_opens | ~free)[1:])
        period, fixed = np.cumsum(starts) - 1, np.maximum([-given, given], 0.0)[:, starts]
        limits = {"lower": np.nan_to_num(fixed), "upper": np.nan_to_num(fixed, nan=1.0)}
        by_period = programme.variables(fixed.shape, **limits)
        bought, sold = position = by_period[:, period]
        programme.add_cost(position, self._mwh * np.array([prospect.spread, -prospect.spread]))
        if free.any() and not rules.virtual:
            chosen = free[starts]
            self._keep_deliverable(by_period[:, chosen], np.bincount(period)[chosen])
        if rules.deviation_charge_per_mwh:
            beyond = programme.variables(
                len(period), cost=self._mwh * rules.deviation_charge_per_mwh
            )
            # Each side deviates on its own, so that moving both ways at once hides nothing.
            for out, into in product((1, -1), repeat=2):
                selling = _times(out, self._discharge), (-out, sold)
                buying = _times(into, self._charge), (-into, bought)
                programme.require(*selling, *buying, (-1, beyond), upper=rules.deviation_band)
        if rules.forfeit_spread:
            side = np.sign(or_else(given, prospect.spread))
            at_stake = np.maximum(side * prospect.spread, 0.0) + prospect.spread_doubt
            sells, missed = side > 0, programme.variables(len(period), cost=self._mwh * at_stake)
            moved = (
                np.where(sells, d, c) for d, c in zip(self._discharge, self._charge, strict=True)
            )
            delivered: Any = tuple(moved)
            programme.require((1, missed), delivered, (-1, np.where(sells, sold, bought)), lower=0)
        return position

    def _keep_deliverable(self, position: Ints, steps: Ints) -> None:
        """A battery that did nothing else would stay within its limits."""
        battery, (bought, sold) = self._battery, position
        start = np.clip(self._prospect.position_soc - battery.min_soc, 0, battery.usable_depth)
        lower, upper = np.zeros(len(steps) + 1), np.full(len(steps) + 1, battery.usable_depth)
        lower[0] = upper[0] = start
        level = self._programme.variables(len(lower), lower=PER_SOC * lower, upper=PER_SOC * upper)
        moves = (steps * self._rise, bought), (-steps * self._fall, sold)
        self._programme.require((1, level[:-1]), *moves, (-1, level[1:]), lower=0, upper=0)

    def _drop_reserve(self, solution: Floats) -> bool:
        """Stop charging for negative reserve. Returns whether there was any."""
        if self._reserve is None:
            return False
        negative = self._holding & (solution[self._reserve] < -_NOTHING)
        self._programme.set_cost(self._reserve[negative], 0.0)
        self._holding &= ~negative
        return bool(negative.any())

    def _net_positions(self, solution: Floats) -> bool:
        """Where a period both buys and sells, keep the larger. Returns whether any does."""
        if self._position is None:
            return False
        amounts = solution[self._position]
        both = np.flatnonzero(amounts.min(axis=0) > _NOTHING)
        self._programme.set_upper(self._position[amounts.argmin(axis=0)[both], both], 0.0)
        return bool(len(both))

    def _choose_sides(self, solution: Floats, sides: Ints | None) -> Ints | None:
        """Give each step that might gain by moving both ways one way: 0 to rise, 1 to fall.

        Steps that did both take turns. Steps that rested on their side are given the other.
        """
        rise, fall = solution[self._moves] / [[self._rise], [self._fall]]
        resting, both = rise + fall < _NOTHING, np.minimum(rise, fall) > _NOTHING
        tempted = self._tempted() | both
        if sides is None:
            if not both.any():
                return None
            turns = np.floor(np.cumsum(both * fall / np.maximum(rise + fall, _NOTHING)) + 0.5)
            price = self._problem.rise_price[: self._length]
            sides = np.where(both, np.diff(turns, prepend=0), fall > rise).astype(np.int64)
            sides[resting] = price[resting] > np.median(price)
        elif (resting & tempted).any():
            sides = np.where(resting, 1 - sides, fall > rise)
        else:
            return sides
        limits = np.array([self._problem.rise_limit, self._problem.fall_limit])[:, : self._length]
        barred = tempted & np.array([sides == 1, sides == 0])
        self._programme.set_upper(self._moves, PER_SOC * limits * ~barred)
        return sides

    def _tempted(self) -> Flags:
        """The steps in which charging and discharging at once could pay."""
        prospect, battery = self._prospect, self._battery
        fall_price, rise_price = (p[: self._length] for p in self._problem.prices_with_least_wear())
        into, out = battery.charge_efficiency, battery.discharge_efficiency
        for_drawing = np.maximum(prospect.reserve_price, 0.0) if self._reserve is not None else 0.0
        gain = fall_price - rise_price
        if self._position is not None:
            for_drawing += self._rules.deviation_charge_per_mwh
            at_stake = np.abs(prospect.spread) + prospect.spread_doubt
            gain = gain + self._rules.forfeit_spread * at_stake / into
        tempted: Flags = gain + for_drawing * (1 / into - out) > 0
        return tempted

    def _plan(self, solution: Floats) -> StackedPlan:
        battery, none = self._battery, np.zeros(self._length)
        rise, fall = solution[self._moves] / PER_SOC
        regulation = none if self._regulation is None else solution[self._regulation]
        bought, sold = (none, none) if self._position is None else solution[self._position]
        return StackedPlan(
            power_for_moves(battery, rise - fall, self._prospect.step_hours),
            battery.min_soc + solution[self._level[: self._length + 1]] / PER_SOC,
            math.inf,
            battery.power_mw * regulation,
            battery.power_mw * (sold - bought),
        )


def _times(factor: float, term: Term) -> Term:
    return factor * np.asarray(term[0]), term[1]

"""The real-time market: dispatch and price one interval at a time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from esmarket.battery.physics import soc_per_mw
from esmarket.core.arrays import Flags, Floats, Ints
from esmarket.data.cases.tables import PRODUCTS
from esmarket.markets.network.fast_starts import FastStarts
from esmarket.markets.network.model import Batteries, Model
from esmarket.markets.network.outcome import Outcome, read_outcome
from esmarket.markets.network.real_time_bids import Award, Due, RealTimeBidders
from esmarket.markets.network.reserves import up_and_down
from esmarket.markets.network.roster import Roster
from esmarket.markets.network.storage import TIE_PRICE
from esmarket.markets.network.system import Conditions, System
from esmarket.markets.network.units import periods_in
from esmarket.solver.highs import Solution
from esmarket.solver.linear import Linear
from esmarket.solver.programme import Programme

_TIE_STEP = 5e-6  # per MWh: just above what the solver tells apart in five minutes


class ClearedInterval(NamedTuple):
    """Each battery's award, the cost of serving load besides the batteries' own, and the rest."""

    awards: list[Award]
    cost: float
    solution: Solution
    start_cost: Floats | None


class RealTimeEngine:
    """One programme for an interval and those that it looks ahead to, solved from its last basis.

    Args:
        system: What is cleared.
        segments: The most segments on each side of a battery's curve.
        reserve_hours: How long batteries must sustain spinning reserve, if they may offer it.
        keeps_reserves: Whether they hold day-ahead awards of reserve instead.
    """

    def __init__(
        self,
        system: System,
        segments: int,
        reserve_hours: float | None = None,
        *,
        keeps_reserves: bool = False,
    ) -> None:
        self.system, self.programme = system, Programme()
        hours = system.intervals.step_hours
        self._ahead = int(periods_in(system.rules.real_time_look_ahead_minutes / 60, hours))
        self._bidders = RealTimeBidders(
            self.programme, system, (self._ahead + 1, segments), reserve_hours
        )
        reserves, shape = dict(self._bidders.reserves), self._bidders.injection.shape
        products = [] if reserve_hours else system.requirements.response_hours
        self._kept = {product: self.programme.variables(shape, upper=0) for product in products}
        reserves |= {product: Linear.of(held) for product, held in self._kept.items()}
        batteries = Batteries(self._bidders.injection, reserves, system.site_buses)
        self.model = model = Model(system, self.programme, batteries, hours)
        self._bidders.price_at(model)
        self._backing = self._back_reserves(batteries) if keeps_reserves else None
        self._costs = np.zeros(len(self.programme.costs))
        self._costs[model.stage_columns[0]] = self.programme.costs[model.stage_columns[0]]
        self.programme.costs[model.made.blocks] += _tie_breaks(system.units.block_price) * hours
        starts_fast = system.rules.fast_start and system.units.fast_start.any()
        self._fast_starts = FastStarts(model) if starts_fast else None
        self._day = range(0)

    def forget(self) -> None:
        """Make the next clearing depend on nothing before it."""
        self.programme.handle.forget()

    def _back_reserves(self, batteries: Batteries) -> Ints:
        """Reserve fits in a rating beside the injection. Returns the rows of it, up and down."""
        programme = self.programme
        up, down = up_and_down(batteries.reserves, batteries.injection.shape)
        rating_mw = [site.battery.power_mw for site in self.system.fleet]
        programme.hold(up + batteries.injection, upper=rating_mw)
        programme.hold(down - batteries.injection, upper=rating_mw)
        return np.array([programme.hold(up), programme.hold(down)])

    def keep_reserves(self, reserve_mw: Floats, batteries: Sequence[Due]) -> None:
        """Hold these awards, by each of `PRODUCTS` and battery, as far as they have room."""
        assert self._backing is not None
        for product, held in self._kept.items():
            self.programme.set_upper(held, np.maximum(reserve_mw[PRODUCTS.index(product)], 0.0))
            self.programme.costs[held] = -TIE_PRICE * self.model.hours  # before a free generator's
        sustain_hours = self.system.rules.storage_sustain_minutes / 60
        for k, (site, due) in enumerate(zip(self.system.fleet, batteries, strict=True)):
            battery = site.battery
            rise, fall = soc_per_mw(battery, sustain_hours)
            most_mw = (due.soc - battery.min_soc) / fall, (battery.max_soc - due.soc) / rise
            self.programme.limits[1, self._backing[:, :, k]] = np.maximum(most_mw, 0.0)[:, None]

    def clear(self, interval: int, roster: Roster, batteries: Sequence[Due]) -> ClearedInterval:
        """Clear an interval with an order for each battery, and move the roster past it."""
        programme, model, units = self.programme, self.model, self.system.units
        if interval not in self._day:
            self._prepare_day(interval)
        place, (bounds, limits) = interval - self._day.start, self._numbers
        programme.bounds.put(bounds[0], bounds[1][place])
        programme.limits.put(limits[0], limits[1][place])
        on = self._follow(roster, interval)
        solution, awards = self._bidders.clear(batteries, model.solve)
        values = solution.values
        summed = np.bincount(units.block_unit, values[model.made.blocks[0]], units.count)
        above_mw: Floats = np.minimum(np.maximum(summed, 0.0), units.range_mw)
        cost, start_cost = self._costs @ values + self._fixed_cost[place], None
        if on is None:
            roster.above_mw = above_mw
        elif (start_cost := roster.advance(interval, on, above_mw)) is not None:
            cost += start_cost.sum()
        if self._fast_starts is not None:
            self._fast_starts.watch(interval, roster, values, sum(got.power_mw for got in awards))
        return ClearedInterval(awards, float(cost), solution, start_cost)

    def outcome(self, interval: int, cleared: ClearedInterval) -> Outcome:
        """All of the interval that was just cleared."""
        conditions = Conditions(*(part[interval - self._day.start] for part in self._conditions))
        outcome = read_outcome(self.model, cleared.solution, conditions).first(1)
        if cleared.start_cost is not None:
            outcome.start_cost[0] = cleared.start_cost
        return outcome

    def _prepare_day(self, interval: int) -> None:
        system = self.system
        self._day = system.in_intervals(system.periods_of(system.intervals.day_of(interval)))
        self._conditions = system.actual(self._day, self._ahead)
        self._numbers = self.model.numbers_for(self._conditions)
        self._fixed_cost = self.model.fixed_cost(self._conditions)[:, 0]
        if self._fast_starts is not None:
            self._fast_starts.prepare_day(self._day)

    def _follow(self, roster: Roster, interval: int) -> Flags | None:
        """State which units are on and where they come from. Returns those on now, if any vary."""
        programme, model, units = self.programme, self.model, self.system.units
        on, before_mw = None, roster.above_mw
        if len(roster.columns):
            share, ceiling_mw = roster.window(interval, model.periods)
            programme.fix(model.made.on, share)
            range_mw = units.range_mw[roster.columns]
            programme.limits[1, model.capacity] = ceiling_mw - range_mw * share
            on = share[0] == 1.0
            before_mw = None if before_mw is None else roster.coming_from(ceiling_mw[0], on)
        if before_mw is None:
            programme.bounds[:, model.before] = 0 * units.range_mw, units.range_mw
        else:
            programme.fix(model.before, before_mw)
        return on


def _tie_breaks(prices: Floats) -> Floats:
    """What makes blocks of one price run in the order in which they are listed.

    The solver's own choice would follow from its basis, and through the ramps reach later prices.
    """
    order = np.argsort(prices.round(6), kind="stable")
    ordered, rank = prices.round(6)[order], np.zeros(len(prices))
    rank[order] = np.arange(len(prices)) - ordered.searchsorted(ordered)
    return np.minimum(rank * _TIE_STEP, TIE_PRICE - _TIE_STEP)

"""Clearing real time for whole days, after their day-ahead market."""

from collections.abc import Collection

import numpy as np

from esmarket.battery.physics import packed_ratings
from esmarket.battery.ratings import Battery
from esmarket.core.arrays import Floats
from esmarket.markets.network.day_ahead import true_costs
from esmarket.markets.network.day_ahead_bids import along
from esmarket.markets.network.operator_plan import OperatorPlan
from esmarket.markets.network.outcome import Outcome
from esmarket.markets.network.real_time import RealTimeEngine
from esmarket.markets.network.real_time_bids import Due
from esmarket.markets.network.results import Run
from esmarket.markets.network.roster import Roster
from esmarket.markets.network.system import System
from esmarket.markets.trading.orders import new_orders, self_schedule_each


def real_time_run(system: System, planned: Run, bidders: Collection[str]) -> Run:
    """Batteries that bid keep to their awards, and the operator runs the others by its plan."""
    intervals, awards, parts = system.in_intervals(planned.periods), planned.outcome, []
    roster = Roster(system, intervals.start, system.state_before(planned.periods.start))
    roster.plan(awards.on, intervals.start)
    fleet, hours = system.fleet, system.intervals.step_hours
    plans = {
        k: _plan(system, planned, k, own.battery)
        for k, own in enumerate(fleet)
        if own.name not in bidders
    }
    segments = 2 if plans else 1
    engine = RealTimeEngine(system, segments, keeps_reserves=bool(plans))
    orders, ratings = new_orders(len(fleet), segments), [packed_ratings(s.battery) for s in fleet]
    soc: Floats = np.tile([site.battery.initial_soc for site in fleet], (len(intervals) + 1, 1))
    for row, interval in enumerate(intervals):
        period = row // system.per_period
        self_schedule_each(orders, awards.storage_mw[period])
        for k, plan in plans.items():
            plan.fill(orders[k], row, soc.item(row, k))
        due = list(map(Due, ratings, soc[row], orders))
        if plans:
            engine.keep_reserves(awards.reserve_mw[period, :, system.units.count :], due)
        cleared = engine.clear(interval, roster, due)
        parts.append(engine.outcome(interval, cleared))
        for k, got in enumerate(cleared.awards):
            path = along(ratings[k], soc[row, k], np.array([got.power_mw]), hours)[1]
            soc[row + 1, k] = path.item()
    outcome = Outcome.joined(parts)
    for k, site in enumerate(fleet):
        energy_mwh = outcome.storage_mw[:, k] * hours
        outcome.storage_cost[:, k] = true_costs(site.battery, soc[:, k].copy(), energy_mwh)
    return planned._replace(periods=intervals, outcome=outcome, soc=soc[1:])


def _plan(system: System, planned: Run, k: int, battery: Battery) -> OperatorPlan:
    per_period = system.per_period
    plan = OperatorPlan(battery, battery.initial_soc, len(planned.periods) * per_period)
    soc, outcome = np.append(battery.initial_soc, planned.soc[:, k]), planned.outcome
    for day in planned.decisions:
        first, stop = (own - planned.periods.start for own in (day.periods.start, day.periods.stop))
        power_mw, prices = outcome.storage_mw[first:stop, k], outcome.lmp[first:stop]
        at_bus = prices[:, system.sites[k]]
        plan.schedule(first * per_period, power_mw, soc[first : stop + 1], at_bus, per_period)
    return plan

"""Clearing a case's markets for some days, with the state carried from each to the next."""

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from esmarket.battery.fleet import as_fleet
from esmarket.battery.physics import packed_ratings
from esmarket.battery.rainflow import residue
from esmarket.core.arrays import Floats, one_for_each
from esmarket.core.checks import known_keys, number, whole_number
from esmarket.core.clock import calendar_day
from esmarket.core.errors import DataError, SettingError, blaming
from esmarket.data import Case, read_case
from esmarket.markets.network.day_ahead import ClearedDay, Commitments, DayAheadEngine, Entry, along
from esmarket.markets.network.outcome import Outcome
from esmarket.markets.network.real_time import RealTimeEngine
from esmarket.markets.network.real_time_bids import Due
from esmarket.markets.network.results import Cleared
from esmarket.markets.network.roster import Roster
from esmarket.markets.network.rules import ClearingRules
from esmarket.markets.network.system import System
from esmarket.markets.trading.orders import (
    EnergyBid,
    fill_curve_of,
    new_orders,
    self_schedule,
    self_schedule_each,
)

Day = str | dt.date | None
#: For each battery that does not leave itself to the operator, MW or a curve for each period.
Bids: TypeAlias = Mapping[str, Any] | pd.DataFrame | None


def as_case(given: Any) -> Case:
    """What a `case=` argument stands for."""
    return given if isinstance(given, Case) else read_case(given)


class Operator:
    """Clears one case again and again. It keeps its programmes, so later calls start warm.

    Args:
        case: A `Case`, or what `data.read_case` takes.
        fleet: A `Fleet`, a mapping from bus to battery, or a fleet file.
        **rules: Those of `ClearingRules`.
    """

    def __init__(self, case: Any, *, fleet: Any = None, **rules: Any) -> None:
        case = as_case(case)
        self._system = System(case, as_fleet(fleet), ClearingRules.of(case, rules))
        self._engines: dict[int, DayAheadEngine] = {}
        self._commitments: Commitments = {}

    def clear_day_ahead(
        self, date: Day = None, *, days: int | None = None, bids: Bids = None
    ) -> Cleared:
        """As the function of the same name."""
        horizons = self._horizons(date, days)
        return self._result(horizons, self._clear_each(horizons, bids))

    def clear_real_time(
        self, date: Day = None, *, days: int | None = None, bids: Bids = None
    ) -> Cleared:
        """As the function of the same name."""
        system, horizons = self._system, self._horizons(date, days)
        if system.case.forecast is None:
            raise DataError(
                f"{system.case.name} is a snapshot, with no real time. Give it profiles."
            )
        cleared = self._clear_each(horizons, bids)
        day_ahead, planned = (
            self._result(horizons, cleared),
            Outcome.joined([day.outcome for day in cleared]),
        )
        intervals = system.in_intervals(range(horizons[0].start, horizons[-1].stop))
        roster = Roster(system, intervals.start, system.state_before(horizons[0].start))
        roster.plan(planned.on, intervals.start)
        outcome, soc = self._dispatch(intervals, roster, planned)
        outcome.storage_cost[:] = (planned.storage_cost / system.per_period).repeat(
            system.per_period, 0
        )
        return Cleared(
            system, outcome, soc, intervals, timed_out=day_ahead.timed_out, day_ahead=day_ahead
        )

    def _dispatch(
        self, intervals: range, roster: Roster, planned: Outcome
    ) -> tuple[Outcome, Floats]:
        """Clear each interval, with the batteries keeping to their day-ahead awards."""
        system, parts = self._system, []
        engine, orders = RealTimeEngine(system, 1), new_orders(len(system.fleet), 1)
        ratings = [packed_ratings(site.battery) for site in system.fleet]
        soc = np.tile([site.battery.initial_soc for site in system.fleet], (len(intervals) + 1, 1))
        for row, interval in enumerate(intervals):
            period = row // system.per_period
            self_schedule_each(orders, planned.storage_mw[period])
            engine.keep_reserves(planned.reserve_mw[period, :, system.units.count :])
            cleared = engine.clear(interval, roster, list(map(Due, ratings, soc[row], orders)))
            parts.append(engine.outcome(interval, cleared))
            for k, got in enumerate(cleared.awards):
                start = ratings[k], soc[row, k], np.array([got.power_mw])
                soc[row + 1, k] = along(*start, system.intervals.step_hours)[1].item()
        return Outcome.joined(parts), soc[1:]

    def _horizons(self, date: Day, days: int | None) -> list[range]:
        """The periods of each clearing."""
        system, case = self._system, self._system.case
        if date is None and days is None and (case.one_horizon or case.forecast is None):
            return [range(system.periods.length)]
        if case.forecast is None:
            raise SettingError(f"{case.name} is a snapshot, which has no dates. Give it profiles.")
        count = whole_number("days", 1 if days is None else days, at_least=1)
        begins, ends = (
            system.periods.first_day,
            system.periods.stamp(system.periods.length - 1).date(),
        )
        first = 0 if date is None else (calendar_day("date", date) - begins).days
        if first < 0 or first + count - 1 > (ends - begins).days:
            wanted = f"{count:,} days from {date or begins}" if count > 1 else date
            raise DataError(
                f"{case.name} runs from {begins} to {ends}, so it lacks {wanted}. Choose others."
            )
        return [system.periods_of(day) for day in range(first, first + count)]

    def _clear_each(self, horizons: Sequence[range], bids: Bids) -> list[ClearedDay]:
        system, first = self._system, horizons[0].start
        segments, orders = self._orders(bids, range(first, horizons[-1].stop))
        if segments not in self._engines:
            self._engines[segments] = DayAheadEngine(system, segments)
        state, days = system.state_before(first), []
        paths = [np.array([site.battery.initial_soc]) for site in system.fleet]
        for periods in horizons:
            entries = []
            for site, path in zip(system.fleet, paths, strict=True):
                own = orders.get(site.name)
                own = None if own is None else own[periods.start - first : periods.stop - first]
                entries.append(
                    Entry(packed_ratings(site.battery), path, own, site.battery.initial_soc)
                )
            days.append(
                day := self._engines[segments].clear(periods, state, entries, self._commitments)
            )
            state, paths = (
                day.state,
                [residue(np.append(*two)) for two in zip(paths, day.soc.T, strict=True)],
            )
        return days

    def _orders(self, bids: Bids, periods: range) -> tuple[int, dict[str, Floats]]:
        """The most segments that any curve has, and each bidder's orders."""
        if not isinstance(bids, Mapping | pd.DataFrame | None):
            raise SettingError(f"bids must map batteries' names to their bids, not {bids!r:.80}.")
        given: dict[str, Any] = {} if bids is None else dict(bids.items())
        known_keys("battery", given, self._system.fleet.names)
        times = self._system.periods.stamps(periods)
        listed = {name: _for_each_period(name, own, times) for name, own in given.items()}
        curves = [bid for own in listed.values() for bid in own if isinstance(bid, EnergyBid)]
        segments = max(
            [1, *(len(side) for bid in curves for side in (bid.charge_mw, bid.discharge_mw))]
        )
        orders = {name: new_orders(len(periods), segments) for name in listed}
        for name, own in listed.items():
            for order, bid in zip(orders[name], own, strict=True):
                if isinstance(bid, EnergyBid):
                    fill_curve_of(order, bid)
                else:
                    with blaming(f"The bids of {name!r}"):
                        self_schedule(order, number("A self-schedule's MW", bid))
        return segments, orders

    def _result(self, horizons: Sequence[range], days: Sequence[ClearedDay]) -> Cleared:
        return Cleared(
            self._system,
            Outcome.joined([day.outcome for day in days]),
            np.vstack([day.soc for day in days]),
            range(horizons[0].start, horizons[-1].stop),
            excess=sum(day.proof.excess for day in days),
            timed_out=any(day.proof.timed_out for day in days),
        )


def _for_each_period(name: str, given: Any, times: pd.DatetimeIndex) -> list[Any]:
    index = getattr(given, "index", None)
    listed = one_for_each(given, len(times))
    if len(listed) != len(times) or (
        isinstance(index, pd.DatetimeIndex) and not _same(index, times)
    ):
        raise SettingError(
            f"The bids of {name!r} must have one entry for each of the {len(times):,} periods from "
            f"{times[0]}, or one for all. They have {len(listed):,}"
            + (f", from {index[0]}." if isinstance(index, pd.DatetimeIndex) and len(index) else ".")
        )
    return listed


def _same(index: pd.DatetimeIndex, times: pd.DatetimeIndex) -> bool:
    return index.tz is not None and bool((index == times).all())


def clear_day_ahead(
    case: Any,
    date: Day = None,
    *,
    days: int | None = None,
    fleet: Any = None,
    bids: Bids = None,
    **rules: Any,
) -> Cleared:
    """Clear energy, regulation and spinning reserve on forecasts, one day after another.

    Args:
        case: A `Case`, or what `data.read_case` takes.
        date, days: The first day, and how many. By default the case's first day alone.
        fleet: A `Fleet`, a mapping from bus to battery, or a fleet file.
        bids: By battery's name, an injection in MW or an `EnergyBid` for each period, or one for
            all. The operator dispatches the other batteries at their true cost.
        **rules: Those of `ClearingRules`.
    """
    return Operator(case, fleet=fleet, **rules).clear_day_ahead(date, days=days, bids=bids)


def clear_real_time(
    case: Any,
    date: Day = None,
    *,
    days: int | None = None,
    fleet: Any = None,
    bids: Bids = None,
    **rules: Any,
) -> Cleared:
    """Clear the day-ahead market, and then each interval on actual load and renewables.

    The arguments are those of `clear_day_ahead`. Batteries keep to their day-ahead awards.
    """
    return Operator(case, fleet=fleet, **rules).clear_real_time(date, days=days, bids=bids)

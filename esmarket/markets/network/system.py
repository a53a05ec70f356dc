"""A case made ready for clearing: its arrays, its clock, and its load and renewables in time."""

import copy
import datetime as dt
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from esmarket.battery.fleet import Fleet
from esmarket.core.arrays import Floats, Ints
from esmarket.core.errors import SettingError, listed
from esmarket.data import Case
from esmarket.data.frames import HOUR_NS, MINUTE_NS
from esmarket.markets.network.grid import Grid
from esmarket.markets.network.reserves import Requirements
from esmarket.markets.network.rules import ClearingRules
from esmarket.markets.network.units import Units, UnitState, periods_in
from esmarket.markets.timeline import Timeline

_SNAPSHOT_START = pd.Timestamp("2000-01-01", tz=dt.UTC)
_REAL_TIME_STEP_NS = 5 * MINUTE_NS


class Conditions(NamedTuple):
    """What a clearing must meet. The last axis is of buses, renewables or requirements."""

    load_mw: Floats
    least_renewable_mw: Floats
    most_renewable_mw: Floats
    required_mw: Floats


class System:
    """It never changes, so copies of an environment share it.

    Attributes:
        periods, intervals: The timelines of the day-ahead and of the real-time market.
        per_period: How many intervals make a period.
        look_ahead: How many periods past its day the day-ahead market plans.
        unit_buses, renewable_buses, site_buses: The matrices that sum each kind by bus.
        sites: The number of each battery's bus.
        steady_mw: By bus, the minimum output of the units that are always on.
        may_inject: Whether each load is ever negative.
    """

    def __init__(
        self, case: Case, fleet: Fleet, rules: ClearingRules, timezone: str | None = None
    ) -> None:
        self.case = case = replace(case)  # its tables may have been edited in place
        self.fleet, self.rules = fleet, rules
        self.grid = grid = Grid(case)
        self.units = units = Units(case, commits=rules.commits)
        self.requirements = Requirements(case, grid, rules)
        self.sites = grid.numbers_of(site.bus for site in fleet)
        self._check_fleet()
        self.site_buses = grid.at(site.bus for site in fleet)
        self.unit_buses, self.renewable_buses, self._load_buses = (
            grid.at(table["bus"]) for table in (case.generators, case.renewables, case.loads)
        )
        self.steady_mw: Floats = (units.min_mw * ~units.switched) @ self.unit_buses
        self._set_clock(timezone)
        self.look_ahead = int(periods_in(rules.look_ahead_hours, self.periods.step_hours))
        names = pd.Index([*([] if case.forecast is None else case.forecast.columns), ""])
        self._forecast = np.ones((self.periods.length, len(names)))
        if case.forecast is not None:
            self._forecast[:, :-1] = case.forecast.to_numpy()
        self._measured = names.get_indexer([] if case.actual is None else case.actual.columns)
        renewables, required = case.renewables, self.requirements.table
        self._stated = [
            (mw.to_numpy(float), names.get_indexer(profile))
            for mw, profile in (
                (case.loads["mw"], case.loads["profile"]),
                (
                    renewables["mw"] * (renewables["minimum_profile"] != ""),
                    renewables["minimum_profile"],
                ),
                (renewables["mw"], renewables["profile"]),
                (required["mw"], required["profile"]),
            )
        ]
        lowest = self._forecast.min(axis=0)
        if case.actual is not None:
            lowest[self._measured] = np.minimum(lowest[self._measured], case.actual.min())
        load_mw, profile = self._stated[0]
        self.may_inject = (load_mw < 0) | (lowest[profile] < 0)
        self._required_per_load, self._required_per_renewable = (
            self.requirements.covers * required[share].to_numpy(float)
            for share in ("load_share", "renewable_share")
        )

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def without_profiles(self) -> Self:
        """A copy that is light enough to send to workers. It has no `forecast` and no `actual`."""
        light = copy.copy(self)
        light.case, light._forecast = copy.copy(self.case), self._forecast[:0]
        vars(light.case).update(forecast=None, actual=None)
        return light

    def grown(self, loads: Floats, renewables: Floats) -> Self:
        """A copy whose forecasts have each load and each renewable multiplied by its factor."""
        twin, factors = copy.copy(self), (loads, renewables, renewables, 1.0)
        pairs = zip(self._stated, factors, strict=True)
        twin._stated = [(mw * factor, profile) for (mw, profile), factor in pairs]
        return twin

    def _check_fleet(self) -> None:
        case = self.case
        for site, number in zip(self.fleet, self.sites, strict=True):
            if number < 0:
                raise SettingError(
                    f"The battery {site.name!r} is at the bus {site.bus!r}, which {case.name} "
                    f"does not have. Choose from: {listed(map(str, case.buses.index))}."
                )
            if site.name in case.generators.index or site.name in case.renewables.index:
                raise SettingError(
                    f"{case.name} has a generator called {site.name!r}. Rename the battery."
                )

    def _set_clock(self, timezone: str | None) -> None:
        forecast, actual = self.case.forecast, self.case.actual
        self.periods = Timeline(_SNAPSHOT_START, HOUR_NS, 1)
        if forecast is not None:
            self.periods = Timeline.of(forecast.index, timezone)
        step_ns = np.gcd(self.periods.step_ns, _REAL_TIME_STEP_NS).item()
        if actual is not None:
            step_ns = Timeline.of(actual.index).step_ns
        self.per_period = self.periods.step_ns // step_ns
        length = self.periods.length * self.per_period
        self.intervals = Timeline(self.periods.stamp(0), step_ns, length)

    def periods_of(self, day: int) -> range:
        """The day-ahead periods of an operating day, as far as the case has them."""
        ends = self.periods.day_starts[day : day + 2]
        return range(*np.clip(ends, 0, self.periods.length).tolist())

    def with_look_ahead(self, periods: range) -> range:
        """All that the day-ahead market plans in clearing these."""
        return range(periods.start, min(periods.stop + self.look_ahead, self.periods.length))

    def state_before(self, period: int) -> UnitState:
        """Where a run from this period starts. The case can say so for its first alone."""
        return UnitState.free(self.units) if period else self.units.initial

    def in_intervals(self, periods: range) -> range:
        """The real-time intervals of these periods."""
        return range(periods.start * self.per_period, periods.stop * self.per_period)

    def forecast(self, periods: range) -> Conditions:
        """What the day-ahead market expects in each period."""
        return self._conditions(self._forecast[periods.start : periods.stop])

    def must_take(self, forecast: Conditions, farms: Ints) -> Floats:
        """The share of what these renewables can produce that they must, in each period."""
        table, (_, least_mw, most_mw, _) = self.case.renewables, forecast
        whole = (table["minimum_profile"] == table["profile"]) & (table["profile"] != "")
        share = np.divide(least_mw, most_mw, out=np.zeros(most_mw.shape), where=most_mw > 0)
        return np.where(whole.to_numpy(bool), 1.0, share)[:, farms]

    def with_wind(self, forecast: Conditions, farms: Ints, mw: Floats) -> Conditions:
        """The same periods, were these renewables able to produce this much."""
        least_mw, most_mw = forecast.least_renewable_mw.copy(), forecast.most_renewable_mw.copy()
        least_mw[:, farms], most_mw[:, farms] = mw * self.must_take(forecast, farms), mw
        more_mw = (most_mw - forecast.most_renewable_mw) @ self.renewable_buses
        required_mw = forecast.required_mw + more_mw @ self._required_per_renewable
        return Conditions(forecast.load_mw, least_mw, most_mw, required_mw)

    def actual(self, intervals: range, ahead: int = 0) -> Conditions:
        """What happens in each interval and, on a second axis, is then expected `ahead` of it.

        The forecast is taken to go on missing by as much. It stands in for what was not measured.
        """
        now = np.arange(intervals.start, intervals.stop)
        profiles = self._expected(now[:, None] + np.arange(ahead + 1))
        if self.case.actual is not None:
            measured = self.case.actual.iloc[intervals.start : intervals.stop].to_numpy()
            expected = profiles[..., self._measured]
            moved = measured[:, None] + (expected - expected[:, :1])
            profiles[..., self._measured] = np.maximum(moved, np.minimum(measured, 0.0)[:, None])
        return self._conditions(profiles)

    def _expected(self, intervals: Any) -> Floats:
        """The forecast along straight lines between the middles of its periods."""
        last = self.periods.length - 1
        place = np.clip((intervals + 0.5) / self.per_period - 0.5, 0, last)
        before = place.astype(np.int64)
        first, second = self._forecast[before], self._forecast[np.minimum(before + 1, last)]
        expected: Floats = first + (place - before)[..., None] * (second - first)
        return expected

    def _conditions(self, profiles: Floats) -> Conditions:
        rows = profiles.reshape(-1, profiles.shape[-1])
        loads, least, most, required = (mw * rows[:, profile] for mw, profile in self._stated)
        load = loads @ self._load_buses
        required += np.maximum(load, 0.0) @ self._required_per_load
        required += most @ self.renewable_buses @ self._required_per_renewable
        parts = load, np.minimum(least, most), most, required
        return Conditions(*(part.reshape(*profiles.shape[:-1], part.shape[1]) for part in parts))

"""The day-ahead market: clear some periods, and carry the units and the batteries past them."""

import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from esmarket.battery.rainflow import RainflowCounter
from esmarket.battery.ratings import Battery
from esmarket.core.arrays import Flags, Floats
from esmarket.markets.network.day_ahead_bids import Entry, along
from esmarket.markets.network.decision import Decision, decision_of
from esmarket.markets.network.hedging.horizon import HedgedHorizon
from esmarket.markets.network.horizon import Commitments, Horizon
from esmarket.markets.network.outcome import Outcome
from esmarket.markets.network.system import System
from esmarket.markets.network.units import UnitState
from esmarket.markets.network.wind.given import WindOutlook


class ClearedDay(NamedTuple):
    """A clearing, the units' state after it, and each battery's charge after each period.

    `decision` is None unless the engine explains.
    """

    outcome: Outcome
    state: UnitState
    soc: Floats
    decision: Decision | None


class DayAheadEngine:
    """Keeps a programme for each shape of horizon, and solves each from its last basis.

    Args:
        system: What is cleared.
        segments: The most segments on each side of a battery's curve.
        explains: Whether it tells what each commitment was chosen by.
    """

    def __init__(self, system: System, segments: int, *, explains: bool = False) -> None:
        self.system, self._segments, self._explains = system, segments, explains
        self._horizons: dict[tuple[int, tuple[bool, ...]], Horizon] = {}

    def forget(self) -> None:
        """Make the next clearing depend on nothing before it."""
        for horizon in self._horizons.values():
            horizon.programme.handle.forget()

    def clear(
        self,
        periods: range,
        state: UnitState,
        entries: Sequence[Entry],
        known: Commitments | Flags,
        wind: WindOutlook | None = None,
    ) -> ClearedDay:
        """Clear these periods, with an entry for each battery.

        `known` is either the commitments found so far, which it adds to, or the one to keep,
        which covers no look ahead. `wind` stands in for the errors of past days.
        """
        system, hours, began = self.system, self.system.periods.step_hours, time.perf_counter()
        planned = system.with_look_ahead(periods) if isinstance(known, dict) else periods
        horizon = self._horizon(planned, tuple(entry.orders is None for entry in entries), wind)
        horizon.meet(system.forecast(planned), len(periods))
        whole, proof = horizon.clear(state, entries, known)
        outcome, units = whole.first(len(periods)), system.units
        above_mw = np.clip(outcome.generator_mw[-1] - units.min_mw, 0.0, units.range_mw)
        state, outcome.start_cost[:] = state.after(units, outcome.on, hours, above_mw)
        soc = np.zeros(outcome.storage_mw.shape)
        for k, (site, entry) in enumerate(zip(system.fleet, entries, strict=True)):
            power_mw = outcome.storage_mw[:, k].copy()
            soc[:, k] = along(entry.ratings, entry.history[-1], power_mw, hours)[1]
            path = np.append(entry.history, soc[:, k])
            outcome.storage_cost[:, k] = true_costs(site.battery, path, power_mw * hours)
        if not self._explains:
            return ClearedDay(outcome, state, soc, None)
        weighed, seconds = horizon.weighed(whole), time.perf_counter() - began
        decision = decision_of(periods, outcome, weighed, proof, seconds)
        return ClearedDay(outcome, state, soc, decision)

    def _horizon(
        self, planned: range, operated: tuple[bool, ...], wind: WindOutlook | None
    ) -> Horizon:
        system, key = self.system, (len(planned), operated)
        if system.rules.hedges:  # its cuts are those of one day
            return HedgedHorizon(
                system, planned, operated, self._segments, wind, explains=self._explains
            )
        if key not in self._horizons:
            self._horizons[key] = Horizon(system, *key, self._segments)
        return self._horizons[key]


def true_costs(battery: Battery, path: Floats, energy_mwh: Floats) -> Floats:
    """The rainflow wear and the variable costs of the last moves of a path."""
    counter = RainflowCounter(battery.stress, path[0], half_cycles=battery.half_cycles)
    wear = counter.add(path)[-len(energy_mwh) :] * battery.replacement_cost
    per_mwh = np.where(energy_mwh > 0, battery.variable_cost_per_mwh, -battery.charge_cost_per_mwh)
    costs: Floats = wear + per_mwh * energy_mwh
    return costs

"""The day-ahead market: commit, dispatch and price one horizon."""

import hashlib
import math
import time
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from esmarket.battery.rainflow import RainflowCounter
from esmarket.battery.ratings import Battery
from esmarket.core.arrays import Flags, Floats
from esmarket.markets.network.commitment import Commitment
from esmarket.markets.network.day_ahead_bids import DayAheadBidders, Entry, along
from esmarket.markets.network.decision import Decision, Proof, costs_by_service
from esmarket.markets.network.memory import remembered
from esmarket.markets.network.model import Batteries, Model
from esmarket.markets.network.outcome import Outcome, read_outcome
from esmarket.markets.network.storage import Operated
from esmarket.markets.network.system import Conditions, System
from esmarket.markets.network.units import UnitState
from esmarket.solver.highs import Solution
from esmarket.solver.linear import Linear, grouping
from esmarket.solver.programme import Programme


class ClearedDay(NamedTuple):
    """A clearing, the units' state after it, and each battery's charge after each period."""

    outcome: Outcome
    state: UnitState
    soc: Floats
    decision: Decision


#: Commitments by a digest of their programme. A search starts cold, so it would find the same.
Commitments = dict[bytes, tuple[Floats, Proof]]


class DayAheadEngine:
    """Keeps a programme for each shape of horizon, and solves each from its last basis.

    Args:
        system: What is cleared.
        segments: The most segments on each side of a battery's curve.
    """

    def __init__(self, system: System, segments: int) -> None:
        self.system, self._segments = system, segments
        self._horizons: dict[tuple[int, tuple[bool, ...]], _Horizon] = {}

    def forget(self) -> None:
        """Make the next clearing depend on nothing before it."""
        for horizon in self._horizons.values():
            horizon.programme.handle.forget()

    def clear(
        self, periods: range, state: UnitState, entries: Sequence[Entry], known: Commitments | Flags
    ) -> ClearedDay:
        """Clear these periods, with an entry for each battery.

        `known` is either the commitments found so far, which it adds to, or the one to keep,
        which covers no look ahead.
        """
        system, hours = self.system, self.system.periods.step_hours
        began = time.perf_counter()
        stop = periods.stop + system.look_ahead * isinstance(known, dict)
        planned = range(periods.start, min(stop, system.periods.length))
        key = len(planned), tuple(entry.orders is None for entry in entries)
        if key not in self._horizons:
            self._horizons[key] = _Horizon(system, *key, self._segments)
        horizon, conditions = self._horizons[key], system.forecast(planned)
        horizon.meet(conditions, len(periods))
        solution, proof = horizon.clear(state, entries, known)
        outcome = read_outcome(horizon.model, solution, conditions).first(len(periods))
        units = system.units
        above_mw = np.clip(outcome.generator_mw[-1] - units.min_mw, 0.0, units.range_mw)
        state, outcome.start_cost[:] = state.after(units, outcome.on, hours, above_mw)
        soc = np.zeros(outcome.storage_mw.shape)
        for k, (site, entry) in enumerate(zip(system.fleet, entries, strict=True)):
            power_mw = outcome.storage_mw[:, k].copy()
            soc[:, k] = along(entry.ratings, entry.history[-1], power_mw, hours)[1]
            path = np.append(entry.history, soc[:, k])
            outcome.storage_cost[:, k] = _true_costs(site.battery, path, power_mw * hours)
        costs = {name: own.sum() for name, own in costs_by_service(system, outcome).items()}
        decision = Decision(periods, costs, proof, time.perf_counter() - began)
        return ClearedDay(outcome, state, soc, decision)


class _Horizon:
    """The programme of one shape."""

    def __init__(
        self, system: System, periods: int, operated: tuple[bool, ...], segments: int
    ) -> None:
        self.programme = programme = Programme()
        rules, count = system.rules, len(operated)
        hours = system.periods.step_hours
        self._bidding = [k for k in range(count) if not operated[k]]
        self._bidders = DayAheadBidders(
            programme, (periods, len(self._bidding), segments), hours, rules
        )
        products = list(system.requirements.response_hours) if rules.storage_reserves else []
        self._operated = {
            k: Operated(programme, site.battery, (periods, hours), rules, products)
            for k, site in enumerate(system.fleet)
            if operated[k]
        }
        injection = self._bidders.injection @ grouping(self._bidding, count)
        reserves = {product: Linear.zeros((periods, count)) for product in products}
        for k, battery in self._operated.items():
            injection += battery.injection @ grouping([k], count)
            for product, held in battery.reserves.items():
                reserves[product] += held @ grouping([k], count)
        batteries = Batteries(injection, reserves, system.site_buses)
        self.model = model = Model(system, programme, batteries, hours)
        self._commitment = None
        if system.units.switched.any():
            self._commitment = Commitment(model)

    def meet(self, conditions: Conditions, binding: int) -> None:
        """Take the load, renewables and requirements of each period. The first are `binding`."""
        self._binding = binding
        self.model.meet(conditions)
        self._fixed_cost = float(self.model.fixed_cost(conditions).sum())

    def clear(
        self, state: UnitState, entries: Sequence[Entry], known: Commitments | Flags
    ) -> tuple[Solution, Proof]:
        """Commit, fix the commitment, and price the dispatch."""
        programme, model = self.programme, self.model
        programme.bounds[0, model.before] = np.nan_to_num(state.above_mw)
        programme.bounds[1, model.before] = np.fmin(state.above_mw, model.system.units.range_mw)
        self._enter(entries)
        proof = self._commit(state, known)
        solution, changed = self._deliverable_solution()
        if changed and self._commitment is not None:
            # Power that no battery could deliver must not decide which units run.
            proof = self._commit(state, known)
            solution, _ = self._deliverable_solution()
        return solution, proof

    def _enter(self, entries: Sequence[Entry]) -> None:
        self._bidders.enter([entries[k] for k in self._bidding])
        for k, battery in self._operated.items():
            battery.begin(entries[k].ratings, entries[k].history, entries[k].end_soc, self._binding)

    def _deliverable_solution(self) -> tuple[Solution, bool]:
        """Solve until each bid is cut just as far as the periods before it require.

        Returns whether the first limits had to change.
        """
        passes = 0
        while True:
            solution = self.model.solve()
            burns = [battery.forbid_burning(solution.values) for battery in self._operated.values()]
            if not (self._bidders.move_limits(solution.values, passes) or any(burns)):
                return solution, passes > 0
            passes += 1

    def _commit(self, state: UnitState, known: Commitments | Flags) -> Proof:
        if self._commitment is None:
            return Proof()
        self._commitment.begin(state)
        if not isinstance(known, dict):
            self._commitment.keep(known)
            return Proof()
        key = hashlib.sha256(b"".join(part.tobytes() for part in self.programme.numbers)).digest()
        seconds = self.model.system.rules.time_limit_seconds or math.inf
        search = partial(best_commitment, self.model, self._commitment, self._fixed_cost, seconds)
        on, proof = remembered(known, key, search)
        self.programme.fix(self._commitment.on, on)
        return proof


def best_commitment(
    model: Model,
    commitment: Commitment,
    fixed_cost: float,
    seconds: float,
    start: Floats | None = None,
) -> tuple[Floats, Proof]:
    """Whether each unit that may be off is on, within the rules' gap unless time runs out."""
    programme, on = model.programme, commitment.on
    gap = model.system.rules.gap
    values, bound, timed_out = programme.search(on.ravel(), gap, seconds, fixed_cost, start)
    if timed_out:  # the relaxation gives a bound, and a commitment where none was found
        programme.handle.forget()
        relaxed = model.solve().values
        programme.fix(on, commitment.rounded_up(relaxed))
        found = [own for own in (values, model.solve().values) if own is not None]
        values = min(found, key=lambda own: programme.costs @ own)
        bound = max(bound, float(programme.costs @ relaxed))
    assert values is not None
    excess = max(float(programme.costs @ values - bound), 0.0)
    return np.round(values[on]), Proof(excess, timed_out)


def _true_costs(battery: Battery, path: Floats, energy_mwh: Floats) -> Floats:
    """The rainflow wear and the variable costs of the last moves of a path."""
    counter = RainflowCounter(battery.stress, path[0], half_cycles=battery.half_cycles)
    wear = counter.add(path)[-len(energy_mwh) :] * battery.replacement_cost
    per_mwh = np.where(energy_mwh > 0, battery.variable_cost_per_mwh, -battery.charge_cost_per_mwh)
    costs: Floats = wear + per_mwh * energy_mwh
    return costs

"""The day-ahead market: commit, dispatch and price one horizon."""

import hashlib
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from esmarket.battery.physics import MAX_SOC, MIN_SOC, POWER_MW, respond
from esmarket.battery.rainflow import RainflowCounter
from esmarket.battery.ratings import Battery
from esmarket.core.arrays import Flags, Floats
from esmarket.core.kernels import kernel
from esmarket.markets.network.commitment import Commitment
from esmarket.markets.network.model import Batteries, Model
from esmarket.markets.network.outcome import Outcome, read_outcome
from esmarket.markets.network.storage import Bidders, Operated
from esmarket.markets.network.system import Conditions, System
from esmarket.markets.network.units import UnitState
from esmarket.markets.trading.orders import clear_each, new_orders
from esmarket.solver.highs import Solution
from esmarket.solver.linear import Linear, grouping
from esmarket.solver.programme import Programme

_NEGLIGIBLE_SHARE = 1e-9
_FREE_PASSES, _NARROWING_PASSES = 12, 24
_COMMITMENTS_KEPT = 4000


class Entry(NamedTuple):
    """What a battery brings to a clearing.

    Attributes:
        ratings: Its packed ratings as they now are.
        history: Its turning points. The last is its charge at the start.
        orders: One for each of the first periods, or None to have the operator dispatch it.
        end_soc: The charge that the operator comes back to.
        physical: Whether its orders clear only as far as it could deliver them.
    """

    ratings: Floats
    history: Floats
    orders: Floats | None
    end_soc: float = 0.0
    physical: bool = True


class Proof(NamedTuple):
    """The most by which a commitment's cost may exceed the least, and whether time ran out."""

    excess: float = 0.0
    timed_out: bool = False


class ClearedDay(NamedTuple):
    """A clearing, the units' state after it, and each battery's charge after each period."""

    outcome: Outcome
    state: UnitState
    soc: Floats
    proof: Proof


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

        `known` is either the commitments found so far, which it adds to, or the one to keep.
        """
        system, hours = self.system, self.system.periods.step_hours
        stop = periods.stop + math.ceil(system.rules.look_ahead_hours / hours)
        planned = range(periods.start, min(stop, system.periods.length))
        key = len(planned), tuple(entry.orders is None for entry in entries)
        if key not in self._horizons:
            self._horizons[key] = _Horizon(system, *key, self._segments)
        horizon, conditions = self._horizons[key], system.forecast(planned)
        horizon.meet(conditions)
        solution, proof = horizon.clear(state, entries, known)
        outcome = read_outcome(horizon.model, solution, conditions).first(len(periods))
        above_mw = np.where(outcome.on[-1], outcome.generator_mw[-1] - system.units.min_mw, 0.0)
        state, outcome.start_cost[:] = state.after(system.units, outcome.on, hours, above_mw)
        soc = np.zeros(outcome.storage_mw.shape)
        for k, (site, entry) in enumerate(zip(system.fleet, entries, strict=True)):
            power_mw = outcome.storage_mw[:, k].copy()
            soc[:, k] = along(entry.ratings, entry.history[-1], power_mw, hours)[1]
            if entry.orders is None:
                path = np.append(entry.history, soc[:, k])
                outcome.storage_cost[:, k] = true_costs(site.battery, path, power_mw * hours)
        return ClearedDay(outcome, state, soc, proof)


class _Horizon:
    """The programme of one shape."""

    def __init__(
        self, system: System, periods: int, operated: tuple[bool, ...], segments: int
    ) -> None:
        self.programme = programme = Programme()
        rules, count = system.rules, len(operated)
        self._hours = hours = system.periods.step_hours
        self._bidding = [k for k in range(count) if not operated[k]]
        self._bidders = Bidders(programme, (periods, len(self._bidding), segments), hours, rules)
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
        self.model = model = Model(system, programme, Batteries(injection, reserves), hours)
        self._commitment = None
        if system.units.switched.any():
            self._commitment = Commitment(programme, system.units, model.made, model.up, hours)

    def meet(self, conditions: Conditions) -> None:
        """Take the load, renewables and requirements of each period."""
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
        periods, count, _, segments = self._bidders.segments.shape
        self._entries = [entries[k] for k in self._bidding]
        self._orders = new_orders(periods * count, segments).reshape(
            periods, count, segments + 1, 4
        )
        firm_mw = np.zeros((periods, count))
        for k, entry in enumerate(self._entries):
            assert entry.orders is not None
            given = entry.orders[:periods]
            self._orders[: len(given), k] = given
            firm_mw[: len(given), k] = clear_each(given, np.full(len(given), np.nan))
        self._reach_mw = self._reach_along(firm_mw)
        self._bidders.submit(self._orders, self._reach_mw)
        for k, battery in self._operated.items():
            battery.begin(entries[k].ratings, entries[k].history, entries[k].end_soc)

    def _reach_along(self, power_mw: Floats) -> Floats:
        """The most that each bidder could charge and discharge in each period of a schedule."""
        reach_mw = np.zeros((*power_mw.shape, 2))
        for k, entry in enumerate(self._entries):
            reach_mw[:, k] = entry.ratings[POWER_MW]
            if entry.physical:
                start = entry.ratings, entry.history[-1]
                reach_mw[:, k] = along(*start, power_mw[:, k].copy(), self._hours)[0]
        return reach_mw

    def _deliverable_solution(self) -> tuple[Solution, bool]:
        """Solve until each bid is cut just as far as the periods before it require.

        Returns whether the first limits had to change. Later passes only narrow them, so it ends.
        """
        passes = 0
        while True:
            solution = self.model.solve()
            burns = [battery.forbid_burning(solution.values) for battery in self._operated.values()]
            if not (self._move_reach(solution.values, passes) or any(burns)):
                return solution, passes > 0
            passes += 1

    def _move_reach(self, values: Floats, passes: int) -> bool:
        power_mw, old = self._bidders.injection.at(values), self._reach_mw
        new, used = self._reach_along(power_mw), np.stack([-power_mw, power_mw], axis=-1)
        ratings = np.array([entry.ratings[POWER_MW] for entry in self._entries])
        hair = (1e-6 + _NEGLIGIBLE_SHARE * ratings)[:, None]
        beyond = used > new + hair
        offered = self._orders[:, :, -2, ::2]
        held_back = (used > old - hair) & (np.minimum(new, offered) > old + hair)
        if not (beyond.any() or (passes < _FREE_PASSES and held_back.any())):
            return False
        if passes >= _FREE_PASSES:
            new = np.where(beyond, new * (passes < _NARROWING_PASSES), old)
        self._reach_mw = new
        self._bidders.submit(self._orders, new)
        return True

    def _commit(self, state: UnitState, known: Commitments | Flags) -> Proof:
        if self._commitment is None:
            return Proof()
        self._commitment.begin(state)
        if not isinstance(known, dict):
            self._commitment.keep(known)
            return Proof()
        key = hashlib.sha256(b"".join(part.tobytes() for part in self.programme.numbers)).digest()
        if key not in known:
            if len(known) >= _COMMITMENTS_KEPT:
                del known[next(iter(known))]
            known[key] = self._search(self._commitment)
        on, proof = known[key]
        self.programme.fix(self._commitment.on, on)
        return proof

    def _search(self, commitment: Commitment) -> tuple[Floats, Proof]:
        programme, rules, on = self.programme, self.model.system.rules, commitment.on
        seconds = rules.time_limit_seconds or math.inf
        values, bound, timed_out = programme.search(
            on.ravel(), rules.gap, seconds, self._fixed_cost
        )
        if timed_out:  # the relaxation gives a bound, and a commitment where none was found
            programme.handle.forget()
            relaxed = self.model.solve().values
            programme.fix(on, commitment.rounded_up(relaxed))
            found = [own for own in (values, self.model.solve().values) if own is not None]
            values = min(found, key=lambda own: programme.costs @ own)
            bound = max(bound, float(programme.costs @ relaxed))
        assert values is not None
        excess = max(float(programme.costs @ values - bound), 0.0)
        return np.round(values[on]), Proof(excess, timed_out)


@kernel
def along(ratings: Floats, soc: float, power_mw: Floats, hours: float) -> tuple[Floats, Floats]:
    """Deliver what is feasible of a schedule.

    Returns the most that each period could charge and discharge, and the charge after it.
    """
    reach_mw, path = np.empty((len(power_mw), 2)), np.empty(len(power_mw))
    limits = ratings[MIN_SOC], ratings[MAX_SOC]
    for i in range(len(power_mw)):
        reach_mw[i, 0] = -respond(ratings, soc, -ratings[POWER_MW], hours, *limits)[0]
        reach_mw[i, 1] = respond(ratings, soc, ratings[POWER_MW], hours, *limits)[0]
        path[i] = soc = respond(ratings, soc, power_mw[i], hours, *limits)[1]
    return reach_mw, path


def true_costs(battery: Battery, path: Floats, energy_mwh: Floats) -> Floats:
    """The rainflow wear and the variable costs of the last moves of a path."""
    counter = RainflowCounter(battery.stress, path[0], half_cycles=battery.half_cycles)
    wear = counter.add(path)[-len(energy_mwh) :] * battery.replacement_cost
    per_mwh = np.where(energy_mwh > 0, battery.variable_cost_per_mwh, -battery.charge_cost_per_mwh)
    costs: Floats = wear + per_mwh * energy_mwh
    return costs

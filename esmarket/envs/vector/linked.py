"""Lanes that are single environments, whose quiet steps are taken together in compiled code.

A step is quiet unless it ends an episode or a period, checks a score, or meets a gate closure or
a publication. The others go through the lane's own `step`, so their rules have no second home.
"""

from typing import Any, cast

import numpy as np

from esmarket.battery.physics import POWER_MW
from esmarket.core.addresses import Addresses, cube_at, matrix_at, note_addresses, vector_at
from esmarket.core.arrays import Flags, Floats, Ints, Observation
from esmarket.core.kernels import kernel, viewing_kernel
from esmarket.data.frames import HOUR_NS
from esmarket.envs.base import MarketEnv
from esmarket.envs.battery_observations import observe_batteries
from esmarket.envs.control_observations import observe_period
from esmarket.envs.dispatch_observations import observe_pending, observe_position
from esmarket.envs.energy_actions import EnergyDescription
from esmarket.envs.energy_codes import decode_real_time
from esmarket.envs.starts import Starts
from esmarket.envs.vector.rows import rows_of
from esmarket.envs.vector.stepped import SteppedLanes
from esmarket.markets.regulation.accrual import settle_and_accrue
from esmarket.markets.regulation.episode import ScoredEpisode
from esmarket.markets.settlement import Account
from esmarket.markets.trading.desk import Desk, trade_interval

_FIRST, _LENGTH, _ELAPSED, _QUIET_UNTIL = range(4)
_OWN = 9  # an account's arrays come first, and then a tally or a desk's


class LinkedLanes(SteppedLanes):
    """Runs regulation under a rule set, and orders for energy and reserve."""

    @staticmethod
    def can_run(env: MarketEnv) -> bool:
        """Whether a step settles a single interval of the battery."""
        return env.description.market == "regulation" or not env.description.rules

    def __init__(self, env: MarketEnv, count: int) -> None:
        super().__init__(env, count)
        self._env, self._table = env, env.market_table()
        self._scored = env.description.market == "regulation"
        self._slot = {name: slot for slot, name in enumerate(env.observation_names)}
        self._places, self._position_socs = np.zeros((count, 4), np.int64), np.zeros(count)
        self._addresses: Addresses = np.zeros((count, _OWN + 5, 4), np.int64)
        # An address must not outlive its array.
        self._arrays: list[tuple[Floats, ...]] = [()] * count

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        for lane, arrays in enumerate(self._arrays):  # a copy's arrays are somewhere else
            if arrays:
                self._link(lane)

    def restart(self, lanes: Ints, starts: Starts, generators: list[np.random.Generator]) -> Ints:
        """Start new episodes, each drawn with its lane's generator, and return where."""
        firsts = super().restart(lanes, starts, generators)
        for lane in lanes.tolist():
            self._link(lane)
            self._note_place(lane)
        return firsts

    def settle(self, actions: Floats, resting: Flags) -> tuple[Floats, Flags]:
        """The rewards of a step of all lanes that are not resting, and which episodes it ends."""
        quiet = self._places[:, _ELAPSED] < self._places[:, _QUIET_UNTIL]
        rewards, ended = super().settle(actions, resting | quiet)
        if self._scored:
            _accrue(self._addresses, self._places, quiet, actions, rewards)
        else:
            scales = cast(EnergyDescription, self._env.description).scales
            _trade(self._addresses, self._places, quiet, actions, scales, rewards)
        return rewards, ended

    def observe(self, lanes: Ints | None) -> Observation:
        """New observations of these lanes, or of all."""
        env, slot, chosen = self._env, self._slot, slice(None) if lanes is None else lanes
        addresses = self._addresses[chosen]
        first, length, elapsed, _ = self._places[chosen].T.copy()
        seen = rows_of(self._table, first + elapsed, len(slot))
        observe_batteries(*_batteries(addresses), env.time_left(length - elapsed), seen)
        if self._scored:
            _observe_periods(addresses, elapsed, env.terms.signal, first, slot["basepoint"], seen)
        if "pending_power" in slot:
            _observe_orders(addresses, elapsed, slot["last_price"], seen)
        if "position_soc" in slot:
            per_hour = HOUR_NS // env.spans.timeline.step_ns
            socs = self._position_socs[chosen]
            _observe_positions(addresses, elapsed, socs, per_hour, slot["position_soc"], seen)
        return seen

    def _step(self, lane: int, action: Floats) -> tuple[float, bool]:
        self._envs[lane].episode.elapsed = self._places.item(lane, _ELAPSED)
        outcome = super()._step(lane, action)
        self._note_place(lane)
        return outcome

    def _link(self, lane: int) -> None:
        episode: Any = self._envs[lane].episode
        own = (episode.tally,) if isinstance(episode, ScoredEpisode) else episode.desk
        self._arrays[lane] = (*episode.account, *own)
        note_addresses(self._arrays[lane], self._addresses[lane])

    def _note_place(self, lane: int) -> None:
        episode = self._envs[lane].episode
        where = episode.intervals.start, episode.length, episode.elapsed, episode.quiet_until()
        self._places[lane] = where
        if positions := getattr(episode, "positions", None):
            self._position_socs[lane] = positions.soc


@viewing_kernel
def _account(at: Addresses) -> Account:
    ratings, curve, stack = vector_at(at[0]), vector_at(at[1]), vector_at(at[2])
    state, price, signal = vector_at(at[3]), vector_at(at[4]), vector_at(at[5])
    books, path, responses = matrix_at(at[6]), vector_at(at[7]), vector_at(at[8])
    return ratings, curve, stack, state, price, signal, books, path, responses


@viewing_kernel
def _desk(at: Addresses) -> Desk:
    settings, orders, prices = vector_at(at[_OWN]), cube_at(at[_OWN + 1]), matrix_at(at[_OWN + 2])
    return settings, orders, prices, vector_at(at[_OWN + 3]), matrix_at(at[_OWN + 4])


@kernel
def _accrue(
    addresses: Addresses, places: Ints, quiet: Flags, actions: Floats, rewards: Floats
) -> None:
    for lane in np.flatnonzero(quiet):
        account, tally = _account(addresses[lane]), matrix_at(addresses[lane, _OWN])
        request_mw = actions[lane, 0] * account[0][POWER_MW]
        rewards[lane] = settle_and_accrue(account, tally, places[lane, _ELAPSED], request_mw)
        places[lane, _ELAPSED] += 1


@kernel
def _trade(
    addresses: Addresses,
    places: Ints,
    quiet: Flags,
    actions: Floats,
    scales: Floats,
    rewards: Floats,
) -> None:
    work = np.empty(actions.shape[1])
    for lane in np.flatnonzero(quiet):
        desk, elapsed = _desk(addresses[lane]), places[lane, _ELAPSED]
        orders = desk[1]
        decode_real_time(actions[lane], scales, orders[(elapsed - 1) % len(orders)], work)
        rewards[lane] = trade_interval(_account(addresses[lane]), desk, elapsed)
        places[lane, _ELAPSED] += 1


@kernel
def _batteries(addresses: Addresses) -> tuple[Floats, Floats, Floats, Floats]:
    """The first four arguments of `observe_batteries`."""
    deepest = 0
    for at in addresses:
        deepest = max(deepest, int(vector_at(at[2])[0]))
    one, count = _account(addresses[0]), len(addresses)
    ratings, states = np.empty((count, len(one[0]))), np.empty((count, len(one[3])))
    stacks = np.empty((count, deepest + 1))
    for lane in range(count):
        account = _account(addresses[lane])
        for k in range(ratings.shape[1]):
            ratings[lane, k] = account[0][k]
        for k in range(int(account[2][0]) + 1):
            stacks[lane, k] = account[2][k]
        for k in range(states.shape[1]):
            states[lane, k] = account[3][k]
    return ratings, one[1].copy(), stacks, states


@kernel
def _observe_periods(
    addresses: Addresses, elapsed: Ints, signal: Floats, first: Ints, slot: int, seen: Observation
) -> None:
    for lane in range(len(seen)):
        sample, at = first[lane] + elapsed[lane], addresses[lane]
        now = signal[sample] if sample < len(signal) and not np.isnan(signal[sample]) else 0.0
        observe_period(_account(at), matrix_at(at[_OWN]), elapsed[lane], now, seen[lane], slot)


@kernel
def _observe_orders(addresses: Addresses, elapsed: Ints, last_slot: int, seen: Observation) -> None:
    for lane in range(len(seen)):
        power_mw, orders = vector_at(addresses[lane, 0])[POWER_MW], _desk(addresses[lane])[1]
        observe_pending(orders, elapsed[lane], power_mw, last_slot, seen[lane])


@kernel
def _observe_positions(
    addresses: Addresses, elapsed: Ints, socs: Floats, per_hour: int, slot: int, seen: Observation
) -> None:
    for lane in range(len(seen)):
        power_mw, mw = vector_at(addresses[lane, 0])[POWER_MW], _desk(addresses[lane])[3]
        observe_position(mw, socs[lane], elapsed[lane], per_hour, power_mw, slot, seen[lane])

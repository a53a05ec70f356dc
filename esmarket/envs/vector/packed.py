"""Lanes whose whole state is in rows of a few arrays, for markets that keep no other.

Steps, closings and restarts all run in compiled code. A lane keeps no ledger and no path.
"""

from typing import Any, TypeAlias, cast

import numpy as np

from esmarket.battery.physics import POWER_MW
from esmarket.battery.rainflow import move_to, present_soc
from esmarket.core.arrays import Flags, Floats, Ints, Observation
from esmarket.core.kernels import inner_kernel, kernel
from esmarket.envs.base import MarketEnv
from esmarket.envs.battery_observations import observe_batteries
from esmarket.envs.energy_actions import EnergyDescription
from esmarket.envs.energy_codes import decode_curves
from esmarket.envs.observations import BATTERY_SLOTS
from esmarket.envs.starts import LIVED_IN_SAMPLES, Starts
from esmarket.envs.vector.rows import rows_of
from esmarket.markets.closing import Closing, closing_value
from esmarket.markets.settlement import HIGHEST_SOC, LOWEST_SOC, open_account, settle_interval
from esmarket.markets.trading.orders import cleared_mw, new_orders

#: By lane: ratings, rainflow stacks, states, the next interval and the one after the last, and
#: the fields of a `Closing` if there is one
_Lanes: TypeAlias = tuple[Floats, Floats, Floats, Ints, Floats]
#: The stress curve, all prices, the whole signal, and the books and the path of one interval
_Market: TypeAlias = tuple[Floats, Floats, Floats, Floats, Floats]

_NEXT, _STOP = range(2)
_SPARE_POINTS = 16
_OWN_SLOTS = len(BATTERY_SLOTS)


class PackedLanes:
    """Runs power actions in real time and under penalties, and the day-ahead market."""

    @staticmethod
    def can_run(env: MarketEnv) -> bool:
        """Whether an episode's state is its account alone."""
        described = env.description
        return described.market == "day-ahead" or (described.takes_power and not described.rules)

    def __init__(self, env: MarketEnv, count: int) -> None:
        self._env, terms, history = env, env.terms, np.array([env.battery.initial_soc])
        self._table = env.market_table()
        self._daily = env.description.market == "day-ahead"
        self._most_intervals = getattr(env.description, "day_periods", 0) or 1
        one_interval = terms.during(range(1))
        ratings, curve, _, state, _, _, books, path, _ = open_account(
            env.battery, one_interval, history, 1, 0, 0
        )
        self._fresh = ratings, state
        self._market: _Market = curve, terms.price, terms.signal, books, path
        self._ratings, self._states = np.tile(ratings, (count, 1)), np.tile(state, (count, 1))
        self._stacks = np.zeros((count, LIVED_IN_SAMPLES + self._most_intervals + _SPARE_POINTS))
        self._places = np.zeros((count, 2), np.int64)
        self._closings = np.zeros((count, 3 if env.settles_end and len(terms.price) else 0))
        self._midnights = env.spans.timeline.day_starts[: None if self._daily else 0]
        self._time_left = env.time_left(0), env.time_left(1) - env.time_left(0)
        self._closing_terms: dict[range, tuple[float, float]] = {}

    @property
    def _lanes(self) -> _Lanes:
        return self._ratings, self._stacks, self._states, self._places, self._closings

    def restart(self, lanes: Ints, starts: Starts, generators: list[np.random.Generator]) -> Ints:
        """Start new episodes, each drawn with its lane's generator, and return where."""
        if not len(lanes):
            return lanes
        own = [generators[lane] for lane in lanes.tolist()]
        episodes = [starts.intervals(generator) for generator in own]
        histories = starts.histories(own)
        firsts = np.array([episode.start for episode in episodes])
        stops = np.array([episode.stop for episode in episodes])
        _start(self._lanes, self._fresh, lanes, firsts, stops, histories)
        if self._closings.size:
            self._closings[lanes, 0] = histories[:, -1]
            self._closings[lanes, 1:] = [self._closing_after(episode) for episode in episodes]
        return firsts

    def settle(self, actions: Floats, resting: Flags) -> tuple[Floats, Flags]:
        """The rewards of a step of all lanes that are not resting, and which episodes it ends."""
        lanes, market = self._lanes, self._market
        if self._daily:
            described = cast(EnergyDescription, self._env.description)
            orders = new_orders(described.day_periods, described.trading.order_segments)
            days = self._midnights, described.scales, orders
            rewards, ended, deepest = _step_days(lanes, market, days, actions, resting)
        else:
            rewards, ended, deepest = _step_intervals(lanes, market, actions, resting)
        if deepest + self._most_intervals >= self._stacks.shape[1]:
            self._stacks = np.pad(self._stacks, ((0, 0), (0, self._stacks.shape[1])))
        return rewards, ended

    def observe(self, lanes: Ints | None) -> Observation:
        """New observations of these lanes, or of all."""
        own: Any = (
            self._lanes if lanes is None else tuple(rows.take(lanes, 0) for rows in self._lanes)
        )
        return _observe(own, self._market[0], self._table, self._midnights, self._time_left)

    def _closing_after(self, episode: range) -> tuple[float, float]:
        if episode not in self._closing_terms:
            price = self._market[1][episode.start : episode.stop]
            closing = Closing.after(price, self._env.battery, 0.0)
            self._closing_terms[episode] = closing.surplus_value, closing.deficit_cost
        return self._closing_terms[episode]


@kernel
def _start(
    lanes: _Lanes,
    fresh: tuple[Floats, Floats],
    chosen: Ints,
    firsts: Ints,
    stops: Ints,
    histories: Floats,
) -> None:
    """Give the chosen lanes new ratings and states, and the stacks that their histories leave."""
    ratings, stacks, states, places, _ = lanes
    no_wear = np.zeros(2)
    for i, lane in enumerate(chosen):
        stack, state, history = stacks[lane], states[lane], histories[i]
        for k, rating in enumerate(fresh[0]):
            ratings[lane, k] = rating
        for k, value in enumerate(fresh[1]):
            state[k] = value
        places[lane, _NEXT], places[lane, _STOP] = firsts[i], stops[i]
        stack[0], stack[1] = 1, history[0]
        for soc in history[1:]:
            move_to(stack, soc, no_wear, 0.0)
        state[LOWEST_SOC], state[HIGHEST_SOC] = history.min(), history.max()


@inner_kernel
def _settle_next(lanes: _Lanes, market: _Market, lane: int, request_mw: float) -> float:
    """Settle a lane's next interval, as the only one of an account."""
    ratings, stacks, states, places, _ = lanes
    curve, price, signal, books, path = market
    now, path[0] = places[lane, _NEXT], present_soc(stacks[lane])
    places[lane, _NEXT] += 1
    own = ratings[lane], curve, stacks[lane], states[lane]
    return settle_interval((*own, price[now:], signal[now:], books, path, path[:0]), 0, request_mw)


@inner_kernel
def _settle_intervals(
    lanes: _Lanes, market: _Market, actions: Floats, resting: Flags, rewards: Floats
) -> None:
    for lane in range(len(actions)):
        if not resting[lane]:
            request_mw = actions[lane, 0] * lanes[0][lane, POWER_MW]
            rewards[lane] = _settle_next(lanes, market, lane, request_mw)


@inner_kernel
def _close(lanes: _Lanes, curve: Floats, resting: Flags, rewards: Floats, ended: Flags) -> int:
    """Mark the episodes that have just ended and book their closings. Gives the deepest stack."""
    ratings, stacks, _, places, closings = lanes
    deepest = 0
    for lane in range(len(rewards)):
        ended[lane] = places[lane, _NEXT] == places[lane, _STOP] and not resting[lane]
        deepest = max(deepest, int(stacks[lane, 0]))
        if ended[lane] and closings.shape[1]:
            terms = closings[lane, 0], closings[lane, 1], closings[lane, 2]
            rewards[lane] += closing_value(ratings[lane], curve, stacks[lane], *terms)
    return deepest


@kernel
def _step_intervals(
    lanes: _Lanes, market: _Market, actions: Floats, resting: Flags
) -> tuple[Floats, Flags, int]:
    rewards, ended = np.zeros(len(actions)), np.empty(len(actions), np.bool_)
    _settle_intervals(lanes, market, actions, resting, rewards)
    return rewards, ended, _close(lanes, market[0], resting, rewards, ended)


@kernel
def _step_days(
    lanes: _Lanes,
    market: _Market,
    days: tuple[Ints, Floats, Floats],
    actions: Floats,
    resting: Flags,
) -> tuple[Floats, Flags, int]:
    """`days` are the first interval of each, the action's scales, and room for a day's orders."""
    rewards, ended = np.zeros(len(actions)), np.empty(len(actions), np.bool_)
    midnights, scales, orders = days
    for lane in range(len(actions)):
        if not resting[lane]:
            decode_curves(actions[lane], scales, orders)
            first = lanes[3][lane, _NEXT]
            for k in range(midnights[np.searchsorted(midnights, first, side="right")] - first):
                request_mw = cleared_mw(orders[k], market[1][first + k])
                rewards[lane] += _settle_next(lanes, market, lane, request_mw)
    return rewards, ended, _close(lanes, market[0], resting, rewards, ended)


@kernel
def _observe(
    lanes: _Lanes,
    curve: Floats,
    table: Observation,
    midnights: Ints,
    time_left: tuple[float, float],
) -> Observation:
    """With `midnights` the table has a row a day. `time_left` is at the end, and per interval."""
    ratings, stacks, states, places, _ = lanes
    rows = places[:, _NEXT].copy()
    left = time_left[0] + (places[:, _STOP] - rows) * time_left[1]
    if len(midnights):
        rows = np.searchsorted(midnights, rows, side="right") - 1
    seen = rows_of(table, rows, _OWN_SLOTS + table.shape[1])
    observe_batteries(ratings, curve, stacks, states, left, seen)
    return seen

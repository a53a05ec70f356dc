"""The built-in controllers: follow the signal, within a band of charge or without one."""

import math
from dataclasses import KW_ONLY, dataclass
from functools import partial

import numpy as np

from esmarket.battery.physics import MAX_SOC, MIN_SOC, respond, soc_change, within_rating
from esmarket.battery.ratings import Battery
from esmarket.core.arrays import Floats
from esmarket.core.checks import flag, number, one_of
from esmarket.core.errors import SettingError
from esmarket.core.kernels import inner_kernel, kernel
from esmarket.markets.episode import Episode
from esmarket.markets.regulation.accrual import MEAN_SIGNAL, PRICE
from esmarket.markets.regulation.episode import ScoredEpisode
from esmarket.markets.settlement import (
    BASEPOINT_MW,
    HIGHEST_SOC,
    HOURS,
    LOWEST_SOC,
    Account,
    regulation_mw,
    settle_interval,
)
from esmarket.policies.threshold import best_depth


@dataclass(frozen=True)
class Controller:
    """A controller that runs in compiled code.

    Args:
        name: "follow" has no band. "threshold" keeps the range of charge within a depth.
        gain: The share of the signal that is answered.
        depth: The band's depth. By default the one at which marginal wear equals the cost of a
            miss, which under a rule set changes with each period's price.
        reset_extremes: Whether each period's band starts at the present charge. Otherwise the
            extremes are kept, and drawn in when the band narrows.
        mean_signal: The signal's expected size, for the cost of a miss. By default the past day's.
    """

    name: str = "threshold"
    _: KW_ONLY
    gain: float = 1.0
    depth: float | None = None
    reset_extremes: bool = True
    mean_signal: float | None = None

    def __post_init__(self) -> None:
        one_of("controller", self.name, ("threshold", "follow"))
        object.__setattr__(self, "gain", number("gain", self.gain, at_least=0, at_most=1))
        flag("reset_extremes", self.reset_extremes)
        if self.depth is not None:
            object.__setattr__(self, "depth", number("depth", self.depth, at_least=0, at_most=1))
            if self.name == "follow":
                raise SettingError("The controller 'follow' has no depth. Use 'threshold'.")
        if self.mean_signal is not None:
            number("mean_signal", self.mean_signal, above=0, at_most=1)

    def depth_at(self, battery: Battery, surplus_cost: float, shortfall_cost: float) -> float:
        """The band's depth at these costs per MWh of error. Infinite means no band."""
        if self.name == "follow":
            return math.inf
        if self.depth is not None:
            return self.depth
        return best_depth(battery, surplus_cost, shortfall_cost)


class ControlRun:
    """A controller's way through one episode."""

    def __init__(self, controller: Controller, episode: Episode) -> None:
        self._controller = controller
        self._episode = episode
        self._extremes = episode.account[3][[LOWEST_SOC, HIGHEST_SOC]]

    def __call__(self) -> float:
        """Run the rest of the open period, and return its profit."""
        controller, episode = self._controller, self._episode
        costs = episode.terms.surplus_penalty, episode.terms.shortfall_penalty
        if isinstance(episode, ScoredEpisode):
            tally = episode.tally
            mean_signal = controller.mean_signal or tally.item(0, MEAN_SIGNAL)
            per_price = episode.rules.miss_cost(1.0, mean_signal)
            costs = per_price * tally.item(-1, PRICE), per_price * tally.item(1, PRICE)
            if controller.reset_extremes:
                self._extremes.fill(episode.soc)
        depth = controller.depth_at(episode.battery, *costs)
        run = partial(_run, depth, controller.gain, self._extremes, episode.requests_mw)
        return episode.settle_period(run)


@inner_kernel
def _control(
    ratings: Floats,
    hours: float,
    depth: float,
    asked_mw: float,
    basepoint_mw: float,
    soc: float,
    lowest: float,
    highest: float,
) -> tuple[float, float, float]:
    """The power to request, and the extremes to remember."""
    if depth == np.inf:
        return within_rating(ratings, basepoint_mw + asked_mw), lowest, highest
    lowest, highest = min(lowest, soc), max(highest, soc)
    if highest - lowest > depth:
        # Extremes wider than the band would make ceiling and floor cross, and freeze the battery.
        shrink = depth / (highest - lowest)
        lowest, highest = soc - (soc - lowest) * shrink, soc + (highest - soc) * shrink
    floor, ceiling = max(ratings[MIN_SOC], highest - depth), min(ratings[MAX_SOC], lowest + depth)
    request_mw = respond(ratings, soc, asked_mw, hours, floor, ceiling)[0]
    if basepoint_mw == 0.0:
        return request_mw, lowest, highest
    # The band goes along with the basepoint, or it would block it.
    drift = soc_change(ratings, basepoint_mw, hours)
    lowest, highest = max(lowest + drift, ratings[MIN_SOC]), min(highest + drift, ratings[MAX_SOC])
    return within_rating(ratings, basepoint_mw + request_mw), lowest, highest


@kernel
def control_batch(ratings: Floats, hours: float, given: Floats, extremes: Floats) -> Floats:
    """One step for each of several batteries.

    `given` has rows of depths, MW asked, basepoints and charges. `extremes` is brought up to date.
    """
    requests_mw = np.empty(len(extremes))
    for i in range(len(extremes)):
        depth, asked_mw, basepoint_mw, soc = given[0, i], given[1, i], given[2, i], given[3, i]
        requests_mw[i], extremes[i, 0], extremes[i, 1] = _control(
            ratings, hours, depth, asked_mw, basepoint_mw, soc, extremes[i, 0], extremes[i, 1]
        )
    return requests_mw


@kernel
def _run(
    depth: float,
    gain: float,
    extremes: Floats,
    kept_mw: Floats,
    account: Account,
    first: int,
    stop: int,
) -> float:
    """Control and settle a run of intervals, and return their profit."""
    ratings, _, _, state, _, signal, _, path, _ = account
    hours, basepoint_mw = state[HOURS], state[BASEPOINT_MW]
    lowest, highest = extremes[0], extremes[1]
    profit = 0.0
    for i in range(first, stop):
        asked_mw = gain * regulation_mw(state, signal[i])
        request_mw, lowest, highest = _control(
            ratings, hours, depth, asked_mw, basepoint_mw, path[i], lowest, highest
        )
        profit += settle_interval(account, i, request_mw)
        if len(kept_mw):
            kept_mw[i] = request_mw
    extremes[0], extremes[1] = lowest, highest
    return profit

"""The best planes for each site, found by a search for its best ratio of power to energy.

A plane overstates the profit at other ratios than its own, and would lure the next step there.
Any mix of planes is valid too. That which promises the same return at every ratio promises least.
"""

from typing import NamedTuple

import numpy as np

from esmarket.core.arrays import Floats
from esmarket.planning.problem import ENERGY, POWER
from esmarket.planning.work import Trial, Work

_CLOSE = 1e-3  # the share by which a plane may overstate the best return
_FIRST_PASSES = 8
_STRIDE = 2.0  # the factor by which a ratio moves until the best is bracketed


class Prospects(NamedTuple):
    """What sites would earn at a trial's prices. The last axis is of the sites.

    Attributes:
        slopes: By day, the plane's profit of a MW and of a MWh.
        sides: Two planes for the mean of the days, from either side of the best ratio. They are
            the same where only one is known.
        most_return: No ratio earns a greater multiple of its capital cost.
        ratios: Where a search at like prices should start.
    """

    slopes: Floats
    sides: Floats
    most_return: Floats
    ratios: Floats


def prospects(
    work: Work,
    trial: Trial,
    ratios: Floats,
    *,
    passes: int,
    above: float = 0.0,
    timed: bool = True,
) -> Prospects:
    """Start from `ratios`, and search on only where the return may be `above` a level."""
    problem, weights = work.problem, work.problem.weights.to_numpy()
    capital, ends = problem.capital, problem.ratios
    ratios, going = np.clip(ratios, *ends), np.arange(len(ratios))
    # The latest plane on each side of the best ratio, and how much it favours power over energy.
    sides = np.zeros((2, len(weights), 2, len(ratios)))
    tilts, reached = np.full((2, len(ratios)), np.nan), np.zeros(len(ratios))

    def returns(slopes: Floats, at: Floats) -> Floats:
        power, energy = np.tensordot(weights, slopes, 1)
        ratio: Floats = (power * at + energy) / (capital[POWER] * at + capital[ENERGY])
        return ratio

    for _ in range(passes):
        latest = np.zeros(sides.shape[1:])
        latest[..., going] = work.planes(trial, going, ratios[going], timed=timed)
        reached = np.maximum(reached, returns(latest, ratios))
        power, energy = np.tensordot(weights, latest, 1)
        tilt = (power * capital[ENERGY] - energy * capital[POWER])[going]
        side = (tilt < 0).astype(int)
        sides[side, ..., going], tilts[side, going] = np.moveaxis(latest[..., going], -1, 0), tilt
        slopes = _balanced(sides, tilts)
        most = returns(slopes, ends).max(axis=0)
        going = np.flatnonzero((most > above) & (most > reached * (1 + _CLOSE) + 1e-9))
        if not len(going):
            break
        better = _next_ratios(np.tensordot(weights, sides, (0, 1)), tilts, ratios)
        ratios[going] = np.clip(better, *ends)[going]
    means = np.tensordot(weights, sides, (0, 1))
    return Prospects(slopes, np.where(np.isnan(tilts)[:, None], means[::-1], means), most, ratios)


def first_prospects(work: Work, trial: Trial, *, timed: bool = True) -> Prospects:
    """The same with no ratios to start from."""
    ratios = np.sqrt(work.problem.ratios.prod(axis=0))
    return prospects(work, trial, ratios, passes=_FIRST_PASSES, timed=timed)


def _balanced(sides: Floats, tilts: Floats) -> Floats:
    """The mix of the two planes whose tilts cancel, or the only one that is known."""
    share = np.where(
        np.isnan(tilts).any(axis=0), np.isnan(tilts[1]), tilts[1] / (tilts[1] - tilts[0])
    )
    slopes: Floats = sides[0] * share + sides[1] * (1 - share)
    return slopes


def _next_ratios(means: Floats, tilts: Floats, ratios: Floats) -> Floats:
    """Where the two planes cross, or a stride toward the side that is not known."""
    (low_power, low_energy), (high_power, high_energy) = means
    crossing = (high_energy - low_energy) / np.maximum(low_power - high_power, 1e-12)
    stride = np.where(np.isnan(tilts[1]), _STRIDE, 1 / _STRIDE)
    return np.where(np.isnan(tilts).any(axis=0), ratios * stride, crossing)

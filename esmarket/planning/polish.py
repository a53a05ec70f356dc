"""Choosing, among plans that save about the same, one whose profit can be relied on."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from esmarket.core.arrays import Floats
from esmarket.planning.problem import Problem, built
from esmarket.planning.work import Trial, Work

_SMALL_SITE = 0.05  # as a share of the largest one's capital
_MOST_TRIES = 16
_HAIR = 1e-5


def polished(work: Work, best: Trial, is_near: Callable[[Trial], bool]) -> Trial:
    """A plan that `is_near` the bound as `best` is, with no crumbs and paying for itself."""
    ratings = _without_crumbs(work.problem, best.ratings)
    if len(built(ratings)) < len(best.built) and is_near(trial := work.trial(ratings)):
        best = trial
    return best if best.earns(1) else _shrunk(work, best, is_near)


def off_the_step(work: Work, ratings: Floats, on: Sequence[Floats] | None = None) -> Trial:
    """The days with an exact optimum and any commitments, at prices that the market would find.

    An optimum tends to lie just where a price steps, and any price on the step would clear. A hair
    less of it has the price from before the step. Under a commitment that would be the price of
    shed load, where the market would start a unit, so there it is a hair more.
    """
    clear = partial(work.trial, on=on, keep=True, timed=False)
    less, more = (clear(ratings * share) for share in (1 - _HAIR, 1 + _HAIR))
    if math.isclose(less.profit() / (1 - _HAIR), more.profit() / (1 + _HAIR), rel_tol=1e-7):
        return clear(ratings)
    if not (problem := work.problem).commits:
        return less
    budget = problem.study.budget_per_day or math.inf
    fits = (more.ratings <= problem.largest).all() and more.capital_cost <= budget
    return more if fits else min(clear(ratings), less, key=Trial.profit)


def _without_crumbs(problem: Problem, ratings: Floats) -> Floats:
    """The capital of the small sites goes to the others, as far as they have room."""
    capital = (problem.capital * ratings).sum(axis=0)
    kept = np.flatnonzero((capital > 0) & (capital >= _SMALL_SITE * capital.max()))
    if not len(kept):
        return ratings
    return problem.tidied(ratings[:, kept] * (capital.sum() / capital[kept].sum()), kept)


def _shrunk(work: Work, best: Trial, is_near: Callable[[Trial], bool]) -> Trial:
    """A fleet that earns less than it costs is past its best size, so a smaller one saves more.

    Prices move in steps, and a fleet that is a hair too large may earn nothing.
    """
    whole, cut = best.ratings, work.problem.study.tolerance
    paying, losing = 0.0, 1.0
    for _ in range(_MOST_TRIES):
        share = max(1 - cut, (paying + losing) / 2)
        trial = work.trial(whole * share)
        if not trial.earns(1):
            losing, cut = share, 3 * cut
        elif is_near(trial):
            return trial
        else:
            paying, cut = share, 1.0
    return best

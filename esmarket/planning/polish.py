"""Choosing, among the plans within the tolerance, one that an owner would build."""

from collections.abc import Callable

import numpy as np

from esmarket.core.arrays import Floats
from esmarket.planning.problem import Problem, built
from esmarket.planning.work import Trial, Work

_SMALL_SITE = 0.05  # as a share of the largest one's capital
_MOST_TRIES = 16


def polished(work: Work, best: Trial, is_near: Callable[[Trial], bool]) -> Trial:
    """A plan that `is_near` the bound as `best` is, with no crumbs and paying for itself."""
    ratings = _without_crumbs(work.problem, best.ratings)
    if len(built(ratings)) < len(best.built) and is_near(trial := work.trial(ratings)):
        best = trial
    return best if best.earns(1) else _shrunk(work, best, is_near)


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

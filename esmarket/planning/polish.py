"""Choosing, among the plans within the tolerance, one that an owner would build."""

from collections.abc import Callable

from esmarket.planning.work import Trial, Work

_SMALL_SITE = 0.02  # as a share of the fleet's capital
_MOST_TRIES = 16


def polished(work: Work, best: Trial, is_near: Callable[[Trial], bool]) -> Trial:
    """A plan that `is_near` the bound as `best` is, with no crumbs and paying for itself."""
    capital = (work.problem.capital * best.ratings).sum(axis=0)
    small = (capital > 0) & (capital < _SMALL_SITE * capital.sum())
    if small.any() and is_near(trial := work.trial(best.ratings * ~small)):
        best = trial
    return best if best.earns(1) else _shrunk(work, best, is_near)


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

"""Choosing candidates by what plans of one year, each for one day, would build."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from esmarket.core.arrays import Floats, Ints
from esmarket.markets.network.system import Conditions
from esmarket.planning.expansion.horizon import Horizon
from esmarket.planning.expansion.open_day import Blueprint, OpenDay
from esmarket.planning.expansion.study import GENERATORS, LINES
from esmarket.planning.problem import keep_ratios
from esmarket.planning.sharing import Sharing
from esmarket.planning.technologies import DAYS_PER_YEAR

_LEVELS = 5  # of load and wind that stand for all
_NEGLIGIBLE = 1e-6  # as a share of the best score


def screened(horizon: Horizon, sharing: Sharing) -> tuple[Ints, Ints, Ints] | None:
    """The sites, lines and plants to keep, or None if the study keeps all."""
    study, assets = horizon.study, horizon.assets
    counts = len(assets.sites), len(assets.lines), len(assets.plants)
    limits = study.screen_sites, study.screen_lines, study.screen_generators
    if all(most is None or most >= count for most, count in zip(limits, counts, strict=True)):
        return None
    situations, weights = _levels(horizon)
    days = [day for situation in situations for day in horizon.conditions[situation]]
    found = sharing.each(partial(_scores, Blueprint(horizon, assets)), days, most=1)
    scores = np.outer(weights, horizon.day_weights).ravel() @ np.array(found)
    by_kind = (
        scores[assets.ratings].sum(axis=0),
        *(scores[assets.columns(kind)] for kind in (LINES, GENERATORS)),
    )
    sites, lines, plants = map(_best, by_kind, limits)
    return sites, lines, plants


def _best(scores: Floats, most: int | None) -> Ints:
    if most is None or most >= len(scores):
        return np.arange(len(scores))
    best = np.argsort(-scores, kind="stable")[:most]
    return np.sort(best[scores[best] > _NEGLIGIBLE * scores.max()])


def _levels(horizon: Horizon) -> tuple[Ints, Floats]:
    """Situations that lie far apart, each with the present weight of the years nearest to it."""
    factors = horizon.factors
    distances = np.linalg.norm(factors[:, None] - factors, axis=-1)
    chosen = [int(factors.sum(axis=1).argmax())]
    while len(chosen) < min(_LEVELS, len(factors)):
        chosen.append(int(distances[chosen].min(axis=0).argmax()))
    nearest = distances[chosen].argmin(axis=0)[horizon.situations]
    weights = np.outer(horizon.probabilities, horizon.assets.discounts)
    return np.array(chosen), np.bincount(nearest.ravel(), weights.ravel()).astype(float)


def _scores(blueprint: Blueprint, days: Sequence[Conditions]) -> list[Floats]:
    """A site or a plant scores what is spent on it, without new lines and with them.

    Lines cost too little to be told apart so. They share out what they save together.
    """
    (conditions,), assets = days, blueprint.assets
    day, lines = OpenDay(blueprint, conditions), assets.columns(LINES)
    programme, daily_cost = day.programme, assets.yearly_cost / DAYS_PER_YEAR
    programme.set_cost(day.standing, daily_cost)
    keep_ratios(programme, day.standing[assets.ratings], assets.ratios)
    solutions = []
    for most in (0.0, 1.0)[: 1 + bool(len(lines))]:
        programme.set_upper(day.standing[lines], most)
        solution = programme.priced_once(np.inf)
        assert solution is not None
        solutions.append(solution.values)
    built = np.array(solutions)[:, day.standing]
    scores, saved = built.sum(axis=0) * daily_cost, programme.costs @ (solutions[0] - solutions[-1])
    scores[lines] = built[-1, lines] * saved / max(built[-1, lines].sum(), _NEGLIGIBLE)
    return [scores]

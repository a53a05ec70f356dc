"""From a merchant's study to its plan."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from esmarket.core.arrays import Floats
from esmarket.planning.deadline import OutOfTime, despite_interrupts
from esmarket.planning.findings import buses_of, days_of, fleet_and_sites
from esmarket.planning.lines import Lines
from esmarket.planning.merchant.game import Game
from esmarket.planning.merchant.market import Market, Upgrades
from esmarket.planning.merchant.notes import notes_on
from esmarket.planning.merchant.result import (
    LINES,
    NOTHING,
    PLAN,
    STORAGE,
    THEN_LINES,
    MerchantPlan,
)
from esmarket.planning.merchant.study import MerchantStudy
from esmarket.planning.notes import LARGER
from esmarket.planning.problem import Problem
from esmarket.planning.prospects import first_prospects
from esmarket.planning.result import INTERRUPTED, TIMED_OUT
from esmarket.planning.sharing import Sharing
from esmarket.planning.study import Study
from esmarket.planning.work import Trial, Work

_OF_LINES = [
    *("from_bus", "to_bus", "added_mw", "investment"),
    *("limit_mw", "limit_mw_before", "reactance", "reactance_before"),
]
_OF_ROUNDS = ["seconds", "power_mw", "energy_mwh", "expected_net_profit", "net_profit", "lines"]


def prepared(study: MerchantStudy) -> tuple[Problem, Lines]:
    """What the owner may build, and what the operator may."""
    case, limits = study.read_case(), ("min_return", "budget_per_day")
    lines, own = Lines.of(case, study.lines), {key: getattr(study, key) for key in limits}
    return Problem(Study.within(study, case=case, case_options={}, **own)), lines


def plan_merchant(
    study: MerchantStudy,
    problem: Problem,
    lines: Lines,
    sharing: Sharing,
    tell: Callable[[float], None],
) -> MerchantPlan:
    """`tell` is given a number that falls from 1 with each round."""
    game, deadline = Game(Market(problem, lines, sharing), study.max_lines, tell), sharing.deadline
    try:
        game.play()
    except OutOfTime:
        game.status = TIMED_OUT
    except KeyboardInterrupt:
        game.status = INTERRUPTED
    despite_interrupts(game.finish)
    return replace(despite_interrupts(partial(_plan_of, study, game)), seconds=deadline.elapsed)


def _plan_of(study: MerchantStudy, game: Game) -> MerchantPlan:
    """Every figure is from clearing the days anew, on the upgraded case itself."""
    market, (ratings, upgrades) = game.market, game.outcomes[PLAN]
    work_on, none = cache(partial(_work_on, market)), np.zeros(ratings.shape)

    def cleared(ratings: Floats, upgrades: Upgrades) -> Trial:
        return work_on(upgrades).trial(ratings, one_way=True, timed=False)

    outcomes = game.outcomes | {NOTHING: (none, ())}
    names = [own for own in (PLAN, NOTHING, LINES, STORAGE, THEN_LINES) if own in outcomes]
    trials = {name: cleared(*outcomes[name]) for name in names}
    best, base, work = trials[PLAN], cleared(none, upgrades), work_on(upgrades)
    returns = first_prospects(work, base, timed=False).most_return
    rows = [_summary(trials[name], market, outcomes[name][1]) for name in names]
    (fleet, sites), case = fleet_and_sites(best), work.problem.study.read_case()
    # The proof is of the search's profit, which a tie in this clearing may lower.
    plan = MerchantPlan(
        study=study,
        case=case.name,
        synthetic=case.synthetic,
        fleet=fleet,
        future_case=case,
        sites=sites,
        lines=_lines(market, upgrades, outcomes.get(LINES, (none, None))[1]),
        days=days_of(best, base),
        buses=buses_of(best, base, returns),
        comparison=pd.DataFrame(rows, pd.Index(names, object, name="plan")),
        rounds=_rounds(game),
        proven=game.proven and best.profit() >= game.reading.profit * (1 - 1e-6),
        reply_proven=game.replied and game.operator.can_prove,
        status=game.status,
        notes=(),
        seconds=0.0,
    )
    larger = cleared(ratings * LARGER, upgrades)
    return replace(plan, notes=tuple(notes_on(plan, game, base, larger.profit())))


def _work_on(market: Market, upgrades: Upgrades) -> Work:
    problem, lines = market.problem, market.lines[list(upgrades)]
    if upgrades:
        case, weights = problem.study.read_case(), problem.weights
        note = f"These lines are upgraded or new: {', '.join(lines.table.index)}."
        case = replace(case, notes=(*case.notes, note), **lines.tables_of(case))
        days: dict[str, Any] = {"days": list(weights.index), "weights": weights.tolist()}
        problem = Problem(replace(problem.study, case=case, first_day=None, last_day=None, **days))
    return Work(problem, market.sharing.pool, market.sharing.deadline)


def _summary(trial: Trial, market: Market, upgrades: Upgrades) -> dict[str, float]:
    profit, capital_cost, line_cost = trial.profit(), trial.capital_cost, market.line_cost(upgrades)
    return {
        **{"profit": profit, "capital_cost": capital_cost, "net_profit": profit - capital_cost},
        **{"operating_cost": float(trial.mean("cost")), "line_cost": line_cost},
        **{"cost": trial.cost + line_cost, "spill_mwh": float(trial.mean("spill_mwh"))},
        **dict(zip(("power_mw", "energy_mwh"), trial.ratings.sum(axis=1), strict=True)),
        "lines": len(upgrades),
    }


def _lines(market: Market, upgrades: Upgrades, alone: Upgrades | None) -> pd.DataFrame:
    """What the operator would build `alone` is not known if the search was cut short."""
    numbers = np.arange(len(market.lines))
    without = [None if alone is None else own in alone for own in numbers]
    return market.lines.table[_OF_LINES].assign(
        capital_cost=market.line_costs,
        built=np.isin(numbers, upgrades),
        built_without_storage=pd.array(without, "boolean"),
    )


def _rounds(game: Game) -> pd.DataFrame:
    def rows() -> Iterator[tuple[float, ...]]:
        for seconds, fleet, after in game.rounds:
            net = after.profit - game.market.problem.capital_cost(after.ratings)
            yield seconds, *fleet.ratings.sum(axis=1), fleet.net, net, len(after.reply)

    table = pd.DataFrame(list(rows()), columns=_OF_ROUNDS, dtype=float).astype({"lines": int})
    return table.set_axis(pd.RangeIndex(1, len(table) + 1, name="round"))

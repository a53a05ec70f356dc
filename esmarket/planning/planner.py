"""From a study to its plan."""

import math
import os
from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from typing import TypeAlias, TypedDict, Unpack, overload

from esmarket.core.errors import SettingError
from esmarket.core.progress import progress_bar
from esmarket.core.workers import workers_for
from esmarket.planning.deadline import Deadline
from esmarket.planning.expansion.horizon import Horizon
from esmarket.planning.expansion.planner import plan_expansion
from esmarket.planning.expansion.result import ExpansionPlan
from esmarket.planning.expansion.study import ExpansionStudy
from esmarket.planning.merchant.planner import plan_merchant, prepared
from esmarket.planning.merchant.result import MerchantPlan
from esmarket.planning.merchant.study import MerchantStudy
from esmarket.planning.problem import Problem
from esmarket.planning.reading import AnyStudy, read_study
from esmarket.planning.result import INTERRUPTED, TIMED_OUT, Plan
from esmarket.planning.sharing import Sharing
from esmarket.planning.siting import plan_siting
from esmarket.planning.study import Study
from esmarket.solver.programme import OWN_SOLVER
from esmarket.solver.pyomo_bridge import check_solver

AnyPlan: TypeAlias = Plan | MerchantPlan | ExpansionPlan

_BAR_STEPS = 100


class _Workers(TypedDict, total=False):
    jobs: int
    scheduler: str | None
    executor: Executor | None
    progress: bool


@overload
def plan(study: Study, **where: Unpack[_Workers]) -> Plan: ...
@overload
def plan(study: MerchantStudy, **where: Unpack[_Workers]) -> MerchantPlan: ...
@overload
def plan(study: ExpansionStudy, **where: Unpack[_Workers]) -> ExpansionPlan: ...
@overload
def plan(study: str | os.PathLike[str], **where: Unpack[_Workers]) -> AnyPlan: ...
def plan(
    study: AnyStudy | str | os.PathLike[str],
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    executor: Executor | None = None,
    progress: bool = False,
) -> AnyPlan:
    """The plan of a study of any kind. A time limit or Ctrl-C gives the best plan so far.

    Args:
        study: A study, or its file.
        jobs: How many processes to solve days in. With 1 they are solved in this one.
        scheduler: In place of `jobs`, the address of a running Dask scheduler.
        executor: In place of either, any executor. It is left running.
        progress: Whether to show a bar that fills as the gap closes.
    """
    workers = workers_for(jobs, scheduler, executor)
    checked = _checked(study)
    deadline = Deadline(checked.time_limit_seconds or math.inf)
    # A mistake in the study is told before any worker is started.
    solve = _prepared(checked)
    with workers() as pool, progress_bar("Planning", _BAR_STEPS, shown=progress) as report:
        found = solve(Sharing(pool, deadline), lambda gap: report(_closed(gap, checked.tolerance)))
        if found.status not in (TIMED_OUT, INTERRUPTED):
            report(_BAR_STEPS)
    return found


def _prepared(study: AnyStudy) -> Callable[[Sharing, Callable[[float], None]], AnyPlan]:
    if isinstance(study, MerchantStudy):
        return partial(plan_merchant, study, *prepared(study))
    if isinstance(study, ExpansionStudy):
        return partial(plan_expansion, Horizon(study))
    return partial(plan_siting, Problem(study))


def _checked(given: object) -> AnyStudy:
    if not isinstance(given, Study | MerchantStudy | ExpansionStudy | str | os.PathLike):
        raise SettingError(f"Give a Study or the path of a study file, not {given!r:.80}.")
    study = read_study(given) if isinstance(given, str | os.PathLike) else given
    if study.solver != OWN_SOLVER:
        check_solver(study.solver)
    return study


def _closed(gap: float, tolerance: float) -> int:
    """Each step closes about the same share of the gap, so the bar goes by its logarithm."""
    if gap <= tolerance:
        return _BAR_STEPS
    return max(int(_BAR_STEPS * math.log(gap) / math.log(min(tolerance, 0.5))), 0)

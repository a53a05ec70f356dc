"""The folders that hold a plan, and one year of a plan."""

import json
import os
import shutil
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from esmarket.battery import Fleet, write_fleet
from esmarket.core.errors import SettingError
from esmarket.data import CASES, Case, write_case
from esmarket.data.cases.folder import FILES
from esmarket.evaluation.runs.destination import REPORT, Destination
from esmarket.planning import ExpansionPlan, ExpansionStudy, Future, MerchantPlan, MerchantStudy
from esmarket.planning.planner import AnyPlan
from esmarket.planning.reading import AnyStudy
from esmarket.reporting.plans.files import (
    FLEET,
    FUTURE,
    FUTURE_CASE,
    RECORD,
    SAVED_CASE,
    SCENARIO,
    STUDY,
    future_json,
    future_scenario_text,
    plan_json,
    scenario_text,
    study_text,
)
from esmarket.reporting.plans.kinds import views_of
from esmarket.reporting.plans.page import plan_page

_WITH_A_FUTURE = (MerchantStudy.planner, ExpansionStudy.planner)


class _FleetFolder(Destination):
    """A fleet, with the texts and the cases that go with it."""

    #: The file without which the others may well be a user's own.
    record: str

    def holds_one(self) -> bool:
        """The record, and at least one other of its files."""
        found = {name for name in self.own_names if (self.path / name).is_file()}
        return self.record in found and len(found) > 1

    def _fill(
        self, fleet: Fleet, texts: Mapping[str, str], cases: Mapping[str, Case | None]
    ) -> None:
        """All of the files or none. A case that is None is taken away."""
        # Any other case stays, as the study that is repeated may read it.
        self.own_names = (*type(self).own_names, *cases)
        with self.drafting() as draft:
            write_fleet(fleet, draft / FLEET)
            for name, text in texts.items():
                if name != SCENARIO or len(fleet):  # there would be nothing to evaluate
                    (draft / name).write_bytes(text.encode())
            for name, case in cases.items():
                if (earlier := self.path / name).exists():
                    _copy_the_users_files(earlier, draft / name)
                if case is not None:
                    write_case(case, draft / name, overwrite=True)


class PlanFolder(_FleetFolder):
    """A folder that is checked before the planning whose result it is to hold."""

    kind, record = "plan", RECORD
    own_names: Collection[str] = (FLEET, RECORD, STUDY, SCENARIO, REPORT)

    def __init__(self, folder: Any, study: AnyStudy, overwrite: bool = False) -> None:
        self._study = study
        super().__init__(folder, overwrite)

    def write(self, plan: AnyPlan) -> None:
        """Put the plan's files in place, all of them or none."""
        study, cases = plan.study, dict[str, Case | None]()
        if isinstance(study.case, Case):
            cases[SAVED_CASE] = study.case
        if isinstance(plan, ExpansionPlan):
            future = plan.future()
            fleet, cases[FUTURE_CASE] = future.fleet, future.case
            scenario = future_scenario_text(future)
        elif isinstance(plan, MerchantPlan):
            fleet, cases[FUTURE_CASE] = plan.fleet, plan.future_case
            scenario = future_scenario_text()
        else:
            fleet, scenario = plan.fleet, scenario_text(study, self.path)
            if self._has_a_future() and not self._plans_on_the_future():
                cases[FUTURE_CASE] = None  # or it would pass for this plan's
        texts = {RECORD: plan_json(plan) + "\n", STUDY: study_text(study, self.path)}
        self._fill(fleet, texts | {SCENARIO: scenario, REPORT: plan_page(plan)}, cases)

    def _check(self) -> None:
        super()._check()
        if self._study.planner not in _WITH_A_FUTURE or not (self.path / FUTURE_CASE).exists():
            return
        place = Path(self._given, FUTURE_CASE)
        if self._plans_on_the_future():
            raise SettingError(
                f"The study's case is in {place}, which this plan would replace. Choose a new "
                "folder."
            )
        if not self._has_a_future():
            raise SettingError(
                f"{place} is not known to be the earlier plan's, and this plan would replace it. "
                "Move it, or choose a new folder."
            )

    def _has_a_future(self) -> bool:
        """Whether the plan that is there wrote a future case."""
        with suppress(OSError, ValueError, LookupError, TypeError):
            planner = json.loads((self.path / RECORD).read_bytes())["planner"]
            return planner in _WITH_A_FUTURE and (self.path / FUTURE_CASE).is_dir()
        return False

    def _plans_on_the_future(self) -> bool:
        case = self._study.case
        if isinstance(case, Case) or case in CASES:
            return False
        return Path(case).expanduser().resolve().is_relative_to((self.path / FUTURE_CASE).resolve())


class FutureFolder(_FleetFolder):
    """The folder of one year of a plan."""

    kind, record = "future", FUTURE
    own_names: Collection[str] = (FLEET, FUTURE, SCENARIO)

    def write(self, future: Future) -> None:
        """Put the year's files in place, all of them or none."""
        texts = {FUTURE: future_json(future) + "\n", SCENARIO: future_scenario_text(future)}
        self._fill(future.fleet, texts, {FUTURE_CASE: future.case})


def _copy_the_users_files(case_folder: Path, target: Path) -> None:
    shutil.copytree(case_folder, target, symlinks=True)
    for path in list(target.iterdir()):
        if path.name.lower() in FILES:
            path.unlink()
    if not any(target.iterdir()):
        target.rmdir()


def write_plan(plan: AnyPlan, folder: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
    """Write a plan's fleet, figures, study, scenario, report and any future case.

    Args:
        plan: What `planning.plan` returns.
        folder: One that is new or empty. Its path is returned.
        overwrite: Replace the plan that is there, with any edits to its files. Others are kept.
    """
    views_of(plan)
    destination = PlanFolder(folder, plan.study, overwrite)
    destination.write(plan)
    return destination.path


def write_future(future: Future, folder: str | os.PathLike[str], overwrite: bool = False) -> Path:
    """Write one year's case, its faded fleet and a scenario that evaluates it.

    Args:
        future: What `ExpansionPlan.future` returns.
        folder: One that is new or empty. Its path is returned.
        overwrite: Replace the year that is there, with any edits to its files. Others are kept.
    """
    if not isinstance(future, Future):
        raise SettingError(f"Give a Future, as ExpansionPlan.future returns, not {future!r:.80}.")
    destination = FutureFolder(folder, overwrite)
    destination.write(future)
    return destination.path

"""The folder that holds a plan."""

import os
import shutil
from collections.abc import Collection
from pathlib import Path

from esmarket.battery import write_fleet
from esmarket.core.errors import SettingError
from esmarket.data import Case, write_case
from esmarket.evaluation.runs.destination import REPORT, Destination
from esmarket.planning.result import Plan
from esmarket.reporting.plans.files import (
    FLEET,
    RECORD,
    SAVED_CASE,
    SCENARIO,
    STUDY,
    plan_json,
    scenario_text,
    study_text,
)
from esmarket.reporting.plans.page import plan_page


class PlanFolder(Destination):
    """A folder that is checked before the planning whose result it is to hold."""

    kind = "plan"
    # A saved case stays until another replaces it, as the study that is repeated reads it.
    own_names: Collection[str] = (FLEET, RECORD, STUDY, SCENARIO, REPORT)

    def holds_one(self) -> bool:
        """A study and a fleet without the record may well be a user's own."""
        found = {name for name in self.own_names if (self.path / name).is_file()}
        return RECORD in found and len(found) > 1

    def write(self, plan: Plan) -> None:
        """Put the plan's files in place, all of them or none."""
        texts = {
            RECORD: plan_json(plan) + "\n",
            STUDY: study_text(plan.study, self.path),
            REPORT: plan_page(plan),
        }
        if len(plan.fleet):
            texts[SCENARIO] = scenario_text(plan.study, self.path)
        with self.drafting() as draft:
            write_fleet(plan.fleet, draft / FLEET)
            for name, text in texts.items():
                (draft / name).write_bytes(text.encode())
            if isinstance(plan.study.case, Case):
                self._save(plan.study.case, draft / SAVED_CASE)

    def _save(self, case: Case, target: Path) -> None:
        if (earlier := self.path / SAVED_CASE).exists():
            shutil.copytree(earlier, target, symlinks=True)  # for what a user has put in it
        write_case(case, target, overwrite=True)
        self.own_names = (*PlanFolder.own_names, SAVED_CASE)


def write_plan(plan: Plan, folder: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
    """Write a plan's fleet, figures, study, scenario and report, and return the folder's path.

    Args:
        plan: What `planning.plan` returns.
        folder: One that is new or empty.
        overwrite: Replace the plan that is there, with any edits to its files. Others are kept.
    """
    if not isinstance(plan, Plan):
        raise SettingError(f"Give a Plan, as planning.plan returns, not {plan!r:.80}.")
    destination = PlanFolder(folder, overwrite)
    destination.write(plan)
    return destination.path

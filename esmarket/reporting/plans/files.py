"""The text of the files that record a plan, repeat it and evaluate its fleet."""

import json
import os
from dataclasses import fields
from pathlib import Path
from typing import Any

import esmarket
from esmarket.battery.presets import table_of
from esmarket.core.clock import calendar_day
from esmarket.core.settings_file import FORMAT_VERSION
from esmarket.core.toml_text import toml_text
from esmarket.data import CASES, Case
from esmarket.planning.result import Plan
from esmarket.planning.study import Study
from esmarket.planning.technologies import Technology

FLEET, RECORD, STUDY, SCENARIO = "fleet.toml", "plan.json", "study.toml", "scenario.toml"
#: The folder within a plan's for a case that came from no file.
SAVED_CASE = "saved_case"

_RECORD_VERSION = 1


def plan_json(plan: Plan) -> str:
    """`Plan.to_dict`, with the versions of the format and of esmarket."""
    versions = {"format_version": _RECORD_VERSION, "esmarket": esmarket.__version__}
    return json.dumps(versions | plan.to_dict(), indent=2, allow_nan=False)


def study_text(study: Study, folder: Path) -> str:
    """A study file in `folder`. It states every default, so that a change to one cannot move it."""
    contents = {"format_version": FORMAT_VERSION, **study_table(study)}
    contents["case"] = _case_from(folder, study.case)
    head = "# The study as it was run. `esmarket plan` on this file repeats it.\n"
    return head + toml_text(contents, inline=("stress",))


def scenario_text(study: Study, folder: Path) -> str:
    """A scenario file in `folder`, for the fleet on the study's case. The fleet has the rules."""
    contents = {
        "format_version": FORMAT_VERSION,
        "env": "two-settlement",
        "case": _case_from(folder, study.case),
        "fleet": FLEET,
        "case_options": study.case_options or None,
    }
    head = "# The planned fleet in its market. `esmarket evaluate` on this file runs it.\n"
    return head + toml_text(contents)


def study_table(study: Study) -> dict[str, Any]:
    """The fields in plain values, but for the case. One that is empty is None."""
    table = {field.name: getattr(study, field.name) for field in fields(study)}
    table |= {key: table[key] or None for key in ("case_options", "rules", "curve")}
    table |= {
        key: calendar_day(key, table[key])
        for key in ("first_day", "last_day")
        if table[key] is not None
    }
    if not isinstance(study.days, int):
        table["days"] = [calendar_day("Each of days", day) for day in study.days]
    return table | {"technologies": list(map(_technology_table, study.technologies))}


def _technology_table(technology: Technology) -> dict[str, Any]:
    return vars(technology) | {"stress": table_of(technology.battery(1, 1))["stress"]}


def _case_from(folder: Path, case: Case | str | os.PathLike[str]) -> str:
    """A path is relative where the two could be moved together."""
    if isinstance(case, Case):
        return SAVED_CASE
    if isinstance(case, str) and case in CASES:
        return case
    given = Path(case).expanduser()
    path = given.parent.resolve() / given.name  # a link's own suffix tells the format
    if path.parts[:2] != folder.parts[:2]:
        return str(path)
    relative = Path(os.path.relpath(path, folder)).as_posix()
    return str(path) if relative in CASES else relative

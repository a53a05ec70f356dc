"""The text of the files that record a plan, repeat it and evaluate its fleet."""

import json
import os
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import esmarket
from esmarket.battery.presets import table_of
from esmarket.core.clock import calendar_day
from esmarket.core.settings_file import FORMAT_VERSION
from esmarket.core.toml_text import toml_text
from esmarket.data import CASES, Case
from esmarket.planning import Future, Technology
from esmarket.planning.planner import AnyPlan
from esmarket.planning.reading import AnyStudy
from esmarket.reporting.plans.checksums import CHECKSUMS, record_checksum, study_checksum

FLEET, RECORD, STUDY, SCENARIO = "fleet.toml", "plan.json", "study.toml", "scenario.toml"
#: What marks the folder of one year of a plan.
FUTURE = "future.json"
#: The folder within a plan's for a case that came from no file.
SAVED_CASE = "saved_case"
#: That for the case with the plan's lines and generators.
FUTURE_CASE = "future_case"

RECORD_VERSION = 1
_FUTURE_VERSION = 1


def plan_json(plan: AnyPlan) -> str:
    """The plan's `to_dict`, with the versions of the format and of esmarket, and checksums."""
    record = plan.to_dict()
    sums = {"plan": record_checksum(record), "study": study_checksum(_stated(plan.study))}
    return _json(RECORD_VERSION, record | {CHECKSUMS: sums})


def future_json(future: Future) -> str:
    """Which year it is, with the versions."""
    facts = {"year": future.year, "scenario": future.scenario, "case": future.case.name}
    return _json(_FUTURE_VERSION, facts | {"synthetic": future.case.synthetic})


def study_text(study: AnyStudy, folder: Path) -> str:
    """A study file in `folder`. It states every default, so that a change to one cannot move it."""
    contents = {"format_version": FORMAT_VERSION, **_stated(study)}
    contents["case"] = _case_from(folder, study.case)
    head = "# The study as it was run. `esmarket plan` on this file repeats it.\n"
    return head + toml_text(contents, inline=("stress", "columns"))


def scenario_text(study: AnyStudy, folder: Path) -> str:
    """A scenario file in `folder`, for the fleet on the study's case."""
    return _scenario("in its market", _case_from(folder, study.case), study.case_options)


def future_scenario_text(future: Future | None = None) -> str:
    """One for the fleet on the future case beside it, in which any case_options are in force."""
    where = "on the upgraded grid" if future is None else f"in year {future.year}"
    return _scenario(where, FUTURE_CASE, {})


def study_table(study: AnyStudy) -> dict[str, Any]:
    """The fields in plain values, but for the case. One that is empty is None."""
    table = {field.name: getattr(study, field.name) for field in fields(study)}
    for key in table.keys() & {"lines", "generators", "scenarios"}:
        table[key] = [dict(vars(own)) for own in table[key]] or None
    table |= {key: table[key] or None for key in table.keys() & {"case_options", "rules", "curve"}}
    table |= {
        key: calendar_day(key, table[key])
        for key in ("first_day", "last_day")
        if table[key] is not None
    }
    if not isinstance(study.days, int):
        table["days"] = [calendar_day("Each of days", day) for day in study.days]
    return table | {"technologies": list(map(_technology_table, study.technologies))}


def _stated(study: AnyStudy) -> dict[str, Any]:
    return {"planner": study.planner, **study_table(study)}


def _json(version: int, contents: dict[str, Any]) -> str:
    versions = {"format_version": version, "esmarket": esmarket.__version__}
    return json.dumps(versions | contents, indent=2, allow_nan=False)


def _scenario(where: str, case: str, case_options: Mapping[str, Any]) -> str:
    """The fleet has the rules."""
    contents = {"format_version": FORMAT_VERSION, "env": "two-settlement", "case": case}
    contents |= {"fleet": FLEET, "case_options": case_options or None}
    head = f"# The planned fleet {where}. `esmarket evaluate` on this file runs it.\n"
    return head + toml_text(contents)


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

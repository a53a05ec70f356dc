"""A plan of many years, from its folder."""

import json
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from esmarket.core.errors import DataError, EsmarketError, SettingError
from esmarket.core.settings_file import check_version, read_settings
from esmarket.data import CASES
from esmarket.data.fingerprints import forecast_fingerprint
from esmarket.planning import ExpansionPlan, ExpansionStudy
from esmarket.planning.study_base import PLANNERS
from esmarket.reporting.plans.checksums import CHECKSUMS, record_checksum, study_checksum
from esmarket.reporting.plans.files import RECORD, RECORD_VERSION, SCENARIO, STUDY

_REMEDY = "Put back the file as it was written, or plan again."


def read_plan(folder: str | os.PathLike[str]) -> ExpansionPlan:
    """The plan of many years that `write_plan` or `esmarket plan --out` put in a folder.

    It is refused if its record, its study or its case has changed, since any year that was made
    from them would not be the one that was planned.
    """
    if not isinstance(folder, str | os.PathLike) or not os.fspath(folder):
        raise SettingError(f"A plan is given by the path of its folder, not {folder!r:.80}.")
    path = Path(os.path.expanduser(folder))  # noqa: PTH111 (Path's own raises for "~nobody")
    if path.name == RECORD and os.path.isfile(path):  # noqa: PTH113 (nor does this one raise)
        path = path.parent
    record = _record(path)
    study = _study(path / STUDY, record[CHECKSUMS].get("study"))
    _check_case(study, path / STUDY, record["fingerprint"])
    return ExpansionPlan.from_dict(study, record)


def _record(folder: Path) -> dict[str, Any]:
    file = folder / RECORD
    record = _contents(file)
    if not isinstance(record, dict) or "format_version" not in record:
        raise DataError(f"{file} is damaged, or no plan's: it has no format_version. {_REMEDY}")
    check_version(file, record["format_version"], RECORD_VERSION)
    if (planner := record.get("planner")) in PLANNERS and planner != ExpansionStudy.planner:
        raise DataError(
            f"{folder} holds a {planner} plan, which has no years to choose from. Any fleet of it "
            f'runs with its {SCENARIO}. For years, plan with planner = "{ExpansionStudy.planner}".'
        )
    sums = record.get(CHECKSUMS)
    try:
        whole = isinstance(sums, dict) and sums.get("plan") == record_checksum(record)
    except (OverflowError, RecursionError):
        whole = False
    if not whole:
        raise DataError(f"{file} has been edited or damaged since it was written. {_REMEDY}")
    return record


def _contents(file: Path) -> object:
    try:
        return json.loads(file.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        raise DataError(
            f"{file.parent} holds no plan, as it has no {RECORD}. Give a folder that `esmarket "
            "plan --out` has written."
        ) from None
    except OSError as error:
        raise DataError(f"{file} cannot be read: {error.strerror}. Check the path.") from None
    except (ValueError, RecursionError) as error:
        raise DataError(f"{file} is damaged, and not valid JSON: {error}. {_REMEDY}") from None


def _study(file: Path, checksum: object) -> ExpansionStudy:
    if not file.exists():
        raise DataError(f"{file} is missing, and the plan's years are made from it. {_REMEDY}")
    try:
        whole = study_checksum(read_settings(file)) == checksum
    except OverflowError:
        whole = False
    if not whole:
        raise DataError(
            f"{file} has been edited since the plan was made, and only its key 'case' may be. "
            + _REMEDY
        )
    study = ExpansionStudy.load(file)
    if not isinstance(study.case, str) or study.case in CASES:
        return study
    # The plan reads its case again for each year, perhaps from another working folder.
    return replace(study, case=str(Path(study.case).absolute()))


def _check_case(study: ExpansionStudy, file: Path, fingerprint: str) -> None:
    try:
        case = study.read_case()
    except EsmarketError as error:
        raise DataError(
            f"The plan's case cannot be read. {error} If it has moved, set the key 'case' in "
            f"{file} to where it is now."
        ) from None
    if forecast_fingerprint(case) != fingerprint:
        raise DataError(
            f"The plan's case, {study.case}, has changed since it was planned on. Put it back, set "
            f"the key 'case' in {file} to a copy of it as it was, or plan again."
        )

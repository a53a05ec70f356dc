"""A study's folder: its setting, a file for each finished job, and the table of all their days."""

import datetime as dt
import json
import os
import warnings
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

from esmarket.core.errors import DataError, EsmarketWarning, SettingError, listed
from esmarket.core.files import remove_stale, replacing
from esmarket.core.settings_file import Model, Settings, check_version, validated
from esmarket.core.spreadsheet import as_text
from esmarket.evaluation.commitments.job import Job, Row, overlap, table_of
from esmarket.evaluation.commitments.setting import Setting
from esmarket.evaluation.sweeps.cell import digest_of

FORMAT_VERSION = 1
SETTING, TABLE, FIGURE = "commitments.json", "days.csv", "spread.png"

_JOBS = "jobs"


class _Finished(Settings):
    """`setting` is the digest of the one that it ran under."""

    setting: str
    method: str
    storage: bool
    start: str
    rows: list[Row]

    @property
    def job(self) -> Job:
        return Job(self.method, self.storage, dt.date.fromisoformat(self.start))


class StudyFolder:
    """Each file is replaced whole, so an interruption loses just the jobs under way."""

    def __init__(self, folder: Any, setting: Setting | None = None) -> None:
        """An earlier study's folder or, given a setting, also one that is new or empty."""
        if not isinstance(folder, str | os.PathLike) or not os.fspath(folder):
            raise SettingError(f"Give the path of a folder, not {folder!r:.80}.")
        self.path = Path(folder).expanduser()
        try:
            self.setting = self._stored() if setting is None else self._claimed(setting)
        except OSError as error:
            raise SettingError(
                f"{self.path} cannot be used: {error.strerror}. Choose another folder."
            ) from None
        self._digest = _checksum(self.setting)

    def read(self) -> dict[Job, list[Row]]:
        """Every finished job, or an error if any is damaged."""
        done, damaged = self._jobs()
        if damaged:
            raise DataError(
                f"Damaged, edited or of another study: {listed(damaged, 3)}. Delete each, or run "
                "the study again to replace it."
            )
        if not done:
            raise DataError(f"{self.path} holds no finished job. Run the study to go on.")
        self._check_spans(job.start for job in done)
        return done

    def kept(self, jobs: Collection[Job]) -> dict[Job, list[Row]]:
        """Those of `jobs` that are finished. The rest must not overlap any span in the folder."""
        done, damaged = self._jobs()
        self._check_spans(job.start for job in (*done, *jobs))
        if damaged:
            warnings.warn(
                f"Left out as damaged, edited or of another study: {listed(damaged, 3)}. Any "
                "that this call asks for is run again.",
                EsmarketWarning,
                stacklevel=3,
            )
        return {job: done[job] for job in jobs if job in done}

    def keep(self, job: Job, rows: list[Row]) -> None:
        """Save a finished job."""
        finished = _Finished(
            setting=self._digest,
            method=job.method,
            storage=job.storage,
            start=job.start.isoformat(),
            rows=rows,
        )
        _write(self._file(job), finished)

    def remove_outputs(self) -> None:
        """After an interruption, an earlier table and figure would pass for the whole study's."""
        remove_stale(self.path / TABLE, self.path / FIGURE)

    def intact(self) -> dict[Job, list[Row]]:
        """Every finished job that is not damaged."""
        return self._jobs()[0]

    def write_table(self) -> None:
        """The days of all jobs in the folder, also those of earlier calls."""
        case, synthetic = as_text(self.setting.case), self.setting.synthetic
        table = table_of(self.intact()).assign(case=case, synthetic=synthetic)
        with replacing(self.path / TABLE) as file:
            table.to_csv(file, index=False, lineterminator="\n")

    def _stored(self) -> Setting:
        path = self.path / SETTING
        if not path.is_file():
            raise DataError(f"{self.path} has no {SETTING}. Name the folder of a commitment study.")
        if (setting := _read(path, Setting)) is None:
            raise DataError(f"{path} is damaged or edited. Restore it, or choose another folder.")
        return setting

    def _claimed(self, setting: Setting) -> Setting:
        names = [path.name for path in self.path.iterdir()] if self.path.exists() else []
        if SETTING in names:
            stored = self._stored()
            if self._files():  # without any, other settings lose nothing
                if unlike := list(stored.unlike(setting)):
                    raise SettingError(
                        f"{self.path} holds a study that was run with {listed(unlike, 6)}. Go on "
                        "with the same, or choose a new folder."
                    )
                _write(self.path / SETTING, stored)  # fails now, and not after the first job
                return stored
        elif any(not name.startswith(".") for name in names):
            raise SettingError(
                f"{self.path} is in use, and holds no commitment study. Choose a new folder."
            )
        _write(self.path / SETTING, setting)
        (self.path / _JOBS).mkdir(exist_ok=True)
        return setting

    def _jobs(self) -> tuple[dict[Job, list[Row]], list[str]]:
        done, damaged = {}, []
        for path in self._files():
            found = _read(path, _Finished)
            if found is None or found.setting != self._digest:
                damaged.append(str(path))
            else:
                done[found.job] = found.rows
        return done, damaged

    def _check_spans(self, starts: Iterable[dt.date]) -> None:
        if both := overlap(set(starts), self.setting.days):
            raise SettingError(
                f"In {self.path}, the {self.setting.days} days from {both[0]} would overlap those "
                f"from {both[1]}. Choose another date or a new folder."
            )

    def _files(self) -> list[Path]:
        return sorted((self.path / _JOBS).glob("[!.]*.json"))  # macOS leaves "._NAME" on drives

    def _file(self, job: Job) -> Path:
        return self.path / _JOBS / f"{job.start}-{job.method}{'-storage' * job.storage}.json"


def _checksum(record: Settings) -> str:
    # A program that saves JSON again may write 5.0 as 5.
    return digest_of(json.loads(json.dumps(record.model_dump()), parse_int=float))


def _write(path: Path, record: Settings) -> None:
    marked = {"format_version": FORMAT_VERSION, **record.model_dump(), "sha256": _checksum(record)}
    with replacing(path) as file:
        file.write(f"{json.dumps(marked, indent=1)}\n".encode())


def _read(path: Path, model: type[Model]) -> Model | None:
    """What `_write` saved, or None if that is no longer so."""
    try:
        contents = json.loads(path.read_bytes())
    except OSError as error:
        raise DataError(f"{path} cannot be read: {error.strerror}. Check its rights.") from None
    except (ValueError, RecursionError):
        return None
    if not isinstance(contents, dict) or "format_version" not in contents:
        return None
    check_version(path, contents.pop("format_version"), FORMAT_VERSION)
    digest = contents.pop("sha256", None)
    try:
        record = validated(model, contents)
    except SettingError:
        return None
    return record if digest == _checksum(record) else None

"""The folder that a run is written to: whole or not at all, and over another only if asked."""

import os
import shutil
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from esmarket.core.checks import flag
from esmarket.core.errors import SettingError
from esmarket.evaluation.runs.tables import ACTIONS, SOC, TABLES

MANIFEST, DESCRIPTION, REPORT = "run.json", "description.json", "report.html"
#: The folder within a run for data that came from no file of the user's.
SAVED_DATA = "saved_data"

_OF_A_RUN = {MANIFEST, DESCRIPTION, REPORT, SAVED_DATA, *TABLES}
_MARKS = (MANIFEST, DESCRIPTION, ACTIONS, SOC)  # a damaged run may lack one


class Destination:
    """A folder that is checked before the work whose run it is to hold.

    Args:
        folder: One that is new or empty.
        overwrite: Replace the run that is there, and its report. Other files in it are kept.
        scenario: The keys of the scenario that is run, if there is one.
    """

    #: What messages call the contents, and the names that go when they are replaced.
    kind = "run"
    own_names: Collection[str] = _OF_A_RUN

    def __init__(
        self, folder: Any, overwrite: bool = False, scenario: dict[str, Any] | None = None
    ) -> None:
        if not isinstance(folder, str | os.PathLike) or not os.fspath(folder):
            raise SettingError(f"out must be the path of a folder, not {folder!r:.80}.")
        self._given, self._overwrite, self.scenario = folder, flag("overwrite", overwrite), scenario
        with self._failures():
            self.path = Path(folder).expanduser().resolve()
            self._check()
            above = next(parent for parent in self.path.parents if parent.exists())
            Path(tempfile.mkdtemp(prefix=".draft-", dir=above)).rmdir()

    @contextmanager
    def drafting(self) -> Iterator[Path]:
        """A folder to fill, which takes its place once that is done."""
        with self._failures():
            self.path.parent.mkdir(parents=True, exist_ok=True)
            work = Path(tempfile.mkdtemp(prefix=".draft-", dir=self.path.parent))
            draft = work / self.kind  # with the usual permissions, which `work` lacks
            try:
                draft.mkdir()
                yield draft
                _flush(draft)
            except BaseException:
                shutil.rmtree(work, ignore_errors=True)
                raise
        try:
            with self._failures():
                self._check()
                self._swap(draft, work / "earlier")
        except SettingError as error:
            kept = draft if draft.exists() else work
            raise SettingError(f"{error} What was being saved is kept in {kept}.") from None
        shutil.rmtree(work, ignore_errors=True)

    def holds_one(self) -> bool:
        """Whether the folder has contents of this kind, which alone may be replaced."""
        return sum((self.path / name).is_file() for name in _MARKS) >= len(_MARKS) - 1

    def _check(self) -> None:
        path, given = self.path, self._given
        if Path.cwd().resolve().is_relative_to(path):
            raise SettingError(f"{given} is or holds the working folder. Name a new one within it.")
        if not path.exists() or (path.is_dir() and not any(path.iterdir())):
            return
        if not self.holds_one():
            raise SettingError(f"{given} is in use, and holds no {self.kind}. Choose a new folder.")
        if not self._overwrite:
            raise SettingError(
                f"{given} already holds a {self.kind}. Choose a new folder, or add --overwrite "
                "(overwrite=True) to replace it."
            )

    def _swap(self, draft: Path, earlier: Path) -> None:
        if not self._overwrite or not self.path.exists():
            with suppress(FileNotFoundError):
                self.path.rmdir()  # this and the next fail if another run has just come first
            draft.rename(self.path)
            return
        self.path.rename(earlier)
        try:
            draft.rename(self.path)
        except BaseException:
            earlier.rename(self.path)
            raise
        for path in earlier.iterdir():
            if path.name not in self.own_names:
                path.rename(self.path / path.name)

    @contextmanager
    def _failures(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            cause = error.strerror or error
            raise SettingError(
                f"{self._given} cannot be written: {cause}. Choose another."
            ) from None


def _flush(folder: Path) -> None:
    """Or a power cut could leave a folder in place whose files are empty."""
    for path in folder.rglob("*"):
        if path.is_file():
            with path.open("r+b") as file:
                os.fsync(file.fileno())

"""Paths, folders, patterns, archives and frames, as sheets. Contents tell a file's kind."""

import glob
import gzip
import io
import os
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import IO, Any, TypeAlias, cast

import pandas as pd

from esmarket.core.errors import DataError
from esmarket.data.cells.shapes import is_time
from esmarket.data.files import limits
from esmarket.data.files.columnar import frame_sheet, parquet_sheet
from esmarket.data.files.decoding import PIECE_BYTES, pieces
from esmarket.data.files.sheet import Sheet
from esmarket.data.files.text import text_sheet
from esmarket.data.files.workbooks import check_workbook, is_workbook, workbook_sheets
from esmarket.data.stated import PassedOverError, UnknownLayoutError

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame | pd.Series
Sources: TypeAlias = Source | Iterable[Source]

# Files that lie beside data in a folder or an archive.
_NOT_DATA = {
    *(".md", ".rst", ".pdf", ".doc", ".docx", ".png", ".jpg", ".jpeg", ".svg", ".log", ".ini"),
    *(".db", ".py", ".ipynb", ".toml", ".json", ".xml", ".htm", ".html", ".tmp"),
}
_NOT_DATA_NAMES = (".", "~$", "__macosx", "readme", "license", "licence")
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_BROKEN_ARCHIVE = (EOFError, zlib.error, gzip.BadGzipFile, zipfile.BadZipFile)


def each_sheet(sources: Sources, read: Callable[[Sheet], None]) -> list[str]:
    """Call `read` on every sheet. A workbook may have others beside those of data.

    Returns a note for each sheet that was passed over although it has rows of times.
    """
    notes = []
    with closing(_all_files(sources)) as files:
        for sheets in files:
            refusals: list[tuple[int, DataError]] = []
            count = 0
            for sheet in sheets:
                count += 1
                try:
                    read(sheet)
                except PassedOverError as error:
                    refusals.append((0, error))
                except UnknownLayoutError as error:
                    refusals.append((len(sheet.head), error))
                    if sum(any(map(is_time, row)) for row in sheet.head) > 3:
                        notes.append(f"{error} It is left out.")
            if len(refusals) == count:
                raise max(refusals, key=lambda refusal: refusal[0])[1]
    return notes


def _all_files(sources: Sources) -> Generator[Iterator[Sheet], None, None]:
    single = isinstance(sources, str | os.PathLike | pd.DataFrame | pd.Series)
    listed: list[Any] = list(sources) if isinstance(sources, Iterable) and not single else [sources]
    if not listed:
        raise DataError("There is nothing to read: the list of files is empty.")
    for number, source in enumerate(listed, 1):
        if isinstance(source, pd.DataFrame | pd.Series):
            yield iter([frame_sheet("The frame" if single else f"Frame {number}", source)])
        elif isinstance(source, str | os.PathLike):
            for path in paths_in([source]):
                with _failing_clearly(str(path)), path.open("rb") as stream:
                    size = os.fstat(stream.fileno()).st_size
                    limits.check_size(str(path), size, size)
                    yield from _files(str(path), stream, _Budget(str(path), size), 0)
        else:
            raise DataError(
                f"Give a path, a folder, a pattern, a DataFrame or a list of those, not "
                f"{type(source).__name__}."
            )


def paths_in(sources: Iterable[str | os.PathLike[str]]) -> list[Path]:
    """The files that paths, folders and patterns stand for."""
    if not all(map(os.fspath, sources)):
        raise DataError("A path is empty. Give the name of a file or a folder.")
    return [path for source in sources for path in _paths(Path(os.path.expanduser(source)))]  # noqa: PTH111


def _paths(path: Path) -> list[Path]:
    with _failing_clearly(str(path)):
        if path.is_dir():
            found = [
                file
                for file in sorted(path.rglob("*"))
                if file.is_file() and _may_be_data(file.relative_to(path))
            ]
            if not found:
                raise DataError(f"The folder {path} holds no data files. Check the path.")
            return found
        if path.exists() or not any(sign in str(path) for sign in "*?["):
            return [path]
    matches = [Path(match) for match in sorted(glob.glob(str(path), recursive=True))]  # noqa: PTH207
    wanted = [match for match in matches if _may_be_data(PurePath(match.name))] or matches
    if not wanted:
        raise DataError(f"No file matches {path}. Check the pattern.")
    return list(dict.fromkeys(file for match in wanted for file in _paths(match)))


def _may_be_data(path: PurePath) -> bool:
    hidden = any(part.lower().startswith(_NOT_DATA_NAMES) for part in path.parts)
    return not hidden and path.suffix.lower() not in _NOT_DATA


@contextmanager
def _failing_clearly(name: str) -> Iterator[None]:
    try:
        yield
    except _BROKEN_ARCHIVE:
        raise DataError(f"{name} is a damaged or cut-off archive. Download it again.") from None
    except OSError as error:
        reason = error.strerror or error
        raise DataError(f"{name} cannot be read: {reason}. Check the path.") from None


@dataclass
class _Budget:
    """What one file on disk has unpacked to, through all its archives."""

    name: str
    packed: int
    unpacked: int = 0

    def spend(self, size: int) -> None:
        self.unpacked += size
        limits.check_size(self.name, self.unpacked, self.packed)


def _files(name: str, stream: Any, budget: _Budget, depth: int) -> Iterator[Iterator[Sheet]]:
    if depth > limits.MOST_NESTED_ARCHIVES:
        raise DataError(f"{budget.name} has too many archives within archives. Unpack it first.")

    def read(size: int) -> bytes:
        with _failing_clearly(name):
            piece: bytes = stream.read(size)
        if isinstance(stream, gzip.GzipFile):  # a zip file's sizes are spent beforehand
            budget.spend(len(piece))
            limits.check_size(name, stream.tell(), cast(IO[bytes], stream.fileobj).tell())
        return piece

    first = read(PIECE_BYTES)
    if not first.startswith((b"\x1f\x8b", b"PK\x03\x04", b"PK\x05\x06", b"PAR1", _OLD_EXCEL)):
        yield iter([text_sheet(name, pieces(name, first, read))])
        return
    with _rewound(stream, first, read, on_disk=depth == 0) as whole, _failing_clearly(name):
        if first.startswith(b"\x1f\x8b"):
            with gzip.GzipFile(fileobj=whole, mode="rb") as inner:
                yield from _files(name, inner, budget, depth + 1)
        elif first.startswith(b"PAR1"):
            yield iter([parquet_sheet(name, whole)])
        elif first.startswith(_OLD_EXCEL):
            yield workbook_sheets(name, whole.read())
        else:
            yield from _zipped(name, whole, budget, depth)


@contextmanager
def _rewound(stream: Any, first: bytes, read: Any, *, on_disk: bool) -> Iterator[IO[bytes]]:
    """The stream from its start, able to seek cheaply, as one being unpacked is not."""
    if on_disk and stream.seekable():
        stream.seek(0)
        yield stream
    elif len(first) < PIECE_BYTES:
        yield io.BytesIO(first)
    else:
        with tempfile.TemporaryFile() as copy:
            copy.write(first)
            while piece := read(PIECE_BYTES):
                copy.write(piece)
            copy.seek(0)
            yield copy


def _zipped(name: str, whole: IO[bytes], budget: _Budget, depth: int) -> Iterator[Iterator[Sheet]]:
    with zipfile.ZipFile(whole) as archive:
        files = [member for member in archive.infolist() if not member.is_dir()]
        if len(files) > limits.MOST_ARCHIVE_MEMBERS:
            raise DataError(f"{name} holds {len(files):,} files, which is too many. Split it.")
        # An archive of nothing but XML is the publisher's error report, which should be shown.
        members = [member for member in files if _may_be_data(PurePath(member.filename))] or files
        if not members:
            raise DataError(f"{name} is an empty archive. Download it again.")
        for member in members:
            _check_opens(name, archive, member)
        if is_workbook(archive):
            check_workbook(name, archive, budget.packed)
            whole.seek(0)
            yield workbook_sheets(name, whole.read())
            return
        budget.spend(sum(member.file_size for member in members))
        for member in sorted(members, key=lambda member: member.filename):
            with archive.open(member) as inner:
                yield from _files(f"{name}/{member.filename}", inner, budget, depth + 1)


def _check_opens(name: str, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> None:
    try:
        archive.open(member).close()
    except (RuntimeError, NotImplementedError):
        raise DataError(
            f"{name} has a password or an unusual packing method. Unpack it first."
        ) from None

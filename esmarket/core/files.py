"""Writing a file so that a failure or an interruption leaves the old one whole."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from esmarket.core.errors import SettingError


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A file to write, which takes the place of `path` once it is closed."""
    target = Path(path)
    draft = target.parent / f".{target.name}.{os.getpid()}.tmp"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as file:
                yield file
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise SettingError(f"{path} cannot be written: {error.strerror}. Choose another.") from None


def remove_stale(*paths: Path) -> None:
    """Remove any of these that exist, since they are to be written anew."""
    for path in paths:
        try:
            path.unlink(missing_ok=True)
        except OSError as error:
            raise SettingError(
                f"{path} cannot be replaced: {error.strerror}. Close it if it is open."
            ) from None

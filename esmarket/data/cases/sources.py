"""What every reader of a file needs: its text, and errors that start with its path."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from esmarket.core.errors import DataError, SettingError
from esmarket.data.files.decoding import pieces
from esmarket.data.files.limits import check_size


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Make whatever is wrong inside a `DataError` that starts with `path`, or a path under it."""
    try:
        yield
    except OSError as error:
        where = error.filename or path
        raise DataError(f"{where} cannot be read: {error.strerror}. Check the path.") from None
    except (DataError, SettingError) as error:
        text = str(error)
        raise DataError(text if text.startswith(str(path)) else f"{path}: {text}") from None


def text_of(path: Path) -> str:
    """A file's text, whatever its encoding, with plain line ends."""
    size = path.stat().st_size
    check_size(str(path), size, size)
    # As one piece, because JSON may be a single line of any length.
    text = b"".join(pieces(str(path), path.read_bytes(), lambda _: b"")).decode()
    return text.replace("\r\n", "\n").replace("\r", "\n")

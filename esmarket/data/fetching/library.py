"""Loading gridstatus, and keeping its output and the user's keys out of sight."""

import io
import logging
import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any

from esmarket.core.errors import SettingError

_LONGEST_CAUSE = 300


def load_gridstatus() -> Any:
    """The gridstatus package, which is optional and takes a second to import."""
    try:
        with warnings.catch_warnings(action="ignore"):
            import gridstatus
    except ImportError as error:
        raise SettingError(
            f"Fetching prices needs gridstatus, which cannot be imported ({error}). "
            "Install it with: pip install 'esmarket[iso]'"
        ) from None
    return gridstatus


def require_keys(names: Iterable[str], purpose: str) -> None:
    """Refuse to start without the environment variables that gridstatus will look for."""
    if unset := [name for name in names if not os.environ.get(name, "").strip()]:
        raise SettingError(
            f"{purpose} prices need an account with the publisher. Set {' and '.join(unset)} in "
            "the environment."
        )


@contextmanager
def silenced() -> Iterator[None]:
    """Drop what gridstatus prints, warns of and logs. Its log holds PJM's key in full."""
    logger = logging.getLogger("gridstatus")
    was_disabled, logger.disabled = logger.disabled, True
    sink = io.StringIO()
    try:
        with redirect_stdout(sink), redirect_stderr(sink), warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logger.disabled = was_disabled


def cause_of(error: Exception, keys: Iterable[str]) -> str:
    """Someone else's error on one line, without the values of the variables named by `keys`."""
    text = str(error)
    # Word by word, because a key with a stray line break is quoted with the break escaped.
    words = [(word, name) for name in keys for word in os.environ.get(name, "").split()]
    for word, name in sorted(words, key=lambda pair: -len(pair[0])):
        text = text.replace(word, f"<{name}>")
    return f"{type(error).__name__}: {' '.join(text.split())[:_LONGEST_CAUSE].rstrip('.')}"

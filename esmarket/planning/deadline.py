"""The clock of a study's time limit."""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

Value = TypeVar("Value")

_LEAST_SECONDS = 0.01
_FORGIVEN = 3


class OutOfTime(Exception):
    """The study's time limit has passed."""


class Deadline:
    """It starts when it is made."""

    def __init__(self, seconds: float) -> None:
        self._began, self._seconds = time.monotonic(), seconds

    @property
    def elapsed(self) -> float:
        """The seconds since the start."""
        return time.monotonic() - self._began

    @property
    def left(self) -> float:
        """The seconds to allow a solver, which takes no limit of zero."""
        return max(self._seconds - self.elapsed, _LEAST_SECONDS)

    @property
    def has_passed(self) -> bool:
        """Whether the time is up."""
        return self.elapsed >= self._seconds

    def check(self) -> None:
        """Raise `OutOfTime` if it is."""
        if self.has_passed:
            raise OutOfTime


def despite_interrupts(finish: Callable[[], Value]) -> Value:
    """Call again what Ctrl-C cuts short, so that impatience loses no plan. Insisting ends it."""
    for _ in range(_FORGIVEN):
        with suppress(KeyboardInterrupt):
            return finish()
    return finish()

"""The clock of a study's time limit."""

import time

_LEAST_SECONDS = 0.01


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

    def check(self) -> None:
        """Raise `OutOfTime` if it is."""
        if self.elapsed >= self._seconds:
            raise OutOfTime

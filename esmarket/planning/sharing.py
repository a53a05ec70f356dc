"""Sharing out days among workers, until a deadline."""

import math
import threading
import uuid
from collections.abc import Callable, Hashable, Sequence
from contextlib import closing
from functools import lru_cache, partial
from typing import Any, TypeVar

from esmarket.core.executors import Pool, completed
from esmarket.planning.deadline import Deadline

Item = TypeVar("Item")
Value = TypeVar("Value")

_MOST_DAYS_AT_ONCE = 10  # they share the building of a programme, and the clock waits for them


class Kept:
    """Programmes that each thread builds once. Another process builds and keeps its own."""

    def __init__(self) -> None:
        self._local, self._token = threading.local(), uuid.uuid4().hex

    def __reduce__(self) -> tuple[Callable[[str], "Kept"], tuple[str]]:
        return _kept_here, (self._token,)

    def get(self, key: Hashable, build: Callable[[], Value]) -> Value:
        """What was built for this key."""
        kept: dict[Hashable, Value] = vars(self._local).setdefault("kept", {})
        if key not in kept:
            kept[key] = build()
        return kept[key]


@lru_cache(maxsize=1)
def _kept_here(token: str) -> Kept:
    return Kept()


class Sharing:
    """A pool, and the `deadline` of what it is given."""

    def __init__(self, pool: Pool, deadline: Deadline) -> None:
        self.pool, self.deadline = pool, deadline

    def share_of_time(self, searches: int) -> float:
        """The seconds for each of some searches, which leave half of the time to what follows."""
        return self.deadline.left / 2 / math.ceil(searches / max(self.pool.width(), 1))

    def each(
        self,
        function: Callable[[Sequence[Item]], list[Value]],
        items: Sequence[Item],
        *,
        most: int = _MOST_DAYS_AT_ONCE,
        timed: bool = True,
    ) -> list[Value]:
        """The results of a function of several items, which is given a few of them at a time."""
        even = math.ceil(len(items) / max(self.pool.width(), 1))
        size = max(min(even, most), 1)
        batches = [(first, items[first : first + size]) for first in range(0, len(items), size)]
        found: dict[int, list[Value]] = {}
        if timed:
            self.deadline.check()
        with closing(completed(self.pool, partial(_apply, function), batches)) as finished:
            for (first, _), values in finished:
                if isinstance(values, Exception):
                    raise values
                found[first] = values
                if timed and len(found) < len(batches):
                    self.deadline.check()
        return [value for first in sorted(found) for value in found[first]]


def _apply(function: Callable[[Any], Value], batch: tuple[int, Any]) -> Value:
    return function(batch[1])

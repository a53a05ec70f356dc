"""What follows from an environment's settings alone, and so is worked out once."""

from collections.abc import Callable
from typing import Any, Self, TypeVar

Key = TypeVar("Key")
Value = TypeVar("Value")

_MOST_KEPT = 1000


def remembered(known: dict[Key, Value], key: Key, make: Callable[[], Value]) -> Value:
    """The value for a key, made if need be. The oldest gives way once there are many."""
    if key not in known:
        if len(known) >= _MOST_KEPT:
            del known[next(iter(known))]
        known[key] = make()
    return known[key]


class Memory:
    """Copies of an environment share it, and a pickle leaves it out.

    Attributes:
        commitments: Those found, by a digest of their programme.
        openings: The market at the start of each day.
        idle_prices: The prices of each episode without the fleet.
    """

    def __init__(self) -> None:
        self.commitments: dict[bytes, Any] = {}
        self.openings: dict[int, Any] = {}
        self.idle_prices: dict[range, Any] = {}

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), ()

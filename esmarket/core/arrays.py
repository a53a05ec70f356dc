"""Names for the array types that signatures use, and small steps on arrays."""

import hashlib
import math
from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from esmarket.core.kernels import inner_kernel

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]
Observation: TypeAlias = NDArray[np.float32]
Action: TypeAlias = NDArray[np.float32]


def or_else(values: Floats, fallback: Floats | float) -> Floats:
    """The values, with the fallback where they are NaN."""
    return np.where(np.isnan(values), fallback, values)


def digest(parts: Iterable[Floats | Ints]) -> bytes:
    """A key that changes with any of their numbers."""
    return hashlib.sha256(b"".join(part.tobytes() for part in parts)).digest()


def finite_or_none(value: object) -> object:
    """A value as JSON can hold it, which has no NaN and no infinity."""
    return None if isinstance(value, float) and not math.isfinite(value) else value


@inner_kernel
def sort_short(values: Floats) -> None:
    """Sort in place by insertion, which suits lists that are short and mostly in order."""
    for i in range(1, len(values)):
        while i and values[i] < values[i - 1]:
            values[i], values[i - 1], i = values[i - 1], values[i], i - 1


def one_for_each(given: object, count: int) -> list[Any]:
    """A user's list as it is, or a single value `count` times."""
    listed = given.tolist() if hasattr(given, "tolist") else given
    return list(listed) if isinstance(listed, tuple | list | range) else [listed] * count

"""Names for the array types that signatures use, and small steps on arrays."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]
Observation: TypeAlias = NDArray[np.float32]
Action: TypeAlias = NDArray[np.float32]


def or_else(values: Floats, fallback: Floats | float) -> Floats:
    """The values, with the fallback where they are NaN."""
    return np.where(np.isnan(values), fallback, values)


def one_for_each(given: object, count: int) -> list[Any]:
    """A user's list as it is, or a single value `count` times."""
    listed = given.tolist() if isinstance(given, np.ndarray) else given
    return list(listed) if isinstance(listed, tuple | list) else [listed] * count

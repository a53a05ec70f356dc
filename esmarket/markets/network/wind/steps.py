"""Values on one regular step, put on another. Time is the first axis."""

import numpy as np

from esmarket.core.arrays import Floats


def resampled(values: Floats, count: int, width: float, start: float = 0.0) -> Floats:
    """`count` steps of `width` rows each, from row `start`.

    A step of a row or more is the mean of the time that it spans. Shorter steps lie on straight
    lines between the middles of the rows, level before the first middle and after the last.
    """
    if width < 1:
        return _along(values, start + (np.arange(count) + 0.5) * width - 0.5)
    if width % 1 == 0 and start % 1 == 0:
        rows = values[int(start) : int(start + count * width)]
        means: Floats = rows.reshape(count, int(width), *values.shape[1:]).mean(axis=1)
        return means
    totals = np.concatenate([np.zeros_like(values[:1]), values.cumsum(axis=0)])
    return np.diff(_along(totals, start + np.arange(count + 1) * width), axis=0) / width


def in_steps(values: Floats, steps: int) -> Floats:
    """Each row as `steps` rows."""
    return resampled(values, len(values) * steps, 1 / steps)


def _along(values: Floats, places: Floats) -> Floats:
    last = len(values) - 1
    places = np.clip(places, 0, last)
    before = places.astype(np.int64)
    share = (places - before).reshape(-1, *[1] * (values.ndim - 1))
    first, second = values[before], values[np.minimum(before + 1, last)]
    between: Floats = first + share * (second - first)
    return between

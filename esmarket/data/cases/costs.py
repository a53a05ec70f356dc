"""Turning a generator's cost curve into its cost at minimum output and its offers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from esmarket.core.arrays import Floats
from esmarket.core.errors import DataError

#: How far a chord may lie above a polynomial, as a share of the running cost at that output.
CHORD_ERROR = 2e-4
MOST_CHORDS = 150

# Near zero output no chord is within a share of the cost, and there it hardly counts.
_LEAST_COST_SHARE = 0.05
# Output above twice the whole load is a formality, as in a rating of 9999, and gets few chords.
_BEYOND_REACH = 0.01
# Published points are rounded to cents and hundredths of a MW, which dents a straight line.
_ROUNDING_COST, _ROUNDING_SHARE = 0.01, 1e-4
_SAME_MW = 1e-6


@dataclass(frozen=True)
class Curve:
    """Cost per hour at rising outputs, from a unit's minimum to its maximum."""

    mw: Floats
    cost: Floats

    def offers(self, generator: str) -> list[dict[str, Any]]:
        """Its rows of the offers table."""
        prices = np.diff(self.cost) / np.diff(self.mw)
        return [
            {"generator": generator, "up_to_mw": mw, "price": price}
            for mw, price in zip(self.mw[1:].tolist(), prices.tolist(), strict=True)
        ]


def through_points(
    name: str, mw: Sequence[float] | Floats, cost: Sequence[float] | Floats, low: float, high: float
) -> Curve:
    """The curve through points, cut to the unit's range or carried straight on to its ends."""
    points = np.column_stack([mw, cost]).astype(float)
    if not len(points) or not np.isfinite(points).all():
        raise DataError(f"the cost of {name!r} lacks its points. Give each an output and a cost.")
    x, y = points[np.r_[True, np.diff(points, axis=0).any(axis=1)]].T
    if (np.diff(x) <= 0).any() or (len(x) == 1 and high > low):
        raise DataError(f"the cost of {name!r} needs two or more points, by rising output.")
    outputs = _between(x, low, high)
    if len(x) == 1:
        return Curve(outputs, y)
    segment = np.clip(np.searchsorted(x, outputs, "right") - 1, 0, len(x) - 2)
    slopes = np.diff(y) / np.diff(x)
    return _convex(name, outputs, y[segment] + slopes[segment] * (outputs - x[segment]))


def along_polynomial(
    name: str, coefficients: Floats, low: float, high: float, system_mw: float
) -> Curve:
    """Chords of a polynomial, highest power first. Those that are too far off are halved.

    `system_mw` keeps a rating far above the system's load from loosening the tolerance.
    """
    terms = np.trim_zeros(coefficients, "f")
    mw = _between(np.empty(0), low, high)
    if len(terms) > 2 and len(mw) > 1:
        running = np.append(terms[:-1], 0.0)
        _check_curvature(name, running, low, high)
        reach = np.array([low, np.clip(system_mw, low, high) if system_mw > 0 else high])
        least = max(_LEAST_COST_SHARE * np.abs(np.polyval(running, reach)).max(), 1e-9)
        while (room := MOST_CHORDS + 1 - len(mw)) > 0:
            middles = (mw[:-1] + mw[1:]) / 2
            ends, true = np.polyval(running, mw), np.polyval(running, middles)
            error = ((ends[:-1] + ends[1:]) / 2 - true) / np.maximum(np.abs(true), least)
            error[mw[:-1] > 2 * abs(reach[1])] *= _BEYOND_REACH
            # Only the worst at a time, so that the cap leaves no part of the curve coarse.
            too_far = error > max(CHORD_ERROR, error.max() / 4)
            worst = np.argsort(-error, kind="stable")[: min(room, too_far.sum())]
            if not worst.size:
                break
            mw = np.sort(np.append(mw, middles[worst]))
    return Curve(mw, np.asarray(np.polyval(terms, mw), float))


def _between(corners: Floats, low: float, high: float) -> Floats:
    inside = corners[(corners > low + _SAME_MW) & (corners < high - _SAME_MW)]
    return np.array([low, *inside, high] if high > low else [low], float)


def _check_curvature(name: str, terms: Floats, low: float, high: float) -> None:
    mw = np.linspace(low, high, 257)
    prices = np.polyval(np.polyder(terms), mw)
    falls = np.maximum.accumulate(prices) - prices > 1e-9 * np.abs(prices).max()
    if falls.any():
        raise _not_convex(name, mw[np.argmax(falls) - 1])


def _convex(name: str, mw: Floats, cost: Floats) -> Curve:
    """The lower hull, which may differ from the points only by their rounding."""
    kept: list[int] = []
    for new in range(len(mw)):
        while len(kept) > 1:
            first, last = kept[-2:]
            rise = (cost[new] - cost[first]) * (mw[last] - mw[first]) / (mw[new] - mw[first])
            if cost[last] - cost[first] <= rise:
                break
            kept.pop()
        kept.append(new)
    above = cost - np.interp(mw, mw[kept], cost[kept])
    if above.max() > _ROUNDING_COST + _ROUNDING_SHARE * np.abs(cost).max():
        raise _not_convex(name, mw[np.argmax(above)])
    return Curve(mw[kept], cost[kept])


def _not_convex(name: str, mw: float) -> DataError:
    return DataError(
        f"the cost of {name!r} is not convex: its price falls after {mw:g} MW. Prices must rise "
        "with output."
    )

"""Stress functions: the share of a battery's life that one full cycle of a given depth uses."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from esmarket.core.arrays import Floats
from esmarket.core.checks import number
from esmarket.core.elementary import exp, log
from esmarket.core.errors import EsmarketWarning, SettingError
from esmarket.core.kernels import inner_kernel, kernel

_WARN_ABOVE_MISFIT = 0.1


@inner_kernel
def _raised(depth: float, exponent: float) -> float:
    """The general power is a fifth of a batched step, so the usual round exponents go without."""
    if exponent == 1.0 or exponent == 2.0:
        return depth * (depth if exponent == 2.0 else 1.0)
    return depth * math.sqrt(depth) if exponent == 1.5 else float(depth**exponent)


@inner_kernel
def stress_at(curve: Floats, depth: float) -> float:
    """Evaluate a packed curve: a power law, then (depth, added slope) pairs."""
    if depth <= 0.0:
        return 0.0
    loss: float = curve[0] * _raised(depth, curve[1]) if curve[0] > 0.0 else 0.0
    for i in range(2, len(curve), 2):
        loss += curve[i + 1] * max(depth - curve[i], 0.0)
    return loss


@kernel
def quick_stresses(curve: Floats, depths: Floats) -> Floats:
    """`stress_at` each depth to about 1e-9, in loops that run in vector registers."""
    losses, coefficient, exponent = np.empty(len(depths)), curve[0], curve[1]
    for i in range(len(depths)):
        losses[i] = exponent * log(depths[i])
    for i in range(len(depths)):
        losses[i] = coefficient * exp(losses[i]) * (depths[i] > 0.0)
    for piece in range(2, len(curve), 2):
        kink, slope = curve[piece], curve[piece + 1]
        for i in range(len(depths)):
            losses[i] += slope * max(depths[i] - kink, 0.0)
    return losses


@kernel
def _stress_at_each(curve: Floats, depths: Floats) -> Floats:
    losses = np.empty(len(depths))
    for i in range(len(depths)):
        losses[i] = stress_at(curve, depths[i])
    return losses


def _evaluate(curve: Floats, depth: ArrayLike) -> Any:
    depths = np.array(depth, dtype=float)
    return _stress_at_each(curve, depths.ravel()).reshape(depths.shape)[()]


@dataclass(frozen=True)
class PowerLaw:
    """A cycle of depth u uses `coefficient * u ** exponent` of the battery's life."""

    coefficient: float
    exponent: float

    def __post_init__(self) -> None:
        coefficient = number("The stress coefficient", self.coefficient, at_least=0)
        object.__setattr__(self, "coefficient", coefficient)
        object.__setattr__(self, "exponent", number("The stress exponent", self.exponent))
        if self.exponent < 1:
            raise SettingError(
                f"The stress exponent must be at least 1, not {self.exponent:g}: "
                "the baselines and the oracle need a convex stress function."
            )

    @property
    def kinks(self) -> Floats:
        """The depths at which the slope jumps: none."""
        return np.zeros(0)

    @classmethod
    def fit(cls, depths: Sequence[float], cycles: Sequence[float]) -> "PowerLaw":
        """The convex power law nearest to a data sheet, by least squares on logarithms."""
        depth, life = _data_sheet(depths, cycles)
        exponent = max(1.0, float(np.polyfit(np.log(depth), -np.log(life), 1)[0]))
        law = cls(math.exp(np.mean(-np.log(life) - exponent * np.log(depth))), exponent)
        _warn_of_misfit(law, depth, life)
        return law

    def __call__(self, depth: ArrayLike) -> Any:
        """Life used by one full cycle of each depth."""
        return _evaluate(self.packed(), depth)

    def slope(self, depth: ArrayLike) -> Any:
        """The derivative at each depth."""
        return self.coefficient * self.exponent * np.power(depth, self.exponent - 1.0)

    def depth_at_slope(self, slope: float) -> float:
        """The depth, from 0 to 1, up to which the derivative stays below `slope`."""
        steepest = self.coefficient * self.exponent
        if slope <= (steepest if self.exponent == 1 else 0.0):
            return 0.0
        if slope >= steepest:
            return 1.0
        return float((slope / steepest) ** (1 / (self.exponent - 1)))

    def packed(self) -> Floats:
        """The form that kernels read."""
        return np.array([self.coefficient, self.exponent], dtype=float)


@dataclass(frozen=True)
class CycleTable:
    """The convex piecewise-linear curve nearest to a data sheet's cycles against depth.

    A convex table is met exactly. The curve runs straight from zero to the shallowest row and
    straight on beyond the deepest, so for cycles far shallower than any row, as in regulation,
    `PowerLaw.fit` is the better guess.
    """

    depths: Sequence[float]
    cycles: Sequence[float]
    kinks: Floats = field(init=False, repr=False, compare=False)
    _added_slopes: Floats = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        from scipy.optimize import nnls  # slow to import and needed only here

        depth, life = _data_sheet(self.depths, self.cycles)
        kinks = np.append(0.0, depth[:-1])
        # Each row is weighted by its cycles, so the errors are relative.
        hinges = np.maximum(depth[:, None] - kinks, 0.0) * life[:, None]
        object.__setattr__(self, "depths", tuple(depth.tolist()))
        object.__setattr__(self, "cycles", tuple(life.tolist()))
        object.__setattr__(self, "kinks", kinks)
        object.__setattr__(self, "_added_slopes", nnls(hinges, np.ones(len(depth)))[0])
        _warn_of_misfit(self, depth, life)

    def __call__(self, depth: ArrayLike) -> Any:
        """Life used by one full cycle of each depth."""
        return _evaluate(self.packed(), depth)

    def slope(self, depth: ArrayLike) -> Any:
        """The derivative just above each depth."""
        piece = np.searchsorted(self.kinks, np.asarray(depth, dtype=float), side="right") - 1
        return np.cumsum(self._added_slopes)[piece]

    def depth_at_slope(self, slope: float) -> float:
        """The depth, from 0 to 1, up to which the derivative stays below `slope`."""
        piece = np.searchsorted(np.cumsum(self._added_slopes), slope)
        return float(np.append(self.kinks, 1.0)[piece])

    def packed(self) -> Floats:
        """The form that kernels read."""
        return np.append([0.0, 1.0], np.column_stack([self.kinks, self._added_slopes]))


Stress: TypeAlias = PowerLaw | CycleTable


def checked_stress(stress: object) -> Stress:
    """`stress`, which must be one of the stress functions."""
    if not isinstance(stress, PowerLaw | CycleTable):
        raise SettingError(
            f"stress must be a PowerLaw or a CycleTable, not {stress!r}. "
            "Any other convex curve can be given to CycleTable as depths and cycles."
        )
    return stress


def _data_sheet(depths: Sequence[float], cycles: Sequence[float]) -> tuple[Floats, Floats]:
    """A checked table, shallowest row first."""
    if np.ndim(depths) != 1 or np.shape(depths) != np.shape(cycles) or len(depths) < 2:
        raise SettingError("depths and cycles must be two lists of the same length, at least 2.")
    rows = sorted(
        (
            number("Each depth (a share of rated energy)", depth, above=0, at_most=1),
            number("Each number of cycles", life, above=0),
        )
        for depth, life in zip(depths, cycles, strict=True)
    )
    for (shallow, more), (deep, fewer) in pairwise(rows):
        if shallow == deep or fewer > more:
            raise SettingError(
                f"The table gives {more:g} cycles at depth {shallow:g} and {fewer:g} at {deep:g}. "
                "Give each depth once, with no more cycles than at a shallower one."
            )
    depth, life = np.array(rows).T
    return depth, life


def _warn_of_misfit(stress: Stress, depth: Floats, life: Floats) -> None:
    fitted = 1 / stress(depth)
    misfit = np.abs(fitted / life - 1)
    worst = np.argmax(misfit)
    if misfit[worst] > _WARN_ABOVE_MISFIT:
        warnings.warn(
            f"The convex curve fitted to this table gives {fitted[worst]:.0f} cycles at depth "
            f"{depth[worst]:g}, where the table has {life[worst]:g}.",
            EsmarketWarning,
            stacklevel=3,
        )

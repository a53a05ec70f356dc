"""Logarithms and exponentials in plain arithmetic, so that a loop of them runs in vector registers.

The C library's take one number at a time, which would be most of a batched step. These are
good to about 1e-9, and are for observations only: money is counted with the C library's.
"""

import math
from typing import Any

import numpy as np

from esmarket.core.kernels import fused_kernel

_LN_2 = math.log(2.0)
_ONE = 0x3FF0000000000000  # the bits of 1.0
_ROOT_HALF = 0x3FE6A09E667F3BCD
_FRACTION = (1 << 52) - 1
# Adding this rounds to a whole number, and leaves that number in the lowest bits.
_ROUNDER, _ROUNDER_BITS = 1.5 * 2.0**52, 0x4338000000000000


def _fitted(function: Any, low: float, high: float, terms: int) -> tuple[float, ...]:
    """The coefficients of a polynomial that keeps close to a function between two ends."""
    fit = np.polynomial.Chebyshev.interpolate(function, terms - 1, [low, high])
    return tuple(map(float, fit.convert(kind=np.polynomial.Polynomial).coef))


_ATANH_SERIES = _fitted(lambda x: 2 * np.arctanh(x**0.5) / x**0.5, 0.0, 0.0295, 4)
_EXP_SERIES = _fitted(np.exp, -_LN_2 / 2, _LN_2 / 2, 8)


@fused_kernel
def _series(coefficients: tuple[float, ...], x: float) -> float:
    """A polynomial, two terms at a time, which halves the wait for one product after another."""
    square, total = x * x, coefficients[-2] + coefficients[-1] * x
    for k in range(len(coefficients) - 4, -1, -2):
        total = total * square + (coefficients[k] + coefficients[k + 1] * x)
    return total


@fused_kernel
def log(x: float) -> float:
    """The natural logarithm of a positive number."""
    bits = np.float64(x).view(np.int64) - _ROOT_HALF
    exponent = np.int64(_ROUNDER_BITS + (bits >> 52)).view(np.float64) - _ROUNDER
    near_one = np.int64((bits & _FRACTION) + _ROOT_HALF).view(np.float64)
    ratio = (near_one - 1.0) / (near_one + 1.0)
    return float(exponent * _LN_2 + ratio * _series(_ATANH_SERIES, ratio * ratio))


@fused_kernel
def exp(x: float) -> float:
    """The exponential of a number under 700. It is never quite zero."""
    x = max(x, -700.0)
    rounded = x * (1.0 / _LN_2) + _ROUNDER
    total = _series(_EXP_SERIES, x - (rounded - _ROUNDER) * _LN_2)
    doublings = np.float64(rounded).view(np.int64) << 52
    return float(total * np.int64(doublings + _ONE).view(np.float64))


@fused_kernel
def asinh(x: float) -> float:
    """The inverse hyperbolic sine."""
    return math.copysign(log(abs(x) + math.sqrt(x * x + 1.0)), x)

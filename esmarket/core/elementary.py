"""Logarithms and powers in plain arithmetic, so that a loop of them runs in vector registers.

The C library's take one number at a time, which would be most of a batched step. These are
good to about 1e-13, and are for observations only: money is counted with the C library's.
"""

import math

import numpy as np

from esmarket.core.kernels import fused_kernel

_LN_2 = math.log(2.0)
_ONE = 0x3FF0000000000000  # the bits of 1.0
_ROOT_HALF = 0x3FE6A09E667F3BCD
_FRACTION = (1 << 52) - 1
# Adding this rounds to a whole number, and leaves that number in the lowest bits.
_ROUNDER, _ROUNDER_BITS = 1.5 * 2.0**52, 0x4338000000000000
_ATANH_SERIES = tuple(2.0 / k for k in range(15, 0, -2))
_EXP_SERIES = tuple(1.0 / math.factorial(k) for k in range(11, -1, -1))


@fused_kernel
def log(x: float) -> float:
    """The natural logarithm of a positive number."""
    bits = np.float64(x).view(np.int64) - _ROOT_HALF
    exponent = np.int64(_ROUNDER_BITS + (bits >> 52)).view(np.float64) - _ROUNDER
    near_one = np.int64((bits & _FRACTION) + _ROOT_HALF).view(np.float64)
    ratio = (near_one - 1.0) / (near_one + 1.0)
    square, total = ratio * ratio, 0.0
    for coefficient in _ATANH_SERIES:
        total = total * square + coefficient
    return float(exponent * _LN_2 + ratio * total)


@fused_kernel
def power(base: float, exponent: float) -> float:
    """`base ** exponent` for a positive base and a result between 1e-300 and 1e300."""
    wanted = max(exponent * log(base), -700.0)
    rounded = wanted * (1.0 / _LN_2) + _ROUNDER
    rest, total = wanted - (rounded - _ROUNDER) * _LN_2, 0.0
    for coefficient in _EXP_SERIES:
        total = total * rest + coefficient
    doublings = np.float64(rounded).view(np.int64) << 52
    return float(total * np.int64(doublings + _ONE).view(np.float64))


@fused_kernel
def asinh(x: float) -> float:
    """The inverse hyperbolic sine."""
    return math.copysign(log(abs(x) + math.sqrt(x * x + 1.0)), x)

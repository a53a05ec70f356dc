"""The arithmetic of a score, on a signal and a response.

The signal always has `lead` more samples than the response, from before it. A late response is
compared with those, so a period is scored from its own past and is settled when it ends.
"""

import numpy as np

from esmarket.core.arrays import Floats
from esmarket.core.kernels import inner_kernel, kernel, summing_kernel

_NO_ERROR = 1e-9  # a mean error that is only rounding


@inner_kernel
def for_product(
    signal: float, response_mw: float, direction: int, own_mw: float, other_mw: float
) -> tuple[float, float]:
    """The signal and the response of a sample that count for regulation up (1) or down (-1).

    A sample belongs to the product that it calls on. A larger award in the other also answers
    for any response beyond that one's, or a token award would excuse every error.
    """
    side = signal if signal != 0.0 else response_mw
    if side * direction > 0.0:
        return signal, response_mw
    if own_mw > other_mw:
        return 0.0, response_mw - min(max(response_mw, -other_mw), other_mw)
    return 0.0, 0.0


@kernel
def series_for_product(
    signal: Floats, response_mw: Floats, direction: int, own_mw: float, other_mw: float
) -> tuple[Floats, Floats]:
    """`for_product` for each sample."""
    lead = len(signal) - len(response_mw)
    asked, given_mw = np.empty(len(signal)), np.empty(len(signal))
    for i in range(len(signal)):
        sample_mw = response_mw[i - lead] if i >= lead else 0.0
        asked[i], given_mw[i] = for_product(signal[i], sample_mw, direction, own_mw, other_mw)
    return asked, given_mw[lead:]


@kernel
def block_means(values: Floats, size: int) -> Floats:
    """The mean of each `size` values. The last block may be short."""
    means = np.empty(-(-len(values) // size))
    for block in range(len(means)):
        first, stop = block * size, min((block + 1) * size, len(values))
        total = 0.0
        for i in range(first, stop):
            total += values[i]
        means[block] = total / (stop - first)
    return means


@summing_kernel
def relative_error(signal: Floats, response: Floats, scale: float, latency: int) -> float:
    """|error| over |signal|, at the best lag up to `latency`. Infinite if nothing was asked.

    The response is multiplied by `scale` first.
    """
    lead, best = len(signal) - len(response), np.inf
    for lag in range(latency + 1):
        lagged = signal[lead - lag :]
        asked = missed = 0.0
        for i in range(len(response)):
            asked += abs(lagged[i])
            missed += abs(scale * response[i] - lagged[i])
        if asked > 0.0:
            best = min(best, missed / asked)
        elif missed <= _NO_ERROR * len(response):
            best = 0.0
    return best


@inner_kernel
def _mean_and_spread(values: Floats, first: int, length: int) -> tuple[float, float]:
    mean = squares = 0.0
    for i in range(first, first + length):
        mean += values[i]
    mean /= length
    for i in range(first, first + length):
        squares += (values[i] - mean) ** 2
    return mean, np.sqrt(squares / length)


@inner_kernel
def _slope(values: Floats, first: int, length: int) -> float:
    """The least-squares slope, per sample."""
    total = 0.0
    for i in range(length):
        total += (i - (length - 1) / 2) * values[first + i]
    return total * 12 / (length**3 - length) if length > 1 else 0.0


@summing_kernel
def correlation_and_delay(
    signal: Floats, response: Floats, window: int, stride: int, latency: int, flat_below: float
) -> tuple[float, float]:
    """Their means over the windows. The signal's lead is the latency plus the longest delay.

    The response is a share of the capacity.
    """
    lead, window = len(signal) - len(response), min(window, len(response))
    means, spreads = np.empty((2, len(signal) - window + 1))
    for first in range(len(spreads)):
        means[first], spreads[first] = _mean_and_spread(signal, first, window)
    weights = np.where(spreads < flat_below, 0.0, 1 / (window * spreads))
    delays = np.minimum((lead - np.arange(lead + 1)) / (lead - latency), 1.0)

    centred = np.empty(window)
    correlation = delay = windows = 0.0
    for first in range(0, len(response) - window + 1, stride):
        windows += 1
        mean, spread = _mean_and_spread(response, first, window)
        if spreads[lead + first] < flat_below:
            difference = _slope(signal, lead + first, window) - _slope(response, first, window)
            correlation += max(1 - abs(difference), 0.0)
            delay += 1.0
        elif spread >= flat_below:
            for i in range(window):
                centred[i] = (response[first + i] - mean) / spread
            best_r, best_delay = -np.inf, 0.0
            for lag in range(lead + 1):
                if best_r + best_delay >= 1.0 + delays[lag]:
                    break  # no later shift can do better
                start = lead + first - lag
                if weights[start] > 0.0:
                    shifted, r = signal[start : start + window], 0.0
                    for i in range(window):
                        r += centred[i] * (shifted[i] - means[start])
                    r = min(max(r * weights[start], -1.0), 1.0)
                    if r + delays[lag] > best_r + best_delay:
                        best_r, best_delay = r, delays[lag]
            correlation += best_r
            delay += best_delay
    return correlation / windows, delay / windows

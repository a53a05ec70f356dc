"""The real-time price as a Markov chain about a guide, such as the day-ahead price.

A state is a band of the price's excess over the guide, together with a band of that excess's
recent mean, the trend. Without the trend a spike and a lasting shift would look alike.
"""

from dataclasses import dataclass

import numpy as np

from esmarket.core.arrays import Floats, Ints
from esmarket.core.kernels import inner_kernel, kernel

# These were chosen on N.Y.C. 2016 to 2018, each year fitted on the other two.
_PRICE_QUANTILES = np.array([0.01, 0.06, 0.25, 0.55, 0.8, 0.92, 0.97, 0.992])
_TREND_QUANTILES = np.array([0.1, 0.3, 0.55, 0.8, 0.93])
_TREND_HOURS, _TREND_STEPS = 2, 4  # the memory is the longer of these
_SPIKE_SHARE = 0.02  # of each tail, which moves the trend no more than the rest
_OFFSET_SHARES = (0.15, 0.5, 1.5)  # of the mean guide; the history picks one
_NEXT_HOUR_WEIGHT = 0.15
_POOLED_COUNTS = 8  # how many observations the mean over all hours is worth

_FEWEST_IN_A_BAND = 5
_SAMPLES_FOR_TRENDS = (1000, 6000)  # for three bands, and for all


@dataclass(frozen=True, eq=False)
class PriceChain:
    """A fitted chain. State `trend band * len(means) + price band`.

    Attributes:
        edges: The excesses that part the price bands.
        means: The mean excess in each.
        trend_edges: Those that part the trend's bands.
        settings: The scale's offset, the trend's weight on a new excess, and its limits on one.
        transitions: For each hour of the day, the chance of each state [to, from].
        frequency: How often each state occurs.
    """

    edges: Floats
    means: Floats
    trend_edges: Floats
    settings: Floats
    transitions: np.ndarray
    frequency: Floats

    @classmethod
    def fit(cls, price: Floats, guide: Floats, hours: Ints, step_hours: float) -> "PriceChain":
        """The chain of consecutive prices, of which some must have a guide. NaN is a gap."""
        known = ~np.isnan(price - guide)
        offset = _offset(np.abs(price - guide)[known], np.abs(guide[known]))
        scale = offset + np.abs(guide)
        excess = (price - guide) / scale
        limits = np.quantile(excess[known], [_SPIKE_SHARE, 1 - _SPIKE_SHARE])
        settings = np.array([offset, 1 / max(_TREND_HOURS / step_hours, _TREND_STEPS), *limits])
        trend = trends(settings, price, guide)
        wanted = [_TREND_QUANTILES[:0], _TREND_QUANTILES[1::2], _TREND_QUANTILES]
        trend_edges = _edges(
            trend[known], wanted[np.searchsorted(_SAMPLES_FOR_TRENDS, known.sum())]
        )
        edges = _edges(excess[known], _PRICE_QUANTILES)

        band = edges.searchsorted(np.nan_to_num(excess))
        means = np.bincount(band[known], (price - guide)[known]) / np.bincount(
            band[known], scale[known]
        )
        state, count = (
            trend_edges.searchsorted(trend) * len(means) + band,
            len(means) * (len(trend_edges) + 1),
        )
        frequency = np.bincount(state[known], minlength=count) / known.sum()
        moves = ((hours[:-1] * count + state[1:]) * count + state[:-1])[known[1:] & known[:-1]]
        counts = np.bincount(moves, minlength=24 * count**2).reshape(24, count, count)
        return cls(edges, means, trend_edges, settings, _smoothed(counts, frequency), frequency)

    def prices(self, guide: Floats, hours: Ints, ahead: int) -> Floats:
        """For each interval and state, the price expected `ahead` intervals after that state."""
        excess = np.tile(self.means, (24, 1, len(self.trend_edges) + 1))
        for _ in range(ahead):
            excess = excess @ self.transitions
        prices: Floats = (
            guide[:, None] + (self.settings[0] + np.abs(guide[:, None])) * excess[hours, 0]
        )
        return prices


def _offset(miss: Floats, size: Floats) -> float:
    """The part of the scale that does not grow with the guide: the likeliest for Laplace misses."""
    offsets = np.array(_OFFSET_SHARES) * (size.mean() or 1.0)
    scales = offsets[:, None] + size
    spread = (miss / scales).mean(axis=1) * np.exp(np.log(scales).mean(axis=1))
    return float(offsets[spread.argmin()])


def _edges(values: Floats, quantiles: Floats) -> Floats:
    """Edges that leave no band empty, nor the outer ones too thin."""
    thick = np.minimum(quantiles, 1 - quantiles) * len(values) >= _FEWEST_IN_A_BAND
    edges = np.unique(np.quantile(values, quantiles[thick], method="lower"))
    inner: Floats = edges[edges < values.max()]
    return inner


def _smoothed(counts: Ints, frequency: Floats) -> np.ndarray:
    """Chances that lean on the neighbouring hours, on all hours, and at last on all states."""
    pooled = counts.sum(axis=0) + 0.1 * frequency[:, None]
    nearby = counts + _NEXT_HOUR_WEIGHT * (np.roll(counts, 1, 0) + np.roll(counts, -1, 0))
    weights = nearby + _POOLED_COUNTS * pooled / pooled.sum(axis=0)
    chances: np.ndarray = (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)
    return chances


@inner_kernel
def _excess(settings: Floats, price: float, guide: float) -> float:
    return float((price - guide) / (settings[0] + abs(guide)))


@inner_kernel
def _next_trend(settings: Floats, trend: float, excess: float) -> float:
    if np.isnan(excess):
        return trend
    return float(trend + settings[1] * (min(max(excess, settings[2]), settings[3]) - trend))


@inner_kernel
def _band(edges: Floats, value: float) -> int:
    band = 0
    while band < len(edges) and value > edges[band]:
        band += 1
    return band


@kernel
def trends(settings: Floats, price: Floats, guide: Floats) -> Floats:
    """The trend after each price, starting from zero."""
    values, trend = np.empty(len(price)), 0.0
    for i in range(len(price)):
        values[i] = trend = _next_trend(settings, trend, _excess(settings, price[i], guide[i]))
    return values


@inner_kernel
def follow(
    chain: tuple[Floats, Floats, Floats, Floats],
    trend: float,
    price: float,
    guide: float,
    outcomes: Ints,
) -> tuple[float, int]:
    """The trend and the state after a price. `outcomes` gets the state after each next band."""
    edges, means, trend_edges, settings = chain
    excess = _excess(settings, price, guide)
    trend = _next_trend(settings, trend, excess)
    for band in range(len(means)):
        outcomes[band] = (
            _band(trend_edges, _next_trend(settings, trend, means[band])) * len(means) + band
        )
    band = _band(edges, trend if np.isnan(excess) else excess)
    return trend, _band(trend_edges, trend) * len(means) + band

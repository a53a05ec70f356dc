"""A farm's past errors, sorted by how high its forecast was."""

import numpy as np

from esmarket.core.arrays import Floats, Ints

#: MW that differ by less differ by rounding alone.
SAME_MW = 1e-9


class ErrorsByLevel:
    """Errors depend on the level: a farm forecast at its rating can only fall short.

    Ranks and errors are blended between the two bins whose mean forecasts lie either side, so that
    a path does not jump where its forecast passes from one bin to the next.

    Attributes:
        ranks: Of each past error at its level, between 0 and 1. Ties share their middle rank.
    """

    def __init__(self, forecast_mw: Floats, errors_mw: Floats, bins: int) -> None:
        self._edges = _edges(forecast_mw.ravel(), bins)
        bin_of = self._bin_of(forecast_mw)
        members = [bin_of == number for number in range(len(self._edges) + 1)]
        self._centres = np.array([forecast_mw[own].mean() for own in members])
        self._sorted = [np.sort(errors_mw[own]) for own in members]
        self.ranks = self._blended(forecast_mw, [_ranks(own, errors_mw) for own in self._sorted])

    def errors_at(self, forecast_mw: Floats, ranks: Floats) -> Floats:
        """The errors with these ranks, by period and path, at each period's forecast."""
        return self._blended(forecast_mw[:, None], [_at(own, ranks) for own in self._sorted])

    def quantiles(self, forecast_mw: Floats, shares: Floats) -> Floats:
        """By period and share, those of the period's own bin. Blended tails would hold too much."""
        return np.array([_at(own, shares) for own in self._sorted])[self._bin_of(forecast_mw)]

    def _blended(self, forecast_mw: Floats, by_bin: list[Floats]) -> Floats:
        weights = [np.interp(forecast_mw, self._centres, own) for own in np.eye(len(by_bin))]
        blend: Floats = (np.array(weights) * by_bin).sum(axis=0)
        return blend

    def _bin_of(self, forecast_mw: Floats) -> Ints:
        return self._edges.searchsorted(forecast_mw)


def _ranks(ordered: Floats, errors_mw: Floats) -> Floats:
    below = ordered.searchsorted(errors_mw - SAME_MW) + ordered.searchsorted(errors_mw + SAME_MW)
    return below / (2 * len(ordered))


def _at(ordered: Floats, ranks: Floats) -> Floats:
    errors: Floats = np.interp(ranks * len(ordered) - 0.5, np.arange(len(ordered)), ordered)
    return errors


def _edges(forecast_mw: Floats, bins: int) -> Floats:
    """Quantiles, each moved to the nearest change of level so that ties stay in one bin."""
    ordered, size = np.sort(forecast_mw), len(forecast_mw) / bins
    changes = np.flatnonzero(np.diff(ordered) > SAME_MW) + 1
    cuts = [0]
    for number in range(1, bins if len(changes) else 0):
        cut = int(changes[np.abs(changes - number * size).argmin()])
        if min(cut - cuts[-1], len(ordered) - cut) >= size / 2:  # a sliver has no quantiles
            cuts.append(cut)
    return np.array([(ordered[cut - 1] + ordered[cut]) / 2 for cut in cuts[1:]])

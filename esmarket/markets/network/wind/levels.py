"""A farm's past errors, sorted by how high its forecast was."""

import numpy as np

from esmarket.core.arrays import Floats, Ints

#: MW that differ by less differ by rounding alone.
SAME_MW = 1e-9


class ErrorsByLevel:
    """Errors depend on the level: a farm forecast at its rating can only fall short.

    Attributes:
        ranks: Of each past error within its bin, between 0 and 1. Ties share their middle rank.
    """

    def __init__(self, forecast_mw: Floats, errors_mw: Floats, bins: int) -> None:
        self._edges = _edges(forecast_mw, bins)
        self._sorted: list[Floats] = []
        self.ranks = np.empty(len(errors_mw))
        bin_of = self._bin_of(forecast_mw)
        for number in range(len(self._edges) + 1):
            own = errors_mw[bin_of == number]
            ordered = np.sort(own)
            below = ordered.searchsorted(own - SAME_MW) + ordered.searchsorted(own + SAME_MW)
            self.ranks[bin_of == number] = below / (2 * len(own))
            self._sorted.append(ordered)

    def errors_at(self, forecast_mw: Floats, ranks: Floats) -> Floats:
        """The errors with these ranks, by period and path, in the bin of each period's forecast."""
        errors, bin_of = np.empty(ranks.shape), self._bin_of(forecast_mw)
        for number, ordered in enumerate(self._sorted):
            places = ranks[bin_of == number] * len(ordered) - 0.5
            errors[bin_of == number] = np.interp(places, np.arange(len(ordered)), ordered)
        return errors

    def _bin_of(self, forecast_mw: Floats) -> Ints:
        return self._edges.searchsorted(forecast_mw)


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

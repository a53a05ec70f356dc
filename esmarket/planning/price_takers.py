"""What storage would earn where there is none, as planes that never understate it.

At fixed prices a site's profit is concave in its ratings and scales with its size. So the duals of
the ratings at any one ratio of power to energy give a plane through zero that lies above it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from esmarket.core.arrays import Floats
from esmarket.markets.network.system import System
from esmarket.planning.problem import POWER, Sites
from esmarket.planning.stores import Stores
from esmarket.solver.programme import Programme


class Asked(NamedTuple):
    """Sites, and the MW per MWh at which the plane of each is to touch."""

    system: System
    sites: Sites
    ratios: Floats


def planes(asked: Asked, prices: Sequence[Floats]) -> list[Floats]:
    """For each day's prices, what a MW and a MWh earn at each site."""
    takers: dict[tuple[int, int], _PriceTaker] = {}
    sites, found = asked.sites, []
    for own in prices:
        slopes = np.zeros((2, len(sites)))
        for kind in np.unique(sites.kind):
            which, key = np.flatnonzero(sites.kind == kind), (kind, own.shape[1])
            if key not in takers:
                takers[key] = _PriceTaker(asked.system, sites[which[:1]], own.shape[1])
            slopes[:, which] = takers[key].slopes(own[..., sites.bus[which]], asked.ratios[which])
        found.append(slopes)
    return found


class _PriceTaker:
    """One MWh of one technology."""

    def __init__(self, system: System, site: Sites, periods: int) -> None:
        self._programme = programme = Programme()
        self._ratings = programme.variables((2, 1), lower=1, upper=1)
        self._stores = Stores(programme, system, site, self._ratings, periods)
        self._by_row = programme.handle.matrix[:, self._ratings.ravel()].toarray()

    def slopes(self, prices: Floats, ratios: Floats) -> Floats:
        """Each starts from the solution before it, whose prices are much the same."""
        programme, handle = self._programme, self._programme.handle
        handle.forget()
        self._stores.box_in(np.array([ratios.max(), 1.0]))
        known: dict[bytes, Floats] = {}
        slopes = np.zeros((2, len(ratios)))
        for site in np.argsort(ratios, kind="stable"):
            own = prices[..., site, None]
            if (key := own.tobytes() + ratios[site].tobytes()) not in known:
                programme.costs[:] = 0.0
                self._stores.add_profit(programme.costs, own, 1.0)
                programme.fix(self._ratings[POWER], ratios[site])
                duals = handle.solve(programme.numbers, repeatable=not handle.is_warm).duals
                known[key] = duals @ self._by_row
            slopes[:, site] = known[key]
        return slopes

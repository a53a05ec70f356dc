"""Stochastic commitment: the least expected cost over scenarios."""

import numpy as np

from esmarket.core.arrays import Floats
from esmarket.markets.network.decision import Possible, Weighed
from esmarket.markets.network.hedging.day import Day
from esmarket.markets.network.hedging.dispatch import Outcomes
from esmarket.solver.cuts import Estimate, mean_of
from esmarket.solver.linear import Linear
from esmarket.solver.programme import Programme


class Stochastic:
    """A `Hedge`. Each scenario is dispatched in the knowledge of its whole day."""

    def __init__(self, programme: Programme, point: Linear, day: Day) -> None:
        self._outcomes, self._estimate = Outcomes(day), Estimate(programme, point)
        self._paths_mw, self._weights = day.outlook.paths_mw, day.outlook.probabilities

    def cut(self, point: Floats, values: Floats | None) -> tuple[float, bool]:
        """By the scenarios' mean plane."""
        planes = (self._outcomes.plane(*own, point) for own in enumerate(self._paths_mw))
        mean = mean_of(planes, self._weights)
        return float(mean.costs.sum()), self._estimate.cut(mean, values)

    def widen(self, point: Floats) -> bool:
        """It has all its outcomes from the start."""
        return False

    def weighed(self, point: Floats) -> Weighed:
        """The scenarios' mean costs."""
        read = [self._outcomes.read(*own, point) for own in enumerate(self._paths_mw)]
        mean = {
            name: self._weights @ np.array([costs[name] for _, costs in read])
            for name in read[0][1]
        }
        possible = (
            Possible(f"scenario {k + 1}", float(self._weights[k]), outcome)
            for k, (outcome, _) in enumerate(read)
        )
        return Weighed(mean, tuple(possible))

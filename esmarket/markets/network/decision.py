"""What a day-ahead clearing weighed in choosing its commitment, and what it proved."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from esmarket.core.arrays import Floats
from esmarket.markets.network.outcome import Outcome, costs_of
from esmarket.markets.network.system import System


class Proof(NamedTuple):
    """The most by which a commitment's cost may exceed the least, and whether time ran out."""

    excess: float = 0.0
    timed_out: bool = False


class Possible(NamedTuple):
    """One way that the wind may go, and the dispatch that meets it."""

    name: str
    probability: float
    outcome: Outcome


class Decision(NamedTuple):
    """Of one clearing, without the periods that it only looked ahead to.

    Attributes:
        periods: Those that it is for.
        costs: What its method minimises, by what it is for.
        possible: The outcomes that it allows for, if they are whole dispatches.
        exact: Whether a worst case is known to be the worst. None if there is none.
    """

    periods: range
    costs: Mapping[str, float]
    proof: Proof
    seconds: float
    possible: tuple[Possible, ...] = ()
    exact: bool | None = None


def costs_by_service(system: System, outcome: Outcome) -> dict[str, Floats]:
    """Each period's day-ahead costs, with the generators' reserves apart from their output."""
    hours, units = system.periods.step_hours, system.units
    costs = costs_of(system, outcome, hours)
    up, down, spun = np.moveaxis(outcome.reserve_mw[..., : units.count], 1, 0) * hours
    reserves = {
        "regulation": (up + down) @ units.regulation_price,
        "spinning": spun @ units.reserve_price,
    }
    generation = costs.pop("running") - sum(reserves.values())
    first = {"generation": generation, "starts": costs.pop("starts")}
    return first | reserves | costs | {"recourse": np.zeros(len(generation))}

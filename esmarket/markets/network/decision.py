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


class Weighed(NamedTuple):
    """The costs that a method minimises by period, and the dispatches that they are made of.

    `exact` is whether a worst case is known to be the worst, if there is one.
    """

    costs: Mapping[str, Floats]
    possible: tuple[Possible, ...] = ()
    exact: bool | None = None


class Decision(NamedTuple):
    """The same for a clearing's `periods`, without those that it only looked ahead to."""

    periods: range
    costs: Mapping[str, float]
    proof: Proof
    seconds: float
    possible: tuple[Possible, ...]
    exact: bool | None


def decision_of(
    periods: range, cleared: Outcome, weighed: Weighed, proof: Proof, seconds: float
) -> Decision:
    """Every outcome has the starts and the storage that were `cleared`."""
    count, start_cost, storage_cost = len(periods), cleared.start_cost, cleared.storage_cost
    costs = {**weighed.costs, "starts": start_cost, "storage": storage_cost}
    possible = tuple(
        Possible(
            name, share, own.first(count)._replace(start_cost=start_cost, storage_cost=storage_cost)
        )
        for name, share, own in weighed.possible
    )
    totals = {name: float(own[:count].sum()) for name, own in costs.items()}
    # A gap is proven of all that was planned, so these periods have their share of the excess.
    kept, whole = (sum(own[:n].sum() for own in weighed.costs.values()) for n in (count, None))
    if 0 < kept < whole:
        proof = proof._replace(excess=float(proof.excess * kept / whole))
    return Decision(periods, totals, proof, seconds, possible, weighed.exact)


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

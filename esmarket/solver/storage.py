"""The cheapest way to move a battery's charge, given each step's limits and prices."""

from dataclasses import dataclass

import numpy as np

from esmarket.battery.segments import DepthSegments
from esmarket.core.arrays import Floats, Ints
from esmarket.solver.directions import solve_with_directions
from esmarket.solver.problem import PRICE_RANGE, IntegerProblem

_UNITS_PER_SOC = float(1 << 40)
_TOLERANCE_PER_MWH = 1e-5  # money per MWh of rated energy, below which a search stops


@dataclass(frozen=True, kw_only=True)
class StorageProblem:
    """Minimise what is paid for stored energy, less what is earned for it, plus wear.

    Attributes:
        rise_limit: The most by which each step can raise the state of charge.
        fall_limit: The most by which each step can lower it.
        rise_price: What each step pays per MWh added to the cells.
        fall_price: What each step earns per MWh taken from the cells.
        segments: The model of wear.
        charge_share: The share of each segment's cost that is paid on filling it.
        history: The state-of-charge path so far, or its turning points. It fixes what each
            segment holds; whatever it leaves open is chosen for the least wear.
        end_soc: The lowest and highest state of charge allowed at the end.
    """

    rise_limit: Floats
    fall_limit: Floats
    rise_price: Floats
    fall_price: Floats
    segments: DepthSegments
    charge_share: float
    history: Floats
    end_soc: tuple[float, float]

    def prices_with_least_wear(self) -> tuple[Floats, Floats]:
        """The fall and the rise price with the first segment's wear, which every move pays.

        Counting it there leaves fewer steps in which burning energy seems to pay.
        """
        least = self.segments.cycle_cost_per_mwh[0]
        fill, drain = least * self.charge_share, least * (1 - self.charge_share)
        return self.fall_price - drain, self.rise_price + fill


@dataclass(frozen=True)
class Moves:
    """A solution.

    Attributes:
        soc_changes: Each step's change in the state of charge.
        gap: The most money by which the optimum could be better. It is zero unless negative
            prices left more choices of direction than the search may try.
    """

    soc_changes: Floats
    gap: float


def cheapest_moves(problem: StorageProblem) -> Moves:
    """Solve `problem`. A trade that gains nothing is not made."""
    costs = problem.segments.cycle_cost_per_mwh
    fill, drain = costs * problem.charge_share, costs * (1 - problem.charge_share)
    fall_price, rise_price = problem.prices_with_least_wear()
    starts = _run_starts(problem, fall_price, rise_price)
    fall_limit = np.add.reduceat(problem.fall_limit, starts)
    rise_limit = np.add.reduceat(problem.rise_limit, starts)

    prices = np.array([fall_price[starts], rise_price[starts]])
    units_per_price = PRICE_RANGE / max(np.abs(prices).max(), costs.max(), 1e-9)
    wear = np.array([fill - fill[0], drain - drain[0]])
    limits = np.minimum([fall_limit, rise_limit], problem.segments.edges[-1])
    # Limits round up, so that an end target which is just within reach stays so.
    reach = np.ceil(limits * _UNITS_PER_SOC).astype(np.int64)
    low, high = _levels(problem.segments, np.array(problem.end_soc))
    before = _levels(problem.segments, problem.history)
    whole = IntegerProblem(
        steps=np.vstack([-reach[0], reach[1], _rounded(prices * units_per_price)]),
        segments=np.vstack([np.diff(_edges(problem.segments)), _rounded(wear * units_per_price)]),
        before=before,
        after=np.zeros(0, np.int64),
        end=(int(low), int(high)),
    )
    units_per_cost = units_per_price * _UNITS_PER_SOC
    moves, gap = solve_with_directions(whole, _TOLERANCE_PER_MWH * units_per_cost)

    # A run's move is spread over its steps in proportion to their limits.
    lengths = np.diff(starts, append=len(rise_price))
    limit = np.where(moves > 0, rise_limit, fall_limit)
    shares = np.repeat(moves / _UNITS_PER_SOC / np.where(limit > 0, limit, 1.0), lengths)
    return Moves(
        shares * np.where(shares > 0, problem.rise_limit, problem.fall_limit),
        gap / units_per_cost * problem.segments.battery.energy_mwh,
    )


def _run_starts(problem: StorageProblem, fall_price: Floats, rise_price: Floats) -> Ints:
    """Where each run of like steps starts. Turning back within a run cannot pay."""
    rises, falls = problem.rise_limit > 0, problem.fall_limit > 0
    starts = rises & falls & (fall_price > rise_price)
    starts[0] = True
    for values in (rises, falls, fall_price, rise_price):
        starts[1:] |= values[1:] != values[:-1]
    return np.flatnonzero(starts)


def _rounded(values: Floats) -> Ints:
    return np.round(values).astype(np.int64)


def _edges(segments: DepthSegments) -> Ints:
    return _rounded(segments.edges * _UNITS_PER_SOC)


def _levels(segments: DepthSegments, soc: Floats) -> Ints:
    levels = _rounded((soc - segments.battery.min_soc) * _UNITS_PER_SOC)
    return np.clip(levels, 0, _edges(segments)[-1])

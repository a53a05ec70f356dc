"""Schedules that weigh known or forecast prices against piecewise-linear wear."""

import math
from dataclasses import dataclass, replace

import numpy as np

from esmarket.battery.physics import cost_of_storing, soc_per_mw, value_of_releasing
from esmarket.battery.ratings import Battery
from esmarket.battery.segments import DepthSegments
from esmarket.core.arrays import Floats
from esmarket.markets.closing import Closing
from esmarket.markets.terms import Terms
from esmarket.policies.threshold import best_depth, best_half_cycle_depths
from esmarket.solver import StorageProblem, cheapest_moves

# The solver's work is about steps x steps to fill the battery x segments squared.
_ORACLE_WORK = 1.2e9
_FEWEST_SEGMENTS, _MOST_SEGMENTS = 12, 64


@dataclass(frozen=True, eq=False)
class Plan:
    """A schedule that never charges and discharges at once.

    Attributes:
        power_mw: The injection in each interval.
        soc: The state of charge at the start and after each interval.
        gap: The most money by which a better choice of directions at negative prices could
            beat it.
    """

    power_mw: Floats
    soc: Floats
    gap: float


def plan_arbitrage(
    segments: DepthSegments, price: Floats, step_hours: float, history: Floats, end_soc: float
) -> Plan:
    """Xu's piecewise-aging dispatch (chapter 5): revenue less each segment's cost of discharging.

    Args:
        segments: The battery and its model of wear.
        price: The forecast. An interval with NaN is not traded in.
        step_hours: The length of an interval.
        history: The state-of-charge path so far, or its turning points. It sets the segments'
            contents, so a cycle that began on an earlier day is priced at its whole depth.
        end_soc: End no lower than this, or as near to it as the ratings allow.
    """
    problem = arbitrage_problem(segments, price, step_hours, history, end_soc)
    return _solve(problem, step_hours, len(price))


def arbitrage_problem(
    segments: DepthSegments, price: Floats, step_hours: float, history: Floats, end_soc: float
) -> StorageProblem:
    """The solver's statement of `plan_arbitrage`."""
    problem = _problem(segments, Terms(step_hours=step_hours, price=price), history)
    return replace(ending_above(problem, end_soc), charge_share=0.0)


def ending_above(problem: StorageProblem, soc: float) -> StorageProblem:
    """The problem with an end no lower than `soc`, or as near to it as the ratings allow."""
    battery = problem.segments.battery
    target = min(soc, problem.history[-1] + problem.rise_limit.sum() - 1e-11, battery.max_soc)
    return replace(problem, end_soc=(target, battery.max_soc))


def power_for_moves(battery: Battery, soc_changes: Floats, step_hours: float) -> Floats:
    """The injection that makes each change in the state of charge."""
    rise, fall = soc_per_mw(battery, step_hours)
    power_mw: Floats = 0.0 - soc_changes / np.where(soc_changes > 0, rise, fall)
    return power_mw


def moves_for_power(battery: Battery, power_mw: Floats, step_hours: float) -> Floats:
    """The inverse of `power_for_moves`."""
    rise, fall = soc_per_mw(battery, step_hours)
    return -power_mw * np.where(power_mw > 0, fall, rise)


def offline_optimum(
    battery: Battery,
    terms: Terms,
    history: Floats,
    closing: Closing | None = None,
    segments: int | None = None,
) -> Plan:
    """The most profitable schedule for the whole of `terms`, found in one solve.

    Wear is counted as settlement counts it, but along chords of the stress function. Where
    there is a signal, the response stays between zero and the instruction. Fade is ignored, so
    with it nothing is proven.

    Args:
        battery: The battery.
        terms: Prices, signal and penalties.
        history: The state-of-charge path so far, or its turning points.
        closing: How stored energy is booked at the end, if it is.
        segments: The number of chords. By default as many as solve in a few seconds, 12 to 64.
    """
    problem = problem_of(_fine_segments(battery, terms, segments), terms, history, closing)
    plan = _solve(problem, terms.step_hours, len(terms))
    return replace(plan, gap=math.inf) if battery.capacity_fade else plan


def problem_of(
    segments: DepthSegments, terms: Terms, history: Floats, closing: Closing | None
) -> StorageProblem:
    """The solver's statement of `offline_optimum`. Any closing is one more step."""
    problem = _problem(segments, terms, history)
    if closing is None:
        return problem
    # Giving what the closing leaves unsold a value is the same as taking it off every price.
    return replace(
        problem,
        rise_limit=np.append(problem.rise_limit, 1.0),
        fall_limit=np.append(problem.fall_limit, 1.0),
        rise_price=np.append(problem.rise_price, closing.deficit_cost) - closing.unsold_value,
        fall_price=np.append(problem.fall_price, closing.surplus_value) - closing.unsold_value,
        end_soc=(closing.soc, segments.battery.max_soc),
    )


def _problem(segments: DepthSegments, terms: Terms, history: Floats) -> StorageProblem:
    battery = segments.battery
    price = terms.price if len(terms.price) else np.zeros(len(terms))
    charge_mw = discharge_mw = np.where(np.isnan(price), 0.0, battery.power_mw)
    if len(terms.signal):
        instructed_mw = terms.capacity_mw * terms.signal
        charge_mw = np.clip(-instructed_mw, 0.0, charge_mw)
        discharge_mw = np.clip(instructed_mw, 0.0, discharge_mw)
    price = np.nan_to_num(price)
    rise, fall = soc_per_mw(battery, terms.step_hours)
    return StorageProblem(
        rise_limit=charge_mw * rise,
        fall_limit=discharge_mw * fall,
        rise_price=cost_of_storing(battery, price - terms.surplus_penalty),
        fall_price=value_of_releasing(battery, price + terms.shortfall_penalty),
        segments=segments,
        charge_share=battery.charge_share,
        history=history,
        end_soc=(battery.min_soc, battery.max_soc),
    )


def _solve(problem: StorageProblem, step_hours: float, length: int) -> Plan:
    moves = cheapest_moves(problem)
    changes = moves.soc_changes[:length]
    soc = np.cumsum(np.append(problem.history[-1], changes))
    return Plan(power_for_moves(problem.segments.battery, changes, step_hours), soc, moves.gap)


def _fine_segments(battery: Battery, terms: Terms, count: int | None) -> DepthSegments:
    deepest, exact_at = battery.usable_depth, battery.stress.kinks
    steps_to_fill = max(deepest / soc_per_mw(battery, terms.step_hours)[0] / battery.power_mw, 1)
    work = len(terms) * steps_to_fill
    if len(terms.signal):
        penalties = (terms.surplus_penalty, terms.shortfall_penalty)
        best = [best_depth(battery, *penalties), *best_half_cycle_depths(battery, *penalties)]
        exact_at = np.append(exact_at, best)
        if not len(terms.price):
            # No deeper cycle pays, and samples of one sign are solved as one step.
            deepest = min(deepest, max(best))
            work = int(np.count_nonzero(np.diff(np.sign(terms.signal)))) + 1
    if count is None:
        count = int(np.clip(math.sqrt(_ORACLE_WORK / work), _FEWEST_SEGMENTS, _MOST_SEGMENTS))
    # Shallow cycles are the commonest, so they get the thinnest slices. One more slice past
    # the deepest keeps the slope there true.
    depths = deepest * (np.arange(count + 2) / count) ** 1.5
    return DepthSegments.chords(battery, np.append(depths, exact_at))

"""The best that several products and a day-ahead position can earn, with perfect foresight."""

import math
from dataclasses import replace

import numpy as np

from esmarket.battery.physics import soc_per_mw
from esmarket.battery.rainflow import residue
from esmarket.battery.ratings import Battery
from esmarket.battery.segments import DepthSegments
from esmarket.core.arrays import Flags, Floats
from esmarket.markets.closing import Closing
from esmarket.markets.terms import Terms, absent
from esmarket.markets.trading.rules import TradingRules
from esmarket.policies.dispatch import Plan, ending_above, offline_optimum, problem_of
from esmarket.policies.prospect import Prospect
from esmarket.policies.stacked_dispatch import StackedPlan, plan_stacked

_KEPT_HOURS = 24  # of a window that is half as long again
_KEPT_STEPS = 168  # at least, since coarse steps leave the time for longer windows
_CHORDS, _CHORDS_OF_COARSE_STEPS = 12, 24


def stacked_plans(
    battery: Battery,
    terms: Terms,
    prospect: Prospect,
    rules: TradingRules,
    state: tuple[Floats, Closing | None],
    hour_opens: Flags,
    segments: int | None = None,
) -> list[StackedPlan]:
    """Plans for the whole of `terms`, of which one is the most profitable that is found.

    Args:
        battery: The battery.
        terms: The real-time prices.
        prospect: All the rest.
        rules: The market's.
        state: The state-of-charge path so far, and how stored energy is booked at the end.
        hour_opens: Whether each interval starts an hour, where a window may end.
        segments: The number of chords of the stress function.
    """
    alone = offline_optimum(battery, terms, *state, segments)
    position_mw = none = np.zeros(len(terms))
    if len(prospect.position_mw) and not (rules.deviation_charge_per_mwh or rules.forfeit_spread):
        position_mw = _untied_position(battery, prospect, virtual=rules.virtual)
        prospect = replace(prospect, position_mw=absent())
    plan = StackedPlan(alone.power_mw, alone.soc, alone.gap, none, none)
    prospects, plans = [prospect], [plan]
    if not prospect.is_empty:
        # Where a product pays little, the errors of planning for it can cost more than that.
        if prospect.regulation_drift.any():
            prospects.append(replace(prospect, regulation_gain=absent()))
        stated = rules, state, hour_opens, alone, segments
        plans = [_in_windows(battery, terms, p, *stated) for p in prospects if not p.is_empty]
        plans.append(replace(plan, gap=math.inf))
    return [replace(plan, position_mw=plan.position_mw + position_mw) for plan in plans]


def _untied_position(battery: Battery, prospect: Prospect, *, virtual: bool) -> Floats:
    """The best position where it costs nothing to leave it."""
    position_mw = prospect.position_mw.copy()
    free = np.isnan(position_mw)
    if free.any():
        period = np.cumsum(prospect.position_opens[free]) - 1
        steps = np.bincount(period)
        spread = np.bincount(period, prospect.spread[free]) / steps.max()
        chosen_mw = battery.power_mw * np.sign(spread)
        if not virtual:
            paper = replace(
                battery, replacement_cost_per_mwh=0, variable_cost_per_mwh=0, charge_cost_per_mwh=0
            )
            terms = Terms(step_hours=prospect.step_hours * steps.max(), price=spread)
            chosen_mw = offline_optimum(paper, terms, np.array([prospect.position_soc])).power_mw
        position_mw[free] = chosen_mw[period]
    return position_mw


def _in_windows(
    battery: Battery,
    terms: Terms,
    prospect: Prospect,
    rules: TradingRules,
    state: tuple[Floats, Closing | None],
    hour_opens: Flags,
    alone: Plan,
    chords: int | None,
) -> StackedPlan:
    """Each window ends no lower than the plan for energy alone, which has seen all that follows."""
    (history, closing), length = state, len(terms)
    kept = max(round(_KEPT_HOURS / terms.step_hours), _KEPT_STEPS)
    chords = chords or (_CHORDS if kept > _KEPT_STEPS else _CHORDS_OF_COARSE_STEPS)
    # Shallow cycles are the commonest, so they get the thinnest slices.
    depths = battery.usable_depth * np.linspace(0, 1, chords + 1) ** 1.5
    segments = DepthSegments.chords(battery, np.append(depths, battery.stress.kinks))
    ends = np.append(np.flatnonzero(hour_opens), length)
    parts, first = [], 0
    while first < length:
        wanted = np.minimum([first + kept, first + kept * 3 // 2], length)
        keep, stop = ends[ends.searchsorted(wanted)].tolist()
        last = stop == length
        problem = problem_of(
            segments, terms.during(range(first, stop)), history, closing if last else None
        )
        if not last:
            # Regulation can leave no power with which to keep up with that plan.
            level = history[-1] if len(prospect.regulation_gain) else 1.0
            problem = ending_above(problem, min(alone.soc[stop], level))
        plan = plan_stacked(problem, prospect.during(slice(first, stop)), rules, stop - first)
        count = (stop if last else keep) - first
        planned = plan.power_mw, plan.soc[1:], plan.regulation_mw, plan.position_mw
        parts.append([values[:count] for values in planned])
        history = residue(np.append(history, plan.soc[1 : count + 1]))
        if len(prospect.position_mw):
            free = np.isnan(prospect.position_mw[first : first + count])
            prospect = _after_positions(battery, prospect, plan.position_mw[:count][free])
        first += count
    power_mw, soc, regulation_mw, position_mw = np.hstack(parts)
    return StackedPlan(power_mw, np.append(alone.soc[0], soc), math.inf, regulation_mw, position_mw)


def _after_positions(battery: Battery, prospect: Prospect, chosen_mw: Floats) -> Prospect:
    """The prospect whose further positions start where these leave the charge."""
    rise, fall = soc_per_mw(battery, prospect.step_hours)
    moved = float(chosen_mw @ np.where(chosen_mw > 0, fall, rise))
    return replace(prospect, position_soc=prospect.position_soc - moved)

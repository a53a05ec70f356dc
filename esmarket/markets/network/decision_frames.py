"""The decisions of some days as labelled frames."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from esmarket.core.arrays import Floats
from esmarket.markets.network.decision import Decision, Possible
from esmarket.markets.network.outcome import costs_of
from esmarket.markets.network.system import System

_TOTALS = ["probability", "cost", "available_mw", "spill_mw", "shed_mw", "surplus_mw"]


def days_of(times: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """The index of a frame by day."""
    return times.tz_localize(None).normalize().rename("day")


def gap_of(excess: float, cost: float) -> float:
    """The share of a cost that might be saved. It is at most all of it."""
    return excess / max(abs(cost), excess) if excess else 0.0


def planned_costs(system: System, decisions: Sequence[Decision]) -> pd.DataFrame:
    """A row for each."""
    firsts = np.array([own.periods.start for own in decisions])
    return pd.DataFrame([own.costs for own in decisions], days_of(system.periods.stamps(firsts)))


def searches(costs: pd.Series, decisions: Sequence[Decision]) -> pd.DataFrame:
    """A row for each, with its planned cost."""
    rows = [
        (cost, gap_of(own.proof.excess, cost), own.proof.timed_out, own.seconds)
        for cost, own in zip(costs, decisions, strict=True)
    ]
    return pd.DataFrame(rows, costs.index, ["planned_cost", "gap", "timed_out", "seconds"])


def outcome_totals(system: System, decisions: Sequence[Decision]) -> pd.DataFrame:
    """A row for each outcome and period."""

    def totals(possible: Possible) -> Floats:
        own = possible.outcome
        cost = sum(costs_of(system, own, system.periods.step_hours).values())
        parts = own.renewable_mw + own.spill_mw, own.spill_mw, own.shed_mw, own.surplus_mw
        chance = np.full(len(own.lmp), possible.probability)
        return np.column_stack([chance, cost, *(part.sum(axis=1) for part in parts)])

    return by_outcome(system, decisions, pd.Index(_TOTALS), totals)


def by_outcome(
    system: System,
    decisions: Sequence[Decision],
    columns: pd.Index,
    values: Callable[[Possible], Floats],
) -> pd.DataFrame:
    """Each outcome's `values` under its name, in the order of time."""
    listed = [(possible, own.periods) for own in decisions for possible in own.possible]
    order = {name: k for k, name in enumerate(dict.fromkeys(own.name for own, _ in listed))}
    listed.sort(key=lambda pair: order[pair[0].name])
    codes = np.array([(order[own.name], t) for own, periods in listed for t in periods], np.int64)
    outcomes, periods = codes.reshape(-1, 2).T
    times, places = np.unique(periods, return_inverse=True)
    levels = [pd.Index(list(order), object), system.periods.stamps(times)]
    index = pd.MultiIndex(levels, [outcomes, places], names=["outcome", levels[1].name])
    rows = np.vstack([np.zeros((0, len(columns))), *(values(own) for own, _ in listed)])
    return pd.DataFrame(rows, index, columns)

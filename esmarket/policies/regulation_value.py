"""What holding regulation does to a battery that follows the whole signal."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from esmarket.battery.rainflow import life_loss
from esmarket.battery.ratings import Battery
from esmarket.core.arrays import Flags, Floats
from esmarket.data.frames import HOUR_NS, step_of
from esmarket.policies.dispatch import moves_for_power

#: The power rating is cut into this many equal slices of capacity, each with its own wear.
CAPACITY_SLICES = 8


class Burden(NamedTuple):
    """The effects of a MW for an hour, or arrays of those for each interval.

    Attributes:
        output: The net MWh injected.
        drift: The change in the state of charge.
        costs: The wear and the variable costs, for each slice of capacity.
    """

    output: Any
    drift: Any
    costs: Floats


NO_BURDEN = Burden(0.0, 0.0, np.zeros(CAPACITY_SLICES))


def _costs(battery: Battery, signal: Floats, changes: Floats, hours: float) -> Floats:
    """The costs of samples that last `hours` in all, if a MW changes the charge by so much."""
    path = np.cumsum(np.append(0.0, changes))
    centred = path - (path.max() + path.min()) / 2
    capacities_mw = np.linspace(0, battery.power_mw, CAPACITY_SLICES + 1)
    losses = [life_loss((0.5 + mw * centred).clip(0, 1), battery.stress) for mw in capacities_mw]
    wear = battery.replacement_cost * np.diff(losses) / np.diff(capacities_mw) / hours
    flat = (
        np.where(signal > 0, battery.variable_cost_per_mwh, -battery.charge_cost_per_mwh) * signal
    )
    # A path that is cut at the limits wears less, but no planner should count on that.
    costs: Floats = np.maximum.accumulate(wear) + flat.mean()
    return costs


def usual_burden(battery: Battery, signal: pd.Series, step_ns: int) -> tuple[Burden, float]:
    """The burden of a past signal, and how far it moved in an hour.

    Each interval takes back the drift of the one before. With under an hour to go by, the costs
    are too high for any capacity to be sold.
    """
    count = step_ns // step_of(signal.index, "signal") if len(signal) > 1 else 2
    samples = signal.to_numpy()[len(signal) % count :].reshape(-1, count)
    samples = samples[~np.isnan(samples).any(axis=1)]
    if (hours := len(samples) * step_ns / HOUR_NS) < 1:
        return NO_BURDEN._replace(costs=np.full(CAPACITY_SLICES, np.inf)), 0.0
    moves = moves_for_power(battery, samples, 1.0)
    steered = moves - np.roll(moves.mean(axis=1, keepdims=True), 1)
    costs = _costs(battery, samples, steered * hours / samples.size, hours)
    moved = float(np.abs(np.diff(samples.ravel())).sum()) / hours
    return Burden(samples.mean(), moves.mean(), costs), moved


def true_burdens(battery: Battery, samples: Floats, opens: Flags, step_hours: float) -> Burden:
    """Each interval's own output and drift, with the costs of its period's moves about their mean.

    Those count the drifts' wear a second time, which makes up for what regulation adds to the
    depth of larger cycles.
    """
    costs, sample_hours = [], step_hours / samples.shape[1]
    for period in np.split(samples, np.flatnonzero(opens[1:]) + 1):
        moves = moves_for_power(battery, period, 1.0)
        changes = (moves - moves.mean()) * sample_hours
        costs += [_costs(battery, period, changes, len(period) * step_hours)] * len(period)
    drift = moves_for_power(battery, samples, 1.0).mean(axis=1)
    return Burden(samples.mean(axis=1), drift, np.array(costs))

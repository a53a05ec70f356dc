"""What holding regulation does to a battery that follows the whole signal."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from esmarket.battery.physics import soc_per_mw
from esmarket.battery.rainflow import life_loss
from esmarket.battery.ratings import Battery
from esmarket.core.arrays import Flags, Floats
from esmarket.data.frames import HOUR_NS, step_of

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


def _moves(battery: Battery, signal: Floats) -> Floats:
    """How far each sample would move the state of charge in an hour, for a MW."""
    rise, fall = soc_per_mw(battery, 1.0)
    return -signal * np.where(signal > 0, fall, rise)


def burden_of(battery: Battery, signal: Floats, hours: float) -> Burden:
    """The burden of samples that last `hours` in all. Wear is that of the moves about the drift."""
    moves = _moves(battery, signal)
    path = np.cumsum(np.append(0.0, moves - moves.mean())) * hours / signal.size
    centred = path - (path.max() + path.min()) / 2
    capacities_mw = np.linspace(0, battery.power_mw, CAPACITY_SLICES + 1)
    losses = [life_loss((0.5 + mw * centred).clip(0, 1), battery.stress) for mw in capacities_mw]
    wear = battery.replacement_cost * np.diff(losses) / np.diff(capacities_mw) / hours
    flat = (
        np.where(signal > 0, battery.variable_cost_per_mwh, -battery.charge_cost_per_mwh) * signal
    )
    # A path that is cut at the limits wears less, but no planner should count on that.
    return Burden(signal.mean(), moves.mean(), np.maximum.accumulate(wear) + flat.mean())


def usual_burden(battery: Battery, signal: pd.Series, period_ns: int) -> tuple[Burden, float]:
    """The mean burden of past periods, and how far their signal moved in an hour.

    With no whole period to go by, the costs are too high for any capacity to be sold.
    """
    count = period_ns // step_of(signal.index, "signal") if len(signal) > 1 else 2
    periods = signal.to_numpy()[len(signal) % count :].reshape(-1, count)
    periods, hours = periods[~np.isnan(periods).any(axis=1)], period_ns / HOUR_NS
    if not len(periods):
        return NO_BURDEN._replace(costs=np.full(CAPACITY_SLICES, np.inf)), 0.0
    burdens = [burden_of(battery, period, hours) for period in periods]
    means = (np.mean(parts, axis=0) for parts in zip(*burdens, strict=True))
    return Burden(*means), float(np.abs(np.diff(periods.ravel())).sum()) / len(periods) / hours


def true_burdens(battery: Battery, samples: Floats, opens: Flags, step_hours: float) -> Burden:
    """Each interval's own output and drift, with the costs of its period.

    Those count the drifts' wear a second time, which makes up for what regulation adds to the
    depth of larger cycles.
    """
    periods = np.split(samples, np.flatnonzero(opens[1:]) + 1)
    costs = [burden_of(battery, period, len(period) * step_hours).costs for period in periods]
    lengths = [len(period) for period in periods]
    drift = _moves(battery, samples).mean(axis=1)
    return Burden(samples.mean(axis=1), drift, np.repeat(costs, lengths, axis=0))

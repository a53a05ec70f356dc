"""Xu's bidding policy (chapter 4): offer what each price's best band of charge can back."""

import math

import numpy as np

from esmarket.battery.ratings import Battery
from esmarket.core.arrays import Floats
from esmarket.core.kernels import kernel
from esmarket.policies.threshold import penalty_for_depth


def energy_needed(
    battery: Battery, signal: Floats, step_hours: float, period_samples: int, share: float
) -> Floats:
    """For each period, the least usable MWh per MW that delivers `share` of the energy asked for.

    The store starts each period half full. Periods with a gap are left out.
    """
    periods = signal[: len(signal) // period_samples * period_samples].reshape(-1, period_samples)
    efficiencies = battery.charge_efficiency, battery.discharge_efficiency
    needed = _energy_needed(periods, *efficiencies, share) * step_hours
    return needed[~np.isnan(needed)]


def enough_for(needs: Floats, confidence: float) -> float:
    """Gamma: the least energy per MW that meets this share of the periods' needs."""
    return float(np.sort(needs)[max(math.ceil(confidence * len(needs) - 1e-9), 1) - 1])


def offer_curve(
    battery: Battery,
    energy_per_mw: float,
    *,
    segments: int = 10,
    step_mw: float | None = None,
    marginal: bool = True,
) -> tuple[Floats, Floats]:
    """The total MW after each segment, and the cost of a missed MWh at which each is offered.

    Args:
        battery: The battery.
        energy_per_mw: Gamma, the usable MWh that each MW needs.
        segments: How many equal segments the most that can be offered is cut into.
        step_mw: The size of a segment, in place of their number.
        marginal: Whether a segment asks what it adds to the pay of all (Algorithm 2), and not
            just the price at which the band is deep enough.
    """
    usable_mwh = battery.usable_depth * battery.energy_mwh
    most_mw = min(battery.power_mw, usable_mwh / energy_per_mw if energy_per_mw else math.inf)
    if step_mw is None:
        totals_mw = most_mw * np.arange(1, segments + 1) / segments
    else:
        totals_mw = step_mw * np.arange(1.0, math.floor(most_mw / step_mw + 1e-9) + 1)
    costs: Floats = penalty_for_depth(battery, totals_mw * energy_per_mw / battery.energy_mwh)
    costs = np.where(energy_per_mw > 0, costs, 0.0)
    if marginal:
        costs = np.diff(costs * totals_mw, prepend=0.0) / np.diff(totals_mw, prepend=0.0)
    # At a kink in the stress function, one segment can add more than the next.
    return totals_mw, np.maximum.accumulate(costs)


@kernel
def _least_store(runs: Floats, charging: float, discharging: float, share: float) -> float:
    asked = np.abs(runs).sum()
    if share * asked == 0.0:
        return 0.0
    low, high = 0.0, 2 * float(asked) / discharging
    for _ in range(30):
        size = (low + high) / 2
        stored, missed = size / 2, 0.0
        for run in runs:
            stored -= run / discharging if run > 0.0 else run * charging
            missed += max(-stored, 0.0) * discharging + max(stored - size, 0.0) / charging
            stored = min(max(stored, 0.0), size)
        low, high = (low, size) if missed <= (1 - share) * asked else (size, high)
    return high


@kernel
def _energy_needed(periods: Floats, charging: float, discharging: float, share: float) -> Floats:
    needed, runs = np.full(len(periods), np.nan), np.empty(periods.shape[1])
    for period in range(len(periods)):
        # Within a run of one sign only the sum matters, and an hour has a few dozen runs.
        count, run = 0, 0.0
        for sample in periods[period]:
            if sample * run < 0.0:
                runs[count], count, run = run, count + 1, 0.0
            run += sample
        runs[count] = run
        if not np.isnan(run):
            needed[period] = _least_store(runs[: count + 1], charging, discharging, share)
    return needed

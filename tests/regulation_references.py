"""Plain, slow statements of the regulation market, which share no code with esmarket."""

import numpy as np
import scipy.sparse as sparse
from scipy.optimize import Bounds, LinearConstraint, milp


def three_part(signal, response, stride=1):
    """Correlation, delay and precision of an hour of 2-second shares of capacity.

    `signal` starts 310 s before the hour: 10 s of latency and 300 s of delay.
    """
    asked, given = signal.reshape(-1, 5).mean(axis=1), response.reshape(-1, 5).mean(axis=1)
    errors = [np.abs(given - x).mean() / np.abs(x).mean() for x in (asked[31:], asked[30:-1])]
    windows = []
    for first in range(0, 360 - 30 + 1, stride):
        y = given[first : first + 30]
        shifted = [asked[31 + first - lag :][:30] for lag in range(32)]
        if shifted[0].std() < 1e-4:
            slopes = [np.polyfit(np.arange(30), values, 1)[0] for values in (shifted[0], y)]
            windows.append((max(1 - abs(slopes[0] - slopes[1]), 0), 1))
        elif y.std() < 1e-4:
            windows.append((0, 0))
        else:
            pairs = [
                (np.corrcoef(x, y)[0, 1], (300 - max(10 * lag - 10, 0)) / 300)
                for lag, x in enumerate(shifted)
                if x.std() >= 1e-4
            ]
            windows.append(max(pairs, key=sum))
    return *np.mean(windows, axis=0), max(1 - min(errors), 0)


def threshold_hours(battery, hours_of_signal, capacities_mw, depths):
    """The charge path and linear scores of threshold control, with extremes reset each hour."""
    energy, path, scores = battery.initial_soc * battery.energy_mwh, [], []
    least, most = battery.min_soc * battery.energy_mwh, battery.max_soc * battery.energy_mwh
    for signal, capacity, depth in zip(hours_of_signal, capacities_mw, depths, strict=True):
        lowest = highest = energy
        missed = 0
        for asked in (capacity * signal / len(signal)).tolist():
            if asked > 0:
                floor = max(least, highest - depth * battery.energy_mwh)
                given = min(asked, (energy - floor) * battery.discharge_efficiency)
                energy -= given / battery.discharge_efficiency
            else:
                ceiling = min(most, lowest + depth * battery.energy_mwh)
                given = max(asked, (energy - ceiling) / battery.charge_efficiency)
                energy -= given * battery.charge_efficiency
            lowest, highest = min(lowest, energy), max(highest, energy)
            missed += abs(asked - given)
            path.append(energy / battery.energy_mwh)
        scores.append(1 - 2 / 3 * missed / (capacity * np.abs(signal).mean()))
    return np.array([battery.initial_soc, *path]), np.array(scores)


def scored_bound(battery, hours_of_signal, prices, floor, depths, *, all_or_nothing=False):
    """An upper bound on profit under the linear score, with wear along tangents at `depths`.

    Each hour sells up to the power rating, or with `all_or_nothing` that or none. The response
    stays between zero and the instruction, and must score `floor`. Energy has no price.
    """
    runs = [
        (hour, part.sum() / len(signal))
        for hour, signal in enumerate(hours_of_signal)
        for part in np.split(signal, np.flatnonzero(np.diff(np.sign(signal))) + 1)
    ]
    hour, size = map(np.array, zip(*runs, strict=True))
    asked = np.bincount(hour, np.abs(size))
    scale, exponent = battery.stress.coefficient, battery.stress.exponent
    slopes = scale * exponent * depths ** (exponent - 1)
    crossings = -np.diff(scale * depths**exponent - slopes * depths) / np.diff(slopes)
    edges = np.minimum(np.concatenate([[0], crossings, [1]]), battery.max_soc - battery.min_soc)
    room, wear = np.diff(edges) * battery.energy_mwh, battery.replacement_cost_per_mwh * slopes / 2

    # Variables: each hour's share of the rating, contents by run and segment, then moves likewise.
    hours, count, cells = len(asked), len(room), len(size) * len(room)
    to_grid = np.where(size > 0, battery.discharge_efficiency, 1 / battery.charge_efficiency)
    delivered = sparse.kron(sparse.diags(to_grid), np.ones((1, count)))
    in_hour = sparse.csr_matrix((np.ones(len(size)), (np.arange(len(size)), hour)))
    needed = max(1 - (1 - floor) * 3 / 2, 0)
    change = sparse.eye(cells, cells + count, k=count) - sparse.eye(cells, cells + count)
    rows = sparse.bmat(
        [
            [None, change, sparse.diags(np.repeat(np.sign(size), count))],
            [None, sparse.csr_matrix(np.arange(cells + count) < count), None],
            [-sparse.diags(np.abs(size) * battery.power_mw) @ in_hour, None, delivered],
            [sparse.diags(needed * asked * battery.power_mw), None, -in_hour.T @ delivered],
        ]
    )
    start = (battery.initial_soc - battery.min_soc) * battery.energy_mwh
    upper = np.concatenate([np.zeros(cells), [start], np.zeros(len(size) + hours)])
    lower = np.where(np.arange(len(upper)) <= cells, upper, -np.inf)
    per_mwh = 2 / 3 * (prices / asked)[hour] * to_grid
    costs = [-prices * battery.power_mw / 3, np.zeros(cells + count), wear - per_mwh[:, None]]
    most = np.concatenate([np.ones(hours), np.tile(room, 2 * len(size) + 1)])
    solution = milp(
        np.concatenate([part.ravel() for part in costs]),
        constraints=LinearConstraint(rows, lower, upper),
        bounds=Bounds(0, most),
        integrality=(np.arange(len(most)) < hours) * all_or_nothing,
    )
    assert solution.success, solution.message
    return -solution.fun

"""Independent statements of what esmarket computes, on other people's tools."""

import numpy as np
import pyomo.environ as pyo
import rainflow
import scipy.sparse as sparse
from scipy.optimize import linprog


def rainflow_loss(soc, coefficient, exponent):
    """Life loss by the `rainflow` package."""
    path = np.asarray(soc, dtype=float)
    path = path[np.append(True, np.diff(path) != 0)]
    if len(path) == 2:  # the package sees no cycle in two samples
        path = np.array([path[0], path.mean(), path[1]])
    cycles = rainflow.extract_cycles(path.tolist())
    return sum(count * coefficient * depth**exponent for depth, _, count, _, _ in cycles)


def aging_cost(soc, battery):
    loss = rainflow_loss(soc, battery.stress.coefficient, battery.stress.exponent)
    return loss * battery.energy_mwh * battery.replacement_cost_per_mwh


def segment_costs(battery, count):
    """Per MWh delivered: R J (stress(j / J) - stress((j - 1) / J)) / discharge efficiency."""
    if count == 0:
        return np.zeros(1)
    stress = battery.stress.coefficient * np.linspace(0, 1, count + 1) ** battery.stress.exponent
    return battery.replacement_cost_per_mwh * count * np.diff(stress) / battery.discharge_efficiency


def greedy_segments(battery, count, soc):
    """The contents after a path, and its cost, moving energy in the shallowest segment first.

    The energy below the minimum lies in the deepest segments.
    """
    costs = segment_costs(battery, count)
    size = battery.energy_mwh / len(costs)
    below = size * np.arange(len(costs))[::-1]
    dead = np.clip(battery.min_soc * battery.energy_mwh - below, 0, size)
    held, cost = dead.copy(), 0.0
    for change in np.diff(soc, prepend=battery.min_soc) * battery.energy_mwh:
        for j in range(len(costs)):
            moved = min(max(change, dead[j] - held[j]), size - held[j])
            held[j] += moved
            change -= moved
            cost += costs[j] * battery.discharge_efficiency * max(-moved, 0)
    return held, cost


def modelled_profit(battery, count, price, hours, history, plan):
    """A plan's worth by the thesis's model, worked out from its net power alone."""
    charge, discharge = np.maximum(-plan.power_mw, 0), np.maximum(plan.power_mw, 0)
    stored = charge * battery.charge_efficiency - discharge / battery.discharge_efficiency
    soc = history[-1] + np.cumsum(stored) * hours / battery.energy_mwh
    assert np.abs(plan.power_mw).max() <= battery.power_mw * (1 + 1e-9)
    assert battery.min_soc - 1e-9 <= soc.min() <= soc.max() <= battery.max_soc + 1e-9
    assert np.allclose(soc, plan.soc[1:])
    wear = (
        greedy_segments(battery, count, np.append(history, soc))[1]
        - greedy_segments(battery, count, history)[1]
    )
    earned = (price - battery.variable_cost_per_mwh) @ discharge
    return hours * (earned - (price + battery.charge_cost_per_mwh) @ charge) - wear


def thesis_dispatch(battery, price, hours, count, contents, end_soc, *, binaries):
    """The best profit of Xu's equations 5.5 to 5.15, built in Pyomo and solved by HiGHS."""
    costs = segment_costs(battery, count)
    steps, segments = range(len(price)), range(len(costs))
    model = pyo.ConcreteModel()
    model.charge = pyo.Var(steps, segments, bounds=(0, None))
    model.discharge = pyo.Var(steps, segments, bounds=(0, None))
    model.held = pyo.Var(steps, segments, bounds=(0, battery.energy_mwh / len(costs)))
    model.discharging = pyo.Var(steps, domain=pyo.Binary)
    model.rules = pyo.ConstraintList()
    profit = []
    for t in steps:
        charge = sum(model.charge[t, j] for j in segments)
        discharge = sum(model.discharge[t, j] for j in segments)
        held = sum(model.held[t, j] for j in segments) / battery.energy_mwh
        model.rules.add(charge <= battery.power_mw * (1 - model.discharging[t] if binaries else 1))
        model.rules.add(discharge <= battery.power_mw * (model.discharging[t] if binaries else 1))
        model.rules.add((battery.min_soc, held, battery.max_soc))
        for j in segments:
            moved = (
                battery.charge_efficiency * model.charge[t, j]
                - model.discharge[t, j] / battery.discharge_efficiency
            )
            before = model.held[t - 1, j] if t else contents[j]
            model.rules.add(model.held[t, j] == before + hours * moved)
            profit.append(-hours * costs[j] * model.discharge[t, j])
        profit.append(hours * (price[t] - battery.variable_cost_per_mwh) * discharge)
        profit.append(-hours * (price[t] + battery.charge_cost_per_mwh) * charge)
    model.rules.add(held >= end_soc)
    model.profit = pyo.Objective(expr=pyo.quicksum(profit), sense=pyo.maximize)
    solver = pyo.SolverFactory("appsi_highs")
    pyo.assert_optimal_termination(solver.solve(model, options={"mip_rel_gap": 0}))
    return pyo.value(model.profit)


def tangent_bound(battery, hours, depths, *, price=None, signal=None, penalties=(0, 0)):
    """An upper bound on profit: a linear programme with wear along tangents at `depths`.

    Half of each segment's cost falls on each direction and the first contents are free. With
    prices, one more step without a limit on power closes the episode. With a signal, the
    response stays between zero and it.
    """
    scale, exponent = battery.stress.coefficient, battery.stress.exponent
    points = np.unique(np.round(np.append(depths, 0.0), 9))
    slopes = scale * exponent * points ** (exponent - 1)
    crossings = -np.diff(scale * points**exponent - slopes * points) / np.diff(slopes)
    edges = np.minimum(np.concatenate([[0], crossings, [1]]), battery.max_soc - battery.min_soc)
    sizes, wear = np.diff(edges) * battery.energy_mwh, battery.replacement_cost_per_mwh * slopes / 2
    into, out = battery.charge_efficiency, battery.discharge_efficiency
    start = (battery.initial_soc - battery.min_soc) * battery.energy_mwh

    if signal is None:
        low, high = sorted([np.mean(price), price[-1]])
        assert low > 0
        buy, sell = np.append(price, high), np.append(price, low) - battery.variable_cost_per_mwh
        constant, least_end = 0, start
        can_buy = can_sell = np.append(np.full(len(price), battery.power_mw * hours), 1e6)
    else:
        asked = np.asarray(signal) * battery.power_mw * hours
        can_buy, can_sell = np.maximum(-asked, 0), np.maximum(asked, 0)
        buy, sell = np.full(len(asked), -penalties[0]), np.full(len(asked), penalties[1])
        constant, least_end = -penalties[0] * can_buy.sum() - penalties[1] * can_sell.sum(), 0

    # Variables: the first contents, then contents, filling and draining by step and segment.
    length, count = len(buy), len(sizes)
    cells = length * count
    same, total = sparse.eye(cells), sparse.kron(sparse.eye(length), np.ones((1, count)))
    ones, last = np.ones((1, count)), total.tocsr()[[-1]]
    balance = sparse.bmat(
        [
            [-sparse.eye(cells, count), same - sparse.eye(cells, k=-count), -same, same],
            [sparse.csr_matrix(ones), None, None, None],
        ]
    )
    # Sharing a step between both directions is the tightest linear stand-in for a binary.
    per_buy, per_sell = (sparse.diags(1 / np.where(mwh, mwh, 1)) for mwh in (can_buy, can_sell))
    limits = sparse.bmat(
        [
            [None, None, per_buy @ total / into, per_sell @ total * out],
            [sparse.csr_matrix((1, count)), -last, None, None],
        ]
    )
    most = np.outer(np.concatenate([np.ones(1 + length), can_buy > 0, can_sell > 0]), sizes).ravel()
    solution = linprog(
        np.concatenate(
            [
                np.zeros(count + cells),
                (wear + buy[:, None] / into).ravel(),
                (wear - sell[:, None] * out).ravel(),
            ]
        ),
        A_ub=limits,
        b_ub=np.append(np.ones(length), -least_end),
        A_eq=balance,
        b_eq=np.append(np.zeros(cells), start),
        bounds=np.column_stack([0 * most, most]),
        options={"simplex_dual_edge_weight_strategy": "dantzig"},
    )
    assert solution.success, solution.message
    return constant - solution.fun

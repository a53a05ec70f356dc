"""Clearing the RTS-GMLC against PyPSA and against bare HiGHS."""

import itertools
import time

import gymnasium as gym
import highspy
import numpy as np

from benchmarks.timing import best_seconds, report
from esmarket import data, markets
from tests.network_references import pypsa_network, pypsa_optimize, with_one_price_each

DAYS = ["2020-01-15", "2020-04-10", "2020-07-06", "2020-10-20"]


def dispatch(case):
    """Each call is for another season than the last, so the warm start is a poor one."""
    plain = with_one_price_each(case)
    networks = {day: pypsa_network(plain, day) for day in DAYS}
    operators = {"same": markets.Operator(plain), "whole": markets.Operator(case)}
    costs = {}

    def ours(which):
        for day in DAYS:
            cleared = operators[which].clear_day_ahead(day)
            costs[which, day], _ = cleared.cost, (cleared.lmp, cleared.dispatch, cleared.flows)

    def peer():
        for day in DAYS:
            costs["peer", day] = pypsa_optimize(networks[day])

    jobs = {"same": lambda: ours("same"), "whole": lambda: ours("whole"), "peer": peer}
    seconds = {name: total / len(DAYS) for name, total in best_seconds(jobs, rounds=3).items()}
    for day in DAYS:
        assert abs(costs["same", day] / costs["peer", day] - 1) < 1e-6, "the problems differ"
    ratio = seconds["peer"] / seconds["same"]
    measured = (
        f"{ratio:.0f} times PyPSA's speed, {1e3 * seconds['same']:.0f} ms; with all blocks and "
        f"reserves {1e3 * seconds['whole']:.0f} ms"
    )
    report("A day's dispatch", measured, "at least 30", ratio >= 30)


def bare_seconds(matrix, problems):
    """The time inside `run` alone, for the same numbers in turn on a handle that stays warm."""
    highs, (rows, columns) = highspy.Highs(), matrix.shape
    options = {"output_flag": False, "presolve": "off", "simplex_dual_edge_weight_strategy": 1}
    for option in options.items():
        highs.setOptionValue(*option)
    highs.addVars(columns, *problems[0].bounds)
    entries = matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
    highs.addRows(rows, *problems[0].limits, *entries)
    seconds = []
    for costs, bounds, limits in problems:
        highs.changeColsCost(columns, np.arange(columns, dtype=np.int32), costs)
        highs.changeColsBounds(columns, np.arange(columns, dtype=np.int32), *bounds)
        highs.changeRowsBounds(rows, np.arange(rows, dtype=np.int32), *limits)
        start = time.perf_counter()
        highs.run()
        seconds.append(time.perf_counter() - start)
    return np.mean(seconds[1:])


def real_time(case, label, share=1.0, **settings):
    env = gym.make("esmarket/RealTime-v0", case=case, **settings)
    programme = env.unwrapped._venue.real_time.programme
    env.action_space.seed(0)
    actions = [share * env.action_space.sample() for _ in range(288)]
    steps, bare = [], []
    for _ in range(5):
        env.reset(options={"start": DAYS[2]})
        seconds, problems = [], []
        for action in actions:
            start = time.perf_counter()
            env.step(action)
            seconds.append(time.perf_counter() - start)
            problems.append(type(programme.numbers)(*map(np.copy, programme.numbers)))
        steps.append(seconds)
        bare.append(bare_seconds(programme.handle.matrix, problems))
    # The first step starts cold, and the one at 13:30 also clears tomorrow's market. The last
    # clears the day again without the fleet, but only in the first turn.
    others = min(np.delete(seconds, [0, 161]).mean() for seconds in steps)
    ratio, whole = others / min(bare), min(map(np.mean, steps)) / min(bare)
    measured = (
        f"{ratio:.1f} times a bare re-solve, {1e3 * others:.2f} ms; {whole:.1f} with the day ahead"
    )
    report(f"A real-time step, {label}", measured, "at most 3", ratio <= 3)


if __name__ == "__main__":
    rts = data.read_case("rts-gmlc")
    real_time(rts, "at rest", share=0.0)
    real_time(rts, "random power")
    real_time(rts, "bids and reserve", action="bids", reserve=True)
    real_time(rts, "three batteries", fleet=dict(zip((122, 215, 313), itertools.repeat("lfp-4h"))))
    real_time(rts, "commitment", commitment="deterministic")
    dispatch(rts)

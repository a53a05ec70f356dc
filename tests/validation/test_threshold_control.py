"""Chapter 3 of Xu's thesis."""

import numpy as np
import pytest

from esmarket import evaluate
from esmarket.battery import preset
from esmarket.policies import best_depth, regret_bound
from tests.helpers import make, signal_series
from tests.references import tangent_bound

# Surplus and shortfall penalties, efficiency, depth in % and regret bound, as recomputed.
TABLE_3_1 = [
    (50, 50, 1, 11.17, 0),
    (100, 100, 1, 21.89, 0),
    (200, 200, 1, 42.91, 0),
    (50, 50, 0.92, 11.21, 0.057),
    (80, 20, 0.92, 11.75, 3.830),
    (20, 80, 0.92, 10.66, 2.196),
]
rows = pytest.mark.parametrize(("surplus", "shortfall", "efficiency", "depth", "bound"), TABLE_3_1)


def battery_with(efficiency):
    return preset("xu-control", charge_efficiency=efficiency, discharge_efficiency=efficiency)


def costs(signal, battery, penalties, agents):
    env = make(
        "regulation",
        signal=signal_series(signal, "5min"),
        battery=battery,
        penalty_per_mwh=penalties,
    )
    return -evaluate(env, agents).summary["profit"]


@rows
def test_table_3_1(surplus, shortfall, efficiency, depth, bound, figure):
    battery = battery_with(efficiency)
    ours = 100 * best_depth(battery, surplus, shortfall), regret_bound(battery, surplus, shortfall)
    figure(f"Table 3.1 {surplus, shortfall, efficiency}: depth {ours[0]:.2f}%, bound {ours[1]:.3f}")
    assert ours[0] == pytest.approx(depth, abs=0.005)
    assert ours[1] == pytest.approx(bound, abs=0.0005)


@rows
def test_regret_never_passes_its_bound(surplus, shortfall, efficiency, depth, bound, figure):
    battery, penalties = battery_with(efficiency), (surplus, shortfall)
    generator = np.random.default_rng(31)
    regrets = []
    for length in [100] * 25 + [200] * 5:
        signal = generator.uniform(-1, 1, length)
        cost = costs(signal, battery, penalties, ["threshold", "oracle"])
        regrets.append(cost["threshold"] - cost["oracle"])
    figure(f"Largest regret {surplus, shortfall, efficiency}: {max(regrets):z.3f}")
    assert min(regrets) > -0.001
    assert max(regrets) < bound + 0.001
    assert max(regrets) > 0.6 * bound - 0.001  # an oracle too weak to matter would pass the rest


@rows
def test_the_offline_optimum_is_within_a_cent_of_an_independent_bound(
    surplus, shortfall, efficiency, depth, bound, figure
):
    battery, penalties = battery_with(efficiency), (surplus, shortfall)
    generator = np.random.default_rng(32)
    # Tangents 0.002 apart understate a cycle by at most 0.0005, and are exact at the best depth.
    depths = np.append(np.arange(0, 0.03 * depth, 0.002)[:230], depth / 100)
    gaps = []
    for _ in range(3):
        signal = generator.uniform(-1, 1, 100)
        least = -tangent_bound(battery, 1 / 12, depths, signal=signal, penalties=penalties)
        cost = costs(signal, battery, penalties, ["threshold", "oracle"])
        gaps.append(cost["oracle"] - least)
        assert cost["threshold"] - least < bound + 0.01
    figure(f"Oracle above the tangent bound {surplus, shortfall, efficiency}: {max(gaps):.4f}")
    assert -1e-4 < min(gaps) <= max(gaps) < 0.01


def test_mean_costs_of_the_first_row(figure):
    signals = np.random.default_rng(33).uniform(-1, 1, (400, 100))
    runs = np.array([costs(s, battery_with(1), 50, ["threshold", "follow"]) for s in signals])
    means, errors = runs.mean(axis=0), runs.std(axis=0) / np.sqrt(len(runs))
    figure(f"Row 1 mean cost, threshold and follow: {means.round(1)} +- {errors.round(1)}")
    assert (np.abs(means - [117.9, 198.6]) < 3 * errors).all()


@pytest.mark.parametrize(
    ("day", "penalty", "threshold", "follow"),
    [
        ("2020-07-16", 50, (783.56, 4047.62), (12397.16, 785.63)),
        ("2020-07-17", 200, (5317.16, 11774.80), (12017.71, 7110.44)),
    ],
)
def test_real_regd(regd, day, penalty, threshold, follow, figure):
    env = make("regulation", signal=regd, battery="xu-regulation", penalty_per_mwh=penalty)
    summary = evaluate(env, ["threshold", "follow", "oracle"], start=day, end=day).summary
    for agent, expected in {"threshold": threshold, "follow": follow}.items():
        ours = summary.loc[agent, ["aging_cost", "penalty"]].tolist()
        figure(f"RegD {day} {agent}: aging {ours[0]:.2f}, penalty {ours[1]:.2f}")
        assert ours == pytest.approx(expected, rel=1e-3)
    regret = summary.loc["threshold", "regret"]
    bound = regret_bound(preset("xu-regulation"), penalty, penalty)
    figure(f"RegD {day} regret {regret:.3f}, bound {bound:.3f}")
    assert -0.01 < regret < bound + 0.01

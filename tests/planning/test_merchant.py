"""A merchant's plans against arithmetic, a brute-force search and the day-ahead market."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from esmarket.core.executors import serial
from esmarket.planning import plan
from esmarket.planning.deadline import Deadline
from esmarket.planning.merchant.judging import Judge
from esmarket.planning.merchant.market import Market
from esmarket.planning.merchant.operator import Operator
from esmarket.planning.merchant.planner import prepared
from esmarket.planning.sharing import Sharing
from tests.network_references import case_of, line, unit
from tests.planning.merchant_references import most_net
from tests.planning.merchant_studies import (
    assert_true_figures,
    candidate,
    market_profit,
    merchant,
    study_of,
    world_of,
)
from tests.planning.references import technology

WITHOUT = 20 * 50 * 20 + 4 * (100 * 20 + 20 * 60 + 10 * 100)


def lengthy(*values):
    return pytest.param(*values, marks=pytest.mark.lengthy)


def close(value):
    """A fleet keeps a ten-thousandth clear of a step in prices."""
    return pytest.approx(value, rel=1e-3, abs=1e-3)


def evening(per_mw, line_cost=1000, **more):
    """For four hours the line is 30 MW short. The last 10 MW cost 100, and the others 60, not 20.

    So a MW of storage earns 320 a day up to 10 MW, and 160 up to 30 MW. Doubling the line ends it.
    """
    units = [unit("base", 1, 300, 20), unit("middle", 2, 20, 60), unit("peak", 2, 50, 100)]
    case = case_of(units, {2: [50] * 16 + [130] * 4 + [50] * 4}, [line(1, 2, 100)])
    kind = technology(per_mw, 0, min_power_ratio=0.25, max_power_ratio=0.25)
    return merchant(case, kind, **{"buses": [2], "lines": [candidate("1-2", line_cost)]} | more)


def test_an_upgrade_removes_the_congestion_that_storage_lived_on():
    found = plan(evening(200))
    assert (len(found.fleet), found.lines.built.tolist()) == (0, [True])
    assert (found.proven, found.reply_proven, found.status) == (True, True, "converged")
    table, flat = found.comparison, 20 * (20 * 50 + 4 * 130)
    assert table.index.tolist() == ["plan", "nothing", "lines", "storage", "storage, then lines"]
    assert table.net_profit.tolist() == close([0, 0, 0, 10 * (320 - 200), -10 * 200])
    assert table.operating_cost.tolist() == close([flat, WITHOUT, flat, WITHOUT - 3200, flat])
    assert table.line_cost.tolist() == close([1000, 0, 1000, 0, 1000])
    assert found.future_case.lines.loc["1-2", ["limit_mw", "reactance"]].tolist() == [200, 0.05]
    assert "would net 1,200 a day on the grid as it is nets -2,000" in found.notes[1]


def test_a_speck_at_a_site_is_swept_up():
    problem, lines = prepared(evening(100, lines=[], buses=[1, 2], max_site_mwh=20))
    market = Market(problem, lines, Sharing(serial(), Deadline(np.inf)))
    market.work_on(np.arange(2))
    judge = Judge(market, Operator(market, None), [()])
    judge(np.array([[0.001, 5], [0.004, 20]]))
    settled = judge.settled()
    assert settled.ratings.tolist() == [[0, 5], [0, 20]]
    assert settled.net == close(5 * (320 - 100))


def test_the_owner_builds_more_so_that_the_operator_does_not_upgrade():
    # Up to 23.75 MW the line saves more than its 1000.
    found = plan(evening(120))
    assert found.comparison.power_mw[["plan", "storage"]].tolist() == close([30, 10])
    assert (found.net_profit, found.rate_of_return) == close((30 * (160 - 120), 160 / 120))
    assert found.lines.loc["1-2", ["built", "built_without_storage"]].tolist() == [False, True]
    assert found.proven
    assert market_profit(found) == close(30 * 160)


def test_the_rounds_end_where_planning_at_fixed_prices_cycles():
    def reply_and_spread(mw):
        saved = 320 * max(10 - mw, 0) + 160 * np.clip(30 - mw, 0, 20)
        upgrades = saved > 7000
        return upgrades, 0 if upgrades or mw >= 30 else 160 if mw >= 10 else 320

    sizes = [0]
    for _ in range(4):
        sizes.append(40 * (reply_and_spread(sizes[-1])[1] > 120))
    assert sizes == [0, 40, 0, 40, 0]  # and 40 MW expect 8,000 a day, and lose 4,800
    found = plan(evening(120, line_cost=7000, max_site_mw=40))
    assert (found.status, found.proven, len(found.rounds)) == ("converged", True, 2)
    assert (found.sites.power_mw.sum(), found.net_profit) == close((10, 10 * (320 - 120)))


@pytest.mark.parametrize(
    ("per_mw", "limits", "mw", "net", "upgrades"),
    [
        (120, {"min_return": 1.4}, 0, 0, True),
        (120, {"budget_per_day": 25 * 120}, 25, 25 * 40, False),
        lengthy(120, {"budget_per_day": 23 * 120}, 0, 0, True),
        lengthy(120, {"budget_per_day": 0}, 0, 0, True),
        lengthy(120, {"max_site_mwh": 4 * 24}, 24, 24 * 40, False),
        lengthy(120, {"max_lines": 0}, 10, 10 * 200, False),
        lengthy(60, {"lines": []}, 30, 30 * 100, False),
        lengthy(60, {"lines": [], "min_return": 3}, 10, 10 * 260, False),
    ],
)
def test_limits_bind(per_mw, limits, mw, net, upgrades):
    found = plan(evening(per_mw, **limits))
    assert (found.sites.power_mw.sum(), found.net_profit) == close((mw, net))
    assert (found.lines.built.any(), found.proven) == (upgrades, True)


@pytest.mark.parametrize(("line_cost", "profit"), [(6100, 0), lengthy(6400, 1250)])
def test_the_operator_does_not_count_on_storage_that_burns_energy(line_cost, profit):
    """The line saves 50 x 150 less the 10 x 100 + 5 x 50 that storage does, so 6,250.

    Were the store to charge and discharge at once, the line would save only 5,917.
    """
    case = case_of([unit("gas", 2, 200, 50)], {2: [150] * 24}, [line(1, 2, 50)])
    farm = [{"name": "wind", "bus": 1, "mw": 100, "profile": "wind"}]
    case = replace(case, renewables=farm, forecast=case.forecast.assign(wind=[1] + [0] * 23))
    kind = technology(0, 10, min_power_ratio=4, max_power_ratio=4, charge_efficiency=0.5)
    stated = {"buses": [1], "max_site_mwh": 5, "rules": {"spill_price": 100}}
    found = plan(merchant(case, kind, lines=[candidate("1-2", line_cost, added_mw=60)], **stated))
    assert (found.lines.built.any(), found.reply_proven) == (not profit, True)
    assert (found.profit, market_profit(found)) == close((profit, profit))
    assert any("charging and discharging at once" in own for own in found.notes) == bool(profit)


@pytest.mark.parametrize(("per_mw", "net"), [(300, 10 * 20), lengthy(330, 0)])
def test_a_thin_margin_among_many_sites_is_found_whatever_the_tolerance(per_mw, net):
    study = evening(per_mw, lines=[], buses=None, tolerance=0.1)
    spurs = [line(1, bus) for bus in range(3, 11)]
    buses = [{"bus": bus} for bus in range(1, 11)]
    case = replace(study.case, buses=buses, lines=[line(1, 2, 100), *spurs])
    assert plan(replace(study, case=case)).net_profit == pytest.approx(net, rel=0.1)


@pytest.mark.parametrize(
    ("kind", "seed"),
    [
        ("two sites", 3),  # its best fleet lies beyond a valley, on another grid
        lengthy("one site", 1),  # the operator lowers a reactance alone
        lengthy("one site", 3),  # it builds a new line
        lengthy("three sites", 1),
        lengthy("free ratio", 4),
        lengthy("two free ratios", 2),
        lengthy("min_return", 1),
        lengthy("budget", 1),
        lengthy("max_lines", 2),
        lengthy("interface", 2),
        lengthy("reserves", 0),
        lengthy("negative prices", 3),
        lengthy("32 grids", 1),
        lengthy("10 sites", 1),
    ],
)
def test_the_plan_nets_what_brute_force_finds(kind, seed):
    world = world_of(kind, seed)
    found, best = plan(study_of(world)), most_net(world, points=200, closer=30)
    assert (found.status, found.reply_proven) == ("converged", True)
    assert found.net_profit >= (0.997 if found.proven else 0.99) * best > 0
    assert_true_figures(world, found)
    if not world.reserve_mw:
        assert market_profit(found) == pytest.approx(found.profit, rel=1e-6)
    alone = found.lines.built_without_storage.to_numpy(bool)
    assert tuple(np.flatnonzero(alone)) == world.played(np.zeros((2, len(world.sites)))).reply


@pytest.mark.lengthy
def test_workers_do_not_change_the_plan():
    study = study_of(world_of("32 grids", 1, sites=2, days=2))
    alone, shared = plan(study), plan(study, jobs=2)
    assert len(alone.fleet)
    for table in ("sites", "lines", "days", "buses", "comparison"):
        pd.testing.assert_frame_equal(
            getattr(alone, table), getattr(shared, table), check_exact=True
        )

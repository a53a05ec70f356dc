"""The merchant's plan on the WECC system, and 25 years of expansion against one MILP.

`python -m benchmarks.co_planning PART...` runs some of: peer, years, wecc, every_line.
"""

import runpy
import sys
import tempfile
import time
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from benchmarks.planning import WORKBOOK, timed
from benchmarks.timing import report
from esmarket import markets
from esmarket.planning import read_study
from esmarket.planning.expansion.horizon import Horizon
from esmarket.planning.expansion.open_day import Blueprint, OpenDay
from tests.helpers import ROOT

STUDIES = ROOT / "envs/studies"
PEER_SECONDS = 600


def one_milp(study, gap):
    """All the days that the search splits, in one programme. Returns its cost, or None."""
    horizon = Horizon(study)
    assets, (situations,) = horizon.assets, horizon.situations
    blueprint, size = Blueprint(horizon, assets), assets.years * len(assets)
    blocks, costs, bounds, limits, fixed = [], [], [], [], 0.0
    # The builds go first, and stand in for each day's own variables of what is in service.
    serving = [sparse.hstack(list(map(sparse.diags_array, own))) for own in assets.serving]
    links = []
    for year, situation in enumerate(situations):
        for conditions, days in zip(
            horizon.conditions[situation], horizon.day_weights, strict=True
        ):
            day, weight = OpenDay(blueprint, conditions), days * assets.discounts[year]
            programme, rest = day.programme, slice(len(assets), None)
            links.append(programme.handle.matrix[:, day.standing] @ serving[year])
            blocks.append(programme.handle.matrix[:, rest])
            costs.append(weight * programme.costs[rest])
            bounds.append(programme.bounds[:, rest])
            limits.append(programme.limits)
            fixed += weight * day.model.fixed_cost(conditions).sum()
    columns = np.arange(size).reshape(assets.years, -1)[:, assets.ratings]
    pick = sparse.eye_array(size, format="csr")
    power, energy = (pick[columns[:, row].ravel()] for row in (0, 1))
    least, most = (sparse.diags_array(np.tile(own, assets.years)) for own in assets.ratios)
    own_rows = sparse.vstack([*serving, least @ energy - power, power - most @ energy])
    tops = np.append(np.tile(assets.most, assets.years), np.zeros(2 * power.shape[0]))
    matrix = sparse.block_array(
        [[sparse.vstack(links), sparse.block_diag(blocks)], [own_rows, None]]
    )
    cost = np.concatenate([assets.present_cost.ravel(), *costs])
    found = milp(
        cost / 365,
        integrality=np.pad(np.tile(assets.whole, assets.years), (0, len(cost) - size)),
        bounds=Bounds(*np.hstack([[np.zeros(size), np.full(size, np.inf)], *bounds])),
        constraints=LinearConstraint(matrix, *np.hstack([*limits, [tops - np.inf, tops]])),
        options={"mip_rel_gap": gap, "time_limit": PEER_SECONDS},
    )
    return 365 * found.fun + fixed if found.status == 0 else None


def peer():
    """Without commitment, so that both solve just the same problem."""
    settings = {"years": 10, "compare": False, "rules.commitment": "none", "days": 3}
    study = read_study(STUDIES / "storage-and-lines.toml", settings)
    study = replace(study, scenarios=study.scenarios[:1])
    found, ours = timed(study)
    start = time.perf_counter()
    cost = one_milp(study, max(found.cost_gap, 1e-4))
    theirs = time.perf_counter() - start
    assert cost is None or found.lower_bound <= cost * (1 + 1e-7) <= found.cost * 1.01
    measured = f"{'' if cost else 'over '}{theirs / ours:.1f} times as fast, {ours:.0f} s"
    report("Ten years and three days, against one MILP", measured, "faster", theirs > ours)


def years():
    for name in ("storage-and-lines-full", "storage-and-generators-full"):
        found, seconds = timed(read_study(STUDIES / f"{name}.toml", {"compare": False}), jobs=2)
        measured = f"{seconds:.0f} s to {found.cost_gap:.2%} of the cost, {found.gap:.2%} of saving"
        met = seconds <= 1980 and found.cost_gap <= 0.01
        report(f"{name} on two workers", measured, "about 1,800 s to 1%", met)


def wecc(what="ten lines", target=900, **settings):
    if not WORKBOOK.exists():
        print("skip  WECC: needs networks/wecc240 under ESMARKET_DATA")
        return
    with tempfile.TemporaryDirectory() as folder:
        convert = runpy.run_path(str(ROOT / "data/convert_wecc240.py"))["main"]
        convert([str(WORKBOOK), folder, "--future"])
        study = read_study(STUDIES / "merchant-full.toml", {"case": folder} | settings)
        found, seconds = timed(study, jobs=2)
    start = time.perf_counter()
    for day in found.days.index:
        markets.clear_day_ahead(found.future_case, day, fleet=found.fleet)
    measured = (
        f"{seconds:.0f} s, or {seconds / (time.perf_counter() - start):.0f} clearings of them"
    )
    what = f"WECC merchant, five days, {what}, on two workers"
    report(what, measured, f"about {target:,} s", seconds <= 1.1 * target)


def every_line():
    lines = [{"name": "*", "added_mw": 500, "cost": 25e6}]
    wecc("all 448 lines", round(12.6 * 3600), lines=lines)


if __name__ == "__main__":
    parts = {own.__name__: own for own in (peer, years, wecc, every_line)}
    for name in sys.argv[1:] or parts:
        parts[name]()

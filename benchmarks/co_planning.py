"""The merchant's plan on the WECC system, and 25 years of expansion against one MILP.

`python -m benchmarks.co_planning PART...` runs some of: peer, years, wecc, every_line.
"""

import runpy
import sys
import tempfile
import time
from dataclasses import replace

import numpy as np

from benchmarks.planning import WORKBOOK, timed
from benchmarks.timing import report
from esmarket import markets
from esmarket.planning import read_study
from esmarket.planning.expansion.horizon import Horizon
from esmarket.planning.expansion.master import Aim
from esmarket.planning.expansion.undivided import undivided
from tests.helpers import ROOT

STUDIES = ROOT / "envs/studies"
PEER_SECONDS = 300


def peer():
    """Without commitment, so that both solve just the same problem."""
    settings = {"years": 10, "compare": False, "rules.commitment": "none", "days": 3}
    study = read_study(STUDIES / "storage-and-lines.toml", settings)
    study = replace(study, scenarios=study.scenarios[:1])
    found, ours = timed(study)
    start = time.perf_counter()
    horizon = Horizon(study)
    aim = Aim(np.ones(len(horizon.assets), bool), horizon.probabilities)
    whole = undivided(horizon, aim, max(found.cost_gap, 1e-4), PEER_SECONDS)
    theirs = time.perf_counter() - start
    assert whole is None or whole.bound <= found.cost * (1 + 1e-7)
    over = "over " * (theirs >= PEER_SECONDS)
    measured = f"{over}{theirs / ours:.1f} times as fast, {ours:.0f} s"
    report("Ten years and three days, against one MILP", measured, "faster", theirs > ours)


def years():
    for name in ("storage-and-lines-full", "storage-and-generators-full"):
        found, seconds = timed(read_study(STUDIES / f"{name}.toml", {"compare": False}))
        measured = f"{seconds:.0f} s to {found.cost_gap:.2%} of the cost, {found.gap:.2%} of saving"
        met = seconds <= 1980 and found.cost_gap <= 0.01
        report(name, measured, "about 1,800 s to 1%", met)


def wecc(what="ten lines", target=900, **settings):
    if not WORKBOOK.exists():
        print("skip  WECC: needs networks/wecc240 under ESMARKET_DATA")
        return
    with tempfile.TemporaryDirectory() as folder:
        convert = runpy.run_path(str(ROOT / "data/convert_wecc240.py"))["main"]
        convert([str(WORKBOOK), folder, "--future"])
        study = read_study(STUDIES / "merchant-full.toml", {"case": folder} | settings)
        found, seconds = timed(study)
    start = time.perf_counter()
    for day in found.days.index:
        markets.clear_day_ahead(found.future_case, day, fleet=found.fleet)
    ratio = seconds / (time.perf_counter() - start)
    print(found.comparison.round().to_string(), found.sites["energy_mwh"].round(), sep="\n")
    print(*found.lines.index[found.lines["built"]], sep="\n")
    measured = f"{seconds:.0f} s, as long as {ratio:.0f} clearings of those days"
    what = f"WECC merchant, five days, {what}"
    report(what, measured, f"about {target:,} s", seconds <= 1.1 * target)


def every_line():
    lines = [{"name": "*", "added_mw": 500, "cost": 25e6}]
    wecc("all 448 lines", round(12.6 * 3600), lines=lines)


if __name__ == "__main__":
    parts = {own.__name__: own for own in (peer, years, wecc, every_line)}
    for name in sys.argv[1:] or parts:
        parts[name]()

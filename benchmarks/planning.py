"""Cutting planes against the direct programme, and their growth with the number of days."""

import runpy
import tempfile
import time
from dataclasses import replace

from benchmarks.timing import report
from esmarket.planning import Study, plan
from tests.helpers import DATA_FOLDER, ROOT

RTS = ROOT / "envs/studies/rts-siting.toml"
WORKBOOK = DATA_FOLDER / "networks/wecc240"


def timed(study, **keywords):
    start = time.perf_counter()
    return plan(study, **keywords), time.perf_counter() - start


def against_direct(name, settings):
    study = Study.load(RTS, settings | {"days": 10})
    found, ours = timed(study)
    # The direct programme is stopped when the ratio is beyond doubt.
    exact, theirs = timed(replace(study, method="direct", time_limit_seconds=600))
    finished = exact.status == "converged"
    assert not finished or found.saving >= 0.95 * exact.saving
    measured = f"{'' if finished else 'over '}{theirs / ours:.0f} times as fast, {ours:.1f} s"
    report(f"RTS-GMLC, 10 days, {name}", measured, "at least 5", theirs / ours >= 5)


def growth():
    seconds = {}
    for days in (10, 30, 100):
        found, seconds[days] = timed(
            Study.load(RTS, {"days": days, "rules.storage_reserves": True})
        )
        print(f"      {days} days: {seconds[days]:.1f} s, {len(found.convergence)} steps")
    ratio = seconds[100] / seconds[10]
    report("100 days against 10", f"{ratio:.1f} times as long", "about 10", ratio <= 13)
    _, shared = timed(found.study, jobs=2)
    print(
        f"      100 days on two workers: {shared:.1f} s, {seconds[100] / shared:.2f} times as fast"
    )


def wecc():
    with tempfile.TemporaryDirectory() as folder:
        convert = runpy.run_path(str(ROOT / "data/convert_wecc240.py"))["main"]
        convert([str(WORKBOOK), folder, "--future"])
        study = Study.load(ROOT / "envs/studies/wecc-siting.toml", {"case": folder})
        found, seconds = timed(study)
    measured = f"{seconds:.0f} s to a gap of {found.gap:.1%}"
    report("WECC, 20 days, 240 buses, two technologies", measured, "about 300 s", seconds <= 330)


if __name__ == "__main__":
    plan(Study.load(RTS, {"days": 1}))  # reads the case, which is then remembered
    against_direct("energy", {})
    against_direct("energy and reserves", {"rules.storage_reserves": True})
    growth()
    if WORKBOOK.exists():
        wecc()
    else:
        print("skip  WECC: needs networks/wecc240 under ESMARKET_DATA")

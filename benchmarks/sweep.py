"""The whole command with two workers against one, on three years of 5-minute prices."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.timing import best_seconds, report
from esmarket import data

YEARS = (2017, 2018, 2019)
SWEEP = f"""
env = "real-time"
agents = ["piecewise-aging", "oracle", "random"]

[grid]
prices = {[f"{year}.csv" for year in YEARS]}
battery.energy_mwh = [50, 100]
"""


def run(folder, jobs, *more):
    command = [sys.executable, "-m", "esmarket", "sweep", "sweep.toml", "--fresh"]
    command += ["--jobs", str(jobs), "--out", f"jobs-{jobs}", *more]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)


def compare(folder):
    for year in YEARS:
        prices = data.synthetic_prices(365, start=f"{year}-01-01", seed=year)
        prices.to_csv(folder / f"{year}.csv")
    (folder / "sweep.toml").write_text(SWEEP)
    run(folder, 1, "--set", "grid.prices=['2017.csv']", "--set", "last_day=2017-01-02")  # compiles
    seconds = best_seconds({jobs: partial(run, folder, jobs) for jobs in (1, 2)}, rounds=2)
    one, two = ((folder / f"jobs-{jobs}/table.csv").read_bytes() for jobs in (1, 2))
    assert one == two, "the tables differ"
    ratio = seconds[1] / seconds[2]
    measured = f"{ratio:.2f} times as fast, {seconds[2]:.0f} s against {seconds[1]:.0f} s"
    report("A sweep on two workers", measured, "at least 1.6", ratio >= 1.6)


if __name__ == "__main__":
    if (os.cpu_count() or 1) < 2:
        print("skip  A sweep on two workers: needs two cores")
        sys.exit()
    with tempfile.TemporaryDirectory() as scratch:
        compare(Path(scratch))

"""The whole command on a year of 5-minute prices, against one Pyomo solve for each of its days."""

import subprocess
import sys

from benchmarks.timing import best_seconds, report
from esmarket import data
from esmarket.battery import preset
from tests.helpers import DATA_FOLDER, NYC_2019
from tests.references import greedy_segments, thesis_dispatch

SAMPLED_DAYS = range(0, 365, 73)


def compare(name, file):
    battery, price = preset(name), data.read_prices(file)["real_time"].to_numpy().reshape(-1, 288)
    contents, _ = greedy_segments(battery, 16, [battery.initial_soc])
    command = [sys.executable, "-m", "esmarket", "evaluate", "real-time", "--prices", file]
    command += ["--agent", "piecewise-aging", "--agent", "oracle", "--set", f"battery={name}"]

    def peer():
        for day in SAMPLED_DAYS:
            thesis_dispatch(battery, price[day], 1 / 12, 16, contents, 0, binaries=False)

    jobs = {"ours": lambda: subprocess.run(command, check=True, capture_output=True), "peer": peer}
    seconds = best_seconds(jobs, rounds=2)
    ratio = seconds["ours"] / (seconds["peer"] * 365 / len(SAMPLED_DAYS))
    measured = f"{seconds['ours']:.0f} s, {ratio:.2f} of the time of 365 Pyomo days"
    report(f"NYC 2019 with {name}", measured, "about a minute", seconds["ours"] < 75)


if __name__ == "__main__":
    if not (DATA_FOLDER / NYC_2019).exists():
        print(f"skip  NYC 2019: needs {NYC_2019} under ESMARKET_DATA; see data/README.md")
        sys.exit()
    for name in ("xu-arbitrage", "lfp-4h"):
        compare(name, DATA_FOLDER / NYC_2019)

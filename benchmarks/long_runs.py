"""Recording, replaying and reporting one year of 5-minute prices, and ten."""

import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.timing import report
from esmarket import data

AGENTS = ("idle", "piecewise-aging", str(Path("agents/price_bands.py").resolve()), "oracle")
COMMANDS = {
    "evaluate --out": [
        *("evaluate", "real-time", "--prices=prices.parquet", "--set=battery=xu-arbitrage"),
        *(f"--agent={agent}" for agent in AGENTS),
        "--out=run",
    ],
    "replay": ["replay", "run"],
    "report": ["report", "run"],
}
# VmHWM is the process's own peak. Imports are left out, or they would flatter the ratios.
PROGRAM = """
import re, sys, time, esmarket.cli, esmarket.reporting, matplotlib.figure
def peak(): return int(re.search(r'VmHWM:\\s*(\\d+)', open('/proc/self/status').read())[1]) / 1024
before, start = peak(), time.perf_counter()
try:
    esmarket.cli.main(sys.argv[1:])
except SystemExit as stop:
    assert not stop.code
print(time.perf_counter() - start, peak() - before)
"""


def measured(days):
    """Each command's seconds and added MB, and the MB of the run and of its report."""
    with tempfile.TemporaryDirectory() as folder:
        prices = data.synthetic_prices(days)[["day_ahead", "real_time"]]
        data.write_parquet(prices, Path(folder, "prices.parquet"))
        found = {}
        for name, words in COMMANDS.items():
            command = [sys.executable, "-c", PROGRAM, *words]
            printed = subprocess.run(command, cwd=folder, capture_output=True, check=True).stdout
            found[name] = tuple(map(float, printed.splitlines()[-1].split()))
        sizes = {path.name: path.stat().st_size / 1e6 for path in Path(folder, "run").iterdir()}
        return found, sizes.pop("report.html"), sum(sizes.values())


measured(7)  # compiles the kernels
(one, page_one, run_one), (ten, page_ten, run_ten) = measured(365), measured(3650)
for name in COMMANDS:
    for what, unit, short, long in zip(
        ("time", "memory"), ("s", "MB"), one[name], ten[name], strict=True
    ):
        figures = f"{short:,.1f} and {long:,.1f} {unit}, {long / short:.1f} times"
        report(
            f"{what} of {name}, one year and ten", figures, "at most 10 times", long <= 10 * short
        )
figures = f"{page_one:.2f} and {page_ten:.2f} MB; the runs take {run_one:.1f} and {run_ten:.1f} MB"
report("size of the report, one year and ten", figures, "under 5 MB", max(page_one, page_ten) < 5)

"""Peak memory of taking one node from CAISO's zip of all nodes, and from one ten times larger."""

import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

from benchmarks.timing import report
from tests.helpers import DATA_FOLDER

REAL = DATA_FOLDER / "iso/caiso/20200101_PRC_LMP_DAM_all_nodes.zip"
READERS = {
    "ours": "data.read_prices(sys.argv[1], node='TH_SP15_GEN-APND')",
    "pandas": "pd.read_csv(sys.argv[1]).query('NODE == \"TH_SP15_GEN-APND\"')",
}
# VmHWM is the process's own peak. getrusage would count that of its parent too.
PROGRAM = """
import re, sys, pandas as pd
from esmarket import data
def peak(): return int(re.search(r'VmHWM:\\s*(\\d+)', open('/proc/self/status').read())[1]) / 1024
before = peak()
{}
print(peak() - before)
"""


def added_mb(reader, path):
    command = [sys.executable, "-c", PROGRAM.format(READERS[reader]), path]
    return float(subprocess.run(command, capture_output=True, check=True).stdout)


def write_tenfold(path):
    """The same day for ten times the nodes."""
    with zipfile.ZipFile(REAL) as source:
        header, rows = source.read(source.namelist()[0]).split(b"\n", 1)
    with (
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive,
        archive.open("a", "w") as file,
    ):
        file.write(header + b"\n" + rows)
        for copy in range(9):
            file.write(rows.replace(b"-APND", b"-APN%d" % copy))


with tempfile.TemporaryDirectory() as folder:
    large = Path(folder, "large.zip")
    write_tenfold(large)
    ours, peer = ([added_mb(reader, path) for path in (REAL, large)] for reader in READERS)
report(
    "memory added by one node of 32 MB, and of 320 MB",
    f"{ours[0]:.0f} and {ours[1]:.0f} MB; pandas adds {peer[0]:.0f} and {peer[1]:.0f} MB",
    "nearly flat, taken as at most 1.5 times",
    ours[1] <= 1.5 * ours[0],
)

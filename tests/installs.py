"""Install esmarket as its users do, and run its commands from there. `make installs` runs this.

It downloads every dependency twice, which is why it is no part of `make test`.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PRICES = "from esmarket import data; data.synthetic_prices(3).to_csv('prices.csv')"
SWEEP = 'env = "day-ahead"\nprices = "prices.csv"\n[grid]\nbattery.power_mw = [5, 10]\n'
EXTRAS = ("torch", "stable_baselines3", "distributed", "pettingzoo", "gridstatus")
# Without this capability, root too cannot write to a read-only folder.
AS_A_USER = [] if os.geteuid() else ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-all"]
# Each with its exit code, and some of what it prints.
COMMANDS = (
    ("evaluate real-time --prices prices.csv --agent mine.py --agent oracle --out run", 0, "mine"),
    ("replay run", 0, "confirmed to the cent"),
    ("report run", 0, "report.html"),
    ("sweep grid.toml --jobs 2", 0, "piecewise-aging"),
    ("clear rts-gmlc --date 2020-04-10", 0, "mean price"),
    ("sweep grid.toml --fresh --scheduler inproc://none", 2, "esmarket[cluster]"),
)


def run(*command, **options):
    return subprocess.run(list(map(str, command)), check=True, **options)


def check(source, folder):
    python, work = folder / "venv/bin/python", folder / "work"
    run(sys.executable, "-m", "venv", folder / "venv")
    run(python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", source)
    (package,) = folder.glob("venv/lib/*/site-packages/esmarket")
    assert not [name for name in EXTRAS if (package.parent / name).exists()]
    work.mkdir()
    (work / "grid.toml").write_text(SWEEP)
    shutil.copyfile(ROOT / "agents/price_bands.py", work / "mine.py")
    options = {"cwd": work, "env": {"HOME": str(work), "PATH": os.defpath}}
    run("chmod", "-R", "a-w", package)
    try:
        assert subprocess.run(
            [*AS_A_USER, "touch", package / "x"], capture_output=True, **options
        ).returncode
        run(*AS_A_USER, python, "-c", PRICES, **options)
        for line, code, expected in (*COMMANDS, ("--help", 0, "Usage")):
            start, command = time.perf_counter(), [python.with_name("esmarket"), *line.split()]
            done = subprocess.run([*AS_A_USER, *command], capture_output=True, text=True, **options)
            printed = done.stdout + done.stderr
            assert (done.returncode, expected in printed) == (code, True), printed
            assert "Traceback" not in printed, printed
            print(f"ok  {time.perf_counter() - start:5.2f} s  esmarket {line}", flush=True)
    finally:
        run("chmod", "-R", "u+w", package)


with tempfile.TemporaryDirectory() as name:
    place = Path(name)
    # From a clone, so that nothing of an earlier build gets into the wheel.
    run("git", "clone", "--quiet", ROOT, place / "clone")
    run(sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "-w", place, place / "clone")
    sources = {"wheel": next(place.glob("*.whl")), "git": f"git+{ROOT.as_uri()}"}
    shutil.rmtree(place / "clone")
    for kind, source in sources.items():
        print(f"From {source}", flush=True)
        check(source, place / kind)

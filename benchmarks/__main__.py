import subprocess
import sys

# Each runs in its own process, so that one's memory does not count against another.
NAMES = [
    "steps",
    "vector_steps",
    "training_share",
    "regulation_year",
    "bidding_year",
    "dispatch_day",
    "real_time_year",
    "stochastic_year",
    "network",
    "network_large",
    "commitment",
    "planning",
    "co_planning",
    "long_runs",
    "sweep",
    "reading",
    "reading_memory",
]
for name in sys.argv[1:] or NAMES:
    subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True)

"""A year of 2-second threshold control, against the `rainflow` package counting its path."""

import resource
import sys
from collections import deque

import gymnasium as gym
import rainflow

from benchmarks.timing import best_seconds, report
from esmarket import data, evaluate

if __name__ == "__main__":
    env = gym.make("esmarket/Regulation-v0", signal=data.synthetic_signal(365))
    (path,) = evaluate(env, ["threshold"]).soc_paths["threshold"]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
    report("Threshold year, whole process", f"{peak / 1e9:.2f} GB", "under 1 GB", peak < 1e9)

    samples = path.tolist()  # the package is fastest on a list, and the conversion is not timed
    seconds = best_seconds(
        {
            "ours": lambda: evaluate(env, ["threshold"]),
            "peer": lambda: deque(rainflow.extract_cycles(samples), maxlen=0),
        },
        rounds=3,
    )
    ratio = seconds["ours"] / seconds["peer"]
    measured = (
        f"{ratio:.2f} of rainflow's time, {seconds['ours']:.2f} s for {len(path) - 1:,} steps"
    )
    report("Threshold year through evaluate", measured, "at most 2", ratio <= 2)

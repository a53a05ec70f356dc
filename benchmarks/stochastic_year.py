"""A year of 5-minute `stochastic-dp`, its fit included, against a year of the oracle."""

import sys

from benchmarks.timing import best_seconds, report
from esmarket import agents, data, evaluate
from tests.helpers import DATA_FOLDER, NYC_2019, flat_wear_battery, make


def compare(name, battery, prices, history):
    env = make("real-time", prices=prices, battery=battery, action="bids")
    jobs = {
        "ours": lambda: evaluate(env, {"it": agents.make("stochastic-dp", env, history=history)}),
        "oracle": lambda: evaluate(env, ["oracle"]),
    }
    seconds = best_seconds(jobs, rounds=3)
    ratio = seconds["ours"] / seconds["oracle"]
    measured = f"{seconds['ours']:.1f} s, {ratio:.2f} of the oracle's time"
    report(f"stochastic-dp on NYC 2019 with {name}", measured, "at most 1", ratio <= 1)


if __name__ == "__main__":
    files = [DATA_FOLDER / NYC_2019.replace("2019", str(year)) for year in range(2016, 2020)]
    if not all(file.exists() for file in files):
        print("skip  NYC 2016 to 2019: needs their files under ESMARKET_DATA; see data/README.md")
        sys.exit()
    given = data.read_prices(files[-1]), data.read_prices(files[:-1])
    compare("flat wear", flat_wear_battery(), *given)
    for name in ("xu-arbitrage", "lfp-4h"):
        compare(name, name, *given)

"""A 5-minute, 16-segment day, against the same programme built in Pyomo and solved by HiGHS."""

import numpy as np

from benchmarks.timing import best_seconds, report
from esmarket import data
from esmarket.battery import DepthSegments, preset
from esmarket.policies import plan_arbitrage
from tests.references import greedy_segments, modelled_profit, thesis_dispatch

HOURS = 1 / 12


def compare(name, days):
    battery = preset(name)
    history, end_soc = np.array([battery.initial_soc]), battery.initial_soc
    contents, _ = greedy_segments(battery, 16, history)
    plans, optima = {}, {}

    def ours():
        for day, price in enumerate(days):
            segments = DepthSegments.equal(battery, 16)
            plans[day] = plan_arbitrage(segments, price, HOURS, history, end_soc)

    def peer():
        for day, price in enumerate(days):
            optima[day] = thesis_dispatch(
                battery, price, HOURS, 16, contents, end_soc, binaries=False
            )

    seconds = best_seconds({"ours": ours, "peer": peer}, rounds=2)
    for day, price in enumerate(days):
        profit = modelled_profit(battery, 16, price, HOURS, history, plans[day])
        assert abs(profit - optima[day]) < 0.01, "the two solved different problems"
    ratio = seconds["peer"] / seconds["ours"]
    measured = f"{ratio:.0f} times Pyomo's speed, {1e3 * seconds['ours'] / len(days):.1f} ms a day"
    report(f"Dispatch of {name}", measured, "at least 20", ratio >= 20)


if __name__ == "__main__":
    # Without negative prices the peer needs no binaries, which is its best case.
    prices = data.synthetic_prices(10)["real_time"].abs().to_numpy().reshape(-1, 288)
    for name in ("xu-arbitrage", "lfp-4h"):
        compare(name, prices)

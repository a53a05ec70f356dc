import math

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

from esmarket import data, evaluate
from esmarket.core.errors import SettingError
from esmarket.evaluation.comparison import compare
from esmarket.reporting import differences_table
from tests.helpers import make, stamps


def compared(daily, agents="a", block=None, step="D"):
    frames = {k: pd.DataFrame({"profit": v}, stamps(len(v), step)) for k, v in daily.items()}
    ledger = pd.concat(frames, names=["agent"])
    return compare(ledger, agents, "b", 0.95, block, by_hour_if_short=False)


def test_independent_days_give_students_interval():
    gains = np.random.default_rng(0).normal(3, 10, 60)
    found = compared({"a": gains, "b": np.zeros(60)}, block=1)
    low, high = 60 * np.array(stats.ttest_1samp(gains, 0).confidence_interval())
    assert found.difference == pytest.approx(gains.sum())
    assert (found.low, found.high) == pytest.approx((low, high), abs=0.03 * (high - low))


def test_what_both_earn_on_a_day_cancels():
    shared = np.random.default_rng(0).lognormal(5, 2, 30)
    found = compared({"a": shared + 2, "b": shared})
    assert (found.low, found.difference, found.high) == pytest.approx((60, 60, 60))


def test_blocks_keep_the_coverage_that_single_days_lose():
    noise = np.random.default_rng(0).normal(size=(150, 365))
    covered = {None: 0, 1: 0}
    for gains in signal.lfilter([1], [1, -0.5], noise):  # each day keeps half of the last
        for block in covered:
            found = compared({"a": gains, "b": np.zeros(365)}, block=block)
            covered[block] += (found.low < 0 < found.high) / len(noise)
    assert 0.89 < covered[None] < 0.99
    assert covered[1] < 0.82


def test_seeds_give_their_mean_and_their_spread():
    days = {"x": 11, "y": 12, "z": 16, "b": 10, "idle": 2}
    found = compared({name: np.full(20, v, float) for name, v in days.items()}, ["x", "y", "z"])
    assert (found.seed_lowest, found.difference, found.seed_highest) == (20, 60, 120)
    assert found.seed_sd == pytest.approx(20 * math.sqrt(7))
    assert found.gain_share == pytest.approx(11 / 8)
    row = differences_table([found]).splitlines()[2].split("  ")
    cells = ["mean of 3", "60.00", "60.00 to 60.00", "20.00 to 120.00", "52.92", "137.5%"]
    assert [cell.strip() for cell in row if cell] == cells


def test_days_are_the_markets_own_across_a_clock_change():
    hours = stamps(20 * 24 + 1, start="2021-11-01")
    whole_days = np.where(hours.hour == 0, 5.0, 0.0) - np.where(hours.hour == 23, 4.0, 0.0)
    frames = {"a": pd.DataFrame({"profit": whole_days}, hours)}
    ledger = pd.concat(frames | {"b": frames["a"] * 0}, names=["agent"])
    found = compare(ledger, "a", "b", 0.95, 1, by_hour_if_short=False)
    assert (found.low, found.high) == (20, 20)


def test_too_few_days_give_no_interval_but_regulation_has_hours():
    energy = evaluate(make("day-ahead"), ["idle", "oracle"], end="2021-06-13")
    found = energy.compare("oracle", "idle")
    assert found.to_dict()["low"] is None
    assert "needs at least 14 days" in differences_table([found])
    result = evaluate(make("regulation", signal=data.synthetic_signal(2)), ["idle", "threshold"])
    (found,) = result.against("idle")
    assert (found.unit, found.block) == ("hour", 4)
    assert 0 < found.low < found.difference < found.high
    assert "leaves out how one day differs" in differences_table([found])


def test_seeds_of_one_run_are_grouped():
    names = ["idle", "x/seed-0", "y/seed-0", "x", "x/seed-1"]
    result = evaluate(make("day-ahead"), dict.fromkeys(names, "random"), end="2021-06-02")
    groups = [comparison.agents for comparison in result.against("idle")]
    assert groups == [("x/seed-0", "x/seed-1"), ("y/seed-0",), ("x",)]
    for agents, keywords, message in (
        ("idel", {}, "Did you mean 'idle'"),
        ("idle", {}, "different agents"),
        ([], {}, "one or more"),
        ("x", {"confidence": 95}, "confidence must be"),
        ("x", {"block": 0}, "block must be"),
    ):
        with pytest.raises(SettingError, match=message):
            result.compare(agents, "idle", **keywords)

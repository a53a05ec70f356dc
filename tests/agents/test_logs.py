"""A dispatch log is settled like any agent."""

import numpy as np
import pandas as pd
import pytest

from esmarket import EsmarketError, agents, data, evaluate
from tests.helpers import ideal_battery, make, price_frame, signal_series, stamps

START = "2021-11-06"  # the next day has 25 hours
HOURLY = np.arange(49.0) + 10
PRICES = price_frame(
    "30min", START, day_ahead=HOURLY.repeat(2), real_time=HOURLY.repeat(2) + [-1, 3] * 49
)
LOGGED_MW = np.where(np.arange(49) % 2, 3.0, -3.0) * (np.arange(49) > 0)


def settled(name, log, options=None, **settings):
    env = make(name, **{"prices": PRICES, "battery": ideal_battery()} | settings)
    return evaluate(
        env, {"log": agents.DispatchLog(env.unwrapped.description, log, **options or {})}
    )


@pytest.mark.parametrize(
    ("name", "settings", "added"),
    [
        ("day-ahead", {}, 0),
        ("day-ahead", {"action": "bids"}, 0),
        ("real-time", {}, 1),
        ("real-time", {"action": "bids", "bid_lead_minutes": 60}, 1),
        ("two-settlement", {}, 1),
    ],
)
def test_each_hours_power_meets_that_hours_price(name, settings, added):
    result = settled(name, pd.Series(LOGGED_MW, stamps(49, "h", START)), **settings)
    revenue = result.ledger["energy_revenue"].sum()
    assert revenue == pytest.approx(LOGGED_MW @ (HOURLY + added), abs=1e-3)
    hourly = result.ledger.loc["log", "power_mw"].resample("h").mean()
    assert hourly.to_numpy() == pytest.approx(LOGGED_MW, abs=1e-5)


def test_a_finer_log_is_averaged_and_says_so():
    result = settled("real-time", pd.Series([4.0, -2.0] * 98, stamps(196, "15min", START)))
    assert result.ledger["power_mw"].to_numpy() == pytest.approx(1)
    assert any("'log' is averaged over intervals of 30 minutes" in note for note in result.notes)


def test_in_regulation_it_is_held_against_the_signal():
    signal = signal_series([0.5] * 60, step="min")
    result = settled("regulation", signal * 8, prices=None, signal=signal, penalty_per_mwh=50)
    assert result.summary.loc["log", "penalty"] == pytest.approx(50 * (5 - 4))


def test_on_a_case_it_is_a_self_schedule():
    case = data.read_case("pjm-5").with_profiles(days=1, start=START, timezone="America/New_York")
    result = settled(
        "day-ahead", pd.Series(LOGGED_MW, stamps(49, "h", START)), prices=None, case=case
    )
    assert result.ledger["power_mw"].to_numpy() == pytest.approx(LOGGED_MW[:24], abs=1e-5)


def test_power_beyond_the_rating_is_cut_and_noted():
    result = settled("real-time", pd.Series(LOGGED_MW * 5, stamps(49, "h", START)))
    assert result.summary.loc["log", "cut_mwh"] == pytest.approx(48 * 5)
    assert any("cannot deliver 33.3% of the energy" in note for note in result.notes)


def test_a_gap_is_refused_unless_it_is_to_rest():
    log = pd.Series(1.0, stamps(49, "h", START)).drop(stamps(49, "h", START)[5:8])
    with pytest.raises(EsmarketError, match=r"no power for 3 hours .* 05:00.*gaps=rest"):
        settled("real-time", log)
    result = settled("real-time", log, {"gaps": "rest"})
    assert result.summary.loc["log", "discharge_mwh"] == pytest.approx(46)
    assert "'log' rests for the 3 hours that are not logged." in result.notes


@pytest.mark.parametrize(
    ("name", "times", "message"),
    [
        ("real-time", stamps(49, "h", "2021-11-05 23:10"), "do not fit the market's"),
        ("real-time", stamps(49, "h", "2020-01-01"), "runs from 2020-01-01 to 2020-01-03"),
        ("real-time", stamps(49, "h", START, None), "has no UTC offset"),
        ("regulation-bidding", stamps(49, "h", START), "holds no offers"),
    ],
)
def test_a_log_that_does_not_fit_is_refused(name, times, message):
    own = {"prices": None, "signal": signal_series([0.5] * 1800)} if "bidding" in name else {}
    with pytest.raises(EsmarketError, match=message):
        settled(name, pd.Series(1.0, times), {"gaps": "rest"}, **own)


def test_the_markets_clock_stands_in_only_where_the_header_names_none(tmp_path):
    env = make("real-time", prices=PRICES, battery=ideal_battery())
    rows = "".join(f"{time:%Y-%m-%d %H:%M},1\n" for time in stamps(24, "h", START))
    (tmp_path / "log.csv").write_text(f"Time,kW\n{rows}")
    notes = evaluate(env, {"it": tmp_path / "log.csv"}, end=START).notes
    assert "'it' is 'kW' in kW, positive for discharge." in notes
    assert "'it' has times with no UTC offset, read on the clock of America/New_York." in notes
    (tmp_path / "log.csv").write_text(f"Time (CET),kW\n{rows}")
    with pytest.raises(EsmarketError, match="State the zone"):
        agents.make(tmp_path / "log.csv", env)

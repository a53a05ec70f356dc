"""`piecewise-aging` with users' forecasts, with bids, and with further products."""

import numpy as np
import pandas as pd
import pytest
import torch

from esmarket import EsmarketError, PowerLaw, agents, data, evaluate
from tests.helpers import ideal_battery, make, price_frame, round_battery

PRICES = data.synthetic_prices(3, seed=6).resample("h").mean()


def ledger_of(env, **options):
    result = evaluate(env, {"it": agents.make("piecewise-aging", env, **options)})
    return result.ledger.loc["it"]


@pytest.mark.parametrize("name", ["day-ahead", "real-time"])
@pytest.mark.parametrize(
    "form", ["series", "frame", "file", "settings", "function", "tensor", "mapping"]
)
def test_the_true_prices_as_a_forecast_give_the_perfect_plan(name, form, tmp_path):
    column, env = name.replace("-", "_"), make(name, prices=PRICES)
    PRICES.to_csv(tmp_path / "forecast.csv")
    (tmp_path / "a.toml").write_text('agent = "piecewise-aging"\noptions.forecast = "forecast.csv"')
    forecast = {
        "series": PRICES[column].tz_convert("UTC"),
        "frame": PRICES,
        "file": tmp_path / "forecast.csv",
        "function": lambda view, periods: PRICES[column][periods],
        "tensor": lambda view, periods: torch.from_numpy(np.array(PRICES[column][periods])),
        "mapping": lambda view, periods: {column: PRICES[column][periods].to_numpy()},
    }.get(form)
    agent = agents.make("piecewise-aging", env, forecast=forecast)
    result = evaluate(env, {"it": tmp_path / "a.toml" if forecast is None else agent})
    perfect = ledger_of(env, forecast="perfect")
    assert result.ledger.power_mw.tolist() == pytest.approx(perfect.power_mw.tolist())
    assert perfect.power_mw.any()
    assert "not checked for look-ahead" in " ".join(result.notes)


def test_the_default_fills_what_a_forecast_leaves_open():
    env = make("real-time", prices=PRICES)
    holed = PRICES.real_time.mask(PRICES.index.hour > 11)
    filled = ledger_of(env, forecast=holed.fillna(PRICES.day_ahead))
    result = evaluate(env, {"it": agents.make("piecewise-aging", env, forecast=holed)})
    pd.testing.assert_frame_equal(result.ledger.loc["it"], filled)
    assert "covers 50% of the span" in " ".join(result.notes)


@pytest.mark.parametrize(
    ("forecast", "message"),
    [
        (lambda view, periods: [1, 2], "for each of the 24 periods"),
        (lambda view, periods: ["cheap"] * 24, "for each of the 24 periods"),
        (lambda view, periods: np.full(24, np.inf), "for each of the 24 periods"),
        (lambda view, periods: PRICES.real_time.iloc[1:25], "times are not those"),
        (lambda view, periods: {"realtime": np.zeros(24)}, "Did you mean 'real_time'"),
        (lambda view, periods: 1 / 0, "ZeroDivisionError"),
        (PRICES[["day_ahead"]], "needs 'real_time'"),
        (PRICES.real_time.tz_localize(None), "no zone"),
        (PRICES.real_time.shift(400, "D"), "no price for any"),
        ([30] * 24, "must be one of"),
        ("missing.csv", "missing.csv"),
    ],
)
def test_a_bad_forecast_gets_one_clear_error(forecast, message):
    with pytest.raises(EsmarketError, match=message):
        ledger_of(make("real-time", prices=PRICES), forecast=forecast)


def first_bid(env, **options):
    act = agents.attach(agents.make("piecewise-aging", env, **options), env)
    return env.unwrapped.description.bids_for(act(env.reset()[0]))[0]


def test_real_time_bids_are_opportunity_value_and_marginal_wear():
    prices = price_frame(day_ahead=[40] * 48, real_time=[40] * 48)
    battery = round_battery(stress=PowerLaw(3e-5, 1), variable_cost_per_mwh=2)
    bid = first_bid(make("real-time", prices=prices, battery=battery, action="bids"), end_soc=1)
    # A stored MWh must be replaced at 40 / 0.8, and a cycle of it wears 3.
    assert bid.discharge_price == pytest.approx([(50 + 3) / 0.5 + 2] * 5, abs=0.02)
    assert bid.charge_price == pytest.approx([40] * 5, abs=0.02)


def test_deeper_segments_ask_more():
    prices = price_frame(day_ahead=[0] * 48, real_time=[0] * 48)
    battery = ideal_battery(energy_mwh=20, replacement_cost_per_mwh=100_000)
    bid = first_bid(make("real-time", prices=prices, battery=battery, action="bids"), segments=10)
    # Energy is free, and the k-th tenth of depth wears 10 (k^2 - (k - 1)^2) / 10 a MWh.
    assert bid.discharge_price == pytest.approx([1, 3, 5, 7, 9], abs=0.02)


def test_bids_catch_a_spike_that_a_schedule_misses():
    real_time = np.full(48, 30.0)
    real_time[30] = 900
    prices, battery = price_frame(day_ahead=[30] * 48, real_time=real_time), round_battery()
    power, bids = (
        ledger_of(make("real-time", prices=prices, battery=battery, action=action)).power_mw
        for action in ("power", "bids")
    )
    assert [power.iloc[30], bids.iloc[30]] == pytest.approx([0, 10])


def test_day_ahead_bids_drop_a_purchase_whose_price_has_jumped():
    usual = [30] * 3 + [5] + [30] * 14 + [90] + [30] * 5
    prices = price_frame(day_ahead=usual * 2)
    prices.iloc[24 + 3] = 200
    battery = ideal_battery(energy_mwh=10, initial_soc=0, variable_cost_per_mwh=10)
    profit = [
        ledger_of(make("day-ahead", prices=prices, battery=battery, action=action)).profit.sum()
        for action in ("power", "bids")
    ]
    assert profit == pytest.approx([10 * (90 - 10 - 200), 0])


@pytest.mark.parametrize(("reserve_price", "sold_mwh"), [(29, 10), (31, 0)])
def test_it_holds_reserve_where_that_pays_more_than_a_cycle(reserve_price, sold_mwh):
    # Selling at 70 and buying back at 30 gains 30 after costs, and an hour's reserve is lost.
    prices = price_frame(real_time=[50] * 6 + [70, 30] + [50] * 16, reserve=[reserve_price] * 24)
    battery = ideal_battery(energy_mwh=10, initial_soc=1, variable_cost_per_mwh=10)
    env = make("real-time", prices=prices, battery=battery, reserve=True)
    ledger = ledger_of(env, forecast="perfect")
    assert ledger.discharge_mwh.sum() == pytest.approx(sold_mwh, abs=1e-4)
    gain = sold_mwh * (30 - reserve_price)
    assert ledger.profit.sum() == pytest.approx(240 * reserve_price + gain, abs=1e-3)


@pytest.mark.parametrize("signal", [None, data.synthetic_signal(3)[::30]], ids=["held", "moved"])
def test_it_earns_more_with_each_product_and_delivers_them(signal):
    profits = []
    for products in ([], ["reserve"], ["reserve", "regulation"]):
        moved = {"signal": signal} if "regulation" in products else {}
        ledger = ledger_of(make("two-settlement", prices=PRICES, products=products, **moved))
        profits.append(ledger.profit.sum())
    assert 0 < profits[0] < profits[1] < profits[2]
    assert ledger.score.min() > 0.9


def test_it_delivers_a_position_whose_spread_could_be_forfeited():
    # Its forecast has no spread, but the past days had, so resting is not free.
    ahead = np.tile([30] * 3 + [10] + [30] * 14 + [70] + [30] * 5, 3).astype(float)
    ahead[48 + 18] = 35
    prices = price_frame(day_ahead=ahead, real_time=ahead + np.resize([40, -40], 72))
    battery = ideal_battery(energy_mwh=10, initial_soc=0, variable_cost_per_mwh=35)
    ledger = ledger_of(make("two-settlement", prices=prices, battery=battery)).iloc[48:]
    assert ledger.position_mw.iloc[[3, 18]].tolist() == pytest.approx([-10, 10])
    assert ledger.undelivered_mwh.sum() == pytest.approx(0, abs=1e-4)


def test_with_a_signal_it_beats_a_steered_constant_offer(regd):
    given = {"prices": data.synthetic_prices(3), "signal": regd, "cycle_signal": True}
    env = make("two-settlement", **given, battery="xu-regulation", products=["regulation"])

    def constant(observation, view):
        return view.action_for(3 * (view.soc - 0.5), regulation_mw=3)

    named = {"it": "piecewise-aging", "constant": constant}
    profit = evaluate(env, named, start="2021-06-02").summary.profit
    assert profit["it"] > profit["constant"] > 0

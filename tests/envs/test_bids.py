"""Curves, price limits, the lead time and hourly settlement, by arithmetic."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from esmarket import EsmarketError
from esmarket.core.errors import ActionError, SettingError
from esmarket.markets import EnergyBid
from tests.helpers import books, ideal_battery, make, price_frame, round_battery

CURVE = EnergyBid(
    charge_mw=[4, 6], charge_price=[20, 5], discharge_mw=[3, 2, 5], discharge_price=[40, 60, 300]
)
#: A price, and what the curve injects at it. At a segment's own price the segment stays out.
CLEARING = {-50: -10, 4.99: -10, 5: -4, 19: -4, 20: 0, 40: 0, 40.01: 3, 61: 5, 300: 5, 9000: 10}


def real_time(prices, step="h", **settings):
    length = {"h": 24, "15min": 96}[step]
    frame = price_frame(step, real_time=[*prices, *[30] * (length - len(prices))])
    defaults = {"battery": ideal_battery(), "action": "bids", "end": "truncate"}
    return make("real-time", prices=frame, **defaults | settings)


def test_a_curve_clears_at_the_price_and_is_paid_that_price():
    ledger, rewards = books(real_time(CLEARING), *[{"power_mw": CURVE}] * len(CLEARING))
    assert ledger.power_mw.tolist() == pytest.approx(list(CLEARING.values()))
    assert rewards == pytest.approx([price * mw for price, mw in CLEARING.items()], rel=1e-6)


def test_a_days_curves_clear_period_by_period():
    prices = price_frame(day_ahead=[*CLEARING, *[30] * 14])
    env = make("day-ahead", prices=prices, battery=ideal_battery(), action="bids", end="truncate")
    ledger, rewards = books(env, {"power_mw": [CURVE] * 22 + [2, -1]})
    assert ledger.power_mw.tolist() == pytest.approx([*CLEARING.values(), *[0] * 12, 2, -1])
    assert rewards.item() == pytest.approx(sum(p * mw for p, mw in CLEARING.items()) + 30)


def test_what_clears_beyond_the_stored_energy_is_cut_and_wears_as_delivered():
    env = real_time([500], battery=round_battery(initial_soc=0.12))
    ledger, rewards = books(env, {"power_mw": CURVE})
    assert ledger[["requested_mw", "power_mw", "cut_mwh"]].iloc[0].tolist() == pytest.approx(
        [10, 6, 4]
    )
    assert rewards.item() == pytest.approx(6 * 500 - 500 * 0.12**2)


@pytest.mark.parametrize(
    ("energy", "price", "expected_mw"),
    [
        (EnergyBid(discharge_mw=10, discharge_price=1000), 1000, 0),
        (EnergyBid(discharge_mw=10, discharge_price=1000), 5000, 10),
        (EnergyBid(charge_mw=10, charge_price=-150), -400, -10),
        (EnergyBid(charge_mw=10, charge_price=1000), 5000, -10),  # at the cap it takes any price
        (EnergyBid(discharge_mw=10, discharge_price=-150), -400, 10),
        (7, -400, 7),
    ],
)
def test_the_limits_bind_bids_and_not_prices(energy, price, expected_mw):
    env = real_time([price], price_floor=-150, price_cap=1000)
    assert books(env, {"power_mw": energy})[1].item() == pytest.approx(expected_mw * price)


@pytest.fixture(scope="module")
def three_segments():
    return real_time([], segments=3, price_floor=-150, price_cap=1000).unwrapped.description


@given(arrays(np.float32, 12, elements=st.floats(-1, 1, width=32) | st.sampled_from([-1, 0, 1])))
def test_every_point_of_the_box_is_a_rising_curve_within_the_limits(three_segments, action):
    (bid,) = three_segments.bids_for(action)  # a curve that crosses cannot be made
    prices = [*bid.charge_price[::-1], *bid.discharge_price]
    assert [-150, *prices, 1000] == sorted([-150, *prices, 1000])
    assert max(sum(bid.charge_mw), sum(bid.discharge_mw)) <= 10 + 1e-9
    (again,) = three_segments.bids_for(three_segments.action_for(bid))
    assert [*again.charge_price[::-1], *again.discharge_price][:1] == pytest.approx(prices[:1])


def test_any_action_clears_as_the_curve_that_it_reads_as():
    generator = np.random.default_rng(0)
    prices = 25 * np.sinh(generator.uniform(-4, 6, 96))
    env = real_time(prices, "15min", battery=ideal_battery(energy_mwh=1000))
    env.reset()
    for price in prices:
        action = generator.uniform(-1, 1, env.action_space.shape).astype(np.float32)
        (bid,) = env.unwrapped.description.bids_for(action)
        sold = np.dot(bid.discharge_mw, price > np.array(bid.discharge_price))
        bought = np.dot(bid.charge_mw, price < np.array(bid.charge_price))
        assert env.step(action)[1] == pytest.approx((sold - bought) * price / 4)


def test_prices_come_back_to_the_cent_and_zeros_are_rest():
    described = real_time([]).unwrapped.description
    for price in (-999.99, -0.01, 0, 31.27, 2999.99):
        action = described.action_for(EnergyBid(discharge_mw=1, discharge_price=price))
        assert described.bids_for(action)[0].discharge_price == (price,)
    assert described.bids_for(np.zeros(20)) == [EnergyBid()]


@pytest.mark.parametrize("action", ["power", "bids"])
def test_under_a_lead_time_an_action_meets_a_later_price(action):
    env = real_time([10, 20, 40, 80, 160], "15min", action=action, bid_lead_minutes=30)
    ledger, rewards = books(env, *({"power_mw": mw} for mw in (4, -8, 2, 10, 10)))
    assert ledger.power_mw.tolist() == pytest.approx([0, 0, 4, -8, 2])
    assert rewards == pytest.approx([0, 0, 40, -160, 80])


def test_what_is_waiting_is_observed_and_in_the_view():
    env = real_time([50, 50], "15min", bid_lead_minutes=30)
    described = env.unwrapped.description
    env.reset()
    env.step(described.action_for(CURVE))
    seen = described.read(env.step(described.action_for(-2))[0])
    # At the last price of 50 the curve sells 3 MW.
    waiting = [seen[f"pending_{kind}"] for kind in ("power", "charge", "discharge")]
    assert waiting == pytest.approx([(0.3 - 0.2) / 2, (1 + 0.2) / 2, 1 / 2])
    view = env.unwrapped.view()
    assert view.expected_points[-1] == pytest.approx(0.5 - (3 - 2) / 4 / 100)
    assert f"{view.now:%H:%M} {view.periods()[0]:%H:%M}" == "00:30 01:00"


def test_hourly_settlement_clears_on_each_price_and_pays_the_hours_mean():
    env = real_time([10, 110, 30, 50], "15min", settlement="hourly")
    ledger, rewards = books(env, *[{"power_mw": CURVE}] * 4)
    # It injects -4, 5, 0 and 3 MW, so 1 MWh in all, at a mean of 50.
    assert ledger[["hours", "price", "energy_revenue"]].to_numpy().tolist() == [
        pytest.approx([1, 50, 50])
    ]
    assert rewards == pytest.approx([-10, 137.5, 0, 50 - 127.5])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"action": "bid"}, "Did you mean 'bids'"),
        ({"segments": 0}, "segments must be at least 1"),
        ({"price_cap": -5}, "price_cap must be above 0"),
        ({"price_floor": 5}, "price_floor must be"),
        ({"bid_lead_minutes": 45}, "whole number of the prices' intervals of 1 hour"),
        ({"bid_lead_minutes": -60}, "bid_lead_minutes must be at least 0"),
        ({"settlement": "hour"}, "Did you mean 'hourly'"),
        ({"reserve": "no"}, "true or false"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(SettingError, match=message):
        real_time([], **settings)


@pytest.mark.parametrize(
    ("bid", "message"),
    [
        ({"charge_mw": 1, "charge_price": 50, "discharge_mw": 1, "discharge_price": 40}, "above"),
        ({"charge_mw": [1, 2], "charge_price": [1, 2, 3]}, "2 segments and charge_price has 3"),
        ({"charge_mw": 1}, "Give each segment a price"),
        ({"discharge_mw": -1, "discharge_price": 1}, "at least 0"),
        ({"discharge_mw": 1, "discharge_price": np.nan}, "finite"),
        ({"discharge_mw": 1, "discharge_price": 10_001}, "outside the market's limits"),
        ({"discharge_mw": [1] * 6, "discharge_price": range(6)}, "6 segments on one side"),
    ],
)
def test_bad_bids(bid, message):
    with pytest.raises(EsmarketError, match=message):
        real_time([]).unwrapped.description.action_for(EnergyBid(**bid))


def test_helpers_refuse_what_the_market_lacks():
    power = real_time([], action="power").unwrapped.description
    for keywords, message in [
        ({"power_mw": CURVE}, "action='bids'"),
        ({"reserve_mw": 1}, "does not buy reserve"),
        ({"day_ahead": [0] * 24}, "two-settlement"),
    ]:
        with pytest.raises(ActionError, match=message):
            power.action_for(**keywords)
    with pytest.raises(ActionError, match="bids_for"):
        real_time([]).unwrapped.description.power_for(np.zeros(20))

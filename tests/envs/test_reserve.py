"""Spinning reserve beside energy."""

import numpy as np
import pytest

from esmarket import evaluate
from esmarket.core.errors import DataError
from esmarket.markets import EnergyBid
from tests.helpers import books, ideal_battery, make, price_frame, round_battery


def market(battery, price=30, reserve_price=8, step="h", **settings):
    length = {"h": 24, "5min": 288}[step]
    prices = price_frame(step, real_time=np.resize(price, length), reserve=[reserve_price] * length)
    return make(
        "real-time", prices=prices, battery=battery, reserve=True, end="truncate", **settings
    )


def first_row(env, **play):
    return books(env, play)[0].iloc[0]


@pytest.mark.parametrize("step", ["h", "5min"])
def test_the_thesiss_battery_may_generate_2_mw_beside_1_mw_of_reserve(step):
    battery = ideal_battery(power_mw=36, energy_mwh=3, initial_soc=1)
    row = first_row(market(battery, step=step), power_mw=36, reserve_mw=1)
    assert [row.power_mw, row.reserve_mw] == pytest.approx([2, 1])
    assert row.profit == pytest.approx((2 * 30 + 8) * row.hours)
    alone = first_row(market(battery, step=step), power_mw=36)
    assert alone.power_mw == pytest.approx(36 if step == "5min" else 3)


@pytest.mark.parametrize(
    ("soc", "minutes", "asked", "expected"),
    [
        (0.9, 60, (0, 20), (0, 10)),  # the rating
        (0.9, 60, (-4, 20), (-4, 14)),  # to stop charging is reserve too
        (0.9, 60, (8, 6), (4, 6)),
        (0.18, 60, (0, 10), (0, 4)),  # 8 MWh above the minimum are 4 at the grid
        (0.18, 120, (0, 10), (0, 2)),
        (0.18, 60, (10, 3), (1, 3)),
        (0.18, 30, (10, 4), (2, 4)),  # 2 MW for the hour and 4 more for half of it
        (0.1, 60, (-5, 10), (-5, 5)),
        (0.1, 900, (-5, 10), (-5, 3)),  # full, it would have 45 MWh for those 15 hours
        (1.0, 60, (-10, 20), (0, 10)),  # charging that is cut backs nothing
        (0.1, 60, (10, 10), (0, 0)),
    ],
)
def test_reserve_fits_the_rating_and_the_stored_energy(soc, minutes, asked, expected):
    battery = round_battery(min_soc=0.1, initial_soc=soc)
    env = market(battery, reserve_sustain_minutes=minutes)
    row = first_row(env, power_mw=asked[0], reserve_mw=asked[1])
    assert [row.power_mw, row.reserve_mw] == pytest.approx(expected, abs=1e-5)
    assert row.cut_reserve_mw == pytest.approx(asked[1] - expected[1], abs=1e-5)
    assert row.revenue == pytest.approx(30 * expected[0] + 8 * expected[1], abs=1e-4)


@pytest.mark.parametrize(
    ("price", "asked", "expected"),
    [
        (30, 3, (0, 10)),
        (30, 8, (0, 0)),
        (44, 3, (0, 10)),  # energy gains 4 on its offer, and reserve 5
        (46, 3, (6, 4)),
        (66, 3, (10, 0)),
        (24, 3, (-10, 20)),  # charging at 4 above its bid frees a MW that gains 5
        (26, 3, (0, 10)),
    ],
)
def test_priced_reserve_is_co_optimised_with_the_curve(price, asked, expected):
    curve = EnergyBid(charge_mw=10, charge_price=20, discharge_mw=[6, 4], discharge_price=[40, 60])
    env = market(ideal_battery(), price, action="bids")
    row = first_row(env, power_mw=curve, reserve_mw=20, reserve_price=asked)
    assert [row.power_mw, row.reserve_mw] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("minutes", [20, 60, 150])
def test_no_other_award_leaves_more_surplus(minutes):
    generator, grid_mw = np.random.default_rng(minutes), np.linspace(-10, 10, 4001)
    prices = generator.uniform(0, 80, 24)
    battery = ideal_battery(energy_mwh=15)
    env = market(battery, prices, 20, action="bids", reserve_sustain_minutes=minutes)
    for episode in range(4):
        env.reset(seed=episode)
        for price in prices:
            stored, sustain = 15 * env.unwrapped.view().soc, minutes / 60
            at = np.sort(generator.integers(0, 80, 4))
            curve = EnergyBid(
                charge_mw=[5, 5], charge_price=at[:2], discharge_mw=[5, 5], discharge_price=at[2:]
            )
            offer_mw = generator.uniform(0, 20)
            play = {"reserve_mw": offer_mw, "reserve_price": 5}
            env.step(env.unwrapped.description.action_for(curve, **play))
            row = env.unwrapped.ledger.iloc[-1]
            power = np.append(grid_mw[(stored - 15 <= grid_mw) & (grid_mw <= stored)], row.power_mw)
            lasting = (stored - max(1 - sustain, 0) * np.maximum(power, 0)) / sustain
            reserve = np.clip(np.minimum(10, lasting) - power, 0, min(offer_mw, 15 / sustain))
            costs = np.cumsum([0, *5 * at]) - 5 * at[:2].sum()
            surplus = price * power - np.interp(power, [-10, -5, 0, 5, 10], costs) + 15 * reserve
            assert row.reserve_mw == pytest.approx(reserve[-1], abs=1e-5)
            assert surplus[-1] >= surplus.max() - 1e-3


def test_hourly_settlement_pays_reserve_the_hours_mean():
    prices = price_frame("30min", real_time=[30, 31] * 24, reserve=[2, 10] * 24)
    env = make("real-time", prices=prices, reserve=True, settlement="hourly")
    ledger, rewards = books(env, {"reserve_mw": 10}, {"reserve_mw": 0})
    assert ledger.reserve_payment.item() == pytest.approx(5 * 6)
    assert rewards == pytest.approx([10, 20])


def test_day_ahead_reserve_prices_serve_with_a_note_and_none_is_an_error():
    prices = price_frame(real_time=[30] * 24, day_ahead_reserve=[3] * 24)
    result = evaluate(make("real-time", prices=prices, reserve=True), ["oracle"])
    assert result.summary.reserve_payment.item() >= 24 * 25 * 3 - 1e-3
    assert "day-ahead prices" in " ".join(result.notes)
    with pytest.raises(DataError, match="Reserve needs the column 'reserve'"):
        make("real-time", prices=prices[["real_time"]], reserve=True)

"""Positions, deviations and stacked products, by arithmetic."""

import numpy as np
import pandas as pd
import pytest

from esmarket import MarketClock, data, evaluate
from esmarket.core.errors import ActionError, DataError, SettingError
from esmarket.markets import EnergyBid
from tests.helpers import books, ideal_battery, make, price_frame, round_battery, run, signal_series
from tests.references import aging_cost

REST = {}


def padded(values, fill=0, length=24):
    return [*values, *[fill] * (length - len(values))]


def market(day_ahead=(), real_time=(), **settings):
    """Two days at 30, but for the first hours of the second."""
    prices = price_frame(
        day_ahead=[30] * 24 + padded(day_ahead, 30),
        real_time=[30] * 24 + padded(real_time, 30),
        reserve=[4] * 48,
        regulation=[12] * 48,
    )
    defaults = {"battery": ideal_battery(), "end": "truncate"}
    return make("two-settlement", prices=prices, **defaults | settings)


def second_day(env, position, output_mw=()):
    plays = [REST] * 11 + [{"day_ahead": padded(position)}] + [REST] * 12
    ledger, rewards = books(env, *plays, *({"power_mw": mw} for mw in padded(output_mw)))
    assert rewards == pytest.approx(ledger.profit)
    return ledger.iloc[24:]


@pytest.mark.parametrize(
    ("position", "output", "price", "spread", "charge", "forfeited"),
    [
        (8, 8, 20, 240, 0, 0),
        (8, 8, 90, -320, 0, 0),
        (8, 9, 20, 240, 0, 0),  # within the band of 1 MW
        (8, 10, 90, -320, 2, 0),
        (8, 5, 20, 240, 4, 90),
        (8, 5, 90, -320, 4, 0),  # a loss on the spread stays
        (8, -2, 20, 240, 18, 240),
        (-6, -6, 90, 240, 0, 0),
        (-6, 0, 90, 240, 10, 240),
        (0, 10, 90, 0, 18, 0),
    ],
)
def test_an_hour_sold_at_50(position, output, price, spread, charge, forfeited):
    row = second_day(market([50], [price]), [position], [output]).iloc[0]
    expected = {
        "position_mw": position,
        "day_ahead_revenue": 50 * position,
        "real_time_revenue": price * (output - position),
        "energy_revenue": price * output,
        "spread_profit": spread,
        "deviation_charge": charge,
        "forfeited_spread": forfeited,
        "penalty": charge + forfeited,
        "profit": 50 * position + price * (output - position) - charge - forfeited,
    }
    assert row[list(expected)].to_dict() == pytest.approx(expected, abs=1e-4)


def test_the_band_and_the_charges_can_be_set():
    env = market([50], [20], deviation_band=0.3, deviation_charge_per_mwh=7, forfeit_spread=False)
    row = second_day(env, [8]).iloc[0]
    assert [row.deviation_mwh, row.undelivered_mwh, row.profit] == pytest.approx([5, 8, 240 - 35])


def test_a_position_is_cut_to_what_a_battery_could_deliver():
    battery = round_battery(energy_mwh=20, initial_soc=0.8)  # 16 MWh are 8 at the grid
    day = second_day(market(battery=battery), [5, 5, 5, -10, -10, -10, -10])
    assert day.position_mw.iloc[:7].tolist() == pytest.approx([5, 3, 0, -10, -10, -5, 0], abs=1e-5)
    assert day.cut_position_mw.iloc[:7].tolist() == pytest.approx([0, 2, 5, 0, 0, 5, 10], abs=1e-5)


def test_the_same_energy_cannot_be_sold_day_after_day():
    prices = price_frame(day_ahead=[50] * 96, real_time=[20] * 96)
    env = make("two-settlement", prices=prices, battery=ideal_battery())
    ledger, _ = books(env, *[{"day_ahead": [10] * 24}] * 96)
    assert ledger.position_mw.sum() == pytest.approx(50)


def test_a_virtual_position_needs_no_battery_and_stays_in_its_own_column():
    env = market([50] * 24, [20] * 24, virtual=True, battery=ideal_battery(initial_soc=0))
    day = second_day(env, [10] * 24)
    assert day[["spread_profit", "profit"]].sum().tolist() == pytest.approx([7200, 7200])
    assert not day[["energy_revenue", "penalty"]].to_numpy().any()
    assert "virtual=True" in " ".join(evaluate(env, ["idle"]).notes)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("settlement", ["interval", "hourly"])
def test_a_battery_that_never_moves_gains_in_no_interval(seed, settlement):
    prices = data.synthetic_prices(3, seed=seed)
    env = make("two-settlement", prices=prices, settlement=settlement)
    spread = (prices.day_ahead - prices.real_time).resample("h").mean()

    def speculate(_):
        view = env.unwrapped.view()
        return view.action_for(day_ahead=2 * np.sign(spread.reindex(view.tomorrow()).fillna(0)))

    run(env, speculate)
    assert env.unwrapped.ledger.spread_profit.sum() > 100
    assert env.unwrapped.ledger.profit.max() <= 1e-9


def test_bids_for_tomorrow_clear_at_its_day_ahead_prices():
    curve = EnergyBid(charge_mw=4, charge_price=20, discharge_mw=[3, 2], discharge_price=[40, 60])
    day = second_day(market([10, 30, 50, 70], [99] * 4, action="bids"), [curve] * 4)
    assert day.position_mw.iloc[:4].tolist() == pytest.approx([-4, 0, 3, 5])


@pytest.mark.parametrize("lead", [0, 120])
@pytest.mark.parametrize(
    ("clock", "gate", "published"),
    [
        (MarketClock(), 11, 14),
        (MarketClock(gate_closure="09:30", day_ahead_publication="16:00"), 9, 16),
    ],
)
def test_only_the_action_at_gate_closure_counts_and_its_award_waits(clock, gate, published, lead):
    env = market(clock=clock, bid_lead_minutes=lead)
    described, seen = env.unwrapped.description, []
    observation, _ = env.reset()
    for hour in range(25):
        view = env.unwrapped.view()
        slots = described.read(observation)
        midnight = slots[f"position_{24 - hour}h"] if hour else 0
        seen.append((view.gate_open, slots["gate_open"], view.position_mw(48).sum(), midnight))
        observation = env.step(described.action_for(day_ahead=padded([(hour + 1) / 10] * 3)))[0]
    gates, flags, totals, at_midnight = map(np.array, zip(*seen, strict=True))
    assert np.flatnonzero(gates).tolist() == np.flatnonzero(flags).tolist() == [gate]
    assert np.flatnonzero(totals)[0] == np.flatnonzero(at_midnight)[0] == published
    assert env.unwrapped.ledger.position_mw.tolist() == pytest.approx([0] * 24 + [(gate + 1) / 10])


@pytest.mark.parametrize(("eve", "hours"), [("2021-03-13", 23), ("2021-11-06", 25)])
def test_a_position_covers_each_hour_of_a_clock_change(eve, hours):
    prices = data.synthetic_prices(2, start=eve)
    env = make("two-settlement", prices=prices, virtual=True)
    schedule = np.arange(hours) / 2
    run(env, lambda _: env.unwrapped.description.action_for(day_ahead=schedule))
    assert env.unwrapped.ledger.position_mw.to_numpy()[288:] == pytest.approx(schedule.repeat(12))
    env.reset()
    with pytest.raises(ActionError, match=f"has {hours} periods"):
        env.unwrapped.view().action_for(day_ahead=[0] * 24)


@pytest.mark.parametrize(
    ("soc", "asked", "expected"),
    [
        (0.5, (3, 2, 4), (3, 2, 4)),
        (0.5, (10, 2, 4), (4, 2, 4)),
        (0.5, (-10, 20, 4), (-6, 12, 4)),
        (0.05, (10, 1, 4), (3, 1, 4)),  # regulation keeps 1 of the 5 MWh
        (0.05, (10, 0, 4), (4, 0, 4)),
        (0.01, (0, 0, 10), (0, 0, 4)),  # 1 MWh holds 4 MW for a quarter of an hour
        (0.97, (-10, 0, 4), (-2, 0, 4)),
    ],
)
def test_products_share_the_power_and_the_energy(soc, asked, expected):
    env = market(products=["reserve", "regulation"], battery=ideal_battery(initial_soc=soc))
    play = dict(zip(("power_mw", "reserve_mw", "regulation_mw"), asked, strict=True))
    row = books(env, play)[0].iloc[0]
    assert [row.power_mw, row.reserve_mw, row.capacity_mw] == pytest.approx(expected, abs=1e-5)
    assert row.revenue == pytest.approx(np.dot(expected, [30, 4, 12]), abs=1e-3)


@pytest.mark.parametrize(("asked", "sold_mw"), [(11.99, 5), (12, 0), (None, 5)])
def test_an_offer_of_regulation_clears_at_its_price(asked, sold_mw):
    env = market(products=["regulation"], action="bids")
    ledger, _ = books(env, {"regulation_mw": 5, "regulation_price": asked})
    assert ledger.capacity_payment.item() == pytest.approx(12 * sold_mw)


def test_regulation_is_read_once_a_period():
    prices = price_frame("30min", day_ahead=[30] * 48, real_time=[30] * 48, regulation=[12] * 48)
    env = make("two-settlement", prices=prices, products="regulation")
    ledger, _ = books(env, *({"regulation_mw": mw} for mw in (3, 9, 0, 9)))
    assert ledger.capacity_mw.tolist() == pytest.approx([3, 3, 0, 0])


def test_the_signal_moves_the_battery_about_its_energy_and_wears_it():
    signal = signal_series([1, -1] * 48, "30min")
    env = market(products=["regulation"], signal=signal, battery=round_battery())
    ledger, rewards = books(env, {"power_mw": 1, "regulation_mw": 6})
    # 7 MW out and 5 MW in for half an hour each take 7 MWh and put back 2.
    assert env.unwrapped.soc_path == pytest.approx([0.5, 0.43, 0.45])
    assert ledger.score.item() == pytest.approx(1)
    assert rewards.item() == pytest.approx(30 + 6 * 12 - 500 * (0.07**2 + 0.02**2))


@pytest.mark.parametrize(("limit", "paid"), [(0.4, 60), (0.6, 0)])
def test_regulation_that_is_not_delivered_loses_its_pay(limit, paid):
    battery = ideal_battery(initial_soc=0.025)
    signal = signal_series([1] * 192, "15min")
    env = market(products=["regulation"], signal=signal, battery=battery, forfeit_below=limit)
    row = books(env, {"regulation_mw": 10})[0].iloc[0]
    # It follows for a quarter of the hour, and the linear score loses 2/3 of the rest.
    assert [row.shortfall_mwh, row.score] == pytest.approx([7.5, 0.5])
    assert [row.capacity_payment, row.forfeited] == pytest.approx([paid, 60 - paid])


def test_one_wear_account_has_every_2_second_move():
    battery = round_battery(energy_mwh=10, charge_efficiency=0.95, discharge_efficiency=0.95)
    given = {"prices": data.synthetic_prices(1), "signal": data.synthetic_signal(1)}
    env = make("two-settlement", **given, products=["reserve", "regulation"], battery=battery)
    plays = ({"power_mw": np.sin(t / 9), "regulation_mw": 2, "reserve_mw": 1} for t in range(72))
    ledger, _ = books(env, *plays)
    power_mw = (
        np.repeat(ledger.basepoint_mw.to_numpy(), 150) + 2 * given["signal"].to_numpy()[:10_800]
    )
    path = 0.5 - np.cumsum([0, *np.where(power_mw > 0, power_mw / 0.95, power_mw * 0.95)]) / 18_000
    assert env.unwrapped.soc_path == pytest.approx(path)
    assert ledger.aging_cost.sum() == pytest.approx(aging_cost(path, battery))
    assert ledger.aging_cost.sum() > aging_cost(path[::150], battery) * 1.001


@pytest.mark.parametrize("column", ["day_ahead", "real_time", "reserve", "regulation"])
def test_a_product_without_prices_names_its_column(column):
    prices = data.synthetic_prices(2)[["day_ahead", "real_time", "reserve", "regulation"]]
    with pytest.raises(DataError, match=f"needs the column '{column}'"):
        make("two-settlement", prices=prices.drop(columns=column), products="reserve,regulation")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"products": ["reserves"]}, "Did you mean 'reserve'"),
        ({"products": 3}, "must be a list"),
        ({"virtual": "no"}, "true or false"),
        ({"deviation_band": -1}, "at least 0"),
        ({"deviation_charge_per_mwh": np.nan}, "finite"),
        ({"signal": pd.Series()}, "Add 'regulation' to products"),
        ({"products": ["regulation"], "rules": {"period_minutes": 15}}, "whole dispatch intervals"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(SettingError, match=message):
        market(**settings)


def test_separate_products_get_the_same_award():
    battery = ideal_battery(initial_soc=0.02)  # 2 MWh hold 2 MW up for an hour
    env = make("two-settlement", products=["regulation"], rules="caiso", battery=battery)
    row = books(env, {"regulation_mw": 10})[0].iloc[0]
    assert [row.capacity_up_mw, row.capacity_down_mw] == pytest.approx([2, 2])


@pytest.mark.parametrize("products", [["reserve"], ["reserve", "regulation"]])
def test_an_hour_that_is_cut_short_is_paid_the_mean_of_its_own_intervals(products):
    rising = np.arange(96.0)
    prices = price_frame(
        "15min", day_ahead=[30] * 96, real_time=rising, reserve=rising, regulation=[1] * 96
    )
    settings = {"settlement": "hourly", "episode_days": 6 / 96, "battery": ideal_battery()}
    env = make("two-settlement", prices=prices, products=products, **settings)
    ledger, rewards = books(
        env, *[REST] * 4, {"power_mw": 8, "reserve_mw": 2}, REST, options={"start": "2021-06-01"}
    )
    last = ledger.iloc[-1][["price", "energy_revenue", "reserve_payment", "stored_energy_value"]]
    assert last.tolist() == pytest.approx([4.5, 2 * 4.5, 0.5 * 4.5, -2 * 4.5])
    assert rewards.sum() == pytest.approx(ledger.profit.sum())


def test_day_ahead_regulation_prices_get_a_note():
    prices = data.synthetic_prices(1).rename(columns={"regulation": "day_ahead_regulation"})
    result = evaluate(make("two-settlement", prices=prices, products=["regulation"]), ["idle"])
    assert "paid at day-ahead prices" in " ".join(result.notes)


@pytest.mark.parametrize("lead", [0, 120])
def test_the_view_can_be_read_after_the_last_step(lead):
    env = market(bid_lead_minutes=lead)
    books(env, *[REST] * 48)
    view = env.unwrapped.view()
    assert (len(view.periods()), view.position_mw(3).sum(), view.gate_open) == (0, 0, False)
    assert (view.tomorrow().date > view.now.date()).all()

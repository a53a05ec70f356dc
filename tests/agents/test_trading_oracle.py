"""The oracle with reserve, regulation and positions."""

import numpy as np
import pytest

from esmarket import Battery, data, evaluate
from tests.helpers import flat_wear_battery, make
from tests.trading_references import best_profit

FLAT_WEAR = Battery(
    10,
    20,
    charge_efficiency=0.9,
    discharge_efficiency=0.85,
    min_soc=0.1,
    max_soc=0.9,
    replacement_cost_per_mwh=0,
    variable_cost_per_mwh=4,
)
DEFAULT_POSITION = False, 1, 2, True
UNFORFEITED = {"forfeit_spread": False}


def hourly(seed):
    prices = data.synthetic_prices(3, seed=seed).resample("h").mean()
    # Cheap regulation leaves room for the other products.
    return prices[["day_ahead", "real_time", "reserve"]].assign(regulation=prices.regulation / 5)


def oracle_profit(name, **settings):
    return evaluate(make(name, **settings), ["oracle"]).summary.profit.item()


@pytest.mark.parametrize("seed", [1, 3])
@pytest.mark.parametrize(
    ("settings", "reference"),
    [
        ({"reserve": True}, {}),
        ({"reserve": True, "reserve_sustain_minutes": 150}, {"sustain_hours": 2.5}),
        (
            {"reserve": True, "reserve_sustain_minutes": 30, "action": "bids"},
            {"sustain_hours": 0.5},
        ),
        ({}, {"position": DEFAULT_POSITION}),
        ({"virtual": True}, {"position": (True, 1, 0, False)}),
        (UNFORFEITED | {"deviation_charge_per_mwh": 0}, {"position": (False, 1, 0, False)}),
        (UNFORFEITED | {"deviation_charge_per_mwh": 15}, {"position": (False, 1, 15, False)}),
        ({"products": ["reserve", "regulation"], "action": "bids"}, {"position": DEFAULT_POSITION}),
    ],
    ids=str,
)
def test_it_is_within_1_percent_of_an_integer_programme(settings, reference, seed, figure):
    name = "real-time" if "reserve" in settings else "two-settlement"
    products = ["reserve"] if "reserve" in settings else settings.get("products", [])
    ours = oracle_profit(name, prices=hourly(seed), battery=FLAT_WEAR, **settings)
    best = best_profit(FLAT_WEAR, hourly(seed), products=products, **reference)
    figure(f"Stacked oracle, {settings}: short by {1 - ours / best:.3%}")
    assert 0.99 * best < ours < best + 0.01


@pytest.mark.parametrize(
    ("battery", "scale", "seed"),
    [("lfp-4h", 1, 5), ("xu-arbitrage", 0.002, 5), ("xu-regulation", 0.03, 6)],
)
def test_with_more_products_it_never_earns_less(battery, scale, seed):
    prices = data.synthetic_prices(2, seed=seed).resample("15min").mean()
    prices[prices.columns.drop(["day_ahead", "real_time"])] *= scale
    given = {"prices": prices, "battery": battery}
    moved = {"signal": data.synthetic_signal(2, seed=seed)[::15]}
    free = {"deviation_charge_per_mwh": 0}
    energy = oracle_profit("two-settlement", **given)
    both = oracle_profit("two-settlement", **given, **moved, products=["reserve", "regulation"])
    real_time = oracle_profit("real-time", **given)
    for chain in [
        [energy, oracle_profit("two-settlement", **given, products=["reserve"]), both],
        [energy, oracle_profit("two-settlement", **given, **moved, products=["regulation"]), both],
        [real_time, oracle_profit("real-time", **given, reserve=True)],
        [
            real_time,
            *(oracle_profit("two-settlement", **given, **s) for s in (free, {"virtual": True})),
        ],
    ]:
        assert (np.diff(chain) > -0.002 * chain[0]).all()


@pytest.mark.parametrize("settings", [{"action": "bids"}, {"action": "bids", "segments": 1}])
@pytest.mark.parametrize("name", ["day-ahead", "real-time"])
def test_with_bids_it_earns_what_it_does_with_power(name, settings):
    prices = hourly(0) * 400 - 9000  # far beyond the limits on bids
    assert oracle_profit(name, prices=prices, **settings) == pytest.approx(
        oracle_profit(name, prices=prices)
    )


def test_without_a_charge_two_settlements_earn_no_less_even_on_a_day_with_no_position():
    given = {"prices": data.synthetic_prices(1, seed=2), "battery": "xu-regulation"}
    both = oracle_profit("two-settlement", **given, deviation_charge_per_mwh=0)
    assert both >= oracle_profit("real-time", **given) - 1e-6


@pytest.mark.parametrize("lead_hours", [0, 14, 24])
def test_a_lead_time_does_not_shift_its_positions(lead_hours):
    prices = hourly(0)
    env = make("two-settlement", prices=prices, virtual=True, bid_lead_minutes=60 * lead_hours)
    spread = (prices.day_ahead - prices.real_time).iloc[24:].abs().sum()
    assert evaluate(env, ["oracle"]).summary.spread_profit.item() == pytest.approx(25 * spread)


@pytest.mark.parametrize("minutes", [60, 240])
def test_flipping_between_charge_and_discharge_makes_no_reserve(minutes):
    prices = data.synthetic_prices(1).assign(reserve=np.resize([50, 50.01], 288))
    battery = flat_wear_battery(power_mw=2)
    env = make(
        "real-time", prices=prices, battery=battery, reserve=True, reserve_sustain_minutes=minutes
    )

    def flip(observation, view):
        return view.action_for(1.6) if view.elapsed % 2 else view.action_for(-2, reserve_mw=4)

    summary = evaluate(env, {"flip": flip, "oracle": "oracle"}).summary
    assert summary.profit["flip"] < summary.profit["oracle"]
    assert summary.reserve_payment["flip"] == pytest.approx(12 * 50 * 0.9 * 60 / minutes)

"""Chapter 5 of Xu's thesis, and the oracle."""

import numpy as np
import pytest

from esmarket import agents, evaluate
from esmarket.battery import DepthSegments, preset
from esmarket.policies import plan_arbitrage
from tests.helpers import NYC_2019, SEMASS_2015, flat_wear_battery, make
from tests.references import greedy_segments, modelled_profit, tangent_bound, thesis_dispatch


def with_foresight(env, **options):
    return agents.make("piecewise-aging", env, forecast="perfect", **options)


@pytest.mark.parametrize(
    ("segments", "expected", "tolerance"),
    [
        (0, [137.8, 23.3, 872, -734], {"rel": 0.02}),
        (1, [0.0, 0.02, 0.6, -0.6], {"abs": 0.05}),  # known to one decimal
        (16, [21.10, 0.299, 11.21, 9.88], {"rel": 0.02}),
    ],
)
def test_table_5_1(real_prices, segments, expected, tolerance, figure):
    env = make("day-ahead", prices=real_prices(SEMASS_2015), battery="xu-arbitrage")
    row = evaluate(env, {"it": with_foresight(env, segments=segments)}).summary.loc["it"]
    revenue = row.revenue - row.stored_energy_value  # the thesis values no leftover energy
    ours = [
        revenue / 1e3,
        row.life_loss * 100,
        row.aging_cost / 1e3,
        (revenue - row.aging_cost) / 1e3,
    ]
    figure(
        f"Table 5.1, {segments} segments: {np.round(ours, 3)}, life {row.expected_life_years:.1f}"
    )
    assert ours == pytest.approx(expected, **tolerance)


def test_hourly_real_time_days_with_negative_prices_equal_the_integer_programme(real_prices):
    battery, price = preset("xu-arbitrage"), real_prices(SEMASS_2015)["real_time"]
    history = np.array([0.15, 0.9, 0.4])
    contents, _ = greedy_segments(battery, 16, history)
    days = [day.to_numpy() for _, day in price.groupby(price.index.date) if day.min() < -88]
    assert len(days) > 5
    for day in days:
        plan = plan_arbitrage(DepthSegments.equal(battery, 16), day, 1, history, 0.15)
        best = thesis_dispatch(battery, day, 1, 16, contents, 0.15, binaries=True)
        assert modelled_profit(battery, 16, day, 1, history, plan) == pytest.approx(best, abs=0.01)


@pytest.mark.lengthy
def test_longer_horizons_on_hourly_real_time_prices(real_prices, figure):
    env = make("real-time", prices=real_prices(SEMASS_2015), battery="xu-arbitrage")
    planners = {str(days): with_foresight(env, horizon_days=days) for days in (1, 2, 7)}
    profit = evaluate(env, planners | {"oracle": "oracle"}).summary["profit"]
    figure(f"SEMASS real time, by horizon: {profit.round().to_dict()}")
    # From `thesis_dispatch` with binaries, day by day. Without them it burns energy for 85,386.
    assert profit["1"] == pytest.approx(81_980, rel=1e-3)
    assert profit.is_monotonic_increasing


@pytest.mark.lengthy
@pytest.mark.parametrize("power_mw", [0.5, 0.25])
def test_the_oracle_with_flat_wear_over_a_year(real_prices, power_mw, figure):
    battery = flat_wear_battery(power_mw)
    env = make("real-time", prices=real_prices(NYC_2019), battery=battery)
    profit = evaluate(env, ["oracle"]).summary.loc["oracle", "profit"]
    price = real_prices(NYC_2019)["real_time"].to_numpy()
    bound = tangent_bound(battery, 1 / 12, [], price=price)
    figure(f"Flat wear, NYC 2019, {power_mw} MW: {profit:.2f}, bound {bound:.2f}")
    assert 0.9999 * bound < profit < bound + 0.01


@pytest.mark.parametrize(
    ("file", "market", "first", "last", "name"),
    [
        (SEMASS_2015, "day-ahead", "2015-03-05", "2015-03-11", "xu-arbitrage"),
        (SEMASS_2015, "real-time", "2015-02-16", "2015-02-22", "xu-arbitrage"),
        (SEMASS_2015, "real-time", "2015-10-28", "2015-11-03", "lfp-4h"),
        pytest.param(
            NYC_2019,
            "real-time",
            "2019-01-28",
            "2019-02-03",
            "xu-arbitrage",
            marks=pytest.mark.lengthy,
        ),
        pytest.param(
            NYC_2019,
            "real-time",
            "2019-05-06",
            "2019-05-12",
            "xu-arbitrage",
            marks=pytest.mark.lengthy,
        ),
        pytest.param(
            NYC_2019, "real-time", "2019-07-15", "2019-07-21", "lfp-4h", marks=pytest.mark.lengthy
        ),
    ],
)
def test_the_oracle_is_within_1_percent_of_the_tangent_bound(
    real_prices, file, market, first, last, name, figure
):
    prices, battery = real_prices(file).loc[first:last], preset(name)
    env = make(market, prices=prices, battery=battery)
    # The second is as coarse as the oracle ever gets, on the longest spans.
    oracles = {"default": "oracle", "coarsest": agents.make("oracle", env, segments=12)}
    profit = evaluate(env, oracles).summary["profit"]
    hours = env.unwrapped.description.step_hours
    count = 128 if hours == 1 else 40 if name == "xu-arbitrage" else 16
    depths = battery.usable_depth * np.linspace(0, 1, count) ** 1.5
    price = prices[market.replace("-", "_")].to_numpy()
    bound = tangent_bound(battery, hours, depths, price=price)
    short = 100 * (1 - profit / bound)
    figure(f"{first} {market} {name}: bound {bound:.0f}, short by {short.round(3).to_dict()} %")
    assert short.between(0, 1).all()

"""Settlement and observations, worked out by arithmetic on `round_battery`."""

import numpy as np
import pytest

from esmarket import MarketClock, data, evaluate
from esmarket.core.errors import DataError, EsmarketWarning
from tests.helpers import make, playing, price_frame, round_battery, run, stamps


def ledger_of(prices, powers_mw, end="settle", **battery):
    env = make(
        "real-time",
        prices=price_frame(real_time=prices),
        battery=round_battery(**battery),
        episode_days=len(prices) / 24,
        end=end,
    )
    run(env, playing(env, powers_mw))
    return env.unwrapped.ledger


def test_a_charge_and_a_discharge():
    ledger = ledger_of(
        [20, 100], [-10, 10], "truncate", variable_cost_per_mwh=3, charge_cost_per_mwh=1
    )
    assert ledger.soc.tolist() == pytest.approx([0.58, 0.38])
    assert ledger.energy_revenue.tolist() == [-200, 1000]
    assert ledger.variable_cost.tolist() == [10, 30]
    assert ledger.aging_cost.tolist() == pytest.approx([500 * 0.08**2, 500 * 0.2**2])
    assert ledger.profit.tolist() == pytest.approx([-213.2, 950])
    assert ledger.cleared_mwh.tolist() == [10, 10]


def test_a_request_beyond_the_charge_is_cut_and_shown():
    ledger = ledger_of([50, 50], [10, 10], "truncate", initial_soc=0.25)
    assert ledger.requested_mw.tolist() == [10, 10]
    assert ledger.power_mw.tolist() == pytest.approx([10, 2.5])
    assert ledger.cut_mwh.tolist() == pytest.approx([0, 7.5])


@pytest.mark.parametrize(
    ("prices", "power_mw", "value"),
    [
        # 8 MWh over, sold at half the lower price, less a half cycle of 0.08.
        ([20, 100], -10, 8 * 0.5 * 60 - 3.2),
        ([100, 20], -10, 8 * 0.5 * 20 - 3.2),
        # At 0.4 a stored MWh, the sale of depth u earns 40 u - 500 u^2, which is best at 0.04.
        ([100, 0.8], -10, 0.8),
        # A negative price costs the surplus, with losses against it.
        ([100, -8], -10, -8 * 8 / 0.8),
        # 20 MWh short, bought at the higher price over 0.8, with a half cycle of 0.2.
        ([20, 100], 10, -20 * 100 / 0.8 - 20),
        ([100, 20], 10, -20 * 60 / 0.8 - 20),
    ],
)
def test_the_last_step_books_the_change_in_stored_energy(prices, power_mw, value):
    ledger = ledger_of(prices, [power_mw, 0])
    assert ledger.stored_energy_value.tolist() == pytest.approx([0, value])


@pytest.mark.parametrize("minutes", [2 / 60, 5, 15, 30, 60])
def test_the_step_comes_from_the_data(minutes):
    length = round(60 / minutes) * 2
    prices = price_frame(f"{round(minutes * 60)}s", real_time=np.full(length, 30))
    env = make("real-time", prices=prices, battery=round_battery(), episode_days=1 / 12)
    _, actions, _ = run(env, lambda _: [0.5])
    assert len(actions) == length
    assert env.unwrapped.ledger.energy_revenue.sum() == pytest.approx(5 * 2 * 30)


def observed(env, steps, act=lambda _: [0.0], **options):
    return env.unwrapped.description.read(run(env, act, steps, options=options)[0][-1])


def test_the_wear_state():
    env = make("real-time", prices=price_frame(real_time=[0] * 24), battery=round_battery())
    seen = observed(env, 3, playing(env, [10, 5, -10]))  # 0.5, 0.3, 0.2, 0.28
    assert [seen[key] for key in ("soc", "above_lowest", "below_highest")] == pytest.approx(
        [0.28, 0.08, 0.22]
    )
    assert seen["charge_wear_5"] == pytest.approx(500 * (0.13**2 - 0.08**2) / 5)
    assert seen["discharge_wear_5"] == pytest.approx(500 * 0.05**2 / 5)
    # Going down 0.2 closes the cycle of 0.08, then deepens the half cycle of 0.3.
    assert seen["discharge_wear_20"] == pytest.approx(500 * (0.08**2 + 0.42**2 - 0.3**2) / 20)
    assert seen["time_left"] == pytest.approx(21 / 24)


def test_prices_are_seen_as_they_are_published():
    hours = np.arange(72.0)
    prices = price_frame("30min", real_time=np.arange(144), day_ahead=np.repeat(hours + 1000, 2))
    env = make("real-time", prices=prices)
    assert observed(env, 0, start="2021-06-01")["price_known"] == 0

    before, after = (observed(env, steps, start="2021-06-02") for steps in (26, 27))
    assert before["last_price"] == pytest.approx(48 + 25)
    assert before["hour_mean_price"] == pytest.approx(48 + 24.5)
    assert before["day_mean_price"] == pytest.approx(np.mean(range(26, 74)))
    assert before["day_ahead_0h"] == pytest.approx(1000 + 37)
    assert before["day_ahead_known"] == pytest.approx(11 / 24)
    assert before["day_ahead_11h"] == pytest.approx(1000 + 24)  # today's, standing in
    assert after["day_ahead_known"] == 1
    assert after["day_ahead_11h"] == pytest.approx(1000 + 48)


def test_an_hourly_price_repeated_on_finer_rows_is_not_known_early():
    prices = price_frame("5min", real_time=np.repeat(np.arange(24), 12), reserve=np.arange(288))
    env = make("real-time", prices=prices)
    assert env.unwrapped.description.step_hours == 1
    assert observed(env, 5)["last_price"] == pytest.approx(4)


def test_the_clocks_zone_sets_the_operating_days():
    prices = price_frame(real_time=np.arange(48)).tz_convert("UTC")
    assert "follow UTC" in evaluate(make("real-time", prices=prices), ["idle"]).notes[0]
    env = make("real-time", prices=prices, clock=MarketClock(timezone="America/New_York"))
    ledger = evaluate(env, ["idle"], start="2021-06-02").ledger.loc["idle"]
    assert ledger.price.tolist() == list(range(24, 48))
    assert list(ledger.index) == list(stamps(24, start="2021-06-02"))


def test_an_extreme_price_keeps_observations_in_their_box():
    env = make("real-time", prices=price_frame(real_time=[1e9, -1e9] * 12))
    assert all(seen in env.observation_space for seen in run(env, lambda _: [0.1])[0])


def test_data_with_a_gap_in_every_day_runs_but_a_few_hours_do_not():
    prices = price_frame(real_time=np.where(np.arange(72) % 20 == 19, np.nan, 30))
    assert evaluate(make("real-time", prices=prices), ["idle"]).skipped_hours == 3
    with pytest.raises(DataError, match="shorter than an episode"):
        make("real-time", prices=prices[:6])


def test_a_repeated_column_keeps_its_own_step_when_taken_alone():
    parts = [price_frame(real_time=range(24)), price_frame("15min", day_ahead=range(96))]
    env = make("real-time", prices=data.read_prices(parts)[["real_time"]])
    assert env.unwrapped.description.step_hours == 1


def test_a_price_from_before_a_change_of_step_is_known_only_when_its_own_interval_ends():
    parts = [
        price_frame(real_time=range(1, 25)),
        price_frame("30min", "2021-06-02", real_time=range(25, 73)),
    ]
    env = make("real-time", prices=data.read_prices(parts), episode_days=2)
    observations, _, _ = run(env, lambda _: [0.0], options={"start": "2021-06-01"})
    seen = [env.unwrapped.description.read(row)["last_price"] for row in observations[2:52]]
    assert seen == pytest.approx([*np.arange(1, 24).repeat(2), 24, 25, 26, 27], rel=1e-4)


def test_repeated_prices_that_have_lost_their_mark_get_a_warning():
    hourly = data.resample(price_frame(real_time=range(48)), "5min")
    hourly.attrs = {}
    with pytest.warns(EsmarketWarning, match="changes only every 1 hour"):
        make("real-time", prices=hourly)

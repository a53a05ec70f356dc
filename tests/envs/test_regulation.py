import numpy as np
import pytest

from esmarket import EsmarketWarning, evaluate
from esmarket.core.errors import DataError, SettingError
from tests.helpers import make, playing, price_frame, round_battery, run, signal_series


def env_from(values, step="30min", start="2021-06-01", **settings):
    signal = signal_series(values, step, start)
    return make("regulation", signal=signal, battery=round_battery(), **settings)


def test_each_side_of_the_instruction_has_its_own_penalty():
    env = env_from([1, 1, -1, -0.5], capacity_mw=4, penalty_per_mwh=(7, 100), ledger_minutes=0)
    observations, _, _ = run(env, playing(env, [2.5, 5, 0, -5]))
    ledger = env.unwrapped.ledger
    assert ledger.instructed_mw.tolist() == [4, 4, -4, -2]
    assert ledger.penalty.tolist() == [0.75 * 100, 0.5 * 7, 2 * 7, 1.5 * 100]
    assert not ledger.revenue.any()
    seen = env.unwrapped.description.read(observations[:-1])
    assert seen["signal"].tolist() == [1, 1, -1, -0.5]
    assert seen["instruction"] == pytest.approx([0.4, 0.4, -0.4, -0.2])


def test_ledger_rows_are_clock_hours():
    env = env_from([0.1, 0.2, 0.4, 0.6], start="2021-06-01 00:30")
    run(env, lambda _: [0])
    ledger = env.unwrapped.ledger
    assert ledger.index.strftime("%H:%M").tolist() == ["00:30", "01:00", "02:00"]
    assert ledger.hours.tolist() == [0.5, 1, 0.5]
    assert ledger.shortfall_mwh.tolist() == pytest.approx([0.5, 3, 3])
    assert ledger.cleared_mwh.tolist() == [5, 10, 5]


def test_with_prices_the_energy_moved_is_settled():
    env = env_from([0.5, 0.5, -1, 0], prices=price_frame(real_time=[40, 10]), end="truncate")
    ledger = evaluate(env, ["follow"]).ledger
    assert ledger.energy_revenue.tolist() == [5 * 40, -5 * 10]


def test_selling_capacity_and_staying_silent_costs_every_mwh_asked_for():
    signal = np.random.default_rng(0).uniform(-1, 1, 1800)
    summary = evaluate(env_from(signal, "2s"), ["idle", "threshold"]).summary
    assert summary.profit["idle"] == pytest.approx(-50 * 10 * np.abs(signal).mean())
    assert summary.profit["threshold"] > summary.profit["idle"]


def test_a_slight_overshoot_is_clipped_with_a_warning():
    with pytest.warns(EsmarketWarning, match="clipped"):
        env = env_from([1.004, 0])
    assert evaluate(env, ["idle"]).ledger.shortfall_mwh.item() == 5


@pytest.mark.parametrize(
    ("values", "settings", "error", "message"),
    [
        ([0, 7.5], {}, DataError, r"7\.5 at 2021-06-01 00:30.*divide it by the capacity"),
        ([np.nan, np.nan], {}, DataError, "shorter than an episode"),
        ([0, 0], {"capacity_mw": 11}, SettingError, "at most 10"),
        ([0, 0], {"penalty_per_mwh": -1}, SettingError, "at least 0"),
        ([0, 0], {"penalty_per_mwh": (1, 2, 3)}, SettingError, "or a pair"),
        ([0, 0], {"ledger_minutes": 45}, SettingError, "must divide an hour"),
        (
            [0, 0],
            {"prices": price_frame(start="2020-01-01", real_time=[1, 2])},
            DataError,
            "share no time",
        ),
        ([0, 0], {"prices": price_frame("5min", real_time=[1, 2])}, DataError, "do not fit"),
    ],
)
def test_bad_input(values, settings, error, message):
    with pytest.raises(error, match=message):
        env_from(values, **settings)

"""Capacity that fades."""

import math

import numpy as np
import pytest

from esmarket import PowerLaw, data, evaluate
from esmarket.core.errors import SettingError
from tests.helpers import books, ideal_battery, make, price_frame, round_battery
from tests.references import aging_cost


def ledger_of(battery, powers_mw):
    env = make("real-time", prices=price_frame(real_time=[30] * 24), battery=battery)
    return books(env, *({"power_mw": mw} for mw in powers_mw))[0]


def test_cycling_lowers_the_ceiling():
    battery = ideal_battery(
        energy_mwh=10,
        initial_soc=1,
        stress=PowerLaw(0.2, 1),
        shelf_life_years=math.inf,
        capacity_fade=0.5,
    )
    ledger = ledger_of(battery, [10, -10, -10])
    # Half a full cycle uses a tenth of the life. Charge that is already in stays.
    assert ledger.max_soc.tolist() == pytest.approx([0.95, 0.9025, 0.9025])
    assert ledger.soc.tolist() == pytest.approx([0, 0.95, 0.95])


def test_time_lowers_it_until_the_end_of_life():
    battery = ideal_battery(min_soc=0.2, shelf_life_years=10 / 8760, capacity_fade=0.25)
    expected = 1 - 0.8 * 0.25 * np.minimum(np.arange(1, 25) / 10, 1)
    assert ledger_of(battery, [0] * 24).max_soc.to_numpy() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("day-ahead", {"action": "bids"}),
        ("real-time", {}),
        ("real-time", {"action": "bids", "reserve": True}),
        ("two-settlement", {"products": ["regulation"]}),
        ("regulation-bidding", {}),
    ],
)
def test_every_baseline_runs_past_the_end_of_life_within_range(name, settings):
    battery = round_battery(
        energy_mwh=20,
        charge_efficiency=0.95,
        discharge_efficiency=0.95,
        min_soc=0.1,
        max_soc=0.9,
        shelf_life_years=2 / 365,
        capacity_fade=0.75,
    )
    given = {"prices": data.synthetic_prices(3).resample("h").mean()}
    if name == "regulation-bidding":
        given["signal"] = data.synthetic_signal(3)[::150]
    result = evaluate(make(name, **given, battery=battery, **settings))
    for agent, (path,) in result.soc_paths.items():
        ledger = result.ledger.loc[agent]
        rising = ledger.soc.diff() > 1e-12
        assert 0.1 <= path.min() <= path.max() <= 0.9
        assert (ledger.soc <= ledger.max_soc.shift() + 1e-12)[rising].all()
        assert ledger.max_soc.iloc[-1] == pytest.approx(0.3)
        assert ledger.aging_cost.sum() == pytest.approx(aging_cost(path, battery))


@pytest.mark.parametrize("fade", [-0.1, 1.5, "some"])
def test_bad_fade(fade):
    with pytest.raises(SettingError, match="capacity_fade must be"):
        round_battery(capacity_fade=fade)

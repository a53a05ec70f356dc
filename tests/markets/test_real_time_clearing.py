"""The real-time market, and the export of cleared prices."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from esmarket import data
from esmarket.core.errors import DataError, SettingError
from esmarket.markets import clear_day_ahead, clear_real_time
from tests.helpers import ideal_battery, round_battery
from tests.network_references import case_of, dc_flows, incidence, injections, random_case, unit

COMMIT = {"commitment": "deterministic", "gap": 0}
CHEAP, DEAR = unit("cheap", 1, 100, 10), unit("dear", 1, 100, 50)
FAST = DEAR | {"min_mw": 10, "cost_at_min_per_hour": 600, "start_cost": 300, "fast_start": True}


def approx(expected):
    return pytest.approx(np.asarray(expected, float), abs=1e-6)


def stepping(hours, before, after, at, until=None):
    mw = np.full(12 * hours, float(before))
    mw[at:until] = after
    return mw


@pytest.mark.parametrize("at", [30, 287])
def test_units_ramp_from_their_last_dispatch_also_across_midnight(at):
    slow = CHEAP | {"ramp_up_mw_per_minute": 2}
    case = case_of([slow, DEAR], {1: [50] * 48}, actual={1: stepping(48, 50, 85, at)})
    cleared = clear_real_time(case, days=2)
    assert cleared.dispatch["cheap"].to_numpy()[at - 1 : at + 4] == approx([50, 60, 70, 80, 85])
    assert cleared.lmp[1].to_numpy()[at - 1 : at + 4] == approx([10, 50, 50, 50, 10])
    assert cleared.day_ahead.lmp[1].to_numpy() == approx([10] * 48)
    extra = (25 + 15 + 5) * (50 - 10) / 12
    assert cleared.cost == approx(10 * stepping(48, 50, 85, at).sum() / 12 + extra)


def test_looking_ahead_ramps_a_unit_for_what_is_forecast_and_not_for_what_is_not():
    units = [CHEAP | {"max_mw": 50}, DEAR | {"ramp_up_mw_per_minute": 0.5}]
    foreseen = case_of(units, {1: [40, 100, 100]})
    blind, ahead = (clear_real_time(foreseen, real_time_look_ahead_minutes=m) for m in (0, 120))
    assert blind.shed[1].max() > 10
    assert ahead.shed[1].max() == approx(0)
    sudden = case_of(units, {1: [40] * 3}, actual={1: stepping(3, 40, 100, 20)})
    cleared = clear_real_time(sudden, real_time_look_ahead_minutes=120)
    assert cleared.dispatch["dear"].to_numpy()[18:22] == approx([0, 0, 2.5, 5])
    assert cleared.lmp[1].iloc[20] == approx(5000)


def test_without_actual_values_the_forecast_is_followed_along_straight_lines():
    load_mw = clear_real_time(case_of([CHEAP], {1: [20, 44]})).load[1].to_numpy()
    assert load_mw == approx([20] * 6 + list(range(21, 44, 2)) + [44] * 6)


def test_a_shortage_calls_a_fast_start_which_runs_its_time_and_is_made_whole():
    slow = FAST | {"name": "slow", "price": 20, "fast_start": False}
    units = [CHEAP, FAST | {"min_up_hours": 1.5}, slow, FAST | {"name": "dearer", "price": 90}]
    case = case_of(units, {1: [80] * 4}, actual={1: stepping(4, 80, 125, 6, 12)})
    cleared = clear_real_time(case, **COMMIT)
    assert cleared.lmp[1].to_numpy()[5:13] == approx([10, 5000, 5000, 50, 50, 50, 50, 10])
    assert np.flatnonzero(cleared.commitment["dear"]).tolist() == list(range(8, 8 + 18))
    assert not cleared.commitment[["slow", "dearer"]].any(axis=None)
    assert cleared.costs.starts.sum() == 300
    revenue = (4 * 25 * 50 + 14 * 10 * 10) / 12
    assert cleared.make_whole["dear"].item() == approx(300 + 1.5 * 600 + 4 * 15 * 50 / 12 - revenue)
    assert clear_real_time(case, **COMMIT, fast_start=False).shed[1].sum() == approx(6 * 25)
    assert clear_real_time(case, **COMMIT, fast_start_minutes=5).shed[1].sum() == approx(25)


def test_a_shortage_that_the_forecast_shows_coming_is_met_in_time():
    # The hours' means stay under the cheap unit's capacity, and a miss of 15 MW takes load over it.
    forecast = case_of([CHEAP, FAST], {1: [60, 96, 96]})
    actual = clear_real_time(forecast).load[1].to_numpy() + 15
    cleared = clear_real_time(
        case_of([CHEAP, FAST], {1: [60, 96, 96]}, actual={1: actual}), **COMMIT
    )
    assert not cleared.day_ahead.commitment["dear"].any()
    assert cleared.commitment["dear"].argmax() == np.argmax(actual > 100) - 1
    assert not cleared.shed.any(axis=None)


def test_a_fast_start_stays_while_it_is_needed_and_then_rests_its_time():
    actual = stepping(6, 80, 125, 6, 30)
    actual[36:] = 125
    case = case_of([CHEAP, FAST | {"min_down_hours": 2}], {1: [80] * 6}, actual={1: actual})
    on = clear_real_time(case, **COMMIT).commitment["dear"]
    assert np.flatnonzero(on).tolist() == [*range(8, 31), *range(31 + 24, 72)]


def test_a_unit_that_is_to_stop_follows_its_ramp_all_the_way_down():
    costs = {"min_mw": 20, "cost_at_min_per_hour": 100, "ramp_down_mw_per_minute": 2}
    stopping = unit("stopping", 1, 70, 5, **costs, stop_limit_mw=70)
    load_mw = [90, 90, 15]
    case = case_of([CHEAP, stopping], {1: load_mw}, actual={1: np.repeat(load_mw, 12)})
    cleared = clear_real_time(case, **COMMIT)
    assert cleared.dispatch["stopping"].to_numpy()[18:26] == approx([70, 70, 60, 50, 40, 30, 10, 0])


def test_with_no_surprise_batteries_keep_to_their_day_ahead_energy_and_reserve():
    row = {"name": "up", "product": "regulation_up", "mw": 5}
    load_mw, units = [50, 150], [own | {"holds_reserve": False} for own in (CHEAP, DEAR)]
    case = case_of(units, {1: load_mw}, actual={1: np.repeat(load_mw, 12)}, reserves=[row])
    cleared = clear_real_time(case, fleet={1: ideal_battery()})
    assert cleared.dispatch["battery_1"].to_numpy() == approx(np.repeat([-5, 5], 12))
    assert cleared.soc["battery_1"].to_numpy()[[11, 23]] == approx([0.55, 0.5])
    assert not cleared.reserve_shortage.any(axis=None)
    assert cleared.cost == approx(cleared.day_ahead.cost)


def sudden_peak(**more):
    """Load is 8 MW beyond the only unit for the third interval."""
    actual = np.where(np.arange(48) == 2, 108, 50)
    return case_of([CHEAP | {"holds_reserve": False}], {1: [50] * 4}, actual={1: actual}, **more)


def test_the_operators_battery_meets_a_shortage_and_a_bidders_does_not():
    fleet = {1: ideal_battery(variable_cost_per_mwh=3)}
    cleared = clear_real_time(sudden_peak(), fleet=fleet)
    power_mw = cleared.dispatch["battery_1"].to_numpy()
    assert power_mw[:4] == approx([0, 0, 8, -8 / 12 / 2])  # it is taken back over two hours
    assert cleared.shed[1].sum() == approx(0)
    assert cleared.costs["storage"].sum() == approx(3 * 8 / 12)
    assert clear_real_time(sudden_peak(), fleet=fleet, bids={"battery_1": 0}).shed[1].sum() == 8


@pytest.mark.parametrize(("energy_mwh", "short_mw"), [(100, [0, 3, 0]), (10, [0, 3, 8 / 12])])
def test_reserve_that_a_battery_uses_up_falls_short(energy_mwh, short_mw):
    """Its 10 MW cannot give 8 and hold 5, and what is left of 5 MWh backs less for an hour."""
    case = sudden_peak(reserves=[{"name": "up", "product": "spinning", "mw": 5}])
    battery = ideal_battery(energy_mwh=energy_mwh, variable_cost_per_mwh=3)
    cleared = clear_real_time(case, fleet={1: battery})
    assert cleared.reserve_shortage["up"].to_numpy()[1:4] == approx(short_mw)


@pytest.mark.parametrize("seed", range(6))
def test_generated_days_balance_and_keep_every_units_limits(seed):
    case, rules = (
        random_case(seed, days=2, spare=0.8),
        {"real_time_look_ahead_minutes": 10 * (seed % 2)},
    )
    rules |= {"commitment": "deterministic", "gap": 0.1} if seed > 1 else {}
    cleared = clear_real_time(case, days=2, fleet={4: round_battery()}, **rules)
    units, on = case.generators, cleared.commitment
    on_links = cleared.flows[["dc"]].to_numpy() @ incidence(case, case.links)
    net_mw = (injections(cleared) - cleared.surplus - cleared.load + cleared.shed).to_numpy()
    assert cleared.flows[case.lines.index].to_numpy() == approx(dc_flows(case, net_mw - on_links))
    assert net_mw.sum(axis=1) == approx(np.zeros(576))
    assert cleared.load.sum(axis=1).to_numpy() == approx(
        case.actual.iloc[:, :6] @ case.loads.mw.to_numpy()
    )
    least = units.min_mw * (units.must_run | (seed > 1))
    output = cleared.dispatch[units.index]
    above = (output - least) * on
    assert (output * ~on <= least).all(axis=None)
    assert (above >= -1e-6).all(axis=None)
    assert (above <= on * (units.max_mw - least) + 1e-6).all(axis=None)
    assert (above.diff().abs()[1:] <= 5 * units.ramp_up_mw_per_minute + 1e-6).all(axis=None)
    assert (on >= cleared.day_ahead.commitment.reindex(on.index, method="ffill")).all(axis=None)
    for name, own in on.items():
        spells = own.groupby(own.ne(own.shift()).cumsum()).agg(["first", "size"])[1:-1]
        least_hours = np.where(
            spells["first"], *units.loc[name, ["min_up_hours", "min_down_hours"]]
        )
        assert (spells["size"] >= 12 * least_hours).all()


@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
@pytest.mark.parametrize("clear", [clear_day_ahead, clear_real_time])
def test_exported_prices_are_read_back_across_a_clock_change(tmp_path, suffix, clear):
    cleared = clear(random_case(1, days=2, start="2021-11-06"), days=2)
    cleared.write_prices(tmp_path / f"all{suffix}")
    cleared.write_prices(tmp_path / f"one{suffix}", buses=4)
    for prices in (
        data.read_prices(tmp_path / f"all{suffix}", node="4"),
        data.read_prices(tmp_path / f"one{suffix}"),
    ):
        assert (prices.index == cleared.times).all()
        assert prices[cleared.market.replace("-", "_")].to_numpy() == approx(cleared.lmp[4])
        assert prices.to_numpy() == approx(cleared.prices(4)[prices.columns])
        assert prices.filter(regex="reserve$").iloc[:, 0].to_numpy() == approx(
            cleared.reserve_prices["spinning"]
        )


def test_a_buss_name_stays_text_and_synthetic_prices_stay_marked(tmp_path):
    case = case_of([CHEAP | {"bus": "=CMD()"}], {"=CMD()": [50, 60]})
    clear_day_ahead(case).write_prices(tmp_path / "p.csv")
    assert pd.read_csv(tmp_path / "p.csv").node.tolist() == ["'=CMD()"] * 2
    made_up = clear_day_ahead(replace(case, synthetic=True))
    with pytest.raises(SettingError, match="synthetic"):
        made_up.write_prices(tmp_path / "p.csv")
    made_up.write_prices(tmp_path / "p.parquet")
    assert data.read_prices(tmp_path / "p.parquet").attrs["synthetic"]
    assert made_up.prices("=CMD()").attrs["synthetic"]


def test_a_snapshot_has_no_real_time_and_an_unknown_bus_no_prices():
    with pytest.raises(DataError, match="snapshot"):
        clear_real_time("pjm-5")
    with pytest.raises(SettingError, match="Unknown bus '9'"):
        clear_day_ahead("pjm-5").prices(9)

"""The day-ahead market against arithmetic, enumeration and the laws that prices obey."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from esmarket import Fleet, Site, data, markets
from esmarket.core.errors import DataError, SettingError, SolverError
from esmarket.markets import EnergyBid, clear_day_ahead
from tests.helpers import ideal_battery, round_battery
from tests.network_references import (
    case_of,
    dc_flows,
    incidence,
    injections,
    least_cost_by_enumeration,
    line,
    random_case,
    unit,
)

COMMIT = {"commitment": "deterministic", "gap": 0}
NEARLY = COMMIT | {"gap": 0.05}
CHEAP, DEAR = unit("cheap", 1, 100, 10), unit("dear", 1, 100, 50)


def approx(expected, tolerance=1e-6):
    return pytest.approx(np.asarray(expected, float), abs=tolerance)


def test_a_full_line_splits_the_price_into_energy_and_congestion():
    units = [unit("far", 1, 200, 10), unit("near", 2, 200, 30)]
    cleared = clear_day_ahead(case_of(units, {1: 20, 2: 80}, [line(1, 2, 50)]))
    assert cleared.cost == approx(70 * 10 + 30 * 30)
    assert cleared.lmp.to_numpy() == approx([[10, 30]])
    assert cleared.energy_price.to_numpy() == approx([[26, 26]])
    assert cleared.congestion_price.to_numpy() == approx([[-16, 4]])
    assert cleared.flows["1-2"].item() == approx(50)
    assert cleared.shadow_prices["1-2"].item() == approx(20)
    assert cleared.congestion_rent.item() == approx(1000)


def test_pjm_5_has_its_published_prices():
    assert clear_day_ahead("pjm-5").lmp.round(2).to_numpy().tolist() == [
        [16.98, 26.38, 30, 39.94, 10]
    ]


@pytest.mark.parametrize("step", ["h", "30min", "15min"])
def test_prices_are_per_mwh_whatever_the_step(step):
    cleared = clear_day_ahead(case_of([CHEAP, DEAR], {1: [60, 150]}, step=step))
    assert cleared.lmp[1].to_numpy() == approx([10, 50])
    assert cleared.cost == approx(
        (600 + 3500) * pd.Timedelta(f"1{step}" if step == "h" else step).seconds / 3600
    )


def test_a_ramp_makes_the_hour_before_it_cheap():
    slow = CHEAP | {"ramp_up_mw_per_minute": 0.5}
    cleared = clear_day_ahead(case_of([slow, DEAR], {1: [40, 100]}))
    assert cleared.dispatch.to_numpy() == approx([[40, 0], [70, 30]])
    assert cleared.lmp[1].to_numpy() == approx([10 - 40, 50])


def test_reserve_is_paid_what_its_holder_gives_up():
    spinning = [{"name": "spin", "product": "spinning", "mw": 30, "response_minutes": 10}]
    slow = DEAR | {"ramp_up_mw_per_minute": 1}
    cleared = clear_day_ahead(case_of([CHEAP, slow], {1: 120}, reserves=spinning))
    assert cleared.reserves["spinning"].to_numpy() == approx([[20, 10]])
    assert cleared.dispatch.to_numpy() == approx([[80, 40]])
    assert cleared.reserve_prices["spin"].item() == approx(50 - 10)
    assert clear_day_ahead(cleared.case, buy_reserves=False).cost == approx(1000 + 20 * 50)


def test_regulation_is_a_share_of_load_and_renewables_and_down_keeps_a_unit_up():
    wind = [{"name": "wind", "bus": 1, "mw": 200}]
    case = case_of([CHEAP | {"regulation_price": 2}], {1: 100}, renewables=wind).with_reserves()
    cleared, required = clear_day_ahead(case, spill_price=3), 0.03 * 100 + 0.05 * 200
    assert cleared.dispatch.to_numpy() == approx([[required, 100 - required]])
    assert cleared.spill["wind"].item() == approx(100 + required)
    assert cleared.lmp[1].item() == approx(-3)
    assert cleared.reserve_prices.to_numpy() == approx([[2, 2 + 10 + 3]])
    assert cleared.cost == approx(required * (10 + 2 + 2) + 3 * (100 + required))


def test_reserve_counts_only_in_its_area_and_a_shortage_sets_its_price():
    row = {"name": "east", "product": "spinning", "area": "east", "mw": 30, "shortage_price": 400}
    buses = [{"bus": 1, "area": "west"}, {"bus": 2, "area": "east"}]
    units = [CHEAP, unit("small", 2, 12, 50)]
    cleared = clear_day_ahead(case_of(units, {2: 50}, [line(1, 2)], buses=buses, reserves=[row]))
    assert cleared.reserve_shortage["east"].item() == approx(18)
    assert cleared.product_prices("spinning").to_numpy() == approx([[0, 400]])
    assert cleared.costs.reserve_shortage.item() == approx(18 * 400)


@pytest.mark.parametrize("rules", [{}, COMMIT])
def test_too_little_supply_sheds_load_and_too_much_is_a_surplus(rules):
    fixed = CHEAP | {"min_mw": 40, "must_run": True, "cost_at_min_per_hour": 400}
    cleared = clear_day_ahead(case_of([fixed, DEAR], {1: [230, 25]}), surplus_price=70, **rules)
    assert cleared.lmp[1].to_numpy() == approx([5000, -70])
    assert cleared.shed[1].to_numpy() == approx([30, 0])
    assert cleared.surplus[1].to_numpy() == approx([0, 15])
    assert cleared.cost == approx(6000 + 30 * 5000 + 400 + 15 * 70)
    assert "Load was shed" in " ".join(cleared.to_dict()["notes"])


def test_islands_clear_separately_even_with_no_supply():
    units = [CHEAP, unit("other", 3, 100, 35, regulation_price=7)]
    case = case_of(units, {2: 30, 4: 60, 5: 10}, [line(1, 2), line(3, 4)])
    cleared = clear_day_ahead(
        case.with_reserves(load_share=0, renewable_share=0, spinning_share=0.1)
    )
    assert cleared.lmp.to_numpy() == approx([[10, 10, 35, 35, 5000]])
    assert cleared.congestion_price.to_numpy() == approx(np.zeros((1, 5)))
    assert cleared.reserve_shortage.to_dict("records") == [
        {"spinning@1": 0, "spinning@3": 0, "spinning@5": 1}
    ]


def test_without_commitment_a_unit_runs_from_zero_at_its_least_average_cost():
    offers = [{"generator": "g", "up_to_mw": mw, "price": p} for mw, p in ((80, 10), (100, 40))]
    costly = unit("g", 1, 100, 0, min_mw=40, cost_at_min_per_hour=1200)
    cleared = clear_day_ahead(case_of([costly], {1: [10, 90]}, offers=offers))
    assert cleared.lmp[1].to_numpy() == approx([1600 / 80, 40])
    assert cleared.cost == approx(10 * 20 + 1600 + 400)


def test_commitment_is_priced_with_its_units_fixed_and_made_whole():
    costs = {"min_mw": 30, "cost_at_min_per_hour": 1800, "start_cost": 500}
    peaker = DEAR | costs | {"min_up_hours": 1.5, "initial_hours": -9}
    cleared = clear_day_ahead(case_of([CHEAP, peaker], {1: [20, 110, 90]}), **COMMIT)
    assert cleared.commitment["dear"].tolist() == [False, True, True]
    assert cleared.lmp[1].to_numpy() == approx([10, 10, 10])
    assert cleared.cost == approx(10 * (20 + 80 + 60) + 2 * 1800 + 500)
    assert cleared.make_whole.to_numpy() == approx([[0, 2 * 1800 + 500 - 60 * 10]])


@pytest.mark.parametrize("seed", range(25))
def test_commitment_costs_what_enumeration_finds(seed):
    draw, units = np.random.default_rng(seed), []
    for number in range(3):
        least, cold = draw.uniform(10, 40), draw.uniform(100, 900)
        units.append(
            unit(f"g{number}", 1, least + draw.uniform(20, 60), draw.uniform(10, 50), min_mw=least)
            | {"cost_at_min_per_hour": least * draw.uniform(15, 60), "start_cost": cold}
            | {"min_up_hours": draw.integers(1, 4), "min_down_hours": draw.integers(1, 3)}
            | {"initial_hours": draw.choice([-3, -2, -1, 1, 2, 5])}
            | {"warm_within": draw.integers(2, 5), "warm_cost": cold * draw.uniform(0.1, 0.7)}
        )
    load_mw = draw.uniform(15, 150, 5)
    warm = [
        {"generator": own["name"], "within_hours": own["warm_within"], "cost": own["warm_cost"]}
        for own in units
    ]
    stated = [{k: v for k, v in own.items() if not k.startswith("warm")} for own in units]
    cleared = clear_day_ahead(case_of(stated, {1: load_mw}, warm_starts=warm), **COMMIT)
    assert cleared.cost == pytest.approx(least_cost_by_enumeration(units, load_mw), rel=1e-7)


def test_minimum_times_ramps_and_warm_starts_carry_across_midnight():
    costs = {"min_mw": 20, "cost_at_min_per_hour": 1000, "start_cost": 900, "min_up_hours": 4}
    peaker = DEAR | costs | {"ramp_down_mw_per_minute": 0.25, "initial_hours": -99}
    warm = [{"generator": "dear", "within_hours": 30, "cost": 100}]
    load_mw = np.full(72, 70.0)
    load_mw[[23, 48]] = 160, 120
    case = case_of([CHEAP, peaker], {1: load_mw}, warm_starts=warm)
    cleared = clear_day_ahead(case, days=3, **COMMIT)
    assert cleared.dispatch["dear"].to_numpy()[22:28] == approx([0, 60, 45, 30, 20, 0])
    assert cleared.costs.starts.groupby(cleared.times.day).sum().tolist() == [900, 0, 100]


@pytest.mark.parametrize(("day", "hours"), [("2021-03-14", 23), ("2021-11-07", 25)])
def test_days_follow_the_clock_changes(day, hours):
    case = random_case(0, days=3, start=str(pd.Timestamp(day).date() - pd.Timedelta(days=1)))
    cleared = clear_day_ahead(case, day)
    assert len(cleared.lmp) == hours
    assert {str(date) for date in cleared.times.date} == {day}


def generated(seed):
    """A case and how to clear it. They take turns to be short, committed, and to have storage."""
    case = random_case(seed, step=("h", "30min")[seed % 2], spare=(1, 1, 0.45)[seed % 3])
    flat = round_battery(
        power_mw=25, energy_mwh=40, replacement_cost_per_mwh=0, discharge_efficiency=0.9
    )
    fleet = {"fleet": {3: replace(flat, variable_cost_per_mwh=2)}} if seed % 4 > 1 else {}
    return case, {"spill_price": seed % 5, **fleet, **(NEARLY if seed >= 8 else {})}


@pytest.mark.parametrize("seed", range(16))
def test_power_balances_and_loads_pay_the_suppliers_and_the_rent(seed):
    case, settings = generated(seed)
    cleared = clear_day_ahead(case, **settings)
    flows, lmp, limits = cleared.flows, cleared.lmp, case.lines.limit_mw
    supply, served = injections(cleared) - cleared.surplus, cleared.load - cleared.shed
    on_links = flows[case.links.index].to_numpy() @ incidence(case, case.links)
    net_mw = (supply - served).to_numpy() - on_links
    assert flows[limits.index].to_numpy() @ incidence(case, case.lines) == approx(net_mw)
    assert flows[limits.index].to_numpy() == approx(dc_flows(case, net_mw))
    assert (flows[limits.index].abs() <= limits + 1e-6).all(axis=None)
    assert flows["cut"].to_numpy() == approx(flows["1-2"] - flows["6-1"])
    assert flows["cut"].between(-70 - 1e-6, 90 + 1e-6).all()

    paid = ((served - supply) * lmp).sum(axis=1) * cleared.step_hours
    assert cleared.congestion_rent.to_numpy() == approx(paid, 1e-3)
    # By duality the rent is also what the binding limits are worth, if no shifter moves flows.
    plain = clear_day_ahead(replace(case, lines=case.lines.assign(shift_degrees=0)), **settings)
    worth = (plain.shadow_prices * plain.flows.abs()).sum(axis=1) * plain.step_hours
    assert plain.congestion_rent.to_numpy() == approx(worth, 1e-3)
    for name, required in case.reserves.mw.items():
        held = cleared.reserves[name].sum(axis=1) + cleared.reserve_shortage[name]
        assert (held >= required - 1e-6).all()


@pytest.mark.parametrize("seed", range(16))
def test_a_price_lies_between_the_saving_and_the_cost_of_one_mw(seed):
    case, settings = generated(seed)
    cleared, draw = clear_day_ahead(case, **settings), np.random.default_rng(seed)
    settings |= {"keep_commitment": cleared.commitment} if "commitment" in settings else {}
    for period, bus in zip(draw.integers(0, 6, 2), draw.integers(1, 7, 2), strict=True):
        forecast = case.forecast.assign(probe=np.arange(6) == period).astype(float)
        changes = []
        for mw in (-1, 1):
            loads = case.loads.copy()
            loads.loc["probe"] = {"bus": bus, "mw": mw, "profile": "probe", "fixed": False}
            cost = clear_day_ahead(replace(case, loads=loads, forecast=forecast), **settings).cost
            changes.append(mw * (cost - cleared.cost) / cleared.step_hours)
        assert changes[0] - 1e-4 <= cleared.lmp[bus].iloc[period] <= changes[1] + 1e-4


def test_a_time_limit_returns_a_feasible_commitment_with_a_true_gap():
    case = random_case(3, periods=8, spare=1.3)
    best = clear_day_ahead(case, **COMMIT)
    hurried = clear_day_ahead(case, **COMMIT, time_limit_seconds=1e-6)
    assert hurried.timed_out
    assert not best.timed_out
    assert hurried.cost * (1 - hurried.gap) - 1e-6 <= best.cost <= hurried.cost
    assert hurried.gap < 0.2
    assert "time limit" in " ".join(hurried.to_dict()["notes"])


def test_a_given_commitment_is_kept_or_refused_with_the_unit_at_fault():
    peaker = DEAR | {"min_mw": 10, "cost_at_min_per_hour": 700, "start_cost": 90, "min_up_hours": 2}
    case = case_of([CHEAP | {"must_run": True}, peaker], {1: [50] * 4})

    def keeping(**on):
        return clear_day_ahead(case, keep_commitment=pd.DataFrame(on), **COMMIT)

    assert keeping(dear=[0, 1, 1, 0]).cost == approx(180 * 10 + 2 * 700 + 90)
    for on, message in (
        ({"dear": [0, 1, 0, 0]}, "'dear' start or stop sooner"),
        ({"cheap": [1, 1, 1, 1]}, "lacks 'dear'"),
        ({"cheap": [1, 0, 1, 1], "dear": [1] * 4}, "stops the must-run unit 'cheap'"),
        ({"dear": [1, 1]}, "each of the 4 periods"),
        ({"dear": [0.5] * 4}, "true and false"),
    ):
        with pytest.raises(SettingError, match=message):
            keeping(**on)


def test_looking_ahead_keeps_a_unit_on_for_tomorrow():
    costs = {"min_mw": 10, "cost_at_min_per_hour": 500, "start_cost": 5000, "initial_hours": 9}
    load_mw = np.where(np.isin(np.arange(48), [22, 23]), 80, 120)
    case = case_of([CHEAP, DEAR | costs], {1: load_mw})
    blind, ahead = (clear_day_ahead(case, days=2, look_ahead_hours=h, **COMMIT) for h in (0, 3))
    assert len(ahead.lmp) == 48
    assert blind.cost - ahead.cost == approx(5000 - 2 * (500 - 100))


TWO_PRICES = case_of([CHEAP, DEAR], {1: [50, 50, 150, 150]})


def with_battery(bids=None, case=TWO_PRICES, battery=None, **rules):
    fleet = Fleet([Site(1, battery or ideal_battery(initial_soc=0), name="b")])
    return clear_day_ahead(case, fleet=fleet, bids=None if bids is None else {"b": bids}, **rules)


def test_the_operator_cycles_a_battery_as_deep_as_its_wear_pays():
    # A full cycle of depth u costs 10,000 u^2, so the margin of 40 per MWh pays up to u = 0.2.
    battery = ideal_battery(power_mw=30, initial_soc=0, replacement_cost_per_mwh=1e6)
    cleared = with_battery(battery=battery, wear_segments=10)
    assert cleared.soc["b"].max() == approx(0.2)
    assert cleared.costs.storage.sum() == approx(10_000 * 0.2**2)
    assert cleared.cost == approx(2 * 500 + 2 * 3500 - 20 * 40 + 400)


def test_looking_ahead_does_not_spend_a_batterys_charge():
    case = case_of([CHEAP, DEAR], {1: [150] * 24 + [50] * 24})
    cleared = with_battery(case=case, battery=ideal_battery(), look_ahead_hours=24)
    assert cleared.cost == approx(24 * 3500)


def test_a_pump_that_its_ramp_holds_is_shed_and_an_impossible_flow_is_explained():
    held = {"ramp_up_mw_per_minute": 0.1, "initial_hours": 1, "initial_mw": -20}
    pump = unit("pump", 1, 0, 40, min_mw=-20, must_run=True, **held)
    assert clear_day_ahead(case_of([pump], {1: [0, 0]})).shed[1].to_numpy() == approx([14, 8])
    forced = {
        "interfaces": [{"name": "i", "min_mw": 50}],
        "interface_lines": [{"interface": "i", "line": "1-2"}],
    }
    with pytest.raises(SolverError, match="an interface whose limits force a flow"):
        clear_day_ahead(case_of([CHEAP], {2: 10}, [line(1, 2)], **forced))


def test_a_large_battery_levels_the_prices_to_its_losses():
    battery = round_battery(power_mw=500, energy_mwh=500, initial_soc=0, replacement_cost_per_mwh=0)
    cleared = with_battery(battery=battery)
    assert cleared.lmp[1].to_numpy() == approx([20, 20, 50, 50])
    assert cleared.dispatch["b"].clip(lower=0).sum() == approx(100 * 0.8 * 0.5)


def test_the_operator_does_not_burn_energy_at_a_negative_price():
    wind = [{"name": "wind", "bus": 1, "mw": 300}]
    battery = round_battery(initial_soc=1, replacement_cost_per_mwh=0)
    cleared = with_battery(
        case=replace(TWO_PRICES, renewables=wind), battery=battery, spill_price=30
    )
    power_mw = cleared.dispatch["b"].to_numpy()
    moved = -np.where(power_mw > 0, power_mw / 0.5, power_mw * 0.8) / 100
    assert cleared.soc["b"].to_numpy() == approx(1 + np.cumsum(moved))
    assert cleared.soc["b"].iloc[-1] == approx(1)


@pytest.mark.parametrize(("minutes", "held_mw"), [(15, 10), (60, 4)])
def test_a_batterys_reserve_is_limited_by_its_rating_and_its_energy(minutes, held_mw):
    row = {"name": "up", "product": "regulation_up", "mw": 50}
    case = case_of([CHEAP | {"regulation_price": 9}], {1: 30}, reserves=[row])
    battery = round_battery(initial_soc=0.08, charge_cost_per_mwh=99)
    cleared = with_battery(case=case, battery=battery, storage_sustain_minutes=minutes)
    assert cleared.reserves["regulation_up"]["b"].item() == approx(held_mw)
    assert not with_battery(case=case, storage_reserves=False).reserves["regulation_up"]["b"].any()


def test_a_self_schedule_is_cut_to_what_can_be_delivered_before_it_moves_a_price():
    battery = ideal_battery(power_mw=80, initial_soc=0)
    cleared = with_battery([80, -30, 80, 80], battery=battery)
    assert cleared.dispatch["b"].to_numpy() == approx([0, -30, 30, 0])
    assert cleared.lmp[1].to_numpy() == approx([10, 10, 50, 50])
    costly = with_battery([0, -30, 30, 0], battery=replace(battery, variable_cost_per_mwh=2))
    assert costly.cost == approx(cleared.cost + 60)


def test_bids_clear_against_the_price_that_they_cause_and_can_set_it():
    bid = EnergyBid(charge_mw=60, charge_price=20, discharge_mw=[40, 20], discharge_price=[25, 35])
    cleared = with_battery(bid, battery=ideal_battery(power_mw=60, initial_soc=0, energy_mwh=80))
    assert cleared.dispatch["b"].to_numpy() == approx([-50, -30, 50, 30])
    assert cleared.lmp[1].to_numpy() == approx([20, 10, 35, 50], 1e-3)


def test_a_line_cuts_a_self_schedule_at_a_bus_with_nothing_else():
    case = case_of([CHEAP], {1: 30}, [line(1, 2, 6)])
    cleared = clear_day_ahead(case, fleet={2: ideal_battery()}, bids={"battery_2": -10})
    assert cleared.dispatch["battery_2"].item() == approx(-6)


def test_power_that_cannot_be_delivered_decides_no_commitment():
    peaker = DEAR | {"min_mw": 10, "cost_at_min_per_hour": 500}
    bid = EnergyBid(discharge_mw=50, discharge_price=15)
    battery = ideal_battery(power_mw=50, initial_soc=0.5)
    cleared = with_battery(bid, case_of([CHEAP, peaker], {1: [140] * 3}), battery, **COMMIT)
    assert cleared.dispatch["b"].to_numpy() == approx([40, 10, 0])
    assert not cleared.shed.any(axis=None)


def test_an_operator_that_is_warm_gives_what_a_new_one_does():
    case = random_case(5, days=4)
    operator = markets.Operator(case, fleet={2: round_battery()})
    for day in ("2021-06-03", "2021-06-01", "2021-06-04"):
        fresh = clear_day_ahead(case, day, fleet={2: round_battery()})
        assert operator.clear_day_ahead(day).cost == pytest.approx(fresh.cost, rel=1e-9)


@pytest.mark.parametrize(
    ("keywords", "error", "message"),
    [
        ({"fleet": {7: "lfp-4h"}}, SettingError, "bus 7, which case does not have"),
        ({"fleet": [Site(1, name="cheap")]}, SettingError, "generator called 'cheap'"),
        ({"fleet": {1: "lfp-4h"}, "bids": {"battery_2": 0}}, SettingError, "'battery_1'"),
        ({"fleet": {1: "lfp-4h"}, "bids": {"battery_1": [1, 2]}}, SettingError, "each of the 4"),
        ({"fleet": {1: "lfp-4h"}, "bids": {"battery_1": np.nan}}, SettingError, "finite"),
        ({"bids": [1, 2]}, SettingError, "must map"),
        ({"date": "2021-06-02"}, DataError, "runs from 2021-06-01 to 2021-06-01"),
        ({"date": "June"}, SettingError, "must be a day"),
        ({"days": 2}, DataError, "lacks 2 days"),
        ({"commitment": "determinstic"}, SettingError, "Did you mean 'deterministic'"),
        ({"shed_prise": 1}, SettingError, "Did you mean 'shed_price'"),
        ({"gap": -1}, SettingError, "gap must be"),
    ],
)
def test_bad_input_is_named(keywords, error, message):
    with pytest.raises(error, match=message):
        clear_day_ahead(TWO_PRICES, **keywords)


def test_a_table_edited_in_place_is_checked_again():
    case = data.read_case("pjm-5")
    case.lines.loc[case.lines.index[2], "reactance"] = 0
    with pytest.raises(DataError, match="reactance is zero"):
        clear_day_ahead(case)

"""Prices, shapes of days and reports under a commitment that allows for the wind's errors."""

import json
from dataclasses import replace
from itertools import cycle, product

import numpy as np
import pandas as pd
import pytest

from esmarket import Fleet, Site, markets, reporting
from esmarket.core.errors import DataError, SettingError
from esmarket.markets import EnergyBid, WindOutlook, clear_day_ahead, clear_real_time
from tests.hedging_references import METHODS, Whole, random_toy, seeds, some_quick
from tests.helpers import ideal_battery, stamps
from tests.network_references import case_of, dc_flows, injections, random_case, unit

#: With the peaker on, an hour costs 700 + 500 at the forecast and 1,000 + 1,000 in a calm.
PER_HOUR = {"stochastic": 1600, "interval": 1200, "robust": 2000, "co-optimized": 1600}
HALVED = {"charge_efficiency": 0.5, "discharge_efficiency": 0.5}


def town(periods=2, buses=(1,), base=(), peaker=(), **more):
    """120 MW of load and 40 of wind at each bus. Only a calm needs the peaker."""
    units = [
        own
        for bus in buses
        for own in (
            unit(f"base {bus}", bus, 100, 10, must_run=True) | dict(base),
            unit(f"peaker {bus}", bus, 200, 50, min_mw=10, cost_at_min_per_hour=500) | dict(peaker),
        )
    ]
    farms = [{"name": f"wind {bus}", "bus": bus, "mw": 40} for bus in buses]
    loads = dict.fromkeys(buses, [120] * periods if periods else 120)
    return case_of(units, loads, **{"renewables": farms} | more)


def calm_or_not(case):
    return WindOutlook(scenarios=[dict.fromkeys(case.renewables.index, mw) for mw in (0, 40)])


def hedged(case, method, **keywords):
    keywords = {"gap": 0, "wind": calm_or_not(case)} | keywords
    return clear_day_ahead(case, commitment=method, **keywords)


def priced(method):
    """An hour at the scenarios' mean of 20 MW, or at the forecast."""
    return 900 + 500 if method == "stochastic" else 1200


def costs(expected):
    """But for the 0.0001 per MWh that breaks ties."""
    return pytest.approx(expected, rel=3e-6)


SHAPES = {
    "snapshot": (lambda: town(0), {}, 1),
    "quarter hours": (lambda: town(8, step="15min"), {}, 2),
    "23 hours": (lambda: town(30, start="2021-03-14"), {}, 23),
    "25 hours": (lambda: town(30, start="2021-11-07"), {}, 25),
    "two days, looking ahead": (lambda: town(50), {"days": 2, "look_ahead_hours": 4}, 48),
    "islands": (lambda: town(buses=(1, 2)), {}, 2 * 2),
    "all must run": (lambda: town(peaker={"must_run": True}), {}, 2),
}


@pytest.mark.parametrize(
    "pair", some_quick(product(SHAPES, METHODS), *zip(SHAPES, cycle(METHODS[::-1]))), ids=", ".join
)
def test_any_shape_of_day_costs_the_same_by_the_hour(pair):
    shape, method = pair
    make, keywords, hours = SHAPES[shape]
    cleared = hedged(make(), method, **keywords)
    assert cleared.planned_cost == costs(PER_HOUR[method] * hours)
    assert cleared.cost == costs(priced(method) * hours)
    assert cleared.commitment.all(axis=None)
    assert cleared.gap < 1e-6
    if method != "co-optimized":
        assert (cleared.lmp == 10).all(axis=None)


@pytest.mark.parametrize("method", some_quick(METHODS, "co-optimized"))
def test_generators_that_hold_no_reserve_clear(method):
    none = {"holds_reserve": False}
    # Co-optimised, the two share the load, since the larger one's loss is a shortage of reserve.
    # No wind is scheduled, as nothing could make up for it.
    alone = 60 * 10 + 60 * 50 + 60 * 1000
    cleared = hedged(town(base=none, peaker=none), method)
    assert cleared.planned_cost == costs(2 * (PER_HOUR | {"co-optimized": alone})[method])


def test_outcomes_show_each_wind_and_its_dispatch():
    cleared = hedged(town(), "stochastic")
    first = cleared.outcomes.xs(cleared.times[0], level=1)
    shown = first[["probability", "cost", "available_mw"]].to_numpy()
    assert shown == pytest.approx(np.array([[0.5, 2000, 0], [0.5, 1200, 40]]))
    assert cleared.outcome_dispatch.loc["scenario 1"].iloc[1].tolist() == costs([100, 20, 0])
    assert hedged(town(), "robust").outcomes.loc["worst", "cost"].tolist() == costs([2000] * 2)
    ends = hedged(town(), "interval").outcomes["available_mw"].groupby("outcome").mean()
    assert ends.to_dict() == {"forecast": 40, "lower": 0, "upper": 40}


@pytest.mark.parametrize("order", [1, -1])
def test_an_envelope_is_shown_at_its_cheapest_dispatch(order):
    units = [unit("cheap", 1, 100, 10, must_run=True), unit("dear", 1, 200, 50, must_run=True)]
    case = case_of(units[::order], {1: [130, 130]}, renewables=[{"name": "w", "bus": 1, "mw": 50}])
    wind = WindOutlook(lower={"w": [10, 50]}, upper={"w": 60})
    shown = hedged(case, "interval", wind=wind).outcomes["cost"]
    assert shown["lower"].tolist() == costs([1000 + 20 * 50, 800])
    assert shown["upper"].tolist() == costs([700, 700])


@pytest.mark.parametrize("method", some_quick(METHODS[:3], "stochastic"))
def test_an_offer_that_fails_at_the_published_price_does_not_replace_the_peaker(method):
    """At 60 it is cheaper than the peaker in a calm, but the price is 10."""
    case = town(peaker={"cost_at_min_per_hour": 3000})
    fleet = {1: ideal_battery(power_mw=30, initial_soc=1)}
    bids = {"battery_1": EnergyBid(discharge_mw=30, discharge_price=60)}
    wind = WindOutlook(scenarios=[{"wind 1": 10}, {"wind 1": 40}])
    cleared = hedged(case, method, wind=wind, fleet=fleet, bids=bids)
    assert cleared.commitment["peaker 1"].all()
    assert cleared.dispatch["battery_1"].tolist() == pytest.approx([0, 0])
    base_cost = {"stochastic": 850, "interval": 700, "robust": 1000}[method]
    assert cleared.planned_cost == costs(2 * (3000 + base_cost))
    assert cleared.gap < 1e-6


def test_a_forecast_below_every_scenario_sets_no_scarcity_price():
    case = town(renewables=[{"name": "wind 1", "bus": 1, "mw": 5}])
    wind = WindOutlook(scenarios=[{"wind 1": 30}, {"wind 1": 50}])
    cleared = hedged(case, "stochastic", wind=wind)
    assert not cleared.commitment["peaker 1"].any()
    assert (cleared.cost, cleared.planned_cost) == costs([2 * 800] * 2)
    assert (cleared.lmp == 10).all(axis=None)


@pytest.mark.parametrize("method", ["deterministic", "stochastic"])
def test_a_gap_with_look_ahead_is_a_share_of_all_that_was_planned(method):
    """Each of the 48 hours is the same as the snapshot's, whose gap comes of a lossy battery."""
    case = town(48, base={"min_mw": 140, "max_mw": 140, "cost_at_min_per_hour": 1000})
    fleet = {1: ideal_battery(power_mw=10, energy_mwh=1e-3, initial_soc=1, **HALVED)}
    wind = {"wind": None} if method == "deterministic" else {}
    day, both = (
        hedged(case, method, fleet=fleet, surplus_price=400, look_ahead_hours=hours, **wind).gap
        for hours in (0, 24)
    )
    assert both == pytest.approx(day, abs=1e-3)
    assert day > 0.2


@pytest.mark.parametrize("method", some_quick(METHODS[:3], "stochastic"))
def test_a_start_late_in_one_day_binds_the_next(method):
    case = town(30, peaker={"min_up_hours": 4, "start_cost": 70, "initial_hours": -9})
    # Only the first day's last hour may be calm. Starting sooner would cost that day more.
    calm = {"wind 1": [40] * 23 + [0] + [40] * 6}
    wind = WindOutlook(scenarios=[calm, {"wind 1": 40}])
    cleared = hedged(case, method, days=2, wind=wind)
    assert np.flatnonzero(cleared.commitment["peaker 1"]).tolist() == [23, 24, 25, 26]
    days = [23 * 800 + 70 + PER_HOUR[method], 3 * 1200 + 3 * 800]
    assert cleared.searches["planned_cost"].tolist() == costs(days)


@pytest.mark.parametrize("method", some_quick(METHODS, "co-optimized"))
def test_real_time_meets_a_calm_with_the_unit_that_was_committed_for_it(method):
    case = town(
        renewables=[{"name": "wind 1", "bus": 1, "mw": 40, "profile": "wind"}],
        forecast=pd.DataFrame({"at 1": 120.0, "wind": 1.0}, stamps(2)),
    )
    case = replace(case, actual=pd.DataFrame({"wind": 0.0}, stamps(24, "5min")))
    cleared = clear_real_time(case, commitment=method, wind=calm_or_not(case), gap=0)
    assert (cleared.cost, cleared.day_ahead.cost) == costs([2 * 2000, 2 * priced(method)])
    assert (cleared.lmp == 50).all(axis=None)


@pytest.mark.parametrize("method", some_quick(METHODS, "stochastic", "co-optimized"))
@pytest.mark.parametrize("seed", seeds(4, 0))
def test_bids_clear_at_the_published_price_and_the_dispatch_balances(seed, method):
    toy, draw = random_toy(seed, periods=3, battery=False), np.random.default_rng(seed)
    large = ideal_battery(power_mw=15, energy_mwh=1000, initial_soc=0.5)
    fleet = Fleet([Site(name=name, bus=3, battery=large) for name in ("bidder", "firm")])
    buys = draw.uniform(10, 70, 3)
    curves = [
        EnergyBid(charge_mw=15, charge_price=own, discharge_mw=15, discharge_price=own + 5)
        for own in buys
    ]
    cleared = toy.cleared(
        method, fleet=fleet, bids={"bidder": curves, "firm": [4, -3, 0]}, gap=0.01
    )
    price, got = cleared.lmp[3].to_numpy(), cleared.dispatch["bidder"].to_numpy()
    least, most = (
        15.0 * (at > buys + 5) - 15.0 * (at < buys) for at in (price - 1e-3, price + 1e-3)
    )
    assert ((least - 1e-6 <= got) & (got <= most + 1e-6)).all()
    assert cleared.dispatch["firm"].tolist() == pytest.approx([4, -3, 0])
    net_mw = (injections(cleared) + cleared.shed - cleared.surplus).to_numpy() - toy.load
    assert net_mw.sum(axis=1) == pytest.approx(0, abs=1e-6)
    assert (np.abs(dc_flows(cleared.case, net_mw)) <= np.add(toy.limits, 1e-6)).all()


@pytest.mark.parametrize("method", some_quick(METHODS[:3], "interval"))
@pytest.mark.parametrize("seed", seeds(2, 0))
def test_the_published_cost_is_one_wind_s_under_the_commitment(seed, method):
    toy = random_toy(seed, periods=3, battery=False)
    cleared = toy.cleared(method, gap=0.05)
    if method == "stochastic":
        toy = replace(toy, forecast=np.average(toy.hourly_paths, 0, toy.chances))
    assert cleared.cost == pytest.approx(Whole(toy, "deterministic").least(cleared.commitment))


@pytest.mark.parametrize("method", some_quick(METHODS, "robust"))
def test_a_self_schedule_that_covers_the_calm_saves_the_peaker(method):
    case = town()
    battery = ideal_battery(power_mw=30, initial_soc=1)
    cleared = hedged(case, method, fleet={1: battery}, bids={"battery_1": 30})
    assert cleared.dispatch["battery_1"].tolist() == pytest.approx([30, 30])
    # Co-optimised, the peaker stays on as spinning reserve.
    hourly = {"stochastic": 700, "interval": 500, "robust": 900, "co-optimized": 1100}
    assert cleared.planned_cost == costs(2 * hourly[method])


@pytest.mark.parametrize("method", some_quick(METHODS, "stochastic"))
def test_a_clearing_repeats_exactly(method):
    toy = random_toy(7, periods=3)
    keywords = toy.keywords() | {"gap": 0.02}
    wind = keywords.pop("wind")
    operator = markets.Operator(toy.case(), commitment=method, **keywords)
    first, again = (operator.clear_day_ahead(wind=wind) for _ in range(2))
    for name in ("lmp", "dispatch", "commitment", "reserve_prices", "planned_costs"):
        pd.testing.assert_frame_equal(getattr(first, name), getattr(again, name), check_exact=True)


@pytest.mark.parametrize("method", some_quick(METHODS, "robust"))
def test_too_little_history_is_named(method):
    with pytest.raises(DataError, match="2021-06-13"):
        clear_day_ahead(random_case(0, days=14), "2021-06-03", commitment=method)


@pytest.mark.parametrize("method", ["none", "deterministic"])
def test_an_outlook_is_refused_where_it_would_change_nothing(method):
    with pytest.raises(SettingError, match="no use for wind"):
        hedged(town(), method)


@pytest.mark.parametrize("method", some_quick(METHODS, "co-optimized"))
def test_reports_show_the_planned_cost(method):
    cleared = hedged(
        town(base={"regulation_price": 9}, peaker={"reserve_price": 2, "regulation_price": 9}),
        method,
    )
    spinning = 2 * 70 * 2 * (method == "co-optimized")
    whole = 2 * PER_HOUR[method] + spinning
    assert json.loads(json.dumps(cleared.to_dict(), allow_nan=False))["planned_cost"] == costs(
        whole
    )
    rows = [" ".join(row.split()) for row in reporting.clearing_table(cleared).splitlines()]
    assert any(f"{whole:,}" in row and "cost" in row for row in rows)
    if method == "co-optimized":
        for start in ("generation 2,400", "spinning 280", "recourse 800", "spinning 100.0 0.0"):
            assert any(row.startswith(start) for row in rows), start


@pytest.mark.parametrize(
    ("method", "burnt_mw"), [("stochastic", 8 - 2), ("deterministic", 10 - 2.5)]
)
def test_the_gap_counts_what_a_battery_that_burnt_a_surplus_would_save(method, burnt_mw):
    """Full, it could give a quarter of what it takes at once. It must not, so 20 MW are dumped."""
    case = town(0, base={"min_mw": 140, "max_mw": 140, "cost_at_min_per_hour": 1000})
    fleet = {1: ideal_battery(power_mw=10, energy_mwh=10, initial_soc=1, **HALVED)}
    wind = {"wind": None} if method == "deterministic" else {}
    cleared = hedged(case, method, fleet=fleet, surplus_price=400, **wind)
    assert cleared.planned_cost == costs(1000 + 20 * 400)
    assert cleared.gap == pytest.approx(burnt_mw * 400 / 9000, abs=1e-6)


def test_a_co_optimisation_s_outlook_is_shown_in_its_steps():
    shown = {
        method: markets.wind_outlook("rts-24", "2020-04-10", commitment=method)
        for method in ("stochastic", "co-optimized")
    }
    hourly, fine = (own.scenarios[0].index for own in shown.values())
    assert fine.equals(pd.date_range(hourly[0], periods=144, freq="10min"))
    assert shown["co-optimized"].lower.index.equals(hourly)

"""Clearing against published costs and prices, PyPSA, and NREL's run of PLEXOS."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from esmarket import Fleet, data, evaluate
from esmarket.battery import preset
from esmarket.markets import clear_day_ahead, clear_real_time
from tests.helpers import make
from tests.network_references import pypsa_network, pypsa_optimize, with_one_price_each

PGLIB = ["5_pjm", "30_ieee", "73_ieee_rts__api", "300_ieee", "240_pserc", "4661_sdet"]
SNAPSHOTS = [*(f"pglib-opf/pglib_opf_case{name}.m" for name in PGLIB), "rts-gmlc/RTS_GMLC.m"]
FORTNIGHT = {"date": "2020-07-05", "days": 14, "commitment": "deterministic"}


@pytest.fixture(scope="module")
def rts():
    return data.read_case("rts-gmlc")


@pytest.mark.parametrize("name", SNAPSHOTS)
def test_snapshots_cost_what_pypower_and_pypsa_find(real_file, figure, name):
    expected = pd.read_csv(real_file("networks/expected.csv"), index_col="file").cost[name]
    cleared, quadratic = clear_day_ahead(real_file(f"networks/{name}")), "api" in name
    stem = name.partition("/")[2].removesuffix(".m")
    prices = pd.read_csv(real_file(f"networks/expected-lmp/{stem}.csv"), index_col="bus")
    off = (
        prices.dropna(axis=1)
        .sub(cleared.lmp.iloc[0][prices.index].to_numpy(), axis=0)
        .abs()
        .max()
        .max()
    )
    figure(f"{stem}: cost off by {cleared.cost / expected - 1:.1e}, prices by at most {off:.1e}")
    assert cleared.cost == pytest.approx(expected, rel=1e-3 if quadratic else 1e-6)
    if prices.dropna(axis=1).shape[1] == 2:  # two tools agree on those that are unique
        assert off < 1e-5


@pytest.mark.lengthy
def test_the_pglib_commitment_is_within_its_gap_of_the_optimum(real_file, figure):
    cleared, best = clear_day_ahead(real_file("networks/pglib-uc/2020-07-06.json")), 3_729_194.92
    figure(
        f"pglib-uc: {cleared.cost:,.2f}, {cleared.cost / best - 1:.3%} over, gap {cleared.gap:.2%}"
    )
    assert len(cleared.lmp) == 48
    assert cleared.gap <= cleared.rules.gap
    assert cleared.cost * (1 - cleared.gap) <= best <= cleared.cost + 0.01


def test_a_day_with_storage_agrees_with_pypsa(rts, figure):
    flat = {"replacement_cost_per_mwh": 0, "variable_cost_per_mwh": 3, "charge_cost_per_mwh": 0.5}
    fleet = Fleet(
        {
            bus: preset("lfp-4h", power_mw=mw, energy_mwh=4 * mw, **flat)
            for bus, mw in ((122, 150), (303, 80))
        }
    )
    case, day = with_one_price_each(rts), "2020-01-15"
    network, cleared = pypsa_network(case, day, fleet), clear_day_ahead(case, day, fleet=fleet)
    cost = pypsa_optimize(network)
    off = np.abs(
        network.buses_t.marginal_price[case.buses.index.astype(str)].to_numpy() - cleared.lmp
    )
    saving = clear_day_ahead(case, day).cost - cleared.cost
    figure(
        f"PyPSA: {cost:,.2f} and {cleared.cost:,.2f}, prices off by {off.max().max():.1e}, "
        f"saving {saving:,.0f}"
    )
    assert cleared.cost == pytest.approx(cost, rel=1e-9)
    assert (off < 1e-5).all(axis=None)
    assert saving > 1000
    assert cleared.congestion_rent.sum() > 1000


def test_a_tiny_battery_earns_what_it_does_on_exported_prices_and_a_large_one_less(
    rts, tmp_path, figure
):
    clear_real_time(rts, "2020-04-07", days=4).write_prices(tmp_path / "prices.csv", buses=[313])
    prices = data.read_prices(tmp_path / "prices.csv")

    def per_mw(mw, **market):
        env = make("real-time", battery=preset("lfp-4h", power_mw=mw, energy_mwh=4 * mw), **market)
        result = evaluate(env, ["piecewise-aging"], start="2020-04-08", end="2020-04-10")
        return result.summary.profit.item() / mw

    taker = per_mw(1, prices=prices)
    tiny, usual, large = (per_mw(mw, case=rts, bus=313) for mw in (0.001, 25, 500))
    figure(f"Per MW: exported {taker:.2f}, 1 kW {tiny:.2f}, 25 MW {usual:.2f}, 500 MW {large:.2f}")
    assert tiny == pytest.approx(taker, rel=1e-3)
    assert tiny > max(usual, 0)
    assert usual > large


@pytest.fixture(scope="module")
def plexos(real_file, rts):
    """Its costs by unit and its prices by bus, by the hour."""
    files = (
        real_file(f"networks/rts-gmlc/PLEXOS_DA_solution_{kind}.csv") for kind in ("cost", "price")
    )
    costs, prices = (
        pd.read_csv(file, index_col=0, parse_dates=True).tz_localize(rts.forecast.index.tz)
        for file in files
    )
    return costs[rts.generators.index], prices[rts.buses.index.astype(str)].to_numpy()


def test_on_its_commitment_plexoss_cost_and_prices_come_out(rts, plexos, figure):
    costs, prices = plexos
    # It charges a stop as much as a cold start, in the first hour that the unit is off.
    stops = np.isclose(costs, rts.generators.start_cost, rtol=1e-4) & (costs > 0)
    on, units = (costs > 0) & ~stops, rts.generators
    times = {name: np.floor(units[name]) for name in ("min_up_hours", "min_down_hours")}
    as_there = replace(
        rts,
        generators=units.assign(start_limit_mw=np.inf, stop_limit_mw=np.inf, **times),
        renewables=rts.renewables[rts.renewables.kind != "CSP"],
    )
    cleared = clear_day_ahead(as_there, **FORTNIGHT, keep_commitment=on, buy_reserves=False)
    of_stops, same = costs[stops].sum().sum(), (np.abs(cleared.lmp - prices) < 0.01).mean(axis=None)
    with_csp = replace(as_there, renewables=rts.renewables)
    csp = (
        cleared.cost
        - clear_day_ahead(with_csp, **FORTNIGHT, keep_commitment=on, buy_reserves=False).cost
    )
    figure(
        f"PLEXOS {costs.sum().sum():,.0f} with stops of {of_stops:,.0f}; on its commitment "
        f"{cleared.cost:,.0f}, mean price {cleared.lmp.mean(axis=None):.2f}, {same:.1%} the same; "
        f"CSP saves {csp:,.0f}"
    )
    assert cleared.cost + of_stops == pytest.approx(costs.sum().sum(), rel=1e-4)
    assert same > 0.95


def test_a_fortnight_with_commitment_is_near_plexos(request, rts, plexos, figure):
    """It takes several minutes, so only `make validate` runs all of it."""
    days = 14 if request.config.getoption("--figures") else 1
    costs, prices = (part[: 24 * days] for part in plexos)
    real_time = clear_real_time(rts, **FORTNIGHT | {"days": days})
    cleared = real_time.day_ahead
    ours, theirs = cleared.lmp.mean(axis=1), prices.mean(axis=1)
    late, starts = real_time.lmp.mean(axis=1), (cleared.commitment.astype(int).diff() > 0).sum()
    figure(
        f"Committed: {cleared.cost:,.0f} within {cleared.gap:.2%}, "
        f"{cleared.costs.sum().round().to_dict()}, "
        f"{starts.groupby(rts.generators.kind).sum().to_dict()}; price {ours.mean():.2f}, "
        f"median {ours.median():.2f} against {np.median(theirs):.2f}, {(ours > 150).sum()} spikes, "
        f"else {ours[ours <= 150].mean():.2f}, "
        f"{(ours < 1).sum()} hours under 1 against {(theirs < 1).sum()}; "
        f"real time {real_time.cost:,.0f}, price {late.mean():.2f}, median {late.median():.2f}, "
        f"{(late > 200).mean():.1%} scarce, {real_time.shed.sum().sum() / 12:.0f} MWh shed"
    )
    assert cleared.cost == pytest.approx(costs.sum().sum(), rel=0.03)
    assert ours.median() == pytest.approx(np.median(theirs), rel=0.1)
    assert not cleared.shed.any(axis=None)

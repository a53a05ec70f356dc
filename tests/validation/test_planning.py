"""Plans against the direct programme and PyPSA at full size, and beside the papers' patterns."""

import runpy
from dataclasses import replace

import numpy as np
import pytest

from esmarket import data
from esmarket.evaluation import Scenario
from esmarket.planning import Study, plan
from esmarket.reporting import write_plan
from tests.helpers import ROOT
from tests.network_references import pypsa_network, pypsa_optimize, with_one_price_each
from tests.planning.references import (
    assert_equals_enumeration,
    assert_within_tolerance,
    generated,
    technology,
)

RTS = ROOT / "envs/studies/rts-siting.toml"
AIR = {
    "technologies": {"preset": "compressed-air", "cost_factor": 0.4},
    "case_options": {"fuel_cost": 2, "renewables": 1.4},
    "rules.storage_reserves": True,
}
ENERGY_ONLY, QUARTER = {"storage_reserves": False}, {"storage_sustain_minutes": 15}


def lengthy(*values):
    return pytest.param(*values, marks=pytest.mark.lengthy)


def ratio_of(found):
    return found.sites.power_mw.sum() / found.sites.energy_mwh.sum()


def told(found):
    if not found.fleet:
        return f"nothing; first return {found.buses.first_return.max():.1%}"
    sites = found.sites
    return (
        f"{sites.power_mw.sum():,.0f} MW at {sites.bus.tolist()}, ratio {ratio_of(found):.2f}, "
        f"saving {found.saving:,.0f} ({found.saving / found.cost_without_storage:.2%}), return "
        f"{found.rate_of_return:.2f}, from energy {sites.energy_revenue.sum():,.0f} and reserves "
        f"{sites.reserve_revenue.sum():,.0f}, gap {found.gap:.1%}, {found.seconds:.0f} s"
    )


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("one day", {"days": ["2020-01-10"]}),
        lengthy("as shipped", {}),
        lengthy("with reserves", {"rules.storage_reserves": True}),
        lengthy("compressed air", AIR),
        lengthy("on a budget", AIR | {"budget_per_day": 3000}),
    ],
)
def test_cutting_planes_match_the_direct_programme_on_the_rts(figure, name, settings):
    study = Study.load(RTS, settings)
    found, exact = plan(study), plan(replace(study, method="direct"))
    most = found.cost_without_storage - found.lower_bound
    figure(f"RTS-GMLC, {name}: direct {exact.saving:,.0f}, bound {most:,.0f}; {told(found)}")
    assert exact.saving > 0
    assert_within_tolerance(found, exact)


@pytest.mark.lengthy
def test_so_they_do_on_many_generated_networks(figure):
    missed, low_ratios = [], 0
    for seed in range(100, 160):
        study = generated(seed, days=2)
        found, exact = plan(study), plan(replace(study, method="direct"))
        assert_within_tolerance(found, exact)
        if exact.fleet:
            missed.append(1 - found.saving / exact.saving)
            low_ratios += ratio_of(exact) < 1
    figure(f"Of {len(missed)} fleets {low_ratios} have ratios below 1; {max(missed):.1%} missed")
    assert min(len(missed), 2 * low_ratios) > 40


@pytest.mark.lengthy
def test_the_milp_equals_enumeration_over_two_days(figure):
    found, cost = assert_equals_enumeration(3, [0.7, 0.3], 24, 1)
    figure(f"MILP {found.cost:.4f}, enumeration {cost:.4f}")


def test_the_direct_programme_finds_what_pypsa_does(figure):
    day, case = "2020-01-10", with_one_price_each(data.read_case("rts-24", renewables=1.5))
    kind = technology(20, 2, min_power_ratio=0.25, max_power_ratio=0.25, wear_cost_per_mwh=3)
    kind = replace(kind, charge_efficiency=0.9)
    found = plan(
        Study(case=case, days=[day], technologies=[kind], interest_rate=0, method="direct")
    )
    network = pypsa_network(case, day)
    buses = network.buses.index
    costs = {"capital_cost": 20 + 4 * 2, "marginal_cost": 3, "efficiency_store": 0.9}
    network.add("StorageUnit", buses, bus=buses, p_nom_extendable=True, max_hours=4, **costs)
    expected = pypsa_optimize(network)
    figure(f"rts-24: {found.lower_bound:.4f} against PyPSA's {expected:.4f}; {told(found)}")
    assert found.saving > 1000
    assert found.lower_bound == pytest.approx(expected, rel=1e-7)


@pytest.mark.lengthy
def test_a_planned_fleet_earns_on_days_that_it_never_saw(figure, tmp_path):
    found = plan(RTS)
    write_plan(found, tmp_path / "plan")
    scenario = Scenario.load(tmp_path / "plan/scenario.toml")
    for market in ("day-ahead", "two-settlement"):
        whole = {"first_day": "2020-01-01", "agents": ["operator"]}
        result = scenario.model_copy(update={"env": market}).with_settings(whole).evaluate()
        row = result.against_plan.loc["operator"]
        figure(f"Closed loop, {market}: {row.round(2).to_dict()}")
        assert row.planned_profit == pytest.approx(found.profit)
        assert row.days == 366 - 3 - (market == "two-settlement")
        assert row.profit > 0


@pytest.fixture(scope="module")
def wecc(real_file, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wecc")
    convert = runpy.run_path(str(ROOT / "data/convert_wecc240.py"))["main"]
    assert convert([str(real_file("networks/wecc240")), str(folder), "--future"]) == 0

    def planned(name, **settings):
        return plan(
            Study.load(ROOT / f"envs/studies/{name}.toml", {"case": str(folder)} | settings)
        )

    return planned


@pytest.mark.lengthy
def test_the_wecc_system_beside_the_cutting_plane_paper(wecc, figure):
    def planned(kind, rules, factor=1, price=10):
        technologies = {"preset": kind, "cost_factor": factor}
        options = {"regulation_price": price}
        found = wecc("wecc-siting", technologies=technologies, rules=rules, case_options=options)
        figure(f"WECC, {kind} x {factor}, regulation at {price}, {rules}: {told(found)}")
        assert found.gap <= 0.05
        return found

    air, cells = (
        [planned(kind, rules) for rules in (ENERGY_ONLY, {}, QUARTER)]
        for kind in ("compressed-air", "lithium-ion")
    )
    assert air[0].buses.first_return.max() > 10 * cells[0].buses.first_return.max()
    assert ratio_of(cells[2]) > 3 * ratio_of(cells[1])
    assert ratio_of(air[2]) == pytest.approx(ratio_of(air[1]), rel=0.1)
    assert max(len(found.fleet) for found in air + cells) <= 10
    for kind in ("compressed-air", "lithium-ion"):
        for rules in ({}, QUARTER):
            planned(kind, rules, price=5)
    cheap = planned("compressed-air", ENERGY_ONLY, factor=0.1)
    best = cheap.buses.nlargest(6, "first_return")[["first_return", "renewable_mw", "mean_price"]]
    figure(best.round(2).to_string())
    figure(f"The median bus: {cheap.buses.median()[best.columns].round(2).to_dict()}")
    assert best.renewable_mw.iloc[:2].sum() > 500
    figure(f"WECC as shipped: {told(wecc('wecc-siting'))}")


@pytest.mark.lengthy
def test_the_wecc_system_beside_the_siting_report(wecc, figure):
    plans = [wecc("wecc-sites", max_sites=count) for count in (1, 5, 10)]
    for found in plans:
        spill = found.spill_mwh_without_storage - found.spill_mwh
        figure(f"WECC, {found.study.max_sites} sites: {told(found)}; {spill:,.0f} MWh less spill")
        assert 0 < found.saving < 0.01 * found.cost_without_storage
    assert (np.diff([found.saving for found in plans]) > 0).all()
    assert plans[0].rate_of_return > plans[-1].rate_of_return

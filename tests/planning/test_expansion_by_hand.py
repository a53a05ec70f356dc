"""Plans of several years that arithmetic can check."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from esmarket.planning import plan
from tests.network_references import case_of, line, unit
from tests.planning.expansion_references import least_cost
from tests.planning.expansion_studies import assert_adds_up, lengthy, study_of
from tests.planning.references import peak_case, technology

HOURS = 8760
# A day of `peak_case`. The first 40 MWh of storage save 100 - 20 each, and the next 60 - 20.
PEAK_DAY = 20 * 50 * 20 + 4 * (100 * 20 + 20 * 60 + 10 * 100)
SHAVED_DAY = PEAK_DAY - 40 * 80


def four_hours(life_years, per_day=50, **more):
    ratios = {"min_power_ratio": 0.25, "max_power_ratio": 0.25}
    return technology(mwh=per_day * life_years, life_years=life_years, **ratios | more)


def corridor(load_mw=(40,) * 24, limit_mw=40):
    """Power costs 20 at bus 1, and 50 beside the load at bus 2."""
    units = [unit("far", 1, 200, 20), unit("near", 2, 200, 50)]
    return case_of(units, {2: list(load_mw)}, [line(1, 2, limit_mw)])


def decided(found, column):
    return found.investments[column].groupby("year").sum().to_dict()


def test_each_payment_is_discounted_from_the_year_in_which_it_falls_due():
    upgrade = {"name": "1-2", "cost": 17.5e6, "life_years": 2, "delay_years": 0}
    growth = {"load_factors": [1, 1, 2, 2]}
    study = study_of(corridor(), years=4, interest_rate=0.1, lines=upgrade, scenarios=growth)
    found, payment = plan(study), 17.5e6 * 0.1 / (1 - 1.1**-2)
    late, early = 1.1**-2 + 1.1**-3, 1 + 1 / 1.1
    assert decided(found, "units") == {3: 1}
    assert found.years.line_payments.tolist() == approx([0, 0, payment, payment])
    assert found.capital_cost == approx(payment * late)
    assert found.operating_cost == approx(HOURS * 20 * (40 * early + 80 * late))
    assert found.saving == approx((HOURS * 40 * (50 - 20) - payment) * late)
    assert least_cost(study) == approx(found.cost)
    # With both payments discounted from the year of the investment, the line would not pay.
    assert 2 * payment * 1.1**-2 > found.cost_without - found.operating_cost > found.capital_cost


@pytest.mark.parametrize("limit", [lengthy({}), {"max_site_mwh": 40}])
def test_what_fades_is_topped_up_and_keeps_its_power(limit):
    found = plan(study_of(peak_case(), four_hours(3, fade_per_year=0.2), **limit))
    assert decided(found, "energy_mwh") == approx({1: 40, 2: 8, 3: 8}, rel=1e-4)
    assert found.years.storage_mwh.tolist() == approx([40, 40, 40], rel=1e-4)
    assert found.years.storage_mw.tolist() == approx([10, 12, 14], rel=1e-4)
    assert found.cost == approx(365 * (3 * SHAVED_DAY + 50 * (3 * 40 + 2 * 8 + 8)))
    assert_adds_up(found)


@pytest.mark.lengthy
def test_a_limit_on_power_leaves_no_room_to_top_up():
    found = plan(study_of(peak_case(), four_hours(3, fade_per_year=0.2), max_site_mw=10))
    assert found.years.storage_mwh.tolist() == approx([40, 32, 25.6], rel=1e-4)
    assert found.saving == approx(365 * (80 * (40 + 32 + 25.6) - 50 * 3 * 40), rel=1e-6)


def test_what_retires_is_built_again_and_paid_for_within_the_horizon():
    found = plan(study_of(peak_case(), four_hours(2), years=5))
    assert decided(found, "energy_mwh") == approx({1: 40, 3: 40, 5: 40}, rel=1e-4)
    assert found.investments.last_year.tolist() == [2, 4, 6]
    assert found.investment == approx(3 * 40 * 50 * 365 * 2, rel=1e-4)
    assert found.cost == approx(5 * 365 * (SHAVED_DAY + 40 * 50))


def test_storage_is_paid_for_while_it_is_awaited_and_fades_only_in_service():
    kind = four_hours(2, per_day=45, delay_years=1, fade_per_year=0.1)
    found = plan(study_of(peak_case(), kind, max_site_mw=10))
    assert found.years.storage_mwh.tolist() == approx([0, 40, 36], rel=1e-4)
    assert found.years.storage_payments.tolist() == approx([365 * 45 * 40] * 2 + [0], rel=1e-4)
    assert found.saving == approx(365 * (80 * (40 + 36) - 2 * 45 * 40), rel=1e-6)


@pytest.mark.parametrize(
    ("delay", "year", "served"), [lengthy(0, 3, 2), (2, 1, 2), lengthy(3, 1, 1)]
)
def test_a_line_is_decided_its_delay_before_it_is_needed(delay, year, served):
    upgrade = {"name": "1-2", "cost": 60e6, "delay_years": delay}
    growth = {"load_factors": [1, 1, 2, 2]}
    found = plan(study_of(corridor(), years=4, lines=upgrade, scenarios=growth))
    assert decided(found, "first_year") == {year: year + delay}
    assert found.saving == approx(served * HOURS * 40 * 30 - (5 - year) * 1e6)


def test_whole_units_come_after_their_delay_and_up_to_their_limit():
    """Each saves 30 on each MWh beyond the line's 40 MW, and costs as much as 5 MW save."""
    offer = {"price": 20, "mw": 15, "buses": [2], "max_units": 3, "delay_years": 1}
    offer |= {"cost_per_mw": 60 * HOURS * 30 * 5 / 15}
    growth = {"load_factors": [2, 1.45, 2, 3]}  # 40, 18, 40 and 80 MW too many
    found = plan(study_of(corridor(), years=4, generators=offer, scenarios=growth))
    assert decided(found, "units") == {1: 1, 2: 2}
    assert found.saving == approx(HOURS * 30 * (15 + 40 + 45 - 5 * (4 + 2 * 3)))
    assert any("max_units is reached" in note for note in found.notes)


def test_storage_and_a_line_together_save_more_than_either_alone():
    """Storage at the load can charge only over a line that is full all day as it is."""
    case = corridor([40] * 12 + [100] * 12)
    upgrade = {"name": "1-2", "added_mw": 20, "cost": 60 * 365 * 1000, "delay_years": 0}
    study = study_of(case, technology(mwh=10), years=1, lines=upgrade, compare=True)
    by_line = 365 * (12 * 20 * 30 - 1000)
    savings = {"storage": 0, "lines": by_line, "plan": by_line + 365 * 12 * 20 * (30 - 10)}
    found = plan(study)
    assert (found.cost_without - found.comparison.cost).to_dict() == approx(
        savings | {"nothing": 0}
    )
    for kind in ("storage", "lines"):
        assert plan(replace(study, build=[kind])).saving == approx(savings[kind])
    assert_adds_up(found)


@pytest.mark.parametrize("small", [True, False])
def test_nothing_is_built_that_pays_only_with_commitments_in_fractions(small, monkeypatch):
    """The line would save 10 MW x 30 an hour, were it not for the minimum of the unit at bus 2."""
    units = [
        unit("far", 1, 200, 20),
        unit("near", 2, 200, 50, min_mw=40, cost_at_min_per_hour=2000),
    ]
    case = case_of(units, {2: [80] * 24}, [line(1, 2, 40)])
    upgrade = {"name": "1-2", "added_mw": 10, "delay_years": 0}
    if not small:  # a large study keeps the bound of the fractions
        monkeypatch.setattr("esmarket.planning.expansion.undivided._MOST_COMMITMENTS", 0)
    found = plan(study_of(case, technology(mwh=1e4), years=1, lines=upgrade, compare=True))
    assert found.alternatives["lines"].empty
    assert found.comparison.cost["lines"] == approx(HOURS * 40 * (20 + 50))
    in_fractions = HOURS * (50 * 20 + 30 * 50) + 927_000 / 60
    assert found.lower_bound == approx(HOURS * 40 * (20 + 50) if small else in_fractions)
    assert found.status == ("converged" if small else "stalled")


def test_a_plan_for_all_scenarios_builds_what_the_likeliest_would_not():
    scenarios = [{"name": "flat", "weight": 3}, {"name": "boom", "load_per_year": 1}]
    upgrade = {"name": "1-2", "cost": 60e6}
    study = study_of(corridor(), years=2, lines=upgrade, scenarios=scenarios, compare=True)
    found, alone = plan(study), plan(replace(study, scenarios=scenarios[:1]))
    assert alone.investments.empty
    assert found.alternatives["deterministic"].empty
    priced = least_cost(study, alone.investments)
    assert found.comparison.cost["deterministic"] == approx(priced)
    assert priced - found.cost == approx(HOURS * 40 * 30 / 4 - 2e6)


@pytest.mark.parametrize(("fast_hours", "idling_hours"), [(3, 20), (4, 0)])
def test_a_slow_unit_stays_on_and_a_fast_one_is_committed(fast_hours, idling_hours):
    steam = {"min_mw": 20, "cost_at_min_per_hour": 1000, "start_cost": 700, "min_up_hours": 4}
    units = [unit("base", 1, 100, 20), unit("steam", 1, 60, 50, **steam)]
    case = case_of(units, {1: [50] * 16 + [130] * 4 + [50] * 4})
    found = plan(study_of(case, technology(mwh=1e4), years=1, fast_hours=fast_hours))
    day = 20 * 50 * 20 + 4 * (100 * 20 + 30 * 50)
    day += idling_hours * 20 * (50 - 20) if idling_hours else 700
    assert found.cost == approx(365 * day)
    assert any("stay on" in note for note in found.notes) == bool(idling_hours)
    # In fractions half of the unit would start, and the bound may not claim more.
    assert found.lower_bound <= 365 * day * (1 + 1e-9)


@pytest.mark.parametrize(("day", "hours"), [lengthy("2021-03-14", 23), ("2021-11-07", 25)])
def test_a_day_of_a_clock_change_counts_its_own_hours(day, hours):
    units = [unit("far", 1, 200, 20), unit("near", 2, 200, 50)]
    case = case_of(units, {2: [80] * (hours + 24)}, [line(1, 2, 40)], start=day)
    upgrade = {"name": "1-2", "cost": 60e6, "delay_years": 0}
    found = plan(study_of(case, years=1, lines=upgrade, weights=[3, 1]))
    assert found.cost == approx(365 * (0.75 * hours + 0.25 * 24) * 80 * 20 + 1e6)


@pytest.mark.lengthy
def test_screening_keeps_what_is_behind_the_bottleneck():
    units = [unit("far", 1, 200, 20), unit("near", 3, 200, 50)]
    case = case_of(units, {3: [10] * 12 + [100] * 12}, [line(1, 2, 150), line(2, 3, 40)])
    offers = {
        "lines": [{"name": "*", "added_mw": 10, "delay_years": 0}],
        "generators": {"price": 30, "mw": 10, "max_units": 1, "delay_years": 0},
    }
    screens = dict.fromkeys(("screen_sites", "screen_lines", "screen_generators"), 1)
    study = study_of(case, years=1, **offers)
    found = plan(replace(study, **screens))
    kept = {"storage": ("storage_3",), "lines": ("2-3",), "generators": ("unit_3",)}
    assert found.candidates == kept
    assert found.cost == approx(plan(study).cost)
    assert any("1 of 3 sites, 1 of 2 lines, 1 of 3 generators" in note for note in found.notes)


@pytest.mark.parametrize("loop", [lengthy("link"), "shift"])
def test_an_unrated_line_may_carry_a_loop_flow_far_above_the_load(loop):
    """The candidate is of no use, so the bound is the cost of 10 MW at 20."""
    lines, tables = [line(1, 2, reactance=0.01)], {}
    if loop == "link":
        tables["links"] = [{"name": "dc", "from_bus": 1, "to_bus": 2, "min_mw": 500, "max_mw": 500}]
    else:
        lines.append(line(2, 1, reactance=0.01, shift_degrees=6))
    case = case_of([unit("only", 1, 20, 20)], {2: [10] * 24}, lines, **tables)
    found = plan(study_of(case, years=1, lines={"name": "1-2", "added_mw": 5, "delay_years": 0}))
    assert found.convergence[["cost", "lower_bound"]].to_numpy()[-1] == approx(HOURS * 10 * 20)


@pytest.mark.lengthy
def test_a_site_that_outgrows_what_is_considered_is_told_of():
    """To burn a surplus of 90 MW at a loss of 1% takes 18,000 MW."""
    case = case_of([unit("stuck", 1, 200, 20, min_mw=100, must_run=True)], {1: [10] * 24})
    ratios = {"min_power_ratio": 1, "max_power_ratio": 1}
    kind = technology(mw=1, mwh=0.1, charge_efficiency=0.99, initial_soc=1, **ratios)
    found = plan(study_of(case, kind, years=1))
    assert found.cost > least_cost(found.study)
    assert any("do not hold for larger ones" in note for note in found.notes)


@pytest.mark.parametrize(("price", "kept"), [(0, 1), lengthy(20, None), lengthy(-20, None)])
def test_nothing_is_built_where_nothing_pays(price, kept):
    screens = {"screen_sites": kept, "screen_generators": kept}
    case = case_of([unit("only", 1, 50, price)], {2: np.linspace(10, 30, 24)}, [line(1, 2, 40)])
    found = plan(
        study_of(case, technology(mwh=30), generators={"price": 30}, compare=True, **screens)
    )
    assert found.investments.empty
    assert (found.status, found.gap, found.cost_gap) == ("converged", 0, 0)
    assert [found.cost, found.lower_bound] == approx([3 * HOURS * 20 * price] * 2, abs=1e-5)
    assert found.notes[0].startswith("Nothing is built")
    assert len(found.future().fleet) == 0

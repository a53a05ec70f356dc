"""A planned fleet's run beside its plan, on one bus whose prices are known."""

import datetime as dt
import json
import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from esmarket import Battery, Fleet, PowerLaw, Site, data, evaluate
from esmarket.battery import Planned, PlannedSite, write_fleet
from esmarket.cli import main
from esmarket.core.errors import SettingError
from esmarket.data.fingerprints import forecast_fingerprint
from esmarket.evaluation import Scenario, read_run, replay
from esmarket.reporting import comparison_table, replay_table
from esmarket.reporting.report.findings import Findings
from esmarket.reporting.report.page import page_text
from esmarket.reporting.report.style import Style
from esmarket.reporting.report.subject import subject_of
from tests.helpers import make
from tests.network_references import case_of, random_case, unit

UNITS = [unit("low", 1, 100, 10), unit("middle", 1, 100, 50), unit("high", 1, 100, 90)]
# A day's cycle buys 20 MWh at 10 and sells them at 50, or at 90 under a peak of 250 MW.
# It uses 1e-4 of cells that cost 2,000,000, and 1 for each MWh sold: 220 in all.
BATTERY = Battery(
    10,
    20,
    charge_efficiency=1,
    discharge_efficiency=1,
    min_soc=0,
    max_soc=1,
    initial_soc=0,
    stress=PowerLaw(1e-4, 2),
    replacement_cost_per_mwh=100_000,
    variable_cost_per_mwh=1,
)
EXPECTED = PlannedSite(
    power_mw=10,
    energy_mwh=20,
    energy_revenue=1600,
    reserve_revenue=0,
    wear_cost=100,
    capital_cost_per_mw=20,
    capital_cost_per_mwh=40,
)
ODD = "<b>kind</b>"


def peaking(*peaks_mw):
    return case_of(UNITS, {1: np.repeat([(50, peak) for peak in peaks_mw], 12)})


CASE = peaking(150, 250, 150)


def planned(case=CASE, days=(2,), names=("a", ODD), expected=EXPECTED, **rules):
    plan = Planned(
        case=case.name,
        fingerprint=forecast_fingerprint(case),
        days=[dt.date(2021, 6, day) for day in days],
        rules=rules,
        sites=dict.fromkeys(names, expected),
    )
    return Fleet([Site(1, BATTERY, name=name) for name in names], planned=plan)


def run(fleet, case=CASE, market="day-ahead", agents=("idle", "operator"), **settings):
    span = {key: settings.pop(key) for key in ("start", "end", "out") if key in settings}
    return evaluate(make(market, case=case, fleet=fleet, **settings), agents, **span)


def says(result, text):
    return any(text in note for note in result.notes)


def test_the_planners_days_are_left_out_of_the_means():
    result = run(planned())
    each = {"energy_revenue": 800, "wear_cost": 220, "profit": 580, "capital_cost": 1000}
    each |= {"planned_energy_revenue": 1600, "planned_wear_cost": 100, "planned_profit": 1500}
    shared = {"rate_of_return": 0.58, "planned_rate_of_return": 1.5, "days": 2, "days_left_out": 1}
    for row, count in (
        (result.against_plan.loc["operator"], 2),
        (result.against_plan_by_battery.loc["operator", "a"], 1),
    ):
        expected = {key: count * value for key, value in each.items()} | shared
        assert row[list(expected)].to_dict() == pytest.approx(expected)
    assert result.against_plan.loc["idle", ["profit", "rate_of_return"]].tolist() == [0, 0]
    assert result.summary.loc["operator", "profit"] == pytest.approx(2 * (580 + 1380 + 580))
    for text in ("other data", "otherwise", "not as planned", "fall short", "no known capital"):
        assert not says(result, text)


def test_a_fleet_with_no_plan_has_no_such_table():
    result = run(Fleet(planned().sites))
    assert result.against_plan is result.against_plan_by_battery is None
    assert result.to_dict()["against_plan"] is None
    assert "plan" not in comparison_table(result)


def test_a_run_of_the_planners_own_days_proves_nothing():
    result = run(planned(), start="2021-06-02", end="2021-06-02")
    row = result.to_dict()["against_plan"]["operator"]
    assert (row["profit"], row["planned_profit"], row["days"]) == (None, 3000, 0)
    assert says(result, "The planner saw every day")
    assert "over 0 days" in comparison_table(result)


def test_another_case_and_revenue_that_cannot_be_earned_are_noted():
    result = run(planned(expected=replace(EXPECTED, reserve_revenue=7)), CASE.scaled(load=1.01))
    assert says(result, "this case has other data")
    assert says(result, "The plan counts 14.00 a day for regulation")


def test_the_plans_market_is_the_default_and_settings_win():
    fleet = planned(spill_price=5, shed_price=900, commitment="deterministic", gap=0.2)
    result = run(fleet, replace(CASE, rules={"spill_price": 1}), shed_price=800)
    rules = result.description.clearing
    assert (rules.spill_price, rules.shed_price) == (5, 800)
    assert (rules.commitment, rules.gap) == ("none", 0.01)
    assert says(result, "shed_price=800 (planned 900), commitment=none (planned deterministic).")
    with pytest.raises(SettingError, match=r"fleet's plan: .*Did you mean 'spill_price'"):
        run(planned(spil_price=5))


def test_reserve_that_is_sold_is_sustained_as_planned_and_shown_apart():
    case = random_case(7, days=2)
    fleet = planned(case, days=(1,), storage_sustain_minutes=15)
    result = run(fleet, case, "real-time", ["operator"], reserve=True, start="2021-06-02")
    assert result.description.trading.reserve_sustain_minutes == 15
    row, totals = result.against_plan.loc["operator"], result.summary.loc["operator"]
    assert row.reserve_revenue == pytest.approx(totals.reserve_payment)
    assert row.energy_revenue + row.reserve_revenue - row.wear_cost == pytest.approx(totals.profit)
    env = make("real-time", case=case, fleet=fleet, reserve=True, reserve_sustain_minutes=30)
    assert env.unwrapped.description.trading.reserve_sustain_minutes == 30


def test_an_edited_fleet_runs_and_says_how_it_differs():
    halved, longer = replace(BATTERY, power_mw=5, energy_mwh=10), replace(BATTERY, power_mw=5)
    sites = [Site(1, halved, name="a"), Site(1, longer, name="b"), Site(1, halved, name="new")]
    result = run(Fleet(sites, planned=planned(names="abc").planned))
    assert says(result, "changed 'a', 'b'; added 'new'; removed 'c'.")
    assert says(result, "no known capital cost")
    each, whole = result.against_plan_by_battery.loc["operator"], result.against_plan.iloc[1]
    assert each.profit.tolist() == pytest.approx([290, 580, 290])
    assert each.capital_cost.tolist() == pytest.approx([500, 900, math.nan], nan_ok=True)
    assert (whole.profit, whole.planned_profit) == pytest.approx((1160, 3000))
    assert math.isnan(whole.rate_of_return)


def test_a_record_keeps_the_plan_for_replays_and_reports(tmp_path):
    result = run(planned(spill_price=5), out=tmp_path / "run")
    opened, again = read_run(tmp_path / "run"), replay(tmp_path / "run")
    for other in (opened.result, again.result):
        pd.testing.assert_frame_equal(other.against_plan, result.against_plan)
        assert other.notes == result.notes
    assert again.confirmed
    assert "as planned" in replay_table(again)
    changed = replay(tmp_path / "run", {"spill_price": 6}).result
    assert says(changed, "spill_price=6 (planned 5)")
    subject = subject_of(opened, None, None)
    page = page_text(subject, Findings.of(subject), Style(opened.result), {})
    section = page.split('<section id="plan">')[1].split("</section>")[0]
    assert all(text in section for text in (">3,000.00<", ">1,160.00<", ">0.58<", "&lt;b&gt;kind"))
    assert ODD not in page


def test_a_report_is_about_the_operator_unless_there_is_an_agent_of_your_own():
    agents = {"piecewise-aging": "piecewise-aging", "operator": "operator"}
    assert subject_of(run(planned(), agents=agents), None, None).agent == "operator"
    assert subject_of(run(planned(), agents=agents | {"mine": "idle"}), None, None).agent == "mine"


@pytest.mark.parametrize(
    ("peaks", "days", "first", "left_out"),
    [
        ([150] * 20, (3, 18), 4, 0),  # the one fortnight between the planner's days
        ([150] * 16, (2, 9), 3, 1),
        ([250] * 9 + [150] * 9, (), 3, 0),  # half of each, as in the whole case
    ],
)
def test_with_no_days_given_a_fortnight_is_run(tmp_path, peaks, days, first, left_out):
    data.write_case(case := peaking(*peaks), tmp_path / "case")
    write_fleet(planned(case, days), tmp_path / "fleet.toml")
    files = {"case": str(tmp_path / "case"), "fleet": str(tmp_path / "fleet.toml")}
    scenario = Scenario(env="day-ahead", agents=["idle"], **files)
    result = scenario.evaluate()
    assert (result.start.day, result.hours) == (first, 14 * 24)
    assert result.against_plan["days_left_out"].item() == left_out
    assert says(result, "To run all, give --start 2021-06-01.")
    assert scenario.with_settings({"first_day": "2021-06-01"}).evaluate().hours == 24 * len(peaks)


def command(capsys, folder, fleet, *more):
    data.write_case(CASE, folder / "case")
    write_fleet(fleet, folder / "fleet.toml")
    files = ["--case", str(folder / "case"), "--fleet", str(folder / "fleet.toml")]
    with pytest.raises(SystemExit) as stop:
        main(["evaluate", "two-settlement", *files, *more])
    return stop.value.code, *capsys.readouterr()


def test_the_command_closes_the_loop_in_two_settlements(capsys, tmp_path):
    code, out, _ = command(capsys, tmp_path, planned(days=(2,)), "--agent=operator", "--json")
    # The first day has cleared without the fleet, and does not count either.
    row = json.loads(out)["against_plan"]["operator"]
    assert (code, row["days"], row["days_left_out"]) == (0, 1, 2)
    assert (row["profit"], row["batteries"][ODD]["profit"]) == pytest.approx((1160, 580))


def test_a_plan_that_built_nothing_is_one_plain_error(capsys, tmp_path):
    code, out, errors = command(capsys, tmp_path, planned(names=()))
    assert (code, out, errors.count("\n")) == (2, "", 1)
    assert "The plan built no storage" in errors


def test_every_baseline_runs_batteries_of_extreme_ratings(capsys, tmp_path):
    ratings = [(1e-4, 2e-3, 3e5), (3000, 750, 0)]
    sites = [
        Site(
            1, replace(BATTERY, power_mw=mw, energy_mwh=mwh, replacement_cost_per_mwh=cost), name=n
        )
        for n, (mw, mwh, cost) in zip("ab", ratings, strict=True)
    ]
    fleet = Fleet(sites, planned=planned(names="ab").planned)
    code, out, _ = command(capsys, tmp_path, fleet, "--start=2021-06-02")
    assert code == 0
    assert "per day over 1 day that the planner never saw (1 left out)" in out
    assert "Each battery under 'operator'" in out

"""The future grid in a plan's folder, and any year from that folder afterwards."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from esmarket import data
from esmarket.battery import read_fleet
from esmarket.core.errors import DataError, EsmarketError, SettingError
from esmarket.data.fingerprints import forecast_fingerprint
from esmarket.planning import ExpansionStudy, MerchantStudy, Study, read_study
from esmarket.reporting import read_plan, write_future, write_plan
from esmarket.reporting.plans import folder
from esmarket.reporting.plans.expansion.views import future_table
from esmarket.reporting.plans.files import study_text
from tests.reporting.little_studies import STORED, two_buses
from tests.reporting.plans_by_hand import merchant_by_hand, plan_by_hand
from tests.reporting.test_plans import FILES, contents_of, names_in


@pytest.fixture(autouse=True)
def _in_a_copy_without_pages(monkeypatch, tmp_path):
    monkeypatch.setattr(folder, "plan_page", lambda plan: "")
    monkeypatch.chdir(shutil.copytree(STORED / "version_1", tmp_path / "copy"))


@pytest.fixture(scope="module")
def stored():
    return read_plan(STORED / "version_1/plan")


@pytest.fixture(scope="module")
def merchant():
    return merchant_by_hand()


def edit(file, old, new):
    text = Path(file).read_text()
    assert old in text
    Path(file).write_text(text.replace(old, new, 1))


def test_a_stored_plan_gives_its_years(stored):
    """A tenth of the 240 MWh fades each year, and is replaced with 3 MW more."""
    assert stored.saving == pytest.approx(365 * (3 * 9600 + 2 * 4800 + 2400 - 3 * 3900 - 3 * 240))
    for year, scenario, peak_mw, limit_mw, units, power_mw in (
        (1, "flat", 150, 100, 2, 30),
        (2, "rising", 165, 110, 2, 33),
        (None, None, 150, 110, 3, 36),
    ):
        future = stored.future(year, scenario)
        case, (site,) = future.case, future.fleet
        assert case.loads["mw"].sum() * case.forecast.max().max() == pytest.approx(peak_mw)
        assert (case.lines.loc["1-2", "limit_mw"], len(case.generators)) == (limit_mw, units)
        assert (site.battery.power_mw, site.battery.energy_mwh) == pytest.approx((power_mw, 240))


def test_a_plan_on_a_case_in_memory_reads_back_from_anywhere(stored, monkeypatch):
    study = replace(stored.study, case=stored.study.read_case(), case_options={})
    write_plan(replace(stored, study=study, lower_bound=-float("inf")), "again")
    again = read_plan("again/plan.json")
    monkeypatch.chdir("case")
    pd.testing.assert_frame_equal(again.investments, stored.investments)
    assert again.lower_bound == -float("inf")
    assert again.future().fleet == read_fleet("../again/fleet.toml")


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("plan/plan.json", '"format_version": 1', '"format_version": 2', "Upgrade esmarket"),
        ("plan/plan.json", '"format_version": 1,', "", "has no format_version"),
        ("plan/plan.json", '"first_year": 2', '"first_year": 1', "plan.json has been edited"),
        ("plan/plan.json", '"checksums"', '"other"', "plan.json has been edited"),
        ("plan/plan.json", "]", "", "not valid JSON.*line"),
        ("plan/plan.json", '"expansion"', '"merchant"', "a merchant plan, which has no years"),
        ("plan/study.toml", "added_mw = 10.0", "added_mw = 20", "study.toml has been edited"),
        ("plan/study.toml", "../case", "../gone", "gone does not exist.*set the key 'case'"),
        ("case/lines.csv", ",100", ",101", "has changed since it was planned on"),
    ],
)
def test_what_would_give_another_future_is_refused(file, old, new, message):
    edit(file, old, new)
    with pytest.raises(EsmarketError, match=message):
        read_plan("plan")


@pytest.mark.parametrize(
    ("file", "message"), [("plan.json", "holds no plan"), ("study.toml", "study.toml is missing")]
)
def test_a_missing_file_is_named(file, message):
    Path("plan", file).unlink()
    with pytest.raises(DataError, match=message):
        read_plan("plan")


def test_files_may_be_laid_out_anew_and_the_case_may_move(stored):
    record = json.loads(Path("plan/plan.json").read_text().replace(".0,", ","))
    Path("plan/plan.json").write_text(json.dumps(record, sort_keys=True), "utf-16")
    edit("plan/study.toml", "added_mw = 10.0", "added_mw = 10  # mine")
    edit("plan/study.toml", "../case", "../moved")
    Path("case").rename("moved")
    assert read_plan("plan").cost == stored.cost


LINES = ["*", {"name": "new", "from_bus": 1, "to_bus": "b", "added_mw": 5, "reactance": 1 / 3}]


@pytest.mark.parametrize(
    "study",
    [
        MerchantStudy(case="pjm-5"),
        MerchantStudy(case="pjm-5", lines=LINES, max_lines=0, budget_per_day=5),
        ExpansionStudy(
            case="pjm-5",
            years=3,
            lines=LINES,
            generators=["G1", {"price": 0, "buses": [1, "b"], "columns": {"min_mw": 2}}],
            scenarios=[{"name": "a", "load_factors": [1, 2, 3]}, {"wind_per_year": 0.1}],
            build=["lines"],
        ),
    ],
)
def test_a_study_of_any_kind_reads_back_as_it_was(study):
    Path("study.toml").write_text(study_text(study, Path.cwd()))
    again = read_study("study.toml")
    assert (type(again), vars(again)) == (type(study), vars(study))


def test_a_year_is_saved_with_the_case_that_its_fleet_was_planned_on(stored):
    future = stored.future(2, "rising")
    write_future(future, "year")
    record = json.loads(Path("year/future.json").read_text())
    assert record.items() >= {"format_version": 1, "year": 2, "scenario": "rising"}.items()
    case = data.read_case("year/future_case")
    assert read_fleet("year/fleet.toml").planned.fingerprint == forecast_fingerprint(case)

    Path("year/future_case/notes.txt").write_text("mine")
    with pytest.raises(SettingError, match="already holds a future"):
        write_future(future, "year")
    lines_only = replace(stored, sites=stored.sites[:0]).future(3)
    write_future(lines_only, "year", overwrite=True)
    assert names_in("year") == {"fleet.toml", "future.json", "future_case"}
    assert "new_2_1" in Path("year/future_case/generators.csv").read_text()
    assert "No storage is in service." in future_table(lines_only)
    assert Path("year/future_case/notes.txt").read_text() == "mine"

    with pytest.raises(SettingError, match="holds no future"):
        write_future(lines_only, "plan", overwrite=True)
    with pytest.raises(SettingError, match="Give a Future"):
        write_future(stored, "other")


@pytest.mark.parametrize("mine", [set(), {"notes.txt"}])
def test_a_plan_of_another_kind_leaves_no_earlier_grid_and_all_of_a_users_files(mine, merchant):
    for name in mine:
        Path("plan/future_case", name).write_text("mine")
    write_plan(merchant, "plan", overwrite=True)
    assert data.read_case("plan/future_case").name == "two buses"
    write_plan(plan_by_hand(), "plan", overwrite=True)
    assert names_in("plan") == FILES | ({"future_case"} if mine else set())
    assert {path.name for path in Path("plan").glob("future_case/*")} == mine


def test_a_case_that_is_the_users_or_the_studys_own_is_never_replaced(merchant):
    on_the_future = replace(merchant, study=MerchantStudy(case="plan/future_case"))
    before = contents_of("plan/future_case")
    with pytest.raises(SettingError, match=r"case is in plan.future_case"):
        write_plan(on_the_future, "plan", overwrite=True)
    write_plan(plan_by_hand(study=Study(case="plan/future_case")), "plan", overwrite=True)
    # No plan in the folder now answers for that case.
    write_plan(plan_by_hand(study=Study(case=two_buses())), "plan", overwrite=True)
    with pytest.raises(SettingError, match="not known to be the earlier plan's"):
        write_plan(merchant, "plan", overwrite=True)
    assert contents_of("plan/future_case") == before

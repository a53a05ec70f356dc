import datetime as dt
import json
import shutil
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import esmarket
from esmarket import CycleTable, data
from esmarket.battery import read_fleet
from esmarket.core import DataError, SettingError
from esmarket.evaluation import Scenario
from esmarket.planning import Study, Technology
from esmarket.reporting import plan_table, write_plan
from esmarket.reporting.plans import page
from esmarket.reporting.plans.kinds import figures_of
from tests.network_references import case_of, unit
from tests.reporting.plans_by_hand import curve_of, plan_by_hand, rows_of, words_of
from tests.reporting.test_page import SCRIPT, Page

FILES = {"fleet.toml", "plan.json", "report.html", "scenario.toml", "study.toml"}
LOSING_CURVE = curve_of((0, 800, 1800), (0.5, 800, 1800), (2, -200, 2700))


@pytest.fixture(autouse=True)
def _in_an_empty_folder(without_plan_pictures, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


def names_in(folder):
    return {path.name for path in Path(folder).iterdir()}


def contents_of(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def little_case(load_mw=50):
    return case_of([unit("only", 1, 100, 20)], {1: [load_mw] * 48}, name="little")


def test_the_table_has_the_sites_the_costs_and_the_gap():
    assert {
        "Storage plan for little: 2 typical days, by cutting planes",
        "at 2 2 lithium-ion 20.0 80.0 4.00 800.00 1,200.00 1.50",
        "total 30.0 120.0 4.00 1,200.00 1,800.00 1.50",
        "operating cost 50,000 48,000 -2,000",
        "cost 50,000 49,200 -800",
        "spill, MWh 80.0 30.0 -50.0",
        "Saving 800 of at most 1,000, a gap of 20.0%. No plan costs under 49,000.",
    } <= set(rows_of(plan_by_hand()))


def test_the_page_has_the_same_figures_and_the_assumptions():
    study = Study(case="/private/place/case.m", days=2, budget_per_day=1_234_567)
    text = words_of(plan_by_hand(study=study, notes=("Read from /private/place/case.m.",)))
    for expected in (
        "30.0 MW / 120.0 MWh at 2 sites saves the system 800 a day",
        "total 1.50 1,800.00 1,200.00 2,100.00 300.00 600.00",
        "Tue 1 Jun 2021 75.0% 1,000 900 40,000 100.0 40.0",
        "above 1 at 2 of 3 buses",  # 2.5, 1.25 and 0.83
        "lithium-ion 409,000 468,000 20 0.1 to 4 90.0% 87.00",
        "Budget per day1,234,567",
        "Read from case.m.",
    ):
        assert expected in text
    assert "private" not in text
    assert "synthetic" not in text.lower()


@pytest.mark.parametrize("shown", [plan_table, words_of])
@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"synthetic": True}, "(synthetic)"),
        ({"built": 0, "notes": ("It is too dear.",)}, "It is too dear."),
        ({"built": 0}, "Nothing is built."),
        ({"built": 0, "lower_bound": -np.inf, "status": "time limit"}, "(time limit)"),
        ({"lower_bound": -np.inf}, "no bound"),
        ({"status": "interrupted"}, "not converged (interrupted)"),
        ({"curve": LOSING_CURVE}, "200.00 2,700.00"),
    ],
)
def test_what_is_unusual_is_said(shown, changes, expected):
    words = shown(plan_by_hand(**changes)).split()
    assert expected in " ".join(words)
    assert not {"nan", "inf", "None"} & {word.strip(".,%-\u2212") for word in words}


def test_a_plan_that_costs_more_than_it_saves_and_one_that_sheds_load():
    plan = plan_by_hand(built=3)  # 2,400 of capital for 2,000 less in operation
    assert "costs the system 400 a day more than building nothing" in words_of(plan)
    plan = replace(plan, days=plan.days.assign(shed_mwh_without_storage=[0, 8], shed_mwh=[0, 4]))
    assert "load shed, MWh 2.0 1.0 -1.0" in rows_of(plan)


def test_names_stay_text_in_a_page_that_needs_nothing_else(monkeypatch):
    monkeypatch.setattr(page, "figures_of", figures_of)
    study = Study(case="pjm-5", technologies=[{"preset": "low-cost", "name": SCRIPT}])
    buses = (r"$\nonsense$", "<b>\x1b[2J\u202e", "\u6771\u4eac")
    plan = plan_by_hand(buses, 3, study=study, case=SCRIPT, notes=(SCRIPT,), curve=LOSING_CURVE)
    shown = Page((write_plan(plan, "plan") / "report.html").read_text("utf-8"))
    assert all(name in shown.text for name in (SCRIPT, buses[0], "<b>?[2J?", buses[2]))
    assert not shown.all("script")
    assert "\x1b" not in plan_table(plan)
    links = [own[key] for _, own in shown.tags for key in ("src", "href") if key in own]
    assert all(link.startswith("data:") for link in links)
    assert len(shown.all("img")) == 6
    assert read_fleet("plan/fleet.toml") == plan.fleet


def test_the_figures_show_the_plan():
    plan = plan_by_hand(curve=LOSING_CURVE, synthetic=True)
    plan = replace(plan, buses=plan.buses.assign(first_return=[2.0, np.nan, 3.0]))
    figures = dict(figures_of(plan))
    assert all("synthetic" in figure.get_suptitle() for figure in figures.values())
    found, most = figures["convergence"].axes[0].lines
    np.testing.assert_array_equal([found.get_ydata(), most.get_ydata()], [[0, 800], [np.nan, 1e3]])
    bars = [(bar.get_x(), bar.get_width()) for bar in figures["money"].axes[0].patches]
    assert bars == [(0, 2100), (2100, 300), (2400, -600), (0, 1800), (1800, -1200), (0, 600)]
    returns, prices = figures["buses"].axes
    assert [label.get_text() for label in prices.get_xticklabels()] == ["3", "1", "2"]
    assert list(returns.lines[-1].get_xdata()) == [2, 3]  # the ranks of the chosen buses 1 and 2
    assert {text.get_text() for text in figures["curve"].axes[0].texts} == {"0 to 0.5", "2"}


def test_a_figure_with_nothing_to_show_is_left_out():
    plan = plan_by_hand(built=0)
    plan = replace(plan, convergence=plan.convergence[:1], days=plan.days[:1].assign(weight=1.0))
    assert [key for key, _ in figures_of(plan)] == ["buses"]


def test_the_record_is_versioned_json_without_infinities():
    folder = write_plan(plan_by_hand(lower_bound=-np.inf), "a/b")
    assert names_in(folder) == FILES
    record = json.loads((folder / "plan.json").read_text(), parse_constant=pytest.fail)
    expected = {"format_version": 1, "esmarket": esmarket.__version__, "cost": 49_200}
    assert record.items() >= (expected | {"lower_bound": None, "gap": 1}).items()


@pytest.mark.parametrize(
    "fields",
    [
        {"days": 7, "first_day": dt.date(2020, 2, 1), "clustering": "k-means", "min_return": 1.2},
        {"days": (dt.date(2020, 3, 1), dt.date(2020, 1, 5)), "weights": np.array([1, 0.1])},
        {"method": "milp", "max_site_mw": 5, "curve": [0, 1], "screen": True, "buses": [1, "a b"]},
        {"rules": {"gap": 0.5}, "case_options": {"renewables": 2}, "time_limit_seconds": 9},
    ],
)
def test_the_study_reads_back_as_it_was(fields):
    costs = {"power_cost_per_mw": 1 / 3, "energy_cost_per_mwh": 2, "life_years": 3}
    own = Technology(name='"mine"', stress=CycleTable([0.5, 1], [9000, 3000]), **costs)
    study = Study(case="rts-24", technologies=["compressed-air", own], **fields)
    folder = write_plan(plan_by_hand(study=study), "plan")
    assert vars(Study.load(folder / "study.toml")) == vars(study)
    scenario = Scenario.load(folder / "scenario.toml")
    assert (scenario.env, scenario.case) == ("two-settlement", "rts-24")
    assert scenario.case_options == fields.get("case_options", {})


def test_days_of_any_type_are_written_as_dates():
    study = Study(case="rts-24", days=[pd.Timestamp("2020-03-01"), "2020-03-02"])
    stated = tomllib.loads((write_plan(plan_by_hand(study=study), "p") / "study.toml").read_text())
    assert stated["days"] == [dt.date(2020, 3, 1), dt.date(2020, 3, 2)]


@pytest.mark.parametrize("in_memory", [False, True])
def test_the_case_is_found_after_a_project_has_moved(in_memory):
    data.write_case(little_case(), "project/cases/pjm-5")
    study = Study(case=little_case() if in_memory else "project/cases/pjm-5")
    write_plan(plan_by_hand(study=study), "project/out/plan")
    shutil.move("project", "moved")
    for read, name in ((Study.load, "study"), (Scenario.load, "scenario")):
        assert data.read_case(read(f"moved/out/plan/{name}.toml").case).name == "little"


def test_an_edited_fleet_is_replaced_only_if_asked_and_other_files_never():
    write_plan(plan_by_hand(), "plan")
    Path("plan/fleet.toml").write_text("edited")
    Path("plan/run").mkdir()
    Path("plan/run/notes.txt").write_text("mine")
    before = contents_of(".")
    with pytest.raises(SettingError, match=r"plan already holds a plan.*--overwrite"):
        write_plan(plan_by_hand(), "plan")
    assert contents_of(".") == before
    write_plan(plan_by_hand(built=0), "plan", overwrite=True)
    assert names_in("plan") == FILES - {"scenario.toml"} | {"run"}
    assert Path("plan/run/notes.txt").read_text() == "mine"
    assert len(read_fleet("plan/fleet.toml")) == 0
    assert names_in(".") == {"plan"}


@pytest.mark.parametrize("names", [["study.toml", "fleet.toml"], ["plan.json"], ["notes.txt"]])
def test_a_users_own_folder_is_refused_even_with_overwrite(names):
    Path("mine").mkdir()
    for name in names:
        Path("mine", name).write_text("mine")
    with pytest.raises(SettingError, match="mine is in use, and holds no plan"):
        write_plan(plan_by_hand(), "mine", overwrite=True)
    assert list(contents_of(".").values()) == [b"mine"] * len(names)


def test_a_saved_case_outlasts_a_repeat_and_gives_way_to_another():
    def saved_load_mw():
        return data.read_case(Study.load("plan/study.toml").case).forecast.iloc[0, 0]

    write_plan(plan_by_hand(study=Study(case=little_case(50))), "plan")
    Path("plan/saved_case/notes.txt").write_text("mine")
    write_plan(plan_by_hand(study=Study.load("plan/study.toml")), "plan", overwrite=True)
    assert saved_load_mw() == 50
    write_plan(plan_by_hand(study=Study(case=little_case(60))), "plan", overwrite=True)
    assert saved_load_mw() == 60
    assert Path("plan/saved_case/notes.txt").read_text() == "mine"


def test_a_write_that_fails_leaves_the_earlier_plan():
    write_plan(plan_by_hand(), "plan")
    before = contents_of(".")
    unwritable = case_of([unit("a\x01b", 1, 100, 20)], {1: 50})
    with pytest.raises(DataError, match="control character"):
        write_plan(plan_by_hand(built=1, study=Study(case=unwritable)), "plan", overwrite=True)
    with pytest.raises(SettingError, match="Give a Plan"):
        write_plan("plan", plan_by_hand())
    assert contents_of(".") == before

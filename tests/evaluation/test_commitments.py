import json
import shutil
import statistics
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from esmarket import EsmarketError, EsmarketWarning
from esmarket.core import DataError, SettingError, SolverError
from esmarket.evaluation import CommitmentStudy, compare_commitments
from esmarket.markets import Operator
from tests.evaluation.commitments_by_hand import (
    DAYS,
    FIRST,
    FLEET,
    SHORT,
    WINDY,
    WITH,
    WITHOUT,
    three_days,
)
from tests.helpers import ideal_battery
from tests.network_references import case_of, unit

CASE = three_days()
STORED = Path(__file__).parent / "stored_studies/1"
A_JOB = f"jobs/{FIRST}-deterministic.json"


def compare(dates=FIRST, case=CASE, **keywords):
    return compare_commitments(case, dates, **{"methods": "deterministic"} | keywords)


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


@pytest.fixture(scope="module")
def study():
    return compare(days=3, methods=["deterministic", "none"], fleet=FLEET)


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(STORED, tmp_path / "stored")


@pytest.fixture
def clearings(monkeypatch):
    """The dates that are cleared, and for any date what to raise in place of that."""
    dates, raising, clear = [], {}, Operator.clear_real_time

    def spy(operator, date, **keywords):
        dates.append(str(date))
        if str(date) in raising:
            raise raising[str(date)]
        return clear(operator, date, **keywords)

    monkeypatch.setattr(Operator, "clear_real_time", spy)
    return dates, raising


def test_each_days_figures(study):
    days = study.days[study.days["method"] == "deterministic"]
    assert days["storage"].tolist() == [False] * 3 + [True] * 3
    assert days["day"].tolist() == list(map(pd.Timestamp, DAYS)) * 2
    expected = {
        "real_time_cost": WITHOUT + WITH,
        "real_time_shed": [0, 0, 50_000, 0, 0, 25_000],
        "real_time_starts": [300] * 6,
        "day_ahead_cost": [31_500] * 3 + [29_100] * 3,
        "planned_cost": [31_500] * 3 + [29_100] * 3,
        "planned_generation": [31_200] * 3 + [28_800] * 3,
        "spill_mwh": [0, 30, 0, 0, 25, 0],
        "shed_mwh": [0, 0, 10, 0, 0, 5],
        "unit_hours": [24 + 12] * 6,
        "spinning_generators_mw": [0] * 6,
    }
    for name, values in expected.items():
        assert days[name].tolist() == pytest.approx(values, abs=1e-4), name


def test_the_summary(study):
    assert study.summary.index.tolist() == [
        (method, storage) for method in ("none", "deterministic") for storage in (False, True)
    ]
    row = study.summary.loc["deterministic", False]
    expected = {
        "days": 3,
        "mean_cost": sum(WITHOUT) / 3,
        "median_cost": 31_500,
        "p95_cost": 31_500 + 0.9 * (83_000 - 31_500),
        "worst_cost": 83_000,
        "std_cost": statistics.stdev(WITHOUT),
        "mean_spill_mwh": 10,
        "mean_shed_mwh": 10 / 3,
        "days_with_shed": 1,
        "days_timed_out": 0,
    }
    assert row[list(expected)].to_dict() == pytest.approx(expected)
    assert study.summary.loc[("none", False), "median_cost"] == pytest.approx(31_200)


def test_savings_are_shares_of_the_sums(study):
    saved = study.savings.loc["deterministic"]
    assert saved["real_time_cost"] == pytest.approx(1 - sum(WITH) / sum(WITHOUT))
    assert saved["planned_generation"] == pytest.approx(2400 / 31_200)
    assert saved["planned_starts"] == pytest.approx(0)
    assert np.isnan(study.savings.loc["none", "planned_starts"])


def test_reserve_is_split_by_who_holds_it():
    spinning = {"name": "spin", "product": "spinning", "mw": 4, "response_minutes": 10}
    # Its losses keep it from trading, and it holds reserve for nothing.
    fleet = {1: ideal_battery(power_mw=3, charge_efficiency=0.1)}
    study = compare(case=three_days(reserves=[spinning]), fleet=fleet)
    held = study.days[["spinning_generators_mw", "spinning_batteries_mw"]].to_numpy()
    assert held == pytest.approx(np.array([[4, 0], [1, 3]]))
    assert study.days["planned_spinning"].tolist() == pytest.approx([4 * 24 * 2, 1 * 24 * 2])
    assert study.savings.loc["deterministic", "planned_spinning"] == pytest.approx(0.75)


def test_a_day_of_25_hours_is_one_row():
    case = case_of([unit("only", 1, 100, 10)], {1: [50] * 49}, start="2021-11-06")
    study = compare("2021-11-06", case, days=2)
    assert study.days["real_time_cost"].tolist() == pytest.approx([24 * 500, 25 * 500])
    assert "no actual values" in study.notes[0]
    assert study.savings.empty


def test_json_has_no_nan():
    found = json.loads(json.dumps(compare(fleet=FLEET).to_dict(), allow_nan=False))
    assert found["summary"][0]["std_cost"] is None
    assert found["savings"][0]["planned_shed"] is None
    assert [found["days"][1][key] for key in ("storage", "day")] == [True, FIRST]


def test_processes_give_the_same(study):
    days = compare(days=3, fleet=FLEET, jobs=2).days.drop(columns="solve_seconds")
    assert days.equals(study.days.loc[6:, days.columns].reset_index(drop=True))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"dates": [FIRST, "2021-06-04"]}, "lacks 2021-06-04"),
        ({"dates": [WINDY, FIRST], "days": 2}, "from 2021-06-01 overlap those from 2021-06-02"),
        ({"dates": [FIRST, FIRST]}, "given twice"),
        ({"dates": []}, "dates is empty"),
        ({"dates": None}, "must be a day"),
        ({"days": 0}, "days must be at least 1"),
        ({"methods": ["deterministic", "robus"]}, "Did you mean 'robust'"),
        ({"methods": ["deterministic", "robust"]}, "too little history"),
        ({"wind": {}}, "Leave out wind="),
        ({"commitment": "robust"}, "Give methods="),
        ({"gapp": 0.1}, "Did you mean 'gap'"),
        ({"fleet": {7: ideal_battery()}}, "bus 7"),
        ({"case": "pjm-5"}, "snapshot"),
        ({"jobs": 0}, "jobs must be"),
    ],
)
def test_bad_input_is_found_before_anything_is_cleared(keywords, message, clearings, tmp_path):
    with pytest.raises(EsmarketError, match=message):
        compare(out=tmp_path / "study", **keywords)
    assert not clearings[0]
    assert not (tmp_path / "study").exists()


@pytest.mark.parametrize("name", ["", "mine.txt", "mine.txt/within"])
def test_a_folder_in_use_is_left_alone(name, clearings, tmp_path):
    (tmp_path / "mine.txt").write_text("notes")
    with pytest.raises(SettingError, match=r"Choose (a new|another)"):
        compare(out=tmp_path / name)
    assert not clearings[0]
    assert files_in(tmp_path) == {tmp_path / "mine.txt": b"notes"}


def test_an_interrupted_study_goes_on_where_it_was(clearings, tmp_path):
    cleared, raising = clearings
    compare(out=tmp_path)
    raising[SHORT] = KeyboardInterrupt()
    with pytest.raises(KeyboardInterrupt):
        compare(DAYS, out=tmp_path)
    assert not (tmp_path / "days.csv").exists()
    assert CommitmentStudy.read(tmp_path).days["real_time_cost"].tolist() == pytest.approx(
        WITHOUT[:2]
    )
    raising.clear()
    study = compare(DAYS, out=tmp_path, gap=0.01)  # a default, stated
    assert cleared == [FIRST, WINDY, SHORT, SHORT]
    assert study.days["real_time_cost"].tolist() == pytest.approx(WITHOUT)
    assert CommitmentStudy.read(tmp_path).days.equals(study.days)


def test_a_failure_is_named_and_costs_no_other_job(clearings, tmp_path):
    clearings[1][FIRST] = SolverError("No solution.")
    with pytest.raises(SolverError, match=f"deterministic without storage from {FIRST}: No sol"):
        compare(out=tmp_path, gap=0.5)
    with pytest.raises(DataError, match="no finished job"):
        CommitmentStudy.read(tmp_path)
    with pytest.raises(SolverError, match="1 of 2 jobs"):  # other rules, as nothing was finished
        compare([FIRST, WINDY], out=tmp_path)
    assert CommitmentStudy.read(tmp_path).days["real_time_cost"].tolist() == pytest.approx(
        [WITHOUT[1]]
    )


def test_more_methods_and_dates_are_added(tmp_path):
    case = three_days(name="=1+1", synthetic=True)
    compare(case=case, out=tmp_path)
    assert len(compare(WINDY, case, methods="none", out=tmp_path).days) == 1
    table = pd.read_csv(tmp_path / "days.csv")
    assert table[["method", "day", "case", "synthetic"]].to_numpy().tolist() == [
        ["none", WINDY, "'=1+1", True],
        ["deterministic", FIRST, "'=1+1", True],
    ]
    whole = CommitmentStudy.read(tmp_path)
    assert "synthetic" in whole.title
    assert "synthetic" in whole.notes[0]
    assert "do not all cover the same days" in whole.notes[1]


def test_other_settings_are_refused_and_lose_nothing(tmp_path):
    same = {"days": 2, "methods": "none", "out": tmp_path}
    compare(**same)
    before = files_in(tmp_path)
    for change, message in (
        ({"case": CASE.scaled(load=1.01)}, r"other data of case \(loads.mw\)"),
        ({"case": replace(CASE, actual=CASE.actual * 1.01)}, r"\(actual\)"),
        ({"case": three_days(rules={"spill_price": 20})}, "with spill_price=0"),
        ({"shed_price": 900}, "with shed_price=5000"),
        ({"fleet": FLEET}, "with no fleet"),
        ({"days": 1}, "with days=2"),
        ({"dates": WINDY}, "would overlap"),
    ):
        with pytest.raises(SettingError, match=message):
            compare(**same | change)
        assert files_in(tmp_path) == before


def test_another_fleet_is_refused(tmp_path):
    compare(fleet=FLEET, out=tmp_path)
    with pytest.raises(SettingError, match="another fleet"):
        compare(fleet={1: replace(FLEET[1], power_mw=6)}, out=tmp_path)


def test_a_job_of_another_study_is_run_again(tmp_path):
    compare(case=CASE.scaled(fuel_cost=2), out=tmp_path / "dear")
    compare(out=tmp_path / "own")
    shutil.copy(tmp_path / "dear" / A_JOB, tmp_path / "own" / A_JOB)
    with pytest.warns(EsmarketWarning, match="of another study"):
        compare(out=tmp_path / "own")
    assert CommitmentStudy.read(tmp_path / "own").days["real_time_cost"].item() == pytest.approx(
        31_500
    )


def test_a_study_of_format_1_is_read():
    study = CommitmentStudy.read(STORED)
    assert study.days["real_time_cost"].tolist() == pytest.approx(WITHOUT + WITH)
    assert study.title == f"Commitments on case, 3 days from {FIRST} to {SHORT}"


def test_savings_leave_out_days_that_were_run_one_way():
    study = CommitmentStudy.read(STORED)
    saved = replace(study, days=study.days[:-1]).savings.loc["deterministic", "real_time_cost"]
    assert saved == pytest.approx(1 - sum(WITH[:2]) / sum(WITHOUT[:2]))


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        (A_JOB, '"unit_hours": 36.0', '"unit_hours": 37.0', "Damaged, edited"),
        (A_JOB, "]", "", "Damaged, edited"),
        (A_JOB, '"format_version": 1', '"format_version": 2', "Upgrade esmarket"),
        ("commitments.json", '"format_version": 1', '"format_version": 2', "Upgrade esmarket"),
        ("commitments.json", '"days": 3', '"days": 2', "damaged or edited"),
    ],
)
def test_changed_files_are_not_read(stored, name, old, new, message):
    edit(stored / name, old, new)
    with pytest.raises(EsmarketError, match=message):
        CommitmentStudy.read(stored)


def test_files_that_were_only_saved_again_are_read(stored):
    for path in stored.rglob("*.json"):
        text = json.dumps(json.loads(path.read_text()), indent=4, sort_keys=True)
        path.write_text(text.replace(".0,", ","), "utf-8-sig", newline="\r\n")
    assert CommitmentStudy.read(stored).days["real_time_cost"].tolist() == pytest.approx(
        WITHOUT + WITH
    )


def test_a_folder_without_a_study_is_named(tmp_path):
    with pytest.raises(DataError, match=r"has no commitments\.json"):
        CommitmentStudy.read(tmp_path)


def test_time_limits_are_counted_and_noted(monkeypatch):
    clear = Operator.clear_real_time

    def late(operator, date, **keywords):  # a real limit is reached or not by chance
        cleared = clear(operator, date, **keywords)
        searches = cleared.day_ahead.searches
        vars(cleared.day_ahead)["searches"] = searches.assign(
            timed_out=[False, True, False], gap=[0.001, 0.2, 0], seconds=[1, 9, 2]
        )
        return cleared

    monkeypatch.setattr(Operator, "clear_real_time", late)
    study = compare(days=3)
    names = ["median_solve_seconds", "longest_solve_seconds", "worst_gap", "days_timed_out"]
    assert study.summary[names].to_numpy().tolist() == [[2, 9, 0.2, 1]]
    assert "time limit was reached in 1 of 3" in study.notes[0]

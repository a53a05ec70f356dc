"""A sweep's numbers, its table and the cells that it keeps."""

import csv
import json
import re
import shutil
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

import esmarket
from esmarket import EsmarketWarning, data
from esmarket.core import DataError, SettingError
from esmarket.evaluation import Scenario, Sweep, sweep
from esmarket.evaluation.sweeps import columns, store, worker
from esmarket.reporting.sweeps import sweep_table
from tests.helpers import ROOT, price_frame

# Lossless, free of wear and empty: 1 MW bought at 10 and sold at 110 earns 100.
PROJECT = """
env = "real-time"
prices = "prices.csv"
agents = ["mine.py", "oracle"]
price_file.currency = "EUR"

[battery]
energy_mwh = 10
charge_efficiency = 1
discharge_efficiency = 1
min_soc = 0
initial_soc = 0
replacement_cost_per_mwh = 0

[grid]
battery.power_mw = [1, 2]
"""
HALF_A_MEGAWATT = """
def make_agent(description, **options):
    powers = iter([-0.5, 0.5])
    return lambda observation: description.action_for(next(powers, 0))
"""
ONE_DAY = {"first_day": "2021-06-02", "last_day": "2021-06-02"}


def write_prices(path, peak=110):
    price_frame(real_time=[10, peak] + [0] * 22).rename_axis("interval_start").to_csv(path)


@pytest.fixture
def project(tmp_path):
    folder = tmp_path / "project"
    folder.mkdir()
    write_prices(folder / "prices.csv")
    (folder / "mine.py").write_text(HALF_A_MEGAWATT)
    (folder / "sweep.toml").write_text(PROJECT)
    return folder


def run(folder, settings=None, **keywords):
    plan = Sweep.load(folder / "sweep.toml", settings=settings)
    return sweep(plan, out=folder / "out", **keywords)


def test_the_table_by_arithmetic(project):
    table = run(project).table
    assert table[["battery.power_mw", "agent", "status"]].to_numpy().tolist() == [
        [mw, agent, "ok"] for mw in (1, 2) for agent in ("mine", "oracle")
    ]
    assert table["profit"].tolist() == pytest.approx([50, 100, 50, 200], abs=1e-3)
    assert table["oracle_share"].tolist() == pytest.approx([0.5, 1, 0.25, 1], abs=1e-5)
    assert table["regret"].tolist() == pytest.approx([50, 0, 150, 0], abs=1e-3)
    assert table.loc[0, "span_start":"synthetic"].tolist() == [
        *("2021-06-01T00:00:00-04:00", "2021-06-02T00:00:00-04:00", 24, 0, "EUR", False)
    ]
    pd.testing.assert_frame_equal(pd.read_parquet(project / "out/table.parquet"), table)
    saved = pd.read_csv(project / "out/table.csv", dtype=str)
    assert list(saved) == list(table)
    assert list(map(float, saved["profit"])) == table["profit"].tolist()


@pytest.mark.parametrize(
    "scenario",
    [
        {"env": "real-time", "prices": "p.csv", "timezone": "America/Chicago"},
        {"env": "regulation", "signal": "s.parquet", "settings": {"rules": "pjm-three-part"}},
        {"env": "regulation-bidding", "agents": ["bidding", "idle"]},
        {"env": "two-settlement", "agents": ["random"], "settings": {"products": "reserve"}},
        {"env": "day-ahead", "case": "pjm-5", "agents": ["random", "oracle"]},
    ],
    ids=lambda scenario: scenario["env"],
)
def test_every_number_and_note_is_evaluates_to_the_bit(scenario, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data.synthetic_prices(2).to_csv("p.csv")
    data.synthetic_signal(2)["2021-06-02 01:00":"2021-06-02 02:59"].to_frame().to_parquet(
        "s.parquet"
    )
    plan = Sweep(scenario | ONE_DAY, {"seed": [3]})
    expected = Scenario(**scenario, **ONE_DAY, seed=3).evaluate()
    assert set(expected.summary) <= set(columns.SUMMARY)
    assert ("sliver" in expected.summary.index) == (scenario["env"] == "regulation")
    for table in (sweep(plan, out="out").table, sweep(plan, out="out").table):
        found = table.set_index("agent").loc[:, "revenue":"span_start"].iloc[:, :-1]
        assert found.to_csv() == expected.summary.to_csv()
        assert set(" | ".join(table["notes"].dropna()).split(" | ")) - {""} == set(expected.notes)


def test_an_agent_that_beats_the_oracle_is_pointed_out(project):
    (project / "mine.py").write_text(HALF_A_MEGAWATT.replace("-0.5, 0.5", "0.5"))
    prices = price_frame(real_time=[1000] + [0] * 23)  # the oracle only answers the signal
    prices.rename_axis("interval_start").to_csv(project / "prices.csv")
    signal = pd.Series(0.0, pd.date_range(prices.index[0], periods=1440, freq="min"), name="signal")
    signal.to_frame().to_parquet(project / "s.parquet")
    scenario = {"env": "regulation", "prices": "prices.csv", "signal": "s.parquet"}
    scenario |= {"agents": ["mine.py", "oracle"], "settings": {"penalty_per_mwh": 1}}
    scenario |= {"battery": {"replacement_cost_per_mwh": 0}}
    expected = Scenario(**scenario).relative_to(project).evaluate().notes[-1]
    assert "'mine' beats the oracle" in expected
    assert sweep(Sweep(scenario, {}, folder=project)).table["notes"][0].endswith(expected)


def test_a_file_is_read_once_and_its_warning_reaches_every_row(project, monkeypatch):
    frame = price_frame(real_time=[10, 110] + [0] * 46).rename_axis("interval_start")
    frame.drop(frame.index[30:33]).to_csv(project / "prices.csv")
    with pytest.warns(EsmarketWarning) as warned:
        data.read_prices(project / "prices.csv")
    reads, read = [], Scenario.read
    monkeypatch.setattr(Scenario, "read", lambda own, kind: reads.append(kind) or read(own, kind))
    table = run(project).table
    assert len(reads) == 1
    warning = str(warned[0].message).replace(f"{project}/", "")
    assert [warning in notes for notes in table["notes"]] == [True] * 4
    assert table["skipped_hours"].tolist() == [3] * 4


def test_nothing_carries_over_between_cells_even_in_threads(project):
    (project / "neighbour_of_mine.py").write_text("powers = iter([-0.5, 0.5])")
    (project / "mine.py").write_text(
        "import os, neighbour_of_mine as shared\n"
        "def make_agent(description):\n"
        "    os.chdir('/')\n"
        "    return lambda seen: description.action_for(next(shared.powers, 0))"
    )
    before = list(sys.path), project.cwd()
    with ThreadPoolExecutor(4) as threads:
        table = run(project, {"grid.seed": [0, 1, 2]}, executor=threads).table
    assert table.query("agent == 'mine'")["profit"].tolist() == pytest.approx([50] * 6, abs=1e-3)
    assert (sys.path, project.cwd()) == before


@pytest.mark.parametrize("failure", ["1 / 0", "__import__('sys').exit(4)"])
def test_a_failed_cell_spares_the_others_and_is_tried_again(project, failure):
    (project / "mine.py").write_text(
        "import pathlib\nsteps = iter(range(99))\n"
        "def agent(seen):\n"
        "    mended = pathlib.Path(__file__).with_name('mended').exists()\n"
        f"    return [0.0] if next(steps) < 5 or mended else {failure}"
    )
    result = run(project)
    assert result.table["status"].tolist() == ["failed", "ok"] * 2
    assert result.table["profit"].isna().tolist() == [True, False] * 2
    assert "mine.py, line 5" in result.failed["error"][0]
    if failure == "1 / 0":
        assert re.search(r"05:00.*step 6: ZeroDivisionError", result.failed["error"][0])
    (project / "mended").touch()
    result = run(project)
    assert (result.ran, result.reused, len(result.failed)) == (2, 2, 0)


def test_a_point_without_usable_data_has_one_failed_row_if_agents_are_left_open(project):
    (project / "junk.csv").write_text("no,prices\nin,here\n")
    plan = Sweep({"env": "real-time"}, {"prices": ["junk.csv"]}, folder=project)
    result = sweep(plan)
    assert result.table[["agent", "status"]].to_numpy().tolist() == [["idle", "failed"]]
    assert re.search(r"Row 1 failed: junk\.csv", sweep_table(result))
    assert result.to_dict()["rows"][0]["profit"] is None


def test_a_rerun_a_move_and_a_longer_grid_run_only_what_is_new(project):
    first = run(project)
    moved = project.rename(project.with_name("moved"))
    again = run(moved)
    assert [(own.ran, own.reused) for own in (first, again)] == [(4, 0), (0, 4)]
    pd.testing.assert_frame_equal(again.table, first.table, check_exact=True)
    longer = run(moved, {"grid.battery.power_mw": [3, 1, 2], "grid.seed": [0]})
    assert (longer.ran, longer.reused) == (2, 4)
    assert (run(moved, fresh=True).ran, len(list(moved.glob("out/cells/*")))) == (4, 4)


def test_changed_data_and_another_version_are_named_and_run_again(project, monkeypatch):
    run(project)
    write_prices(project / "prices.csv", peak=210)
    with pytest.warns(EsmarketWarning, match=r"4 kept cells .* a change in prices\.csv\."):
        assert run(project).table["profit"][1] == pytest.approx(200)
    monkeypatch.setattr(esmarket, "__version__", "9")
    with pytest.warns(EsmarketWarning, match="a change in esmarket's version"):
        assert run(project).ran == 4


OWN = {"agent": "mine.py", "options": {"nested": {"weights": ["more/w.csv"]}, "mode": ""}}
INPUTS = [
    ({"prices": "more"}, "more/w.csv"),
    ({"prices": "m*/*.csv"}, "more/new.csv"),
    ({"agents": ["mine.py"]}, "mine.py"),
    ({"agents": [OWN]}, "more/w.csv"),
    ({"agents": [{"agent": "mine.py", "options": {"model": "more"}}]}, "more/new.csv"),
    ({"agents": ["more/agent.toml"]}, "more/agent.toml"),
    ({"agents": ["more/agent.toml"]}, "more/w.csv"),
    ({"agents": ["log.csv"]}, "log.csv"),
    ({"agents": ["policy"]}, "policy/card.json"),
    ({"agents": [{"agent": "stochastic-dp", "options": {"history": ["more"]}}]}, "more/w.csv"),
    ({"env": "regulation", "signal": "log.csv"}, "log.csv"),
    ({"env": "regulation-bidding", "settings": {"controller": "mine.py"}}, "mine.py"),
    ({"case": "more"}, "more/w.csv"),
    ({"case": "pjm-5", "fleet": "more/agent.toml"}, "more/agent.toml"),
    ({"case": "rts"}, "rts/series/load.csv"),
]


@pytest.mark.parametrize(("scenario", "changed"), INPUTS, ids=str)
def test_the_key_covers_every_input_and_nothing_beside(project, scenario, changed, monkeypatch):
    shutil.copytree(ROOT / "policies/real-time", project / "policy")
    files = dict.fromkeys(["more/w.csv", "log.csv", "rts/series/load.csv"], "1\n")
    files["more/agent.toml"] = "agent = 'piecewise-aging'\noptions.forecast = 'w.csv'\n"
    files |= {f"rts/SourceData/{name}.csv": "" for name in ("bus", "gen", "branch")}
    files["rts/SourceData/timeseries_pointers.csv"] = "Data File\n../series/LOAD.csv\n"
    for name, text in files.items():
        (project / name).parent.mkdir(parents=True, exist_ok=True)
        (project / name).write_text(text)
    keys = []
    spy = lambda cell: keys.append(cell.key) or "not run"  # noqa: E731
    monkeypatch.setattr("esmarket.evaluation.sweeps.running.run_cell", spy)
    for touched in ("unrelated.csv", "unrelated.csv", changed):
        with (project / touched).open("a") as file:
            file.write("\n")
        sweep(Sweep({"env": "real-time"} | scenario, {}, folder=project))
    assert keys[0] == keys[1] != keys[2]


def test_data_that_changes_under_a_running_cell_gives_no_numbers(project):
    (project / "mine.py").write_text(
        f"with open({str(project / 'prices.csv')!r}, 'a') as file: file.write('\\n')"
        + HALF_A_MEGAWATT
    )
    errors = run(project).table["error"]
    assert (
        errors.str.startswith("prices.csv: not what the sweep started with").tolist() == [True] * 4
    )
    assert not list(project.glob("out/cells/*"))


def test_default_agents_do_not_move_on_to_other_data_than_the_first_had(project, monkeypatch):
    def then_change(cell):
        outcome = worker.run_cell(cell)
        write_prices(project / "prices.csv", peak=210)
        return outcome

    monkeypatch.setattr("esmarket.evaluation.sweeps.running.run_cell", then_change)
    table = run(project, {"agents": [], "grid.battery.power_mw": [1]}).table
    assert table["status"].tolist() == ["ok"] + ["failed"] * 4


def test_a_missing_file_is_refused_before_any_work(project):
    with pytest.raises(DataError, match=r"typo\.csv cannot be read"):
        run(project, {"grid.prices": ["prices.csv", "typo.csv"]})
    assert not (project / "out").exists()


@pytest.mark.parametrize("damage", ["cut", "edited", "swapped"])
def test_a_damaged_cell_is_named_and_run_again(project, damage):
    expected = run(project).table
    cell, other, *_ = project.glob("out/cells/*")
    text = cell.read_text()
    edited = text.replace('"profit": ', '"profit": 1')
    cell.write_text({"cut": text[:99], "edited": edited, "swapped": other.read_text()}[damage])
    with pytest.warns(EsmarketWarning, match=f"1 kept cell .* damage to .*{cell.name}"):
        result = run(project)
    assert (result.ran, cell.read_text()) == (1, text)
    pd.testing.assert_frame_equal(result.table, expected, check_exact=True)


@pytest.mark.parametrize("pattern", ["sweep.json", "cells/*"])
def test_a_newer_format_is_refused_and_left_alone(project, pattern):
    run(project)
    path = next((project / "out").glob(pattern))
    path.write_text(newer := json.dumps(json.loads(path.read_text()) | {"format_version": 2}))
    with pytest.raises(SettingError, match=r"format_version 2.*Upgrade"):
        run(project)
    assert path.read_text() == newer


def test_a_folder_that_is_not_this_sweeps_to_write_is_refused(project):
    plan = Sweep.load(project / "sweep.toml")
    before = set(project.iterdir())
    with pytest.raises(SettingError, match=r"not empty and has no sweep\.json"):
        sweep(plan, out=project, fresh=True)
    assert set(project.iterdir()) == before
    with pytest.raises(SettingError, match="cannot be written"):
        sweep(plan, out=project / "mine.py")
    with pytest.raises(SettingError, match="which is read as data"):
        run(project, {"prices": str(project)})
    with store.opened(project / "out", fresh=False), pytest.raises(SettingError, match="Another"):
        run(project)
    assert run(project).ran == 4


def test_an_interrupted_sweep_leaves_no_table_of_the_old_data(project, monkeypatch):
    run(project)
    (project / "mine.py").write_text("raise KeyboardInterrupt")
    with warnings.catch_warnings(action="ignore"), pytest.raises(KeyboardInterrupt):
        run(project)
    assert not list(project.glob("out/table.*"))


def test_names_stay_text_and_losses_stay_numbers(project):
    frame = price_frame(real_time=[110, 10] + [0] * 22).rename_axis("interval_start")
    names = ["=CMD()", "<script>", "a\rb"]
    pd.concat(frame.assign(node=name) for name in names[:2]).to_csv(project / "prices.csv")
    agents = [{"agent": str(project / "mine.py"), "name": name} for name in names]
    bundle = [{"name": "-1\x1b[2J", "seed": 1}]
    result = run(project, {"grid.node": names[:2], "grid.@axis": bundle, "agents": agents})
    with (project / "out/table.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))[:6]
    assert [(row["node"], row["'@axis"], row["agent"]) for row in rows] == [
        (node, "'-1\x1b[2J", agent)
        for node in ("'=CMD()", "<script>")
        for agent in ("'=CMD()", "<script>", "a\rb")
    ]
    assert [float(row["profit"]) for row in rows] == pytest.approx([-50] * 6, abs=1e-3)
    assert pd.read_parquet(project / "out/table.parquet")["agent"][:3].tolist() == names
    assert not {"\x1b", "\r"} & set(sweep_table(result))


def test_the_printed_table_shows_what_differs_between_rows(project):
    bundles = [
        {"name": "own", "prices": "prices.csv", "price_file": {"currency": "EUR"}},
        {"name": "made up", **ONE_DAY},
    ]
    plan = Sweep({"env": "real-time", "agents": ["idle"]}, {"data": bundles}, folder=project)
    text = sweep_table(sweep(plan))
    assert re.search(r"\n1 +own +idle +2021-06-01 to 2021-06-01 +EUR +real ", text)
    assert re.search(r"\n2 +made up +idle +2021-06-02 to 2021-06-02 +- +synthetic", text)
    assert "\nRow 2: The data is synthetic" in text


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"jobs": 0}, "at least 1"),
        ({"jobs": 2, "scheduler": ""}, "not several"),
        ({"executor": 4}, "get_executor"),
    ],
)
def test_workers_are_given_in_one_way(project, keywords, message):
    with pytest.raises(SettingError, match=message):
        run(project, **keywords)

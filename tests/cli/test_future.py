"""Plans that change the grid. `tests.reporting.little_studies` has their arithmetic."""

import io
import json
import shlex
import sys
from pathlib import Path

import pytest

from esmarket import data, planning
from esmarket.reporting.plans import page
from tests.reporting.little_studies import EXPANSION, MERCHANT, STORED, write_study
from tests.reporting.plans_by_hand import plan_by_hand

PLAN = STORED / "version_1/plan"


@pytest.fixture(autouse=True)
def _without_pictures(monkeypatch):
    monkeypatch.setattr(page, "figures_of", lambda plan: ())  # slow, and tested with the page


def told_to_run(errors):
    return shlex.split(errors.splitlines()[-1].partition("run: esmarket ")[2])


def test_a_merchants_fleet_is_evaluated_on_the_upgraded_grid(esmarket):
    code, output, errors = esmarket("plan", write_study(".", MERCHANT), "--out", "a b", "--json")
    found = json.loads(output)
    assert (code, output) == (0, Path("a b/plan.json").read_text())
    expected = (9600 - 2400, 48_000 - 9600 - 4800 + 2400 + 1000)
    assert (found["net_profit"], found["cost"]) == pytest.approx(expected)
    assert data.read_case("a b/future_case").lines["limit_mw"].tolist() == [110]

    code, output, _ = esmarket(*told_to_run(errors), "--agent", "idle", "--start", "2021-06-02")
    (planned,) = (line.split() for line in output.splitlines() if line.startswith("as planned"))
    assert (code, planned[-1]) == (0, "4.00")
    assert "other data" not in output  # as it would with the case_options applied twice


def test_a_plan_of_lines_alone_has_a_grid_to_clear(esmarket):
    changes = "--set", "build=lines", "--set", "line.added_mw=20"
    code, output, errors = esmarket("plan", write_study(".", EXPANSION), *changes, "--out", "plan")
    assert (code, f"Saving {365 * (2 * 9600 - 3 * 1000):,} of at most" in output) == (0, True)
    assert "esmarket future plan --year" in errors
    assert not Path("plan/scenario.toml").exists()
    assert json.loads(esmarket(*told_to_run(errors), "--json")[1])["cost"] == pytest.approx(38_400)


def test_a_year_of_a_saved_plan_is_evaluated_on_its_own_grid(esmarket):
    Path("year").mkdir()
    for name in ("future.json", "fleet.toml"):
        Path("year", name).write_text("of another year")
    chosen = "--year", "2", "--scenario", "rising"
    code, output, errors = esmarket("future", PLAN, *chosen, "--out", "year", "--overwrite")
    text = " ".join(output.split())
    assert (code, text.startswith("two buses, year 2 of rising (synthetic)")) == (0, True)
    assert "ideal_2 2 33.0 240.0" in text
    code, output, _ = esmarket(*told_to_run(errors), "--agent", "idle", "--start", "2021-06-02")
    assert (code, "year 2 of rising" in output, "other data" in output) == (0, True, False)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([PLAN, "--year", "4"], "at most 3"),
        ([PLAN, "--scenario", "flta"], "Did you mean 'flat'?"),
        (["nowhere"], "holds no plan"),
    ],
)
def test_bad_input_is_one_message_and_leaves_no_folder(esmarket, arguments, message):
    code, output, errors = esmarket("future", *arguments, "--out", "year")
    assert (code, output, errors.count("\n")) == (2, "", 1)
    assert message in errors
    assert not any(Path().iterdir())


def test_a_name_that_the_c_locale_cannot_show_is_spelt_out(esmarket, monkeypatch):
    terminal = io.TextIOWrapper(io.BytesIO(), "ascii", "surrogateescape")
    monkeypatch.setattr(sys, "stdout", terminal)
    monkeypatch.setattr(planning, "plan", lambda *given, **more: plan_by_hand(case="Z\u00fcrich"))
    Path("study.toml").write_text('case = "pjm-5"')
    assert esmarket("plan", "study.toml")[0] == 0
    assert terminal.buffer.getvalue().startswith(rb"Storage plan for Z\xfcrich")

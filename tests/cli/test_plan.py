"""Load is 50 MW for 12 hours and 150 MW for 12, with 100 MW at 10 and the rest at 50.

So a day costs 12 x 500 + 12 x 3,500 = 48,000. A lossless MWh of storage earns 40 a day and costs
10, and the largest site has 240 MWh: a profit of 9,600 on 2,400 of capital, and a saving of 7,200.
"""

import json
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from esmarket import data, planning
from esmarket.battery import read_fleet
from esmarket.reporting.plans import folder, page
from tests.network_references import case_of, unit

STUDY = """
case = "case"
days = ["2021-06-01"]
interest_rate = 0
method = "direct"
max_site_mwh = 240

[[technologies]]
name = "ideal"
power_cost_per_mw = 0
energy_cost_per_mwh = 3650
life_years = 1
min_power_ratio = 0.125
max_power_ratio = 0.125
charge_efficiency = 1
discharge_efficiency = 1
"""
# The signal is real, and comes from within so that it always finds the first fleet made.
WITH_CTRL_C = """
import signal
from esmarket.cli import main
from esmarket.planning.record import Record

def offer(record, trial, keep=Record.offer):
    keep(record, trial)
    signal.raise_signal(signal.SIGINT)

Record.offer = offer
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
main()
"""


@pytest.fixture
def command(esmarket, monkeypatch):
    monkeypatch.setattr(page, "figures_of", lambda plan: ())  # slow, and tested with the page
    units = [unit("cheap", 1, 100, 10), unit("dear", 1, 100, 50)]
    case = case_of(units, {1: ([50] * 12 + [150] * 12) * 3}, name="steps", synthetic=True)
    data.write_case(case, "case")
    Path("study.toml").write_text(STUDY)
    return lambda *arguments: esmarket("plan", "study.toml", *arguments)


def test_the_summary_has_the_site_and_the_saving(command):
    code, output, errors = command()
    assert (code, errors) == (0, "")
    text = " ".join(output.split())
    assert text.startswith("Storage plan for steps (synthetic): 1 typical day")
    assert "1 ideal 30.0 240.0 8.00 2,400.00 9,600.00 4.00" in text
    assert "cost 48,000 40,800 -7,200" in text
    assert "Saving 7,200 of at most 7,200, a gap of 0.0%." in text


def test_progress_leaves_the_json_alone(command):
    code, output, errors = command("--json", "--progress")
    found = json.loads(output)
    figures = [found[key] for key in ("cost", "cost_without_storage", "lower_bound")]
    assert (code, found["format_version"]) == (0, 1)
    assert figures == pytest.approx([40_800, 48_000, 40_800])
    assert [site["energy_mwh"] for site in found["fleet"]] == pytest.approx([240])
    assert errors


def test_the_folder_repeats_the_plan_and_evaluates_its_fleet(command, esmarket, monkeypatch):
    """With fuel at twice the price, 120 MWh earn 120 x 80 on 1,200 of capital."""
    changes = "--set", "max_site_mwh=120", "--set", "case_options.fuel_cost=2"
    code, output, errors = command(*changes, "--out", "my plan", "--json")
    assert (code, output) == (0, Path("my plan/plan.json").read_text())
    told = shlex.split(errors.splitlines()[-1].partition("run: ")[2])
    assert told == ["esmarket", "evaluate", str(Path("my plan/scenario.toml"))]

    code, output, _ = esmarket(*told[1:], "--agent", "idle", "--start", "2021-06-03")
    (planned,) = (line.split() for line in output.splitlines() if line.startswith("as planned"))
    assert (code, planned[-1]) == (0, "8.00")
    assert "other data" not in output

    monkeypatch.chdir("my plan")
    again = json.loads(esmarket("plan", "study.toml", "--json")[1])
    assert (again["cost"], again["profit"]) == pytest.approx((96_000 - 9_600 + 1_200, 9_600))


def test_storage_that_is_too_dear_is_explained_and_has_no_scenario(command):
    code, output, errors = command("--set", "technology.cost_factor=5", "--out", "plan")
    assert (code, errors) == (0, "Saved the plan and its report in plan\n")
    notes = json.loads(Path("plan/plan.json").read_text())["notes"]
    assert notes
    assert all(text in output for text in ("Nothing is built.", *notes))
    assert not Path("plan/scenario.toml").exists()


def test_a_folder_is_refused_before_any_planning(command, monkeypatch):
    command("--out", "plan")
    Path("plan/fleet.toml").write_text("edited")
    with monkeypatch.context() as patch:
        patch.setattr(planning, "plan", lambda *given, **more: pytest.fail("It planned."))
        for out, message in (
            ("plan", "already holds a plan"),
            ("case", "holds no plan"),
            ("study.toml/plan", "cannot be written"),
            (".", "the working folder"),
        ):
            code, output, errors = command("--out", out)
            assert (code, output, errors.count("\n")) == (2, "", 1)
            assert message in errors
    assert Path("plan/fleet.toml").read_text() == "edited"
    assert command("--out", "plan", "--overwrite")[0] == 0
    assert len(read_fleet("plan/fleet.toml")) == 1


def test_a_plan_that_cannot_be_saved_is_still_printed(command, monkeypatch):
    def full_disk(fleet, path):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(folder, "write_fleet", full_disk)
    code, output, errors = command("--out", "plan")
    assert (code, "Saving 7,200" in output) == (2, True)
    assert errors == "Error: plan cannot be written: No space left on device. Choose another.\n"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--set", "buses=[9]"], "no such bus"),
        (["--set", "weights=[-1]"], "weight"),
        (["--set", "technology.min_power_ratio=1"], "ratios is empty"),
        (["--set", "tolerence=0.1"], "Did you mean 'tolerance'?"),
        (["--set", "days"], "not key=value"),
        (["--jobs", "0"], "jobs"),
        (["--jobs", "2", "--scheduler", "unused"], "Give one"),
    ],
)
def test_bad_input_is_one_message_and_leaves_no_folder(command, arguments, message):
    code, output, errors = command(*arguments, "--out", "plan")
    assert (code, output, errors.count("\n")) == (2, "", 1)
    assert message in errors
    assert {path.name for path in Path().iterdir()} == {"case", "study.toml"}


def test_overwrite_needs_a_folder(command):
    code, _, errors = command("--overwrite")
    assert (code, "Add --out DIR." in errors) == (2, True)


def test_a_time_limit_is_no_failure(command):
    code, output, _ = command("--set", "time_limit_seconds=1e-9", "--out", "plan")
    assert (code, "not converged (time limit)" in output) == (0, True)
    assert json.loads(Path("plan/plan.json").read_text())["status"] == "time limit"


def test_ctrl_c_prints_and_saves_the_best_plan_so_far(command):
    arguments = [sys.executable, "-c", WITH_CTRL_C, "plan", "study.toml", "--out", "plan"]
    arguments += ["--set", "method=cutting-plane", "--json"]
    done = subprocess.run(arguments, capture_output=True, text=True, timeout=300, check=False)
    assert done.returncode == 130, done.stderr
    found = json.loads(done.stdout)
    (site,) = read_fleet("plan/fleet.toml")
    assert found["status"] == "interrupted"
    assert found["saving"] == pytest.approx(30 * site.battery.energy_mwh)
    assert done.stderr.endswith("scenario.toml\n")


def test_ctrl_c_before_any_plan_leaves_nothing(command, monkeypatch):
    def interrupted(*given, **more):
        raise KeyboardInterrupt

    monkeypatch.setattr(planning, "plan", interrupted)
    assert command("--out", "plan") == (130, "", "Interrupted before there was any plan.\n")
    assert not Path("plan").exists()

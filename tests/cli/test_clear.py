"""`esmarket clear`, and the other commands on a case."""

import json

import pytest
from matplotlib.image import imread

from esmarket import data
from tests.helpers import ROOT
from tests.network_references import case_of, line, unit

FLEET = ROOT / "data/fleet.toml"


@pytest.fixture
def command(esmarket, tmp_path):
    units = [unit("cheap", "$x^$", 100, 10), unit("dear", "town", 100, 50)]
    case = case_of(units, {"town": ([50] * 12 + [130] * 12) * 2}, [line("$x^$", "town", 80)])
    data.write_case(case, tmp_path / "mine")
    return esmarket


def test_a_snapshot_is_printed_and_drawn(command):
    code, output, _ = command("clear", "pjm-5", "--plot", "prices.png")
    assert code == 0
    assert all(text in output for text in ("17,480", "16.98", "39.94", "line_6"))
    assert imread("prices.png").std() > 0.05
    assert json.loads(command("clear", "pjm-5", "--json")[1])["cost"] == pytest.approx(17479.896925)


def test_rules_and_the_case_are_set_and_days_add_up(command):
    changes = "--set", "case_options.load=2", "--set", "shed_price=1000"
    found = json.loads(command("clear", "mine", "--days", 2, *changes, "--json")[1])
    assert found["cost"] == pytest.approx(24 * (800 + 20 * 50) + 24 * (800 + 5000 + 80 * 1000))
    assert found["shed_mwh"] == pytest.approx(24 * 80)
    assert found["congested"]["$x^$-town"] == pytest.approx(
        {"hours": 48, "mean_shadow_price": (40 + 990) / 2}
    )


def test_exported_prices_are_what_evaluate_takes(command):
    both = "--real-time", "--days", 2, "--export", "out/prices.csv", "--plot", "out/prices.svg"
    code, output, errors = command("clear", "mine", *both)
    assert code == 0, errors
    assert "day-ahead  real-time" in output
    prices = data.read_prices("out/prices.csv", node="town")
    assert prices.day_ahead[::144].tolist() == [10, 50, 10, 50]
    assert (
        command(
            "evaluate",
            "two-settlement",
            "--prices",
            "out/prices.csv",
            "--node",
            "town",
            "--agent",
            "idle",
        )[0]
        == 0
    )


def test_a_snapshot_takes_synthetic_profiles_and_a_fleet(command):
    given = "clear", "pjm-5", "--synthetic-profiles", "--date", "2022-03-01", "--json"
    alone, helped = (json.loads(command(*given, *more)[1]) for more in ((), ("--fleet", FLEET)))
    assert helped["synthetic"]
    assert helped["start"].startswith("2022-03-01")
    assert helped["cost"] < alone["cost"]
    assert helped["costs"]["storage"] > 0


def test_evaluate_runs_a_fleet_against_the_benchmark(command):
    case = (
        "--case",
        "pjm-5",
        "--fleet",
        FLEET,
        "--set",
        "case_options.load=1.1",
        "--set",
        "spill_price=1",
    )
    code, output, errors = command(
        "evaluate", "two-settlement", *case, "--end", "2021-06-02", "--plot", "p.png"
    )
    assert code == 0, errors
    for text in (
        "city at bus 4, 60 MW",
        "of operator",
        "system cost",
        "spill_price=1",
        "not a bound",
    ):
        assert text in output


def test_a_scenario_lists_a_fleet_and_finds_its_case_beside_it(command, tmp_path, monkeypatch):
    (tmp_path / "s.toml").write_text(
        'env = "day-ahead"\ncase = "mine"\n[[fleet]]\nbus = "town"\npower_mw = 7'
    )
    monkeypatch.chdir(ROOT)
    found = json.loads(command("evaluate", tmp_path / "s.toml", "--agent", "idle", "--json")[1])
    assert found["network"]["fleet"][0]["battery"]["power_mw"] == 7
    assert found["summary"]["idle"]["system_cost"] == pytest.approx(24 * 500 + 24 * (800 + 2500))


def test_a_policy_is_trained_on_a_case_and_runs_each_battery_of_a_fleet(command, tmp_path):
    recipe = 'algorithm = "ppo"\nsteps = 16\ncopies = 2\nvalidations = 1\nlayers = [4]\n'
    (tmp_path / "r.toml").write_text(recipe + "[hyperparameters]\nn_steps = 8\nbatch_size = 8")
    market = "day-ahead", "--case", "pjm-5"
    code, _, errors = command(
        "train", *market, "--set", "episode_days=2", "--recipe", "r.toml", "--out", "run"
    )
    assert code == 0, errors
    trained = "evaluate", *market, "--fleet", FLEET, "--agent", "run"
    assert "was trained on" in command(*trained)[2]
    code, output, _ = command(*trained, "--start", "2021-06-27")
    assert code == 0
    assert "buses=4 (here 3)" in output
    assert "here None" not in output


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("clear pjm5", "Did you mean 'pjm-5'"),
        ("clear pjm-5 --date 2020-01-01", "snapshot, which has no dates"),
        ("clear pjm-5 --date 2020-01-01", "--synthetic-profiles"),
        ("clear pjm-5 --real-time", "--synthetic-profiles"),
        ("clear pjm-5 --export p.csv", "--synthetic-profiles"),
        ("clear pjm-5 --export p.csv", "snapshot"),
        ("clear pjm-5 --set load=2", "Did you mean 'case_options.load'"),
        (
            "clear pjm-5 --synthetic-profiles --date 0001-01-01",
            "--date (0001-01-01) is out of range",
        ),
        ("clear pjm-5 --set case_options.load=1e30", "must be under"),
        ("clear mine --commitment yes", "Unknown commitment"),
        ("clear mine --export p.xlsx", "price file format"),
        ("clear mine --export p.csv --bus twon", "Did you mean 'town'"),
        ("clear mine --bus town", "Add --export"),
        ("clear mine --synthetic-profiles", "has profiles already"),
        ("clear pjm-5 --synthetic-profiles --days 0", "days must be"),
        (f"clear mine --fleet {FLEET}", "'city' is at the bus 4"),
        ("evaluate real-time --fleet f.toml", "for a case"),
        ("evaluate real-time --case mine --prices p.csv", "makes its own prices"),
        (
            f"evaluate real-time --case pjm-5 --fleet {FLEET} --set battery.power_mw=5",
            "own batteries",
        ),
        ("evaluate regulation --case pjm-5", "does not run on a case"),
        ("evaluate real-time --agent operator", "recorded prices"),
    ],
)
def test_bad_input_gets_one_message(command, arguments, message):
    code, output, errors = command(*arguments.split())
    assert (code, output, errors.count("\n")) == (2, "", 1)
    assert message in errors

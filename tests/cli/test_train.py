import json
import re

import pytest
from matplotlib.image import imread

from esmarket import data

RECIPE = """
algorithm = "ppo"
steps = 256
copies = 4
validations = 2
layers = [8]
synthetic_days = 100
[hyperparameters]
n_steps = 16
batch_size = 32
"""
TRAIN = "train", "day-ahead", "--recipe", "recipe.toml", "--out", "run"


@pytest.fixture
def command(esmarket, tmp_path):
    (tmp_path / "recipe.toml").write_text(RECIPE)
    return esmarket


def test_a_run_prints_its_test_and_its_policies_can_be_evaluated(command, tmp_path):
    code, output, errors = command(*TRAIN, "--seed", "3", "--seeds", "2", "--progress")
    assert code == 0, errors
    assert "Trained on 2001-01-01 to 2001-03-11" in output
    assert "Test: Day-ahead market on synthetic data, 2001-03-27 to 2001-04-10" in output
    assert re.search(r"less piecewise-aging +95% interval +over seeds", output)
    assert re.search(r"seed-4 .*100%", errors)
    assert "seed-4 at step 256" in errors
    assert imread(tmp_path / "run/curve.png").std() > 0.05

    agents = [word for name in ("run/seed-3", "run/seed-4", "idle") for word in ("--agent", name)]
    assert "run, 2 seeds" in command("evaluate", "day-ahead", *agents, "--against", "idle")[1]
    found = json.loads(command("evaluate", "day-ahead", *agents, "--against", "idle", "--json")[1])
    mean = sum(found["summary"][f"run/seed-{seed}"]["profit"] for seed in (3, 4)) / 2
    assert found["comparisons"][0]["difference"] == pytest.approx(mean)


def test_an_interruption_says_how_to_go_on(command, monkeypatch):
    def interrupt(*point):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr("esmarket.cli.train._print_validation", interrupt)
        code, output, errors = command(*TRAIN, "--agent", "idle")
    assert (code, output) == (130, "")
    assert "--resume" in errors
    assert command(*TRAIN)[0] == 2
    outcome = json.loads(command(*TRAIN, "--agent", "idle", "--resume", "--json")[1])
    assert [point["steps"] for point in outcome["curve"]] == [0, 128, 256]
    assert list(outcome["test"]["summary"]) == ["seed-0", "idle"]


def test_a_scenarios_own_days_are_the_test_unless_spans_are_given(command, tmp_path):
    data.synthetic_prices(30).to_csv(tmp_path / "prices.csv")
    (tmp_path / "s.toml").write_text(
        'env = "day-ahead"\nprices = "prices.csv"\nfirst_day = 2021-06-25\nagents = ["idle"]'
    )
    arguments = "train", "s.toml", *TRAIN[2:]
    spans = "--train", "2021-06-02..2021-06", "--validation", "2021-06-01"
    assert json.loads(command(*arguments, *spans, "--json", "--out", "tuning")[1])["test"] is None
    code, _, errors = command(*arguments, *spans, "--test", "2021-06-25..2021")
    assert (code, errors.count("\n")) == (2, 1)
    assert "The train and test spans overlap from 2021-06-25 to 2021-06-30" in errors
    days = json.loads(command(*arguments, "--json")[1])["days"]
    assert days["test"] == ["2021-06-25", "2021-06-30"]

import json
from pathlib import Path

import pytest

from esmarket import Fleet
from esmarket.battery import read_fleet, write_fleet
from esmarket.data import write_case
from esmarket.markets import Operator
from tests.evaluation.commitments_by_hand import FIRST, FLEET, SHORT, three_days
from tests.helpers import ROOT


@pytest.fixture
def compare(esmarket):
    write_case(three_days(), "case")
    return lambda *more: esmarket("compare", "case", "--commitment", "deterministic", *more)


def test_json_of_two_dates_with_a_fleet_and_settings(compare):
    write_fleet(Fleet(FLEET), "fleet.toml")
    code, out, _ = compare(
        *("--date", SHORT, "--date", FIRST, "--fleet", "fleet.toml", "--json", "--progress"),
        *("--set", "shed_price=1000"),
    )
    costs = [31_500, 33_000 + 10 * 1000, 29_100, 30_850 + 5 * 1000]
    assert code == 0
    assert [day["real_time_cost"] for day in json.loads(out)["days"]] == pytest.approx(costs)


def test_the_folder_and_the_picture(compare):
    code, out, errors = compare("--date", FIRST, "--days", 2, "--out", "study", "--plot", "own.svg")
    assert code == 0
    assert "31,200" in out  # the mean of 31,500 and 30,900
    assert "days.csv" in errors
    assert len(Path("study/days.csv").read_text().splitlines()) == 3
    assert Path("study/spread.png").read_bytes().startswith(b"\x89PNG")
    assert "<svg" in Path("own.svg").read_text()


def test_ctrl_c_says_how_to_go_on(compare, monkeypatch):
    def interrupt(*arguments, **keywords):
        raise KeyboardInterrupt

    monkeypatch.setattr(Operator, "clear_real_time", interrupt)
    code, out, errors = compare("--date", FIRST, "--out", "study")
    assert (code, out) == (130, "")
    assert "kept in study" in errors


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (("--date", "June"), "--date must be a day"),
        (("--plot", "spread.bmp"), "picture format"),
        (("--set", "commitment=robust"), "--commitment"),
        (("--set", "jobs=2"), "Unknown key 'jobs'"),
        (("--out", "case"), "holds no commitment study"),
    ],
)
def test_bad_input(compare, more, message):
    code, out, errors = compare("--date", FIRST, *more)
    assert (code, out, errors.count("\n")) == (2, "", 1)
    assert message in errors


def test_the_example_fleet_is_that_of_the_thesis():
    fleet = read_fleet(ROOT / "data/qiu-fleet.toml")
    assert [site.bus - 100 for site in fleet] == [1, 2, 3, 6, 10, 12, 14, 19, 22, 23]
    assert {(site.battery.power_mw, site.battery.energy_mwh) for site in fleet} == {(25, 50)}

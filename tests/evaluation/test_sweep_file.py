"""What a sweep file means, and what is refused before any work."""

import numpy as np
import pytest

from esmarket.core import SettingError
from esmarket.evaluation import Scenario, Sweep


@pytest.fixture
def load(tmp_path):
    def loaded(text, settings=None):
        start = "" if "env" in text else 'env = "real-time"\n'
        (tmp_path / "s.toml").write_text(start + text)
        return Sweep.load(tmp_path / "s.toml", settings=settings)

    return loaded


def test_the_first_axis_changes_slowest_and_dots_need_no_quotes(load):
    plan = load('[grid]\nseed = [2, 1]\nbattery.power_mw = [5, 7.5]\n"settings.end" = ["settle"]')
    assert plan.axes == ("seed", "battery.power_mw", "end")
    found = [(p.scenario.seed, p.scenario.battery, p.scenario.settings) for p in plan._points]
    assert found == [
        (seed, {"power_mw": mw}, {"end": "settle"}) for seed in (2, 1) for mw in (5, 7.5)
    ]


def test_bundles_change_single_keys_and_their_paths_count_from_the_file(load, tmp_path):
    plan = load("""
        battery = { preset = "lfp-4h", power_mw = 3 }
        [[grid.data]]
        name = "east"
        prices = "east/*.csv"
        node = 7
        battery.energy_mwh = 9
        agents = ["mine.py"]
        [[grid.data]]
        name = 2019
    """)
    east, plain = plan._points
    assert (east.labels, plain.labels) == ({"data": "east"}, {"data": "2019"})
    assert (east.scenario.prices, east.scenario.node) == ([f"{tmp_path}/east/*.csv"], ["7"])
    assert east.scenario.battery == {"preset": "lfp-4h", "power_mw": 3, "energy_mwh": 9}
    assert [entry.agent for entry in east.scenario.agents] == [f"{tmp_path}/mine.py"]
    assert (plain.scenario.prices, plain.scenario.agents) == ([], [])


def test_batteries_by_preset_and_by_name_each_at_another_axis_power(load):
    plan = load("""[grid]
        "battery.power_mw" = [2]
        battery = ["lfp-4h", { name = "own", energy_mwh = 8 }]
    """)
    assert {point.labels["battery"]: point.scenario.battery for point in plan._points} == {
        "lfp-4h": {"preset": "lfp-4h", "power_mw": 2},
        "own": {"energy_mwh": 8, "power_mw": 2},
    }


def test_each_market_takes_its_own_settings(load):
    plan = load("""[grid]
        market = [
            { name = "a", env = "regulation", capacity_mw = 2 },
            { name = "b", env = "esmarket/RealTime-v0", reserve = true },
        ]""")
    assert [(point.scenario.env, point.scenario.settings) for point in plan._points] == [
        ("regulation", {"capacity_mw": 2}),
        ("real-time", {"reserve": True}),
    ]


def test_settings_reach_every_point_with_paths_from_the_working_folder(load, tmp_path, monkeypatch):
    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")
    settings = {"prices": "p.csv", "battery": "xu-control", "grid.seed": [4]}
    (point,) = load("[grid]\nseed = [1, 2]\nbattery.power_mw = [3]", settings)._points
    assert (point.scenario.prices, point.scenario.seed) == ([f"{tmp_path}/here/p.csv"], 4)
    assert point.scenario.battery == {"preset": "xu-control", "power_mw": 3}


def test_labels_are_of_one_type_and_lose_no_digits():
    grid = {"seed": np.arange(1), "capacity_mw": (1, 1.0000001), "penalty_per_mwh": [5, [8, 2]]}
    labels = [point.labels for point in Sweep(Scenario(env="regulation"), grid)._points]
    assert repr([tuple(own.values()) for own in labels]) == repr(
        [(0, mw, penalty) for mw in (1.0, 1.0000001) for penalty in ("5", "8, 2")]
    )


MISTAKES = {
    "[grids]\nseed = [1]": "Unknown key 'grids'. Did you mean 'grid'",
    "grid = [1]": "grid must be a table",
    "format_version = 2": "format_version 2.*Upgrade",
    "[grid]\nsead = [1]": "Did you mean 'seed'",
    "[grid]\npower_mw = [1]": "Did you mean 'battery.power_mw'",
    "[grid]\nagent = ['idle']": "Did you mean 'agents'",
    "[grid]\nagents = ['orcale']": "Did you mean 'oracle'",
    "[grid]\nagents = []": "grid.agents: the list is empty",
    "[grid]\nagents = ['idle', 'idle']": "Two agents are called 'idle'",
    "agents = ['idle']\n[grid]\nagents = ['oracle']": "both in the grid and above",
    "agents = ['follow']": "does not work in the real-time market",
    "agents = [{ agent = 'piecewise-aging', options = { segmnts = 1 } }]": "mean 'segments'",
    "[grid]\nbattery = ['lfp-4']": "At battery=lfp-4: .*Did you mean 'lfp-4h'",
    "[grid]\nbattery.power_mw = [1, -1]": "At battery.power_mw=-1: power_mw must be",
    "[grid]\nenv = ['day-ahead', 'realtime']": "Did you mean 'real-time'",
    "[grid]\nenv = ['real-time', 'day-ahead']\nreserve = [true]": "At env=day-ahead.*'reserve'",
    "[grid]\nseed = []": "grid.seed: the list is empty",
    "[grid]\nseed = 3": "an axis is a list",
    "[grid]\nseed = [-1]": "seed must be at least 0",
    "[grid]\nseed = [1, '2']": "seed cannot be '2'",
    "[grid]\nbattery.power_mw = [1, 1.0]": "1.0 is there twice",
    "[grid]\nend = ['settle']\nsettings.end = ['truncate']": "end is given twice",
    "[grid]\nx = [{ name = 'a', seed = 1 }, { name = 'a', seed = 2 }]": "'a' is there twice",
    "[grid]\nx = [{ name = 'a', seed = 1 }, { name = 'b', seed = 1 }]": "have the same settings",
    "[grid]\nx = [{ seed = 1 }]": "each table needs a name",
    "[grid.data.east]\nseed = 1": r"\[\[grid.AXIS\]\]",
    "[grid]\nprofit = [{ name = 'a', seed = 1 }]": "kept for the results' columns",
    "[grid]\nseed = [1]\nx = [{ name = 'a', seed = 2 }]": "seed and x both set seed",
    "[grid]\nbattery = ['lfp-4h']\n'battery.preset' = ['xu-control']": "both set battery",
    "[battery]\npower_mw = 5\n[grid]\nbattery = ['lfp-4h']": "drop its power_mw",
    "[grid]\nseed = [{ name = 1, battery = 'lfp-4h' }]": "must set seed",
    "prices = 'p.csv'\n[grid]\ntimezone = ['Mars']": "Unknown timezone",
    "last_day = 2021-06-01\n[grid]\nfirst_day = [2021-06-02]": "is before first_day",
    f"[grid]\nseed = {[*range(999)]}\nsegments = {[*range(999)]}": "up to 5,988,006 cells",
}


@pytest.mark.parametrize("text", MISTAKES, ids=MISTAKES.values())
def test_mistakes_are_refused_with_the_file_and_the_cause(load, text):
    with pytest.raises(SettingError, match=rf"s\.toml.*{MISTAKES[text]}"):
        load(text)


def test_a_setting_cannot_override_an_axis(load):
    with pytest.raises(SettingError, match=r"set grid\.seed="):
        load("[grid]\nseed = [1, 2]", {"seed": 3})


def test_an_object_that_no_key_could_cover_is_refused():
    agent = {"agent": "piecewise-aging", "options": {"forecast": len}}
    with pytest.raises(SettingError, match="what a TOML file can hold"):
        Sweep({"env": "real-time", "agents": [agent]}, {})

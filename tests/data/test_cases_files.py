"""MATPOWER and pglib-uc files."""

import json

import numpy as np
import pytest

from esmarket import data
from esmarket.core.errors import DataError
from tests.data.cases_made_up import MATPOWER, assert_same, mw_in_time, pglib_uc


@pytest.fixture
def read(write):
    return lambda text, name="three.m": data.read_case(write(text, name))


def edited(old, new):
    assert old in MATPOWER
    return MATPOWER.replace(old, new)


def cost_at(case, name, mw):
    unit, blocks = case.generators.loc[name], case.offers[case.offers["generator"] == name]
    ends = np.r_[unit["min_mw"], blocks["up_to_mw"]]
    costs = unit["cost_at_min_per_hour"] + np.r_[0, np.cumsum(np.diff(ends) * blocks["price"])]
    return np.interp(mw, ends, costs)


def test_the_network_is_on_100_mva_and_in_service(read):
    case = read(MATPOWER)
    assert case.buses["area"].to_dict() == {1: "1", 2: "1", 3: "2"}
    assert list(case.lines.index) == ["line_1", "line_2", "line_4"]
    assert case.lines["reactance"].tolist() == pytest.approx([0.2, 0.2 * 1.05 * 2, -0.1])
    assert case.lines["limit_mw"].tolist() == [80, np.inf, 60]
    assert case.lines["shift_degrees"].tolist() == [0, -3, 0]
    assert case.loads[["bus", "mw", "fixed"]].to_numpy().tolist() == [
        [2, 120, False],
        [3, -10, False],
        [2, 4, True],
    ]


def test_costs_are_cut_or_carried_on_to_a_unit_s_range(read):
    case = read(MATPOWER)
    columns = ["min_mw", "max_mw", "cost_at_min_per_hour", "start_cost", "must_run"]
    assert case.generators[columns].T.to_dict("list") == {
        "gen_1": [20, 200, 100 + 25 * 20, 500, True],
        "gen_3": [-30, 90, -30 * 10, 0, True],
    }
    assert cost_at(case, "gen_3", [0, 50, 90]).tolist() == [0, 500, 1400 + 10 * 30]
    assert cost_at(case, "gen_1", 200) == 100 + 25 * 200


@pytest.mark.parametrize("terms", [(0.02, 25, 100), (0.5, 1, 0), (1e-4, 0.01, 12, 0)])
@pytest.mark.parametrize("rating", [200, 9999])
def test_chords_stay_just_above_a_polynomial(read, terms, rating):
    text = edited("2 25 100", " ".join(map(str, (len(terms), *terms))))
    case = read(text.replace("1 200 20", f"1 {rating} 20"))
    mw = np.linspace(40, 200, 1000)
    excess = cost_at(case, "gen_1", mw) / np.polyval(terms, mw) - 1
    assert excess.min() > -1e-12
    assert excess.max() < (2.1e-4 if rating == 200 else 5e-4)
    assert (case.offers["generator"] == "gen_1").sum() <= 150


@pytest.mark.parametrize(
    "text",
    [
        edited(";\n", "\n"),
        edited(" 0 ", ", 0, "),
        edited(" 120 0", " 1.2e2 ... it's 99 MW; [or so]\n 0"),
        edited("0.9;\n", "0.9; % it's 5; ] \n% 9 1 7 0 0 0 1 1 0 230 1 1.1 0.9;\n"),
        edited(
            "mpc.gen =", "%{\nmpc.bus(:, 3) = 0;\n%}\nmpc.bus_name = {'a%b'; 'c}'''};\nmpc.gen ="
        ),
        edited("0.9;\n", "0.9; "),
        edited("mpc", "grid") + "end\n",
        edited(" 2 0 0 2 1 0;\n", " 2 0 0 2 1 0 0 0 0 0;\n" + " 2 0 0 3 -9 9 9;\n" * 4),
        ("% Kraków\n" + MATPOWER).replace("\n", "\r\n").encode("cp1250"),
        MATPOWER.encode("utf-16"),
    ],
    ids=range(10),
)
def test_other_ways_to_write_the_same(read, text):
    assert_same(read(text), read(MATPOWER))


def test_names_dc_lines_and_fields_that_are_left_out(read):
    case = read(
        MATPOWER
        + "mpc.gen_name = {'O''Hare 1' 'CT'; 'b' 'CT'; 'c' 'Hydro'; 'd' 'CT'};\n"
        + "mpc.dcline = [1 3 1 0 0 0 0 1 1 -5 8 0 0 0 0 1 0; 1 2 0 0 0 0 0 1 1 0 9 0 0 0 0 0 0];\n"
        + "mpc.if.lims = [1 -10 10];\n"
    )
    assert case.generators["kind"].to_dict() == {"O'Hare 1": "CT", "c": "Hydro"}
    assert case.links.to_numpy().tolist() == [[1, 3, -5, 8]]
    assert "mpc.if.lims" in case.notes[0]
    assert "losses" in case.notes[1]


@pytest.mark.parametrize(
    ("ramps", "per_minute"), [("2 0 0", 2), ("0 50 0", 5), ("0 50 90", 3), ("0 0 0", np.inf)]
)
def test_ramps(read, ramps, per_minute):
    text = MATPOWER
    for end in ("200 20", "300 0", "90 -30", "70 0"):
        text = text.replace(f"{end};", f"{end} 0 0 0 0 0 0 {ramps} 0 0;")
    assert set(read(text).generators["ramp_up_mw_per_minute"]) == {per_minute}


def test_an_infinite_rating_is_far_above_the_load(read):
    case = read(edited("1 200 20", "1 Inf 20"))
    assert case.generators.loc["gen_1", "max_mw"] > 10 * 124
    assert "Infinite" in case.notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MATPOWER + "mpc.bus(:, [3 4]) = mpc.bus(:, [3 4]) / 1e3;", "line 29: .* MATLAB code"),
        (MATPOWER + "mpc = scale_load(2, mpc);", "MATLAB code"),
        (MATPOWER + "if big\n mpc.baseMVA = 1;\nend", "MATLAB code"),
        (edited("];\nmpc.gen =", "] / 1000;\nmpc.gen ="), "line 4: .* MATLAB code"),
        (edited("];\nmpc.gen =", "]';\nmpc.gen ="), "MATLAB code"),
        (edited("= 50;", "= 50/3;"), "MATLAB code"),
        (edited(" 120 ", " 100+20 "), r"line 6: '100\+20' is not a number"),
        (edited(" 120 ", " NaN "), "line 6: column 3 of mpc.bus is NaN"),
        (edited(" 120 0 ", " 120 "), "line 6: .* 12 numbers, not 13"),
        (MATPOWER[:-20], "never closed"),
        (edited("'2'", "'1'"), "version 2"),
        ("function [baseMVA, bus, gen, branch] = old\nbaseMVA = 100;", "version 1"),
        (MATPOWER.partition("mpc.gencost")[0], "no mpc.gencost"),
        (edited(" 2 0 0 2 1 0;\n", ""), "3 rows for 4 generators"),
        (edited("2 25 100", "3 25 100"), "'gen_1' needs 3 finite numbers"),
        (edited("2 25 100", "3 -0.01 25 100"), "line 24: the cost of 'gen_1' is not convex"),
        (edited("80 1400", "80 600"), "'gen_3' is not convex: its price falls after 50 MW"),
        (edited("1 2 0 0.1", "1 7 0 0.1"), "'line_1': to_bus 7 is not among the buses"),
        (edited("1 2 0 0.1", "1 2 0 0"), "'line_1': its reactance is zero"),
        ("", "no mpc.baseMVA"),
    ],
    ids=lambda value: value[-24:],
)
def test_what_would_be_misread_is_refused(read, tmp_path, text, message):
    with pytest.raises(DataError, match=message) as caught:
        read(text)
    assert str(caught.value).startswith(str(tmp_path / "three.m"))


def test_a_published_network_has_its_published_size(real_file):
    case = data.read_case(real_file("networks/pglib-opf/pglib_opf_case300_ieee.m"))
    assert (len(case.buses), len(case.lines), len(case.generators)) == (300, 411, 69)
    assert case.loads["mw"][~case.loads["fixed"]].sum() == pytest.approx(23_525.85)


def test_pglib_uc(read):
    case = read(json.dumps(pglib_uc()), "west_2015-07-01_hw.json")
    assert (case.one_horizon, case.rules) == (True, {"commitment": "deterministic"})
    assert [f"{time:%F %H}" for time in case.forecast.index[::2]] == [
        "2015-07-01 00",
        "2015-07-01 02",
    ]
    expected = {
        **{"ramp_up_mw_per_minute": 0.5, "ramp_down_mw_per_minute": 0.25, "start_cost": 90},
        **{"start_limit_mw": 12, "stop_limit_mw": 14, "min_up_hours": 3, "min_down_hours": 2},
        **{"initial_hours": -5, "initial_mw": 0, "must_run": False},
    }
    assert case.generators.loc["idle", list(expected)].to_dict() == expected
    assert case.generators.loc["running", ["initial_hours", "initial_mw"]].tolist() == [7, 25]
    assert case.warm_starts.to_numpy()[:2].tolist() == [["idle", 4, 70], ["idle", 9, 80]]
    assert cost_at(case, "idle", [10, 30, 50]).tolist() == [300, 700, 1300]
    assert mw_in_time(case, "loads")["load"].tolist() == [40, 80, 60]
    assert mw_in_time(case, "reserves")["spinning"].tolist() == [1, 2, 3]
    assert mw_in_time(case, "renewables")["wind"].tolist() == [4, 8, 0]
    assert mw_in_time(case, "renewables", column="minimum_profile")["wind"].tolist() == [0, 2, 0]
    terms = case.reserves.loc["spinning", ["response_minutes", "shortage_price"]]
    assert terms.tolist() == [np.inf, 4000]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[40, 80, 60]", "[40, 80]", "demand must be a list of 3"),
        ("[40, 80, 60]", "[40, null, 60]", "demand must be a finite number"),
        ('"ramp_up_limit"', '"ramp_up"', "idle lacks 'ramp_up_limit'"),
        ('"renewable_generators"', '"renewables"', "Did you mean 'renewable_generators'"),
        ('"running"', '"idle"', "'idle' twice"),
        ("1300", "800", "'idle' is not convex"),
        ("}}}", "}}", "not valid JSON"),
    ],
)
def test_faults_in_pglib_uc(read, tmp_path, old, new, message):
    with pytest.raises(DataError, match=message) as caught:
        read(json.dumps(pglib_uc()).replace(old, new), "uc.json")
    assert str(caught.value).startswith(str(tmp_path / "uc.json"))

"""A case's checks, the changes to one, and choosing one by name."""

import numpy as np
import pandas as pd
import pytest

from esmarket import data
from esmarket.core.errors import DataError, SettingError
from tests.data.cases_made_up import hours, mw_in_time, tables

LINE = {"name": "ac", "from_bus": 1, "to_bus": 2, "reactance": 0.1}
DAY = pd.DataFrame({"load": 1.0}, hours())


def offers(*blocks):
    return [{"generator": "gas", "up_to_mw": mw, "price": price} for mw, price in blocks]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"lines": [LINE | {"to_bus": 9}]}, "lines, row 'ac': to_bus 9 is not among the buses"),
        ({"lines": [LINE | {"reactance": 0}]}, "row 'ac': its reactance is zero"),
        ({"lines": [LINE, LINE]}, "lines has 'ac' twice"),
        ({"lines": [LINE | {"limit": 4}]}, "Did you mean 'limit_mw'"),
        ({"lines": [LINE | {"limit_mw": "big"}]}, "row 'ac': limit_mw is 'big'"),
        ({"offers": offers((50, 20), (100, 19))}, "cost of 'gas' is not convex"),
        ({"offers": offers((50, 20))}, "row 'gas': its offers stop short"),
        ({"reserves": [{"name": "r", "product": "spinning", "area": "east"}]}, "area 'east'"),
        ({"loads": [{"name": "town", "bus": 1, "mw": 1, "profile": "x"}]}, "profile 'x' is not"),
        ({"forecast": DAY.drop(DAY.index[5])}, "'load' of forecast has 23 values for 24"),
        ({"forecast": DAY.tz_localize(None)}, "times with no zone"),
        (
            {"forecast": DAY, "actual": pd.DataFrame({"load": 1.0}, hours(280, "5min"))},
            "actual has 280 intervals .* takes 288",
        ),
    ],
)
def test_a_fault_is_named(changes, message):
    with pytest.raises(DataError, match=message):
        data.Case(**tables(**changes))


def test_each_factor_scales_its_own_columns():
    original = data.Case(**tables())
    case = original.scaled(load=2, renewables=3, fuel_cost=5, line_ratings=0.5)
    assert case.loads["mw"].to_dict() == {"town": 120, "shunt": 2}
    assert case.renewables.loc["wind", ["mw", "price"]].tolist() == [75, 1]
    costs = case.generators.loc["gas", ["cost_at_min_per_hour", "start_cost", "max_mw"]]
    assert costs.tolist() == [1500, 400, 100]
    assert case.offers["price"].tolist() == [100, 150]
    assert case.warm_starts["cost"].tolist() == [250]
    assert case.lines["limit_mw"].tolist() == [20]
    assert case.links.loc["dc", ["min_mw", "max_mw"]].tolist() == [-2.5, 5]
    assert case.interfaces.loc["cut"].tolist() == [-np.inf, 15]
    assert case.reserves["mw"].tolist() == [7]
    assert original.loads.loc["town", "mw"] == 60


def test_profiles_move_all_loads_but_the_fixed():
    case = data.Case(**tables()).with_profiles(
        [0.5, 1.5] * 12, actual=[1] * 288, start="2024-05-06"
    )
    assert mw_in_time(case, "loads").iloc[:2].to_numpy().tolist() == [[30, 2], [90, 2]]
    assert str(case.actual.index[-1].tz_localize(None)) == "2024-05-06 23:55:00"
    assert not case.synthetic


def test_profiles_by_area():
    case = data.Case(**tables()).with_profiles(pd.DataFrame({"south": 2.0}, hours()))
    assert mw_in_time(case, "loads").iloc[0].tolist() == [120, 2]


def test_made_up_profiles_say_so():
    case = data.read_case("pjm-5").with_profiles(days=2, seed=1)
    assert (case.synthetic, len(case.forecast), len(case.actual)) == (True, 48, 576)
    with pytest.raises(SettingError, match="has profiles already"):
        case.with_profiles()


def test_profiles_are_of_whole_days():
    with pytest.raises(DataError, match="23 hours"):
        data.Case(**tables()).with_profiles([1] * 23)


def test_reserves_take_the_place_of_the_case_s_own():
    case = data.Case(**tables())
    columns = ["load_share", "renewable_share", "response_minutes", "mw"]
    assert case.with_reserves().reserves[columns].T.to_dict("list") == {
        "regulation_up": [0.03, 0.05, 5, 0],
        "regulation_down": [0.03, 0.05, 5, 0],
    }
    spinning = case.with_reserves(load_share=0, renewable_share=0, spinning_share=0.1)
    assert spinning.reserves[columns].T.to_dict("list") == {"spinning": [0.1, 0, 10, 0]}


def test_pjm_5_is_pglib_s_but_for_the_lines_that_li_and_bo_leave_unrated(real_file):
    ours = data.read_case("pjm-5")
    theirs = data.read_case(real_file("networks/pglib-opf/pglib_opf_case5_pjm.m"))
    for table, columns in (
        ("lines", ["from_bus", "to_bus", "reactance"]),
        ("loads", ["bus", "mw"]),
        ("generators", ["bus", "min_mw", "max_mw", "must_run"]),
        ("offers", ["up_to_mw", "price"]),
    ):
        mine, other = (getattr(case, table)[columns].to_numpy() for case in (ours, theirs))
        assert mine.tolist() == other.tolist()
    assert ours.lines["limit_mw"].tolist() == [400, *[np.inf] * 4, 240]


def test_reading_scales():
    assert data.read_case("pjm-5", load=1.5).loads["mw"].sum() == 1500


def test_an_edit_does_not_reach_the_next_reader():
    first = data.read_case("pjm-5")
    first.loads.loc["load_2", "mw"] = 0.0
    first.rules["shed_price"] = 1
    second = data.read_case("pjm-5")
    assert (second.loads["mw"].sum(), second.rules) == (1000, {})


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ("rts_gmlc", {}, "Did you mean 'rts-gmlc'"),
        ("", {}, "Unknown case"),
        (5, {}, "a name or a path"),
        ("pjm-5", {"keep_load_bias": True}, "keep_load_bias is for the RTS-GMLC"),
        ("pjm-5", {"renewables": 2}, "pjm-5 has no renewables"),
        ("pjm-5", {"load": -1}, "load must be at least 0"),
        ("pjm-5", {"load": True}, "load must be a finite number"),
    ],
)
def test_bad_settings(source, options, message):
    with pytest.raises(SettingError, match=message):
        data.read_case(source, **options)


def test_paths_that_hold_no_case(tmp_path, write):
    for path, message in (
        (tmp_path / "gone.m", "does not exist"),
        (write("x", "case.raw"), "is not a case"),
        (tmp_path, "holds no case"),
    ):
        with pytest.raises(DataError, match=message) as caught:
            data.read_case(path)
        assert str(caught.value).startswith(str(path))

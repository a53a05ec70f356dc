"""The RTS-GMLC, against what others derived from the same tables."""

import json

import numpy as np
import pandas as pd
import pytest

from esmarket import data
from esmarket.core.errors import DataError
from tests.data.cases_made_up import mw_in_time, write_rts


@pytest.fixture(scope="module")
def rts():
    return data.read_case("rts-gmlc")


@pytest.fixture(scope="module")
def benchmark(real_file):
    return json.loads(real_file("networks/pglib-uc/2020-07-06.json").read_text())


def test_what_it_holds(rts):
    assert (len(rts.buses), len(rts.lines), len(rts.generators)) == (73, 120, 73)
    assert (len(rts.forecast), len(rts.actual)) == (366 * 24, 366 * 288)
    assert rts.forecast.index[0] == pd.Timestamp("2020-01-01 07:00Z")
    assert rts.loads["mw"].sum() == 3 * 2850
    assert rts.rules == {"surplus_price": 150}
    units = rts.generators
    assert list(units.index[units["must_run"]]) == ["121_NUCLEAR_1"]
    assert (units["holds_reserve"] != units["must_run"]).all()
    assert (units["fast_start"] == units.index.str.contains("_CT_")).all()
    assert rts.forecast[rts.renewables["profile"]].to_numpy().max() <= 1
    assert all(word in " ".join(rts.notes) for word in ("Flex_Up", "313_STORAGE_1", "inflow"))


def test_network_and_costs_are_those_of_nrel_s_matpower_file(rts, real_file):
    snapshot = data.read_case(real_file("networks/rts-gmlc/RTS_GMLC.m"))
    for table in ("lines", "links"):
        ours, theirs = (getattr(case, table).to_numpy(float) for case in (rts, snapshot))
        np.testing.assert_allclose(ours, theirs)
    columns = ["bus", "min_mw", "max_mw", "cost_at_min_per_hour", "start_cost"]
    columns += ["ramp_up_mw_per_minute"]
    theirs = snapshot.generators.loc[rts.generators.index, columns].to_numpy(float)
    np.testing.assert_allclose(rts.generators[columns].to_numpy(float), theirs, rtol=1e-6)


def test_units_are_those_of_pglib_uc(rts, benchmark):
    assert set(benchmark["thermal_generators"]) == set(rts.generators.index)
    for name, theirs in benchmark["thermal_generators"].items():
        unit, blocks = rts.generators.loc[name], rts.offers[rts.offers["generator"] == name]
        ends = np.r_[unit["min_mw"], blocks["up_to_mw"]]
        costs = np.cumsum(np.r_[unit["cost_at_min_per_hour"], np.diff(ends) * blocks["price"]])
        for point in theirs["piecewise_production"]:
            cost = pytest.approx(point["cost"], rel=5e-5)  # pglib-uc rounds its prices and outputs
            assert np.interp(point["mw"], ends, costs) == cost
        warm = rts.warm_starts[rts.warm_starts["generator"] == name]
        starts = theirs["startup"]
        assert warm["within_hours"].tolist() == [start["lag"] for start in starts[1:]]
        costs = [*warm["cost"], unit["start_cost"]]
        assert costs == pytest.approx([start["cost"] for start in starts], abs=0.006)
        assert np.ceil(unit["min_up_hours"]) == theirs["time_up_minimum"]
        assert np.ceil(unit["min_down_hours"]) == theirs["time_down_minimum"]
        assert unit["start_limit_mw"] == theirs["ramp_startup_limit"]


def test_series_are_those_of_pglib_uc(rts, benchmark):
    days = rts.forecast.loc["2020-07-06":"2020-07-07"]
    load = mw_in_time(rts, "loads", days).sum(axis=1)
    np.testing.assert_allclose(load, benchmark["demand"], atol=0.1)
    spinning = mw_in_time(rts, "reserves", days).filter(like="Spin").sum(axis=1)
    np.testing.assert_allclose(spinning, benchmark["reserves"], atol=0.01)
    for column, key in (("profile", "maximum"), ("minimum_profile", "minimum")):
        ours = mw_in_time(rts, "renewables", days, column).drop(columns="212_CSP_1")
        theirs = [benchmark["renewable_generators"][n][f"power_output_{key}"] for n in ours]
        np.testing.assert_allclose(ours.T, theirs, atol=1e-9)


def test_built_in_reserves_are_those_of_nrel_s_table(rts, real_file):
    table = pd.read_csv(real_file("networks/rts-gmlc/reserves.csv"), index_col=0)
    table = table[~table.index.str.startswith("Flex")]
    assert rts.reserves["response_minutes"].to_dict() == (table["Timeframe (sec)"] / 60).to_dict()
    assert (
        rts.reserves["area"].to_dict() == table["Eligible Regions"].replace("(1,2,3)", "").to_dict()
    )


def test_real_time_load_has_no_bias_in_any_hour(rts):
    columns = ["load_1", "load_2", "load_3", "Spin_Up_R1"]
    hourly = rts.actual[columns].resample("h").mean()
    np.testing.assert_allclose(hourly, rts.forecast[columns], rtol=2e-4)


def test_the_bias_can_be_kept():
    case = data.read_case("rts-gmlc", keep_load_bias=True)
    columns = ["load_1", "load_2", "load_3"]
    ratio = case.actual[columns].mean().sum() / case.forecast[columns].mean().sum()
    assert ratio == pytest.approx(0.971, abs=5e-4)


def test_the_first_area_alone(rts):
    case = data.read_case("rts-24")
    assert (list(case.buses.index), len(case.lines)) == (list(range(101, 125)), 38)
    assert case.links.empty
    assert list(case.reserves.index) == ["Spin_Up_R1", "Reg_Up", "Reg_Down"]
    share = mw_in_time(case, "loads").sum().sum() / mw_in_time(rts, "loads").sum().sum()
    whole, part = (mw_in_time(each, "reserves", each.actual) for each in (rts, case))
    np.testing.assert_allclose(part["Reg_Up"], share * whole["Reg_Up"])
    np.testing.assert_allclose(part["Spin_Up_R1"], whole["Spin_Up_R1"])


@pytest.mark.parametrize("given", ["", "RTS_Data", "RTS_Data/SourceData"])
def test_a_user_s_folder(tmp_path, given):
    write_rts(tmp_path / "RTS_Data")
    case = data.read_case(tmp_path / given)
    unit = case.generators.loc["steam"]
    assert unit["cost_at_min_per_hour"] == 40 * (12 * 2 + 3)
    assert case.offers.to_numpy().tolist() == [["steam", 70, 8 * 2 + 3], ["steam", 100, 9 * 2 + 3]]
    assert case.warm_starts.to_numpy().tolist() == [["steam", 6, 27], ["steam", 9, 47]]
    assert unit["start_cost"] == 30 * 2 + 7
    assert case.lines.loc["T", "reactance"] == pytest.approx(0.22)
    assert mw_in_time(case, "loads", case.actual).iloc[0].tolist() == pytest.approx([25, 75, 1])
    assert mw_in_time(case, "renewables", column="minimum_profile").iloc[0].tolist() == [5]
    regulation = mw_in_time(case, "reserves", case.actual)["Reg_Up"]
    assert regulation["2021-06-30 01:05"] == pytest.approx(14)
    assert case.reserves["response_minutes"].tolist() == [4]


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("SourceData/gen.csv", "PMin MW", "Pmin", "gen.csv: it lacks the column 'PMin MW'"),
        ("SourceData/gen.csv", "RTPV", "Solar", "roof has a time series"),
        ("SourceData/branch.csv", "0.2", "", "branch.csv: line 2: X must be a number"),
        ("SourceData/timeseries_pointers.csv", "roof", "attic", "no DAY_AHEAD row .* of roof"),
        ("SourceData/timeseries_pointers.csv", "_wide", "_gone", "_gone.csv cannot be read"),
        ("series/DAY_AHEAD_long.csv", "24,100,5", "24,,5", "long.csv: .* blank cell"),
        ("series/DAY_AHEAD_wide.csv", "2021", "2022", "wide.csv: its times differ"),
    ],
)
def test_faults_in_a_user_s_folder(tmp_path, file, old, new, message):
    write_rts(tmp_path)
    (tmp_path / file).write_text((tmp_path / file).read_text().replace(old, new))
    with pytest.raises(DataError, match=message) as caught:
        data.read_case(tmp_path)
    assert str(caught.value).startswith(str(tmp_path))

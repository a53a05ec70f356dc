"""The folder of tables: writing it, reading it as people save it, and converting to it."""

import dataclasses
import datetime as dt
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from esmarket import data
from esmarket.core.errors import DataError, SettingError
from esmarket.core.spreadsheet import as_text, from_text
from tests.data.cases_made_up import assert_same, hours, mw_in_time, tables
from tests.helpers import ROOT

AWKWARD = ["=CMD()", "'=1", "-5a", "@a", "NA", "007", 'a,"b";\tc', "two\nlines", "Łódź", "name"]
ZONE = 'timezone = "America/Denver"'


@pytest.fixture
def read(write, tmp_path):
    def read(**files):
        for name, text in ({"buses": "bus\n1\n2\n"} | files).items():
            write(text, "case.toml" if name == "case" else f"{name}.csv")
        return data.read_case(tmp_path)

    return read


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


@given(st.text("'=+-@ \ta1"))
def test_escaping_is_undone_and_leaves_no_formula(text):
    assert from_text(as_text(text)) == text
    assert not as_text(text).lstrip().startswith(("=", "+", "-", "@"))


def test_plain_text_is_left_alone():
    assert [as_text(text) for text in ("a=b", "'tis", "", "=A1")] == ["a=b", "'tis", "", "'=A1"]


def test_a_case_comes_back_exactly(tmp_path):
    random = np.random.default_rng(0).random
    start = "2024-11-03"  # has 25 hours
    buses = [1, 2, -5, *AWKWARD]
    case = data.Case(
        name='a "case" \\ é',
        **tables(
            buses=[{"bus": bus, "area": str(bus)} for bus in buses],
            loads=[
                {"name": name, "bus": bus, "mw": random() - 0.5, "profile": name}
                for name, bus in zip(AWKWARD, buses[2:], strict=False)
            ],
        ),
        forecast=pd.DataFrame(random((25, 10)), hours(25, "h", start), AWKWARD),
        actual=pd.DataFrame(random((300, 2)) * 1e-9, hours(300, "5min", start), AWKWARD[:2]),
        rules={"commitment": "deterministic", "shed_price": 0.1 + 0.2},
        one_horizon=True,
        synthetic=True,
        notes=("One.", "Two\nlines."),
    )
    data.write_case(case, tmp_path / "new/case")
    assert_same(data.read_case(tmp_path / "new/case"), case)
    assert "\n'=CMD()," in (tmp_path / "new/case/loads.csv").read_text("utf-8")


@pytest.mark.parametrize("name", ["pglib-opf/pglib_opf_case300_ieee.m", "pglib-uc/2020-07-06.json"])
def test_published_cases_come_back_exactly(name, real_file, tmp_path):
    case = data.read_case(real_file(f"networks/{name}"))
    data.write_case(case, tmp_path)
    assert_same(data.read_case(tmp_path), case)


def test_a_fixed_offset_keeps_its_days(tmp_path):
    times = hours(zone=dt.timezone(dt.timedelta(hours=-5)))
    data.write_case(data.Case(**tables(), forecast=pd.DataFrame({"a": 1.0}, times)), tmp_path)
    assert data.read_case(tmp_path).forecast.index[0].isoformat() == "2024-01-01T00:00:00-05:00"


def test_overwriting_must_be_asked_for_and_leaves_no_old_table(tmp_path):
    data.write_case(data.Case(**tables()), tmp_path)
    (tmp_path / "mine.md").write_text("keep")
    before, other = contents(tmp_path), data.read_case("pjm-5")
    with pytest.raises(SettingError, match="is not empty"):
        data.write_case(other, tmp_path)
    assert contents(tmp_path) == before
    data.write_case(other, tmp_path, overwrite=True)
    assert_same(data.read_case(tmp_path), other)
    assert (tmp_path / "mine.md").read_text() == "keep"


def test_a_failed_write_changes_nothing(tmp_path, monkeypatch):
    case = data.Case(**tables())
    with pytest.raises(DataError, match="cannot hold"):
        data.write_case(dataclasses.replace(case, rules={"gap": 1j}), tmp_path / "new")
    assert contents(tmp_path) == {}
    data.write_case(case, tmp_path)
    before, move, moves = contents(tmp_path), Path.replace, []

    def failing_once(source, target):
        moves.append(source)
        if len(moves) == len(before) + 2:
            raise OSError(28, "No space left on device")
        return move(source, target)

    monkeypatch.setattr(Path, "replace", failing_once)
    with pytest.raises(SettingError, match="No space left"):
        data.write_case(data.read_case("pjm-5"), tmp_path, overwrite=True)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    "text",
    [
        "name,bus,mw\nCafé,2,1234.5",
        "Name;Bus;MW\r\nCafé;2;1.234,5\r\n;;\r\n".encode("cp1252"),
        "name\tbus\tmw\nCafé\t2\t1234,5\n".encode("utf-16"),
        '\ufeffLoads of 2024,,\n\n mw , name, bus,,\n"1,234.5", "Café", 2,,\n',
        "sep=;\nname;bus;mw;fixed\nCafé;2;1234.5;No\n",
        'name,bus,mw,Remarks\nCafé,2.0,"$1,234.50",checked\n',
    ],
    ids=range(6),
)
def test_a_table_as_people_save_it(read, tmp_path, text):
    case = read(loads=text)
    assert case.loads.reset_index().to_numpy().tolist() == [["Café", 2, 1234.5, "", False]]
    assert (case.name, case.forecast, len(case.lines)) == (tmp_path.name, None, 0)


@pytest.mark.parametrize("spelling", ["%F %H:%M", "%m/%d/%Y %I:%M %p", "%d.%m.%Y %H:%M"])
def test_local_times_through_the_repeated_hour(read, spelling):
    times = hours(49, start="2024-11-02")
    rows = [f"{time:{spelling}};{number},5\n" for number, time in enumerate(times)]
    case = read(case=ZONE, forecast="interval_start;a\n" + "".join(rows))
    assert list(case.forecast.index) == list(times)
    assert case.forecast["a"].tolist() == [number + 0.5 for number in range(49)]


def forecast(*stamps):
    return {"case": ZONE, "forecast": "interval_start,a\n" + "".join(f"{s},1\n" for s in stamps)}


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"load": "name,bus,mw\n"}, "Unknown file 'load.csv'. Did you mean 'loads.csv'"),
        ({"loads": "name,bus,mw,profil\n"}, "loads.csv: .* Did you mean 'profile'"),
        ({"loads": "bus,mw\n1,5\n"}, "loads.csv: it lacks the column 'name'"),
        ({"loads": "name,bus,mw,MW\na,1,5,6\n"}, "'mw' twice"),
        ({"loads": "name,bus,mw\na,1,5,5\n"}, "line 2 has a cell under no column's name"),
        ({"loads": "name,bus,mw,fixed\na,1,5\n"}, "line 2 has only 3 cells"),
        ({"loads": "name,bus,mw\na,1,lots\n"}, "line 2: mw is 'lots', not a number"),
        ({"loads": 'name,bus,mw\na,1,"1,234"\n'}, "decimal or a thousands mark"),
        ({"loads": "name;bus;mw\na;1;1.234\n"}, "decimal or a thousands mark"),
        ({"loads": "name,bus,mw\na,3,5\n"}, "bus 3 is not among the buses"),
        ({"loads": ""}, "loads.csv: it is empty"),
        ({"case": "format_version = 2"}, "format_version 2"),
        ({"case": 'time_zone = "UTC"'}, "case.toml: .* Did you mean 'timezone'"),
        (forecast("2024-01-01 00:00", "2024-01-01 01:00") | {"case": ""}, "need a zone"),
        (forecast("1/2/2024 0:00", "1/2/2024 1:00"), "not one certain time"),
        (forecast("2024-01-01 00:00", "2024-01-01 01:00Z"), "some have none"),
        (forecast("2024-03-10 01:00", "2024-03-10 02:00"), "skip or repeat an hour"),
        (forecast("2024-01-01 00:00", "2024-01-01 25:00"), "'2024-01-01 25:00' is not"),
        (forecast(*(f"2024-01-01 0{hour}:00" for hour in (0, 1, 2, 4))), "4 values for 5"),
        (forecast(), "0 rows"),
    ],
)
def test_faults_are_named(read, tmp_path, files, message):
    with pytest.raises(DataError, match=message) as caught:
        read(**files)
    assert str(caught.value).startswith(str(tmp_path))


def test_a_table_in_another_format_is_not_passed_over(read, write):
    write("x", "lines.xlsx")
    with pytest.raises(DataError, match=r"Unknown file 'lines\.xlsx'"):
        read()


@pytest.fixture(scope="module")
def convert():
    return runpy.run_path(str(ROOT / "data/convert_wecc240.py"))["main"]


@pytest.mark.parametrize("scenario", ["base", "future"])
def test_the_wecc_system(convert, real_file, tmp_path, scenario):
    source = real_file("networks/wecc240")
    assert convert([str(source), str(tmp_path), *["--future"] * (scenario == "future")]) == 0
    case = data.read_case(tmp_path)
    thermal = case.generators["kind"].isin(["gas", "coal", "nuclear"])
    assert (len(case.buses), len(case.lines), thermal.sum()) == (240, 448, 71)  # as in Xu et al.
    assert len(case.forecast) == 28 * 24
    sheet = pd.read_csv(next(source.glob("Typical Week*"))).iloc[:, 4:]
    plants = sheet.filter(like="{")
    losses = 3133.6 - 2773.8 + 2050.8 - 1863.9
    load = sheet.drop(columns=plants.columns).sum(axis=1) + losses
    np.testing.assert_allclose(mw_in_time(case, "loads").sum(axis=1), load)
    output = mw_in_time(case, "renewables")
    for kind, pattern in (
        ("hydro", f"H {scenario} case"),
        ("wind", "W}" if scenario == "base" else "W( New)?}"),
    ):
        ours = output.loc[:, case.renewables["kind"] == kind].sum(axis=1)
        np.testing.assert_allclose(ours, plants.filter(regex=pattern).sum(axis=1))
    assert case.generators.loc["SJUAN G4 20 {1032 C}", "bus"] == 1034
    assert case.renewables.loc["SUMMIT 20 {3931 NH}", "bus"] == 3731
    assert case.loads.loc["pumps_3835", "bus"] == 3835
    rates = pd.read_csv(next(source.glob("Generator Heat*"))).iloc[:2, 2:].dropna(axis=1)
    first = case.offers[case.offers["generator"] == case.generators.index[0]]
    np.testing.assert_allclose(first[["up_to_mw", "price"]], rates.T.iloc[1:] * [1, 5])
    assert len(case.interface_lines) == len(pd.read_csv(next(source.glob("Interfaces*"))))
    assert (
        case.reserves[["load_share", "renewable_share"]].to_numpy().tolist() == [[0.03, 0.05]] * 2
    )


def test_the_converter_names_a_missing_sheet(convert, tmp_path, capsys):
    assert convert([str(tmp_path), str(tmp_path / "out")]) == 2
    assert "Load Participation Factors" in capsys.readouterr().err
    assert contents(tmp_path) == {}

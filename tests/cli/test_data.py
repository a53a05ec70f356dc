import json

import pandas as pd
import pytest

from esmarket import data
from esmarket.cli import main

TWO_NODES = """REGION,SETTLEMENTDATE,RRP
NSW1,2021/10/01 00:05:00,10
VIC1,2021/10/01 00:05:00,7
NSW1,2021/10/01 00:10:00,-4
VIC1,2021/10/01 00:10:00,8
NSW1,2021/10/01 00:25:00,30
"""
PER_KWH = "When,Cost\n" + "".join(f"2021-06-01 {h:02}:00,0.0{h % 9 + 1}\n" for h in range(24))


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "aemo.csv").write_text(TWO_NODES)
    (tmp_path / "kwh.csv").write_text(PER_KWH)

    def run(line, code=0):
        with pytest.raises(SystemExit, match=str(code)):
            main(line.split())
        return capsys.readouterr()

    return run


def test_inspect_lists_the_nodes_and_describes_the_first(run):
    found = json.loads(run("data inspect aemo.csv --json").out)
    assert (found["layouts"], found["nodes"]) == (["AEMO price and demand"], ["NSW1", "VIC1"])
    assert (found["node"], found["currency"], found["step_seconds"]) == ("NSW1", "AUD", 300)
    assert (found["start"], found["end"]) == (
        "2021-10-01T00:00:00+10:00",
        "2021-10-01T00:25:00+10:00",
    )
    assert [(gap["start"][11:16], gap["intervals"]) for gap in found["gaps"]] == [("00:10", 2)]
    assert found["columns"]["real_time"] == {
        **{"values": 3, "missing": 2, "mean": 12, "negative": 1},
        **{"min": -4, "median": 10, "max": 30},
    }
    text = run("data inspect aemo.csv --node vic1").out
    assert all(fact in text for fact in ("2: NSW1, VIC1", "5 minutes", "none", "7.50"))


def test_inspect_tells_a_signal_from_prices(run, tmp_path):
    for header in ("time,RegD", "time,value"):
        (tmp_path / "s.csv").write_text(
            f"{header}\n2020-07-16T00:00:00Z,1\n2020-07-16T00:00:02Z,0\n"
        )
        assert json.loads(run("data inspect s.csv --json").out)["kind"] == "signal"
    (tmp_path / "s.csv").write_text("5\n-10\n")
    assert "nominal" in run("data inspect s.csv --set step=2s --set capacity_mw=10").out


def test_names_cannot_drive_the_terminal(run, tmp_path):
    (tmp_path / "aemo.csv").write_text(TWO_NODES.replace("VIC1", "\x1b[2JVIC1"))
    assert "?[2JVIC1" in run("data inspect aemo.csv").out
    assert "\x1b" not in run("data convert aemo.csv --out a.parquet", 2).err


def test_convert_keeps_zone_node_and_currency_and_warns_of_gaps(run):
    assert (
        "Warning: a.parquet has gaps"
        in run("data convert aemo.csv --node NSW1 --out a.parquet").err
    )
    prices = pd.read_parquet("a.parquet")
    assert prices["real_time"].fillna(0).tolist() == [10, -4, 0, 0, 30]
    assert prices.index[0].isoformat() == "2021-10-01T00:00:00+10:00"
    assert prices.attrs == {"node": "NSW1", "currency": "AUD"}


STATED = "--set {0}columns.time=When --set {0}columns.day_ahead=Cost --set {0}unit=EUR/kWh"


def test_what_a_file_leaves_open_is_stated_with_set(run):
    run(f"data convert kwh.csv --out a.parquet --timezone Europe/Paris {STATED.format('')}")
    assert data.read_prices("a.parquet")["day_ahead"].tolist()[:2] == [10, 20]
    zone = "--set timezone=Europe/Paris"
    evaluate = f"evaluate real-time --agent oracle --json {zone} --prices"
    stated = STATED.format("price_file.").replace("day_ahead", "real_time")
    run(f"data convert kwh.csv --out b.parquet {zone} {stated.replace('price_file.', '')}")
    assert run(f"{evaluate} kwh.csv {stated}").out == run(f"{evaluate} b.parquet").out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("data convert aemo.csv --out a.parquet", "several nodes"),
        ("data convert aemo.csv --node NSW1 --out aemo.csv", "must end in .parquet"),
        ("data convert . --node NSW1 --out old.parquet", "among the files to read"),
        ("data inspect kwh.csv --set market=day-ahead", "--set timezone=VALUE"),
        ("data inspect kwh.csv --set units=kWh", "Did you mean 'unit'"),
        ("data inspect aemo.csv --node NSW1 --set step=2s", "keyword for a signal 'node'"),
        ("data inspect absent.csv", "cannot be read"),
        ("evaluate real-time --prices kwh.csv", "--set price_file.columns.ROLE=HEADER"),
        ("evaluate real-time --set price_file.unit=kWh", "there are none"),
        ("evaluate real-time --prices kwh.csv --set unit=kWh", "Did you mean 'price_file.unit'"),
        (
            "data fetch MARS --market day-ahead --node A --start 2021-01-01 --end 2021-01-01 "
            "--out a.parquet",
            "Unknown ISO",
        ),
    ],
)
def test_bad_input_gets_one_message_and_loses_nothing(run, tmp_path, line, message):
    (tmp_path / "old.parquet").write_text("old")
    printed = run(line, 2)
    assert message in printed.err
    assert (printed.out, printed.err.count("\n")) == ("", 1)
    assert (tmp_path / "old.parquet").read_text() == "old"
    assert (tmp_path / "aemo.csv").read_text() == TWO_NODES

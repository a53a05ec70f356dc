"""Gaps, resampling, splitting and saving."""

import datetime as dt
import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from esmarket import EsmarketError, data
from tests.helpers import ZONE, price_frame, signal_series, stamps

NAN = np.nan
GAPPY = price_frame("5min", real_time=[NAN, 1, NAN, NAN, 4, NAN, NAN, NAN, 8, NAN])


def test_gaps_are_listed_whether_rows_are_blank_or_absent():
    gaps = data.find_gaps(GAPPY)
    assert gaps["intervals"].tolist() == [1, 2, 3, 1]
    assert gaps.iloc[1].tolist() == ["real_time", GAPPY.index[2], GAPPY.index[4], 2]
    assert data.find_gaps(signal_series([0] * 5).iloc[[0, 1, 2, 4]])["intervals"].tolist() == [1]
    assert data.find_gaps(price_frame(real_time=[1, 2])).empty


@pytest.mark.parametrize("limit", ["10min", "14 minutes", pd.Timedelta("10min"), np.int64(2)])
def test_only_gaps_within_the_limit_are_filled_and_from_the_past(limit):
    filled = data.fill_gaps(GAPPY, limit)
    assert filled["real_time"].fillna(-1).tolist() == [-1, 1, 1, 1, 4, -1, -1, -1, 8, -1]
    assert filled.attrs == {"filled": {"real_time": 2}}
    assert (GAPPY["real_time"].count(), GAPPY.attrs) == (3, {})


def test_a_coarser_step_has_means_of_whole_intervals_only():
    prices = price_frame("30min", "2021-11-07 00:30", real_time=[9, 1, 2, 3, 5, NAN, 7])
    hourly = data.resample(prices, "1h")["real_time"]
    assert list(hourly.index) == list(stamps(4, start="2021-11-07"))
    assert hourly.fillna(-1).tolist() == [-1, 1.5, 4, -1]


def test_a_finer_step_repeats_and_remembers_the_old_one():
    fine = data.resample(price_frame(real_time=[1, 2]), "30min")
    assert fine["real_time"].tolist() == [1, 1, 2, 2]
    assert fine.attrs == {"steps": {"real_time": {"2021-06-01T00:00:00-04:00": 3600}}}
    assert data.resample(fine, "1h").attrs == {}


def test_a_signal_stays_a_series():
    signal = data.resample(signal_series([0, 1, -1, 0]).rename("signal"), "4s")
    assert (signal.name, signal.tolist()) == ("signal", [0.5, -0.5])


def test_splits_fall_on_the_markets_midnight():
    prices = price_frame(start="2021-11-06", real_time=range(73))
    prices.attrs["node"] = "A"
    parts = data.split(prices, "2021-11-07", "2021-11-08")
    assert [len(part) for part in parts] == [24, 25, 24]
    assert parts[2].attrs == {"node": "A"}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: data.split(GAPPY, "2021-06-01"), "no part is empty"),
        (lambda: data.split(GAPPY, "2022-01-01"), "no part is empty"),
        (lambda: data.split(GAPPY, "June"), "must be a day"),
        (lambda: data.resample(GAPPY, "7min"), "must divide an hour"),
        (lambda: data.resample(GAPPY, "1M"), "must be a duration"),
        (lambda: data.fill_gaps(GAPPY, None), "must be a duration"),
        (lambda: data.fill_gaps(GAPPY, 0), "at least 1"),
        (lambda: data.fill_gaps(GAPPY, "1min"), "would fill nothing"),
        (lambda: data.write_parquet(GAPPY["real_time"].rename(None), "a"), "name the series"),
        (lambda: data.find_gaps([1, 2]), "not list"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(EsmarketError, match=message):
        call()


@pytest.mark.parametrize("zone", [ZONE, "UTC", "Etc/GMT+5", dt.timezone(dt.timedelta(hours=10))])
def test_parquet_keeps_everything(tmp_path, zone):
    prices = data.resample(data.synthetic_prices(2, start="2021-11-06"), "1min").tz_convert(zone)
    prices.attrs |= {"node": "N.Y.C.", "currency": "USD"}
    data.write_parquet(prices, tmp_path / "new" / "a.parquet")
    back = data.read_prices(tmp_path / "new", node="n.y.c.")
    assert back.index.strftime("%FT%T%z").tolist() == prices.index.strftime("%FT%T%z").tolist()
    assert str(back.index.tz) == str(prices.index.tz)
    assert back.to_dict("list") == prices.to_dict("list")
    assert back.attrs["steps"].keys() == prices.attrs["steps"].keys()
    assert back.attrs | {"steps": None} == prices.attrs | {"steps": None}
    assert pd.read_parquet(tmp_path / "new" / "a.parquet").attrs["node"] == "N.Y.C."
    with pytest.raises(EsmarketError, match="Unknown node 'WEST'"):
        data.read_prices(tmp_path / "new", node="WEST")


def test_a_signal_in_parquet(tmp_path):
    signal = data.synthetic_signal(1)
    data.write_parquet(signal, tmp_path / "a.parquet")
    back = data.read_signal(tmp_path / "a.parquet")
    assert (back.to_dict(), back.attrs) == (signal.to_dict(), {"synthetic": True})


def stored(path, version):
    """The format as docs/data.md states it, written without esmarket."""
    starts = pa.array([1_622_520_000, 1_622_521_800], pa.timestamp("s", ZONE))
    steps = {"real_time": {"2021-06-01T00:00:00-04:00": 3600}}
    entry = {"format_version": version, "node": "A", "currency": "USD", "steps": steps}
    columns = {"real_time": [5.0, 5.0], "interval_start": starts}
    pq.write_table(pa.table(columns, metadata={"esmarket": json.dumps(entry)}), path)
    return path


def test_version_1_opens_and_a_newer_one_is_refused(tmp_path):
    prices = data.read_prices(stored(tmp_path / "a", 1))
    assert prices["real_time"].to_dict() == dict.fromkeys(stamps(2, "30min"), 5)
    assert prices.attrs["steps"] == {"real_time": {"2021-06-01T00:00:00-04:00": 3600}}
    # Keywords meant for the other files of a list leave it alone.
    assert data.read_prices(tmp_path / "a", unit="$/kWh", stamps="end").equals(prices)
    with pytest.raises(EsmarketError, match=r"format_version 2.*Upgrade"):
        data.read_prices(stored(tmp_path / "b", 2))


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def fail(*arguments, **keywords):
        raise OSError(28, "No space left on device")

    (tmp_path / "a.parquet").write_text("old")
    monkeypatch.setattr(pq, "write_table", fail)
    with pytest.raises(EsmarketError, match="No space left"):
        data.write_parquet(GAPPY, tmp_path / "a.parquet")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]

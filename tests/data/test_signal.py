import datetime as dt

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings

from esmarket import EsmarketError, EsmarketWarning, data
from tests.data.publishers import When
from tests.data.saving import save_xlsx, savings
from tests.helpers import ZONE, stamps

HOURLY = [hour / 100 for hour in range(24)]


def by_date(*days):
    rows = [f"{hour % 24}:00:00" + f",{hour / 100}" * len(days) for hour in range(25)]
    return "\n".join([",".join(["time", *days]), *rows])


def test_a_column_for_each_date_in_eastern_time(write):
    signal = data.read_signal(write(by_date("2020-07-17", "44028")))
    assert signal.index[0].isoformat() == "2020-07-16T00:00:00-04:00"
    assert signal.tolist() == HOURLY * 2


def test_the_hour_that_one_column_cannot_hold_twice_is_a_gap(write):
    with pytest.warns(EsmarketWarning, match="lacks 2 hours"):
        autumn = data.read_signal(write(by_date("2020-11-01")))
    assert autumn.fillna(-1).tolist()[:4] == [0, -1, -1, 0.02]
    assert data.read_signal(write(by_date("2020-03-08"))).tolist()[:3] == [0, 0.01, 0.03]


@pytest.mark.parametrize(
    "clock",
    [
        lambda hour: dt.time(hour % 24),
        lambda hour: dt.timedelta(hours=hour, milliseconds=-2 * (hour > 0)),
        lambda hour: hour / 24,
    ],
    ids=["times", "durations a little short", "shares of a day"],
)
def test_pjms_monthly_workbook(tmp_path, clock):
    def sheet(sign):
        days = [dt.datetime(2020, 7, day) for day in (1, 2)]
        return [["", *days], *([clock(h), sign * h / 100, sign * h / 100] for h in range(25))]

    path = save_xlsx({"Traditional": sheet(-1), "Dynamic": sheet(1)}, tmp_path / "07 2020.xlsx")
    assert data.read_signal(path).to_dict() == dict(
        zip(stamps(48, "h", "2020-07-01"), HOURLY * 2, strict=True)
    )
    assert data.read_signal(path, sheet="traditional").min() == -0.23
    with pytest.raises(EsmarketError, match="Did you mean 'Dynamic'"):
        data.read_signal(path, sheet="Dinamic")


def test_a_time_and_a_value(write):
    text = "timestamp,RegD\n2020-07-16 12:00:00,0.5\n2020-07-16 12:00:02,-1\n"
    signal = data.read_signal(write(text), timezone="Europe/Paris")
    assert signal.tolist() == [0.5, -1]
    assert signal.index[1].isoformat() == "2020-07-16T12:00:02+02:00"


def test_one_of_several_columns_in_mw(write):
    path = write("time,RegA,RegD\n2020-07-16T12:00:00Z,1,5\n2020-07-16T12:00:04Z,2,-20\n")
    with pytest.raises(EsmarketError, match=r"no one column of values.*'signal': 'RegD'"):
        data.read_signal(path)
    with pytest.raises(EsmarketError, match=r"line 2: '5'.*outside \[-1, 1\].*capacity_mw="):
        data.read_signal(path, columns={"signal": "RegD"})
    with pytest.raises(EsmarketError, match=r"line 3: '-20'.*beyond the 10 MW"):
        data.read_signal(path, columns={"signal": "RegD"}, capacity_mw=10)
    assert data.read_signal(path, columns={"signal": "RegD"}, capacity_mw=20).tolist() == [0.25, -1]


@pytest.mark.parametrize(
    "text",
    [
        "0.5\n-0.25\n1\n",
        "RegD\r\n0,5\r\n-0,25\r\n1\r\n",
        ",signal\n0,0.5\n1,-0.25\n2,1\n",
        "0,0.5\n1,-0.25\n2,1\n",
        "Test signal\n\nvalue\n0.5\n\n(0.25)\n\n1",
    ],
)
def test_a_bare_column_needs_a_step(write, text):
    with pytest.raises(EsmarketError, match=r"no times. State the step"):
        data.read_signal(write(text))
    signal = data.read_signal(write(text), step="4s")
    assert signal.tolist() == [0.5, -0.25, 1]
    assert signal.index[2].isoformat() == "2000-01-01T00:00:08+00:00"
    assert signal.attrs == {"undated": True}


def test_a_start_dates_a_bare_column_or_times_of_day(write):
    bare = data.read_signal(write("0\n1\n"), step="2s", start="2020-07-16T13:00", timezone=ZONE)
    assert (bare.index[1].isoformat(), bare.attrs) == ("2020-07-16T13:00:02-04:00", {})
    clocked = write("time,signal\n23:59:58,0\n0:00:00,1\n")
    signal = data.read_signal(clocked, start=dt.date(2020, 7, 16), timezone=ZONE)
    assert signal.index[1].isoformat() == "2020-07-17T00:00:00-04:00"


def test_a_missing_sample_shifts_nothing(write):
    for source in (write("0.1\nNaN\n0.3\n"), pd.Series([0.1, np.nan, 0.3])):
        with pytest.warns(EsmarketWarning, match="has gaps"):
            assert data.read_signal(source, step="2s").fillna(-1).tolist() == [0.1, -1, 0.3]
    with pytest.raises(EsmarketError, match=r"line 3 has no number.*Write NaN"):
        data.read_signal(write("0.1\n0.2\n\n0.4\n"), step="2s")


def test_a_slight_overshoot_is_clipped(write):
    with pytest.warns(EsmarketWarning, match="clipped"):
        assert data.read_signal(write("1.01\n0\n"), step="2s").tolist() == [1, 0]


@settings(max_examples=60)
@given(way=savings)
@pytest.mark.parametrize("wide", [False, True], ids=["listed", "by date"])
def test_after_a_spreadsheet(tmp_path_factory, wide, way):
    index = stamps(96, "30min", "2020-07-16")
    values = np.random.default_rng(0).integers(-100, 101, 96) / 100
    local = index.tz_localize(None)
    if wide:
        rows = [["time", *(When(day, "%Y-%m-%d") for day in local[::48])]]
        rows += [[f"{t:%T}", *values[n::48]] for n, t in enumerate(local[:48])]
    else:
        rows = [
            ["time", "RegD"],
            *([When(t, "%F %H:%M"), v] for t, v in zip(local, values, strict=True)),
        ]
    path = way.save(rows, tmp_path_factory.getbasetemp() / "signal.csv")
    assert data.read_signal(path, timezone=ZONE).to_dict() == dict(zip(index, values, strict=True))


@pytest.mark.parametrize(
    ("text", "keywords", "message"),
    [
        ("time,2020-07-16\n00:00:00,0\nnoon,1\n00:00:04,0\n", {}, "line 3: 'noon'"),
        ("time,2020-07-16,total\n00:00:00,0,0\n00:00:02,0,0\n", {}, "'total' is not a date"),
        (by_date("1/2/2020"), {}, "State day_first"),
        (by_date("2020-07-16"), {"start": "2020-01-01"}, "has its own dates"),
        (by_date("2020-07-16"), {"step": "2s"}, "not the one stated"),
        ("0\n1\n", {"step": 2}, "step must be a duration"),
        ("0\n1\n", {"step": "7s"}, "must divide an hour"),
        ("0\n1\n", {"step": "2s", "start": "soon"}, "start must be like"),
        ("0\n1\n", {"step": "2s", "start": "2020-07-16"}, "State the zone"),
        ("0\n1\n", {"step": "2s", "capacity_mw": 0}, "capacity_mw must be above 0"),
    ],
)
def test_bad_input(write, text, keywords, message):
    with pytest.raises(EsmarketError, match=message):
        data.read_signal(write(text), **keywords)


def test_a_stated_time_is_that_of_the_first_sample(write):
    path = write("time,signal\n13:00:00,0\n13:00:02,1\n")
    for start in ("2024-06-01", "2024-06-01T13:00"):
        signal = data.read_signal(path, start=start, timezone=ZONE)
        assert signal.index[0].isoformat() == "2024-06-01T13:00:00-04:00"


def test_the_name_that_pandas_gives_a_column_is_no_sample(write):
    values = [0.5, -0.25, 1]
    for source in (write(pd.Series(values).to_csv()), pd.DataFrame(values)):
        signal = data.read_signal(source, step="2s")
        assert (signal.tolist(), signal.index[0].second) == (values, 0)


def test_a_missing_first_sample_shifts_nothing(write):
    with pytest.warns(EsmarketWarning, match="has gaps"):
        assert data.read_signal(write("NaN\n0.2\n0.3\n"), step="2s").fillna(-1).tolist()[0] == -1
    with pytest.raises(EsmarketError, match="line 2 has no number"):
        data.read_signal(write("signal\n\n0.2\n0.3\n"), step="2s")


def test_a_column_of_seconds_places_the_samples(write):
    path = write("t,signal\n0,0.1\n2,0.2\n8,0.5\n")
    with pytest.warns(EsmarketWarning, match="has gaps"):
        signal = data.read_signal(path, step="2s", columns={"time": "t"})
    assert signal.fillna(-1).tolist() == [0.1, 0.2, -1, -1, 0.5]
    with pytest.raises(EsmarketError, match="does not follow the row before by the stated step"):
        data.read_signal(write("t,signal\n0,0.1\n4,0.2\n8,0.5\n"), step="2s")

import gzip

import numpy as np
import pandas as pd
import pytest

from esmarket import EsmarketError, EsmarketWarning, data
from tests.helpers import NYC_2019, ZONE, make, stamps


@pytest.fixture
def write(tmp_path):
    def write(text, name="prices.csv"):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return tmp_path / name

    return write


def table(index, **columns):
    return pd.DataFrame(
        columns, pd.Index([t.isoformat() for t in index], name="interval_start")
    ).to_csv()


AUTUMN = stamps(30, start="2021-11-07")
TWO_HOURS = "interval_start,real_time\n2021-06-01T00:00-04:00,1\n2021-06-01T01:00-04:00,2\n"


@pytest.mark.parametrize(
    "save",
    [
        str.encode,
        lambda text: text.replace(",", ";"),
        lambda text: text.replace(",", "\t"),
        lambda text: gzip.compress(text.encode()),
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n\r\n").encode("utf-16"),
        lambda text: text.replace(
            "interval_start,real_time", "\n Interval Start , Real Time"
        ).encode(),
    ],
)
def test_offsets_give_the_instants_and_the_zone(write, save):
    prices = data.read_prices(write(save(table(AUTUMN, real_time=np.arange(30)))))
    assert list(prices.index) == list(AUTUMN)
    assert str(prices.index.tz) == ZONE
    assert prices["real_time"].tolist() == list(range(30))


def test_local_stamps_need_a_zone_and_row_order_tells_the_repeated_hour(write):
    path = write(table(AUTUMN.tz_localize(None), real_time=np.arange(30)))
    with pytest.raises(EsmarketError, match="no UTC offset"):
        data.read_prices(path)
    prices = data.read_prices(path, timezone=ZONE)
    assert list(prices.index) == list(AUTUMN)
    assert prices["real_time"].tolist() == list(range(30))


@pytest.mark.parametrize("rows", [np.delete(np.arange(30), 1), np.arange(30)[::-1]])
def test_a_repeated_hour_that_order_cannot_tell_is_refused(write, rows):
    path = write(table(AUTUMN.tz_localize(None)[rows], real_time=rows))
    with pytest.raises(EsmarketError, match="happens twice"):
        data.read_prices(path, timezone=ZONE)


def test_files_merge_on_the_finest_step_and_gaps_stay_missing(write):
    fine = stamps(6, "30min", "2021-03-14")
    prices = data.read_prices(
        [
            write(table(fine[4:], real_time=[5, 6]), "b.csv"),
            write(table(fine[:3], real_time=[1, 2, 3]), "a.csv"),
            write(table(fine[:2], real_time=[1, 2]), "again.csv"),
            write(table(fine[::2], day_ahead=[10, 20, 30]), "c.csv"),
        ]
    )
    assert prices.index.strftime("%H:%M").tolist()[-3:] == ["01:30", "03:00", "03:30"]
    assert prices["day_ahead"].tolist() == [10, 10, 20, 20, 30, 30]
    assert prices["real_time"].fillna(-1).tolist() == [1, 2, 3, -1, 5, 6]


def test_files_that_disagree_are_named(write):
    with pytest.raises(EsmarketError, match=r"a\.csv and .*b\.csv: .*01:00.* has both 2 and 9"):
        data.read_prices(
            [write(TWO_HOURS, "a.csv"), write(TWO_HOURS.replace(",2\n", ",9\n"), "b.csv")]
        )


def test_a_node_must_be_chosen_from_several(write):
    path = write(table(stamps(2).repeat(2), node=["WEST", "N.Y.C."] * 2, real_time=[1, 2, 3, 4]))
    assert data.read_prices(path, node="N.Y.C.")["real_time"].tolist() == [2, 4]
    with pytest.raises(EsmarketError, match=r"several nodes.*WEST, N\.Y\.C\."):
        data.read_prices(path)
    with pytest.raises(EsmarketError, match=r"Did you mean 'N\.Y\.C\.'"):
        data.read_prices(path, node="NYC")


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        (
            TWO_HOURS.replace(",2\n", ",twelve\n"),
            "line 3: 'twelve' under 'real_time' is not a number",
        ),
        (TWO_HOURS.replace(",2\n", ",inf\n"), "line 3: 'inf'"),
        (TWO_HOURS.replace(",2\n", ",2,50\n"), "is not a table"),
        (TWO_HOURS.replace("2021-06-01T01", "01/06/2021 01"), "line 3: .* is not a time"),
        (TWO_HOURS.replace("01:00-04:00", "01:00"), "line 3: .* has no UTC offset"),
        (
            TWO_HOURS
            + "2021-06-01T02:00-04:00,3\n2021-06-01T02:25-04:00,3\n2021-06-01T03:25-04:00,3\n",
            "uneven steps",
        ),
        (TWO_HOURS.replace("01T01", "02T00"), "step of 1 day"),
        ("interval_start,real_time\n", "no rows"),
        ("", "is not a table"),
        ("<html>\n<body>Not found</body>\n</html>", "no known layout"),
        (gzip.compress(TWO_HOURS.encode())[:-9], "cut-off"),
        (b"PK\x03\x04\x00\x00", "not a text file"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_bad_files_name_the_file_and_the_cause(write, contents, message):
    with pytest.raises(EsmarketError, match=rf"prices\.csv.*{message}"):
        data.read_prices(write(contents))


def test_a_missing_file(tmp_path):
    with pytest.raises(EsmarketError, match=r"absent\.csv cannot be read"):
        data.read_prices(tmp_path / "absent.csv")


def smd_sheet(day, second_price, second_demand):
    rows = [(hour, 1000, 10 * hour) for hour in range(1, 25)]
    rows[1] = (2, second_demand, second_price)
    return "Date,Hour,DEMAND,DA_LMP\n" + "".join(f"{day},{h},{d},{p}\n" for h, d, p in rows)


@pytest.mark.parametrize(
    ("sheet", "expected"),
    [
        (smd_sheet("2015-03-08", 0, 0), {"00:00-0500": 10, "01:00-0500": 30, "03:00-0400": 40}),
        (smd_sheet("2018-03-11", 20, 1000), {"00:00-0500": 10, "01:00-0500": 30, "03:00-0400": 40}),
        (smd_sheet("2015-11-01", 44, 2000), {"00:00-0400": 10, "01:00-0400": 22, "01:00-0500": 22}),
        (smd_sheet("2018-11-04", 22, 1000), {"00:00-0400": 10, "01:00-0400": 22, "01:00-0500": 22}),
        (smd_sheet("2015-11-01", 44, ""), {"00:00-0400": 10, "01:00-0400": 22, "01:00-0500": 22}),
    ],
    ids=["spring zeros", "spring filled", "autumn sum", "autumn mean", "autumn sum by year"],
)
def test_iso_new_englands_clock_changes(write, sheet, expected):
    prices = data.read_prices(write(sheet))["day_ahead"]
    assert dict(zip(prices.index.strftime("%H:%M%z")[:3], prices, strict=False)) == expected
    assert (prices.index[-1].hour, prices.iloc[-1]) == (23, 240)
    assert prices.notna().all()


def test_iso_new_englands_real_sheets(real_file):
    expected = pd.read_csv(real_file("iso/expected.csv")).query("file.str.startswith('isone')")
    assert len(expected) == 3
    for row in expected.itertuples():
        prices = data.read_prices(real_file(f"iso/{row.file}"))[row.column]
        ends = prices.index[[0, -1]].tz_convert("UTC").strftime("%Y-%m-%d %H:%M")
        assert (len(prices), *ends) == (row.rows, row.first_start_utc, row.last_start_utc)
        assert prices.mean() == pytest.approx(row.mean, abs=1e-5)
        ordered = np.average(prices, weights=np.arange(1, len(prices) + 1))
        assert ordered == pytest.approx(row.ordered_mean, abs=1e-5)


def test_a_real_year_keeps_its_operating_days(real_prices):
    hours = real_prices(NYC_2019).groupby(lambda stamp: str(stamp.date())).size() / 12
    assert hours[hours != 24].to_dict() == {"2019-03-10": 23, "2019-11-03": 25}
    assert len(hours) == 365


def test_real_time_prices_cannot_change_their_step(write):
    hourly, fine = stamps(24), stamps(288, "5min", "2021-06-02")
    files = [write(table(hourly, real_time=1), "a.csv"), write(table(fine, real_time=2), "b.csv")]
    with pytest.raises(EsmarketError, match=r"a\.csv has a step of 1 hour and .*b\.csv of 5 min"):
        data.read_prices(files)
    with pytest.raises(EsmarketError, match=r"changes its step: from 2021-06-01 00:00.* 1 hour"):
        data.read_prices(write(table(hourly.append(fine), real_time=1)))


def test_a_repeated_column_keeps_its_own_step_when_taken_alone(write):
    hourly = write(table(stamps(24), real_time=np.arange(24)), "a.csv")
    prices = data.read_prices([hourly, write(table(stamps(96, "15min"), day_ahead=np.arange(96)))])
    assert make("real-time", prices=prices[["real_time"]]).unwrapped.description.step_hours == 1


def test_a_node_or_a_column_that_is_passed_over_gets_a_warning(write):
    with pytest.warns(EsmarketWarning, match="names no node"):
        data.read_prices(write(TWO_HOURS), node="WEST")
    with pytest.warns(EsmarketWarning, match="'dayahead' is not read.*Did you mean 'day_ahead'"):
        data.read_prices(write(table(stamps(2), real_time=1, dayahead=2)))

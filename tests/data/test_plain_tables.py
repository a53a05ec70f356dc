"""Tables of no publisher: what is guessed, what is asked for, and what can be stated."""

import numpy as np
import pandas as pd
import pytest

from esmarket import EsmarketError, EsmarketWarning, data
from tests.data.saving import save_xlsx
from tests.helpers import ZONE, stamps

AUTUMN = stamps(30, start="2021-11-07")
SPRING = stamps(30, start="2021-03-14")


def table(times, header="time,real_time", values=None):
    cells = range(1, len(times) + 1) if values is None else values
    return "\n".join([header, *(f"{t},{cell}" for t, cell in zip(times, cells, strict=True)), ""])


def assert_counts(prices, index, column="real_time"):
    assert list(prices.index) == list(index)
    assert prices[column].tolist() == list(range(1, len(index) + 1))


@pytest.mark.parametrize("index", [AUTUMN, SPRING], ids=["autumn", "spring"])
@pytest.mark.parametrize(
    "spelling",
    ["%Y-%m-%dT%H:%M:%S%z", "%Y-%m-%d %H:%M:%S.000 %z", "%d %b %Y %I:%M %p %Z", "%Y%m%dT%H%M%z"],
)
def test_offsets_give_the_instants_and_the_zone(write, index, spelling):
    prices = data.read_prices(write(table(index.strftime(spelling))))
    assert_counts(prices, index)
    assert str(prices.index.tz) == ZONE


@pytest.mark.parametrize("index", [AUTUMN, SPRING], ids=["autumn", "spring"])
@pytest.mark.parametrize(
    "spell",
    [
        lambda t: f"{t:%Y-%m-%d %H:%M}",
        lambda t: f"{t:%Y%m%d%H}",
        lambda t: f"{t:%Y-%m-%d %I %p}",
        lambda t: f"{t:%d.%m.%Y %H:%M}",
        lambda t: (t.tz_localize(None) - pd.Timestamp("1899-12-30")) / pd.Timedelta("1D"),
    ],
    ids=["iso", "compact", "hour alone", "dots", "spreadsheet serial"],
)
def test_local_stamps_need_a_zone_and_row_order_tells_the_repeated_hour(write, index, spell):
    path = write(table([spell(t) for t in index]))
    with pytest.raises(EsmarketError, match=r"prices\.csv, line 2.*no UTC offset.*timezone="):
        data.read_prices(path)
    assert_counts(data.read_prices(path, timezone=ZONE), index)


@pytest.mark.parametrize("per_second", [1, 1000])
def test_time_since_1970(write, per_second):
    path = write(table([int(t.timestamp()) * per_second for t in AUTUMN]))
    assert_counts(data.read_prices(path), AUTUMN)


@pytest.mark.parametrize(
    ("header", "zone"),
    [
        ("time_utc", "UTC"),
        ("Time (GMT+1)", "Etc/GMT-1"),
        ("Time (UTC\u221205:00)", "Etc/GMT+5"),
        ("HourUTC", "UTC"),
        ("GMTTIME", "UTC"),
    ],
)
def test_a_zone_in_the_header_is_not_overruled_by_the_markets(write, header, zone):
    path = write(table(AUTUMN.tz_convert(zone).tz_localize(None), f"{header},real_time"))
    prices = data.read_prices(path, timezone=ZONE)
    assert_counts(prices, AUTUMN)
    assert str(prices.index.tz) == ZONE


def test_a_local_column_beside_utc_gives_the_zone(write):
    times = [f"{t.tz_convert('UTC'):%F %T},{t:%F %T}" for t in AUTUMN]
    prices = data.read_prices(write(table(times, "Datetime (UTC),Datetime (Local),real_time")))
    assert_counts(prices, AUTUMN)
    assert str(prices.index.tz) == ZONE


@pytest.mark.parametrize("rows", [np.delete(np.arange(30), 1), np.arange(30)[::-1]])
def test_a_repeated_hour_that_order_cannot_tell_is_refused(write, rows):
    with pytest.raises(EsmarketError, match="happens twice"):
        data.read_prices(write(table(AUTUMN.tz_localize(None)[rows])), timezone=ZONE)


def test_newest_first_on_a_finer_step(write):
    index = stamps(24, "15min", "2021-11-07")
    path = write(table(index.tz_localize(None)[::-1], values=range(24, 0, -1)))
    assert_counts(data.read_prices(path, timezone=ZONE), index)


def test_standard_time_all_year_is_not_taken_for_local_time(write):
    path = write(table(pd.date_range("2021-03-14", periods=6, freq="h")))
    with pytest.raises(EsmarketError, match=r"line 4: .*skips in spring"):
        data.read_prices(path, timezone=ZONE)


@pytest.mark.parametrize("index", [AUTUMN, SPRING], ids=["autumn", "spring"])
@pytest.mark.parametrize("on_clock_of_start", [False, True])
def test_ends(write, index, on_clock_of_start):
    hour = pd.Timedelta("1h")
    ends = index.tz_localize(None) + hour if on_clock_of_start else (index + hour).tz_localize(None)
    assert_counts(data.read_prices(write(table(ends)), timezone=ZONE, stamps="end"), index)
    named = write(table(ends, "Interval Ending,real_time"))
    assert_counts(data.read_prices(named, timezone=ZONE), index)


def test_stamps_that_run_from_one_step_past_midnight_to_midnight_are_asked_about(write):
    day = stamps(24)
    path = write(table(day + pd.Timedelta("1h")))
    with pytest.raises(EsmarketError, match="State stamps='start' or stamps='end'"):
        data.read_prices(path)
    assert_counts(data.read_prices(path, stamps="end"), day)
    assert_counts(data.read_prices(path, stamps="start"), day + pd.Timedelta("1h"))


@pytest.mark.parametrize(
    ("header", "spell"),
    [
        ("Date,Hour", lambda t: f"{t:%F},{t.hour}"),
        ("Date,Hour", lambda t: f"{t:%F},{t.hour + 1}"),
        ("Date,HE", lambda t: f"{t:%F},{t.hour + 1}"),
        ("Date,Hour Ending", lambda t: f"{t:%F},HE{t.hour + 1:02}"),
        ("Date,Hour Ending", lambda t: f"{t:%F},{(t.hour + 1) % 24:02}:00"),
        ("Date,Hour Ending", lambda t: f"{t:%F},{t:%H:%M}-{t.hour + 1:02}:00"),
        ("Date,Hour,Minute", lambda t: f"{t:%F},{t.hour},0"),
        ("Date,Hour,updated_at", lambda t: f"{t:%F},{t.hour},{t + pd.Timedelta('26h')}"),
        ("Date,Time,Time Zone", lambda t: f"{t:%F},{t:%H:%M},{t:%Z}"),
        ("Date (UTC),Time", lambda t: f"{t.tz_convert('UTC'):%F,%H:%M}"),
        ("Date,Time", lambda t: f"{t:%F},{t:%H:%M}"),
        ("Date,Time", lambda t: f"{t:%F},{t.hour + 1}:00"),
        ("Day,Period", lambda t: f"{t:%F},{t:%H:%M}-{t.hour + 1:02}:00"),
    ],
)
@pytest.mark.parametrize("index", [AUTUMN, SPRING], ids=["autumn", "spring"])
def test_a_date_and_an_hour(write, index, header, spell):
    path = write(table([spell(t) for t in index], f"{header},day_ahead"))
    assert_counts(data.read_prices(path, timezone=ZONE), index, "day_ahead")


def test_hours_that_reach_neither_0_nor_24_are_asked_about(write):
    path = write(table([f"2021-06-01,{hour}" for hour in (5, 6, 7)], "Date,Hour,real_time"))
    with pytest.raises(EsmarketError, match="could be a start or an end"):
        data.read_prices(path, timezone=ZONE)


def test_day_and_month_that_cannot_be_told_apart(write):
    path = write(table(["01/02/2021 00:00", "01/02/2021 01:00"]))
    with pytest.raises(EsmarketError, match=r"line 2: '01/02/2021 00:00'.*State day_first"):
        data.read_prices(path, timezone=ZONE)
    assert data.read_prices(path, timezone=ZONE, day_first=True).index[0].month == 2
    assert data.read_prices(path, timezone=ZONE, day_first=False).index[0].month == 1


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (["13/02/2021 00:00", "02/14/2021 00:00"], "line 3: .*with the day first"),
        (["2021-11-03 00:00", "2021-12-03 00:00", "03/13/2021 00:00"], "line 4: .*mixed up"),
        (["21/06/01 00:00", "21/06/02 00:00"], "mixed up"),
        (["24-06-15 00:00", "24-06-15 01:00"], "mixed up"),
        (["24-06-15 9:00", "24-06-15 10:00"], "mixed up"),
        (["05JAN2021:05:00:00", "05JAN2021:06:00:00"], "line 2: .*is not a time"),
        (["2021-06-01 00:00", "2021-06-31 00:00"], "line 3: .*is not a time"),
        (["2021-06-01 00:00", "2021-06-01 25:00"], "line 3: .*is not a time"),
        (["2021-06-01 00:00", "2021-06-01 13:00 PM"], "line 3: .*is not a time"),
        (["2021-06-01 00:00", "noon", "2021-06-01 02:00"], "line 3: 'noon'.*is not a time"),
        (["2021-06-01 00:00Z", "2021-06-01 01:00"], "line 3: .*no UTC offset, unlike"),
        (["2021-06-01", "2021-06-02"], "step of 1 day"),
        ([*stamps(14).tz_localize(None), "2021-06-01 14:25"], "line 16: .*off the grid"),
        (["2021-06-01 00:00"], "too few to tell the step"),
    ],
)
def test_bad_times(write, times, message):
    with pytest.raises(EsmarketError, match=rf"prices\.csv.*{message}"):
        data.read_prices(write(table(times)), timezone=ZONE)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (['"$1,234.50"', "(12.30)", "($5.00)", "-$7", "$ -"], [1234.5, -12.3, -5, -7, 0]),
        (['"1.234,5 €"', '"−2,5"', '"3,25-"', '"1 000"'], [1234.5, -2.5, -3.25, 1000]),  # noqa: RUF001
        (["1.234", ".24", "-.5e1", "1'234.5", '="7"'], [1.234, 0.24, -5, 1234.5, 7]),
    ],
)
def test_spellings_of_numbers(write, cells, expected):
    prices = data.read_prices(write(table(stamps(len(cells)), values=cells)))
    assert prices["real_time"].tolist() == expected


@pytest.mark.parametrize("cell", ["twelve", "12 kg", "1.2.3", "--5", "#REF!", '"12,5"', "5%"])
def test_text_in_a_price(write, cell):
    with pytest.raises(EsmarketError, match=r"prices\.csv, line 3: .* under 'real_time' is not a"):
        data.read_prices(write(table(stamps(3), values=[1.5, cell, 2.5])))


def test_an_infinite_price(write):
    with pytest.raises(EsmarketError, match=r"csv, line 3: 'inf' under 'real_time' is infinite"):
        data.read_prices(write(table(stamps(3), values=[1.5, "inf", 2.5])))


@pytest.mark.parametrize(
    ("text", "point", "comma"),
    [
        (table(stamps(2), values=['"1,234"', 987]), 1234, 1.234),
        (table(stamps(2), values=["1.234", 987]).replace(",", ";"), 1.234, 1234),
    ],
)
def test_a_mark_that_could_be_either_is_asked_about(write, text, point, comma):
    with pytest.raises(EsmarketError, match=r"line 2: .*State decimal="):
        data.read_prices(write(text))
    assert data.read_prices(write(text), decimal=".").iloc[0, 0] == point
    assert data.read_prices(write(text), decimal=",").iloc[0, 0] == comma


def test_a_comma_that_splits_a_number_is_refused(write):
    for values in ([1.5, "2,50", 3.5], ["1,50", "2,50", "3,50"]):
        with pytest.raises(EsmarketError, match="more cells than the header"):
            data.read_prices(write(table(stamps(3), values=values)))


@pytest.mark.parametrize(
    ("header", "column", "factor", "currency"),
    [
        ("DA LMP", "day_ahead", 1, None),
        ("RT price ($/kWh)", "real_time", 1000, "$"),
        ("Day-ahead price [ct/kWh]", "day_ahead", 10, None),
        ("day_ahead_price_eur_per_kwh", "day_ahead", 1000, "EUR"),
        ("RealTimePrice (GBP/MWh)", "real_time", 1, "GBP"),
        ("Regulation Up", "regulation_up", 1, None),
        ("DA reg down ($/MW)", "day_ahead_regulation_down", 1, "$"),
    ],
)
def test_headers_that_leave_no_doubt(write, header, column, factor, currency):
    text = table(stamps(2), f"time,{header},da_mwh,Load", ["2,9,9", "3,9,9"])
    prices = data.read_prices(write(text))
    assert prices.to_dict("list") == {column: [2 * factor, 3 * factor]}
    assert prices.attrs.get("currency") == currency


def test_a_price_of_no_named_market_is_real_time_with_a_warning(write):
    path = write(table(stamps(2), "timestamp,Price"))
    with pytest.warns(EsmarketWarning, match="'Price' is read as real_time"):
        assert list(data.read_prices(path)) == ["real_time"]
    assert list(data.read_prices(path, market="day-ahead")) == ["day_ahead"]


def test_everything_stated(write):
    text = "Wann;Ort;Menge;Kosten\n1/2/21 1:00;A;5;0,031\n1/2/21 1:00;B;5;9\n1/2/21 2:00;A;5;0,04\n"
    prices = data.read_prices(
        write(text),
        columns={"time": "wann", "node": "Ort", "day_ahead": "Kosten"},
        node="a",
        timezone="Europe/Berlin",
        stamps="end",
        unit="EUR/kWh",
        day_first=True,
    )
    assert prices["day_ahead"].tolist() == pytest.approx([31, 40])
    assert prices.index[0].isoformat() == "2021-02-01T00:00:00+01:00"
    assert prices.attrs == {"node": "A", "currency": "EUR"}


def test_a_unit_elsewhere_than_in_the_header(write):
    below = table(stamps(2), "time,real_time\n,ct/kWh")
    beside = table(stamps(2), "time,real_time,unit", ["1,ct/kWh", "2,ct/kWh"])
    for text in (below, beside):
        assert data.read_prices(write(text))["real_time"].tolist() == [10, 20]
    with pytest.raises(EsmarketError, match="State the unit"):
        data.read_prices(write("All prices in ct/kWh\n" + table(stamps(2))))
    with pytest.warns(EsmarketWarning, match="small enough to be per kWh"):
        data.read_prices(write(table(stamps(2), values=[0.031, 0.04])))
    with pytest.raises(EsmarketError, match="more than one unit"):
        data.read_prices(write(table(stamps(2), "time,real_time ($/MWh)")), unit="$/kWh")


def test_a_column_or_a_sheet_for_each_node(write, tmp_path):
    wide = write(table(stamps(2), "time,NORTH,WEST", ["1,3", "2,4"]))
    sheets = {
        n: [["time", "lmp"], *([str(t), v] for t in stamps(2))] for n, v in (("N", 1), ("W", 3))
    }
    book = save_xlsx(sheets, tmp_path / "a.xlsx")
    assert data.read_prices(wide, node="west", market="real-time")["real_time"].tolist() == [3, 4]
    assert data.read_prices(book, node="W", market="real-time")["real_time"].tolist() == [3, 3]
    with pytest.raises(EsmarketError, match=r"node= takes one.* among 'time', 'NORTH'"):
        data.read_prices(wide)
    with pytest.raises(EsmarketError, match="Did you mean 'NORTH'"):
        data.read_prices(wide, node="NROTH")


def test_what_is_passed_over_gets_a_warning(write):
    with pytest.warns(EsmarketWarning, match="names no node"):
        data.read_prices(write(table(stamps(2))), node="WEST")
    with pytest.warns(EsmarketWarning, match="'day_ahaed' is not read. Did you mean 'day_ahead'"):
        data.read_prices(write(table(stamps(2), "time,real_time,day_ahaed", ["1,2", "3,4"])))
    with pytest.warns(EsmarketWarning, match="line 4 has no time, so it is left out"):
        data.read_prices(write(table([*stamps(2), "noon"])))


@pytest.mark.parametrize("zone", [ZONE, "UTC", "Etc/GMT-10", "Asia/Kolkata"])
def test_frames_and_series(zone):
    frame = pd.DataFrame({"real_time": np.arange(1, 31)}, AUTUMN.tz_convert(zone))
    for source in (frame, frame.reset_index(names="when"), frame["real_time"], frame[::-1]):
        prices = data.read_prices(source)
        assert_counts(prices, AUTUMN)
        assert str(prices.index.tz) == zone


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"columns": {"real_time": "realtim"}}, "Did you mean 'real_time'"),
        ({"columns": {"price": "real_time"}}, "Unknown key of columns 'price'"),
        ({"columns": ["time"]}, "State the columns"),
        ({"stamps": "middle"}, "Choose from: start, end"),
        ({"unit": "$/therm"}, "unit must be like"),
        ({"unit": "EUR/MWh", "currency": "USD"}, "disagree"),
        ({"market": "spot"}, "Choose from: day-ahead, real-time"),
        ({"timezone": "Eastern"}, "Unknown timezone"),
        ({"day_first": "yes"}, "true or false"),
        ({"node": 1.5}, "node must be"),
    ],
)
def test_bad_keywords(write, keywords, message):
    with pytest.raises(EsmarketError, match=message):
        data.read_prices(write(table(stamps(2))), **keywords)


@pytest.mark.parametrize("header", ["endtime", "PERIODEND", "ends_at", "INTERVALENDTIME_GMT"])
def test_an_end_in_a_header_goes_before_a_stamp_that_says_nothing(write, header):
    times = [f"{t},{t}" for t in AUTUMN + pd.Timedelta("1h")]
    assert_counts(data.read_prices(write(table(times, f"timestamp,{header},real_time"))), AUTUMN)


def test_a_header_that_says_start_is_overruled_only_by_name(write):
    path = write(table(stamps(3), "start,real_time"))
    with pytest.warns(EsmarketWarning, match="'start' is read as starts"):
        assert_counts(data.read_prices(path, stamps="end"), stamps(3))
    prices = data.read_prices(path, stamps="end", columns={"time": "start"})
    assert_counts(prices, stamps(3) - pd.Timedelta("1h"))


def test_tables_that_resemble_a_publishers(write):
    index = stamps(3, "5min")
    path = write(table(index, "timestamp,LBMP ($/MWh)"))
    assert_counts(data.read_prices(path, market="real-time"), index)
    path = write(table([f"2021-06-01,{hour},900" for hour in (1, 2)], "Date,Hr_End,DEMAND,RT_LMP"))
    assert_counts(data.read_prices(path, timezone="US/Pacific"), stamps(2, zone="US/Pacific"))


def test_a_clock_that_may_not_be_the_one_meant_gets_a_warning(write):
    with pytest.warns(EsmarketWarning, match="North America's standard times"):
        data.read_prices(write(table(stamps(2).strftime("%F %T CST"))), timezone="Asia/Shanghai")
    with pytest.warns(EsmarketWarning, match="title speaks of UTC"):
        data.read_prices(
            write("Times in UTC\n" + table(stamps(2).tz_localize(None))), timezone=ZONE
        )


def test_small_coins(write):
    for unit in ("GBp/kWh", "cents USD/kWh"):
        assert data.read_prices(write(table(stamps(2), f"time,RT price ({unit})"))).iloc[0, 0] == 10
    path = write(table(stamps(2), "time,RT price (Rp./kWh),Reserve ($/MW)", ["1,5", "2,5"]))
    with pytest.raises(EsmarketError, match="State the unit"):
        data.read_prices(path)
    assert data.read_prices(path, unit="ct/kWh").iloc[0].to_dict() == {
        "real_time": 10,
        "reserve": 5,
    }
    with pytest.raises(EsmarketError, match="more than one unit"):
        data.read_prices(write(table(stamps(2), "time,real_time (ct/kWh)")), unit="EUR/kWh")


def test_no_prices_are_dropped_or_made_of_load_unnoticed(write, tmp_path):
    both = write(table(stamps(2), "time,Hub price,Reserve", ["1,5", "2,5"]))
    assert list(data.read_prices(both, market="real-time")) == ["real_time", "reserve"]
    with pytest.warns(EsmarketWarning, match="'Hub price' is not read"):
        data.read_prices(write(table(stamps(2), "time,Hub price,DA LMP", ["1,5", "2,5"])))
    sheets = {n: [["time", n], *([str(t), len(n)] for t in stamps(4))] for n in ("lmp", "load_mw")}
    with pytest.warns(EsmarketWarning, match=r"sheet 'load_mw'.*It is left out"):
        prices = data.read_prices(save_xlsx(sheets, tmp_path / "a.xlsx"), market="real-time")
    assert prices["real_time"].tolist() == [3] * 4


def test_a_change_of_step_gets_a_warning_and_a_thin_day_is_gaps(write):
    days = [stamps(288, "5min", f"2021-06-0{day}") for day in (1, 2, 3)]
    with pytest.warns(EsmarketWarning, match="step is taken to change"):
        assert data.read_prices(write(table([*days[1][::12], *days[2]]))).count().item() == 576
    with pytest.warns(EsmarketWarning, match="lacks 22 hours"):
        data.read_prices(write(table([*days[0], *days[1][::12], *days[2]])))


def test_a_range_of_times_is_not_shifted_by_what_is_stated(write):
    times = [f"{t:%F},{t:%H:%M}-{t.hour + 1:02}:00" for t in stamps(3)]
    path = write(table(times, "Date,Period,real_time"))
    columns = {"date": "Date", "time": "Period"}
    assert_counts(data.read_prices(path, timezone=ZONE, columns=columns, stamps="end"), stamps(3))

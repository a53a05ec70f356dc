"""The traps of single publishers."""

import csv

import numpy as np
import pandas as pd
import pytest

from esmarket import EsmarketError, EsmarketWarning, data
from tests.data import publishers
from tests.data.saving import Saving, save_xlsx
from tests.helpers import stamps

NYISO = "Time Stamp,Name,PTID,LBMP ($/MWHr)\n"


def written(writer, starts, way=None):
    return (way or Saving()).text(list(writer(starts, np.arange(1.0, len(starts) + 1))))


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
def test_iso_new_englands_days_of_24_rows(write, sheet, expected):
    prices = data.read_prices(write(sheet))["day_ahead"]
    assert dict(zip(prices.index.strftime("%H:%M%z")[:3], prices, strict=False)) == expected
    assert (prices.index[-1].hour, prices.iloc[-1]) == (23, 240)


def test_iso_new_englands_workbook_has_a_sheet_for_each_zone(tmp_path):
    zones = {"ME": [1.0, 2.0], "SEMA": [3.0, 4.0]}
    sheets = {name: list(publishers.isone_yearly(stamps(2), zones[name])) for name in zones}
    path = save_xlsx({"Notes": [["Date", "The day"], ["DA_LMP", "Price"]]} | sheets, tmp_path / "a")
    assert data.read_prices(path, node="sema")["day_ahead"].tolist() == [3, 4]
    with pytest.raises(EsmarketError, match=r"several nodes.*ME, SEMA"):
        data.read_prices(path)
    with pytest.raises(EsmarketError, match="Did you mean 'SEMA'"):
        data.read_prices(path, node="SEMASS")


def test_iso_new_englands_report_of_a_spring_day_with_no_hour_2(write):
    day = stamps(23, start="2021-03-14")
    text = written(publishers.isone_daily, day).replace(",02,", ",03,")
    prices = data.read_prices(write(text), node=7)
    assert prices["real_time"].to_dict() == dict(zip(day, range(1, 24), strict=True))
    with pytest.warns(EsmarketWarning, match="may be cut off"):
        data.read_prices(write(text[: text.rindex("T,")]), node="HERE")


def test_iso_new_englands_five_minutes_take_their_date_from_the_title(write):
    text = '"C","Report for: 11/17/2021"\n"H","Location ID","Local Time","LMP"\n"H","N","T","$"\n'
    rows = '"D",4000,04:00:00,5.5\n"D",4000,04:05:00,6.5\n"T","2 lines"\n'
    prices = data.read_prices(write(text + rows))["real_time"]
    assert prices.to_dict() == dict(
        zip(stamps(2, "5min", "2021-11-17 04:00"), [5.5, 6.5], strict=True)
    )


def dispatches(day, **prices):
    return NYISO + "".join(f"{day} {t[1:3]}:{t[3:5]}:{t[5:]},A,1,{p}\n" for t, p in prices.items())


def test_nyisos_dispatches_are_weighted_by_duration(write):
    text = dispatches("07/18/2022", t000500=10, t000600=100, t001000=50, t001700=20, t002000=70)
    prices = data.read_prices(write(text))["real_time"]
    assert prices.index[0].isoformat() == "2022-07-18T00:00:00-04:00"
    assert prices.tolist() == pytest.approx([10, (100 + 4 * 50) / 5, 20, (2 * 20 + 3 * 70) / 5])


def test_nyisos_missing_rows_are_not_a_long_dispatch(write):
    text = dispatches("07/18/2022", t000500=10, t001500=30, t002000=40, t002200=50)
    with pytest.warns(EsmarketWarning, match="has gaps"):
        prices = data.read_prices(write(text))["real_time"]
    assert prices.fillna(-1).tolist() == [10, -1, 30, 40, -1]


def test_a_dispatch_that_only_the_second_pass_of_the_autumn_hour_has(write):
    ends = [*stamps(13, "5min", "2021-11-07 00:55"), pd.Timestamp("2021-11-07 01:00-05:00")]
    rows = [f"{t:%m/%d/%Y %T},A,1,10\n" for t in ends]
    rows += ["11/07/2021 01:01:00,A,1,60\n", "11/07/2021 01:05:00,A,1,10\n"]
    prices = data.read_prices(write(NYISO + "".join(rows)))["real_time"]
    assert prices.tolist() == pytest.approx([10] * 14 + [20])
    assert prices.index[-1].isoformat() == "2021-11-07T01:00:00-05:00"


def test_nyisos_forecasts_at_the_end_of_todays_file_are_left_out(write):
    text = dispatches("07/18/2022", t000500=1, t001000=2, t001500=3, t003000=9, t004500=9)
    with pytest.warns(EsmarketWarning, match="forecasts"):
        prices = data.read_prices(write(text))["real_time"]
    assert prices.tolist()[:2] == [1, 2]
    assert prices.max() < 9


def test_nyisos_hourly_real_time_file_is_not_taken_for_day_ahead(write):
    text = '"Time Stamp","Name","PTID","LBMP ($/MWHr)"\n"07/18/2022 00:00","A",1,5.5\n'
    assert list(data.read_prices(write(text, "20220718rtlbmp_zone.csv"))) == ["real_time"]
    assert list(data.read_prices(write(text), market="real-time")) == ["real_time"]
    with pytest.raises(EsmarketError, match="State market="):
        data.read_prices(write(text))


def test_nyisos_old_ancillary_columns_for_east_and_west(write):
    header = "Time Stamp,East 10 Min Spinning Reserve ($/MWHr,West 10 Min Spinning Reserve ($/MWHr"
    path = write(f"{header}\n07/18/2012 00:00,5,2\n")
    assert data.read_prices(path, node="West").to_dict("list") == {"day_ahead_reserve": [2]}
    with pytest.raises(EsmarketError, match="'East' or 'West'"):
        data.read_prices(path)


def test_pjms_buses_of_one_name_are_chosen_by_number(write):
    path = write(written(publishers.pjm, stamps(3)).replace("ELSEWHERE", "HERE"))
    assert data.read_prices(path, node=7)["day_ahead"].tolist() == [1, 2, 3]
    with pytest.raises(EsmarketError, match=r"several nodes called 'HERE'.*number: 8, 7"):
        data.read_prices(path, node="HERE")


def test_pjms_other_products(write):
    reserves = data.read_prices(write(written(publishers.pjm_reserves, stamps(2))), node="HERE")
    assert reserves.iloc[0].to_dict() == {"reserve": 3.5, "regulation": 1, "mileage": 0.25}
    time = "datetime_beginning_utc"
    ahead = f"{time},locale,service,mcp\n2023-01-13T05:00:00,X,Synchronized Reserve,4\n"
    listed = f"{time},ancillary_service,value\n2023-01-13T05:00:00,RTO Mileage Ratio,3\n"
    ratio = f"{time},rega_hourly,regd_hourly\n2023-01-13T05:00:00,5,20\n2023-01-13T06:00:00,0,9\n"
    assert data.read_prices(write(ahead)).to_dict("list") == {"day_ahead_reserve": [4]}
    assert data.read_prices(write(listed)).to_dict("list") == {"mileage_ratio": [3]}
    with pytest.warns(EsmarketWarning, match="gaps"):
        assert data.read_prices(write(ratio))["mileage_ratio"].fillna(-1).tolist() == [4, -1]


def test_misos_history_has_dates_but_no_market(write):
    hours = ",".join(f"HE{hour}" for hour in range(1, 25))
    rows = "".join(f"01/{day}/2020,A,Hub,LMP{f',{day}' * 24}\n" for day in (13, 14))
    path = write(f"MARKET_DAY,NODE,TYPE,VALUE,{hours}\n{rows}")
    with pytest.raises(EsmarketError, match="State market="):
        data.read_prices(path)
    prices = data.read_prices(path, market="day-ahead")["day_ahead"]
    assert prices.tolist() == [13] * 24 + [14] * 24
    assert prices.index[0].isoformat() == "2020-01-13T00:00:00-05:00"


def test_spps_file_of_one_interval_on_the_hour_is_real_time(write):
    text = "GMTIntervalEnd,Settlement Location,LMP\n02/15/2022 07:00:00,A,5\n"
    prices = data.read_prices(write(text))["real_time"]
    assert prices.index[0].isoformat() == "2022-02-15T00:55:00-06:00"


def test_entsoes_words_for_no_price_and_its_other_clocks(write):
    rows = [
        f'"13.01.2022 0{h}:00 - 13.01.2022 0{h + 1}:00","{p}"\n'
        for h, p in enumerate([5, "n/e", "-"])
    ]
    for clock, first in (("UTC", "01:00:00+01:00"), ("EET/EEST", "00:00:00+02:00")):
        with pytest.warns(EsmarketWarning, match="lacks 2 hours"):
            prices = data.read_prices(
                write(f"MTU ({clock}),Day-ahead Price [PLN/MWh]\n{''.join(rows)}")
            )
        assert prices.index[0].isoformat() == f"2022-01-13T{first}"
        assert prices.attrs["currency"] == "PLN"


def test_gridstatus_passes_on_nyisos_uneven_intervals():
    ends = pd.Timestamp("2022-07-18", tz="US/Eastern") + pd.to_timedelta([5, 6, 10], "min")
    frame = pd.DataFrame({"Interval End": ends, "Market": "REAL_TIME_5_MIN", "LMP": [10, 100, 50]})
    for lengths in ([5, 5, 5], [5, 1, 4]):
        frame["Interval Start"] = ends - pd.to_timedelta(lengths, "min")
        assert data.read_prices(frame)["real_time"].tolist() == pytest.approx([10, 60])


def test_one_file_with_its_dates_swapped_puts_the_others_in_doubt(write):
    british = Saving(dates="british", quoting=csv.QUOTE_ALL)
    days = [stamps(24, start=day) for day in ("2021-06-12", "2021-06-13")]
    files = [write(written(publishers.nyiso, d, british), f"{n}.csv") for n, d in enumerate(days)]
    with pytest.raises(EsmarketError, match=r"0\.csv, line 3.*State day_first"):
        data.read_prices(files, node="HERE")
    prices = data.read_prices(files, node="HERE", day_first=True)
    assert list(prices.index) == [*days[0], *days[1]]


def test_keywords_for_plain_tables_are_not_ignored(write):
    path = write(written(publishers.nyiso, stamps(3)))
    with pytest.raises(EsmarketError, match=r"stamps= describes a plain table.*NYISO"):
        data.read_prices(path, node="HERE", stamps="end")
    with pytest.raises(EsmarketError, match=r"in EUR .* and in USD"):
        data.read_prices(path, node="HERE", currency="EUR")


def test_a_report_of_other_products(write):
    text = "INTERVALSTARTTIME_GMT,NODE,MARKET_RUN_ID,LMP_TYPE,MW\n2021-01-01T08:00Z,A,RUC,LMP,0\n"
    with pytest.raises(EsmarketError, match="no rows of a price that esmarket uses"):
        data.read_prices(write(text))


def test_gaps_alone_do_not_overrule_the_publishers_order_of_dates(write):
    firsts = stamps(24, start="2021-01-01").append(stamps(24, start="2021-02-01"))
    with pytest.raises(EsmarketError, match="State day_first"):
        data.read_prices(write(written(publishers.nyiso, firsts)), node="HERE")
    short = written(publishers.nyiso, stamps(25, start="2017-11-05").delete(2))
    with pytest.raises(EsmarketError, match="happens twice"):
        data.read_prices(write(short, "20171105damlbmp_zone.csv"), node="HERE")


def test_dates_that_a_spreadsheet_swapped_for_good_show_against_the_name(tmp_path):
    rows = list(publishers.nyiso(stamps(2, start="2022-05-07"), [1.0, 2.0]))
    with pytest.warns(EsmarketWarning, match="day and the month swapped"):
        data.read_prices(save_xlsx({"a": rows}, tmp_path / "20220705damlbmp.xlsx"), node="HERE")


def test_naming_columns_does_not_switch_off_a_publishers_clock(write):
    starts = stamps(3, "5min", "2021-10-01 08:00", "Etc/GMT-10")
    path = write(written(publishers.aemo, starts))
    stated = {"node": "HERE", "timezone": "Etc/GMT-10"}
    with pytest.raises(EsmarketError, match="columns= describes a plain table"):
        data.read_prices(path, columns={"real_time": "RRP"}, **stated)
    columns = {"time": "SETTLEMENTDATE", "day_ahead": "RRP"}
    assert list(data.read_prices(path, columns=columns, stamps="end", **stated).index) == list(
        starts
    )


def test_a_market_that_the_file_or_its_name_contradicts(write):
    with pytest.raises(EsmarketError, match="holds day_ahead, and market= says otherwise"):
        data.read_prices(write(written(publishers.pjm, stamps(2))), node=7, market="real-time")
    with pytest.raises(EsmarketError, match="State market="):
        data.read_prices(write(written(publishers.nyiso, stamps(2)), "realtime.csv"), node=7)

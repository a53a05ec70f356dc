"""The publishers' own files, against figures computed without esmarket."""

import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest

from esmarket import EsmarketError, EsmarketWarning, data

ISO_NE_SYSTEM = "iso/isone/2015_smd_hourly_ISONE CA.csv"


def read(path, **keywords):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* has gaps", EsmarketWarning)
        return data.read_prices(path, **keywords)


@pytest.mark.parametrize("number", range(22))
def test_each_row_of_the_expected_figures(real_file, number):
    expected = pd.read_csv(real_file("iso/expected.csv"), keep_default_na=False)
    assert len(expected) == 22
    row = expected.iloc[number]
    prices = read(real_file(f"iso/{row.file}"), node=row.node or None)[row.column].dropna()
    ends = prices.index[[0, -1]].tz_convert("UTC").strftime("%Y-%m-%d %H:%M")
    assert (len(prices), *ends) == (row.rows, row.first_start_utc, row.last_start_utc)
    assert prices.mean() == pytest.approx(row["mean"], abs=1e-5)
    ordered = np.average(prices, weights=np.arange(1, len(prices) + 1))
    assert ordered == pytest.approx(row.ordered_mean, abs=1e-5)


def test_one_node_of_caisos_zip(real_file):
    path, node = real_file("iso/caiso/20200101_PRC_LMP_DAM_all_nodes.zip"), "TH_SP15_GEN-APND"
    with zipfile.ZipFile(path) as archive, archive.open(archive.namelist()[0]) as file:
        rows = pd.read_csv(file).query("NODE == @node and LMP_TYPE == 'LMP'")
    prices = read(path, node=node)
    assert prices["day_ahead"].tolist() == rows.sort_values(["OPR_DT", "OPR_HR"])["MW"].tolist()
    assert prices.index[0].isoformat() == "2020-01-01T16:00:00-08:00"
    with pytest.raises(EsmarketError, match=r"several nodes.* and [\d,]+ more"):
        read(path)


def test_gridstatus_with_one_interval_of_each_node(real_file):
    path = real_file("iso/gridstatus/instance_jan1_2020.csv")
    row = pd.read_csv(path).iloc[7]
    prices = read(path, node=row.location)
    assert prices["real_time"].to_dict() == {pd.Timestamp(row.interval_start_utc): row.lmp}


def test_iso_new_englands_system_sheet_has_regulation(real_file):
    rows, prices = pd.read_csv(real_file(ISO_NE_SYSTEM)), read(real_file(ISO_NE_SYSTEM))
    assert len(prices) == 8760
    # The spring row is zeros and the autumn row a sum, so the totals are the sheet's.
    totals = rows[["DA_LMP", "RT_LMP", "RegCP"]].sum()
    assert prices.sum().tolist() == pytest.approx(totals.tolist())
    assert prices["regulation"].last_valid_index().isoformat() == "2015-03-30T23:00:00-04:00"


def test_nyisos_real_time_ancillary_prices_by_the_second(real_file):
    path = real_file("iso/nyiso/20240413rtasp.csv")
    rows = pd.read_csv(path).query("Name == 'N.Y.C.'")
    ends = (pd.to_datetime(rows["Time Stamp"]) - pd.Timestamp("2024-04-13")).dt.total_seconds()
    seconds = rows.iloc[:, [4, 7, 8]].to_numpy().repeat(np.diff(ends, prepend=0).astype(int), 0)
    prices = read(path, node="N.Y.C.")
    assert list(prices) == ["reserve", "regulation", "mileage"]
    assert prices.index[0].isoformat() == "2024-04-13T00:00:00-04:00"
    assert prices.to_numpy() == pytest.approx(seconds.reshape(288, 300, 3).mean(axis=1))


def test_pjms_mileage_ratio(real_file):
    path = real_file("iso/pjm/reg_market_results.csv")
    rows, ratio = pd.read_csv(path), read(path)["mileage_ratio"]
    starts = pd.to_datetime(rows.iloc[:, 0], format="%m/%d/%Y %I:%M:%S %p", utc=True)
    assert ratio[starts].tolist() == pytest.approx((rows.regd_hourly / rows.rega_hourly).tolist())
    assert (len(ratio), ratio.count()) == (720, 719)


def test_pjms_energy_and_regulation_together(real_file):
    files = [real_file(f"iso/pjm/{n}.xlsx") for n in ("rt_hrl_lmps", "regulation_market_results")]
    prices = data.read_prices(files, node="PJM-RTO")
    assert list(prices) == ["real_time", "regulation", "mileage"]
    assert prices.count().tolist() == [744] * 3
    assert prices.attrs == {"node": "PJM-RTO", "currency": "USD"}


def test_spps_energy_with_its_reserve_zone(real_file):
    path = real_file("iso/spp/DA-MCP-202202010100.csv")
    prices = data.read_prices(path.parent, node=["AEC", "3"])
    rows = pd.read_csv(path).query("`Reserve Zone` == '3'")
    ours = prices[["day_ahead_regulation_up", "day_ahead_regulation_down", "day_ahead_reserve"]]
    assert ours.to_numpy() == pytest.approx(rows[["RegUP", "RegDN", "Spin"]].to_numpy())
    assert prices["day_ahead"].count() == 24


def test_pjms_qualification_signal(real_file):
    path = real_file("iso/pjm/reg-d.CSV")
    signal = data.read_signal(path)
    assert signal.tolist() == pytest.approx(pd.read_csv(path)["RegDTest"].tolist())
    assert signal.index[-1] - signal.index[0] == pd.Timedelta("40min")
    assert signal.attrs == {"undated": True}


def test_regd(regd):
    assert len(regd) == 2 * 43_200
    assert regd.index[-1].isoformat() == "2020-07-17T23:59:58-04:00"
    assert regd.abs().mean() == pytest.approx(0.54, abs=0.005)


def test_a_year_keeps_its_operating_days(real_prices):
    prices = real_prices("series/nyiso_nyc_2019.csv.gz")
    hours = prices.groupby(prices.index.strftime("%Y-%m-%d")).size() / 12
    assert hours[hours != 24].to_dict() == {"2019-03-10": 23, "2019-11-03": 25}
    assert len(hours) == 365

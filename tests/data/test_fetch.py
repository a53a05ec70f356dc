"""Fetching, through gridstatus's own code and made-up sites."""

import datetime as dt
import importlib.util
import logging
import sys
import traceback

import numpy as np
import pandas as pd
import pytest
import typer

from esmarket.cli.fetch import fetch_command
from esmarket.core.errors import DataError, EsmarketWarning, SettingError
from esmarket.data.fetching import fetch_prices
from esmarket.data.prices import read_prices
from tests.data import sites as made_up
from tests.data.sites import CENTRAL, DAY, EASTERN, EST, KEYS, MINUTE, OTHER_NODE, PACIFIC

ISOS = {  # a node, the clock, and the real-time step in minutes
    "CAISO": ("TH_SP15_GEN-APND", PACIFIC, 5),
    "ERCOT": ("LZ_WEST", CENTRAL, 15),
    "ISO-NE": (".H.INTERNAL_HUB", EASTERN, 60),
    "MISO": ("INDIANA.HUB", EST, 60),
    "NYISO": ("N.Y.C.", EASTERN, 5),
    "PJM": ("WESTERN HUB", EASTERN, 60),
    "SPP": ("SPPSOUTH_HUB", CENTRAL, 5),
}
every_iso = pytest.mark.parametrize("iso", ISOS)
both_markets = pytest.mark.parametrize("market", ["day-ahead", "real-time"])
day = dt.date.fromisoformat


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    return tmp_path / "esmarket"


@pytest.fixture
def sites(monkeypatch):
    if importlib.util.find_spec("gridstatus") is None:
        pytest.skip("needs gridstatus, from the extra esmarket[iso]")
    return made_up.Sites(monkeypatch)


def fetch(iso, start, end=None, market="day-ahead", **more):
    more.setdefault("node", ISOS[iso][0])
    return fetch_prices(iso, market=market, start=start, end=end or start, **more)


def check(frame, iso, start, end=None, market="day-ahead", *, missing=(), more=0):
    """Every stamp and price is what the site's formula gives. `missing` holds days or starts."""
    _, zone, minutes = ISOS[iso]
    real_time = market == "real-time"
    days = made_up.days_from(day(str(start)), day(str(end or start)))
    starts = [(d, s) for d in days for s in made_up.starts(d, zone, minutes if real_time else 60)]
    assert [t.isoformat() for t in frame.index] == [
        s.astimezone(zone).isoformat() for _, s in starts
    ]
    assert list(frame) == ["real_time" if real_time else "day_ahead"]
    prices = [
        np.nan if d in missing or s in missing else made_up.price(s, real_time) + more
        for d, s in starts
    ]
    np.testing.assert_allclose(frame.iloc[:, 0], prices, rtol=0, atol=1e-6)


def months_in(folder):
    return sorted(path.name for path in folder.rglob("*") if path.is_file())


@every_iso
@both_markets
@pytest.mark.parametrize(
    ("start", "end", "hours"),
    [
        pytest.param("2021-03-14", "2021-03-15", 47, id="spring"),
        pytest.param("2021-11-06", "2021-11-07", 49, id="autumn"),
        pytest.param("2021-12-31", "2022-01-01", 48, id="new year"),
    ],
)
def test_exactly_the_days_asked_for(sites, capfd, iso, market, start, end, hours):
    sites.publish(day(start) - DAY, day(end) + DAY)
    frame = fetch(iso, start, end, market)
    check(frame, iso, start, end, market)
    per_hour = 60 // ISOS[iso][2] if market == "real-time" else 1
    assert len(frame) == (48 if iso == "MISO" else hours) * per_hour
    assert frame.index.name == "interval_start"
    assert frame.attrs == {"node": ISOS[iso][0], "currency": "USD"}
    assert capfd.readouterr() == ("", "")
    sites.asked.clear()
    pd.testing.assert_frame_equal(fetch(iso, start, end, market), frame)
    assert not sites.asked


@every_iso
@both_markets
def test_gaps_are_nan_and_are_asked_for_again(sites, iso, market):
    span = iso, "2021-06-01", "2021-06-03", market
    sites.publish("2021-06-01", "2021-06-01")
    sites.publish("2021-06-03", "2021-06-03")
    minutes = ISOS[iso][2] if market == "real-time" else 60
    sites.dropped = {made_up.starts(day("2021-06-03"), ISOS[iso][1], minutes)[-1]}
    with pytest.warns(EsmarketWarning, match="on 2021-06-02, 2021-06-03. They are NaN") as caught:
        check(fetch(*span), *span, missing={day("2021-06-02"), *sites.dropped})
    assert len(caught) == 1
    sites.days, sites.dropped = {day("2021-06-02"), day("2021-06-03")}, set()
    check(fetch(*span), *span)  # the first day can only have come from the cache


@every_iso
@both_markets
def test_a_failure_is_not_taken_for_a_gap(sites, iso, market):
    sites.publish("2021-12-31", "2022-01-02")
    sites.failing = {day("2022-01-02"): 503}
    with pytest.raises(DataError, match=r"for 2022-01 could not be .*Finished months are kept"):
        fetch(iso, "2021-12-31", "2022-01-02", market)
    sites.failing = {}
    sites.days.remove(day("2021-12-31"))
    span = iso, "2021-12-31", "2022-01-02", market
    check(fetch(*span), *span)


@every_iso
def test_days_with_no_prices_at_all_are_an_error(sites, cache, iso):
    with pytest.raises(DataError, match="from 2021-06-01 to 2021-06-02"):
        fetch(iso, "2021-06-01", "2021-06-02")
    assert not months_in(cache)


@pytest.mark.parametrize("iso", [iso for iso in ISOS if iso != "CAISO"])
def test_a_misspelt_node_is_refused_with_the_right_spelling(sites, iso):
    sites.publish("2021-06-01", "2021-06-09")
    with pytest.raises(SettingError, match=f"Did you mean '{ISOS[iso][0]}'"):
        fetch(iso, "2021-06-01", "2021-06-09", node=ISOS[iso][0].lower())
    assert iso == "ERCOT" or len(sites.served_days) <= 1


def test_both_markets_merge_with_each_other_and_with_a_publishers_file(sites, tmp_path):
    sites.publish("2021-06-01", "2021-06-02")
    frames = [fetch("MISO", "2021-06-01", market=market) for market in ("day-ahead", "real-time")]
    prices = read_prices(frames)
    assert (prices["real_time"] - prices["day_ahead"]).tolist() == [made_up.REAL_TIME] * 24
    report = made_up.miso(sites, "20210602", "da_expost_lmp").splitlines()
    title = [b"Day Ahead Market ExPost LMPs", b"06/02/2021"]
    (tmp_path / "da.csv").write_bytes(b"\n".join(title + report[2:]))
    prices = read_prices([frames[0], tmp_path / "da.csv"], node="INDIANA.HUB")
    check(prices, "MISO", "2021-06-01", "2021-06-02")


def test_caiso_is_asked_once_for_a_whole_month(sites):
    sites.publish("2021-10-01", "2021-11-30")
    check(fetch("CAISO", "2021-10-01", "2021-11-30"), "CAISO", "2021-10-01", "2021-11-30")
    assert len(sites.asked) == 2
    with pytest.raises(DataError, match="does not know the node"):
        fetch("CAISO", "2021-10-01", node="NOWHERE&node=TH_SP15_GEN-APND")


def test_ercot_gives_the_energy_weighted_price_its_own_name(sites):
    span = "ERCOT", "2021-06-30", "2021-07-01", "real-time"
    sites.publish(*span[1:3])
    check(fetch(*span, node="LZ_WEST_EW"), *span, more=OTHER_NODE)
    assert sum("13061-2021" in url for url in sites.asked) == 1


@both_markets
def test_nyiso_generators(sites, cache, market):
    span = "NYISO", "2021-11-06", "2021-11-07", market
    sites.publish(*span[1:3])
    check(fetch(*span, node="MADE UP/GT_1"), *span)
    assert [len(path.relative_to(cache).parts) for path in cache.rglob("*.parquet")] == [4]


@both_markets
@every_iso
def test_a_lone_interval_keeps_its_length(sites, iso, market):
    _, zone, minutes = ISOS[iso]
    starts = made_up.starts(day("2021-06-01"), zone, minutes if market == "real-time" else 60)
    sites.publish("2021-06-01", "2021-06-01")
    sites.dropped = set(starts) - {starts[12]}
    with pytest.warns(EsmarketWarning, match="They are NaN"):
        frame = fetch(iso, "2021-06-01", market=market)
    check(frame, iso, "2021-06-01", market=market, missing=sites.dropped)


def test_nyiso_across_its_change_of_site(sites):
    span = "NYISO", "2025-12-05", "2025-12-06", "real-time"
    sites.publish("2025-12-04", "2025-12-07")
    check(fetch(*span), *span)


def nyiso_day(sites, changed):
    """A day at $10 whose first half hour has the rows (minutes after midnight, price)."""
    midnight = made_up.starts(day("2021-06-02"), EASTERN, 5)[0]
    rows = [*changed, *((minutes, 10) for minutes in range(35, 1441, 5))]
    sites.publish("2021-06-01", "2021-06-02")
    sites.nyiso_ends[day("2021-06-02")] = [(midnight + m * MINUTE, value) for m, value in rows]
    return fetch("NYISO", "2021-06-02", market="real-time")["real_time"].tolist()


def test_nyiso_irregular_intervals_are_weighted_by_duration(sites):
    prices = nyiso_day(
        sites, [(1, 100), (5, 20), (12.5, 40), (15, 80), (20, -30), (25, 6), (30, 7)]
    )
    first = [(1 * 100 + 4 * 20) / 5, 40, (2.5 * 40 + 2.5 * 80) / 5, -30, 6, 7]
    assert prices == pytest.approx(first + [10] * 282)


def test_nyiso_price_is_not_stretched_over_a_gap(sites):
    with pytest.warns(EsmarketWarning, match="3 of 288 intervals"):
        prices = nyiso_day(sites, [(5, 20), (15, 3), (30, 7)])
    assert prices == pytest.approx([20, np.nan, 3, np.nan, np.nan, 7, *[10] * 282], nan_ok=True)


def test_two_prices_for_one_interval_are_an_error(sites):
    with pytest.raises(DataError, match=r"2021-06 could not be fetched.*two different"):
        nyiso_day(sites, [(5, 20), (10, 1), (10, 2), (15, 3), (20, 3), (25, 3), (30, 3)])


def test_pjm_filters_by_node_or_in_its_archive_by_kind(sites):
    today = dt.datetime.now(EASTERN).date()
    span = "PJM", today - 733 * DAY, today - 727 * DAY
    sites.publish(*span[1:])
    check(fetch(*span), *span)
    assert all("type=*HUB*" in url or "pnode_id=11" in url for url in sites.asked[2:])
    sites.publish(today - 100 * DAY, today - 100 * DAY)
    check(fetch("PJM", today - 100 * DAY), "PJM", today - 100 * DAY)
    assert "pnode_id=11" in sites.asked[-1]


def test_pjm_nodes_that_share_a_name_go_by_number(sites):
    sites.publish("2021-06-01", "2021-06-01")
    with pytest.raises(SettingError, match="Give the number of one: 13, 14"):
        fetch("PJM", "2021-06-01", node="TWIN")
    check(fetch("PJM", "2021-06-01", node="14"), "PJM", "2021-06-01", more=3 * OTHER_NODE)


@pytest.mark.parametrize(
    ("iso", "name"), [("PJM", "PJM_API_KEY"), ("ISO-NE", "ISONE_API_PASSWORD")]
)
def test_a_key_is_needed_only_to_download(sites, monkeypatch, iso, name):
    sites.publish("2021-06-01", "2021-06-02")
    fetch(iso, "2021-06-01", market="real-time")
    monkeypatch.delenv(name)
    fetch(iso, "2021-06-01", market="real-time")
    with pytest.raises(SettingError, match=f"Set {name} in the environment"):
        fetch(iso, "2021-06-02", market="real-time")


def test_keys_are_never_shown_or_kept(sites, monkeypatch, cache, caplog, capfd):
    caplog.set_level(logging.DEBUG)
    key = KEYS["PJM_API_KEY"]
    sites.publish("2021-06-01", "2021-06-02")
    fetch("PJM", "2021-06-01", progress=True)
    monkeypatch.setenv("PJM_API_KEY", key + "\n")  # requests quotes a header that it refuses
    with pytest.raises(DataError, match="<PJM_API_KEY>") as caught:
        fetch("PJM", "2021-06-02")
    assert caught.value.__context__ is None
    shown = [*traceback.format_exception(caught.value), caplog.text, *capfd.readouterr()]
    assert key not in "".join(shown)
    assert all(key.encode() not in path.read_bytes() for path in cache.rglob("*.parquet"))
    assert not logging.getLogger("gridstatus").disabled


def test_an_interrupted_run_resumes(sites, tmp_path, capsys):
    span, folder = ("SPP", "2021-01-30", "2021-03-02"), tmp_path / "months"
    sites.publish(*span[1:])
    sites.failing = {day("2021-03-02"): KeyboardInterrupt()}
    with pytest.raises(KeyboardInterrupt):
        fetch(*span, cache=folder)
    assert months_in(folder) == ["2021-01.parquet", "2021-02.parquet"]
    sites.failing, sites.served_days = {}, []
    check(fetch(*span, cache=folder, progress=True), *span)
    assert sites.served_days == [day("2021-03-01"), day("2021-03-02")]
    out, err = capsys.readouterr()
    assert not out
    assert err.splitlines() == [
        "SPP day-ahead 2021-01: cached",
        "SPP day-ahead 2021-02: cached",
        "SPP day-ahead 2021-03: fetching 2 of 2 days",
    ]


def test_a_wider_span_fetches_only_the_new_days(sites):
    sites.publish("2021-06-01", "2021-06-03")
    fetch("SPP", "2021-06-02")
    check(fetch("SPP", "2021-06-01", "2021-06-03"), "SPP", "2021-06-01", "2021-06-03")
    assert [served.day for served in sites.served_days] == [2, 1, 3]


@both_markets
def test_recent_days_are_not_kept_and_future_days_not_asked_for(sites, market):
    today = dt.datetime.now(CENTRAL).date()
    span = "SPP", today - 15 * DAY, today + 3 * DAY, market
    last = today + (DAY if market == "day-ahead" else -DAY)
    sites.publish(*span[1:3])
    for first in (today - 15 * DAY, today - 14 * DAY):
        sites.served_days.clear()
        with pytest.warns(EsmarketWarning, match="They are NaN"):
            check(fetch(*span), *span, missing=made_up.days_from(last + DAY, span[2]))
        assert sites.served_days == made_up.days_from(first, last)


@pytest.mark.parametrize("damage", ["cut short", "another month", "another node"])
def test_a_bad_file_in_the_cache_is_replaced(sites, cache, tmp_path, damage):
    sites.publish("2021-06-01", "2021-07-01")
    fetch("SPP", "2021-06-01")
    (path,) = cache.rglob("*.parquet")
    start = "2021-07-01" if damage == "another month" else "2021-06-01"
    node = "SPPNORTH_HUB" if damage == "another node" else "SPPSOUTH_HUB"
    fetch("SPP", start, node=node, cache=tmp_path / "other")
    (other,) = (tmp_path / "other").rglob("*.parquet")
    path.write_bytes(other.read_bytes()[: 200 if damage == "cut short" else None])
    with pytest.warns(EsmarketWarning, match="fetched again"):
        check(fetch("SPP", "2021-06-01"), "SPP", "2021-06-01")
    check(fetch("SPP", "2021-06-01"), "SPP", "2021-06-01")


def test_any_node_has_a_folder_of_its_own_inside_the_cache(sites, cache):
    nodes = ["../../up", "a/b", "a_b", "A_B", "CON", ".", "é" * 300]
    for node in nodes:
        with pytest.raises(DataError, match="no prices"):
            fetch("SPP", "2021-06-01", node=node)
    assert len({path.name.lower() for path in (cache / "spp/day-ahead").iterdir()}) == len(nodes)


def test_a_cache_that_cannot_be_written_is_refused_before_any_download(sites, tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(SettingError, match="cannot be written"):
        fetch("SPP", "2021-06-01", cache=tmp_path / "file")
    assert not sites.asked


@pytest.fixture
def without_gridstatus(monkeypatch):
    monkeypatch.setitem(sys.modules, "gridstatus", None)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"iso": "NYSO"}, "Did you mean 'NYISO'"),
        ({"iso": None}, "Unknown ISO"),
        ({"market": "day_ahead"}, "Did you mean 'day-ahead'"),
        ({"node": " "}, "node must be"),
        ({"node": ["WEST"]}, "node must be"),
        ({"start": "06/01/2021"}, "start must be a day"),
        ({"end": "2021-06-02 12:00"}, "end must be a day"),
        ({"end": "2021-05-31"}, "must not come before start"),
        ({"start": "0021-06-01"}, "before any of these markets"),
        ({"start": "2999-01-01", "end": "2999-01-02"}, "too late"),
        ({"end": "2999-01-01"}, "more than a year from now"),
        ({}, r"pip install 'esmarket\[iso\]'"),
        ({"iso": "isone"}, r"pip install 'esmarket\[iso\]'"),
    ],
)
def test_bad_input(without_gridstatus, change, message):
    good = {"market": "day-ahead", "node": "WEST", "start": "2021-06-01", "end": "2021-06-02"}
    with pytest.raises(SettingError, match=message):
        fetch_prices(**{"iso": "NYISO"} | good | change)


def run_command(*more):
    app = typer.Typer()
    app.command()(fetch_command)
    words = "nyiso --market real-time --node N.Y.C. --start 2021-11-07 --end 2021-11-07"
    app([*words.split(), *map(str, more)], standalone_mode=False)


def test_the_command_writes_a_file_that_reads_back(sites, tmp_path, capsys):
    sites.publish("2021-11-07", "2021-11-08")
    run_command("--out", tmp_path / "new/nyc.parquet", "--cache", tmp_path / "months")
    prices = read_prices(tmp_path / "new/nyc.parquet")
    check(prices, "NYISO", "2021-11-07", market="real-time")
    assert prices.attrs["node"] == "N.Y.C."
    assert months_in(tmp_path / "months") == ["2021-11.parquet"]
    out, err = capsys.readouterr()
    assert not out
    assert "2021-11: fetching" in err
    assert "Saved 300 intervals" in err


@pytest.mark.parametrize(
    ("out", "message"), [("nyc.csv", "a .parquet file"), ("file/nyc.parquet", "cannot be written")]
)
def test_the_command_checks_its_destination_first(without_gridstatus, tmp_path, out, message):
    (tmp_path / "file").touch()
    with pytest.raises(SettingError, match=message):
        run_command("--out", tmp_path / out)

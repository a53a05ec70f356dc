"""The readers against pandas' own reading and date parsing, on each real file.

The peer is told the format of the dates, which is its fastest way. It takes no node, places no
time in a zone and checks nothing.
"""

import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import pandas as pd

from benchmarks.timing import best_seconds, report
from esmarket import data
from tests.helpers import DATA_FOLDER

US, PJM = "%m/%d/%Y %H:%M", "%m/%d/%Y %I:%M:%S %p"
# A pattern, the node, the column of times and its format.
FILES = [
    ("series/nyiso_nyc_2019.csv.gz", None, "interval_start", "ISO8601"),
    ("iso/caiso/*all_nodes.zip", "TH_SP15_GEN-APND", "INTERVALSTARTTIME_GMT", "ISO8601"),
    ("iso/caiso/201903*", "NP15SLAK_5_N001", "INTERVALSTARTTIME_GMT", "ISO8601"),
    ("iso/pjm/da_hrl_lmps.csv", None, "datetime_beginning_utc", PJM),
    ("iso/pjm/reserve_market_results.csv", None, "datetime_beginning_utc", PJM),
    ("iso/pjm/rt_hrl_lmps.xlsx", None, "datetime_beginning_utc", US),
    ("iso/isone/2018*", None, "Date", "ISO8601"),
    ("iso/ercot/*DAM*", "HB_NORTH", "Delivery Date", "%m/%d/%Y"),
    ("iso/miso/*", "AEC", None, None),
    ("iso/spp/DA-LMP*", "AEC", "GMTIntervalEnd", f"{US}:%S"),
    ("iso/aemo/*", None, "SETTLEMENTDATE", "%Y/%m/%d %H:%M:%S"),
    ("iso/entsoe/GUI*", None, "MTU (CET/CEST)", "%d/%m/%Y %H:%M:%S"),
    ("iso/entsoe/Day*", None, "MTU (CET/CEST)", "%d.%m.%Y %H:%M"),
    ("iso/nyiso/20220718rt.csv", "N.Y.C.", "Time Stamp", f"{US}:%S"),
    ("iso/nyiso/20220718da.csv", "N.Y.C.", "Time Stamp", US),
    ("iso/nyiso/20171105*", "N.Y.C.", "Time Stamp", US),
    ("iso/spp/DA-MCP*", "SPP", "GMTIntervalEnd", f"{US}:%S"),
    ("iso/gridstatus/*", "AIRPROD_1_N001", "interval_start_utc", "ISO8601"),
]


def with_pandas(path, column, spelling):
    if path.suffix == ".xlsx":
        frame = pd.concat(pd.read_excel(path, sheet_name=None, engine="calamine"))
    else:
        frame = pd.read_csv(path, skiprows=0 if column else 4, index_col=False)
    if column:
        stamps = frame[column]
        if "MTU" in column:  # a start and an end
            stamps = stamps.str[: len(pd.Timestamp(0).strftime(spelling))]
        pd.to_datetime(stamps, format=spelling, utc=True)


# The readers remember the dates that they have parsed, which must not help the next round.
CACHES = [
    value
    for name, module in sys.modules.items()
    for value in vars(module).values()
    if name.startswith("esmarket.data") and hasattr(value, "cache_clear")
]


def forget():
    for cache in CACHES:
        cache.cache_clear()


def compare(name, ours, peer):
    seconds = best_seconds({"forget": forget, "ours": ours, "peer": peer}, rounds=9)
    ratio = seconds["ours"] / seconds["peer"]
    measured = f"{1000 * seconds['ours']:.1f} ms, {ratio:.2f} of pandas' time"
    report(name, measured, "at most 2", ratio <= 2)


warnings.simplefilter("ignore")
for pattern, node, column, spelling in FILES:
    path = next(DATA_FOLDER.glob(pattern))
    compare(
        f"{path.parent.name}/{path.name[:28]}, {path.stat().st_size / 1000:,.0f} kB",
        partial(data.read_prices, path, node=node),
        partial(with_pandas, path, column, spelling),
    )

regd = DATA_FOLDER / "series/pjm_regd_2020-07-16_17.csv"
compare("RegD", partial(data.read_signal, regd), lambda: pd.to_timedelta(pd.read_csv(regd)["time"]))

with tempfile.TemporaryDirectory() as folder:
    # Local ISO 8601 stamps are what pandas parses fastest.
    path = Path(folder, "local.csv")
    data.synthetic_prices(365).tz_localize(None).round(2).to_csv(path)
    compare(
        "a made-up year with local ISO 8601 stamps",
        partial(data.read_prices, path, timezone="America/New_York"),
        partial(with_pandas, path, "interval_start", "ISO8601"),
    )

    # A download of one day is small, and users have hundreds.
    day = (DATA_FOLDER / "iso/nyiso/20220718da.csv").read_text()
    days = [Path(folder, f"{t:%m%d}.csv") for t in pd.date_range("2022-04-01", "2022-10-31")]
    for path in days:
        path.write_text(day.replace("07/18", f"{path.name[:2]}/{path.name[2:4]}"))
    compare(
        f"{len(days)} daily files of NYISO's",
        partial(data.read_prices, days, node="N.Y.C."),
        lambda: pd.to_datetime(pd.concat(map(pd.read_csv, days))["Time Stamp"], format=US),
    )

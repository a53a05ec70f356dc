"""A known series, written in each layout and each way of saving, is read back."""

import gzip
import warnings
import zipfile

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from esmarket import EsmarketError, EsmarketWarning, data
from tests.data.publishers import KINDS
from tests.data.saving import Saving, save_xls, save_xlsx, savings

SEASONS = ("spring", "autumn")
each_kind = pytest.mark.parametrize("kind", KINDS, ids=str)


def assert_read_back(kind, series, source, **keywords):
    prices = data.read_prices(source, node=kind.node, **keywords)[kind.column]
    assert prices.index.strftime("%FT%T%z").tolist() == series.index.strftime("%FT%T%z").tolist()
    assert prices.tolist() == pytest.approx(series.tolist(), abs=1e-9)


@each_kind
@pytest.mark.parametrize("season", SEASONS)
def test_as_published_across_each_change_of_the_clocks(tmp_path, kind, season):
    series = kind.series(season)
    assert_read_back(kind, series, Saving().save(kind.rows(series), tmp_path / "download"))


@each_kind
def test_in_a_workbook_with_typed_cells(tmp_path, kind):
    series = kind.series("autumn")
    sheets = {"Notes": [["Made up"], ["Version", 2]], "Data": kind.rows(series), "Empty": []}
    assert_read_back(kind, series, save_xlsx(sheets, tmp_path / "a.xlsx"))
    assert_read_back(kind, series, save_xls(sheets, tmp_path / "a.xls"))


@each_kind
def test_packed_or_loaded_with_pandas(tmp_path, kind):
    series = kind.series("autumn")
    path = Saving(padded=True).save(kind.rows(series), tmp_path / "a.csv")
    (tmp_path / "a.gz").write_bytes(gzip.compress(path.read_bytes()))
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.write(tmp_path / "a.gz", "inner/a.csv.gz")
        archive.writestr("README.txt", "Terms apply.")
    frame = pd.read_csv(path)
    frame.to_parquet(tmp_path / "a.parquet")
    for source in (tmp_path / "a.gz", tmp_path / "a.zip", frame, tmp_path / "a.parquet"):
        assert_read_back(kind, series, source)


@pytest.mark.filterwarnings("ignore:.*with no line break, so that number may be cut short")
@each_kind
@settings(max_examples=15)
@given(way=savings, season=st.sampled_from(SEASONS))
def test_after_a_spreadsheet(tmp_path_factory, kind, way, season):
    series = kind.series(season)
    # One of MISO's days has nothing but its name to show that its date was swapped.
    name = f"{series.index[0]:%Y%m%d}.csv" if "miso" in str(kind) else "saved.csv"
    path = way.save(kind.rows(series), tmp_path_factory.getbasetemp() / name)
    keywords = {"timezone": "Etc/UTC"} if kind.zone == "UTC" else {}
    if way.numbers == "money" and kind.zone.startswith("Europe"):
        with pytest.raises(EsmarketError, match="Convert them to one currency"):
            data.read_prices(path)
        return
    if season == "autumn" and way.dates in ("british", "german", "dutch", "us", "us short"):
        day_first = not way.dates.startswith("us")
        # Early in November no date shows its order: the reader must get it right, or ask.
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", ".* is taken to come first", EsmarketWarning)
                assert_read_back(kind, series, path, **keywords)
        except EsmarketError as error:
            assert "State day_first" in str(error)  # noqa: PT017
        if not kind.zone.startswith("Europe"):
            keywords["day_first"] = day_first
    assert_read_back(kind, series, path, **keywords)

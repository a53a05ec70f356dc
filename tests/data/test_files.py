"""Folders, archives, merging, nodes, damage and limits."""

import gzip
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from esmarket import EsmarketError, EsmarketWarning, data
from esmarket.data.files import decoding, limits, sources
from tests.data import publishers
from tests.data.saving import Saving, save_xls, save_xlsx
from tests.helpers import ZONE, stamps


def table(index, **columns):
    return pd.DataFrame(columns, index.rename("time")).to_csv(float_format="%.2f")


def zipped(**members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, contents in members.items():
            archive.writestr(name, contents)
    return packed.getvalue()


DAY = table(stamps(24), real_time=np.arange(24.0))
NEXT_DAY = table(stamps(24, start="2021-06-02"), real_time=np.arange(24.0, 48))


def test_a_folder_a_pattern_and_archives_within_archives(write, tmp_path):
    write(DAY, "data [1]/2021/a.csv")
    write(gzip.compress(NEXT_DAY.encode()), "data [1]/2021/06/b.CSV.gz")
    for junk in (".DS_Store", "README.txt", "terms.pdf", "~$a.xlsx"):
        write(b"\0\1\2", f"data [1]/{junk}")
    nested = write(zipped(a=zipped(b=DAY), c=zipped(d=NEXT_DAY, e=DAY)), "all.zip")
    for source in (tmp_path / "data [1]", f"{tmp_path}/data*/**/*.*", nested):
        assert data.read_prices(source)["real_time"].tolist() == list(range(48))


def test_files_merge_on_the_finest_step_and_gaps_stay_missing(write):
    fine = stamps(6, "30min", "2021-03-14")
    files = [
        write(table(fine[4:], real_time=[5, 6]), "b.csv"),
        write(table(fine[:3], real_time=[1, 2, 3]), "a.csv"),
        write(table(fine[:2], real_time=[1, 2]), "again.csv"),
        write(table(fine[::2], day_ahead=[10, 20, 30]), "c.csv"),
    ]
    with pytest.warns(EsmarketWarning, match=r"real_time lacks 0.5 hours, first at .*01:30"):
        prices = data.read_prices(files)
    assert prices.index.strftime("%H:%M").tolist()[-3:] == ["01:30", "03:00", "03:30"]
    assert prices["day_ahead"].tolist() == [10, 10, 20, 20, 30, 30]
    assert prices["real_time"].fillna(-1).tolist() == [1, 2, 3, -1, 5, 6]
    assert str(prices.index.tz) == ZONE


def test_files_that_disagree_are_named(write):
    files = [write(DAY, "a.csv"), write(DAY.replace(",2.00", ",9.00"), "b.csv")]
    message = r"a\.csv, line 4 and .*b\.csv, line 4: .*02:00.* has both 2 and 9"
    with pytest.raises(EsmarketError, match=message):
        data.read_prices(files)


def test_files_pasted_together_with_their_headers(write):
    assert data.read_prices(write(DAY + NEXT_DAY + DAY))["real_time"].tolist() == list(range(48))


def test_currencies_do_not_mix(write):
    files = [write(DAY.replace("real_time", f"real_time ({c}/MWh)"), c) for c in ("EUR", "GBP")]
    with pytest.raises(EsmarketError, match=r"in EUR \(.*\) and in GBP"):
        data.read_prices(files)


@pytest.mark.parametrize("together", [False, True])
def test_aemos_change_of_step(write, together):
    before = stamps(48, "30min", "2021-09-30", "Etc/GMT-10")
    after = stamps(288, "5min", "2021-10-01", "Etc/GMT-10")
    texts = [
        Saving().text(list(publishers.aemo(t, np.arange(len(t)) + 0.0))) for t in (before, after)
    ]
    files = write("".join(texts)) if together else [write(t, f"{n}") for n, t in enumerate(texts)]
    prices = data.read_prices(files, node="HERE")
    assert prices.index[0] == before[0]
    assert prices["real_time"].tolist() == [*np.arange(48).repeat(6), *range(288)]
    changes = {"2021-09-30T00:00:00+10:00": 1800, "2021-10-01T00:00:00+10:00": 300}
    assert prices.attrs["steps"] == {"real_time": changes}


def test_hours_of_every_other_row_missing_are_gaps_and_not_a_coarser_step(write):
    index = stamps(288, "5min").delete(range(100, 160, 2))
    with pytest.warns(EsmarketWarning, match="lacks 2.5 hours"):
        assert data.read_prices(write(table(index, real_time=5)))["real_time"].count() == 258


def test_a_node_must_be_chosen_from_several(write):
    path = write(
        table(
            stamps(2).repeat(2), node=["WEST", "N.Y.C.", "West", "n.y.c."], real_time=[1, 2, 3, 4]
        )
    )
    assert data.read_prices(path, node=" n.y.c.")["real_time"].tolist() == [2, 4]
    with pytest.raises(EsmarketError, match=r"prices\.csv has several nodes.*WEST, N\.Y\.C\."):
        data.read_prices(path)
    with pytest.raises(EsmarketError, match=r"prices\.csv: .*Did you mean 'N\.Y\.C\.'"):
        data.read_prices(path, node="NYC")
    with pytest.raises(EsmarketError, match=r"has both WEST, N.Y.C."):
        data.read_prices(path, node=["WEST", "N.Y.C."])


def test_files_of_one_node_each_are_not_strung_together(write):
    files = [
        write(table(stamps(2, start=day), node=node, real_time=5), node)
        for node, day in (("NSW1", "2021-06-01"), ("VIC1", "2021-06-01 02:00"))
    ]
    with pytest.raises(EsmarketError, match=r"several nodes.*NSW1, VIC1"):
        data.read_prices(files)
    assert list(data.read_prices(files, node="VIC1").index.hour) == [2, 3]


def test_files_that_name_a_place_differently_need_both_names(write):
    energy = write(table(stamps(2).repeat(2), node=["A", "B"] * 2, day_ahead=[1, 2, 3, 4]), "e")
    reserve = write(table(stamps(2).repeat(2), zone=["X", "Y"] * 2, reserve=[5, 6, 7, 8]), "r")
    with pytest.raises(EsmarketError, match=r"r has no A\. Add one of its own.*X, Y"):
        data.read_prices([energy, reserve], node="A")
    prices = data.read_prices([energy, reserve], node=["Y", "A"])
    assert prices.to_dict("list") == {"day_ahead": [1, 3], "reserve": [6, 8]}
    assert prices.attrs["node"] == "A"


@pytest.mark.parametrize(
    ("name", "encoding"), [("Zürich", "cp1252"), ("Центральная зона", "cp1251"), ("東京", "utf-16")]
)
def test_names_in_other_encodings(write, name, encoding):
    text = table(stamps(2).repeat(2), node=["A", name] * 2, real_time=[1, 2, 3, 4])
    assert data.read_prices(write(text.encode(encoding)), node=name).iloc[:, 0].tolist() == [2, 4]


@pytest.mark.parametrize("size", [301, 1000, 4099])
@pytest.mark.parametrize(
    "way", [Saving(line_end="\r\n"), Saving("utf-16", ";", "\r", wrapped=True, blank_rows=True)]
)
def test_the_size_of_the_pieces_changes_nothing(write, monkeypatch, size, way):
    monkeypatch.setattr(decoding, "PIECE_BYTES", size)
    monkeypatch.setattr(sources, "PIECE_BYTES", size * 2)
    rows = list(publishers.nyiso(stamps(100, start="2021-06-20"), np.arange(100.0)))
    path = write(way.text([*rows, ["Total", "", "", 5.5]]).encode(way.encoding))
    assert data.read_prices(path, node="HERE")["day_ahead"].tolist() == list(range(100))


def test_lines_are_counted_across_pieces(write, monkeypatch):
    monkeypatch.setattr(decoding, "PIECE_BYTES", 97)
    monkeypatch.setattr(sources, "PIECE_BYTES", 200)
    with pytest.raises(EsmarketError, match="line 24: 'x'"):
        data.read_prices(write("Title\n\n" + DAY.replace(",20.00", ",x").replace("\n", "\r\n")))


OASIS_ERROR = "<?xml version='1.0'?><m:E><m:ERR_DESC>No data returned</m:ERR_DESC></m:E>"


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ("", "is empty"),
        ("time,real_time\n", "no rows"),
        ("Time Stamp,Name,PTID,LBMP ($/MWHr)\n", "no rows"),
        ("time,real_time\n2021-06-01T00:00Z,\n2021-06-01T01:00Z,\n", "no prices"),
        ("name,age\nA,1\n", "no known layout, and no column of times among 'name', 'age'"),
        (
            "\ufeff<!DOCTYPE html><style>a{}</style><h1>403 Forbidden</h1>",
            "web page.*403 Forbidden",
        ),
        ('{"error": "Too many requests"}', "JSON.*Too many requests"),
        (zipped(**{"INVALID_REQUEST.xml": OASIS_ERROR}), "XML.*'No data returned'"),
        (DAY.replace("real_time", "real_time,Real Time"), "two columns|prices of one kind"),
        (DAY[:-3], "line 25 stops short.*cut off"),
        (DAY[:-14], "line 25 .*cut off"),
        (DAY[:-29], "line 25 .*cut off"),
        (DAY.replace(",23.00\n", ',"23.0'), "line 25 .*cut off"),
        (DAY.replace(",5.00", ""), "line 7 has 1 cells.*damaged"),
        (gzip.compress(DAY.encode())[:-9], "cut-off"),
        (zipped(a=DAY)[:-30], "cut-off"),
        (zipped(a=DAY)[:50] + b"damage" + zipped(a=DAY)[56:], "damaged"),
        (zipped(), "empty archive"),
        (b"PAR1 and no more", "cut-off Parquet"),
        (b"\x89PNG\r\n\x1a\n" + bytes(100), "not text"),
    ],
    ids=lambda value: value[-25:] if isinstance(value, str) else "bytes",
)
def test_bad_files_name_the_file_and_the_cause(write, contents, message):
    with pytest.raises(EsmarketError, match=rf"prices\.csv.*({message})"):
        data.read_prices(write(contents))


@pytest.mark.parametrize("save", [save_xlsx, save_xls])
@pytest.mark.parametrize("share", [0.1, 0.5, 0.8])
def test_a_cut_off_workbook(write, tmp_path, save, share):
    rows = list(publishers.nyiso(stamps(200), np.arange(200.0)))
    whole = save({"a": rows}, tmp_path / "whole").read_bytes()
    with pytest.raises(EsmarketError, match="cut-off"):
        data.read_prices(write(whole[: int(share * len(whole))]), node="HERE")


def test_a_fault_in_a_workbook_is_placed_by_sheet_and_row(tmp_path):
    rows = [
        [],
        [],
        ["", "time", "real_time"],
        *(["", str(t), "x" if t.hour else 1] for t in stamps(2)),
    ]
    with pytest.raises(EsmarketError, match=r"a\.xlsx, sheet 'June', row 5: 'x'"):
        data.read_prices(save_xlsx({"June": rows}, tmp_path / "a.xlsx"))


def test_sources_that_are_not_there(tmp_path):
    cases = {
        tmp_path / "absent.csv": r"absent\.csv cannot be read",
        tmp_path / "*.csv": "No file matches",
        tmp_path: "holds no data files",
        "": "path is empty",
        (): "list of files is empty",
        5: "not int",
    }
    for source, message in cases.items():
        with pytest.raises(EsmarketError, match=message):
            data.read_prices(source)


def test_a_file_that_unpacks_beyond_all_reason(write):
    text = b"time,real_time\n" + b"2021-06-01T00:00Z,1\n" * 7_000_000
    # What follows in the gzip file must not buy time for what comes first.
    for bomb in (zipped(a=text), gzip.compress(text) + bytes(10**6)):
        with pytest.raises(EsmarketError, match="limit of 250 times its size"):
            data.read_prices(write(bomb))


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lambda text: zipped(a=zipped(b=text))])
def test_the_limit_on_size(write, monkeypatch, pack):
    monkeypatch.setattr(limits, "MOST_BYTES", len(DAY) - 1)
    with pytest.raises(EsmarketError, match="holds more than the limit"):
        data.read_prices(write(pack(DAY.encode())))


def test_the_limits_on_rows_lines_cells_and_nesting(write, tmp_path):
    far = stamps(20, "2s").append(stamps(1, start="2031-06-01"))
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "far.xlsx")
    nested = DAY.encode()
    for _ in range(6):
        nested = gzip.compress(nested)
    cases = {
        write(table(far, real_time=1), "a"): "limit of 50,000,000 rows",
        write("x" * 5_000_000, "b"): "line of more than 1 MiB",
        tmp_path / "far.xlsx": "limit of 100,000,000 cells",
        write(nested, "c"): "too many archives",
    }
    for path, message in cases.items():
        with pytest.raises(EsmarketError, match=message):
            data.read_prices(path)


def test_a_last_price_that_may_be_cut_short(write):
    text = "time,real_time\n" + "".join(f"{t},{7500 + t.hour / 4}\n" for t in stamps(24))
    with pytest.raises(EsmarketError, match="line 25 stops short"):
        data.read_prices(write(text[:-6]))
    with pytest.warns(EsmarketWarning, match="ends on 7505.7 with no line break"):
        data.read_prices(write(text[:-2]))
    assert data.read_prices(write(text[:-1])).iloc[-1, 0] == 7505.75


def test_a_node_that_was_renamed_is_joined_when_both_names_are_given(write):
    files = [
        write(table(stamps(2, start=start), node=node, real_time=5), node)
        for node, start in (("SEMASS", "2021-06-01"), ("SEMA", "2021-06-01 02:00"))
    ]
    assert len(data.read_prices(files, node=["SEMASS", "SEMA"])) == 4


def test_a_stray_byte_among_utf_8(write):
    text = table(stamps(2), node="Tämä", real_time=[1, 2]).encode()
    assert len(data.read_prices(write(text.replace("ä".encode(), b"\xe4", 1)), node="Tämä")) == 2

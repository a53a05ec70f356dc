import pytest

from esmarket import EsmarketError, data


def read(tmp_path, text, **options):
    (tmp_path / "signal.csv").write_text(text)
    return data.read_signal(tmp_path / "signal.csv", **options)


def by_date(*days):
    rows = [f"{hour % 24}:00:00" + f",{hour / 100}" * len(days) for hour in range(25)]
    return "\n".join([",".join(["time", *days]), *rows])


def test_a_column_for_each_date_in_eastern_time(tmp_path):
    signal = read(tmp_path, by_date("2020-07-17", "2020-07-16"))
    assert signal.index[0].isoformat() == "2020-07-16T00:00:00-04:00"
    assert signal.tolist() == [hour / 100 for hour in range(24)] * 2


def test_the_hour_that_one_column_cannot_hold_twice_is_a_gap(tmp_path):
    assert read(tmp_path, by_date("2020-11-01")).fillna(-1).tolist()[:4] == [0, -1, -1, 0.02]
    assert read(tmp_path, by_date("2020-03-08")).tolist()[:3] == [0, 0.01, 0.03]


def test_a_time_and_a_value(tmp_path):
    text = "timestamp,RegD\n2020-07-16 12:00:00,0.5\n2020-07-16 12:00:02,-1\n"
    signal = read(tmp_path, text, timezone="Europe/Paris")
    assert signal.tolist() == [0.5, -1]
    assert signal.index[1].isoformat() == "2020-07-16T12:00:02+02:00"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,2020-07-16\n00:00:00,5\n00:00:02,1\n", r"outside \[-1, 1\]"),
        ("time,2020-07-16\n00:00:00,0\nnoon,1\n", "line 3: 'noon'"),
        ("time,2020-07-16,total\n00:00:00,0,0\n00:00:02,0,0\n", "'total' is not a date"),
        ("0.1\n0.2\n", "not a known layout"),
    ],
)
def test_bad_files(tmp_path, text, message):
    with pytest.raises(EsmarketError, match=rf"signal\.csv.*{message}"):
        read(tmp_path, text)


def test_real_regd(regd):
    assert len(regd) == 2 * 43_200
    assert regd.index[-1].isoformat() == "2020-07-17T23:59:58-04:00"
    assert regd.abs().mean() == pytest.approx(0.54, abs=0.005)

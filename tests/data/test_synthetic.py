import pandas as pd
import pytest

from esmarket import data


@pytest.mark.parametrize("generate", [data.synthetic_prices, data.synthetic_signal])
def test_a_seed_repeats_and_a_longer_series_begins_alike(generate):
    short, long = generate(2, seed=1), generate(3, seed=1)
    assert short.equals(long.iloc[: len(short)])
    assert not short.equals(generate(2, seed=2))
    assert long.loc["2021-06-02"].attrs["synthetic"]


def test_days_are_operating_days():
    assert len(data.synthetic_prices(1, start="2021-03-14")) == 23 * 12
    assert len(data.synthetic_signal(1, start="2021-11-07")) == 25 * 1800


def price_statistics(prices):
    real_time, day_ahead = prices["real_time"], prices["day_ahead"]
    return pd.Series(
        {
            "mean": real_time.mean(),
            "spikes, %": 100 * (real_time > 3 * day_ahead).mean(),
            "negative, %": 100 * (real_time < 0).mean(),
            "correlation": real_time.corr(day_ahead),
            "rank correlation": real_time.corr(day_ahead, method="spearman"),
            "autocorrelation, 5 minutes": real_time.autocorr(1),
            "day-ahead autocorrelation, 1 day": day_ahead.autocorr(288),
        }
    )


def signal_statistics(signal):
    return pd.Series(
        {
            "mean size": signal.abs().mean(),
            "mileage an hour": signal.diff().abs().mean() * 1800,
            "at a limit": (signal.abs() > 0.9999).mean(),
            "autocorrelation, 1 minute": signal.autocorr(30),
            "autocorrelation, 5 minutes": signal.autocorr(150),
        }
    )


def test_prices_resemble_new_yorks_training_years(real_file, figure):
    files = [real_file(f"series/nyiso_nyc_{year}.csv.gz") for year in (2016, 2017, 2018)]
    real = price_statistics(data.read_prices(files))
    ours = price_statistics(data.synthetic_prices(1096))
    figure(pd.DataFrame({"synthetic": ours, "real": real}).round(2).to_string())
    assert ours.tolist() == pytest.approx(real.tolist(), rel=0.25)


def test_the_signal_resembles_regd(regd, figure):
    signal = data.synthetic_signal(20)
    ours, real = signal_statistics(signal), signal_statistics(regd)
    figure(pd.DataFrame({"synthetic": ours, "real": real}).round(2).to_string())
    assert ours.tolist() == pytest.approx(real.tolist(), rel=0.15)
    assert abs(signal.autocorr(450)) < 0.1

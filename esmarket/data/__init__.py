"""Prices, regulation signals and network cases, read from files or made up."""

from esmarket.data.cases.case import Case
from esmarket.data.cases.reading import CASES, read_case
from esmarket.data.cases.writing import write_case
from esmarket.data.dispatch import read_dispatch
from esmarket.data.fetching import fetch_prices
from esmarket.data.frames import PRICE_COLUMNS
from esmarket.data.gaps import fill_gaps, find_gaps
from esmarket.data.inspection import Contents, inspect
from esmarket.data.parquet import write_parquet
from esmarket.data.prices import read_prices
from esmarket.data.shaping import resample, split
from esmarket.data.signal import read_signal
from esmarket.data.signal_shaping import energy_neutral
from esmarket.data.synthetic import synthetic_prices, synthetic_signal

__all__ = [
    "CASES",
    "PRICE_COLUMNS",
    "Case",
    "Contents",
    "energy_neutral",
    "fetch_prices",
    "fill_gaps",
    "find_gaps",
    "inspect",
    "read_case",
    "read_dispatch",
    "read_prices",
    "read_signal",
    "resample",
    "split",
    "synthetic_prices",
    "synthetic_signal",
    "write_case",
    "write_parquet",
]

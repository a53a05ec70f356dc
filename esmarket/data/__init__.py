"""Prices and regulation signals, read from files or made up."""

from esmarket.data.frames import PRICE_COLUMNS
from esmarket.data.prices import read_prices
from esmarket.data.signal import read_signal
from esmarket.data.synthetic import synthetic_prices, synthetic_signal

__all__ = ["PRICE_COLUMNS", "read_prices", "read_signal", "synthetic_prices", "synthetic_signal"]

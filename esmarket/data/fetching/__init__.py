"""Prices downloaded through gridstatus, and kept by month."""

from esmarket.data.fetching.fetch import fetch_prices

__all__ = ["fetch_prices"]

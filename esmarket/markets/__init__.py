"""Market data in time, and the settlement of a battery against it. No Gymnasium."""

from esmarket.core.clock import MarketClock

__all__ = ["MarketClock"]

"""Market data in time, and the settlement of a battery against it. No Gymnasium."""

from esmarket.core.clock import MarketClock
from esmarket.markets.regulation.clearing import (
    RegulationClearing,
    RegulationOffer,
    clear_regulation,
)
from esmarket.markets.regulation.rules import REGULATION_RULES, RegulationRules, regulation_rules
from esmarket.markets.regulation.scoring import score_response
from esmarket.markets.trading.orders import EnergyBid
from esmarket.markets.trading.rules import TradingRules

__all__ = [
    "REGULATION_RULES",
    "EnergyBid",
    "MarketClock",
    "RegulationClearing",
    "RegulationOffer",
    "RegulationRules",
    "TradingRules",
    "clear_regulation",
    "regulation_rules",
    "score_response",
]

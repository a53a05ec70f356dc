"""Market data in time, the clearing of networks, and the settlement of batteries. No Gymnasium."""

from esmarket.core.clock import MarketClock
from esmarket.markets.network.clearing import Operator, clear_day_ahead, clear_real_time
from esmarket.markets.network.results import Cleared
from esmarket.markets.network.rules import ClearingRules
from esmarket.markets.network.wind.frames import wind_outlook
from esmarket.markets.network.wind.given import WindOutlook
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
    "Cleared",
    "ClearingRules",
    "EnergyBid",
    "MarketClock",
    "Operator",
    "RegulationClearing",
    "RegulationOffer",
    "RegulationRules",
    "TradingRules",
    "WindOutlook",
    "clear_day_ahead",
    "clear_real_time",
    "clear_regulation",
    "regulation_rules",
    "score_response",
    "wind_outlook",
]

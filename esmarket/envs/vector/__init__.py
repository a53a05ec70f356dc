"""Many copies of one market, stepped together, and the entry points of `gymnasium.make_vec`."""

from functools import partial
from typing import Any

from esmarket.core.checks import keywords_of
from esmarket.envs.base import MarketEnv
from esmarket.envs.day_ahead import DayAheadEnv
from esmarket.envs.real_time import RealTimeEnv
from esmarket.envs.regulation import RegulationEnv
from esmarket.envs.regulation_bidding import RegulationBiddingEnv
from esmarket.envs.two_settlement import TwoSettlementEnv
from esmarket.envs.vector.env import MarketVectorEnv

__all__ = ["MarketVectorEnv"]


def _make(single: type[MarketEnv], /, num_envs: int = 1, **keywords: Any) -> MarketVectorEnv:
    """Each keyword is the vector environment's or else the single one's."""
    own = {key: keywords.pop(key) for key in keywords_of(MarketVectorEnv) if key in keywords}
    return MarketVectorEnv(single(**keywords), num_envs, **own)


day_ahead = partial(_make, DayAheadEnv)
real_time = partial(_make, RealTimeEnv)
regulation = partial(_make, RegulationEnv)
regulation_bidding = partial(_make, RegulationBiddingEnv)
two_settlement = partial(_make, TwoSettlementEnv)

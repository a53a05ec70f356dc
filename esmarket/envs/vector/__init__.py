"""Many copies of one market, stepped together, and the entry points of `gymnasium.make_vec`."""

from functools import partial
from typing import Any

from esmarket.core.checks import keywords_of
from esmarket.core.errors import SettingError
from esmarket.envs.making import make_market
from esmarket.envs.vector.env import MarketVectorEnv

__all__ = ["MarketVectorEnv"]


def _make(market: str, /, num_envs: int = 1, **keywords: Any) -> MarketVectorEnv:
    """Each keyword is the vector environment's or else the single one's."""
    if keywords.get("render_mode") is not None:
        raise SettingError(
            "A batch does not render. Leave out render_mode, or add vectorization_mode='sync'."
        )
    own = {key: keywords.pop(key) for key in keywords_of(MarketVectorEnv) if key in keywords}
    return MarketVectorEnv(make_market(market, **keywords), num_envs, **own)


day_ahead = partial(_make, "day-ahead")
real_time = partial(_make, "real-time")
regulation = partial(_make, "regulation")
regulation_bidding = partial(_make, "regulation-bidding")
two_settlement = partial(_make, "two-settlement")

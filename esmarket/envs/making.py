"""The entry points of the ids. An energy market runs on recorded prices or on a case."""

from functools import partial
from typing import Any

from esmarket.core.checks import one_of
from esmarket.core.errors import SettingError
from esmarket.core.extras import extra
from esmarket.envs.base import MarketEnv
from esmarket.envs.day_ahead import DayAheadEnv
from esmarket.envs.energy_base import EnergyMarket
from esmarket.envs.network.env import NetworkEnv
from esmarket.envs.real_time import RealTimeEnv
from esmarket.envs.regulation import RegulationEnv
from esmarket.envs.regulation_bidding import RegulationBiddingEnv
from esmarket.envs.two_settlement import TwoSettlementEnv
from esmarket.registry import short_name

#: Each market on recorded data, by its short name.
KINDS: dict[str, type[MarketEnv]] = {
    kind.market: kind
    for kind in (DayAheadEnv, RealTimeEnv, RegulationEnv, RegulationBiddingEnv, TwoSettlementEnv)
}


def energy_kind(market: str) -> type[EnergyMarket]:
    """The market of this name, which must be one that runs on a case."""
    kind = KINDS[one_of("environment", market, KINDS)]
    if not issubclass(kind, EnergyMarket):
        raise SettingError(
            f"The {market} market does not run on a case. Choose day-ahead, real-time or "
            "two-settlement, or give it prices that the case has cleared."
        )
    return kind


def make_market(
    market: str, /, *, case: Any = None, fleet: Any = None, **keywords: Any
) -> MarketEnv:
    """The bare environment of a short name."""
    if case is not None:
        return NetworkEnv(energy_kind(market), case=case, fleet=fleet, **keywords)
    if fleet is not None:
        raise SettingError("A fleet stands at the buses of a network. Give its case too.")
    make: Any = KINDS[market]
    env: MarketEnv = make(**keywords)
    return env


def parallel_env(market: str, /, *, case: Any, fleet: Any, **keywords: Any) -> Any:
    """A PettingZoo parallel environment with an agent for each owner in a fleet.

    Args:
        market: The short name or the id of an energy market.
        case, fleet, **keywords: As for `gymnasium.make`.
    """
    extra("pettingzoo", "multi", "A parallel environment needs PettingZoo")
    from esmarket.envs.network.parallel import OwnersEnv

    kind = energy_kind(short_name(market))
    return OwnersEnv(NetworkEnv(kind, case=case, fleet=() if fleet is None else fleet, **keywords))


def _entry_point(market: str) -> Any:
    make: Any = partial(make_market, market)
    make.metadata = MarketEnv.metadata  # from this Gymnasium offers "human" and "rgb_array_list"
    return make


day_ahead = _entry_point("day-ahead")
real_time = _entry_point("real-time")
regulation = _entry_point("regulation")
regulation_bidding = _entry_point("regulation-bidding")
two_settlement = _entry_point("two-settlement")

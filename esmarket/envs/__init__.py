"""The markets as Gymnasium environments."""

from esmarket.envs.base import MarketEnv
from esmarket.envs.day_ahead import DayAheadEnv
from esmarket.envs.description import Description
from esmarket.envs.energy_actions import EnergyDescription
from esmarket.envs.offer_actions import BiddingDescription
from esmarket.envs.real_time import RealTimeEnv
from esmarket.envs.regulation import RegulationEnv
from esmarket.envs.regulation_bidding import RegulationBiddingEnv
from esmarket.envs.two_settlement import TwoSettlementEnv
from esmarket.envs.vector import MarketVectorEnv
from esmarket.envs.view import Foresight, View
from esmarket.envs.wrappers import DiscreteActions, StoredEnergyReward
from esmarket.registry import IDS

__all__ = [
    "IDS",
    "BiddingDescription",
    "DayAheadEnv",
    "Description",
    "DiscreteActions",
    "EnergyDescription",
    "Foresight",
    "MarketEnv",
    "MarketVectorEnv",
    "RealTimeEnv",
    "RegulationBiddingEnv",
    "RegulationEnv",
    "StoredEnergyReward",
    "TwoSettlementEnv",
    "View",
]

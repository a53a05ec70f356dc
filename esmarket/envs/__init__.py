"""The markets as Gymnasium environments."""

from esmarket.envs.base import MarketEnv
from esmarket.envs.day_ahead import DayAheadEnv
from esmarket.envs.description import Description
from esmarket.envs.energy_actions import EnergyDescription
from esmarket.envs.making import parallel_env
from esmarket.envs.network.description import FleetDescription, NetworkDescription
from esmarket.envs.network.env import NetworkEnv
from esmarket.envs.network.view import FleetView, NetworkView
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
    "FleetDescription",
    "FleetView",
    "Foresight",
    "MarketEnv",
    "MarketVectorEnv",
    "NetworkDescription",
    "NetworkEnv",
    "NetworkView",
    "RealTimeEnv",
    "RegulationBiddingEnv",
    "RegulationEnv",
    "StoredEnergyReward",
    "TwoSettlementEnv",
    "View",
    "parallel_env",
]

"""The baselines, and the way to load and run anyone's agent."""

from esmarket.agents.catalogue import BASELINES, baselines_for, make
from esmarket.agents.driver import attach
from esmarket.agents.fleets import EachBattery
from esmarket.agents.logs import DispatchLog
from esmarket.agents.stages import OneStage
from esmarket.core.agent import Agent, InformedAgent, Predictor

__all__ = [
    "BASELINES",
    "Agent",
    "DispatchLog",
    "EachBattery",
    "InformedAgent",
    "OneStage",
    "Predictor",
    "attach",
    "baselines_for",
    "make",
]

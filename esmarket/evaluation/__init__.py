"""Running agents and comparing them."""

from esmarket.evaluation.result import Result
from esmarket.evaluation.run import evaluate
from esmarket.evaluation.scenario import Scenario

__all__ = ["Result", "Scenario", "evaluate"]

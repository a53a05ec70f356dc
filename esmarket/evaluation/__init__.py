"""Running agents and comparing them."""

from esmarket.evaluation.comparison import Comparison
from esmarket.evaluation.learning import Training
from esmarket.evaluation.result import Result
from esmarket.evaluation.run import evaluate
from esmarket.evaluation.scenario import Scenario

__all__ = ["Comparison", "Result", "Scenario", "Training", "evaluate"]

"""Running agents and comparing them."""

from esmarket.evaluation.commitments import CommitmentStudy, compare_commitments
from esmarket.evaluation.comparison import Comparison
from esmarket.evaluation.evaluating import evaluate
from esmarket.evaluation.failure import Failure
from esmarket.evaluation.learning import Training
from esmarket.evaluation.result import Result
from esmarket.evaluation.runs.differences import Mismatch
from esmarket.evaluation.runs.reading import Run, read_run
from esmarket.evaluation.runs.replaying import Replay, replay
from esmarket.evaluation.scenario import Scenario
from esmarket.evaluation.sweeps import Sweep, SweepResult, sweep

__all__ = [
    "CommitmentStudy",
    "Comparison",
    "Failure",
    "Mismatch",
    "Replay",
    "Result",
    "Run",
    "Scenario",
    "Sweep",
    "SweepResult",
    "Training",
    "compare_commitments",
    "evaluate",
    "read_run",
    "replay",
    "sweep",
]

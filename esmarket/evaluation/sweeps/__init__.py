"""Running a grid of scenarios and agents into one table."""

from esmarket.evaluation.sweeps.grid import Sweep
from esmarket.evaluation.sweeps.running import sweep
from esmarket.evaluation.sweeps.table import SweepResult

__all__ = ["Sweep", "SweepResult", "sweep"]

"""Tables, figures and pages of results."""

from esmarket.reporting.clearing import clearing_figure, clearing_table
from esmarket.reporting.commitments import commitment_figure, commitment_table
from esmarket.reporting.comparisons import differences_table
from esmarket.reporting.figures import comparison_figure
from esmarket.reporting.learning import learning_figure, training_table
from esmarket.reporting.plans.folder import write_future, write_plan
from esmarket.reporting.plans.kinds import plan_table
from esmarket.reporting.plans.reading import read_plan
from esmarket.reporting.replays import replay_table
from esmarket.reporting.report.figures import report_figures
from esmarket.reporting.report.page import write_report
from esmarket.reporting.scores import score_figure
from esmarket.reporting.sweeps import sweep_table
from esmarket.reporting.tables import comparison_table

__all__ = [
    "clearing_figure",
    "clearing_table",
    "commitment_figure",
    "commitment_table",
    "comparison_figure",
    "comparison_table",
    "differences_table",
    "learning_figure",
    "plan_table",
    "read_plan",
    "replay_table",
    "report_figures",
    "score_figure",
    "sweep_table",
    "training_table",
    "write_future",
    "write_plan",
    "write_report",
]

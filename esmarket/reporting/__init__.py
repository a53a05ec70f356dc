"""Tables and figures of results."""

from esmarket.reporting.figures import comparison_figure
from esmarket.reporting.scores import score_figure
from esmarket.reporting.tables import comparison_table

__all__ = ["comparison_figure", "comparison_table", "score_figure"]

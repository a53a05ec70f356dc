"""Tables and figures of results."""

from esmarket.reporting.figures import comparison_figure
from esmarket.reporting.tables import comparison_table

__all__ = ["comparison_figure", "comparison_table"]

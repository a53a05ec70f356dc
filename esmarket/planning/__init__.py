"""Siting and sizing storage on a network. A study goes in, and a fleet comes out."""

from esmarket.planning.days import typical_days
from esmarket.planning.planner import plan
from esmarket.planning.result import Plan
from esmarket.planning.study import Study
from esmarket.planning.technologies import TECHNOLOGIES, Technology

__all__ = ["TECHNOLOGIES", "Plan", "Study", "Technology", "plan", "typical_days"]

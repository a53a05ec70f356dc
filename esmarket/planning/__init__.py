"""Planning storage on a network, alone or with lines and generators. Each plan gives a fleet."""

from esmarket.planning.days import typical_days
from esmarket.planning.expansion.future import Future
from esmarket.planning.expansion.generators import GeneratorCandidate
from esmarket.planning.expansion.growth import Growth
from esmarket.planning.expansion.result import ExpansionPlan
from esmarket.planning.expansion.study import ExpansionStudy
from esmarket.planning.lines import LineCandidate
from esmarket.planning.merchant.result import MerchantPlan
from esmarket.planning.merchant.study import MerchantStudy
from esmarket.planning.planner import plan
from esmarket.planning.reading import read_study
from esmarket.planning.result import Plan
from esmarket.planning.study import Study
from esmarket.planning.technologies import TECHNOLOGIES, Technology

__all__ = [
    "TECHNOLOGIES",
    "ExpansionPlan",
    "ExpansionStudy",
    "Future",
    "GeneratorCandidate",
    "Growth",
    "LineCandidate",
    "MerchantPlan",
    "MerchantStudy",
    "Plan",
    "Study",
    "Technology",
    "plan",
    "read_study",
    "typical_days",
]

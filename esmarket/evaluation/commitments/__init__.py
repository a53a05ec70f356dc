"""Running each way to commit units over many days, against what really happened."""

from esmarket.evaluation.commitments.running import compare_commitments
from esmarket.evaluation.commitments.study import CommitmentStudy

__all__ = ["CommitmentStudy", "compare_commitments"]

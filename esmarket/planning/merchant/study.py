"""A study of merchant storage against the operator's upgrades of lines."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from esmarket.core.checks import number
from esmarket.core.errors import SettingError
from esmarket.planning.lines import LineCandidate, line_from
from esmarket.planning.study_base import Listed, StudyBase


@dataclass(frozen=True, kw_only=True, eq=False)
class MerchantStudy(StudyBase):
    """An owner builds for the most profit less capital cost. The operator then upgrades lines.

    It has the fields of `Study` from `case` to `solver`, and these.

    Attributes:
        tolerance: The share of the owner's net profit that is not worth a further search.
        lines: What the operator may build: each a `LineCandidate`, a table of its fields, or the
            name of a line to double.
        max_lines: The most of them that it builds.
        min_return: The least profit of the fleet, as a multiple of its capital cost.
        budget_per_day: The owner's most capital cost.
    """

    tolerance: float = 0.003
    lines: Sequence[Any] = ()
    max_lines: int | None = None
    min_return: float = 1.0
    budget_per_day: float | None = None

    planner: ClassVar[str] = "merchant"
    _listed: ClassVar[Mapping[str, Listed]] = {
        **StudyBase._listed,
        "line": Listed("lines", LineCandidate, line_from),
    }

    def __post_init__(self) -> None:
        super().__post_init__()
        self._keep(
            {
                **self._optional("budget_per_day", at_least=0),
                **self._counts("max_lines", at_least=0),
                "min_return": number("min_return", self.min_return, at_least=1),
            }
        )
        if self.rules.get("commitment") not in (None, "none"):
            raise SettingError(
                "A merchant's market clears without commitment. Leave out rules.commitment."
            )

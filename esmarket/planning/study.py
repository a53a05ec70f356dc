"""A study of siting and sizing: what storage is best for the system as it is."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Self

from esmarket.core.checks import flag, number, one_of
from esmarket.core.errors import SettingError
from esmarket.planning.entries import several
from esmarket.planning.study_base import StudyBase

METHODS = ("cutting-plane", "direct", "milp")

_FOR_MILP = ("max_sites", "profit_weight", "curve", "screen")


@dataclass(frozen=True, kw_only=True, eq=False)
class Study(StudyBase):
    """Its fields are the keys of a study file. Vary one with `dataclasses.replace`.

    Attributes:
        case: A `Case`, or what `data.read_case` takes.
        case_options: The keywords of `data.read_case`.
        rules: Those of `markets.ClearingRules`, such as `storage_sustain_minutes`.
        days: How many typical days to find, or the days themselves.
        weights: One for each of the days that are named. By default they are equal.
        clustering, first_day, last_day, seed: How typical days are found, and among which.
        technologies: Each a `Technology`, a name in `TECHNOLOGIES`, or a table of fields.
        buses: Where storage may be built. By default everywhere.
        interest_rate: Per year, on the capital.
        method: "cutting-plane", "direct" for one linear programme, or "milp".
        tolerance: The share of the best possible saving that the choice of sites may miss.
        budget_per_day: The most capital cost.
        min_return: The least profit of the fleet, as a multiple of its capital cost.
        max_site_mw, max_site_mwh: The largest site, which is one technology at one bus.
        max_sites: The most sites of a MILP.
        profit_weight: How much a MILP values the fleet's profit at the prices without storage.
        curve: Further such weights, each of which is solved to trace saving against profit.
        screen: Whether a MILP solves each day alone first, and keeps only the sites so chosen.
        time_limit_seconds: After which the best plan so far is returned.
        solver: "highs", or the name of any other Pyomo solver.
    """

    method: str = "cutting-plane"
    budget_per_day: float | None = None
    min_return: float | None = None
    max_sites: int | None = None
    profit_weight: float = 0.0
    curve: Sequence[float] = ()
    screen: bool = False

    planner: ClassVar[str] = "siting"

    def __post_init__(self) -> None:
        super().__post_init__()
        curve = several("curve", self.curve, may_be_empty=True)
        self._keep(
            {
                **self._optional("budget_per_day", at_least=0),
                **self._optional("min_return", at_least=1),
                **self._counts("max_sites", at_least=1),
                "profit_weight": number("profit_weight", self.profit_weight, at_least=0),
                "screen": flag("screen", self.screen),
                "curve": tuple(number("A weight in curve", own, at_least=0) for own in curve),
            }
        )
        one_of("method", self.method, METHODS)
        self._check_method()

    @classmethod
    def within(cls, other: StudyBase, **changes: Any) -> Self:
        """The siting that is part of another kind of study."""
        shared = {own.name: getattr(other, own.name) for own in fields(StudyBase)}
        return cls(**shared | changes)

    def _check_method(self) -> None:
        limited = self.max_site_mw or self.max_site_mwh
        if self.method != "milp":
            for name in _FOR_MILP:
                if getattr(self, name):
                    raise SettingError(f'{name} needs method = "milp". Set that, or leave it out.')
            if self.rules.get("commitment", "none") != "none":
                raise SettingError('A commitment needs method = "milp". Set that, or leave it out.')
        elif self.min_return is not None:
            raise SettingError(
                'min_return is for method = "cutting-plane" or "direct". A MILP weighs profit by '
                "profit_weight."
            )
        elif self.max_sites is not None and not limited:
            raise SettingError("max_sites needs a largest site. Add max_site_mwh or max_site_mw.")
        elif (
            (self.profit_weight or any(self.curve)) and not limited and self.budget_per_day is None
        ):
            raise SettingError(
                "Profit at the prices without storage grows without end. Add max_site_mwh, "
                "max_site_mw or budget_per_day."
            )

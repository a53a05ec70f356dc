"""A study of storage, lines and generators over many years."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from esmarket.core.checks import flag, number, one_of, whole_number
from esmarket.core.errors import SettingError
from esmarket.planning.entries import refuse_repeats, several
from esmarket.planning.expansion.generators import GeneratorCandidate, generator_from
from esmarket.planning.expansion.growth import Growth, growth_from
from esmarket.planning.lines import LineCandidate, line_from
from esmarket.planning.study_base import Listed, StudyBase

#: What a plan may build.
STORAGE, LINES, GENERATORS = KINDS = ("storage", "lines", "generators")
MOST_YEARS = 100


@dataclass(frozen=True, kw_only=True, eq=False)
class ExpansionStudy(StudyBase):
    """One plan of yearly investments, for the least discounted cost over all the scenarios.

    It has the fields of `Study` from `case` to `solver`, and these.

    Attributes:
        tolerance: The share of the cost that may be missed. The search goes on until the same
            holds for the best possible saving, with commitments in fractions.
        years: How many there are. The first is year 1.
        scenarios: Each a `Growth` or a table of its fields. By default nothing grows.
        lines: Each a `LineCandidate`, a table of its fields, or the name of a line to double.
        generators: Each a `GeneratorCandidate`, a table of its fields, or the name of one to copy.
        build: Which of "storage", "lines" and "generators". By default all that are on offer.
        fast_hours: A unit of the case is turned on and off if neither of its minimum times is
            longer. The others stay on.
        reserve_load_share, reserve_renewable_share: With either, spinning reserve for these shares
            of the load and of what renewables can produce takes the place of the case's reserves.
        screen_sites, screen_lines, screen_generators: Keep so many of each, chosen by plans of
            one year.
        compare: Whether to plan with each kind alone too, and for the likeliest scenario alone.
    """

    technologies: Sequence[Any] = ("fading",)
    tolerance: float = 0.01
    years: int = 25
    scenarios: Sequence[Any] = (Growth(),)
    lines: Sequence[Any] = ()
    generators: Sequence[Any] = ()
    build: Sequence[str] | None = None
    fast_hours: float = 3.0
    reserve_load_share: float | None = None
    reserve_renewable_share: float | None = None
    screen_sites: int | None = None
    screen_lines: int | None = None
    screen_generators: int | None = None
    compare: bool = False

    planner: ClassVar[str] = "expansion"
    _listed: ClassVar[Mapping[str, Listed]] = {
        **StudyBase._listed,
        "line": Listed("lines", LineCandidate, line_from),
        "generator": Listed("generators", GeneratorCandidate, generator_from),
        "scenario": Listed("scenarios", Growth, growth_from),
    }

    def __post_init__(self) -> None:
        super().__post_init__()
        shares = ("reserve_load_share", "reserve_renewable_share")
        self._keep(
            {
                **self._optional(*shares, at_least=0, at_most=1),
                **self._counts("screen_sites", "screen_lines", "screen_generators", at_least=1),
                "years": whole_number("years", self.years, at_least=1, at_most=MOST_YEARS),
                "fast_hours": number("fast_hours", self.fast_hours, at_least=0),
                "compare": flag("compare", self.compare),
                "build": None if self.build is None else self._checked_kinds(),
            }
        )
        for scenario in several("scenarios", self.scenarios):
            scenario.factors(self.years)
        self._check_times()

    def _checked_kinds(self) -> tuple[str, ...]:
        kinds = tuple(one_of("kind to build", own, KINDS) for own in several("build", self.build))
        refuse_repeats("build", kinds, once=True)
        for kind in kinds:
            if not self._offered(kind):
                raise SettingError(f"build has {kind!r}, and the study lists none. Add {kind}.")
        return kinds

    def _offered(self, kind: str) -> Sequence[Any]:
        return {STORAGE: self.technologies, LINES: self.lines, GENERATORS: self.generators}[kind]

    @property
    def kinds(self) -> tuple[str, ...]:
        """Those that may be built."""
        return tuple(own for own in KINDS if self._offered(own) and own in (self.build or KINDS))

    def _check_times(self) -> None:
        nouns = {STORAGE: "technology", LINES: "line", GENERATORS: "generator"}
        for kind in self.kinds:
            for own in self._offered(kind):
                if own.delay_years >= self.years:
                    raise SettingError(
                        f"The {nouns[kind]} {own.name!r} has a delay_years of {own.delay_years}, "
                        f"so it cannot be in service by year {self.years}, the last. Shorten the "
                        "delay, add years, or leave it out."
                    )
                if own.life_years % 1:
                    raise SettingError(
                        f"The {nouns[kind]} {own.name!r} has a life_years of {own.life_years:g}. "
                        "A plan by years needs a whole number."
                    )

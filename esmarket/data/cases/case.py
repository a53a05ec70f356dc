"""A power system: its network, its generators and loads, and their profiles in time."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import pandas as pd

from esmarket.core.checks import flag, number
from esmarket.data.cases.checks import check_profiles, check_tables, checked_profiles
from esmarket.data.cases.profiles import profiled
from esmarket.data.cases.tables import REGULATION_MINUTES, SPINNING_MINUTES, TABLES, tidy


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Case:
    """Tables in the columns of docs/cases.md. Vary one with `dataclasses.replace`.

    Each table may be given as a frame or as a list of rows, and is kept as a frame.

    Attributes:
        name: What results call it.
        forecast: The day-ahead profiles, a column each. A row's MW are multiplied by the profile
            that it names. Without them the case is a snapshot of one hour.
        actual: Any of the same profiles as they turned out, over the same time.
        rules: Its own defaults for the keywords of `markets.ClearingRules`.
        one_horizon: Whether all its periods are cleared together unless a date is given.
        synthetic: Whether any of it is made up.
        notes: What a reader of its results must know, such as what its source had besides.
    """

    name: str = "case"
    buses: pd.DataFrame
    lines: pd.DataFrame = None
    links: pd.DataFrame = None
    interfaces: pd.DataFrame = None
    interface_lines: pd.DataFrame = None
    loads: pd.DataFrame = None
    generators: pd.DataFrame = None
    offers: pd.DataFrame = None
    warm_starts: pd.DataFrame = None
    renewables: pd.DataFrame = None
    reserves: pd.DataFrame = None
    forecast: pd.DataFrame | None = None
    actual: pd.DataFrame | None = None
    rules: Mapping[str, Any] = field(default_factory=dict)
    one_horizon: bool = False
    synthetic: bool = False
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        tables = {table: tidy(table, getattr(self, table)) for table in TABLES}
        check_tables(tables)
        forecast, actual = (
            None if given is None else checked_profiles(given, name)
            for name, given in (("forecast", self.forecast), ("actual", self.actual))
        )
        check_profiles(tables, forecast, actual)
        if forecast is not None and actual is not None:
            actual = actual.tz_convert(forecast.index.tz)
        flags = {name: flag(name, getattr(self, name)) for name in ("one_horizon", "synthetic")}
        rest = {"forecast": forecast, "actual": actual, "rules": dict(self.rules)}
        notes = (self.notes,) if isinstance(self.notes, str) else tuple(self.notes)
        for name, value in (tables | flags | rest | {"notes": notes}).items():
            object.__setattr__(self, name, value)

    def __repr__(self) -> str:
        shown = ("buses", "lines", "generators", "renewables")
        sizes = ", ".join(f"{len(getattr(self, table)):,} {table}" for table in shown)
        if self.forecast is None:
            return f"Case({self.name!r}: {sizes}, a snapshot)"
        first, last = (stamp.date() for stamp in self.forecast.index[[0, -1]])
        return f"Case({self.name!r}: {sizes}, {first} to {last})"

    def scaled(
        self,
        *,
        load: float = 1.0,
        renewables: float = 1.0,
        fuel_cost: float = 1.0,
        line_ratings: float = 1.0,
    ) -> Self:
        """A copy with each of these multiplied.

        Args:
            load: All loads but the fixed ones. Reserves stated in MW stay as they are.
            renewables: What all renewables can produce, and must.
            fuel_cost: The generators' offers and their costs of running and starting.
            line_ratings: The limits of lines, links and interfaces.
        """
        load, renewables, fuel_cost = (
            number(name, factor, at_least=0)
            for name, factor in (
                ("load", load),
                ("renewables", renewables),
                ("fuel_cost", fuel_cost),
            )
        )
        ratings = number("line_ratings", line_ratings, above=0)
        factors: dict[str, tuple[Any, ...]] = {
            "loads": (self.loads["fixed"].map({True: 1.0, False: load}), "mw"),
            "renewables": (renewables, "mw"),
            "generators": (fuel_cost, "cost_at_min_per_hour", "start_cost"),
            "offers": (fuel_cost, "price"),
            "warm_starts": (fuel_cost, "cost"),
            "lines": (ratings, "limit_mw"),
            "links": (ratings, "min_mw", "max_mw"),
            "interfaces": (ratings, "min_mw", "max_mw"),
        }
        changes: dict[str, Any] = {}
        for table, (factor, *columns) in factors.items():
            frame = getattr(self, table)
            changes[table] = frame.assign(**{name: frame[name] * factor for name in columns})
        return replace(self, **changes)

    def with_profiles(
        self,
        load: Any = None,
        *,
        actual: Any = None,
        days: int | None = None,
        start: Any = None,
        timezone: str | None = None,
        seed: int | None = None,
    ) -> Self:
        """A snapshot whose loads vary in time.

        Args:
            load: The forecast, as multiples of the snapshot's loads: a Series by time, a frame with
                a column for each bus or area, or a list of hours. By default a synthetic one, which
                has actual values too.
            actual: The same as it turned out. A list is of 5-minute intervals.
            days, seed: Of synthetic profiles; 28 days by default.
            start, timezone: The first day of those or of lists, and its zone.
        """
        changes = profiled(self, load, actual, days=days, start=start, timezone=timezone, seed=seed)
        return replace(self, **changes)

    def with_reserves(
        self,
        *,
        load_share: float = 0.03,
        renewable_share: float = 0.05,
        spinning_share: float = 0.0,
    ) -> Self:
        """A copy with these system-wide requirements in place of its own.

        Args:
            load_share, renewable_share: Regulation each way, as shares of the load and of what
                renewables can produce.
            spinning_share: Spinning reserve, as a share of the load.
        """
        regulation = {
            "load_share": number("load_share", load_share, at_least=0),
            "renewable_share": number("renewable_share", renewable_share, at_least=0),
        }
        spinning = {"load_share": number("spinning_share", spinning_share, at_least=0)}
        rows = [
            {"name": product, "product": product, "response_minutes": minutes, **shares}
            for product, minutes, shares in (
                ("regulation_up", REGULATION_MINUTES, regulation),
                ("regulation_down", REGULATION_MINUTES, regulation),
                ("spinning", SPINNING_MINUTES, spinning),
            )
            if any(shares.values())
        ]
        return replace(self, reserves=rows)

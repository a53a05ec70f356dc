"""Generators that may be built, and the case with some of them in place."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from esmarket.battery.fleet import Bus
from esmarket.core.arrays import Floats
from esmarket.core.checks import known_keys, number, whole_number
from esmarket.core.errors import SettingError, blaming, unknown
from esmarket.data import Case
from esmarket.data.cases.tables import TABLES, tidy
from esmarket.planning.entries import bus_names, table_of, text
from esmarket.planning.problem import bus_numbers

_USUAL_MW = 76.0
_SET_HERE = ("name", "bus", "max_mw", "must_run", "initial_hours", "initial_mw")
_BY_SIZE = [
    *("min_mw", "max_mw", "cost_at_min_per_hour", "start_cost", "start_limit_mw", "stop_limit_mw"),
    *("ramp_up_mw_per_minute", "ramp_down_mw_per_minute"),
]


@dataclass(frozen=True, kw_only=True)
class GeneratorCandidate:
    """A kind of unit, of which whole numbers may be built. It needs `like` or a `price`.

    Attributes:
        name: With the bus and a number, it names each unit.
        like: A generator of the case whose limits and costs it has, in proportion to `mw`.
        price: Its offer per MWh, in place of those of `like`, and with no cost of being on.
        mw: The size of one. By default that of `like`, or else 76.
        columns: Any further columns of a case's generators, such as `min_mw` or `start_cost`.
        buses: Where it may be built. By default everywhere.
        max_units: The most at one bus.
        cost_per_mw, life_years: What it costs to build, and over how long that is paid off.
        delay_years: The years from the decision until it is in service.
    """

    name: str = "unit"
    like: str | None = None
    price: float | None = None
    mw: float | None = None
    columns: Mapping[str, Any] = field(default_factory=dict)
    buses: Sequence[Bus] | None = None
    max_units: int = 20
    cost_per_mw: float = 536_000.0
    life_years: float = 60.0
    delay_years: int = 2

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", text("A generator's name", self.name))
        with blaming(f"The generator {self.name!r}"):
            for name, value in self._checked().items():
                object.__setattr__(self, name, value)

    def _checked(self) -> dict[str, Any]:
        if self.like is None and self.price is None:
            raise SettingError("Give it a price, or name a generator of the case that it is like.")
        if not isinstance(self.columns, Mapping):
            raise SettingError(f"columns must be a table, not {self.columns!r:.80}.")
        known_keys("column", self.columns, [c for c in TABLES["generators"] if c not in _SET_HERE])
        like, price, mw = self.like, self.price, self.mw
        return {
            "like": like if like is None else text("like", like),
            "price": price if price is None else number("price", price, at_least=0, at_most=1e6),
            "mw": mw if mw is None else number("mw", mw, at_least=1e-3, at_most=1e6),
            "columns": dict(self.columns),
            "buses": bus_names(self.buses),
            "max_units": whole_number("max_units", self.max_units, at_least=1, at_most=1000),
            "cost_per_mw": number("cost_per_mw", self.cost_per_mw, above=0, at_most=1e12),
            "life_years": number("life_years", self.life_years, at_least=1, at_most=1000),
            "delay_years": whole_number("delay_years", self.delay_years, at_least=0),
        }


def generator_from(given: Any, changes: Mapping[str, Any]) -> GeneratorCandidate:
    """A candidate, the name of a generator to copy, or a table of fields."""
    named = {"name": f"new_{given}", "like": given} if isinstance(given, str | int) else given
    return GeneratorCandidate(**table_of(GeneratorCandidate, "generator", named, changes))


@dataclass(frozen=True, eq=False)
class Design:
    """One unit of a candidate: its row among the generators, and its rows in other tables."""

    candidate: GeneratorCandidate
    row: dict[str, Any]
    offers: list[dict[str, Any]]
    warm_starts: list[dict[str, Any]]

    @classmethod
    def of(cls, case: Case, candidate: GeneratorCandidate) -> Self:
        """It is checked against the case."""
        like, row = candidate.like, dict[str, Any](kind=candidate.name, max_mw=_USUAL_MW)
        if like is not None:
            if like not in case.generators.index:
                raise unknown(f"generator of {case.name}", like, case.generators.index)
            row = case.generators.loc[like].to_dict()
        if row["max_mw"] <= 0:
            raise SettingError(f"{like!r} produces nothing. Name another.")
        if row.get("min_mw", 0) < 0:
            raise SettingError(f"{like!r} draws power, which a new unit cannot. Name another.")
        size = (candidate.mw or row["max_mw"]) / row["max_mw"]
        row |= {key: row[key] * size for key in _BY_SIZE if key in row}
        row |= {"must_run": False, "initial_hours": np.nan, "initial_mw": np.nan}
        offers, warm = (own[own["generator"] == like] for own in (case.offers, case.warm_starts))
        offers = offers.assign(up_to_mw=offers["up_to_mw"] * size).to_dict("records")
        if (price := candidate.price) is not None:
            least_mw = candidate.columns.get("min_mw", row.get("min_mw", 0))
            least_mw = number("min_mw", least_mw, at_least=0, at_most=row["max_mw"])
            row["cost_at_min_per_hour"] = price * least_mw
            offers = [{"up_to_mw": row["max_mw"], "price": price}] * (row["max_mw"] > least_mw)
        elif "min_mw" in candidate.columns:
            raise SettingError("Its offers start at the min_mw of like. Give it a price too.")
        warm = warm[: 0 if "start_cost" in candidate.columns else None]
        warm_starts = warm.assign(cost=warm["cost"] * size).to_dict("records")
        return cls(candidate, row | dict(candidate.columns), offers, warm_starts)


@dataclass(frozen=True, eq=False)
class Plants:
    """Each is a design at a bus, where several of it may stand."""

    designs: tuple[Design, ...]
    buses: tuple[Bus, ...]

    @classmethod
    def of(cls, case: Case, candidates: Sequence[GeneratorCandidate]) -> Self:
        """Each is checked against the case."""
        pairs: list[tuple[Design, Bus]] = []
        for own in candidates:
            with blaming(f"The generator {own.name!r}"):
                design = Design.of(case, own)
                buses = case.buses.index[bus_numbers(case, own.buses)].tolist()
                one = cls((design,), (buses[0],)).tables_of(case, np.ones(1))
                replace(case, **one)  # which checks its columns
            pairs += [(design, bus) for bus in buses]
        return cls(tuple(pair[0] for pair in pairs), tuple(pair[1] for pair in pairs))

    def __len__(self) -> int:
        return len(self.buses)

    def __getitem__(self, which: Any) -> Self:
        kept = np.arange(len(self))[which]
        designs, buses = (tuple(own[k] for k in kept) for own in (self.designs, self.buses))
        return replace(self, designs=designs, buses=buses)

    def each(self, name: str) -> Floats:
        """A number of each one's candidate."""
        return np.array([getattr(own.candidate, name) for own in self.designs], float)

    @property
    def mw(self) -> Floats:
        """Of one unit of each."""
        return np.array([own.row["max_mw"] for own in self.designs], float)

    def tables_of(self, case: Case, counts: Floats) -> dict[str, pd.DataFrame]:
        """The case's tables with so many units of each after its own."""
        rows: dict[str, list[dict[str, Any]]] = {"generators": [], "offers": [], "warm_starts": []}
        taken = {*case.generators.index, *case.renewables.index}
        for design, bus, count in zip(self.designs, self.buses, counts, strict=True):
            for unit in range(1, round(count) + 1):
                name = f"{design.candidate.name}_{bus}_{unit}"
                while name in taken:
                    name += "_new"
                taken.add(name)
                rows["generators"].append(design.row | {"name": name, "bus": bus})
                for table in ("offers", "warm_starts"):
                    rows[table] += [own | {"generator": name} for own in getattr(design, table)]
        return {table: _joined(table, getattr(case, table), new) for table, new in rows.items()}


def _joined(table: str, old: pd.DataFrame, new: list[dict[str, Any]]) -> pd.DataFrame:
    parts = [own for own in (old, tidy(table, new)) if len(own)]
    return pd.concat(parts, ignore_index=table != "generators") if parts else old

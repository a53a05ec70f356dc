"""Lines that may be upgraded or built, and the network with some of them in place."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from esmarket.battery.fleet import Bus, bus_name
from esmarket.core.arrays import Floats
from esmarket.core.checks import flag, number, whole_number
from esmarket.core.errors import SettingError, blaming, listed, unknown
from esmarket.data import Case
from esmarket.markets.network.grid import Grid
from esmarket.planning.entries import table_of, text
from esmarket.planning.technologies import yearly_share

#: The name that stands for every line.
EVERY_LINE = "*"


@dataclass(frozen=True, kw_only=True)
class LineCandidate:
    """An upgrade of a line of the case, by default a second circuit, or else a new line.

    Attributes:
        name: The case's line, or the new one's name. "*" stands for each line that has no entry of
            its own, but without `added_mw` only for those with a rating.
        added_mw: What the rating rises by. By default it doubles.
        reactance: Afterwards, per unit on 100 MVA. By default it falls as the rating rises, and
            halves if the line has no rating.
        cost, cost_per_mw: It costs the first, and the second for each MW that it adds.
        life_years: Over how long that is paid off.
        delay_years: In a plan of several years, the years from the decision until it is in service.
        widens_interfaces: Whether each interface that has the line gains its share of `added_mw`.
        from_bus, to_bus: The ends of a new line, which needs `added_mw` and `reactance` too.
    """

    name: str
    added_mw: float | None = None
    reactance: float | None = None
    cost: float = 927_000.0
    cost_per_mw: float = 0.0
    life_years: float = 60.0
    delay_years: int = 1
    widens_interfaces: bool = True
    from_bus: Bus | None = None
    to_bus: Bus | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", text("A line's name", self.name))
        with blaming(f"The line {self.name!r}"):
            for name, value in self._checked().items():
                object.__setattr__(self, name, value)
            self._check_together()

    def _checked(self) -> dict[str, Any]:
        checked: dict[str, Any] = {
            "cost": number("cost", self.cost, at_least=0, at_most=1e13),
            "cost_per_mw": number("cost_per_mw", self.cost_per_mw, at_least=0, at_most=1e12),
            "life_years": number("life_years", self.life_years, at_least=0.01, at_most=1000),
            "delay_years": whole_number("delay_years", self.delay_years, at_least=0),
            "widens_interfaces": flag("widens_interfaces", self.widens_interfaces),
        }
        if self.added_mw is not None:
            checked["added_mw"] = number("added_mw", self.added_mw, at_least=0, at_most=1e7)
        if self.reactance is not None:
            checked["reactance"] = number("reactance", self.reactance, at_least=1e-6, at_most=1e3)
        ends = {end: getattr(self, end) for end in ("from_bus", "to_bus")}
        return checked | {end: bus_name(bus) for end, bus in ends.items() if bus is not None}

    def _check_together(self) -> None:
        if not (self.cost or (self.cost_per_mw and self.added_mw != 0)):
            raise SettingError("It costs nothing. Give it a cost.")
        if self.added_mw == 0 and self.reactance is None:
            raise SettingError("It changes nothing. Raise added_mw, or give a reactance.")
        if not self.is_new:
            return
        if None in (self.from_bus, self.to_bus, self.reactance) or not self.added_mw:
            raise SettingError("A new line needs from_bus, to_bus, added_mw and reactance.")
        if self.from_bus == self.to_bus or self.name == EVERY_LINE:
            raise SettingError("A new line needs two different buses and a name of its own.")

    @property
    def is_new(self) -> bool:
        """Whether it is no upgrade."""
        return self.from_bus is not None or self.to_bus is not None


def line_from(given: Any, changes: Mapping[str, Any]) -> LineCandidate:
    """A candidate, the name of a line to double, or a table of fields."""
    named = {"name": given} if isinstance(given, str | int) else given
    table = table_of(LineCandidate, "line", named, changes)
    if "name" not in table:
        raise SettingError(f'A line lacks its name. Add it, or "{EVERY_LINE}" for every line.')
    return LineCandidate(**table)


@dataclass(frozen=True, eq=False)
class Lines:
    """The candidates of a case.

    Attributes:
        table: By name: `from_bus`, `to_bus`, `added_mw`, `investment`, `life_years`, `delay_years`,
            `widens_interfaces`, and `reactance` and `limit_mw` with each also as `..._before`.
            A new line had an infinite reactance and no MW.
    """

    table: pd.DataFrame

    @classmethod
    def of(cls, case: Case, candidates: Sequence[LineCandidate]) -> Self:
        """Each is checked against the case."""
        named = {own.name: own for own in candidates}
        if (every := named.pop(EVERY_LINE, None)) is not None:
            rated = case.lines["limit_mw"].between(0, np.inf, inclusive="neither")
            rated |= every.added_mw is not None
            if not rated.any():
                raise SettingError(
                    f'lines has "{EVERY_LINE}", and {case.name} has no line with a rating to '
                    "double. Give it added_mw."
                )
            named = {name: replace(every, name=name) for name in case.lines.index[rated]} | named
        rows = [_row(case, own) for own in named.values()]
        return cls(pd.DataFrame(rows, pd.Index(list(named), object, name="line"), _COLUMNS))

    def __len__(self) -> int:
        return len(self.table)

    def __getitem__(self, which: Any) -> Self:
        return replace(self, table=self.table.iloc[which])

    def each(self, column: str) -> Floats:
        """A number of each one."""
        values: Floats = self.table[column].to_numpy(float)
        return values

    def yearly_costs(self, interest_rate: float) -> Floats:
        """What pays each off within its life."""
        shares = [yearly_share(interest_rate, life) for life in self.each("life_years")]
        return self.each("investment") * shares

    def widening_mw(self, case: Case) -> Floats:
        """By line, what each interface gains."""
        members, gains = case.interface_lines, np.zeros((len(self), len(case.interfaces)))
        own = self.table.index.get_indexer(members["line"])
        places = own[own >= 0], case.interfaces.index.get_indexer(members["interface"])[own >= 0]
        np.add.at(gains, places, members["coefficient"].to_numpy()[own >= 0])
        return np.abs(gains) * (self.each("added_mw") * self.each("widens_interfaces"))[:, None]

    def tables_of(self, case: Case) -> dict[str, pd.DataFrame]:
        """The case's lines and interfaces with all of these in place."""
        columns = ["from_bus", "to_bus", "reactance", "limit_mw"]
        lines, is_old = case.lines.copy(), self.table.index.isin(case.lines.index)
        for column in columns[2:]:
            lines.loc[self.table.index[is_old], column] = self.each(column)[is_old]
        if not is_old.all():
            new = self.table.loc[~is_old, columns].assign(shift_degrees=0.0)
            lines = pd.concat([lines, new.rename_axis(lines.index.name)])
        wider_mw, old = self.widening_mw(case).sum(axis=0), case.interfaces
        interfaces = old.assign(min_mw=old["min_mw"] - wider_mw, max_mw=old["max_mw"] + wider_mw)
        return {"lines": lines, "interfaces": interfaces}


_COLUMNS = [
    *("from_bus", "to_bus", "reactance_before", "limit_mw_before", "reactance", "limit_mw"),
    *("added_mw", "investment", "life_years", "delay_years", "widens_interfaces"),
]


def _row(case: Case, line: LineCandidate) -> tuple[Any, ...]:
    before: list[Any]
    if line.is_new:
        _check_new(case, line)
        before = [line.from_bus, line.to_bus, np.inf, 0.0]
    elif line.name in case.lines.index:
        before = case.lines.loc[line.name, ["from_bus", "to_bus", "reactance", "limit_mw"]].tolist()
    else:
        raise SettingError(
            f"lines: {unknown(f'line of {case.name}', line.name, case.lines.index)} A new line "
            "needs from_bus and to_bus."
        )
    reactance, limit_mw = before[2:]
    added_mw = limit_mw if line.added_mw is None else line.added_mw
    if line.added_mw is None and not 0 < limit_mw < np.inf:
        raise SettingError(f"The line {line.name!r} has no rating to double. Give it added_mw.")
    if line.reactance is None:
        reactance *= limit_mw / (limit_mw + added_mw) if 0 < limit_mw < np.inf else 0.5
    after = line.reactance or reactance, limit_mw + added_mw
    terms = line.life_years, line.delay_years, line.widens_interfaces
    return *before, *after, added_mw, line.cost + line.cost_per_mw * added_mw, *terms


def _check_new(case: Case, line: LineCandidate) -> None:
    if line.name in case.lines.index:
        raise SettingError(
            f"{case.name} has a line called {line.name!r}. Rename the new one, or leave out its "
            "buses to upgrade that."
        )
    grid, ends = Grid(case), (line.from_bus, line.to_bus)
    numbers = grid.numbers_of(ends)
    if (numbers < 0).any():
        raise SettingError(
            f"The line {line.name!r} ends at {ends[numbers.argmin()]!r}, and {case.name} has no "
            f"such bus. Choose from: {listed(map(str, case.buses.index))}."
        )
    if np.ptp(grid.island[numbers]):
        raise SettingError(
            f"The line {line.name!r} would join two islands of {case.name}, which a plan cannot "
            "do. Give the case a line there with a limit_mw of 0, and upgrade that."
        )

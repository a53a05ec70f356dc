"""Which node is taken from each sheet, and that the sheets then belong together."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from esmarket.core.errors import DataError, blaming, listed, unknown
from esmarket.data.layouts.layout import Layout
from esmarket.data.scanning import Scan, spelling
from esmarket.data.stated import MARKETS


@dataclass
class NodeChoice:
    """The state of the choice over all the sheets of one reading.

    With `first_will_do`, the first node stands in where none is chosen.
    """

    wanted: Sequence[str]
    first_will_do: bool = False
    #: Every node seen.
    names: dict[str, None] = field(default_factory=dict)
    #: The nodes taken for each price column, by spelling.
    taken: dict[str, dict[str, str]] = field(default_factory=dict)
    found: set[str] = field(default_factory=set)
    unnamed: list[str] = field(default_factory=list)
    #: Sheets with none of the wanted nodes: kind, name, nodes.
    _lacking: list[tuple[object, str, list[str]]] = field(default_factory=list)
    _kinds_taken: set[object] = field(default_factory=set)
    _wide: list[str] = field(default_factory=list)

    def take(self, scan: Scan, layout: Layout) -> tuple[bool, str | None]:
        """Whether to read a sheet's kept rows, and whose they are unless the whole market's."""
        sheet = scan.table.sheet.name
        names = scan.nodes or ([layout.node] if layout.node else [])
        self.names |= dict.fromkeys(names)
        wide = set(map(spelling, layout.market_wide))
        if not names:
            self.unnamed += [] if wide else [sheet]
            return True, None
        wanted = set(map(spelling, self.wanted))
        chosen = scan.chosen or [name for name in names[:1] if spelling(name) in wanted]
        self.found |= set(map(spelling, scan.found or chosen))
        kind = (layout.name, frozenset(scan.table.head.positions))
        if not chosen and len(names) == 1 and spelling(names[0]) in wide:
            self._wide.append(names[0])
            return True, None
        if not self.wanted:
            if self.first_will_do and any(self.taken.values()):
                return names[0] in self.all_taken, names[0]
            if len(names) > 1 and not self.first_will_do:
                raise several(sheet, names)
            chosen = names[:1]
        if not chosen:
            self._lacking.append((kind, sheet, names if len(names) > 1 else []))
            return False, None
        if len(chosen) > 1:
            raise DataError(f"{sheet} has both {listed(chosen)}. Choose one of them.")
        _refuse_namesakes(scan, layout, chosen[0])
        self._kinds_taken.add(kind)
        return True, chosen[0]

    def record(self, node: str | None, columns: Iterable[str]) -> None:
        """Note that `node` supplies these price columns."""
        for column in columns if node else ():
            self.taken.setdefault(column, {}).setdefault(spelling(str(node)), str(node))

    @property
    def all_taken(self) -> list[str]:
        """The nodes taken, those of energy prices first."""
        columns = sorted(self.taken, key=lambda column: column not in MARKETS.values())
        names = (name for column in columns for name in self.taken[column].values())
        return list(dict.fromkeys(names)) or self._wide[:1]

    def check(self, everything: str) -> list[str]:
        """Refuse sheets that do not belong together, and return what to warn of."""
        missing = [name for name in self.wanted if spelling(name) not in self.found]
        if missing and (self._lacking or (self.names and not self.unnamed)):
            with blaming(self._lacking[0][1] if self._lacking else everything):
                raise unknown("node", missing[0], self.names)
        energy = {
            k: v for market in MARKETS.values() for k, v in self.taken.get(market, {}).items()
        }
        for nodes in [] if self.wanted else [*self.taken.values(), energy]:
            if len(nodes) > 1:
                raise several(everything, list(nodes.values()))
        notes = []
        for kind, sheet, names in self._lacking:
            if kind not in self._kinds_taken and names:
                raise DataError(
                    f"{sheet} has no {listed(self.wanted)}. Add one of its own to the nodes, as "
                    f"a list: {listed(names)}."
                )
        passed_over = [
            sheet for kind, sheet, names in self._lacking if names or kind not in self._kinds_taken
        ]
        if passed_over:
            notes.append(f"{listed(passed_over, 3)}: no rows for {listed(self.wanted)}.")
        if missing and self.unnamed:
            notes.append(
                f"{self.unnamed[0]} names no node. It is read as it is, whatever {missing[0]!r} is."
            )
        return notes


def several(source: str, names: Sequence[str]) -> DataError:
    """The error for several nodes with none chosen."""
    return DataError(
        f"{source} has several nodes. Choose one with node= or --node: {listed(names)}."
    )


def _refuse_namesakes(scan: Scan, layout: Layout, name: str) -> None:
    """PJM gives one name to the buses of each voltage at a substation."""
    for column in [column for column in layout.nodes if column][1:]:
        numbers, codes = scan.table.coded(column)
        # A number that only changes over time is one node, renumbered.
        if len(numbers) > 1 and np.count_nonzero(np.diff(codes)) >= len(numbers):
            raise DataError(
                f"{scan.table.sheet.name} has several nodes called {name!r}. Choose one by its "
                f"number: {listed(numbers)}."
            )

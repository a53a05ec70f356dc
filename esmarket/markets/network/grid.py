"""A case's network in arrays, and the DC power flow over it."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from esmarket.core.arrays import Floats, Ints
from esmarket.data import Case
from esmarket.solver.linear import Linear, grouping
from esmarket.solver.programme import Programme

_BASE_MVA = 100.0


class Grid:
    """Buses are numbered as the case lists them. A path is a line, an interface or a link.

    Attributes:
        size: How many buses there are.
        island: For each bus, the number of the part that lines join it to.
        line_ends, link_ends: By bus, 1 where each starts and -1 where it ends.
        flow_per_angle: By bus, each line's MW for an angle of 1/100 radian there.
        shift_mw: What each line's phase shift adds to its flow.
        paths: By line, its share in each line and each interface.
        limits: The least and the most MW of each of those, and then of each link.
        limited: Those lines and interfaces that have a limit.
    """

    def __init__(self, case: Case) -> None:
        lines, links, members = case.lines, case.links, case.interface_lines
        self._buses, self.size = case.buses.index, len(case.buses)
        self.line_ends, self.link_ends = (
            self.at(table["from_bus"]) - self.at(table["to_bus"]) for table in (lines, links)
        )
        susceptance = 1 / lines["reactance"].to_numpy()
        self.flow_per_angle = self.line_ends.T @ sparse.diags_array(susceptance)
        self.shift_mw = -_BASE_MVA * np.radians(lines["shift_degrees"].to_numpy()) * susceptance
        touching = abs(self.line_ends)
        self.island: Ints = connected_components(touching.T @ touching, directed=False)[1]

        places = (
            lines.index.get_indexer(members["line"]),
            case.interfaces.index.get_indexer(members["interface"]),
        )
        shares = members["coefficient"].to_numpy()
        interfaces = sparse.csr_array((shares, places), (len(lines), len(case.interfaces)))
        self.paths = sparse.hstack([sparse.eye_array(len(lines)), interfaces], "csr")
        ratings = lines["limit_mw"].to_numpy()
        others = (
            table[["min_mw", "max_mw"]].to_numpy(float).T for table in (case.interfaces, links)
        )
        self.limits: Floats = np.hstack([[-ratings, ratings], *others])
        self.limited = np.flatnonzero(
            np.isfinite(self.limits[:, : self.paths.shape[1]]).any(axis=0)
        )

    @property
    def link_limits(self) -> Floats:
        """The least and the most MW of each link."""
        return self.limits[:, self.paths.shape[1] :]

    @property
    def references(self) -> Ints:
        """The bus of each island whose angle is zero."""
        return np.unique(self.island, return_index=True)[1]

    def shift_factors(self, buses: Ints) -> Floats:
        """By each of these, the MW on each `limited` path of a MW sent to its reference."""
        free = np.setdiff1d(np.arange(self.size), self.references)
        angles = np.zeros((len(buses), self.size))
        if len(free):
            outflow = sparse.csc_array((self.flow_per_angle @ self.line_ends)[free][:, free])
            angles[:, free] = splu(outflow).solve(1.0 * (free[:, None] == buses)).T
        factors: Floats = angles @ self.flow_per_angle @ self.paths[:, self.limited]
        return factors

    def numbers_of(self, buses: Iterable[object]) -> Ints:
        """The number of each bus, or -1 if there is none of that name."""
        numbers: Ints = self._buses.get_indexer(np.array(list(buses), object))
        return numbers

    def at(self, buses: Iterable[object]) -> sparse.csr_array:
        """The matrix by which `@` sums things at these buses by bus."""
        return grouping(self.numbers_of(buses), self.size)


class PowerFlow(NamedTuple):
    """A network's part of a programme, with a row for each period.

    Attributes:
        angles, transfers: The variables of the buses and of the links.
        balances: The rows of the buses. Their limits are the load plus `drawn_mw`.
        limits: The rows of the grid's `limited` paths.
        watched: The sums in those rows.
        drawn_mw: What the phase shifts take from each bus.
    """

    angles: Ints
    transfers: Ints
    balances: Ints
    limits: Ints
    watched: Linear
    drawn_mw: Floats


def add_power_flow(programme: Programme, grid: Grid, injection: Linear) -> PowerFlow:
    """At each bus, injection - flows out = load. Each path's flow lies within its limits.

    A line's flow is its angle difference, less its shift, over its reactance.
    """
    periods = injection.shape[0]
    reach = np.full(grid.size, np.inf)
    reach[grid.references] = 0.0
    angles = programme.variables((periods, grid.size), lower=-reach, upper=reach)
    least, most = grid.link_limits
    transfers = programme.variables((periods, len(most)), lower=least, upper=most)
    flows = Linear.of(angles) @ grid.flow_per_angle
    outflow = flows @ grid.line_ends + Linear.of(transfers) @ grid.link_ends
    balances = programme.hold(injection - outflow, lower=0, upper=0)
    watched = grid.paths[:, grid.limited]
    least, most = grid.limits[:, grid.limited] - grid.shift_mw @ watched
    sums = flows @ watched
    limits = programme.hold(sums, lower=least, upper=most)
    return PowerFlow(angles, transfers, balances, limits, sums, grid.shift_mw @ grid.line_ends)


def path_flows(grid: Grid, flow: PowerFlow, values: Floats) -> Floats:
    """The MW on each path at a solution."""
    lines = values[flow.angles] @ grid.flow_per_angle + grid.shift_mw
    return np.hstack([lines @ grid.paths, values[flow.transfers]])

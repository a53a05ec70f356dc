"""The lowest level: the market's days, with any fleet and any of the upgrades."""

import copy
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from esmarket.core.arrays import Floats, Ints
from esmarket.markets.network.grid import Grid
from esmarket.markets.network.system import Conditions, System
from esmarket.planning.day import Day, Operation
from esmarket.planning.lines import Lines
from esmarket.planning.problem import Problem, Sites
from esmarket.planning.result import rounding_of
from esmarket.planning.sharing import Kept, Sharing
from esmarket.planning.technologies import DAYS_PER_YEAR
from esmarket.solver.bases import Bookmark
from esmarket.solver.programme import Programme

#: The numbers of the candidate lines that are built, in order.
Upgrades: TypeAlias = tuple[int, ...]

_SPECK_MW = 1e-5  # at each site, without which its ratings have no useful duals


class Reading(NamedTuple):
    """The days with one fleet on one grid. Ratings and slopes are of all sites.

    Attributes:
        constants, slopes: By day, a plane under its cost with any fleet: constant - slopes x
            ratings. It touches at this fleet.
        cost, profit: The operation's and the fleet's, as the market clears.
        burns: Whether a day had to be held to one direction, which the planes do not show.
    """

    constants: Floats
    slopes: Floats
    cost: float
    profit: float
    burns: bool


class Market:
    """Only the `working` sites may have storage, which keeps the days small.

    Attributes:
        line_costs: Per day, of each candidate.
        readings: All that there are of each grid, by the bytes of their ratings.
    """

    def __init__(self, problem: Problem, lines: Lines, sharing: Sharing) -> None:
        self.problem, self.lines, self.sharing = problem, lines, sharing
        self.weights: Floats = problem.weights.to_numpy()
        self.line_costs = lines.yearly_costs(problem.study.interest_rate) / DAYS_PER_YEAR
        self._is_new = np.isinf(lines.each("reactance_before"))
        self.work_on(np.zeros(0, np.int64))

    def work_on(self, sites: Ints) -> None:
        """Planes say nothing of sites that they were found without, so they are dropped."""
        self.readings: dict[Upgrades, dict[bytes, Reading]] = {}
        self._bases: dict[Upgrades, Sequence[Bookmark]] = {}
        self._kept, self.working = Kept(), sites  # last, since Ctrl-C may come in between

    def line_cost(self, upgrades: Upgrades) -> float:
        """Per day."""
        return float(self.line_costs[list(upgrades)].sum())

    def plane(self, upgrades: Upgrades, ratings: Floats) -> tuple[float, Floats]:
        """The highest that is known there under the operator's cost: its constant and slopes."""
        if not (readings := self.readings.get(upgrades)):
            return -np.inf, np.zeros(ratings.shape)
        if own := readings.get(ratings.tobytes()):
            constants, slopes = own.constants, own.slopes
        else:
            constants, slopes = self.planes(upgrades)
            at = (constants - (slopes * ratings).sum(axis=(2, 3))).argmax(axis=0)
            days = np.arange(len(at))
            constants, slopes = constants[at, days], slopes[at, days]
        constant = float(self.weights @ constants) + self.line_cost(upgrades)
        return constant, np.tensordot(self.weights, slopes, 1)

    def planes(self, upgrades: Upgrades) -> tuple[Floats, Floats]:
        """The constants and the slopes of all of a grid's readings."""
        readings = self.readings[upgrades].values()
        return np.array([own.constants for own in readings]), np.array([o.slopes for o in readings])

    def least_cost(self, upgrades: Upgrades, ratings: Floats) -> float:
        """Of operation and lines. It is exact where there is a reading."""
        if own := self.readings.get(upgrades, {}).get(ratings.tobytes()):
            return own.cost + self.line_cost(upgrades)
        constant, slopes = self.plane(upgrades, ratings)
        return constant - float((slopes * ratings).sum())

    def read(self, upgrades: Upgrades, ratings: Floats) -> Reading:
        """Clear the days, unless that is known."""
        readings = self.readings.get(upgrades, {})
        return readings.get(ratings.tobytes()) or self._note(
            upgrades, ratings, self._clear(upgrades, ratings)
        )

    def days(self, upgrades: Upgrades, ratings: Floats) -> list[Operation]:
        """For their prices."""
        return [own.operation for own in self._clear(upgrades, ratings)]

    def explore(self, grids: Sequence[Upgrades], ratings: Floats, near: Upgrades) -> None:
        """Find the costs of many grids, each from the basis of one that is `near`."""
        new = [own for own in grids if ratings.tobytes() not in self.readings.get(own, {})]
        jobs = [
            (self._setting(own, ratings)._replace(kept=None), self._starts(own, near))
            for own in new
        ]
        for upgrades, found in zip(new, self.sharing.each(_clear_grids, jobs, most=4), strict=True):
            self._note(upgrades, ratings, found)

    def cost_without_limits(self, ratings: Floats) -> float:
        """Of operation, were no line or interface limited. No upgrades can do better."""
        setting = self._setting((), ratings)._replace(kept=None, unlimited=True)
        found = self.sharing.each(partial(_clear_days, setting), self._starts((), ()))
        return float(self.weights @ [own.operation.cost for own in found])

    def _clear(self, upgrades: Upgrades, ratings: Floats) -> list["_Cleared"]:
        clear = partial(_clear_days, self._setting(upgrades, ratings))
        found = self.sharing.each(clear, self._starts(upgrades, ()))
        self._bases[upgrades] = [own.basis for own in found]
        return found

    def _setting(self, upgrades: Upgrades, ratings: Floats) -> "_Setting":
        problem, lines = self.problem, self.lines[list(upgrades)]
        sites = problem.sites[self.working]
        return _Setting(problem.system, lines, sites, self._solved(ratings), self._kept)

    def _solved(self, ratings: Floats) -> Floats:
        own, ratios = ratings[:, self.working], self.problem.ratios[:, self.working].prod(axis=0)
        return np.where(own[1] > 0, own, _SPECK_MW * ratios ** np.array([[0.0], [-0.5]]))

    def _starts(
        self, upgrades: Upgrades, near: Upgrades
    ) -> list[tuple[Conditions, Bookmark | None]]:
        """A new line has rows of its own, so only grids with the same ones share a basis."""
        new = [[k for k in own if self._is_new[k]] for own in (upgrades, near)]
        bases = self._bases.get(upgrades) or (self._bases.get(near) if new[0] == new[1] else None)
        days = enumerate(self.problem.conditions)
        return [(day, bases[number] if bases else None) for number, day in days]

    def _note(self, upgrades: Upgrades, ratings: Floats, found: Sequence["_Cleared"]) -> Reading:
        own = np.array([day.operation.slopes for day in found])
        slopes = np.zeros((len(found), *ratings.shape))
        slopes[..., self.working] = own
        earned = (own * self._solved(ratings)).sum(axis=(1, 2))
        constants = earned + [day.operation.cost for day in found]
        # By way of the planes, which leave out what the specks saved.
        costs = constants - (slopes * ratings).sum(axis=(1, 2)) + [day.dearer for day in found]
        profit = self.weights @ [day.profits @ (ratings[1, self.working] > 0) for day in found]
        burns = any(day.burns for day in found)
        reading = Reading(constants, slopes, float(self.weights @ costs), float(profit), burns)
        self.readings.setdefault(upgrades, {})[ratings.tobytes()] = reading
        return reading


class _Setting(NamedTuple):
    system: System
    lines: Lines
    sites: Sites
    ratings: Floats
    kept: Kept | None
    unlimited: bool = False


class _Cleared(NamedTuple):
    """The `operation` may burn energy. The market does not, and so is `dearer`."""

    operation: Operation
    dearer: float
    profits: Floats
    burns: bool
    basis: Bookmark


def _clear_grids(
    jobs: Sequence[tuple[_Setting, Sequence[tuple[Conditions, Bookmark | None]]]],
) -> list[list[_Cleared]]:
    return [_clear_days(*job) for job in jobs]


def _clear_days(
    setting: _Setting, starts: Sequence[tuple[Conditions, Bookmark | None]]
) -> list[_Cleared]:
    kept, buses, found = setting.kept or Kept(), setting.sites.bus, []
    for conditions, basis in starts:
        periods = len(conditions.load_mw)
        day = kept.get((periods, *setting.lines.table.index), partial(_day, setting, periods))
        programme = day.model.programme
        day.meet(conditions)
        programme.fix(day.ratings, setting.ratings)
        day.stores.box_in(setting.ratings)
        programme.handle.go_to(basis)
        solution = day.model.solve()
        operation = paid = day.read(solution)
        basis = programme.handle.bookmark()
        if (one_way := day.one_way(setting.ratings, solution)) is not solution:
            paid = day.read(one_way)
        profits = paid.revenues(buses).sum(axis=0) - paid.wear_cost
        dearer = paid.cost - operation.cost
        # Where burning gains nothing the solver may do it too, and the planes still hold.
        gains = dearer > rounding_of(paid.cost) or operation.prices[0][:, buses].min(initial=0) < 0
        found.append(_Cleared(operation, dearer, profits, gains and paid is not operation, basis))
    return found


def _day(setting: _Setting, periods: int) -> Day:
    system = copy.copy(setting.system)
    system.case = case = copy.copy(system.case)  # checking a whole case would take longer
    vars(case).update(setting.lines.tables_of(case))
    system.grid, programme = Grid(case), Programme()
    day = Day(programme, system, setting.sites, programme.variables(setting.ratings.shape), periods)
    if setting.unlimited:
        programme.limits[:, day.model.flow.limits] = [[[-np.inf]], [[np.inf]]]
    return day

"""A day whose storage, lines and units are variables, with commitments that may be fractions.

Its cost is convex in those and in the conditions. At whole numbers, and where no unit is turned on
and off, it is the market's own cost.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import shortest_path

from esmarket.core.arrays import Floats, Ints
from esmarket.markets.network.model import Model, source_buses
from esmarket.markets.network.system import Conditions, System
from esmarket.planning.day import Day
from esmarket.planning.expansion.assets import Assets
from esmarket.planning.expansion.horizon import Horizon
from esmarket.planning.expansion.study import GENERATORS, LINES
from esmarket.planning.lines import Lines
from esmarket.planning.sharing import Kept
from esmarket.solver.bases import Bookmark
from esmarket.solver.linear import Linear
from esmarket.solver.programme import Programme
from esmarket.solver.scaling import scale


class Blueprint:
    """What a worker needs to build the days. `system` has one unit of each plant."""

    def __init__(self, horizon: Horizon, assets: Assets) -> None:
        self.assets, self.most_mw = assets, horizon.most_mw
        none, ones = assets.lines[:0], np.ones(len(assets.plants))
        self.system: System = horizon.system_with(none, assets.plants, ones)
        self.sources = source_buses(horizon.problem.system)
        self._kept = Kept()

    def day(self, conditions: Conditions) -> "OpenDay":
        """One of the length that these have."""
        return self._kept.get(len(conditions.load_mw), lambda: OpenDay(self, conditions))


class Asked(NamedTuple):
    """A day with what is standing, and any basis to start from."""

    conditions: Conditions
    standing: Floats
    basis: Bookmark | None


class Tangent(NamedTuple):
    """A day's cost, and its slopes in what is standing and in the day's `numbers`."""

    cost: float
    slopes: Floats
    by_number: Floats
    basis: Bookmark


def tangents(blueprint: Blueprint, days: Sequence[Asked]) -> list[Tangent]:
    """Each depends on nothing but what is asked, however days are shared out."""
    return [blueprint.day(own.conditions).tangent(own) for own in days]


class OpenDay:
    """It serves any day of one length.

    Attributes:
        standing: The variables of the assets.
    """

    def __init__(self, blueprint: Blueprint, conditions: Conditions) -> None:
        assets, self._ratings = blueprint.assets, blueprint.assets.ratings
        self.programme = programme = Programme()
        self.standing = standing = programme.variables(len(assets), upper=assets.most)
        ratings, periods = standing[assets.ratings], len(conditions.load_mw)
        self._day = day = Day(programme, blueprint.system, assets.sites, ratings, periods)
        day.meet(conditions)
        self.model = model = day.model
        if len(assets.plants):
            _count_units(day, blueprint, standing[assets.columns(GENERATORS)])
        if len(assets.lines):
            _switch_lines(model, assets.lines, standing[assets.columns(LINES)], blueprint.most_mw)

    def numbers(self, conditions: Conditions) -> Floats:
        """All that conditions change in the programme, and last the cost besides its objective."""
        (_, bounds), (_, limits) = self.model.numbers_for(conditions)
        return np.concatenate([bounds, limits, [self.model.fixed_cost(conditions).sum()]])

    def tangent(self, asked: Asked) -> Tangent:
        """Clear the day."""
        programme, model = self.programme, self.model
        model.meet(asked.conditions)
        programme.fix(self.standing, asked.standing)
        self._day.stores.box_in(asked.standing[self._ratings])
        handle = programme.handle
        handle.go_to(asked.basis)
        values, duals = model.solve()
        reduced = programme.costs - duals @ handle.matrix
        by_number = [
            np.concatenate([np.maximum(own, 0), np.minimum(own, 0)])[places]
            for own, (places, _) in zip(
                (reduced, duals), model.numbers_for(asked.conditions), strict=True
            )
        ]
        cost = float(programme.costs @ values + model.fixed_cost(asked.conditions).sum())
        slopes = reduced[self.standing]
        return Tangent(cost, slopes, np.concatenate([*by_number, [1.0]]), handle.bookmark())


def _count_units(day: Day, blueprint: Blueprint, counts: Ints) -> None:
    """n like units are one whose every limit is n times as large."""
    model, units = day.model, day.model.system.units
    own, groups = np.arange(units.count - len(counts), units.count), []
    for unit in own:
        parts = [model.made.blocks[:, units.block_unit == unit], model.before[[unit]]]
        parts += [held[:, model.held.units == unit] for held in model.held.variables.values()]
        if day.commitment is not None:
            parts.append(day.commitment.of_unit(int(units.switched[:unit].sum())))
        groups.append(np.concatenate([part.ravel() for part in parts]))
    scale(model.programme, groups, counts)
    # A market takes a surplus only at a bus that has a source.
    new = ~np.isin(model.surplus_buses, blueprint.sources)
    there = _each_period(counts, model) @ model.system.unit_buses[own][:, model.surplus_buses[new]]
    model.programme.hold(Linear.of(model.surplus[:, new]) - there * blueprint.most_mw, upper=0)


def _switch_lines(model: Model, lines: Lines, built: Ints, most_mw: float) -> None:
    """|flow - moved| <= limit before x (1 - built), and |moved| <= limit after x built.

    `flow` is what the angles drive through the line as it is, and `moved` the part of it that has
    the new reactance. No linear statement of one line's choice is tighter.
    """
    programme, system, table = model.programme, model.system, lines.table
    grid, numbers = system.grid, system.case.lines.index.get_indexer(table.index)
    is_new, after = numbers < 0, lines.each("reactance")
    before = np.where(is_new, after, lines.each("reactance_before"))
    ends = grid.at(table["from_bus"]) - grid.at(table["to_bus"])
    flow = (Linear.of(model.flow.angles) @ ends.T) * (1 / before)
    shift_mw = np.where(is_new, 0.0, grid.shift_mw[numbers])
    most_mw += _most_loop_mw(system, lines)
    old_mw = np.minimum(lines.each("limit_mw_before"), most_mw)
    if is_new.any():
        old_mw[is_new] = _widest_angles(system, lines, most_mw)[is_new] / after[is_new]
    new_mw = np.minimum(lines.each("limit_mw"), most_mw) * np.abs(after / before)
    moved, on = (
        Linear.of(programme.variables(flow.shape, lower=-np.inf)),
        _each_period(built, model),
    )
    programme.hold(flow - moved + on * old_mw, upper=old_mw - shift_mw)
    programme.hold(flow - moved - on * old_mw, lower=-old_mw - shift_mw)
    programme.hold(moved - on * new_mw, upper=0)
    programme.hold(moved + on * new_mw, lower=0)
    extra = moved * np.where(is_new, 1.0, before / after - 1)
    programme.add_to(model.flow.balances, -(extra @ ends))
    rows = model.flow.limits
    programme.limits[:, rows[:, np.isin(grid.limited, numbers)]] = [[[-np.inf]], [[np.inf]]]
    # An interface's two ends move apart, so each needs a row of its own.
    is_interface = grid.limited >= len(system.case.lines)
    interfaces, rows = grid.limited[is_interface], rows[:, is_interface]
    shares = grid.paths[:, interfaces].toarray()[numbers] * ~is_new[:, None]
    sums = model.flow.watched[:, is_interface] + extra @ shares
    wider = on @ lines.widening_mw(system.case)[:, interfaces - len(system.case.lines)]
    least, most = programme.limits[:, rows]
    programme.limits[:, rows] = [[[-np.inf]], [[np.inf]]]
    programme.hold(sums + wider, lower=least)
    programme.hold(sums - wider, upper=most)


def _most_loop_mw(system: System, lines: Lines) -> float:
    """What links and phase shifts can send round the network, whatever the load."""
    grid, old = system.grid, system.case.lines["reactance"]
    stronger = (old / lines.table["reactance"]).abs().reindex(old.index).to_numpy(float)
    return float(np.abs(grid.link_limits).sum() + np.abs(grid.shift_mw) @ np.fmax(stronger, 1.0))


def _widest_angles(system: System, lines: Lines, most_mw: float) -> Floats:
    """Between the ends of each candidate, as the limits along the case's lines allow."""
    grid, case = system.grid, system.case
    spans = np.zeros(len(case.lines))
    for table in (case.lines, lines.tables_of(case)["lines"][: len(spans)]):
        spans = np.maximum(spans, np.minimum(table["limit_mw"], most_mw) * table["reactance"].abs())
    spans += np.abs(grid.shift_mw * case.lines["reactance"]) + 1e-9
    lengths = np.full((grid.size, grid.size), np.inf)
    np.minimum.at(lengths, _ends(system, case.lines), np.asarray(spans))
    widest: Floats = shortest_path(lengths, directed=False)[_ends(system, lines.table)]
    return widest


def _ends(system: System, table: object) -> tuple[Ints, ...]:
    return tuple(system.grid.numbers_of(getattr(table, end)) for end in ("from_bus", "to_bus"))


def _each_period(variables: Ints, model: Model) -> Linear:
    return Linear.of(np.tile(variables, (model.periods, 1)))

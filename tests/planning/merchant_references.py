"""A merchant's game by brute force, on a model of the market that shares nothing with esmarket's.

A world is plain numbers, with buses counted from 0. Without reserves and negative prices, six
equal hours clear as one long period does, which is much faster.
"""

import itertools
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import highspy
import numpy as np

SHED_PRICE, SHORTAGE_PRICE = 400, 150


class Line(NamedTuple):
    start: int
    end: int
    reactance: float
    limit_mw: float


class Upgrade(NamedTuple):
    """What the line of that number is afterwards. A number that no line has is a new line."""

    number: int
    line: Line
    cost_per_day: float


class Outcome(NamedTuple):
    cost: float
    profit: float
    reply: tuple = ()
    net: float = 0.0


@dataclass(frozen=True)
class World:
    load_mw: np.ndarray  # by day, period and bus
    wind_mw: np.ndarray  # by day and period, at bus 0
    weights: tuple
    units: list  # bus, MW, price, price of reserve
    lines: list
    upgrades: list
    sites: tuple
    capital: tuple  # per day, of a MW and of a MWh
    ratios: tuple = (1 / 6, 1 / 6)
    efficiency: float = 0.9
    wear: float = 0.0
    spill_price: float = 0.0
    reserve_mw: float = 0.0
    interface: tuple = ()  # the numbers of its lines, and its MW
    most_mwh: float = 600.0
    max_lines: int | None = None
    min_return: float = 1.0
    budget: float | None = None
    _days: dict = field(default_factory=dict, init=False)

    def grids(self):
        count = len(self.upgrades)
        sizes = range(1 + (count if self.max_lines is None else self.max_lines))
        return [own for size in sizes for own in itertools.combinations(range(count), size)]

    def cleared(self, grid, fleet):
        """The operator's cost with its lines, and the profit of rows of MW and MWh by site."""
        if grid not in self._days:
            self._days[grid] = [_Day(self, grid, day) for day in range(len(self.weights))]
        cost, profit = np.dot(self.weights, [day.cleared(fleet) for day in self._days[grid]])
        return Outcome(cost + sum(self.upgrades[k].cost_per_day for k in grid), profit, grid)

    def played(self, fleet):
        """After the best of all replies. A fleet that misses its return nets -inf."""
        best = min((self.cleared(grid, fleet) for grid in self.grids()), key=lambda own: own.cost)
        capital = np.dot(self.capital, fleet).sum()
        earns = best.profit >= self.min_return * capital * (1 - 1e-9) or not capital
        return best._replace(net=best.profit - capital if earns else -np.inf)


class _Day:
    def __init__(self, world, grid, day):
        self.world, self.solver = world, highspy.Highs()
        self.solver.setOptionValue("output_flag", False)
        self.solver.setOptionValue("presolve", "off")
        periods = world.wind_mw.shape[1]
        self.hours = 24 / periods
        self.fixed = self.hours * world.spill_price * world.wind_mw[day].sum()
        count = len(world.sites)
        self.ratings = self.columns((2, count), 0)
        self.moves = self.columns((2, periods, count), np.inf, [[[0]], [[world.wear]]])
        self.held = self.columns((periods, count), np.inf if world.reserve_mw else 0)
        self.store()
        lines = dict(enumerate(world.lines))
        lines |= {world.upgrades[k].number: world.upgrades[k].line for k in grid}
        rows = np.array([self.period(day, period, lines) for period in range(periods)])
        self.balances, self.required = rows[:, list(world.sites)], rows[:, -1:]

    def columns(self, shape, upper, price=0.0, lower=0.0):
        first, size = self.solver.getNumCol(), int(np.prod(shape))
        flat = (np.broadcast_to(own, shape).ravel() * 1.0 for own in (price, lower, upper))
        price, lower, upper = flat
        self.solver.addCols(size, self.hours * price, lower, upper, 0, [], [], [])
        return np.arange(first, first + size, dtype=np.int32).reshape(shape)

    def row(self, terms, lower=-np.inf, upper=np.inf):
        dense = np.zeros(self.solver.getNumCol())
        for share, column in terms:
            dense[column] += share
        used = np.flatnonzero(dense)
        self.solver.addRow(lower, upper, len(used), used, dense[used])
        return self.solver.getNumRow() - 1

    def store(self):
        """It starts empty, and has the charge to deliver its reserve for an hour."""
        kept = self.world.efficiency
        for site, (power, energy) in enumerate(self.ratings.T):
            level = []
            for (into, out), held in zip(self.moves[..., site].T, self.held[:, site], strict=True):
                before, level = (
                    level,
                    [*level, (self.hours * kept, into), (-self.hours / kept, out)],
                )
                self.row([*level, (-1, energy)], upper=0)
                for own in (before, level):
                    self.row([*own, (-1 / kept, held)], lower=0)
                for terms in ([(1, into)], [(1, out)], [(1, out), (-1, into), (1, held)]):
                    self.row([*terms, (-1, power)], upper=0)

    def period(self, day, period, lines):
        """Returns the rows of the buses, and then that of reserve."""
        world, load = self.world, self.world.load_mw[day, period]
        at = [[(1, shed)] for shed in self.columns(load.shape, load, SHED_PRICE)]
        at[0].append((1, self.columns((), world.wind_mw[day, period], -world.spill_price)))
        reserve = [(1, own) for own in (*self.held[period], self.columns((), 1e6, SHORTAGE_PRICE))]
        for bus, most_mw, *prices in world.units:
            made, held = self.columns(2, most_mw, prices)
            self.row([(1, made), (1, held)], upper=most_mw)
            at[bus].append((1, made))
            reserve.append((1, held))
        for bus, (into, out) in zip(world.sites, self.moves[:, period].T, strict=True):
            at[bus] += [(-1, into), (1, out)]
        angles, flows = [self.columns((), 0), *self.columns(len(load) - 1, np.inf, 0, -np.inf)], {}
        for number, (start, end, reactance, limit_mw) in lines.items():
            flows[number] = flow = self.columns((), limit_mw, 0, -limit_mw)
            self.row([(reactance, flow), (-1, angles[start]), (1, angles[end])], 0, 0)
            at[start].append((-1, flow))
            at[end].append((1, flow))
        if world.interface:
            members, most_mw = world.interface
            most_mw += sum(lines[k].limit_mw - world.lines[k].limit_mw for k in members)
            self.row([(1, flows[k]) for k in members], -most_mw, most_mw)
        balances = [self.row(terms, mw, mw) for terms, mw in zip(at, load, strict=True)]
        return [*balances, self.row(reserve, lower=world.reserve_mw)]

    def limit(self, columns, lower, upper):
        bounds = (np.zeros(columns.size) + own for own in (lower, upper))
        self.solver.changeColsBounds(columns.size, columns.ravel(), *bounds)

    def cleared(self, fleet):
        """Where a site charges and discharges at once, the market closes the lesser."""
        self.limit(self.ratings, fleet.ravel(), fleet.ravel())
        closed = []
        while True:
            self.solver.run()
            assert self.solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
            solution, cost = self.solver.getSolution(), self.solver.getObjectiveValue()
            values, duals = np.array(solution.col_value), np.array(solution.row_dual)
            into, out = values[self.moves]
            if not (both := np.minimum(into, out) > 1e-6).any():
                break
            closed.append(np.sort(np.where(into < out, *self.moves)[both]))
            self.limit(closed[-1], 0, 0)
        for columns in closed:
            self.limit(columns, 0, np.inf)
        paid = duals[self.balances] * (out - into) + duals[self.required] * values[self.held]
        return cost + self.fixed, paid.sum() - self.hours * self.world.wear * out.sum()


def most_net(world, points=400, closer=60):
    """The best of a grid of about so many fleets, and of ever closer ones around its best four.

    With over three sites, the grid has each pair of them.
    """
    count, (least, most) = len(world.sites), world.ratios
    free, draw = bool(least < most), np.random.default_rng(0)

    def tried(shares):
        energy = world.most_mwh * shares[0] ** 2  # small fleets lie closer together
        fleet = np.array([energy * least * (most / least) ** shares[1], energy])
        capital = np.dot(world.capital, fleet).sum()
        fleet *= min(1, (world.budget or np.inf) / max(capital, 1e-9))
        return world.played(fleet).net, shares

    groups = list(itertools.combinations(range(count), count if count <= 3 else 2))
    axes = len(groups[0]) * (1 + free)
    steps = np.linspace(0, 1, max(round((points / len(groups)) ** (1 / axes)), 3))
    found = []
    for group, values in itertools.product(groups, itertools.product(steps, repeat=axes)):
        shares = np.zeros((2, count))
        shares[: 1 + free, list(group)] = np.reshape(values, (1 + free, -1))
        found.append(tried(shares))
    found.sort(key=lambda own: -own[0])
    for net, shares in found[:4]:
        for reach in steps[1] * np.geomspace(1, 0.01, closer):
            moves = draw.normal(0, reach, shares.shape) * (draw.random(count) < 2.5 / count)
            if (other := tried(np.clip(shares + moves, 0, 1)))[0] > net:
                net, shares = other
        found.append((net, shares))
    return round(max(net for net, _ in found), 6)  # the solver leaves an empty fleet some dust


def random_world(seed, *, sites=1, buses=4, upgrades=2, days=1, periods=4, **changes):
    """A ring with a chord. Power is cheap at bus 0 and dearer further on."""
    draw = np.random.default_rng(seed)
    ends = [(bus, bus + 1) for bus in range(buses - 1)] + [(0, buses - 1), (0, 2)][: buses - 2]
    lines = [Line(*pair, draw.uniform(0.05, 0.3), draw.uniform(25, 70)) for pair in ends]
    units = [
        (bus, draw.uniform(60, 140) / buses, draw.uniform(*prices) + 40 * bus / buses, reserve)
        for bus in range(buses)
        for prices, reserve in zip(
            ((5, 30), (30, 70), (70, 160)), draw.uniform(2, 20, 3), strict=True
        )
    ]
    load, wind = np.repeat([[0.4, 0.7, 1.4, 1.0], [130, 90, 60, 70]], periods // 4, axis=1)
    shape = load[:, None] * draw.uniform(0.7, 1.3, (days, periods, buses))
    candidates = []
    for number in draw.permutation(len(lines) + 1)[:upgrades].tolist():
        if number == len(lines):
            after = Line(1, buses - 1, draw.uniform(0.05, 0.3), draw.uniform(20, 60))
        else:
            old, (share, more) = lines[number], [(0.5, 2), (1, 1.5), (0.4, 1)][draw.integers(3)]
            after = old._replace(reactance=share * old.reactance, limit_mw=more * old.limit_mw)
        candidates.append(Upgrade(number, after, 0.0))
    world = World(
        load_mw=shape * draw.uniform(0.5, 1.5, buses) * np.linspace(80, 360, buses) / buses,
        wind_mw=draw.uniform(0.3, 1.5, (days, periods)) * wind,
        weights=tuple(draw.dirichlet([4] * days)),
        units=units,
        lines=lines,
        upgrades=candidates,
        sites=tuple(sorted((buses - 1 - draw.permutation(max(sites, buses - 1)))[:sites].tolist())),
        capital=(draw.uniform(20, 80), draw.uniform(4, 20)),
        efficiency=draw.uniform(0.85, 0.98),
        wear=draw.choice([0.0, 4.0]),
    )
    world = replace(world, **changes)
    # Each costs about what it saves, so that storage can sway the operator.
    none = np.zeros((2, sites))
    costs = [world.cleared(grid, none).cost for grid in [(), *zip(range(len(candidates)))]]
    priced = [
        own._replace(cost_per_day=max(costs[0] - cost, 200) * draw.uniform(0.3, 1.1))
        for own, cost in zip(candidates, costs[1:], strict=True)
    ]
    return replace(world, upgrades=priced)

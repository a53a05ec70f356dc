"""Small days of uncertain wind, and each commitment as one programme that shares no code with ours.

A `Toy` is plain numbers. `case` and `keywords` state it for esmarket, and `Whole` for scipy.
"""

import itertools
from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, sparse

from esmarket import Battery, Fleet, Site, markets
from tests.helpers import stamps
from tests.network_references import case_of, line

METHODS = ("stochastic", "interval", "robust", "co-optimized")
UP, DOWN, SPIN = "regulation_up", "regulation_down", "spinning"
MINUTES = {UP: 5, DOWN: 5, SPIN: 10}
SHORTAGE_PRICE, STEPS = 300.0, 6
#: By line and bus, for a triangle of equal reactances: 1-2, 2-3 and 1-3.
FACTORS = np.array([[1, -1, 0], [1, 2, 0], [2, 1, 0]]) / 3


@dataclass(frozen=True)
class Toy:
    """Hourly periods on a triangle. Winds are by farm last, and `paths` in 10-minute steps."""

    units: list
    load: np.ndarray
    limits: tuple
    farm_buses: tuple
    forecast: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    paths: np.ndarray
    chances: tuple
    required: dict
    battery: dict | None
    must_take: bool = False
    rules: dict = field(default_factory=dict)

    @property
    def farms(self):
        return [f"wind {k}" for k in range(len(self.farm_buses))]

    @property
    def hourly_paths(self):
        return self.paths.reshape(len(self.paths), len(self.load), STEPS, -1).mean(axis=2)

    def under(self, **rules):
        return replace(self, rules=self.rules | rules)

    def case(self):
        profiles = {f"at {bus}": self.load[:, bus - 1] for bus in (1, 2, 3)}
        profiles |= dict(zip(self.farms, self.forecast.T, strict=True))
        apart = ("blocks", "ramp", "warm")
        return case_of(
            [],
            dict(enumerate(self.load.T, 1)),
            [line(*e, mw) for e, mw in zip([(1, 2), (2, 3), (1, 3)], self.limits, strict=True)],
            generators=[
                {key: value for key, value in own.items() if key not in apart}
                | {f"ramp_{way}_mw_per_minute": own["ramp"] / 60 for way in ("up", "down")}
                for own in self.units
            ],
            offers=[
                {"generator": own["name"], "up_to_mw": mw, "price": price}
                for own in self.units
                for mw, price in own["blocks"]
            ],
            warm_starts=[
                {"generator": own["name"], "within_hours": own["warm"][0], "cost": own["warm"][1]}
                for own in self.units
            ],
            renewables=[
                {"name": name, "bus": bus, "mw": 1, "profile": name}
                | {"minimum_profile": name * self.must_take}
                for name, bus in zip(self.farms, self.farm_buses, strict=True)
            ],
            reserves=[
                {"name": name, "product": name, "mw": mw, "response_minutes": MINUTES[name]}
                | {"shortage_price": SHORTAGE_PRICE}
                for name, mw in self.required.items()
            ]
            or None,
            forecast=pd.DataFrame(profiles, stamps(len(self.load))),
        )

    def keywords(self):
        def frame(mw, step):
            return pd.DataFrame(mw, stamps(len(mw), step), self.farms)

        wind = markets.WindOutlook(
            scenarios=[frame(path, "10min") for path in self.paths],
            probabilities=self.chances,
            lower=frame(self.lower, "h"),
            upper=frame(self.upper, "h"),
        )
        fleet = self.battery and Fleet([Site(name="b", bus=3, battery=Battery(**self.battery))])
        return {"wind": wind, "fleet": fleet, "gap": 0} | self.rules

    def cleared(self, method, **more):
        return markets.clear_day_ahead(self.case(), commitment=method, **self.keywords() | more)


def random_toy(seed, *, periods=4, farms=2, ramps=None, battery=None, must_take=None, kinds=3):
    """A slow unit that starts high, twins, and a peaker. What is not given goes by the seed."""
    draw = np.random.default_rng(seed)
    ramps = seed % 3 > 0 if ramps is None else ramps
    battery = seed % 2 if battery is None else battery
    must_take = seed % 5 == 4 if must_take is None else must_take

    def made(name, bus, most, price, ramp_share, hours):
        least = most * draw.uniform(0.2, 0.4)
        limit = least + (most - least) * draw.choice([0.0, 0.4, 1.0])
        start = draw.uniform(100, 700)
        return {
            **{"name": name, "bus": bus, "min_mw": least, "max_mw": most},
            "blocks": [((least + most) / 2, price), (most, price + draw.uniform(1, 10))],
            "cost_at_min_per_hour": least * price * draw.uniform(1.1, 1.8),
            "ramp": (most - least) * ramp_share,
            **{"start_cost": start, "warm": (int(draw.integers(2, 5)), start / 4)},
            **{"min_up_hours": draw.integers(1, 3), "min_down_hours": draw.integers(1, 3)},
            **{"start_limit_mw": limit, "stop_limit_mw": limit},
            **{"regulation_price": draw.uniform(1, 9), "reserve_price": draw.uniform(0.5, 4)},
            "initial_hours": hours,
            "initial_mw": draw.uniform(0.8, 1) * most * (hours > 0),
        }

    share = draw.uniform(0.25, 0.5) if ramps else 1.5
    twin = made("twin a", 2, 70, draw.uniform(20, 40), 3, draw.choice([-3, -1, 1, 2]))
    units = [
        made("slow", 1, 110, draw.uniform(10, 60), share, draw.integers(1, 4)),
        made("peaker", 3, 90, draw.uniform(40, 80), 0.7 if ramps else 4, -draw.integers(1, 4)),
        twin,
        twin | {"name": "twin b"},
    ][: kinds + (kinds == 3)]
    scale = 1.0 if kinds == 3 else 0.8
    load = scale * draw.uniform(0.8, 1.2, (periods, 1)) * draw.uniform(45, 70, (periods, 3))
    forecast = draw.uniform(40, 90, (periods, farms)) / farms
    errors = draw.uniform(0.2, 1.7, (3, periods, farms)).repeat(STEPS, axis=1)
    paths = forecast.repeat(STEPS, axis=0) * errors * draw.uniform(0.85, 1.15, errors.shape)
    lower, upper = (forecast * draw.uniform(*e, forecast.shape) for e in ((0.1, 0.8), (1.2, 1.9)))
    if seed % 4 == 3:  # an envelope that is the forecast for a period
        lower[1], upper[0] = forecast[1], forecast[0]
    spill_price = [20.0, 0.0, 0.0, 400.0][seed % 4]
    # A battery with losses would burn a surplus, which esmarket forbids by a rule of thumb.
    efficiency = 0.9 if seed % 4 == 1 and not must_take else 1.0
    ratings = {"power_mw": 20, "energy_mwh": 25, "initial_soc": 0.5, "replacement_cost_per_mwh": 0}
    ratings |= {"charge_efficiency": efficiency, "discharge_efficiency": efficiency}
    return Toy(
        units=units,
        load=load,
        limits=tuple(draw.uniform(22, 55, 3)),
        farm_buses=(1, 2)[:farms],
        forecast=forecast,
        lower=lower,
        upper=upper,
        paths=paths,
        chances=(0.5, 0.3, 0.2),
        required={name: draw.uniform(2, 8) for name in MINUTES if draw.random() < 0.6},
        battery=ratings | {"variable_cost_per_mwh": 6} if battery else None,
        must_take=must_take,
        rules={"shed_price": 900.0, "surplus_price": 400.0, "spill_price": spill_price}
        | {"storage_sustain_minutes": draw.choice([15.0, 30.0, 60.0]), "uncertainty_budget": 1},
    )


def corners(toy):
    """Every wind that uses its whole budget in each period, with at most one farm part way."""
    budget = min(toy.rules["uncertainty_budget"], len(toy.farm_buses))
    levels = sorted({-1, -(budget % 1), 0, budget % 1, 1})
    shares = itertools.product(levels, repeat=len(toy.farm_buses))
    full = [own for own in shares if np.isclose(np.abs(own).sum(), budget)]
    for chosen in map(np.array, itertools.product(full, repeat=len(toy.load))):
        above, below = toy.upper - toy.forecast, toy.forecast - toy.lower
        yield toy.forecast + chosen * np.where(chosen > 0, above, below)


class Sum:
    """A constant, under the key None, and multiples of variables."""

    __array_ufunc__ = None

    def __init__(self, terms=()):
        self.terms = dict(terms)

    def __add__(self, other):
        terms = defaultdict(float, self.terms)
        for key, value in (other.terms if isinstance(other, Sum) else {None: other}).items():
            terms[key] += value
        return Sum(terms)

    def __mul__(self, factor):
        return Sum({key: value * factor for key, value in self.terms.items()})

    def __sub__(self, other):
        return self + other * -1

    def __rsub__(self, other):
        return self * -1 + other

    __radd__, __rmul__ = __add__, __mul__


class Whole:
    """A method's extensive form. "deterministic" is for the forecast alone."""

    def __init__(self, toy, method):
        self.toy, self.hours = toy, range(len(toy.load))
        self.bounds, self.rows, self.cost = [], [], Sum()
        self.products = list(MINUTES if method == "co-optimized" else toy.required)
        self.commit()
        self.store()
        second_stage = getattr(self, method.replace("-", "_"))()
        self.cost += second_stage

    def new(self, most=np.inf, least=0.0):
        self.bounds.append((least, most))
        return Sum({len(self.bounds) - 1: 1.0})

    def at_most(self, small, large):
        self.rows.append((Sum() + small - large, -np.inf))

    def equal(self, one, other):
        self.rows.append((Sum() + one - other, 0.0))

    def commit(self):
        """Each unit's `on` by hour, with its past at the negative ones. These come first."""
        self.on = [{t: self.new(1) for t in self.hours} for _ in self.toy.units]
        self.switches = len(self.bounds)
        for own, on in zip(self.toy.units, self.on, strict=True):
            held = own["initial_hours"]
            on |= {-k: float((held > 0) == (k <= abs(held))) for k in range(1, 9)}
            for t in self.hours:
                for back in range(own["min_up_hours"]):
                    self.at_most(on[t - back] - on[t - back - 1], on[t])
                for back in range(own["min_down_hours"]):
                    self.at_most(on[t - back - 1] - on[t - back], 1 - on[t])
                paid, (within, warm_cost) = self.new(), own["warm"]
                lately = sum(on[t - back] for back in range(1, within + 1))
                self.at_most(warm_cost * (on[t] - on[t - 1]), paid)
                self.at_most(own["start_cost"] * (on[t] - lately), paid)
                self.cost += paid + own["cost_at_min_per_hour"] * on[t]
            if own["initial_mw"] > own["stop_limit_mw"]:
                self.equal(on[0], 1)

    def store(self):
        self.stored = [defaultdict(float) for _ in self.hours]
        if (own := self.toy.battery) is None:
            return
        power, size, efficiency = own["power_mw"], own["energy_mwh"], own["charge_efficiency"]
        sustain, level = self.toy.rules["storage_sustain_minutes"] / 60, own["initial_soc"] * size
        for held in self.stored:
            charge, discharge, after = self.new(power), self.new(power), self.new(size)
            held |= {name: self.new() for name in self.products} | {"mw": discharge - charge}
            self.equal(after, level + charge * efficiency - discharge * (1 / efficiency))
            self.at_most(held["mw"] + held[UP] + held[SPIN], power)
            self.at_most(held[DOWN] - held["mw"], power)
            for end in (level, after):
                self.at_most((held[UP] + held[SPIN]) * (sustain / efficiency), end)
                self.at_most(end + held[DOWN] * (sustain * efficiency), size)
            self.cost += own["variable_cost_per_mwh"] * discharge
            level = after
        self.at_most(own["initial_soc"] * size, level)

    def flow(self, by_bus):
        self.equal(sum(by_bus), 0)
        for factors, limit in zip(FACTORS, self.toy.limits, strict=True):
            flow = sum(mw * factor for mw, factor in zip(by_bus, factors, strict=True))
            self.at_most(flow, limit)
            self.at_most(-limit, flow)

    def ramp(self, earlier, later):
        for own, before, after in zip(self.toy.units, earlier, later, strict=True):
            self.at_most(after["above"] - before["above"], own["ramp"])
            self.at_most(before["above"] - after["above"], own["ramp"])

    def generate(self, own, on, t):
        made, least, most = defaultdict(float), own["min_mw"], own["max_mw"]
        for (first, _), (last, price) in itertools.pairwise([(least, 0), *own["blocks"]]):
            block = self.new(last - first)
            made["above"] += block
            made["cost"] += block * price
        for name in self.products:
            made[name] = self.new(own["ramp"] * MINUTES[name] / 60)
            made["cost"] += made[name] * own[f"{'reserve' if name == SPIN else 'regulation'}_price"]
        made["mw"] = made["above"] + least * on[t]
        highest = made["mw"] + made[UP] + made[SPIN]
        self.at_most(highest, most * on[t])
        self.at_most(made[DOWN], made["above"])
        self.at_most(highest, own["start_limit_mw"] + most * on[t - 1])
        self.at_most(highest, own["stop_limit_mw"] + most * on.get(t + 1, 1))
        return made

    def dispatch(self, wind):
        """For each hour, what runs and what it costs."""
        toy, rules, hours = self.toy, self.toy.rules, []
        before = [{"above": max(own["initial_mw"] - own["min_mw"], 0)} for own in toy.units]
        for t in self.hours:
            units = [self.generate(*pair, t) for pair in zip(toy.units, self.on, strict=True)]
            self.ramp(before, units)
            farms = [self.new(mw, mw * toy.must_take) for mw in wind[t]]
            shed = [self.new(mw) for mw in toy.load[t]]
            dumped = [self.new() for _ in range(3)]
            net = [shed[k] - dumped[k] - toy.load[t, k] for k in range(3)]
            buses = [*(own["bus"] for own in toy.units), *toy.farm_buses, 3]
            given = [*(own["mw"] for own in units), *farms, self.stored[t]["mw"]]
            for bus, mw in zip(buses, given, strict=True):
                net[bus - 1] += mw
            for bus in {1, 2, 3} - set(buses[:-1]):
                self.equal(dumped[bus - 1], 0)
            self.flow(net)
            held = {name: sum(own[name] for own in (*units, self.stored[t])) for name in MINUTES}
            failures = sum(shed) * rules["shed_price"] + sum(dumped) * rules["surplus_price"]
            for name, mw in toy.required.items():
                short = self.new()
                self.at_most(mw, held[name] + short)
                failures += short * SHORTAGE_PRICE
            spill = (wind[t].sum() - sum(farms)) * rules["spill_price"]
            cost = sum(own["cost"] for own in units) + failures + spill
            hours.append(
                {"units": units, "farms": farms, "net": net, "held": held}
                | {"failures": failures, "spill": spill, "cost": cost}
            )
            before = units
        return hours

    def cost_of(self, wind):
        return sum(hour["cost"] for hour in self.dispatch(wind))

    def deterministic(self):
        return self.cost_of(self.toy.forecast)

    def stochastic(self):
        pairs = zip(self.toy.hourly_paths, self.toy.chances, strict=True)
        return sum(self.cost_of(wind) * chance for wind, chance in pairs)

    def robust(self):
        worst = self.new()
        for wind in corners(self.toy):
            self.at_most(self.cost_of(wind), worst)
        return worst

    def interval(self):
        toy = self.toy
        winds = toy.forecast, toy.lower, toy.upper
        days = [self.dispatch(wind) for wind in winds]
        for one, other in itertools.permutations(days, 2):
            for t in self.hours[1:]:
                self.ramp(one[t - 1]["units"], other[t]["units"])
        spill_fails = toy.rules["spill_price"] >= toy.rules["surplus_price"]
        return sum(hour["cost"] for hour in days[0]) + sum(
            day[t]["failures"] + day[t]["spill"] * spill_fails
            for wind, day in zip(winds[1:], days[1:], strict=True)
            for t in self.hours
            if (wind[t] != toy.forecast[t]).any()
        )

    def co_optimized(self):
        toy, rules, cost = self.toy, self.toy.rules, Sum()
        rising_price = rules["surplus_price" if toy.must_take else "spill_price"]
        for t, hour in enumerate(self.dispatch(toy.forecast)):
            short = self.new()
            for own in hour["units"]:
                self.at_most(own["mw"], hour["held"][SPIN] - own[SPIN] + short)
            # What is spilled is counted in each scenario.
            cost += hour["cost"] - hour["spill"] + short * (rules["shed_price"] / 5)
            for path, chance in zip(toy.paths, toy.chances, strict=True):
                steps = range(STEPS * t, STEPS * (t + 1))
                cost += self.corrections(t, hour, path[steps]) * (chance / STEPS)
                for step in steps:
                    rise = path[step].sum() - path[max(step - 1, 0)].sum()
                    beyond = self.new()
                    self.at_most(abs(rise), hour["held"][DOWN if rise > 0 else UP] + beyond)
                    price = rising_price if rise > 0 else rules["shed_price"]
                    cost += beyond * (chance * price * 5 / 60)
        return cost

    def corrections(self, t, hour, winds):
        """The sum over an hour's steps of the cost per hour of following these winds."""
        toy, rules, cost, stored = self.toy, self.toy.rules, Sum(), self.stored[t]
        given, taken = [self.new() for _ in winds], [self.new() for _ in winds]
        self.equal(sum(given), sum(taken))
        for moves, room in ((given, stored[UP] + stored[SPIN]), (taken, stored[DOWN])):
            self.at_most(sum(moves) * (60 / STEPS), room * rules["storage_sustain_minutes"])
            for move in moves:
                self.at_most(move, room)
        if toy.battery:
            usual = np.median([0, *(price for own in toy.units for _, price in own["blocks"])])
            lost = 1 / toy.battery["charge_efficiency"] ** 2 - 1
            cost += sum(given) * (toy.battery["variable_cost_per_mwh"] + lost * usual)
        for step, wind in enumerate(winds):
            net = list(hour["net"])
            net[2] += given[step] - taken[step]
            for own, made in zip(toy.units, hour["units"], strict=True):
                up, down = self.new(), self.new(own["ramp"] / STEPS)
                self.at_most(up, made[UP] + made[SPIN])
                self.at_most(down, made["above"] - made[DOWN])
                net[own["bus"] - 1] += up - down
                cost += up * own["blocks"][-1][1]
            for bus, mw, scheduled in zip(toy.farm_buses, wind, hour["farms"], strict=True):
                produced, shed, dumped = self.new(mw, mw * toy.must_take), self.new(), self.new()
                net[bus - 1] += produced + shed - dumped - scheduled
                cost += (mw - produced) * rules["spill_price"] + shed * rules["shed_price"]
                cost += dumped * rules["surplus_price"]
            self.flow(net)
        return cost

    def least(self, on=None):
        """The least cost, with any commitment or with this one by hour and unit."""
        if not hasattr(self, "stated"):
            matrix = sparse.dok_array((len(self.rows) + 1, len(self.bounds) + 1))
            for row, own in enumerate([*(own for own, _ in self.rows), self.cost]):
                for key, value in own.terms.items():
                    matrix[row, len(self.bounds) if key is None else key] = value
            matrix, lowest = matrix.tocsr(), [own for _, own in self.rows]
            self.stated = matrix[[-1]].toarray()[0], (matrix[:-1], lowest, 0)
        (costs, rows), bounds = self.stated, np.array([*self.bounds, (1, 1)], float).T
        if on is not None:
            bounds[:, : self.switches] = np.asarray(on, float).T.ravel()
        found = optimize.milp(
            costs,
            constraints=optimize.LinearConstraint(*rows),
            bounds=optimize.Bounds(*bounds),
            integrality=(np.arange(len(costs)) < self.switches) & (on is None),
            options={"mip_rel_gap": 0},
        )
        assert found.status in (0, 2), found.message
        return np.inf if found.status else found.fun


def toy_for(method, seed):
    """Robust's reference has a dispatch for each corner, so its toys have few."""
    if method == "robust":
        return random_toy(seed, periods=2 + seed % 2, farms=2 - seed % 2)
    return random_toy(seed, periods=3 if method == "co-optimized" else 4)


def some_quick(values, *quick):
    """Parameters, of which all but the `quick` ones are lengthy."""
    return [pytest.param(own, marks=() if own in quick else pytest.mark.lengthy) for own in values]


def seeds(count, *quick):
    return some_quick(range(count), *quick)

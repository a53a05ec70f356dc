"""Made-up studies, and a model of siting that shares nothing with esmarket's."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from esmarket import PowerLaw
from esmarket.planning import Study, Technology, plan
from tests.network_references import case_of, line, random_case, unit


def technology(mw=0.0, mwh=10.0, **more):
    """Lossless unless told. With no interest, a MW and a MWh cost these amounts a day."""
    costs = {"power_cost_per_mw": 365 * mw, "energy_cost_per_mwh": 365 * mwh, "life_years": 1}
    ratios = {"min_power_ratio": 0.01, "max_power_ratio": 10}
    return Technology(**costs | ratios | {"charge_efficiency": 1, "discharge_efficiency": 1} | more)


def study_of(case, *technologies, **more):
    every_day = sorted(set(case.forecast.index.date))
    stated = {"days": every_day, "interest_rate": 0, "tolerance": 1e-6}
    return Study(case=case, technologies=technologies or [technology()], **stated | more)


def peak_case(**tables):
    """Nights cost 20. In four evening hours the last 10 MW cost 100, and the 20 before them 60."""
    units = [unit("base", 1, 100, 20), unit("middle", 1, 20, 60), unit("peak", 1, 50, 100)]
    return case_of(units, {1: [50] * 16 + [130] * 4 + [50] * 4}, **tables)


def generated(seed, *, days=3, **more):
    """A meshed network with reserves, and a technology that is drawn at random."""
    draw = np.random.default_rng(seed)
    least = draw.choice([0.05, 0.1, 0.25, 1.0])
    kind = technology(
        mw=draw.uniform(5, 40),
        mwh=draw.uniform(2, 12),
        min_power_ratio=least,
        max_power_ratio=least * draw.choice([1, 3, 5]),
        charge_efficiency=draw.uniform(0.8, 1),
        discharge_efficiency=draw.uniform(0.8, 1),
        wear_cost_per_mwh=draw.choice([0, 4]),
        initial_soc=draw.choice([0, 0.5]),
    )
    rules = {"storage_sustain_minutes": draw.choice([15, 60]), "storage_reserves": seed % 4 > 0}
    kind = replace(kind, cost_factor=1 if rules["storage_reserves"] else 0.1)
    stated = {"weights": draw.uniform(0.2, 1, days), "rules": rules, "tolerance": 0.05}
    return study_of(random_case(seed, days=days), kind, **stated | more)


# A chain of three buses. The steam unit at bus 2 may be off.
LIMITS_MW, HOURS_OF_STORAGE, EFFICIENCY, SPILL_PRICE = (30, 45), 6, 0.9, 15
STEAM = {"min_mw": 25, "max_mw": 60, "price": 30, "cost_at_min_per_hour": 1100, "start_cost": 900}


def chain(seed, days, least_hours):
    """The case, and by day and hour its load at bus 3 and its wind at bus 1."""
    draw = np.random.default_rng(seed)
    load = draw.uniform(0.8, 1.2, (days, 24)) * np.repeat([15, 30, 60, 45], 6)
    wind = draw.uniform(0.5, 1.5, (days, 24)) * np.repeat([55, 35, 5, 15], 6)
    times = {"min_up_hours": least_hours, "min_down_hours": least_hours}
    units = [unit("steam", 2, **STEAM, **times), unit("peak", 3, 200, 120, must_run=True)]
    case = case_of(units, {3: load.ravel()}, [line(1, 2, LIMITS_MW[0]), line(2, 3, LIMITS_MW[1])])
    farm = [{"name": "wind", "bus": 1, "mw": 1, "profile": "wind"}]
    windy = replace(case, renewables=farm, forecast=case.forecast.assign(wind=wind.ravel()))
    return windy, load, wind


def commitments(least_hours):
    """Every day of a unit that keeps its state for 12 hours or more, and has no past."""
    for count in range(3):
        for changes in itertools.combinations(range(1, 24), count):
            if (np.diff(changes) >= least_hours).all():
                on = np.isin(np.arange(24), changes).cumsum() % 2
                yield from (on, 1 - on)


def least_cost_by_enumeration(load, wind, least_hours, weights, per_mwh, most_mwh, choices):
    """Try every commitment of the chain with each choice of buses. Gives the cost and the buses."""
    names = ("wind", "steam", "peak", "first", "second")
    names += tuple(f"{what}{bus}" for what in ("in", "out", "level") for bus in (1, 2, 3))
    size = 3 + load.size * len(names)  # the first three are the sites' MWh
    at = dict(zip(names, np.arange(3, size).reshape(-1, *load.shape), strict=True))

    def row(*terms):
        own = np.zeros(size)
        for coefficient, variable in terms:
            own[variable] += coefficient
        return own

    equal, sides, below = [], [], []
    for when in np.ndindex(load.shape):
        now = {name: places[when] for name, places in at.items()}
        others = {
            1: [(1, now["wind"]), (-1, now["first"])],
            2: [(1, now["steam"]), (1, now["first"]), (-1, now["second"])],
            3: [(1, now["peak"]), (1, now["second"])],
        }
        for bus, terms in others.items():
            into, out, level = (now[f"{what}{bus}"] for what in ("in", "out", "level"))
            before = [(-1, level - 1)] if when[1] else []
            moves = (-EFFICIENCY, into), (1 / EFFICIENCY, out)
            equal += [row(*terms, (1, out), (-1, into)), row((1, level), *before, *moves)]
            sides += [load[when] * (bus == 3), 0]
            below.append(row((1, into), (1, out), (-1 / HOURS_OF_STORAGE, bus - 1)))
            below.append(row((1, level), (-1, bus - 1)))
    rows = (
        sparse.csr_array(np.array(below)),
        np.zeros(len(below)),
        sparse.csr_array(np.array(equal)),
        sides,
    )
    paid, costs = np.array(weights)[:, None], np.zeros(size)
    costs[:3] = per_mwh
    for name, price in (("wind", -SPILL_PRICE), ("steam", STEAM["price"]), ("peak", 120)):
        costs[at[name]] = paid * price
    bounds = np.tile([0.0, np.inf], (size, 1))
    bounds[at["wind"], 1] = wind
    bounds[at["first"]], bounds[at["second"]] = np.outer(LIMITS_MW, [-1, 1])
    no_load = STEAM["cost_at_min_per_hour"] - STEAM["min_mw"] * STEAM["price"]
    found = []
    for on in map(np.array, itertools.product(commitments(least_hours), repeat=len(load))):
        bounds[at["steam"]] = on[..., None] * [STEAM["min_mw"], STEAM["max_mw"]]
        starts = (np.diff(on) > 0).sum(axis=1) @ weights * STEAM["start_cost"]
        rest = starts + (paid * (on * no_load + wind * SPILL_PRICE)).sum()
        for buses in choices:
            bounds[:3, 1] = [most_mwh * (bus in buses) for bus in (1, 2, 3)]
            if (best := linprog(costs, *rows, bounds)).success:
                found.append((best.fun + rest, buses))
    return min(found)


def chain_study(case, **more):
    ratio = 1 / HOURS_OF_STORAGE
    kind = technology(
        mwh=20,
        min_power_ratio=ratio,
        max_power_ratio=ratio,
        charge_efficiency=EFFICIENCY,
        discharge_efficiency=EFFICIENCY,
        stress=PowerLaw(1e-4, 1),
    )
    stated = {"rules": {"gap": 0.0, "spill_price": SPILL_PRICE}, "max_sites": 1, "max_site_mwh": 40}
    return study_of(case, kind, method="milp", **stated | more)


def assert_equals_enumeration(seed, weights, least_hours, sites):
    case, *series = chain(seed, len(weights), least_hours)
    stated = *series, least_hours, weights, 20, 40
    cost, buses = least_cost_by_enumeration(*stated, list(itertools.combinations((1, 2, 3), sites)))
    found = plan(chain_study(case, weights=weights, max_sites=sites))
    assert found.cost == pytest.approx(cost, rel=1e-7)
    assert found.lower_bound == pytest.approx(cost, rel=1e-6)
    assert set(found.sites.bus) == set(buses)
    assert found.sites.profit.to_numpy() == pytest.approx(found.sites.rating_value)
    without, _ = least_cost_by_enumeration(*stated, [()])
    assert found.cost_without_storage == pytest.approx(without, rel=1e-7)
    assert plan(chain_study(case, weights=weights, max_sites=3)).cost < cost - 1  # the limit binds
    return found, cost


def assert_within_tolerance(found, exact):
    slack, most = 1e-8 * exact.cost, exact.cost_without_storage - exact.lower_bound
    assert exact.saving == pytest.approx(most, rel=2e-5, abs=slack)  # it is a hair off the step
    assert found.status == "converged"
    assert found.gap <= found.study.tolerance
    assert (1 - found.study.tolerance) * most - slack <= found.saving <= most + slack
    assert (found.convergence.lower_bound <= exact.lower_bound + slack).all()
    for own in (found, exact):
        assert own.profit >= own.capital_cost * (1 - 1e-6)
        assert own.sites.profit.to_numpy() == pytest.approx(
            own.sites.rating_value, rel=1e-6, abs=1e-4
        )

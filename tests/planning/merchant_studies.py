"""The worlds of the brute-force search as esmarket's studies, and their plans held against it."""

from dataclasses import replace

import numpy as np
import pytest

from esmarket.markets import clear_day_ahead
from esmarket.planning import LineCandidate, MerchantStudy
from tests.network_references import case_of, line, unit
from tests.planning.merchant_references import SHED_PRICE, SHORTAGE_PRICE, random_world
from tests.planning.references import technology

FREE = (0.04, 0.5)
KINDS = {
    "one site": {"upgrades": 3, "days": 2},
    "two sites": {"sites": 2},
    "three sites": {"sites": 3},
    "free ratio": {"ratios": FREE, "days": 2},
    "two free ratios": {"sites": 2, "ratios": FREE},
    "min_return": {"sites": 2, "min_return": 2.5},
    "budget": {"sites": 2, "budget": 1500},
    "max_lines": {"sites": 2, "upgrades": 4, "max_lines": 1},
    "interface": {"sites": 2, "interface": ((0, 3, 4), 70)},
    "reserves": {"ratios": FREE, "reserve_mw": 40, "periods": 24, "upgrades": 1},
    "negative prices": {"sites": 2, "spill_price": 30, "periods": 24, "upgrades": 1},
    "32 grids": {"upgrades": 5},
    "10 sites": {"sites": 10, "buses": 10, "upgrades": 1},
}


def world_of(kind, seed, **changes):
    return random_world([seed, list(KINDS).index(kind)], **KINDS[kind] | changes)


def merchant(case, *technologies, **more):
    stated = {"days": sorted(set(case.forecast.index.date)), "interest_rate": 0}
    return MerchantStudy(case=case, technologies=technologies, **stated | more)


def candidate(name, cost_per_day, **more):
    return LineCandidate(name=name, cost=365 * cost_per_day, life_years=1, **more)


def _case(world):
    units = [
        unit(f"g{number}", bus, most_mw, price, reserve_price=reserve)
        for number, (bus, most_mw, price, reserve) in enumerate(world.units)
    ]
    lines = [
        line(own.start, own.end, own.limit_mw, own.reactance, name=f"L{number}")
        for number, own in enumerate(world.lines)
    ]
    tables = {}
    if world.reserve_mw:
        spinning = {"name": "spin", "product": "spinning", "shortage_price": SHORTAGE_PRICE}
        tables["reserves"] = [spinning | {"mw": world.reserve_mw, "response_minutes": 10}]
    if world.interface:
        members, most_mw = world.interface
        tables["interfaces"] = [{"name": "cut", "min_mw": -most_mw, "max_mw": most_mw}]
        tables["interface_lines"] = [{"interface": "cut", "line": f"L{k}"} for k in members]
    hours = 24 // world.wind_mw.shape[1]
    loads = dict(enumerate(np.concatenate(world.load_mw).repeat(hours, axis=0).T))
    case = case_of(units, loads, lines, **tables)
    farm = [{"name": "wind", "bus": 0, "mw": 1, "profile": "wind"}]
    return replace(
        case, renewables=farm, forecast=case.forecast.assign(wind=world.wind_mw.repeat(hours))
    )


def study_of(world, **more):
    lines = []
    for number, after, cost in world.upgrades:
        if number < len(world.lines):
            own = {"added_mw": after.limit_mw - world.lines[number].limit_mw}
        else:
            own = {"added_mw": after.limit_mw, "from_bus": after.start, "to_bus": after.end}
        lines.append(candidate(f"L{number}", cost, reactance=after.reactance, **own))
    kind = technology(
        *world.capital,
        **dict(zip(("min_power_ratio", "max_power_ratio"), world.ratios, strict=True)),
        **dict.fromkeys(("charge_efficiency", "discharge_efficiency"), world.efficiency),
        wear_cost_per_mwh=world.wear,
    )
    stated = {
        "lines": lines,
        "weights": world.weights,
        "buses": world.sites,
        "rules": {"shed_price": SHED_PRICE, "spill_price": world.spill_price},
        "max_site_mwh": world.most_mwh,
        "max_lines": world.max_lines,
        "min_return": world.min_return,
        "budget_per_day": world.budget,
    }
    return merchant(_case(world), kind, **stated | more)


def fleet_of(world, found):
    sites = found.sites.set_index("bus")[["power_mw", "energy_mwh"]]
    return sites.reindex(world.sites, fill_value=0.0).to_numpy(float).T


def near(value):
    return pytest.approx(value, rel=1e-6, abs=1e-4)


def assert_true_figures(world, found):
    """At the plan's own sizes, the reference has its cost, its profit and any proven reply."""
    fleet, built = fleet_of(world, found), tuple(np.flatnonzero(found.lines.built))
    own, capital = world.cleared(built, fleet), np.dot(world.capital, fleet).sum()
    assert found.operating_cost + found.line_cost == near(own.cost)
    assert (found.profit, found.net_profit) == near((own.profit, own.profit - capital))
    assert own.profit >= world.min_return * capital - 1e-4
    assert capital <= (world.budget or np.inf) + 1e-4
    assert fleet[1].max() <= world.most_mwh
    assert built in world.grids()
    if found.reply_proven:
        assert built == world.played(fleet).reply


def market_profit(found):
    """What the day-ahead market pays the plan's fleet on the plan's grid, less its wear."""
    total, wear = 0.0, found.study.technologies[0].wear_cost_per_mwh
    for day, weight in found.days.weight.items():
        cleared = clear_day_ahead(found.future_case, day, fleet=found.fleet, wear_segments=1)
        for name, bus in found.sites.bus.items():
            mw = cleared.dispatch[name]
            total += weight * 24 * (cleared.lmp[bus] * mw - wear * mw.clip(lower=0)).mean()
    return total

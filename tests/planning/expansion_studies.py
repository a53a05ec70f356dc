"""Made-up studies of expansion, and what must hold for the plan of any."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from esmarket.planning import ExpansionPlan, ExpansionStudy
from esmarket.planning.expansion.result import TABLES
from tests.network_references import case_of, line, unit
from tests.planning.expansion_references import least_cost
from tests.planning.references import technology


def lengthy(*values):
    return pytest.param(*values, marks=pytest.mark.lengthy)


def study_of(case, *technologies, **more):
    days = sorted(set(case.forecast.index.date))
    stated = {"days": days, "interest_rate": 0, "tolerance": 1e-6, "years": 3}
    return ExpansionStudy(case=case, technologies=technologies or [technology()], **stated | more)


def drawn_case(draw, commits, step, start):
    """A ring of three or four buses, with wind far from the load and dear units near it."""
    size, days = draw.integers(3, 5), 1 if commits else draw.choice([1, 1, 2])
    ends = pd.Timestamp(start), pd.Timestamp(start) + pd.Timedelta(days=days)
    times = pd.date_range(*ends, freq=step, tz="America/New_York", inclusive="left")

    def maybe(value, otherwise=0, chance=0.5):
        return value if draw.random() < chance else otherwise

    lines = [
        line(bus, bus % size + 1, maybe(draw.uniform(20, 60), np.inf, 0.8), draw.uniform(0.05, 0.3))
        for bus in range(1, size + 1)
    ]
    lines[0]["shift_degrees"] = maybe(draw.uniform(-2, 2))
    units = []
    for number, price in enumerate(np.sort(draw.uniform([5, 30, 70], [30, 70, 150]))):
        most = draw.uniform(40, 90)
        least = most * draw.uniform(0.1, 0.4) * commits
        ramps = {
            f"ramp_{way}_mw_per_minute": maybe(draw.uniform(0.03, 0.3), np.inf)
            for way in ("up", "down")
        }
        own = {"min_mw": least, "cost_at_min_per_hour": least * price * draw.uniform(1, 1.5)}
        own |= {"reserve_price": maybe(3), "regulation_price": maybe(5), **ramps}
        if commits:
            own |= {"start_cost": draw.uniform(0, 2000), "min_up_hours": draw.choice([1, 3, 12])}
            own |= {f"{key}_limit_mw": maybe(most * 0.6, np.inf, 0.3) for key in ("start", "stop")}
        units.append(unit(f"g{number}", number + 1, most, price, **own))
    offers = [
        {"generator": own["name"], "up_to_mw": own["max_mw"] * share, "price": own["price"] * rise}
        for own in units
        for share, rise in ((0.7, 1), (1, 1.2))
    ]
    members = [{"interface": "cut", "line": "1-2"}]
    members += [{"interface": "cut", "line": f"{size}-1", "coefficient": maybe(-1, -0.5)}]
    cut = {"name": "cut", "max_mw": draw.uniform(30, 70), "min_mw": maybe(-20, -np.inf)}
    link = {"name": "dc", "from_bus": 1, "to_bus": 3, "min_mw": -5, "max_mw": 10}
    products = {"regulation_up": 5, "regulation_down": 5, "spinning": maybe(10, np.inf)}
    reserves = [
        {"name": name, "product": name, "response_minutes": minutes, "shortage_price": 200}
        | {"mw": draw.uniform(0, 4), "load_share": maybe(0.03)}
        for name, minutes in products.items()
        if draw.random() < 0.3
    ]
    warm = {"generator": "g1", "within_hours": 5, "cost": units[1].get("start_cost", 0) / 3}
    blocks = np.arange(len(times)) // 4
    shapes = {name: draw.uniform(0.1, 1, 25)[blocks] for name in ("town", "city", "wind", "sun")}
    return replace(
        case_of(units, {1: 0}, lines),
        offers=offers,
        loads=[
            {"name": "town", "bus": 2, "mw": draw.uniform(20, 50), "profile": "town"},
            {"name": "city", "bus": size, "mw": draw.uniform(60, 110), "profile": "city"},
            {"name": "mill", "bus": 3, "mw": draw.uniform(5, 20), "fixed": maybe(True, False)},
        ],
        renewables=[
            {"name": "farm", "kind": "wind", "bus": 1, "mw": draw.uniform(20, 120)}
            | {"profile": "wind", "price": maybe(-25, chance=0.2)},
            {"name": "roofs", "kind": "solar", "bus": 2, "mw": 15, "profile": "sun"},
        ],
        forecast=pd.DataFrame(shapes, times),
        reserves=reserves,
        links=maybe([link], [], 0.3),
        warm_starts=maybe([warm], []) * commits,
        **maybe({"interfaces": [cut], "interface_lines": members}, {}),
    )


def drawn(seed, *, commits=False, step="h", start="2021-06-01", **more):
    """Units have minimums and starts only if it `commits`."""
    draw = np.random.default_rng(seed)
    case, years = drawn_case(draw, commits, step, start), int(draw.integers(1, 3 if commits else 4))

    def maybe(value, otherwise=None, chance=0.5):
        return value if draw.random() < chance else otherwise

    def terms():
        life = draw.choice([1, 2, 3, 30])
        return life, {"life_years": life, "delay_years": draw.integers(min(years, 3))}

    def store(name):
        (life, timing), ratio = terms(), draw.choice([0.05, 0.15, 0.5])
        kind = technology(mw=draw.uniform(5, 80), mwh=draw.uniform(2, 20), name=name, **timing)
        return replace(
            kind,
            cost_factor=min(life, 15),
            min_power_ratio=ratio,
            max_power_ratio=ratio * maybe(4, 1),
            charge_efficiency=draw.uniform(0.8, 1),
            discharge_efficiency=draw.uniform(0.8, 1),
            wear_cost_per_mwh=maybe(4, 0),
            initial_soc=maybe(0.5, 0),
            fade_per_year=draw.choice([0, 0.06, 0.4]),
        )

    def circuit(name, **own):
        life, timing = terms()
        own = {"added_mw": draw.uniform(10, 60), "reactance": maybe(draw.uniform(0.03, 0.4))} | own
        if name in case.lines.index and case.lines.limit_mw[name] < np.inf:
            own["added_mw"] = maybe(own["added_mw"])
        costs = {"cost": min(life, 15) * 10 ** draw.uniform(4, 6.3), "cost_per_mw": maybe(2000, 0)}
        return {"name": name, "widens_interfaces": maybe(True, False, 0.7)} | own | costs | timing

    def plant(name):
        (life, timing), like = terms(), maybe(f"g{draw.integers(3)}", chance=0.7)
        price = maybe(draw.uniform(10, 60), chance=0.3 if like else 1)
        columns = {"ramp_up_mw_per_minute": 0.02, "reserve_price": 1}
        if commits and price:
            columns |= {"min_mw": 3, "start_cost": 300}
        return timing | {
            **{"name": name, "like": like, "price": price, "columns": maybe(columns, {})},
            "mw": maybe(draw.uniform(10, 40), chance=0.7 if like else 1),
            "buses": draw.choice(case.buses.index, 1 if commits else 2, replace=False).tolist(),
            "max_units": draw.integers(1, 3 if commits else 4),
            "cost_per_mw": min(life, 15) * 10 ** (draw.uniform(4.3, 5.6) - commits),
        }

    def growth(name):
        steady = {"load_per_year": draw.uniform(-0.1, 0.3), "wind_per_year": draw.uniform(0, 0.4)}
        listed = {f"{what}_factors": draw.uniform(0.5, 1.6, years) for what in ("load", "wind")}
        return {"name": name, "weight": draw.uniform(1, 5)} | maybe(steady, listed)

    def some(make, most, least=0):
        return [make(name) for name in "abc"[: draw.integers(least, most + 1)]]

    new = circuit("new", from_bus=1, to_bus=3, reactance=draw.uniform(0.05, 0.3))
    rules = {"spill_price": maybe(20, 0), "shed_price": maybe(5000, 400), "gap": 0.0}
    rules |= {"storage_reserves": maybe(True, False), "storage_sustain_minutes": maybe(60, 15)}
    days = len(set(case.forecast.index.date))
    stated = {
        "years": years,
        "interest_rate": draw.choice([0, 0.05, 0.3]),
        "tolerance": draw.choice([1e-5, 1e-3, 0.01]),
        "weights": draw.uniform(0.2, 1, days),
        "rules": rules | ({} if commits and seed % 4 else {"commitment": "none"}),
        "buses": draw.choice(case.buses.index, 2, replace=False).tolist(),
        "lines": [circuit(name) for name in case.lines.index if draw.random() < 0.5],
        "generators": some(plant, 1 if commits else 2),
        "scenarios": some(growth, 1 if years > 2 - commits else 2, least=1),
        "max_site_mw": maybe(draw.uniform(3, 20), chance=0.25),
        "max_site_mwh": maybe(draw.uniform(10, 80), chance=0.25),
        "reserve_load_share": maybe(0.05, chance=0.2),
        "reserve_renewable_share": maybe(0.1, chance=0.2),
    }
    stated["lines"] += maybe([new], [])
    return study_of(case, *some(store, 2, least=1), **stated | more)


def excess_over_the_optimum(found):
    """As a share of it, once the plan's cost and its bounds have passed against the reference."""
    study = found.study
    least, priced = least_cost(study), least_cost(study, found.investments)
    slack = 1e-7 * max(abs(least), abs(found.cost_without))
    assert found.cost == pytest.approx(priced, abs=slack)
    assert found.cost_without == pytest.approx(least_cost(study, found.investments[:0]), abs=slack)
    assert max([found.lower_bound, *found.convergence.lower_bound]) <= least + slack
    assert least <= found.cost + slack
    if found.rules["commitment"] == "none":
        assert found.status == "converged"
        assert found.cost - least <= study.tolerance * (found.cost_without - least) + slack
        assert found.gap <= study.tolerance
    if found.status == "converged":
        assert found.cost - least <= study.tolerance * abs(found.cost) + slack
    return (found.cost - least) / abs(least or 1)


def assert_adds_up(found):
    years, scenarios, built = found.years, found.scenarios, found.investments.reset_index()
    for column in ("operating_cost", "operating_cost_without"):
        expected = (scenarios[column] * scenarios.probability).groupby("year").sum()
        assert years[column].to_numpy() == pytest.approx(expected.to_numpy())
    for kind in ("storage", "line", "generator"):
        own = built[built.kind.str.startswith(kind)]
        assert years.discount @ years[f"{kind}_payments"] == pytest.approx(own.present_cost.sum())
        for year, mw in years[f"{kind}_mw"].items():
            serving = own[(own.first_year <= year) & (year <= own.last_year)]
            assert mw == pytest.approx(serving.power_mw.sum())
    for scenario, year in scenarios.index:
        sites = found.sites[found.sites.index.droplevel("name").isin([(scenario, year)])]
        assert sites.power_mw.sum() == pytest.approx(years.storage_mw[year])
        assert sites.energy_mwh.sum() == pytest.approx(years.storage_mwh[year])
    rows, own = found.comparison, found.comparison.loc["plan"]
    for figure in ("cost", "operating_cost", "capital_cost", "investment"):
        assert own[figure] == pytest.approx(getattr(found, figure), rel=1e-9, abs=1e-6)
    assert rows.cost["nothing"] == pytest.approx(found.cost_without)
    assert own.cost == rows.cost.min()
    for name, table in found.alternatives.items():
        assert rows.capital_cost[name] == pytest.approx(table.present_cost.sum(), abs=1e-6)
    assert found.days.weight.sum() == pytest.approx(1)
    assert 0 <= found.gap <= 1
    assert 0 <= found.cost_gap <= 1


def assert_survives_json(found):
    record = json.loads(json.dumps(found.to_dict(), allow_nan=False))
    again = ExpansionPlan.from_dict(found.study, record)
    assert again.to_dict() == found.to_dict()
    assert (again.lower_bound, again.notes) == (found.lower_bound, found.notes)
    for name in TABLES:
        pd.testing.assert_frame_equal(getattr(again, name), getattr(found, name), check_exact=True)
    return again

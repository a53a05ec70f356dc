"""Plans whose figures can be checked in the head."""

import datetime as dt
import math
import re
from dataclasses import replace

import pandas as pd

from esmarket import Fleet, Site
from esmarket.planning import (
    ExpansionPlan,
    ExpansionStudy,
    MerchantPlan,
    MerchantStudy,
    Plan,
    Study,
)
from esmarket.planning.expansion.result import table_of
from esmarket.reporting import plan_table
from esmarket.reporting.plans import page
from tests.reporting.little_studies import two_buses
from tests.reporting.test_page import Page


def rows_of(plan):
    return [" ".join(line.split()) for line in plan_table(plan).splitlines()]


def words_of(plan):
    """The text of its page, which may show no missing value as Python spells it."""
    text = Page(page.plan_page(plan)).text
    assert not re.search(r"\b(nan|inf|None|NA)\b", text)
    return text


def plan_by_hand(buses=(1, 2, 3), built=2, **changes):
    """Without storage the days cost 40,000 and 80,000, and weigh 3 to 1: 50,000.

    With it they cost 39,000 and 75,000: 48,000. Site k is of 10k MW and 40k MWh, has a capital cost
    of 400k, and earns 700k + 100k - 200k.
    """
    study = changes.get("study", Study(case="pjm-5", days=2))
    k = pd.Series(range(1, built + 1), [f"at {bus}" for bus in buses[:built]], float)
    each = {"power_mw": 10, "energy_mwh": 40, "investment": 2e6, "capital_cost": 400}
    each |= {"energy_revenue": 700, "reserve_revenue": 100, "wear_cost": 200, "profit": 600}
    each |= {"rating_value": 600, "discharged_mwh": 30, "two_way_mwh": 0}
    technology = study.technologies[0]
    sites = pd.DataFrame({key: value * k for key, value in each.items()}).rename_axis("name")
    sites = sites.assign(bus=list(buses[:built]), technology=technology.name, rate_of_return=1.5)
    without = {"operating_cost": [40e3, 80e3], "spill_mwh": [100.0, 20.0], "shed_mwh": [0.0, 0.0]}
    days = {"weight": [0.75, 0.25], "profit": [300 * k.sum(), 1500 * k.sum()], **without}
    days |= {f"{key}_without_storage": values for key, values in without.items()}
    days |= {"operating_cost": [39e3, 75e3], "spill_mwh": [40.0, 0.0]} if built else {}
    prices = {"mean_price": 30.0, "mean_price_without_storage": 31.0, "price_range": 12.0}
    prices |= {"price_range_without_storage": 20.0, "renewable_mw": 0.0}
    returns = [2.5 / rank if built else 0.5 / rank for rank in range(1, len(buses) + 1)]
    steps = {"seconds": [1.0, 2.0], "cost": [50e3, 49.2e3], "sites": [0, built]}
    steps |= {"lower_bound": [-float("inf"), 49e3]}
    curve = ["saving", "profit", "profit_at_old_prices", "capital_cost", "sites"]
    plan = Plan(
        study=study,
        case="little",
        synthetic=False,
        fleet=Fleet(
            Site(row.bus, technology.battery(row.power_mw, row.energy_mwh), name=row.Index)
            for row in sites.itertuples()
        ),
        sites=sites,
        days=pd.DataFrame(days, pd.Index([dt.date(2021, 6, 1), dt.date(2021, 6, 2)], name="day")),
        buses=pd.DataFrame(prices | {"first_return": returns}, pd.Index(buses, name="bus")),
        convergence=pd.DataFrame(steps).rename_axis("step"),
        curve=pd.DataFrame(columns=[*curve, "power_mw", "energy_mwh"]).rename_axis("profit_weight"),
        lower_bound=49e3 if built else 50e3,
        status="converged",
        notes=(),
        seconds=2.0,
    )
    return replace(plan, **changes)


def curve_of(*rows):
    """Each row is a weight, a saving and a profit."""
    curve = pd.DataFrame(rows, columns=["profit_weight", "saving", "profit"], dtype=float)
    more = {"capital_cost": 1200.0, "sites": 2, "power_mw": 30.0, "energy_mwh": 120.0}
    return curve.set_index("profit_weight").assign(profit_at_old_prices=5000.0, **more)


def merchant_by_hand(lines=3, built=2, **changes):
    """The sites of `plan_by_hand`. L1 is built, L1 and L2 would be alone, and each costs 100."""
    siting = plan_by_hand(changes.pop("buses", (1, 2, 3)), built)
    names = pd.Index([f"L{number}" for number in range(lines)], object, name="line")
    table = {"from_bus": 1, "to_bus": 2, "added_mw": 50.0, "investment": 7e5, "capital_cost": 100.0}
    table |= {"limit_mw": 150.0, "limit_mw_before": 100.0, "built": names == "L1"}
    table["built_without_storage"] = pd.array(names.isin(["L1", "L2"]), "boolean")
    profit, capital, mw, mwh = siting.sites[
        ["profit", "capital_cost", "power_mw", "energy_mwh"]
    ].sum()
    outcomes = {
        "plan": (profit, capital, 48e3, 1, mw, mwh),
        "nothing": (0, 0, 53e3, 0, 0, 0),
        "lines": (0, 0, 49.5e3, 2, 0, 0),
        "storage": (5000, 2000, 47e3, 0, 50, 200),
        "storage, then lines": (1500, 2000, 46e3, 2, 50, 200),
    }
    keys = ["profit", "capital_cost", "operating_cost", "lines", "power_mw", "energy_mwh"]
    compared = pd.DataFrame(outcomes, keys, dtype=float).T.rename_axis("plan").assign(spill_mwh=0.0)
    compared["net_profit"] = compared["profit"] - compared["capital_cost"]
    compared["line_cost"] = 100 * compared["lines"]
    compared["cost"] = compared[["operating_cost", "capital_cost", "line_cost"]].sum(axis=1)
    rounds = {"seconds": [1.0, 2.0], "power_mw": [50.0, mw], "energy_mwh": [200.0, mwh]}
    rounds |= {"expected_net_profit": [3000.0, 600], "net_profit": [-500.0, 600], "lines": [2, 1]}
    shared = ("case", "synthetic", "fleet", "sites", "days", "buses", "status", "notes", "seconds")
    plan = MerchantPlan(
        study=MerchantStudy(case="pjm-5", days=2, lines=list(names)),
        future_case=two_buses(),
        lines=pd.DataFrame(table, names),
        comparison=compared,
        rounds=pd.DataFrame(rounds, pd.Index([1, 2], name="round")),
        proven=True,
        reply_proven=True,
        **{name: getattr(siting, name) for name in shared},
    )
    return replace(plan, **changes)


#: The year of decision, kind, candidate, bus, far bus, MW and first year of service.
BUILDS = (
    (1, "storage", "fading", 7, None, 10, 1),
    (1, "lines", "L1", 1, 2, 50, 2),
    (2, "storage", "fading", 3, None, 40, 2),
    (2, "generators", "unit", 7, None, 20, 3),
)


def expansion_by_hand(builds=BUILDS, years=3, scenarios=("low", "high"), **changes):
    """Each year is worth half the last. A MW costs 1,000 and 100 a year, and serves for 10 years.

    Storage has 4 MWh for each MW, which halve each year. Scenario k of 1, 2, ... has the weight k.
    With nothing built its year y costs 30,000ky and sheds 10ky MWh, and with the plan half that.
    """
    every, left = range(1, years + 1), 0.5 if builds else 1
    keys = ("year", "kind", "candidate", "bus", "to_bus", "power_mw", "first_year")
    made = [dict(zip(keys, own, strict=True)) for own in builds]
    for row in made:
        mw, is_line = row["power_mw"], row["kind"] == "lines"
        row["name"] = row["candidate"] + f"_{row['bus']}" * (not is_line)
        row |= {"units": int(row["kind"] != "storage"), "last_year": row["first_year"] + 9}
        row |= {"energy_mwh": 4 * mw * (row["kind"] == "storage"), "investment": 1000 * mw}
        row["present_cost"] = sum(100 * mw / 2 ** (y - 1) for y in every[row["year"] - 1 :][:10])
    weights = range(1, len(scenarios) + 1)
    chances = [
        {"scenario": name, "year": y, "probability": k / sum(weights), "wind_factor": 1}
        | {"load_factor": 1 + k * (y - 1) / 10, "spill_mwh": 0, "spill_mwh_without": 0}
        | {"operating_cost": 3e4 * k * y * left, "operating_cost_without": 3e4 * k * y}
        | {"shed_mwh": 10 * k * y * left, "shed_mwh_without": 10 * k * y}
        for k, name in enumerate(scenarios, 1)
        for y in every
    ]
    mean = 3e4 * sum(k * k for k in weights) / sum(weights)
    rows = [_year(y, made) | {"operating_cost_without": mean * y} for y in every]
    rows = [row | {"operating_cost": row["operating_cost_without"] * left} for row in rows]
    without = sum(mean * y / 2 ** (y - 1) for y in every)
    capital = sum(row["present_cost"] for row in made)
    cost = without * left + capital
    own = rows[-1] | {"lines": sum(row["kind"] == "lines" for row in made)}
    own |= {"investment": sum(row["investment"] for row in made), "capital_cost": capital}
    own |= {"plan": "plan", "cost": cost, "operating_cost": cost - capital}
    own["lower_bound"] = bound = changes.get("lower_bound", 0.9 * cost)
    idle = dict.fromkeys(own, 0) | {"cost": without, "operating_cost": without, "lower_bound": None}
    hedged = own | {"cost": cost + 500, "operating_cost": cost - capital + 500, "lower_bound": None}
    steps = [(0, 1, without, -math.inf), (1, 2, cost, bound)]
    study = ExpansionStudy(
        case="pjm-5",
        years=years,
        lines=["L1"],
        generators=[{"price": 20}],
        scenarios=[{"name": name, "weight": k} for k, name in enumerate(scenarios, 1)],
    )
    tables = {
        "investments": made,
        "years": rows,
        "scenarios": chances,
        "sites": [],
        "days": [{"day": dt.date(2021, 6, 1), "weight": 1}],
        "comparison": [own, idle | {"plan": "nothing"}, hedged | {"plan": "deterministic"}],
        "convergence": [
            dict(zip(("step", "seconds", "cost", "lower_bound"), step, strict=True))
            for step in steps
        ],
    }
    plan = ExpansionPlan(
        **{name: table_of(name, rows) for name, rows in tables.items()},
        **{"study": study, "case": "little", "fingerprint": "", "synthetic": False},
        **{"lower_bound": bound, "status": "converged", "notes": (), "seconds": 2.0},
        rules={"shed_price": 5000.0},
        alternatives={"deterministic": table_of("investments", made)},
        candidates={"storage": ("fading_3", "fading_7"), "lines": ("L1",), "generators": ()},
    )
    return replace(plan, **changes)


def _year(year, made):
    row = {"year": year, "discount": 0.5 ** (year - 1)}
    serving = [own for own in made if own["first_year"] <= year <= own["last_year"]]
    paying = [own for own in made if 0 <= year - own["year"] < 10]
    for kind in ("storage", "lines", "generators"):
        mw, paid = (
            sum(o["power_mw"] for o in each if o["kind"] == kind) for each in (serving, paying)
        )
        row |= {f"{kind.rstrip('s')}_mw": mw, f"{kind.rstrip('s')}_payments": 100 * paid}
    faded = (own["energy_mwh"] / 2 ** (year - own["first_year"]) for own in serving)
    return row | {"storage_mwh": sum(faded)}

"""A plan whose figures can be checked in the head."""

import datetime as dt
from dataclasses import replace

import pandas as pd

from esmarket import Fleet, Site
from esmarket.planning import Plan, Study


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

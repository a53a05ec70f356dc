"""A search's outcome as tables, a fleet and notes."""

from dataclasses import asdict

import numpy as np
import pandas as pd

from esmarket.battery.fleet import Fleet
from esmarket.core.arrays import Floats
from esmarket.planning.fleets import planned_fleet, site_names
from esmarket.planning.notes import notes_on
from esmarket.planning.problem import ENERGY, POWER
from esmarket.planning.record import Record
from esmarket.planning.result import Plan
from esmarket.planning.work import Trial

_WITHOUT = "_without_storage"
_UNIT_COSTS = ("capital_cost_per_mw", "capital_cost_per_mwh")
_CURVE = ("saving", "profit", "profit_at_old_prices", "capital_cost", "sites")


def plan_of(record: Record, first_returns: Floats) -> Plan:
    """`first_returns` are those of a small plant at each site, with nothing else built."""
    record.log()
    best, problem = record.best, record.best.problem
    (fleet, sites), case = fleet_and_sites(best), problem.system.case
    steps = pd.DataFrame(record.steps, columns=["seconds", "cost", "lower_bound", "sites"])
    return Plan(
        study=problem.study,
        case=case.name,
        synthetic=case.synthetic,
        fleet=fleet,
        sites=sites,
        days=days_of(best, record.base),
        buses=buses_of(best, record.base, first_returns),
        convergence=steps.rename_axis("step"),
        curve=_curve(record),
        lower_bound=record.lower_bound,
        status=record.status,
        notes=tuple(notes_on(record, first_returns)),
        seconds=record.steps[-1][0],
    )


def _sites(trial: Trial) -> pd.DataFrame:
    problem, built = trial.problem, trial.built
    sites, ratings = problem.sites[built], trial.ratings[:, built]
    buses = problem.system.case.buses.index[sites.bus].tolist()
    technologies = [sites.technologies[kind].name for kind in sites.kind]
    (energy, reserves), wear = trial.revenues(), trial.mean("wear_cost")
    capital, profit = (problem.capital[:, built] * ratings).sum(axis=0), energy + reserves - wear
    names = site_names(problem.system.case, sites)
    table = {
        "bus": np.array(buses, object),
        "technology": np.array(technologies, object),
        "power_mw": ratings[POWER],
        "energy_mwh": ratings[ENERGY],
        "investment": (problem.investment[:, built] * ratings).sum(axis=0),
        "capital_cost": capital,
        **dict(zip(_UNIT_COSTS, problem.capital[:, built], strict=True)),
        "energy_revenue": energy,
        "reserve_revenue": reserves,
        "wear_cost": wear,
        "profit": profit,
        "rate_of_return": profit / capital,
        "rating_value": (trial.mean("slopes") * ratings).sum(axis=0),
        "discharged_mwh": trial.mean("discharged_mwh"),
        "two_way_mwh": trial.mean("two_way_mwh"),
    }
    frame = pd.DataFrame(table, pd.Index(names, object, name="name"))
    return frame.sort_values("capital_cost", ascending=False, kind="stable")


def fleet_and_sites(trial: Trial) -> tuple[Fleet, pd.DataFrame]:
    """The batteries, and a row for each."""
    problem, table = trial.problem, _sites(trial)
    system, days = problem.system, problem.weights.to_frame()
    technologies, name = problem.sites.technologies, system.case.name
    fleet = planned_fleet(
        table, technologies, name, problem.fingerprint, days, asdict(system.rules)
    )
    return fleet, table.drop(columns=list(_UNIT_COSTS))


def days_of(trial: Trial, base: Trial) -> pd.DataFrame:
    """Each typical day of a trial, beside the same without storage."""
    table, buses = trial.problem.weights.to_frame(), trial.problem.sites.bus[trial.built]
    table["profit"] = [day.revenues(buses).sum() - day.wear_cost.sum() for day in trial.days]
    names = {"operating_cost": "cost", "spill_mwh": "spill_mwh", "shed_mwh": "shed_mwh"}
    for column, field in names.items():
        for suffix, own in (("", trial), (_WITHOUT, base)):
            table[column + suffix] = [getattr(day, field) for day in own.days]
    return table


def buses_of(trial: Trial, base: Trial, first_returns: Floats) -> pd.DataFrame:
    """The same for each bus."""
    problem = trial.problem
    system, weights = problem.system, problem.weights.to_numpy()
    table = pd.DataFrame(index=system.case.buses.index.rename("bus"))
    for column, over_time in (("mean_price", np.mean), ("price_range", np.ptp)):
        for suffix, own in (("", trial), (_WITHOUT, base)):
            table[column + suffix] = weights @ [
                over_time(day.prices[0], axis=0) for day in own.days
            ]
    available = weights @ [own.most_renewable_mw.mean(axis=0) for own in problem.conditions]
    table["renewable_mw"] = available @ system.renewable_buses
    best = np.full(system.grid.size, np.nan)
    np.fmax.at(best, problem.sites.bus, first_returns)
    return table.assign(first_return=best)


def _curve(record: Record) -> pd.DataFrame:
    base, weights = record.base, sorted(record.curve)
    rows = [
        (
            *(base.cost - own.cost, own.profit(), own.profit(base), own.capital_cost),
            *(len(own.built), *own.ratings.sum(axis=1)),
        )
        for own in map(record.curve.__getitem__, weights)
    ]
    index = pd.Index(weights, float, name="profit_weight")
    return pd.DataFrame(rows, index, [*_CURVE, "power_mw", "energy_mwh"])

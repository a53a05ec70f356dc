"""The plans that were cleared, as tables."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from esmarket.planning.expansion.assets import Assets
from esmarket.planning.expansion.clearing import Cleared
from esmarket.planning.expansion.horizon import Horizon
from esmarket.planning.expansion.notes import notes_on
from esmarket.planning.expansion.result import NOTHING, PLAN, ExpansionPlan, cost_gap_of, table_of
from esmarket.planning.expansion.study import GENERATORS, KINDS, LINES, STORAGE
from esmarket.planning.fleets import site_names
from esmarket.planning.problem import built
from esmarket.planning.result import CONVERGED, STALLED
from esmarket.planning.technologies import DAYS_PER_YEAR

Row = dict[str, Any]
_PAYMENTS = {STORAGE: "storage_payments", LINES: "line_payments", GENERATORS: "generator_payments"}


@dataclass
class Findings:
    """The state of the work, from which a plan can be made once `best` and `idle` are known.

    Attributes:
        offered: The assets before any screening.
        idle: The years with nothing built.
        others: The plans to compare with, each with its bound.
        steps: For each of the search's, its seconds, its cost and its bound.
        finished: Whether the plan itself was, whatever became of the comparisons.
        hurried: Whether any days were cleared without a search for their commitments.
        cost_of_one_way: What storage that never burns energy adds, if there was time to find out.
    """

    offered: Assets
    best: Cleared | None = None
    idle: Cleared | None = None
    others: dict[str, tuple[Cleared, float]] = field(default_factory=dict)
    steps: list[tuple[float, float, float]] = field(default_factory=list)
    bound: float = -math.inf
    status: str = CONVERGED
    finished: bool = False
    hurried: bool = False
    cost_of_one_way: float | None = None

    def offer(self, cleared: Cleared) -> None:
        """Keep a plan if it is the cheapest."""
        if self.best is None or cleared.cost < self.best.cost:
            self.best = cleared


def plan_of(found: Findings, seconds: float) -> ExpansionPlan:
    """The best plan, beside the others."""
    best, idle = found.best, found.idle
    assert best is not None
    assert idle is not None
    horizon, bound, status = best.horizon, min(found.bound, best.cost), found.status
    if status == CONVERGED and cost_gap_of(best.cost, bound) > horizon.study.tolerance:
        status = STALLED
    plans = {
        PLAN: (best, bound if math.isfinite(bound) else np.nan),
        NOTHING: (idle, np.nan),
        **found.others,
    }
    system, names = horizon.problem.system, _names(horizon, best.assets)
    rows = {
        "investments": _investments(best),
        "years": _years(best, idle),
        "scenarios": _scenarios(best, idle),
        "sites": _sites(best),
        "days": ({"day": day, "weight": own} for day, own in horizon.problem.weights.items()),
        "comparison": (_summary(name, *own) for name, own in plans.items()),
        "convergence": (
            {"step": step, "seconds": at, "cost": cost, "lower_bound": min(least, cost)}
            for step, (at, cost, least) in enumerate(found.steps)
        ),
    }
    return ExpansionPlan(
        study=horizon.study,
        case=system.case.name,
        fingerprint=horizon.fingerprint,
        synthetic=system.case.synthetic,
        rules=asdict(system.rules),
        **{name: table_of(name, list(own)) for name, own in rows.items()},
        alternatives={
            name: table_of("investments", list(_investments(own)))
            for name, (own, _) in found.others.items()
        },
        candidates={
            kind: tuple(dict.fromkeys(names[column] for column in best.assets.columns(kind)))
            for kind in horizon.study.kinds
        },
        lower_bound=bound,
        status=status,
        notes=tuple(notes_on(found, best, idle)),
        seconds=seconds,
    )


def _names(horizon: Horizon, assets: Assets) -> list[str]:
    """Of the columns."""
    plants, sites = assets.plants, site_names(horizon.problem.system.case, assets.sites)
    pairs = zip(plants.designs, plants.buses, strict=True)
    return [
        *sites,
        *sites,
        *assets.lines.table.index,
        *(f"{a.candidate.name}_{b}" for a, b in pairs),
    ]


def _places(horizon: Horizon, assets: Assets) -> list[Row]:
    """Each column's candidate and place, and the MW of one."""
    sites, plants, buses = assets.sites, assets.plants, horizon.problem.system.case.buses.index
    technologies, at = [sites.technologies[k].name for k in sites.kind], buses[sites.bus].tolist()
    lines = assets.lines.table
    rows = [
        *([(name, bus, None, 1.0) for name, bus in zip(technologies, at, strict=True)] * 2),
        *zip(lines.index, lines["from_bus"], lines["to_bus"], lines["added_mw"], strict=True),
        *(
            (design.candidate.name, bus, None, mw)
            for design, bus, mw in zip(plants.designs, plants.buses, plants.mw, strict=True)
        ),
    ]
    return [dict(zip(("candidate", "bus", "to_bus", "power_mw"), own, strict=True)) for own in rows]


def _investments(cleared: Cleared) -> Iterator[Row]:
    assets, builds = cleared.assets, cleared.builds
    names, places = _names(cleared.horizon, assets), _places(cleared.horizon, assets)
    delays, lives, count = assets.each("delay_years"), assets.each("life_years"), len(assets.sites)
    for year, column in np.argwhere(builds > 0).tolist():
        if count <= column < 2 * count:
            continue
        own = [column] if assets.whole[column] else [column, column + count]
        size, first = builds[year, column], year + 1 + delays[column]
        yield places[column] | {
            **{"year": year + 1, "kind": str(assets.kinds[column]), "name": names[column]},
            "units": round(size) * assets.whole[column],
            "power_mw": size * places[column]["power_mw"],
            "energy_mwh": builds[year, own[1:]].sum(),
            "investment": builds[year, own] @ assets.investment[own],
            "present_cost": builds[year, own] @ assets.present_cost[year, own],
            **{"first_year": round(first), "last_year": round(first + lives[column] - 1)},
        }


def _in_service(cleared: Cleared) -> list[Row]:
    assets, standing = cleared.assets, cleared.assets.standing(cleared.builds)
    lines, units = (standing[:, assets.columns(kind)] for kind in (LINES, GENERATORS))
    columns = {
        "storage_mw": standing[:, assets.ratings[0]].sum(axis=1),
        "storage_mwh": standing[:, assets.ratings[1]].sum(axis=1),
        "lines": lines.sum(axis=1).round(),
        "line_mw": lines @ assets.lines.each("added_mw"),
        "generator_mw": units @ assets.plants.mw,
    }
    return [{key: own[year] for key, own in columns.items()} for year in range(assets.years)]


def _years(best: Cleared, idle: Cleared) -> Iterator[Row]:
    horizon, assets, payments = best.horizon, best.assets, best.assets.payments(best.builds)
    costs = [
        horizon.probabilities @ (own.each("cost") @ horizon.day_weights) for own in (best, idle)
    ]
    for year, row in enumerate(_in_service(best)):
        yield row | {
            **{"year": year + 1, "discount": assets.discounts[year]},
            **{"operating_cost": costs[0][year], "operating_cost_without": costs[1][year]},
            **{_PAYMENTS[kind]: payments[year, assets.columns(kind)].sum() for kind in KINDS},
        }


def _scenarios(best: Cleared, idle: Cleared) -> Iterator[Row]:
    horizon = best.horizon
    fields = {"operating_cost": "cost", "spill_mwh": "spill_mwh", "shed_mwh": "shed_mwh"}
    columns = {
        column + suffix: own.each(name) @ horizon.day_weights
        for column, name in fields.items()
        for suffix, own in (("", best), ("_without", idle))
    }
    for (scenario, year), situation in np.ndenumerate(horizon.situations):
        load, wind = horizon.factors[situation]
        yield {
            **{"scenario": horizon.study.scenarios[scenario].name, "year": year + 1},
            "probability": horizon.probabilities[scenario],
            **{"load_factor": load, "wind_factor": wind},
            **{column: own[scenario, year] for column, own in columns.items()},
        }


def _sites(best: Cleared) -> Iterator[Row]:
    """A site's capital cost is that of its vintages in service, over what is left of them."""
    horizon, assets, weights = best.horizon, best.assets, best.horizon.day_weights / DAYS_PER_YEAR
    names, places = _names(horizon, assets), _places(horizon, assets)
    paid = ((assets.serving > 0) * best.builds).sum(axis=1) * assets.yearly_cost / DAYS_PER_YEAR
    standing = assets.standing(best.builds)
    for scenario, year in np.ndindex(horizon.situations.shape):
        ratings, days = standing[year, assets.ratings], best.days[scenario][year]
        own = built(ratings)
        revenues = np.tensordot(weights, [day.revenues(assets.sites.bus[own]) for day in days], 1)
        wear, capital = weights @ [day.wear_cost for day in days], paid[year, assets.ratings]
        for place, site in enumerate(own):
            per_mw, per_mwh = capital[:, site] / ratings[:, site]
            yield {
                **{"scenario": horizon.study.scenarios[scenario].name, "year": year + 1},
                **{"name": names[site], "bus": places[site]["bus"]},
                "technology": places[site]["candidate"],
                **{"power_mw": ratings[0, site], "energy_mwh": ratings[1, site]},
                **{"capital_cost_per_mw": per_mw, "capital_cost_per_mwh": per_mwh},
                **{"energy_revenue": revenues[0, place], "reserve_revenue": revenues[1, place]},
                "wear_cost": wear[place],
            }


def _summary(name: str, cleared: Cleared, bound: float) -> Row:
    cost, operating_cost = cleared.cost, cleared.operating_cost
    return _in_service(cleared)[-1] | {
        **{"plan": name, "cost": cost, "operating_cost": operating_cost},
        **{"capital_cost": cost - operating_cost, "lower_bound": np.minimum(bound, cost)},
        "investment": (cleared.builds @ cleared.assets.investment).sum(),
    }

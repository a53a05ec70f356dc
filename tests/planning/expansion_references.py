"""A model of expansion that shares nothing with esmarket's: one MILP over every year and day.

It reads only the fields of a study and the tables of its case. Networks are of one island.
"""

from collections import defaultdict
from itertools import pairwise, product

import numpy as np

from tests.planning.expansion_days import SPINNING, Days, Milp

RULES = {"shed_price": 5000, "surplus_price": 5000, "spill_price": 0, "storage_reserves": True}
RULES |= {"storage_sustain_minutes": 60, "commitment": "deterministic"}


def least_cost(study, investments=None):
    """The study's optimum, or the cost of a plan's `investments`."""
    return Reference(study, investments).milp.least()


class Reference(Days):
    def __init__(self, study, investments):
        self.study, self.case, self.milp = study, study.case, Milp()
        self.rules, self.given = RULES | study.case.rules | study.rules, None
        if investments is not None:
            rows = investments.reset_index().itertuples()
            self.given = {(own.kind, own.candidate, own.bus, own.year - 1): own for own in rows}
        case, forecast = self.case, self.case.forecast
        self.hours = (forecast.index[1] - forecast.index[0]).total_seconds() / 3600
        self.reserves = case.reserves.to_dict("records")
        shares = study.reserve_load_share, study.reserve_renewable_share
        if shares != (None, None):
            own = {"product": SPINNING, "mw": 0, "response_minutes": 10, "shortage_price": 1000}
            self.reserves = [
                own | {"load_share": shares[0] or 0, "renewable_share": shares[1] or 0}
            ]
        self.stores, self.lines = list(self.offer_storage()), list(self.offer_lines())
        self.units = [*self.old_units(), *self.offer_units()]
        assert not self.given, "the plan has what the study does not offer"
        weights = np.array(study.weights or [1.0] * len(study.days))
        days = zip(study.days, 365 * weights / weights.sum(), strict=True)
        for growth, year, (day, count) in product(study.scenarios, range(study.years), days):
            chance = growth.weight / sum(own.weight for own in study.scenarios)
            factors = [
                listed[year] if listed else 1 + rate * year
                for listed, rate in (
                    (growth.load_factors, growth.load_per_year),
                    (growth.wind_factors, growth.wind_per_year),
                )
            ]
            weight = chance * count / (1 + study.interest_rate) ** year
            self.add_day(forecast.loc[str(day)].assign(**{"": 1.0}), year, weight, *factors)

    def vintages(self, key, column, terms, investment, most=np.inf, fade=0.0):
        """The variable of each year's decision, and by year the sum that is in service."""
        study, life, delay = self.study, int(terms.life_years), terms.delay_years
        worth = [(1 + study.interest_rate) ** -year for year in range(study.years + life + 1)]
        payment, built = investment / sum(worth[1 : life + 1]), []
        for year in range(study.years):
            ends = 0, np.inf if key[0] in (study.build or key[:1]) else 0
            if self.given is not None:
                take = self.given.get if column == "power_mw" else self.given.pop
                ends = [getattr(take((*key, year), None), column, 0)] * 2
            due = payment * sum(worth[year : min(year + life, study.years)])
            built.append(self.milp.new(*ends, due, whole=column == "units"))
        serving = [
            [
                ((1 - fade) ** age, own)
                for decided, own in enumerate(built)
                if 0 <= (age := year - decided - delay) < life
            ]
            for year in range(study.years)
        ]
        for own in serving:
            self.milp.hold(own, high=most + 1e-6 * (self.given is not None))
        return built, serving

    def offer_storage(self):
        study, slack = self.study, 1e-6 * (self.given is not None)
        for kind, bus in product(study.technologies, study.buses or self.case.buses.index):
            key, factor = ("storage", kind.name, bus), kind.cost_factor
            costs = kind.power_cost_per_mw * factor, kind.energy_cost_per_mwh * factor
            most = study.max_site_mw or np.inf, study.max_site_mwh or np.inf
            mw, power = self.vintages(key, "power_mw", kind, costs[0], most[0])
            mwh, energy = self.vintages(
                key, "energy_mwh", kind, costs[1], most[1], kind.fade_per_year
            )
            for new_mw, new_mwh in zip(mw, mwh, strict=True):
                self.milp.hold([(1, new_mw), (-kind.min_power_ratio, new_mwh)], low=-slack)
                self.milp.hold([(1, new_mw), (-kind.max_power_ratio, new_mwh)], high=slack)
            yield kind, bus, power, energy

    def offer_lines(self):
        """Each line, its (reactance, rating) before and after, and by year whether it is built."""
        old, offered = self.case.lines.to_dict("index"), {own.name: own for own in self.study.lines}
        for name in old | offered:
            own = offered.get(name)
            line = old.get(name) or vars(own) | {"shift_degrees": 0, "limit_mw": 0}
            before = (line["reactance"], line["limit_mw"]) if name in old else None
            if own is None:
                yield name, line, before, None, [[]] * self.study.years, 0
                continue
            rating = line["limit_mw"]
            added = rating if own.added_mw is None else own.added_mw
            share = rating / (rating + added) if 0 < rating < np.inf else 0.5
            after = own.reactance or line["reactance"] * share, rating + added
            key, cost = ("lines", name, line["from_bus"]), own.cost + own.cost_per_mw * added
            built = self.vintages(key, "units", own, cost, 1)[1]
            yield name, line, before, after, built, added * own.widens_interfaces

    def unit_of(self, name, size=1.0):
        case, row = self.case, self.case.generators.loc[name].to_dict()
        for key in row:
            if key.endswith(("_mw", "_mw_per_minute")) or key in (
                "start_cost",
                "cost_at_min_per_hour",
            ):
                row[key] *= size
        offers, warm = (own[own.generator == name] for own in (case.offers, case.warm_starts))
        row["offers"] = list(zip(offers.up_to_mw * size, offers.price, strict=True))
        return row | {"warm": list(zip(warm.within_hours, warm.cost * size, strict=True))}

    def old_units(self):
        for row in map(self.unit_of, self.case.generators.index):
            slow = max(row["min_up_hours"], row["min_down_hours"]) > self.study.fast_hours
            row["must_run"] |= slow and self.rules["commitment"] != "none"
            yield row, [self.milp.new(1, 1)] * self.study.years

    def offer_units(self):
        """One by one, each with a variable by year of whether it is there."""
        for own in self.study.generators:
            row = defaultdict(float, max_mw=own.mw or 76, holds_reserve=True, warm=[])
            row |= dict.fromkeys(("ramp_up_mw_per_minute", "ramp_down_mw_per_minute"), np.inf)
            row |= dict.fromkeys(("start_limit_mw", "stop_limit_mw"), np.inf)
            if own.like:
                usual = self.case.generators.max_mw[own.like]
                row |= self.unit_of(own.like, (own.mw or usual) / usual)
            if own.price is not None:
                row["cost_at_min_per_hour"] = own.price * own.columns.get("min_mw", row["min_mw"])
                row["offers"] = [(row["max_mw"], own.price)]
            row |= {"warm": [] if "start_cost" in own.columns else row["warm"], **own.columns}
            for bus in own.buses or self.case.buses.index:
                key, cost = ("generators", own.name, bus), own.cost_per_mw * row["max_mw"]
                counts = self.vintages(key, "units", own, cost, own.max_units)[1]
                there = [
                    [self.milp.new(0, 1, whole=True) for _ in counts] for _ in range(own.max_units)
                ]
                for year, count in enumerate(counts):
                    self.milp.hold(count + [(-1, unit[year]) for unit in there], 0, 0)
                    for first, second in pairwise(there):
                        self.milp.hold([(1, first[year]), (-1, second[year])], low=0)
                yield from ((row | {"bus": bus, "must_run": False}, unit) for unit in there)

"""The operation of a day, term by term, for the reference of expansion."""

import math
from collections import defaultdict

import highspy
import numpy as np

BIG_MW = 2e4
UP, DOWN, SPINNING = "regulation_up", "regulation_down", "spinning"


class Milp:
    """Sums are lists of (coefficient, variable)."""

    def __init__(self):
        self.columns, self.rows, self.constant = [], [], 0.0

    def new(self, low=0.0, high=np.inf, cost=0.0, whole=False):
        self.columns.append((low, high, cost, whole))
        return len(self.columns) - 1

    def hold(self, terms, low=-np.inf, high=np.inf):
        merged = defaultdict(float)
        for coefficient, variable in terms:
            merged[variable] += coefficient
        self.rows.append((low, high, len(merged), list(merged), list(merged.values())))

    def least(self):
        highs = highspy.Highs()
        options = {"output_flag": False, "mip_rel_gap": 1e-9, "mip_feasibility_tolerance": 1e-8}
        slow = "rins", "rens", "root_reduced_cost", "feasibility_jump"
        options |= {f"mip_heuristic_run_{name}": False for name in slow}
        options |= {"mip_allow_restart": False, "mip_pscost_minreliable": 0}
        for option in options.items():
            highs.setOptionValue(*option)
        low, high, cost, whole = np.array(self.columns, float).T.copy()
        count, whole = len(low), np.flatnonzero(whole)
        highs.addVars(count, low, high)
        highs.changeColsCost(count, np.arange(count), cost)
        for row in self.rows:
            highs.addRow(*row)
        highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), np.uint8))
        highs.run()
        assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return highs.getObjectiveValue() + self.constant


def times(factor, terms):
    return [(factor * coefficient, variable) for coefficient, variable in terms]


class Days:
    """It needs a `milp`, `case`, `rules`, `hours`, `reserves`, `units`, `stores` and `lines`."""

    def add_day(self, profiles, year, weight, load_factor, wind_factor):
        periods = [Period(self, weight * self.hours) for _ in range(len(profiles))]
        for row, there in self.units:
            self.add_unit(periods, row, there[year], weight)
        for kind, bus, power, energy in self.stores:
            self.add_store(periods, kind, bus, power[year], energy[year])
        for period, shares in zip(periods, profiles.to_dict("records"), strict=True):
            period.add_lines(year)
            period.balance(shares, load_factor, wind_factor)

    def add_unit(self, periods, row, there, weight):
        milp, hours, commits = self.milp, self.hours, self.rules["commitment"] != "none"
        least, most, paid = row["min_mw"], row["max_mw"], weight * hours
        # Without commitment a unit may be on for part of a period, and has no minimum.
        floor = least * (commits or row["must_run"])
        ramps = {way: 60 * row[f"ramp_{way}_mw_per_minute"] for way in ("up", "down")}
        ons, tops, before = [], [], None
        for period in periods:
            on = milp.new(row["must_run"], 1, paid * row["cost_at_min_per_hour"], whole=commits)
            milp.hold([(1, on), (-1, there)], high=0)
            made, reached = [(least, on)], least
            for up_to_mw, price in row["offers"]:
                made.append((1, milp.new(cost=paid * price)))
                milp.hold([made[-1], (reached - up_to_mw, on)], high=0)
                reached = up_to_mw
            held, shared = defaultdict(list), []
            for own in self.reserves if row["holds_reserve"] else ():
                name, minutes = own["product"], own["response_minutes"]
                price = row["reserve_price" if name == SPINNING else "regulation_price"]
                reach_mw = ramps["down" if name == DOWN else "up"] * minutes / 60
                held[name] = [(1, milp.new(0, reach_mw, paid * price))]
                period.held[name] += held[name]
                shared += held[name] * (minutes == np.inf and name != DOWN)
            above, top = [*made, (-floor, on)], made + held[UP] + held[SPINNING]
            milp.hold([*top, (-most, on if commits else there)], high=0)
            milp.hold(above + times(-1, held[DOWN]), low=0)
            if before is not None:
                milp.hold(above + times(-1, before) + shared, high=ramps["up"] * hours)
                milp.hold(above + times(-1, before), low=-ramps["down"] * hours)
            period.injected[row["bus"]] += made
            period.sources[row["bus"]].append((-BIG_MW, there))
            ons, tops, before = [*ons, on], [*tops, top], above
        if commits and not row["must_run"]:
            self.add_starts(row, ons, tops, weight)

    def add_starts(self, row, ons, tops, weight):
        """Nothing is known of the day before, so the first period has none."""
        milp, most, starts, stops = self.milp, row["max_mw"], [], []
        up, down = (
            max(math.ceil(row[f"min_{way}_hours"] / self.hours), 1) for way in ("up", "down")
        )
        for now in range(1, len(ons)):
            start, stop = milp.new(0, 1, weight * row["start_cost"]), milp.new(0, 1)
            milp.hold([(1, ons[now]), (-1, ons[now - 1]), (-1, start), (1, stop)], 0, 0)
            savings = [(-1, start)]
            for within, cost in row["warm"]:
                savings.append((1, milp.new(cost=weight * (cost - row["start_cost"]))))
                rests = [own for k, own in enumerate(stops[::-1], 1) if k * self.hours < within]
                milp.hold([savings[-1], *times(-1, rests)], high=0)
            milp.hold(savings, high=0)
            starts, stops = [*starts, (1, start)], [*stops, (1, stop)]
            milp.hold([*starts[-up:], (-1, ons[now])], high=0)
            milp.hold([*stops[-down:], (1, ons[now])], high=1)
            for top, event, key in ((tops[now], start, "start"), (tops[now - 1], stop, "stop")):
                milp.hold([*top, (max(most - row[f"{key}_limit_mw"], 0), event)], high=most)

    def add_store(self, periods, kind, bus, power, energy):
        milp, rules = self.milp, self.rules
        rise, fall = kind.charge_efficiency, 1 / kind.discharge_efficiency
        sustained, level = rules["storage_sustain_minutes"] / 60, times(kind.initial_soc, energy)
        for period in periods:
            wear, held = period.paid * kind.wear_cost_per_mwh, defaultdict(list)
            into, out, after = milp.new(), milp.new(cost=wear), [(1, milp.new())]
            for name in (own["product"] for own in self.reserves if rules["storage_reserves"]):
                held[name] = [(1, milp.new(cost=wear * kind.regulation_wear_share * (name == UP)))]
                period.held[name] += held[name]
            given, up = [(1, out), (-1, into)], held[UP] + held[SPINNING]
            moved = times(self.hours, [(rise, into), (-fall, out)])
            milp.hold(level + moved + times(-1, after), 0, 0)
            for used in ([(1, into), (1, out)], given + up, times(-1, given) + held[DOWN]):
                milp.hold(used + times(-1, power), high=0)
            for end in (level, after):
                milp.hold(end + times(-fall * sustained, up), low=0)
                milp.hold(end + times(rise * sustained, held[DOWN]) + times(-1, energy), high=0)
            period.injected[bus] += given
            level = after
        milp.hold(level + times(-kind.initial_soc, energy), low=0)


class Period:
    """`paid` is what a MW of it counts for in the objective, at a price of 1."""

    def __init__(self, reference, paid):
        self.reference, self.case, self.milp, self.paid = (
            reference,
            reference.case,
            reference.milp,
            paid,
        )
        self.injected, self.held, self.sources = (defaultdict(list) for _ in range(3))

    def carry(self, ends, flow):
        self.injected[ends["from_bus"]] += times(-1, flow)
        self.injected[ends["to_bus"]] += flow

    def add_lines(self, year):
        """A candidate is two circuits, of which one is open."""
        milp, case, flows, wider = self.milp, self.case, {}, {}
        first, *others = case.buses.index
        angles = {first: milp.new(0, 0)} | {bus: milp.new(-np.inf) for bus in others}
        one = milp.new(1, 1)
        for name, line, before, after, built, added_mw in self.reference.lines:
            flows[name], wider[name] = [], times(added_mw, built[year])
            across = [(1, angles[line["from_bus"]]), (-1, angles[line["to_bus"]])]
            across.append((-100 * math.radians(line["shift_degrees"]), one))
            unbuilt = [(1, one), *times(-1, built[year])]
            for state, closed, opened in (
                (before, unbuilt, built[year]),
                (after, built[year], unbuilt),
            ):
                if state is not None:
                    flow = [(1, milp.new(-np.inf))]
                    law = flow + times(-1 / state[0], across)
                    for sign in (1, -1):
                        milp.hold(times(sign, flow) + times(-min(state[1], BIG_MW), closed), high=0)
                        milp.hold(times(sign, law) + times(-BIG_MW, opened), high=0)
                    flows[name] += flow
            self.carry(line, flows[name])
        for cut in case.interfaces.itertuples():
            members = [
                own for own in case.interface_lines.itertuples() if own.interface == cut.Index
            ]
            flow = [term for own in members for term in times(own.coefficient, flows[own.line])]
            more = [
                term for own in members for term in times(abs(own.coefficient), wider[own.line])
            ]
            milp.hold(flow + more, low=cut.min_mw)
            milp.hold(flow + times(-1, more), high=cut.max_mw)
        for link in case.links.itertuples():
            self.carry(link._asdict(), [(1, milp.new(link.min_mw, link.max_mw))])
            for bus in (link.from_bus, link.to_bus):
                self.sources[bus].append((-BIG_MW, one))

    def balance(self, shares, load_factor, wind_factor):
        milp, case, rules, paid = self.milp, self.case, self.reference.rules, self.paid
        load_mw, renewable_mw = defaultdict(float), 0.0
        for own in case.loads.itertuples():
            load_mw[own.bus] += own.mw * shares[own.profile] * (1 if own.fixed else load_factor)
        for own in case.renewables.itertuples():
            mw = own.mw * shares[own.profile] * (wind_factor if own.kind == "wind" else 1)
            made = milp.new(0, mw, paid * (own.price - rules["spill_price"]))
            self.injected[own.bus].append((1, made))
            self.sources[own.bus].append((-BIG_MW, milp.new(1, 1)))
            milp.constant += paid * rules["spill_price"] * mw
            renewable_mw += mw
        for bus in case.buses.index:
            shed = milp.new(0, load_mw[bus], paid * rules["shed_price"])
            surplus = milp.new(cost=paid * rules["surplus_price"])
            milp.hold([(1, surplus), *self.sources[bus]], high=0)
            milp.hold([*self.injected[bus], (1, shed), (-1, surplus)], load_mw[bus], load_mw[bus])
        for own in self.reference.reserves:
            wanted = (
                own["load_share"] * sum(load_mw.values()) + own["renewable_share"] * renewable_mw
            )
            short = milp.new(cost=paid * own["shortage_price"])
            milp.hold([*self.held[own["product"]], (1, short)], low=own["mw"] + wanted)

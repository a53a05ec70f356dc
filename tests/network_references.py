"""Made-up networks, and models of clearing that share nothing with esmarket's."""

import itertools
import logging
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

from esmarket.data import Case
from tests.helpers import stamps


def unit(name, bus, max_mw, price, **more):
    """A generator and its one offer, for `case_of`."""
    return {"name": name, "bus": bus, "max_mw": max_mw, "price": price, **more}


def line(first, second, limit_mw=np.inf, reactance=0.1, **more):
    ends = {"from_bus": first, "to_bus": second}
    return {
        "name": f"{first}-{second}",
        **ends,
        "reactance": reactance,
        "limit_mw": limit_mw,
    } | more


def case_of(units, loads, lines=(), *, actual=None, start="2021-06-01", step="h", **tables):
    """`loads` and `actual` map each bus to MW: one number, or one for each period or 5 minutes."""
    named = [*loads, *(own["bus"] for own in units)]
    named += [own[end] for own in lines for end in ("from_bus", "to_bus")]

    def profiles(given, freq):
        columns = {f"at {bus}": mw for bus, mw in (given or {}).items() if np.ndim(mw)}
        length = max(map(len, columns.values()), default=0)
        return pd.DataFrame(columns, stamps(length, freq, start), dtype=float) if columns else None

    stated = {
        "buses": [{"bus": bus} for bus in sorted(set(named))],
        "lines": list(lines),
        "loads": [
            {"name": f"load {bus}", "bus": bus}
            | ({"mw": 1, "profile": f"at {bus}"} if np.ndim(mw) else {"mw": mw})
            for bus, mw in loads.items()
        ],
        "generators": [{k: v for k, v in own.items() if k != "price"} for own in units],
        "offers": [
            {"generator": own["name"], "up_to_mw": own["max_mw"], "price": own["price"]}
            for own in units
            if own["max_mw"] > own.get("min_mw", 0)
        ],
        "forecast": profiles(loads, step),
        "actual": profiles(actual, "5min"),
    }
    return Case(**stated | tables)


def random_case(seed, *, periods=6, step="h", buses=6, days=None, start="2021-06-01", spare=1.0):
    """A meshed network with a shifter, a link, an interface, wind, ramps, starts and reserves.

    With `days` it has whole days and 5-minute actual values. `spare` scales the generators.
    """
    draw = np.random.default_rng(seed)
    pairs = [(bus, bus % buses + 1) for bus in range(1, buses + 1)] + [(1, 3), (2, buses - 1)]
    lines = [line(*pair, draw.uniform(40, 120), draw.uniform(0.05, 0.3)) for pair in pairs]
    lines[0]["shift_degrees"] = draw.uniform(-2, 2)
    generators, offers = [], []
    for number in range(buses + 1):
        most, price = spare * draw.uniform(60, 140), draw.uniform(10, 70)
        least = most * draw.uniform(0.1, 0.4)
        ramps = dict.fromkeys(
            ("ramp_up_mw_per_minute", "ramp_down_mw_per_minute"), draw.uniform(0.5, 4)
        )
        generators.append(
            {
                "name": f"g{number}",
                "bus": number % buses + 1,
                "min_mw": least,
                "max_mw": most,
                **ramps,
            }
            | {
                "cost_at_min_per_hour": least * price * draw.uniform(1, 1.6),
                "must_run": number == 0,
            }
            | {"start_cost": draw.uniform(0, 600), "regulation_price": draw.uniform(0, 8)}
            | {"min_up_hours": draw.integers(1, 4), "min_down_hours": draw.integers(1, 3)}
            | {"reserve_price": draw.uniform(1, 4), "fast_start": number > buses - 2}
        )
        offers += [
            {"generator": f"g{number}", "up_to_mw": least + (most - least) * k / 6, "price": price}
            for k in range(1, 7)
            if (price := price + draw.uniform(0.3, 4))
        ]
    times = stamps(periods, step, start)
    if days:
        stop = (pd.Timestamp(start) + pd.Timedelta(days=days)).tz_localize(times.tz)
        times = pd.date_range(times[0], stop, freq=step, inclusive="left")
    swing = np.sin(2 * np.pi * np.arange(len(times)) / (24 if days else periods) - 2)
    wind = (
        0.5 + 0.3 * np.sin(np.arange(len(times)) / 5 + seed) + draw.uniform(-0.1, 0.1, len(times))
    )
    shapes = {
        str(bus): 1 + 0.4 * swing + draw.uniform(-0.05, 0.05, len(times))
        for bus in range(1, buses + 1)
    }
    forecast, actual = pd.DataFrame(shapes | {"wind": wind}, times), None
    if days:
        fine = pd.date_range(times[0], stop, freq="5min", inclusive="left")
        middles = forecast.set_axis(times + pd.Timedelta(minutes=30))
        smooth = middles.reindex(fine).interpolate(limit_direction="both")
        actual = smooth * draw.uniform(0.98, 1.02, smooth.shape)
    # Regulation of just one interval's ramp would leave some prices without a unique value.
    products = {"regulation_up": 4, "regulation_down": 4, "spinning": 10}
    return Case(
        name=f"made-up {seed}",
        buses=[{"bus": bus, "area": "ab"[bus % 2]} for bus in range(1, buses + 1)],
        lines=lines,
        links=[{"name": "dc", "from_bus": 1, "to_bus": 4, "min_mw": -15, "max_mw": 25}],
        interfaces=[{"name": "cut", "max_mw": 90, "min_mw": -70}],
        interface_lines=[
            {"interface": "cut", "line": "1-2"},
            {"interface": "cut", "line": f"{buses}-1", "coefficient": -1},
        ],
        loads=[
            {"name": f"load {bus}", "bus": bus, "mw": draw.uniform(20, 80), "profile": str(bus)}
            for bus in range(1, buses + 1)
        ],
        generators=generators,
        offers=offers,
        renewables=[{"name": "wind", "bus": 2, "mw": 160, "profile": "wind"}],
        reserves=[
            {"name": name, "product": name, "mw": draw.uniform(5, 20), "response_minutes": minutes}
            for name, minutes in products.items()
        ],
        forecast=forecast,
        actual=actual,
    )


def incidence(case, table):
    """By branch and bus, 1 where it starts and -1 where it ends."""
    buses = case.buses.index.to_numpy()
    starts, ends = (table[end].to_numpy()[:, None] == buses for end in ("from_bus", "to_bus"))
    return 1.0 * starts - ends


def injections(cleared):
    """What generators, renewables and batteries put in at each bus."""
    case = cleared.case
    buses = {**case.generators.bus, **case.renewables.bus, **{s.name: s.bus for s in cleared.fleet}}
    return cleared.dispatch.T.groupby(buses).sum().T.reindex(columns=case.buses.index, fill_value=0)


def dc_flows(case, net_mw):
    """The lines' flows for a row of net injections in each period, by MATPOWER's equations."""
    ends, susceptance = incidence(case, case.lines), 100 / case.lines.reactance.to_numpy()
    shifted = -susceptance * np.radians(case.lines.shift_degrees.to_numpy())
    angles = np.linalg.pinv(ends.T * susceptance @ ends) @ (net_mw - shifted @ ends).T
    return (ends @ angles).T * susceptance + shifted


def least_cost_by_enumeration(units, load_mw):
    """One bus and hourly periods: try every commitment, and fill each hour in merit order."""

    def start_costs(own, on):
        held, total = own["initial_hours"], 0.0
        for running in on:
            if running != (held > 0):
                if abs(held) < own["min_up_hours" if held > 0 else "min_down_hours"]:
                    return np.inf
                warm = -held < own["warm_within"]
                total += running * (own["warm_cost"] if warm else own["start_cost"])
                held = 0
            held += 1 if running else -1
        return total

    def hour_cost(on, load):
        running = [own for own, is_on in zip(units, on, strict=True) if is_on]
        left = load - sum(own["min_mw"] for own in running)
        cost = sum(own["cost_at_min_per_hour"] for own in running) + 5000 * max(-left, 0)
        for own in sorted(running, key=lambda own: own["price"]):
            taken = np.clip(left, 0, own["max_mw"] - own["min_mw"])
            cost, left = cost + taken * own["price"], left - taken
        return cost + 5000 * max(left, 0)

    paths = list(itertools.product((False, True), repeat=len(load_mw)))
    options = [[(on, c) for on in paths if (c := start_costs(own, on)) < np.inf] for own in units]
    states = list(itertools.product((False, True), repeat=len(units)))
    hours = [{on: hour_cost(on, load) for on in states} for load in load_mw]
    return min(
        sum(cost for _, cost in choice)
        + sum(
            hour[on]
            for hour, on in zip(hours, zip(*(on for on, _ in choice), strict=True), strict=True)
        )
        for choice in itertools.product(*options)
    )


def with_one_price_each(case):
    """A case that PyPSA can state as it is: no reserves, and units at their mean cost from zero."""
    units, offers = case.generators, case.offers
    before = offers.groupby("generator").up_to_mw.shift().fillna(offers.generator.map(units.min_mw))
    full = ((offers.up_to_mw - before) * offers.price).groupby(offers.generator).sum()
    price = (full + units.cost_at_min_per_hour) / units.max_mw
    return replace(
        case,
        generators=units.assign(min_mw=0.0, cost_at_min_per_hour=0.0),
        offers={"generator": units.index, "up_to_mw": units.max_mw, "price": price[units.index]},
        reserves=None,
    )


def pypsa_network(case, day, fleet=()):
    """One day of such a case. Batteries have flat costs, and end no lower than they start."""
    pypsa = _pypsa()
    profiles = case.forecast.loc[day].assign(**{"": 1.0}).tz_localize(None)
    network = pypsa.Network(snapshots=profiles.index)

    def series(table, column, scale=1.0):
        return profiles[table[column]].set_axis(table.index, axis=1) * scale

    def at(table, column="bus"):
        return table[column].astype(str)

    lines, links, units, wind = case.lines, case.links, case.generators, case.renewables
    network.add("Bus", case.buses.index.astype(str))
    for kind, table, own in (
        ("Line", lines, {"x": lines.reactance / 100, "s_nom": lines.limit_mw}),
        ("Link", links, {"p_nom": links.max_mw, "p_min_pu": links.min_mw / links.max_mw}),
    ):
        network.add(kind, table.index, bus0=at(table, "from_bus"), bus1=at(table, "to_bus"), **own)
    loads = case.loads
    network.add("Load", loads.index, bus=at(loads), p_set=series(loads, "profile", loads.mw))
    ramps = {
        f"ramp_limit_{way}": (
            share := 60 * units[f"ramp_{way}_mw_per_minute"] / units.max_mw
        ).where(share < 1)
        for way in ("up", "down")
    }
    price = case.offers.set_index("generator").price
    network.add(
        "Generator", units.index, bus=at(units), p_nom=units.max_mw, marginal_cost=price, **ramps
    )
    least = series(wind, "minimum_profile", wind.minimum_profile != "")
    shares = {"p_max_pu": series(wind, "profile"), "p_min_pu": least}
    network.add(
        "Generator", wind.index, bus=at(wind), p_nom=wind.mw, marginal_cost=wind.price, **shares
    )
    for site in fleet:
        _add_battery(network, site)
    return network


def _add_battery(network, site):
    battery, cells = site.battery, f"{site.name} cells"
    lowest = pd.Series(battery.min_soc, network.snapshots)
    lowest.iloc[-1] = battery.initial_soc
    network.add("Bus", cells)
    energy = {"e_nom": battery.energy_mwh, "e_initial": battery.initial_soc * battery.energy_mwh}
    network.add("Store", cells, bus=cells, e_min_pu=lowest, e_max_pu=battery.max_soc, **energy)
    out = battery.discharge_efficiency
    for way, ends, rating, efficiency, cost in (
        ("in", (str(site.bus), cells), 1, battery.charge_efficiency, battery.charge_cost_per_mwh),
        ("out", (cells, str(site.bus)), 1 / out, out, battery.variable_cost_per_mwh * out),
    ):
        own = {"p_nom": rating * battery.power_mw, "efficiency": efficiency, "marginal_cost": cost}
        network.add("Link", f"{site.name} {way}", bus0=ends[0], bus1=ends[1], **own)


def pypsa_optimize(network):
    """Solve it with HiGHS, handed the model directly, which is PyPSA's quickest way."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        status = network.optimize(solver_name="highs", io_api="direct", log_to_console=False)
    assert status == ("ok", "optimal")
    return network.objective


def _pypsa():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import pypsa
    pypsa.options.api.legacy_string_dtype = False
    for name in ("pypsa", "linopy"):
        logging.getLogger(name).setLevel(logging.ERROR)
    return pypsa

"""Small made-up cases, in each format that is read."""

import dataclasses

import pandas as pd

from esmarket import data

MATPOWER = """function mpc = three
mpc.version = '2';
mpc.baseMVA = 50;
mpc.bus = [
 1 3   0 0 0 0 1 1 0 230 1 1.1 0.9;
 2 1 120 0 4 0 1 1 0 230 1 1.1 0.9;
 3 1 -10 0 0 0 2 1 0 230 1 1.1 0.9;
 4 4  55 0 0 0 2 1 0 230 1 1.1 0.9;
];
mpc.gen = [
 1 0 0 Inf -Inf 1 100 1 200 20;
 2 0 0 9 -9 1 100 0 300 0;
 3 0 0 9 -9 1 100 1 90 -30;
 4 0 0 9 -9 1 100 1 70 0;
];
mpc.branch = [
 1 2 0 0.1 0 80 0 0 0 0 1;
 1 3 0 0.2 0 0 0 0 1.05 -3 1;
 2 3 0 0.3 0 60 0 0 0 0 0;
 2 3 0 -0.05 0 60 0 0 0 0 1;
 3 4 0 0.4 0 60 0 0 0 0 1;
];
mpc.gencost = [
 2 500 0 2 25 100;
 2 0 0 3 -1 1 0;
 1 0 0 3 0 0 50 500 80 1400;
 2 0 0 2 1 0;
];
"""


def pglib_uc():
    unit = {
        "must_run": 0,
        "power_output_minimum": 10,
        "power_output_maximum": 50,
        "ramp_up_limit": 30,
        "ramp_down_limit": 15,
        "ramp_startup_limit": 12,
        "ramp_shutdown_limit": 14,
        "time_up_minimum": 3,
        "time_down_minimum": 2,
        "power_output_t0": 0,
        "unit_on_t0": 0,
        "time_down_t0": 5,
        "time_up_t0": 0,
        "startup": [{"lag": 2, "cost": 70}, {"lag": 4, "cost": 80}, {"lag": 9, "cost": 90}],
        "piecewise_production": [
            {"mw": mw, "cost": cost} for mw, cost in ((10, 300), (30, 700), (50, 1300))
        ],
    }
    running = unit | {"unit_on_t0": 1, "time_up_t0": 7, "time_down_t0": 0, "power_output_t0": 25}
    wind = {"power_output_minimum": [0, 2, 0], "power_output_maximum": [4, 8, 0]}
    return {
        "time_periods": 3,
        "demand": [40, 80, 60],
        "reserves": [1, 2, 3],
        "thermal_generators": {"idle": unit, "running": running},
        "renewable_generators": {"wind": wind},
    }


def hours(count=24, freq="h", start="2024-01-01", zone="America/Denver"):
    return pd.date_range(start, periods=count, freq=freq, tz=zone)


def tables(**changes):
    """Two buses, with a row in every table."""
    return {
        "buses": [{"bus": 1, "area": "north"}, {"bus": 2, "area": "south"}],
        "lines": [{"name": "ac", "from_bus": 1, "to_bus": 2, "reactance": 0.1, "limit_mw": 40}],
        "links": [{"name": "dc", "from_bus": 1, "to_bus": 2, "min_mw": -5, "max_mw": 10}],
        "interfaces": [{"name": "cut", "max_mw": 30}],
        "interface_lines": [{"interface": "cut", "line": "ac"}],
        "loads": [
            {"name": "town", "bus": 2, "mw": 60},
            {"name": "shunt", "bus": 1, "mw": 2, "fixed": True},
        ],
        "generators": [
            {"name": "gas", "bus": 1, "min_mw": 10, "max_mw": 100}
            | {"cost_at_min_per_hour": 300, "start_cost": 80}
        ],
        "offers": [
            {"generator": "gas", "up_to_mw": 50, "price": 20},
            {"generator": "gas", "up_to_mw": 100, "price": 30},
        ],
        "warm_starts": [{"generator": "gas", "within_hours": 4, "cost": 50}],
        "renewables": [{"name": "wind", "bus": 2, "mw": 25, "price": 1}],
        "reserves": [{"name": "spin", "product": "spinning", "mw": 7}],
    } | changes


def mw_in_time(case, table, profiles=None, column="profile"):
    """A column for each row of a table: its MW times its profile."""
    profiles = case.forecast if profiles is None else profiles
    rows = getattr(case, table)
    blank = float(column == "profile")
    return pd.DataFrame(
        {
            name: mw * (profiles[profile] if profile else blank)
            for name, mw, profile in zip(rows.index, rows["mw"], rows[column], strict=True)
        },
        profiles.index,
    )


def assert_same(first, second):
    for field in dataclasses.fields(data.Case):
        one, other = getattr(first, field.name), getattr(second, field.name)
        if isinstance(one, pd.DataFrame):
            pd.testing.assert_frame_equal(one, other, check_exact=True, check_freq=False)
        else:
            assert one == other


def write_rts(root):
    """One day of two buses in the RTS-GMLC's layout, whose pointers are in the wrong case."""
    thermal = {
        **{"GEN UID": "steam", "Bus ID": 1, "Unit Type": "STEAM", "Category": "Coal"},
        **{"PMax MW": 100, "PMin MW": 40, "Min Down Time Hr": 2, "Min Up Time Hr": 5},
        **{"Ramp Rate MW/Min": 1.5, "Start Time Cold Hr": 9, "Start Time Warm Hr": 6},
        **{"Start Heat Cold MBTU": 30, "Start Heat Warm MBTU": 20, "Start Heat Hot MBTU": 10},
        **{"Non Fuel Start Cost $": 7, "Fuel Price $/MMBTU": 2, "VOM": 3, "HR_avg_0": 12_000},
        **{"Output_pct_0": 0.4, "Output_pct_1": 0.7, "Output_pct_2": 1, "Output_pct_3": "NA"},
        **{"HR_incr_1": 8000, "HR_incr_2": 9000, "HR_incr_3": "NA"},
    }
    roof = thermal | {"GEN UID": "roof", "Unit Type": "RTPV", "PMax MW": 20, "VOM": 0}
    source = {
        "gen": [thermal, roof],
        "bus": {"Bus ID": [1, 2], "Area": 1, "MW Load": [30, 90], "MW Shunt G": [0, 1]},
        "branch": [
            {"UID": "T", "From Bus": 1, "To Bus": 2, "X": 0.2, "Cont Rating": 70, "Tr Ratio": 1.1}
        ],
        "reserves": [{"Reserve Product": "Reg_Up", "Timeframe (sec)": 240, "Eligible Regions": 1}],
        "timeseries_pointers": [],
    }
    (root / "SourceData").mkdir(parents=True)
    (root / "series").mkdir()
    day = {"Year": 2021, "Month": 6, "Day": 30}
    for simulation, count, load in (("DAY_AHEAD", 24, 100), ("REAL_TIME", 288, 80)):
        periods = range(1, count + 1)
        long = pd.DataFrame(day | {"Period": periods, "1": load, "roof": 5})
        long.to_csv(root / f"series/{simulation}_long.csv", index=False)
        wide = pd.DataFrame([day | {str(period): period for period in periods}])
        wide.to_csv(root / f"series/{simulation}_wide.csv", index=False)
        source["timeseries_pointers"] += [
            {"Simulation": simulation, "Object": name, "Parameter": parameter}
            | {"Data File": f"../SERIES/{simulation}_{shape}.csv"}
            for name, parameter, shape in (
                ("1", "MW Load", "Long"),
                ("roof", "PMax MW", "long"),
                ("Reg_Up", "Requirement", "wide"),
            )
        ]
    for name, rows in source.items():
        pd.DataFrame(rows).to_csv(root / f"SourceData/{name}.csv", index=False)

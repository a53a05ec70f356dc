"""Convert Price and Goodin's 240-bus WECC workbook to a folder that `read_case` reads.

SOURCE holds the workbook's sheets as CSV files, each with a name that starts with its sheet's.
"""

import argparse
import io
import math
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from esmarket import EsmarketError, data
from esmarket.core.errors import DataError
from esmarket.data.cases.sources import reading, text_of

Rows = list[dict[str, Any]]

# These figures are in the prose of the Introduction sheet.
FUEL_PRICE = 5.0  # $/GJ, for every kind of plant
BASE_LOAD_HEAT_RATE = 1.0  # GJ/MWh, which ranks coal and nuclear ahead of gas
TYPICAL_WEEK_SCIT_MW = 10_000.0
DC_TERMINALS = (
    ("Pacific DC at Celilo", "CELILO 230 {4010}", 3133.6),
    ("Pacific DC at Sylmar", "SYLMARLA 230 {2619}", -2773.8),
    ("Intermountain DC at Intermountain", "INTERMT 345 {2604}", 2050.8),
    ("Intermountain DC at Adelanto", "ADELANTO 500 {2600}", -1863.9),
)
PUMPS = "CISO DWR"
PUMP_SHARES = (
    ("MESA CAL 20 {2438}", 0.512),
    ("MIDWAY 20 {3845}", 0.26),
    ("TESLA 20 {3933}", 0.228),
)

# The authors' hydro schedule leaves the north short on two days of the last week. This price is
# above that of all gas, so that what is added against that runs only then.
PEAKING_PRICE = 100.0
ZONE = "Etc/GMT+8"  # Pacific standard time
NOTES = (
    "From the data of Price and Goodin, Reduced Network Modeling of WECC as a Market Design "
    "Prototype, IEEE PES General Meeting, 2011.",
    "The days are four typical weeks, one for each quarter in turn, whatever their dates say.",
    "Hydro offers the output of the authors' own simulation. It and the other renewables cost "
    "nothing and can spill.",
    "Added: hydro's capacity above its rating is offered at 100 $/MWh, so that no load is shed.",
    "Only interfaces are limited, and single branches are not, as the workbook advises.",
    "Coal and nuclear cost 5 $/MWh, as in the workbook, where that only ranks them ahead of gas.",
    "Regulation costs nothing, as thermal plants have no ramp limits and no offers for it.",
    "Left out: pumped storage, demand response, hurdle rates, losses and the commitment scenario.",
)


def convert(source: Path, *, future: bool = False) -> data.Case:
    """The case in the sheets under `source`."""
    with reading(source):
        try:
            return _case(source, future)
        except KeyError as error:
            raise DataError(f"its sheets lack {error}. Export them again, unchanged.") from None
        except (ValueError, TypeError) as error:
            raise DataError(str(error)) from None


def _case(source: Path, future: bool) -> data.Case:
    shares = _sheet(source, "Load Participation Factors")
    nodes = {_place(node): _number(node) for node in shares["Node"]}
    hourly = _sheet(source, "Typical Week Profiles")
    profiles: dict[str, Any] = {}
    plants = _sheet(source, "Generators").to_dict("records")
    plants = [plant for plant in plants if future or not plant["Generator"].endswith("New}")]
    thermal = [plant for plant in plants if _kind(plant) in ("gas", "coal", "nuclear")]
    tables: dict[str, Any] = {
        "buses": pd.DataFrame({"bus": shares["Node"].map(_number), "area": shares["Region"]}),
        "lines": _lines(_sheet(source, "Branches")),
        **_interfaces(_sheet(source, "Interfaces")),
        "loads": _loads(shares, nodes, hourly, profiles),
        **_thermal(thermal, _sheet(source, "Generator Heat Rates"), nodes),
        "renewables": [
            _renewable(plant, nodes, hourly, profiles, future)
            for plant in plants
            if plant not in thermal and plant["Max Capacity (MW)"] > 0
        ],
    }
    for plant in plants:
        if _kind(plant) == "hydro":
            _add_peaking(tables, plant, nodes)
    days = pd.to_datetime(hourly[["Year", "Month", "Day"]])
    times = pd.DatetimeIndex(days + pd.to_timedelta(hourly["Period"] - 1, unit="h"))
    return data.Case(
        name="wecc-240-future" if future else "wecc-240",
        forecast=pd.DataFrame(profiles).set_axis(times.tz_localize(ZONE)),
        notes=NOTES,
        **tables,
    ).with_reserves(load_share=0.03, renewable_share=0.05)


def _sheet(source: Path, name: str) -> pd.DataFrame:
    """A sheet with single spaces in its names, which the workbook pads differently each time."""
    paths = [path for path in sorted(source.iterdir()) if path.name.startswith(name)]
    if len(paths) != 1:
        raise DataError(f"it needs one CSV file whose name starts with {name!r}, not {len(paths)}.")
    frame = pd.read_csv(io.StringIO(re.sub(" +", " ", text_of(paths[0])))).dropna(how="all")
    return frame.rename(columns=str.strip).map(lambda c: c.strip() if isinstance(c, str) else c)


def _place(name: str) -> str:
    return name.partition("{")[0].strip()


def _number(name: str) -> int:
    return int(name.partition("{")[2].rstrip("}").partition(" ")[0])


def _bus(name: str, nodes: dict[str, int]) -> int:
    """By its name where a node has that name, because a few of the numbers are mistyped."""
    return nodes.get(_place(name), _number(name))


def _kind(plant: dict[str, Any]) -> str:
    return str(plant["Category"]).split()[-1].lower()


def _lines(branches: pd.DataFrame) -> pd.DataFrame:
    """Without their ratings, which are from an older model and cut off load in most hours."""
    return pd.DataFrame(
        {
            "name": branches["Branch Name"],
            "from_bus": branches["From Node"].map(_number),
            "to_bus": branches["To Node"].map(_number),
            "reactance": branches["Reactance (p.u.)"],
        }
    )


def _interfaces(sheet: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """An interface's name and limits are on the row of its first branch."""
    heads = sheet.dropna(subset="Interface Name")
    names = heads["Interface Name"]
    most = heads["Max Flow (MW)"].mask(names.str.contains("SCIT"), TYPICAL_WEEK_SCIT_MW)
    members = {
        "interface": sheet["Interface Name"].ffill(),
        "line": sheet["Branch Name"].str.extract(r"\( ?(.*?) ?\)$", expand=False),
        "coefficient": sheet["Direction (Flow Coefficient)"],
    }
    limits = {"name": names, "min_mw": heads["Min Flow (MW)"], "max_mw": most}
    return {"interfaces": pd.DataFrame(limits), "interface_lines": pd.DataFrame(members)}


def _loads(
    shares: pd.DataFrame, nodes: dict[str, int], hourly: pd.DataFrame, profiles: dict[str, Any]
) -> Rows:
    """Each load is rated at its share of its region's peak."""
    parts = [
        (f"load_{_number(node)}", node, region, share)
        for region, node, share in shares[["Region", "Node", "Load Participation Factor"]].values
        if share
    ]
    parts += [(f"pumps_{_bus(node, nodes)}", node, PUMPS, share) for node, share in PUMP_SHARES]
    rows: Rows = []
    for name, node, region, share in parts:
        peak = hourly[region].max()
        profiles[region] = hourly[region] / peak
        rows.append({"name": name, "bus": _bus(node, nodes), "mw": share * peak, "profile": region})
    return rows + [
        {"name": name, "bus": _bus(node, nodes), "mw": mw, "fixed": True}
        for name, node, mw in DC_TERMINALS
    ]


def _thermal(plants: Rows, heat_rates: pd.DataFrame, nodes: dict[str, int]) -> dict[str, Rows]:
    """All are on, as in the workbook's base case."""
    curves = heat_rates.set_index(["Aggregated Generator", "Property"]).astype(float)
    generators, offers = [], []
    for plant in plants:
        name, kind = plant["Generator"], _kind(plant)
        low = float(np.nan_to_num(plant["Min Stable Level (MW)"]))
        high = _rating(plant) or plant["Max Capacity (MW)"]
        points, rates = np.array([high]), np.array([BASE_LOAD_HEAT_RATE])
        if kind == "gas":  # each rate holds up to its point
            points = curves.loc[name, "Heat Point (MW)"].dropna().to_numpy()
            rates = curves.loc[name, "Heat Rate Incr"].dropna().to_numpy()
        heat_at_min = rates @ np.diff(np.minimum(points, low), prepend=0)
        generators.append(
            {"name": name, "bus": _bus(name, nodes), "kind": kind, "min_mw": low, "max_mw": high}
            | {"cost_at_min_per_hour": FUEL_PRICE * heat_at_min, "must_run": True}
            | {"holds_reserve": kind != "nuclear"}
        )
        offers += [
            {"generator": name, "up_to_mw": mw, "price": round(FUEL_PRICE * rate, 6)}
            for mw, rate in zip(points, rates, strict=True)
            if mw > low
        ]
    return {"generators": generators, "offers": offers}


def _add_peaking(tables: dict[str, Any], plant: dict[str, Any], nodes: dict[str, int]) -> None:
    name, mw = f"{plant['Generator']} peaking", plant["Max Capacity (MW)"]
    if (spare := round(mw - (_rating(plant) or mw), 6)) > 0:
        tables["generators"].append(
            {"name": name, "bus": _bus(name, nodes), "kind": "hydro peaking", "max_mw": spare}
            | {"must_run": True, "holds_reserve": False}
        )
        tables["offers"].append({"generator": name, "up_to_mw": spare, "price": PEAKING_PRICE})


def _rating(plant: dict[str, Any]) -> float | None:
    """What it can produce after outages, where that is one number."""
    rating = float(pd.to_numeric(plant["Rating (MW)"], errors="coerce"))
    return None if math.isnan(rating) else rating


def _renewable(
    plant: dict[str, Any],
    nodes: dict[str, int],
    hourly: pd.DataFrame,
    profiles: dict[str, Any],
    future: bool,
) -> dict[str, Any]:
    name, kind, rating = plant["Generator"], _kind(plant), _rating(plant)
    row = {"name": name, "bus": _bus(name, nodes), "kind": kind}
    if kind != "hydro" and rating is not None:
        return row | {"mw": rating}
    scenario = f" {'future' if future else 'base'} case}}"
    wanted = name.replace("}", scenario) if kind == "hydro" else name
    by_name = {re.sub(r"\{\d+", "{", column): column for column in hourly}  # as in `_bus`
    column = by_name.get(re.sub(r"\{\d+", "{", wanted), wanted)
    profiles[name] = hourly[column] / plant["Max Capacity (MW)"]
    return row | {"mw": plant["Max Capacity (MW)"], "profile": name}


def main(arguments: Sequence[str] | None = None) -> int:
    """Convert and write, and return the exit code."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", metavar="SOURCE", type=Path, help="the folder of sheets")
    parser.add_argument("out", metavar="OUT", type=Path, help="a new or empty folder")
    for switch, effect in (
        ("--future", 'add the renewables marked "New", with the hydro output that goes with them'),
        ("--overwrite", "replace the case that is in OUT"),
    ):
        parser.add_argument(switch, action="store_true", help=effect)
    given = parser.parse_args(arguments)
    try:
        case = convert(given.source, future=given.future)
        data.write_case(case, given.out, overwrite=given.overwrite)
    except EsmarketError as error:
        print(str(error).replace("overwrite=True", "--overwrite"), file=sys.stderr)
        return 2
    print(f"Wrote {case} to {given.out}")
    return 0


if __name__ == "__main__":
    sys.exit(main())

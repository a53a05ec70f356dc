"""A merchant's study and one of three years, whose plans can be checked in the head.

Bus 2 draws 50 MW for 12 hours and 150 MW for 12. A line of 100 MW brings power at 10 from bus 1,
and the rest costs 50: a day costs 12 x 500 + 12 x 3,500 = 48,000. The files have half those prices
and double them with `case_options`. Each day, a lossless MWh of storage earns 40 and costs 10, up
to 240 MWh, and 10 MW more of the line save 12 x 10 x 40 = 4,800 and cost 1,000.
"""

from pathlib import Path

from esmarket import data
from tests.network_references import case_of, line, unit

#: What `esmarket plan` wrote for `EXPANSION` in each version of the format, less the report.
STORED = Path(__file__).parent / "stored_plans"

_SHARED = """
case = "case"
days = ["2021-06-01"]
interest_rate = 0
buses = [2]
max_site_mwh = 240
case_options = {fuel_cost = 2}

[[technologies]]
name = "ideal"
power_cost_per_mw = 0
energy_cost_per_mwh = 36500
life_years = 10
min_power_ratio = 0.125
max_power_ratio = 0.125
charge_efficiency = 1
discharge_efficiency = 1
fade_per_year = 0.1

[[lines]]
name = "1-2"
added_mw = 10
cost = 3650000
life_years = 10
"""
MERCHANT = 'planner = "merchant"' + _SHARED
#: The line serves from year 2, and the generator, which saves 2,400 a day for 500, from year 3.
EXPANSION = f"""planner = "expansion"
years = 3
tolerance = 1e-6
{_SHARED}
[[generators]]
name = "new"
price = 10
mw = 5
buses = [2]
max_units = 1
cost_per_mw = 365000
life_years = 10
columns = {{start_cost = 0}}

[[scenarios]]
name = "rising"
load_per_year = 0.1

[[scenarios]]
name = "flat"
weight = 3
"""


def two_buses():
    units = [unit("cheap", 1, 200, 5), unit("dear", 2, 200, 25)]
    loads = {2: ([50] * 12 + [150] * 12) * 2}
    return case_of(units, loads, [line(1, 2, 100)], name="two buses", synthetic=True)


def write_study(folder, text):
    data.write_case(two_buses(), Path(folder, "case"), overwrite=True)
    Path(folder, "study.toml").write_text(text)
    return Path(folder, "study.toml")

"""Three days on one bus, whose costs can be worked out by hand.

Load is 60 MW until noon and 120 MW after. The base unit makes 100 MW at 10 and the peaker 50 MW at
50, so a day as forecast costs 60 * 12 * 10 + 100 * 12 * 10 + 20 * 12 * 50 = 31,200, and 300 for the
peaker's start. The second day has an hour of 90 MW of wind at night, and the third an hour of
160 MW of load, neither of them forecast. The battery moves 5 MW from each cheap hour to a dear one.
"""

from dataclasses import replace

import numpy as np

from tests.helpers import ideal_battery
from tests.network_references import case_of, unit

DAYS = FIRST, WINDY, SHORT = "2021-06-01", "2021-06-02", "2021-06-03"
FLEET = {1: ideal_battery(power_mw=5, energy_mwh=120, initial_soc=0)}

#: Wind replaces 60 MWh of the base unit. Then the peaker makes 30 MWh more, and 10 are shed.
WITHOUT = [31_500, 31_500 - 60 * 10, 31_500 + 30 * 50 + 10 * 5000]
#: It saves 60 * (50 - 10) a day, takes 5 MWh more of the wind, and halves what is shed.
WITH = [29_100, 29_100 - 65 * 10, 29_100 + 35 * 50 + 5 * 5000]


def three_days(**changes):
    load = np.tile(np.repeat([60.0, 120.0], 12), 3)
    actual, wind = load.copy(), np.zeros(72)
    actual[48 + 18], wind[24 + 3] = 160, 90
    peaker = {"min_mw": 10, "cost_at_min_per_hour": 500, "start_cost": 300}
    units = [
        unit("base", 1, 100, 10, must_run=True, reserve_price=2),
        unit("peaker", 1, 50, 50, reserve_price=2, **peaker),
    ]
    case = case_of(units, {1: load}, actual={1: actual.repeat(12)})
    return replace(
        case,
        renewables=[{"name": "wind", "bus": 1, "mw": 1, "profile": "wind"}],
        forecast=case.forecast.assign(wind=0.0),
        actual=case.actual.assign(wind=wind.repeat(12))[::6],  # half-hourly, for speed
        **changes,
    )

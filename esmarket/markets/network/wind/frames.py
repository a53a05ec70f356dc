"""The operator's outlook as a user sees it. It imports clearing, which must not import it."""

from typing import Any

import numpy as np
import pandas as pd

from esmarket.battery.fleet_file import as_fleet
from esmarket.core.arrays import Floats
from esmarket.data.frames import index_of
from esmarket.markets.network.clearing import as_case
from esmarket.markets.network.given import Day, horizons_for
from esmarket.markets.network.rules import ClearingRules
from esmarket.markets.network.system import System
from esmarket.markets.network.wind.given import WindOutlook
from esmarket.markets.network.wind.outlook import outlook_for, steps_of


def wind_outlook(case: Any, date: Day, **rules: Any) -> WindOutlook:
    """The scenarios and envelopes that the operator draws from past errors for a day.

    Args:
        case: A `Case`, or what `data.read_case` takes.
        date: The operating day. The frames have a row for each of its periods and its look-ahead,
            and the scenarios of a co-optimized commitment have one for every 10 minutes.
        **rules: Those of `ClearingRules`.
    """
    case = as_case(case)
    system = System(case, as_fleet(None), ClearingRules.of(case, rules))
    periods = system.with_look_ahead(horizons_for(system, date, None)[0])
    outlook = outlook_for(system, periods, steps_of(system))
    first, span = system.periods.stamp(periods.start), len(periods) * system.periods.step_ns

    def framed(mw: Floats) -> pd.DataFrame:
        starts_ns = first.value + np.arange(len(mw)) * (span // len(mw))
        times = index_of(starts_ns, system.periods.timezone)
        frame = pd.DataFrame(mw, times, system.case.renewables.index[outlook.farms])
        if case.synthetic:
            frame.attrs["synthetic"] = True
        return frame

    return WindOutlook(
        scenarios=[framed(path) for path in outlook.paths_mw],
        probabilities=outlook.probabilities.tolist(),
        lower=framed(outlook.lower_mw),
        upper=framed(outlook.upper_mw),
    )

"""What a commitment is told of the wind."""

from typing import NamedTuple

import numpy as np

from esmarket.core.arrays import Floats, Ints
from esmarket.markets.network.rules import CO_OPTIMIZED
from esmarket.markets.network.system import System
from esmarket.markets.network.wind.given import WindOutlook, from_given
from esmarket.markets.network.wind.history import first_day, from_history, uncertain_farms

_STEP_MINUTES = 10.0


class Outlook(NamedTuple):
    """Scenarios and envelopes for one horizon.

    Attributes:
        farms: Positions in the case's renewables, rising.
        paths_mw: What each farm can produce, by scenario, step and farm.
        probabilities: Of the scenarios. All are positive.
        lower_mw, upper_mw: By period and farm. They enclose the forecast, if not every scenario.
    """

    farms: Ints
    paths_mw: Floats
    probabilities: Floats
    lower_mw: Floats
    upper_mw: Floats


def outlook_for(
    system: System, periods: range, steps: int = 1, given: WindOutlook | None = None
) -> Outlook:
    """The outlook from a day's start, with `steps` to a period: the one given, or from history."""
    if given is None:
        farms = uncertain_farms(system)
        paths, *rest = from_history(system, farms, periods, steps)
    else:
        # The case's end may have cut the look-ahead short, but never into the day itself.
        day = system.periods_of(int(system.periods.day_of(periods.start)))
        stop = max(min(day.stop, periods.stop), periods.stop - system.look_ahead)
        farms, paths, *rest = from_given(system, given, range(periods.start, stop), periods, steps)
    return Outlook(farms, np.ascontiguousarray(paths.swapaxes(0, 1)), *rest)


def steps_of(system: System) -> int:
    """How many steps of a period its commitment follows the wind in."""
    if system.rules.commitment != CO_OPTIMIZED:
        return 1
    return max(round(system.periods.step_hours * 60 / _STEP_MINUTES), 1)


def first_day_with_history(system: System) -> int:
    """The number of the first day from which every day has an outlook from history."""
    return first_day(system)

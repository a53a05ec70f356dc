"""What the energy environments share."""

import numpy as np
import pandas as pd

from esmarket.battery.fleet import DEFAULT_BATTERY
from esmarket.core.agent import has_foresight
from esmarket.core.arrays import Observation
from esmarket.core.errors import DataError, SettingError
from esmarket.data.frames import HOUR_NS
from esmarket.envs.base import MarketEnv
from esmarket.envs.energy_actions import EnergyDescription
from esmarket.envs.observations import BATTERY_SLOTS
from esmarket.markets.timeline import Timeline

_LONGEST_DAY_NS = 25 * HOUR_NS


class EnergyMarket(MarketEnv):
    """A battery that takes the prices of energy."""

    default_battery = DEFAULT_BATTERY
    #: The length of a training episode, unless the data is shorter.
    usual_days = 7
    description: EnergyDescription
    description_class = EnergyDescription
    _table: Observation

    def market_table(self) -> Observation:
        """The slots after the battery's that all episodes share, with a row for each step."""
        return self._table[:, len(BATTERY_SLOTS) :].copy()

    def equip(self, agent: object) -> None:
        """Refuse an agent whose `fitted_on` has times from the span that is scored."""
        refuse_overlap(agent, self.spans.timeline, self.episode.announced)


def refuse_overlap(agent: object, timeline: Timeline, span: range) -> None:
    """Refuse an agent whose `fitted_on` has times from these intervals."""
    history = getattr(agent, "fitted_on", None)
    times = getattr(history, "index", None)
    if not isinstance(times, pd.DatetimeIndex) or times.tz is None or has_foresight(agent):
        return
    assert history is not None
    first, stop = timeline.stamp(span.start), timeline.stamp(span.stop)
    shared = history[(times >= first) & (times < stop)].dropna(how="all").index
    if len(shared):
        shared = shared.tz_convert(timeline.timezone)
        raise SettingError(
            f"The agent's history overlaps the span that is scored, from {shared.min().date()} "
            f"to {shared.max().date()}. Give earlier prices, start later, or set "
            "in_sample=True to have the result marked as foresight."
        )


def periods_in_longest_day(timeline: Timeline) -> int:
    """How many day-ahead periods an action needs room for."""
    periods = _LONGEST_DAY_NS // timeline.step_ns
    if np.diff(timeline.day_starts).max() > periods:
        raise DataError(f"{timeline.timezone} has a day of over 25 hours. Use another zone.")
    return periods

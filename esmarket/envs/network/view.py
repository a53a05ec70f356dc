"""What an agent on a network may read besides its observation."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from esmarket.core.arrays import Action
from esmarket.core.checks import number
from esmarket.data.frames import DAY_NS, MINUTE_NS
from esmarket.envs.network.description import FleetDescription, stacked_action
from esmarket.envs.view import View
from esmarket.markets.network.system import System
from esmarket.markets.timeline import Timeline


class NetworkView(View):
    """One battery's view. Prices are those at its bus, from the episode's history on."""

    def __init__(self, *seen: Any, system: System) -> None:
        super().__init__(*seen)
        self._system = system

    def forecast(self, days: float | None = 2) -> pd.DataFrame:
        """The system's `load_mw` and `renewables_mw` as forecast; or with None, all so far.

        A day's forecast is known from the last dispatch interval that starts by its gate closure,
        together with the hours that its market looks ahead.
        """
        system, clock = self._system, self.description.clock
        periods, fine = system.periods, system.intervals
        gates = fine.instant(fine.containing(periods.on_eves(clock.gate_closure)))
        known_days = min(gates.searchsorted(self._now_ns, "right"), len(gates) - 1)
        stop = int(periods.day_starts[known_days]) + system.look_ahead
        return self._totals(periods, stop, days, system.forecast)

    def actual(self, days: float | None = 1) -> pd.DataFrame:
        """The same as it turned out, in the real-time intervals whose prices are published."""
        system = self._system
        delay_ns = round(self.description.clock.real_time_delay_minutes * MINUTE_NS)
        stop = int(system.intervals.containing(self._now_ns - delay_ns))
        return self._totals(system.intervals, stop, days, system.actual)

    @staticmethod
    def _totals(timeline: Timeline, stop: int, days: float | None, conditions: Any) -> pd.DataFrame:
        stop = min(max(stop, 0), timeline.length)
        count = stop if days is None else number("days", days, above=0) * DAY_NS / timeline.step_ns
        rows = range(max(stop - round(count), 0), stop)
        load_mw, _, renewable_mw, _ = conditions(rows)
        totals = {"load_mw": load_mw, "renewables_mw": renewable_mw}
        columns = {name: np.ravel(mw.sum(axis=-1)) for name, mw in totals.items()}
        return pd.DataFrame(columns, timeline.stamps(rows))


class FleetView:
    """A fleet's view.

    Attributes:
        description: The environment's fixed facts.
        batteries: Each battery's own view, by name.
        elapsed: How many intervals of the episode have been run.
    """

    def __init__(self, description: FleetDescription, batteries: Mapping[str, NetworkView]) -> None:
        self.description, self.batteries = description, batteries
        self._first = next(iter(batteries.values()))
        self.elapsed = self._first.elapsed

    @property
    def now(self) -> pd.Timestamp:
        """When the action is chosen."""
        return self._first.now

    def forecast(self, days: float | None = 2) -> pd.DataFrame:
        """As each battery's."""
        return self._first.forecast(days)

    def actual(self, days: float | None = 1) -> pd.DataFrame:
        """As each battery's."""
        return self._first.actual(days)

    def action_for(self, power_mw: Any = None, **further: Any) -> Action:
        """As the description's, but a day's schedule must have just that day's periods."""
        views = self.batteries.values()
        return stacked_action(self.description, views, {"power_mw": power_mw, **further})

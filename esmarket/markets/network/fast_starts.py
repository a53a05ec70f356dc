"""When the real-time market calls on the units that can start within minutes."""

import numpy as np

from esmarket.core.arrays import Floats
from esmarket.markets.network.model import Model
from esmarket.markets.network.reserves import DOWN
from esmarket.markets.network.roster import Roster, lead_intervals

_SHORT_MW = 1e-6


class FastStarts:
    """Calls them for a shortage that is foreseen, and for one that has come.

    A start's cost is spread over the hour, or the longer time, for which the unit must run.
    """

    def __init__(self, model: Model) -> None:
        self._model, units = model, model.system.units
        self._upward = (model.system.requirements.table["product"] != DOWN).to_numpy()
        self._lacking = np.hstack([model.shed, model.shortage[:, self._upward]]).ravel()
        start_per_hour = units.start_cost / np.maximum(units.min_up_hours, 1.0)
        blocks = np.bincount(units.block_unit, units.block_mw * units.block_price, units.count)
        flat_out = start_per_hour + units.cost_at_min_per_hour + blocks
        self._start_per_hour, self._max_mw = (
            start_per_hour[units.switched],
            units.max_mw[units.switched],
        )
        self._cheapest = np.argsort(
            flat_out[units.switched] / np.maximum(self._max_mw, _SHORT_MW), kind="stable"
        )
        self._day = range(0)

    def prepare_day(self, day: range) -> None:
        """Lay out what each interval expects for the first in which a new unit could ramp."""
        system = self._model.system
        expected = system.actual(day, lead_intervals(system) + 1)
        load_mw, _, renewable_mw, required_mw = (part[:, -1] for part in expected)
        self._day, self._net_load_mw = day, load_mw.sum(axis=1) - renewable_mw.sum(axis=1)
        self._reserve_mw = required_mw @ self._upward

    def watch(self, interval: int, roster: Roster, values: Floats, storage_mw: float) -> None:
        """Call any that are needed after this interval's solution. Batteries are taken to go on."""
        place, (reach_mw, capacity_mw) = interval - self._day.start, roster.supply_ahead(interval)
        net_mw = self._net_load_mw[place] - storage_mw
        short_mw = max(net_mw - reach_mw, net_mw + self._reserve_mw[place] - capacity_mw)
        if short_mw > _SHORT_MW:
            self._call_in_merit_order(interval, roster, short_mw)
        if values[self._lacking].max(initial=0.0) > _SHORT_MW:
            self._call_where_short(interval, roster)

    def _call_in_merit_order(self, interval: int, roster: Roster, short_mw: float) -> None:
        able = roster.standing_by(interval)[0]
        listed = self._cheapest[able[self._cheapest]]
        before_mw = np.cumsum(self._max_mw[listed]) - self._max_mw[listed]
        roster.call(listed[before_mw < short_mw], interval)

    def _call_where_short(self, interval: int, roster: Roster) -> None:
        """Solve again with the units free to run in part, which heeds the network and the areas."""
        able, coming = roster.standing_by(interval)
        if not able.any():
            return
        model, programme, on = self._model, self._model.programme, self._model.made.on
        saved = [part.copy() for part in programme.numbers]
        programme.costs[on] += self._start_per_hour * model.hours * able
        programme.bounds[1, on[:, able | coming]] = programme.bounds[0, on[:, coming]] = 1.0
        programme.limits[1, model.capacity[:, able | coming]] = 0.0
        wanted = programme.priced().values[on].max(axis=0) > _SHORT_MW
        roster.call(np.flatnonzero(able & wanted), interval)
        for part, before in zip(programme.numbers, saved, strict=True):
            part[:] = before

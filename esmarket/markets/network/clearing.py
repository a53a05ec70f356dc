"""Clearing a case's markets for some days, with the state carried from each to the next."""

from typing import Any

import numpy as np
import pandas as pd

from esmarket.battery.fleet_file import as_fleet
from esmarket.battery.physics import packed_ratings
from esmarket.battery.rainflow import residue
from esmarket.core.errors import DataError, SettingError
from esmarket.data import Case, read_case
from esmarket.data.cases.profiles import GIVE_PROFILES
from esmarket.markets.network.day_ahead import DayAheadEngine
from esmarket.markets.network.day_ahead_bids import Entry
from esmarket.markets.network.given import Bids, Day, commitment_for, horizons_for, orders_for
from esmarket.markets.network.horizon import Commitments
from esmarket.markets.network.outcome import Outcome
from esmarket.markets.network.planned import over_the_plan
from esmarket.markets.network.real_time_run import real_time_run
from esmarket.markets.network.results import Cleared, Run
from esmarket.markets.network.rules import ClearingRules
from esmarket.markets.network.system import System
from esmarket.markets.network.wind.given import WindOutlook, as_wind
from esmarket.markets.network.wind.outlook import outlook_for


def as_case(given: Any) -> Case:
    """What a `case=` argument stands for."""
    return given if isinstance(given, Case) else read_case(given)


class Operator:
    """Clears one case again and again. It keeps its programmes, so later calls start warm.

    Args:
        case: A `Case`, or what `data.read_case` takes.
        fleet: A `Fleet`, a mapping from bus to battery, or a fleet file.
        **rules: Those of `ClearingRules`. A planned fleet has its own defaults.
    """

    def __init__(self, case: Any, *, fleet: Any = None, **rules: Any) -> None:
        case, fleet = as_case(case), as_fleet(fleet)
        self._system = System(case, fleet, ClearingRules.of(case, over_the_plan(fleet, rules)))
        self._engines: dict[int, DayAheadEngine] = {}
        self._commitments: Commitments = {}

    def clear_day_ahead(
        self,
        date: Day = None,
        *,
        days: int | None = None,
        bids: Bids = None,
        keep_commitment: pd.DataFrame | None = None,
        wind: WindOutlook | None = None,
    ) -> Cleared:
        """As the function of the same name."""
        return Cleared(self._system, self._day_ahead(date, days, bids, keep_commitment, wind))

    def clear_real_time(
        self,
        date: Day = None,
        *,
        days: int | None = None,
        bids: Bids = None,
        keep_commitment: pd.DataFrame | None = None,
        wind: WindOutlook | None = None,
    ) -> Cleared:
        """As the function of the same name."""
        system, case = self._system, self._system.case
        if case.forecast is None:
            raise DataError(f"{case.name} is a snapshot, with no real time. {GIVE_PROFILES}")
        planned = self._day_ahead(date, days, bids, keep_commitment, wind)
        run = real_time_run(system, planned, [] if bids is None else list(bids.keys()))
        return Cleared(system, run, Cleared(system, planned))

    def check(self, date: Day = None, *, days: int | None = None) -> None:
        """Raise what clearing these days would for their dates or their history, at once."""
        horizons = horizons_for(self._system, date, days)
        if self._system.rules.hedges:
            outlook_for(self._system, self._system.with_look_ahead(horizons[0]))

    def _day_ahead(
        self, date: Day, days: int | None, bids: Bids, keep_commitment: Any, wind: Any
    ) -> Run:
        system, horizons = self._system, horizons_for(self._system, date, days)
        whole = range(horizons[0].start, horizons[-1].stop)
        segments, orders = orders_for(system, bids, whole)
        on = None if keep_commitment is None else commitment_for(system, keep_commitment, whole)
        if (wind := as_wind(wind)) is not None:
            if not system.rules.hedges:
                raise SettingError(
                    f"commitment={system.rules.commitment!r} takes the forecast alone, so it has "
                    "no use for wind. Choose one such as 'stochastic'."
                )
            wind = wind.dated(system, whole)
        engine = self._engines.setdefault(segments, DayAheadEngine(system, segments, explains=True))
        state, cleared = system.state_before(whole.start), []
        paths = [np.array([site.battery.initial_soc]) for site in system.fleet]
        for periods in horizons:
            rows = slice(periods.start - whole.start, periods.stop - whole.start)
            own = {name: given[rows] for name, given in orders.items()}
            entries = [
                Entry(
                    packed_ratings(site.battery), path, own.get(site.name), site.battery.initial_soc
                )
                for site, path in zip(system.fleet, paths, strict=True)
            ]
            known = self._commitments if on is None else on[rows]
            day = engine.clear(periods, state, entries, known, wind)
            paths = [residue(np.append(*two)) for two in zip(paths, day.soc.T, strict=True)]
            state = day.state
            cleared.append(day)
        return Run(
            whole,
            Outcome.joined([day.outcome for day in cleared]),
            np.vstack([day.soc for day in cleared]),
            [day.decision for day in cleared if day.decision is not None],
        )


def clear_day_ahead(
    case: Any,
    date: Day = None,
    *,
    days: int | None = None,
    fleet: Any = None,
    bids: Bids = None,
    keep_commitment: pd.DataFrame | None = None,
    wind: WindOutlook | None = None,
    **rules: Any,
) -> Cleared:
    """Clear energy, regulation and spinning reserve on forecasts, one day after another.

    Args:
        case: A `Case`, or what `data.read_case` takes.
        date, days: The first day, and how many. By default the case's first day alone.
        fleet: A `Fleet`, a mapping from bus to battery, or a fleet file.
        bids: By battery's name, an injection in MW or an `EnergyBid` for each period, or one for
            all. The operator dispatches the other batteries at their true cost.
        keep_commitment: A commitment to keep in place of a search, as a result's `commitment` is.
        wind: Scenarios or envelopes, in place of those that past errors give.
        **rules: Those of `ClearingRules`. A planned fleet has its own defaults.
    """
    operator = Operator(case, fleet=fleet, **rules)
    return operator.clear_day_ahead(
        date, days=days, bids=bids, keep_commitment=keep_commitment, wind=wind
    )


def clear_real_time(
    case: Any,
    date: Day = None,
    *,
    days: int | None = None,
    fleet: Any = None,
    bids: Bids = None,
    keep_commitment: pd.DataFrame | None = None,
    wind: WindOutlook | None = None,
    **rules: Any,
) -> Cleared:
    """Clear the day-ahead market, and then each interval on actual load and renewables.

    The arguments are those of `clear_day_ahead`. Batteries that bid keep to their awards, and the
    operator's leave their schedule where a price pays for it.
    """
    operator = Operator(case, fleet=fleet, **rules)
    return operator.clear_real_time(
        date, days=days, bids=bids, keep_commitment=keep_commitment, wind=wind
    )

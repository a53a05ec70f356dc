"""A battery or a fleet in the energy markets of a cleared network."""

from dataclasses import replace
from typing import Any, NoReturn, Self

import numpy as np
import pandas as pd

from esmarket.battery import Battery
from esmarket.core.arrays import Action, Floats, Observation, digest
from esmarket.core.checks import keywords_of, known_keys, whole_number
from esmarket.core.errors import AgentError
from esmarket.data.fingerprints import case_fingerprints
from esmarket.envs.base import MarketEnv
from esmarket.envs.energy_base import EnergyMarket, refuse_overlap
from esmarket.envs.network.description import FleetDescription, NetworkDescription, describe
from esmarket.envs.network.hedged import first_day_of, lead_in_of, wind_so_far
from esmarket.envs.network.observations import IntervalObserver, observe_day
from esmarket.envs.network.planned import departures, rules_from_plan
from esmarket.envs.network.settings import (
    CLEARING_KEYS,
    RECORDED_KEYS,
    check_products,
    fleet_for,
    price_takers,
)
from esmarket.envs.network.view import FleetView, NetworkView
from esmarket.envs.rendering import Trace
from esmarket.envs.starts import Starts
from esmarket.markets.network.clearing import as_case
from esmarket.markets.network.episode import FleetEpisode
from esmarket.markets.network.system import System
from esmarket.markets.network.venue import Venue
from esmarket.markets.spans import Spans
from esmarket.markets.terms import Terms


class NetworkEnv(MarketEnv):
    """`DayAhead-v0`, `RealTime-v0` or `TwoSettlement-v0` with `case=`: bids move the prices.

    ## Actions
    For one battery, those on recorded prices. A fleet has a row for each battery. A power is a
    self-schedule. What a battery or the network cannot deliver is cut, and moves no price.

    ## Observations
    For one battery, those on recorded prices, of its own bus. A fleet's are one after the other.

    ## Rewards
    As on recorded prices, at each battery's bus, and summed over a fleet. Stored energy is closed
    at the prices of the same episode without the fleet.

    ## Start
    At a random midnight, or the one of `reset(options={"start": day})`, after `history_days` of
    the market without the fleet. A commitment that allows for forecast errors clears no day
    until the case has enough history of them.

    ## End
    After `episode_days`, which are whole.

    ## Arguments
    - `case`: a `Case`, or what `data.read_case` takes. A snapshot gets synthetic profiles.
    - `fleet`: a `Fleet`, a mapping from bus to battery, or a fleet file.
    - `battery`, `bus`: one battery in place of a fleet; by default at the bus with the most load.
    - `history_days`: how many days of prices there are before an episode.
    - Those of `markets.ClearingRules`, such as `commitment`. A planned fleet has its own defaults.
    - Those on recorded prices, but for `prices`, hourly settlement and regulation.
    """

    description: NetworkDescription

    def __init__(
        self,
        kind: type[EnergyMarket],
        /,
        *,
        case: Any,
        fleet: Any = None,
        battery: Battery | str | None = None,
        bus: int | str | None = None,
        history_days: int = 1,
        episode_days: int | None = None,
        **settings: Any,
    ) -> None:
        own = settings.keys() - {*RECORDED_KEYS, "render_mode"}  # those get errors of their own
        known_keys(f"{kind.market} setting", sorted(own), network_keywords(kind))
        case = as_case(case)
        case = case.with_profiles() if case.forecast is None else case
        given = {key: settings.pop(key) for key in CLEARING_KEYS if key in settings}
        sites = fleet_for(case, fleet, battery, bus)
        rules = replace(rules_from_plan(case, sites, given), storage_reserves=False)
        system = System(case, sites, rules, getattr(settings.get("clock"), "timezone", None))
        check_products(settings, system)
        takers = price_takers(kind, system, settings)
        members, first = tuple(taker.description for taker in takers), takers[0]
        self.description = describe(
            members, stacked=fleet is not None, case=case.name, fleet=sites, clearing=rules
        )
        history_days = whole_number("history_days", history_days, at_least=0)
        trading, clock = members[0].trading, members[0].clock
        first_day = first_day_of(system, clock)
        self._venue = Venue(system, kind.market, trading, clock, history_days, first_day)
        timeline = self._venue.timeline
        lead_in = lead_in_of(system, timeline, first_day)
        spans = Spans(timeline, np.ones(timeline.length, bool), whole_days=True, lead_in=lead_in)
        if episode_days is None:
            episode_days = min(round(spans.longest_days), kind.usual_days) or 1
        self.market, self.time_left_hours = kind.market, kind.time_left_hours
        self.render_mode = first.render_mode
        self.synthetic = case.synthetic
        self.notes = (*first.notes, *case.notes, *departures(system))
        self.terms, self.settles_end = Terms(step_hours=timeline.step_hours), first.settles_end
        self._open(spans, episode_days, first.starts.initial_state)
        self._work = np.empty(4 * trading.segments)

    @property
    def episode(self) -> Any:
        """The episode under way or just ended. It is not for agents."""
        return super().episode

    @property
    def ledgers(self) -> dict[str, pd.DataFrame]:
        """Each battery's own books so far, by name."""
        return self._running.ledgers()

    @property
    def soc_path(self) -> Floats:
        """The state of charge at the start and after each interval. A fleet has a row for each."""
        paths = self._running.soc_path
        return paths if isinstance(self.description, FleetDescription) else paths[0]

    @property
    def sources(self) -> dict[str, str]:
        """Whether the "case" is "real" or "synthetic"."""
        return {"case": "synthetic" if self.synthetic else "real"}

    @property
    def labels(self) -> dict[str, str]:
        """A case names neither a node nor a currency."""
        return {}

    @property
    def commitments(self) -> dict[bytes, Any]:
        """Those found so far, by a digest of their programme. What is added is not searched for."""
        return self._venue.memory.commitments

    @property
    def gate_is_open(self) -> bool:
        """In two settlements, whether the next action's bids for tomorrow are read."""
        positions = self._running.books[0].positions
        return positions is not None and positions.gate_is_open(self._running.interval)

    @property
    def _running(self) -> FleetEpisode:
        running: FleetEpisode = self.episode
        return running

    def view(self) -> Any:
        """What has been published when the next action is due."""
        episode, described = self._running, self.description
        timeline = episode.day_ahead.timeline
        now_ns = timeline.instant(episode.interval)
        if self.market == "day-ahead":
            day = int(timeline.day_of(episode.interval))
            now_ns = timeline.on_eves(described.clock.gate_closure, range(day, day + 1)).item()
        seats = zip(described.members, episode.records, episode.books, strict=True)
        views = [NetworkView(*seat, now_ns, system=self._venue.system) for seat in seats]
        if not isinstance(described, FleetDescription):
            return views[0]
        return FleetView(described, dict(zip(described.fleet.names, views, strict=True)))

    def foresight(self) -> NoReturn:
        """Refuse: the prices to come depend on the actions to come."""
        raise AgentError(
            "On a case no agent can have foresight, since prices follow from its own actions. "
            "The yardstick there is the agent 'operator'."
        )

    def equip(self, agent: object) -> None:
        """Refuse an agent that was fitted on these days, and let the operator take the fleet."""
        for part in getattr(agent, "each", None) or [agent]:
            refuse_overlap(part, self.spans.timeline, self._running.intervals)
        if getattr(agent, "hands_over", False):
            self._running.hand_over()
            self.brought["hands_over"] = True

    def digest(self, intervals: range) -> bytes:
        """Changes with the load, the renewables or the offers of these intervals.

        Where the commitment draws on past errors, it changes with the earlier wind too.
        """
        system = self._venue.system
        conditions = system.forecast if self.market == "day-ahead" else system.actual
        periods = int(system.periods.containing(self.spans.timeline.instant(intervals.stop)))
        past = wind_so_far(system, periods)
        parts = (*conditions(intervals), system.units.block_price, system.grid.limits, *past)
        return digest(parts)

    def fingerprints(self, stop: int) -> dict[str, str]:
        """A digest of each part of the case."""
        return case_fingerprints(self._venue.system.case)

    def net_load_mw(self) -> Floats:
        """The forecast load less renewables in each interval of the case. It is not for agents."""
        system = self._venue.system
        load_mw, _, renewable_mw, _ = system.forecast(range(system.periods.length))
        net_mw: Floats = load_mw.sum(axis=-1) - renewable_mw.sum(axis=-1)
        return net_mw.repeat(self.spans.timeline.length // len(net_mw))

    def twin(self) -> Self:
        """A copy that shares the case, with no episode and no seed."""
        twin = super().twin()
        twin._venue = self._venue.twin()
        return twin

    def begin(
        self, starts: Starts, intervals: range | None = None, announced_stop: int | None = None
    ) -> Observation:
        """Start an episode over `intervals`, or else one that is drawn from `starts`."""
        intervals = intervals or starts.intervals(self.np_random)
        histories = [
            replace(starts, battery=site.battery).histories([self.np_random])[0]
            for site in self.description.fleet
        ]
        episode: Any = FleetEpisode(self._venue, intervals, histories, settle_end=self.settles_end)
        self._episode, self.brought = episode, {}
        if self.market != "day-ahead":
            self._observer = IntervalObserver(episode, self.description.members[0])
        return self._observe(episode)

    def _settle(self, episode: Any, action: Action) -> float:
        described, rows = self.description, [action]
        if isinstance(described, FleetDescription):
            rows = list(described.checked_action(action).astype(np.float32))
        if self.market == "day-ahead":
            members = zip(described.members, rows, strict=True)
            return self._running.run_day([member.day_orders(row) for member, row in members])
        for member, books, row in zip(described.members, episode.books, rows, strict=True):
            member.read_order(row, books.order(books.lead), self._work)
            if books.positions is not None and books.positions.gate_is_open(episode.interval):
                books.positions.submit(member.day_orders(row))
        return self._running.run_interval()

    def _trace(self, hours: float) -> Trace:
        step_hours = self.terms.step_hours
        rows = self.ledger.tail(round(hours / step_hours))
        energy_mwh = [site.battery.energy_mwh for site in self.description.fleet]
        soc = np.average(self._running.soc_path[:, -len(rows) - 1 :], axis=0, weights=energy_mwh)
        return Trace(
            step_hours, "Price", rows["price"].to_numpy(), rows["power_mw"].to_numpy(), soc
        )

    def _observe(self, episode: Any) -> Observation:
        daily = self.market == "day-ahead"
        rows = observe_day(episode, self.description.members[0]) if daily else self._observer()
        for row, books in zip(rows, episode.books, strict=True):
            self._with_battery(books, row, self.time_left_hours)
        return rows.ravel()


def network_keywords(kind: type[EnergyMarket]) -> list[str]:
    """The keywords that a market takes on a case."""
    shared = [key for key in keywords_of(kind) if key not in RECORDED_KEYS]
    return list(dict.fromkeys([*keywords_of(NetworkEnv), *CLEARING_KEYS, *shared]))

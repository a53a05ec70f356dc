"""What the environments share: settings, episodes, rewards and the ledger."""

import copy
from collections.abc import Callable
from typing import Any, ClassVar, Self

import gymnasium as gym
import pandas as pd

from esmarket.battery import Battery, preset
from esmarket.core.agent import InformedAgent
from esmarket.core.arrays import Action, Floats, Observation
from esmarket.core.checks import keywords_of, known_keys, one_of
from esmarket.core.clock import MarketClock
from esmarket.core.errors import EpisodeError, SettingError
from esmarket.envs.battery_observations import observe_battery
from esmarket.envs.description import Description
from esmarket.envs.observations import BATTERY_SLOTS, Slot
from esmarket.envs.rendering import Trace, draw_frame, hours_shown, trace_of
from esmarket.envs.starts import Starts
from esmarket.envs.view import Foresight, View
from esmarket.markets.episode import Episode
from esmarket.markets.record import Record
from esmarket.markets.spans import Spans
from esmarket.markets.terms import Terms


class MarketEnv(gym.Env[Observation, Action]):
    """One battery in one market.

    Attributes:
        description: The fixed facts, with helpers that scale actions and observations.
        spans: The stretches of data that can be run.
        terms: What each interval of the data pays and asks for.
        starts: The episodes that `reset` draws from.
        synthetic: Whether any of the data is made up.
        notes: What a reader of its results must know of the data.
        brought: What `equip` took from the agent for this episode, by the agent's name for it.
        recorder: If set, it is handed each action just before that is settled.
    """

    metadata = {"render_modes": ["rgb_array"], "render_fps": 12}  # noqa: RUF012 (Gymnasium's)
    market: str
    default_battery: ClassVar[str]
    description_class: ClassVar[type[Description]] = Description
    #: The observation's `time_left` is the share of this that remains, at most 1.
    time_left_hours: float
    notes: tuple[str, ...] = ()
    recorder: Callable[[Any], None] | None = None

    def __init__(
        self,
        record: Record,
        spans: Spans,
        terms: Terms,
        *,
        price_column: str | None,
        slots: tuple[Slot, ...],
        battery: Battery,
        episode_days: float,
        end: str,
        initial_state: str,
        action_size: int = 1,
        intervals_per_row: int = 1,
        **described: Any,
    ) -> None:
        self.description = self.description_class(
            market=self.market,
            battery=battery,
            clock=record.clock,
            step_hours=terms.step_hours,
            price_steps_ns={c: record.series[c].timeline.step_ns for c in record.price_columns},
            price_column=price_column,
            slots=BATTERY_SLOTS + slots,
            action_shape=(action_size,),
            capacity_mw=terms.capacity_mw,
            penalty_per_mwh=(terms.surplus_penalty, terms.shortfall_penalty),
            **described,
        )
        self.synthetic = record.synthetic
        self.settles_end = one_of("end", end, ("settle", "truncate")) == "settle"
        self._record = record
        self.terms = terms
        self._intervals_per_row = intervals_per_row
        self._open(spans, episode_days, initial_state)

    def _open(self, spans: Spans, episode_days: float, initial_state: str) -> None:
        """Take the spaces from the description, and wait for an episode within these spans."""
        self.observation_space, self.action_space = self.description.spaces()
        self.spans = spans
        self.starts = Starts.of(spans, self.battery, episode_days, initial_state)
        self._episode: Episode | None = None
        self.brought: dict[str, Any] = {}

    @property
    def observation_names(self) -> tuple[str, ...]:
        """The name of each slot of an observation."""
        return self.description.observation_names

    @property
    def battery(self) -> Battery:
        """The battery."""
        return self.description.battery

    @property
    def episode(self) -> Episode:
        """The episode under way or just ended. It holds the future, so it is not for agents."""
        if self._episode is None:
            raise EpisodeError("No episode has started. Call reset() first.")
        return self._episode

    @property
    def ledger(self) -> pd.DataFrame:
        """The episode's books so far, a row per settlement interval."""
        return self.episode.ledger()

    @property
    def soc_path(self) -> Floats:
        """The state of charge at the episode's start and after each interval so far."""
        return self.episode.soc_path

    def view(self) -> View:
        """What has been published when the next action is due."""
        return View(self.description, self._record, self.episode, self._now_ns(self._interval()))

    def foresight(self) -> Foresight:
        """The view with the future in it, for agents marked as having foresight."""
        now_ns = self._now_ns(self._interval())
        seen = self.description, self._record, self.episode, now_ns
        return Foresight(*seen, rehearse=self._rehearse)

    def equip(self, agent: object) -> None:
        """Take what an agent brings besides its actions, before an episode's first step."""

    @property
    def sources(self) -> dict[str, str]:
        """For the "prices" and the "signal" that there are, "real" or "synthetic"."""
        return dict(self._record.sources)

    @property
    def labels(self) -> dict[str, str]:
        """The prices' "node" and "currency", where they are known."""
        return dict(self._record.labels)

    @property
    def gate_is_open(self) -> bool:
        """In two settlements, whether the next action's bids for tomorrow are read."""
        return False

    def fingerprints(self, stop: int) -> dict[str, str]:
        """A digest of each series before the interval `stop`."""
        return self._record.fingerprints(self.spans.timeline.instant(stop))

    def digest(self, intervals: range) -> bytes:
        """Changes with any of the data of these intervals."""
        instant = self.spans.timeline.instant
        return self._record.digest(instant(intervals.start), instant(intervals.stop))

    def twin(self) -> Self:
        """A copy that shares the data, with no episode and no seed."""
        twin = copy.copy(self)
        twin._episode = twin._np_random = twin.recorder = None
        return twin

    def market_table(self) -> Observation:
        """The slots after the battery's that all episodes share, with a row for each step."""
        raise NotImplementedError

    def time_left(self, intervals: Any, hours: float | None = None) -> Any:
        """That many intervals as a share of `hours`. If the end is not settled, it is far off."""
        if not self.settles_end:
            return intervals * 0.0 + 1.0
        return intervals * (self.terms.step_hours / (hours or self.time_left_hours))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start an episode, drawn at random unless `options` picks one.

        Options: `start`, its first day; `episode_days` and `initial_state`, in place of the
        environment's.
        """
        super().reset(seed=seed)
        options = dict(options or {})
        # An evaluation names the stretch. A gap ahead is not yet known, so the end that it
        # announces is the whole span's.
        intervals, announced_stop = options.pop("_stretch", (None, None))
        observation = self.begin(self.starts.with_options(options), intervals, announced_stop)
        return observation, {"start": self.spans.timeline.text(self.episode.intervals.start)}

    def begin(
        self, starts: Starts, intervals: range | None = None, announced_stop: int | None = None
    ) -> Observation:
        """Start an episode over `intervals`, or else one that is drawn from `starts`."""
        self.brought = {}
        self._episode = self._new_episode(
            self.battery,
            self.spans.timeline,
            self.terms,
            intervals or starts.intervals(self.np_random),
            history=starts.histories([self.np_random])[0],
            settle_end=self.settles_end,
            announced_stop=announced_stop,
            intervals_per_row=self._intervals_per_row,
        )
        return self._observe(self._episode)

    def step(self, action: Action) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Settle an action. The reward is its profit."""
        episode = self.episode
        if episode.elapsed == episode.length:
            raise EpisodeError("The episode has ended. Call reset() to start another.")
        if self.recorder is not None:
            self.recorder(action)
        reward = self._settle(episode, action)
        ended = episode.elapsed == episode.length
        settles = self.settles_end
        return self._observe(episode), reward, ended and settles, ended and not settles, {}

    def render(self) -> Any:
        """With `render_mode="rgb_array"`, a picture of the last hours that have been settled."""
        if self.render_mode is None:
            raise SettingError("To render, make the environment with render_mode='rgb_array'.")
        hours, now = hours_shown(self.market), self.spans.timeline.stamp(self._interval())
        title = (
            f"{self.market.capitalize()}{', synthetic' * self.synthetic}   "
            f"{now:%Y-%m-%d %H:%M:%S}   Profit {self.ledger['profit'].sum():z,.0f}"
        )
        return draw_frame(self._trace(hours), self.battery, title, hours)

    def _trace(self, hours: float) -> Trace:
        return trace_of(self.episode, hours)

    def _settle(self, episode: Episode, action: Action) -> float:
        return episode.settle(self.description.one_power_for(action))

    def _rehearse(self, agent: InformedAgent) -> float:
        twin, profit = copy.copy(self), 0.0
        twin._episode = episode = copy.deepcopy(self.episode)
        while episode.elapsed < episode.length:
            action: Any = agent.act(twin._observe(episode), twin.foresight())
            profit += twin._settle(episode, action)
        return profit

    def _new_episode(self, battery: Battery, *arguments: Any, **keywords: Any) -> Episode:
        return Episode(battery, *arguments, **keywords)

    def _observe(self, episode: Episode) -> Observation:
        observation = self._observe_market(episode.intervals.start + episode.elapsed)
        return self._with_battery(episode, observation, self.time_left_hours)

    def _with_battery(
        self, episode: Episode, observation: Observation, hours: float
    ) -> Observation:
        """Fill the battery's slots, with `time_left` as a share of `hours`."""
        left = self.time_left(len(episode.announced) - episode.elapsed, hours)
        observe_battery(episode.account, left, observation)
        return observation

    def _observe_market(self, interval: int) -> Observation:
        """A new observation for the action that starts at `interval`, less the battery's slots."""
        raise NotImplementedError

    def _now_ns(self, interval: int) -> int:
        """When the action that starts at `interval` is chosen."""
        now_ns: int = self.spans.timeline.instant(interval)
        return now_ns

    def _interval(self) -> int:
        return self.episode.intervals.start + self.episode.elapsed

    def _shared_settings(
        self, battery: Battery | str | None, clock: MarketClock | None, others: dict[str, Any]
    ) -> tuple[Battery, MarketClock]:
        """The battery and the clock. `others` are the keywords that the environment lacks."""
        if (mode := others.pop("render_mode", None)) is not None:
            self.render_mode = one_of("render_mode", mode, self.metadata["render_modes"])
        known_keys(f"{self.market} setting", others, keywords_of(type(self)))
        if battery is None or isinstance(battery, str):
            battery = preset(self.default_battery if battery is None else battery)
        if not isinstance(battery, Battery):
            raise SettingError(f"battery must be a Battery or a preset's name, not {battery!r}.")
        if not isinstance(clock, MarketClock | None):
            raise SettingError(f"clock must be a MarketClock, not {clock!r}.")
        return battery, clock or MarketClock()

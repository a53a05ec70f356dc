"""Offering regulation capacity, period by period."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, replace
from functools import partial
from typing import Any, Self, cast

import pandas as pd

from esmarket.battery import Battery
from esmarket.core.arrays import Action, Observation
from esmarket.core.calling import Caller
from esmarket.core.checks import flag, whole_number
from esmarket.core.clock import MarketClock
from esmarket.core.errors import EpisodeError
from esmarket.envs.bidding_observations import BiddingObserver
from esmarket.envs.controllers import Scheduled, SteppedRun, controller_from, name_of, unshared
from esmarket.envs.observations import BATTERY_SLOTS
from esmarket.envs.offer_actions import BiddingDescription
from esmarket.envs.regulation import RegulationEnv
from esmarket.envs.regulation_base import RegulationMarket
from esmarket.envs.regulation_data import RegulationData
from esmarket.envs.view import View
from esmarket.markets.episode import Episode
from esmarket.markets.regulation.auction import Auction
from esmarket.markets.regulation.clearing import RegulationOffer
from esmarket.markets.regulation.episode import ScoredEpisode
from esmarket.markets.regulation.rules import RegulationRules, rules_from
from esmarket.policies.control import Controller, ControlRun


class RegulationBiddingEnv(RegulationMarket):
    """A battery that offers regulation capacity. One step is one market period.

    The offer is cleared, a controller follows the signal, and the period is scored and paid.

    ## Actions
    An offer curve for each product: `segments` totals of MW, as many prices, and a mileage
    price. Every point of the box is a curve that rises, and zeros offer nothing.
    `description.action_for_offer` builds one. What the rules do not let the battery sell is cut.

    ## Observations
    The battery's slots, the time of day, the last and the rolling score, the signal's size and
    bias over the past day, and past prices. The period's own price is not yet known.

    ## Rewards
    The period's capacity and mileage payments, plus the energy moved at the real-time price if
    there is one, less variable costs and aging.

    ## Start
    At a random midnight, or the one of `reset(options={"start": day})`.

    ## End
    After `episode_days`.

    ## Arguments
    - `signal`: a series in [-1, 1], positive to inject. Synthetic by default.
    - `prices`: a frame with regulation prices, which `rivals` replace. Synthetic by default.
    - `battery`: a `Battery` or a preset's name; "xu-regulation" by default.
    - `rules`: a rule set or its name; "linear" by default.
    - `forfeit_below`: in place of the rules' own; 0 for no forfeiture and no disqualification.
    - `controller`: "threshold", "follow", a `Controller`, or any agent for `Regulation-v0`.
      Without it, baselines bring their own and other agents get "threshold".
    - `basepoint`: whether each period has a basepoint that steers the charge back.
    - `rivals`: `RegulationOffer`s that stand in every period. The offers then set the prices.
    - `requirement_mw`: with `rivals`, what is bought: one number, or one for each hour of the day.
    - `segments`: the most segments that an offer can have.
    - `cycle_signal`: whether to repeat the signal over the prices' dates.
    - `neutral_signal`: whether to shift the signal so that it is energy-neutral after losses.
    - `ledger_minutes`: how long a row of the ledger is: a period by default; 0 for each sample.
    - `clock`: a `MarketClock`.
    - `episode_days`: the length of a training episode; a week, or all of shorter data.
    - `end`: "settle" books the change in stored energy and terminates; "truncate" does neither.
    - `initial_state`: "fresh", or "lived-in" for a random charge and wear state.
    """

    market = "regulation-bidding"
    time_left_hours = 24
    description: BiddingDescription

    def __init__(
        self,
        *,
        signal: pd.Series | None = None,
        prices: pd.DataFrame | None = None,
        battery: Battery | str | None = None,
        rules: RegulationRules | str | Mapping[str, Any] = "linear",
        forfeit_below: float | None = None,
        controller: Any = None,
        basepoint: bool = False,
        rivals: Sequence[RegulationOffer | Mapping[str, Any]] | None = None,
        requirement_mw: float | Sequence[float] | None = None,
        segments: int = 10,
        cycle_signal: bool = False,
        neutral_signal: bool = False,
        ledger_minutes: float | None = None,
        clock: MarketClock | None = None,
        episode_days: float | None = None,
        end: str = "settle",
        initial_state: str = "fresh",
        **others: Any,
    ) -> None:
        battery, clock = self._shared_settings(battery, clock, others)
        rules, priced = rules_from(rules, forfeit_below), rivals is None
        segments = whole_number("segments", segments, at_least=1, at_most=1000)
        data = RegulationData(
            signal,
            prices,
            clock,
            battery,
            cycle_signal=cycle_signal,
            neutral_signal=neutral_signal,
            needs_prices=priced,
            days=None,
        )
        market = self._prepare(
            data, rules, basepoint=basepoint, ledger_minutes=ledger_minutes, priced=priced
        )
        self._auction = Auction(self._scoring["periods"], rivals, requirement_mw)
        self._observer = BiddingObserver(self._scoring["periods"], data.record)
        if episode_days is None:
            episode_days = min(market["spans"].longest_days, 7) or 1
        super().__init__(
            **market,
            slots=self._observer.slots,
            battery=battery,
            episode_days=episode_days,
            end=end,
            initial_state=initial_state,
            action_size=(2 * segments + 1) * len(rules.suffixes),
        )
        control = replace(
            self.description,
            market=RegulationEnv.market,
            slots=BATTERY_SLOTS + self._control_observer.slots,
            action_shape=(1,),
            capacity_mw=battery.power_mw,
        )
        given = "threshold" if controller is None else controller
        self.controller = unshared(controller_from(given, control))
        self.description = BiddingDescription(
            **{field.name: getattr(self.description, field.name) for field in fields(control)},
            segments=segments,
            has_rivals=not priced,
            has_controller=controller is not None,
            control=control,
            marks={"controller": name_of(self.controller), "rivals": self._auction.mark},
        )

    def twin(self) -> Self:
        """A copy that shares the data, with no episode, no seed and a controller of its own."""
        twin = super().twin()
        twin.controller = unshared(self.controller)
        return twin

    def equip(self, agent: object) -> None:
        """Run the episode under the agent's own `controller` and `basepoint`, if it has them."""
        super().equip(agent)
        episode = cast(ScoredEpisode, self.episode)
        basepoint = getattr(agent, "basepoint", None)
        if basepoint is not None:
            episode.basepoint = flag("The agent's attribute basepoint", basepoint)
            self.brought["basepoint"] = episode.basepoint
        controller = getattr(agent, "controller", None)
        if controller is not None:
            self.brought["controller"] = controller_from(controller, self.description.control)
            self._run = self._start(self.brought["controller"], episode)

    def _new_episode(self, *arguments: Any, **keywords: Any) -> Episode:
        episode = super()._new_episode(*arguments, **keywords)
        self._control_seed = int(self.np_random.integers(2**32))
        self._run = self._start(self.controller, episode)
        return episode

    def _start(self, controller: Any, episode: Episode) -> Callable[[], float]:
        """What runs each of the episode's periods."""
        if isinstance(controller, Controller):
            return ControlRun(controller, episode)
        if isinstance(controller, Scheduled):
            return partial(controller.settle_period, episode)
        caller = Caller(controller, self._control_view)
        caller.start(self._control_seed)
        return SteppedRun(caller, episode, self.description.control, self._observe_control)

    def _settle(self, episode: Episode, action: Action) -> float:
        scored = cast(ScoredEpisode, episode)
        if scored.elapsed < scored.period_stop:
            raise EpisodeError("The controller failed within a period. Call reset().")
        tables = self.description.segments_for(action, scored.standing.score)
        scored.open_period(
            [
                self._auction.clear(scored.period, product, tables[product], room_mw)
                for product, room_mw in enumerate(scored.room_mw())
            ]
        )
        return self._run()

    def _observe_market(self, interval: int) -> Observation:
        return self._observer(cast(ScoredEpisode, self.episode))

    def _observe_control(self) -> Observation:
        episode = self.episode
        observation = self._control_observer(episode, self._interval())
        return self._with_battery(episode, observation, RegulationEnv.time_left_hours)

    def _control_view(self) -> View:
        now_ns = self._now_ns(self._interval())
        return View(self.description.control, self._record, self.episode, now_ns)

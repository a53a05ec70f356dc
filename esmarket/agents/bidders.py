"""Baselines that offer regulation capacity, each with its own controller."""

import os
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from esmarket.agents.reactive import Reactive
from esmarket.agents.scheduling import Informed
from esmarket.core.arrays import Action, Floats, Observation
from esmarket.core.checks import flag, number, one_of
from esmarket.core.errors import DataError, EsmarketWarning, SettingError
from esmarket.data import read_signal
from esmarket.data.frames import checked_signal
from esmarket.data.signal_shaping import outline
from esmarket.envs import BiddingDescription
from esmarket.envs.controllers import controller_from
from esmarket.envs.regulation import checked_capacity
from esmarket.markets.regulation.clearing import RegulationOffer
from esmarket.markets.regulation.periods import LEAST_MEAN_SIGNAL
from esmarket.markets.regulation.rules import checked_score
from esmarket.markets.timeline import Timeline
from esmarket.policies.bidding import energy_needed, enough_for, offer_curve
from esmarket.policies.control import Controller

_FEWEST_PERIODS = 12
_DAYS_OF_MEMORY = 30


def controller_for(given: Any, description: BiddingDescription) -> Any:
    """A controller as the environment takes it, or the agent at a path as one."""
    from esmarket.agents.catalogue import is_agent_file, make  # which imports this module

    if isinstance(given, os.PathLike) or (isinstance(given, str) and is_agent_file(given)):
        given = make(given, description.control)
    return controller_from(given, description.control)


def _own_controller(given: Any, default: str, description: BiddingDescription) -> Any:
    """The agent's option, else None for the environment's if that has one, else the default."""
    if given is None and description.has_controller:
        return None
    return controller_for(default if given is None else given, description)


class PriceTaker(Reactive):
    """Offers its capacity at any price, and follows the signal whatever the wear.

    Args:
        description: The environment's.
        capacity_mw: What it offers; the power rating by default.
        controller: In place of the environment's, or of "follow".
        gain: The share of the signal that a built-in controller answers.
        basepoint: In place of the environment's.
    """

    def __init__(
        self,
        description: BiddingDescription,
        *,
        capacity_mw: float | None = None,
        controller: Any = None,
        gain: float | None = None,
        basepoint: bool | None = None,
    ) -> None:
        super().__init__(description)
        offer = RegulationOffer(checked_capacity(capacity_mw, description.battery))
        self._action = description.action_for_offer(offer)
        self.basepoint = None if basepoint is None else flag("basepoint", basepoint)
        self.controller = _own_controller(controller, "follow", description)
        if gain is not None:
            if not isinstance(self.controller, Controller):
                raise SettingError(
                    "gain needs a built-in controller of the agent's own. Add controller='follow'."
                )
            self.controller = replace(self.controller, gain=gain)
        default = None if description.has_controller else Controller()
        self._differs = self.controller not in (None, default) or (
            self.basepoint not in (None, description.basepoint)
        )

    def act(self, observation: Observation) -> Action:
        """The action, for a driver that has put the agent's controller in charge."""
        return self._action.copy()

    def _act(self, observations: Floats, state: Any, episode_start: Any) -> tuple[Floats, Any]:
        if self._differs:
            warnings.warn(
                "An action cannot carry price-taker's controller and basepoint, so the "
                "environment's are in charge. Use agents.attach(agent, env), or make the "
                "environment with controller='follow'.",
                EsmarketWarning,
                stacklevel=3,
            )
        return np.tile(self._action.astype(float), (len(observations), 1)), None


class Bidding(Informed):
    """Xu's policy: at each price, offer what threshold control can serve at the minimum score.

    Args:
        description: The environment's.
        confidence: The share of periods that should reach the minimum score.
        minimum_score: By default the rules' own.
        history: A signal, or its files, to fit on once. By default the agent fits on the last
            30 days as they pass, and offers nothing until it has seen 12 periods.
        in_sample: Whether it may fit on the signal that it is scored on, which it does unless
            there is a `history`. The agent is then marked as having foresight.
        energy_per_mw: Gamma, the usable MWh that a MW needs, in place of the fitted one.
        step_mw: The size of a segment. By default the most on offer is cut into equal ones.
        pricing: "marginal" is Algorithm 2. "plain" asks the price that makes the band deep enough.
        controller: In place of the environment's, or of "threshold".
        basepoint: In place of the environment's.
    """

    description: BiddingDescription

    def __init__(
        self,
        description: BiddingDescription,
        *,
        confidence: float = 0.9,
        minimum_score: float | None = None,
        history: Any = None,
        in_sample: bool = False,
        energy_per_mw: float | None = None,
        step_mw: float | None = None,
        pricing: str = "marginal",
        controller: Any = None,
        basepoint: bool | None = None,
    ) -> None:
        self.description = description
        self.confidence = number("confidence", confidence, above=0, at_most=1)
        self.minimum_score = description.rules.target_score
        if minimum_score is not None:
            self.minimum_score = checked_score("minimum_score", minimum_score)
        self.foresight = flag("in_sample", in_sample)
        self.basepoint = None if basepoint is None else flag("basepoint", basepoint)
        self.controller = self._given = _own_controller(controller, "threshold", description)
        self.energy_per_mw = self._fixed = energy_per_mw
        self.fitted_on: pd.Series | None = None
        self._marginal = one_of("pricing", pricing, ("marginal", "plain")) == "marginal"
        self._step_mw = _checked_step(step_mw, description)
        self._mean_signal: float | None = None
        self._curve = np.zeros(0), np.zeros(0)
        self._slots = [
            description.observation_names.index(n) for n in ("rolling_score", "mean_signal")
        ]
        if energy_per_mw is not None:
            self._offer_for(number("energy_per_mw", energy_per_mw, at_least=0), strict=True)
        if history is not None:
            self._fit_on_history(history)
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        """Forget what the last episode showed."""
        self._needs: Floats | None = None
        self._new_periods = 0

    def act(self, observation: Observation, view: Any) -> Action:
        """The offer for the next period."""
        self._require_foresight(view)
        if self.fitted_on is None and self.foresight:
            if self._needs is None:
                self._fit_on_future(view)
        elif self.fitted_on is None and self._fixed is None:
            self._learn(view)
        rules, (score, mean_signal) = self.description.rules, map(observation.item, self._slots)
        # The market divides by the past score, and the band needs the price itself.
        factor = score / rules.miss_cost(1.0, self._mean_signal or mean_signal)
        return self.description.action_for_curve(*self._curve, factor)

    def _learn(self, view: Any) -> None:
        """Fit again each period while the past is short, and then daily."""
        per_day = round(24 * 60 / self.description.rules.period_minutes)
        if self._needs is None:
            self._needs, self._new_periods = np.zeros(0), _DAYS_OF_MEMORY * per_day
            self._curve, self.energy_per_mw = (np.zeros(0), np.zeros(0)), None
        if self._new_periods >= (per_day if len(self._needs) > 2 * per_day else 1):
            new = self._needs_of(view.past_periods(self._new_periods), self.description.step_hours)
            self._needs = np.append(self._needs, new)[-_DAYS_OF_MEMORY * per_day :]
            self._new_periods = 0
            if len(self._needs) >= _FEWEST_PERIODS:
                self._offer_for(enough_for(self._needs, self.confidence), strict=False)
        self._new_periods += 1

    def _fit_on_future(self, view: Any) -> None:
        starts, step_hours = view.future_periods.starts, self.description.step_hours
        samples = self._period_samples(step_hours)
        whole = starts[1] if len(starts) > 1 and starts[1] < samples else 0
        self._needs = np.zeros(0)
        # A stretch between gaps may hold no whole period. The last fit then stays.
        if len(view.future) - whole >= samples:
            self._fit_once(view.future.signal[whole:], step_hours)

    def _fit_on_history(self, history: Any) -> None:
        given = isinstance(history, pd.Series)
        signal = checked_signal(history, "history") if given else read_signal(history)
        timeline = Timeline.of(signal.index)
        period_ns = self.description.rules.period_ns
        if period_ns % timeline.step_ns:
            raise DataError("The step of history must divide the market's period. Resample it.")
        whole = -timeline.intervals_into(period_ns, 0) % (period_ns // timeline.step_ns)
        self._fit_once(signal.to_numpy(copy=True)[whole:], timeline.step_hours)
        # The environment needs only enough of it to tell whether it is the signal being scored.
        self.fitted_on = outline(signal)

    def _fit_once(self, signal: Floats, step_hours: float) -> None:
        self._needs = self._needs_of(signal, step_hours)
        if not len(self._needs):
            raise DataError("The signal to fit on has no whole period without a gap. Give more.")
        self._mean_signal = max(float(np.nanmean(np.abs(signal))), LEAST_MEAN_SIGNAL)
        if isinstance(self._given, Controller) and self._given.mean_signal is None:
            self.controller = replace(self._given, mean_signal=self._mean_signal)
        if self._fixed is None:
            self._offer_for(enough_for(self._needs, self.confidence), strict=True)

    def _needs_of(self, signal: Floats, step_hours: float) -> Floats:
        samples = self._period_samples(step_hours)
        share = self.description.rules.share_needed(self.minimum_score)
        return energy_needed(self.description.battery, signal, step_hours, samples, share)

    def _period_samples(self, step_hours: float) -> int:
        return round(self.description.rules.period_minutes / 60 / step_hours)

    def _offer_for(self, energy_per_mw: float, *, strict: bool) -> None:
        battery, self.energy_per_mw = self.description.battery, energy_per_mw
        self._curve = offer_curve(
            battery,
            energy_per_mw,
            segments=self.description.segments,
            step_mw=self._step_mw,
            marginal=self._marginal,
        )
        if not len(self._curve[0]):
            message = (
                f"No capacity in steps of {self._step_mw:g} MW can reach a score of "
                f"{self.minimum_score:g} in {self.confidence:.0%} of periods. Each MW needs "
                f"{energy_per_mw:.2g} MWh, and {battery.usable_depth * battery.energy_mwh:.3g} MWh "
                "are usable. Lower minimum_score, confidence or step_mw."
            )
            if strict:
                raise SettingError(message)
            warnings.warn(message, EsmarketWarning, stacklevel=2)


def _checked_step(step_mw: float | None, description: BiddingDescription) -> float | None:
    if step_mw is None:
        return None
    power_mw = description.battery.power_mw
    step = number("step_mw", step_mw, above=0, at_most=power_mw)
    if power_mw / step + 1e-9 >= description.segments + 1:
        raise SettingError(
            f"Steps of {step:g} MW cut {power_mw:g} MW into more than the market's "
            f"{description.segments} segments. Raise step_mw, or the environment's segments."
        )
    return step

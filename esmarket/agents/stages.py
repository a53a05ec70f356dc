"""Leaving one of two settlements to another agent."""

import os
from typing import Any, SupportsFloat, cast

import gymnasium as gym
import numpy as np

from esmarket.agents.catalogue import make
from esmarket.agents.driver import attach, changes_spaces
from esmarket.core.agent import Agent, has_foresight
from esmarket.core.arrays import Action, Observation
from esmarket.core.checks import known_keys, one_of
from esmarket.core.errors import ActionError, SettingError
from esmarket.envs import EnergyDescription
from esmarket.envs.description import finite_numbers
from esmarket.envs.energy_actions import Energy
from esmarket.envs.unwrapping import market_env, refuse_fleet

_OFFERS = ("reserve_mw", "reserve_price", "regulation_mw", "regulation_price")


class OneStage(
    gym.Wrapper[Observation, Action, Observation, Action], gym.utils.RecordConstructorArgs
):
    """`TwoSettlement-v0` with an action for one stage only. A baseline takes the other.

    For "real-time" a step is still one interval. For "day-ahead" it runs from one gate closure to
    the next and earns all that time's profit; the first step also gets what came before it.

    Args:
        env: The environment, without wrappers that change its observations or actions.
        stage: What the actions are for: "real-time" or "day-ahead".
        baseline: A name that `agents.make` takes, or an agent for the whole environment.

    Attributes:
        stage, baseline: As given, with a name turned into its agent.
    """

    def __init__(
        self, env: gym.Env[Any, Any], stage: str, baseline: Agent | str = "piecewise-aging"
    ) -> None:
        gym.utils.RecordConstructorArgs.__init__(
            self, stage=stage, baseline=baseline, _disable_deepcopy=True
        )
        super().__init__(env)
        market = market_env(env)
        described = market.description
        if not isinstance(described, EnergyDescription) or market.market != "two-settlement":
            raise SettingError(f"OneStage is for the two-settlement market, not {market.market}.")
        refuse_fleet(market, "OneStage")
        if changes_spaces(env):
            raise SettingError(
                "Put OneStage inside any wrapper that changes observations or actions."
            )
        self.stage = one_of("stage", stage, ("real-time", "day-ahead"))
        agent = make(baseline, market) if isinstance(baseline, str | os.PathLike) else baseline
        if getattr(agent, "hands_over", False):
            raise SettingError("The operator takes both stages. Choose another baseline.")
        if has_foresight(agent):
            raise SettingError(
                "The other stage's agent cannot have foresight, which results would hide."
            )
        self._market, self.baseline = market, agent
        self._act = attach(agent, market)
        self._described = described
        self._slots = (
            described.real_time_slots if stage == "real-time" else described.day_ahead_slots
        )
        self._gate_slot = described.observation_names.index("gate_open")
        self.action_space = gym.spaces.Box(
            -1.0, 1.0, (self._slots.stop - self._slots.start,), np.float32
        )
        self._observation = np.zeros(len(described.slots), np.float32)
        self._earned = 0.0
        self._ended: tuple[bool, bool] = False, False

    def action_for(self, power_mw: Energy, **offers: Any) -> Action:
        """As the description's in the market of this stage alone."""
        known_keys(f"{self.stage} offer", offers, _OFFERS if self.stage == "real-time" else ())
        offers["power_mw" if self.stage == "real-time" else "day_ahead"] = power_mw
        return self._described.action_for(**offers)[self._slots]

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start an episode, and for "day-ahead" run it to the first gate closure."""
        self._observation, info = self.env.reset(seed=seed, options=options)
        self._act = attach(self.baseline, self._market, seed=int(self.np_random.integers(2**32)))
        self._earned, self._ended = 0.0, (False, False)
        if self.stage == "day-ahead":
            self._run_to_gate()
        return self._observation.copy(), info

    def step(self, action: Action) -> tuple[Observation, SupportsFloat, bool, bool, dict[str, Any]]:
        """Settle an action together with the baseline's."""
        shares = finite_numbers(action, "The action")
        if shares.shape == self.env.action_space.shape:  # as the view's action_for makes it
            shares = shares[self._slots]
        if shares.shape != self.action_space.shape:
            raise ActionError(
                f"The action has shape {shares.shape}, and the {self.stage} stage takes "
                f"{self.action_space.shape}. Build it with the wrapper's action_for."
            )
        if not any(self._ended):  # an episode without a gate closure ended in reset
            whole = self._baseline_action()
            whole[self._slots] = shares
            self._advance(whole)
        if self.stage == "day-ahead":
            self._run_to_gate()
        earned, ended = self._earned, self._ended
        self._earned, self._ended = 0.0, (False, False)
        return self._observation.copy(), earned, *ended, {}

    def _baseline_action(self) -> Action:
        described = self._described
        if self.stage == "real-time" and not self._observation[self._gate_slot]:
            return described.action_for_orders(None)  # its part would not be read
        return described.checked_action(self._act(self._observation)).astype(np.float32)

    def _run_to_gate(self) -> None:
        while not (any(self._ended) or self._observation[self._gate_slot]):
            self._advance(self._act(self._observation))

    def _advance(self, action: Action) -> None:
        self._observation, reward, terminated, truncated, _ = self.env.step(action)
        self._earned += cast(float, reward)
        self._ended = terminated, truncated


def stage_wrapper(env: object) -> OneStage | None:
    """The `OneStage` among an environment's wrappers, if there is one."""
    while isinstance(env, gym.Wrapper) and not isinstance(env, OneStage):
        env = env.env
    return env if isinstance(env, OneStage) else None

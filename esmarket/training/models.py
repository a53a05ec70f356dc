"""Stable-Baselines3's three algorithms behind one set of verbs."""

from collections.abc import Callable
from typing import Any

import stable_baselines3 as sb3
import torch
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecEnv
from torch import nn

from esmarket.agents.trained.network import Coding, Network, Output
from esmarket.core.errors import AgentError
from esmarket.training.recipe import Recipe

_ALGORITHMS: dict[str, Any] = {"ppo": sb3.PPO, "sac": sb3.SAC, "dqn": sb3.DQN}
# What a model keeps outside its parameters. Each algorithm has some of them.
_COUNTERS = ("num_timesteps", "_n_updates", "_n_calls", "exploration_rate")
_REPLAYED = ("observations", "next_observations", "actions", "rewards", "dones", "timeouts")


def new_model(recipe: Recipe, env: VecEnv, seed: int) -> Any:
    """An untrained model."""
    keywords = recipe.keywords
    if isinstance(rates := keywords["learning_rate"], list):
        keywords["learning_rate"] = LinearSchedule(*rates, end_fraction=1.0)  # type: ignore[misc]
    activation = nn.Tanh if recipe.activation == "tanh" else nn.ReLU
    policy: dict[str, Any] = {"net_arch": list(recipe.layers), "activation_fn": activation}
    if "log_std_init" in keywords:
        policy["log_std_init"] = keywords.pop("log_std_init")
    actor_rate = keywords.pop("actor_rate", 1.0)
    model = _ALGORITHMS[recipe.algorithm](
        "MlpPolicy", env, policy_kwargs=policy, seed=seed, device="cpu", **keywords
    )
    model.set_logger(Logger(None, []))
    if actor_rate < 1:
        _slow_the_actor(model, actor_rate)
    return model


def _slow_the_actor(model: Any, share: float) -> None:
    """PPO has one rate for both its networks, and an actor that outruns its values drifts."""
    actor = list(actor_of(model).parameters())
    others = [p for p in model.policy.parameters() if not any(p is own for own in actor)]
    groups = [{"params": actor}, {"params": others}]
    optimizer = torch.optim.Adam(groups, **model.policy.optimizer_kwargs)

    def set_rate(*_: Any) -> None:
        optimizer.param_groups[0]["lr"] = share * optimizer.param_groups[1]["lr"]

    optimizer.register_step_pre_hook(set_rate)
    model.policy.optimizer = optimizer


def actor_of(model: Any) -> nn.Sequential:
    """The model's own layers from its inputs to the values that decide its action."""
    if isinstance(model, sb3.PPO):
        return nn.Sequential(*model.policy.mlp_extractor.policy_net, model.policy.action_net)
    if isinstance(model, sb3.SAC):
        return nn.Sequential(*model.actor.latent_pi, model.actor.mu)
    return nn.Sequential(*model.q_net.q_net)


def output_of(recipe: Recipe) -> Output:
    """How the actor's values become its deterministic action."""
    if recipe.discrete_actions is not None:
        return "argmax"
    return "tanh" if recipe.algorithm == "sac" else "clip"


def exported(model: Any, recipe: Recipe, coding: Coding) -> Network:
    """A copy of the model's deterministic policy in NumPy."""
    layers = tuple(
        (layer.weight.detach().numpy().T.copy(), layer.bias.detach().numpy().copy())
        for layer in actor_of(model)
        if isinstance(layer, nn.Linear)
    )
    return Network(
        coding=coding, layers=layers, activation=recipe.activation, output=output_of(recipe)
    )


class _Pause(BaseCallback):
    """Stops `learn` at the first step beyond `stop`, when all that came before has been learned."""

    def __init__(self, stop: int, thaw: int, report: Callable[[int], None]) -> None:
        super().__init__()
        self._stop, self._thaw, self._report = stop, thaw, report

    def _on_rollout_start(self) -> None:
        if self._thaw:
            actor_of(self.model).requires_grad_(self.model.num_timesteps >= self._thaw)
        self._report(self.model.num_timesteps)

    def _on_step(self) -> bool:
        return self.model.num_timesteps <= self._stop


def learn_until(
    model: Any, recipe: Recipe, stop: int, seed: int, report: Callable[[int], None]
) -> None:
    """Learn up to the step `stop`, from new episodes and new random numbers.

    A round thus follows from the checkpoint before it, and a resumed run is the same run.
    """
    total = recipe.rounds[-1]
    # DQN has no values apart from its actor.
    frozen = recipe.clone.warm_up if recipe.clone and recipe.algorithm != "dqn" else 0.0
    model.set_env(model.env)
    model.set_random_seed(seed)
    pause = _Pause(stop, round(frozen * total), report)
    try:
        model.learn(
            total - model.num_timesteps, pause, log_interval=None, reset_num_timesteps=False
        )
    except ValueError as error:  # torch's distributions refuse NaN
        _refuse_if_diverged(model, "distribution" in str(error))
        raise
    _refuse_if_diverged(model, False)
    model.num_timesteps = stop


def _refuse_if_diverged(model: Any, known: bool) -> None:
    if known or not all(weights.isfinite().all() for weights in model.policy.parameters()):
        raise AgentError(
            f"Training diverged by step {model.num_timesteps:,}. Lower learning_rate or "
            "reward_scale, and train into a new folder."
        )


def state_of(model: Any) -> dict[str, Any]:
    """All that learning has changed, as tensors and numbers."""
    state = {name: getattr(model, name) for name in _COUNTERS if hasattr(model, name)}
    state["parameters"] = model.get_parameters()
    if getattr(model, "log_ent_coef", None) is not None:
        state["log_ent_coef"] = model.log_ent_coef.detach()
    if (buffer := getattr(model, "replay_buffer", None)) is not None:
        filled = {name: getattr(buffer, name)[: buffer.size()] for name in _REPLAYED}
        state["replay"] = {name: torch.from_numpy(rows) for name, rows in filled.items()}
        state["replay_place"] = buffer.pos, buffer.full
    return state


def restore(model: Any, state: dict[str, Any]) -> None:
    """Put a new model into a state that `state_of` gave."""
    model.set_parameters(state["parameters"])
    for name in state.keys() & _COUNTERS:
        setattr(model, name, state[name])
    if "log_ent_coef" in state:
        model.log_ent_coef.data.copy_(state["log_ent_coef"])
    if "replay" in state:
        for name in _REPLAYED:
            rows = state["replay"][name].numpy()
            getattr(model.replay_buffer, name)[: len(rows)] = rows
        model.replay_buffer.pos, model.replay_buffer.full = state["replay_place"]

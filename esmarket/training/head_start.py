"""Starting a model from a baseline: by imitating it, or as a correction that changes nothing."""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import nn

from esmarket.agents.trained.network import Coding
from esmarket.core.arrays import Action, Observation
from esmarket.training.batches import Batch
from esmarket.training.models import actor_of, output_of
from esmarket.training.recipe import Recipe

_BATCH, _FIRST_RATE = 256, 3e-3
_SMOOTHING = 0.02  # a policy that is sure of every action would never try another
_CLOSE_ENOUGH = 0.05  # below this an error counts by its square, and above it by its size
_HEAD_START = 3.0  # of no correction over each other choice, in logits


class Lessons(NamedTuple):
    """Observations, and what a baseline did on each."""

    observations: Observation
    actions: Action


def watch(batch: Batch, samples: int, noise: float) -> Lessons:
    """Let the batch's baseline act for this many steps in all.

    Its actions are carried out with noise, so that the lessons show how to come back from a slip.
    """
    generator = np.random.default_rng(0)
    batch.seed(0)
    seen, started, observations, actions = batch.reset(), None, [], []
    for _ in range(-(-samples // batch.num_envs)):
        observations.append(seen)
        actions.append(np.asarray(batch.propose(seen, started), np.float32))
        slipped = actions[-1] + generator.normal(0, noise, actions[-1].shape)
        seen, _, started, _ = batch.advance(slipped.clip(-1, 1))
    return Lessons(np.concatenate(observations), np.concatenate(actions))


def imitate(model: Any, recipe: Recipe, coding: Coding, lessons: Lessons) -> None:
    """Fit the model's actor to the lessons."""
    assert recipe.clone is not None
    actor, inputs = actor_of(model), torch.from_numpy(coding.inputs(lessons.observations))
    wanted = torch.from_numpy(_nearest(coding.choices, lessons.actions))
    optimizer = torch.optim.Adam(actor.parameters(), _FIRST_RATE)
    for epoch in range(recipe.clone.epochs):
        optimizer.param_groups[0]["lr"] = _FIRST_RATE * (1 - epoch / recipe.clone.epochs) ** 2
        for rows in torch.split(torch.randperm(len(inputs)), _BATCH):
            optimizer.zero_grad()
            _misfit(actor(inputs[rows]), wanted[rows], recipe).backward()
            optimizer.step()
    optimizer.zero_grad()
    _sync_target(model)


def change_nothing(model: Any, coding: Coding) -> None:
    """Make the model's deterministic action zero."""
    last: Any = actor_of(model)[-1]
    nn.init.zeros_(last.weight)
    nn.init.zeros_(last.bias)
    if coding.choices is not None:
        last.bias.data[np.abs(coding.choices).sum(axis=1).argmin()] = _HEAD_START
    _sync_target(model)


def _nearest(choices: Action | None, actions: Action) -> Any:
    if choices is None:
        return actions
    # The squared distance, less the part that is the same for all choices.
    return np.argmin((choices**2).sum(axis=1) - 2 * actions @ choices.T, axis=1)


def _misfit(values: torch.Tensor, wanted: torch.Tensor, recipe: Recipe) -> Any:
    output = output_of(recipe)
    if output == "argmax":
        return nn.functional.cross_entropy(values, wanted, label_smoothing=_SMOOTHING)
    if output == "tanh":
        values = values.tanh()
    else:  # going beyond a limit that the baseline is at does no harm
        values = torch.where((wanted.abs() >= 1) & (values * wanted > 1), wanted, values)
    return nn.functional.smooth_l1_loss(values, wanted, beta=_CLOSE_ENOUGH)


def _sync_target(model: Any) -> None:
    if hasattr(model, "q_net_target"):
        model.q_net_target.load_state_dict(model.q_net.state_dict())

"""A policy's arithmetic: scaling, layers, and the way from their output to an action."""

from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from esmarket.core.arrays import Action, Ints, Observation

Activation: TypeAlias = Literal["tanh", "relu"]
Output: TypeAlias = Literal["clip", "tanh", "argmax"]
#: A weight of shape (inputs, outputs) and a bias
Layer: TypeAlias = tuple[Observation, Observation]

INPUT_LIMIT = 10.0  # in standard deviations


@dataclass(frozen=True, eq=False, kw_only=True)
class Coding:
    """What stands between the market and the layers, in training as in use.

    Attributes:
        slots: Which slots of an observation are inputs. A baseline's action follows them.
        mean, scale: Each input is `(value - mean) * scale`, cut to `INPUT_LIMIT`.
        choices: If actions are discrete, what each number stands for.
        correction: If a baseline is corrected, the largest change to its action.
    """

    slots: Ints
    mean: Observation
    scale: Observation
    choices: Action | None = None
    correction: float | None = None

    def inputs(self, observations: Any, proposals: Any = None) -> Observation:
        """The layers' inputs for a batch, given the baseline's actions if there is one."""
        values: Observation = observations.take(self.slots, axis=1).astype(np.float32, copy=False)
        if self.correction is not None:
            values = np.concatenate([values, proposals], axis=1, dtype=np.float32)
        values -= self.mean
        values *= self.scale
        return np.minimum(np.maximum(values, -INPUT_LIMIT, out=values), INPUT_LIMIT, out=values)

    def actions(self, outputs: Any, proposals: Any = None) -> Action:
        """The market's actions for a batch of the learner's."""
        actions: Action = outputs if self.choices is None else self.choices[outputs]
        if self.correction is not None:
            actions = np.clip(proposals + np.float32(self.correction) * actions, -1.0, 1.0)
        return actions


@dataclass(frozen=True, eq=False, kw_only=True)
class Network:
    """A multi-layer perceptron.

    Attributes:
        coding: Its way to and from the market.
        layers: All but the last are followed by the `activation`.
        output: How the last one's values become an action: cut or squashed to [-1, 1], or the
            number of the largest.
    """

    coding: Coding
    layers: tuple[Layer, ...]
    activation: Activation
    output: Output

    def __call__(self, observations: Any, proposals: Any = None) -> Action:
        """The market's actions for a batch of observations."""
        values: Any = self.coding.inputs(observations, proposals)
        for weight, bias in self.layers[:-1]:
            values = values @ weight + bias
            values = np.tanh(values) if self.activation == "tanh" else np.maximum(values, 0.0)
        values = values @ self.layers[-1][0] + self.layers[-1][1]
        if self.output == "argmax":
            values = values.argmax(axis=1)
        else:
            values = np.tanh(values) if self.output == "tanh" else values.clip(-1.0, 1.0)
        return self.coding.actions(values, proposals)

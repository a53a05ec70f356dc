"""A model that Stable-Baselines3 saved. Loading one unpickles it, so it must be trusted."""

import json
import zipfile
from importlib import import_module
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from esmarket.agents.reactive import Reactive
from esmarket.agents.user import describe_failure
from esmarket.core.arrays import Floats
from esmarket.core.errors import AgentError, blaming
from esmarket.core.extras import stable_baselines
from esmarket.envs import Description
from esmarket.envs.wrappers import choices_for

# A2C and DDPG have the policies of PPO and TD3, so they load as those.
_BY_MODULE = {"common": "PPO", "sac": "SAC", "dqn": "DQN", "td3": "TD3"}


class ZippedModel(Reactive):
    """A model that was trained on the plain observations.

    Args:
        description: The environment's.
        path: The zip.
        actions: For numbered actions, what `DiscreteActions` was given. By default even levels.

    Attributes:
        model: Stable-Baselines3's.
    """

    def __init__(self, description: Description, path: Path, *, actions: Any = None) -> None:
        super().__init__(description)
        self.model, self._choices = _load(path), None
        seen, acted = self.model.observation_space, self.model.action_space
        if isinstance(acted, gym.spaces.Discrete):
            with blaming(path):
                given = int(acted.n) if actions is None else actions
                self._choices = choices_for(description.action_shape[0], given)
            fits = len(self._choices) == acted.n
        else:
            fits = actions is None and acted == gym.spaces.Box(-1, 1, description.action_shape)
        if seen.shape != (len(description.slots),) or not fits:
            raise AgentError(
                f"{path} was trained on observations of shape {seen.shape} and the actions "
                f"{acted}. This environment has {len(description.slots)} slots and actions of "
                f"shape {description.action_shape} in [-1, 1]. Make it as it was in training."
            )

    def _act(self, observations: Floats, state: Any, episode_start: Any) -> tuple[Floats, Any]:
        outputs, _ = self.model.predict(observations.astype(np.float32), deterministic=True)
        return outputs if self._choices is None else self._choices[outputs], None


def _load(path: Path) -> Any:
    try:
        with zipfile.ZipFile(path) as archive:
            module = json.loads(archive.read("data"))["policy_class"]["__module__"]
        package, family = module.split(".")[:2]
    except OSError as error:
        raise AgentError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    except (zipfile.BadZipFile, KeyError, ValueError, TypeError, AttributeError):
        package = family = ""
    if package != "stable_baselines3" or family not in _BY_MODULE:
        raise AgentError(
            f"{path} is no model with one of Stable-Baselines3's own policies. Load any other in a "
            "Python file, as its `agent`."
        )
    algorithm = getattr(stable_baselines(f"Loading {path}"), _BY_MODULE[family])
    try:
        # Acting needs no replay buffer, which could take gigabytes, and no global random numbers.
        with import_module("torch").random.fork_rng(devices=[]):
            unneeded = {"buffer_size": 1, "seed": None}
            return algorithm.load(path, device="cpu", custom_objects=unneeded)
    except Exception as error:
        raise AgentError(f"{path} failed to load: {describe_failure(error)}") from error

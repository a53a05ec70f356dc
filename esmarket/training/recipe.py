"""Recipe files: the algorithm, the network and what helps it to learn."""

import os
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field

from esmarket.agents.catalogue import located, with_paths_from
from esmarket.agents.trained.card import Correction
from esmarket.agents.trained.network import Activation
from esmarket.core.errors import SettingError, blaming
from esmarket.core.settings_file import Settings, read_settings, validated

_Count = Annotated[int, Field(ge=1, le=10**12)]
_Share = Annotated[float, Field(ge=0, le=1)]
_Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
_Weight = Annotated[float, Field(ge=0, allow_inf_nan=False)]


class Episodes(Settings):
    """The training episodes. Validation and test keep the environment's own settings."""

    days: _Positive | None = None
    end: Literal["settle", "truncate"] = "truncate"
    initial_state: Literal["fresh", "lived-in"] = "lived-in"


class Cloning(Settings):
    """A baseline to imitate first, and the share of the steps in which only values then learn."""

    agent: str
    options: dict[str, Any] = Field(default_factory=dict)
    samples: Annotated[int, Field(ge=1, le=10**8)] = 100_000
    epochs: _Count = 30
    noise: _Share = 0.0
    warm_up: _Share = 0.05


class _Keywords(Settings):
    """Those of Stable-Baselines3 that a recipe may set. What is not set keeps its default."""

    #: One rate, or the first and the last of a straight line.
    learning_rate: _Positive | Annotated[list[_Weight], Field(min_length=2, max_length=2)] = 3e-4
    gamma: Annotated[float, Field(gt=0, le=1)] = 0.99
    batch_size: Annotated[int, Field(ge=2)] | None = None


class _PPO(_Keywords):
    n_steps: Annotated[int, Field(ge=2, le=10**6)] = 128
    n_epochs: _Count | None = None
    gae_lambda: _Share | None = None
    clip_range: _Positive | None = None
    normalize_advantage: bool | None = None
    ent_coef: _Weight | None = None
    vf_coef: _Weight | None = None
    max_grad_norm: _Positive | None = None
    target_kl: _Positive | None = None
    #: The actor's share of the learning rate. This one is not Stable-Baselines3's.
    actor_rate: Annotated[float, Field(gt=0, le=1)] = 1.0
    log_std_init: Annotated[float, Field(ge=-10, le=2)] | None = None


class _OffPolicy(_Keywords):
    buffer_size: Annotated[int, Field(ge=1, le=10**8)] | None = None
    learning_starts: Annotated[int, Field(ge=0)] | None = None
    tau: _Share | None = None
    train_freq: _Count = 1
    gradient_steps: _Count | None = None
    target_update_interval: _Count | None = None


class _SAC(_OffPolicy):
    ent_coef: _Weight | Annotated[str, Field(pattern=r"^auto(_0*\.?0*[1-9]\d*)?$")] | None = None
    target_entropy: Annotated[float, Field(allow_inf_nan=False)] | None = None


class _DQN(_OffPolicy):
    exploration_fraction: Annotated[float, Field(gt=0, le=1)] | None = None
    exploration_initial_eps: _Share | None = None
    exploration_final_eps: _Share | None = None
    max_grad_norm: _Positive | None = None


_KEYWORDS: dict[str, type[_Keywords]] = {"ppo": _PPO, "sac": _SAC, "dqn": _DQN}
_TABLES: dict[str, type[Settings]] = {"episodes": Episodes, "clone": Cloning, "correct": Correction}


class Recipe(Settings):
    """How to train. Its fields are the keys of a recipe file, which `load` reads."""

    algorithm: Literal["ppo", "sac", "dqn"]
    steps: _Count
    copies: Annotated[int, Field(ge=1, le=2**16)] = 16
    validations: Annotated[int, Field(ge=1, le=10_000)] = 10
    layers: list[Annotated[int, Field(ge=1, le=4096)]] = Field(default=[64, 64], min_length=1)
    activation: Activation = "tanh"
    ignore: list[str] = Field(default_factory=list)
    discrete_actions: int | list[Any] | None = None
    reward_scale: _Positive = 1.0
    stored_energy_price: float | str | None = None
    synthetic_days: Annotated[int, Field(ge=3, le=36_600)] | None = None
    episodes: Episodes = Episodes()
    clone: Cloning | None = None
    correct: Correction | None = None
    hyperparameters: dict[str, Any] = Field(default_factory=dict)

    @classmethod
    def load(cls, source: "str | os.PathLike[str] | dict[str, Any] | Self") -> Self:
        """The checked recipe of a TOML file, or of a dictionary with the same keys."""
        if isinstance(source, Recipe):
            source = source.model_dump()
        if isinstance(source, dict):
            return cls._checked(source)
        contents = read_settings(Path(source))
        with blaming(source):
            recipe = cls._checked(contents)
        if recipe.clone is None:
            return recipe
        folder, agent, options = (
            Path(source).resolve().parent,
            recipe.clone.agent,
            recipe.clone.options,
        )
        moved = {
            "agent": located(folder, agent),
            "options": with_paths_from(folder, options, agent),
        }
        return recipe.model_copy(update={"clone": recipe.clone.model_copy(update=moved)})

    @property
    def keywords(self) -> dict[str, Any]:
        """The hyperparameters, with the defaults that training itself must know."""
        checked = validated(_KEYWORDS[self.algorithm], self.hyperparameters)
        return checked.model_dump(exclude_none=True)

    @property
    def rounds(self) -> list[int]:
        """After how many steps each validation comes: whole updates, about evenly spaced."""
        keywords = self.keywords
        per_update = self.copies * keywords["n_steps" if self.algorithm == "ppo" else "train_freq"]
        updates = -(-self.steps // per_update)
        ends = {-(-updates * k // self.validations) for k in range(1, self.validations + 1)}
        return [per_update * end for end in sorted(ends)]

    @classmethod
    def _checked(cls, contents: dict[str, Any]) -> Self:
        for name, table in _TABLES.items():
            if isinstance(contents.get(name), dict):
                with blaming(f"[{name}]"):
                    validated(table, contents[name])
        recipe = validated(cls, contents)
        with blaming(f"[hyperparameters] of {recipe.algorithm}"):
            validated(_KEYWORDS[recipe.algorithm], recipe.hyperparameters)
        discrete = recipe.discrete_actions is not None
        if recipe.algorithm == "dqn" and not discrete:
            raise SettingError("DQN chooses among numbered actions. Add discrete_actions = 3.")
        if recipe.algorithm == "sac" and discrete:
            raise SettingError("SAC has continuous actions. Leave out discrete_actions.")
        if recipe.clone and recipe.correct:
            raise SettingError("A correction starts as its baseline. Give clone or correct.")
        return recipe

"""One seed's way from a new model or a checkpoint to its best policy."""

import pickle
from collections.abc import Callable
from functools import cached_property, partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import torch

import esmarket
from esmarket.agents import make
from esmarket.agents.catalogue import correctable
from esmarket.agents.trained.card import Card, Data, settings_of
from esmarket.agents.trained.folder import arrays_of, network_from, write_policy
from esmarket.agents.trained.network import Network
from esmarket.agents.trained.policy import acts_in_batches, agent_for
from esmarket.core.errors import AgentError, DataError, blaming
from esmarket.core.files import replacing
from esmarket.envs import MarketEnv
from esmarket.envs.starts import Starts
from esmarket.evaluation import evaluate
from esmarket.training.batches import Batch
from esmarket.training.head_start import Lessons, change_nothing, imitate, watch
from esmarket.training.models import (
    exported,
    learn_until,
    new_model,
    output_of,
    restore,
    state_of,
)
from esmarket.training.recipe import Recipe
from esmarket.training.run_folder import CHECKPOINT
from esmarket.training.split import check_teacher
from esmarket.training.task import Task, probe

_PROBED_COPIES = 200
_WATCHED_COPIES = 64
_WATCHED_DAYS = 30  # a planner sets out anew in each episode, which costs more than its steps

#: The steps and the profit of each validation so far
Curve = list[tuple[int, float]]


class Trainer:
    """What the seeds of one run share. Making it checks the recipe against the market.

    Args:
        market: The environment, as validation and test have it.
        recipe: How to train.
        days: The spans.

    Attributes:
        task: The environment that the models learn in.
    """

    def __init__(self, market: MarketEnv, recipe: Recipe, days: Data) -> None:
        self._market, self._recipe, self._days = market, recipe, days
        self._description = described = market.description
        self._training = self._market_with(recipe.episodes.days or market.starts.episode_days)
        self._make_corrected = None
        if recipe.correct:
            self._make_corrected = partial(correctable, recipe.correct, described)
        with blaming("[correct]"):
            batch = Batch(self._training, recipe.copies, self._make_corrected)
        if recipe.clone:
            self._make_teacher = partial(
                make, recipe.clone.agent, described, **recipe.clone.options
            )
            with blaming("[clone]"):
                check_teacher(teacher := self._make_teacher(), days)
            self._teacher_batches = acts_in_batches(teacher)
        self._scales = probe(Batch(self._training, _PROBED_COPIES), described, recipe)
        self.task = Task(batch, described, recipe, self._scales)

    def fit(
        self,
        seed: int,
        folder: Path,
        baselines: dict[str, float],
        *,
        report: Callable[[int], None],
        validated: Callable[[Curve], None],
    ) -> tuple[Card, Network]:
        """Train from where the folder's checkpoint stands, and return the best policy.

        `baselines` are their profits on validation, for the card. `report` is told the steps
        taken, and `validated` the curve each time that it has been saved.
        """
        recipe, coding = self._recipe, self._scales.coding
        model = new_model(recipe, self.task, _seed_for(seed, 0))
        curve, best = _load(folder / CHECKPOINT, model)
        for number, stop in enumerate([0, *recipe.rounds]):
            if number >= len(curve):
                if stop:
                    learn_until(model, recipe, stop, _seed_for(seed, number), report)
                else:
                    self._give_head_start(model)
                network = exported(model, recipe, coding)
                curve.append((stop, self._validation_profit(network)))
                best = arrays_of(network) if _best_of(curve)[0] == stop else best
                _save(folder / CHECKPOINT, model, curve, best)
            if number == len(curve) - 1:
                card = self._card(seed, *_best_of(curve), baselines)
                write_policy(folder, card, network_from(card, best))
                validated(curve)
        report(recipe.rounds[-1])
        return card, network_from(card, best)

    def _market_with(self, episode_days: float) -> MarketEnv:
        """The environment with the recipe's episodes, on the training span alone."""
        market, episodes = self._market.twin(), self._recipe.episodes
        spans = market.spans.within(*self._days.train)
        if episodes.days is None and spans.longest_days < episode_days:
            episode_days = int(spans.longest_days) or spans.longest_days
        try:
            market.starts = Starts.of(spans, market.battery, episode_days, episodes.initial_state)
        except DataError as error:
            raise DataError(f"In the training span: {error}") from None
        market.settles_end = episodes.end == "settle"
        return market

    @cached_property
    def _lessons(self) -> Lessons:
        clone, market, copies = self._recipe.clone, self._training, _WATCHED_COPIES
        assert clone is not None
        if not self._teacher_batches:
            longest = min(int(market.starts.spans.longest_days), _WATCHED_DAYS)
            market, copies = self._market_with(max(longest, market.starts.episode_days)), 1
        return watch(Batch(market, copies, self._make_teacher), clone.samples, clone.noise)

    def _give_head_start(self, model: Any) -> None:
        if self._recipe.clone:
            imitate(model, self._recipe, self._scales.coding, self._lessons)
        elif self._recipe.correct:
            change_nothing(model, self._scales.coding)

    def _validation_profit(self, network: Network) -> float:
        baseline = self._make_corrected() if self._make_corrected else None
        agents: Any = {"policy": agent_for(self._description, network, baseline)}
        first, last = self._days.validation
        result = evaluate(self._market, agents, start=first, end=last, keep_going=False)
        return float(result.summary.loc["policy", "profit"])

    def _card(self, seed: int, steps: int, profit: float, baselines: dict[str, float]) -> Card:
        names, recipe = self._description.observation_names, self._recipe
        packages = ("numpy", "gymnasium", "torch", "stable-baselines3")
        return Card(
            environment=settings_of(self._description),
            observations=list(names),
            inputs=[names[slot] for slot in self._scales.coding.slots],
            activation=recipe.activation,
            output=output_of(recipe),
            corrects=recipe.correct,
            data=self._days,
            seed=seed,
            recipe=recipe.model_dump(mode="json", exclude_none=True),
            steps=steps,
            versions={"esmarket": esmarket.__version__} | {p: version(p) for p in packages},
            result={"validation": {"profit": profit, "baselines": baselines}},
        )


def _best_of(curve: Curve) -> tuple[int, float]:
    """The earliest validation with the highest profit."""
    return max(curve, key=lambda point: point[1])


def _seed_for(seed: int, number: int) -> int:
    """A seed for one round, with room above it for those of its environments."""
    return int(np.random.default_rng([seed, number]).integers(2**31))


def _save(path: Path, model: Any, curve: Curve, best: dict[str, Any]) -> None:
    arrays = {name: torch.from_numpy(array) for name, array in best.items()}
    with replacing(path) as file:
        torch.save({"model": state_of(model), "curve": curve, "best": arrays}, file)


def _load(path: Path, model: Any) -> tuple[Curve, dict[str, Any]]:
    """Restore the model if there is a checkpoint, and return its curve and its best arrays."""
    if not path.exists():
        return [], {}
    try:
        saved = torch.load(path, weights_only=True)
        restore(model, saved["model"])
        return saved["curve"], {name: array.numpy() for name, array in saved["best"].items()}
    except (OSError, RuntimeError, ValueError, KeyError, EOFError, pickle.UnpicklingError) as error:
        raise AgentError(
            f"{path} is damaged ({type(error).__name__}). Delete it to train this seed again."
        ) from error

"""A whole training run: its seeds, its folder, and the one test at the end."""

import os
import random
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import pandas as pd
import torch

from esmarket.agents import Agent, baselines_for, make
from esmarket.agents.trained.card import Card, Data
from esmarket.agents.trained.folder import write_policy
from esmarket.core.checks import flag, whole_number
from esmarket.core.errors import SettingError, blaming
from esmarket.core.progress import progress_bar
from esmarket.envs import MarketEnv
from esmarket.envs.unwrapping import bare_market
from esmarket.evaluation import Result, Training, evaluate
from esmarket.evaluation.evaluating import named_agents
from esmarket.evaluation.inputs import vet
from esmarket.training.recipe import Recipe
from esmarket.training.run_folder import begun_with, open_run, write_curve
from esmarket.training.split import split_days
from esmarket.training.trainer import Curve, Trainer


def train(
    env: gym.Env[Any, Any],
    recipe: Recipe | str | os.PathLike[str] | dict[str, Any],
    out: str | os.PathLike[str],
    *,
    seeds: Iterable[int] = (0,),
    train: Any = None,
    validation: Any = None,
    test: Any = None,
    baselines: Mapping[str, Agent | str] | Iterable[str] | None = None,
    resume: bool = False,
    progress: bool = False,
    on_validation: Callable[[int, int, float], None] | None = None,
) -> Training:
    """Train a policy for each seed, keep each one's best on validation, and test those once.

    Args:
        env: An esmarket environment without wrappers, holding the data of all three spans.
        recipe: A recipe, its file, or a dictionary of its keys.
        out: The run's folder. It becomes a policy too: that of the best seed on validation.
        seeds: One for each policy.
        train, validation, test: Each a first and a last day, or text such as "2016..2017".
            Without the first two, the days are split 70:15:15 in order. With them, there is a
            test only if one is given.
        baselines: The agents to compare with, as `evaluate` takes them. By default all but random.
        resume: Whether to go on from the checkpoints in `out`. The run keeps its seeds and test.
        progress: Whether to show progress bars.
        on_validation: Called with the seed, the steps and the profit, once those are saved.
    """
    market, recipe, out = bare_market(env, "Training"), Recipe.load(recipe), Path(out)
    begun, earlier_test = begun_with(out) if flag("resume", resume) else ([], None)
    seeds = sorted({*begun, *_checked_seeds(seeds)})
    days = split_days(market, train, validation, earlier_test if test is None else test)
    if baselines is None:
        baselines = [name for name in baselines_for(market) if name != "random"]
    with blaming("baselines"):
        rivals = named_agents(baselines, market)
    if taken := [name for name in rivals if name.startswith("seed-")]:
        raise SettingError(
            f"The name {taken[0]!r} is kept for a policy. Give the baseline another."
        )
    trainer, curves, policies = Trainer(market, recipe, days), dict[int, Curve](), {}
    with open_run(out, market, recipe, days, resume=resume):
        # Before any training, so that a baseline that cannot run costs none of it.
        if days.test is not None:
            vet(rivals, market, market.spans.span(*days.test))
        first, last = days.validation
        yardstick = evaluate(
            market, rivals, start=first, end=last, progress=progress, keep_going=False
        )

    def outcome(tested: Result | None = None) -> Training:
        rows = [(seed, *point) for seed, curve in curves.items() for point in curve]
        curve = pd.DataFrame(rows, columns=["seed", "steps", "profit"])
        return Training(folder=out, days=days, curve=curve, validation=yardstick, test=tested)

    def validated(seed: int, curve: Curve) -> None:
        curves[seed] = curve
        write_curve(outcome())
        if on_validation:
            on_validation(seed, *curve[-1])

    for seed in seeds:
        folder, profits = out / f"seed-{seed}", yardstick.summary["profit"].to_dict()
        with _own_randomness(), progress_bar(folder.name, recipe.rounds[-1], shown=progress) as bar:
            policies[folder.name] = trainer.fit(
                seed, folder, profits, report=bar, validated=partial(validated, seed)
            )
    chosen = f"seed-{outcome().best_seed}"
    write_policy(out, *policies[chosen])
    tested = _test(market, days, {name: out / name for name in policies}, rivals, progress)
    if tested is not None:
        for name, (card, network) in policies.items():
            for folder in (out / name, out) if name == chosen else (out / name,):
                write_policy(folder, _with_test(card, name, tested, rivals), network)
    return outcome(tested)


def _test(
    market: MarketEnv, days: Data, folders: dict[str, Path], rivals: dict[str, Any], progress: bool
) -> Result | None:
    """The policies as they were saved, beside the baselines."""
    if days.test is None:
        return None
    agents = {name: make(folder, market) for name, folder in folders.items()} | rivals
    return evaluate(
        market, agents, start=days.test[0], end=days.test[1], progress=progress, keep_going=False
    )


def _with_test(card: Card, name: str, tested: Result, rivals: Iterable[str]) -> Card:
    profit = tested.summary["profit"].to_dict()
    test = {"profit": profit[name], "baselines": {rival: profit[rival] for rival in rivals}}
    return card.model_copy(update={"result": card.result | {"test": test}})


def _checked_seeds(seeds: Any) -> list[int]:
    listed = list(seeds) if isinstance(seeds, Iterable) else []
    checked = [whole_number("Each seed", seed, at_least=0, at_most=2**32) for seed in listed]
    if not checked or len(set(checked)) < len(checked):
        raise SettingError(f"seeds must be a list of different numbers, not {seeds!r}.")
    return checked


@contextmanager
def _own_randomness() -> Iterator[None]:
    """Put back the global generators, which Stable-Baselines3 seeds, and torch's threads.

    One thread is about as fast for such small networks, and sums in the same order everywhere.
    """
    python, numpy, threads = random.getstate(), np.random.get_state(), torch.get_num_threads()  # noqa: NPY002
    torch.set_num_threads(1)
    try:
        with torch.random.fork_rng(devices=[]):
            yield
    finally:
        random.setstate(python)
        np.random.set_state(numpy)  # noqa: NPY002
        torch.set_num_threads(threads)

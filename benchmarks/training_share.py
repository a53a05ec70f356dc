"""The environment's share of PPO's training time, under the recipes of agents/."""

import time
from pathlib import Path

import torch

from benchmarks.timing import report
from esmarket.evaluation import Scenario
from esmarket.training import Recipe
from esmarket.training.models import learn_until, new_model
from esmarket.training.scenarios import environment_for
from esmarket.training.split import split_days
from esmarket.training.trainer import Trainer

RECIPES = Path(__file__).parents[1] / "agents/recipes"
UPDATES = 40


def timed(owner, method, seconds, key):
    untimed = getattr(owner, method)

    def call(*arguments):
        start = time.perf_counter()
        result = untimed(*arguments)
        seconds[key] += time.perf_counter() - start
        return result

    setattr(owner, method, call)


if __name__ == "__main__":
    torch.set_num_threads(1)
    for name in ("real-time", "regulation"):
        recipe = Recipe.load(RECIPES / f"{name}-ppo.toml")
        market = environment_for(Scenario(env=name), recipe).unwrapped
        task = Trainer(market, recipe, split_days(market, None, None, None)).task
        model, per_update = new_model(recipe, task, 0), recipe.copies * recipe.keywords["n_steps"]
        learn_until(model, recipe, per_update, 0, lambda steps: None)
        seconds = {"environment": 0.0, "coded": 0.0}
        timed(task.venv.envs, "step", seconds, "environment")
        timed(task, "step", seconds, "coded")
        start = time.perf_counter()
        learn_until(model, recipe, (1 + UPDATES) * per_update, 0, lambda steps: None)
        whole = time.perf_counter() - start
        share, coded = (taken / whole for taken in seconds.values())
        measured = (
            f"{share:.1%}, or {coded:.1%} with the adapter, scaling and rewards; "
            f"{UPDATES * per_update / whole:,.0f} steps a second"
        )
        report(f"PPO in {name}", measured, "under 10%", share < 0.1)

"""`esmarket train`."""

import json
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from esmarket.cli.data import Nodes
from esmarket.cli.scenarios import (
    AsJson,
    Case,
    Environment,
    Prices,
    Progress,
    Settings,
    Signal,
    scenario_from,
)
from esmarket.cli.telling import INTERRUPTED
from esmarket.core.checks import whole_number

_AGENT_HELP = "A baseline to compare with, as in evaluate. Repeatable. By default all but random."
_DAYS_HELP = "Days to {}, as FIRST..LAST; each end is a day, a month or a year."


def train_command(
    env: Environment,
    recipe: Annotated[Path, Option(metavar="FILE", help="How to train; see agents/recipes/.")],
    out: Annotated[Path, Option(metavar="DIR", help="A new folder for the run and its policy.")],
    prices: Prices = None,
    node: Nodes = None,
    signal: Signal = None,
    case: Case = None,
    train: Annotated[
        str | None, Option(metavar="DAYS", help=_DAYS_HELP.format("learn from"))
    ] = None,
    validation: Annotated[
        str | None, Option(metavar="DAYS", help="Days to choose the best policy on.")
    ] = None,
    test: Annotated[str | None, Option(metavar="DAYS", help="Days to test it on, once.")] = None,
    agent: Annotated[list[str] | None, Option(metavar="A", help=_AGENT_HELP)] = None,
    settings: Settings = None,
    seed: Annotated[int | None, Option(metavar="N", help="The first seed; 0 by default.")] = None,
    seeds: Annotated[int, Option(metavar="N", help="How many seeds to train in turn.")] = 1,
    resume: Annotated[bool, Option("--resume", help="Go on from the checkpoints in DIR.")] = False,
    as_json: AsJson = False,
    progress: Progress = None,
) -> None:
    """Train a policy, and test it against the baselines. It needs the extra rl."""
    # Imported here so that --help does not wait for torch.
    from esmarket import training
    from esmarket.reporting import training_table
    from esmarket.training.scenarios import environment_for, test_span_of

    plan = training.Recipe.load(recipe)
    count = whole_number("--seeds", seeds, at_least=1, at_most=1000)
    scenario = scenario_from(
        env, agent, settings, prices=prices, node=node, signal=signal, case=case, seed=seed
    )
    try:
        with redirect_stdout(sys.stderr):  # what an agent prints must not spoil the results
            market = environment_for(scenario, plan)
            outcome = training.train(
                market,
                plan,
                out,
                seeds=range(scenario.seed, scenario.seed + count),
                train=train,
                validation=validation,
                test=test_span_of(scenario) if test is train is validation is None else test,
                baselines=scenario.make_agents(market) if scenario.agents else None,
                resume=resume,
                progress=sys.stderr.isatty() if progress is None else progress,
                on_validation=_print_validation,
            )
    except KeyboardInterrupt:
        print("Interrupted. Run the same command with --resume to go on.", file=sys.stderr)
        raise Exit(INTERRUPTED) from None
    print(json.dumps(outcome.to_dict(), indent=2) if as_json else training_table(outcome))
    print(f"Saved the policy of seed {outcome.best_seed}, and curve.png, in {out}", file=sys.stderr)


def _print_validation(seed: int, steps: int, profit: float) -> None:
    print(f"seed-{seed} at step {steps:,}: {profit:z,.2f} on validation", file=sys.stderr)

"""`esmarket evaluate`."""

import json
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

from typer import Option

from esmarket.cli.data import Nodes
from esmarket.cli.pictures import check_picture, save_picture
from esmarket.cli.scenarios import (
    AsJson,
    Case,
    Environment,
    Fleet,
    Prices,
    Progress,
    Settings,
    Signal,
    scenario_from,
)
from esmarket.core.checks import one_of
from esmarket.core.errors import SettingError

_AGENT_HELP = (
    "A baseline's name, a trained policy's folder, or a TOML, Python or Stable-Baselines3 file, "
    "with any options as A:key=value,key=value. Repeat it to compare several. By default every "
    "baseline."
)


def evaluate_command(
    env: Environment,
    agent: Annotated[list[str] | None, Option(metavar="A", help=_AGENT_HELP)] = None,
    prices: Prices = None,
    node: Nodes = None,
    signal: Signal = None,
    case: Case = None,
    fleet: Fleet = None,
    start: Annotated[str | None, Option(metavar="DAY", help="The first day, YYYY-MM-DD.")] = None,
    end: Annotated[str | None, Option(metavar="DAY", help="The last day, included.")] = None,
    settings: Settings = None,
    against: Annotated[
        str | None,
        Option(metavar="NAME", help="Add each difference from this agent, with its interval."),
    ] = None,
    seed: Annotated[int | None, Option(metavar="N", help="For agents that draw at random.")] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Save a picture as .png, .svg or .pdf.")
    ] = None,
    score_plot: Annotated[
        Path | None, Option(metavar="FILE", help="Save a picture of profit against score.")
    ] = None,
    as_json: AsJson = False,
    progress: Progress = None,
) -> None:
    """Compare agents in one market, with every cost settled."""
    # Imported here so that --help does not wait for pandas and Numba.
    from esmarket.reporting import (
        comparison_figure,
        comparison_table,
        differences_table,
        score_figure,
    )

    wanted = ((plot, comparison_figure), (score_plot, score_figure))
    pictures = [(path, draw) for path, draw in wanted if path is not None]
    for path, _ in pictures:
        check_picture(path)
    if plot is not None and plot == score_plot:
        raise SettingError("--plot and --score-plot name the same file. Give each its own.")
    given = {"first_day": start, "last_day": end, "case": case, "fleet": fleet}
    scenario = scenario_from(
        env, agent, settings, prices=prices, node=node, signal=signal, seed=seed, **given
    )
    if against is not None and scenario.agents:
        labels = {entry.agent: entry.label for entry in scenario.agents}
        named = [entry.label for entry in scenario.agents]
        against = one_of(
            "agent", against if against in named else labels.get(against, against), named
        )
    with redirect_stdout(sys.stderr):  # what an agent prints must not spoil the results
        result = scenario.evaluate(progress=sys.stderr.isatty() if progress is None else progress)
    comparisons = [] if against is None else result.against(against)
    if as_json:
        compared = {"comparisons": [comparison.to_dict() for comparison in comparisons]}
        print(json.dumps(result.to_dict() | compared, indent=2))
    else:
        print(comparison_table(result))
        if comparisons:
            print(f"\n{differences_table(comparisons)}")
    for path, draw in pictures:
        save_picture(draw(result), path)
